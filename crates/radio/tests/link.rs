//! The radio and the closed forms, without video.

use std::{sync::Arc, time::Duration};

use lossvis_mac::{Arq, FRAME_OVERHEAD};
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::{Bits, Codebook, Decibels, Receiver};
use lossvis_radio::*;
use lossvis_scheduler::{Outcome, RateMetric};
use rand::{RngExt, SeedableRng};

fn setup(antennas: &str, streams: usize) -> RadioSetup {
    let mut setup = RadioSetup::new(antennas.parse().unwrap());
    setup.streams = Some(streams);
    setup
}

fn gain_at(setup: &RadioSetup, snr: f64, draws: u64) -> Gain {
    gain(setup, &[Decibels(snr)], Bits(1600), 0.0, draws, 1, &())
        .unwrap()
        .remove(0)
}

/// Frames of 200 bytes, with visibilities spread over 0 to 1.
fn headers(count: usize) -> Vec<Header> {
    let visibility = |index: usize| {
        Quantizer::default()
            .quantize(Visibility::new((index as f64 * 0.414_213_56).fract().powi(2)).unwrap())
    };
    (0..count)
        .map(|index| {
            Header::new(
                index as u16,
                (200 - FRAME_OVERHEAD) as u16,
                visibility(index),
            )
        })
        .collect()
}

/// Video looks random. Equal payloads would make the streams interfere with each other in step.
fn payload(header: Header) -> Vec<u8> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(header.sequence().into());
    (0..header.length()).map(|_| rng.random()).collect()
}

fn sample(name: &str) -> Vec<u8> {
    std::fs::read(format!(
        "{}/../../testdata/{name}",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap()
}

#[test]
fn the_unequal_modulation_gain_is_within_five_per_cent_of_the_numpy_model() {
    let rows: Vec<Vec<&str>> = include_str!("../../../testdata/unequal_modulation_gain.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    for rows in rows.chunk_by(|a, b| a[..2] == b[..2]) {
        let snrs: Vec<Decibels> = rows
            .iter()
            .map(|row| Decibels(row[2].parse().unwrap()))
            .collect();
        for (metric, column) in [(RateMetric::Printed, 3), (RateMetric::Delivered, 4)] {
            let mut setup = setup(rows[0][0], rows[0][1].parse().unwrap());
            setup.rate_metric = metric;
            for (row, gain) in rows
                .iter()
                .zip(gain(&setup, &snrs, Bits(1600), 0.0, 10_000, 1, &()).unwrap())
            {
                assert!(
                    (gain.g_um.value / row[column].parse::<f64>().unwrap() - 1.0).abs() < 0.05,
                    "{row:?} {metric:?}: {:?}",
                    gain.g_um
                );
            }
        }
    }
}

#[test]
fn with_one_stream_there_is_no_gain() {
    let gain = gain_at(&setup("2x2", 1), -2.0, 500);
    assert_eq!((gain.g_um.value, gain.g_pp.value), (1.0, 1.0));
}

#[test]
fn the_prioritization_gain_tends_to_one_with_unlimited_retries() {
    let mut setup = setup("4x4", 2);
    let gains = [0, 4, 100, 1_000_000].map(|retries| {
        setup.arq = Arq::new(retries);
        gain_at(&setup, 0.0, 2000).g_pp.value
    });
    assert!(
        gains[0] > 1.04 && gains.is_sorted_by(|a, b| a > b) && (gains[3] - 1.0).abs() < 0.004,
        "{gains:?}"
    );
}

#[test]
fn the_closed_form_throughput_matches_a_long_saturated_simulation() {
    const PACKETS: usize = 12_000;
    let (headers, mut link) = (headers(PACKETS), setup("2x2", 2));
    let mut bytes = sample("channels/subcarrier-1.npy");

    // One matrix for ever, as the closed forms assume.
    let at = bytes
        .windows(9)
        .position(|window| window == b"(6, 3, 2)")
        .unwrap();
    bytes[at + 1] = b'1';
    link.antennas = "2x3".parse().unwrap();
    link.channel.trace = Some(Arc::new(Trace::parse(&bytes, None).unwrap()));
    headers
        .iter()
        .for_each(|&header| link.distribution.observe(header));
    link.distribution.update();

    for snr in [7.0, 12.0] {
        let expected = gain_at(&link, snr, 1);
        for (policy, figures) in [
            (PolicyKind::Thresholds, expected.prioritized),
            (PolicyKind::Baseline, expected.baseline),
        ] {
            let mut radio = Radio::new(&link, policy, Decibels(snr), 1).unwrap();
            let payloads: Vec<_> = headers.iter().copied().map(payload).collect();
            radio
                .send(
                    Duration::ZERO,
                    headers
                        .iter()
                        .copied()
                        .zip(payloads.iter().map(Vec::as_slice)),
                )
                .unwrap();

            radio.drain().unwrap();
            let delivered: Vec<_> = std::iter::from_fn(|| radio.pop())
                .filter(|delivery| delivery.outcome == Outcome::Delivered)
                .collect();
            let per_use = 1600.0 / (1e6 * radio.busy_time().as_secs_f64());
            let weighted: f64 = delivered
                .iter()
                .map(|delivery| headers[delivery.index as usize].visibility().value().get())
                .sum();

            for (found, expected) in [
                (delivered.len() as f64 * per_use, figures.rate),
                (weighted * per_use, figures.weighted_throughput),
            ] {
                assert!(
                    (found / expected - 1.0).abs() < 0.04,
                    "{policy} at {snr} dB: {found} against {expected}"
                );
            }
        }
    }
}

#[test]
fn the_achieved_gain_rises_with_the_coherence_time_towards_the_closed_form() {
    let mut link = setup("2x2", 2);
    (link.link, link.rate_metric) = (LinkKind::Modelled, RateMetric::Printed);
    let gains = [(2, 4000), (16, 1000), (600, 600)].map(|(packets, blocks)| {
        mobility(&link, Decibels(12.0), &headers(3000), packets, blocks, 1)
            .unwrap()
            .gain
            .value
    });

    let bound = gain_at(&link, 12.0, 5000).g_um.value;
    assert!(
        gains.is_sorted() && gains[0] < 0.85 * bound && (gains[2] / bound - 1.0).abs() < 0.08,
        "{gains:?} against {bound}"
    );
}

/// The share of 4,000 packets that are lost with no retries, sent over four seconds.
fn losses(link: &RadioSetup, policy: PolicyKind, snr: f64) -> f64 {
    let mut link = link.clone();
    link.arq = Arq::new(0);
    let mut radio = Radio::new(&link, policy, Decibels(snr), 1).unwrap();
    for (ms, &header) in (0..).zip(&headers(4000)) {
        radio
            .send(Duration::from_millis(ms), [(header, &payload(header)[..])])
            .unwrap();
    }

    radio.drain().unwrap();
    std::iter::from_fn(|| radio.pop())
        .filter(|delivery| delivery.outcome != Outcome::Delivered)
        .count() as f64
        / 4000.0
}

#[test]
fn late_feedback_costs_packets_and_the_strong_policies_learn_it() {
    let mut link = setup("2x2", 2);
    (link.coherence, link.channel.doppler_hz) = (Duration::from_millis(2), Some(10.0));
    let prompt = losses(&link, PolicyKind::Thresholds, 20.0);
    link.feedback_delay = Duration::from_millis(20);
    let (late, learnt) = (
        losses(&link, PolicyKind::Thresholds, 20.0),
        losses(&link, PolicyKind::Blind, 20.0),
    );
    assert!(
        late > 2.0 * prompt && learnt < late / 2.0,
        "{prompt}, {late}, {learnt}"
    );
}

#[test]
fn behind_a_codebook_mmse_beats_zero_forcing_and_both_links_agree() {
    let mut link = setup("2x2", 2);
    (link.coherence, link.codebooks) = (
        Duration::from_millis(20),
        vec![Codebook::design(2, 2, 1, 1).unwrap()],
    );
    let [zero_forcing, mmse] = [Receiver::ZeroForcing, Receiver::Mmse].map(|receiver| {
        link.receiver = receiver;
        let [real, modelled] = [LinkKind::BitTrue, LinkKind::Modelled].map(|kind| {
            link.link = kind;
            losses(&link, PolicyKind::Thresholds, 6.0)
        });
        assert!(
            (real - modelled).abs() < 0.03,
            "{receiver:?}: {real} against {modelled}"
        );
        real
    });
    assert!(mmse < 0.8 * zero_forcing, "{mmse} against {zero_forcing}");
}

#[test]
fn a_trace_reads_the_same_in_every_layout_and_scale() {
    let read = |name: &str, subcarrier| {
        format!(
            "{:.9?}",
            Trace::parse(&sample(&format!("channels/{name}.npy")), subcarrier).unwrap()
        )
        .replace("-0.000000000", "0.000000000")
    };
    assert_eq!(read("c16", Some(1)), read("c8-fortran-big-endian", Some(1)));
    assert_eq!(read("c16", Some(1)), read("subcarrier-1", None));
    assert_ne!(read("c16", Some(1)), read("c16", Some(0)));
}

#[test]
fn bad_arrays_are_refused_with_the_cause() {
    let (trace, codebook) = (sample("channels/c16.npy"), sample("codebook.npy"));
    let with =
        |bytes: &[u8], value: f64| [&bytes[..bytes.len() - 8], &value.to_le_bytes()].concat();
    let edited = |from: &str, to: &str| {
        let at = trace
            .windows(from.len())
            .position(|window| window == from.as_bytes())
            .unwrap();
        [&trace[..at], to.as_bytes(), &trace[at + to.len()..]].concat()
    };

    let traces = [
        (with(&trace, f64::NAN), "time 5 holds NaN"),
        (trace[..200].to_vec(), "cut short"),
        (b"time,h\n".to_vec(), "not a .npy"),
        (edited("(6, 2, 3, 2), }", "(6, 12), }     "), "has [6, 12]"),
        (
            edited("(6, 2, 3, 2), }", "(0, 2, 3, 2), }"),
            "has [0, 2, 3, 2]",
        ),
        (
            edited("(6, 2, 3, 2), }", "(99999999999, 99999999999, 3, 2), }"),
            "possible size",
        ),
        (edited("'<c16'", "'<i8' "), "complex64"),
    ];

    for (bytes, cause) in traces {
        let error = Trace::parse(&bytes, Some(1)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }

    assert!(
        Trace::parse(&trace, Some(2))
            .unwrap_err()
            .to_string()
            .contains("no subcarrier 2")
    );

    assert!(
        read_codebook(&with(&codebook, 3.0))
            .unwrap_err()
            .to_string()
            .contains("codeword 7 is not unitary")
    );

    assert!(
        read_codebook(&trace)
            .unwrap_err()
            .to_string()
            .contains("shape [codewords, tx, streams]")
    );
}

#[test]
fn the_stored_codebook_opens_and_is_written_back_unchanged() {
    let (codebook, mut bytes) = (read_codebook(&sample("codebook.npy")).unwrap(), Vec::new());
    assert_eq!(
        (
            codebook.codewords().len(),
            codebook.tx(),
            codebook.streams()
        ),
        (8, 4, 2)
    );
    assert!((codebook.min_chordal_distance() - (8.0f64 / 7.0).sqrt()).abs() < 1e-4);
    write_codebook(&codebook, &mut bytes).unwrap();
    assert_eq!(read_codebook(&bytes).unwrap(), codebook);
}
