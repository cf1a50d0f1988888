//! Splitting a byte stream at its start codes.

use std::collections::VecDeque;

use h264_reader::{annexb::AnnexBReader, push::NalFragmentHandler};

use super::{MAX_NAL_BYTES, NAL_TOO_LARGE};
use crate::Error;

#[derive(Default)]
struct Collector {
    partial: Vec<u8>,
    whole: VecDeque<Vec<u8>>,
    overflowed: bool,
}

impl NalFragmentHandler for Collector {
    fn nal_fragment(&mut self, parts: &[&[u8]], end: bool) {
        for part in parts {
            self.overflowed |= self.partial.len() + part.len() > MAX_NAL_BYTES;
            if !self.overflowed {
                self.partial.extend_from_slice(part);
            }
        }
        if end && !self.overflowed && !self.partial.is_empty() {
            self.whole.push_back(std::mem::take(&mut self.partial));
        }
    }
}

/// Splits an Annex B byte stream into NAL units. Bytes may come in pieces of any size.
pub struct AnnexB(AnnexBReader<Collector>);

impl Default for AnnexB {
    fn default() -> Self {
        Self(AnnexBReader::for_fragment_handler(Collector::default()))
    }
}

impl AnnexB {
    /// Takes the next bytes. Fails, from then on, once a NAL unit passes [`MAX_NAL_BYTES`].
    pub fn push(&mut self, bytes: &[u8]) -> Result<(), Error> {
        self.0.push(bytes);
        if self.0.fragment_handler_ref().overflowed {
            Err(NAL_TOO_LARGE)
        } else {
            Ok(())
        }
    }

    /// Ends the NAL unit in progress, at the end of the stream or of a container's packet.
    pub fn flush(&mut self) {
        self.0.reset();
    }

    /// The next whole NAL unit, without its start code.
    pub fn pop(&mut self) -> Option<Vec<u8>> {
        self.0.fragment_handler_mut().whole.pop_front()
    }
}
