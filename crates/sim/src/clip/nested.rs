//! Scores that say what a loss costs on top of the cheaper ones.
//!
//! Losses do not add up: a hole is concealed from its neighbours and from the picture before, which
//! may be gone too. A radio sheds by damage per bit. So the slices are shed here in that order, and
//! each is labelled with what it added to those before it.

use lossvis_app::Scorer;
use lossvis_media::Concealment;

use super::probe::{Added, Probing};
use super::records::Clip;
use crate::receiver::Losses;
use crate::{Error, Metric, Progress};

/// The shares of each stretch's bits that are gone after each round. What is left then keeps its
/// last figure.
const SHED_SHARES: [f64; 4] = [0.08, 0.18, 0.3, 0.45];
/// Past a loss's first frames, one in this many is measured. It is odd, to fall in with no pattern
/// of B frames.
const STRIDE: usize = 5;
/// Less damage than this is noise.
const LEAST_DAMAGE: f64 = 1e-7;

impl Clip {
    /// For each slice, the damage of losing it once the slices that cost less per bit are lost.
    ///
    /// Each slice is first followed alone to the horizon. Then the cheapest are shed in four
    /// rounds, and after each the first frames of every other loss are measured again. The rest of
    /// its damage is taken to change in proportion.
    pub fn nested_damage(
        &self,
        concealment: Concealment,
        progress: &dyn Progress,
    ) -> Result<Vec<f64>, Error> {
        let mut shed = Losses::default();
        let mut kept: Vec<usize> = (0..self.slices().len()).collect();
        progress.stage("dropping each slice", Some(kept.len() as u64));
        let alone = Probing {
            base: &shed,
            concealment,
            metric: Metric::MsSsim,
            frames: Scorer::HORIZON,
            stride: STRIDE,
        }
        .measure(self, &kept, progress)?;
        let mut damage: Vec<f64> = alone
            .iter()
            .map(|added| added.total.max(LEAST_DAMAGE))
            .collect();

        for (round, share) in (1..).zip(SHED_SHARES) {
            self.shed(share, &damage, &mut shed);
            kept.retain(|&slice| !shed.contains(slice));
            progress.stage(
                &format!("shedding, round {round} of {}", SHED_SHARES.len()),
                Some(kept.len() as u64),
            );
            let probing = Probing {
                base: &shed,
                concealment,
                metric: Metric::MsSsim,
                frames: Probing::ONSET_ONLY,
                stride: 1,
            };
            for (&slice, added) in kept.iter().zip(probing.measure(self, &kept, progress)?) {
                damage[slice] = rescaled(alone[slice], added).max(damage[slice]);
            }
        }
        Ok(damage)
    }

    /// Adds the slices of least damage per bit to `shed`, until it has `share` of the bits of each
    /// stretch of frames.
    fn shed(&self, share: f64, damage: &[f64], shed: &mut Losses) {
        let bytes = |slice: usize| f64::from(self.slices()[slice].bytes);
        for stretch in self
            .coded
            .chunk_by(|_, next| !next.idr)
            .flat_map(|gop| gop.chunks(Scorer::HORIZON))
        {
            let all = stretch[0].slices.start..stretch[stretch.len() - 1].slices.end;
            let mut room: f64 = all
                .clone()
                .map(|slice| bytes(slice) * (share - f64::from(shed.contains(slice))))
                .sum();
            let mut candidates: Vec<usize> = all.filter(|&slice| !shed.contains(slice)).collect();
            candidates.sort_by(|&a, &b| (damage[a] / bytes(a)).total_cmp(&(damage[b] / bytes(b))));

            // A slice's figure no longer holds once its neighbour is gone, so it waits for the next
            // round.
            let mut fresh = Losses::default();
            for slice in candidates {
                let is_beside = |other: usize| {
                    fresh.contains(other)
                        && self.slices()[other].frame == self.slices()[slice].frame
                };
                if room <= 0.0 {
                    break;
                }
                room -= bytes(slice);
                if !is_beside(slice.wrapping_sub(1)) && !is_beside(slice + 1) {
                    fresh.extend([slice]);
                    shed.extend([slice]);
                }
            }
        }
    }
}

/// The whole damage of a loss whose first frames now have the damage of `onset`.
fn rescaled(alone: Added, onset: Added) -> f64 {
    let growth = (alone.total / alone.onset.max(LEAST_DAMAGE)).clamp(1.0, Scorer::HORIZON as f64);
    onset.total * growth
}
