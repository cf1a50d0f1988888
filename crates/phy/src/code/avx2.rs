//! The Viterbi kernel for AVX2.
//!
//! The 64 metrics fill two registers. Of a state's six bits, the oldest picks the register, one
//! picks the 128-bit lane, and four pick the byte. Shuffling across lanes is slow, so the lane's
//! bit is left to age in place: four steps in five only unpack bytes, and the fifth swaps lanes.
//! The layout repeats after these five phases.

#![allow(unsafe_code)]

use std::arch::x86_64::*;

use super::trellis::{GROUP, output};

const PHASES: usize = 5;

/// For each phase, the coded pair on the straight and on the crossed branch of the butterfly in
/// each byte.
const BRANCHES: [[[u8; 32]; 2]; PHASES] = {
    let mut table = [[[0; 32]; 2]; PHASES];
    let mut index = 0;
    while index < 32 * PHASES {
        let (phase, lane, byte) = (index / 32, index / 16 % 2, index % 16);
        let age = (phase + PHASES - 1) % PHASES;
        let butterfly = (byte >> age << (age + 1)) | lane << age | (byte & ((1 << age) - 1));
        table[phase][0][index % 32] = output(butterfly << 1);
        table[phase][1][index % 32] = output(butterfly << 1) ^ 3;
        index += 1;
    }
    table
};

/// The twin of [`super::portable::decode`].
#[target_feature(enable = "avx2")]
pub(super) fn decode(costs: &[u32], steps: usize, decisions: &mut [u64], bits: &mut [u8]) {
    // SAFETY: both types are plain bytes of the same size.
    let branches =
        unsafe { std::mem::transmute::<[[[u8; 32]; 2]; PHASES], [[__m256i; 2]; PHASES]>(BRANCHES) };
    let (mut upper, mut lower) = (_mm256_set_epi64x(-1, -1, -1, -256), _mm256_set1_epi8(-1));
    for (costs, decisions) in costs
        .as_chunks::<GROUP>()
        .0
        .iter()
        .zip(decisions.as_chunks_mut::<GROUP>().0)
    {
        // The minimum is found beside the next ten steps, not before them. Metrics only grow
        // meanwhile.
        let both = _mm256_min_epu8(upper, lower);
        let half = _mm_min_epu8(
            _mm256_castsi256_si128(both),
            _mm256_extracti128_si256::<1>(both),
        );
        let best = _mm256_broadcastb_epi8(_mm_minpos_epu16(_mm_min_epu8(
            half,
            _mm_srli_epi16::<8>(half),
        )));
        macro_rules! steps {
            ($($step:literal)*) => {$(
                let cost = _mm256_set1_epi32(costs[$step] as i32);
                let straight = _mm256_shuffle_epi8(cost, branches[$step % PHASES][0]);
                let crossed = _mm256_shuffle_epi8(cost, branches[$step % PHASES][1]);
                let (zero_by_lower, one_by_lower) = (_mm256_adds_epu8(lower, crossed), _mm256_adds_epu8(lower, straight));
                let zero = _mm256_min_epu8(_mm256_adds_epu8(upper, straight), zero_by_lower);
                let one = _mm256_min_epu8(_mm256_adds_epu8(upper, crossed), one_by_lower);
                let masks = [_mm256_cmpeq_epi8(zero, zero_by_lower), _mm256_cmpeq_epi8(one, one_by_lower)];
                let [low, high] = [_mm256_movemask_epi8(masks[0]) as u32, _mm256_movemask_epi8(masks[1]) as u32];
                decisions[$step] = u64::from(low) | u64::from(high) << 32;
                (upper, lower) = if $step % PHASES == 0 {
                    (_mm256_permute2x128_si256::<0x20>(zero, one), _mm256_permute2x128_si256::<0x31>(zero, one))
                } else {
                    (_mm256_unpacklo_epi8(zero, one), _mm256_unpackhi_epi8(zero, one))
                };
            )*};
        }
        steps!(0 1 2 3 4 5 6 7 8 9);
        (upper, lower) = (_mm256_subs_epu8(upper, best), _mm256_subs_epu8(lower, best));
    }

    // The steps that only fill the last group must lead back to state 0, where the tail ends.
    decisions[steps..].fill(0);
    trace_back(decisions, bits);
}

/// Follows the survivor by its place in the registers, undoing each phase's shuffle.
#[inline(always)]
fn trace_back(decisions: &[u64], bits: &mut [u8]) {
    let (mut input, mut lane, mut byte, mut place) = (0u64, 0u64, 0u64, 0u64);
    for (words, bits) in decisions
        .as_chunks::<PHASES>()
        .0
        .iter()
        .zip(bits.as_chunks_mut::<PHASES>().0)
        .rev()
    {
        for phase in (0..PHASES).rev() {
            bits[phase] = input as u8;
            let oldest = words[phase] >> (place & 63) & 1;
            if phase == 1 {
                (input, lane) = (lane, oldest);
                place = (input << 5 | byte) + 16 * oldest;
            } else {
                input = byte & 1;
                place = (input << 5 | lane << 4 | byte >> 1) + 8 * oldest;
                byte = (byte >> 1) + 8 * oldest;
            }
        }
    }
}
