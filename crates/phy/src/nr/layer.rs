//! The check-node update of one layer, a vector of checks at a time.
//!
//! It is min-sum with a correction: the message to a bit has the magnitude of the weakest other
//! input, less what the next weakest take off it. Soft bits count in quarters. Every kernel runs
//! the same steps on the same numbers.

use super::beliefs::{Beliefs, ColumnBuffer};
use super::graph::Edge;
use super::schedule::{Layer, Schedule};
use crate::lanes::Lanes;

/// No message is larger than this, so a bit that has reached the end of the range is not pulled
/// back far by taking one out.
const MAX_MESSAGE: u8 = 31;

/// ln(1 + e^-x) in quarters, as a line from 3 at x = 0 down to 0 at x = 9.
#[inline(always)]
fn correction<L: Lanes>(x: L) -> L {
    L::splat(12).sub(x).quarter()
}

/// The magnitude of a ⊞ b for a ≤ b: a + ln(1 + e^-(b + a)) - ln(1 + e^-(b - a)).
#[inline(always)]
fn combine<L: Lanes>(weaker: L, stronger: L) -> L {
    weaker
        .add(correction(stronger.add(weaker)))
        .sub(correction(stronger.sub(weaker)))
}

/// What a vector of check nodes keeps of its inputs.
struct CheckNodes<L> {
    /// The three least magnitudes.
    weakest: [L; 3],
    /// Negative where an odd number of the bits is.
    sign: L,
}

impl<L: Lanes> CheckNodes<L> {
    #[inline(always)]
    fn add(&mut self, input: L) {
        let magnitude = input.abs();
        let [first, second, third] = self.weakest;
        self.sign = self.sign.xor(input);
        self.weakest = [
            first.min(magnitude),
            second.min(first.max(magnitude)),
            third.min(second.max(magnitude)),
        ];
    }
}

/// What is left of one iteration's offsets and messages.
struct Cursor<'a> {
    offsets: &'a [u16],
    messages: &'a mut [u8],
}

/// Updates the bits of every layer in turn. `messages` holds what their checks last sent them.
#[inline(always)]
pub(super) fn iterate<L: Lanes>(
    beliefs: &mut Beliefs,
    schedule: &Schedule,
    size: usize,
    messages: &mut [u8],
) {
    let cursor = &mut Cursor {
        offsets: &schedule.offsets,
        messages,
    };
    for &Layer { degree, has_own } in &schedule.layers {
        // With the number of entries fixed, the inputs stay in registers.
        match (degree, has_own) {
            (2, true) => update::<L, 2, true>(beliefs, size, cursor),
            (3, true) => update::<L, 3, true>(beliefs, size, cursor),
            (4, true) => update::<L, 4, true>(beliefs, size, cursor),
            (5, true) => update::<L, 5, true>(beliefs, size, cursor),
            (6, true) => update::<L, 6, true>(beliefs, size, cursor),
            (7, true) => update::<L, 7, true>(beliefs, size, cursor),
            (8, true) => update::<L, 8, true>(beliefs, size, cursor),
            (9, true) => update::<L, 9, true>(beliefs, size, cursor),
            (8, false) => update::<L, 8, false>(beliefs, size, cursor),
            (10, false) => update::<L, 10, false>(beliefs, size, cursor),
            (19, false) => update::<L, 19, false>(beliefs, size, cursor),
            _ => unreachable!("neither base graph has such a row"),
        }
    }
}

/// Updates one layer. No other row reads a row's own parity bits, so they need no message.
#[inline(always)]
fn update<L: Lanes, const DEGREE: usize, const HAS_OWN: bool>(
    beliefs: &mut Beliefs,
    size: usize,
    cursor: &mut Cursor<'_>,
) {
    let reads = DEGREE + usize::from(HAS_OWN);
    let runs = size.div_ceil(L::WIDTH);
    let short = "the schedule has room for each layer";
    let targets = cursor.offsets.split_off(..DEGREE).expect(short);
    let sources = cursor.offsets.split_off(..runs * reads).expect(short);
    let messages = cursor
        .messages
        .split_off_mut(..runs * DEGREE * L::WIDTH)
        .expect(short);

    let mut inputs = [L::splat(0); DEGREE];
    let vectors = sources
        .chunks_exact(reads)
        .zip(messages.chunks_exact_mut(DEGREE * L::WIDTH));
    // The first vector comes last, since its copy must cover what the last wrote past the end.
    for (run, (sources, messages)) in vectors.enumerate().rev() {
        let mut checks = CheckNodes {
            weakest: [L::splat(u8::MAX); 3],
            sign: L::splat(0),
        };
        if HAS_OWN {
            checks.add(beliefs.load(sources[DEGREE]));
        }
        for entry in 0..DEGREE {
            let belief: L = beliefs.load(sources[entry]);
            inputs[entry] = belief.sub_signed(L::load(&messages[entry * L::WIDTH..]));
            checks.add(inputs[entry]);
        }

        // A bit's own input is left out of its message. Only the three weakest inputs count, so the
        // weakest bit hears of the other two, and every other bit of all three.
        let [first, second, third] = checks.weakest;
        let to_weakest = combine(second, third);
        let to_others = combine(first, to_weakest.max(first)).min(L::splat(MAX_MESSAGE));
        let to_weakest = to_weakest.min(L::splat(MAX_MESSAGE));
        for entry in 0..DEGREE {
            let input = inputs[entry];
            let magnitude = input.abs().equals(first).select(to_weakest, to_others);
            let message = magnitude.negate_where(checks.sign.xor(input));
            message.store(&mut messages[entry * L::WIDTH..]);
            inputs[entry] = input.add_signed(message);
            beliefs.store(
                targets[entry].wrapping_add((run * L::WIDTH) as u16),
                inputs[entry],
            );
        }
    }

    for entry in 0..DEGREE {
        beliefs.store(targets[entry].wrapping_add(size as u16), inputs[entry]);
    }
}

/// Whether every check of `row` holds.
#[inline(always)]
pub(super) fn holds<L: Lanes>(
    beliefs: &Beliefs,
    columns: &[ColumnBuffer],
    size: usize,
    row: &[Edge],
) -> bool {
    for check in (0..size).step_by(L::WIDTH) {
        let mut sign = L::splat(0);
        for &edge in row {
            sign = sign.xor(beliefs.load(columns[edge.column].offset(edge.shift + check, size)));
        }
        if sign.and(L::first_lanes(size - check)).has_negative() {
            return false;
        }
    }
    true
}
