//! The extension and SDP files.

use lossvis_packet::{Fragment, Quantizer};
use lossvis_rtp::{ExtensionId, Tag, parameter_sets};
use proptest::prelude::*;
use rtp_types::{RtpPacket, RtpPacketBuilder};

const ID: fn() -> ExtensionId = ExtensionId::default;

fn some_tag() -> Tag {
    Tag {
        visibility: Quantizer::default().level(9).unwrap(),
        fragment: Fragment::Middle,
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn tagging_leaves_the_payload_and_other_extensions_as_they_were(payload: Vec<u8>, csrcs in 0..4u32, padding in prop::option::of(1..9u8), other in 0..3usize) {
        let extension = [None, Some((0xbede, [0x52, 1, 2, 3])), Some((0x1000, [200, 1, 5, 0]))][other];
        let builder = (0..csrcs).fold(RtpPacketBuilder::<&[u8], &[u8]>::new().payload_type(96).payload(&payload).maybe_padding(padding), RtpPacketBuilder::add_csrc);
        let plain = match &extension { Some((profile, data)) => builder.extension(*profile, data), None => builder }.write_vec().unwrap();
        let tagged = some_tag().write(&plain, ID()).unwrap();
        let packet = RtpPacket::parse(&tagged).unwrap();
        prop_assert_eq!((packet.payload(), packet.padding(), packet.n_csrcs()), (&payload[..], padding, csrcs as u8));
        let (profile, elements) = packet.extension().unwrap();
        prop_assert_eq!((profile, &elements[4..]), extension.as_ref().map_or((0xbede, &[][..]), |(profile, data)| (*profile, data)));
        prop_assert_eq!(Tag::read(&tagged, ID()), Some(some_tag()));
        prop_assert_eq!(some_tag().write(&tagged, ID()), Some(tagged));
    }

    #[test]
    fn any_header_is_tagged_readably_or_left_alone(first in 0x80..0xc0u8, rest in prop::collection::vec(prop_oneof![Just(0u8), Just(0xbe), Just(0xde), 0..0x20u8], 0..60)) {
        if let Some(tagged) = some_tag().write(&[&[first], &rest[..]].concat(), ID()) {
            prop_assert_eq!(Tag::read(&tagged, ID()), Some(some_tag()));
        }
    }
}

#[test]
fn the_stored_packet_has_the_layout_of_rfc_8285() {
    let stored = include_bytes!("../../../testdata/tagged-v1.rtp");
    assert_eq!(stored[12..20], [0xbe, 0xde, 0, 1, 0x11, 9, 0x6f, 0]);
    assert_eq!(Tag::read(stored, ID()), Some(some_tag()));
}

#[test]
fn parameter_sets_come_out_of_an_sdp_file() {
    let sdp = include_str!("../../../testdata/stream.sdp");
    let kinds = |bytes: &[u8]| {
        parameter_sets(bytes)
            .unwrap()
            .iter()
            .map(|nal| nal[0] & 31)
            .collect::<Vec<_>>()
    };

    assert_eq!(kinds(sdp.as_bytes()), [7, 8]);
    assert_eq!(
        kinds(
            &format!("\u{feff}{sdp}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect::<Vec<_>>()
        ),
        [7, 8]
    );
    assert!(parameter_sets(b"hello").is_err());
}

#[test]
fn the_stored_packet_of_version_2_opens_and_takes_a_tag_of_either_version() {
    use lossvis_packet::{Place, Quantizer, Role, Scale};
    let stored = include_bytes!("../../../testdata/tagged-v2.rtp");
    let wide = Tag::read(stored, ID()).unwrap();
    assert_eq!(
        Ok(wide.visibility),
        Quantizer::new(6, Scale::Wide).unwrap().level(41)
    );
    assert_eq!(
        Tag::read_place(stored, ID()),
        Some(Place::new(0.25, Role::Intra))
    );

    let narrowed = some_tag().write(stored, ID()).unwrap();
    let widened = wide.write(&narrowed, ID()).unwrap();
    assert_eq!(
        [&narrowed, &widened].map(|packet| Tag::read(packet, ID())),
        [Some(some_tag()), Some(wide)]
    );
    assert!(widened.ends_with(&stored[24..]));
}
