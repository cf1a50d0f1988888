#![doc = include_str!("../README.md")]

mod arq;
#[cfg(feature = "fec")]
mod fec;
mod frame;
mod transfer;

pub use arq::{Arq, Harq};
#[cfg(feature = "fec")]
pub use fec::{Fec, FecDecoder, FecEncoder, FecPacket, FecWeighting, Restored};
pub use frame::{FRAME_OVERHEAD, emit_frame, parse_frame};
pub use transfer::{Transfer, Verdict};

/// Why a frame or a setting was refused.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Fewer bytes than a header and a check sum take.
    #[error("a frame takes at least 12 bytes, and only {0} arrived")]
    Truncated(usize),
    /// The frame was damaged on its way.
    #[error("the frame check failed")]
    Check,
    /// The check passed, but the header is not one that this release reads.
    #[error(transparent)]
    Header(#[from] lossvis_packet::Error),
    /// The header's length is not the payload's.
    #[error("the header announces {announced} bytes, but the payload has {actual}")]
    Length {
        /// The length in the header.
        announced: usize,
        /// The length of the payload.
        actual: usize,
    },
    /// Packet FEC cannot use a setting or a packet.
    #[error("packet FEC: {0}")]
    Fec(&'static str),
}
