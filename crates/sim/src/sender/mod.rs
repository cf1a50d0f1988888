//! The first stage: where packets come from.

mod control;
mod encoder_setup;
mod estimator;
mod live;
mod recorded;
mod stage;

pub use encoder_setup::{EncoderSetup, Rate, Repair};
pub(crate) use estimator::Estimator;
pub(crate) use live::Live;
pub(crate) use recorded::{Logged, Recorded};
pub use stage::FrameLog;
pub(crate) use stage::{Sender, SenderLog};
