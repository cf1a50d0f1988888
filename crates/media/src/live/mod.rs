//! Encoding frame by frame, with the encoder's settings changing on the way.

mod bridge;
mod encoder;
mod quantizer;
mod rate_control;
mod source_video;

pub use encoder::{ErrorRecovery, LiveEncoder, LiveOptions};
pub use source_video::{SourceFrame, SourceVideo};
