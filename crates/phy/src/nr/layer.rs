//! One row's checks, a vector at a time.
//!
//! The message to a bit has the size of the weakest other input, less what the next weakest take
//! off it. Soft bits count in quarters. Every kernel runs the same steps on the same numbers.

use super::beliefs::{Beliefs, View};
use super::graph::Edge;
use crate::lanes::{Lanes, WIDEST};

/// No message is larger than this, so a bit that has reached the end of the range is not pulled
/// back far by taking one out.
const LARGEST_MESSAGE: u8 = 31;

/// ln(1 + e^-x) in quarters, as a line from 3 at x = 0 down to 0 at x = 9.
#[inline(always)]
fn correction<L: Lanes>(x: L) -> L {
    L::splat(12).sub(x).quarter()
}

/// The size of the message from two inputs, of which the first is the weaker.
#[inline(always)]
fn combine<L: Lanes>(weaker: L, stronger: L) -> L {
    weaker
        .add(correction(stronger.add(weaker)))
        .sub(correction(stronger.sub(weaker)))
}

/// What a vector of checks has heard from its bits.
struct Heard<L> {
    /// The three least sizes.
    weakest: [L; 3],
    /// Negative where an odd number of the bits is.
    sign: L,
}

impl<L: Lanes> Heard<L> {
    #[inline(always)]
    fn add(&mut self, input: L) {
        let size = input.size();
        let [first, second, third] = self.weakest;
        self.sign = self.sign.xor(input);
        self.weakest = [
            first.min(size),
            second.min(first.max(size)),
            third.min(second.max(size)),
        ];
    }
}

/// Updates the bits of `row`. `messages` holds what its checks last sent them.
///
/// A row past the core also has its `own` parity bits. No other row reads those, so they need no
/// message.
#[inline(always)]
pub(super) fn update<L: Lanes>(
    beliefs: &mut Beliefs,
    row: &[Edge],
    own: Option<Edge>,
    messages: &mut [u8],
) {
    // With the number of entries fixed, the inputs stay in registers.
    match (row.len(), own) {
        (2, Some(_)) => update_with::<L, 2>(beliefs, row, own, messages),
        (3, Some(_)) => update_with::<L, 3>(beliefs, row, own, messages),
        (4, Some(_)) => update_with::<L, 4>(beliefs, row, own, messages),
        (5, Some(_)) => update_with::<L, 5>(beliefs, row, own, messages),
        (6, Some(_)) => update_with::<L, 6>(beliefs, row, own, messages),
        (7, Some(_)) => update_with::<L, 7>(beliefs, row, own, messages),
        (8, Some(_)) => update_with::<L, 8>(beliefs, row, own, messages),
        (9, Some(_)) => update_with::<L, 9>(beliefs, row, own, messages),
        (8, None) => update_with::<L, 8>(beliefs, row, None, messages),
        (10, None) => update_with::<L, 10>(beliefs, row, None, messages),
        (19, None) => update_with::<L, 19>(beliefs, row, None, messages),
        _ => unreachable!("neither base graph has such a row"),
    }
}

#[inline(always)]
fn update_with<L: Lanes, const DEGREE: usize>(
    beliefs: &mut Beliefs,
    row: &[Edge],
    own: Option<Edge>,
    messages: &mut [u8],
) {
    let size = beliefs.size();
    let own = own.map(|edge| beliefs.view(edge));
    let mut views = [View::default(); DEGREE];
    let mut targets = [0; DEGREE];
    for entry in 0..DEGREE {
        views[entry] = beliefs.view(row[entry]);
        targets[entry] = beliefs.turn(row[entry]);
    }

    let mut inputs = [L::splat(0); DEGREE];
    let mut first_beliefs = inputs;
    for (run, messages) in messages.chunks_exact_mut(DEGREE * L::WIDTH).enumerate() {
        let check = run * L::WIDTH;
        let mut heard = Heard {
            weakest: [L::splat(u8::MAX); 3],
            sign: L::splat(0),
        };
        if let Some(own) = own {
            heard.add(beliefs.load(own, check));
        }
        for entry in 0..DEGREE {
            let belief: L = beliefs.load(views[entry], check);
            inputs[entry] = belief.sub_signed(L::load(&messages[entry * L::WIDTH..]));
            heard.add(inputs[entry]);
        }

        let [first, second, third] = heard.weakest;
        let to_weakest = combine(second, third);
        let to_others = combine(first, to_weakest.max(first)).min(L::splat(LARGEST_MESSAGE));
        let to_weakest = to_weakest.min(L::splat(LARGEST_MESSAGE));
        for entry in 0..DEGREE {
            let input = inputs[entry];
            let size = input.size().equals(first).choose(to_weakest, to_others);
            let message = size.signed(heard.sign.xor(input));
            message.store(&mut messages[entry * L::WIDTH..]);
            inputs[entry] = input.add_signed(message);
            beliefs.store(targets[entry] + check, inputs[entry]);
        }
        if run == 0 {
            first_beliefs = inputs;
        }
    }

    // This also covers what the last vector wrote past the end.
    for entry in 0..DEGREE {
        beliefs.store(targets[entry] + size, first_beliefs[entry]);
    }
}

/// Whether every check of `row` holds.
#[inline(always)]
pub(super) fn holds<L: Lanes>(beliefs: &Beliefs, row: &[Edge]) -> bool {
    // A window of this is all ones in as many lanes as are left.
    const WITHIN: &[u8] = [[u8::MAX; WIDEST], [0; WIDEST]].as_flattened();

    for check in (0..beliefs.size()).step_by(L::WIDTH) {
        let mut sign = L::splat(0);
        for &edge in row {
            sign = sign.xor(beliefs.load(beliefs.view(edge), check));
        }
        let left = beliefs.size() - check;
        if sign
            .and(L::load(&WITHIN[WIDEST.saturating_sub(left)..]))
            .has_negative()
        {
            return false;
        }
    }
    true
}
