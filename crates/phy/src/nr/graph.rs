//! The two base graphs, and their lifting.

use std::ops::Range;

use crate::{segmentation::takes_base_graph_2, table};

/// The rows whose parity bits must be solved for together. Each later row has one of its own.
pub(super) const CORE_ROWS: usize = 4;
/// The first columns, which are never sent.
pub(super) const PUNCTURED_COLUMNS: usize = 2;
/// The largest lifting size Z.
pub(super) const MAX_LIFTING: usize = 384;
/// Each set of lifting sizes is one of these times the powers of two.
const SET_BASES: [usize; 8] = [2, 3, 5, 7, 9, 11, 13, 15];

/// One of the code's two base graphs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum BaseGraph {
    /// For long blocks and high rates: up to 8,448 bits, down to a rate of 1/3.
    One,
    /// For short blocks and low rates: up to 3,840 bits, down to a rate of 1/5.
    Two,
}

/// An entry of a row: its check i takes bit (i + `shift`) mod Z of `column`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Edge {
    pub(super) column: usize,
    pub(super) shift: usize,
}

/// Each lifting size with the number of its set.
pub(super) fn lifting_sizes() -> impl Iterator<Item = (usize, usize)> {
    let of_set = |(set, base): (usize, usize)| (0..8).map(move |power| (base << power, set));
    SET_BASES
        .into_iter()
        .enumerate()
        .flat_map(of_set)
        .filter(|&(size, _)| size <= MAX_LIFTING)
}

impl BaseGraph {
    /// The graph that the standard takes for so many `bits` at this code `rate` (clause 7.2.2).
    pub fn choose(bits: usize, rate: f64) -> Self {
        if takes_base_graph_2(bits, rate) {
            Self::Two
        } else {
            Self::One
        }
    }

    pub(super) fn information_columns(self) -> usize {
        match self {
            Self::One => 22,
            Self::Two => 10,
        }
    }

    pub(super) fn columns(self) -> usize {
        match self {
            Self::One => 68,
            Self::Two => 52,
        }
    }

    /// The column at which each redundancy version starts, past the punctured ones: k₀ / Z in table
    /// 5.4.2.1-2.
    pub(super) fn version_starts(self) -> [usize; 4] {
        match self {
            Self::One => [0, 17, 33, 56],
            Self::Two => [0, 13, 25, 43],
        }
    }

    fn entries(self) -> &'static [[u32; 10]] {
        // The row, the column, and the shift for each set.
        const ONE: &[[u32; 10]; 316] = &table::parse(include_str!("../../data/nr_ldpc_bg1.csv"));
        const TWO: &[[u32; 10]; 197] = &table::parse(include_str!("../../data/nr_ldpc_bg2.csv"));
        match self {
            Self::One => ONE,
            Self::Two => TWO,
        }
    }
}

/// The rows of a lifted graph, each with its entries by rising column.
#[derive(Clone, Debug, Default)]
pub(super) struct Rows {
    edges: Vec<Edge>,
    /// Where each row starts among them, and where the last ends.
    starts: Vec<usize>,
}

impl Rows {
    /// Becomes `graph` at the lifting `size` of `set`.
    pub(super) fn lift(&mut self, graph: BaseGraph, size: usize, set: usize) {
        self.edges.clear();
        self.starts.clear();
        for row in graph.entries().chunk_by(|a, b| a[0] == b[0]) {
            self.starts.push(self.edges.len());
            self.edges.extend(row.iter().map(|entry| Edge {
                column: entry[1] as usize,
                shift: (entry[2 + set] % size as u32) as usize,
            }));
        }
        self.starts.push(self.edges.len());
    }

    /// The entries of some `rows` that follow each other.
    #[inline(always)]
    pub(super) fn of(&self, rows: Range<usize>) -> &[Edge] {
        &self.edges[self.starts[rows.start]..self.starts[rows.end]]
    }

    #[inline(always)]
    pub(super) fn row(&self, row: usize) -> &[Edge] {
        self.of(row..row + 1)
    }
}
