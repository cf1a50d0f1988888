//! SSIM at one scale.
//!
//! With s = x + y and d = x - y, the contrast and structure term is
//! 1 - 2 var(d) / (var(s) + var(d) + 2 C2). That takes four filtered maps where the textbook form
//! takes five, and it is exactly 1 wherever the pictures agree.

use lossvis_app::Plane;

use crate::pyramid::Pair;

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
const C1: f32 = 6.5025;
const C2: f32 = 58.5225;
/// Pictures are worked through in strips whose buffers stay in the first-level cache.
const STRIP: usize = 96;
const PADDED: usize = STRIP + 16;
/// Sums are centred on this before they are squared, which keeps the digits of small variances.
const CENTRE: f32 = 255.0;

type Maps = [[f32; PADDED]; 4];

/// The last rows of s, d, s² and d² in one strip.
pub(crate) struct Windows {
    rows: Box<[Maps; TAPS]>,
}

impl Default for Windows {
    fn default() -> Self {
        Self {
            rows: Box::new([[[0.0; PADDED]; 4]; TAPS]),
        }
    }
}

#[inline(always)]
fn filter(at: impl Fn(usize) -> f32) -> f32 {
    (WINDOW[0] * (at(0) + at(10)) + WINDOW[1] * (at(1) + at(9)))
        + (WINDOW[2] * (at(2) + at(8)) + WINDOW[3] * (at(3) + at(7)))
        + (WINDOW[4] * (at(4) + at(6)) + WINDOW[5] * at(5))
}

/// One less the contrast and structure term, or with `LUMINANCE` one less all of SSIM, from the
/// four local means.
#[inline(always)]
fn loss<const LUMINANCE: bool>(
    [sum, difference, sum_squared, difference_squared]: [f32; 4],
) -> f32 {
    let error = difference_squared - difference * difference;
    let structure = 2.0 * error / (sum_squared - sum * sum + error + 2.0 * C2);
    if !LUMINANCE {
        return structure;
    }
    let level = sum + CENTRE;
    let shift = difference * difference;
    structure + (1.0 - structure) * 2.0 * shift / (level * level + shift + 2.0 * C1)
}

impl Windows {
    /// The mean over all windows. `differs` tells the rows in which the two pictures differ.
    #[inline(always)]
    pub(crate) fn mean<P: Pair>(&mut self, pair: &P, differs: &[bool], luminance: bool) -> f64 {
        let (width, height) = pair.size();
        let across = width - TAPS + 1;
        let down = height - TAPS + 1;
        let mut total = 0.0;
        for left in (0..across).step_by(STRIP) {
            let count = STRIP.min(across - left);
            let mut loaded = 0;
            for top in 0..down {
                if !differs[top..top + TAPS].contains(&true) {
                    continue;
                }
                for y in loaded.max(top)..top + TAPS {
                    let span = left..left + count + TAPS - 1;
                    self.load(
                        y,
                        &pair.row(0, y)[span.clone()],
                        &pair.row(1, y)[span],
                        1.0 / f32::from(pair.area()),
                    );
                }

                loaded = top + TAPS;
                total += f64::from(if luminance {
                    self.row_loss::<true>(top, count)
                } else {
                    self.row_loss::<false>(top, count)
                });
            }
        }
        1.0 - total / (across * down) as f64
    }

    #[inline(always)]
    fn load<S: Copy + Into<f32>>(&mut self, y: usize, a: &[S], b: &[S], scale: f32) {
        let [sums, differences, sums_squared, differences_squared] = &mut self.rows[y % TAPS];
        let count = a.len().min(b.len()).min(PADDED);
        for x in 0..count {
            let a: f32 = a[x].into();
            let b: f32 = b[x].into();
            let sum = (a + b) * scale - CENTRE;
            let difference = (a - b) * scale;
            sums[x] = sum;
            differences[x] = difference;
            sums_squared[x] = sum * sum;
            differences_squared[x] = difference * difference;
        }
    }

    /// The sum of the losses of the first `count` windows whose top row is `top`.
    #[inline(always)]
    fn row_loss<const LUMINANCE: bool>(&self, top: usize, count: usize) -> f32 {
        // Whole vectors are computed. What lies past `count` is left over from other rows, and is
        // not summed.
        let rounded = count.next_multiple_of(8).min(STRIP);
        let mut rows = [&self.rows[0]; TAPS];
        for (tap, row) in rows.iter_mut().enumerate() {
            *row = &self.rows[(top + tap) % TAPS];
        }

        let mut columns = [[0.0; PADDED]; 4];
        for x in 0..rounded + 16 {
            for map in 0..4 {
                columns[map][x] = filter(
                    #[inline(always)]
                    |tap| rows[tap][map][x],
                );
            }
        }

        let mut losses = [0.0; STRIP];
        for x in 0..rounded {
            let mut means = [0.0; 4];
            for map in 0..4 {
                means[map] = filter(
                    #[inline(always)]
                    |tap| columns[map][x + tap],
                );
            }
            losses[x] = loss::<LUMINANCE>(means);
        }

        losses[count..rounded].fill(0.0);
        let mut lanes = [0.0; 8];
        for eight in losses.as_chunks::<8>().0 {
            for lane in 0..8 {
                lanes[lane] += eight[lane];
            }
        }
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

    f64::from(
        1.0 - loss::<true>(totals.map(|total| (total / (a.width() * a.height()) as f64) as f32)),
    )
    .max(0.0)
}
