//! Errors drawn from an error model, with each symbol's SNR followed through channel changes and
//! combining.

use std::{ops::Range, sync::Arc};

use rand::{RngExt, SeedableRng};

use super::channel::{LinkChannel, Sending};
use super::format::Format;
use super::versions::Versions;
use crate::information::MutualInformation;
use crate::{Bits, ErrorModel, MAX_STREAMS, Mcs, Snr};

/// Symbols of one SNR that follow each other.
#[derive(Clone, Copy, Debug)]
struct Run {
    /// The symbol after its last.
    end: usize,
    snr: f64,
}

/// The SNR along one layer.
#[derive(Clone, Debug, Default)]
struct SnrProfile(Vec<Run>);

/// What stands for the receiver's stored copies of a packet.
#[derive(Clone, Debug, Default)]
pub(super) struct Copies {
    profiles: Versions<SnrProfile>,
    /// The expected error events that they have together; infinite while there are none.
    hazard: f64,
}

impl Copies {
    pub(super) fn clear(&mut self) {
        self.profiles.clear();
        self.hazard = f64::INFINITY;
    }

    /// Under the K=7 code, which has only one version.
    fn convolutional_hazard(&self, model: &dyn ErrorModel, format: Format) -> f64 {
        let layers = self.profiles.held().flat_map(|(_, layers)| layers);
        if !format.joint {
            return layers.map(|layer| layer.hazard(model, format)).sum();
        }
        let joined = SnrProfile::merge(&layers.collect::<Vec<_>>(), |snr| {
            format.mcs.effective_snr(snr.map(Snr)).0
        });
        joined.hazard(model, format)
    }

    /// The LDPC decoder sees all of a codeword's symbols together, in all versions.
    fn block_hazard(&self, model: &dyn ErrorModel, format: Format) -> f64 {
        let length = Bits::from_bytes(format.codeword_bytes());
        let versions = self.profiles.held().count() as u32;
        let of_codeword = |codeword: usize| {
            let own = if format.joint {
                0..format.streams
            } else {
                codeword..codeword + 1
            };
            let mut information = MutualInformation::new(format.mcs);
            for layer in self
                .profiles
                .held()
                .flat_map(|(_, layers)| &layers[own.clone()])
            {
                for (symbols, snr) in layer.runs() {
                    information.add(snr as f32, symbols);
                }
            }
            model.hazard_within(format.mcs, information.effective_snr(), length, versions)
                * length.0 as f64
        };
        (0..format.codewords()).map(of_codeword).sum()
    }
}

impl SnrProfile {
    fn len(&self) -> usize {
        self.0.last().map_or(0, |run| run.end)
    }

    fn extend(&mut self, symbols: usize, snr: f64) {
        let end = self.len() + symbols;
        match self.0.last_mut() {
            Some(run) if run.snr == snr => run.end = end,
            _ => self.0.push(Run { end, snr }),
        }
    }

    /// The SNR of the symbol before `end`.
    fn before(&self, end: usize) -> f64 {
        self.0
            .get(self.0.partition_point(|run| run.end < end))
            .map_or(0.0, |run| run.snr)
    }

    /// Joins layers of one length symbol by symbol.
    fn merge(layers: &[&Self], join: impl Fn(&mut dyn Iterator<Item = f64>) -> f64) -> Self {
        let mut ends: Vec<usize> = layers
            .iter()
            .flat_map(|layer| layer.0.iter().map(|run| run.end))
            .collect();
        ends.sort_unstable();
        ends.dedup();

        let run = |end| Run {
            end,
            snr: join(&mut layers.iter().map(|layer| layer.before(end))),
        };
        Self(ends.into_iter().map(run).collect())
    }

    /// Each run's symbols and SNR.
    fn runs(&self) -> impl Iterator<Item = (f64, f64)> {
        let starts = std::iter::once(0).chain(self.0.iter().map(|run| run.end));
        self.0
            .iter()
            .zip(starts)
            .map(|(run, start)| ((run.end - start) as f64, run.snr))
    }

    /// The expected error events in one codeword of the K=7 code. Neighbouring coded bits are
    /// neighbours in time, so runs add up.
    fn hazard(&self, model: &dyn ErrorModel, format: Format) -> f64 {
        let of_run = |(symbols, snr): (f64, f64)| symbols * model.hazard(format.mcs, Snr(snr));
        self.runs().map(of_run).sum::<f64>() * (8 * format.codeword_bytes()) as f64
            / self.len() as f64
    }
}

pub(super) struct Modelled {
    model: Arc<dyn ErrorModel>,
    rng: rand_pcg::Pcg64Mcg,
    frames: [Vec<u8>; MAX_STREAMS],
    profiles: [SnrProfile; MAX_STREAMS],
}

impl Modelled {
    pub(super) fn new(model: Arc<dyn ErrorModel>, seed: u64) -> Self {
        Self {
            model,
            rng: SeedableRng::seed_from_u64(seed),
            frames: Default::default(),
            profiles: Default::default(),
        }
    }

    pub(super) fn start(&mut self, streams: Range<usize>, frame: &[u8]) {
        frame.clone_into(&mut self.frames[streams.start]);
        self.profiles[streams]
            .iter_mut()
            .for_each(|profile| profile.0.clear());
    }

    /// `schemes` has one for each stream that sends.
    pub(super) fn advance(
        &mut self,
        channel: &mut LinkChannel,
        schemes: [Option<Mcs>; MAX_STREAMS],
        uses: usize,
    ) {
        let (sending, steps): (Sending, usize) = if channel.is_paired() {
            ([true; MAX_STREAMS], uses.div_ceil(2))
        } else {
            (schemes.map(|mcs| mcs.is_some()), uses)
        };
        for (stream, mcs) in schemes.into_iter().enumerate() {
            if let Some(mcs) = mcs {
                self.profiles[stream]
                    .extend(uses, channel.effective_snr(stream, mcs, sending, steps));
            }
        }
        channel.advance(steps);
    }

    /// Appends the frame to `frames`, as it arrives.
    pub(super) fn finish(
        &mut self,
        streams: Range<usize>,
        format: Format,
        version: usize,
        soft: &mut Copies,
        frames: &mut Vec<u8>,
    ) {
        let start = frames.len();
        frames.extend_from_slice(&self.frames[streams.start]);
        let frame = &mut frames[start..];
        soft.profiles
            .add(version, &mut self.profiles[streams], |stored, copy| {
                *stored = SnrProfile::merge(&[stored, copy], |snr| snr.sum());
            });
        let hazard = if format.mcs.rate.is_ldpc() {
            soft.block_hazard(&*self.model, format)
        } else {
            soft.convolutional_hazard(&*self.model, format)
        };

        // The stored copies are known to have failed, and their noise is still in the sum. So this
        // one fails with the chance P(all together) / P(the stored ones).
        //
        // Each P is 1 - exp(-hazard).
        let failed_before = -(-soft.hazard).exp_m1();
        soft.hazard = hazard;
        if self.rng.random::<f64>() * failed_before < -(-hazard).exp_m1() {
            let bit = self.rng.random_range(0..8 * frame.len());
            frame[bit / 8] ^= 1 << (bit % 8);
        }
    }
}
