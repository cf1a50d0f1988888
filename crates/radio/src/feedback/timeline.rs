//! A band's channel over time, block by block or symbol by symbol.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use lossvis_phy::Complex64;
use lossvis_phy::ofdm::{Ageing, Band, Slot};

use super::carrier::block_at;
use crate::setup::{Bands, RadioSetup};
use crate::{Error, Estimation, Ofdm, derive_seed};

/// So many samples are in use at once: the present one, the reported one, and those of a slot's
/// pilots.
const KEPT_SAMPLES: usize = 4;
/// Clarke's model is slow to draw, so that is done only this often in a Doppler period, and a cubic
/// gives the symbols between. It misses the fastest wave by about 3/128 (2π/16)⁴, or -65 dB.
const KNOTS_PER_PERIOD: f64 = 16.0;
/// The knots that one cubic goes through.
const KNOTS_PER_CUBIC: usize = 4;
/// A slot that takes less of the Doppler period than this stands still. By [`Ageing`]'s equation,
/// interpolation would then miss less than -65 dB of the channel.
const STILL_CYCLES: f64 = 0.02;
/// The channel's statistics come from so many slots. One entry's mean power then has a standard
/// error of 0.7 dB, and there are mostly several entries.
const SAMPLED_SLOTS: u64 = 32;
/// Those are drawn from among the first so many.
const SAMPLED_SPAN: u64 = 1 << 20;

/// What becomes of the channel within a slot.
///
/// The steps between long blocks stand for a change that is really spread over many slots. Pilots
/// that straddled one would show an error that no real channel has.
#[derive(Clone, Copy, PartialEq)]
enum Motion {
    /// Nothing: pilots and data meet the same block. So it is too wherever there are no pilots.
    Still,
    /// Clarke's model is sampled at every symbol.
    Doppler,
    /// Blocks are shorter than a slot, and each symbol meets the one that it falls in.
    ShortBlocks,
}

pub(super) struct Timeline {
    bands: Bands,
    ofdm: Ofdm,
    coherence: Duration,
    motion: Motion,
    /// The samples from one block of `bands` to the next.
    stride: u64,
    /// The knots that were drawn last, each with its number, the latest first.
    drawn: VecDeque<(u64, Arc<Band>)>,
}

impl Timeline {
    pub(super) fn new(setup: &RadioSetup, ofdm: &Ofdm, seed: u64) -> Result<Self, Error> {
        let slot_seconds = Slot::SYMBOLS as f64 / ofdm.symbols_per_second();
        let channel = &setup.channel;
        let motion = match channel.doppler_hz.filter(|_| channel.trace.is_none()) {
            _ if ofdm.estimation == Estimation::Perfect => Motion::Still,
            Some(hertz) if hertz * slot_seconds > STILL_CYCLES => Motion::Doppler,
            None if setup.coherence < Duration::from_secs_f64(slot_seconds) => Motion::ShortBlocks,
            _ => Motion::Still,
        };

        // One seed gives the same waves, however often they are sampled.
        let mut sampled = setup.clone();
        let mut stride = 1;
        if let (Motion::Doppler, Some(hertz)) = (motion, channel.doppler_hz) {
            stride = ((ofdm.symbols_per_second() / (KNOTS_PER_PERIOD * hertz)) as u64).max(1);
            sampled.coherence = Duration::from_secs_f64(stride as f64 / ofdm.symbols_per_second());
        }
        Ok(Self {
            bands: sampled.bands(ofdm, seed)?,
            ofdm: ofdm.clone(),
            coherence: setup.coherence,
            motion,
            stride,
            drawn: VecDeque::new(),
        })
    }

    pub(super) fn ofdm(&self) -> &Ofdm {
        &self.ofdm
    }

    /// The sample that `block` starts with.
    pub(super) fn sample_of_block(&self, block: u64) -> u64 {
        if self.motion != Motion::Doppler {
            return block;
        }
        (block as f64 * self.coherence.as_secs_f64() * self.ofdm.symbols_per_second()) as u64
    }

    /// The sample that one `symbol` of a `slot` meets, for data that are sent during `block`.
    pub(super) fn sample_of_symbol(&self, block: u64, slot: u64, symbol: usize) -> u64 {
        match self.motion {
            Motion::Still => block,
            Motion::Doppler => slot * Slot::SYMBOLS as u64 + symbol as u64,
            Motion::ShortBlocks => block_at(self.ofdm.time_of(slot, symbol), self.coherence),
        }
    }

    /// The channel at one `sample`: a block, or under [`Motion::Doppler`] an OFDM symbol.
    pub(super) fn band(&mut self, sample: u64) -> Result<Arc<Band>, Error> {
        if sample.is_multiple_of(self.stride) {
            return self.knot(sample / self.stride);
        }
        // Lagrange's interpolation through the nearest knots.
        let first = (sample / self.stride).saturating_sub(1);
        let position = (sample - first * self.stride) as f64 / self.stride as f64;
        let antennas = self.knot(first)?.antennas();
        let size = antennas.rx() * antennas.tx();
        let mut entries = vec![Complex64::ZERO; self.ofdm.subcarriers * size];
        for node in 0..KNOTS_PER_CUBIC {
            let others = (0..KNOTS_PER_CUBIC).filter(|&other| other != node);
            let factor = |other: usize| (position - other as f64) / (node as f64 - other as f64);
            let weight: f64 = others.map(factor).product();
            let knot = self.knot(first + node as u64)?;
            for (subcarrier, sums) in entries.chunks_exact_mut(size).enumerate() {
                for (sum, entry) in sums.iter_mut().zip(knot.matrix(subcarrier)) {
                    *sum += entry * weight;
                }
            }
        }
        Ok(Arc::new(Band::new(antennas, &entries)?))
    }

    fn knot(&mut self, number: u64) -> Result<Arc<Band>, Error> {
        if let Some((_, band)) = self.drawn.iter().find(|(index, _)| *index == number) {
            return Ok(band.clone());
        }
        let band = Arc::new(self.bands.block(number)?);
        let knots_per_sample = if self.stride > 1 { KNOTS_PER_CUBIC } else { 1 };
        self.drawn.truncate(KEPT_SAMPLES * knots_per_sample - 1);
        self.drawn.push_front((number, band.clone()));
        Ok(band)
    }

    /// What interpolation between the pilots misses, if the channel changes within a slot.
    pub(super) fn ageing(&mut self, seed: u64) -> Result<Option<Ageing>, Error> {
        if self.motion == Motion::Still {
            return Ok(None);
        }
        let mut draw = |number| -> Result<[Band; Slot::SYMBOLS], Error> {
            let slot = derive_seed(seed, number) % SAMPLED_SPAN;
            let band = |symbol| {
                let sample = self.sample_of_symbol(0, slot, symbol);
                self.band(sample).map(Arc::unwrap_or_clone)
            };
            let bands: Vec<Band> = (0..Slot::SYMBOLS).map(band).collect::<Result<_, _>>()?;
            Ok(bands.try_into().expect("there is one for each symbol"))
        };

        // A wide band's slots are too large to hold all at once.
        let mut failure = None;
        let slots = (0..SAMPLED_SLOTS)
            .map_while(|number| draw(number).map_err(|error| failure = Some(error)).ok());
        let ageing = Ageing::new(slots);
        match failure {
            Some(error) => Err(error),
            None => Ok(Some(ageing?)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_symbol_of_a_fast_channel_meets_clarkes_model_at_its_own_time() {
        // At this spacing a symbol lasts 100 µs.
        let mut ofdm = Ofdm::new(4, 1e4 * 15.0 / 14.0);
        ofdm.estimation = Estimation::Pilots;
        let mut setup = RadioSetup::new("2x2".parse().unwrap());
        setup.channel.doppler_hz = Some(60.0);
        let mut timeline = Timeline::new(&setup, &ofdm, 1).unwrap();
        assert!(timeline.stride > 1);
        setup.coherence = Duration::from_micros(100);
        let exact = setup.bands(&ofdm, 1).unwrap();

        let mut power = 0.0;
        for index in 0..1400 {
            let sample = timeline.sample_of_symbol(0, index / 14, index as usize % 14);
            let (found, exact) = (timeline.band(sample).unwrap(), exact.block(index).unwrap());
            let pairs = found.matrix(0).iter().zip(exact.matrix(0));
            power += pairs.map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / (4.0 * 1400.0);
        }
        assert!(power < 10f64.powf(-6.5), "{power}");
    }
}
