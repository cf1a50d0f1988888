//! How a frame is laid on the streams.

use crate::Mcs;

/// What two copies must share to be combined.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Format {
    pub(super) mcs: Mcs,
    pub(super) bytes: usize,
    pub(super) streams: usize,
    /// Whether one codeword spans the streams.
    pub(super) joint: bool,
}

impl Format {
    /// The bytes in each codeword.
    pub(super) fn codeword_bytes(self) -> usize {
        self.bytes.div_ceil(self.codewords()).max(1)
    }

    pub(super) fn codewords(self) -> usize {
        if self.joint { 1 } else { self.streams }
    }
}
