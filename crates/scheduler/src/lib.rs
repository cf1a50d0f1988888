#![doc = include_str!("../README.md")]

mod fixed;
mod link;
mod packet;
mod paper;
mod policy;
mod predictor;
mod priced;
mod scheduler;
mod traffic;

pub use fixed::Fixed;
pub use link::{ChannelState, LinkConfig};
pub use packet::{Packet, PacketId};
pub use paper::{Baseline, Class, Distribution, Plan, Planner, RateMetric, Thresholds};
pub use policy::{Context, Decision, Policy};
pub use priced::Priced;
pub use scheduler::{Event, Grant, Outcome, Scheduler};
pub use traffic::Weighting;

/// Why the scheduler refused an argument or a decision.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A setting outside its range.
    #[error("{0}")]
    Config(&'static str),
    /// An acknowledgement for a packet that is not in the air.
    #[error("packet {} is not in the air", .0.index())]
    NotInFlight(PacketId),
    /// A policy asked for something that the link cannot do. A packet that it wanted to send ends
    /// as lost.
    #[error("the policy {0}")]
    Policy(&'static str),
}
