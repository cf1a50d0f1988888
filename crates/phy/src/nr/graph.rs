//! The two base graphs, and their lifting.

/// The rows whose parity bits must be solved for together. Each later row has one of its own.
pub(super) const CORE_ROWS: usize = 4;
/// The first columns, which are never sent.
pub(super) const PUNCTURED_COLUMNS: usize = 2;
/// The most entries in a row.
pub(super) const MOST_DEGREE: usize = 19;
const LARGEST_LIFTING: usize = 384;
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
        .filter(|&(size, _)| size <= LARGEST_LIFTING)
}

impl BaseGraph {
    /// The graph that the standard takes for so many `bits` at this code `rate` (clause 7.2.2).
    pub fn choose(bits: usize, rate: f64) -> Self {
        if bits <= 292 || bits <= 3824 && rate <= 0.67 || rate <= 0.25 {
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

    /// The column at which each redundancy version starts, past the punctured ones.
    pub(super) fn starts(self) -> [usize; 4] {
        match self {
            Self::One => [0, 17, 33, 56],
            Self::Two => [0, 13, 25, 43],
        }
    }

    /// The rows' entries by rising column, for the lifting `size` of `set`.
    pub(super) fn rows(self, size: usize, set: usize) -> Vec<Vec<Edge>> {
        let table = match self {
            Self::One => include_str!("../../data/nr_ldpc_bg1.csv"),
            Self::Two => include_str!("../../data/nr_ldpc_bg2.csv"),
        };

        let mut rows = vec![Vec::new(); self.columns() - self.information_columns()];
        for line in table.lines().skip(1) {
            let cells: Vec<usize> = line
                .split(',')
                .map(|cell| cell.parse().expect("the table holds numbers"))
                .collect();
            rows[cells[0]].push(Edge {
                column: cells[1],
                shift: cells[2 + set] % size,
            });
        }
        rows
    }
}
