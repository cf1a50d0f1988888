//! Whether the frames to come will go on predicting from a frame, judged by earlier frames of its
//! kind.
//!
//! In a pyramid of B frames, or in temporal layers of P frames, some reference frames serve only
//! their neighbours. Nothing in such a frame says so. But the pattern repeats, and a frame's
//! distance to its references tells its place.

use std::collections::VecDeque;

use crate::{AccessUnit, SliceType};

/// A frame's fate is settled this many frames later: more than the longest group of B frames.
const SETTLED_AFTER: usize = 20;
/// It lasts if one of this many newest frames still descends from it.
const WITNESSES: usize = 4;
const MOST_KINDS: usize = 32;

/// What becomes of an error in a frame.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Fate {
    /// It is passed on until the stream recovers.
    Lasting,
    /// It reaches this many more frames.
    Brief(u32),
}

#[derive(Clone, Copy, PartialEq)]
struct Kind {
    slice_type: SliceType,
    /// The frames on screen since the reference before it.
    distance: u32,
    /// The frames in decoding order since its first reference.
    age: u64,
}

struct Past {
    kind: Option<Kind>,
    /// Bit n is set if it descends from the frame n places before it; bit 0 stands for itself.
    ancestors: u32,
}

#[derive(Default)]
pub(super) struct Lineage {
    /// The frames since the last intra frame, the newest first.
    recent: VecDeque<Past>,
    learned: Vec<(Kind, Fate)>,
}

impl Lineage {
    /// Takes the next frame, whose least independent slice has `slice_type`, and tells its likely
    /// fate.
    pub(super) fn advance(&mut self, unit: &AccessUnit, slice_type: SliceType) -> Fate {
        let ages = || {
            unit.relations
                .heads
                .iter()
                .flatten()
                .map(|&head| unit.index().saturating_sub(head))
        };
        let Some(age) = ages().next() else {
            self.recent.clear();
            self.recent.push_front(Past {
                kind: None,
                ancestors: 1,
            });
            return if unit.is_reference() {
                Fate::Lasting
            } else {
                Fate::Brief(0)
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
        let kind = unit.is_reference().then_some(Kind {
            slice_type,
            distance,
            age,
        });
        self.recent.push_front(Past { kind, ancestors });
        self.learn();

        let Some(kind) = kind else {
            return Fate::Brief(0);
        };
        // Until more is known, a B frame that is kept serves its two neighbours.
        let guess = if slice_type == SliceType::B {
            Fate::Brief(2)
        } else {
            Fate::Lasting
        };
        self.learned
            .iter()
            .find(|(known, _)| *known == kind)
            .map_or(guess, |&(_, fate)| fate)
    }

    fn learn(&mut self) {
        if self.recent.len() <= SETTLED_AFTER {
            return;
        }
        let Some(Past {
            kind: Some(kind), ..
        }) = self.recent.pop_back()
        else {
            return;
        };

        let descends =
            |(place, frame): &(usize, &Past)| frame.ancestors >> (SETTLED_AFTER - place) & 1 == 1;
        let heirs: Vec<usize> = self
            .recent
            .iter()
            .enumerate()
            .filter(descends)
            .map(|(place, _)| place)
            .collect();
        let is_lasting = heirs.first().is_some_and(|&newest| newest < WITNESSES);
        let fate = if is_lasting {
            Fate::Lasting
        } else {
            Fate::Brief(heirs.len() as u32)
        };

        self.learned.retain(|(known, _)| *known != kind);
        self.learned.truncate(MOST_KINDS - 1);
        self.learned.insert(0, (kind, fate));
    }
}
