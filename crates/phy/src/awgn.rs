//! One stream over additive white Gaussian noise.

use rand::{Rng, SeedableRng};

use crate::{Kernel, Mcs, Modem, Noise, Snr, kernel::scratch};

/// The bit-true chain without fading: coder, interleaver, mapper, noise, demapper and decoder.
#[derive(Clone, Debug)]
pub struct AwgnLink {
    kernel: Kernel,
    modem: Modem,
    noise: Noise,
    payloads: rand_pcg::Pcg64Mcg,
    symbols: Vec<f32>,
    samples: Vec<f32>,
    snr: Vec<f32>,
}

impl AwgnLink {
    /// A link whose noise and random payloads follow from `seed`.
    pub fn new(kernel: Kernel, seed: u64) -> Self {
        let mut payloads = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        let modem = Modem::new(kernel);
        let noise = Noise::new(kernel, payloads.next_u64());
        Self {
            kernel,
            modem,
            noise,
            payloads,
            symbols: Vec::new(),
            samples: Vec::new(),
            snr: Vec::new(),
        }
    }

    /// Sends `data` at an Es/N0 of `snr`, and replaces it by what the receiver decodes.
    pub fn transmit(&mut self, mcs: Mcs, snr: Snr, data: &mut [u8]) {
        self.modem.modulate(mcs, data, &mut self.symbols);
        let count = self.symbols.len() / 2;
        // BPSK's receiver never looks at the quadrature axis, so no noise is drawn for it.
        let samples = scratch(&mut self.samples, count * mcs.modulation.axes());
        self.noise.fill(samples);
        let snr = snr.0.clamp(0.0, crate::streams::MAX_SNR);
        let weight = snr as f32;
        let weighted_deviation = (snr / 2.0).sqrt() as f32;
        let weights = scratch(&mut self.snr, count);
        self.kernel.run(
            #[inline(always)]
            || {
                weights.fill(weight);
                for (axis, sample) in self.symbols.iter_mut().zip(samples) {
                    *axis = *axis * weight + *sample * weighted_deviation;
                }
            },
        );
        self.modem
            .demodulate(mcs, &self.symbols, weights, data)
            .expect("the symbols were made from this data");
    }

    /// Sends `packets` random payloads of `bytes`, and counts those that arrive with any bit wrong.
    pub fn count_errors(&mut self, mcs: Mcs, snr: Snr, bytes: usize, packets: u64) -> u64 {
        let mut sent = vec![0; bytes];
        let mut received = vec![0; bytes];
        let mut fails = || {
            self.payloads.fill_bytes(&mut sent);
            received.copy_from_slice(&sent);
            self.transmit(mcs, snr, &mut received);
            received != sent
        };
        (0..packets).map(|_| u64::from(fails())).sum()
    }
}
