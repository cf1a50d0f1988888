//! Errors drawn from an error model, with each symbol's SNR followed through channel changes and
//! combining.

use std::{ops::Range, sync::Arc};

use rand::{RngExt, SeedableRng};

use super::format::Format;
use crate::{ErrorModel, MAX_STREAMS, Snr, SpatialStreams};

/// Symbols of one SNR that follow each other.
#[derive(Clone, Copy, Debug)]
struct Run {
    /// The symbol after its last.
    end: usize,
    snr: f64,
}

/// The SNR along one lane.
#[derive(Clone, Debug, Default)]
struct Profile(Vec<Run>);

/// What stands for the receiver's stored copies of a packet.
#[derive(Clone, Debug, Default)]
pub(super) struct Copies {
    profiles: Vec<Profile>,
    /// The expected error events that they have together.
    hazard: f64,
}

impl Profile {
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

    /// Joins lanes of one length symbol by symbol.
    fn merge(lanes: &[&Self], join: impl Fn(&mut dyn Iterator<Item = f64>) -> f64) -> Self {
        let mut ends: Vec<usize> = lanes
            .iter()
            .flat_map(|lane| lane.0.iter().map(|run| run.end))
            .collect();
        ends.sort_unstable();
        ends.dedup();

        let run = |end| Run {
            end,
            snr: join(&mut lanes.iter().map(|lane| lane.before(end))),
        };
        Self(ends.into_iter().map(run).collect())
    }

    /// The expected error events in one codeword. Neighbouring coded bits are neighbours in time,
    /// so runs add up.
    fn hazard(&self, model: &dyn ErrorModel, format: Format) -> f64 {
        let starts = std::iter::once(0).chain(self.0.iter().map(|run| run.end));
        let of_run = |(run, start): (&Run, usize)| {
            (run.end - start) as f64 * model.hazard(format.mcs, Snr(run.snr))
        };
        self.0.iter().zip(starts).map(of_run).sum::<f64>() * (8 * format.share()) as f64
            / self.len() as f64
    }
}

pub(super) struct Modelled {
    model: Arc<dyn ErrorModel>,
    rng: rand_pcg::Pcg64Mcg,
    frames: [Vec<u8>; MAX_STREAMS],
    profiles: [Profile; MAX_STREAMS],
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

    pub(super) fn advance(
        &mut self,
        streams: &SpatialStreams,
        sending: [bool; MAX_STREAMS],
        uses: usize,
    ) {
        for stream in (0..streams.count()).filter(|&stream| sending[stream]) {
            self.profiles[stream].extend(uses, streams.snr_among(stream, |other| sending[other]).0);
        }
    }

    pub(super) fn finish(
        &mut self,
        streams: Range<usize>,
        format: Format,
        combine: bool,
        soft: &mut Copies,
        frame: &mut Vec<u8>,
    ) {
        std::mem::swap(frame, &mut self.frames[streams.start]);
        soft.profiles.resize_with(format.width, Profile::default);
        for (stored, copy) in soft.profiles.iter_mut().zip(&mut self.profiles[streams]) {
            if combine {
                *stored = Profile::merge(&[stored, copy], |snr| snr.sum());
            } else {
                std::mem::swap(stored, copy);
            }
        }

        let hazard = if format.joint {
            let lanes: Vec<&Profile> = soft.profiles.iter().collect();
            Profile::merge(&lanes, |snr| {
                format.mcs.modulation.effective_snr(snr.map(Snr)).0
            })
            .hazard(&*self.model, format)
        } else {
            soft.profiles
                .iter()
                .map(|profile| profile.hazard(&*self.model, format))
                .sum()
        };

        // The stored copies are known to have failed, and their noise is still in the sum.
        let failed_before = if combine {
            -(-soft.hazard).exp_m1()
        } else {
            1.0
        };
        soft.hazard = hazard;
        if self.rng.random::<f64>() * failed_before < -(-hazard).exp_m1() {
            let bit = self.rng.random_range(0..8 * frame.len());
            frame[bit / 8] ^= 1 << (bit % 8);
        }
    }
}
