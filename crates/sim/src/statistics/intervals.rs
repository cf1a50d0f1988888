//! 95% intervals of means over runs, whose scatter a few deep fades may decide.

use lossvis_radio::{mean, standard_error, student};

use crate::Estimate;

/// The effective number of `weights`, after Kish: as many as there are if all are alike, and 1 if one
/// outweighs the rest. NaN if all are 0.
pub(super) fn effective_count(weights: impl Iterator<Item = f64> + Clone) -> f64 {
    weights.clone().sum::<f64>().powi(2) / weights.map(|weight| weight * weight).sum::<f64>()
}

/// Half the width of Student's interval for the mean of two or more `samples`.
///
/// A variance that a few runs carry is known no better than if there were only those. So the degrees
/// of freedom are the effective number of squared deviations, and at most `most_freedom`.
pub(super) fn half_width(samples: &[f64], most_freedom: f64) -> f64 {
    let (centre, count) = (mean(samples.iter().copied()), samples.len() as f64);
    let squares = samples.iter().map(|sample| (sample - centre).powi(2));
    let freedom = effective_count(squares).min(most_freedom).min(count - 1.0);
    student(freedom.round() as usize) * standard_error(samples)
}

/// The share of the time that a state of the channel may have, though none of `draws` independent
/// draws met it. For many draws this is the rule of three.
pub(super) fn unseen_share(draws: f64) -> f64 {
    1.0 - 0.05_f64.powf(draws.recip())
}

/// The mean of `samples`, which can lie only from 0 to `most`.
///
/// The interval is never so narrow as to rule out that the figure is at either end for the `unseen`
/// share of the time. Runs that all lose nothing so do not prove that nothing is ever lost.
pub(super) fn bounded_mean(samples: &[f64], most: f64, unseen: f64) -> Estimate {
    let value = mean(samples.iter().copied());
    let interval = (samples.len() > 1).then(|| {
        let half = half_width(samples, f64::INFINITY);
        let highest = samples.iter().copied().fold(0.0, f64::max);
        let lowest = samples.iter().copied().fold(most, f64::min);
        [
            (value - half).min(highest * (1.0 - unseen)).max(0.0),
            (value + half)
                .max(lowest + unseen * (most - lowest))
                .min(most.max(value)),
        ]
    });
    Estimate::new(value, interval)
}

/// The mean of the paired differences of two figures that lie from 0 to `most`. The interval allows
/// for the `unseen` share of the time if fewer than two runs stand out from the usual difference, and
/// else for one more fade, which is about a third of that.
pub(super) fn mean_difference(own: &[f64], other: &[f64], most: f64, unseen: f64) -> Estimate {
    let differences: Vec<f64> = own
        .iter()
        .zip(other)
        .map(|(own, other)| own - other)
        .collect();
    let value = mean(differences.iter().copied());
    let interval = (differences.len() > 1).then(|| {
        let mut sorted = differences.clone();
        sorted.sort_by(f64::total_cmp);
        let usual = sorted[sorted.len() / 2];
        let is_seen =
            effective_count(sorted.iter().map(|difference| (difference - usual).abs())) >= 2.0;
        let allowance = unseen * most / if is_seen { 3.0 } else { 1.0 };
        let half = half_width(&differences, f64::INFINITY).hypot(allowance);
        [(value - half).max(-most), (value + half).min(most)]
    });
    Estimate::new(value, interval)
}
