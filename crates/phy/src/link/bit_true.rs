//! Real symbols through precoder, channel, noise and receiver, all streams at once.

use std::ops::Range;

use super::format::Format;
use super::interleaver::{self, Lane, Received};
use crate::{Complex64, Error, Kernel, MAX_STREAMS, Modem, Noise, SpatialStreams};

/// Channel uses are worked through in blocks that stay in the first-level cache.
const BLOCK: usize = 256;

pub(super) struct BitTrue {
    kernel: Kernel,
    modem: Modem,
    noise: Noise,
    lanes: [Lane; MAX_STREAMS],
    received: [Received; MAX_STREAMS],
    /// The signal at each receive antenna during one block.
    antennas: Vec<f32>,
    share: Vec<u8>,
    joint: Received,
}

impl BitTrue {
    pub(super) fn new(kernel: Kernel, seed: u64) -> Self {
        Self {
            kernel,
            modem: Modem::new(kernel),
            noise: Noise::new(kernel, seed),
            lanes: Default::default(),
            received: Default::default(),
            antennas: vec![0.0; 2 * BLOCK * MAX_STREAMS],
            share: Vec::new(),
            joint: Received::default(),
        }
    }

    pub(super) fn start(&mut self, streams: Range<usize>, format: Format, frame: &[u8]) {
        let lanes = &mut self.lanes[streams.clone()];
        if format.joint {
            self.modem
                .modulate(format.mcs, frame, &mut self.joint.weighted);
            interleaver::deal(
                &self.joint.weighted,
                lanes,
                interleaver::shuffled(format.width),
            );
        } else {
            frame.clone_into(&mut self.share);
            self.share.resize(format.share() * format.width, 0);
            for (lane, share) in lanes.iter_mut().zip(self.share.chunks(format.share())) {
                self.modem.modulate(format.mcs, share, &mut lane.symbols);
            }
        }

        for (lane, received) in lanes.iter_mut().zip(&mut self.received[streams]) {
            lane.sent = 0;
            received.resize(lane.symbols.len() / 2);
        }
    }

    pub(super) fn advance(
        &mut self,
        streams: &SpatialStreams,
        sending: [bool; MAX_STREAMS],
        uses: usize,
    ) {
        let active = || (0..streams.count()).filter(|&stream| sending[stream]);
        let mut snr = [0.0; MAX_STREAMS];
        for stream in active() {
            snr[stream] = streams.snr_among(stream, |other| sending[other]).0;
            self.received[stream].snr[self.lanes[stream].sent..][..uses].fill(snr[stream] as f32);
        }

        // The noise has unit variance on each axis, not in all, so the signal is scaled up to match
        // and back down.
        let scale = std::f64::consts::SQRT_2;
        for start in (0..uses).step_by(BLOCK) {
            let count = BLOCK.min(uses - start);
            let antennas = &mut self.antennas[..2 * count * streams.effective.nrows()];
            self.noise.fill(antennas);
            self.kernel.run(
                #[inline(always)]
                || {
                    for (antenna, signal) in antennas.chunks_exact_mut(2 * count).enumerate() {
                        let (re, im) = signal.split_at_mut(count);
                        for stream in active() {
                            let gain = streams.effective[(antenna, stream)] * scale;
                            accumulate(gain, self.lanes[stream].next(count), re, im);
                        }
                    }

                    for stream in active() {
                        let lane = &mut self.lanes[stream];
                        let received = &mut self.received[stream];
                        let (re, im) = received.weighted.split_at_mut(received.snr.len());
                        let re = &mut re[lane.sent..][..count];
                        let im = &mut im[lane.sent..][..count];
                        re.fill(0.0);
                        im.fill(0.0);
                        for (antenna, signal) in antennas.chunks_exact(2 * count).enumerate() {
                            let weight =
                                streams.equalizer[(stream, antenna)] * (snr[stream] / scale);
                            accumulate(weight, signal.split_at(count).into(), re, im);
                        }
                        lane.sent += count;
                    }
                },
            );
        }
    }

    pub(super) fn finish(
        &mut self,
        streams: Range<usize>,
        format: Format,
        combine: bool,
        stored: &mut Vec<Received>,
        frame: &mut Vec<u8>,
    ) -> Result<(), Error> {
        if stored.len() < format.width {
            stored.resize_with(format.width, Received::default);
        }
        let lanes = &mut stored[..format.width];
        for (stored, copy) in lanes.iter_mut().zip(&mut self.received[streams]) {
            if combine {
                stored.add(copy)
            } else {
                std::mem::swap(stored, copy)
            }
        }

        let codewords = if format.joint {
            self.joint.resize(format.mcs.symbols(format.bytes));
            interleaver::gather(lanes, &mut self.joint, interleaver::shuffled(format.width));
            std::slice::from_ref(&self.joint)
        } else {
            lanes
        };

        frame.resize(format.share() * codewords.len(), 0);
        for (codeword, share) in codewords.iter().zip(frame.chunks_mut(format.share())) {
            self.modem
                .demodulate(format.mcs, &codeword.weighted, &codeword.snr, share)?;
        }
        frame.truncate(format.bytes);
        Ok(())
    }
}

/// Adds `gain` times a run of complex samples to `re` and `im`.
#[inline(always)]
fn accumulate(gain: Complex64, [from_re, from_im]: [&[f32]; 2], re: &mut [f32], im: &mut [f32]) {
    let a = gain.re as f32;
    let b = gain.im as f32;
    for (((re, im), x), y) in re.iter_mut().zip(im).zip(from_re).zip(from_im) {
        *re += a * x - b * y;
        *im += a * y + b * x;
    }
}

#[cfg(test)]
mod tests {
    use ndarray_linalg::Inverse;
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::channel::{gram, product};
    use crate::{Antennas, Fading, Mcs, Precoder, Receiver, Snr};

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
                width: 3,
                joint: false,
            };

            let mut frame = vec![0; format.bytes];
            rand_pcg::Pcg64Mcg::seed_from_u64(7).fill_bytes(&mut frame);
            link.start(0..3, format, &frame);
            let uses = link.lanes[0].symbols.len() / 2;
            link.advance(&streams, [true; MAX_STREAMS], uses);
            for stream in 0..3 {
                let sent = &link.lanes[stream].symbols;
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
