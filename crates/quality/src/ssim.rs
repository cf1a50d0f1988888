//! SSIM at one scale.
//!
//! With s = x + y and d = x - y, the contrast and structure term is
//! 1 - 2 var(d) / (var(s) + var(d) + 2 C2). That takes four filtered maps where the textbook form
//! takes five, and it is exactly 1 wherever the pictures agree.

use lossvis_app::Plane;

use crate::floats::{Floats, Portable, WIDEST, WIDTH};
use crate::pyramid::Pair;

/// The side of a window.
pub(crate) const TAPS: usize = 11;
/// The Gaussian window of deviation 1.5, from its edge to its centre.
const WINDOW: [f32; 6] = [
    0.001_028_38,
    0.007_598_758,
    0.036_000_77,
    0.109_360_69,
    0.213_005_54,
    0.266_011_72,
];
/// (0.01 * 255)², which keeps the luminance term finite.
const C1: f32 = 6.5025;
/// (0.03 * 255)², which keeps the contrast and structure term finite.
const C2: f32 = 58.5225;
/// Pictures are worked through in strips whose buffers stay in the first-level cache.
const STRIP: usize = 112;
/// A strip with the overhang of its last window, in whole vectors.
const PADDED: usize = STRIP + WIDEST;
/// Sums are centred on this before they are squared, which keeps the digits of small variances.
const CENTRE: f32 = 255.0;

/// Whole vectors are computed. What lies past a strip's end is left over from other rows, and is
/// never summed.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([f32; PADDED]);

struct Buffers {
    /// The latest rows of s, d, s² and d².
    samples: [[Row; 4]; TAPS],
    /// The same, filtered down the columns.
    columns: [Row; 4],
    /// The same, filtered both ways.
    means: [Row; 4],
}

pub(crate) struct Windows {
    buffers: Box<Buffers>,
    /// The rows in which the pictures differ within one strip.
    differs: Vec<bool>,
}

impl Default for Windows {
    fn default() -> Self {
        let row = Row([0.0; PADDED]);
        Self {
            buffers: Box::new(Buffers {
                samples: [[row; 4]; TAPS],
                columns: [row; 4],
                means: [row; 4],
            }),
            differs: Vec::new(),
        }
    }
}

#[inline(always)]
fn filter<F: Floats>(at: &[F]) -> F {
    let mut parts = [at[5] * F::splat(WINDOW[5]); 6];
    for tap in 0..5 {
        parts[tap] = F::splat(WINDOW[tap]) * (at[tap] + at[TAPS - 1 - tap]);
    }
    (parts[0] + parts[1]) + (parts[2] + parts[3]) + (parts[4] + parts[5])
}

/// One less the contrast and structure term, or with `luminance` one less all of SSIM, from the
/// four local means.
#[inline(always)]
fn loss<F: Floats>(
    [sum, difference, sum_squared, difference_squared]: [F; 4],
    luminance: bool,
) -> F {
    let two = F::splat(2.0);
    let error = difference_squared - difference * difference;
    let structure = two * error / (sum_squared - sum * sum + error + F::splat(2.0 * C2));
    if !luminance {
        return structure;
    }
    let level = sum + F::splat(CENTRE);
    let shift = difference * difference;
    structure
        + (F::splat(1.0) - structure) * two * shift / (level * level + shift + F::splat(2.0 * C1))
}

impl Windows {
    /// The mean over all windows. `differs` tells the rows in which the two pictures differ.
    #[inline(always)]
    pub(crate) fn mean<F: Floats, P: Pair>(
        &mut self,
        pair: &P,
        differs: &[bool],
        luminance: bool,
    ) -> f64 {
        let (width, height) = pair.size();
        let across = width - TAPS + 1;
        let down = height - TAPS + 1;
        let scale = 1.0 / f32::from(pair.area());

        let mut total = 0.0;
        for left in (0..across).step_by(STRIP) {
            let count = STRIP.min(across - left);
            let rows =
                |y: usize| [0, 1].map(|picture| &pair.row(picture, y)[left..][..count + TAPS - 1]);
            self.differs.clear();
            self.differs
                .extend((0..height).map(|y| differs[y] && rows(y)[0] != rows(y)[1]));

            let mut loaded = 0;
            for top in 0..down {
                if !self.differs[top..top + TAPS]
                    .iter()
                    .rev()
                    .any(|&differs| differs)
                {
                    continue;
                }
                for y in loaded.max(top)..top + TAPS {
                    self.buffers.load(y, pair, left, scale);
                }
                loaded = top + TAPS;

                self.buffers.filter_down::<F>(top, count + TAPS - 1);
                total += f64::from(self.buffers.row_loss::<F>(count, luminance));
            }
        }
        1.0 - total / (across * down) as f64
    }
}

impl Buffers {
    /// Takes row `y` of the strip that starts at `left`.
    #[inline(always)]
    fn load<P: Pair>(&mut self, y: usize, pair: &P, left: usize, scale: f32) {
        let [sums, differences, sums_squared, differences_squared] = &mut self.samples[y % TAPS];
        let (a, b) = (&pair.row(0, y)[left..], &pair.row(1, y)[left..]);
        for x in 0..a.len().min(b.len()).min(PADDED) {
            let a: f32 = a[x].into();
            let b: f32 = b[x].into();
            let sum = (a + b) * scale - CENTRE;
            let difference = (a - b) * scale;
            sums.0[x] = sum;
            differences.0[x] = difference;
            sums_squared.0[x] = sum * sum;
            differences_squared.0[x] = difference * difference;
        }
    }

    /// Filters the first `count` columns, for the windows whose top row is `top`.
    #[inline(always)]
    fn filter_down<F: Floats>(&mut self, top: usize, count: usize) {
        let mut rows = [&self.samples[0]; TAPS];
        for (row, samples) in rows
            .iter_mut()
            .zip(self.samples[top % TAPS..].iter().chain(&self.samples))
        {
            *row = samples;
        }
        for x in (0..count.min(PADDED).div_ceil(F::WIDTH)).map(|vector| vector * F::WIDTH) {
            for (map, columns) in self.columns.iter_mut().enumerate() {
                let mut taps = [F::splat(0.0); TAPS];
                for (value, row) in taps.iter_mut().zip(rows) {
                    *value = F::load(&row[map].0[x..]);
                }
                filter(&taps).store(&mut columns.0[x..]);
            }
        }
    }

    /// The sum of the losses of the first `count` of those windows.
    #[inline(always)]
    fn row_loss<F: Floats>(&mut self, count: usize, luminance: bool) -> f32 {
        // Separate short loops let the processor overlap more rounds than one long chain would.
        let vectors = count.min(STRIP).div_ceil(F::WIDTH);
        for (columns, means) in self.columns.iter().zip(&mut self.means) {
            for x in (0..vectors).map(|vector| vector * F::WIDTH) {
                let mut taps = [F::splat(0.0); TAPS];
                for (tap, value) in taps.iter_mut().enumerate() {
                    *value = F::load(&columns.0[x + tap..]);
                }
                filter(&taps).store(&mut means.0[x..]);
            }
        }

        // Where d is 0, so is the loss.
        if count < vectors * F::WIDTH {
            for means in &mut self.means {
                means.0[count..vectors * F::WIDTH].fill(0.0);
            }
        }
        let [sums, differences, sums_squared, differences_squared] = &self.means;
        // Every kernel sums in eight lanes, and so rounds alike.
        let mut total = Portable::splat(0.0);
        for x in (0..vectors).map(|vector| vector * F::WIDTH) {
            let means = [
                F::load(&sums.0[x..]),
                F::load(&differences.0[x..]),
                F::load(&sums_squared.0[x..]),
                F::load(&differences_squared.0[x..]),
            ];
            let mut losses = [0.0; WIDEST];
            loss(means, luminance).store(&mut losses);
            for eight in losses[..F::WIDTH].chunks_exact(WIDTH) {
                total = total + Portable::load(eight);
            }
        }

        let mut lanes = [0.0; WIDTH];
        total.store(&mut lanes);
        ((lanes[0] + lanes[4]) + (lanes[1] + lanes[5]))
            + ((lanes[2] + lanes[6]) + (lanes[3] + lanes[7]))
    }
}

/// SSIM with the whole picture as one flat window.
pub(crate) fn single_window([a, b]: [Plane<'_>; 2]) -> f64 {
    let mut totals = [0.0; 4];
    for (&a, &b) in (0..a.height()).flat_map(|y| a.row(y).iter().zip(b.row(y))) {
        let sum = f64::from(a) + f64::from(b) - f64::from(CENTRE);
        let difference = f64::from(a) - f64::from(b);
        totals
            .iter_mut()
            .zip([sum, difference, sum * sum, difference * difference])
            .for_each(|(total, part)| *total += part);
    }

    let means =
        totals.map(|total| Portable::splat((total / (a.width() * a.height()) as f64) as f32));
    let mut lanes = [0.0; WIDTH];
    loss(means, true).store(&mut lanes);
    f64::from(1.0 - lanes[0]).max(0.0)
}
