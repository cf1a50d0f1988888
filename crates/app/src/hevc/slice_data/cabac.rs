//! The binary arithmetic code, in both directions (clauses 9.3.4.3 and 9.3.5).

use std::hint::select_unpredictable;

use super::contexts::Contexts;
use crate::bits::BitWriter;

/// The bits of the range, which is kept from 256 to 510.
const RANGE_BITS: u32 = 9;
const FULL_RANGE: u32 = 510;
/// The part of the range that stands for a terminating bin of 1.
const TERMINATING_RANGE: u32 = 2;

/// The doublings that bring `range` back to 256 or more.
fn shortfall(range: u32) -> u32 {
    range.leading_zeros() - (u32::BITS - RANGE_BITS)
}

/// Reads one substream. Past the end of the data it reads zeros, and [`Self::finish`] fails.
pub(super) struct Decoder<'a> {
    data: &'a [u8],
    /// The next byte to take.
    next: usize,
    /// `ivlOffset`, with `spare` bits below it that have been taken ahead of need.
    offset: u64,
    spare: u32,
    range: u32,
    pub(super) contexts: Contexts,
}

impl<'a> Decoder<'a> {
    /// Starts at byte `start` of unescaped `data`.
    pub(super) fn new(data: &'a [u8], start: usize, contexts: Contexts) -> Self {
        let mut decoder = Self {
            data,
            next: 0,
            offset: 0,
            spare: 0,
            range: 0,
            contexts,
        };
        decoder.restart(start);
        decoder
    }

    /// Starts anew, with the contexts as they are.
    pub(super) fn restart(&mut self, start: usize) {
        (self.next, self.offset, self.spare, self.range) = (start, 0, 0, FULL_RANGE);
        self.consume(RANGE_BITS);
        // No encoder writes an offset outside the range, and with one it would grow without end.
        if self.offset >> self.spare >= FULL_RANGE.into() {
            (self.next, self.offset) = (usize::MAX / 16, 0);
        }
    }

    #[inline]
    fn consume(&mut self, bits: u32) {
        if self.spare < bits {
            self.refill();
        }
        self.spare -= bits;
    }

    #[inline(never)]
    fn refill(&mut self) {
        let byte = |at: usize| self.data.get(self.next + at).copied().unwrap_or(0);
        self.offset = self.offset << 32 | u64::from(u32::from_be_bytes(std::array::from_fn(byte)));
        self.next += 4;
        self.spare += 32;
    }

    /// A bin that is coded with the context of this index.
    #[inline]
    pub(super) fn bin(&mut self, context: usize) -> bool {
        let variable = &mut self.contexts.variables[context];
        let less = variable.less_probable_range(self.range);
        let more = self.range - less;
        let threshold = u64::from(more) << self.spare;
        let is_less_probable = self.offset >= threshold;
        let bin = variable.more_probable() != is_less_probable;
        variable.adapt(is_less_probable);

        self.offset -= select_unpredictable(is_less_probable, threshold, 0);
        let range = select_unpredictable(is_less_probable, less, more);
        let doublings = shortfall(range);
        self.range = range << doublings;
        self.consume(doublings);
        bin
    }

    /// Up to 16 bins that are coded with even odds, as a number.
    #[inline]
    pub(super) fn bypass_bits(&mut self, count: u32) -> u32 {
        self.consume(count);
        let step = u64::from(self.range) << self.spare;
        let value = self.offset / step;
        self.offset %= step;
        value as u32
    }

    #[inline]
    pub(super) fn bypass(&mut self) -> bool {
        self.consume(1);
        let threshold = u64::from(self.range) << self.spare;
        let bin = self.offset >= threshold;
        self.offset -= select_unpredictable(bin, threshold, 0);
        bin
    }

    /// The ones before the first zero, and at most `most`. `context` gives the context of each bin,
    /// or `None` for even odds.
    #[inline]
    pub(super) fn unary(&mut self, most: usize, context: impl Fn(usize) -> Option<usize>) -> usize {
        let is_one = |&at: &usize| match context(at) {
            Some(context) => self.bin(context),
            None => self.bypass(),
        };
        (0..most).take_while(is_one).count()
    }

    /// Passes an Exp-Golomb code of this `order`. No field that has one is as long as the limit here.
    pub(super) fn skip_exp_golomb(&mut self, order: u32) {
        let prefix = self.unary(15, |_| None);
        self.bypass_bits(prefix as u32 + order);
    }

    /// A bin that ends the arithmetic code if it is 1.
    pub(super) fn terminates(&mut self) -> bool {
        self.range -= TERMINATING_RANGE;
        if self.offset >= u64::from(self.range) << self.spare {
            // Damaged data may be read on after this.
            self.offset = 0;
            self.range += TERMINATING_RANGE;
            return true;
        }
        let doublings = shortfall(self.range);
        self.range <<= doublings;
        self.consume(doublings);
        false
    }

    pub(super) fn is_past_end(&self) -> bool {
        8 * self.next - self.spare as usize > 8 * self.data.len()
    }

    /// After a terminating bin of 1: the byte that follows the code. `None` unless the code ends as
    /// it must, with a one and then zeros to the end of its byte.
    pub(super) fn finish(&self) -> Option<usize> {
        let last = 8 * self.next - self.spare as usize - 1;
        (self.data.get(last / 8)? << (last % 8) == 0x80).then_some(last / 8 + 1)
    }
}

/// Writes one substream.
pub(super) struct Encoder {
    out: BitWriter,
    /// `ivlLow`, of ten bits.
    low: u32,
    range: u32,
    /// The bits that wait to hear of a carry.
    outstanding: usize,
    is_first_bit: bool,
    pub(super) contexts: Contexts,
}

impl Encoder {
    pub(super) fn new(contexts: Contexts) -> Self {
        Self {
            out: BitWriter::default(),
            low: 0,
            range: FULL_RANGE,
            outstanding: 0,
            is_first_bit: true,
            contexts,
        }
    }

    fn put(&mut self, bit: bool) {
        self.out
            .flag_if(!std::mem::take(&mut self.is_first_bit), bit);
        for _ in 0..std::mem::take(&mut self.outstanding) {
            self.out.flag(!bit);
        }
    }

    /// Takes the top bit off `low`, which has just been doubled.
    fn shift_out(&mut self) {
        match self.low >> RANGE_BITS {
            0 => self.put(false),
            1 => {
                self.low -= 512;
                self.outstanding += 1;
            }
            _ => {
                self.low -= 1024;
                self.put(true);
            }
        }
    }

    fn renormalize(&mut self) {
        for _ in 0..shortfall(self.range) {
            (self.low, self.range) = (2 * self.low, 2 * self.range);
            self.shift_out();
        }
    }

    pub(super) fn bin(&mut self, context: usize, bin: bool) {
        let variable = &mut self.contexts.variables[context];
        let less = variable.less_probable_range(self.range);
        let is_less_probable = bin != variable.more_probable();
        variable.adapt(is_less_probable);
        self.range -= less;
        if is_less_probable {
            (self.low, self.range) = (self.low + self.range, less);
        }
        self.renormalize();
    }

    pub(super) fn bypass(&mut self, bin: bool) {
        self.low = 2 * self.low + u32::from(bin) * self.range;
        self.shift_out();
    }

    /// A terminating bin of 0.
    pub(super) fn go_on(&mut self) {
        self.range -= TERMINATING_RANGE;
        self.renormalize();
    }

    /// Ends with a terminating bin of 1, and gives the escaped bytes.
    pub(super) fn finish(mut self) -> Vec<u8> {
        (self.low, self.range) = (self.low + self.range - TERMINATING_RANGE, TERMINATING_RANGE);
        self.renormalize();
        self.put(self.low >> 9 & 1 == 1);
        self.out.flag(self.low >> 8 & 1 == 1);
        self.out.finish()
    }
}
