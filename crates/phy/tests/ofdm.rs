//! The wideband channel and its receiver, against theory, the narrowband link and Sionna.

use std::f64::consts::TAU;
use std::sync::Arc;

use lossvis_phy::ofdm::{Ageing, Band, BandStreams, Profile, Slot, Subbands, Tdl};
use lossvis_phy::{
    Antennas, Bits, Code, CodeRate, Codebook, Complex64, Decibels, ErrorModel, Fading, Kernel,
    Link, Mcs, McsTable, Modulation, PerTable, Precoder, Receiver, Route, Snr, SoftBuffer,
    SpatialStreams, nr,
};

use rand::{Rng, SeedableRng};

const PROFILES: [Profile; 5] = [Profile::A, Profile::B, Profile::C, Profile::D, Profile::E];

fn fading(antennas: &str, seed: u64) -> Fading {
    Fading::rayleigh(antennas.parse().unwrap(), seed)
}

/// Each tap's delay in delay spreads and its share of the power, and whether it is the direct one.
fn taps(profile: Profile) -> Vec<(f64, f64, bool)> {
    let rows = include_str!("../data/tdl_profiles.csv")
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let taps: Vec<(f64, f64, bool)> = rows
        .filter(|row| row[0] == format!("{profile:?}"))
        .map(|row| {
            (
                row[2].parse().unwrap(),
                10f64.powf(row[3].parse::<f64>().unwrap() / 10.0),
                row[4] == "1",
            )
        })
        .collect();
    let total: f64 = taps.iter().map(|tap| tap.1).sum();
    taps.into_iter()
        .map(|(delay, power, direct)| (delay, power / total, direct))
        .collect()
}

/// The mean of a b* over the entries of all pairs.
fn correlation<'a>(pairs: impl Iterator<Item = (&'a [Complex64], &'a [Complex64])>) -> Complex64 {
    let products: Vec<Complex64> = pairs
        .flat_map(|(a, b)| a.iter().zip(b))
        .map(|(a, b)| a * b.conj())
        .collect();
    products.iter().sum::<Complex64>() / products.len() as f64
}

#[test]
fn a_tdl_channel_has_unit_power_and_the_delay_spread_that_was_asked_for() {
    for profile in PROFILES {
        let tdl = Tdl::new(&fading("2x2", 1), profile, 300e-9, 2, 1e3).unwrap();
        let bands: Vec<Band> = (0..4000).map(|block| tdl.block(block)).collect();
        let power = |side| {
            correlation(
                bands
                    .iter()
                    .map(|band| (band.matrix(side), band.matrix(side))),
            )
            .re
        };
        let near = correlation(bands.iter().map(|band| (band.matrix(1), band.matrix(0))));

        // Over a small step f, the correlation falls to 1 - (2π f σ)² / 2.
        let fall = 1.0 - near.norm() / (power(0) * power(1)).sqrt();
        let spread = (2.0 * fall).sqrt() / (TAU * 1e3);
        assert!((power(0) - 1.0).abs() < 0.03, "{profile:?}: {}", power(0));
        assert!(
            (spread / 300e-9 - 1.0).abs() < 0.03,
            "{profile:?}: {spread}"
        );
    }
}

#[test]
fn its_correlation_in_frequency_is_the_fourier_transform_of_its_profile() {
    for profile in PROFILES {
        let tdl = Tdl::new(&fading("2x2", 2), profile, 100e-9, 33, 300e3).unwrap();
        let bands: Vec<Band> = (0..3000).map(|block| tdl.block(block)).collect();
        for step in [1, 4, 9, 32] {
            let measured =
                correlation(bands.iter().map(|band| (band.matrix(step), band.matrix(0))));
            let wave =
                |(delay, power, _)| Complex64::from_polar(power, -TAU * step as f64 * 0.03 * delay);
            let theory: Complex64 = taps(profile).into_iter().map(wave).sum();
            assert!(
                (measured - theory).norm() < 0.03,
                "{profile:?} at {step}: {measured} against {theory}"
            );
        }
    }
}

#[test]
fn its_correlation_in_time_is_clarkes_and_that_of_its_antennas_kroneckers() {
    for profile in [Profile::C, Profile::D] {
        let direct: f64 = taps(profile)
            .iter()
            .filter(|tap| tap.2)
            .map(|tap| tap.1)
            .sum();
        let draw = |seed| {
            let fading = fading("2x2", seed)
                .with_doppler(0.05)
                .unwrap()
                .with_correlation(0.6, 0.0)
                .unwrap();
            let tdl = Tdl::new(&fading, profile, 100e-9, 1, 30e3).unwrap();
            [0, 3, 8, 12].map(|block| tdl.block(block))
        };
        let runs: Vec<[Band; 4]> = (0..2500).map(draw).collect();

        for (place, blocks) in [(1, 3.0), (2, 8.0), (3, 12.0)] {
            let measured = correlation(
                runs.iter()
                    .map(|run| (run[place].matrix(0), run[0].matrix(0))),
            );
            let phase = TAU * 0.05 * blocks;
            let theory =
                Complex64::from_polar(direct, 0.7 * phase) + (1.0 - direct) * libm::j0(phase);
            assert!(
                (measured - theory).norm() < 0.04,
                "{profile:?} after {blocks}: {measured} against {theory}"
            );
        }

        let with = |other: usize| {
            correlation(
                runs.iter()
                    .map(|run| (&run[0].matrix(0)[..1], &run[0].matrix(0)[other..])),
            )
        };
        assert!((with(1) - (direct + (1.0 - direct) * 0.6)).norm() < 0.06);
        assert!((with(2) - direct).norm() < 0.06);
    }
}

/// Sends one frame on stream `stream` while the others carry others, and tells whether it came.
fn arrives(link: &mut Link, streams: usize, stream: usize, mcs: Mcs, frame: &[u8]) -> bool {
    for each in 0..streams {
        // Frames that are alike would interfere in step.
        let mut own = frame.to_vec();
        own.rotate_left(7 * (each ^ stream));
        link.start(Route::Stream(each), mcs, &own).unwrap();
    }
    link.advance(mcs.symbols(frame.len()));
    let came = |each| {
        let mut received = Vec::new();
        link.finish(
            Route::Stream(each),
            &mut SoftBuffer::default(),
            &mut received,
        )
        .unwrap();
        received == frame
    };
    (0..streams).map(came).collect::<Vec<bool>>()[stream]
}

#[test]
fn a_channel_of_one_tap_is_the_narrowband_link() {
    let source = fading("4x3", 3);
    let (channel, stale) = (source.block(0), source.block(1));
    let ldpc = Code::NrLdpc(McsTable::One).schemes()[12];

    for receiver in [Receiver::ZeroForcing, Receiver::Mmse] {
        let both = |streams: usize, es_n0: Snr| {
            let narrow = SpatialStreams::new(
                &channel,
                &Precoder::svd(&stale, streams).unwrap(),
                receiver,
                es_n0,
            );
            let precoding = Subbands::new(&Band::flat(&stale, 50).unwrap(), 12)
                .unwrap()
                .precoding(streams, None);
            let wide = BandStreams::new(
                &Band::flat(&channel, 50).unwrap(),
                None,
                &precoding.unwrap(),
                receiver,
                es_n0,
            );
            (narrow.unwrap(), wide.unwrap())
        };
        for streams in 1..=3 {
            let (narrow, wide) = both(streams, Snr(30.0));
            for (stream, snr) in narrow.snr().into_iter().enumerate() {
                let ratio = wide.effective_snr(stream, ldpc).0 / snr.0;
                assert!(
                    (ratio - 1.0).abs() < 1e-3,
                    "{receiver:?}, stream {stream} of {streams}"
                );
            }
        }

        // Each code runs in the middle of its waterfall, where a tenth of a decibel shows.
        for (mcs, decibels) in [
            (Mcs::ALL[8], 7.7),
            (
                ldpc,
                nr::Curves::measured().required_snr(ldpc, Bits(1600), 0.5).0,
            ),
        ] {
            let levels = (0..400).map(|step| Snr::from(Decibels(f64::from(step) / 10.0)));
            let reaches =
                |(narrow, _): &(SpatialStreams, _)| Decibels::from(narrow.snr()[1]).0 >= decibels;
            let (narrow, wide) = levels.map(|es_n0| both(2, es_n0)).find(reaches).unwrap();
            let mut links = [1, 2].map(|seed| Link::bit_true(Kernel::Auto, seed));
            links[0].set_streams(narrow).unwrap();
            links[1].set_band(wide).unwrap();

            let frame = |seed: usize| -> Vec<u8> {
                let mut bytes = vec![0; 200];
                rand_pcg::Pcg64Mcg::seed_from_u64(seed as u64).fill_bytes(&mut bytes);
                bytes
            };
            let [narrow, wide] = links.map(|mut link| {
                (1..=1000)
                    .filter(|&seed| arrives(&mut link, 2, 1, mcs, &frame(seed)))
                    .count()
            });
            assert!((150..850).contains(&narrow), "{mcs}: {narrow}");
            assert!(narrow.abs_diff(wide) < 80, "{mcs}: {narrow} against {wide}");
        }
    }
}

#[test]
fn the_receiver_knows_how_wrong_its_estimate_is() {
    // Noise causes the error in the first case, and a channel that bends between pilots in the
    // second. The receiver takes the bends for parabolas, which the latest taps' are not.
    for (delay_spread, es_n0, tolerance) in [(30e-9, Snr(10.0), 0.05), (300e-9, Snr(1e6), 0.3)] {
        let tdl = Tdl::new(&fading("4x2", 4), Profile::C, delay_spread, 120, 30e3).unwrap();
        let [mut claimed, mut real] = [0.0; 2];
        for block in 0..100 {
            let band = tdl.block(block);
            let estimate = Slot::new([&band, &band], es_n0, block)
                .unwrap()
                .estimate(block as usize % 14);
            claimed += estimate.error();
            for subcarrier in 0..120 {
                let pairs = estimate
                    .band()
                    .matrix(subcarrier)
                    .iter()
                    .zip(band.matrix(subcarrier));
                real += pairs.map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / (120.0 * 8.0);
            }
        }
        assert!(
            (claimed / real - 1.0).abs() < tolerance,
            "{claimed} against {real}"
        );
    }
}

#[test]
fn on_a_fast_channel_it_knows_the_error_that_clarkes_model_gives_each_symbol() {
    // 300 Hz at a spacing of 15 kHz.
    const CYCLES_A_SYMBOL: f64 = 300.0 / 14e3;
    const SLOTS: u64 = 500;
    let slot = |seed| {
        let fading = fading("2x2", seed).with_doppler(CYCLES_A_SYMBOL).unwrap();
        std::array::from_fn(|symbol| Band::flat(&fading.block(symbol as u64), 4).unwrap())
    };
    let ageing = Ageing::new((0..SLOTS).map(slot)).unwrap();
    let decorrelation = |symbols: f64| 1.0 - libm::j0(TAU * CYCLES_A_SYMBOL * symbols);

    for symbol in (0..Slot::SYMBOLS).filter(|symbol| !Slot::PILOTS.contains(symbol)) {
        let share = (symbol as f64 - 2.0) / 9.0;
        let theory = 2.0 * (1.0 - share) * decorrelation(9.0 * share)
            + 2.0 * share * decorrelation(9.0 * (1.0 - share))
            - 2.0 * share * (1.0 - share) * decorrelation(9.0);

        let [mut claimed, mut real] = [0.0; 2];
        for seed in SLOTS..2 * SLOTS {
            let bands = slot(seed);
            let pilots = Slot::new(Slot::PILOTS.map(|pilot| &bands[pilot]), Snr(1e9), seed);
            let mut estimate = pilots.unwrap().estimate(symbol);
            ageing.allow_for(&mut estimate, symbol);
            claimed += estimate.error();
            let pairs = estimate
                .band()
                .matrix(0)
                .iter()
                .zip(bands[symbol].matrix(0));
            real += pairs.map(|(a, b)| (a - b).norm_sqr()).sum::<f64>() / 4.0;
        }
        // Each is a mean of 2,000 exponential variates, so this is four standard errors.
        for sum in [claimed, real] {
            let ratio = sum / SLOTS as f64 / theory;
            assert!((ratio - 1.0).abs() < 0.09, "symbol {symbol}: {ratio}");
        }
    }
    assert!(Ageing::new([]).is_err());
}

#[test]
fn noisy_pilots_cost_bpsk_and_qpsk_as_much_on_the_modelled_link_as_on_the_bit_true_one() {
    const PACKETS: u64 = 2000;
    const BYTES: usize = 50;
    // One OFDM symbol holds a packet.
    let band = Band::new(Antennas::new(1, 1).unwrap(), &[Complex64::ONE; 816]).unwrap();
    let precoding = Subbands::new(&band, 816).unwrap().precoding(1, None);
    let precoding = precoding.unwrap();
    let model = Arc::new(PerTable::measured());

    for mcs in [Mcs::ALL[0], Mcs::ALL[4]] {
        // Such pilots cost about 3 dB, so this is in the waterfall.
        let needed = model.required_snr(mcs, Bits::from_bytes(BYTES), 0.5);
        let es_n0 = Decibels(needed.0 + 3.0).into();
        let links = [
            Link::bit_true(Kernel::Auto, 1),
            Link::modelled(model.clone(), 1),
        ];
        let [real, modelled] = links.map(|mut link| {
            let fails = |&seed: &u64| {
                let estimate = Slot::new([&band, &band], es_n0, seed).unwrap().estimate(2);
                let streams =
                    BandStreams::new(&band, Some(&estimate), &precoding, Receiver::Mmse, es_n0);
                link.set_band(streams.unwrap()).unwrap();
                let mut frame = [0; BYTES];
                rand_pcg::Pcg64Mcg::seed_from_u64(seed).fill_bytes(&mut frame);
                !arrives(&mut link, 1, 0, mcs, &frame)
            };
            (0..PACKETS).filter(fails).count() as f64 / PACKETS as f64
        });
        // A third is the accuracy that docs/nr.md states with pilots.
        let case = format!("{mcs}: {real} against {modelled}");
        println!("{case}");
        assert!((0.1..0.7).contains(&real), "{case}");
        assert!((modelled / real - 1.0).abs() < 1.0 / 3.0, "{case}");
    }
}

#[test]
fn a_dead_band_carries_nothing_and_shapes_that_do_not_fit_are_refused() {
    let antennas = Antennas::new(2, 2).unwrap();
    let dead = Band::new(antennas, &[Complex64::ZERO; 40]).unwrap();
    let precoding = Subbands::new(&dead, 4).unwrap().precoding(2, None).unwrap();
    let streams =
        |band| BandStreams::new(band, None, &precoding, Receiver::ZeroForcing, Snr(100.0));
    let mcs = Code::NrLdpc(McsTable::Three).schemes()[0];
    assert_eq!(streams(&dead).unwrap().effective_snr(0, mcs), Snr(0.0));

    let mut link = Link::bit_true(Kernel::Auto, 1);
    link.set_band(streams(&dead).unwrap()).unwrap();
    assert!(!arrives(&mut link, 2, 0, mcs, &[0; 20]));

    let narrow = Band::new(antennas, &[Complex64::ONE; 12]).unwrap();
    assert!(streams(&narrow).is_err() && Slot::new([&narrow, &narrow], Snr(1.0), 1).is_err());
    assert!(
        Band::new(antennas, &[Complex64::ONE; 6]).is_err() && Band::new(antennas, &[]).is_err()
    );
}

/// Where one of Sionna's curves has one error in ten, and the decibels in which it falls by e.
fn crossing(knowledge: &str) -> (f64, f64) {
    let rows = include_str!("../../../testdata/ofdm_tdl_sionna.csv")
        .lines()
        .map(|line| line.split(',').collect::<Vec<_>>());
    let points: Vec<(f64, f64)> = rows
        .filter(|row| row[0] == knowledge)
        .map(|row| (row[3].parse().unwrap(), row[8].parse().unwrap()))
        .collect();
    let pair = points.windows(2).find(|pair| pair[1].1 < 0.1).unwrap();
    let slope = (pair[1].0 - pair[0].0) / (pair[0].1 / pair[1].1).ln();
    (pair[0].0 + slope * (pair[0].1 / 0.1).ln(), slope)
}

#[test]
fn at_one_error_in_ten_the_link_is_within_0_4_db_of_sionna() {
    const SLOTS: u64 = 8000;
    // With its CRC, a frame has Sionna's 1,728 bits, and fills the slot.
    const BYTES: usize = 214;
    let mcs = Mcs {
        modulation: Modulation::Qam16,
        rate: CodeRate::Nr512,
    };
    assert_eq!(mcs.symbols(BYTES), 12 * 72);
    let identity = Codebook::new(2, 2, &[1.0, 0.0, 0.0, 1.0].map(Complex64::from)).unwrap();
    let curves = ["perfect", "ls_linear"].map(crossing);

    let mut link = Link::bit_true(Kernel::Auto, 1);
    let mut errors = [0; 2];
    for slot in 0..SLOTS {
        let fading = fading("2x2", slot).with_doppler(100.0 * 35.648e-6).unwrap();
        let tdl = Tdl::new(&fading, Profile::A, 100e-9, 72, 30e3).unwrap();
        let bands: Vec<Band> = (0..14).map(|symbol| tdl.block(symbol)).collect();
        let precoding = Subbands::new(&bands[0], 72)
            .unwrap()
            .precoding(2, Some(&identity))
            .unwrap();
        let frames = [0, 1].map(|stream| {
            (0..BYTES as u64)
                .map(|at| (at * (2 * slot + stream + 1) % 251) as u8)
                .collect::<Vec<_>>()
        });

        for (curve, &(decibels, _)) in curves.iter().enumerate() {
            let es_n0 = Decibels(decibels).into();
            let pilots = Slot::new(Slot::PILOTS.map(|symbol| &bands[symbol]), es_n0, slot).unwrap();
            for symbol in (0..14).filter(|symbol| !Slot::PILOTS.contains(symbol)) {
                let estimate = (curve == 1).then(|| pilots.estimate(symbol));
                let streams = BandStreams::new(
                    &bands[symbol],
                    estimate.as_ref(),
                    &precoding,
                    Receiver::Mmse,
                    es_n0,
                );
                link.set_band(streams.unwrap()).unwrap();
                for (stream, frame) in frames.iter().enumerate().filter(|_| symbol == 0) {
                    link.start(Route::Stream(stream), mcs, frame).unwrap();
                }
                link.advance(72);
            }

            for (stream, frame) in frames.iter().enumerate() {
                let mut received = Vec::new();
                link.finish(
                    Route::Stream(stream),
                    &mut SoftBuffer::default(),
                    &mut received,
                )
                .unwrap();
                errors[curve] += u32::from(received != *frame);
            }
        }
    }

    for ((decibels, slope), errors) in curves.into_iter().zip(errors) {
        let gap = slope * (f64::from(errors) / (2 * SLOTS) as f64 / 0.1).ln();
        println!("{gap:+.2} dB from Sionna's {decibels:.2} dB");
        assert!(gap.abs() < 0.4);
    }
}
