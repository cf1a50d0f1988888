#![doc = include_str!("../README.md")]

mod analysis;
mod npy;
mod radio;
mod requirement;
mod search;
mod simulation;
mod statistics;
mod summary;
mod transport;
mod video;

pub use analysis::{Gain, Mobility, SchemeFigures, count_packet_errors, gain, mobility};
pub use lossvis_quality::{Quality, psnr_db};
pub use npy::{read_codebook, write_codebook};
pub use radio::{Axes, ChannelModel, Delivery, LinkKind, PolicyKind, Radio, RadioSetup, Trace, TraceOptions};
pub use requirement::Requirement;
#[doc(hidden)]
pub use search::Outlook;
pub use simulation::{Featured, Results, Simulation};
pub use statistics::{Estimate, spearman};
pub use summary::Summary;
pub use transport::PacketRecord;
pub use video::{
    Clip, FrameQuality, RawReference, RecordOptions, Recording, ScoreOptions, ScoredFrame, SliceRecord, Still,
    label_of_damage, score,
};

/// Why a simulation could not run.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused.
    #[error(transparent)]
    Io(#[from] std::io::Error),
    /// The video could not be read or written.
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

/// Hears how long work is getting on. `()` does not listen.
pub trait Progress: Sync {
    /// A new stage starts, of `total` steps if that is known.
    fn stage(&self, _name: &str, _total: Option<u64>) {}

    /// `steps` more are done.
    fn advance(&self, _steps: u64) {}
}

impl Progress for () {}

/// An independent seed for the `index`th part of the work that `seed` fixes.
fn derive_seed(seed: u64, index: u64) -> u64 {
    use rand::{Rng, SeedableRng};
    let scramble = |value| rand_pcg::Pcg64Mcg::seed_from_u64(value).next_u64();
    scramble(scramble(seed) ^ index)
}
