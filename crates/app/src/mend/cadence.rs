//! The steps between a stream's order counts, by which a lost picture shows that no other refers to.

use std::collections::BTreeSet;

/// No more pictures than this are made up for one hole. After a longer outage they would only hold up
/// the ones that have come.
pub(super) const LONGEST_HOLE: i64 = 64;
/// The order counts that are remembered.
const REMEMBERED: usize = 64;

#[derive(Default)]
pub(super) struct Cadence {
    /// The latest order counts since the sender last started them anew.
    known: BTreeSet<i64>,
    /// The greatest common divisor of their differences; 0 before there are any.
    divisor: i64,
    /// How often two neighbours among those that are forgotten were one step apart, less how often they
    /// were further.
    regularity: i64,
}

impl Cadence {
    /// The difference between the order counts of two frames in a row.
    pub(super) fn step(&self) -> i64 {
        self.divisor.max(1)
    }

    pub(super) fn knows(&self, order: i64) -> bool {
        self.known.contains(&order)
    }

    pub(super) fn add(&mut self, order: i64) {
        let mut difference = self.known.first().map_or(0, |first| (order - first).abs());
        while difference > 0 {
            (self.divisor, difference) = (difference, self.divisor % difference);
        }
        self.known.insert(order);
        if self.known.len() > REMEMBERED {
            let oldest = self.votes().next();
            self.regularity += oldest.unwrap_or(0);
            self.known.pop_first();
        }
    }

    pub(super) fn restart(&mut self) {
        self.regularity += self.votes().sum::<i64>();
        self.known.clear();
    }

    fn neighbours(&self) -> impl Iterator<Item = (i64, i64)> {
        self.known
            .iter()
            .copied()
            .zip(self.known.iter().copied().skip(1))
    }

    fn votes(&self) -> impl Iterator<Item = i64> {
        self.neighbours().map(|(earlier, later)| {
            if later - earlier == self.step() {
                1
            } else {
                -1
            }
        })
    }

    /// Whether at least half of all pictures follow the one before by one step. If not, the encoder
    /// leaves holes of its own.
    pub(super) fn is_regular(&self) -> bool {
        self.regularity + self.votes().sum::<i64>() >= 0
    }

    /// Whether `order` falls on a step.
    pub(super) fn fits(&self, order: i64) -> bool {
        self.known
            .first()
            .is_some_and(|first| (order - first) % self.step() == 0)
    }

    /// The steps that no picture has, between two known ones of which the later is at most `last`.
    pub(super) fn holes(&self, last: i64) -> impl Iterator<Item = i64> {
        let step = self.step();
        let is_short = move |&(earlier, later): &(i64, i64)| {
            later <= last && later - earlier <= (LONGEST_HOLE + 1) * step
        };
        let between =
            move |(earlier, later): (i64, i64)| (earlier + step..later).step_by(step as usize);
        self.neighbours().filter(is_short).flat_map(between)
    }
}
