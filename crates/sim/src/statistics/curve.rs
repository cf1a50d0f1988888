//! A system's scores over Es/N0.

use lossvis_radio::mean;

use super::intervals::{bounded_mean, mean_difference, unseen_share};
use super::summary::Summary;
use crate::{Estimate, Objective};

/// One system at one SNR.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CurvePoint {
    /// Es/N0.
    pub snr_db: f64,
    /// The score of each run. Runs with one number must have had the same channel draws.
    pub scores: Vec<f64>,
}

/// One system's scores over Es/N0.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Curve {
    /// The system's name.
    pub name: String,
    /// What the scores are.
    pub objective: Objective,
    /// In rising order.
    pub points: Vec<CurvePoint>,
    pub(super) fades: f64,
}

impl Curve {
    /// A curve through SNRs in decibels, each with the score of each run.
    pub fn new(
        name: &str,
        objective: Objective,
        points: impl IntoIterator<Item = (f64, Vec<f64>)>,
    ) -> Self {
        let mut points: Vec<CurvePoint> = points
            .into_iter()
            .map(|(snr_db, scores)| CurvePoint { snr_db, scores })
            .collect();
        points.sort_by(|a, b| a.snr_db.total_cmp(&b.snr_db));
        Self {
            name: name.to_owned(),
            objective,
            points,
            fades: f64::INFINITY,
        }
    }

    /// The same, if each run meets `fades` independent states of the channel. Its intervals then
    /// allow for bad ones that the runs have not met.
    // Hidden: it rebuilds a curve from stored rows. Users have `all_of`.
    #[doc(hidden)]
    #[must_use]
    pub fn with_fades(self, fades: f64) -> Self {
        Self { fades, ..self }
    }

    /// One for each system, in the order in which they first appear.
    pub fn all_of(summaries: &[Summary]) -> Vec<Self> {
        let mut curves: Vec<Self> = Vec::new();
        for first in summaries {
            if curves.iter().all(|curve| curve.name != first.name) {
                let own = summaries
                    .iter()
                    .filter(|summary| summary.name == first.name);
                let points = own.map(|summary| (summary.snr.0, summary.controlled.clone()));
                curves
                    .push(Self::new(&first.name, first.objective, points).with_fades(first.fades));
            }
        }
        curves
    }

    /// The runs that every point has.
    pub fn runs(&self) -> usize {
        self.points
            .iter()
            .map(|point| point.scores.len())
            .min()
            .unwrap_or(0)
    }

    /// Each SNR with its mean score.
    pub fn means(&self) -> impl Iterator<Item = (f64, Estimate)> {
        self.points.iter().map(|point| {
            let unseen = unseen_share(point.scores.len() as f64 * self.fades);
            (
                point.snr_db,
                bounded_mean(&point.scores, self.objective.metric.best(), unseen),
            )
        })
    }

    /// By how much its score is above that of `other`, as a mean over all SNRs. `None` unless the two
    /// have the same SNRs.
    pub fn lead(&self, other: &Self) -> Option<Estimate> {
        let snrs = |curve: &Self| {
            curve
                .points
                .iter()
                .map(|point| point.snr_db)
                .collect::<Vec<_>>()
        };
        let [own, others] = [self, other].map(|curve| {
            let of_run = |run: usize| mean(curve.points.iter().map(|point| point.scores[run]));
            (0..curve.runs()).map(of_run).collect::<Vec<_>>()
        });
        let unseen = unseen_share(self.runs() as f64 * self.fades);
        (snrs(self) == snrs(other))
            .then(|| mean_difference(&own, &others, self.objective.metric.best(), unseen))
    }
}
