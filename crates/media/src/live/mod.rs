//! Encoding frame by frame, with the encoder's settings changing on the way.

mod budget;
mod encoder;
mod footage;

pub use encoder::{LiveEncoder, LiveOptions, Renewal};
pub use footage::{Footage, Shot};
