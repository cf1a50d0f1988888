//! The LDPC code's error rates without sending a bit.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::matching::VERSIONS;
use crate::segmentation::Segmentation;
use crate::{Bits, Code, Decibels, ErrorModel, Mcs, McsTable, Snr};

/// [`ErrorModel::hazard`] is that of packets of this length.
const TYPICAL_LENGTH: Bits = Bits(4000);
/// So many spreads below a curve's middle, its tail is too thin for `erfc`.
const FAR_BELOW: f64 = 30.0;

/// The block errors of one size: Q((SNR - `middle`) / `spread`), all in decibels.
#[derive(Clone, Copy, Debug)]
struct Waterfall {
    bits: usize,
    middle: f64,
    spread: f64,
}

/// Measured curves for every scheme of the three tables, for several sizes of code block and for
/// one to four redundancy versions.
///
/// Each is a Gaussian tail in decibels, fitted between about 85% and 1% of block errors. Between
/// sizes, its middle and its spread are linear in 1 / √bits. It has no error floor.
#[derive(Clone, Debug)]
pub struct Curves {
    /// By the scheme's index and the number of copies, the waterfalls by rising size.
    waterfalls: Vec<[Vec<Waterfall>; VERSIONS]>,
}

impl Curves {
    /// The curves that `cargo xtask calibrate` measured with this crate's decoder.
    pub fn measured() -> Self {
        let tables = [McsTable::One, McsTable::Two, McsTable::Three];
        let mut waterfalls: Vec<[Vec<Waterfall>; VERSIONS]> = Vec::new();
        for line in include_str!("../../data/nr_curves.csv").lines().skip(1) {
            let number = |cell: &str| cell.parse().expect("the table holds numbers");
            let cells: Vec<f64> = line.split(',').map(number).collect();
            let [table, index, copies, bits, middle, spread] = cells[..] else {
                unreachable!("the table has six columns");
            };

            let mcs = Code::NrLdpc(tables[table as usize - 1]).schemes()[index as usize];
            waterfalls.resize(waterfalls.len().max(mcs.index() + 1), Default::default());
            waterfalls[mcs.index()][copies as usize - 1].push(Waterfall {
                bits: bits as usize,
                middle,
                spread,
            });
        }
        Self { waterfalls }
    }

    fn waterfall(&self, mcs: Mcs, bits: usize, versions: usize) -> Option<Waterfall> {
        let sizes = &self.waterfalls.get(mcs.index())?[versions - 1];
        let bits = bits.clamp(sizes.first()?.bits, sizes.last()?.bits);
        let above = sizes.partition_point(|size| size.bits < bits).max(1);
        let (small, large) = (sizes[above - 1], sizes[above]);

        let scale = |bits: usize| (bits as f64).sqrt().recip();
        let share = (scale(bits) - scale(small.bits)) / (scale(large.bits) - scale(small.bits));
        Some(Waterfall {
            bits,
            middle: small.middle + share * (large.middle - small.middle),
            spread: small.spread + share * (large.spread - small.spread),
        })
    }
}

impl ErrorModel for Curves {
    fn hazard(&self, mcs: Mcs, snr: Snr) -> f64 {
        self.hazard_within(mcs, snr, TYPICAL_LENGTH, 1)
    }

    fn hazard_within(&self, mcs: Mcs, snr: Snr, length: Bits, copies: u32) -> f64 {
        // Past the fourth copy the versions repeat, and their SNRs add up.
        let versions = (copies as usize).clamp(1, VERSIONS);
        let decibels = Decibels::from(Snr(snr.0 * f64::from(copies) / versions as f64))
            .0
            .max(-100.0);
        let segmentation = Segmentation::new(length.0 as usize, mcs.rate.ratio());
        let Some(waterfall) = self.waterfall(mcs, segmentation.block_bits, versions) else {
            return f64::INFINITY;
        };

        let margin = (decibels - waterfall.middle) / waterfall.spread;
        let tail = 0.5 * libm::erfc(margin.abs() * FRAC_1_SQRT_2);
        // A block survives with the chance exp(-events), so events = -ln(1 - Q(margin)). Below the
        // middle that is -ln Q(-margin), and far below it Q(x) ≈ exp(-x² / 2) / (x √(2π)).
        let events = if margin > 0.0 {
            -(-tail).ln_1p()
        } else if margin > -FAR_BELOW {
            -tail.ln()
        } else {
            margin * margin / 2.0 + (-margin * TAU.sqrt()).ln()
        };
        events * segmentation.blocks as f64 / length.0.max(1) as f64
    }
}
