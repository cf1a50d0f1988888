//! A band of subcarriers.

use lossvis_phy::ofdm::{Ageing, Band, BandStreams, Estimate, Precoding, Slot, Subbands};
use lossvis_phy::{Bits, Codebook, Decibels, Link, Mcs, Receiver, Snr};

use super::carrier::Carrier;
use super::timeline::Timeline;
use crate::setup::RadioSetup;
use crate::{Error, Estimation, Ofdm, derive_seed};

/// A stream's SNR is reported for one modulation until its fastest scheme has so many decibels to
/// spare.
const SPARE_DB: f64 = 1.5;
/// That margin is over the SNR at which packets of this length fail at [`TARGET_ERROR_RATE`].
const TYPICAL_LENGTH: Bits = Bits(4000);
/// The block error rate at which NR defines its channel quality indicator.
const TARGET_ERROR_RATE: f64 = 0.1;
/// A report allows for the pilots' noise as it is in this symbol, which is about the slot's mean.
const TYPICAL_SYMBOL: usize = 3;

/// The SNRs that are reported for one modulation.
struct ModulationRange {
    fastest: Mcs,
    /// Above this SNR, the next takes over.
    ceiling: Snr,
}

/// The pilots that were received last.
struct Pilots {
    slot: u64,
    /// The samples of the channel that they came through.
    samples: [u64; 2],
    received: Slot,
}

/// A number of streams on offer.
struct Mode {
    streams: usize,
    /// Without one, precoding is by eigenvectors.
    codebook: Option<Codebook>,
}

pub(super) struct Wideband {
    receiver: Receiver,
    has_feedback: bool,
    timeline: Timeline,
    ageing: Option<Ageing>,
    snr: Snr,
    seed: u64,
    modes: Vec<Mode>,
    modulation_ranges: Vec<ModulationRange>,
    pilots: Option<Pilots>,
    precodings: Vec<Precoding>,
}

/// One range for each modulation of the code, the most robust first.
fn modulation_ranges(setup: &RadioSetup) -> Vec<ModulationRange> {
    let range = |schemes: &[Mcs]| {
        let fastest = schemes[schemes.len() - 1];
        let needed = setup
            .error_model
            .required_snr(fastest, TYPICAL_LENGTH, TARGET_ERROR_RATE);
        ModulationRange {
            fastest,
            ceiling: Decibels(needed.0 + SPARE_DB).into(),
        }
    };
    setup
        .code
        .schemes()
        .chunk_by(|a, b| a.modulation == b.modulation)
        .map(range)
        .collect()
}

impl Wideband {
    pub(super) fn new(
        setup: &RadioSetup,
        ofdm: &Ofdm,
        modes: Vec<usize>,
        snr: Snr,
        seed: u64,
    ) -> Result<Self, Error> {
        let mut timeline = Timeline::new(setup, ofdm, seed)?;
        let mode = |streams| Mode {
            streams,
            codebook: setup.codebook(streams).cloned(),
        };
        Ok(Self {
            receiver: setup.receiver,
            has_feedback: setup.has_feedback,
            ageing: timeline.ageing(derive_seed(seed, u64::MAX))?,
            timeline,
            snr,
            seed,
            modes: modes.into_iter().map(mode).collect(),
            modulation_ranges: modulation_ranges(setup),
            pilots: None,
            precodings: Vec::new(),
        })
    }

    /// The receiver's estimate for one `symbol` of a `slot`, which is sent during `block`.
    fn estimate(&mut self, block: u64, slot: u64, symbol: usize) -> Result<Estimate, Error> {
        let samples = Slot::PILOTS.map(|pilot| self.timeline.sample_of_symbol(block, slot, pilot));
        self.pilots
            .take_if(|pilots| pilots.slot != slot || pilots.samples != samples);
        let pilots = match &self.pilots {
            Some(pilots) => pilots,
            None => {
                let [early, late] = samples.map(|sample| self.timeline.band(sample));
                // Even indices seed the noise of slots, and odd ones that of reports.
                let seed = derive_seed(self.seed, 2 * slot);
                self.pilots.insert(Pilots {
                    slot,
                    samples,
                    received: Slot::new([&*early?, &*late?], self.snr, seed)?,
                })
            }
        };

        let mut estimate = pilots.received.estimate(symbol);
        if let Some(ageing) = &self.ageing {
            ageing.allow_for(&mut estimate, symbol);
        }
        Ok(estimate)
    }

    fn streams(
        &self,
        band: &Band,
        estimate: Option<&Estimate>,
        precoding: &Precoding,
    ) -> Result<BandStreams, Error> {
        Ok(BandStreams::new(
            band,
            estimate,
            precoding,
            self.receiver,
            self.snr,
        )?)
    }

    /// A stream's effective SNR depends on the modulation. Policies get it for the lowest that they
    /// may still want to use, since higher ones make more of the strong subcarriers.
    fn reported_snr(&self, streams: &BandStreams, stream: usize) -> Snr {
        let mut floor = 0.0;
        let mut snr = 0.0;
        for range in &self.modulation_ranges {
            // A higher modulation may have the lower effective SNR. The floor keeps the report from
            // falling as the channel gets better.
            snr = streams.effective_snr(stream, range.fastest).0.max(floor);
            if snr < range.ceiling.0 {
                break;
            }
            floor = range.ceiling.0;
        }
        Snr(snr)
    }
}

impl Carrier for Wideband {
    fn report(&mut self, block: u64) -> Result<Vec<Vec<Snr>>, Error> {
        let band = self.timeline.band(self.timeline.sample_of_block(block))?;
        let seed = derive_seed(self.seed, 2 * block + 1);
        let mut estimate = match self.timeline.ofdm().estimation {
            Estimation::Perfect => None,
            Estimation::Pilots => {
                Some(Slot::new([&band, &band], self.snr, seed)?.estimate(TYPICAL_SYMBOL))
            }
        };

        // The receiver chooses the precoders, from what it knows.
        let known = estimate.as_ref().map_or(&*band, Estimate::band);
        let subbands = Subbands::new(known, self.timeline.ofdm().subband)?;
        let precoding = |mode: &Mode| subbands.precoding(mode.streams, mode.codebook.as_ref());
        self.precodings = self.modes.iter().map(precoding).collect::<Result<_, _>>()?;

        if let (Some(estimate), Some(ageing)) = (&mut estimate, &self.ageing) {
            ageing.apply_worst_case(estimate, seed);
        }
        let expected = |precoding| {
            let streams = self.streams(&band, estimate.as_ref(), precoding)?;
            Ok((0..streams.count())
                .map(|stream| self.reported_snr(&streams, stream))
                .collect())
        };
        self.precodings.iter().map(expected).collect()
    }

    fn set_precoder(
        &mut self,
        link: &mut Link,
        mode: usize,
        block: u64,
        channel_use: u64,
    ) -> Result<u64, Error> {
        let is_wanted = |precoding: &Precoding| precoding.streams() == mode;
        let wanted = self.precodings.iter().position(is_wanted);
        if self.has_feedback && wanted.is_none() {
            return Ok(u64::MAX);
        }

        let ofdm = self.timeline.ofdm();
        let mut sample = block;
        let mut estimate = None;
        let mut valid_for = u64::MAX;
        if ofdm.estimation == Estimation::Pilots {
            // Each OFDM symbol has its own estimate, and so its own equalizer.
            let (slot, symbol) = ofdm.symbol_of(channel_use);
            let subcarriers = ofdm.subcarriers as u64;
            sample = self.timeline.sample_of_symbol(block, slot, symbol);
            estimate = Some(self.estimate(block, slot, symbol)?);
            valid_for = subcarriers - channel_use % subcarriers;
        }

        let band = self.timeline.band(sample)?;
        link.set_band(match wanted {
            Some(wanted) => self.streams(&band, estimate.as_ref(), &self.precodings[wanted])?,
            None => {
                BandStreams::open_loop(&band, estimate.as_ref(), mode, self.receiver, self.snr)?
            }
        })?;
        Ok(valid_for)
    }
}
