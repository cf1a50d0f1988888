//! One stream's scorer, with a decoder only if its model needs pixels.

use lossvis_app::{AccessUnit, Model, Score, Scorer};
#[cfg(feature = "tagger")]
use lossvis_media::{CodedFrame, Concealment, Decoder};

pub(super) struct SliceScorer {
    scorer: Scorer,
    #[cfg(feature = "tagger")]
    decoder: Option<Decoder>,
}

impl SliceScorer {
    /// `None` if the model needs a decoder, and there is none.
    pub(super) fn new(model: Model) -> Option<Self> {
        if cfg!(not(feature = "tagger")) && model.needs_pixels() {
            return None;
        }
        Some(Self {
            #[cfg(feature = "tagger")]
            decoder: model
                .needs_pixels()
                .then(|| Decoder::new(Concealment::Ffmpeg))
                .transpose()
                .ok()?,
            scorer: Scorer::new(model, 0),
        })
    }

    /// Scores the slices of `joined`, which is the frame `coded` with the slices of each packet
    /// made one. `None` if a picture is needed, and cannot be decoded.
    #[cfg_attr(not(feature = "tagger"), expect(unused_variables))]
    pub(super) fn push(&mut self, coded: AccessUnit, joined: &AccessUnit) -> Option<Vec<Score>> {
        #[cfg(feature = "tagger")]
        if let Some(decoder) = &mut self.decoder {
            let picture = decoder.decode(&CodedFrame::from(coded), |_| true)?;
            return self.scorer.push(joined, picture.luma());
        }
        self.scorer.push_headers(joined)
    }
}
