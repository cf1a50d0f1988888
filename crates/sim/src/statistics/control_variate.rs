//! Taking the luck of the draws out of a mean score.
//!
//! A run's damage d goes with the damage g that is guessed from a cheap run on the same draws. With ḡ the
//! mean guess on other draws, g - ḡ has a mean of 0. So d - β (g - ḡ) has the mean of d, and less scatter.

use lossvis_quality::Metric;
use lossvis_radio::mean;

/// β is at most this many times the ratio of damage to guess. A few runs can make a slope look like anything.
const STEEPEST: f64 = 2.0;

/// The guessed damage of a run's draws, and its mean on other draws that no other run has.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Guesses {
    pub(crate) own: f64,
    pub(crate) others: f64,
}

impl Guesses {
    /// The other draws for each run. Sending them all costs about a quarter of a decode.
    pub(crate) const OTHER_DRAWS: u64 = 8;

    fn excess(self) -> f64 {
        self.own - self.others
    }
}

/// The least-squares slope of damage over the guess's excess.
fn slope(runs: impl Iterator<Item = (f64, Guesses)> + Clone) -> f64 {
    let damage = mean(runs.clone().map(|(damage, _)| damage));
    let guess = mean(runs.clone().map(|(_, guesses)| guesses.own));
    let excess = mean(runs.clone().map(|(_, guesses)| guesses.excess()));
    let deviations = runs.map(|(own, guesses)| (own - damage, guesses.excess() - excess));
    let slope = mean(deviations.clone().map(|(y, x)| x * y)) / mean(deviations.map(|(_, x)| x * x));
    if slope > 0.0 && guess > 0.0 {
        slope.min(STEEPEST * damage / guess)
    } else {
        0.0
    }
}

/// The runs' `scores` by `metric`, each corrected by its `guesses`. One may then lie outside the metric's
/// range. If their mean does, they are left as they are.
pub(super) fn corrected(scores: Vec<f64>, guesses: &[Guesses], metric: Metric) -> Vec<f64> {
    let runs = scores
        .iter()
        .zip(guesses)
        .map(|(&score, &guesses)| (metric.damage(score), guesses));
    let of_run = |run: usize| {
        // A slope that the run had a part in would bias its correction.
        let others = runs.clone().take(run).chain(runs.clone().skip(run + 1));
        scores[run] + metric.best() * slope(others) * guesses[run].excess()
    };
    let corrected: Vec<f64> = (0..scores.len()).map(of_run).collect();
    let is_possible = (0.0..=metric.best()).contains(&mean(corrected.iter().copied()));
    if is_possible { corrected } else { scores }
}

#[cfg(test)]
mod tests {
    use lossvis_radio::standard_error;
    use rand::{RngExt, SeedableRng};

    use super::*;

    /// The mean and the deviation of the corrected mean damage of ten runs, and the plain deviation.
    /// `damage` makes a run's of its guess, which is exponential with a mean of 0.02, and of a uniform draw.
    fn study(damage: fn(f64, f64) -> f64) -> [f64; 3] {
        const STUDIES: usize = 20_000;
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let (mut corrected, mut plain) = (Vec::new(), Vec::new());
        for _ in 0..STUDIES {
            let mut guess = || -0.02 * (1.0 - rng.random::<f64>()).ln();
            let guesses = [(); 10].map(|()| Guesses {
                own: guess(),
                others: mean((0..Guesses::OTHER_DRAWS).map(|_| guess())),
            });
            let scores = guesses.map(|guesses| 1.0 - damage(guesses.own, rng.random()));
            plain.push(1.0 - mean(scores));
            corrected.push(1.0 - mean(super::corrected(scores.to_vec(), &guesses, Metric::MsSsim)));
        }
        let deviation = |means: &[f64]| standard_error(means) * (STUDIES as f64).sqrt();
        [
            mean(corrected.iter().copied()),
            deviation(&corrected),
            deviation(&plain),
        ]
    }

    #[test]
    fn the_mean_is_unbiased_and_steadier_where_the_guess_is_good() {
        // The damage bends upwards, which biases the usual regression estimator. E[g²] is 2 E[g]².
        let [centre, deviation, plain] =
            study(|guess, draw| guess + 10.0 * guess * guess + 0.02 * draw);
        assert!(
            (centre - 0.038).abs() < 3.0 * deviation / 20_000_f64.sqrt(),
            "{centre}"
        );
        assert!(deviation < 0.6 * plain, "{deviation} against {plain}");
    }

    #[test]
    fn a_useless_guess_does_little_harm() {
        let [centre, deviation, plain] = study(|_, draw| 0.1 * draw);
        assert!(
            (centre - 0.05).abs() < 3.0 * deviation / 20_000_f64.sqrt(),
            "{centre}"
        );
        assert!(deviation < 1.1 * plain, "{deviation} against {plain}");
    }
}
