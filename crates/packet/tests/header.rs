//! The wire form and the quantizers.

use std::time::Duration;

use lossvis_packet::{Error, Fragment, Header, Place, Quantizer, Role, Scale, Visibility};
use proptest::prelude::*;

fn quantizers() -> impl Strategy<Value = Quantizer> {
    (
        1..=8u8,
        prop_oneof![
            Just(Scale::Uniform),
            Just(Scale::LogOdds),
            Just(Scale::Wide)
        ],
    )
        .prop_map(|(bits, scale)| Quantizer::new(bits, scale).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
        fn a_header_survives_the_wire(
        quantizer in quantizers(),
        v in 0.0..=1.0,
        sequence: u16,
        length: u16,
        ms in prop_oneof![0..6000u64, 0..65535u64],
        fragment in any::<(bool, bool)>(),
        share in 0.0..=1.0f32,
        role in prop::sample::select(&[Role::Intra, Role::Predicted, Role::Disposable][..]),
    ) {
        let place = Place::new(share, role);
        let header = Header::new(sequence, length, quantizer.quantize(Visibility::new(v).unwrap()))
            .with_fragment(Fragment::new(fragment.0, fragment.1))
            .with_place(place)
            .with_deadline(Duration::from_millis(ms))
            .unwrap();
        prop_assert_eq!(Header::parse(&header.emit()), Ok(header));

        let is_wide = quantizer.scale() == Scale::Wide;
        let step = match ms {
            5000.. if is_wide => 100,
            1000.. if is_wide => 10,
            _ => 1,
        };
        prop_assert_eq!(header.deadline(), Some(Duration::from_millis(ms / step * step)));
        prop_assert_eq!(header.place(), is_wide.then_some(place));
    }

#[test]
    fn whatever_parses_is_emitted_unchanged(bytes in prop::collection::vec(any::<u8>(), 0..12)) {
        if let Ok(header) = Header::parse(&bytes) {
            prop_assert_eq!(&header.emit()[..], &bytes[..8]);
        }
    }

    #[test]
    fn levels_keep_the_order_and_hold_their_own_centres(quantizer in quantizers(), a in 0.0..=1.0f64, b in 0.0..=1.0f64) {
        let [low, high] = [a.min(b), a.max(b)].map(|v| quantizer.quantize(Visibility::new(v).unwrap()));
        prop_assert!(low.level() <= high.level());
        prop_assert_eq!(quantizer.quantize(low.value()), low);
    }
}

#[test]
fn the_scales_of_odds_match_their_closed_forms() {
    for (scale, lowest, octaves) in [(Scale::LogOdds, -10.0, 16.0), (Scale::Wide, -18.0, 32.0)] {
        let quantizer = Quantizer::new(8, scale).unwrap();
        for level in 0..=255 {
            let expected = lowest + (f64::from(level) + 0.5) * octaves / 256.0;
            assert!(
                (quantizer.level(level).unwrap().value().odds().log2() - expected).abs() < 1e-9
            );
        }
        assert_eq!(quantizer.quantize(Visibility::MAX).level(), 255);
        assert_eq!(quantizer.quantize(Visibility::MIN).level(), 0);
    }
}

#[test]
fn only_a_pictures_first_slice_starts_at_step_0() {
    let starts = [0.0, 1e-6, 0.5, 1.0].map(|share| Place::new(share, Role::Intra).start());
    assert_eq!(starts, [0, 1, 32, 63]);
}

#[test]
fn each_fault_has_its_own_error() {
    assert_eq!(Header::parse(&[0x40; 7]), Err(Error::Truncated(7)));
    assert_eq!(
        Header::parse(&[0xc0, 0, 0, 0, 0, 0, 0, 0]),
        Err(Error::Version(3))
    );
    assert_eq!(
        Header::parse(&[0x80, 0x10, 0x10, 0, 0, 0, 0, 0]),
        Err(Error::Place)
    );
    assert_eq!(
        Header::parse(&[0x80, 0, 0x17, 0xfe, 0, 0, 0, 0]),
        Err(Error::Deadline)
    );
    assert_eq!(
        Header::parse(&[0x40, 2, 0, 0, 0, 0, 0, 0]),
        Err(Error::Level { level: 2, bits: 1 })
    );
    assert_eq!(Quantizer::new(9, Scale::Uniform), Err(Error::Bits(9)));
    assert!(Visibility::new(f64::NAN).is_err());
    let header = Header::new(0, 0, Quantizer::default().quantize(Visibility::MAX));
    assert_eq!(
        header.with_deadline(Duration::from_secs(66)),
        Err(Error::Deadline)
    );
}
