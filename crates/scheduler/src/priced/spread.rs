//! The order in which a picture's slices are shed, so that holes stay narrow.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

#[derive(Clone, Copy)]
struct Slice {
    stake: f64,
    bits: f64,
    /// At either end of a hole, the slices in it; 0 for a slice that is still kept.
    hole: usize,
}

/// Buffers, kept from picture to picture.
#[derive(Default)]
pub(super) struct Spread {
    slices: Vec<Slice>,
    kept: BinaryHeap<Reverse<(u64, usize)>>,
}

impl Spread {
    /// Takes the stake and the bits of each slice in order, and returns stakes that count in the
    /// neighbours.
    ///
    /// A hole is concealed from its edges, so its damage grows faster than its width. Slices are
    /// shed one by one, the cheapest per bit first. One that joins holes of a and b slices costs
    /// its own stake, and (a + 1)(b + 1) - 1 times `step`.
    pub(super) fn stakes(
        &mut self,
        picture: &mut dyn Iterator<Item = (f64, f64)>,
        step: f64,
    ) -> impl Iterator<Item = f64> + use<'_> {
        let slices = &mut self.slices;
        slices.clear();
        slices.extend(picture.map(|(stake, bits)| Slice {
            stake,
            bits,
            hole: 0,
        }));
        // Positive numbers sort as their bits do.
        self.kept.extend(
            slices
                .iter()
                .zip(0..)
                .map(|(slice, at)| Reverse(((slice.stake / slice.bits).to_bits(), at))),
        );

        while let Some(Reverse((known, at))) = self.kept.pop() {
            let [above, below] = [at.wrapping_sub(1), at + 1]
                .map(|next| slices.get(next).map_or(0, |next| next.hole));
            let stake = slices[at].stake + ((above + 1) * (below + 1) - 1) as f64 * step;
            let density = (stake / slices[at].bits).to_bits();
            if density > known {
                self.kept.push(Reverse((density, at)));
            } else {
                slices[at].stake = stake;
                [at - above, at + below]
                    .into_iter()
                    .for_each(|end| slices[end].hole = above + below + 1);
            }
        }
        slices.iter().map(|slice| slice.stake)
    }
}
