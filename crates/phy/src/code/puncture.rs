//! The puncturing patterns of IEEE 802.11, as places in one period of the mother code's output.

use crate::CodeRate;

const TWO_THIRDS: [usize; 3] = [0, 1, 2];
const THREE_QUARTERS: [usize; 4] = [0, 1, 2, 5];
const FIVE_SIXTHS: [usize; 6] = [0, 1, 2, 5, 6, 9];

/// Copies the bits that are sent from `mother` to `sent`.
#[inline(always)]
pub(crate) fn puncture(rate: CodeRate, mother: &[u8], sent: &mut [u8]) {
    #[inline(always)]
    fn keep<const ALL: usize, const KEPT: usize>(
        places: [usize; KEPT],
        mother: &[u8],
        sent: &mut [u8],
    ) {
        for (all, kept) in mother
            .as_chunks::<ALL>()
            .0
            .iter()
            .zip(sent.as_chunks_mut::<KEPT>().0)
        {
            for index in 0..KEPT {
                kept[index] = all[places[index]];
            }
        }
    }

    match rate {
        CodeRate::TwoThirds => keep::<4, 3>(TWO_THIRDS, mother, sent),
        CodeRate::ThreeQuarters => keep::<6, 4>(THREE_QUARTERS, mother, sent),
        CodeRate::FiveSixths => keep::<10, 6>(FIVE_SIXTHS, mother, sent),
        _ => sent.copy_from_slice(mother),
    }
}

/// Puts soft values back in their places, with zero for each bit that was not sent.
#[inline(always)]
pub(crate) fn depuncture(rate: CodeRate, sent: &[i8], mother: &mut [i8]) {
    #[inline(always)]
    fn restore<const ALL: usize, const KEPT: usize>(
        places: [usize; KEPT],
        sent: &[i8],
        mother: &mut [i8],
    ) {
        for (all, kept) in mother
            .as_chunks_mut::<ALL>()
            .0
            .iter_mut()
            .zip(sent.as_chunks::<KEPT>().0)
        {
            *all = [0; ALL];
            for index in 0..KEPT {
                all[places[index]] = kept[index];
            }
        }
    }

    match rate {
        CodeRate::TwoThirds => restore::<4, 3>(TWO_THIRDS, sent, mother),
        CodeRate::ThreeQuarters => restore::<6, 4>(THREE_QUARTERS, sent, mother),
        CodeRate::FiveSixths => restore::<10, 6>(FIVE_SIXTHS, sent, mother),
        _ => mother.copy_from_slice(sent),
    }
}
