//! Modulations, code rates and their pairs.

use std::{fmt, str::FromStr};

use crate::{Bits, Error, segmentation::Segmentation};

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
    /// Eight bits a symbol. Only NR's table 2 has it.
    Qam256,
}

impl Modulation {
    /// The paper's modulations, the most robust first.
    pub const ALL: &[Self] = &[Self::Bpsk, Self::Qpsk, Self::Qam16, Self::Qam64];

    /// Coded bits in one symbol, log2 M.
    pub fn bits_per_symbol(self) -> usize {
        match self {
            Self::Bpsk => 1,
            Self::Qpsk => 2,
            Self::Qam16 => 4,
            Self::Qam64 => 6,
            Self::Qam256 => 8,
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
            Self::Qam256 => 170.0,
        };
        1.0 / f64::sqrt(energy)
    }

    fn name(self) -> &'static str {
        ["bpsk", "qpsk", "16qam", "64qam", "256qam"][self as usize]
    }
}

macro_rules! code_rates {
    ($($name:ident = $share:literal)*) => {
        /// A code at some rate: the K=7 (133,171) code, punctured as in IEEE 802.11; or the LDPC
        /// code of NR, whose rates [`Code::schemes`](crate::Code::schemes) lists.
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
            $(
                #[doc = concat!("The LDPC code at ", stringify!($share), " / 1024.")]
                $name,
            )*
        }

        /// The LDPC code's rates in 1024ths, in the order of their variants.
        const LDPC_SHARES: &[f64] = &[$($share),*];
    };
}

// Those of the three tables; and one half, at which codes are usually compared.
code_rates! {
    Nr30=30.0 Nr40=40.0 Nr50=50.0 Nr64=64.0 Nr78=78.0 Nr99=99.0 Nr120=120.0 Nr157=157.0
    Nr193=193.0 Nr251=251.0 Nr308=308.0 Nr340=340.0 Nr378=378.0 Nr379=379.0 Nr434=434.0
    Nr438=438.0 Nr449=449.0 Nr466=466.0 Nr490=490.0 Nr512=512.0 Nr517=517.0 Nr526=526.0
    Nr553=553.0 Nr567=567.0 Nr602=602.0 Nr616=616.0 Nr658=658.0 Nr666=666.0 Nr679=679.0
    Nr682=682.5 Nr711=711.0 Nr719=719.0 Nr754=754.0 Nr772=772.0 Nr797=797.0 Nr822=822.0
    Nr841=841.0 Nr873=873.0 Nr885=885.0 Nr910=910.0 Nr916=916.5 Nr948=948.0
}

impl CodeRate {
    /// The K=7 code's rates, the most robust first.
    pub const ALL: &[Self] = &[
        Self::Half,
        Self::TwoThirds,
        Self::ThreeQuarters,
        Self::FiveSixths,
    ];

    /// Information bits per coded bit: the paper's C.
    pub fn ratio(self) -> f64 {
        match self.ldpc_share() {
            Some(share) => share / 1024.0,
            None => self.period() as f64 / (self.period() + 1) as f64,
        }
    }

    /// Whether it is a rate of the LDPC code, and not of the K=7 code.
    pub fn is_ldpc(self) -> bool {
        self.ldpc_share().is_some()
    }

    fn ldpc_share(self) -> Option<f64> {
        let index = (self as usize).checked_sub(Self::ALL.len())?;
        Some(LDPC_SHARES[index])
    }

    /// The information bits in one period of the K=7 code's puncturing. They become one coded bit
    /// more.
    pub(crate) fn period(self) -> usize {
        match self {
            Self::TwoThirds => 2,
            Self::ThreeQuarters => 3,
            Self::FiveSixths => 5,
            _ => 1,
        }
    }

    fn name(self) -> String {
        match self.ldpc_share() {
            Some(share) => format!("{share}/1024"),
            None => format!("{}/{}", self.period(), self.period() + 1),
        }
    }
}

macro_rules! named {
    ($type:ty, $expected:literal) => {
        impl fmt::Display for $type {
            fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
                formatter.pad(self.name().as_ref())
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
    /// The paper's schemes, by modulation and then by rate. That is also the order of rising
    /// efficiency.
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

    /// The index in [`Self::ALL`]. Any other scheme has a number of its own past the end.
    pub fn index(self) -> usize {
        let rates = CodeRate::ALL.len();
        if self.rate.is_ldpc() {
            self.rate as usize * (Modulation::Qam256 as usize + 1) + self.modulation as usize
        } else {
            self.modulation as usize * rates + self.rate as usize
        }
    }

    /// Information bits per symbol.
    pub fn efficiency(self) -> f64 {
        self.modulation.bits_per_symbol() as f64 * self.rate.ratio()
    }

    /// The symbols that carry `bytes`, with the code's own tail, CRCs and padding.
    pub fn symbols(self, bytes: usize) -> usize {
        if self.rate.is_ldpc() {
            let segmentation = Segmentation::new(8 * bytes, self.rate.ratio());
            return self.symbols_at_rate(segmentation.blocks * segmentation.block_bits);
        }
        self.coded_bits(Bits::from_bytes(bytes))
            .div_ceil(self.modulation.bits_per_symbol())
    }

    /// The fewest symbols in which `bits` have no more than this rate.
    pub(crate) fn symbols_at_rate(self, bits: usize) -> usize {
        (bits as f64 / self.efficiency()).ceil() as usize
    }

    /// Under the K=7 code: `length` and the tail, padded to whole periods of the puncturing.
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
