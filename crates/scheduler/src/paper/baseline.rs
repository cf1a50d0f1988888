//! The paper's baseline as a policy.

use std::collections::VecDeque;

use super::adaptation::Adaptation;
use crate::{Context, Decision, Distribution, Packet, Planner, Policy, RateMetric};

/// Sends packets in order of arrival, each over all streams at one MCS, and skips those past their
/// deadline.
///
/// Offered several modes, it selects as [`Thresholds`](crate::Thresholds) does. With one class,
/// visibility has no bearing on that choice.
pub struct Baseline {
    adaptation: Adaptation,
    queue: VecDeque<Packet>,
    knows_deadlines: bool,
}

impl Baseline {
    /// The paper's: each stream's share of a packet stands or falls on its own.
    pub fn new(metric: RateMetric) -> Self {
        Self {
            adaptation: Adaptation::new(Planner::baseline, metric, Distribution::default()),
            queue: VecDeque::new(),
            knows_deadlines: true,
        }
    }

    /// One codeword across the streams, as in IEEE 802.11n.
    pub fn joint(metric: RateMetric) -> Self {
        Self {
            adaptation: Adaptation::new(Planner::joint_baseline, metric, Distribution::default()),
            ..Self::new(metric)
        }
    }

    /// The same as an ordinary radio has it: no packet is too late to be sent, or sent again.
    pub fn without_deadlines(self) -> Self {
        Self {
            knows_deadlines: false,
            ..self
        }
    }
}

impl Policy for Baseline {
    fn enqueue(&mut self, _context: &Context, packet: Packet) {
        if packet.transmissions() > 0 {
            return self.queue.push_front(packet);
        }
        self.adaptation.observe(&packet);
        self.queue.push_back(packet);
    }

    fn decide(&mut self, context: &Context) -> Decision {
        if let Some(packet) = self
            .queue
            .pop_front_if(|packet| self.knows_deadlines && packet.is_late(context.now()))
        {
            return Decision::Expire(packet);
        }

        if self.queue.is_empty() || !context.is_quiet() {
            return Decision::Wait;
        }
        let Some(plan) = self.adaptation.plan(context) else {
            return Decision::Wait;
        };

        let class = &plan.classes[0];
        let send = || {
            self.queue
                .pop_front()
                .map(|packet| Decision::Send(packet, class.route, class.mcs))
        };
        context
            .switch_to(plan.mode)
            .or_else(send)
            .unwrap_or(Decision::Wait)
    }

    fn channel_changed(&mut self, _context: &Context) {
        self.adaptation.invalidate();
    }

    fn knows_deadlines(&self) -> bool {
        self.knows_deadlines
    }
}
