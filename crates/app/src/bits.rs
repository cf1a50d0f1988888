//! The bits of a NAL unit, under its emulation prevention.

/// This byte follows two zeros wherever the next would be 3 or less, so that no start code appears.
const ESCAPE: u8 = 3;

/// The raw byte sequence payload (RBSP) in `bytes`.
pub(crate) fn unescape(bytes: &[u8]) -> Vec<u8> {
    let mut payload = Vec::with_capacity(bytes.len());
    let mut from = 0;
    for start in memchr::memmem::find_iter(bytes, &[0, 0, ESCAPE]) {
        payload.extend_from_slice(&bytes[from..start + 2]);
        from = start + 3;
    }
    payload.extend_from_slice(&bytes[from..]);
    payload
}

/// The bits that a number below `count` takes: Ceil(Log2(count)).
pub(crate) fn width_for(count: usize) -> u32 {
    count.next_power_of_two().trailing_zeros()
}

/// Reads fields from the front of a NAL unit. Each is `None` past the end, or out of its range.
#[derive(Clone)]
pub(crate) struct BitReader<'a> {
    /// What follows `byte`.
    rest: &'a [u8],
    byte: u8,
    /// The zero bytes in a row that end with `byte`.
    zeros: usize,
    position: usize,
}

impl<'a> BitReader<'a> {
    pub(crate) fn new(nal: &'a [u8]) -> Self {
        Self {
            rest: nal,
            byte: 0,
            zeros: 0,
            position: 0,
        }
    }

    /// The payload's bits that have been read.
    pub(crate) fn position(&self) -> usize {
        self.position
    }

    /// The bytes of which no bit has been read, as they are in the NAL unit.
    pub(crate) fn rest(&self) -> &'a [u8] {
        self.rest
    }

    pub(crate) fn flag(&mut self) -> Option<bool> {
        if self.position.is_multiple_of(8) {
            self.byte = *self.rest.split_off_first()?;
            if self.zeros >= 2 && self.byte == ESCAPE {
                self.byte = *self.rest.split_off_first()?;
                self.zeros = 0;
            }
            self.zeros = if self.byte == 0 { self.zeros + 1 } else { 0 };
        }
        self.position += 1;
        Some(self.byte << ((self.position - 1) % 8) & 0x80 != 0)
    }

    /// A flag that is there only if `is_present`, and else counts as 0.
    pub(crate) fn flag_if(&mut self, is_present: bool) -> Option<bool> {
        Some(is_present && self.flag()?)
    }

    /// u(n), of up to 32 bits.
    pub(crate) fn bits(&mut self, count: u32) -> Option<u32> {
        (0..count).try_fold(0, |value, _| Some(value << 1 | u32::from(self.flag()?)))
    }

    pub(crate) fn skip(&mut self, count: usize) -> Option<()> {
        (0..count).try_for_each(|_| self.flag().map(drop))
    }

    /// ue(v).
    pub(crate) fn unsigned(&mut self) -> Option<u32> {
        let mut zeros = 0;
        while !self.flag()? {
            zeros = Some(zeros + 1).filter(|&zeros| zeros < u32::BITS)?;
        }
        Some((1 << zeros) - 1 + self.bits(zeros)?)
    }

    /// ue(v), of at most `most`.
    pub(crate) fn up_to(&mut self, most: usize) -> Option<usize> {
        Some(self.unsigned()? as usize).filter(|&value| value <= most)
    }

    /// se(v).
    pub(crate) fn signed(&mut self) -> Option<i32> {
        let code = self.unsigned()?;
        let size = code.div_ceil(2) as i32;
        Some(if code % 2 == 1 { size } else { -size })
    }

    /// Passes so many fields of ue(v) or se(v).
    pub(crate) fn skip_codes(&mut self, count: usize) -> Option<()> {
        (0..count).try_for_each(|_| self.unsigned().map(drop))
    }

    /// byte_alignment(): a one, and zeros to the end of its byte.
    pub(crate) fn align(&mut self) -> Option<()> {
        let one = self.flag()?;
        let zeros = self.bits((self.position.wrapping_neg() % 8) as u32)?;
        (one && zeros == 0).then_some(())
    }
}

/// Writes the fields of a NAL unit.
#[derive(Default)]
pub(crate) struct BitWriter {
    bytes: Vec<u8>,
    /// The bits of the byte in progress, at its low end.
    byte: u8,
    filled: u32,
    /// The zero bytes in a row since the latest escape.
    zeros: usize,
}

impl BitWriter {
    pub(crate) fn flag(&mut self, bit: bool) {
        self.byte = self.byte << 1 | u8::from(bit);
        self.filled += 1;
        if self.filled < 8 {
            return;
        }
        if self.zeros >= 2 && self.byte <= ESCAPE {
            self.bytes.push(ESCAPE);
            self.zeros = 0;
        }
        self.zeros = if self.byte == 0 { self.zeros + 1 } else { 0 };
        self.bytes.push(self.byte);
        self.filled = 0;
    }

    /// A flag that is there only if `is_present`.
    pub(crate) fn flag_if(&mut self, is_present: bool, bit: bool) {
        if is_present {
            self.flag(bit);
        }
    }

    /// u(n): the lowest `count` bits of `value`.
    pub(crate) fn bits(&mut self, count: u32, value: u64) {
        (0..count)
            .rev()
            .for_each(|bit| self.flag(value >> bit & 1 == 1));
    }

    /// ue(v). A 0 is also se(v)'s.
    pub(crate) fn unsigned(&mut self, value: usize) {
        let code = value as u64 + 1;
        self.bits(code.ilog2(), 0);
        self.bits(code.ilog2() + 1, code);
    }

    /// Ends with a one, and zeros to the end of its byte.
    pub(crate) fn finish(mut self) -> Vec<u8> {
        self.flag(true);
        while self.filled > 0 {
            self.flag(false);
        }
        self.bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_is_written_has_no_start_code_and_reads_back() {
        let mut writer = BitWriter::default();
        writer.bits(32, 0);
        writer.bits(8, 1);
        writer.unsigned(6);
        let nal = writer.finish();
        assert_eq!(nal, [0, 0, 3, 0, 0, 3, 1, 0b0011_1100]);
        assert_eq!(unescape(&nal), [0, 0, 0, 0, 1, 0b0011_1100]);

        let mut reader = BitReader::new(&nal);
        let fields = (
            reader.bits(32),
            reader.bits(8),
            reader.signed(),
            reader.align(),
        );
        assert_eq!(fields, (Some(0), Some(1), Some(-3), Some(())));
        assert_eq!(reader.flag(), None);
    }
}
