//! Scores over Es/N0, and the Es/N0 that a target takes.

use lossvis_radio::mean;
use rand::{RngExt, SeedableRng};

use super::ranks::quantile;
use super::summary::Summary;
use crate::{Estimate, Objective};

const RESAMPLES: usize = 2000;
/// Fewer runs than this give no interval.
pub(crate) const FEWEST_RUNS: usize = 3;
/// Less damage than this counts as this, so that its logarithm is finite.
const LEAST_DAMAGE: f64 = 1e-5;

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
        }
    }

    /// One for each system, in the order in which they first appear.
    pub fn all_of(summaries: &[Summary]) -> Vec<Self> {
        let mut curves: Vec<Self> = Vec::new();
        for first in summaries {
            if curves.iter().all(|curve| curve.name != first.name) {
                let own = summaries
                    .iter()
                    .filter(|summary| summary.name == first.name);
                let points = own.map(|summary| (summary.snr.0, summary.score_by_run().to_vec()));
                curves.push(Self::new(&first.name, first.objective, points));
            }
        }
        curves
    }

    fn runs(&self) -> usize {
        self.points
            .iter()
            .map(|point| point.scores.len())
            .min()
            .unwrap_or(0)
    }

    /// Where the mean over `runs` last rises through `target`. Damage falls about exponentially in
    /// decibels, so its logarithm is interpolated. Scores that pass the metric's best are on some
    /// other scale, and are interpolated as they are.
    fn crossing(&self, runs: &[usize], target: f64) -> Option<f64> {
        let score = |point: &CurvePoint| mean(runs.iter().map(|&run| point.scores[run]));
        let low = self
            .points
            .iter()
            .rposition(|point| score(point) < target)?;
        let (below, above) = (&self.points[low], self.points.get(low + 1)?);
        let damage = |score: f64| self.objective.metric.damage(score);
        let is_on_scale = self
            .points
            .iter()
            .all(|point| damage(point.scores[0]) >= 0.0);
        let level = |score: f64| {
            if is_on_scale {
                damage(score).max(LEAST_DAMAGE).ln()
            } else {
                score
            }
        };
        let share =
            (level(score(below)) - level(target)) / (level(score(below)) - level(score(above)));
        Some(
            below.snr_db
                + (above.snr_db - below.snr_db) * if share.is_finite() { share } else { 1.0 },
        )
    }
}

/// The Es/N0 at which the mean score reaches a target, interpolated between the simulated SNRs.
///
/// Intervals come from resampling the runs, the same ones on every curve and at every SNR. They
/// need three runs.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Requirement {
    /// In decibels; `None` if the target is not crossed between the lowest and the highest SNR.
    pub snr_db: Option<Estimate>,
    /// How many decibels less it is than on the other curve.
    pub saving_db: Option<Estimate>,
}

impl Requirement {
    /// What `curve` requires, and what that saves against `other`. A curve holds, for each SNR in
    /// decibels, the MS-SSIM of each run.
    pub fn new(curve: &[(f64, Vec<f64>)], other: &[(f64, Vec<f64>)], target: f64) -> Self {
        let [curve, other] =
            [curve, other].map(|points| Curve::new("", Objective::default(), points.to_vec()));
        Self::of_pairs(&[[&curve, &other]], target)
    }

    /// The same for the first curve of each pair against its second, as a mean over the pairs. Each
    /// pair, such as one clip's, must have channel draws of its own.
    pub fn of_pairs(pairs: &[[&Curve; 2]], target: f64) -> Self {
        let runs = |pair: &[&Curve; 2]| pair[0].runs().min(pair[1].runs());
        let estimate = |figure: &dyn Fn(&[&Curve; 2], &[usize]) -> Option<f64>| {
            let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(0);
            let mut pooled = |is_resampled: bool| {
                let of_pair = |pair: &[&Curve; 2]| {
                    let draw = |run| {
                        if is_resampled {
                            rng.random_range(0..runs(pair))
                        } else {
                            run
                        }
                    };
                    figure(pair, &(0..runs(pair)).map(draw).collect::<Vec<_>>())
                };
                pairs
                    .iter()
                    .map(of_pair)
                    .collect::<Option<Vec<f64>>>()
                    .map(mean)
            };

            let value = pooled(false)?;
            let resamples = if pairs.iter().all(|pair| runs(pair) >= FEWEST_RUNS) {
                RESAMPLES
            } else {
                0
            };
            let mut values: Vec<f64> = (0..resamples).filter_map(|_| pooled(true)).collect();
            values.sort_by(f64::total_cmp);
            // If the crossing often leaves the range of SNRs, the bounds are not known.
            let is_known = 40 * values.len() >= 39 * resamples;
            let interval = quantile(&values, 0.025).zip(quantile(&values, 0.975));
            Some(Estimate::new(
                value,
                interval.filter(|_| is_known).map(Into::into),
            ))
        };

        Self {
            snr_db: estimate(&|[curve, _], runs| curve.crossing(runs, target)),
            saving_db: estimate(&|[curve, other], runs| {
                Some(other.crossing(runs, target)? - curve.crossing(runs, target)?)
            }),
        }
    }
}
