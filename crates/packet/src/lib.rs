#![doc = include_str!("../README.md")]
#![no_std]

mod header;
mod place;
mod shedding;
mod visibility;

pub use header::{Fragment, Header};
pub use place::{Place, Role};
// Hidden: it is a heuristic that `lossvis-app` and `lossvis-scheduler` share, and no part of the
// header.
#[doc(hidden)]
pub use shedding::SliceLoss;
pub use visibility::{QuantizedVisibility, Quantizer, Scale, Visibility};

/// Why a header or one of its fields was refused.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A visibility outside 0 to 1, or NaN.
    #[error("a visibility lies between 0 and 1, not at {0}")]
    Visibility(f64),
    /// A number of visibility bits outside 1 to 8.
    #[error("the header holds 1 to 8 visibility bits, not {0}")]
    Bits(u8),
    /// A level that its number of bits cannot hold.
    #[error("visibility level {level} does not fit in {bits} bits")]
    Level {
        /// The level that was given.
        level: u8,
        /// The width of the field.
        bits: u8,
    },
    /// A deadline above [`Header::MAX_DEADLINE`].
    #[error("the header holds deadlines up to 65534 ms")]
    Deadline,
    /// Fewer bytes than a header takes.
    #[error("a header takes 8 bytes, and only {0} arrived")]
    Truncated(usize),
    /// A wire form that this release does not know.
    #[error("header version {0} is unknown; this release reads versions 1 and 2")]
    Version(u8),
    /// A wire form that says where a slice starts, and also that it has no place.
    #[error("the header gives a slice's start without its role")]
    Place,
}
