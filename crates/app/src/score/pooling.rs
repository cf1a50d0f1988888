//! How much each macroblock counts in a frame's MS-SSIM.

/// The exponents of MS-SSIM's five scales. Near 1, 1 - Π (1 - loss)^w is about Σ w loss.
const SCALE_WEIGHTS: [f32; 5] = [0.0448, 0.2856, 0.3001, 0.2363, 0.1333];

/// MS-SSIM's windows stay inside the picture, so the coarser the scale, the wider the border that
/// it hardly sees.
pub(super) struct Pooling {
    columns: Vec<[f32; 5]>,
    rows: Vec<[f32; 5]>,
}

/// For each of `count` macroblocks along one side, its share of the windows' weight at each scale.
fn shares(count: usize) -> Vec<[f32; 5]> {
    let side = 16.0 * count as f32;
    let cover = |block: usize, scale: usize| {
        let step = (1 << scale) as f32;
        let centre = 16.0 * block as f32 + 8.0;
        // The centres of the 11-tap windows stay 5 steps inside the picture, and each is a Gaussian
        // of deviation 1.5 steps. The macroblock's own width adds a deviation of 16 / √12 = 4.6. A
        // logistic curve of scale σ / 1.7 stands in for the Gaussian's integral.
        let margin = (5.0 * step).min(0.45 * side);
        let blur = (1.5 * step).hypot(4.6) / 1.7;
        let past = |edge: f32| 1.0 / (1.0 + ((edge - centre) / blur).exp());
        past(margin) - past(side - margin)
    };

    let totals: [f32; 5] =
        std::array::from_fn(|scale| (0..count).map(|block| cover(block, scale)).sum());
    (0..count)
        .map(|block| std::array::from_fn(|scale| cover(block, scale) / totals[scale]))
        .collect()
}

impl Pooling {
    pub(super) fn new(columns: usize, rows: usize) -> Self {
        Self {
            columns: shares(columns),
            rows: shares(rows),
        }
    }

    /// Each of so many `rows`' share of the frame's MS-SSIM.
    pub(super) fn row_weights(rows: usize) -> Vec<f32> {
        let weight = |row: [f32; 5]| (0..5).map(|scale| SCALE_WEIGHTS[scale] * row[scale]).sum();
        shares(rows).into_iter().map(weight).collect()
    }

    /// What a macroblock's `losses` at the five scales take off the frame's MS-SSIM.
    pub(super) fn damage(&self, column: usize, row: usize, losses: [f32; 5]) -> f32 {
        (0..5)
            .map(|scale| {
                SCALE_WEIGHTS[scale]
                    * self.columns[column][scale]
                    * self.rows[row][scale]
                    * losses[scale]
            })
            .sum()
    }
}
