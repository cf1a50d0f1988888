//! The mean over clips of what a system requires and saves, for `cargo xtask tables`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use lossvis_sim::{Curve, Objective, Progress, Reference, Requirement};
use serde_json::Value;

use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::summary;
use crate::rows::{Row, bounds, in_decibels, joined, row};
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
        let rows: Vec<Row> = serde_json::from_value(document["results"].clone())?;
        let first = rows.first().context("it has no results")?;
        // Only live senders' rows name a system, and those are judged against the source.
        let reference = if first.contains_key("system") {
            Reference::Source
        } else {
            Reference::LossFree
        };
        let metric = summary::metric_by_key::deserialize(&document["required_snr"][0]["metric"])?;
        let objective = Objective::new(metric, reference);
        let [key, _] = summary::keys(objective);
        let mut points = Vec::new();
        for row in &rows {
            let scores = row
                .get(&format!("{key}_by_run"))
                .cloned()
                .unwrap_or_default();
            points.push((row, serde_json::from_value(scores)?));
        }
        anyhow::Ok((
            summary::curve("", objective, points),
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
        let [snr, saving] =
            [snr_db, saving_db].map(|figure| figure.map_or("-".to_owned(), in_decibels));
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
