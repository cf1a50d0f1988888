//! A sweep's folder. Every file in it appears whole, so any number of processes may share it and
//! any may be killed.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use lossvis_sim::{Metric, Objective, Reference, Summary};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::plan::Plan;
use crate::files;
use crate::pages::summary;
use crate::rows::{RELEASE, Row, row};
use crate::shards::durable;

const FORMAT: u32 = 1;

/// One finished point.
#[derive(Serialize, Deserialize)]
pub(super) struct Point {
    pub(super) format: u32,
    /// The plan's values here, which tie the file to its place in the grid.
    pub(super) settings: Row,
    /// The point's line of `results.csv`.
    pub(super) row: Row,
    /// Each run's score by the objective, under the name that the format has always had.
    #[serde(rename = "ms_ssim_by_run")]
    pub(super) scores: Vec<f64>,
    /// Whether those are against the source. Older releases did not note that.
    against_source: Option<bool>,
    /// What they are scores of. Older releases had only MS-SSIM, and did not note it.
    #[serde(default, with = "summary::metric_by_key")]
    metric: Metric,
    pub(super) target: f64,
    /// The release that made it. The first one did not note that.
    #[serde(default = "unrecorded")]
    pub(super) release: String,
}

fn unrecorded() -> String {
    "unrecorded".to_owned()
}

impl Point {
    pub(super) fn new(settings: Row, row: Row, summary: &Summary, target: f64) -> Self {
        Self {
            format: FORMAT,
            settings,
            row,
            scores: summary.score_by_run().to_vec(),
            against_source: Some(summary.objective.reference == Reference::Source),
            metric: summary.objective.metric,
            target,
            release: RELEASE.to_owned(),
        }
    }

    pub(super) fn objective(&self) -> Objective {
        // Where it is not noted, only the rows of live senders have a system's name.
        let against_source = self
            .against_source
            .unwrap_or(self.row.contains_key("system"));
        Objective::new(
            self.metric,
            if against_source {
                Reference::Source
            } else {
                Reference::LossFree
            },
        )
    }
}

pub(super) struct Store<'a> {
    folder: &'a Path,
    plan: &'a Plan,
}

impl<'a> Store<'a> {
    /// Claims `folder` for `plan`, or checks that it already belongs to it.
    pub(super) fn open(folder: &'a Path, plan: &'a Plan) -> Result<Self> {
        let mut own = row! { "format": FORMAT };
        own.extend(plan.identity()?);
        let inputs: Vec<PathBuf> = plan.files().map(|file| file.1).collect();
        let path = folder.join("sweep.json");
        files::prepare_folder(folder, &inputs, |name| {
            name == "sweep.json" || crate::pages::writes(name)
        })?;

        // Looked at in this order, since another shard may be claiming the folder right now.
        let has_points = folder.join("points").exists();
        if !path.exists() {
            if has_points {
                bail!(
                    "{} holds points, but no sweep.json that says whose; use another --out",
                    folder.display()
                );
            }
            durable(&path, &own)?.finish_if_new()?;
        }

        let stored: Row = files::read(&path, 64, |bytes| serde_json::from_slice(bytes))?;
        let differing = |part: &str| {
            let [a, b] = [&own, &stored].map(|identity| {
                identity
                    .get(part)
                    .and_then(Value::as_object)
                    .cloned()
                    .unwrap_or_default()
            });

            a.keys()
                .chain(b.keys())
                .find(|key| a.get(*key) != b.get(*key))
                .cloned()
        };

        if stored.get("format") != own.get("format") {
            bail!(
                "{}: this sweep was stored in a format that this release does not know",
                path.display()
            );
        } else if let Some(key) = differing("plan") {
            bail!(
                "{} holds the results of a different plan: `{key}` differs; use another --out",
                folder.display()
            );
        } else if let Some(file) = differing("sha256") {
            bail!(
                "{} holds the results of a different input: {file} has changed; use another --out",
                folder.display()
            );
        }
        files::prepare_folder(&folder.join("points"), [], |_| false)?;
        Ok(Self { folder, plan })
    }

    /// The keys and values of the plan that claimed `folder`.
    pub(super) fn stored_plan(folder: &Path) -> Result<Row> {
        files::read(&folder.join("sweep.json"), 64, |bytes| {
            let mut stored: Row = serde_json::from_slice(bytes)?;
            anyhow::Ok(serde_json::from_value(
                stored.remove("plan").unwrap_or_default(),
            )?)
        })
    }

    fn path(&self, point: usize) -> PathBuf {
        self.folder.join("points").join(format!("{point:06}.json"))
    }

    /// `None` if the point has not been run, or its file is damaged or out of place; it is then run
    /// again.
    pub(super) fn get(&self, point: usize) -> Option<Point> {
        let stored: Point = serde_json::from_slice(&std::fs::read(self.path(point)).ok()?).ok()?;
        let is_whole = !stored.scores.is_empty()
            && ["policy", "snr_db"]
                .iter()
                .all(|key| stored.row.contains_key(*key));
        (stored.format == FORMAT && is_whole && stored.settings == self.plan.settings(point))
            .then_some(stored)
    }

    pub(super) fn put(&self, index: usize, point: &Point) -> Result<()> {
        durable(&self.path(index), point)?.finish()
    }
}
