//! From the NAL units of either codec to pictures that know their slices and references.

use crate::unit::{AccessUnit, Codec};
use crate::{Error, h264, hevc};

enum Syntax {
    H264(Box<h264::Parser>),
    Hevc(Box<hevc::Parser>),
}

/// Turns NAL units into [`AccessUnit`]s, and follows the reference structure. The default one
/// reads H.264.
///
/// Slices that cannot be read are skipped and counted, as are those that come before their
/// parameter sets. Redundant slices, filler, delimiters and all layers but the base are dropped
/// without a count: the base layer decodes alone.
pub struct Parser(Syntax);

impl Default for Parser {
    fn default() -> Self {
        Self::new(Codec::default())
    }
}

impl Parser {
    /// A parser for the start of a stream in `codec`.
    pub fn new(codec: Codec) -> Self {
        Self(match codec {
            Codec::H264 => Syntax::H264(Box::default()),
            Codec::Hevc => Syntax::Hevc(Box::default()),
        })
    }

    /// Takes one NAL unit without its start code. Returns the access unit before it, if it starts a
    /// new one.
    pub fn push(&mut self, nal: &[u8]) -> Result<Option<AccessUnit>, Error> {
        match &mut self.0 {
            Syntax::H264(parser) => parser.push(nal),
            Syntax::Hevc(parser) => parser.push(nal),
        }
    }

    /// Ends the access unit in progress: at the end of the stream, or when RTP's marker bit says
    /// that it is whole.
    pub fn flush(&mut self) -> Option<AccessUnit> {
        match &mut self.0 {
            Syntax::H264(parser) => parser.flush(),
            Syntax::Hevc(parser) => parser.flush(),
        }
    }

    /// How many slices the access unit in progress has so far.
    pub fn pending_slices(&self) -> usize {
        match &self.0 {
            Syntax::H264(parser) => parser.pending_slices(),
            Syntax::Hevc(parser) => parser.pending_slices(),
        }
    }

    /// How many NAL units were damaged, or came before their parameter sets.
    pub fn skipped(&self) -> u64 {
        match &self.0 {
            Syntax::H264(parser) => parser.skipped(),
            Syntax::Hevc(parser) => parser.skipped(),
        }
    }
}
