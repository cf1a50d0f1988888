//! Units as types. SNR is converted here and nowhere else.

/// A power ratio in decibels.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Decibels(pub f64);

/// A signal-to-noise ratio as a linear power ratio, per complex symbol.
#[derive(Clone, Copy, Debug, Default, PartialEq, PartialOrd)]
pub struct Snr(pub f64);

/// A length in bits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Bits(pub u64);

impl From<Decibels> for Snr {
    fn from(decibels: Decibels) -> Self {
        Self(10f64.powf(decibels.0 / 10.0))
    }
}

impl From<Snr> for Decibels {
    fn from(snr: Snr) -> Self {
        Self(10.0 * snr.0.log10())
    }
}

impl Bits {
    /// Eight bits a byte.
    pub fn from_bytes(bytes: usize) -> Self {
        Self(8 * bytes as u64)
    }
}
