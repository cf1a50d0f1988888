//! How to tag.

use std::time::Duration;

use lossvis_app::{Codec, Model};
use lossvis_packet::Quantizer;

use crate::{ExtensionId, Markings, Session};

/// How to tag.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TagOptions {
    /// The number that our tag takes if [`Markings::lossvis_id`] names none, and nobody else uses
    /// it.
    pub extension: ExtensionId,
    /// The markings that are written.
    pub markings: Markings,
    /// The payload types that are H.264. With none here or in [`Self::codecs`], the payloads must show
    /// what they are.
    pub payload_types: Vec<u8>,
    /// Payload types of any codec.
    pub codecs: Vec<(u8, Codec)>,
    /// Whether the video is SRTP, which goes on untouched.
    pub is_encrypted: bool,
    /// The bits of visibility.
    pub quantizer: Quantizer,
    /// The model. One that needs no pixels, such as [`Model::headers`], opens no decoder. Any other
    /// takes the feature `tagger`, and without it every packet goes on unscored.
    pub model: Model,
    /// Parameter sets that do not come in band.
    pub parameter_sets: Vec<Vec<u8>>,
    /// How long a packet may be held. After that it goes on with the highest visibility.
    pub max_delay: Duration,
}

impl Default for TagOptions {
    fn default() -> Self {
        Self {
            extension: ExtensionId::default(),
            markings: Markings::default(),
            payload_types: Vec::new(),
            codecs: Vec::new(),
            is_encrypted: false,
            quantizer: Quantizer::default(),
            model: Model::default(),
            parameter_sets: Vec::new(),
            max_delay: Duration::from_millis(55),
        }
    }
}

impl TagOptions {
    pub(super) fn declared_types(&self) -> impl Iterator<Item = (u8, Codec)> {
        let of_h264 = self
            .payload_types
            .iter()
            .map(|&number| (number, Codec::H264));
        of_h264.chain(self.codecs.iter().copied())
    }

    /// Takes parameter sets, payload types and the extensions' numbers from `session`.
    pub fn learn(&mut self, session: &Session) {
        self.parameter_sets.clone_from(&session.parameter_sets);
        self.payload_types.clone_from(&session.payload_types);
        self.codecs.clone_from(&session.codecs);
        self.is_encrypted = session.is_encrypted;
        self.markings.learn(session);
    }
}
