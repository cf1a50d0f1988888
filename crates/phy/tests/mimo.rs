//! Channels, precoders, and the two links.

use std::sync::Arc;

use lossvis_phy::*;
use rand::{Rng, SeedableRng};

fn diagonal(decibels: &[f64]) -> SpatialStreams {
    let count = decibels.len();
    let entry = |at: usize| {
        if at / count == at % count {
            Complex64::from(Snr::from(Decibels(decibels[at / count])).0.sqrt())
        } else {
            Complex64::ZERO
        }
    };

    let channel = Channel::new(
        Antennas::new(count, count).unwrap(),
        &(0..count * count).map(entry).collect::<Vec<_>>(),
    )
    .unwrap();
    SpatialStreams::new(
        &channel,
        &Precoder::svd(&channel, count).unwrap(),
        Receiver::ZeroForcing,
        Snr(count as f64),
    )
    .unwrap()
}

/// The share of frames that are still wrong after `copies` combined copies. Each copy meets every
/// one of `channels` in turn.
fn failures(
    link: &mut Link,
    channels: &[SpatialStreams],
    route: Route,
    mcs: Mcs,
    copies: usize,
) -> f64 {
    const FRAMES: usize = 3000;
    let (mut rng, mut sent, mut received) =
        (rand_pcg::Pcg64Mcg::seed_from_u64(1), [0; 150], Vec::new());
    let mut fails = || {
        let mut soft = SoftBuffer::default();
        rng.fill_bytes(&mut sent);
        (0..copies).all(|_| {
            link.set_streams(channels[0].clone()).unwrap();
            let uses = link.start(route, mcs, &sent).unwrap();
            for channel in channels {
                link.set_streams(channel.clone()).unwrap();
                link.advance(uses.div_ceil(channels.len()));
            }
            link.finish(route, &mut soft, &mut received).unwrap();
            received != sent
        })
    };
    (0..FRAMES).filter(|_| fails()).count() as f64 / FRAMES as f64
}

#[test]
fn the_modelled_link_fails_as_often_as_the_bit_true_one() {
    let [bpsk, qpsk, qam] = [Mcs::ALL[0], Mcs::ALL[6], Mcs::ALL[8]];
    let cases = [
        (
            "one stream",
            vec![diagonal(&[9.0, 4.9])],
            Route::Stream(1),
            qpsk,
            1,
        ),
        (
            "spread",
            vec![diagonal(&[12.0, 8.2, 7.4])],
            Route::Spread,
            qam,
            1,
        ),
        (
            "a channel that changes in mid-frame",
            vec![diagonal(&[3.0]), diagonal(&[-1.0])],
            Route::Stream(0),
            bpsk,
            1,
        ),
        (
            "two combined copies",
            vec![diagonal(&[-3.7])],
            Route::Stream(0),
            bpsk,
            2,
        ),
        (
            "two combined copies, spread",
            vec![diagonal(&[8.0, 4.5])],
            Route::Spread,
            qam,
            2,
        ),
        (
            "five combined copies",
            vec![diagonal(&[-7.6])],
            Route::Stream(0),
            bpsk,
            5,
        ),
        (
            "joint",
            vec![diagonal(&[2.0, 0.0, -5.0])],
            Route::Joint,
            bpsk,
            1,
        ),
        (
            "joint, 16-QAM",
            vec![diagonal(&[11.0, 5.5])],
            Route::Joint,
            qam,
            1,
        ),
    ];

    for (name, channels, route, mcs, copies) in cases {
        let links = [
            Link::bit_true(Kernel::Auto, 2),
            Link::modelled(Arc::new(PerTable::measured()), 2),
        ];
        let [real, modelled] =
            links.map(|mut link| failures(&mut link, &channels, route, mcs, copies));

        // The effective SNR of a joint codeword is an approximation.
        let tolerance = if route == Route::Joint { 0.14 } else { 0.05 };
        assert!(
            (0.1..0.9).contains(&real) && (real - modelled).abs() < tolerance,
            "{name}: {real} against {modelled}"
        );
    }
}

#[test]
fn svd_precoding_gives_each_stream_its_squared_singular_value() {
    // The singular values of this matrix are sqrt(45) and sqrt(5).
    let channel = Channel::new(
        Antennas::new(2, 2).unwrap(),
        &[3.0, 0.0, 4.0, 5.0].map(|entry| Complex64::new(0.0, entry)),
    )
    .unwrap();

    for receiver in [Receiver::ZeroForcing, Receiver::Mmse] {
        let snr = |streams| {
            SpatialStreams::new(
                &channel,
                &Precoder::svd(&channel, streams).unwrap(),
                receiver,
                Snr(10.0),
            )
            .unwrap()
            .snr()
        };

        for (found, expected) in [snr(1), snr(2)]
            .concat()
            .into_iter()
            .zip([450.0, 225.0, 25.0])
        {
            assert!((found.0 / expected - 1.0).abs() < 1e-9);
        }
    }
}

#[test]
fn every_antenna_count_carries_all_its_streams_at_once() {
    for (tx, rx) in (1..=8).flat_map(|tx| (1..=8).map(move |rx| (tx, rx))) {
        let (fading, count, mut link) = (
            Fading::rayleigh(Antennas::new(tx, rx).unwrap(), 3),
            tx.min(rx),
            Link::bit_true(Kernel::Auto, 4),
        );
        let precoder = Precoder::svd(&fading.block(1), count).unwrap();
        link.set_streams(
            SpatialStreams::new(
                &fading.block(0),
                &precoder,
                Receiver::ZeroForcing,
                Decibels(70.0).into(),
            )
            .unwrap(),
        )
        .unwrap();
        let frame = |stream: usize| vec![stream as u8 + 1; 10 + 70 * stream];
        (0..count).for_each(|stream| {
            _ = link
                .start(
                    Route::Stream(stream),
                    Mcs::ALL[15 - 2 * stream],
                    &frame(stream),
                )
                .unwrap()
        });

        assert!(link.start(Route::Spread, Mcs::ALL[0], b"busy").is_err());
        link.advance(100_000);
        for stream in 0..count {
            let mut received = Vec::new();
            link.finish(
                Route::Stream(stream),
                &mut SoftBuffer::default(),
                &mut received,
            )
            .unwrap();
            assert_eq!(received, frame(stream), "{tx}x{rx}");
        }
    }
}

#[test]
fn a_singular_channel_has_dead_streams_and_no_error() {
    for (entry, strong) in [(1.0, 200.0), (0.0, 0.0)] {
        let channel = Channel::new(Antennas::new(2, 2).unwrap(), &[entry.into(); 4]).unwrap();
        let snr = SpatialStreams::new(
            &channel,
            &Precoder::svd(&channel, 2).unwrap(),
            Receiver::ZeroForcing,
            Snr(100.0),
        )
        .unwrap()
        .snr();
        assert!(
            (snr[0].0 - strong).abs() < 1e-3 && snr[1].0 < 1e-6,
            "{snr:?}"
        );
    }
    assert!(Channel::new(Antennas::new(1, 1).unwrap(), &[f64::NAN.into()]).is_err());
}

#[test]
fn fading_has_the_correlations_and_the_mean_that_were_asked_for() {
    let mean = |product: &dyn Fn(Fading) -> Complex64| {
        (0..8000)
            .map(|seed| product(Fading::rayleigh("2x3".parse().unwrap(), seed)))
            .sum::<Complex64>()
            / 8000.0
    };

    let entry = |fading: &Fading, block, at| fading.block(block).entries().nth(at).unwrap();
    let check = |found: Complex64, expected: f64| {
        assert!(
            (found - expected).norm() < 0.04,
            "{found} against {expected}"
        )
    };

    check(
        mean(&|fading| entry(&fading, 0, 0) * entry(&fading, 1, 0).conj()),
        0.0,
    );

    // J0(0), J0(1), its first zero and its first minimum.
    for (argument, bessel) in [(0.0, 1.0), (1.0, 0.7652), (2.4048, 0.0), (3.8317, -0.4028)] {
        let moving = |fading: Fading| {
            fading
                .with_doppler(argument / std::f64::consts::TAU / 4.0)
                .unwrap()
        };
        check(
            mean(&|fading| {
                entry(&moving(fading.clone()), 3, 1) * entry(&moving(fading), 7, 1).conj()
            }),
            bessel,
        );
    }

    // Against the first entry: itself, the next transmit antenna, the next receive antenna, and the
    // one after that.
    for (at, expected) in [(0, 1.0), (1, 0.8), (2, 0.5), (4, 0.25)] {
        let near = |fading: Fading| fading.with_correlation(0.8, 0.5).unwrap();
        check(
            mean(&|fading| entry(&near(fading.clone()), 0, 0) * entry(&near(fading), 0, at).conj()),
            expected,
        );
    }

    check(
        mean(&|fading| entry(&fading.with_rician(3.0).unwrap(), 0, 5)),
        0.75f64.sqrt(),
    );
    check(
        mean(&|fading| {
            entry(&fading.with_rician(3.0).unwrap(), 0, 5)
                .norm_sqr()
                .into()
        }),
        1.0,
    );
}
