//! Real symbols through precoder, channel, noise and receiver, all streams at once.

use std::ops::Range;

use super::channel::{LinkChannel, Sending};
use super::format::Format;
use super::interleaver::{self, Layer, Received};
use super::versions::Versions;
use crate::nr::{Reception, VERSIONS};
use crate::{Kernel, MAX_STREAMS, Modem, Noise};

/// Channel uses are worked through in blocks that stay in the first-level cache.
const BLOCK: usize = 256;

pub(super) struct BitTrue {
    kernel: Kernel,
    modem: Modem,
    noise: Noise,
    layers: [Layer; MAX_STREAMS],
    received: [Received; MAX_STREAMS],
    /// The signal at each receive antenna during one block.
    antennas: Vec<f32>,
    /// A frame, padded to equal codewords.
    padded: Vec<u8>,
    /// For each redundancy version, a codeword that spans the streams.
    joint: [Received; VERSIONS],
}

impl BitTrue {
    pub(super) fn new(kernel: Kernel, seed: u64) -> Self {
        Self {
            kernel,
            modem: Modem::new(kernel),
            noise: Noise::new(kernel, seed),
            layers: Default::default(),
            received: Default::default(),
            antennas: vec![0.0; 2 * BLOCK * MAX_STREAMS],
            padded: Vec::new(),
            joint: Default::default(),
        }
    }

    pub(super) fn start(
        &mut self,
        streams: Range<usize>,
        format: Format,
        version: usize,
        frame: &[u8],
    ) {
        let layers = &mut self.layers[streams.clone()];
        if format.joint {
            self.modem
                .modulate_copy(format.mcs, frame, version, &mut self.joint[0].weighted);
            interleaver::map_layers(
                &self.joint[0].weighted,
                layers,
                interleaver::random_shifts(format.streams),
            );
        } else {
            frame.clone_into(&mut self.padded);
            self.padded
                .resize(format.codeword_bytes() * format.streams, 0);
            for (layer, data) in layers
                .iter_mut()
                .zip(self.padded.chunks(format.codeword_bytes()))
            {
                self.modem
                    .modulate_copy(format.mcs, data, version, &mut layer.symbols);
            }
        }

        for (layer, received) in layers.iter_mut().zip(&mut self.received[streams]) {
            layer.sent = 0;
            received.resize(layer.symbols.len() / 2);
        }
    }

    pub(super) fn advance(&mut self, channel: &mut LinkChannel, sending: Sending, mut uses: usize) {
        if channel.is_paired() {
            return self.advance_in_pairs(channel, uses);
        }
        let active = || (0..MAX_STREAMS).filter(|&stream| sending[stream]);
        while uses > 0 {
            let count = BLOCK.min(uses).min(channel.longest_run());
            let antennas = &mut self.antennas[..2 * count * channel.receive_antennas()];
            // The antennas start with their noise, and each stream adds its signal.
            self.noise.fill(antennas);
            self.kernel.run(
                #[inline(always)]
                || {
                    for stream in active() {
                        channel.propagate(stream, self.layers[stream].next(count), antennas);
                    }
                    for stream in active() {
                        let layer = &mut self.layers[stream];
                        channel.equalize(
                            stream,
                            sending,
                            antennas,
                            self.received[stream].part(layer.sent, count),
                        );
                        layer.sent += count;
                    }
                },
            );
            channel.advance(count);
            uses -= count;
        }
    }

    /// Alamouti's code. A pair goes out whole with the channel that its first use meets, and a frame's
    /// last symbol may have a silent partner.
    fn advance_in_pairs(&mut self, channel: &mut LinkChannel, uses: usize) {
        let (layer, received) = (&mut self.layers[0], &mut self.received[0]);
        let mut next = layer.sent.next_multiple_of(2);
        layer.sent += uses;
        let (re, im) = layer.symbols.split_at(layer.symbols.len() / 2);
        let mut parts = [[0.0; BLOCK]; 3];
        while next < layer.sent {
            let pairs = (layer.sent - next)
                .div_ceil(2)
                .min(BLOCK)
                .min(channel.longest_run());
            let count = (2 * pairs).min(re.len() - next);
            let antennas = &mut self.antennas[..2 * pairs * channel.receive_antennas()];
            self.noise.fill(antennas);
            self.kernel.run(
                #[inline(always)]
                || {
                    for side in 0..2 {
                        for (part, symbols) in parts.iter_mut().zip([re, im]) {
                            part[pairs - 1] = 0.0;
                            for (value, pair) in part
                                .iter_mut()
                                .zip(symbols[next + side..next + count].chunks(2))
                            {
                                *value = pair[0];
                            }
                        }
                        channel.propagate(side, [&parts[0][..pairs], &parts[1][..pairs]], antennas);
                    }
                    for side in 0..2 {
                        channel.equalize(
                            side,
                            [true; MAX_STREAMS],
                            antennas,
                            parts.each_mut().map(|part| &mut part[..pairs]),
                        );
                        for (part, estimates) in parts.iter().zip(received.part(next, count)) {
                            for (value, pair) in part.iter().zip(estimates[side..].chunks_mut(2)) {
                                pair[0] = *value;
                            }
                        }
                    }
                },
            );
            channel.advance(pairs);
            next += 2 * pairs;
        }
    }

    /// Appends room for the frame to `frames`, which [`Self::decode`] fills.
    pub(super) fn finish(
        &mut self,
        streams: Range<usize>,
        format: Format,
        version: usize,
        stored: &mut Versions<Received>,
        frames: &mut Vec<u8>,
    ) {
        stored.add(version, &mut self.received[streams], Received::add);
        if format.joint {
            for ((_, layers), codeword) in stored.held().zip(&mut self.joint) {
                codeword.resize(format.mcs.symbols(format.bytes));
                interleaver::demap_layers(
                    layers,
                    codeword,
                    interleaver::random_shifts(format.streams),
                );
            }
        }

        for layer in 0..format.codewords() {
            let codeword = frames.len()..frames.len() + format.codeword_bytes();
            frames.resize(codeword.end, 0);
            let mut copies = [Reception::default(); VERSIONS];
            let mut held = 0;
            for ((copy, layers), joint) in stored.held().zip(&self.joint) {
                let Received { weighted, snr } = if format.joint { joint } else { &layers[layer] };
                copies[held] = Reception {
                    copy,
                    weighted,
                    snr,
                };
                held += 1;
            }
            self.modem
                .receive(format.mcs, &copies[..held], codeword, frames);
        }
    }

    pub(super) fn decode(&mut self, frames: &mut [u8]) {
        self.modem.flush(frames);
    }
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::Inverse;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::channel::{gram, product};
    use crate::{Antennas, Complex64, Fading, Mcs, Precoder, Receiver, Snr, SpatialStreams};

    #[test]
    fn the_snr_measured_behind_the_receiver_matches_the_formula() {
        let fading = Fading::rayleigh(Antennas::new(4, 4).unwrap(), 5);
        // A precoder for another channel leaves the receiver real work to do.
        let channel = fading.block(0);
        let precoder = Precoder::svd(&fading.block(1), 3).unwrap();
        let normal = gram(&product(&channel.matrix, &precoder.columns)) * (20.0 / 3.0);
        for (receiver, loading) in [(Receiver::ZeroForcing, 0.0), (Receiver::Mmse, 1.0)] {
            let inverse = (&normal + ndarray::Array2::<Complex64>::eye(3) * loading)
                .inv()
                .unwrap();
            let streams = SpatialStreams::new(&channel, &precoder, receiver, Snr(20.0)).unwrap();
            let mut link = BitTrue::new(Kernel::Auto, 6);
            let format = Format {
                mcs: Mcs::ALL[4],
                bytes: 30_000,
                streams: 3,
                joint: false,
            };

            let mut frame = vec![0; format.bytes];
            rand_pcg::Pcg64Mcg::seed_from_u64(7).fill_bytes(&mut frame);
            link.start(0..3, format, 0, &frame);
            let uses = link.layers[0].symbols.len() / 2;
            link.advance(
                &mut LinkChannel::Flat(streams.clone()),
                std::array::from_fn(|stream| stream < 3),
                uses,
            );
            for stream in 0..3 {
                let sent = &link.layers[stream].symbols;
                let received = &link.received[stream];
                let errors = sent
                    .iter()
                    .zip(&received.weighted)
                    .map(|(x, y)| f64::from(y / received.snr[0] - x).powi(2));
                let measured = uses as f64 / errors.sum::<f64>();
                let formula = 1.0 / inverse[(stream, stream)].re - loading;
                assert!(
                    (measured / formula - 1.0).abs() < 0.02,
                    "{receiver:?} {stream}: {measured} against {formula}"
                );
                assert!((streams.snr()[stream].0 / formula - 1.0).abs() < 1e-6);
            }
        }
    }
}
