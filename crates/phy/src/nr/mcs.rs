//! The three MCS tables of the downlink shared channel.

use super::{BaseGraph, CodeBlock};
use crate::Error;

/// A modulation and a code rate.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mcs {
    bits_per_symbol: usize,
    rate: f64,
}

impl Mcs {
    /// Entry `index` of `table` 1 (up to 64-QAM), 2 (up to 256-QAM) or 3 (low rates).
    pub fn new(table: u8, index: u8) -> Result<Self, Error> {
        if !(1..=3).contains(&table) {
            return Err(Error::Range {
                name: "the MCS table",
                range: "1 to 3",
                value: table.into(),
            });
        }
        let key = format!("{table},{index},");
        let entry = include_str!("../../data/nr_mcs.csv")
            .lines()
            .find_map(|line| {
                let (bits, rate) = line.strip_prefix(&key)?.split_once(',')?;
                Some(Self {
                    bits_per_symbol: bits.parse().ok()?,
                    rate: rate.parse::<f64>().ok()? / 1024.0,
                })
            });
        entry.ok_or(Error::Range {
            name: "the MCS index",
            range: "0 to 28, or to 27 in table 2",
            value: index.into(),
        })
    }

    /// The coded bits in a symbol.
    pub fn bits_per_symbol(self) -> usize {
        self.bits_per_symbol
    }

    /// The code rate.
    pub fn rate(self) -> f64 {
        self.rate
    }

    /// The code block that carries `bits` at this rate.
    pub fn block(self, bits: usize) -> Result<CodeBlock, Error> {
        CodeBlock::new(BaseGraph::choose(bits, self.rate), bits)
    }

    /// The coded bits that carry `bits` at no more than this rate, in whole symbols.
    pub fn coded_bits(self, bits: usize) -> usize {
        self.bits_per_symbol
            * (bits as f64 / (self.rate * self.bits_per_symbol as f64)).ceil() as usize
    }
}
