//! Bytes to symbols and back: coder, puncturing, bit interleaver and mapper.

use std::ops::Range;

use super::trellis::Codeword;
use super::{Viterbi, encoder::encode, puncture};
use crate::kernel::scratch;
use crate::qam::{self, with_bits_per_axis};
use crate::{Bits, Kernel, Mcs};

#[derive(Clone, Debug, Default)]
pub(crate) struct Chain {
    kernel: Kernel,
    bits: Vec<u8>,
    mother: Vec<[u8; 2]>,
    planes: Vec<u8>,
    soft_planes: Vec<i8>,
    /// The soft bits of the codewords that wait for the decoder.
    soft_mother: Vec<[i8; 2]>,
    waiting: Vec<Codeword>,
    viterbi: Viterbi,
}

impl Chain {
    pub(crate) fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            viterbi: Viterbi::new(kernel),
            ..Self::default()
        }
    }

    /// Fills `symbols` with those that carry `data`.
    pub(crate) fn modulate(&mut self, mcs: Mcs, data: &[u8], symbols: &mut [f32]) {
        let count = symbols.len() / 2;
        let coded = mcs.coded_bits(Bits::from_bytes(data.len()));
        let (axes, silent) = symbols.split_at_mut(count * mcs.modulation.axes());
        silent.fill(0.0);

        let mother = scratch(&mut self.mother, puncture::mother_steps(mcs.rate, coded));
        let planes = scratch(&mut self.planes, count * mcs.modulation.bits_per_symbol());
        planes[coded..].fill(0);
        let unit = mcs.modulation.half_distance() as f32;
        self.kernel.run(
            #[inline(always)]
            || {
                encode(data, &mut self.bits, mother);
                puncture::puncture(
                    self.kernel,
                    mcs.rate,
                    mother.as_flattened(),
                    &mut planes[..coded],
                );
                with_bits_per_axis!(mcs.modulation, interleave_and_map(planes, unit, axes));
            },
        );
    }

    /// Takes the symbols of one more codeword. The next [`Self::decode`] writes it to this range of its `data`.
    pub(crate) fn receive(&mut self, mcs: Mcs, data: Range<usize>, weighted: &[f32], snr: &[f32]) {
        let coded = mcs.coded_bits(Bits::from_bytes(data.len()));
        let planes = scratch(
            &mut self.soft_planes,
            snr.len() * mcs.modulation.bits_per_symbol(),
        );
        let start = self.waiting.last().map_or(0, |last| last.soft.end);
        let soft = start..start + puncture::mother_steps(mcs.rate, coded);
        let mother = &mut scratch(&mut self.soft_mother, soft.end)[start..];
        self.waiting.push(Codeword { soft, data });

        let unit = mcs.modulation.half_distance() as f32;
        self.kernel.run(
            #[inline(always)]
            || {
                with_bits_per_axis!(
                    mcs.modulation,
                    demap_and_deinterleave(weighted, snr, unit, planes)
                );
                puncture::depuncture(
                    self.kernel,
                    mcs.rate,
                    &planes[..coded],
                    mother.as_flattened_mut(),
                );
            },
        );
    }

    /// Decodes all that was received.
    pub(crate) fn decode(&mut self, data: &mut [u8]) {
        self.viterbi
            .decode_all(&self.soft_mother, &mut self.waiting, data);
        self.waiting.clear();
    }
}

#[inline(always)]
fn interleave_and_map<const M: usize>(planes: &mut [u8], unit: f32, axes: &mut [f32]) {
    qam::rotate::<u8, M, false>(planes);
    qam::map::<M>(planes, axes.len(), unit, axes);
}

#[inline(always)]
fn demap_and_deinterleave<const M: usize>(
    weighted: &[f32],
    snr: &[f32],
    unit: f32,
    planes: &mut [i8],
) {
    let len = planes.len() / M;
    for start in (0..len).step_by(snr.len()) {
        qam::demap::<M>(&weighted[start..], snr, unit, &mut planes[start..], len);
    }
    qam::rotate::<i8, M, true>(planes);
}
