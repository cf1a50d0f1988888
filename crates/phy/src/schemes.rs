//! The channel codes, and the schemes that each offers.

use crate::{CodeRate, Mcs, Modulation};

/// One of the MCS tables of NR's downlink (3GPP TS 38.214, clause 5.1.3.1).
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum McsTable {
    /// Table 1: up to 64-QAM.
    One,
    /// Table 2: up to 256-QAM.
    Two,
    /// Table 3: down to a rate of 30/1024.
    Three,
}

/// A channel code.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Code {
    /// The paper's: K=7, at four rates.
    #[default]
    Convolutional,
    /// The LDPC code of 5G NR, at the rates of one table.
    NrLdpc(McsTable),
}

macro_rules! schemes {
    ($($modulation:ident: $($rate:ident)*;)*) => {
        &[$($(Mcs { modulation: Modulation::$modulation, rate: CodeRate::$rate },)*)*]
    };
}

const TABLE_1: &[Mcs] = schemes! {
    Qpsk: Nr120 Nr157 Nr193 Nr251 Nr308 Nr379 Nr449 Nr526 Nr602 Nr679;
    Qam16: Nr340 Nr378 Nr434 Nr490 Nr553 Nr616 Nr658;
    Qam64: Nr438 Nr466 Nr517 Nr567 Nr616 Nr666 Nr719 Nr772 Nr822 Nr873 Nr910 Nr948;
};
const TABLE_2: &[Mcs] = schemes! {
    Qpsk: Nr120 Nr193 Nr308 Nr449 Nr602;
    Qam16: Nr378 Nr434 Nr490 Nr553 Nr616 Nr658;
    Qam64: Nr466 Nr517 Nr567 Nr616 Nr666 Nr719 Nr772 Nr822 Nr873;
    Qam256: Nr682 Nr711 Nr754 Nr797 Nr841 Nr885 Nr916 Nr948;
};
const TABLE_3: &[Mcs] = schemes! {
    Qpsk: Nr30 Nr40 Nr50 Nr64 Nr78 Nr99 Nr120 Nr157 Nr193 Nr251 Nr308 Nr379 Nr449 Nr526 Nr602;
    Qam16: Nr340 Nr378 Nr434 Nr490 Nr553 Nr616;
    Qam64: Nr438 Nr466 Nr517 Nr567 Nr616 Nr666 Nr719 Nr772;
};

impl Code {
    /// Its schemes, from the most robust to the fastest. Those of NR are in the order of their
    /// indices.
    pub fn schemes(self) -> &'static [Mcs] {
        match self {
            Self::Convolutional => Mcs::ALL,
            Self::NrLdpc(McsTable::One) => TABLE_1,
            Self::NrLdpc(McsTable::Two) => TABLE_2,
            Self::NrLdpc(McsTable::Three) => TABLE_3,
        }
    }
}
