//! `lossvis sweep`.

mod plan;
mod results;
mod store;

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::{Context, Result, bail};
use lossvis_sim::Progress;
use serde_json::Value;

use crate::outcome::{Outcome, study};
use crate::pages::summary;
use crate::progress::Uncounted;
use crate::rows::{RELEASE, Row};
use crate::settings::{Field, settings};
use crate::shards::{Claim, Shard, in_turn};
use crate::studies::simulate::Video;
use crate::{Error, Hooks};
use plan::Plan;
use store::{Point, Store};

/// How many of a plan's figures are checked for settings that do not fit together.
const CHECKED_FIGURES: usize = 1000;

settings! {
    /// Runs a grid of simulations from a plan.
    pub struct Sweep {
        /// The plan: `input` and the flags of `simulate` with underscores. A list is an axis, and
        /// paths are relative to it
        #[setting(positional, shown_as("PLAN.toml"))]
        plan: PathBuf,
        /// The folder for results.csv and the report. Points that it already holds are not run
        /// again
        #[setting(default("out/sweep"), shown_as("DIR"))]
        out: PathBuf,
        /// Run only part I of N, counted from 0. The last part to end writes the results
        #[setting(shown_as("I/N"))]
        shard: Option<Shard>,
        /// Run nothing, and write the results from the points in the folder
        #[setting(conflicts(&["shard"]))]
        report_only: bool,
        /// Run the plan that the folder holds, whatever has become of its file since
        #[setting(hidden)]
        as_submitted: bool,
        hooks: Arc<Hooks>,
    }
}
study!(Sweep);

impl Claim {
    /// Checks the plan of `sweep` and claims the folder for it, but runs nothing.
    pub fn new(sweep: Sweep) -> Result<Self, Error> {
        let plan = sweep.read_plan().map_err(Error::new)?;
        Store::open(&sweep.out, &plan).map_err(Error::new)?;
        Ok(Self {
            command: "sweep",
            config: sweep.config(),
            plan: sweep.plan,
            folder: sweep.out,
            points: plan.points(),
        })
    }
}

impl Sweep {
    fn read_plan(&self) -> Result<Plan> {
        let plan = if self.as_submitted {
            Plan::of_config(Store::stored_plan(&self.out)?, &self.plan)?
        } else {
            Plan::read(&self.plan, &self.hooks)?
        };
        if self.report_only {
            return Ok(plan);
        }

        // Settings that do not fit together are found now, not hours into the grid or on a
        // cluster's node.
        let figures = (0..plan.points())
            .step_by(plan.points_per_figure())
            .take(CHECKED_FIGURES);
        let mut policies = Vec::new();
        for point in plan.along_each_axis() {
            policies.extend(plan.simulate(point)?.policy.kinds());
        }
        for point in figures.chain(plan.along_each_axis()) {
            let mut simulate = plan.simulate(point)?;
            simulate
                .resolve()
                .map_err(|error| anyhow::anyhow!("{}: {error:#}", self.plan.display()))?;
            simulate.warn_unused_by(&policies);
        }
        Ok(plan)
    }

    /// The points of this shard that the folder lacks.
    fn points_left(&self, plan: &Plan, store: &Store<'_>) -> Vec<usize> {
        let Shard { index, count } = self.shard.unwrap_or(Shard { index: 0, count: 1 });
        let mut left = Vec::new();
        let mut releases = Vec::new();
        for point in (index..plan.points()).step_by(count) {
            match store.get(point) {
                Some(done) => releases.push(done.release),
                None => left.push(point),
            }
        }

        if !releases.is_empty() {
            tracing::info!(
                "{} points are already done, and {} are left",
                releases.len(),
                left.len()
            );
        }

        if let Some(other) = releases
            .iter()
            .find(|release| *release != RELEASE)
            .filter(|_| !left.is_empty())
        {
            tracing::warn!(
                "the folder holds points of another release ({other}), and gets those of \
                 {RELEASE} now; a new --out keeps them apart"
            );
        }
        left
    }

    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        let plan = self.read_plan()?;
        let store = Store::open(&self.out, &plan)?;
        if !self.report_only {
            run_points(&plan, &store, &self.points_left(&plan, &store), progress)?;
        }

        let points: Vec<Point> = (0..plan.points())
            .filter_map(|point| store.get(point))
            .collect();
        let missing = plan.points() - points.len();
        if missing == 0 {
            let written = results::write(&self.plan, &self.out, &plan, &points, &self.hooks)?;
            Ok(
                Outcome::new("sweep", self.config(), written.rows, written.text)
                    .with(written.fields)
                    .with_figures(written.charts),
            )
        } else if self.shard.is_some() {
            let text = format!("This shard is done; {missing} points of other shards are left.\n");
            Ok(Outcome::new("sweep", self.config(), Vec::new(), text))
        } else {
            bail!(
                "{}: {missing} of {} points are missing; run the sweep again to finish them",
                self.out.display(),
                plan.points()
            )
        }
    }
}

fn run_point(plan: &Plan, index: usize, video: &Video, progress: &dyn Progress) -> Result<Point> {
    let mut simulate = plan.simulate(index)?;
    let carrier = simulate.resolve()?;
    let experiment = simulate.experiment(carrier, video)?;
    let summary = simulate
        .run_trials(&experiment, progress)?
        .summaries
        .remove(0);

    // Numbers are taken as parsed, so that they are numbers. Paths stay as written, so that the
    // folder can move.
    let settings = plan.settings(index);
    let parsed = simulate.config();
    let typed = |(key, written): (&String, &Value)| {
        (
            key.clone(),
            Some(&parsed[key])
                .filter(|value| value.is_number())
                .unwrap_or(written)
                .clone(),
        )
    };

    let row: Row = settings
        .iter()
        .map(typed)
        .chain(summary::row(&summary))
        .collect();
    Ok(Point::new(
        settings,
        row,
        &summary,
        simulate.target.unwrap_or(f64::NAN),
    ))
}

/// Runs `points`, scoring each video once for all the points that follow each other on it.
fn run_points(
    plan: &Plan,
    store: &Store<'_>,
    points: &[usize],
    progress: &dyn Progress,
) -> Result<()> {
    let keyed = points
        .iter()
        .map(|&point| Ok((plan.simulate(point)?.sender_choice().key(), point)))
        .collect::<Result<Vec<_>>>()?;
    progress.stage("sweeping", Some(points.len() as u64));

    for group in keyed.chunk_by(|(key, _), (next_key, _)| key == next_key) {
        let (_, first) = group[0];
        let video = plan
            .simulate(first)?
            .sender_choice()
            .read(false, &Uncounted(progress))?;

        in_turn(group.len(), 0, |turn| {
            let (_, index) = group[turn];
            let point = run_point(plan, index, &video, &Uncounted(progress))
                .with_context(|| format!("at {}", results::describe(&plan.settings(index))))?;
            store.put(index, &point)?;
            progress.advance(1);
            Ok(())
        })?;
    }
    Ok(())
}
