//! The LDPC code's curves, each as the middle and the spread of a Gaussian tail.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use anyhow::Result;
use lossvis_phy::nr::{BaseGraph, BlockTrial, CodeBlock};
use lossvis_phy::{Code, Decibels, Kernel, Mcs};
use lossvis_sim::Progress;
use rayon::prelude::*;

use crate::rows::{Row, row};
use crate::settings::MCS_TABLES;

/// The sizes of block. Some lie on both sides of a change of base graph.
const BITS: [usize; 10] = [64, 128, 192, 288, 320, 600, 1400, 3800, 3900, 8448];
/// Redundancy versions.
const VERSIONS: usize = 4;
/// Each measured point's distance from the middle in spreads, and its number of blocks.
const POINTS: [(f64, u64); 4] = [(-1.0, 60), (0.0, 100), (1.2, 250), (2.2, 600)];

struct Curve {
    table: usize,
    index: usize,
    mcs: Mcs,
    copies: usize,
    bits: usize,
}

/// So many errors in so many blocks.
struct Count {
    decibels: f64,
    errors: f64,
    blocks: f64,
}

#[derive(Clone, Copy)]
struct Fit {
    middle: f64,
    spread: f64,
}

impl Fit {
    /// One step of Fisher's scoring, towards the fit that makes `counts` most likely.
    fn improved(self, counts: &[Count]) -> Self {
        // Weighted least squares for a correction a + b z, where z is the present margin.
        let [
            mut weights,
            mut by_z,
            mut by_zz,
            mut misses,
            mut misses_by_z,
        ] = [0.0; 5];
        for count in counts {
            let z = ((count.decibels - self.middle) / self.spread).clamp(-4.0, 4.0);
            let rate = 0.5 * libm::erfc(z * FRAC_1_SQRT_2);
            let density = (-z * z / 2.0).exp() / TAU.sqrt();
            let weight = count.blocks * density * density / (rate * (1.0 - rate));
            let miss = (rate - count.errors / count.blocks) / density;
            weights += weight;
            by_z += weight * z;
            by_zz += weight * z * z;
            misses += weight * miss;
            misses_by_z += weight * miss * z;
        }

        let slope = (weights * misses_by_z - by_z * misses) / (weights * by_zz - by_z * by_z);
        let offset = (misses - slope * by_z) / weights;
        let spread = self.spread / (1.0 + slope.clamp(-0.3, 0.3));
        Self {
            middle: self.middle - offset.clamp(-0.5, 0.5) * spread,
            spread,
        }
    }
}

impl Curve {
    fn measure(&self, seed: u64) -> Result<Row> {
        let trial = BlockTrial::new(self.mcs, self.bits, self.copies)?;
        let mut seeds = seed << 8..;
        let mut count = |decibels: f64, blocks: u64| {
            let seed = seeds.next().unwrap_or_default();
            let errors = trial.count_errors(Kernel::Auto, Decibels(decibels).into(), blocks, seed);
            Count {
                decibels,
                errors: errors as f64,
                blocks: blocks as f64,
            }
        };

        // Halving finds the middle roughly, and the spread falls with the root of the size.
        let mut fit = Fit {
            middle: 5.0,
            spread: 8.0 / (self.bits as f64).sqrt(),
        };
        let mut step = 16.0;
        while step > fit.spread / 2.0 {
            let is_too_low = count(fit.middle, 5).errors > 2.0;
            fit.middle += if is_too_low { step } else { -step };
            step /= 2.0;
        }

        // A quick first round places the points of the second.
        let mut counts = Vec::new();
        for fraction in [4, 1] {
            for (margin, blocks) in POINTS {
                counts.push(count(fit.middle + margin * fit.spread, blocks / fraction));
            }
            for _ in 0..if fraction == 1 { 30 } else { 3 } {
                fit = fit.improved(&counts);
            }
        }

        let rounded = |decibels: f64| (1e3 * decibels).round() / 1e3;
        Ok(row! {
            "table": self.table,
            "mcs": self.index,
            "copies": self.copies,
            "bits": self.bits,
            "middle_db": rounded(fit.middle),
            "spread_db": rounded(fit.spread),
        })
    }
}

pub(super) fn curves(progress: &dyn Progress) -> Result<Vec<Row>> {
    let mut curves: Vec<Curve> = Vec::new();
    for (table, schemes) in (1..).zip(MCS_TABLES.map(|table| Code::NrLdpc(table).schemes())) {
        for (index, &mcs) in schemes.iter().enumerate() {
            if curves.iter().any(|curve| curve.mcs == mcs) {
                continue;
            }
            let fits = |&bits: &usize| {
                CodeBlock::new(BaseGraph::choose(bits, mcs.rate.ratio()), bits).is_ok()
            };
            for copies in 1..=VERSIONS {
                let sizes = BITS.into_iter().filter(fits);
                curves.extend(sizes.map(|bits| Curve {
                    table,
                    index,
                    mcs,
                    copies,
                    bits,
                }));
            }
        }
    }

    progress.stage("measuring LDPC curves", Some(curves.len() as u64));
    let measure = |(seed, curve): (usize, &Curve)| {
        progress.advance(1);
        curve.measure(seed as u64)
    };
    curves.par_iter().enumerate().map(measure).collect()
}
