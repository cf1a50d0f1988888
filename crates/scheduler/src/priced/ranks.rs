//! A guess at the damage on the viewer's screen, where headers name neither places nor roles.
//!
//! A slice's rank in its picture is taken for its place, and a slice about as large as any lately
//! seen at that rank for one that paints the place afresh.

use crate::PacketId;

/// A slice repaints its place if it has this share of the largest size there, which fades from
/// picture to picture.
const REPAINT: f64 = 0.7;
const FADE: f64 = 0.995;

#[derive(Clone, Copy, Default)]
struct Rank {
    largest_bits: f64,
    /// The last slice that repainted it, and the last that did not.
    repainted: Option<PacketId>,
    patched: Option<PacketId>,
    /// The stakes of the lost slices that the next repaint makes good.
    owed: f64,
}

#[derive(Default)]
pub(super) struct Ranks(Vec<Rank>);

impl Ranks {
    /// Takes a slice, and returns the old damage that it seems to repair.
    pub(super) fn arrive(&mut self, id: PacketId, rank: usize, bits: f64) -> f64 {
        if rank >= self.0.len() {
            self.0.resize(rank + 1, Rank::default());
        }
        let rank = &mut self.0[rank];
        rank.largest_bits = bits.max(rank.largest_bits * FADE);

        if bits >= REPAINT * rank.largest_bits {
            rank.repainted = Some(id);
            std::mem::take(&mut rank.owed)
        } else {
            rank.patched = Some(id);
            0.0
        }
    }

    pub(super) fn lose(&mut self, id: PacketId, rank: usize, stake: f64) {
        let rank = &mut self.0[rank];
        // Where every picture repaints, later ones are always waiting already, and would be shed
        // just the same.
        if Some(id) >= rank.repainted || Some(id) > rank.patched {
            rank.owed += stake;
        }
    }
}
