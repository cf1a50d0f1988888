#![doc = include_str!("../README.md")]

mod analysis;
mod axes;
mod feedback;
mod npy;
mod ofdm;
mod policy;
mod progress;
mod radio;
mod seed;
mod setup;
mod statistics;
mod trace;

pub use analysis::{
    Gain, Mobility, SchemeFigures, count_nr_errors, count_packet_errors, gain, mobility,
};
pub use axes::Axes;
pub use npy::{read_codebook, write_codebook};
pub use ofdm::{Estimation, Ofdm};
pub use policy::{OwnPolicy, PolicyKind};
pub use progress::Progress;
pub use radio::{Delivery, Radio};
pub use setup::{ChannelModel, LinkKind, RadioSetup};
pub use statistics::Estimate;
pub use trace::{Trace, TraceOptions};

// Hidden: `lossvis-sim` must derive seeds and take means as this crate does, but neither is a job
// of a radio.
#[doc(hidden)]
pub use {
    seed::derive_seed,
    statistics::{mean, standard_error, student},
};

/// Why a link, or a simulation on it, could not run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The video could not be read or written.
    #[cfg(feature = "media-error")]
    #[error(transparent)]
    Media(#[from] lossvis_media::Error),
    /// The physical layer refused a setting.
    #[error(transparent)]
    Phy(#[from] lossvis_phy::Error),
    /// The MAC refused a packet.
    #[error(transparent)]
    Mac(#[from] lossvis_mac::Error),
    /// The scheduler refused a setting.
    #[error(transparent)]
    Scheduler(#[from] lossvis_scheduler::Error),
    /// An input or a setting cannot be used.
    #[error("{0}")]
    Input(String),
}
