//! The setting that chooses what quality is measured by.

use anyhow::Result;
use lossvis_sim::{Metric, Vmaf};

use super::declaration::settings;
use crate::error::Usage;

/// The target where none is given: a fair picture, with flaws that one sees.
const VMAF_TARGET: f64 = 80.0;

settings! {
    /// What quality is measured by.
    pub(crate) struct MetricSettings {
        /// What quality goes by. Rows of results have MS-SSIM and PSNR in any case
        #[setting(default("ms-ssim"))]
        metric: Metric,
    }
}

impl MetricSettings {
    /// The metric, if this build can measure it.
    pub(crate) fn resolve(&self) -> Result<Metric> {
        if self.metric == Metric::Vmaf {
            Vmaf::new()?;
        }
        Ok(self.metric)
    }

    /// `target`, which is filled in if it was left open: for MS-SSIM with `usual`.
    pub(crate) fn target(&self, target: &mut Option<f64>, usual: f64) -> Result<f64> {
        let metric = self.resolve()?;
        let target = *target.get_or_insert(if metric == Metric::Vmaf {
            VMAF_TARGET
        } else {
            usual
        });
        if target > metric.best() {
            return Err(Usage(format!(
                "--target is a score of {metric}, from 0 to {}; --metric names another",
                metric.best()
            ))
            .into());
        }
        if metric == Metric::Vmaf && target <= 1.0 {
            tracing::warn!(
                "VMAF runs from 0 to 100, so a --target of {target} asks for next to nothing"
            );
        }
        Ok(target)
    }
}
