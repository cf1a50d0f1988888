//! How far one macroblock is from a stand-in for it.

use crate::motion::Block;

/// The constant that keeps SSIM's contrast and structure term finite: (0.03 * 255)².
const STABILIZER: f32 = 58.5225;

/// A macroblock at three sizes. Each 8 by 8 block is one run of numbers, so that sums over it vectorize.
pub(super) struct Pyramid {
    quarters: [[i16; 64]; 4],
    /// Sums of 2 by 2 samples.
    half: [i16; 64],
    /// Sums of 4 by 4 samples.
    small: [i16; 16],
}

/// The mean and variance of a run of samples.
#[derive(Clone, Copy, Default)]
struct Spread {
    mean: f32,
    variance: f32,
}

/// A macroblock with its statistics at each size.
pub(super) struct Analysed {
    samples: Pyramid,
    quarters: [Spread; 4],
    half: Spread,
    small: Spread,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Comparison {
    pub(super) mse: f32,
    /// 1 - SSIM, over the four 8 by 8 blocks.
    pub(super) ssim_loss: f32,
    /// The macroblock's part in 1 - MS-SSIM.
    pub(super) damage: f32,
}

#[inline(always)]
fn dot<const N: usize>(a: &[i16; N], b: &[i16; N]) -> i32 {
    a.iter().zip(b).map(|(&a, &b)| i32::from(a) * i32::from(b)).sum()
}

/// `samples` are sums of `area` samples each.
#[inline(always)]
fn spread<const N: usize>(samples: &[i16; N], area: f32) -> Spread {
    // A macroblock sums to less than 2^16.
    let mean = f32::from(samples.iter().fold(0u16, |sum, &sample| sum.wrapping_add(sample as u16)))
        * (1.0 / (N as f32 * area));
    Spread { mean, variance: (dot(samples, samples) as f32 * (1.0 / (N as f32 * area * area)) - mean * mean).max(0.0) }
}

/// The mean squared difference, and one less SSIM's contrast and structure term.
#[inline(always)]
fn compare<const N: usize>(a: (&[i16; N], Spread), b: (&[i16; N], Spread), area: f32) -> (f32, f32) {
    let difference: [i16; N] = std::array::from_fn(|index| a.0[index] - b.0[index]);
    let mse = dot(&difference, &difference) as f32 * (1.0 / (N as f32 * area * area));
    (mse, (mse - (a.1.mean - b.1.mean).powi(2)).max(0.0) / (a.1.variance + b.1.variance + STABILIZER))
}

impl Analysed {
    pub(super) fn new(block: &Block) -> Self {
        let mut samples = Pyramid { quarters: [[0; 64]; 4], half: [0; 64], small: [0; 16] };
        for (y, row) in block.iter().enumerate() {
            for (side, eight) in row.as_chunks::<8>().0.iter().enumerate() {
                samples.quarters[y / 8 * 2 + side].as_chunks_mut::<8>().0[y % 8] = eight.map(i16::from);
            }
        }
        for (half, [above, below]) in samples.half.as_chunks_mut::<8>().0.iter_mut().zip(block.as_chunks::<2>().0) {
            for (x, half) in half.iter_mut().enumerate() {
                let pairs = [above, below].map(|row| u16::from_le_bytes([row[2 * x], row[2 * x + 1]]));
                *half = ((pairs[0] & 255) + (pairs[0] >> 8) + (pairs[1] & 255) + (pairs[1] >> 8)) as i16;
            }
        }
        for (small, rows) in samples.small.as_chunks_mut::<4>().0.iter_mut().zip(samples.half.as_chunks::<16>().0) {
            *small = std::array::from_fn(|x| rows[2 * x] + rows[2 * x + 1] + rows[8 + 2 * x] + rows[9 + 2 * x]);
        }
        let quarters = std::array::from_fn(|quarter| spread(&samples.quarters[quarter], 1.0));
        Self { quarters, half: spread(&samples.half, 4.0), small: spread(&samples.small, 16.0), samples }
    }

    pub(super) fn variance(&self) -> f32 {
        self.quarters.iter().map(|quarter| quarter.variance + (quarter.mean - self.half.mean).powi(2)).sum::<f32>()
            / 4.0
    }

    /// `surroundings` is the variance of the means of the macroblocks nearby, which masks errors at the coarsest scales.
    pub(super) fn compare(&self, other: &Self, surroundings: f32) -> Comparison {
        let (mut mse, mut ssim_loss, mut block_error) = (0.0, 0.0, 0.0);
        for quarter in 0..4 {
            let (a, b) = (self.quarters[quarter], other.quarters[quarter]);
            let (error, loss) =
                compare((&self.samples.quarters[quarter], a), (&other.samples.quarters[quarter], b), 1.0);
            let shift = (a.mean - b.mean).powi(2);
            let luminance = 1.0 - shift / (a.mean * a.mean + b.mean * b.mean + STABILIZER / 9.0);
            mse += error / 4.0;
            ssim_loss += (1.0 - luminance * (1.0 - loss)) / 4.0;
            block_error += shift / 4.0;
        }
        let half = compare((&self.samples.half, self.half), (&other.samples.half, other.half), 4.0).1;
        let small = compare((&self.samples.small, self.small), (&other.samples.small, other.small), 16.0).0;
        let masking = self.small.variance + other.small.variance + STABILIZER;
        // MS-SSIM's weights, with its two coarsest scales as one.
        let damage = 0.045 * ssim_loss
            + 0.286 * half
            + 0.3 * small / (masking + 0.25 * surroundings)
            + 0.369 * block_error / (masking + 2.0 * surroundings);
        Comparison { mse, ssim_loss, damage }
    }
}

pub(super) fn mse(a: &Block, b: &Block) -> f32 {
    let squares =
        a.as_flattened().iter().zip(b.as_flattened()).map(|(&a, &b)| i32::from(i16::from(a) - i16::from(b)).pow(2));
    squares.sum::<i32>() as f32 / 256.0
}
