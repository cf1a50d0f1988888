//! A borrowed plane of samples.

use crate::Error;

/// One plane of 8-bit samples, as any decoder leaves it in memory.
#[derive(Clone, Copy, Debug)]
pub struct Plane<'a> {
    samples: &'a [u8],
    width: usize,
    height: usize,
    stride: usize,
}

impl<'a> Plane<'a> {
    /// A plane whose rows start `stride` samples apart. It must not be empty, and `samples` must
    /// hold all of it.
    pub fn new(
        samples: &'a [u8],
        width: usize,
        height: usize,
        stride: usize,
    ) -> Result<Self, Error> {
        let needed = height
            .checked_sub(1)
            .and_then(|rows| rows.checked_mul(stride)?.checked_add(width));
        if width == 0 || stride < width || needed.is_none_or(|needed| needed > samples.len()) {
            return Err(Error::Config(
                "the plane is empty, or its samples do not fill its width, height and stride",
            ));
        }

        Ok(Self {
            samples,
            width,
            height,
            stride,
        })
    }

    /// Samples in a row.
    pub fn width(&self) -> usize {
        self.width
    }

    /// Rows.
    pub fn height(&self) -> usize {
        self.height
    }

    /// The top left part of this size; `None` if it is empty or larger than the plane.
    pub fn cropped(self, width: usize, height: usize) -> Option<Self> {
        Self::new(self.samples, width, height, self.stride)
            .ok()
            .filter(|_| width <= self.width && height <= self.height)
    }

    /// Row `y`, from the top.
    ///
    /// # Panics
    /// If there is no such row.
    #[inline]
    pub fn row(&self, y: usize) -> &'a [u8] {
        assert!(y < self.height, "the row lies outside the plane");
        &self.samples[y * self.stride..][..self.width]
    }

    /// The rows of the 16 by 16 block whose top left sample is at `x`, `y`.
    #[inline(always)]
    pub(crate) fn block(&self, x: usize, y: usize) -> impl Fn(usize) -> &'a [u8; 16] + use<'a> {
        let samples = &self.samples[y * self.stride + x..][..15 * self.stride + 16];
        let stride = self.stride;
        move |row| {
            samples[row * stride..]
                .first_chunk()
                .expect("the block was cut to size above")
        }
    }
}
