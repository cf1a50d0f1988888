//! From what each loss costs alone to what it costs once the cheaper slices of its picture are
//! gone.
//!
//! A hole is concealed from its edges, so its damage grows faster than its width. That counts most
//! for thin slices: a thick one is a wide hole already.

use lossvis_packet::{SliceLoss, Visibility};

/// What joining a hole costs a predicted slice of one row or less, in mean odds of its picture.
const PREDICTED_WEIGHT: f64 = 0.3;
/// The same for an intra slice. Holes in intra pictures are mostly copied over, and then their
/// width does not matter.
const INTRA_WEIGHT: f64 = 0.09;
/// Odds above this count as this, so that sums stay finite.
const MAX_ODDS: f64 = 1e12;

/// One of a picture's slices.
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
        self.visibility.odds().min(MAX_ODDS)
    }

    /// What joining a hole costs this slice, in mean odds of its picture.
    fn weight(self) -> f64 {
        let of_one_row = if self.is_intra {
            INTRA_WEIGHT
        } else {
            PREDICTED_WEIGHT
        };
        of_one_row / f64::from(self.height.max(1.0))
    }

    /// Sheds `slices` one by one, the cheapest per byte first, and gives each its cost then.
    ///
    /// One that joins holes of a and b slices costs (a + 1)(b + 1) - 1 times its weight more.
    pub fn visibilities(slices: &[Self]) -> Vec<Visibility> {
        let mean = slices.iter().map(|slice| slice.odds()).sum::<f64>() / slices.len() as f64;
        let alone = |slice: &Self| SliceLoss::new(slice.odds(), slice.bytes.max(1.0).into());
        let mut losses: Vec<SliceLoss> = slices.iter().map(alone).collect();
        SliceLoss::shed_all(&mut losses, |index, runs| {
            runs * slices[index].weight() * mean
        });

        // The way through the odds would round, and cap, a visibility that has not changed.
        let visibility = |(slice, loss): (&Self, SliceLoss)| {
            if loss.joins_hole() {
                Visibility::from_odds(loss.cost())
            } else {
                slice.visibility
            }
        };
        slices.iter().zip(losses).map(visibility).collect()
    }
}
