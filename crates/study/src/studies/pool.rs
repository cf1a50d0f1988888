//! The mean over clips of what a system requires and saves, for `cargo xtask tables`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lossvis_sim::{Curve, Metric, Objective, Progress, Reference, Requirement};
use serde_json::Value;

use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::summary;
use crate::rows::{bounds, joined, row, with_interval};
use crate::settings::{Field, settings};

settings! {
    /// Pools JSON documents of `simulate` or `compare` that have one system each.
    pub struct Pool {
        /// One document for each clip, each with a seed of its own
        #[setting(positional)]
        documents: Vec<PathBuf>,
        /// For each of them, that of the system to compare with
        against: Vec<PathBuf>,
    }
}
study!(Pool);

/// A document's curve, with its target and its seed.
fn read(path: &Path) -> Result<(Curve, [Value; 2])> {
    files::read(path, 64, |bytes| {
        let document: Value = serde_json::from_slice(bytes)?;
        let rows = document["results"]
            .as_array()
            .filter(|rows| !rows.is_empty())
            .context("it has no results")?;
        let reference = if rows[0]["system"].is_null() {
            Reference::LossFree
        } else {
            Reference::Source
        };
        let objective = Objective::new(Metric::MsSsim, reference);
        let [key, _] = summary::keys(objective);
        let point = |row: &Value| {
            serde_json::from_value(Value::from(vec![
                row["snr_db"].clone(),
                row[format!("{key}_by_run")].clone(),
            ]))
        };
        let points = rows.iter().map(point).collect::<Result<Vec<_>, _>>()?;
        anyhow::Ok((
            Curve::new("", objective, points),
            ["target", "seed"].map(|key| document["config"][key].clone()),
        ))
    })
}

impl Pool {
    fn measure(self, _: &dyn Progress) -> Result<Outcome> {
        let read_all = |paths: &[PathBuf]| {
            paths
                .iter()
                .map(|path| read(path))
                .collect::<Result<Vec<_>>>()
        };
        let (own, others) = (read_all(&self.documents)?, read_all(&self.against)?);
        let are_paired = own
            .iter()
            .map(|read| &read.1)
            .eq(others.iter().map(|read| &read.1));
        ensure!(
            are_paired,
            "each document needs one --against it, with its target and its seed"
        );

        let pairs: Vec<[&Curve; 2]> = own
            .iter()
            .zip(&others)
            .map(|(own, other)| [&own.0, &other.0])
            .collect();
        let Requirement {
            snr_db, saving_db, ..
        } = Requirement::of_pairs(&pairs, own[0].1[0].as_f64().unwrap_or(f64::NAN));
        let [snr, saving] = [snr_db, saving_db]
            .map(|figure| figure.map_or("-".to_owned(), |figure| with_interval(figure, 1)));
        let row = joined([
            bounds("snr_db", snr_db),
            bounds("saving_db", saving_db),
            row! { "snr": snr, "saving": saving },
        ]);
        Ok(Outcome::new(
            "pool",
            self.config(),
            vec![row],
            format!("It needs {snr} dB, and saves {saving} dB.\n"),
        ))
    }
}
