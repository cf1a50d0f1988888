//! Where every vector of one iteration is read and written. That is the same in each iteration, so
//! it is worked out once, and kept for as long as the blocks are alike.

use super::CodeBlock;
use super::beliefs::{Home, MOST_COLUMNS, SHARED_COLUMNS};
use super::graph::{CORE_ROWS, Edge, Rows};

/// One row's part of the schedule.
#[derive(Clone, Copy, Debug)]
pub(super) struct Layer {
    /// The entries in columns that other rows share.
    pub(super) degree: usize,
    /// Whether it has parity bits of its own, as the rows past the core do.
    pub(super) has_own: bool,
}

#[derive(Clone, Debug, Default)]
pub(super) struct Schedule {
    /// The block, the active rows and the width of a vector that it is for.
    purpose: Option<(CodeBlock, u128, usize)>,
    pub(super) layers: Vec<Layer>,
    /// For each layer, the buffers that it writes. Then for each vector of its checks the places
    /// that it reads, with that of its own parity last.
    pub(super) places: Vec<u16>,
    /// Where each column lies between iterations.
    pub(super) homes: Vec<Home>,
}

/// The entries of `row` in shared columns.
fn shared(rows: &Rows, row: usize) -> &[Edge] {
    let all = rows.row(row);
    &all[..all.len() - usize::from(row >= CORE_ROWS)]
}

impl Schedule {
    /// Row n of `rows`, which are those of `block`, takes part if bit n of `active` is set.
    pub(super) fn prepare(&mut self, block: CodeBlock, rows: &Rows, active: u128, width: usize) {
        let is_kept = |(known, known_active, known_width)| {
            block.is_lifted_like(known) && (active, width) == (known_active, known_width)
        };
        if self
            .purpose
            .replace((block, active, width))
            .is_some_and(is_kept)
        {
            return;
        }
        let size = block.lifting_size();
        let active = (0..=active.ilog2() as usize).filter(|row| active >> row & 1 == 1);

        // A column starts where its last writer leaves it.
        let mut writes_left = [0; SHARED_COLUMNS];
        self.homes.clear();
        self.homes
            .extend((0..MOST_COLUMNS).map(|column| Home::new(column, 0, size, 0)));
        for edge in active.clone().flat_map(|row| shared(rows, row)) {
            writes_left[edge.column] += 1;
            self.homes[edge.column] = Home::new(edge.column, 0, size, edge.shift);
        }

        self.layers.clear();
        self.places.clear();
        for row in active {
            let edges = rows.row(row);
            let degree = shared(rows, row).len();
            self.layers.push(Layer {
                degree,
                has_own: degree < edges.len(),
            });
            let first = self.places.len();
            self.places
                .resize(first + degree + edges.len() * size.div_ceil(width), 0);
            let (targets, sources) = self.places[first..].split_at_mut(degree);

            for (entry, edge) in edges.iter().enumerate() {
                let home = self.homes[edge.column];
                for (run, place) in sources[entry..].iter_mut().step_by(edges.len()).enumerate() {
                    *place = home.place(edge.shift + run * width, size);
                }
            }

            // The core alone writes each column twice. The last writer takes buffer 0, and those
            // before it take the other two in turn.
            for (target, edge) in targets.iter_mut().zip(edges) {
                let left = &mut writes_left[edge.column];
                *left -= 1;
                let buffer = if *left == 0 { 0 } else { 1 + *left % 2 };
                self.homes[edge.column] = Home::new(edge.column, buffer, size, edge.shift);
                *target = self.homes[edge.column].start as u16;
            }
        }
    }
}
