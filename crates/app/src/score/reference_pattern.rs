//! Whether the frames to come will go on predicting from a frame, judged by earlier frames at its
//! position in the reference pattern.
//!
//! In a pyramid of B frames, or in temporal layers of P frames, some reference frames serve only
//! their neighbours. Nothing in such a frame says so. But the pattern repeats, and a frame's
//! distance to its references tells its position.

use std::collections::VecDeque;

use crate::{AccessUnit, SliceType};

/// A frame's dependents are counted this many frames later: more than the longest group of B
/// frames.
const SETTLED_AFTER: usize = 20;
/// An error in it is lasting if one of this many newest frames then still depends on it.
const RECENT_WINDOW: usize = 4;
/// The most positions that are remembered.
const MOST_POSITIONS: usize = 32;

/// How long an error in a frame is passed on.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Persistence {
    /// It is passed on until the stream recovers.
    Lasting,
    /// It reaches this many more frames.
    Brief(u32),
}

/// What tells one position in the pattern from another.
#[derive(Clone, Copy, PartialEq)]
struct Position {
    slice_type: SliceType,
    /// The frames on screen since the reference before it.
    distance: u32,
    /// The frames in decoding order since its first reference.
    age: u64,
}

struct RecentFrame {
    /// `None` for an intra frame, and for one that is no reference.
    position: Option<Position>,
    /// Bit n is set if it depends, however indirectly, on the frame n before it in decoding order.
    /// Bit 0 stands for itself.
    ancestors: u32,
}

#[derive(Default)]
pub(super) struct ReferencePattern {
    /// The frames since the last intra frame, the newest first.
    recent: VecDeque<RecentFrame>,
    /// What became of the latest frame at each position, the newest first.
    learned: Vec<(Position, Persistence)>,
}

impl ReferencePattern {
    /// Takes the next frame, whose least independent slice has `slice_type`, and tells how long an
    /// error in it is likely to last.
    pub(super) fn advance(&mut self, unit: &AccessUnit, slice_type: SliceType) -> Persistence {
        let ages = || {
            unit.relations
                .list_heads
                .iter()
                .flatten()
                .map(|&head| unit.index().saturating_sub(head))
        };
        let Some(age) = ages().next() else {
            self.recent.clear();
            self.recent.push_front(RecentFrame {
                position: None,
                ancestors: 1,
            });
            return if unit.is_reference() {
                Persistence::Lasting
            } else {
                Persistence::Brief(0)
            };
        };

        let inherited = |age: u64| {
            let parent = self.recent.get((age as usize).checked_sub(1)?)?;
            Some(parent.ancestors << age)
        };
        let ancestors = ages().filter_map(inherited).fold(1, |all, more| all | more);
        let distance = unit
            .relations
            .previous
            .map_or(0, |reference| reference.distance);
        let position = unit.is_reference().then_some(Position {
            slice_type,
            distance,
            age,
        });
        self.recent.push_front(RecentFrame {
            position,
            ancestors,
        });
        self.learn();

        let Some(position) = position else {
            return Persistence::Brief(0);
        };
        // Until more is known, a B frame that is kept serves its two neighbours.
        let guess = if slice_type == SliceType::B {
            Persistence::Brief(2)
        } else {
            Persistence::Lasting
        };
        self.learned
            .iter()
            .find(|(known, _)| *known == position)
            .map_or(guess, |&(_, persistence)| persistence)
    }

    /// Once the oldest frame is `SETTLED_AFTER` frames old, notes what became of it.
    fn learn(&mut self) {
        if self.recent.len() <= SETTLED_AFTER {
            return;
        }
        let Some(RecentFrame {
            position: Some(position),
            ..
        }) = self.recent.pop_back()
        else {
            return;
        };

        let depends = |(age, frame): &(usize, &RecentFrame)| {
            frame.ancestors >> (SETTLED_AFTER - age) & 1 == 1
        };
        let dependent_ages: Vec<usize> = self
            .recent
            .iter()
            .enumerate()
            .filter(depends)
            .map(|(age, _)| age)
            .collect();
        let is_lasting = dependent_ages
            .first()
            .is_some_and(|&newest| newest < RECENT_WINDOW);
        let persistence = if is_lasting {
            Persistence::Lasting
        } else {
            Persistence::Brief(dependent_ages.len() as u32)
        };

        self.learned.retain(|(known, _)| *known != position);
        self.learned.truncate(MOST_POSITIONS - 1);
        self.learned.insert(0, (position, persistence));
    }
}
