//! From what each loss costs alone to what it costs once the cheaper slices of its picture are
//! gone.
//!
//! A hole is concealed from its edges, so its damage grows faster than its width. That counts most
//! for thin slices: a thick one is a wide hole already.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use lossvis_packet::Visibility;

/// What joining a hole costs a slice of one row or less, in mean stakes of its picture. Holes in
/// intra pictures are mostly copied over, and then their width does not matter.
const PREDICTED_WEIGHT: f64 = 0.3;
const INTRA_WEIGHT: f64 = 0.09;
/// Odds above this count as this, so that sums stay finite.
const MOST_ODDS: f64 = 1e12;

/// One of a picture's slices.
#[doc(hidden)]
#[derive(Clone, Copy, Debug)]
pub struct Nested {
    /// What its loss costs alone.
    pub visibility: Visibility,
    /// The size of its NAL unit.
    pub bytes: f32,
    /// Its macroblocks, in rows' worth.
    pub height: f32,
    /// Whether it is an I slice.
    pub is_intra: bool,
}

impl Nested {
    fn odds(self) -> f64 {
        self.visibility.odds().min(MOST_ODDS)
    }

    /// Sheds `slices` one by one, the cheapest per byte first, and gives each its cost then.
    ///
    /// One that joins holes of a and b slices costs (a + 1)(b + 1) - 1 times its weight more.
    pub fn visibilities(slices: &[Self]) -> Vec<Visibility> {
        let mean = slices.iter().map(|slice| slice.odds()).sum::<f64>() / slices.len() as f64;
        let mut found: Vec<Visibility> = slices.iter().map(|slice| slice.visibility).collect();
        // At either end of a hole, the slices in it.
        let mut widths = vec![0usize; slices.len()];

        // Positive numbers sort as their bits do. A cost only rises, so a stale one is a lower
        // bound.
        let rank = |odds: f64, at: usize| {
            Reverse(((odds / f64::from(slices[at].bytes.max(1.0))).to_bits(), at))
        };
        let mut kept: BinaryHeap<_> = (0..slices.len())
            .map(|at| rank(slices[at].odds(), at))
            .collect();
        while let Some(bound @ Reverse((_, at))) = kept.pop() {
            let slice = slices[at];
            let above = at.checked_sub(1).map_or(0, |before| widths[before]);
            let below = widths.get(at + 1).copied().unwrap_or(0);
            let weight = if slice.is_intra {
                INTRA_WEIGHT
            } else {
                PREDICTED_WEIGHT
            } / f64::from(slice.height.max(1.0));
            let odds = slice.odds() + ((above + 1) * (below + 1) - 1) as f64 * weight * mean;

            if rank(odds, at) != bound {
                kept.push(rank(odds, at));
                continue;
            }
            if above + below > 0 {
                found[at] = Visibility::from_odds(odds);
            }
            widths[at - above] = above + below + 1;
            widths[at + below] = above + below + 1;
        }
        found
    }
}
