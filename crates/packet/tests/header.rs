//! The wire form and the quantizers.

use std::time::Duration;

use lossvis_packet::{Error, Fragment, Header, Quantizer, Scale, Visibility};
use proptest::prelude::*;

fn quantizers() -> impl Strategy<Value = Quantizer> {
    (
        1..=8u8,
        prop_oneof![Just(Scale::Uniform), Just(Scale::LogOdds)],
    )
        .prop_map(|(bits, scale)| Quantizer::new(bits, scale).unwrap())
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..Default::default() })]

    #[test]
    fn a_header_survives_the_wire(
        quantizer in quantizers(), v in 0.0..=1.0, sequence: u16, length: u16, ms in 0..65535u64, starts: bool, ends: bool
    ) {
        let header = Header::new(sequence, length, quantizer.quantize(Visibility::new(v).unwrap()))
            .with_fragment(Fragment::new(starts, ends))
            .with_deadline(Duration::from_millis(ms))
            .unwrap();
        prop_assert_eq!(Header::parse(&header.emit()), Ok(header));
        prop_assert_eq!(header.deadline(), Some(Duration::from_millis(ms)));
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
fn the_log_odds_scale_matches_its_closed_form() {
    let quantizer = Quantizer::new(8, Scale::LogOdds).unwrap();
    for level in 0..=255 {
        let expected = -10.0 + (f64::from(level) + 0.5) / 16.0;
        assert!((quantizer.level(level).unwrap().value().odds().log2() - expected).abs() < 1e-9);
    }
    assert_eq!(quantizer.quantize(Visibility::MAX).level(), 255);
    assert_eq!(quantizer.quantize(Visibility::MIN).level(), 0);
}

#[test]
fn each_fault_has_its_own_error() {
    assert_eq!(Header::parse(&[0x40; 7]), Err(Error::Truncated(7)));
    assert_eq!(
        Header::parse(&[0x80, 0, 0, 0, 0, 0, 0, 0]),
        Err(Error::Version(2))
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
