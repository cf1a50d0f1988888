//! What real senders do, and the markings that others read.

use std::collections::BTreeSet;
use std::time::Duration;

use lossvis_radio::PolicyKind;
use lossvis_rtp::{Datagram, ExtensionId, PduSet, Relay, RelayOptions, Session, Tag, TagOptions};
use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};
use rtp_types::RtpPacket;

use crate::relay::{drive, packet, steady_radio};
use crate::support::*;
use crate::tagger::{paced, run_with};

type Timed = Vec<(Duration, Vec<u8>)>;

fn id(number: u8) -> ExtensionId {
    ExtensionId::new(number).unwrap()
}

fn tagged(options: &TagOptions, arrivals: Timed) -> Vec<Datagram> {
    run_with(options, arrivals, ms(5))
        .0
        .into_iter()
        .map(|(_, datagram)| datagram)
        .collect()
}

/// Gives each packet an element 1 of these `bytes`, which counts up from `start`.
fn with_counter(arrivals: &mut Timed, bytes: u8, start: u32) {
    for ((_, datagram), count) in arrivals.iter_mut().zip(start..) {
        let mut element = [0x10 | (bytes - 1), 0, 0, 0];
        element[1..=usize::from(bytes)]
            .copy_from_slice(&count.to_be_bytes()[4 - usize::from(bytes)..]);
        datagram[0] |= 0x10;
        datagram.splice(12..12, [[0xbe, 0xde, 0, 1], element].concat());
    }
}

fn relayed(change: impl Fn(&mut RelayOptions), arrivals: Timed) -> (Vec<u16>, u64) {
    let mut options = RelayOptions::default();
    change(&mut options);
    let (departures, statistics) = drive(
        Relay::with_options(steady_radio(PolicyKind::Deadline), options).unwrap(),
        arrivals,
    );
    (
        departures
            .iter()
            .map(|(_, datagram)| sequence(datagram))
            .collect(),
        statistics.untagged,
    )
}

#[test]
fn anothers_extension_is_neither_changed_nor_read_as_ours() {
    // From these starts, each counter's first values parse as one of our markings.
    for (bytes, start) in [(2, 0x016c), (3, 0x80_0000)] {
        let mut arrivals = paced(pictures(1, 0));
        with_counter(&mut arrivals, bytes, start);
        for ((_, sent), left) in arrivals
            .iter()
            .zip(tagged(&TagOptions::default(), arrivals.clone()))
        {
            assert!(left.bytes.ends_with(&sent[16..]) && Tag::read(&left.bytes, id(14)).is_some());
            assert_eq!(left.traffic_class, CLASS);
        }
        assert_eq!(
            relayed(|options| options.markings.pdu_set = true, arrivals.clone()).1,
            arrivals.len() as u64
        );
    }
}

#[test]
fn ids_and_payload_types_come_from_the_sdp() {
    let sdp = b"m=video 5004 RTP/AVP 96\na=rtpmap:96 H264/90000\na=extmap:1 \
        urn:other\na=extmap:7/sendonly urn:3gpp:pdu-set-marking";
    let mut options = TagOptions::default();
    options.markings.pdu_set = true;
    options.learn(&Session::parse(sdp).unwrap());
    let first = &tagged(&options, paced(pictures(1, 0)))[0].bytes;
    assert!(
        Tag::read(first, id(14)).is_some()
            && PduSet::read(first, id(7)).is_some()
            && Tag::read(first, id(1)).is_none()
    );
}

#[test]
fn srtp_goes_on_whole() {
    let mut rng = TestRng::deterministic_rng(RngAlgorithm::ChaCha);
    for _ in 0..200 {
        let mut arrivals = paced(pictures(1, 0));
        arrivals
            .iter_mut()
            .for_each(|(_, datagram)| rng.fill_bytes(&mut datagram[12..]));
        let left: BTreeSet<Vec<u8>> = tagged(&TagOptions::default(), arrivals.clone())
            .into_iter()
            .map(|datagram| datagram.bytes)
            .collect();
        assert!(left == arrivals.into_iter().map(|(_, datagram)| datagram).collect());
    }
}

#[test]
fn other_payload_types_pass_at_once() {
    let mut bursts = pictures(1, 0);
    // It looks like the start of a fragmented slice.
    let audio = [0x80, 111, 0, 1, 0, 0, 0, 0, 0, 0, 0, 9, 0x7c, 0x81, 5, 5].to_vec();
    bursts
        .iter_mut()
        .for_each(|burst| burst.insert(2, audio.clone()));

    let (departures, _) = run_with(&TagOptions::default(), paced(bursts), ms(5));
    let times = departures
        .iter()
        .filter(|(_, datagram)| datagram.bytes == audio)
        .map(|(time, _)| *time);
    assert!(times.eq((0..18).map(|picture| ms(40 * picture))));
}

#[test]
fn with_no_markers_or_too_many_pictures_are_scored_as_usual_and_leave_in_order() {
    let slow = |marker: Option<u8>| -> Timed {
        let mut arrivals = paced(pictures(1, 0));
        for (time, datagram) in &mut arrivals {
            *time *= 2;
            datagram[1] = marker.map_or(datagram[1], |marker| 96 | marker);
        }
        arrivals
    };
    let levels = |marker| -> Vec<u8> {
        let left = tagged(&TagOptions::default(), slow(marker));
        assert!(
            left.iter()
                .map(|datagram| sequence(&datagram.bytes))
                .eq(0..left.len() as u16),
            "{marker:?}"
        );
        // That a sender sets no markers shows only once its first picture has had to leave.
        let is_late =
            |datagram: &&Datagram| RtpPacket::parse(&datagram.bytes).unwrap().timestamp() > 0;
        left.iter()
            .filter(is_late)
            .map(|datagram| level(&datagram.bytes))
            .collect()
    };

    assert_eq!(levels(Some(0)), levels(None));
    assert_eq!(levels(Some(0x80)), levels(None));
}

#[test]
fn a_pdu_set_is_a_slice_and_no_class_stays_empty() {
    let mut options = TagOptions::default();
    options.markings.lossvis = false;
    options.markings.pdu_set = true;
    options.markings.dscp = true;
    let left = tagged(&options, paced(pictures(1, 0)));

    let mut expected = (0, 0);
    let mut classes = BTreeSet::new();
    for Datagram {
        bytes,
        traffic_class,
    } in &left
    {
        let set = PduSet::read(bytes, id(1)).unwrap();
        let continues = bytes[20] & 31 == 28 && bytes[21] & 0x40 == 0;
        assert_eq!(
            (set.set, set.packet, set.ends_set, set.ends_burst),
            (expected.0, expected.1, !continues, bytes[1] >= 0x80)
        );
        expected = if continues {
            (set.set, set.packet + 1)
        } else {
            (set.set + 1, 0)
        };
        classes.insert((set.importance, *traffic_class));
    }

    let marks: BTreeSet<u8> = classes.iter().map(|(_, class)| *class).collect();
    assert_eq!(marks, [34, 36, 38].map(|code| code << 2 | 1).into());
    assert!(
        classes.iter().map(|(_, class)| class).is_sorted(),
        "{classes:?}"
    );
}

#[test]
fn a_relay_reads_the_pdu_sets_of_any_sender() {
    // Eight bytes, with the optional sizes, in the two-byte form under id 9. After five sets that
    // have room, every third is important.
    let marked = |number: u16| {
        let importance = if number % 3 == 2 { 1 } else { 15 };
        let [high, low] = (number << 6).to_be_bytes();
        let mut datagram = packet(number, 0.5);
        datagram.splice(
            12..28,
            [
                0x10,
                0,
                0,
                3,
                9,
                8,
                0x80 | importance,
                high,
                low,
                0,
                2,
                128,
                0,
                1,
                0,
                0,
            ],
        );
        (ms(100 * u64::from(number.min(5))), datagram)
    };
    let change = |options: &mut RelayOptions| {
        options.markings.pdu_set = true;
        options.deadline = Some(ms(31));
    };
    assert_eq!(
        relayed(change, (0..14).map(marked).collect()).0,
        [0, 1, 2, 3, 4, 5, 8, 11]
    );
}

#[test]
fn a_relay_delivers_in_order_unless_it_is_told_not_to() {
    let burst: Timed = (0..)
        .zip([0.001, 0.9, 0.1])
        .map(|(number, visibility)| (ms(0), packet(number, visibility)))
        .collect();
    let order = |is_out_of_order| {
        let change = |options: &mut RelayOptions| {
            options.markings.lossvis_id = Some(id(1));
            options.deadline = Some(ms(100));
            options.is_out_of_order = is_out_of_order;
        };
        relayed(change, burst.clone()).0
    };
    assert_eq!([order(false), order(true)], [[0, 1, 2], [1, 2, 0]]);
}
