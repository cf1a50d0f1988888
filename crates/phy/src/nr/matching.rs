//! Rate matching: which of a codeword's bits are sent, and in which order (clause 5.4.2).

use std::ops::Range;

use super::CodeBlock;
use super::graph::PUNCTURED_COLUMNS;
use crate::{Error, qam};

/// The number of redundancy versions.
pub(crate) const VERSIONS: usize = 4;

/// How one copy of a codeword is sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Redundancy {
    version: usize,
    bits_per_symbol: usize,
}

impl Redundancy {
    /// Redundancy `version` 0 to 3, interleaved for symbols of 1, 2, 4, 6 or 8 bits.
    pub fn new(version: usize, bits_per_symbol: usize) -> Result<Self, Error> {
        if version >= VERSIONS {
            return Err(Error::Range {
                name: "the redundancy version",
                range: "0 to 3",
                value: version as f64,
            });
        }
        if ![1, 2, 4, 6, 8].contains(&bits_per_symbol) {
            return Err(Error::Range {
                name: "the bits in a symbol",
                range: "1, 2, 4, 6 or 8",
                value: bits_per_symbol as f64,
            });
        }
        Ok(Self {
            version,
            bits_per_symbol,
        })
    }

    /// The `copy`th copy of a packet, from 0, in the usual order of versions.
    pub(super) fn of_copy(copy: usize, bits_per_symbol: usize) -> Self {
        Self {
            version: [0, 2, 3, 1][copy % VERSIONS],
            bits_per_symbol,
        }
    }

    pub(super) fn check_length(self, count: usize) -> Result<(), Error> {
        if count.is_multiple_of(self.bits_per_symbol) {
            return Ok(());
        }
        Err(Error::Range {
            name: "the number of coded bits",
            range: "a whole number of symbols' worth",
            value: count as f64,
        })
    }

    /// Bit selection: the ranges of the codeword that give `count` bits, read round the circular
    /// buffer. Filler bits are skipped.
    #[inline(always)]
    pub(super) fn select(
        self,
        block: CodeBlock,
        count: usize,
    ) -> impl Iterator<Item = Range<usize>> + Clone + use<> {
        let first = PUNCTURED_COLUMNS * block.lifting_size();
        let start = first + block.graph.version_starts()[self.version] * block.lifting_size();
        let lap = move |from: usize| {
            [
                from..block.fillers().start,
                from.max(block.fillers().end)..block.length(),
            ]
        };
        let ranges = lap(start)
            .into_iter()
            .chain(lap(first).into_iter().cycle())
            .filter(|range| !range.is_empty());
        ranges.scan(count, |left, range| {
            let taken = range.len().min(*left);
            *left -= taken;
            (taken > 0).then_some(range.start..range.start + taken)
        })
    }

    /// Bit interleaving: each symbol gets one bit from each of the equal parts of `selected`.
    pub(super) fn interleave(self, selected: &[u8], sent: &mut [u8]) {
        let symbols = (selected.len() / self.bits_per_symbol).max(1);
        for (bit, part) in selected.chunks_exact(symbols).enumerate() {
            for (symbol, &value) in sent.chunks_exact_mut(self.bits_per_symbol).zip(part) {
                symbol[bit] = value;
            }
        }
    }

    /// The reverse of [`Self::interleave`], which also rounds the soft bits.
    pub(super) fn deinterleave(self, received: &[f32], selected: &mut [i8]) {
        let symbols = (selected.len() / self.bits_per_symbol).max(1);
        for (bit, part) in selected.chunks_exact_mut(symbols).enumerate() {
            for (symbol, value) in received.chunks_exact(self.bits_per_symbol).zip(part) {
                *value = qam::quantize(symbol[bit] * qam::LLR_SCALE);
            }
        }
    }
}
