//! A layered decoder in eight bits, which stops once the checks hold.

use super::beliefs::Beliefs;
use super::graph::{CORE_ROWS, MAX_LIFTING, Rows};
use super::schedule::Schedule;
use super::{CodeBlock, Redundancy, layer};
use crate::kernel::scratch;
use crate::lanes::{Lanes, WIDEST, Work};
use crate::{Error, Kernel};

/// A layered decoder needs about half the iterations of a flooding one, whose usual number is 20.
const DEFAULT_ITERATIONS: u32 = 12;
/// A soft bit from the channel counts for at most this many quarters, so that checks can overrule
/// it.
const MAX_INPUT: i8 = 80;

/// Collects the copies of one codeword, and decodes them together.
#[derive(Clone, Debug)]
pub struct Decoder {
    kernel: Kernel,
    block: CodeBlock,
    rows: Rows,
    iterations: u32,
    /// The sum of the copies' soft bits, as far as any has reached.
    received: Vec<i8>,
    /// Bit n is set if any copy had a part of column n.
    received_columns: u128,
    selected: Vec<i8>,
    schedule: Schedule,
    beliefs: Box<Beliefs>,
    messages: Vec<u8>,
}

impl Decoder {
    /// A decoder for `block` that has no copy yet, and gives up after 12 iterations.
    pub fn new(kernel: Kernel, block: CodeBlock) -> Self {
        let mut rows = Rows::default();
        block.lift(&mut rows);
        Self {
            kernel,
            block,
            rows,
            iterations: DEFAULT_ITERATIONS,
            received: Vec::new(),
            received_columns: 0,
            selected: Vec::new(),
            schedule: Schedule::default(),
            beliefs: Beliefs::new(),
            messages: Vec::new(),
        }
    }

    /// Sets the iterations after which it gives up.
    pub fn with_iterations(self, iterations: u32) -> Self {
        Self { iterations, ..self }
    }

    /// Forgets the copies, for the next codeword.
    pub fn clear(&mut self) {
        self.received.clear();
        self.received_columns = 0;
    }

    /// The same, for a codeword of another size.
    pub(super) fn start(&mut self, block: CodeBlock) {
        if !block.is_lifted_like(self.block) {
            block.lift(&mut self.rows);
        }
        self.block = block;
        self.clear();
    }

    /// Adds the `soft` bits of one `copy`, in the order in which they were sent. Copies may differ
    /// in length and version, which gives incremental redundancy.
    ///
    /// Soft bits are rounded to quarters, and count for 15 at most.
    pub fn add(&mut self, soft: &[f32], copy: Redundancy) -> Result<(), Error> {
        copy.check_length(soft.len())?;
        if soft.iter().fold(false, |any, soft| any | soft.is_nan()) {
            return Err(Error::Range {
                name: "a soft bit",
                range: "a number",
                value: f64::NAN,
            });
        }
        self.add_selected(copy, soft.len(), |selected| {
            copy.deinterleave(soft, selected)
        });
        Ok(())
    }

    /// Adds the `count` soft bits that `write` gives, in quarters and with the interleaver undone.
    #[inline(always)]
    pub(super) fn add_selected(
        &mut self,
        copy: Redundancy,
        count: usize,
        write: impl FnOnce(&mut [i8]),
    ) {
        let size = self.block.lifting_size();
        let selected = scratch(&mut self.selected, count);
        write(selected);

        let mut rest = &*selected;
        for range in copy.select(self.block, count) {
            self.received_columns |= (1 << range.end.div_ceil(size)) - (1 << (range.start / size));
            self.received.resize(self.received.len().max(range.end), 0);
            let (part, after) = rest.split_at(range.len());
            for (sum, &soft) in self.received[range].iter_mut().zip(part) {
                *sum = sum.saturating_add(soft);
            }
            rest = after;
        }
    }

    /// Writes its best guess to `bits`, and returns whether the checks on them hold. A wrong word
    /// can pass them too, so only a CRC can tell.
    pub fn decode(&mut self, bits: &mut [u8]) -> Result<bool, Error> {
        self.block.check_bits(bits.len())?;
        Ok(self.decode_unchecked(bits))
    }

    /// [`Self::decode`] for `bits` that are known to have the right length.
    pub(super) fn decode_unchecked(&mut self, bits: &mut [u8]) -> bool {
        self.kernel.work(Decoding {
            decoder: self,
            bits,
        })
    }

    /// Starts the first `columns` from what was received.
    #[inline(always)]
    fn load(&mut self, columns: usize) {
        let size = self.block.lifting_size();
        let fillers = self.block.fillers();
        self.received.resize(columns * size, 0);

        let mut room = [0; MAX_LIFTING];
        for (column, received) in self.received.chunks_exact(size).enumerate() {
            let beliefs = &mut room[..size];
            for (belief, &soft) in beliefs.iter_mut().zip(received) {
                *belief = soft.clamp(-MAX_INPUT, MAX_INPUT) as u8;
            }
            let within = |bit: usize| bit.saturating_sub(column * size).min(size);
            // Filler bits are known to be 0.
            beliefs[within(fillers.start)..within(fillers.end)].fill(i8::MAX as u8);
            self.beliefs.fill(self.schedule.columns[column], beliefs);
        }
    }

    /// The test for early termination. The later rows' own parity bits matter to nobody, so the
    /// core rows decide.
    #[inline(always)]
    fn has_converged<L: Lanes>(&self) -> bool {
        let size = self.block.lifting_size();
        let columns = &self.schedule.columns;
        for row in 0..CORE_ROWS {
            if !layer::holds::<L>(&self.beliefs, columns, size, self.rows.row(row)) {
                return false;
            }
        }

        // Bits of which nothing is known count as 0, and that alone would pass every check.
        let mut least = u8::MAX;
        for &buffer in &columns[..self.block.graph.information_columns()] {
            let beliefs = self.beliefs.unordered(buffer, size).iter();
            least = beliefs.fold(least, |least, &belief| least.min(belief));
        }
        least > 0
    }
}

struct Decoding<'a> {
    decoder: &'a mut Decoder,
    bits: &'a mut [u8],
}

impl Work for Decoding<'_> {
    type Output = bool;

    #[inline(always)]
    fn run<L: Lanes>(self) -> bool {
        let Self { decoder, bits } = self;
        let size = decoder.block.lifting_size();
        let first_parity = decoder.block.graph.information_columns();

        // A later row can say something only if its own parity has been sent.
        let is_active = decoder.received_columns >> first_parity | ((1 << CORE_ROWS) - 1);
        let rows = is_active.ilog2() as usize + 1;
        decoder
            .schedule
            .prepare(decoder.block, &decoder.rows, is_active, L::WIDTH);
        decoder.load(first_parity + rows);

        let padded = size.next_multiple_of(L::WIDTH);
        decoder.messages.clear();
        decoder
            .messages
            .resize(padded * decoder.rows.of(0..rows).len() + WIDEST, 0);
        let aligned = decoder.messages.as_ptr().addr().wrapping_neg() % WIDEST;

        let mut is_codeword = false;
        for _ in 0..decoder.iterations {
            let messages = &mut decoder.messages[aligned..];
            layer::iterate::<L>(&mut decoder.beliefs, &decoder.schedule, size, messages);
            is_codeword = decoder.has_converged::<L>();
            if is_codeword {
                break;
            }
        }

        for (column, bits) in bits.chunks_mut(size).enumerate() {
            let [early, late] = decoder
                .beliefs
                .in_order(decoder.schedule.columns[column], size);
            let (first, second) = bits.split_at_mut(early.len().min(bits.len()));
            for (bits, beliefs) in [(first, early), (second, late)] {
                for (bit, belief) in bits.iter_mut().zip(beliefs) {
                    // The hard decision is the sign bit.
                    *bit = belief >> 7;
                }
            }
        }
        is_codeword
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Noise;
    use crate::lanes::Portable;
    use crate::nr::BaseGraph;

    /// This holds AVX-512's width to account on processors that lack it.
    #[test]
    fn the_widest_vectors_give_the_bits_of_the_narrowest() {
        for bits in [20, 300, 700, 1600, 3000, 8448] {
            let block = CodeBlock::new(BaseGraph::choose(bits, 0.5), bits).unwrap();
            let mut soft = vec![0.0; 2 * bits];
            Noise::new(Kernel::Auto, 1).fill(&mut soft);
            soft.iter_mut().for_each(|soft| *soft = 2.0 * *soft + 1.7);
            let decoder = &mut Decoder::new(Kernel::Portable, block);
            decoder.add(&soft, Redundancy::new(0, 2).unwrap()).unwrap();

            let [mut narrow, mut wide] = [vec![0; bits], vec![0; bits]];
            let settles = decoder.decode_unchecked(&mut narrow);
            assert_eq!(
                Decoding {
                    decoder,
                    bits: &mut wide
                }
                .run::<Portable<WIDEST>>(),
                settles
            );
            assert_eq!(narrow, wide);
        }
    }
}
