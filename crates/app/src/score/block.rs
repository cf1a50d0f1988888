//! The distortion between a macroblock and what would replace it.

use std::array::from_fn;

use super::moments::Moments;
use crate::motion::Block;

/// SSIM's C2 = (0.03 * 255)², which keeps its contrast and structure term finite. C1 is a ninth of
/// it.
const C2: f32 = 58.5225;

/// A macroblock's means and variances.
struct Statistics {
    /// The means of its 8 by 8 quarters.
    means: [f32; 4],
    /// The variances within those quarters.
    variances: [f32; 4],
    mean: f32,
    /// The variance of its means of 2 by 2 samples, which is the second scale of MS-SSIM.
    variance_2x2: f32,
    /// The variance of its means of 4 by 4 samples, the third scale.
    variance_4x4: f32,
}

/// A macroblock that is to be compared with others.
pub(super) struct Macroblock<'a> {
    block: &'a Block,
    statistics: Statistics,
}

#[derive(Clone, Copy, Default)]
pub(super) struct Distortion {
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

impl Statistics {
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
            variance_2x2: variance(moments.squares_2x2, 64.0, 4.0, mean),
            variance_4x4: variance(moments.squares_4x4, 16.0, 16.0, mean),
        }
    }
}

impl<'a> Macroblock<'a> {
    pub(super) fn new(block: &'a Block) -> Self {
        Self {
            block,
            statistics: Statistics::new(block),
        }
    }

    pub(super) fn variance(&self) -> f32 {
        let Statistics {
            means,
            variances,
            mean,
            ..
        } = self.statistics;
        mean_of(from_fn(|at| variances[at] + (means[at] - mean).powi(2)))
    }

    /// `local_variance` is the variance of the 8 by 8 means nearby, which masks errors at the
    /// coarser scales.
    pub(super) fn compare(&self, other: &Block, local_variance: f32) -> Distortion {
        let errors = Moments::between(self.block, other);
        let (a, b) = (&self.statistics, &Statistics::new(other));
        let squared_errors = errors
            .squares
            .map(|squares| mean_square(squares, 64.0, 1.0));
        let squared_biases: [f32; 4] = from_fn(|at| (a.means[at] - b.means[at]).powi(2));
        // SSIM = (1 - (μa - μb)² / (μa² + μb² + C1)) (1 - var(a - b) / (σa² + σb² + C2)), where
        // var(a - b) = MSE - (μa - μb)².
        let ssim_loss = mean_of(from_fn(|at| {
            let variances = a.variances[at] + b.variances[at] + C2;
            let levels = a.means[at].powi(2) + b.means[at].powi(2) + C2 / 9.0;
            let structure = 1.0 - (squared_errors[at] - squared_biases[at]).max(0.0) / variances;
            1.0 - (1.0 - squared_biases[at] / levels) * structure
        }));

        let mse = mean_of(squared_errors);
        let block_error = mean_of(squared_biases);
        let squared_bias = (a.mean - b.mean).powi(2);
        let masking = a.variance_4x4 + b.variance_4x4 + C2;

        // Each loss has the form of the second term, var(a - b) / (σa² + σb² + C2), at its scale.
        // But a macroblock is smaller than the windows of the coarser scales. The coarser the
        // scale, the more of its mean error counts as variance, and the more its surroundings mask
        // it. The factors stand in for those shares.
        let losses = [
            ssim_loss,
            (mean_square(errors.squares_2x2, 64.0, 4.0) - 0.8 * squared_bias).max(0.0)
                / (a.variance_2x2 + b.variance_2x2 + C2),
            (mean_square(errors.squares_4x4, 16.0, 16.0) - 0.5 * squared_bias).max(0.0)
                / (masking + 0.25 * local_variance),
            block_error / (0.5 * (masking + C2) + local_variance),
            squared_bias / (C2 + 2.5 * local_variance),
        ];

        Distortion {
            mse,
            ssim_loss,
            losses,
        }
    }
}

pub(super) fn mse(a: &Block, b: &Block) -> f32 {
    mean_square(Moments::between(a, b).squares.iter().sum(), 256.0, 1.0)
}
