//! The extension, and both loops on loopback sockets.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use lossvis_app::AnnexB;
use lossvis_packet::{Fragment, Quantizer, Visibility};
use lossvis_rtp::{ExtensionId, Port, Tag, TagOptions, parameter_sets, relay, tag};
use lossvis_sim::{PolicyKind, Radio, RadioSetup};
use proptest::prelude::*;
use rtp_types::{RtpPacket, RtpPacketBuilder};

const ID: fn() -> ExtensionId = ExtensionId::default;

fn some_tag() -> Tag {
    Tag { visibility: Quantizer::default().level(9).unwrap(), fragment: Fragment::Middle }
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
    let kinds = |bytes: &[u8]| parameter_sets(bytes).unwrap().iter().map(|nal| nal[0] & 31).collect::<Vec<_>>();
    assert_eq!(kinds(sdp.as_bytes()), [7, 8]);
    assert_eq!(kinds(&format!("\u{feff}{sdp}").encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()), [7, 8]);
    assert!(parameter_sets(b"hello").is_err());
}

/// The sample stream as pictures of RTP packets. Slices above 100 bytes are split in two.
fn pictures(ssrc: u32, mut sequence: u16) -> Vec<Vec<Vec<u8>>> {
    let (mut splitter, mut pictures, mut slices) = (AnnexB::default(), vec![Vec::new(); 18], 0);
    splitter.push(include_bytes!("../../../testdata/pyramid.264")).unwrap();
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        let (picture, is_slice) = (slices / 4, [1, 5].contains(&(nal[0] & 31)));
        slices += usize::from(is_slice);
        let half = |flag: u8, data: &[u8]| [&[nal[0] & 0xe0 | 28, flag | nal[0] & 31], data].concat();
        let payloads = if nal.len() > 100 && is_slice {
            vec![half(0x80, &nal[1..50]), half(0x40, &nal[50..])]
        } else {
            vec![nal.clone()]
        };
        for (index, payload) in payloads.iter().enumerate() {
            let builder = RtpPacketBuilder::<&[u8], &[u8]>::new()
                .payload_type(96)
                .ssrc(ssrc)
                .sequence_number(sequence)
                .timestamp(3000 * picture as u32);
            pictures[picture].push(
                builder
                    .marker_bit(is_slice && slices % 4 == 0 && index + 1 == payloads.len())
                    .payload(payload)
                    .write_vec()
                    .unwrap(),
            );
            sequence = sequence.wrapping_add(1);
        }
    }
    pictures
}

/// Sends each burst to `serve`, and waits until as many datagrams as `expected` says have come out.
fn exchange<T: Send>(
    bursts: &[Vec<Vec<u8>>],
    expected: impl Fn(&[u8]) -> bool,
    serve: impl FnOnce(&Port, &AtomicBool) -> T + Send,
) -> (Vec<Vec<u8>>, T) {
    let (sink, stop) = (UdpSocket::bind("127.0.0.1:0").unwrap(), AtomicBool::new(false));
    sink.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
    let port = Port::open("127.0.0.1:0".parse().unwrap(), sink.local_addr().unwrap()).unwrap();
    std::thread::scope(|scope| {
        let (server, mut received) = (scope.spawn(|| serve(&port, &stop)), Vec::new());
        let complete = bursts.iter().all(|burst| {
            burst.iter().for_each(|datagram| _ = sink.send_to(datagram, port.address().unwrap()).unwrap());
            let mut buffer = [0; 2000];
            burst
                .iter()
                .filter(|datagram| expected(datagram))
                .all(|_| sink.recv(&mut buffer).map(|length| received.push(buffer[..length].to_vec())).is_ok())
        });
        stop.store(true, Ordering::Relaxed);
        let result = server.join().unwrap();
        assert!(complete, "only {} datagrams came out", received.len());
        (received, result)
    })
}

fn levels(datagrams: &[Vec<u8>]) -> Vec<u8> {
    datagrams.iter().map(|datagram| Tag::read(datagram, ID()).unwrap().visibility.level()).collect()
}

fn patient() -> TagOptions {
    let mut options = TagOptions::default();
    options.max_delay = Duration::from_secs(1);
    options
}

/// Reordering, duplicates, a sequence wrap, many SSRCs, RTCP and garbage.
fn rough_traffic() -> Vec<Vec<Vec<u8>>> {
    let mut bursts: Vec<_> = (0..7).flat_map(|ssrc| pictures(ssrc, 65_500)).collect();
    for (index, burst) in bursts.iter_mut().enumerate() {
        match index % 5 {
            0 => burst.reverse(),
            1 => burst.insert(1, burst[0].clone()),
            2 => burst.push(vec![0x80, 200, 0, 1, 0, 0, 0, 9, 1, 2, 3, 4]),
            3 => burst.extend([vec![], vec![0x90; 13], vec![0xff; 900]]),
            _ => burst[1][13..].fill(index as u8),
        }
    }
    bursts
}

#[test]
fn a_clean_stream_is_scored_whole_and_in_order() {
    let bursts = pictures(1, 65_500);
    let (received, statistics) = exchange(&bursts, |_| true, |port, stop| tag(port, &patient(), stop, |_| {}));
    let payloads = |datagrams: &[Vec<u8>]| {
        datagrams.iter().map(|datagram| RtpPacket::parse(datagram).unwrap().payload().to_vec()).collect::<Vec<_>>()
    };
    assert_eq!(payloads(&received), payloads(&bursts.concat()));
    // Only the one SEI message has no score. The first picture is an IDR, and the fourth a B that nothing refers to.
    assert_eq!((statistics.unscored, statistics.untouched), (1, 0));
    let (levels, fourth) = (levels(&received), bursts[..3].concat().len());
    assert!(levels[..bursts[0].len()].iter().min() > levels[fourth..][..bursts[3].len()].iter().max(), "{levels:?}");
}

#[test]
fn with_no_time_to_score_every_packet_goes_on_with_the_highest_visibility() {
    let mut options = TagOptions::default();
    options.max_delay = Duration::ZERO;
    let (received, _) = exchange(&pictures(1, 0), |_| true, |port, stop| tag(port, &options, stop, |_| {}));
    assert!(levels(&received).iter().all(|&level| level == Quantizer::default().quantize(Visibility::MAX).level()));
}

#[test]
fn the_tagger_drops_nothing_of_rough_traffic() {
    let bursts = rough_traffic();
    let (received, statistics) = exchange(&bursts, |_| true, |port, stop| tag(port, &patient(), stop, |_| {}));
    let expected = bursts.concat();
    assert_eq!((statistics.scored + statistics.unscored + statistics.untouched) as usize, expected.len());
    assert!(statistics.scored as usize > expected.len() / 2, "{statistics:?}");
    let untagged = |datagram: &Vec<u8>| {
        if Tag::read(datagram, ID()).is_some() {
            [&[0x80], &datagram[1..12], &datagram[20..]].concat()
        } else {
            datagram.clone()
        }
    };
    let [mut received, mut expected] = [received.iter().map(untagged).collect(), expected];
    received.sort();
    expected.sort();
    assert_eq!(received, expected);
}

#[test]
fn the_relay_carries_rough_traffic_over_a_good_link_and_drops_only_garbage() {
    let radio =
        Radio::new(&RadioSetup::new("2x2".parse().unwrap()), PolicyKind::Deadline, lossvis_phy::Decibels(50.0), 1)
            .unwrap();
    let (bursts, is_valid) = (rough_traffic(), |datagram: &[u8]| datagram.first() == Some(&0x80));
    let (mut received, statistics) =
        exchange(&bursts, is_valid, |port, stop| relay(port, radio, ID(), None, stop, |_| {}).unwrap());
    let mut expected: Vec<_> = bursts.concat().into_iter().filter(|datagram| is_valid(datagram)).collect();
    received.sort();
    expected.sort();
    assert_eq!(received, expected);
    assert_eq!((statistics.lost, statistics.rtcp, statistics.garbage), (0, 25, 75));
}
