//! Putting one sender's packets back in order, and giving up on those that do not come.

use std::collections::BTreeMap;
use std::time::Duration;

use crate::Datagram;

/// A packet that is further behind than this shows that the sender has started its numbers anew.
const FURTHEST_BEHIND: i64 = 1000;
/// So do this many in a row that come too late, or they show that a stray packet has led us astray.
const MOST_LATE: u32 = 8;
/// With so many packets waiting, a gap is given up at once.
const MOST_WAITING: usize = 4096;

pub(super) struct InOrder {
    pub(super) datagram: Datagram,
    /// The packets that are missing just before it.
    pub(super) missing: u64,
}

pub(super) struct Reordering {
    /// The sequence number that is due, counted on past its wraps.
    next: i64,
    /// Each with the time at which it came.
    waiting: BTreeMap<i64, (Duration, Datagram)>,
    /// What is added to the sender's numbers, since it has started them anew.
    shift: u16,
    latest: u16,
    /// How many packets up to that one have followed each other, and all come too late.
    late_run: u32,
    wait: Duration,
}

impl Reordering {
    pub(super) fn new(first: u16, wait: Duration) -> Self {
        Self {
            next: first.into(),
            waiting: BTreeMap::new(),
            shift: 0,
            latest: first,
            late_run: 0,
            wait,
        }
    }

    /// Says whether the packet is of use: it is neither given up already, nor a duplicate.
    pub(super) fn push(&mut self, now: Duration, sequence: u16, datagram: Datagram) -> bool {
        let mut ahead = i64::from(
            sequence
                .wrapping_add(self.shift)
                .wrapping_sub(self.next as u16) as i16,
        );
        let follows = std::mem::replace(&mut self.latest, sequence) == sequence.wrapping_sub(1);
        self.late_run = if ahead < 0 {
            u32::from(follows) * self.late_run + 1
        } else {
            0
        };
        if ahead < -FURTHEST_BEHIND || self.late_run >= MOST_LATE {
            let last = self
                .waiting
                .last_key_value()
                .map_or(self.next, |(&last, _)| last);
            ahead = last + 2 - self.next;
            self.shift = ((self.next + ahead) as u16).wrapping_sub(sequence);
        }
        ahead >= 0
            && self
                .waiting
                .insert(self.next + ahead, (now, datagram))
                .is_none()
    }

    /// When the first gap is given up.
    pub(super) fn deadline(&self) -> Option<Duration> {
        self.waiting
            .values()
            .map(|(came, _)| came.saturating_add(self.wait))
            .min()
    }

    pub(super) fn pop(&mut self, now: Duration) -> Option<InOrder> {
        let (&first, _) = self.waiting.first_key_value()?;
        if first > self.next && self.waiting.len() < MOST_WAITING && self.deadline()? > now {
            return None;
        }
        let (_, (_, datagram)) = self.waiting.pop_first()?;
        let missing = first.abs_diff(std::mem::replace(&mut self.next, first + 1));
        Some(InOrder { datagram, missing })
    }
}
