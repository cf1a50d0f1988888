//! Packet headers, MAC frames, packet FEC, RTP extensions and RTP payloads.
#![no_main]

use lossvis_app::{Codec, payload};
use lossvis_packet::{Fragment, Header, Quantizer, Visibility};
use lossvis_rtp::{ExtensionId, PduSet, Tag};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    if let Ok(header) = Header::parse(bytes) {
        assert_eq!(header.emit(), bytes[..Header::BYTES]);
    }
    let _ = lossvis_mac::parse_frame(bytes);
    let mut decoder = lossvis_mac::FecDecoder::new(lossvis_mac::Fec::new(1, 2).unwrap());
    for payload in bytes.split(|&byte| byte == 0xff) {
        let visibility = Quantizer::default().quantize(Visibility::MAX);
        let _ = decoder.push(Header::new(0, payload.len() as u16, visibility), payload);
    }
    let tag = Tag {
        visibility: Quantizer::default().quantize(Visibility::MAX),
        fragment: Fragment::First,
    };
    if let Some(tagged) = tag.write(bytes, ExtensionId::default()) {
        assert_eq!(Tag::read(&tagged, ExtensionId::default()), Some(tag));
    }

    if let Some(set) = PduSet::read(bytes, ExtensionId::default()) {
        let marked = set.write(bytes, ExtensionId::default());
        assert!(
            marked.is_none_or(|marked| PduSet::read(&marked, ExtensionId::default()) == Some(set))
        );
    }

    let packets: Vec<_> = (65_530..=65_535)
        .chain(0..)
        .zip(bytes.split(|&byte| byte == 0xff))
        .collect();
    for codec in [Codec::H264, Codec::Hevc] {
        payload::is_plausible(codec, bytes);
        payload::has_sequence_parameters(codec, bytes);
        payload::nal_units(codec, &packets);
    }
});
