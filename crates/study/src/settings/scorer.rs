//! The scorers that are models, and so score each picture as it comes.

use std::path::Path;

use anyhow::{Result, bail};
use lossvis_app::{Model, SliceType};
use lossvis_packet::Visibility;
use lossvis_sim::ScoreOptions;

use super::field::choices;
use super::setting::warn_unused;
use crate::error::Usage;
use crate::files;

/// Which model scores, and what it may look at.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ModelKind {
    Pixels,
    Headers,
    FrameType,
}
choices!(ModelKind { "model" => Pixels, "headers" => Headers, "frame-type" => FrameType });

impl ModelKind {
    /// The model in `file`, or the built-in one of this kind.
    pub(crate) fn read(self, file: Option<&Path>) -> Result<Model> {
        let Some(path) = file else {
            return Ok(self.built_in());
        };
        let model = files::read(path, 1, Model::parse)?;
        match self {
            Self::FrameType => Ok(self.built_in()),
            Self::Headers if model.needs_pixels() => bail!(Usage(format!(
                "--scorer headers decodes nothing, but {} has features of the pixels; leave out \
                 one of --scorer and --model",
                path.display()
            ))),
            Self::Pixels | Self::Headers => Ok(model),
        }
    }

    /// Warns of a model `file` that this kind does not read.
    pub(crate) fn warn_if_unread(self, file: Option<&Path>) {
        if self == Self::FrameType && file.is_some() {
            warn_unused("model", "the scores do not come from the model");
        }
    }

    fn built_in(self) -> Model {
        match self {
            Self::Pixels => Model::default(),
            Self::Headers => Model::headers(),
            Self::FrameType => frame_type_model(),
        }
    }
}

/// The steps are wide, so that the type decides even where stakes are divided by sizes.
pub(super) fn visibility_of_type(slice_type: SliceType) -> Visibility {
    Visibility::from_odds(match slice_type {
        SliceType::I => 32.0,
        SliceType::P => 0.25,
        SliceType::B => 1.0 / 512.0,
    })
}

/// [`visibility_of_type`] as a model.
fn frame_type_model() -> Model {
    let [intra, predicted, bipredicted] = [SliceType::I, SliceType::P, SliceType::B]
        .map(|slice_type| visibility_of_type(slice_type).odds().ln());
    let text = format!(
        "lossvis-model,1\nintercept,{predicted}\nintra,{}\nbipredicted,{}\n",
        intra - predicted,
        bipredicted - predicted
    );
    Model::parse(text.as_bytes()).expect("the terms are features, and the odds are finite")
}

/// For a command that shows no picture, and whose model needs none.
pub(crate) fn stop_decoding(options: &mut ScoreOptions) {
    options.headers_only = true;
    if options.reference.take().is_some() {
        warn_unused("reference", "these scores come from headers alone");
    }
}
