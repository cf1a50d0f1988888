#![doc = include_str!("../README.md")]

mod extension;
mod payload;
mod port;
mod relay;
mod scoring;
mod sdp;
mod tagger;

pub use extension::{ExtensionId, Tag};
pub use port::Port;
pub use relay::{RelayStatistics, relay};
pub use sdp::parameter_sets;
pub use tagger::{TagOptions, TagStatistics, tag};

/// Why a live command could not start or go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A socket could not be opened.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The simulated link failed.
    #[error(transparent)]
    Link(#[from] lossvis_sim::Error),
    /// A setting or an SDP file cannot be used.
    #[error("{0}")]
    Config(&'static str),
}
