//! One stream over additive white Gaussian noise.

use rand::{Rng, SeedableRng};

use crate::noise::WhiteChannel;
use crate::nr::Reception;
use crate::{Kernel, Mcs, Modem, Snr, Viterbi};

/// The bit-true chain without fading: coder, interleaver, mapper, noise, demapper and decoder.
#[derive(Clone, Debug)]
pub struct AwgnLink {
    kernel: Kernel,
    modem: Modem,
    channel: WhiteChannel,
    payloads: rand_pcg::Pcg64Mcg,
    symbols: Vec<f32>,
    snr: Vec<f32>,
}

impl AwgnLink {
    /// A link whose noise and random payloads follow from `seed`.
    pub fn new(kernel: Kernel, seed: u64) -> Self {
        let mut payloads = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        Self {
            kernel,
            modem: Modem::new(kernel),
            channel: WhiteChannel::new(kernel, payloads.next_u64()),
            payloads,
            symbols: Vec::new(),
            snr: Vec::new(),
        }
    }

    /// Goes on as a new link of this `seed` would, but keeps its buffers, which can take megabytes.
    // Hidden: it lets `lossvis-radio` share one link among the batches of a measurement.
    #[doc(hidden)]
    pub fn reseed(&mut self, seed: u64) {
        self.payloads = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
        self.channel = WhiteChannel::new(self.kernel, self.payloads.next_u64());
    }

    /// Sends `data` at an Es/N0 of `snr`, and replaces it by what the receiver decodes.
    pub fn transmit(&mut self, mcs: Mcs, snr: Snr, data: &mut [u8]) {
        self.transmit_many(mcs, snr, data, data.len());
    }

    /// The same for packets of `bytes` that follow each other in `data`.
    fn transmit_many(&mut self, mcs: Mcs, snr: Snr, data: &mut [u8], bytes: usize) {
        let count = mcs.symbols(bytes);
        self.snr.clear();
        self.snr.resize(count, WhiteChannel::weight(snr));

        for start in (0..data.len()).step_by(bytes.max(1)) {
            let packet = start..start + bytes;
            self.modem
                .modulate(mcs, &data[packet.clone()], &mut self.symbols);
            // BPSK's receiver never looks at the quadrature axis, so no noise is drawn for it.
            self.channel
                .pass(snr, &mut self.symbols[..count * mcs.modulation.axes()]);
            let received = Reception {
                copy: 0,
                weighted: &self.symbols,
                snr: &self.snr,
            };
            self.modem.receive(mcs, &[received], packet, data);
        }
        self.modem.flush(data);
    }

    /// Sends `packets` random payloads of `bytes`, and counts those that arrive with any bit wrong.
    pub fn count_errors(&mut self, mcs: Mcs, snr: Snr, bytes: usize, packets: u64) -> u64 {
        if bytes == 0 {
            return 0;
        }
        let batch = Viterbi::batch(bytes);
        let mut sent = Vec::new();
        let mut received = Vec::new();

        let mut errors = 0;
        for first in (0..packets).step_by(batch) {
            sent.resize(bytes * (packets - first).min(batch as u64) as usize, 0);
            for packet in sent.chunks_mut(bytes) {
                self.payloads.fill_bytes(packet);
            }
            received.clone_from(&sent);
            self.transmit_many(mcs, snr, &mut received, bytes);

            let pairs = sent.chunks(bytes).zip(received.chunks(bytes));
            errors += pairs.filter(|(sent, received)| sent != received).count() as u64;
        }
        errors
    }
}
