//! Means with confidence intervals.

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
    /// A figure whose interval was found some other way.
    pub fn new(value: f64, interval: Option<[f64; 2]>) -> Self {
        Self { value, interval }
    }

    /// The mean of independent samples, with Student's interval.
    pub fn of_mean(samples: &[f64]) -> Self {
        let value = mean(samples.iter().copied());
        let half =
            (samples.len() > 1).then(|| student(samples.len() - 1) * standard_error(samples));
        Self {
            value,
            interval: half.map(|half| [value - half, value + half]),
        }
    }

    /// The ratio of the sums of paired samples, with its interval by the delta method.
    pub(crate) fn of_ratio(pairs: &[[f64; 2]]) -> Self {
        let [above, below] = [0, 1].map(|side| mean(pairs.iter().map(|pair| pair[side])));
        let linear: Vec<f64> = pairs
            .iter()
            .map(|pair| (above + pair[0] - above / below * pair[1]) / below)
            .collect();
        Self {
            value: above / below,
            ..Self::of_mean(&linear)
        }
    }
}

/// The 97.5% point of Student's t: exact for few degrees of freedom, and from there a series around
/// the normal's. `freedom` is at least 1.
pub fn student(freedom: usize) -> f64 {
    let n = freedom as f64;
    [12.706, 4.303, 3.182, 2.776]
        .get(freedom.saturating_sub(1))
        .copied()
        .unwrap_or(1.959_96 + 2.372_3 / n + 2.822_5 / (n * n) + 2.9 / n.powi(3))
}

/// That of the mean of `samples`; NaN for fewer than two.
pub fn standard_error(samples: &[f64]) -> f64 {
    let centre = mean(samples.iter().copied());
    let spread = mean(samples.iter().map(|sample| (sample - centre).powi(2)));
    (spread / (samples.len() as f64 - 1.0)).sqrt()
}

/// The mean of `samples`; NaN if there are none.
pub fn mean(samples: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = samples
        .into_iter()
        .fold((0.0, 0.0), |(sum, count), sample| {
            (sum + sample, count + 1.0)
        });
    sum / count
}
