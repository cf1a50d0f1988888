//! The settings of an OFDM link.

use std::time::Duration;

use lossvis_phy::ofdm::{Band, Profile, Slot};

use crate::Error;

/// The share of a symbol's time that is not its cyclic prefix: NR's normal one.
const USEFUL_TIME: f64 = 14.0 / 15.0;
/// Two of NR's resource blocks at 30 kHz.
const DEFAULT_SUBBAND_HZ: f64 = 720e3;

/// The OFDM symbols of a slot that hold no pilots.
const DATA_SYMBOLS: u64 = (Slot::SYMBOLS - Slot::PILOTS.len()) as u64;

/// What the receiver knows of the channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Estimation {
    /// All of it, for nothing.
    #[default]
    Perfect,
    /// What the pilots of a [`Slot`] show. They take two symbols in fourteen.
    Pilots,
}

/// A band of subcarriers.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Ofdm {
    /// How many there are. All carry data.
    pub subcarriers: usize,
    /// How far apart they lie.
    pub spacing_hz: f64,
    /// How many neighbours share a precoder.
    pub subband: usize,
    /// The channel's taps. With none, and no channel file, every subcarrier has the same matrix.
    pub profile: Option<Profile>,
    /// The RMS delay spread of those taps, in seconds.
    pub delay_spread: f64,
    /// What the receiver knows.
    pub estimation: Estimation,
}

impl Ofdm {
    /// A band with subbands of about 720 kHz, one tap, and a receiver that knows the channel.
    pub fn new(subcarriers: usize, spacing_hz: f64) -> Self {
        Self {
            subcarriers,
            spacing_hz,
            subband: ((DEFAULT_SUBBAND_HZ / spacing_hz).round() as usize)
                .min(subcarriers)
                .max(1),
            profile: None,
            delay_spread: 100e-9,
            estimation: Estimation::default(),
        }
    }

    /// The length of the cyclic prefix, in seconds.
    pub fn cyclic_prefix(&self) -> f64 {
        (1.0 - USEFUL_TIME) / self.symbols_per_second()
    }

    pub(crate) fn symbols_per_second(&self) -> f64 {
        self.spacing_hz * USEFUL_TIME
    }

    /// What prefix and pilots leave for data.
    pub(crate) fn channel_uses_per_second(&self) -> f64 {
        let data = match self.estimation {
            Estimation::Perfect => 1.0,
            Estimation::Pilots => DATA_SYMBOLS as f64 / Slot::SYMBOLS as f64,
        };
        self.subcarriers as f64 * self.symbols_per_second() * data
    }

    /// When the middle of a `symbol` of a `slot` is sent.
    pub(crate) fn time_of(&self, slot: u64, symbol: usize) -> Duration {
        let symbols = slot as f64 * Slot::SYMBOLS as f64 + symbol as f64 + 0.5;
        Duration::from_secs_f64(symbols / self.symbols_per_second())
    }

    /// With pilots, the slot and the symbol in it that carry one channel use.
    pub(crate) fn symbol_of(&self, channel_use: u64) -> (u64, usize) {
        let data_symbol = channel_use / self.subcarriers as u64;
        let mut data = (0..Slot::SYMBOLS).filter(|symbol| !Slot::PILOTS.contains(symbol));
        let symbol = data.nth((data_symbol % DATA_SYMBOLS) as usize);
        (data_symbol / DATA_SYMBOLS, symbol.unwrap_or_default())
    }

    pub(crate) fn check(&self, transmit_antennas: usize) -> Result<(), Error> {
        let least = 2 * transmit_antennas;
        let cause = if !(1..=Band::MAX_SUBCARRIERS).contains(&self.subcarriers) {
            format!("there may be 1 to {} subcarriers", Band::MAX_SUBCARRIERS)
        } else if !(1e2..=1e8).contains(&self.spacing_hz) {
            "the subcarriers must lie 0.1 kHz to 100 MHz apart".to_owned()
        } else if self.channel_uses_per_second() > 1e9 {
            "the band may be 1 GHz wide at most".to_owned()
        } else if !(1..=self.subcarriers).contains(&self.subband) {
            format!("a subband must have 1 to {} subcarriers", self.subcarriers)
        } else if self.estimation == Estimation::Pilots && self.subcarriers < least {
            format!("pilots need two subcarriers for each transmit antenna, and so {least} or more")
        } else {
            return Ok(());
        };
        Err(Error::Input(cause))
    }
}
