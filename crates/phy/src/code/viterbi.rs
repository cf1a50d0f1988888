//! The soft Viterbi decoder: what its kernels share.

use std::cmp::Reverse;

use super::inter_frame::{self, InterFrame};
use super::portable;
use super::trellis::{Codeword, GROUP};
use crate::{Kernel, kernel::scratch, qam};

/// Longer packets are decoded one by one, which bounds the memory to 21 MB.
const MAX_INTER_FRAME_BYTES: usize = 4096;

/// A maximum-likelihood decoder for the terminated rate-1/2 code. It traces back over the whole
/// packet.
///
/// Path metrics are eight bits wide. A branch costs the magnitude of each soft value that it
/// contradicts, so the best path stays near zero; it is subtracted every ten steps, and hopeless
/// paths saturate. Nothing drifts with length.
#[derive(Clone, Debug, Default)]
pub struct Viterbi {
    kernel: Kernel,
    costs: Vec<u32>,
    decisions: Vec<u64>,
    history: Vec<u8>,
    bits: Vec<u8>,
    inter_frame: inter_frame::Buffers,
}

impl Viterbi {
    /// Soft values count in steps of 1 / `LLR_SCALE` of a log-likelihood ratio.
    pub const LLR_SCALE: f32 = qam::LLR_SCALE;
    /// Larger soft values count as this one.
    pub const MAX_SOFT: i8 = qam::MAX_SOFT;

    /// A decoder whose buffers grow to the longest packet that it has seen: 13 bytes a bit.
    pub fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            ..Self::default()
        }
    }

    /// Decodes `data`, least significant bit first.
    ///
    /// `soft` has one pair for each bit and for each of the six tail bits: the outputs of
    /// generators 133 and 171, positive for a likely 0. Missing pairs count as erased, and further
    /// ones are ignored.
    pub fn decode(&mut self, soft: &[[i8; 2]], data: &mut [u8]) {
        let whole = Codeword {
            soft: 0..soft.len(),
            data: 0..data.len(),
        };
        self.decode_interleaved(soft, [&whole], data);
    }

    /// Decodes `N` codewords of one length.
    fn decode_interleaved<const N: usize>(
        &mut self,
        soft: &[[i8; 2]],
        codewords: [&Codeword; N],
        data: &mut [u8],
    ) {
        let steps = codewords[0].steps();
        let padded = steps.next_multiple_of(GROUP);
        let costs = scratch(&mut self.costs, N * padded);
        for (codeword, costs) in codewords.into_iter().zip(costs.chunks_exact_mut(padded)) {
            let soft = &soft[codeword.soft.clone()];
            let soft = &soft[..soft.len().min(steps)];
            costs[soft.len()..].fill(0);
            self.kernel.run(
                #[inline(always)]
                || branch_costs(soft, costs),
            );
        }

        let bits = scratch(&mut self.bits, N * padded);
        'trellis: {
            #[cfg(target_arch = "x86_64")]
            if self.kernel.has_avx2() {
                let decisions = scratch(&mut self.decisions, N * padded);
                // SAFETY: the processor has AVX2.
                #[allow(unsafe_code)]
                unsafe {
                    super::avx2::decode::<N>(costs, steps, decisions, bits)
                };
                break 'trellis;
            }
            let history = scratch(&mut self.history, 64 * padded / portable::STEPS_PER_ROW);
            for (costs, bits) in costs.chunks(padded).zip(bits.chunks_mut(padded)) {
                portable::decode(costs, steps, history.as_chunks_mut().0, bits);
            }
        }

        for (codeword, bits) in codewords.into_iter().zip(bits.chunks(padded)) {
            crate::bits::pack(bits, &mut data[codeword.data.clone()]);
        }
    }

    /// Decodes packets of `bytes` each, with the results of [`Self::decode`]. From a few dozen
    /// packets on it is several times as fast.
    ///
    /// `data` has room for one packet after the other, and `soft` equally many pairs for each.
    pub fn decode_many(&mut self, soft: &[[i8; 2]], data: &mut [u8], bytes: usize) {
        let Some(packets @ 1..) = data.len().checked_div(bytes) else {
            return;
        };
        let stride = soft.len() / packets;
        let codeword = |packet: usize| Codeword {
            soft: packet * stride..(packet + 1) * stride,
            data: packet * bytes..(packet + 1) * bytes,
        };
        self.decode_all(
            soft,
            &mut (0..packets).map(codeword).collect::<Vec<_>>(),
            data,
        );
    }

    /// The same for `codewords` of any lengths, which it reorders.
    pub(super) fn decode_all(
        &mut self,
        soft: &[[i8; 2]],
        codewords: &mut [Codeword],
        data: &mut [u8],
    ) {
        // Those that share a vector all take as long as the longest, so neighbours should be alike.
        codewords.sort_by_key(|codeword| Reverse(codeword.data.len()));
        let mut left = &*codewords;
        while let [longest, others @ ..] = left {
            let mut done = 0;
            if !others.is_empty() && longest.data.len() <= MAX_INTER_FRAME_BYTES {
                done = self.kernel.work(InterFrame {
                    buffers: &mut self.inter_frame,
                    soft,
                    codewords: left,
                    data,
                });
            }
            left = match others {
                _ if done > 0 => &left[done..],
                [twin, rest @ ..] if twin.data.len() == longest.data.len() => {
                    self.decode_interleaved(soft, [longest, twin], data);
                    rest
                }
                _ => {
                    self.decode_interleaved(soft, [longest], data);
                    others
                }
            };
        }
    }

    /// How many packets of `bytes` are worth collecting for [`Self::decode_many`].
    pub(crate) fn batch(bytes: usize) -> usize {
        if bytes <= MAX_INTER_FRAME_BYTES {
            crate::lanes::WIDEST
        } else {
            1
        }
    }
}

/// For each step, the cost of the four pairs of coded bits, one a byte.
#[inline(always)]
fn branch_costs(soft: &[[i8; 2]], costs: &mut [u32]) {
    let most = i16::from(Viterbi::MAX_SOFT);
    for (cost, pair) in costs.iter_mut().zip(soft) {
        // Both values are read as one number, and both costs written as one, since that vectorizes.
        let both = i16::from_le_bytes([pair[0] as u8, pair[1] as u8]);
        let a = both << 8 >> 8;
        let b = both >> 8;
        let first = ((-a).clamp(0, most) | a.clamp(0, most) << 8) as u16;
        // 257 adds the cost of the second bit to both bytes.
        let [low, high] = [-b, b].map(|against| first + 257 * against.clamp(0, most) as u16);
        *cost = u32::from(low) | u32::from(high) << 16;
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::code::encoder::encode;
    use crate::lanes::{Portable, WIDEST, Work};
    use crate::mcs::TAIL;

    #[test]
    fn the_kernels_agree_on_any_input() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let mut decoders = [Kernel::Auto, Kernel::Portable].map(Viterbi::new);
        for bytes in 0..200 {
            let spread = [1, 8, 40, 127][bytes % 4];
            let soft: Vec<[i8; 2]> = (0..8 * bytes + TAIL)
                .map(|_| [(); 2].map(|()| rng.random_range(-spread - 1..=spread)))
                .collect();
            let [fast, plain] = decoders.each_mut().map(|decoder| {
                let mut data = vec![0; bytes];
                decoder.decode(&soft, &mut data);
                data
            });
            assert_eq!(fast, plain, "{bytes} bytes");
        }
    }

    #[test]
    fn many_packets_at_once_come_out_as_they_do_one_by_one() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(3);
        for (bytes, packets) in [(1, 64), (2, 100), (7, 31), (40, 70), (33, 5), (200, 45)] {
            let stride = 8 * bytes + TAIL + bytes % 5;
            let soft: Vec<[i8; 2]> = (0..packets * stride)
                .map(|at| {
                    let spread = [1, 8, 40, 127][at / stride % 4];
                    [(); 2].map(|()| rng.random_range(-spread - 1..=spread))
                })
                .collect();
            let mut alone = vec![0; packets * bytes];
            for (soft, data) in soft.chunks(stride).zip(alone.chunks_mut(bytes)) {
                Viterbi::default().decode(soft, data);
            }

            for kernel in [Kernel::Auto, Kernel::Avx2, Kernel::Portable] {
                let mut data = vec![0; alone.len()];
                Viterbi::new(kernel).decode_many(&soft, &mut data, bytes);
                assert_eq!(data, alone, "{kernel:?}, {packets} of {bytes} bytes");
            }
        }
    }

    #[test]
    fn packets_of_unequal_lengths_come_out_as_they_do_one_by_one() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(4);
        for (shortest, longest, packets) in [(1, 3, 70), (30, 40, 150), (0, 200, 200), (1, 60, 9)] {
            let (mut soft, mut alone, mut codewords) = (Vec::new(), Vec::new(), Vec::new());
            for _ in 0..packets {
                let bytes = rng.random_range(shortest..=longest);
                // Some lack their last pairs, and some have too many.
                let pairs = 8 * bytes + rng.random_range(0..2 * TAIL);
                let codeword = Codeword {
                    soft: soft.len()..soft.len() + pairs,
                    data: alone.len()..alone.len() + bytes,
                };
                soft.resize_with(codeword.soft.end, || {
                    [(); 2].map(|()| rng.random_range(-40..=40))
                });
                alone.resize(codeword.data.end, 0);
                Viterbi::default().decode(
                    &soft[codeword.soft.clone()],
                    &mut alone[codeword.data.clone()],
                );
                codewords.push(codeword);
            }

            for kernel in [Kernel::Auto, Kernel::Avx2, Kernel::Portable] {
                let mut data = vec![0; alone.len()];
                Viterbi::new(kernel).decode_all(&soft, &mut codewords, &mut data);
                assert_eq!(
                    data, alone,
                    "{kernel:?}, {packets} of up to {longest} bytes"
                );
            }

            // AVX-512's width, also on processors that lack it.
            let mut data = vec![0; alone.len()];
            let buffers = &mut inter_frame::Buffers::default();
            let work = InterFrame {
                buffers,
                soft: &soft,
                codewords: &codewords,
                data: &mut data,
            };
            let done = work.run::<Portable<WIDEST>>();
            assert_eq!(done, if packets < WIDEST { 0 } else { WIDEST });
            for codeword in &codewords[..done] {
                assert_eq!(data[codeword.data.clone()], alone[codeword.data.clone()]);
            }
        }
    }

    #[test]
    fn the_decoder_finds_the_codeword_that_an_exhaustive_search_finds() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(2);
        let mut decoder = Viterbi::default();
        for _ in 0..300 {
            let soft = [[(); 2]; 8 + TAIL].map(|pair| pair.map(|()| rng.random_range(-20..=20i8)));
            let correlation = |byte: u8| -> i32 {
                let mut coded = [[0; 2]; 8 + TAIL];
                encode(&[byte], &mut Vec::new(), &mut coded);
                let pairs = coded.as_flattened().iter().zip(soft.as_flattened());
                pairs
                    .map(|(&bit, &value)| (1 - 2 * i32::from(bit)) * i32::from(value))
                    .sum()
            };
            let mut data = [0];
            decoder.decode(&soft, &mut data);
            assert_eq!(Some(correlation(data[0])), (0..=255).map(correlation).max());
        }
    }
}
