//! A transport block: its CRC, and its segmentation into code blocks (clauses 5.1, 5.2.2 and 7.2).

use super::{BaseGraph, CodeBlock};
use crate::Error;
use crate::segmentation::Segmentation;

/// The largest transport block of the standard.
const MAX_BITS: usize = 1_277_992;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Crc {
    bits: usize,
    /// What eight steps make of each top byte.
    steps: &'static [u32; 256],
}

/// `polynomial` is the generator without its highest term.
const fn steps(bits: usize, polynomial: u32) -> [u32; 256] {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut register = (byte as u32) << 24;
        let mut step = 0;
        while step < 8 {
            register = register << 1 ^ ((register >> 31) * (polynomial << (32 - bits)));
            step += 1;
        }
        table[byte] = register;
        byte += 1;
    }
    table
}

/// For a transport block of up to 3,824 bits.
const CRC_16: Crc = Crc {
    bits: 16,
    steps: &steps(16, 0x1021),
};
/// For a longer one.
const CRC_24A: Crc = Crc {
    bits: 24,
    steps: &steps(24, 0x86_4cfb),
};
/// For each code block, where there are several.
const CRC_24B: Crc = Crc {
    bits: 24,
    steps: &steps(24, 0x80_0063),
};

impl Crc {
    fn of(self, bits: &[u8]) -> u32 {
        // The register is kept in the top bits of a word, and takes eight bits a step.
        let mut register = 0u32;
        let (bytes, rest) = bits.as_chunks::<8>();
        for byte in bytes {
            let bits = u64::from_le_bytes(*byte) & 0x0101_0101_0101_0101;
            let first_on_top = (bits.wrapping_mul(0x8040_2010_0804_0201) >> 56) as u32;
            register = register << 8 ^ self.steps[(register >> 24 ^ first_on_top) as usize];
        }
        for &bit in rest {
            register = register << 1 ^ self.steps[(register >> 31 ^ u32::from(bit & 1)) as usize];
        }
        register >> (32 - self.bits)
    }

    fn attach(self, bits: &[u8]) -> Vec<u8> {
        let sum = self.of(bits);
        let check = (0..self.bits).rev().map(|shift| (sum >> shift & 1) as u8);
        bits.iter().copied().chain(check).collect()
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
        if !(1..=MAX_BITS).contains(&bits) {
            return Err(Error::Range {
                name: "the bits in a transport block",
                range: "1 to 1277992",
                value: bits as f64,
            });
        }
        Ok(Self::of_any_size(bits, rate))
    }

    pub(super) fn of_any_size(bits: usize, rate: f64) -> Self {
        let Segmentation {
            crc_bits,
            blocks,
            block_bits,
        } = Segmentation::new(bits, rate);
        let crc = if crc_bits == CRC_16.bits {
            CRC_16
        } else {
            CRC_24A
        };
        let graph = BaseGraph::choose(bits, rate);
        let block = CodeBlock::new(graph, block_bits).expect("the bits are cut to fit the graph");
        Self {
            bits,
            crc,
            blocks,
            block,
        }
    }

    /// The bits that each code block holds beside its own CRC.
    pub(super) fn part_bits(self) -> usize {
        self.block.bits() - if self.blocks > 1 { CRC_24B.bits } else { 0 }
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
        Ok(self.segment_unchecked(bits))
    }

    pub(super) fn segment_unchecked(self, bits: &[u8]) -> Vec<Vec<u8>> {
        let mut checked = self.crc.attach(bits);
        if self.blocks == 1 {
            return vec![checked];
        }

        checked.resize(self.part_bits() * self.blocks, 0);
        checked
            .chunks(self.part_bits())
            .map(|part| CRC_24B.attach(part))
            .collect()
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
