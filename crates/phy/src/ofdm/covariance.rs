//! How an error is spread over the antennas.

use super::Band;
use crate::Complex64;

/// The Kronecker model of an error matrix e whose entries have a mean power of 1. Behind the
/// weights w and the precoder F, its power is E|w e F|² = (w R w^H) tr(F^H T F).
#[derive(Clone, Debug)]
pub(super) struct Covariance {
    /// R ∝ E[e e^H] and T ∝ E[e^H e], row by row. Both are the identity for independent entries.
    pub(super) rx: Vec<Complex64>,
    tx: Vec<Complex64>,
}

impl Covariance {
    /// That of the matrices in `samples`.
    pub(super) fn new(samples: &Band) -> Self {
        let (rx, tx) = (samples.antennas.rx(), samples.antennas.tx());
        let mut sums = Self {
            rx: vec![Complex64::ZERO; rx * rx],
            tx: vec![Complex64::ZERO; tx * tx],
        };
        for matrix in samples.entries.chunks_exact(samples.size()) {
            for (at, entry) in matrix.iter().enumerate() {
                let (row, column) = (at / tx, at % tx);
                for other in 0..rx {
                    sums.rx[row * rx + other] += entry * matrix[other * tx + column].conj();
                }
                for other in 0..tx {
                    sums.tx[column * tx + other] += entry.conj() * matrix[row * tx + other];
                }
            }
        }

        let energy: f64 = samples.entries.iter().map(Complex64::norm_sqr).sum();
        for (side, antennas) in [(&mut sums.rx, rx), (&mut sums.tx, tx)] {
            let scale = antennas as f64 / energy.max(1e-300);
            side.iter_mut().for_each(|sum| *sum *= scale);
        }
        sums
    }

    /// That of [`Band::paired`], where each receive antenna has a second, conjugated row. Of T it keeps
    /// only the diagonal, which is all that counts without a precoder.
    pub(super) fn paired(&self) -> Self {
        let (rx, tx) = (self.rx.len().isqrt(), self.tx.len().isqrt());
        let entry = |at: usize| {
            let (row, column) = (at / (2 * rx), at % (2 * rx));
            let plain = self.rx[row / 2 * rx + column / 2];
            match (row % 2, column % 2) {
                (0, 0) => plain,
                (1, 1) => plain.conj(),
                _ => Complex64::ZERO,
            }
        };
        Self {
            rx: (0..4 * rx * rx).map(entry).collect(),
            tx: vec![
                self.tx[0],
                Complex64::ZERO,
                Complex64::ZERO,
                self.tx[tx + 1],
            ],
        }
    }

    /// tr(F^H T F), for a `precoder` of so many `streams`, row by row.
    pub(super) fn transmit_gain(&self, precoder: &[Complex64], streams: usize) -> f64 {
        let rows = || precoder.chunks_exact(streams);
        let mut trace = 0.0;
        for (left, weights) in rows().zip(self.tx.chunks_exact(rows().len())) {
            for (right, weight) in rows().zip(weights) {
                let product: Complex64 = left.iter().zip(right).map(|(a, b)| a.conj() * b).sum();
                trace += (product * weight).re;
            }
        }
        trace
    }
}
