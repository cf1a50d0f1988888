//! The video side: scoring a stream, and watching it with slices missing.

mod clip;
mod damage;
mod early_preview;
mod guess;
mod losses;
mod nested;
mod probe;
mod recorder;
mod reference;
mod scoring;
mod viewer;
mod watch;

pub use clip::{Clip, SliceRecord};
pub use damage::label_of_damage;
pub(crate) use losses::Losses;
pub(crate) use recorder::{PREVIEW_SECONDS, Recorder};
pub use recorder::{RecordOptions, Recording, Still};
pub use reference::RawReference;
pub use scoring::{ScoreOptions, ScoredFrame, score};
pub use viewer::FrameQuality;
pub(crate) use viewer::{Viewer, clean_preview};
pub(crate) use watch::{batch_size, watch};
