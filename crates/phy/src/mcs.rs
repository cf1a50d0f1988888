//! Modulations, code rates and their pairs.

use std::{fmt, str::FromStr};

use crate::{Bits, Error};

/// The zeros that bring the encoder back to its first state.
pub(crate) const TAIL: usize = 6;

/// A Gray-coded constellation of unit mean energy.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum Modulation {
    /// One bit a symbol.
    Bpsk,
    /// Two bits a symbol; the paper's 4-QAM.
    Qpsk,
    /// Four bits a symbol.
    Qam16,
    /// Six bits a symbol.
    Qam64,
}

impl Modulation {
    /// Every modulation, the most robust first.
    pub const ALL: &[Self] = &[Self::Bpsk, Self::Qpsk, Self::Qam16, Self::Qam64];

    /// Coded bits in one symbol, log2 M.
    pub fn bits_per_symbol(self) -> usize {
        match self {
            Self::Bpsk => 1,
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
        }
    }

    /// The real dimensions that carry data.
    pub(crate) fn axes(self) -> usize {
        self.bits_per_symbol().min(2)
    }

    /// Half the distance between neighbouring points.
    pub(crate) fn half_distance(self) -> f64 {
        // The mean energy of points at the odd whole numbers.
        let energy = match self {
            Self::Bpsk => 1.0,
            Self::Qpsk => 2.0,
            Self::Qam16 => 10.0,
            Self::Qam64 => 42.0,
        };
        1.0 / f64::sqrt(energy)
    }

    fn name(self) -> &'static str {
        ["bpsk", "qpsk", "16qam", "64qam"][self as usize]
    }
}

/// A rate of the K=7 (133,171) code, punctured as in IEEE 802.11.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum CodeRate {
    /// 1/2, the mother code.
    Half,
    /// 2/3.
    TwoThirds,
    /// 3/4.
    ThreeQuarters,
    /// 5/6.
    FiveSixths,
}

impl CodeRate {
    /// Every rate, the most robust first.
    pub const ALL: &[Self] = &[
        Self::Half,
        Self::TwoThirds,
        Self::ThreeQuarters,
        Self::FiveSixths,
    ];

    /// Information bits per coded bit: the paper's C.
    pub fn ratio(self) -> f64 {
        self.period() as f64 / (self.period() + 1) as f64
    }

    /// The information bits in one period of puncturing. They become one coded bit more.
    pub(crate) fn period(self) -> usize {
        match self {
            Self::Half => 1,
            Self::TwoThirds => 2,
            Self::ThreeQuarters => 3,
            Self::FiveSixths => 5,
        }
    }

    fn name(self) -> &'static str {
        ["1/2", "2/3", "3/4", "5/6"][self as usize]
    }
}

macro_rules! named {
    ($type:ty, $expected:literal) => {
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name())
            }
        }

        impl FromStr for $type {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                let known = Self::ALL
                    .iter()
                    .find(|value| value.name().eq_ignore_ascii_case(text));
                known.copied().ok_or_else(|| Error::Name {
                    found: text.to_owned(),
                    expected: $expected,
                })
            }
        }
    };
}
named!(Modulation, "bpsk, qpsk, 16qam, 64qam");
named!(CodeRate, "1/2, 2/3, 3/4, 5/6");

/// A modulation and coding scheme.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Mcs {
    /// The constellation.
    pub modulation: Modulation,
    /// The code rate.
    pub rate: CodeRate,
}

impl Mcs {
    /// Every scheme, by modulation and then by rate. That is also the order of rising efficiency.
    pub const ALL: &[Self] = &{
        let mut all = [Self {
            modulation: Modulation::Bpsk,
            rate: CodeRate::Half,
        }; 16];
        let mut index = 0;
        while index < all.len() {
            all[index] = Self {
                modulation: Modulation::ALL[index / 4],
                rate: CodeRate::ALL[index % 4],
            };
            index += 1;
        }
        all
    };

    /// The place in [`Self::ALL`].
    pub fn index(self) -> usize {
        self.modulation as usize * CodeRate::ALL.len() + self.rate as usize
    }

    /// Information bits per symbol.
    pub fn efficiency(self) -> f64 {
        self.modulation.bits_per_symbol() as f64 * self.rate.ratio()
    }

    /// The symbols in a codeword of `bytes`, with its tail and padding.
    pub fn symbols(self, bytes: usize) -> usize {
        self.coded_bits(Bits::from_bytes(bytes))
            .div_ceil(self.modulation.bits_per_symbol())
    }

    pub(crate) fn coded_bits(self, length: Bits) -> usize {
        let period = self.rate.period();
        (length.0 as usize + TAIL).div_ceil(period) * (period + 1)
    }
}

impl fmt::Display for Mcs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {}", self.modulation, self.rate)
    }
}
