//! The puncturing patterns of IEEE 802.11.

use crate::{CodeRate, Kernel};

/// In a pattern, a bit that was not sent. The shuffle instruction writes 0 for an index whose top
/// bit is set.
const ERASED: u8 = 0x80;

/// Copies the bits that are sent from `mother` to `sent`.
#[inline(always)]
pub(crate) fn puncture(kernel: Kernel, rate: CodeRate, mother: &[u8], sent: &mut [u8]) {
    match rate {
        CodeRate::TwoThirds => rearrange::<_, 4, 3>(kernel, [0, 1, 2], mother, sent),
        CodeRate::ThreeQuarters => rearrange::<_, 6, 4>(kernel, [0, 1, 2, 5], mother, sent),
        CodeRate::FiveSixths => rearrange::<_, 10, 6>(kernel, [0, 1, 2, 5, 6, 9], mother, sent),
        _ => sent.copy_from_slice(mother),
    }
}

/// Puts soft values back in their positions, with zero for each bit that was not sent.
#[inline(always)]
pub(crate) fn depuncture(kernel: Kernel, rate: CodeRate, sent: &[i8], mother: &mut [i8]) {
    const X: u8 = ERASED;
    match rate {
        CodeRate::TwoThirds => rearrange::<_, 3, 4>(kernel, [0, 1, 2, X], sent, mother),
        CodeRate::ThreeQuarters => rearrange::<_, 4, 6>(kernel, [0, 1, 2, X, X, 3], sent, mother),
        CodeRate::FiveSixths => {
            rearrange::<_, 6, 10>(kernel, [0, 1, 2, X, X, 3, 4, X, X, 5], sent, mother)
        }
        _ => mother.copy_from_slice(sent),
    }
}

/// One byte, of which any bits are a value.
trait Byte: Copy + Default {}
impl Byte for u8 {}
impl Byte for i8 {}

/// Makes each period of `to` from one of `from`. `pattern` names the source of each byte.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), allow(unused_variables, unused_mut))]
fn rearrange<T: Byte, const FROM: usize, const TO: usize>(
    kernel: Kernel,
    pattern: [u8; TO],
    from: &[T],
    to: &mut [T],
) {
    let mut done = 0;
    #[cfg(target_arch = "x86_64")]
    if kernel.has_avx2() {
        // SAFETY: the processor has AVX2.
        #[allow(unsafe_code)]
        unsafe {
            done = shuffle::<T, FROM, TO>(pattern, from, to)
        };
    }

    let sources = from[done * FROM..].as_chunks::<FROM>().0;
    for (source, target) in sources.iter().zip(to[done * TO..].as_chunks_mut::<TO>().0) {
        for (byte, index) in target.iter_mut().zip(pattern) {
            *byte = source.get(usize::from(index)).copied().unwrap_or_default();
        }
    }
}

/// The same for as many periods at once as fit into 16 bytes. It leaves the last few, and returns
/// how many it has done.
#[cfg(target_arch = "x86_64")]
#[target_feature(enable = "avx2")]
#[allow(unsafe_code)]
#[inline]
fn shuffle<T: Byte, const FROM: usize, const TO: usize>(
    pattern: [u8; TO],
    from: &[T],
    to: &mut [T],
) -> usize {
    use std::arch::x86_64::{_mm_loadu_si128, _mm_shuffle_epi8, _mm_storeu_si128};

    let order: [u8; 16] = std::array::from_fn(|at| pattern[at % TO] + (at / TO * FROM) as u8);
    let mut done = 0;
    while let Some(source) = from[done * FROM..].first_chunk::<16>()
        && let Some(target) = to[done * TO..].first_chunk_mut::<16>()
    {
        // SAFETY: each pointer is to 16 bytes, for which any bits will do.
        unsafe {
            let bytes = _mm_loadu_si128(source.as_ptr().cast());
            let order = _mm_loadu_si128(order.as_ptr().cast());
            _mm_storeu_si128(target.as_mut_ptr().cast(), _mm_shuffle_epi8(bytes, order));
        }
        done += 16 / FROM.max(TO);
    }
    done
}

/// The steps of the mother code that leave so many `coded_bits`.
pub(crate) fn mother_steps(rate: CodeRate, coded_bits: usize) -> usize {
    coded_bits / (rate.period() + 1) * rate.period()
}
