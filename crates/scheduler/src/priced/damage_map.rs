//! The damage that is on the viewer's screen, from the places and roles in the headers.

use std::ops::Range;

use lossvis_packet::Place;

/// The seconds for which a score counts damage that does not heal.
const HORIZON: f64 = 1.0;
/// Damage is taken to show for at least this many seconds.
const MIN_DURATION: f64 = 0.1;

/// Tracks the propagation of errors: a loss in a reference picture stays on its part of the screen
/// until an intra slice refreshes that part. Times are in seconds.
pub(super) struct DamageMap {
    /// For each step of the picture, the stake that it loses in a second.
    damage: [f64; Place::STEPS],
    /// When an intra slice last arrived for each step.
    refreshed: [f64; Place::STEPS],
    /// When the latest intra slice came.
    last_intra: f64,
    /// The time between that and the one before, up to [`HORIZON`].
    intra_interval: f64,
}

impl Default for DamageMap {
    fn default() -> Self {
        Self {
            damage: [0.0; Place::STEPS],
            refreshed: [f64::NEG_INFINITY; Place::STEPS],
            last_intra: f64::NEG_INFINITY,
            intra_interval: HORIZON,
        }
    }
}

impl DamageMap {
    /// Learns the interval of intra pictures. Slices that come together count once.
    pub(super) fn note_intra(&mut self, time: f64) {
        if time > self.last_intra {
            self.intra_interval = (time - self.last_intra).min(HORIZON);
            self.last_intra = time;
        }
    }

    /// For how long damage that starts at `time` will show: until the next intra picture is due.
    /// Once that is overdue, none is expected.
    pub(super) fn duration(&self, time: f64) -> f64 {
        let left = self.last_intra + self.intra_interval - time;
        if left > 0.0 {
            left.max(MIN_DURATION)
        } else {
            HORIZON
        }
    }

    /// The stake that `steps` lose in a second.
    pub(super) fn damage(&self, steps: Range<usize>) -> f64 {
        self.damage[steps].iter().sum()
    }

    /// Clears the damage under an intra slice of `time`.
    pub(super) fn refresh(&mut self, steps: Range<usize>, time: f64) {
        self.damage[steps.clone()].fill(0.0);
        self.refreshed[steps].fill(time);
    }

    /// Spreads the `damage` of a lost slice of `time` evenly over its `steps`. A loss may become
    /// known after a later intra slice has come, and then leaves that slice's steps clean.
    pub(super) fn add_loss(&mut self, steps: Range<usize>, time: f64, damage: f64) {
        let each = damage / steps.len() as f64;
        for step in steps.filter(|&step| self.refreshed[step] <= time) {
            self.damage[step] += each;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn losses_add_up_on_their_steps_until_those_are_refreshed() {
        let mut map = DamageMap::default();
        map.add_loss(0..8, 0.0, 16.0);
        map.add_loss(4..12, 0.1, 8.0);
        let damage = |map: &DamageMap| [0..4, 4..8, 8..12, 12..64].map(|steps| map.damage(steps));
        assert_eq!(damage(&map), [8.0, 12.0, 4.0, 0.0]);
        map.refresh(4..10, 0.2);
        assert_eq!(damage(&map), [8.0, 0.0, 2.0, 0.0]);
    }

    #[test]
    fn a_refresh_hides_the_loss_of_an_older_slice_but_not_its_own() {
        let mut map = DamageMap::default();
        map.refresh(0..4, 1.0);
        map.add_loss(0..8, 0.5, 8.0);
        assert_eq!([map.damage(0..4), map.damage(4..8)], [0.0, 4.0]);
        map.add_loss(0..4, 1.0, 2.0);
        assert_eq!(map.damage(0..4), 2.0);
    }

    #[test]
    fn damage_lasts_until_the_next_intra_picture_is_due() {
        let mut map = DamageMap::default();
        assert_eq!(map.duration(3.0), HORIZON);
        // The last two are slices of one picture.
        for time in [4.0, 4.5, 4.5] {
            map.note_intra(time);
        }
        let durations = [4.5, 4.75, 4.99, 5.25].map(|time| map.duration(time));
        assert_eq!(durations, [0.5, 0.25, MIN_DURATION, HORIZON]);
    }
}
