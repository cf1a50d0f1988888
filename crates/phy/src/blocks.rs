//! The K=7 code, the mapper and the demapper, each by itself and on plain slices.
//!
//! Bits are one a byte. A soft bit is the logarithm of the odds that its bit is 0.

use crate::code::{encoder, puncture};
use crate::qam::{self, LLR_SCALE, MAX_SOFT};
use crate::{Bits, CodeRate, Complex64, Error, Kernel, Mcs, Modulation, Viterbi, bits};

/// Words of one length under the K=7 code, with its tail and puncturing.
#[derive(Clone, Copy, Debug)]
pub struct Convolutional {
    rate: CodeRate,
    bits: usize,
}

impl Convolutional {
    /// The longest word.
    const MAX_BITS: usize = 1 << 25;

    /// For words of so many `bits`.
    pub fn new(rate: CodeRate, bits: usize) -> Result<Self, Error> {
        if !(1..=Self::MAX_BITS).contains(&bits) {
            return Err(Error::Range {
                name: "the bits in a word",
                range: "1 to 33554432",
                value: bits as f64,
            });
        }
        Ok(Self { rate, bits })
    }

    /// The bits in a codeword. The tail is padded to a whole period of the puncturing.
    pub fn coded_bits(self) -> usize {
        Mcs {
            modulation: Modulation::Bpsk,
            rate: self.rate,
        }
        .coded_bits(Bits(self.bits as u64))
    }

    /// Coder and decoder take whole bytes, so a word has zeros in front, which leave the coder in
    /// its first state. These are their number, and the steps with them.
    fn padding_and_steps(self) -> (usize, usize) {
        let padding = self.bits.wrapping_neg() % 8;
        let steps = puncture::mother_steps(self.rate, self.coded_bits());
        (padding, padding + steps)
    }

    /// Writes the codewords of the `words` that follow each other.
    pub fn encode(self, words: &[u8], coded: &mut [u8]) {
        let (padding, steps) = self.padding_and_steps();
        let mut padded = vec![0; padding + self.bits];
        let mut data = vec![0; padded.len() / 8];
        let mut mother = vec![[0; 2]; steps];
        let mut scratch = Vec::new();

        for (word, coded) in words
            .chunks_exact(self.bits)
            .zip(coded.chunks_exact_mut(self.coded_bits()))
        {
            padded[padding..].copy_from_slice(word);
            bits::pack(&padded, &mut data);
            encoder::encode(&data, &mut scratch, &mut mother);
            puncture::puncture(
                Kernel::Auto,
                self.rate,
                mother[padding..].as_flattened(),
                coded,
            );
        }
    }

    /// Writes the likeliest `words` for the `soft` bits of their codewords.
    pub fn decode(self, viterbi: &mut Viterbi, soft: &[f32], words: &mut [u8]) {
        let (padding, steps) = self.padding_and_steps();
        let bytes = (padding + self.bits) / 8;
        let count = words.len() / self.bits;
        let mut mother = vec![[MAX_SOFT; 2]; count * steps];
        for (soft, mother) in soft
            .chunks_exact(self.coded_bits())
            .zip(mother.chunks_exact_mut(steps))
        {
            let rounded: Vec<i8> = soft
                .iter()
                .map(|soft| qam::quantize(soft * LLR_SCALE))
                .collect();
            puncture::depuncture(
                Kernel::Auto,
                self.rate,
                &rounded,
                mother[padding..].as_flattened_mut(),
            );
        }

        let mut data = vec![0; count * bytes];
        viterbi.decode_many(&mother, &mut data, bytes);
        let mut padded = vec![0; 8 * bytes];
        for (data, word) in data
            .chunks_exact(bytes)
            .zip(words.chunks_exact_mut(self.bits))
        {
            bits::unpack(data, &mut padded);
            word.copy_from_slice(&padded[padding..]);
        }
    }
}

/// Maps `bits` as TS 38.211 does: a symbol's even bits choose its real part, and its odd bits the
/// other. BPSK lies on the real axis.
pub fn map(modulation: Modulation, bits: &[u8], symbols: &mut [Complex64]) {
    let count = symbols.len();
    let width = modulation.bits_per_symbol();
    let plane = |bit| bits.iter().skip(bit).step_by(width).take(count).copied();
    let planes: Vec<u8> = (0..width).flat_map(plane).collect();

    let [mut re, mut im] = [vec![0.0; count], vec![0.0; count]];
    qam::map_symbols(modulation, &planes, [&mut re, &mut im]);
    for ((symbol, re), im) in symbols.iter_mut().zip(re).zip(im) {
        *symbol = Complex64::new(re.into(), im.into());
    }
}

/// Writes the max-log `soft` bits of `symbols`, each of which has complex noise of its own
/// `variance`.
pub fn demap(modulation: Modulation, symbols: &[Complex64], variance: &[f32], soft: &mut [f32]) {
    let count = symbols.len();
    let width = modulation.bits_per_symbol();
    let snr: Vec<f32> = variance.iter().map(|variance| variance.recip()).collect();

    let mut weighted = Vec::with_capacity(modulation.axes() * count);
    for axis in 0..modulation.axes() {
        let part = |(symbol, snr): (&Complex64, &f32)| [symbol.re, symbol.im][axis] as f32 * snr;
        weighted.extend(symbols.iter().zip(&snr).map(part));
    }
    let mut planes = vec![0.0; count * width];
    qam::demap_symbols(modulation, &weighted, count, &snr, &mut planes);
    for (at, soft) in soft.iter_mut().enumerate() {
        *soft = planes[at % width * count + at / width];
    }
}
