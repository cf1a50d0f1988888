//! All that a live encoder knows of the link, and what it makes of that.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use lossvis_packet::Visibility;

use super::encoder_setup::{Rate, Repair};
use super::estimator::Estimator;
use crate::transport::Transport;

/// The repairs that are remembered, for reports that come after them.
const REMEMBERED_REPAIRS: usize = 64;

/// However long the queue is, a cross-layer sender counts on this share of the capacity.
const LEAST_SHARE: f64 = 0.25;

/// One picture may take this share of the time that is left to its deadline, at the capacity of a channel report.
const REPORTED_AIR_SHARE: f64 = 0.9;
/// At an estimated capacity, which knows nothing of the present fade, it may take this share.
const ESTIMATED_AIR_SHARE: f64 = 0.5;

/// How one packet ended.
pub(super) struct Report {
    pub(super) frame: u64,
    /// When it was with the radio.
    pub(super) time: Range<Duration>,
    pub(super) fate: Fate,
}

pub(super) enum Fate {
    Delivered {
        bits: f64,
    },
    /// The odds are those of the loss if it is never repaired.
    Lost {
        odds: f64,
    },
}

/// What the encoder is to do with its next picture.
pub(super) struct Command {
    pub(super) bit_rate: f64,
    /// The bits that can be expected to make their deadline.
    pub(super) largest_picture: f64,
    /// The first of the frames that it must no longer build on.
    pub(super) repair_from: Option<u64>,
}

pub(super) struct Control {
    rate: Rate,
    repair: Repair,
    repair_above: Visibility,
    round_trip: Duration,
    deadline: Duration,
    /// The reports that are still on their way back.
    under_way: VecDeque<Report>,
    estimator: Estimator,
    /// The bits a second that a radio beside it has room for.
    spare_bps: f64,
    /// The odds of the losses that have had no answer.
    unanswered: f64,
    /// The frames that no later one builds on, the latest first.
    abandoned: VecDeque<Range<u64>>,
}

impl Control {
    pub(super) fn new(
        rate: Rate,
        estimator: Estimator,
        repair: Repair,
        repair_above: Visibility,
        round_trip: Duration,
        deadline: Duration,
    ) -> Self {
        Self {
            rate,
            repair,
            repair_above,
            round_trip,
            deadline,
            under_way: VecDeque::new(),
            estimator,
            spare_bps: 0.0,
            unanswered: 0.0,
            abandoned: VecDeque::new(),
        }
    }

    /// Takes a report as it leaves the far end. It has no effect until a round trip later.
    pub(super) fn post(&mut self, report: Report) {
        self.under_way.push_back(report);
    }

    /// When the oldest packet was sent whose report is still on its way at `now`.
    pub(super) fn oldest_unheard(&self, now: Duration) -> Option<Duration> {
        let unheard = self
            .under_way
            .iter()
            .filter(|report| report.time.end + self.round_trip > now);
        unheard.map(|report| report.time.start).min()
    }

    /// Looks at the radio of `transport`, if the encoder stands beside that. The bit rate falls as the queue nears the deadline.
    pub(super) fn watch(&mut self, transport: &mut dyn Transport) {
        let is_beside = matches!(self.rate, Rate::CrossLayer { .. });
        let Some(status) = is_beside.then(|| transport.status()).flatten() else {
            return;
        };
        let share = 1.0 - status.queue_seconds / self.deadline.as_secs_f64();
        self.spare_bps = status.capacity_bps * share.max(LEAST_SHARE);
    }

    pub(super) fn bit_rate(&self) -> f64 {
        match self.rate {
            Rate::Fixed(rate) => rate,
            Rate::Adaptive { load, .. } | Rate::Settled { load } => {
                load * self.estimator.bits_per_second()
            }
            Rate::CrossLayer { load } => load * self.spare_bps,
        }
    }

    fn largest_picture(&self) -> f64 {
        let deadline = self.deadline.as_secs_f64();
        match self.rate {
            Rate::Fixed(_) => f64::INFINITY,
            Rate::Adaptive { .. } | Rate::Settled { .. } => {
                ESTIMATED_AIR_SHARE * deadline * self.estimator.bits_per_second()
            }
            Rate::CrossLayer { .. } => REPORTED_AIR_SHARE * deadline * self.spare_bps,
        }
    }

    /// The command for `frame`, which is encoded at `now`.
    pub(super) fn command(&mut self, frame: u64, now: Duration) -> Command {
        let mut first_hit: Option<u64> = None;
        while let Some(report) = self
            .under_way
            .pop_front_if(|report| report.time.end + self.round_trip <= now)
        {
            match report.fate {
                Fate::Delivered { bits } => self.estimator.hear(report.time, bits),
                Fate::Lost { odds } => {
                    self.estimator.hear(report.time, 0.0);
                    if !self
                        .abandoned
                        .iter()
                        .any(|frames| frames.contains(&report.frame))
                    {
                        self.unanswered += odds;
                        first_hit = Some(first_hit.unwrap_or(report.frame).min(report.frame));
                    }
                }
            }
        }

        let is_worth_it = self.repair.listens() && self.unanswered >= self.repair_above.odds();
        let repair_from = first_hit.filter(|_| is_worth_it);
        if let Some(first) = repair_from {
            // A key frame leaves all frames before it behind.
            let from = if self.repair == Repair::Keyframe {
                0
            } else {
                first
            };
            self.abandon(from..frame);
        } else if self.repair == Repair::Reference {
            // Going back makes good only the latest losses, so older ones do not add to its worth.
            self.unanswered = 0.0;
        }
        Command {
            bit_rate: self.bit_rate(),
            largest_picture: self.largest_picture(),
            repair_from,
        }
    }

    /// Notes that no later frame builds on `frames`.
    pub(super) fn abandon(&mut self, frames: Range<u64>) {
        self.abandoned.truncate(REMEMBERED_REPAIRS - 1);
        self.abandoned.push_front(frames);
        self.unanswered = 0.0;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The repairs, as the frame that makes each and the one that it goes back to, when frames 10
    /// ms apart lose these odds. Reports take 30 ms, and a repair needs odds of 1.
    fn repairs(repair: Repair, losses: &[(u64, f64)]) -> Vec<(u64, u64)> {
        let time = |frame: u64| Duration::from_millis(10 * frame);
        let mut control = Control::new(
            Rate::Fixed(1e5),
            Estimator::new(1e5),
            repair,
            Visibility::from_odds(1.0),
            time(3),
            time(10),
        );
        for &(frame, odds) in losses {
            control.post(Report {
                frame,
                time: time(frame)..time(frame),
                fate: Fate::Lost { odds },
            });
        }
        (0..30)
            .filter_map(|frame| Some((frame, control.command(frame, time(frame)).repair_from?)))
            .collect()
    }

    #[test]
    fn visibility_decides_which_losses_are_repaired_and_none_is_repaired_twice() {
        let losses = [(1, 0.6), (5, 0.6), (10, 2.0), (12, 2.0), (13, 2.0)];
        assert_eq!(repairs(Repair::Reference, &losses), [(13, 10), (16, 13)]);
        // A key frame makes good all that went before, so small losses add up to one.
        assert_eq!(
            repairs(Repair::Keyframe, &losses),
            [(8, 5), (13, 10), (16, 13)]
        );
    }
}
