//! Making an HEVC stream that has lost NAL units conform again.
//!
//! ```text
//! mender     groups what arrived into pictures
//! coverage   finds the holes in each
//! sequence   numbers it, and finds the pictures that are missing before it; with buffer and cadence
//! writer     writes slices that stand in for lost ones, and new headers for those that came
//! ```

mod buffer;
mod cadence;
mod coverage;
mod mender;
mod sequence;
mod writer;

pub use coverage::Losses;
pub use mender::{MendStatistics, Mended, Mender};
