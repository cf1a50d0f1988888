//! The paper's Algorithm 1 as a policy.

use std::collections::VecDeque;

use lossvis_phy::Route;

use super::adaptation::Adaptation;
use crate::{Context, Decision, Distribution, Packet, Planner, Policy, RateMetric};

/// Packets wait in this many queues by rank, so that new thresholds apply to waiting packets at no
/// cost.
const BUCKETS: usize = 128;
/// (√5 - 1) / 2, the step of a low-discrepancy sequence.
const GOLDEN_RATIO: f64 = 0.618_033_988_749_895;

/// Sends each packet on the stream that its rank belongs to, the most visible on the most reliable.
///
/// A threshold usually falls inside one level. The packets of a level are therefore spread evenly
/// over its ranks, and so split between the two streams in the proportion that Theorem 1 asks for.
pub struct Thresholds {
    adaptation: Adaptation,
    arrivals: Vec<Packet>,
    buckets: Vec<VecDeque<Packet>>,
    /// Bit `n` is set while bucket `n` holds a packet.
    occupied: u128,
    /// For each level, where in its ranks the last packet was put.
    phases: Vec<f64>,
}

impl Thresholds {
    /// Algorithm 1, which estimates visibility with `distribution` and goes on from what that has
    /// seen.
    pub fn new(metric: RateMetric, distribution: Distribution) -> Self {
        Self {
            adaptation: Adaptation::new(Planner::prioritized, metric, distribution),
            arrivals: Vec::new(),
            buckets: (0..BUCKETS).map(|_| VecDeque::new()).collect(),
            occupied: 0,
            phases: vec![0.0; 256],
        }
    }

    fn rank_arrivals(&mut self) {
        for packet in self.arrivals.drain(..) {
            let visibility = packet.header().visibility();
            let ranks = self.adaptation.distribution.ranks(visibility);
            let phase = &mut self.phases[usize::from(visibility.level())];
            // Steps of the golden ratio cover the ranks of a level evenly, however few its packets
            // are.
            *phase = (*phase + GOLDEN_RATIO).fract();
            let bucket = (((ranks.start + *phase * (ranks.end - ranks.start)) * BUCKETS as f64)
                as usize)
                .min(BUCKETS - 1);
            self.buckets[bucket].push_back(packet);
            self.occupied |= 1 << bucket;
        }
    }
}

/// The buckets below `rank`, as a mask.
fn buckets_below(rank: f64) -> u128 {
    u128::MAX
        .checked_shl((rank * BUCKETS as f64).round() as u32)
        .map_or(u128::MAX, |above| !above)
}

impl Policy for Thresholds {
    fn enqueue(&mut self, _context: &Context, packet: Packet) {
        if let Some(bucket) = packet.notes.bucket {
            self.occupied |= 1 << bucket;
            return self.buckets[bucket].push_front(packet);
        }
        self.adaptation.observe(&packet);
        self.arrivals.push(packet);
    }

    fn decide(&mut self, context: &Context) -> Decision {
        if !self.arrivals.is_empty() {
            // Planning also updates the distribution, which the ranks come from.
            self.adaptation.plan(context);
            self.rank_arrivals();
        }

        if self.occupied == 0 {
            return Decision::Wait;
        }
        let Some(plan) = self.adaptation.plan(context) else {
            return Decision::Wait;
        };

        if let Some(step) = context.switch_to(plan.mode) {
            return step;
        }
        for class in plan.classes.iter().rev() {
            let Route::Stream(stream) = class.route else {
                continue;
            };
            if context.busy_until(stream).is_some() {
                continue;
            }

            // The stream takes the oldest packet of its own buckets. Each step below clears the
            // mask's lowest bit.
            let own =
                self.occupied & buckets_below(class.ranks.end) & !buckets_below(class.ranks.start);
            let masks = std::iter::successors(Some(own), |mask| Some(mask & mask.wrapping_sub(1)));
            let buckets = masks
                .take_while(|&mask| mask != 0)
                .map(|mask| mask.trailing_zeros() as usize);
            let Some(bucket) =
                buckets.min_by_key(|&bucket| self.buckets[bucket].front().map(Packet::id))
            else {
                continue;
            };

            let Some(mut packet) = self.buckets[bucket].pop_front() else {
                continue;
            };
            if self.buckets[bucket].is_empty() {
                self.occupied &= !(1 << bucket);
            }

            if packet.is_late(context.now()) {
                return Decision::Expire(packet);
            }
            packet.notes.bucket = Some(bucket);
            return Decision::Send(packet, class.route, class.mcs);
        }
        Decision::Wait
    }

    fn channel_changed(&mut self, _context: &Context) {
        self.adaptation.invalidate();
    }
}
