//! The trellis that encoder and decoders share.

use std::ops::Range;

use crate::mcs::TAIL;

/// The two generators, with bit `j` set where the input of `j` steps ago is tapped.
const GENERATORS: [usize; 2] = [0b110_1101, 0b100_1111];
/// The decoder renormalizes its path metrics once in this many steps.
pub(super) const GROUP: usize = 10;

/// The two coded bits, as a number from 0 to 3, for a register with the newest input in bit 0.
pub(super) const fn output(register: usize) -> u8 {
    (((register & GENERATORS[0]).count_ones() & 1)
        | (((register & GENERATORS[1]).count_ones() & 1) << 1)) as u8
}

/// Where one packet lies among many: its pairs of soft values, and its decoded bytes.
#[derive(Clone, Debug)]
pub(super) struct Codeword {
    pub(super) soft: Range<usize>,
    pub(super) data: Range<usize>,
}

impl Codeword {
    /// Its steps through the trellis.
    #[inline(always)]
    pub(super) fn steps(&self) -> usize {
        8 * self.data.len() + TAIL
    }
}
