//! One module for each study, with its settings.

mod codebook;
mod compare;
mod demo;
mod encode;
mod fit;
mod gain;
mod mend;
mod paper;
mod per;
mod per_table;
mod pool;
mod replay;
mod rtp;
mod score;
mod simulate;
mod sweep;
mod trace;
mod tune;

pub use codebook::Codebook;
pub use compare::Compare;
pub use demo::Demo;
pub use encode::Encode;
pub use fit::Fit;
pub use gain::Gain;
pub use mend::Mend;
pub use paper::Paper;
pub use per::Per;
pub use per_table::PerTable;
pub use pool::Pool;
pub use replay::Replay;
pub use rtp::{Relay, Tag};
pub use score::Score;
pub use simulate::Simulate;
pub use sweep::Sweep;
pub use trace::Trace;
pub use tune::Tune;
