//! A band of subcarriers.

use std::collections::VecDeque;
use std::sync::Arc;

use lossvis_phy::ofdm::{Band, BandStreams, Estimate, Precoding, Slot, Subbands};
use lossvis_phy::{Bits, Decibels, Link, Mcs, Snr};

use super::carrier::{Carrier, block_at};
use crate::setup::{Bands, RadioSetup};
use crate::{Error, Estimation, Ofdm, derive_seed};

/// The blocks that are kept: the present one, the reported one, and those of a slot's pilots.
const KEPT_BLOCKS: usize = 4;
/// A stream's SNR is told for a modulation until its fastest scheme has so many decibels to spare,
/// for one error in ten in packets of this length.
const SPARE_DB: f64 = 1.5;
const USUAL_LENGTH: Bits = Bits(4000);
/// A report allows for the estimate's error in this symbol, which is about the slot's mean.
const TYPICAL_SYMBOL: usize = 3;

/// One modulation.
struct Rung {
    fastest: Mcs,
    /// Above this SNR, the next takes over.
    ceiling: Snr,
}

pub(super) struct Wide {
    setup: RadioSetup,
    ofdm: Ofdm,
    bands: Bands,
    snr: Snr,
    seed: u64,
    modes: Vec<usize>,
    ladder: Vec<Rung>,
    drawn: VecDeque<(u64, Arc<Band>)>,
    slot: Option<(u64, Slot)>,
    precodings: Vec<Precoding>,
}

fn ladder(setup: &RadioSetup) -> Vec<Rung> {
    let rung = |schemes: &[Mcs]| {
        let fastest = schemes[schemes.len() - 1];
        let needed = setup.error_model.required_snr(fastest, USUAL_LENGTH, 0.1);
        Rung {
            fastest,
            ceiling: Decibels(needed.0 + SPARE_DB).into(),
        }
    };
    setup
        .code
        .schemes()
        .chunk_by(|a, b| a.modulation == b.modulation)
        .map(rung)
        .collect()
}

impl Wide {
    pub(super) fn new(
        setup: &RadioSetup,
        ofdm: &Ofdm,
        modes: Vec<usize>,
        snr: Snr,
        seed: u64,
    ) -> Result<Self, Error> {
        Ok(Self {
            setup: setup.clone(),
            ofdm: ofdm.clone(),
            bands: setup.bands(ofdm, seed)?,
            snr,
            seed,
            modes,
            ladder: ladder(setup),
            drawn: VecDeque::new(),
            slot: None,
            precodings: Vec::new(),
        })
    }

    fn band(&mut self, block: u64) -> Result<Arc<Band>, Error> {
        if let Some((_, band)) = self.drawn.iter().find(|(index, _)| *index == block) {
            return Ok(band.clone());
        }
        let band = Arc::new(self.bands.block(block)?);
        self.drawn.truncate(KEPT_BLOCKS - 1);
        self.drawn.push_front((block, band.clone()));
        Ok(band)
    }

    /// The receiver's estimate for one `symbol` of a `slot`.
    fn estimate(&mut self, slot: u64, symbol: usize) -> Result<Estimate, Error> {
        if let Some((_, pilots)) = self.slot.as_ref().filter(|(index, _)| *index == slot) {
            return Ok(pilots.estimate(symbol));
        }
        let [early, late] = Slot::PILOTS.map(|pilot| {
            let time = self.ofdm.time_of(slot, pilot);
            self.band(block_at(time, self.setup.coherence))
        });
        let pilots = Slot::new(
            [&*early?, &*late?],
            self.snr,
            derive_seed(self.seed, 2 * slot),
        )?;
        Ok(self.slot.insert((slot, pilots)).1.estimate(symbol))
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
            self.setup.receiver,
            self.snr,
        )?)
    }

    /// A stream's effective SNR depends on the modulation. Policies get it for the lowest that they
    /// may still want to use, since higher ones make more of the strong subcarriers.
    fn one_snr(&self, streams: &BandStreams, stream: usize) -> Snr {
        let mut floor = 0.0;
        let mut snr = 0.0;
        for rung in &self.ladder {
            snr = streams.effective_snr(stream, rung.fastest).0.max(floor);
            if snr < rung.ceiling.0 {
                break;
            }
            floor = rung.ceiling.0;
        }
        Snr(snr)
    }
}

impl Carrier for Wide {
    fn report(&mut self, block: u64) -> Result<Vec<Vec<Snr>>, Error> {
        let band = self.band(block)?;
        let estimate = match self.ofdm.estimation {
            Estimation::Perfect => None,
            Estimation::Pilots => {
                let seed = derive_seed(self.seed, 2 * block + 1);
                Some(Slot::new([&band, &band], self.snr, seed)?.estimate(TYPICAL_SYMBOL))
            }
        };

        // The receiver chooses the precoders, from what it knows.
        let known = estimate.as_ref().map_or(&*band, Estimate::band);
        let subbands = Subbands::new(known, self.ofdm.subband)?;
        let precoding = |&mode| subbands.precoding(mode, self.setup.codebook(mode));
        self.precodings = self.modes.iter().map(precoding).collect::<Result<_, _>>()?;

        let expected = |precoding| {
            let streams = self.streams(&band, estimate.as_ref(), precoding)?;
            Ok((0..streams.count())
                .map(|stream| self.one_snr(&streams, stream))
                .collect())
        };
        self.precodings.iter().map(expected).collect()
    }

    fn point(
        &mut self,
        link: &mut Link,
        mode: usize,
        block: u64,
        channel_use: u64,
    ) -> Result<u64, Error> {
        let band = self.band(block)?;
        let mut estimate = None;
        let mut lasts = u64::MAX;
        if self.ofdm.estimation == Estimation::Pilots {
            let (slot, symbol) = self.ofdm.symbol_of(channel_use);
            let subcarriers = self.ofdm.subcarriers as u64;
            estimate = Some(self.estimate(slot, symbol)?);
            lasts = subcarriers - channel_use % subcarriers;
        }

        if let Some(precoding) = self
            .precodings
            .iter()
            .find(|precoding| precoding.streams() == mode)
        {
            link.set_band(self.streams(&band, estimate.as_ref(), precoding)?)?;
        }
        Ok(lasts)
    }
}
