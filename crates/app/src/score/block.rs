//! How far one macroblock is from a stand-in for it.

use crate::motion::{Block, row_difference};

/// The constant that keeps SSIM's contrast and structure term finite: (0.03 * 255)².
const STABILIZER: f32 = 58.5225;

/// The mean and variance of a run of samples.
#[derive(Clone, Copy, Default)]
struct Spread {
    mean: f32,
    variance: f32,
}

/// A macroblock at three sizes. Each block is one run of numbers, so that sums over it vectorize.
pub(super) struct Analysed {
    quarters: [[u8; 64]; 4],
    /// Sums of 2 by 2 samples, and of 4 by 4.
    half: [i16; 64],
    small: [i16; 16],
    quarter_spreads: [Spread; 4],
    half_variance: f32,
    small_spread: Spread,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Comparison {
    pub(super) mse: f32,
    /// 1 - SSIM, over the four 8 by 8 blocks.
    pub(super) ssim_loss: f32,
    /// An estimate of what is lost here at each of the five scales of MS-SSIM.
    pub(super) losses: [f32; 5],
}

/// The mean of the squared differences, where each sample is the sum of `area`.
#[inline(always)]
fn mean_square<T: Copy + Into<i16>, const N: usize>(a: &[T; N], b: &[T; N], area: f32) -> f32 {
    let mut sum = 0i32;
    for index in 0..N {
        let difference = i32::from(a[index].into().wrapping_sub(b[index].into()));
        sum = sum.wrapping_add(difference * difference);
    }
    sum as f32 * (1.0 / (N as f32 * area * area))
}

/// Sums each 2 by 2 samples of `rows`. A pair of samples is read as one wider number, which
/// vectorizes.
#[inline(never)]
fn halve(rows: &Block, half: &mut [i16; 64]) {
    for (half, [above, below]) in half
        .as_chunks_mut::<8>()
        .0
        .iter_mut()
        .zip(rows.as_chunks::<2>().0)
    {
        let above = above.as_chunks::<2>().0;
        let below = below.as_chunks::<2>().0;
        for x in 0..8 {
            let a = u16::from_le_bytes(above[x]);
            let b = u16::from_le_bytes(below[x]);
            half[x] = ((a & 255) + (a >> 8) + (b & 255) + (b >> 8)) as i16;
        }
    }
}

#[inline(never)]
fn spread(quarter: &[u8; 64]) -> Spread {
    let mean = row_difference(quarter, &[0; 64]) as f32 / 64.0;
    Spread {
        mean,
        variance: (mean_square(quarter, &[0; 64], 1.0) - mean * mean).max(0.0),
    }
}

impl Analysed {
    pub(super) fn new(block: &Block) -> Self {
        let mut quarters = [[0; 64]; 4];
        let mut half = [0; 64];
        let mut small = [0; 16];
        for (y, row) in block.iter().enumerate() {
            quarters[y / 8 * 2][y % 8 * 8..][..8].copy_from_slice(&row[..8]);
            quarters[y / 8 * 2 + 1][y % 8 * 8..][..8].copy_from_slice(&row[8..]);
        }

        halve(block, &mut half);
        for (at, sum) in small.iter_mut().enumerate() {
            let corner = at / 4 * 16 + at % 4 * 2;
            *sum = half[corner] + half[corner + 1] + half[corner + 8] + half[corner + 9];
        }

        let quarter_spreads = [
            spread(&quarters[0]),
            spread(&quarters[1]),
            spread(&quarters[2]),
            spread(&quarters[3]),
        ];

        let mean = quarter_spreads
            .iter()
            .map(|quarter| quarter.mean)
            .sum::<f32>()
            / 4.0;
        let half_variance = (mean_square(&half, &[0; 64], 4.0) - mean * mean).max(0.0);
        let small_spread = Spread {
            mean,
            variance: (mean_square(&small, &[0; 16], 16.0) - mean * mean).max(0.0),
        };
        Self {
            quarters,
            half,
            small,
            quarter_spreads,
            half_variance,
            small_spread,
        }
    }

    pub(super) fn variance(&self) -> f32 {
        self.quarter_spreads
            .iter()
            .map(|quarter| quarter.variance + (quarter.mean - self.small_spread.mean).powi(2))
            .sum::<f32>()
            / 4.0
    }

    /// `surroundings` is the variance of the 8 by 8 means nearby, which masks errors at the coarser
    /// scales.
    pub(super) fn compare(&self, other: &Self, surroundings: f32) -> Comparison {
        let mut mse = 0.0;
        let mut ssim_loss = 0.0;
        let mut block_error = 0.0;
        for quarter in 0..4 {
            let a = self.quarter_spreads[quarter];
            let b = other.quarter_spreads[quarter];
            let error = mean_square(&self.quarters[quarter], &other.quarters[quarter], 1.0);
            let shift = (a.mean - b.mean).powi(2);
            let structure = 1.0 - (error - shift).max(0.0) / (a.variance + b.variance + STABILIZER);
            let luminance = 1.0 - shift / (a.mean * a.mean + b.mean * b.mean + STABILIZER / 9.0);
            mse += error / 4.0;
            ssim_loss += (1.0 - luminance * structure) / 4.0;
            block_error += shift / 4.0;
        }
        let shift = (self.small_spread.mean - other.small_spread.mean).powi(2);
        let masking = self.small_spread.variance + other.small_spread.variance + STABILIZER;

        // A macroblock is too small for the windows of the coarser scales. The shares below stand
        // in for what lies around it.
        let losses = [
            ssim_loss,
            (mean_square(&self.half, &other.half, 4.0) - 0.8 * shift).max(0.0)
                / (self.half_variance + other.half_variance + STABILIZER),
            (mean_square(&self.small, &other.small, 16.0) - 0.5 * shift).max(0.0)
                / (masking + 0.25 * surroundings),
            block_error / (0.5 * (masking + STABILIZER) + surroundings),
            shift / (STABILIZER + 2.5 * surroundings),
        ];

        Comparison {
            mse,
            ssim_loss,
            losses,
        }
    }
}

pub(super) fn mse(a: &Block, b: &Block) -> f32 {
    let [a, b] = [a, b].map(|block| &block.as_flattened().as_chunks::<256>().0[0]);
    mean_square(a, b, 1.0)
}
