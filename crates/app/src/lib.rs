#![doc = include_str!("../README.md")]

mod bits;
mod features;
mod h264;
mod hevc;
mod mend;
mod model;
mod motion;
mod packetizer;
mod parser;
mod plane;
mod score;
mod sdp;
mod table;
mod unit;

pub use features::{Feature, Features};
pub use lossvis_packet::{Quantizer, Scale, Visibility};
pub use mend::{Losses, MendStatistics, Mended, Mender};
pub use model::{Fit, Model};
pub use motion::MotionField;
pub use packetizer::{Packet, Packetizer};
pub use parser::Parser;
pub use plane::Plane;
pub use score::{Score, Scorer};
pub use table::Label;
pub use unit::{
    AccessUnit, AnnexB, Codec, Field, MAX_MACROBLOCKS, MAX_NAL_BYTES, Reference, Slice, SliceType,
};

// For the simulator, which nests scores that are not the model's. Users have `Score::nested`.
#[doc(hidden)]
pub use score::Nested;
// For the tagger and the capture reader. Users have crates of their own for RTP's payloads.
#[doc(hidden)]
pub mod payload;
// For the same two. Users have `lossvis_rtp::Session`.
#[doc(hidden)]
pub use sdp::Sdp;
// For `replay`. These rows mean something only once that has matched them with a stream's packets.
#[doc(hidden)]
pub use table::{Arrival, ArrivalLog, DumpRow};

/// Why a stream, a model or a setting was refused.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A coding tool that FFmpeg cannot decode.
    #[error("the stream uses {0}, which is not supported; encode the video again without it")]
    Unsupported(&'static str),
    /// Something beyond a stated limit of size.
    #[error("{0}")]
    TooLarge(&'static str),
    /// A fault in a model or label file.
    #[error("line {line}: {cause}")]
    Text {
        /// The line, counted from 1.
        line: u64,
        /// What is wrong there, and how to mend it.
        cause: String,
    },
    /// An argument that cannot be used.
    #[error("{0}")]
    Config(&'static str),
}
