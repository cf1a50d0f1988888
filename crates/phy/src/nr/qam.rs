//! The square constellations of TS 38.211, from QPSK to 256-QAM, at unit mean energy.
//!
//! A symbol's even bits choose its real part, and its odd bits its imaginary part. So each part is
//! a sample of its own here, and the two follow each other. `N` is the bits in one part.

/// Half the distance between neighbouring levels.
fn unit(bits: usize) -> f32 {
    (1.5 / ((1 << (2 * bits)) - 1) as f32).sqrt()
}

/// The first bit is the sign. Each further one says whether the level is beyond the middle of what
/// is left.
#[inline(always)]
pub(super) fn map<const N: usize>(bits: &[u8], samples: &mut [f32]) {
    let unit = unit(N);
    for (bits, parts) in bits.chunks_exact(2 * N).zip(samples.as_chunks_mut::<2>().0) {
        for (part, sample) in parts.iter_mut().enumerate() {
            let sign = |bit: usize| 1 - 2 * i32::from(bits[2 * bit + part]);
            let size = (1..N)
                .rev()
                .fold(1, |inner, bit| (1 << (N - bit)) - sign(bit) * inner);
            *sample = unit * (sign(0) * size) as f32;
        }
    }
}

/// Max-log soft bits, where the complex noise has this `variance`.
#[inline(always)]
pub(super) fn demap<const N: usize>(samples: &[f32], variance: f32, soft: &mut [f32]) {
    let unit = unit(N);
    let scale = 4.0 * unit * unit / variance;
    for (parts, soft) in samples
        .as_chunks::<2>()
        .0
        .iter()
        .zip(soft.chunks_exact_mut(2 * N))
    {
        for (part, sample) in parts.iter().enumerate() {
            let mut folded = sample / unit;
            for bit in 0..N {
                // Against the level at -1, the nearest one above 0 is the one that gains the most.
                let levels = 1 << (N - 1 - bit);
                let size = folded.abs();
                let gain = (1..levels).fold(size, |best, level| {
                    best.max((level + 1) as f32 * (size - level as f32))
                });
                soft[2 * bit + part] = scale * gain.copysign(folded);
                folded = levels as f32 - size;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn levels_are_the_standards_and_soft_bits_those_of_a_search() {
        let word =
            |value: usize| -> [u8; 8] { std::array::from_fn(|bit| (value >> bit & 1) as u8) };
        let point = |bits: [u8; 8]| {
            let mut samples = [0.0; 2];
            map::<4>(&bits, &mut samples);
            samples
        };

        for bits in (0..256).map(word) {
            // TS 38.211, clause 5.1.6.
            let [b0, _, b2, _, b4, _, b6, _] = bits.map(|bit| 1.0 - 2.0 * f32::from(bit));
            assert!(
                (point(bits)[0] - b0 * (8.0 - b2 * (4.0 - b4 * (2.0 - b6))) / 170f32.sqrt()).abs()
                    < 1e-6
            );
        }

        for received in [[0.03, -1.4], [0.5, 0.81], [-0.33, 1.05]] {
            let mut soft = [0.0; 8];
            demap::<4>(&received, 0.1, &mut soft);
            for (bit, soft) in soft.into_iter().enumerate() {
                let distance =
                    |[x, y]: [f32; 2]| (x - received[0]).powi(2) + (y - received[1]).powi(2);
                let nearest = |value: u8| {
                    (0..256)
                        .map(word)
                        .filter(|bits| bits[bit] == value)
                        .map(point)
                        .map(distance)
                        .fold(f32::MAX, f32::min)
                };
                assert!(
                    (soft - (nearest(1) - nearest(0)) / 0.1).abs() < 1e-3,
                    "bit {bit} of {received:?}"
                );
            }
        }
    }
}
