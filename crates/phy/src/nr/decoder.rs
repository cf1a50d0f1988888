//! A layered decoder in eight bits, which stops once the checks hold.

use super::graph::{CORE_ROWS, Edge};
use super::lanes::{Lanes, Portable, WIDTH};
use super::layer::{self, Beliefs, STEPS};
use super::{CodeBlock, Redundancy};
use crate::kernel::scratch;
use crate::{Error, Kernel};

const USUAL_ITERATIONS: u32 = 20;
/// The channel's word on a bit counts for at most this many steps, so that checks can overrule it.
const LARGEST_INPUT: f32 = 80.0;

/// Collects the copies of one codeword, and decodes them together.
#[derive(Clone, Debug)]
pub struct Decoder {
    kernel: Kernel,
    block: CodeBlock,
    rows: Vec<Vec<Edge>>,
    iterations: u32,
    /// The sum of the copies' soft bits, and the columns that any has reached.
    received: Vec<f32>,
    is_heard: Vec<bool>,
    selected: Vec<f32>,
    beliefs: Beliefs,
    messages: Vec<[i8; WIDTH]>,
}

impl Decoder {
    /// A decoder for `block` that has no copy yet, and gives up after 20 iterations.
    pub fn new(kernel: Kernel, block: CodeBlock) -> Self {
        Self {
            kernel,
            block,
            rows: block.rows(),
            iterations: USUAL_ITERATIONS,
            received: vec![0.0; block.length()],
            is_heard: vec![false; block.graph.columns()],
            selected: Vec::new(),
            beliefs: Beliefs::new(block.graph.columns(), block.lifting_size()),
            messages: Vec::new(),
        }
    }

    /// Sets the iterations after which it gives up.
    pub fn with_iterations(self, iterations: u32) -> Self {
        Self { iterations, ..self }
    }

    /// Forgets the copies, for the next codeword.
    pub fn clear(&mut self) {
        self.received.fill(0.0);
        self.is_heard.fill(false);
    }

    /// Adds the `soft` bits of one `copy`, in the order in which they were sent. Copies may differ
    /// in length and version, which gives incremental redundancy.
    pub fn add(&mut self, soft: &[f32], copy: Redundancy) -> Result<(), Error> {
        let stretches = copy.select(self.block, soft.len())?;
        let size = self.block.lifting_size();
        let selected = scratch(&mut self.selected, soft.len());
        copy.deinterleave(soft, selected);

        let mut rest = &*selected;
        for stretch in stretches {
            self.is_heard[stretch.start / size..stretch.end.div_ceil(size)].fill(true);
            let (part, after) = rest.split_at(stretch.len());
            self.received[stretch]
                .iter_mut()
                .zip(part)
                .for_each(|(sum, soft)| *sum += soft);
            rest = after;
        }
        Ok(())
    }

    /// Writes its best guess to `bits`, and returns whether the checks on them hold. A wrong word
    /// can pass them too, so only a CRC can tell.
    pub fn decode(&mut self, bits: &mut [u8]) -> Result<bool, Error> {
        self.block.check_bits(bits.len())?;
        let kernel = self.kernel;
        #[cfg(target_arch = "x86_64")]
        if kernel.has_avx2() {
            return Ok(kernel.run(
                #[inline(always)]
                || self.iterate::<super::avx2::Avx2>(bits),
            ));
        }
        Ok(self.iterate::<Portable>(bits))
    }

    /// The rows that can say anything: a later row's own parity must have been sent.
    fn active_rows(&self) -> Vec<usize> {
        let first = self.block.graph.information_columns();
        (0..self.rows.len())
            .filter(|&row| row < CORE_ROWS || self.is_heard[first + row])
            .collect()
    }

    #[inline(always)]
    fn load(&mut self, columns: usize) {
        let size = self.block.lifting_size();
        let fillers = self.block.fillers();
        for (column, received) in self.received.chunks_exact(size).enumerate().take(columns) {
            let start = self.beliefs.at(column, 0);
            let beliefs = &mut self.beliefs.values[start..][..size];
            for (belief, soft) in beliefs.iter_mut().zip(received) {
                // Adding this leaves the nearest whole number in the low bits, which vectorizes.
                const ROUNDER: f32 = 12_582_912.0;
                *belief =
                    ((soft * STEPS).clamp(-LARGEST_INPUT, LARGEST_INPUT) + ROUNDER).to_bits() as i8;
            }

            let within = |bit: usize| bit.saturating_sub(column * size).min(size);
            beliefs[within(fillers.start)..within(fillers.end)].fill(i8::MAX);
            self.beliefs.mirror(column, 0);
        }
    }

    #[inline(always)]
    fn iterate<L: Lanes>(&mut self, bits: &mut [u8]) -> bool {
        let size = self.block.lifting_size();
        let active = self.active_rows();
        self.load(self.block.graph.information_columns() + active[active.len() - 1] + 1);
        let runs = size.div_ceil(WIDTH);
        self.messages.clear();
        self.messages.resize(
            runs * active
                .iter()
                .map(|&row| self.rows[row].len())
                .sum::<usize>(),
            [0; WIDTH],
        );

        let mut is_codeword = false;
        for _ in 0..self.iterations {
            let mut rest = &mut self.messages[..];
            for &row in &active {
                let (own, after) = rest.split_at_mut(runs * self.rows[row].len());
                layer::update::<L>(&mut self.beliefs, &self.rows[row], own);
                rest = after;
            }

            is_codeword = self.is_settled::<L>();
            if is_codeword {
                break;
            }
        }

        for (column, bits) in bits.chunks_mut(size).enumerate() {
            let beliefs = &self.beliefs.values[self.beliefs.at(column, 0)..];
            bits.iter_mut()
                .zip(beliefs)
                .for_each(|(bit, &belief)| *bit = u8::from(belief < 0));
        }
        is_codeword
    }

    /// The later rows' own parity bits matter to nobody, so the core decides.
    #[inline(always)]
    fn is_settled<L: Lanes>(&mut self) -> bool {
        for row in &self.rows[..CORE_ROWS] {
            if !layer::holds::<L>(&mut self.beliefs, row) {
                return false;
            }
        }

        // Bits of which nothing is known count as 0, and that alone would pass every check.
        let mut is_undecided = false;
        for column in 0..self.block.graph.information_columns() {
            let beliefs = &self.beliefs.values[self.beliefs.at(column, 0)..][..self.beliefs.size];
            is_undecided |= beliefs
                .iter()
                .fold(false, |any, &belief| any | (belief == 0));
        }
        !is_undecided
    }
}
