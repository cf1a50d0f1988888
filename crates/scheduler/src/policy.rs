//! The trait that every policy stands behind.

use std::time::Duration;

use lossvis_phy::{MAX_STREAMS, Mcs, Route};

use crate::packet::Notes;
use crate::{ChannelState, LinkConfig, Packet};

/// The present, as a policy sees it. Nothing in it tells of later packets or channels.
pub struct Context {
    pub(crate) now: Duration,
    pub(crate) link: LinkConfig,
    pub(crate) channel: ChannelState,
    pub(crate) mode: usize,
    pub(crate) busy_until: [Option<Duration>; MAX_STREAMS],
    /// Those of the packet that was acknowledged last.
    pub(crate) acknowledged: Notes,
}

impl Context {
    /// The time.
    pub fn now(&self) -> Duration {
        self.now
    }

    /// The link's fixed settings.
    pub fn link(&self) -> &LinkConfig {
        &self.link
    }

    /// The latest channel state. It offers no mode until the first has been set.
    pub fn channel(&self) -> &ChannelState {
        &self.channel
    }

    /// The number of streams in use; 0 until the policy has set a mode.
    pub fn mode(&self) -> usize {
        self.mode
    }

    /// When the transmission on `stream` ends, or `None` if there is none.
    pub fn busy_until(&self, stream: usize) -> Option<Duration> {
        self.busy_until.get(stream).copied().flatten()
    }

    /// Whether nothing is in the air. Only then may the mode change.
    pub fn is_quiet(&self) -> bool {
        self.busy_until.iter().all(Option::is_none)
    }

    /// The step that leads to `mode`: none if it is in use, else the change, or a wait until the
    /// streams are quiet.
    pub(crate) fn switch_to(&self, mode: usize) -> Option<Decision> {
        (mode != self.mode).then(|| {
            if self.is_quiet() {
                Decision::SetMode(mode)
            } else {
                Decision::Wait
            }
        })
    }
}

/// One step of a policy.
#[derive(Debug)]
#[non_exhaustive]
pub enum Decision {
    /// Nothing more to do until something happens.
    Wait,
    /// Change to this number of streams. The mode must be on offer and not in use, and nothing may
    /// be in the air.
    SetMode(usize),
    /// Send the packet now. The route's streams must be free.
    Send(Packet, Route, Mcs),
    /// Give the packet up because it cannot make its deadline. It ends as late.
    Expire(Packet),
    /// Give the packet up for any other reason. It ends as lost.
    Abandon(Packet),
}

/// A scheduling policy. It owns the waiting packets, while [`crate::Scheduler`] runs ARQ and checks
/// each decision.
pub trait Policy: Send {
    /// Takes a new packet, or one that failed and may be sent again; [`Packet::transmissions`]
    /// tells which.
    fn enqueue(&mut self, context: &Context, packet: Packet);

    /// Makes one decision. It is called until it says [`Decision::Wait`], and never before the
    /// first channel state.
    fn decide(&mut self, context: &Context) -> Decision;

    /// Learns that the channel state is new.
    fn channel_changed(&mut self, _context: &Context) {}

    /// Learns whether the frame check of a transmission on `route` `passed`. Where acknowledgements are
    /// late, that route may have sent other packets since.
    fn acknowledged(&mut self, _context: &Context, _route: Route, _passed: bool) {}

    /// Learns that a packet ended as lost or late, for whatever reason.
    fn missed(&mut self, _packet: &Packet) {}

    /// If not, a packet that has failed comes back to it even after its deadline.
    fn knows_deadlines(&self) -> bool {
        true
    }
}
