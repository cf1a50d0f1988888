//! A pair of pictures at ever smaller scales.

use lossvis_app::Plane;

/// Two pictures of one size.
pub(crate) trait Pair {
    type Sample: Copy + PartialEq + Into<u16> + Into<f32>;

    fn size(&self) -> (usize, usize);
    fn row(&self, picture: usize, y: usize) -> &[Self::Sample];
    /// How many samples of the full picture each of these is the sum of.
    fn area(&self) -> u16;
}

impl Pair for [Plane<'_>; 2] {
    type Sample = u8;

    fn size(&self) -> (usize, usize) {
        (self[0].width(), self[0].height())
    }

    #[inline(always)]
    fn row(&self, picture: usize, y: usize) -> &[u8] {
        self[picture].row(y)
    }

    fn area(&self) -> u16 {
        1
    }
}

/// A smaller scale. It holds sums, not means: at the fifth scale, 256 samples of 8 bits still fit
/// in 16.
#[derive(Default)]
pub(crate) struct Level {
    width: usize,
    height: usize,
    area: u16,
    pictures: [Vec<u16>; 2],
}

impl Pair for Level {
    type Sample = u16;

    fn size(&self) -> (usize, usize) {
        (self.width, self.height)
    }

    #[inline(always)]
    fn row(&self, picture: usize, y: usize) -> &[u16] {
        &self.pictures[picture][y * self.width..][..self.width]
    }

    fn area(&self) -> u16 {
        self.area
    }
}

impl Level {
    /// Becomes the next scale below `finer`.
    #[inline(always)]
    pub(crate) fn halve<P: Pair>(&mut self, finer: &P) {
        let (width, height) = finer.size();
        self.width = width.div_ceil(2);
        self.height = height.div_ceil(2);
        self.area = 4 * finer.area();
        let wide = <P::Sample as Into<u16>>::into;
        for (picture, samples) in self.pictures.iter_mut().enumerate() {
            samples.resize(self.width * self.height, 0);
            for (y, row) in samples.chunks_exact_mut(self.width).enumerate() {
                let above = finer.row(picture, 2 * y);
                let below = finer.row(picture, (2 * y + 1).min(height - 1));
                // An odd last column counts twice. With an even width, the loop overwrites this.
                row[self.width - 1] = 2 * (wide(above[width - 1]) + wide(below[width - 1]));
                for ((sum, a), b) in row
                    .iter_mut()
                    .zip(above.as_chunks::<2>().0)
                    .zip(below.as_chunks::<2>().0)
                {
                    *sum = wide(a[0]) + wide(a[1]) + wide(b[0]) + wide(b[1]);
                }
            }
        }
    }
}
