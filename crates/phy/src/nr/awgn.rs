//! Single code blocks over AWGN.

use rand::{Rng, SeedableRng};

use super::{Decoder, Encoder, Mcs, Redundancy, qam};
use crate::{Error, Kernel, Noise, Snr};

/// Sends `coded` through the constellation of `N` bits a part, with the unit noise in `noise`.
#[inline(always)]
fn transmit<const N: usize>(
    coded: &[u8],
    noise: &[f32],
    variance: f32,
    samples: &mut [f32],
    soft: &mut [f32],
) {
    qam::map::<N>(coded, samples);
    let deviation = (variance / 2.0).sqrt();
    samples
        .iter_mut()
        .zip(noise)
        .for_each(|(sample, noise)| *sample += deviation * noise);
    qam::demap::<N>(samples, variance, soft);
}

/// Sends `blocks` of so many random `bits` with no CRC, at redundancy version 0, and counts those
/// that come out with any wrong.
pub fn count_block_errors(
    kernel: Kernel,
    mcs: Mcs,
    snr: Snr,
    bits: usize,
    blocks: u64,
    seed: u64,
) -> Result<u64, Error> {
    let block = mcs.block(bits)?;
    let copy = Redundancy::new(0, mcs.bits_per_symbol())?;
    let mut encoder = Encoder::new(block);
    let mut decoder = Decoder::new(kernel, block);
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(seed);
    let mut source = Noise::new(kernel, rng.next_u64());

    let variance = (1.0 / snr.0) as f32;
    let [mut sent, mut decoded] = [(); 2].map(|()| vec![0; bits]);
    let mut coded = vec![0; mcs.coded_bits(bits)];
    let mut soft = vec![0.0; coded.len()];
    let [mut noise, mut samples] =
        [(); 2].map(|()| vec![0.0; 2 * coded.len() / mcs.bits_per_symbol()]);

    let mut errors = 0;
    for _ in 0..blocks {
        rng.fill_bytes(&mut sent);
        sent.iter_mut().for_each(|bit| *bit &= 1);
        encoder.encode(&sent, copy, &mut coded)?;
        source.fill(&mut noise);
        kernel.run(
            #[inline(always)]
            || match mcs.bits_per_symbol() {
                2 => transmit::<1>(&coded, &noise, variance, &mut samples, &mut soft),
                4 => transmit::<2>(&coded, &noise, variance, &mut samples, &mut soft),
                6 => transmit::<3>(&coded, &noise, variance, &mut samples, &mut soft),
                _ => transmit::<4>(&coded, &noise, variance, &mut samples, &mut soft),
            },
        );

        decoder.clear();
        decoder.add(&soft, copy)?;
        decoder.decode(&mut decoded)?;
        errors += u64::from(decoded != sent);
    }
    Ok(errors)
}
