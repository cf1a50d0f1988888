//! The coded link over AWGN, and its noise.

use lossvis_phy::{
    AwgnLink, Bits, CodingGainFit, Decibels, ErrorModel, Kernel, Mcs, Noise, PerTable,
};
use rand::{Rng, SeedableRng};

/// IT++'s points where a shift of 0.2 dB stands well clear of sampling error.
fn reference() -> Vec<(Mcs, f64, f64)> {
    let rows = include_str!("../../../testdata/awgn_per_itpp.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect::<Vec<_>>());
    let point = |row: Vec<&str>| {
        let mcs = Mcs::ALL.iter().find(|mcs| {
            mcs.modulation.bits_per_symbol().to_string() == row[0] && mcs.rate.to_string() == row[1]
        });
        (
            *mcs.unwrap(),
            row[3].parse().unwrap(),
            row[5].parse::<f64>().unwrap() / row[4].parse::<f64>().unwrap(),
        )
    };
    rows.map(point)
        .filter(|point| (0.05..0.7).contains(&point.2))
        .collect()
}

#[test]
fn every_curve_lies_within_a_fifth_of_a_decibel_of_itpp() {
    let (points, table, mut link) = (
        reference(),
        PerTable::measured(),
        AwgnLink::new(Kernel::Auto, 1),
    );
    assert!(
        Mcs::ALL
            .iter()
            .all(|mcs| points.iter().filter(|point| point.0 == *mcs).count() >= 2)
    );

    for (mcs, snr, expected) in points {
        let [above, below] = [-0.2, 0.2].map(|shift| {
            link.count_errors(mcs, Decibels(snr + shift).into(), 200, 2500) as f64 / 2500.0
        });
        assert!(
            below < expected && expected < above,
            "{mcs} at {snr} dB: {expected} is not between {below} and {above}"
        );
        assert!(
            (table.required_snr(mcs, Bits(1600), expected).0 - snr).abs() < 0.2,
            "the table, {mcs} at {snr} dB"
        );
    }
}

#[test]
fn the_table_scales_to_other_lengths() {
    let (table, mut link) = (PerTable::measured(), AwgnLink::new(Kernel::Auto, 2));
    for (mcs, bytes) in [
        (Mcs::ALL[0], 30),
        (Mcs::ALL[6], 1400),
        (Mcs::ALL[9], 60),
        (Mcs::ALL[15], 700),
    ] {
        let snr = table.required_snr(mcs, Bits::from_bytes(bytes), 0.3);
        let rate = link.count_errors(mcs, snr.into(), bytes, 3000) as f64 / 3000.0;
        assert!((rate - 0.3).abs() < 0.04, "{mcs}, {bytes} bytes: {rate}");
    }
}

#[test]
fn the_coding_gain_fit_finds_the_gain_of_curves_that_have_one() {
    let fit = CodingGainFit::new(&PerTable::measured(), Bits(1600));
    let again = CodingGainFit::new(&fit, Bits(1600));
    for &mcs in Mcs::ALL {
        assert!((again.gain(mcs.rate).0 - fit.gain(mcs.rate).0).abs() < 0.02);
        let error = fit.required_snr(mcs, Bits(1600), 0.5).0
            - PerTable::measured().required_snr(mcs, Bits(1600), 0.5).0;
        assert!(error.abs() < 2.5, "{mcs}: {error} dB");
    }
}

#[test]
fn the_noise_has_gaussian_tails_out_to_five_sigma() {
    const BLOCKS: usize = 4000;
    let (mut noise, mut block, mut beyond) = (
        Noise::new(Kernel::Auto, 3),
        vec![0.0f32; 100_000],
        [[0.0f64; 2]; 5],
    );

    for _ in 0..BLOCKS {
        noise.fill(&mut block);
        for (sigmas, counts) in beyond.iter_mut().enumerate() {
            let limit = sigmas as f32 + 1.0;
            let (high, low) = block.iter().fold((0u32, 0u32), |(high, low), &x| {
                (
                    high.wrapping_add((x > limit).into()),
                    low.wrapping_add((x < -limit).into()),
                )
            });
            *counts = [counts[0] + f64::from(high), counts[1] + f64::from(low)];
        }
    }

    for (counts, tail) in beyond.iter().zip([
        0.158_655_25,
        0.022_750_132,
        1.349_898e-3,
        3.167_124e-5,
        2.866_516e-7,
    ]) {
        let expected = tail * (BLOCKS * block.len()) as f64;
        assert!(
            counts
                .iter()
                .all(|count| (count - expected).abs() < 4.0 * expected.sqrt()),
            "{counts:?} against {expected}"
        );
    }
}

#[test]
fn the_noise_is_white() {
    let mut samples = vec![0.0f32; 400_000];
    Noise::new(Kernel::Auto, 4).fill(&mut samples);
    for lag in [1, 2, 16, 128, 256] {
        for power in [1, 2] {
            let centred = |x: f32| f64::from(x).powi(power) - f64::from(power - 1);
            let sum: f64 = samples
                .iter()
                .zip(&samples[lag..])
                .map(|(&a, &b)| centred(a) * centred(b))
                .sum();
            assert!(
                sum.abs() < 4.0 * f64::from(power) * 400_000f64.sqrt(),
                "lag {lag}, power {power}: {sum}"
            );
        }
    }
}

#[test]
fn both_kernels_decode_the_same_bits_for_every_mcs_and_length() {
    let (table, mut links) = (
        PerTable::measured(),
        [Kernel::Auto, Kernel::Portable].map(|kernel| AwgnLink::new(kernel, 5)),
    );
    for &mcs in Mcs::ALL {
        for bytes in [0, 1, 2, 7, 33, 200, 1501] {
            let sent: Vec<u8> = (0..bytes).map(|at| (at * 89) as u8).collect();
            for snr in [
                table.required_snr(mcs, Bits(200), 0.5),
                Decibels(60.0),
                Decibels(200.0),
            ] {
                let [fast, portable] = links.each_mut().map(|link| {
                    let mut data = sent.clone();
                    link.transmit(mcs, snr.into(), &mut data);
                    data
                });
                assert_eq!(fast, portable);
                assert!(
                    snr.0 < 60.0 || fast == sent,
                    "{mcs}, {bytes} bytes at {snr:?}"
                );
            }
        }
    }
}

fn bit_error_rate(link: &mut AwgnLink, snr: f64, bytes: usize, packets: usize) -> f64 {
    let (mut sent, mut rng) = (vec![0; bytes], rand_pcg::Pcg64Mcg::seed_from_u64(6));
    let errors = (0..packets).map(|_| {
        rng.fill_bytes(&mut sent);
        let mut data = sent.clone();
        link.transmit(Mcs::ALL[0], Decibels(snr).into(), &mut data);
        data.iter()
            .zip(&sent)
            .map(|(a, b)| f64::from((a ^ b).count_ones()))
            .sum::<f64>()
    });
    errors.sum::<f64>() / (8 * bytes * packets) as f64
}

#[test]
fn path_metrics_do_not_drift_over_ten_million_bits() {
    let mut link = AwgnLink::new(Kernel::Auto, 7);
    assert_eq!(bit_error_rate(&mut link, 5.0, 1_250_000, 1), 0.0);
    assert_eq!(bit_error_rate(&mut link, 100.0, 1_250_000, 1), 0.0);
    let (long, short) = (
        bit_error_rate(&mut link, -1.0, 1_250_000, 1),
        bit_error_rate(&mut link, -1.0, 1250, 1000),
    );
    assert!(
        long > 1e-3 && (long / short - 1.0).abs() < 0.1,
        "{long} against {short}"
    );
}

#[test]
fn at_very_low_snr_the_decoder_guesses() {
    for snr in [-20.0, -60.0, -300.0] {
        assert!(
            (bit_error_rate(&mut AwgnLink::new(Kernel::Auto, 8), snr, 1000, 10) - 0.5).abs() < 0.02
        );
    }
}
