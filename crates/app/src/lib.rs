#![doc = include_str!("../README.md")]

mod features;
mod h264;
mod model;
mod motion;
mod packetizer;
mod plane;
mod score;
mod sdp;
mod table;

pub use features::{Feature, Features};
pub use h264::{
    AccessUnit, AnnexB, Field, MAX_MACROBLOCKS, MAX_NAL_BYTES, Parser, Reference, Slice, SliceType,
};
pub use lossvis_packet::{Quantizer, Scale, Visibility};
pub use model::{Fit, Model};
pub use motion::MotionField;
pub use packetizer::{Packet, Packetizer};
pub use plane::Plane;
pub use score::{Score, Scorer};
pub use table::Label;

// For the simulator, which nests scores that are not the model's. Users have `Score::nested`.
#[doc(hidden)]
pub use score::Nested;
// For the tagger and the capture reader. It knows only H.264, and a second codec will reshape it.
#[doc(hidden)]
pub use h264::payload;
// For the same two, and as bound to H.264. Users have `lossvis_rtp::Session`.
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
