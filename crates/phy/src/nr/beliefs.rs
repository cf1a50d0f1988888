//! What the decoder believes of each bit, laid out for its vectors.
//!
//! A row reads each of its columns from some shift on, and writes it to the start of another
//! buffer. So a column stays turned by the last shift, and no bit is ever moved for its own sake.

use super::graph::LARGEST_LIFTING;
use crate::lanes::{Lanes, WIDEST};

pub(super) const MOST_COLUMNS: usize = 68;
/// Those that several rows write. Each has so many buffers, and the others have one.
pub(super) const SHARED_COLUMNS: usize = 26;
const BUFFERS: usize = 3;
/// Every place has 16 bits, so no access needs a check of its bounds.
const BYTES: usize = (1 << u16::BITS) + WIDEST;
const _: () =
    assert!((MOST_COLUMNS + (BUFFERS - 1) * SHARED_COLUMNS) * (LARGEST_LIFTING + WIDEST) < BYTES);

/// Where a column lies. Its first bits are repeated after its last, so that a vector may start at
/// any of them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Home {
    pub(super) start: usize,
    /// The bit that the buffer starts with.
    turn: usize,
}

impl Home {
    /// One `buffer` of a `column` of `size` bits.
    pub(super) fn new(column: usize, buffer: usize, size: usize, turn: usize) -> Self {
        let number = if buffer == 0 {
            column
        } else {
            MOST_COLUMNS + (buffer - 1) * SHARED_COLUMNS + column
        };
        Self {
            start: number * (size.next_multiple_of(WIDEST) + WIDEST),
            turn,
        }
    }

    /// The place of a `bit`, which may be counted up to twice round the column.
    #[inline(always)]
    pub(super) fn place(self, bit: usize, size: usize) -> u16 {
        let wrap = |offset: usize| offset.min(offset.wrapping_sub(size));
        (self.start + wrap(wrap(bit) + size - self.turn)) as u16
    }
}

/// Signed soft bits. Buffers start on cache lines.
#[derive(Clone, Debug)]
#[repr(align(64))]
pub(super) struct Beliefs([u8; BYTES]);

impl Beliefs {
    pub(super) fn new() -> Box<Self> {
        Box::new(Self([0; BYTES]))
    }

    /// Sets the column at `home` to `bits`.
    #[inline(always)]
    pub(super) fn fill(&mut self, home: Home, bits: &[u8]) {
        let buffer = &mut self.0[home.start..];
        let (early, late) = bits.split_at(home.turn);
        buffer[..late.len()].copy_from_slice(late);
        buffer[late.len()..bits.len()].copy_from_slice(early);
        buffer.copy_within(..WIDEST, bits.len());
    }

    /// The `size` bits of the column at `home` in their order, as two stretches.
    #[inline(always)]
    pub(super) fn stretches(&self, home: Home, size: usize) -> [&[u8]; 2] {
        let (late, early) = self.unordered(home, size).split_at(size - home.turn);
        [early, late]
    }

    #[inline(always)]
    pub(super) fn unordered(&self, home: Home, size: usize) -> &[u8] {
        &self.0[home.start..][..size]
    }

    #[inline(always)]
    pub(super) fn load<L: Lanes>(&self, place: u16) -> L {
        L::load(&self.0[usize::from(place)..])
    }

    #[inline(always)]
    pub(super) fn store<L: Lanes>(&mut self, place: u16, beliefs: L) {
        beliefs.store(&mut self.0[usize::from(place)..]);
    }
}
