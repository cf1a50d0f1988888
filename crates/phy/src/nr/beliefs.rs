//! The decoder's belief in each bit, its posterior log-likelihood ratio, laid out for vectors.
//!
//! A row reads each of its columns from some cyclic shift on, and writes it to the start of another
//! buffer. So a column keeps the shift of its last writer, and no bit is ever moved for its own
//! sake.

use super::graph::MAX_LIFTING;
use crate::lanes::{Lanes, WIDEST};

/// The columns of base graph 1, the larger.
pub(super) const MAX_COLUMNS: usize = 68;
/// The first so many columns are written by several rows.
pub(super) const SHARED_COLUMNS: usize = 26;
/// Each shared column has so many buffers, and the others have one.
const BUFFERS: usize = 3;
/// Every offset has 16 bits, so with this much room no access needs a check of its bounds.
const BYTES: usize = (1 << u16::BITS) + WIDEST;
const _: () =
    assert!((MAX_COLUMNS + (BUFFERS - 1) * SHARED_COLUMNS) * (MAX_LIFTING + WIDEST) < BYTES);

/// Where a column lies. Its first bits are repeated after its last, so that a vector may start at
/// any of them.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct ColumnBuffer {
    pub(super) start: usize,
    /// Its cyclic shift: the bit that the buffer starts with.
    shift: usize,
}

impl ColumnBuffer {
    /// One `buffer` of a `column` of `size` bits.
    pub(super) fn new(column: usize, buffer: usize, size: usize, shift: usize) -> Self {
        let number = if buffer == 0 {
            column
        } else {
            MAX_COLUMNS + (buffer - 1) * SHARED_COLUMNS + column
        };
        Self {
            start: number * (size.next_multiple_of(WIDEST) + WIDEST),
            shift,
        }
    }

    /// The offset of a `bit`, which may be counted up to twice round the column.
    #[inline(always)]
    pub(super) fn offset(self, bit: usize, size: usize) -> u16 {
        // This is the remainder by `size` of a number below twice that: a difference that
        // underflows is huge, and loses.
        let wrap = |offset: usize| offset.min(offset.wrapping_sub(size));
        (self.start + wrap(wrap(bit) + size - self.shift)) as u16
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

    /// Sets the `column` to `bits`.
    #[inline(always)]
    pub(super) fn fill(&mut self, column: ColumnBuffer, bits: &[u8]) {
        let buffer = &mut self.0[column.start..];
        let (early, late) = bits.split_at(column.shift);
        buffer[..late.len()].copy_from_slice(late);
        buffer[late.len()..bits.len()].copy_from_slice(early);
        buffer.copy_within(..WIDEST, bits.len());
    }

    /// The `size` bits of the `column` in their order, as two slices.
    #[inline(always)]
    pub(super) fn in_order(&self, column: ColumnBuffer, size: usize) -> [&[u8]; 2] {
        let (late, early) = self.unordered(column, size).split_at(size - column.shift);
        [early, late]
    }

    /// The same bits, still shifted.
    #[inline(always)]
    pub(super) fn unordered(&self, column: ColumnBuffer, size: usize) -> &[u8] {
        &self.0[column.start..][..size]
    }

    #[inline(always)]
    pub(super) fn load<L: Lanes>(&self, offset: u16) -> L {
        L::load(&self.0[usize::from(offset)..])
    }

    #[inline(always)]
    pub(super) fn store<L: Lanes>(&mut self, offset: u16, beliefs: L) {
        beliefs.store(&mut self.0[usize::from(offset)..]);
    }
}
