//! The pictures that a decoder of the mended stream holds, and when it shows them (clause C.5.2).

use std::collections::BTreeSet;

use super::writer::Picture;
use crate::hevc::{NalHeader, ReferenceEntry, Sps};

/// A picture that is marked as a reference.
#[derive(Clone, Copy)]
pub(super) struct Held {
    pub(super) order: i64,
    pub(super) nal_header: NalHeader,
    pub(super) is_long_term: bool,
    /// Whether it differs from what the encoder had.
    is_damaged: bool,
}

impl Held {
    pub(super) fn as_used(&self) -> ReferenceEntry {
        ReferenceEntry {
            order: self.order,
            is_used: true,
            is_long_term: self.is_long_term,
        }
    }
}

/// The state within one coded video sequence.
pub(super) struct Buffer {
    pub(super) held: Vec<Held>,
    /// The order counts of the pictures that wait to be shown.
    pub(super) waiting: BTreeSet<i64>,
    /// That of the latest one that has been.
    pub(super) shown: i64,
    pub(super) highest: i64,
    /// That of `prevTid0Pic`, which the next is coded against.
    pub(super) anchor: i64,
}

impl Buffer {
    /// For a sequence that starts at `order`.
    pub(super) fn new(order: i64) -> Self {
        Self {
            held: Vec::new(),
            waiting: BTreeSet::new(),
            shown: i64::MIN,
            highest: order,
            anchor: order,
        }
    }

    pub(super) fn orders(&self) -> impl Iterator<Item = i64> + Clone {
        self.held.iter().map(|held| held.order)
    }

    pub(super) fn holds(&self, order: i64) -> bool {
        self.orders().any(|held| held == order)
    }

    /// Whether a picture with `order` can still be decoded and shown in its turn.
    pub(super) fn is_free(&self, order: i64) -> bool {
        order > self.shown && !self.holds(order) && !self.waiting.contains(&order)
    }

    /// The slots that are taken while a picture with `entries` is decoded, not counting its own.
    pub(super) fn fullness(&self, entries: &[ReferenceEntry]) -> usize {
        let references = entries
            .iter()
            .filter(|entry| !self.waiting.contains(&entry.order));
        self.waiting.len() + references.count()
    }

    /// The last picture that will have been shown once a picture with `order` and `entries` is decoded,
    /// if the entries that are `missing` come before it.
    pub(super) fn shown_after(
        &self,
        sps: &Sps,
        order: i64,
        entries: &[ReferenceEntry],
        missing: &BTreeSet<i64>,
    ) -> i64 {
        let mut after = Self {
            held: Vec::new(),
            waiting: &self.waiting | missing,
            ..*self
        };
        after.show_around(sps, Some(order), entries);
        after.shown
    }

    /// The bumping process: it makes room for a picture, adds it if it is to be shown, and then shows
    /// those that have waited as long as any may.
    fn show_around(&mut self, sps: &Sps, order: Option<i64>, entries: &[ReferenceEntry]) {
        while self.fullness(entries) >= sps.buffer_size && self.show_next() {}
        self.waiting.extend(order);
        while self.waiting.len() > sps.reordering && self.show_next() {}
    }

    fn show_next(&mut self) -> bool {
        let next = self.waiting.pop_first();
        self.shown = self.shown.max(next.unwrap_or(i64::MIN));
        next.is_some()
    }

    /// Takes the next picture, and says whether it differs from what the encoder had.
    pub(super) fn decode(
        &mut self,
        sps: &Sps,
        picture: &Picture,
        is_output: bool,
        has_holes: bool,
    ) -> bool {
        let mut is_damaged = has_holes;
        self.held.retain_mut(|held| {
            let entry = picture
                .entries
                .iter()
                .find(|entry| entry.order == held.order);
            held.is_long_term |= entry.is_some_and(|entry| entry.is_long_term);
            is_damaged |= held.is_damaged && entry.is_some_and(|entry| entry.is_used);
            entry.is_some()
        });
        let Picture {
            order, nal_header, ..
        } = *picture;
        self.show_around(sps, is_output.then_some(order), &picture.entries);

        self.held.push(Held {
            order,
            nal_header,
            is_long_term: false,
            is_damaged,
        });
        self.highest = self.highest.max(order);
        if nal_header.anchors_order() {
            self.anchor = order;
        }
        is_damaged
    }
}
