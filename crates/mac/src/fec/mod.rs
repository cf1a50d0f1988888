//! Packet FEC: a systematic Reed-Solomon code across packets.

mod allocation;
mod decoder;
mod encoder;
mod settings;
mod wire;

pub use decoder::{FecDecoder, Restored};
pub use encoder::{FecEncoder, FecPacket};
pub use settings::{Fec, FecWeighting};
