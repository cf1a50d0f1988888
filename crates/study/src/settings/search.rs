//! The settings that say how an experiment's trials are placed.

use anyhow::Result;
use lossvis_sim::{Experiment, Progress, Results};

use super::declaration::settings;
use super::setting::warn_unused;
use super::values::Snrs;
use crate::error::Usage;

settings! {
    /// How exactly the required Es/N0 is found.
    pub(crate) struct SearchSettings {
        /// The spacing of the SNRs that `auto` tries, which divides 1 [default: 0.1; or 1 for a live
        /// sender, a long clip or a --precision-db]
        #[setting(range(0.05, 1), shown_as("DB"))]
        step_db: Option<f64>,
        /// Add runs, from 10 or --runs on, until each saving is known to ± this many dB
        #[setting(range(0.01, 10), shown_as("DB"))]
        precision_db: Option<f64>,
        /// Stop adding runs here, with a warning [default: 200]
        #[setting(range(3, 10_000), requires("precision_db"))]
        max_runs: Option<usize>,
    }
}

impl SearchSettings {
    /// Gives these settings to an `experiment` that is to run at `snrs`.
    pub(crate) fn apply(&self, experiment: &mut Experiment<'_>, snrs: &Snrs) -> Result<()> {
        let points = self.step_db.map(f64::recip);
        if points.is_some_and(|points| (points - points.round()).abs() > 1e-6) {
            return Err(
                Usage("--step-db must divide 1, as 0.1, 0.25 and 0.5 do".to_owned()).into(),
            );
        }
        experiment.points_per_db = points.map(|points| points.round() as u8);

        experiment.precision_db = self.precision_db;
        experiment.max_runs = self
            .max_runs
            .unwrap_or(experiment.max_runs.max(experiment.runs));
        if experiment.max_runs < experiment.runs {
            return Err(Usage(format!(
                "--max-runs must be at least --runs, which is {}",
                experiment.runs
            ))
            .into());
        }
        if self.precision_db.is_some() && matches!(snrs, Snrs::List(list) if list.0.len() == 1) {
            return Err(
                Usage("--precision-db takes several SNRs, or --snr-db auto".to_owned()).into(),
            );
        }

        if self.step_db.is_some() && matches!(snrs, Snrs::List(_)) {
            warn_unused("step_db", "it is for --snr-db auto");
        }
        Ok(())
    }
}

impl Snrs {
    /// Runs `experiment` on this grid, or searches.
    pub(crate) fn run(
        &self,
        experiment: &Experiment<'_>,
        progress: &dyn Progress,
    ) -> Result<Results> {
        Ok(match self {
            Self::Auto => experiment.search(progress)?,
            Self::List(list) => experiment.run(&list.decibels(), progress)?,
        })
    }
}
