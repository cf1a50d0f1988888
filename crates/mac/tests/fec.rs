//! Packet FEC, from its two ends.

use std::time::Duration;

use lossvis_mac::{Fec, FecDecoder, FecEncoder, FecPacket, FecWeighting, emit_frame, parse_frame};
use lossvis_packet::{Header, Place, Quantizer, Role, Scale, Visibility};
use proptest::prelude::*;
use rand::seq::SliceRandom;
use rand::{Rng, RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

type Packet = (Header, Vec<u8>);

const FRAME: Duration = Duration::from_millis(33);
const DEADLINE: Duration = Duration::from_millis(200);
const WEIGHTINGS: [FecWeighting; 3] = [
    FecWeighting::Equal,
    FecWeighting::FrameType,
    FecWeighting::Visibility,
];

fn packet(sequence: u16, payload: Vec<u8>, visibility: f64, role: Role) -> Packet {
    let visibility = Quantizer::new(6, Scale::Wide)
        .unwrap()
        .quantize(Visibility::new(visibility).unwrap());
    let header =
        Header::new(sequence, payload.len() as u16, visibility).with_place(Place::new(0.0, role));
    (header.with_deadline(DEADLINE).unwrap(), payload)
}

/// Pictures with so many packets each. Every thirtieth is intra, and more visible.
fn pictures(counts: &[usize], longest: usize, rng: &mut impl Rng) -> Vec<Vec<Packet>> {
    let mut sequence = 0;
    let mut picture = |(number, &count): (usize, &usize)| {
        let (role, scale) = if number % 30 == 0 {
            (Role::Intra, 1.0)
        } else {
            (Role::Predicted, 0.2)
        };
        let one = |_| {
            let mut payload = vec![0; rng.random_range(0..=longest)];
            rng.fill_bytes(&mut payload);
            sequence += 1;
            packet(sequence, payload, scale * rng.random::<f64>(), role)
        };
        (0..count).map(one).collect()
    };
    counts.iter().enumerate().map(&mut picture).collect()
}

fn encode(fec: Fec, pictures: &[Vec<Packet>]) -> Vec<FecPacket> {
    let mut encoder = FecEncoder::new(fec);
    for (number, picture) in (0..).zip(pictures) {
        let packets: Vec<_> = picture
            .iter()
            .map(|(header, payload)| (*header, &payload[..]))
            .collect();
        encoder.push(FRAME * number, &packets).unwrap();
    }
    encoder.finish();
    std::iter::from_fn(|| encoder.pop()).collect()
}

/// What comes out, by sequence number.
fn decode<'a>(fec: Fec, arrived: impl IntoIterator<Item = &'a FecPacket>) -> Vec<Packet> {
    let mut decoder = FecDecoder::new(fec);
    arrived
        .into_iter()
        .for_each(|packet| _ = decoder.push(packet.header, &packet.payload));
    let mut packets: Vec<Packet> = std::iter::from_fn(|| decoder.pop())
        .map(|packet| (packet.header, packet.payload))
        .collect();
    packets.sort_by_key(|packet| packet.0.sequence());
    packets
}

fn waiting(weighting: FecWeighting) -> Fec {
    let mut fec = Fec::new(8, 12).unwrap();
    (fec.wait, fec.weighting) = (Some(DEADLINE / 3), weighting);
    fec
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn any_k_of_n_in_any_order_give_every_packet(k in prop_oneof![1..12usize, 1..200usize], parity in 1..55usize, longest in 0..1500usize, seed: u64) {
        let (fec, rng) = (Fec::new(k, k + parity).unwrap(), &mut Pcg64Mcg::seed_from_u64(seed));
        let sent = pictures(&[k], longest, rng);
        let mut wire = encode(fec, &sent);
        prop_assert_eq!(wire.len(), k + parity);
        wire.shuffle(rng);
        prop_assert_eq!(&decode(fec, &wire[..k]), &sent[0]);
        // Nothing comes twice, and one packet fewer recovers nothing.
        prop_assert_eq!(&decode(fec, wire.iter().chain(&wire)), &sent[0]);
        prop_assert_eq!(decode(fec, &wire[1..k]).len(), wire[1..k].iter().filter(|packet| !packet.is_parity).count());
    }

    #[test]
    fn each_block_of_a_weighted_stream_survives_as_many_losses_as_it_has_parity(counts in prop::collection::vec(1..20usize, 1..12), weighting in 0..3usize, seed: u64) {
        let (fec, rng) = (waiting(WEIGHTINGS[weighting]), &mut Pcg64Mcg::seed_from_u64(seed));
        let sent = pictures(&counts, 300, rng);
        let mut wire = encode(fec, &sent);
        wire.shuffle(rng);
        wire.sort_by_key(|packet| packet.block);
        let blocks = wire.chunk_by(|a, b| a.block == b.block);
        let enough = blocks.flat_map(|block| &block[..block.iter().filter(|packet| !packet.is_parity).count()]);
        prop_assert_eq!(decode(fec, enough), sent.concat());
    }

    #[test]
    fn damaged_or_foreign_parity_gives_no_wrong_packet(k in 1..6usize, flips in 1..4usize, seed: u64) {
        let (fec, rng) = (Fec::new(k, 3 * k).unwrap(), &mut Pcg64Mcg::seed_from_u64(seed));
        let sent = pictures(&[k, k], 40, rng);
        let mut other = fec;
        other.stream = 1;
        let mut wire = encode(other, &pictures(&[k, k], 40, rng));
        wire.retain(|packet| packet.is_parity);
        for mut packet in encode(fec, &sent) {
            if packet.is_parity && rng.random_bool(0.5) {
                for _ in 0..flips {
                    let bit = rng.random_range(0..8 * packet.payload.len());
                    packet.payload[bit / 8] ^= 1 << (bit % 8);
                }
                // Without its bit it would be no parity, and the link's own check must catch that.
                packet.payload[0] |= 1;
            }
            if rng.random_bool(0.6) {
                wire.push(packet);
            }
        }
        wire.shuffle(rng);
        let sent = sent.concat();
        for packet in decode(fec, &wire) {
            prop_assert!(sent.contains(&packet));
        }
    }

    #[test]
    fn no_bytes_make_the_decoder_panic(payloads in prop::collection::vec((0x10..0x12u8, prop::collection::vec(0..3u8, 0..24)), 0..60)) {
        let mut decoder = FecDecoder::new(Fec::new(1, 2).unwrap());
        for (kind, rest) in payloads {
            let (header, payload) = packet(0, [&[kind], &rest[..]].concat(), 0.5, Role::Intra);
            _ = decoder.push(header, &payload);
        }
        prop_assert!(std::iter::from_fn(|| decoder.pop()).all(|packet| !packet.is_recovered));
    }
}

#[test]
fn foreign_parity_does_not_keep_the_right_one_from_working() {
    let (fec, rng) = (Fec::new(4, 6).unwrap(), &mut Pcg64Mcg::seed_from_u64(1));
    let sent = pictures(&[4], 100, rng);
    let (own, foreign) = (encode(fec, &sent), encode(fec, &pictures(&[4], 100, rng)));
    assert_eq!(
        decode(
            fec,
            [&own[0], &own[1], &own[4], &foreign[4], &foreign[5], &own[5]]
        ),
        sent[0]
    );
}

#[test]
fn a_block_closes_when_it_is_full_at_the_end_of_its_wait_or_with_its_picture() {
    let sent = pictures(&[10, 1, 0, 0, 3], 100, &mut Pcg64Mcg::seed_from_u64(1));
    let parity = |fec| {
        let wire = encode(fec, &sent);
        let parity = wire.iter().filter(|packet| packet.is_parity);
        parity
            .map(|packet| {
                (
                    packet.time.as_millis(),
                    packet.header.deadline().unwrap().as_millis(),
                )
            })
            .collect::<Vec<_>>()
    };
    let mut fec = waiting(FecWeighting::Equal);
    assert_eq!(
        parity(fec),
        [[(0, 200); 4].as_slice(), &[(66, 166); 2], &[(198, 133); 2]].concat()
    );
    fec.closes_with_picture = true;
    assert_eq!(
        parity(fec),
        [[(0, 200); 5].as_slice(), &[(33, 200)], &[(132, 200); 2]].concat()
    );
}

#[test]
fn weighting_moves_parity_to_what_matters_and_keeps_the_air_time_at_every_moment() {
    let rng = &mut Pcg64Mcg::seed_from_u64(1);
    let counts: Vec<usize> = (0..120)
        .map(|frame| {
            if frame % 30 == 0 {
                40
            } else {
                rng.random_range(2..12)
            }
        })
        .collect();
    let sent = pictures(&counts, 500, rng);
    let [equal, by_type, by_visibility] =
        WEIGHTINGS.map(|weighting| encode(waiting(weighting), &sent));
    let bytes_by = |wire: &[FecPacket], time| {
        wire.iter()
            .filter(|packet| packet.time <= time)
            .map(|packet| packet.payload.len() + lossvis_mac::FRAME_OVERHEAD)
            .sum::<usize>()
    };
    let parity_of_intra = |wire: &[FecPacket]| {
        let is_intra = |packet: &&FecPacket| {
            packet
                .header
                .place()
                .is_some_and(|place| place.role() == Role::Intra)
        };
        let blocks: Vec<u16> = wire
            .iter()
            .filter(is_intra)
            .map(|packet| packet.block)
            .collect();
        wire.iter()
            .filter(|packet| packet.is_parity && blocks.contains(&packet.block))
            .count()
    };
    let video = |wire: &[FecPacket]| {
        wire.iter()
            .filter(|packet| !packet.is_parity)
            .cloned()
            .collect::<Vec<_>>()
    };
    for weighted in [by_type, by_visibility] {
        assert_eq!(video(&weighted), video(&equal));
        for packet in &equal {
            assert!(
                bytes_by(&equal, packet.time).abs_diff(bytes_by(&weighted, packet.time)) <= 530 / 2,
                "{:?}",
                packet.time
            );
        }
        // The key frames fill 20 blocks, which are to get two packets more than their neighbours.
        assert!((10..=40).contains(&(parity_of_intra(&weighted) - parity_of_intra(&equal))));
    }
}

#[test]
fn impossible_settings_and_payloads_are_refused() {
    for (k, n) in [(0, 1), (4, 4), (5, 4), (8, 256)] {
        assert!(Fec::new(k, n).is_err());
    }
    let fec = Fec::new(1, 2).unwrap();
    let [largest, too_large] =
        [0, 1].map(|more| packet(0, vec![7; Fec::LARGEST_PAYLOAD + more], 0.5, Role::Intra));
    let refusal = FecEncoder::new(fec)
        .push(Duration::ZERO, &[(too_large.0, &too_large.1)])
        .unwrap_err();
    assert!(
        refusal
            .to_string()
            .contains(&Fec::LARGEST_PAYLOAD.to_string())
    );
    assert_eq!(
        decode(fec, &encode(fec, &[vec![largest.clone()]])[1..]),
        [largest]
    );
}

#[test]
fn the_stored_block_of_version_1_is_what_we_send_and_still_decodes() {
    let sent: Vec<Packet> = (0..)
        .zip(["Loss", "visibility", "rides in the header"])
        .map(|(sequence, text)| packet(sequence, text.into(), 0.5, Role::Predicted))
        .collect();
    let fec = Fec::new(3, 5).unwrap();
    let wire = encode(fec, std::slice::from_ref(&sent));
    let frame = |packet: &FecPacket| {
        let mut frame = Vec::new();
        emit_frame(packet.header, &packet.payload, &mut frame).unwrap();
        frame
    };
    let frames: Vec<Vec<u8>> = wire.iter().map(frame).collect();
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../../testdata/fec-v1.bin");
    let stored = std::fs::read(path).unwrap();
    assert_eq!(stored, frames.concat());

    let mut decoder = FecDecoder::new(fec);
    let mut rest = &stored[frames[0].len() + frames[1].len()..];
    for frame in &frames[2..] {
        let (header, payload) = parse_frame(rest.split_off(..frame.len()).unwrap()).unwrap();
        decoder.push(header, payload).unwrap();
    }
    let payloads: Vec<Vec<u8>> = std::iter::from_fn(|| decoder.pop())
        .map(|packet| packet.payload)
        .collect();
    assert_eq!(
        payloads,
        [&b"rides in the header"[..], b"Loss", b"visibility"]
    );
}
