//! The greedy shedding of a picture's slices.

use lossvis_packet::SliceLoss;
use proptest::collection::vec;
use proptest::prelude::*;

/// The definition, with every cost worked out anew for each slice that is shed. Gives each slice's
/// cost, and whether it joined a hole.
fn by_search(slices: &[(f64, f64)], surcharge: impl Fn(usize, f64) -> f64) -> Vec<(f64, bool)> {
    let mut shed: Vec<Option<(f64, bool)>> = vec![None; slices.len()];
    loop {
        let candidate = |index: usize| {
            let above = shed[..index].iter().rev().map_while(|&slice| slice).count();
            let below = shed[index + 1..].iter().map_while(|&slice| slice).count();
            let (alone, size) = slices[index];
            let cost = alone + surcharge(index, ((above + 1) * (below + 1) - 1) as f64);
            (cost / size, index, (cost, above + below > 0))
        };
        let kept = (0..slices.len()).filter(|&index| shed[index].is_none());
        match kept.map(candidate).min_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((_, index, loss)) => shed[index] = Some(loss),
            None => return shed.into_iter().flatten().collect(),
        }
    }
}

proptest! {
    /// Small whole numbers make ties common.
    #[test]
    fn the_heap_sheds_as_a_search_does(slices in vec((0..9u8, 1..5u8), 0..40)) {
        let slices: Vec<(f64, f64)> =
            slices.iter().map(|&(cost, size)| (cost.into(), size.into())).collect();
        let surcharge = |index: usize, runs: f64| runs * (index % 3) as f64;

        let mut losses: Vec<_> =
            slices.iter().map(|&(cost, size)| SliceLoss::new(cost, size)).collect();
        SliceLoss::shed_all(&mut losses, surcharge);
        let found: Vec<_> = losses.iter().map(|loss| (loss.cost(), loss.joins_hole())).collect();
        prop_assert_eq!(found, by_search(&slices, surcharge));
    }
}
