//! A guess at the damage on the viewer's screen, where headers name neither places nor roles.
//!
//! A slice's index in its picture stands for its region, and a slice about as large as any lately
//! seen at that index is taken for an intra slice.

use crate::PacketId;

/// A slice counts as intra if it has this share of the largest size in its region.
const INTRA_SHARE: f64 = 0.7;
/// That largest size decays by this factor from picture to picture.
const SIZE_DECAY: f64 = 0.995;

#[derive(Clone, Copy, Default)]
struct Region {
    largest_bits: f64,
    /// The last slice there that counted as intra.
    last_intra: Option<PacketId>,
    /// The last that did not.
    last_predicted: Option<PacketId>,
    /// The stakes of the lost slices that the next intra slice makes good.
    damage: f64,
}

#[derive(Default)]
pub(super) struct DamageGuess(Vec<Region>);

impl DamageGuess {
    /// Takes a slice, and returns the old damage that it seems to repair.
    pub(super) fn arrive(&mut self, id: PacketId, index: usize, bits: f64) -> f64 {
        if index >= self.0.len() {
            self.0.resize(index + 1, Region::default());
        }
        let region = &mut self.0[index];
        region.largest_bits = bits.max(region.largest_bits * SIZE_DECAY);

        if bits >= INTRA_SHARE * region.largest_bits {
            region.last_intra = Some(id);
            std::mem::take(&mut region.damage)
        } else {
            region.last_predicted = Some(id);
            0.0
        }
    }

    /// Counts a lost slice as damage, unless a later intra slice has refreshed its region.
    pub(super) fn lose(&mut self, id: PacketId, index: usize, stake: f64) {
        let region = &mut self.0[index];
        let is_unrepaired = Some(id) >= region.last_intra;
        // Where every picture counts as intra, later ones are always waiting already, and would be
        // shed just the same.
        let is_all_intra_since = Some(id) > region.last_predicted;
        if is_unrepaired || is_all_intra_since {
            region.damage += stake;
        }
    }
}
