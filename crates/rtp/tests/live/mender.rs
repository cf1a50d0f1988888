use lossvis_app::{AnnexB, Codec, Losses, payload};
use lossvis_rtp::{Machine, MendOptions, Mender, Session};
use proptest::prelude::*;
use rtp_types::{RtpPacket, RtpPacketBuilder};

use crate::support::{ms, sequence};

const FIRST_SEQUENCE: u16 = 65_500;

fn nal_units() -> Vec<Vec<u8>> {
    let mut splitter = AnnexB::default();
    splitter
        .push(include_bytes!("../../../../testdata/hevc/slices.265"))
        .unwrap();
    splitter.flush();
    std::iter::from_fn(|| splitter.pop()).collect()
}

fn is_slice(nal: &[u8]) -> bool {
    nal[0] >> 1 < 32
}

/// The 20 pictures of three slices, as packets that each name their NAL unit. Large slices are split.
fn pictures(has_sets: bool) -> Vec<Vec<(usize, Vec<u8>)>> {
    let (mut pictures, mut slices, mut sequence) = (vec![Vec::new(); 20], 0, FIRST_SEQUENCE);
    for (number, nal) in nal_units()
        .iter()
        .enumerate()
        .filter(|(_, nal)| has_sets || is_slice(nal))
    {
        let picture = slices / 3;
        slices += usize::from(is_slice(nal));
        let payloads = payload::payloads(Codec::Hevc, nal, 300);
        for (part, payload) in payloads.iter().enumerate() {
            let is_last = is_slice(nal) && slices % 3 == 0 && part + 1 == payloads.len();
            let builder = RtpPacketBuilder::<&[u8], &[u8]>::new()
                .payload_type(96)
                .ssrc(7)
                .sequence_number(sequence)
                .timestamp(1500 * picture as u32);
            pictures[picture].push((
                number,
                builder
                    .marker_bit(is_last)
                    .payload(payload)
                    .write_vec()
                    .unwrap(),
            ));
            sequence = sequence.wrapping_add(1);
        }
    }
    pictures
}

/// What leaves once `packets` have come at `time` milliseconds, and `wait` more have passed.
fn pass<'a>(
    mender: &mut Mender,
    time: u64,
    packets: impl IntoIterator<Item = &'a (usize, Vec<u8>)>,
    wait: u64,
) -> Vec<Vec<u8>> {
    packets
        .into_iter()
        .for_each(|(_, packet)| mender.handle(ms(time), packet.clone()));
    mender.advance(ms(time + wait)).unwrap();
    std::iter::from_fn(|| mender.poll_transmit()).collect()
}

fn bytes(picture: &[(usize, Vec<u8>)]) -> Vec<Vec<u8>> {
    picture.iter().map(|(_, packet)| packet.clone()).collect()
}

#[test]
fn an_intact_picture_leaves_unchanged_with_its_last_packet() {
    let mut mender = Mender::new(&MendOptions::default());
    for (time, picture) in (0..).step_by(17).zip(pictures(true)) {
        assert_eq!(pass(&mut mender, time, &picture, 0), bytes(&picture));
        assert_eq!(mender.next_wake_up(), None);
    }
    assert!(mender.statistics().video.is_unchanged());
}

#[test]
fn so_it_does_with_its_packets_swapped_or_repeated_and_its_sets_described() {
    let mut session = Session::parse(b"a=rtpmap:96 H265/90000").unwrap();
    session.parameter_sets = nal_units()[..3].to_vec();
    let mut options = MendOptions::default();
    options.session = Some(session);
    let mut mender = Mender::new(&options);
    for (time, picture) in (0..).step_by(17).zip(pictures(false)) {
        let shuffled = picture.iter().take(1).chain(picture.iter().rev());
        assert_eq!(pass(&mut mender, time, shuffled, 0), bytes(&picture));
    }
    assert_eq!(mender.statistics().late, 20);
}

#[test]
fn a_stray_sequence_number_costs_only_a_few_packets() {
    let (mut mender, pictures) = (Mender::new(&MendOptions::default()), pictures(true));
    let mut stray = pictures[3][0].clone();
    stray.1[2..4].copy_from_slice(&700u16.to_be_bytes());
    for (number, picture) in (0..).zip(&pictures) {
        pass(
            &mut mender,
            17 * number,
            picture.iter().chain((number == 2).then_some(&stray)),
            5,
        );
    }
    let statistics = mender.statistics();
    assert!(
        statistics.late <= 8 && statistics.video.pictures >= 20,
        "{statistics:?}"
    );
}

#[test]
fn what_is_not_hevc_goes_on_at_once() {
    let mut mender = Mender::new(&MendOptions::default());
    for packet in crate::support::rough_traffic().concat() {
        assert_eq!(pass(&mut mender, 0, [&(0, packet.clone())], 0), [packet]);
    }
}

#[test]
fn a_picture_that_is_made_up_gets_the_time_of_the_lost_one() {
    let (mut mender, pictures) = (Mender::new(&MendOptions::default()), pictures(true));
    let came = pictures
        .iter()
        .enumerate()
        .filter(|(number, _)| ![3, 4, 8].contains(number));
    let out: Vec<_> = came
        .flat_map(|(number, picture)| pass(&mut mender, 17 * number as u64, picture, 5))
        .collect();
    let marked = out
        .iter()
        .map(|packet| RtpPacket::parse(packet).unwrap())
        .filter(RtpPacket::marker_bit);
    assert!(
        marked
            .map(|packet| packet.timestamp())
            .eq((0..20).map(|picture| 1500 * picture))
    );
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 64, rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn after_any_loss_it_sends_what_the_mender_makes_with_no_gap_in_its_numbers(fates in prop::collection::vec(prop::bool::weighted(0.8), 200)) {
        let (units, mut fates) = (nal_units(), fates.into_iter());
        let mut is_whole = vec![true; units.len()];
        let (mut mender, mut out) = (Mender::new(&MendOptions::default()), Vec::new());
        for (time, picture) in (0..).step_by(17).zip(pictures(true)) {
            // The first parameter sets come, and so does the last picture.
            let comes = |(unit, _): &&(usize, Vec<u8>)| {
                let comes = fates.next().unwrap() || !(3..units.len() - 3).contains(unit);
                is_whole[*unit] &= comes;
                comes
            };
            out.extend(pass(&mut mender, time, picture.iter().filter(comes), 5));
        }

        let mut direct = lossvis_app::Mender::new(Losses::Reported);
        for (nal, is_whole) in units.iter().zip(is_whole) {
            if is_whole { direct.push(nal).unwrap() } else { direct.push_gap() }
        }
        direct.finish();
        let slices = |units: Vec<Vec<u8>>| units.into_iter().filter(|nal| is_slice(nal)).collect::<Vec<_>>();
        let expected = std::iter::from_fn(|| direct.pop()).flat_map(|picture| picture.nal_units).collect();

        prop_assert!(out.iter().map(|packet| sequence(packet)).eq((0..out.len()).map(|count| FIRST_SEQUENCE.wrapping_add(count as u16))));
        let payloads: Vec<(u16, &[u8])> = out.iter().map(|packet| (sequence(packet), &packet[12..])).collect();
        let sent = payload::nal_units(Codec::Hevc, &payloads).into_iter().map(|unit| unit.nal).collect();
        prop_assert_eq!(slices(sent), slices(expected));
    }
}
