//! Fitting the coefficients.

/// Keeps terms that never vary, or that copy others, from making the equations singular.
const RIDGE: f64 = 1e-4;
/// Labels of exactly 0 or 1 count as this far inside, where their logit is needed.
const MARGIN: f64 = 1e-4;

/// How labels are taken to scatter around the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Fit {
    /// Logistic regression, as in the paper. For viewers' answers, single or averaged.
    Binomial,
    /// Least squares on the labels' logits. For labels made from measured damage, which spans
    /// decades.
    LogOdds,
}

impl Fit {
    pub(super) fn solve(self, rows: &[Vec<f64>], labels: &[f64]) -> Option<Vec<f64>> {
        let logit = |label: f64, margin: f64| {
            let label = label.clamp(margin, 1.0 - margin);
            (label / (1.0 - label)).ln()
        };
        if self == Self::LogOdds {
            return least_squares(
                rows,
                labels.iter().map(|&label| (logit(label, MARGIN), 1.0)),
            );
        }

        // Iteratively reweighted least squares. With p the predicted visibility, each round fits
        // the working response Xβ + (y - p) / w at the weights w = p (1 - p). The first guess holds
        // the labels to 0.25 and 0.75, since single answers have infinite logits.
        let mut coefficients =
            least_squares(rows, labels.iter().map(|&label| (logit(label, 0.25), 1.0)))?;
        for _ in 0..50 {
            let working = rows.iter().zip(labels).map(|(row, label)| {
                let predictor: f64 = row
                    .iter()
                    .zip(&coefficients)
                    .map(|(x, beta)| x * beta)
                    .sum();
                let mean = 1.0 / (1.0 + (-predictor).exp());
                let weight = (mean * (1.0 - mean)).max(1e-6);
                (predictor + (label - mean) / weight, weight)
            });

            let next = least_squares(rows, working)?;
            let settled = next
                .iter()
                .zip(&coefficients)
                .all(|(new, old)| (new - old).abs() < 1e-9);
            coefficients = next;
            if settled {
                break;
            }
        }
        Some(coefficients)
    }
}

/// Solves the weighted normal equations by Gauss-Jordan elimination. They are positive definite, so
/// it needs no pivots.
fn least_squares(rows: &[Vec<f64>], targets: impl Iterator<Item = (f64, f64)>) -> Option<Vec<f64>> {
    let size = rows.first()?.len();
    let mut system = vec![vec![0.0; size + 1]; size];
    for (row, (target, weight)) in rows.iter().zip(targets) {
        for (equation, x) in system.iter_mut().zip(row) {
            equation
                .iter_mut()
                .zip(row.iter().chain([&target]))
                .for_each(|(sum, other)| *sum += weight * x * other);
        }
    }

    for (index, equation) in system.iter_mut().enumerate() {
        equation[index] = equation[index] * (1.0 + 1e-12) + RIDGE;
    }
    for index in 0..size {
        let pivot: Vec<f64> = system[index]
            .iter()
            .map(|entry| entry / system[index][index])
            .collect();
        for equation in &mut system {
            let factor = equation[index];
            equation
                .iter_mut()
                .zip(&pivot)
                .for_each(|(entry, pivot)| *entry -= factor * pivot);
        }
        system[index] = pivot;
    }

    system
        .iter()
        .map(|equation| Some(equation[size]).filter(|beta| beta.is_finite()))
        .collect()
}
