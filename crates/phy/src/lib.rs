#![doc = include_str!("../README.md")]

mod awgn;
mod bits;
// Hidden: it serves the Python package, which checks the lengths that these functions take on
// trust. Rust programs have `Modem` and `Viterbi`.
#[doc(hidden)]
pub mod blocks;
mod channel;
mod code;
mod codebook;
mod coding_gain;
mod effective_snr;
mod error_model;
mod fading;
mod information;
mod kernel;
mod lanes;
mod link;
mod mcs;
mod modem;
mod noise;
pub mod nr;
pub mod ofdm;
mod open_loop;
mod packing;
mod qam;
mod schemes;
mod segmentation;
mod streams;
mod table;
mod units;

#[cfg(all(feature = "openblas-system", not(target_os = "linux")))]
use openblas_src as _;

pub use awgn::AwgnLink;
pub use channel::{Antennas, Channel, Precoder};
pub use code::Viterbi;
pub use codebook::Codebook;
pub use coding_gain::CodingGainFit;
pub use error_model::{ErrorModel, PerPoint, PerTable};
pub use fading::Fading;
pub use kernel::Kernel;
pub use link::{Link, Route, SoftBuffer};
pub use mcs::{CodeRate, Mcs, Modulation};
pub use modem::Modem;
pub use noise::Noise;
pub use num_complex::Complex64;
pub use schemes::{Code, McsTable};
pub use streams::{Receiver, SpatialStreams};
pub use units::{Bits, Decibels, Snr};

/// The most antennas on one side, and so the most spatial streams.
pub const MAX_STREAMS: usize = 8;

/// Why the physical layer refused an argument.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An antenna count outside 1 to 8, or text that is not of the form `4x2`.
    #[error("antennas are transmit x receive, each 1 to 8, such as 4x2; `{0}` is not")]
    Antennas(String),
    /// No streams, or more than the antennas carry.
    #[error(
        "{streams} streams need at least {streams} antennas on each side; use 1 to {most} \
         streams here"
    )]
    Streams {
        /// The number asked for.
        streams: usize,
        /// The most that fit.
        most: usize,
    },
    /// A name that is not a modulation or a code rate.
    #[error("`{found}` is not one of {expected}")]
    Name {
        /// The text that was given.
        found: String,
        /// The names that exist.
        expected: &'static str,
    },
    /// A matrix of the wrong size, or with an entry that is not finite.
    #[error("{0}")]
    Matrix(String),
    /// A codebook that cannot be used.
    #[error("{0}")]
    Codebook(String),
    /// A number outside its range.
    #[error("{name} must be {range}, not {value}")]
    Range {
        /// What the number stands for.
        name: &'static str,
        /// The values that it may take.
        range: &'static str,
        /// The value that was given.
        value: f64,
    },
    /// A table without enough points for one MCS.
    #[error(
        "the PER table needs two points at different SNRs, with errors and successes in \
         each, for {0}"
    )]
    Table(Mcs),
    /// A transmission on a stream that is busy or absent, or the end of one that is not over.
    #[error("{0}")]
    Link(&'static str),
}
