//! The bit interleaver, the Gray mapper and the max-log demapper.
//!
//! With `M` bits on each axis, a codeword is cut into `M` planes, and axis `k` takes bit `k` of
//! every plane. A fixed pseudo-random rotation decides which plane gives the strong bit and which
//! the weak. So neighbours in the trellis meet independent noise and random protection, as behind a
//! random interleaver, with no table look-up for each bit.

use std::ops::{BitAnd, BitXor, Not};

use crate::Modulation;

/// Soft bits count in steps of one over this.
pub(crate) const LLR_SCALE: f32 = 4.0;
/// The most steps in a soft bit.
pub(crate) const MAX_SOFT: i8 = 60;

/// The interleavers repeat after so many positions.
const PERIOD: usize = 4096;

/// Calls a function whose constant parameter is the number of bits on each axis of `modulation`.
macro_rules! with_bits_per_axis {
    ($modulation:expr, $($function:ident)::+($($argument:expr),* $(,)?)) => {
        match $modulation.bits_per_symbol() {
            1 | 2 => $($function)::+::<1>($($argument),*),
            4 => $($function)::+::<2>($($argument),*),
            6 => $($function)::+::<3>($($argument),*),
            _ => $($function)::+::<4>($($argument),*),
        }
    };
}
pub(crate) use with_bits_per_axis;

/// Each entry of [`SHUFFLE`] is below this, which divides evenly by 2 to 6 and by 8.
pub(crate) const SHUFFLE_RANGE: usize = 240;

/// Pseudo-random bytes that fix the interleavers.
pub(crate) const SHUFFLE: [u8; PERIOD] = {
    let mut table = [0; PERIOD];
    let mut state = 1u64;
    let mut index = 0;
    while index < PERIOD {
        state = state
            .wrapping_mul(6_364_136_223_846_793_005)
            .wrapping_add(1_442_695_040_888_963_407);
        table[index] = (((state >> 32) * SHUFFLE_RANGE as u64) >> 32) as u8;
        index += 1;
    }
    table
};

/// Permutes the `M` planes at each position, in an order that [`SHUFFLE`] draws: a cyclic shift, or
/// for four planes an exchange of pairs. With `BACK` it undoes that.
#[inline(always)]
pub(crate) fn rotate<T, const M: usize, const BACK: bool>(planes: &mut [T])
where
    T: Copy + Default + Not<Output = T> + BitAnd<Output = T> + BitXor<Output = T>,
{
    // Swapping through a mask vectorizes, where a conditional swap becomes a branch.
    let swap = |wanted: bool, a: &mut T, b: &mut T| {
        let change = (*a ^ *b) & if wanted { !T::default() } else { T::default() };
        *a = *a ^ change;
        *b = *b ^ change;
    };
    let len = planes.len() / M;
    let (first, rest) = planes.split_at_mut(len);

    for start in (0..len).step_by(PERIOD) {
        let positions = first[start..].iter_mut().zip(&SHUFFLE);
        if M == 2 {
            for ((a, &draw), b) in positions.zip(&mut rest[start..]) {
                swap(draw >= 120, a, b);
            }
        } else if M == 4 {
            let (second, rest) = rest.split_at_mut(len);
            let (third, fourth) = rest.split_at_mut(len);
            let others = second[start..]
                .iter_mut()
                .zip(&mut third[start..])
                .zip(&mut fourth[start..]);
            // Each of these four orders undoes itself.
            for ((a, &draw), ((b, c), d)) in positions.zip(others) {
                swap(draw >= 120, a, c);
                swap(draw >= 120, b, d);
                swap(draw % 2 == 1, a, b);
                swap(draw % 2 == 1, c, d);
            }
        } else if M == 3 {
            let (second, third) = rest.split_at_mut(len);
            for (((a, &draw), b), c) in positions.zip(&mut second[start..]).zip(&mut third[start..])
            {
                let moves = draw >= 80;
                let left = (draw < 160) != BACK;
                swap(moves, a, b);
                swap(moves & left, b, c);
                swap(moves & !left, a, c);
            }
        }
    }
}

/// Maps `M` planes of bits to Gray-coded amplitudes, odd multiples of `unit`. They start `stride`
/// apart, and the first gives the sign.
#[inline(always)]
pub(crate) fn map<const M: usize>(planes: &[u8], stride: usize, unit: f32, axes: &mut [f32]) {
    let len = axes.len();
    let planes: [&[u8]; M] = std::array::from_fn(|plane| &planes[plane * stride..][..len]);
    for index in 0..len {
        let mut amplitude = 0i8;
        for level in (0..M).rev() {
            let magnitude = (1 << (M - 1 - level)) - amplitude;
            amplitude = if planes[level][index] == 0 {
                magnitude
            } else {
                -magnitude
            };
        }
        axes[index] = f32::from(amplitude) * unit;
    }
}

/// Maps one plane for each bit of a symbol, as TS 38.211 does: the even planes give the in-phase
/// parts, and the odd ones the quadrature parts. BPSK lies on the real axis.
#[inline(always)]
pub(crate) fn map_symbols(modulation: Modulation, planes: &[u8], parts: [&mut [f32]; 2]) {
    let unit = modulation.half_distance() as f32;
    for (axis, amplitudes) in parts.into_iter().enumerate() {
        let count = amplitudes.len();
        if axis < modulation.axes() {
            let stride = modulation.axes() * count;
            with_bits_per_axis!(
                modulation,
                map(&planes[axis * count..], stride, unit, amplitudes)
            );
        } else {
            amplitudes.fill(0.0);
        }
    }
}

/// The form of a soft bit: rounded steps for the decoders, or the plain number.
pub(crate) trait Soft: Copy {
    fn from_steps(steps: f32) -> Self;
}

impl Soft for i8 {
    #[inline(always)]
    fn from_steps(steps: f32) -> Self {
        quantize(steps)
    }
}

impl Soft for f32 {
    #[inline(always)]
    fn from_steps(steps: f32) -> Self {
        steps / LLR_SCALE
    }
}

/// Writes the exact max-log LLRs of each axis into `M` planes that start `stride` apart. `weighted`
/// holds each amplitude times its symbol's SNR, and `snr` that SNR, which lets copies be combined
/// by adding both.
#[inline(always)]
pub(crate) fn demap<const M: usize>(
    weighted: &[f32],
    snr: &[f32],
    unit: f32,
    planes: &mut [impl Soft],
    stride: usize,
) {
    let len = snr.len();
    let weighted = &weighted[..len];
    let mut parts = planes.chunks_mut(stride.max(1));
    let planes: [&mut [_]; M] =
        std::array::from_fn(|_| &mut parts.next().unwrap_or_default()[..len]);
    let gain = 4.0 * unit * LLR_SCALE;
    let step_gain = 4.0 * unit * unit * LLR_SCALE;
    for index in 0..len {
        // Gray coding is symmetric: a bit's LLR is that of the sign bit of a constellation of half
        // the size, once the axis is folded at the last boundary. The sign bit's LLR is piecewise
        // linear, and gets steeper past each further point.
        let mut folded = weighted[index] * gain;
        let step = snr[index] * step_gain;
        #[allow(clippy::needless_range_loop)]
        for level in 0..M {
            let points = 1 << (M - 1 - level);
            let mut llr = folded;
            for boundary in 1..points {
                llr += folded - limit(folded, (2 * boundary) as f32 * step);
            }
            planes[level][index] = Soft::from_steps(llr);
            folded = points as f32 * step - folded.abs();
        }
    }
}

/// The reverse of [`map_symbols`], for as many symbols as `snr` has. In `weighted`, the quadrature
/// parts start at `quadrature`; BPSK needs none.
#[inline(always)]
pub(crate) fn demap_symbols(
    modulation: Modulation,
    weighted: &[f32],
    quadrature: usize,
    snr: &[f32],
    planes: &mut [impl Soft],
) {
    let unit = modulation.half_distance() as f32;
    let stride = modulation.axes() * snr.len();
    for axis in 0..modulation.axes() {
        let weighted = &weighted[axis * quadrature..];
        let planes = &mut planes[axis * snr.len()..];
        with_bits_per_axis!(modulation, demap(weighted, snr, unit, planes, stride));
    }
}

/// Unlike `clamp`, this compiles to two instructions and cannot panic.
#[inline(always)]
fn limit(value: f32, bound: f32) -> f32 {
    let value = if value < bound { value } else { bound };
    if value > -bound { value } else { -bound }
}

#[inline(always)]
pub(crate) fn quantize(llr: f32) -> i8 {
    // Adding 1.5 * 2^23 leaves the rounded integer in the low bits. A cast would truncate, and
    // check its range.
    (limit(llr, f32::from(MAX_SOFT)) + 12_582_912.0).to_bits() as i8
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::*;
    use crate::{Decibels, Kernel, Noise, Snr, coding_gain::symbol_error_rate};

    fn soft_planes<const M: usize>(axes: &[f32], snr: f32, unit: f32) -> [Vec<i8>; M] {
        let weighted: Vec<f32> = axes.iter().map(|axis| axis * snr).collect();
        let mut soft = vec![0i8; M * axes.len()];
        demap::<M>(
            &weighted,
            &vec![snr; axes.len()],
            unit,
            &mut soft,
            axes.len(),
        );
        std::array::from_fn(|plane| soft[plane * axes.len()..][..axes.len()].to_vec())
    }

    fn check_uncoded<const M: usize>(modulation: Modulation, decibels: f64) {
        const SYMBOLS: usize = 400_000;
        let snr = Snr::from(Decibels(decibels));
        let unit = modulation.half_distance() as f32;
        let len = SYMBOLS * modulation.axes();
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(3);
        let bits: Vec<u8> = (0..M * len).map(|_| rng.random_range(0..2)).collect();
        let mut axes = vec![0.0; len];
        let mut noise = vec![0.0; len];
        map::<M>(&bits, len, unit, &mut axes);
        let energy = axes.iter().map(|&axis| f64::from(axis * axis)).sum::<f64>() / SYMBOLS as f64;
        assert!(
            (energy - 1.0).abs() < 0.01,
            "{modulation} has energy {energy}"
        );
        Noise::new(Kernel::Auto, 4).fill(&mut noise);
        axes.iter_mut()
            .zip(noise)
            .for_each(|(axis, noise)| *axis += noise * (0.5 / snr.0).sqrt() as f32);

        // A huge claimed SNR makes the decisions hard.
        let soft = soft_planes::<M>(&axes, 1e6, unit).concat();
        let wrong = |symbol| {
            (symbol..M * len)
                .step_by(SYMBOLS)
                .any(|at| (soft[at] < 0) != (bits[at] == 1))
        };
        let errors = (0..SYMBOLS).filter(|&symbol| wrong(symbol)).count() as f64;
        let expected = symbol_error_rate(modulation, snr) * SYMBOLS as f64;
        assert!(
            (errors - expected).abs() < 4.0 * expected.sqrt(),
            "{modulation}: {errors} against {expected}"
        );
    }

    #[test]
    fn uncoded_error_rates_match_their_closed_forms() {
        for offset in [0.0, 4.0] {
            check_uncoded::<1>(Modulation::Bpsk, 2.0 + offset);
            check_uncoded::<1>(Modulation::Qpsk, 5.0 + offset);
            check_uncoded::<2>(Modulation::Qam16, 12.0 + offset);
            check_uncoded::<3>(Modulation::Qam64, 18.0 + offset);
            check_uncoded::<4>(Modulation::Qam256, 24.0 + offset);
        }
    }

    /// The amplitude of each label, whose lowest bit is the sign.
    fn points<const M: usize>(modulation: Modulation) -> Vec<f32> {
        let count = 1 << M;
        let labels: Vec<u8> = (0..M * count)
            .map(|at| ((at % count) >> (at / count) & 1) as u8)
            .collect();
        let mut points = vec![0.0; count];
        map::<M>(
            &labels,
            count,
            modulation.half_distance() as f32,
            &mut points,
        );
        points
    }

    #[test]
    fn the_levels_of_256_qam_are_those_of_ts_38_211() {
        for (label, point) in points::<4>(Modulation::Qam256).into_iter().enumerate() {
            let [b0, b2, b4, b6] = [0, 1, 2, 3].map(|bit| 1.0 - 2.0 * (label >> bit & 1) as f32);
            let level = b0 * (8.0 - b2 * (4.0 - b4 * (2.0 - b6))) / 170f32.sqrt();
            assert!((point - level).abs() < 1e-6);
        }
    }

    fn check_demapper<const M: usize>(modulation: Modulation, snr: f32) {
        let unit = modulation.half_distance() as f32;
        let points = points::<M>(modulation);
        let received: Vec<f32> = (-70..70).map(|step| step as f32 / 50.0).collect();

        for (level, plane) in soft_planes::<M>(&received, snr, unit).iter().enumerate() {
            for (&soft, y) in plane.iter().zip(&received) {
                let nearest = |bit| {
                    let with_bit = (0..points.len()).filter(|label| label >> level & 1 == bit);
                    with_bit
                        .map(|label| (y - points[label]).powi(2))
                        .fold(f32::MAX, f32::min)
                };

                let exact = (snr * (nearest(1) - nearest(0)) * LLR_SCALE).clamp(-60.0, 60.0);
                assert!(
                    (f32::from(soft) - exact).abs() <= 0.501,
                    "{soft} against {exact}"
                );
            }
        }
    }

    #[test]
    fn the_demapper_equals_a_search_over_all_points() {
        check_demapper::<3>(Modulation::Qam64, 6.0);
        check_demapper::<4>(Modulation::Qam256, 20.0);
    }
}
