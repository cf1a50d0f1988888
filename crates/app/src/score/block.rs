//! How far one macroblock is from a stand-in for it.

use std::array::from_fn;

use super::moments::Moments;
use crate::motion::Block;

/// The constant that keeps SSIM's contrast and structure term finite: (0.03 * 255)².
const STABILIZER: f32 = 58.5225;

/// A macroblock's means and variances.
struct Spreads {
    /// Those of its 8 by 8 quarters.
    means: [f32; 4],
    variances: [f32; 4],
    mean: f32,
    /// The variances of the means of 2 by 2 samples, and of 4 by 4.
    half_variance: f32,
    small_variance: f32,
}

/// A macroblock that is to be compared with others.
pub(super) struct Analysed<'a> {
    block: &'a Block,
    spreads: Spreads,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Comparison {
    pub(super) mse: f32,
    /// 1 - SSIM, over the four 8 by 8 blocks.
    pub(super) ssim_loss: f32,
    /// An estimate of what is lost here at each of the five scales of MS-SSIM.
    pub(super) losses: [f32; 5],
}

/// The mean of `squares` of so many sums of `area` samples each.
fn mean_square(squares: i32, count: f32, area: f32) -> f32 {
    squares as f32 * (1.0 / (count * area * area))
}

fn mean_of(quarters: [f32; 4]) -> f32 {
    quarters.iter().sum::<f32>() / 4.0
}

impl Spreads {
    #[inline]
    fn new(block: &Block) -> Self {
        let moments = Moments::of(block);
        let means = moments.sums.map(|sum| sum as f32 / 64.0);
        let mean = mean_of(means);
        let variance = |squares, count, area, mean: f32| {
            (mean_square(squares, count, area) - mean * mean).max(0.0)
        };
        Self {
            means,
            variances: from_fn(|at| variance(moments.squares[at], 64.0, 1.0, means[at])),
            mean,
            half_variance: variance(moments.half_squares, 64.0, 4.0, mean),
            small_variance: variance(moments.small_squares, 16.0, 16.0, mean),
        }
    }
}

impl<'a> Analysed<'a> {
    pub(super) fn new(block: &'a Block) -> Self {
        Self {
            block,
            spreads: Spreads::new(block),
        }
    }

    pub(super) fn variance(&self) -> f32 {
        let Spreads {
            means,
            variances,
            mean,
            ..
        } = self.spreads;
        mean_of(from_fn(|at| variances[at] + (means[at] - mean).powi(2)))
    }

    /// `surroundings` is the variance of the 8 by 8 means nearby, which masks errors at the coarser
    /// scales.
    pub(super) fn compare(&self, other: &Block, surroundings: f32) -> Comparison {
        let errors = Moments::between(self.block, other);
        let (a, b) = (&self.spreads, &Spreads::new(other));
        let squared_errors = errors
            .squares
            .map(|squares| mean_square(squares, 64.0, 1.0));
        let shifts: [f32; 4] = from_fn(|at| (a.means[at] - b.means[at]).powi(2));
        let ssim_loss = mean_of(from_fn(|at| {
            let variances = a.variances[at] + b.variances[at] + STABILIZER;
            let levels = a.means[at].powi(2) + b.means[at].powi(2) + STABILIZER / 9.0;
            let structure = 1.0 - (squared_errors[at] - shifts[at]).max(0.0) / variances;
            1.0 - (1.0 - shifts[at] / levels) * structure
        }));

        let mse = mean_of(squared_errors);
        let block_error = mean_of(shifts);
        let shift = (a.mean - b.mean).powi(2);
        let masking = a.small_variance + b.small_variance + STABILIZER;

        // A macroblock is too small for the windows of the coarser scales. The shares below stand
        // in for what lies around it.
        let losses = [
            ssim_loss,
            (mean_square(errors.half_squares, 64.0, 4.0) - 0.8 * shift).max(0.0)
                / (a.half_variance + b.half_variance + STABILIZER),
            (mean_square(errors.small_squares, 16.0, 16.0) - 0.5 * shift).max(0.0)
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
    mean_square(Moments::between(a, b).squares.iter().sum(), 256.0, 1.0)
}
