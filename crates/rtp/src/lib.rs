#![doc = include_str!("../README.md")]

#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod driver;
mod elements;
mod extension;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod machine;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod markings;
mod pdu_set;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod port;
#[cfg(feature = "relay")]
mod relay;
mod sdp;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod senders;
#[cfg(any(feature = "header-tagger", feature = "relay"))]
mod socket;
#[cfg(feature = "header-tagger")]
mod tagger;

pub use elements::ExtensionId;
pub use extension::Tag;
#[cfg(feature = "header-tagger")]
pub use lossvis_app::Model;
pub use pdu_set::PduSet;
pub use sdp::{Session, parameter_sets};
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
#[cfg(any(feature = "header-tagger", feature = "relay"))]
pub use {
    machine::{Datagram, Machine},
    markings::Markings,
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
