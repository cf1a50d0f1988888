//! The inter-frame Viterbi kernel: many packets, each in its own SIMD lane.
//!
//! No step waits for another, and nothing is shuffled. It makes the decisions of the kernels for
//! one packet, ties included.

use super::trellis::{Codeword, GROUP, output};
use crate::kernel::scratch;
use crate::lanes::{Lanes, PART, WIDEST, Work};
use crate::mcs::TAIL;
use crate::qam::MAX_SOFT;

/// The states of the trellis, 2^(K - 1).
const STATES: usize = 64;
/// The decisions of one step fill so many vectors.
const WORDS: usize = STATES / 8;
/// Soft values are turned from packets into steps in tiles of so many steps.
const TILE: usize = PART / 2;

#[derive(Clone, Debug, Default)]
pub(super) struct Buffers {
    soft: Vec<u8>,
    decisions: Vec<u8>,
}

/// Decodes the first codewords, one in each lane, and tells how many. That is none if it is not worth while.
pub(super) struct InterFrame<'a> {
    pub(super) buffers: &'a mut Buffers,
    pub(super) soft: &'a [[i8; 2]],
    /// The longest first.
    pub(super) codewords: &'a [Codeword],
    pub(super) data: &'a mut [u8],
}

impl Work for InterFrame<'_> {
    type Output = usize;

    #[inline(always)]
    fn run<L: Lanes>(self) -> usize {
        let codewords = &self.codewords[..self.codewords.len().min(L::WIDTH)];
        let steps = codewords.first().map_or(TAIL, Codeword::steps);
        // With the lanes mostly idle, one packet after the other is quicker.
        if 2 * codewords.iter().map(Codeword::steps).sum::<usize>() < L::WIDTH * steps {
            return 0;
        }

        let soft = aligned(
            &mut self.buffers.soft,
            2 * steps.next_multiple_of(TILE) * L::WIDTH,
        );
        let decisions = aligned(&mut self.buffers.decisions, steps * WORDS * L::WIDTH);
        transpose::<L>(self.soft, codewords, soft);
        add_compare_select::<L>(soft, decisions);
        trace_back::<L>(decisions, codewords, self.data);
        codewords.len()
    }
}

/// Room that starts on a cache line.
#[inline(always)]
fn aligned(buffer: &mut Vec<u8>, len: usize) -> &mut [u8] {
    let room = scratch(buffer, len + WIDEST);
    let start = room.as_ptr().addr().wrapping_neg() % WIDEST;
    &mut room[start..][..len]
}

/// Gives each step two vectors, with one packet's soft value in each lane.
#[inline(always)]
fn transpose<L: Lanes>(pairs: &[[i8; 2]], codewords: &[Codeword], soft: &mut [u8]) {
    let mut packets: [&[i8]; WIDEST] = [&[]; WIDEST];
    for (packet, codeword) in packets.iter_mut().zip(codewords) {
        *packet = pairs[codeword.soft.clone()].as_flattened();
    }
    for (index, tile) in soft.chunks_exact_mut(PART * L::WIDTH).enumerate() {
        for (lane, packet) in packets[..L::WIDTH].iter().enumerate() {
            let target = &mut tile[lane % PART * L::WIDTH + lane / PART * PART..][..PART];
            let values = packet.get(index * PART..).unwrap_or_default();
            match values.first_chunk::<PART>() {
                Some(whole) => target.copy_from_slice(&whole.map(i8::cast_unsigned)),
                None => {
                    target.fill(0);
                    for (target, value) in target.iter_mut().zip(values) {
                        *target = value.cast_unsigned();
                    }
                }
            }
        }
    }

    // Four perfect shuffles of sixteen rows turn them into columns.
    for tile in soft.chunks_exact_mut(PART * L::WIDTH) {
        let mut rows = [L::splat(0); PART];
        for (index, row) in rows.iter_mut().enumerate() {
            *row = L::load(&tile[index * L::WIDTH..]);
        }
        for _ in 0..PART.ilog2() {
            let before = rows;
            for index in 0..PART / 2 {
                [rows[2 * index], rows[2 * index + 1]] =
                    before[index].zip(before[PART / 2 + index]);
            }
        }
        for (index, row) in rows.into_iter().enumerate() {
            row.store(&mut tile[index * L::WIDTH..]);
        }
    }
}

/// What a 0 and a 1 cost, for one soft value.
#[inline(always)]
fn bit_costs<L: Lanes>(soft: L) -> [L; 2] {
    // Flipping the top bit turns a signed byte into an unsigned one around 128. The saturating
    // differences are then max(-soft, 0) and max(soft, 0).
    let middle = L::splat(0x80);
    let most = L::splat(MAX_SOFT as u8);
    let raised = soft.xor(middle);
    [middle.sub(raised).min(most), raised.sub(middle).min(most)]
}

/// Add-compare-select over all steps.
#[inline(always)]
fn add_compare_select<L: Lanes>(soft: &[u8], decisions: &mut [u8]) {
    let mut metrics = &mut [L::splat(u8::MAX); STATES];
    let mut next = &mut [L::splat(0); STATES];
    metrics[0] = L::splat(0);
    let mut best = L::splat(0);

    let steps = soft
        .chunks_exact(2 * L::WIDTH)
        .zip(decisions.chunks_exact_mut(WORDS * L::WIDTH));
    for (step, (soft, decisions)) in steps.enumerate() {
        // The least metric at the start of a group is taken off at its end.
        if step % GROUP == 0 {
            let mut least = L::splat(u8::MAX);
            for metric in metrics.iter_mut() {
                *metric = metric.sub(best);
                least = least.min(*metric);
            }
            best = least;
        }

        let first = bit_costs(L::load(soft));
        let second = bit_costs(L::load(&soft[L::WIDTH..]));
        let costs = [
            first[0].add(second[0]),
            first[1].add(second[0]),
            first[0].add(second[1]),
            first[1].add(second[1]),
        ];
        macro_rules! words {
            ($($word:literal)*) => {$(
                decide::<L, $word>(metrics, &costs, next).store(&mut decisions[$word * L::WIDTH..]);
            )*};
        }
        words!(0 1 2 3 4 5 6 7);
        std::mem::swap(&mut metrics, &mut next);
    }
}

/// Finds the metrics of eight states. Bit n of the result is set where the nth came from a state
/// whose oldest bit is 1.
#[inline(always)]
fn decide<L: Lanes, const WORD: usize>(
    metrics: &[L; STATES],
    costs: &[L; 4],
    next: &mut [L; STATES],
) -> L {
    let mut by_oldest = [L::splat(0); 8];
    macro_rules! states {
        ($($bit:literal)*) => {$(
            let state = 8 * WORD + $bit;
            let pair = const { output(8 * WORD + $bit) } as usize;
            let by_lower = metrics[STATES / 2 + state / 2].add(costs[pair ^ 3]);
            let survivor = metrics[state / 2].add(costs[pair]).min(by_lower);
            next[state] = survivor;
            by_oldest[$bit] = survivor.equals(by_lower);
        )*};
    }
    states!(0 1 2 3 4 5 6 7);
    L::gather_bits(by_oldest)
}

/// Follows every lane's survivor back from state 0, at its own codeword's end.
#[inline(always)]
fn trace_back<L: Lanes>(decisions: &[u8], codewords: &[Codeword], data: &mut [u8]) {
    // Each bit of the state as all ones or none, the newest first.
    let mut state = [L::splat(0); TAIL];
    let mut byte = L::splat(0);
    // The codewords that reach as far as this step. The lanes of the others wait in state 0.
    let mut begun = 0;

    for (step, words) in decisions.chunks_exact(WORDS * L::WIDTH).enumerate().rev() {
        while codewords.get(begun).is_some_and(|next| step < next.steps()) {
            begun += 1;
        }
        byte = byte.xor(state[0].and(L::splat(1 << (step % 8))));
        if step % 8 == 0 {
            let mut lanes = [0; WIDEST];
            byte.store(&mut lanes);
            for (codeword, lane) in codewords[..begun].iter().zip(lanes) {
                // The tail bits are no data.
                if codeword.data.start + step / 8 < codeword.data.end {
                    data[codeword.data.start + step / 8] = lane;
                }
            }
            byte = L::splat(0);
        }

        // The three older bits choose the word, and the three newer ones the bit in it.
        let mut chosen = [L::splat(0); WORDS];
        for (index, word) in chosen.iter_mut().enumerate() {
            *word = L::load(&words[index * L::WIDTH..]);
        }
        for (bit, count) in [(3, 4), (4, 2), (5, 1)] {
            for index in 0..count {
                chosen[index] = state[bit].select(chosen[2 * index + 1], chosen[2 * index]);
            }
        }
        // Each constant marks the bits of a byte whose index has one binary digit at 0. Together
        // they leave the one bit whose index is the three newer bits.
        let mask = state[0]
            .xor(L::splat(0x55))
            .and(state[1].xor(L::splat(0x33)))
            .and(state[2].xor(L::splat(0x0f)));
        let oldest = chosen[0].and(mask).equals(mask).and(L::first_lanes(begun));
        state = [state[1], state[2], state[3], state[4], state[5], oldest];
    }
}
