//! The runs that are kept in detail: at which SNR, which of them, and their recording.

use std::cmp::Ordering;

use lossvis_phy::Decibels;
use lossvis_radio::mean;

use super::setup::{Experiment, Point};
use crate::statistics::{Measurement, mean_score};
use crate::trial::{self, Trial};
use crate::{Error, Featured, Progress, Reference};

/// A run is hardly worth showing if its best system stays below this MS-SSIM.
const WORTH_WATCHING: f64 = 0.97;
/// Below this MS-SSIM, one ruined picture looks like another.
const SHOWS_NOTHING: f64 = 0.6;

/// Two systems whose MS-SSIM is closer than this look alike.
const VISIBLE_GAP: f64 = 0.002;
/// A run is passed over if it shows less than this share of the mean difference.
const TELLING_SHARE: f64 = 0.25;
/// Live systems differ a little in every run, by their coding and their start. So it takes more to show their link.
const TELLING_SHARE_OF_LIVE: f64 = 1.0;

/// The SNR of a grid at which the systems differ most visibly. If it can be, the best two differ too.
fn widest_spread(points: &[Point<'_>]) -> Decibels {
    let spread = |at_one_snr: &[Point<'_>]| {
        let mut scores: Vec<f64> = at_one_snr
            .iter()
            .map(|point| mean(point.runs.iter().map(Measurement::ms_ssim)))
            .collect();
        scores.sort_by(|a, b| b.total_cmp(a));
        let (best, worst) = (scores[0], scores[scores.len() - 1]);
        let do_best_differ = best > SHOWS_NOTHING.midpoint(1.0)
            && scores
                .get(1)
                .is_some_and(|second| best - second > VISIBLE_GAP);
        let spread = best
            - worst
            - 4.0 * (WORTH_WATCHING - best).max(0.0)
            - 2.0 * (SHOWS_NOTHING - worst).max(0.0);
        (do_best_differ, spread)
    };
    let rows = points.chunk_by(|_, next| next.number > 0);
    rows.max_by(|a, b| spread(a).partial_cmp(&spread(b)).unwrap_or(Ordering::Equal))
        .unwrap_or(points)[0]
        .snr
}

/// The first run at `snr` that shows a fair share of the best system's lead on the next; or of the damage, if there is one
/// system. Of live systems, it is the median of those that show the whole of that lead. Where a search has not run them
/// there, it is the first.
pub(super) fn telling_run(points: &[Point<'_>], snr: Decibels) -> usize {
    let mut here: Vec<&Point<'_>> = points
        .iter()
        .filter(|point| point.snr.0.total_cmp(&snr.0).is_eq())
        .collect();
    here.sort_by(|a, b| mean_score(&b.runs).total_cmp(&mean_score(&a.runs)));
    let leads = |better: &Point<'_>, worse: &Point<'_>| -> Vec<f64> {
        let runs = better.runs.iter().zip(&worse.runs);
        runs.map(|(better, worse)| better.score() - worse.score())
            .collect()
    };
    let is_live = |point: &Point<'_>| point.system.sender.reference() == Reference::Source;
    let candidates = match here[..] {
        [best, next, ..] if is_live(best) => {
            let main_leads = leads(best, next);
            let mut runs = showing(&main_leads, TELLING_SHARE_OF_LIVE);
            // If it can be, the systems further down differ too.
            for [better, worse] in here[1..].array_windows() {
                let also = showing(&leads(better, worse), TELLING_SHARE);
                if runs.iter().any(|run| also.contains(run)) {
                    runs.retain(|run| also.contains(run));
                }
            }
            // One of them may show the mean many times over, and another no more than their coding.
            runs.sort_by(|&a, &b| main_leads[a].total_cmp(&main_leads[b]));
            runs.split_off(runs.len().saturating_sub(1) / 2)
        }
        [best, next, ..] => showing(&leads(best, next), TELLING_SHARE),
        [only] if points.iter().all(|point| point.number == 0) => {
            let damages: Vec<f64> = only.runs.iter().map(Measurement::damage_by_loss).collect();
            showing(&damages, TELLING_SHARE)
        }
        _ => Vec::new(),
    };
    candidates.first().copied().unwrap_or(0)
}

/// The runs whose `contrasts` are at least this `share` of their mean.
fn showing(contrasts: &[f64], share: f64) -> Vec<usize> {
    let enough = share * mean(contrasts.iter().copied());
    (0..contrasts.len())
        .filter(|&run| contrasts[run] >= enough)
        .collect()
}

/// The point of the grid halfway between where the best system passes `target` and where the next
/// does. Both then lose something, and one of them less.
fn between_crossings(points: &[Point<'_>], target: f64, grid: i32) -> Decibels {
    let passing = |own: &[Point<'_>]| {
        let above = own
            .iter()
            .rposition(|point| mean_score(&point.runs) < target)
            .map_or(0, |below| below + 1);
        (own[above.min(own.len() - 1)].snr.0 * f64::from(grid)).round() as i32
    };
    let mut crossings: Vec<i32> = points
        .chunk_by(|a, b| a.number == b.number)
        .map(passing)
        .collect();
    crossings.sort_unstable();
    Decibels(
        f64::from(crossings[0].midpoint(crossings[1.min(crossings.len() - 1)])) / f64::from(grid),
    )
}

/// The lowest SNR at which any system reaches `target`, or else the highest.
fn lowest_passing(points: &[Point<'_>], target: Option<f64>) -> Decibels {
    let passes =
        |point: &&Point<'_>| target.is_some_and(|target| mean_score(&point.runs) >= target);
    let snr = |point: &Point<'_>| point.snr.0;
    let highest = points.iter().map(snr).fold(f64::MIN, f64::max);
    Decibels(
        points
            .iter()
            .filter(passes)
            .map(snr)
            .fold(highest, f64::min),
    )
}

impl Experiment<'_> {
    /// The SNR that shows most. `search_grid` is the points in one decibel, if a search has placed
    /// `points`.
    pub(super) fn featured_snr(&self, points: &[Point<'_>], search_grid: Option<i32>) -> Decibels {
        match (self.objective().reference, search_grid.zip(self.target)) {
            // Against the source every score is short of the best, so its level says little of loss.
            (Reference::Source, _) => lowest_passing(points, self.target),
            (Reference::LossFree, Some((grid, target))) => between_crossings(points, target, grid),
            (Reference::LossFree, None) => widest_spread(points),
        }
    }

    /// Records this `run` of each system at `snr`, with the rate that it had nearest to there.
    pub(super) fn feature(
        &self,
        points: &[Point<'_>],
        snr: Decibels,
        run: usize,
        progress: &dyn Progress,
    ) -> Result<Vec<Featured>, Error> {
        let trial_of = |number: usize| {
            let distance = |point: &Point<'_>| (point.snr.0 - snr.0).abs();
            let own = points.iter().filter(|point| point.number == number);
            let nearest = own.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
            Some(Trial {
                record: self.record.as_ref(),
                ..self.trials(&nearest.system, snr).nth(run)?
            })
        };
        let trials: Vec<Trial<'_>> = (0..self.systems.len()).filter_map(trial_of).collect();
        Ok(trial::run(&trials, progress)?
            .into_iter()
            .filter_map(|outcome| outcome.featured)
            .collect())
    }

    pub(super) fn preview(&self) -> Result<Option<Vec<u8>>, Error> {
        self.record
            .as_ref()
            .map_or(Ok(None), |options| self.systems[0].sender.preview(options))
    }
}
