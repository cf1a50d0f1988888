//! Bytes to symbols and back: coder, puncturing, bit interleaver and mapper in one chain.

use crate::code::{self, puncture};
use crate::kernel::scratch;
use crate::{Bits, Error, Kernel, Mcs, Modulation, Viterbi, qam};

/// Codes and modulates packets, and decodes them. It keeps its buffers, and allocates only when
/// packets grow.
///
/// `n` symbols are `2 n` numbers: all the in-phase parts, then all the quadrature parts. Their mean
/// energy is 1.
#[derive(Clone, Debug, Default)]
pub struct Modem {
    kernel: Kernel,
    bits: Vec<u8>,
    mother: Vec<[u8; 2]>,
    planes: Vec<u8>,
    soft_planes: Vec<i8>,
    soft_mother: Vec<[i8; 2]>,
    viterbi: Viterbi,
}

impl Modem {
    /// A modem that runs on `kernel`.
    pub fn new(kernel: Kernel) -> Self {
        Self {
            kernel,
            viterbi: Viterbi::new(kernel),
            ..Self::default()
        }
    }

    /// Replaces the contents of `symbols` by the [`Mcs::symbols`] symbols that carry `data`.
    pub fn modulate(&mut self, mcs: Mcs, data: &[u8], symbols: &mut Vec<f32>) {
        let count = mcs.symbols(data.len());
        let coded = mcs.coded_bits(Bits::from_bytes(data.len()));
        symbols.resize(2 * count, 0.0);
        let (axes, silent) = symbols.split_at_mut(count * mcs.modulation.axes());
        silent.fill(0.0);
        let mother = scratch(&mut self.mother, mother_steps(mcs, coded));
        let planes = scratch(&mut self.planes, count * mcs.modulation.bits_per_symbol());
        planes[coded..].fill(0);
        let unit = mcs.modulation.half_distance() as f32;
        self.kernel.run(
            #[inline(always)]
            || {
                code::encode(data, &mut self.bits, mother);
                puncture::puncture(mcs.rate, mother.as_flattened(), &mut planes[..coded]);
                match mcs.modulation {
                    Modulation::Bpsk | Modulation::Qpsk => {
                        interleave_and_map::<1>(planes, unit, axes)
                    }
                    Modulation::Qam16 => interleave_and_map::<2>(planes, unit, axes),
                    Modulation::Qam64 => interleave_and_map::<3>(planes, unit, axes),
                }
            },
        );
    }

    /// Decodes `data` from received symbols.
    ///
    /// `snr` holds each symbol's linear SNR, and `weighted` the equalized symbols, each multiplied
    /// by its SNR. Adding two copies' `weighted`, and their `snr`, is Chase combining. Fails if the
    /// lengths do not fit `data`.
    pub fn demodulate(
        &mut self,
        mcs: Mcs,
        weighted: &[f32],
        snr: &[f32],
        data: &mut [u8],
    ) -> Result<(), Error> {
        let count = mcs.symbols(data.len());
        let coded = mcs.coded_bits(Bits::from_bytes(data.len()));
        if snr.len() != count || weighted.len() != 2 * count {
            return Err(Error::Link(
                "the number of symbols does not fit the length of the data",
            ));
        }

        let planes = scratch(
            &mut self.soft_planes,
            count * mcs.modulation.bits_per_symbol(),
        );
        let mother = scratch(&mut self.soft_mother, mother_steps(mcs, coded));
        let unit = mcs.modulation.half_distance() as f32;
        self.kernel.run(
            #[inline(always)]
            || {
                match mcs.modulation {
                    Modulation::Bpsk | Modulation::Qpsk => {
                        demap_and_deinterleave::<1>(weighted, snr, unit, planes)
                    }
                    Modulation::Qam16 => demap_and_deinterleave::<2>(weighted, snr, unit, planes),
                    Modulation::Qam64 => demap_and_deinterleave::<3>(weighted, snr, unit, planes),
                }
                puncture::depuncture(mcs.rate, &planes[..coded], mother.as_flattened_mut());
            },
        );
        self.viterbi.decode(mother, data);
        Ok(())
    }
}

fn mother_steps(mcs: Mcs, coded_bits: usize) -> usize {
    coded_bits / (mcs.rate.period() + 1) * mcs.rate.period()
}

#[inline(always)]
fn interleave_and_map<const M: usize>(planes: &mut [u8], unit: f32, axes: &mut [f32]) {
    qam::rotate::<u8, M, false>(planes);
    qam::map::<M>(planes, unit, axes);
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
        let mut parts = planes
            .chunks_exact_mut(len)
            .map(|plane| &mut plane[start..]);
        qam::demap::<M>(
            &weighted[start..],
            snr,
            unit,
            std::array::from_fn(|_| parts.next().unwrap_or_default()),
        );
    }
    qam::rotate::<i8, M, true>(planes);
}
