//! The second stage: what carries packets.

mod capacity;
mod log;
mod oracle;
mod stage;

pub(crate) use capacity::Capacity;
pub(crate) use log::Playback;
pub use log::{LoggedPacket, PacketLog};
pub(crate) use oracle::Oracle;
pub(crate) use stage::Transport;
