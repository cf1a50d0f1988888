//! `fixed`: the simplest radio.

use std::collections::VecDeque;

use lossvis_phy::{Mcs, Route};

use crate::{Context, Decision, Packet, Policy};

/// Sends packets in order of arrival at one MCS, and knows nothing of deadlines or of the channel.
///
/// It takes the first mode on offer, and maps one codeword across its streams as IEEE 802.11n does.
pub struct Fixed {
    mcs: Mcs,
    queue: VecDeque<Packet>,
}

impl Fixed {
    /// The policy for `mcs`, which must be a scheme of the link's code.
    pub fn new(mcs: Mcs) -> Self {
        Self {
            mcs,
            queue: VecDeque::new(),
        }
    }
}

impl Policy for Fixed {
    fn enqueue(&mut self, _context: &Context, packet: Packet) {
        // A retry gets its old place back.
        let place = self.queue.partition_point(|other| other.id() < packet.id());
        self.queue.insert(place, packet);
    }

    fn decide(&mut self, context: &Context) -> Decision {
        let Some(mode) = context
            .channel()
            .modes()
            .next()
            .map(<[_]>::len)
            .filter(|_| context.is_quiet())
        else {
            return Decision::Wait;
        };
        let route = if mode == 1 {
            Route::Stream(0)
        } else {
            Route::Joint
        };
        let send = || Some(Decision::Send(self.queue.pop_front()?, route, self.mcs));
        context
            .switch_to(mode)
            .or_else(send)
            .unwrap_or(Decision::Wait)
    }

    fn knows_deadlines(&self) -> bool {
        false
    }
}
