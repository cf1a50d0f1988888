//! The relay under a virtual clock.

use std::collections::VecDeque;
use std::time::Duration;

use lossvis_packet::{Fragment, Quantizer, Visibility};
use lossvis_phy::Decibels;
use lossvis_radio::{PolicyKind, Radio, RadioSetup};
use lossvis_rtp::{ExtensionId, Machine, Relay, RelayStatistics, Tag};
use rtp_types::RtpPacketBuilder;

use crate::support::*;

type Timed = Vec<(Duration, Vec<u8>)>;

/// One steady stream that carries 64-QAM at the rate 5/6 without error: 5 bits in each 10
/// microseconds.
pub(crate) fn steady_radio(policy: PolicyKind) -> Radio {
    let mut link = RadioSetup::new("1x1".parse().unwrap());
    link.channel.rician_k = 1e6;
    link.bandwidth_hz = 1e5;
    Radio::new(&link, policy, Decibels(50.0), 1).unwrap()
}

fn run(radio: Radio, deadline: Option<Duration>, arrivals: Timed) -> (Timed, RelayStatistics) {
    drive(
        Relay::new(radio, ExtensionId::default(), deadline).unwrap(),
        arrivals,
    )
}

pub(crate) fn drive(mut relay: Relay, arrivals: Timed) -> (Timed, RelayStatistics) {
    let mut arrivals = VecDeque::from(arrivals);
    let mut departures = Vec::new();

    while let Some(now) = [
        arrivals.front().map(|(time, _)| *time),
        relay.next_wake_up(),
    ]
    .into_iter()
    .flatten()
    .min()
    {
        while let Some((_, datagram)) = arrivals.pop_front_if(|(time, _)| *time == now) {
            relay.handle(now, datagram);
        }
        relay.advance(now).unwrap();
        departures
            .extend(std::iter::from_fn(|| relay.poll_transmit()).map(|datagram| (now, datagram)));
    }
    (departures, relay.statistics().clone())
}

/// A tagged datagram of 612 bytes. With the radio's 12 bytes and 6 tail bits, it takes 1,000
/// channel uses, or 10 ms.
pub(crate) fn packet(sequence: u16, visibility: f64) -> Vec<u8> {
    let payload = [1; 592];
    let plain = RtpPacketBuilder::<&[u8], &[u8]>::new()
        .payload_type(96)
        .sequence_number(sequence)
        .payload(&payload[..]);
    let tag = Tag {
        visibility: Quantizer::default().quantize(Visibility::new(visibility).unwrap()),
        fragment: Fragment::Whole,
    };
    tag.write(&plain.write_vec().unwrap(), ExtensionId::default())
        .unwrap()
}

#[test]
fn packets_leave_when_their_last_symbol_would_arrive() {
    let arrivals: Timed = [(500, 0), (505, 1), (900, 2)]
        .map(|(time, sequence)| (ms(time), packet(sequence, 0.5)))
        .to_vec();
    let (departures, statistics) = run(steady_radio(PolicyKind::Deadline), Some(ms(100)), arrivals);

    assert_eq!(
        departures,
        [(510, 0), (520, 1), (910, 2)].map(|(time, sequence)| (ms(time), packet(sequence, 0.5)))
    );
    assert_eq!(
        (
            statistics.delivered_bytes,
            statistics.total_delay,
            statistics.lost
        ),
        (3 * 612, ms(35), 0)
    );
}

#[test]
fn of_a_burst_that_does_not_fit_deadline_delivers_the_visible_packets() {
    let visibility = |sequence: u16| if sequence % 3 == 2 { 0.9 } else { 0.01 };
    let burst: Timed = (0..9)
        .map(|sequence| (ms(0), packet(sequence, visibility(sequence))))
        .collect();
    let survivors = |policy| {
        let (departures, statistics) = run(steady_radio(policy), Some(ms(31)), burst.clone());
        assert_eq!(
            (statistics.delivered, statistics.late, statistics.backlog),
            (3, 6, 0)
        );
        let mut sequences: Vec<u16> = departures
            .iter()
            .map(|(_, datagram)| sequence(datagram))
            .collect();
        sequences.sort_unstable();
        sequences
    };
    assert_eq!(survivors(PolicyKind::Deadline), [2, 5, 8]);
    assert_ne!(survivors(PolicyKind::BlindPlain), [2, 5, 8]);
}

#[test]
fn of_rough_traffic_only_garbage_is_dropped_and_rtcp_passes_at_once() {
    let bursts = (0..).zip(rough_traffic());
    let arrivals: Timed = bursts
        .flat_map(|(index, burst)| {
            burst
                .into_iter()
                .map(move |datagram| (ms(40 * index), datagram))
        })
        .collect();

    let (departures, statistics) = run(steady_radio(PolicyKind::Deadline), None, arrivals.clone());
    assert_eq!(
        (statistics.lost, statistics.rtcp, statistics.garbage),
        (0, 25, 75)
    );

    let rtcp = |timed: &Timed| {
        timed
            .iter()
            .filter(|(_, datagram)| datagram.get(1) == Some(&200))
            .cloned()
            .collect::<Timed>()
    };
    assert_eq!(rtcp(&departures), rtcp(&arrivals));

    let valid = |timed: Timed| {
        let mut datagrams: Vec<_> = timed
            .into_iter()
            .map(|(_, datagram)| datagram)
            .filter(|datagram| datagram.first() == Some(&0x80))
            .collect();
        datagrams.sort();
        datagrams
    };
    assert_eq!(valid(departures), valid(arrivals));
}
