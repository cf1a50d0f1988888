//! Bytes to symbols and back, as transport blocks.
//!
//! The standard's interleaver gives each symbol one bit from each of so many equal planes: the even
//! planes for its in-phase part, and the odd ones for the other. So the mapper reads the planes
//! where they lie.

use std::ops::Range;

use rand::{Rng, SeedableRng};

use super::{BaseGraph, CodeBlock, Decoder, Encoder, Redundancy, TransportBlock};
use crate::kernel::scratch;
use crate::{Kernel, Mcs, Modulation, bits, qam};

/// What was received of one redundancy version, in the layout of [`crate::Modem`].
#[derive(Clone, Copy, Default)]
pub(crate) struct Reception<'a> {
    /// Which copy of the packet it is, from 0.
    pub(crate) copy: usize,
    pub(crate) weighted: &'a [f32],
    pub(crate) snr: &'a [f32],
}

#[derive(Clone, Debug)]
pub(crate) struct Chain {
    kernel: Kernel,
    encoder: Encoder,
    decoder: Decoder,
    scrambled: Vec<u8>,
    bits: Vec<u8>,
}

/// Adds a fixed random sequence to `data`. It stands for the standard's scrambler: any payload then
/// gives a typical codeword.
fn scramble(data: &mut [u8]) {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(0);
    for eight in data.chunks_mut(8) {
        for (byte, mask) in eight.iter_mut().zip(rng.next_u64().to_le_bytes()) {
            *byte ^= mask;
        }
    }
}

/// The symbols of each code block, among all `count`.
fn symbol_ranges(transport: TransportBlock, count: usize) -> impl Iterator<Item = Range<usize>> {
    transport.share_out(count).scan(0, |end, share| {
        *end += share;
        Some(*end - share..*end)
    })
}

impl Chain {
    pub(crate) fn new(kernel: Kernel) -> Self {
        let block = CodeBlock::new(BaseGraph::Two, 1).expect("one bit fits");
        Self {
            kernel,
            encoder: Encoder::new(block),
            decoder: Decoder::new(kernel, block),
            scrambled: Vec::new(),
            bits: Vec::new(),
        }
    }

    /// Fills `symbols` with the `copy`th copy of `data`.
    pub(crate) fn modulate(&mut self, mcs: Mcs, data: &[u8], copy: usize, symbols: &mut [f32]) {
        let transport = TransportBlock::of_any_size(8 * data.len(), mcs.rate.ratio());
        data.clone_into(&mut self.scrambled);
        scramble(&mut self.scrambled);
        let bits = scratch(&mut self.bits, 8 * data.len());
        bits::unpack(&self.scrambled, bits);

        let blocks = transport.segment_unchecked(bits);
        for (bits, range) in blocks
            .iter()
            .zip(symbol_ranges(transport, symbols.len() / 2))
        {
            self.send(
                transport.code_block(),
                bits,
                mcs.modulation,
                copy,
                symbols,
                range,
            );
        }
    }

    /// Writes the best guess at `data` from all of `copies`.
    pub(crate) fn demodulate(&mut self, mcs: Mcs, copies: &[Reception<'_>], data: &mut [u8]) {
        let transport = TransportBlock::of_any_size(8 * data.len(), mcs.rate.ratio());
        let block = transport.code_block();
        let mut bits = std::mem::take(&mut self.bits);
        bits.clear();

        // Each block's bits go over the CRC of the one before.
        for (index, range) in symbol_ranges(transport, mcs.symbols(data.len())).enumerate() {
            let start = index * transport.part_bits();
            bits.resize(start + block.bits(), 0);
            self.receive(block, mcs.modulation, copies, range, &mut bits[start..]);
        }
        bits::pack(&bits, data);
        scramble(data);
        self.bits = bits;
    }

    /// Puts one code block on a `range` of `symbols`.
    pub(super) fn send(
        &mut self,
        block: CodeBlock,
        bits: &[u8],
        modulation: Modulation,
        copy: usize,
        symbols: &mut [f32],
        range: Range<usize>,
    ) {
        let copy = Redundancy::of_copy(copy, modulation.bits_per_symbol());
        let count = range.len();
        let (re, im) = symbols.split_at_mut(symbols.len() / 2);
        let parts = [&mut re[range.clone()], &mut im[range]];
        self.encoder.set_block(block);

        self.kernel.run(
            #[inline(always)]
            || {
                let planes = self
                    .encoder
                    .select(bits, copy, count * modulation.bits_per_symbol());
                qam::map_symbols(modulation, planes, parts);
            },
        );
    }

    /// Decodes the `bits` of the code block on that `range` of each of `copies`.
    pub(super) fn receive(
        &mut self,
        block: CodeBlock,
        modulation: Modulation,
        copies: &[Reception<'_>],
        range: Range<usize>,
        bits: &mut [u8],
    ) {
        let count = range.len();
        self.decoder.start(block);

        for received in copies {
            let copy = Redundancy::of_copy(received.copy, modulation.bits_per_symbol());
            let weighted = &received.weighted[range.start..];
            let quadrature = received.snr.len();
            let snr = &received.snr[range.clone()];
            self.kernel.run(
                #[inline(always)]
                || {
                    self.decoder.add_selected(
                        copy,
                        count * modulation.bits_per_symbol(),
                        #[inline(always)]
                        |planes| qam::demap_symbols(modulation, weighted, quadrature, snr, planes),
                    );
                },
            );
        }
        self.decoder.decode_unchecked(bits);
    }
}
