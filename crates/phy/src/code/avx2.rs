//! The Viterbi kernel for AVX2.
//!
//! The 64 metrics fill two registers. Of a state's six bits, the oldest picks the register, one
//! picks the 128-bit lane, and four pick the byte. Shuffling across lanes is slow, so the lane's
//! bit is left to age in place: four steps in five only unpack bytes, and the fifth swaps lanes.
//! The layout repeats after these five phases.

#![allow(unsafe_code)]

use std::arch::x86_64::*;
use std::array::from_fn;

use super::trellis::{GROUP, output};

/// The steps after which the layout of the states repeats.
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

/// The twin of [`super::portable::decode`], for `N` packets of one length. Each step waits for the
/// one before, and meanwhile another packet's can run.
#[target_feature(enable = "avx2")]
pub(super) fn decode<const N: usize>(
    costs: &[u32],
    steps: usize,
    decisions: &mut [u64],
    bits: &mut [u8],
) {
    let padded = costs.len() / N;
    let costs: [_; N] = from_fn(|packet| costs[packet * padded..][..padded].as_chunks::<GROUP>().0);
    // State 0 starts with the metric 0, and every other with 255.
    let mut metrics = [[_mm256_set_epi64x(-1, -1, -1, -256), _mm256_set1_epi8(-1)]; N];
    let groups = decisions.as_chunks_mut::<N>().0.as_chunks_mut::<GROUP>().0;

    for (group, decisions) in groups.iter_mut().enumerate() {
        let costs: [&[u32; GROUP]; N] = from_fn(|packet| &costs[packet][group]);
        // The minimum is found beside the next ten steps, not before them. Metrics only grow
        // meanwhile.
        let best: [__m256i; N] = from_fn(|packet| least(metrics[packet]));
        macro_rules! steps {
            ($($step:literal)*) => {$(
                for (packet, metrics) in metrics.iter_mut().enumerate() {
                    decisions[$step][packet] =
                        step::<{ $step % PHASES }>(metrics, costs[packet][$step]);
                }
            )*};
        }
        steps!(0 1 2 3 4 5 6 7 8 9);
        for (metrics, best) in metrics.iter_mut().zip(best) {
            *metrics = [
                _mm256_subs_epu8(metrics[0], best),
                _mm256_subs_epu8(metrics[1], best),
            ];
        }
    }

    // The steps that only fill the last group must lead back to state 0, where the tail ends.
    decisions[steps * N..].fill(0);
    trace_back::<N>(decisions.as_chunks().0, bits);
}

/// The least metric, in every byte.
#[inline]
#[target_feature(enable = "avx2")]
fn least([upper, lower]: [__m256i; 2]) -> __m256i {
    let both = _mm256_min_epu8(upper, lower);
    let half = _mm_min_epu8(
        _mm256_castsi256_si128(both),
        _mm256_extracti128_si256::<1>(both),
    );
    _mm256_broadcastb_epi8(_mm_minpos_epu16(_mm_min_epu8(
        half,
        _mm_srli_epi16::<8>(half),
    )))
}

/// Moves `metrics` on by one step, and returns its decisions.
#[inline]
#[target_feature(enable = "avx2")]
fn step<const PHASE: usize>(metrics: &mut [__m256i; 2], cost: u32) -> u64 {
    // SAFETY: both types are plain bytes of the same size.
    let branches = unsafe { std::mem::transmute::<[[u8; 32]; 2], [__m256i; 2]>(BRANCHES[PHASE]) };
    let cost = _mm256_set1_epi32(cost as i32);
    let straight = _mm256_shuffle_epi8(cost, branches[0]);
    let crossed = _mm256_shuffle_epi8(cost, branches[1]);

    let [upper, lower] = *metrics;
    let zero_by_lower = _mm256_adds_epu8(lower, crossed);
    let one_by_lower = _mm256_adds_epu8(lower, straight);
    let zero = _mm256_min_epu8(_mm256_adds_epu8(upper, straight), zero_by_lower);
    let one = _mm256_min_epu8(_mm256_adds_epu8(upper, crossed), one_by_lower);
    *metrics = if PHASE == 0 {
        [
            _mm256_permute2x128_si256::<0x20>(zero, one),
            _mm256_permute2x128_si256::<0x31>(zero, one),
        ]
    } else {
        [
            _mm256_unpacklo_epi8(zero, one),
            _mm256_unpackhi_epi8(zero, one),
        ]
    };

    let low = _mm256_movemask_epi8(_mm256_cmpeq_epi8(zero, zero_by_lower)) as u32;
    let high = _mm256_movemask_epi8(_mm256_cmpeq_epi8(one, one_by_lower)) as u32;
    u64::from(low) | u64::from(high) << 32
}

/// A path on its way back, by its position in the registers.
#[derive(Clone, Copy, Default)]
struct Survivor {
    input: u64,
    lane: u64,
    byte: u64,
    /// The index of its bit among a step's decisions.
    bit: u64,
}

impl Survivor {
    /// Undoes one step with its shuffle.
    #[inline(always)]
    fn go_back(&mut self, phase: usize, decisions: u64) {
        let oldest = decisions >> (self.bit & 63) & 1;
        if phase == 1 {
            self.input = std::mem::replace(&mut self.lane, oldest);
            self.bit = (self.input << 5 | self.byte) + 16 * oldest;
        } else {
            self.input = self.byte & 1;
            self.bit = (self.input << 5 | self.lane << 4 | self.byte >> 1) + 8 * oldest;
            self.byte = (self.byte >> 1) + 8 * oldest;
        }
    }
}

#[inline(always)]
fn trace_back<const N: usize>(decisions: &[[u64; N]], bits: &mut [u8]) {
    let mut survivors = [Survivor::default(); N];
    let rounds = decisions.as_chunks::<PHASES>().0;
    let bits = bits.as_chunks_mut::<PHASES>().0;
    for (round, words) in rounds.iter().enumerate().rev() {
        for (packet, survivor) in survivors.iter_mut().enumerate() {
            let bits = &mut bits[packet * rounds.len() + round];
            for phase in (0..PHASES).rev() {
                bits[phase] = survivor.input as u8;
                survivor.go_back(phase, words[phase][packet]);
            }
        }
    }
}
