#![doc = include_str!("../README.md")]

mod clip;
mod experiment;
mod ledger;
mod quiet;
mod receiver;
mod sender;
mod simulation;
mod statistics;
mod stillness;
mod system;
mod transport;
mod trial;

pub use clip::{
    Clip, RawReference, ScoreOptions, ScoredFrame, SliceRecord, label_of_damage, score,
};
pub use experiment::{Experiment, Results};
pub use ledger::PacketRecord;
pub use lossvis_media::SourceVideo;
pub use lossvis_quality::{Metric, Quality, Vmaf, psnr_db};
pub use lossvis_radio::{
    Axes, ChannelModel, Delivery, Error, Estimate, Estimation, Gain, LinkKind, Mobility, Ofdm,
    OwnPolicy, PolicyKind, Progress, Radio, RadioSetup, SchemeFigures, Trace, TraceOptions,
    count_nr_errors, count_packet_errors, gain, mobility, read_codebook, write_codebook,
};
pub use receiver::{FrameQuality, Objective, RecordOptions, Recording, Reference, Still, Watcher};
pub use sender::{EncoderSetup, FrameLog, Rate, Repair};
pub use simulation::Simulation;
pub use statistics::{Curve, CurvePoint, Requirement, Scores, Summary, spearman};
pub use system::{SenderSetup, System, TransportSetup};
pub use transport::{LoggedPacket, LossModel, PacketLog};
pub use trial::Featured;

// Hidden: our reports and the tuner must keep to these limits, which may change.
#[doc(hidden)]
pub use {experiment::SEARCHED_DB, receiver::PREVIEW_SECONDS};
// Hidden: the tuner tries systems whose warnings nobody should see.
#[doc(hidden)]
pub use quiet::quietly;
// Hidden: it serves a warning of the tuner.
#[doc(hidden)]
pub use stillness::score_of_still;
// Hidden: our reports take means as the rows do.
#[doc(hidden)]
pub use lossvis_radio::mean;
