#![doc = include_str!("../README.md")]

#[cfg(any(feature = "tagger", feature = "relay"))]
mod driver;
mod extension;
#[cfg(any(feature = "tagger", feature = "relay"))]
mod machine;
#[cfg(any(feature = "tagger", feature = "relay"))]
mod port;
#[cfg(feature = "relay")]
mod relay;
mod sdp;
#[cfg(feature = "tagger")]
mod tagger;

pub use extension::{ExtensionId, Tag};
pub use sdp::parameter_sets;
#[cfg(feature = "relay")]
pub use {
    driver::relay,
    relay::{Relay, RelayStatistics},
};
#[cfg(feature = "tagger")]
pub use {
    driver::tag,
    tagger::{PictureScorer, ScoreRequest, Scores, TagOptions, TagStatistics, Tagger},
};
#[cfg(any(feature = "tagger", feature = "relay"))]
pub use {machine::Machine, port::Port};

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
