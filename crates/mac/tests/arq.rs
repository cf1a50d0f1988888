//! The state machine against the closed forms, and the frame check.

use lossvis_mac::{Arq, Error, Harq, Transfer, Verdict, emit_frame, parse_frame};
use lossvis_packet::{Header, Quantizer, Visibility};
use proptest::prelude::*;
use rand::{RngExt, SeedableRng};

fn frame_of(payload: &[u8]) -> Vec<u8> {
    let header = Header::new(
        3,
        payload.len() as u16,
        Quantizer::default().quantize(Visibility::MAX),
    );
    let mut frame = Vec::new();
    emit_frame(header, payload, &mut frame).unwrap();
    frame
}

#[test]
fn simulated_arq_matches_its_closed_forms() {
    const PACKETS: u32 = 40_000;
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let frame = frame_of(b"payload");
    for (retries, error_rate) in [(0, 0.3), (1, 0.5), (4, 0.0), (4, 0.7), (4, 1.0), (12, 0.9)] {
        let arq = Arq::new(retries);
        let (mut delivered, mut sent) = (0, 0);
        for _ in 0..PACKETS {
            let mut transfer = Transfer::new(arq);
            let mut verdict = Verdict::Retry;
            while verdict == Verdict::Retry {
                transfer.transmit(());
                let mut copy = frame.clone();
                copy[rng.random_range(0..frame.len())] ^= u8::from(rng.random_bool(error_rate));
                verdict = transfer.acknowledge(parse_frame(&copy).is_ok());
            }
            delivered += u32::from(verdict == Verdict::Delivered);
            sent += transfer.transmissions();
        }

        let [delivered, sent] =
            [delivered, sent].map(|count| f64::from(count) / f64::from(PACKETS));
        assert!(
            (delivered - arq.delivery_probability(error_rate)).abs() < 0.008,
            "{retries} {error_rate}"
        );
        assert!(
            (sent / arq.mean_transmissions(error_rate) - 1.0).abs() < 0.01,
            "{retries} {error_rate}"
        );
    }
}

#[test]
fn only_chase_combines_and_only_within_one_format() {
    let mut plain = Transfer::new(Arq::new(4));
    assert_eq!([1, 1].map(|format| plain.transmit(format)), [false, false]);
    let mut chase = Transfer::new(Arq::new(4).with_harq(Harq::Chase));
    assert_eq!(
        [1, 1, 2, 2].map(|format| chase.transmit(format)),
        [false, true, false, true]
    );
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_frame_passes_whole_and_fails_with_any_byte_changed(payload: Vec<u8>, at: prop::sample::Index, flip in 1..=255u8) {
        let mut frame = frame_of(&payload);
        prop_assert_eq!(parse_frame(&frame).unwrap().1, &payload[..]);
        *at.get_mut(&mut frame) ^= flip;
        prop_assert_eq!(parse_frame(&frame), Err(Error::Check));
    }

    #[test]
    fn noise_is_refused(bytes: Vec<u8>) {
        prop_assert!(parse_frame(&bytes).is_err());
    }
}

#[test]
fn the_stored_frame_of_version_1_opens() {
    let (header, payload) = parse_frame(include_bytes!("../../../testdata/frame-v1.bin")).unwrap();
    assert_eq!(
        (header.sequence(), payload, header.fragment()),
        (258, &b"slice"[..], lossvis_packet::Fragment::First)
    );
    assert_eq!(
        header.deadline(),
        Some(std::time::Duration::from_millis(200))
    );
    assert_eq!(
        header.visibility(),
        Quantizer::new(4, lossvis_packet::Scale::LogOdds)
            .unwrap()
            .level(9)
            .unwrap()
    );
}

#[test]
fn the_stored_frame_of_version_2_opens() {
    use lossvis_packet::{Fragment, Place, Role, Scale};
    let (header, payload) = parse_frame(include_bytes!("../../../testdata/frame-v2.bin")).unwrap();

    let expected = Header::new(
        258,
        5,
        Quantizer::new(6, Scale::Wide).unwrap().level(41).unwrap(),
    )
    .with_fragment(Fragment::First)
    .with_place(Place::new(0.25, Role::Intra))
    .with_deadline(std::time::Duration::from_millis(200));
    assert_eq!((Ok(header), payload), (expected, &b"slice"[..]));
}
