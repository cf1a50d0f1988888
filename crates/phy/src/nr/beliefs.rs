//! What the decoder believes of each bit, laid out for its vectors.
//!
//! A row reads each of its columns from some shift on, and writes it back from the start of a spare
//! buffer. So a column stays turned by the last shift, and no bit is ever moved for its own sake.

use super::graph::{Edge, LARGEST_LIFTING};
use crate::lanes::{Lanes, WIDEST};

const MOST_COLUMNS: usize = 68;
/// Those that more than one row writes, and so need two buffers.
const SHARED_COLUMNS: usize = 26;
/// Every place has 16 bits, so no access needs a check of its bounds.
const BYTES: usize = (1 << u16::BITS) + WIDEST;
const _: () = assert!((MOST_COLUMNS + SHARED_COLUMNS) * (LARGEST_LIFTING + 2 * WIDEST) < BYTES);

/// Where a column lies. Its first bits are repeated after its last, so that a vector may start at
/// any of them.
#[derive(Clone, Copy, Debug, Default)]
struct Column {
    buffer: usize,
    spare: usize,
    /// The bit that the buffer starts with.
    turn: usize,
}

/// One column as a row reads it.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct View {
    /// The place of the bit that the row's first check takes.
    start: usize,
    /// From this check on, the bits are those at the start of the buffer.
    wraps_at: usize,
}

/// Signed soft bits.
#[derive(Clone, Debug)]
pub(super) struct Beliefs {
    values: Box<[u8; BYTES]>,
    columns: [Column; MOST_COLUMNS],
    size: usize,
}

impl Beliefs {
    pub(super) fn new() -> Self {
        Self {
            values: Box::new([0; BYTES]),
            columns: [Column::default(); MOST_COLUMNS],
            size: 0,
        }
    }

    /// Makes room for columns of `size` bits, which must then be [filled](Self::fill).
    pub(super) fn reset(&mut self, size: usize) {
        // Buffers start on cache lines.
        let stride = size.next_multiple_of(WIDEST) + WIDEST;
        let first = self.values.as_ptr().addr().wrapping_neg() % WIDEST;
        self.size = size;
        for (index, column) in self.columns.iter_mut().enumerate() {
            *column = Column {
                buffer: first + (SHARED_COLUMNS + index) * stride,
                spare: first + index.min(SHARED_COLUMNS - 1) * stride,
                turn: 0,
            };
        }
    }

    #[inline(always)]
    pub(super) fn size(&self) -> usize {
        self.size
    }

    /// Lets `write` give `column` its first beliefs.
    #[inline(always)]
    pub(super) fn fill(&mut self, column: usize, write: impl FnOnce(&mut [u8])) {
        let buffer = &mut self.values[self.columns[column].buffer..];
        write(&mut buffer[..self.size]);
        buffer.copy_within(..WIDEST, self.size);
    }

    /// The bits of `column`, in any order.
    #[inline(always)]
    pub(super) fn all(&self, column: usize) -> &[u8] {
        &self.values[self.columns[column].buffer..][..self.size]
    }

    /// The bits of `column` in their order, as two stretches.
    #[inline(always)]
    pub(super) fn stretches(&self, column: usize) -> [&[u8]; 2] {
        let (late, early) = self
            .all(column)
            .split_at(self.size - self.columns[column].turn);
        [early, late]
    }

    #[inline(always)]
    pub(super) fn view(&self, edge: Edge) -> View {
        let Column { buffer, turn, .. } = self.columns[edge.column];
        let ahead = edge.shift.wrapping_sub(turn);
        let offset = ahead.min(ahead.wrapping_add(self.size));
        View {
            start: buffer + offset,
            wraps_at: self.size - offset,
        }
    }

    /// Gives the column of `edge` its other buffer, and returns the place of that. It must be
    /// written whole, in the order of the edge's checks. Earlier views still show the old beliefs.
    #[inline(always)]
    pub(super) fn turn(&mut self, edge: Edge) -> usize {
        let column = &mut self.columns[edge.column];
        std::mem::swap(&mut column.buffer, &mut column.spare);
        column.turn = edge.shift;
        column.buffer
    }

    /// The bits that the checks from `check` on take.
    #[inline(always)]
    pub(super) fn load<L: Lanes>(&self, view: View, check: usize) -> L {
        let back = std::hint::select_unpredictable(check >= view.wraps_at, self.size, 0);
        L::load(&self.values[usize::from((view.start + check - back) as u16)..])
    }

    #[inline(always)]
    pub(super) fn store<L: Lanes>(&mut self, place: usize, beliefs: L) {
        beliefs.store(&mut self.values[usize::from(place as u16)..]);
    }
}
