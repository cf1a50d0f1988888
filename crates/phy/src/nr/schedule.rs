//! Where every vector of one iteration is read and written. That is the same in each iteration, so
//! it is worked out once, and kept for as long as the blocks are alike.

use super::CodeBlock;
use super::beliefs::{ColumnBuffer, MAX_COLUMNS, SHARED_COLUMNS};
use super::graph::{BaseGraph, CORE_ROWS, Edge, Rows};

/// One row's part of the schedule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layer {
    /// The entries in columns that other rows share.
    pub(super) degree: usize,
    /// Whether it has parity bits of its own, as the rows past the core do.
    pub(super) has_own: bool,
}

/// All that a schedule depends on.
#[derive(Clone, Copy, Debug, PartialEq)]
struct Key {
    graph: BaseGraph,
    lifting_size: usize,
    active_rows: u128,
    vector_width: usize,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Schedule {
    /// What it was worked out for.
    key: Option<Key>,
    pub(super) layers: Vec<Layer>,
    /// For each layer, the buffers that it writes. Then for each vector of its checks the offsets
    /// that it reads, with that of its own parity last.
    pub(super) offsets: Vec<u16>,
    /// Where each column lies between iterations.
    pub(super) columns: Vec<ColumnBuffer>,
}

/// The entries of `row` in shared columns.
fn shared(rows: &Rows, row: usize) -> &[Edge] {
    let all = rows.row(row);
    &all[..all.len() - usize::from(row >= CORE_ROWS)]
}

impl Schedule {
    /// Row n of `rows`, which are those of `block`, takes part if bit n of `active` is set.
    pub(super) fn prepare(&mut self, block: CodeBlock, rows: &Rows, active: u128, width: usize) {
        let size = block.lifting_size();
        let key = Key {
            graph: block.graph,
            lifting_size: size,
            active_rows: active,
            vector_width: width,
        };
        if self.key.replace(key) == Some(key) {
            return;
        }
        let active = (0..=active.ilog2() as usize).filter(|row| active >> row & 1 == 1);

        // A column starts where its last writer leaves it.
        let mut writes_left = [0; SHARED_COLUMNS];
        self.columns.clear();
        self.columns
            .extend((0..MAX_COLUMNS).map(|column| ColumnBuffer::new(column, 0, size, 0)));
        for edge in active.clone().flat_map(|row| shared(rows, row)) {
            writes_left[edge.column] += 1;
            self.columns[edge.column] = ColumnBuffer::new(edge.column, 0, size, edge.shift);
        }

        self.layers.clear();
        self.offsets.clear();
        for row in active {
            let edges = rows.row(row);
            let degree = shared(rows, row).len();
            self.layers.push(Layer {
                degree,
                has_own: degree < edges.len(),
            });
            let first = self.offsets.len();
            self.offsets
                .resize(first + degree + edges.len() * size.div_ceil(width), 0);
            let (targets, sources) = self.offsets[first..].split_at_mut(degree);

            for (entry, edge) in edges.iter().enumerate() {
                let buffer = self.columns[edge.column];
                for (run, offset) in sources[entry..].iter_mut().step_by(edges.len()).enumerate() {
                    *offset = buffer.offset(edge.shift + run * width, size);
                }
            }

            // The core alone writes each column twice. The last writer takes buffer 0, and those
            // before it take the other two in turn.
            for (target, edge) in targets.iter_mut().zip(edges) {
                let left = &mut writes_left[edge.column];
                *left -= 1;
                let buffer = if *left == 0 { 0 } else { 1 + *left % 2 };
                self.columns[edge.column] =
                    ColumnBuffer::new(edge.column, buffer, size, edge.shift);
                *target = self.columns[edge.column].start as u16;
            }
        }
    }
}
