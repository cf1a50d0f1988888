//! Running the crates' own benchmarks, and reading their results.

use std::path::PathBuf;

use anyhow::{Context, Result};
use serde_json::Value;

use crate::lossvis::number;
use crate::shell::{Run, cargo, target};

pub(super) struct Results(PathBuf);

impl Results {
    /// Runs the benchmarks whose names match `filter`.
    pub(super) fn measure(filter: &str) -> Result<Self> {
        let benches = "bench --package lossvis-benches --";
        cargo(&format!(
            "{benches} --noplot --warm-up-time 0.3 --measurement-time 1 --sample-size 20 {filter}"
        ))
        .run()?;
        println!();
        Ok(Self(target()?.join("criterion")))
    }

    /// The nanoseconds that a benchmark took for each element.
    pub(super) fn nanoseconds(&self, name: &str) -> Result<f64> {
        let read = |file: &str| -> Result<Value> {
            let path = self.0.join(name).join("new").join(file);
            Ok(serde_json::from_slice(
                &std::fs::read(&path).with_context(|| path.display().to_string())?,
            )?)
        };
        Ok(number(&read("estimates.json")?["median"]["point_estimate"])
            / number(&read("benchmark.json")?["throughput"]["Elements"]))
    }

    /// For one whose elements are bits.
    pub(super) fn mbps(&self, name: &str) -> Result<f64> {
        Ok(1e3 / self.nanoseconds(name)?)
    }
}
