//! From information bits to the bits that are sent.

use super::graph::{CORE_ROWS, Edge};
use super::{CodeBlock, Redundancy};
use crate::Error;
use crate::kernel::scratch;

/// Encodes blocks of one size.
#[derive(Clone, Debug)]
pub struct Encoder {
    block: CodeBlock,
    rows: Vec<Vec<Edge>>,
    codeword: Vec<u8>,
    selected: Vec<u8>,
}

/// Adds `column` to `sum`, as the checks of an edge with this `shift` see it.
fn add_shifted(sum: &mut [u8], column: &[u8], shift: usize) {
    let (early, late) = sum.split_at_mut(column.len() - shift);
    for (sums, bits) in [(early, &column[shift..]), (late, &column[..shift])] {
        sums.iter_mut().zip(bits).for_each(|(sum, bit)| *sum ^= bit);
    }
}

impl Encoder {
    /// An encoder for `block`.
    pub fn new(block: CodeBlock) -> Self {
        Self {
            block,
            rows: block.rows(),
            codeword: vec![0; block.length()],
            selected: Vec::new(),
        }
    }

    /// Fills `coded` with one `copy` of the codeword of `bits`. Its length sets the code rate; past
    /// the codeword's, bits repeat.
    pub fn encode(&mut self, bits: &[u8], copy: Redundancy, coded: &mut [u8]) -> Result<(), Error> {
        self.block.check_bits(bits.len())?;
        let stretches = copy.select(self.block, coded.len())?;
        let end = stretches
            .clone()
            .map(|stretch| stretch.end)
            .max()
            .unwrap_or(0);

        self.codeword.fill(0);
        self.codeword
            .iter_mut()
            .zip(bits)
            .for_each(|(place, bit)| *place = bit & 1);
        self.solve(end.div_ceil(self.block.lifting_size()));

        let selected = scratch(&mut self.selected, coded.len());
        let mut filled = 0;
        for stretch in stretches {
            selected[filled..][..stretch.len()].copy_from_slice(&self.codeword[stretch.clone()]);
            filled += stretch.len();
        }
        copy.interleave(selected, coded);
        Ok(())
    }

    /// Finds the parity bits of the first `columns`.
    fn solve(&mut self, columns: usize) {
        let size = self.block.lifting_size();
        let first = self.block.graph.information_columns();
        let core = &self.rows[..CORE_ROWS];

        // In the sum of the core rows, all parity cancels but for one shift of its first column.
        let shifts: Vec<usize> = core
            .iter()
            .flatten()
            .filter(|edge| edge.column == first)
            .map(|edge| edge.shift)
            .collect();
        let odd_shift = shifts.iter().fold(0, |odd, shift| odd ^ shift);
        let mut solve_column = |column: usize, rows: &[Vec<Edge>], shift: usize| {
            let (known, rest) = self.codeword.split_at_mut(column * size);
            for edge in rows.iter().flatten().filter(|edge| edge.column < column) {
                add_shifted(
                    &mut rest[..size],
                    &known[edge.column * size..][..size],
                    edge.shift,
                );
            }
            rest[..size].rotate_right(shift);
        };
        solve_column(first, core, odd_shift);

        // Each further column is the last, unshifted entry of one row. The last core row is spare.
        let rows = (0..CORE_ROWS - 1).chain(CORE_ROWS..);
        for (column, row) in (first + 1..columns.max(first + CORE_ROWS)).zip(rows) {
            solve_column(column, &self.rows[row..=row], 0);
        }
    }
}
