//! Policies by name.

use std::{fmt, sync::Arc};

use lossvis_scheduler::Policy;

/// A policy of [`lossvis_scheduler`], by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum PolicyKind {
    /// The paper's baseline.
    Baseline,
    /// The baseline with one codeword across the streams.
    BaselineJoint,
    /// The paper's Algorithm 1.
    Thresholds,
    /// The best link without visibility.
    Blind,
    /// The same, without its guesses at where in a picture each slice lies.
    BlindPlain,
    /// The best link with visibility.
    Deadline,
    /// A yardstick that knows the channel and the traffic ahead. Only a simulation of a recorded
    /// stream can run it, so it is not among [`Self::ALL`].
    Oracle,
    /// The one in [`RadioSetup::own_policy`](crate::RadioSetup::own_policy).
    Own,
    /// First in, first out at [`RadioSetup::mcs`](crate::RadioSetup::mcs). It needs that set, so it is not
    /// among [`Self::ALL`].
    Fixed,
    /// An ordinary radio: [`Self::BaselineJoint`] with no notion of deadlines. It is not among [`Self::ALL`],
    /// whose policies give late packets up.
    Fifo,
}

impl PolicyKind {
    /// Every policy that adapts to the channel and keeps to deadlines.
    pub const ALL: &[Self] = &[
        Self::Baseline,
        Self::Thresholds,
        Self::Blind,
        Self::Deadline,
        Self::BaselineJoint,
        Self::BlindPlain,
    ];

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Baseline => "baseline",
            Self::BaselineJoint => "baseline-joint",
            Self::Thresholds => "thresholds",
            Self::Blind => "blind",
            Self::BlindPlain => "blind-plain",
            Self::Deadline => "deadline",
            Self::Oracle => "oracle",
            Self::Own => "own",
            Self::Fixed => "fixed",
            Self::Fifo => "fifo",
        }
    }

    /// Whether it makes any use of the headers' visibility.
    pub fn reads_visibility(self) -> bool {
        matches!(
            self,
            Self::Thresholds | Self::Deadline | Self::Oracle | Self::Own
        )
    }

    /// Whether [`RadioSetup::streams`](crate::RadioSetup::streams) is only an upper limit for it.
    // Hidden: it serves the simulator's start of an adaptive sender.
    #[doc(hidden)]
    pub fn chooses_freely(self) -> bool {
        matches!(
            self,
            Self::Blind | Self::BlindPlain | Self::Deadline | Self::Own | Self::Fifo
        )
    }
}

impl fmt::Display for PolicyKind {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

/// A policy that this crate does not know.
#[derive(Clone)]
pub struct OwnPolicy {
    /// What results call it.
    pub name: String,
    /// Makes one for each radio, from a seed for its own draws.
    pub make: Arc<dyn Fn(u64) -> Box<dyn Policy> + Send + Sync>,
}
