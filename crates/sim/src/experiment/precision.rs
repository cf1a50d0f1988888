//! Adding runs until the savings are known well enough.

use std::sync::Arc;

use lossvis_phy::Decibels;

use super::setup::{Experiment, Point};
use crate::statistics::{Measurement, controlled_scores, mean_score};
use crate::{Curve, Error, Requirement, System};

/// The first round has at least this many runs. Fewer may agree by chance, and end it too soon.
const FIRST_RUNS: usize = 10;
/// Each round has from the first to the second of these times the runs of the one before.
const GROWTH: [f64; 2] = [1.25, 4.0];
/// A search's grid is made finer until its error is below this share of the precision.
const GRID_SHARE: f64 = 0.5;
const MOST_POINTS_PER_DB: u8 = 20;

/// How well the worst of the figures is known, in decibels.
struct Doubt {
    /// The longer side of its interval; infinite if it has none.
    reach: f64,
    grid_error: f64,
}

impl<'a> Experiment<'a> {
    /// The runs of `system` at `snr` that an earlier round has measured.
    pub(super) fn known_runs(&self, system: &System<'_>, snr: Decibels) -> Vec<Measurement> {
        let is_same = |point: &&Arc<Point<'_>>| {
            point.snr == snr
                && point.system.name == system.name
                && point.system.sender.rate() == system.sender.rate()
        };
        let known = self.earlier.iter().find(is_same);
        known.map(|point| point.runs.clone()).unwrap_or_default()
    }

    /// The SNR at which `system` came nearest to `target` in the latest round.
    pub(super) fn latest_crossing(&self, system: &System<'_>, target: f64) -> Option<Decibels> {
        let own = self
            .earlier
            .iter()
            .filter(|point| point.system.name == system.name);
        let runs = own.clone().next()?.runs.len();
        let distance = |point: &Point<'_>| (mean_score(&point.runs) - target).abs();
        let nearest = own
            .filter(|point| point.runs.len() == runs)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.map(|point| point.snr)
    }

    /// That of the savings on the first system, or with one system of its Es/N0. `None` unless all
    /// cross the target.
    fn doubt(&self, points: &[Point<'_>]) -> Option<Doubt> {
        let curve = |(number, system): (usize, &System<'_>)| {
            let own = points.iter().filter(|point| point.number == number);
            let scores = own.map(|point| (point.snr.0, controlled_scores(&point.runs)));
            Curve::new(&system.name, self.objective(), scores).with_fades(system.fades())
        };
        let curves: Vec<Curve> = self.systems.iter().enumerate().map(curve).collect();
        let mut worst = Doubt {
            reach: 0.0,
            grid_error: 0.0,
        };
        for own in &curves {
            let found = Requirement::of_pairs(&[[own, &curves[0]]], self.target?);
            let figure = if curves.len() == 1 {
                found.snr_db?
            } else {
                found.saving_db?
            };
            let reach = figure.interval.map_or(f64::INFINITY, |[low, high]| {
                (figure.value - low).max(high - figure.value)
            });
            worst.reach = worst.reach.max(reach);
            worst.grid_error = worst.grid_error.max(found.grid_error_db);
        }
        Some(worst)
    }

    /// The points that `place` measures, in rounds with ever more runs if a precision is asked for.
    /// `points_per_db` is that of a search's grid, which can be made finer.
    pub(super) fn refined(
        &self,
        points_per_db: Option<u8>,
        place: impl Fn(&Self) -> Result<Vec<Point<'a>>, Error>,
    ) -> Result<Vec<Point<'a>>, Error> {
        let Some(precision) = self.precision_db else {
            return place(self);
        };
        let mut round = Self {
            runs: self.runs.max(FIRST_RUNS).min(self.max_runs),
            points_per_db,
            ..self.clone()
        };
        let figures = if self.systems.len() == 1 {
            "the decibels"
        } else {
            "the savings"
        };
        loop {
            let points = place(&round)?;
            let runs = round.runs;
            let Some(Doubt { reach, grid_error }) = round.doubt(&points) else {
                tracing::warn!(
                    "no precision can be reached, since not every system crosses the target at these SNRs"
                );
                return Ok(points);
            };
            if reach <= precision {
                return Ok(points);
            }

            let is_coarse = grid_error > GRID_SHARE * precision;
            let can_be_finer = |&points: &u8| {
                is_coarse && self.points_per_db.is_none() && 2 * points <= MOST_POINTS_PER_DB
            };
            let known = if reach.is_finite() {
                format!("known to ±{:.2} dB", (100.0 * reach).ceil() / 100.0)
            } else {
                "without an interval".to_owned()
            };
            if let Some(points) = round.points_per_db.filter(can_be_finer) {
                round.points_per_db = Some(2 * points);
            } else if grid_error * std::f64::consts::SQRT_2 >= precision {
                tracing::warn!(
                    "the SNRs are too far apart for ±{precision} dB, so this stops at {runs} runs with \
                     {figures} {known}; --snr-db auto with no --step-db places them closer"
                );
                return Ok(points);
            } else if runs >= self.max_runs {
                tracing::warn!(
                    "--max-runs stops this at {runs} runs, with {figures} {known} and not ±{precision}"
                );
                return Ok(points);
            } else {
                // An interval shrinks with the square root of the runs.
                let growth = (reach / precision).powi(2).clamp(GROWTH[0], GROWTH[1]);
                round.runs = ((runs as f64 * growth).ceil() as usize).min(self.max_runs);
                tracing::info!(
                    "after {runs} runs {figures} are {known}; going on to {}",
                    round.runs
                );
            }
            // The latest come first, since they have the most runs.
            round.earlier = points
                .into_iter()
                .map(Arc::new)
                .chain(round.earlier)
                .collect();
        }
    }
}
