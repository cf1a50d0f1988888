#![doc = include_str!("../README.md")]

mod capacity;
mod live;
mod oracle;
mod replay;
mod requirement;
mod search;
mod sender;
mod session;
mod simulation;
mod statistics;
mod summary;
mod transport;
mod video;

pub use lossvis_quality::{Quality, psnr_db};
pub use lossvis_radio::{
    Axes, ChannelModel, Delivery, Error, Estimate, Estimation, Gain, LinkKind, Mobility, Ofdm,
    PolicyKind, Progress, Radio, RadioSetup, SchemeFigures, Trace, TraceOptions,
    count_packet_errors, gain, mobility, read_codebook, write_codebook,
};
pub use requirement::Requirement;
pub use session::PacketRecord;
pub use simulation::{Featured, Results, Simulation};
pub use statistics::spearman;
pub use summary::Summary;
pub use video::{
    Clip, FrameQuality, RawReference, RecordOptions, Recording, ScoreOptions, ScoredFrame,
    SliceRecord, Still, label_of_damage, score,
};

// For the other lossvis crates.
#[doc(hidden)]
pub use {
    live::{Call, Contest, Entry, Findings, Rate, Repair, System},
    lossvis_radio::{OwnPolicy, count_nr_errors},
    replay::Journey,
    search::Outlook,
    session::Moment,
};
