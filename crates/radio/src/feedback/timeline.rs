//! A band's channel over time, block by block or symbol by symbol.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use lossvis_phy::ofdm::{Ageing, Band, Slot};

use super::carrier::block_at;
use crate::setup::{Bands, RadioSetup};
use crate::{Error, Estimation, Ofdm, derive_seed};

/// The samples that are kept: the present one, the reported one, and those of a slot's pilots.
const KEPT_SAMPLES: usize = 4;
/// A slot that takes less of the Doppler period than this stands still. By [`Ageing`]'s equation,
/// interpolation would then miss less than -65 dB of the channel.
const STILL_CYCLES: f64 = 0.02;
/// The channel's statistics come from so many slots. One entry's mean power then has a standard
/// error of 0.5 dB, and there are mostly several entries.
const SAMPLED_SLOTS: u64 = 64;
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
        if motion == Motion::Doppler {
            sampled.coherence = Duration::from_secs_f64(ofdm.symbols_per_second().recip());
        }
        Ok(Self {
            bands: sampled.bands(ofdm, seed)?,
            ofdm: ofdm.clone(),
            coherence: setup.coherence,
            motion,
            drawn: VecDeque::new(),
        })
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

    pub(super) fn band(&mut self, sample: u64) -> Result<Arc<Band>, Error> {
        if let Some((_, band)) = self.drawn.iter().find(|(index, _)| *index == sample) {
            return Ok(band.clone());
        }
        let band = Arc::new(self.bands.block(sample)?);
        self.drawn.truncate(KEPT_SAMPLES - 1);
        self.drawn.push_front((sample, band.clone()));
        Ok(band)
    }

    /// What interpolation between the pilots misses, if the channel changes within a slot.
    pub(super) fn ageing(&self, seed: u64) -> Result<Option<Ageing>, Error> {
        if self.motion == Motion::Still {
            return Ok(None);
        }
        let draw = |number| -> Result<[Band; Slot::SYMBOLS], Error> {
            let slot = derive_seed(seed, number) % SAMPLED_SPAN;
            let band = |symbol| self.bands.block(self.sample_of_symbol(0, slot, symbol));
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
