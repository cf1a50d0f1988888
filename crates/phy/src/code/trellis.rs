//! The trellis that encoder and decoders share.

/// The two generators, with bit `j` set where the input of `j` steps ago is tapped.
const GENERATORS: [usize; 2] = [0b110_1101, 0b100_1111];
/// The decoder renormalizes its path metrics once in this many steps.
pub(super) const GROUP: usize = 10;

/// The two coded bits, as a number from 0 to 3, for a register with the newest input in bit 0.
pub(super) const fn output(register: usize) -> u8 {
    (((register & GENERATORS[0]).count_ones() & 1)
        | (((register & GENERATORS[1]).count_ones() & 1) << 1)) as u8
}
