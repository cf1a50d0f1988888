//! Links with no way back, and links whose acknowledgements are late.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use lossvis_mac::{Arq, FRAME_OVERHEAD};
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::ofdm::Profile;
use lossvis_phy::{
    Bits, Code, Decibels, Fading, Mcs, McsTable, Receiver, Route, Snr, SpatialStreams,
};
use lossvis_radio::*;
use lossvis_scheduler::{Context, Decision, Fixed, Outcome, Packet, Policy};
use rand::{Rng, SeedableRng};

const BYTES: usize = 200;
const QPSK: Mcs = Mcs::ALL[4];

fn one_way(antennas: &str) -> RadioSetup {
    let mut setup = RadioSetup::new(antennas.parse().unwrap());
    (setup.has_feedback, setup.mcs) = (false, Some(QPSK));
    setup.coherence = Duration::from_millis(10);
    setup
}

/// Sends `count` packets, one at the start of each `period`, and gives their ends in order.
fn send(
    mut radio: Radio,
    count: u32,
    period: Duration,
    deadline: Option<Duration>,
) -> Vec<Delivery> {
    let (mut payload, mut rng) = (
        [0; BYTES - FRAME_OVERHEAD],
        rand_pcg::Pcg64Mcg::seed_from_u64(1),
    );
    for number in 0..count {
        rng.fill_bytes(&mut payload);
        let header = Header::new(
            number as u16,
            payload.len() as u16,
            Quantizer::default().quantize(Visibility::new(0.5).unwrap()),
        );
        let header = deadline.map_or(header, |deadline| header.with_deadline(deadline).unwrap());
        radio
            .send(period * number, [(header, &payload[..])])
            .unwrap();
    }
    radio.drain().unwrap();
    let mut ends: Vec<Delivery> = std::iter::from_fn(|| radio.pop()).collect();
    ends.sort_by_key(|delivery| delivery.index);
    assert!(
        ends.iter()
            .map(|delivery| delivery.index)
            .eq(0..count.into())
    );
    ends
}

fn lost_share(ends: &[Delivery]) -> f64 {
    ends.iter()
        .filter(|delivery| delivery.outcome != Outcome::Delivered)
        .count() as f64
        / ends.len() as f64
}

/// Each packet meets a channel of its own.
fn fixed_loss(setup: &RadioSetup, snr_db: f64, count: u32) -> f64 {
    lost_share(&send(
        Radio::new(setup, PolicyKind::Fixed, Decibels(snr_db), 1).unwrap(),
        count,
        setup.coherence,
        None,
    ))
}

/// The chance that Alamouti's SNR, which is the mean's half times a sum of 2 Nr exponentials, is below `snr`.
fn outage(rx: usize, mean: f64, snr: f64) -> f64 {
    let x = 2.0 * snr / mean;
    let terms = (0..2 * rx).scan(1.0, |term, k| {
        Some(std::mem::replace(term, *term * x / (k + 1) as f64))
    });
    1.0 - (-x).exp() * terms.sum::<f64>()
}

#[test]
fn alamoutis_outage_follows_its_closed_form() {
    const DRAWS: u64 = 60_000;
    for (antennas, rx) in [("2x1", 1), ("2x2", 2), ("4x2", 2)] {
        let fading = Fading::rayleigh(antennas.parse().unwrap(), 1);
        let snr = |block| {
            SpatialStreams::open_loop(&fading.block(block), 1, Receiver::ZeroForcing, Snr(10.0))
                .unwrap()
                .snr()
        };
        let snrs: Vec<Vec<Snr>> = (0..DRAWS).map(snr).collect();
        assert!(snrs.iter().all(|streams| streams.len() == 1));
        for threshold in [1.0, 3.0, 10.0, 25.0] {
            let exact = outage(rx, 10.0, threshold);
            let found = snrs
                .iter()
                .filter(|streams| streams[0].0 < threshold)
                .count() as f64
                / DRAWS as f64;
            assert!(
                (found - exact).abs() < 4.0 * (exact * (1.0 - exact) / DRAWS as f64).sqrt(),
                "{antennas} {threshold}: {found} against {exact}"
            );
        }
    }
}

#[test]
fn the_bit_true_link_loses_what_the_outage_and_the_awgn_curve_give() {
    for (antennas, rx, snr_db) in [("2x1", 1, 7.0), ("2x2", 2, 2.0)] {
        let (setup, mean) = (one_way(antennas), Snr::from(Decibels(snr_db)).0);
        let of_step = |step: u32| {
            let [low, middle, high] = [0.0, 0.5, 1.0].map(|part| (f64::from(step) + part) / 100.0);
            (outage(rx, mean, high) - outage(rx, mean, low))
                * setup
                    .error_model
                    .packet_error_rate(QPSK, Snr(middle), Bits::from_bytes(BYTES))
        };
        let (exact, found) = (
            (0..2000).map(of_step).sum::<f64>(),
            fixed_loss(&setup, snr_db, 20_000),
        );
        assert!(
            (found / exact - 1.0).abs() < 0.07,
            "{antennas}: {found} against {exact}"
        );
    }
}

#[test]
fn modelled_and_bit_true_losses_agree() {
    let ldpc = Code::NrLdpc(McsTable::One);
    for (code, mcs) in [(Code::Convolutional, QPSK), (ldpc, ldpc.schemes()[7])] {
        for (antennas, streams, snr_db) in [("2x1", 1, 5.0), ("2x2", 1, 1.0), ("2x2", 2, 10.0)] {
            for estimation in [None, Some(Estimation::Perfect), Some(Estimation::Pilots)] {
                let mut setup = one_way(antennas).with_code(code);
                (setup.mcs, setup.streams) = (Some(mcs), Some(streams));
                setup.ofdm = estimation.map(|estimation| {
                    let mut ofdm = Ofdm::new(48, 30e3);
                    (ofdm.profile, ofdm.delay_spread, ofdm.estimation) =
                        (Some(Profile::A), 300e-9, estimation);
                    ofdm
                });
                let snr_db = snr_db
                    + if estimation == Some(Estimation::Pilots) {
                        2.0
                    } else {
                        0.0
                    };
                let bit_true = fixed_loss(&setup, snr_db, 3000);
                setup.link = LinkKind::Modelled;
                let modelled = fixed_loss(&setup, snr_db, 3000);
                let case = format!(
                    "{code:?} {antennas} {streams} {estimation:?}: {modelled} against {bit_true}"
                );
                println!("{case}");
                assert!(
                    (0.05..0.6).contains(&bit_true) && (modelled / bit_true - 1.0).abs() < 0.15,
                    "{case}"
                );
            }
        }
    }
}

#[test]
fn alamoutis_pairs_survive_odd_lengths_and_a_channel_that_changes_within_them() {
    for mcs in Mcs::ALL {
        let mut setup = one_way("2x1");
        (setup.mcs, setup.coherence) = (Some(*mcs), Duration::from_micros(37));
        let ends = send(
            Radio::new(&setup, PolicyKind::Fixed, Decibels(70.0), 1).unwrap(),
            20,
            Duration::from_micros(101),
            None,
        );
        assert_eq!(lost_share(&ends), 0.0, "{mcs}");
    }
}

#[test]
fn with_no_feedback_a_policy_hears_nothing_and_those_that_must_are_refused() {
    struct Listener(Fixed, Arc<Mutex<Vec<&'static str>>>);
    impl Policy for Listener {
        fn enqueue(&mut self, context: &Context, packet: Packet) {
            self.0.enqueue(context, packet);
        }
        fn decide(&mut self, context: &Context) -> Decision {
            self.0.decide(context)
        }
        fn channel_changed(&mut self, context: &Context) {
            assert_eq!(context.channel().mode(1), Some(&[Snr(1.0)][..]));
            self.1.lock().unwrap().push("channel");
        }
        fn acknowledged(&mut self, _: &Context, _: Route, _: bool) {
            self.1.lock().unwrap().push("verdict");
        }
        fn missed(&mut self, _: &Packet) {
            self.1.lock().unwrap().push("loss");
        }
    }

    let (mut setup, heard) = (one_way("2x2"), Arc::new(Mutex::new(Vec::new())));
    let shared = heard.clone();
    setup.own_policy = Some(OwnPolicy {
        name: "listener".to_owned(),
        make: Arc::new(move |_| Box::new(Listener(Fixed::new(QPSK), shared.clone()))),
    });
    let ends = send(
        Radio::new(&setup, PolicyKind::Own, Decibels(0.0), 1).unwrap(),
        200,
        setup.coherence,
        None,
    );
    assert!(lost_share(&ends) > 0.1 && ends.iter().all(|delivery| delivery.transmissions == 1));
    assert_eq!(*heard.lock().unwrap(), ["channel"]);

    for &policy in PolicyKind::ALL {
        let refusal = Radio::new(&setup, policy, Decibels(0.0), 1)
            .err()
            .unwrap()
            .to_string();
        assert!(refusal.contains("channel reports"), "{refusal}");
    }
}

fn with_late_acks(milliseconds: u64) -> RadioSetup {
    let mut setup = one_way("2x2");
    (setup.has_feedback, setup.link, setup.ack_delay) = (
        true,
        LinkKind::Modelled,
        Duration::from_millis(milliseconds),
    );
    setup
}

#[test]
fn a_stream_is_free_once_it_has_sent_and_a_retry_waits_for_its_verdict() {
    let (mut setup, air) = (
        with_late_acks(8),
        Duration::from_micros(QPSK.symbols(BYTES) as u64),
    );
    setup.arq = Arq::new(2);
    let ends = |snr_db| {
        let deadline = Some(Duration::from_millis(2));
        let ends = send(
            Radio::new(&setup, PolicyKind::Fixed, Decibels(snr_db), 1).unwrap(),
            2,
            Duration::ZERO,
            deadline,
        );
        ends.iter()
            .map(|end| (end.outcome, end.is_received, end.transmissions, end.end))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        ends(60.0),
        [
            (Outcome::Delivered, true, 1, air),
            (Outcome::Late, true, 1, 2 * air)
        ]
    );
    // `fixed` knows no deadlines, and so uses up its retries.
    let round = air + setup.ack_delay;
    assert_eq!(
        ends(-60.0),
        [
            (Outcome::Lost, false, 3, 3 * round),
            (Outcome::Lost, false, 3, 3 * round + air)
        ]
    );
}

#[test]
fn every_policy_keeps_the_link_busy_while_verdicts_are_under_way() {
    for &policy in PolicyKind::ALL {
        let [at_once, late] = [0, 8].map(|delay| {
            let radio = Radio::new(&with_late_acks(delay), policy, Decibels(6.0), 1).unwrap();
            let ends = send(radio, 3000, Duration::ZERO, None);
            (
                lost_share(&ends),
                ends.iter()
                    .map(|delivery| delivery.end)
                    .max()
                    .unwrap()
                    .as_secs_f64(),
            )
        });
        assert!(
            late.0 <= at_once.0 + 0.01 && late.1 < 1.1 * at_once.1,
            "{policy}: {late:?} against {at_once:?}"
        );
    }
}

#[test]
fn blind_and_deadline_count_on_no_retry_that_the_delay_leaves_no_time_for() {
    for policy in [PolicyKind::Blind, PolicyKind::Deadline] {
        let schemes = |delay, retries| {
            let mut setup = with_late_acks(delay);
            setup.arq = Arq::new(retries);
            let ends = send(
                Radio::new(&setup, policy, Decibels(3.0), 1).unwrap(),
                300,
                setup.coherence,
                Some(Duration::from_millis(7)),
            );
            ends.iter()
                .map(|delivery| delivery.sent_as)
                .collect::<Vec<_>>()
        };
        assert_eq!(schemes(8, 4), schemes(8, 0));
        assert_ne!(schemes(0, 4), schemes(0, 0));
    }
}

#[test]
fn packets_end_alike_however_seldom_the_radio_is_asked() {
    for (setup, policy) in [
        (one_way("2x2"), PolicyKind::Fixed),
        (with_late_acks(15), PolicyKind::Deadline),
    ] {
        let ends = |asks_every: u32| {
            let mut setup = setup.clone();
            setup.link = LinkKind::BitTrue;
            setup.coherence = Duration::from_millis(10);
            let mut radio = Radio::new(&setup, policy, Decibels(1.0), 3).unwrap();
            let (mut ends, mut rng) = (Vec::new(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
            for number in 0..1500 {
                let mut payload = vec![0; 60 + rng.next_u32() as usize % 100];
                rng.fill_bytes(&mut payload);
                let level = Quantizer::default().quantize(Visibility::new(0.5).unwrap());
                let header = Header::new(number as u16, payload.len() as u16, level)
                    .with_deadline(Duration::from_millis(60))
                    .unwrap();
                radio
                    .send(Duration::from_millis(2) * number, [(header, &payload[..])])
                    .unwrap();
                if number % asks_every == 0 {
                    ends.extend(std::iter::from_fn(|| radio.pop()));
                }
            }
            radio.drain().unwrap();
            ends.extend(std::iter::from_fn(|| radio.pop()));
            (ends, radio.busy_time())
        };
        let at_once = ends(1);
        assert_eq!(at_once.0.len(), 1500);
        assert!(
            at_once
                .0
                .iter()
                .any(|end| end.transmissions > 1 || !end.is_received),
            "some frame fails"
        );
        assert!(
            at_once
                .0
                .iter()
                .any(|end| end.outcome == Outcome::Delivered)
        );
        assert_eq!(ends(u32::MAX), at_once);
    }
}
