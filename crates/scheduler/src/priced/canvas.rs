//! The damage that is on the viewer's screen, from the places and roles in the headers.

use std::ops::Range;

use lossvis_packet::Place;

/// The seconds for which a score counts damage that does not heal.
const HORIZON: f64 = 1.0;
/// Damage is taken to show for at least this many seconds.
const SHORTEST: f64 = 0.1;

/// Times are in seconds.
pub(super) struct Canvas {
    /// For each step of the picture, the stake that it loses in a second.
    damage: [f64; Place::STEPS],
    /// When an intra slice last arrived for each step.
    repainted: [f64; Place::STEPS],
    last_intra: f64,
    intra_interval: f64,
}

impl Default for Canvas {
    fn default() -> Self {
        Self {
            damage: [0.0; Place::STEPS],
            repainted: [f64::NEG_INFINITY; Place::STEPS],
            last_intra: f64::NEG_INFINITY,
            intra_interval: HORIZON,
        }
    }
}

impl Canvas {
    pub(super) fn note_intra(&mut self, time: f64) {
        if time > self.last_intra {
            self.intra_interval = (time - self.last_intra).min(HORIZON);
            self.last_intra = time;
        }
    }

    /// For how long damage that starts at `time` will show.
    pub(super) fn lasts(&self, time: f64) -> f64 {
        let left = self.last_intra + self.intra_interval - time;
        if left > 0.0 {
            left.max(SHORTEST)
        } else {
            HORIZON
        }
    }

    /// The stake that `steps` lose in a second.
    pub(super) fn damage(&self, steps: Range<usize>) -> f64 {
        self.damage[steps].iter().sum()
    }

    pub(super) fn repaint(&mut self, steps: Range<usize>, time: f64) {
        self.damage[steps.clone()].fill(0.0);
        self.repainted[steps].fill(time);
    }

    /// Adds `damage` from a slice of `time`, where no later one paints over it.
    pub(super) fn spoil(&mut self, steps: Range<usize>, time: f64, damage: f64) {
        let each = damage / steps.len() as f64;
        for step in steps.filter(|&step| self.repainted[step] <= time) {
            self.damage[step] += each;
        }
    }
}
