//! The sizes of one code block.

use std::ops::Range;

use super::graph::{BaseGraph, Rows, lifting_sizes};
use crate::Error;

/// A base graph, lifted to hold some number of bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct CodeBlock {
    pub(super) graph: BaseGraph,
    bits: usize,
    lifting: usize,
    set: usize,
}

impl CodeBlock {
    /// The block for so many `bits`, with any CRC counted in. It takes the least lifting size that
    /// the standard allows (clause 5.2.2), and filler bits for the rest.
    pub fn new(graph: BaseGraph, bits: usize) -> Result<Self, Error> {
        // The standard's K_b.
        let used_columns = match (graph, bits) {
            (BaseGraph::Two, ..=192) => 6,
            (BaseGraph::Two, ..=560) => 8,
            (BaseGraph::Two, ..=640) => 9,
            _ => graph.information_columns(),
        };
        let least = lifting_sizes()
            .filter(|&(size, _)| bits > 0 && used_columns * size >= bits)
            .min();
        let (lifting, set) = least.ok_or(Error::Range {
            name: "the bits in a code block",
            range: "1 to 8448, or to 3840 with base graph 2",
            value: bits as f64,
        })?;
        Ok(Self {
            graph,
            bits,
            lifting,
            set,
        })
    }

    /// The information bits.
    pub fn bits(self) -> usize {
        self.bits
    }

    /// The lifting size Z.
    pub fn lifting_size(self) -> usize {
        self.lifting
    }

    /// Where the filler bits lie in the codeword. They are 0, and are not sent.
    pub(super) fn fillers(self) -> Range<usize> {
        self.bits..self.graph.information_columns() * self.lifting
    }

    /// The bits of the whole codeword.
    pub(super) fn length(self) -> usize {
        self.graph.columns() * self.lifting
    }

    pub(super) fn lift(self, rows: &mut Rows) {
        rows.lift(self.graph, self.lifting, self.set);
    }

    /// Whether `other` has the same checks.
    pub(super) fn is_lifted_like(self, other: Self) -> bool {
        self.graph == other.graph && self.lifting == other.lifting
    }

    pub(super) fn check_bits(self, found: usize) -> Result<(), Error> {
        let wrong = Error::Range {
            name: "the number of bits",
            range: "that of the code block",
            value: found as f64,
        };
        if found == self.bits {
            Ok(())
        } else {
            Err(wrong)
        }
    }
}
