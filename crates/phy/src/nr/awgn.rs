//! Single code blocks over AWGN.

use rand::{Rng, SeedableRng};

use super::chain::{Chain, Reception};
use super::matching::VERSIONS;
use super::{BaseGraph, CodeBlock};
use crate::noise::WhiteChannel;
use crate::{Error, Kernel, Mcs, Snr, bits};

/// Sends code blocks of random bits, with no CRC.
pub struct BlockTrial {
    mcs: Mcs,
    block: CodeBlock,
    copies: usize,
}

impl BlockTrial {
    /// Blocks of so many `bits`, each sent as so many `copies` of incremental redundancy, 1 to 4.
    pub fn new(mcs: Mcs, bits: usize, copies: usize) -> Result<Self, Error> {
        let block = CodeBlock::new(BaseGraph::choose(bits, mcs.rate.ratio()), bits)?;
        Ok(Self {
            mcs,
            block,
            copies: copies.clamp(1, VERSIONS),
        })
    }

    /// Sends `blocks`, and counts those that come out with any bit wrong.
    pub fn count_errors(&self, kernel: Kernel, snr: Snr, blocks: u64, seed: u64) -> u64 {
        let Self { mcs, block, copies } = *self;
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let mut channel = WhiteChannel::new(kernel, rng.next_u64());
        let mut chain = Chain::new(kernel);

        let count = mcs.symbols_at_rate(block.bits());
        let mut payload = vec![0; block.bits().div_ceil(8)];
        let mut sent = vec![0; 8 * payload.len()];
        let mut decoded = vec![0; block.bits()];
        let mut symbols = vec![vec![0.0; 2 * count]; copies];
        let weights = vec![WhiteChannel::weight(snr); count];

        let mut errors = 0;
        for _ in 0..blocks {
            rng.fill_bytes(&mut payload);
            bits::unpack(&payload, &mut sent);
            let sent = &sent[..block.bits()];
            let mut received = [Reception {
                copy: 0,
                weighted: &[],
                snr: &weights,
            }; VERSIONS];
            for (copy, symbols) in symbols.iter_mut().enumerate() {
                chain.send(block, sent, mcs.modulation, copy, symbols, 0..count);
                channel.pass(snr, &mut symbols[..count * mcs.modulation.axes()]);
                received[copy].copy = copy;
                received[copy].weighted = symbols;
            }
            chain.receive(
                block,
                mcs.modulation,
                &received[..copies],
                0..count,
                &mut decoded,
            );
            errors += u64::from(decoded != sent);
        }
        errors
    }
}
