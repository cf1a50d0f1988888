//! The Viterbi kernel in plain Rust, shaped for 128-bit vector units.

use super::trellis::{GROUP, output};

/// Each state shifts its decisions into a byte of its own, which needs no instruction to gather a
/// mask.
pub(super) const STEPS_PER_ROW: usize = GROUP / 2;

/// For each butterfly, all ones where its upper branch emits a 1 on `arm`.
const fn emits_one(arm: u8) -> [u8; 32] {
    let mut mask = [0; 32];
    let mut butterfly = 0;
    while butterfly < 32 {
        mask[butterfly] = 0u8.wrapping_sub(output(butterfly << 1) >> arm & 1);
        butterfly += 1;
    }
    mask
}

/// Takes the branch costs of whole groups, of which the first `steps` are real, and writes one
/// decoded bit a byte.
pub(super) fn decode(costs: &[u32], steps: usize, history: &mut [[u8; 64]], bits: &mut [u8]) {
    let mut metrics = [u8::MAX; 64];
    metrics[0] = 0;
    for (group, rows) in costs
        .as_chunks::<GROUP>()
        .0
        .iter()
        .zip(history.as_chunks_mut::<2>().0)
    {
        let best = metrics
            .iter()
            .fold(u8::MAX, |best, &metric| best.min(metric));
        for (costs, row) in group.as_chunks::<STEPS_PER_ROW>().0.iter().zip(rows) {
            for &cost in costs {
                step(&mut metrics, cost, row);
            }
        }

        for metric in &mut metrics {
            *metric = metric.saturating_sub(best);
        }
    }

    let mut state = 0;
    for (step, bit) in bits[..steps].iter_mut().enumerate().rev() {
        *bit = state as u8 & 1;
        let decisions = history[step / STEPS_PER_ROW][((state & 1) << 5 | state >> 1) & 63];
        state = state >> 1
            | usize::from(decisions >> (STEPS_PER_ROW - 1 - step % STEPS_PER_ROW) & 1) << 5;
    }
}

// Kept out of line: inlined into the loops above, the compiler unrolls this one in place of
// vectorizing it.
#[inline(never)]
fn step(metrics: &mut [u8; 64], cost: u32, row: &mut [u8; 64]) {
    const FIRST: [u8; 32] = emits_one(0);
    const SECOND: [u8; 32] = emits_one(1);
    let [neither, first, second, both] = cost.to_le_bytes();
    let first = first.wrapping_sub(neither);
    let second = second.wrapping_sub(neither);
    let total = neither + both;
    let mut next = [[0; 32]; 2];

    for index in 0..32 {
        let straight = neither
            .wrapping_add(first & FIRST[index])
            .wrapping_add(second & SECOND[index]);
        let crossed = total.wrapping_sub(straight);
        let upper = metrics[index];
        let lower = metrics[32 + index];

        for (input, (from_upper, from_lower)) in [(straight, crossed), (crossed, straight)]
            .into_iter()
            .enumerate()
        {
            let by_lower = lower.saturating_add(from_lower);
            let survivor = upper.saturating_add(from_upper).min(by_lower);
            let decisions = &mut row[32 * input + index];
            *decisions = (*decisions << 1).wrapping_add(u8::from(survivor == by_lower));
            next[input][index] = survivor;
        }
    }

    for (index, pair) in metrics.as_chunks_mut::<2>().0.iter_mut().enumerate() {
        *pair = [next[0][index], next[1][index]];
    }
}
