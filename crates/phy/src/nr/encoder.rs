//! From information bits to the bits that are sent.

use super::graph::{CORE_ROWS, Edge, MAX_LIFTING, Rows};
use super::{CodeBlock, Redundancy};
use crate::Error;
use crate::kernel::scratch;

/// Columns are added in pieces of this many bits, the last of which may run over.
const PIECE: usize = 32;
/// Each column is held twice in a row, so that every shift of it is one run of memory.
const STRIDE: usize = 2 * MAX_LIFTING + PIECE;

/// Encodes blocks of one size.
#[derive(Clone, Debug)]
pub struct Encoder {
    block: CodeBlock,
    rows: Rows,
    columns: Vec<[u8; STRIDE]>,
    selected: Vec<u8>,
}

impl Encoder {
    /// An encoder for `block`.
    pub fn new(block: CodeBlock) -> Self {
        let mut rows = Rows::default();
        block.lift(&mut rows);
        Self {
            block,
            rows,
            columns: Vec::new(),
            selected: Vec::new(),
        }
    }

    pub(super) fn set_block(&mut self, block: CodeBlock) {
        if !block.is_lifted_like(self.block) {
            block.lift(&mut self.rows);
        }
        self.block = block;
    }

    /// Fills `coded` with one `copy` of the codeword of `bits`. Its length sets the code rate; past
    /// the codeword's, bits repeat.
    pub fn encode(&mut self, bits: &[u8], copy: Redundancy, coded: &mut [u8]) -> Result<(), Error> {
        self.block.check_bits(bits.len())?;
        copy.check_length(coded.len())?;
        copy.interleave(self.select(bits, copy, coded.len()), coded);
        Ok(())
    }

    /// The `count` bits of `copy`, before the interleaver.
    #[inline(always)]
    pub(super) fn select(&mut self, bits: &[u8], copy: Redundancy, count: usize) -> &[u8] {
        let size = self.block.lifting_size();
        let ranges = copy.select(self.block, count);
        let end = ranges.clone().map(|range| range.end).max();
        self.solve(bits, end.unwrap_or(0).div_ceil(size));

        let selected = scratch(&mut self.selected, count);
        let mut filled = 0;
        for mut range in ranges {
            while !range.is_empty() {
                let first = range.start % size;
                let length = range.len().min(size - first);
                let column = &self.columns[range.start / size];
                selected[filled..][..length].copy_from_slice(&column[first..][..length]);
                filled += length;
                range.start += length;
            }
        }
        selected
    }

    /// Finds the first `count` columns of the codeword of `bits`.
    #[inline(always)]
    fn solve(&mut self, bits: &[u8], count: usize) {
        let size = self.block.lifting_size();
        let first = self.block.graph.information_columns();
        let count = count.max(first + CORE_ROWS);
        if self.columns.len() < count {
            self.columns.resize(count, [0; STRIDE]);
        }

        let mut parts = bits.chunks(size);
        for column in &mut self.columns[..first] {
            let part = parts.next().unwrap_or_default();
            for (target, bit) in column.iter_mut().zip(part) {
                *target = bit & 1;
            }
            column[part.len()..size].fill(0);
            column.copy_within(..size, size);
        }

        // In the sum of the core rows, all parity cancels but for one shift of its first column:
        // the other two shifts are equal.
        let core = self.rows.of(0..CORE_ROWS);
        let on_first = core.iter().filter(|edge| edge.column == first);
        let odd_shift = on_first.fold(0, |odd, edge| odd ^ edge.shift);
        add_up(&mut self.columns, first, core, size);
        self.columns[first][..size].rotate_right(odd_shift);
        self.columns[first].copy_within(..size, size);

        // Each further column is the last, unshifted entry of one row. The last core row is spare.
        let rows = (0..CORE_ROWS - 1).chain(CORE_ROWS..);
        for (column, row) in (first + 1..count).zip(rows) {
            add_up(&mut self.columns, column, self.rows.row(row), size);
            if row < CORE_ROWS {
                self.columns[column].copy_within(..size, size);
            }
        }
    }
}

/// Sets column `target` to the sum of those of `edges` that come before it.
#[inline(always)]
fn add_up(columns: &mut [[u8; STRIDE]], target: usize, edges: &[Edge], size: usize) {
    let (known, rest) = columns.split_at_mut(target);
    let sums = &mut rest[0].as_chunks_mut::<PIECE>().0[..size.div_ceil(PIECE)];
    sums.fill([0; PIECE]);
    for edge in edges.iter().filter(|edge| edge.column < target) {
        let shifted = known[edge.column][edge.shift..].as_chunks::<PIECE>().0;
        for (sum, piece) in sums.iter_mut().zip(shifted) {
            let piece = *piece;
            *sum = std::array::from_fn(|bit| sum[bit] ^ piece[bit]);
        }
    }
}
