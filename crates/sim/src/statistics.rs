//! Means with confidence intervals, and rank correlation.

/// A figure with its 95% confidence interval.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The figure.
    pub value: f64,
    /// Its lower and upper bound; `None` where there are too few samples to tell.
    pub interval: Option<[f64; 2]>,
}

impl Estimate {
    /// The mean of independent samples, with Student's interval.
    pub fn of_mean(samples: &[f64]) -> Self {
        let (value, count) = (mean(samples.iter().copied()), samples.len() as f64);
        let variance = samples.iter().map(|sample| (sample - value).powi(2)).sum::<f64>() / (count - 1.0);
        let half = (samples.len() > 1).then(|| student(samples.len() - 1) * (variance / count).sqrt());
        Self { value, interval: half.map(|half| [value - half, value + half]) }
    }

    /// The ratio of the sums of paired samples, with its interval by the delta method.
    pub(crate) fn of_ratio(pairs: &[[f64; 2]]) -> Self {
        let [above, below] = [0, 1].map(|side| mean(pairs.iter().map(|pair| pair[side])));
        let linear: Vec<f64> = pairs.iter().map(|pair| (above + pair[0] - above / below * pair[1]) / below).collect();
        Self { value: above / below, ..Self::of_mean(&linear) }
    }
}

/// The 97.5% point of Student's t: exact for few degrees of freedom, and from there a series around the normal's.
fn student(freedom: usize) -> f64 {
    let n = freedom as f64;
    [12.706, 4.303, 3.182, 2.776]
        .get(freedom - 1)
        .copied()
        .unwrap_or(1.959_96 + 2.372_3 / n + 2.822_5 / (n * n) + 2.9 / n.powi(3))
}

pub(crate) fn mean(samples: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = samples.into_iter().fold((0.0, 0.0), |(sum, count), sample| (sum + sample, count + 1.0));
    sum / count
}

/// The sample below which `share` of the `sorted` samples lie.
pub(crate) fn quantile(sorted: &[f64], share: f64) -> Option<f64> {
    sorted.get(((sorted.len() as f64 * share).ceil() as usize).saturating_sub(1)).copied()
}

/// Ties share the mean of their ranks.
fn ranks(values: &[f64]) -> Vec<f64> {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    let rank =
        |value: &f64| sorted.partition_point(|other| other < value) + sorted.partition_point(|other| other <= value);
    values.iter().map(|value| rank(value) as f64 / 2.0).collect()
}

/// Spearman's rank correlation of paired samples; 0 if either side never varies.
pub fn spearman(pairs: &[[f64; 2]]) -> f64 {
    let [a, b] = [0, 1].map(|side| ranks(&pairs.iter().map(|pair| pair[side]).collect::<Vec<_>>()));
    let centre = pairs.len() as f64 / 2.0;
    let product = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| (a - centre) * (b - centre)).sum::<f64>();
    let scale = (product(&a, &a) * product(&b, &b)).sqrt();
    if scale > 0.0 { product(&a, &b) / scale } else { 0.0 }
}
