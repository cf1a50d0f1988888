#![doc = include_str!("../README.md")]

#[cfg(feature = "machine")]
mod driver;
mod elements;
mod extension;
#[cfg(feature = "machine")]
mod machine;
#[cfg(any(feature = "header-tagger", feature = "mender"))]
mod marker_bit;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod markings;
#[cfg(feature = "mender")]
mod mender;
#[cfg(any(feature = "header-tagger", feature = "mender"))]
mod payload_types;
mod pdu_set;
#[cfg(feature = "machine")]
mod port;
#[cfg(feature = "relay")]
mod relay;
mod sdp;
#[cfg(feature = "machine")]
mod senders;
#[cfg(feature = "machine")]
mod socket;
#[cfg(feature = "header-tagger")]
mod tagger;

pub use elements::ExtensionId;
pub use extension::Tag;
pub use lossvis_app::Codec;
#[cfg(feature = "header-tagger")]
pub use lossvis_app::Model;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
pub use markings::Markings;
pub use pdu_set::PduSet;
pub use sdp::{Session, parameter_sets};
#[cfg(feature = "mender")]
pub use {
    driver::mend,
    mender::{MendOptions, Mender, MenderStatistics},
};
#[cfg(feature = "header-tagger")]
pub use {
    driver::tag,
    tagger::{PictureScorer, ScoreRequest, Scores, TagOptions, TagStatistics, Tagger},
};
#[cfg(feature = "relay")]
pub use {
    driver::{relay, run_relay},
    relay::{Relay, RelayOptions, RelayStatistics},
};
#[cfg(feature = "machine")]
pub use {
    machine::{Datagram, Machine},
    port::Port,
};

/// Why a live command could not start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A socket could not be opened.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The simulated link failed.
    #[cfg(feature = "relay")]
    #[error(transparent)]
    Link(#[from] lossvis_radio::Error),
    /// A setting or an SDP file cannot be used.
    #[error("{0}")]
    Config(&'static str),
}
