//! One row's checks, 32 at a time.
//!
//! The message to a bit has the size of the weakest other input, less what the next weakest takes
//! off it. Both kernels run the same steps on the same numbers.

use super::graph::{Edge, MOST_DEGREE};
use super::lanes::{Lanes, WIDTH};

/// Soft bits are whole numbers of this many steps to 1.
pub(super) const STEPS: f32 = 4.0;
/// No message is larger than this, so a bit that has reached the end of the range is not pulled
/// back far by taking one out.
const LARGEST_MESSAGE: i8 = 31;
/// What an input that is stronger by so many steps takes off the weakest: ln(1 + e^-x), in steps.
const CORRECTIONS: [i8; 16] = [3, 2, 2, 2, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0];

/// The size of the message from two inputs, of which the first is the weaker.
#[inline(always)]
fn combine<L: Lanes>(weaker: L, stronger: L) -> L {
    let correction = |gap: L| gap.min(L::splat(15)).look_up(&CORRECTIONS);
    weaker
        .sub(correction(stronger.sub(weaker)))
        .add(correction(stronger.add(weaker)))
        .max(L::splat(0))
}

/// The soft bits of a codeword. Each column is held twice in a row, so that every shift of it is
/// one run of memory.
#[derive(Clone, Debug)]
pub(super) struct Beliefs {
    pub(super) values: Vec<i8>,
    pub(super) size: usize,
}

impl Beliefs {
    pub(super) fn new(columns: usize, size: usize) -> Self {
        Self {
            values: vec![0; columns * Self::stride(size)],
            size,
        }
    }

    /// A column's two copies, with room for runs that start or end outside them.
    fn stride(size: usize) -> usize {
        2 * size + WIDTH
    }

    /// Where bit `index` of `column` lies.
    #[inline(always)]
    pub(super) fn at(&self, column: usize, index: usize) -> usize {
        column * Self::stride(self.size) + index
    }

    /// Makes both copies of `column` whole, of which one lap from `shift` on has been written.
    #[inline(always)]
    pub(super) fn mirror(&mut self, column: usize, shift: usize) {
        let start = self.at(column, 0);
        let (first, second) = self.values[start..][..2 * self.size].split_at_mut(self.size);
        first[..shift].copy_from_slice(&second[..shift]);
        second[shift..].copy_from_slice(&first[shift..]);
    }
}

#[inline(always)]
fn run(values: &mut [i8], at: usize) -> &mut [i8; WIDTH] {
    values[at..]
        .first_chunk_mut()
        .expect("each column has room for a whole run")
}

/// Updates the bits of `row`. `messages` holds what its checks last sent, run by run.
#[inline(always)]
pub(super) fn update<L: Lanes>(beliefs: &mut Beliefs, row: &[Edge], messages: &mut [[i8; WIDTH]]) {
    let mut starts = [0; MOST_DEGREE];
    starts
        .iter_mut()
        .zip(row)
        .for_each(|(start, edge)| *start = beliefs.at(edge.column, edge.shift));
    let starts = &starts[..row.len()];
    let mut inputs = [L::splat(0); MOST_DEGREE];

    for (offset, messages) in (0..)
        .step_by(WIDTH)
        .zip(messages.chunks_exact_mut(row.len()))
    {
        let mut weakest = [L::splat(i8::MAX); 3];
        let mut sign = L::splat(0);
        for ((input, start), message) in inputs.iter_mut().zip(starts).zip(&*messages) {
            *input = L::load(run(&mut beliefs.values, start + offset)).sub(L::load(message));
            sign = sign.xor(*input);
            let size = input.size();
            let [first, second, third] = weakest;
            weakest = [
                first.min(size),
                second.min(first.max(size)),
                third.min(second.max(size)),
            ];
        }

        let [first, second, third] = weakest;
        let to_weakest = combine(second, third);
        let to_others = combine(first, to_weakest.max(first)).min(L::splat(LARGEST_MESSAGE));
        let to_weakest = to_weakest.min(L::splat(LARGEST_MESSAGE));
        for ((&input, start), message) in inputs.iter().zip(starts).zip(messages) {
            let sent = input
                .size()
                .if_equal(first, to_weakest, to_others)
                .signed(sign.xor(input));
            sent.store(message);
            input
                .add(sent)
                .store(run(&mut beliefs.values, start + offset));
        }
    }
    row.iter()
        .for_each(|edge| beliefs.mirror(edge.column, edge.shift));
}

/// Whether every check of `row` holds.
#[inline(always)]
pub(super) fn holds<L: Lanes>(beliefs: &mut Beliefs, row: &[Edge]) -> bool {
    (0..beliefs.size).step_by(WIDTH).all(|offset| {
        let mut sign = L::splat(0);
        for edge in row {
            let at = beliefs.at(edge.column, edge.shift + offset);
            sign = sign.xor(L::load(run(&mut beliefs.values, at)));
        }
        let mut signs = [0; WIDTH];
        sign.store(&mut signs);
        signs[..(beliefs.size - offset).min(WIDTH)]
            .iter()
            .fold(0, |any, sign| any | sign)
            >= 0
    })
}
