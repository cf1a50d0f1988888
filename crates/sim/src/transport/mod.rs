//! The second stage: what carries packets.

mod capacity;
mod log;
mod loss;
mod oracle;
mod past;
mod protected;
mod stage;

pub(crate) use capacity::{Capacity, plain_radio};
pub(crate) use log::Playback;
pub use log::{LoggedPacket, PacketLog};
pub use loss::LossModel;
pub(crate) use loss::Lossy;
pub(crate) use oracle::Oracle;
pub(crate) use past::{lasting_seconds, past_bps};
pub(crate) use protected::Protected;
pub(crate) use stage::Transport;
