//! A transport block: its CRC, and its segmentation into code blocks (clauses 5.1, 5.2.2 and 7.2).

use super::{BaseGraph, CodeBlock};
use crate::Error;

/// Up to this many bits take the short CRC.
const SHORT_BITS: usize = 3824;
/// The largest transport block of the standard.
const MOST_BITS: usize = 1_277_992;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Crc {
    bits: usize,
    /// The generator, without its highest term.
    polynomial: u32,
}

const CRC_16: Crc = Crc {
    bits: 16,
    polynomial: 0x1021,
};
const CRC_24A: Crc = Crc {
    bits: 24,
    polynomial: 0x86_4cfb,
};
const CRC_24B: Crc = Crc {
    bits: 24,
    polynomial: 0x80_0063,
};

impl Crc {
    fn of(self, bits: &[u8]) -> u32 {
        let step = |register: u32, &bit: &u8| {
            let feedback = (register >> (self.bits - 1) ^ u32::from(bit)) & 1;
            (register << 1 ^ (feedback * self.polynomial)) & ((1 << self.bits) - 1)
        };
        bits.iter().fold(0, step)
    }

    fn attach(self, bits: &[u8]) -> Vec<u8> {
        let sum = self.of(bits);
        bits.iter()
            .copied()
            .chain((0..self.bits).rev().map(|shift| (sum >> shift & 1) as u8))
            .collect()
    }

    /// The bits before the CRC, if it holds.
    fn strip(self, bits: &[u8]) -> Option<&[u8]> {
        bits.get(..bits.len().checked_sub(self.bits)?)
            .filter(|_| self.of(bits) == 0)
    }
}

/// How some number of bits is cut into equal code blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TransportBlock {
    bits: usize,
    crc: Crc,
    blocks: usize,
    block: CodeBlock,
}

impl TransportBlock {
    /// For so many `bits` at this code `rate`. The standard's sizes divide evenly; any other gets
    /// zeros after its CRC.
    pub fn new(bits: usize, rate: f64) -> Result<Self, Error> {
        if !(1..=MOST_BITS).contains(&bits) {
            return Err(Error::Range {
                name: "the bits in a transport block",
                range: "1 to 1277992",
                value: bits as f64,
            });
        }
        let graph = BaseGraph::choose(bits, rate);
        let largest = if graph == BaseGraph::One { 8448 } else { 3840 };
        let crc = if bits > SHORT_BITS { CRC_24A } else { CRC_16 };

        let checked = bits + crc.bits;
        let blocks = if checked <= largest {
            1
        } else {
            checked.div_ceil(largest - CRC_24B.bits)
        };
        let each = checked.div_ceil(blocks) + if blocks > 1 { CRC_24B.bits } else { 0 };
        Ok(Self {
            bits,
            crc,
            blocks,
            block: CodeBlock::new(graph, each)?,
        })
    }

    /// The size of each code block.
    pub fn code_block(self) -> CodeBlock {
        self.block
    }

    /// How many of `symbols` on one layer each code block gets. The later ones get those left over.
    pub fn share_out(self, symbols: usize) -> impl Iterator<Item = usize> {
        (0..self.blocks).map(move |block| (symbols + block) / self.blocks)
    }

    /// The bits of each code block.
    pub fn segment(self, bits: &[u8]) -> Result<Vec<Vec<u8>>, Error> {
        if bits.len() != self.bits {
            return Err(Error::Range {
                name: "the number of bits",
                range: "that of the transport block",
                value: bits.len() as f64,
            });
        }
        let mut checked = self.crc.attach(bits);
        if self.blocks == 1 {
            return Ok(vec![checked]);
        }

        let each = self.block.bits() - CRC_24B.bits;
        checked.resize(each * self.blocks, 0);
        Ok(checked
            .chunks(each)
            .map(|part| CRC_24B.attach(part))
            .collect())
    }

    /// The bits that decoded `blocks` hold, if every CRC holds.
    pub fn join(self, blocks: &[Vec<u8>]) -> Option<Vec<u8>> {
        let mut checked = Vec::new();
        for block in blocks {
            checked.extend(if self.blocks == 1 {
                block
            } else {
                CRC_24B.strip(block)?
            });
        }
        self.crc
            .strip(checked.get(..self.bits + self.crc.bits)?)
            .map(<[u8]>::to_vec)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_crc_has_the_check_value_of_the_reveng_catalogue() {
        let bits: Vec<u8> = b"123456789"
            .iter()
            .flat_map(|byte| (0..8).rev().map(move |shift| byte >> shift & 1))
            .collect();
        assert_eq!(
            [CRC_16, CRC_24A, CRC_24B].map(|crc| crc.of(&bits)),
            [0x31c3, 0xcd_e703, 0x23_ef52]
        );
    }
}
