//! The slices that did not arrive.

use std::ops::Range;

const WORD_BITS: usize = u64::BITS as usize;

/// A set of slices, by their numbers in the stream.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Losses(Vec<u64>);

impl Losses {
    pub(crate) fn contains(&self, slice: usize) -> bool {
        self.0
            .get(slice / WORD_BITS)
            .is_some_and(|word| word >> (slice % WORD_BITS) & 1 == 1)
    }

    /// Which of `slices` are lost, as a set that counts from the first of them.
    pub(crate) fn within(&self, slices: Range<usize>) -> Self {
        let mut part = Self::default();
        part.extend(
            slices
                .clone()
                .filter(|&slice| self.contains(slice))
                .map(|slice| slice - slices.start),
        );
        part
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Whether any of `slices` is lost.
    pub(crate) fn touch(&self, mut slices: Range<usize>) -> bool {
        slices.any(|slice| self.contains(slice))
    }
}

impl Extend<usize> for Losses {
    fn extend<I: IntoIterator<Item = usize>>(&mut self, slices: I) {
        for slice in slices {
            self.0.resize(self.0.len().max(slice / WORD_BITS + 1), 0);
            self.0[slice / WORD_BITS] |= 1 << (slice % WORD_BITS);
        }
    }
}

/// Which frames loss may have changed: all from a reference frame that is hit, up to the next IDR
/// picture that is not.
#[derive(Default)]
pub(crate) struct Propagation {
    is_spreading: bool,
}

impl Propagation {
    /// Takes the next frame in decoding order, and says whether it may be damaged.
    pub(crate) fn advance(&mut self, is_hit: bool, is_idr: bool, is_reference: bool) -> bool {
        let is_damaged = is_hit || self.is_spreading && !is_idr;
        self.is_spreading = is_damaged && (self.is_spreading || is_reference);
        is_damaged
    }
}
