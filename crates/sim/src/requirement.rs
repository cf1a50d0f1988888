//! The Es/N0 that a target quality takes.

use lossvis_radio::mean;
use rand::{RngExt, SeedableRng};

use crate::Estimate;
use crate::statistics::quantile;

const RESAMPLES: usize = 2000;
/// Fewer runs than this give no interval.
pub(crate) const FEWEST_RUNS: usize = 3;

/// The Es/N0 at which mean quality reaches a target, interpolated between the simulated SNRs.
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

/// Where the mean over `runs` last rises through `target`.
fn crossing(curve: &[(f64, Vec<f64>)], runs: &[usize], target: f64) -> Option<f64> {
    let means = || {
        curve
            .iter()
            .map(|(snr, by_run)| (*snr, mean(runs.iter().map(|&run| by_run[run]))))
    };
    let by_snr = |a: &(f64, f64), b: &(f64, f64)| a.0.total_cmp(&b.0);
    let (low_snr, below) = means()
        .filter(|&(_, quality)| quality < target)
        .max_by(by_snr)?;
    let (high_snr, above) = means().filter(|&(snr, _)| snr > low_snr).min_by(by_snr)?;
    Some(low_snr + (high_snr - low_snr) * (target - below) / (above - below))
}

impl Requirement {
    /// What `curve` requires, and what that saves against `other`. A curve holds, for each SNR in
    /// decibels, the quality of each run.
    pub fn new(curve: &[(f64, Vec<f64>)], other: &[(f64, Vec<f64>)], target: f64) -> Self {
        let runs = curve
            .iter()
            .chain(other)
            .map(|point| point.1.len())
            .min()
            .unwrap_or(0);

        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(0);
        let resample = |_| (0..runs).map(|_| rng.random_range(0..runs)).collect();
        let resamples: Vec<Vec<usize>> = (0..if runs < FEWEST_RUNS { 0 } else { RESAMPLES })
            .map(resample)
            .collect();
        let estimate = |figure: &dyn Fn(&[usize]) -> Option<f64>| {
            let value = figure(&(0..runs).collect::<Vec<_>>())?;
            let mut values: Vec<f64> = resamples.iter().filter_map(|runs| figure(runs)).collect();
            values.sort_by(f64::total_cmp);
            // If the crossing often leaves the range of SNRs, the bounds are not known.
            let known = 40 * values.len() >= 39 * resamples.len();
            let interval = quantile(&values, 0.025).zip(quantile(&values, 0.975));
            Some(Estimate::new(
                value,
                interval.filter(|_| known).map(Into::into),
            ))
        };

        Self {
            snr_db: estimate(&|runs| crossing(curve, runs, target)),
            saving_db: estimate(&|runs| {
                Some(crossing(other, runs, target)? - crossing(curve, runs, target)?)
            }),
        }
    }
}
