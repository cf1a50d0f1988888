//! The last stages: decoding what arrived, showing it, and measuring it.

mod frame;
mod losses;
mod metrics;
mod playout;
mod recorder;
mod screen;
mod stage;

pub(crate) use frame::{Captured, Frame, Recent};
pub(crate) use losses::{Losses, Propagation};
pub use metrics::{FrameQuality, Objective, Reference};
pub(crate) use metrics::{Original, refusal};
pub(crate) use playout::Timing;
pub use recorder::PREVIEW_SECONDS;
pub(crate) use recorder::Recorder;
pub use recorder::{RecordOptions, Recording, Still, Watcher};
pub(crate) use screen::{Screen, or_grey};
pub(crate) use stage::Receiver;
