//! How to tag.

use std::time::Duration;

use lossvis_app::Model;
use lossvis_packet::Quantizer;

use crate::ExtensionId;

/// How to tag.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TagOptions {
    /// The extension's number.
    pub extension: ExtensionId,
    /// The bits of visibility.
    pub quantizer: Quantizer,
    /// The model.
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
            quantizer: Quantizer::default(),
            model: Model::default(),
            parameter_sets: Vec::new(),
            max_delay: Duration::from_millis(55),
        }
    }
}
