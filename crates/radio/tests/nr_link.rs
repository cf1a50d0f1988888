//! The LDPC code, incremental redundancy and OFDM under the policies.

use std::time::Duration;

use lossvis_mac::{Arq, Harq};
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::ofdm::Profile;
use lossvis_phy::{Code, Decibels, McsTable};
use lossvis_radio::{Delivery, Estimation, LinkKind, Ofdm, PolicyKind, Radio, RadioSetup};
use lossvis_scheduler::Outcome;
use rand::{RngExt, SeedableRng};

const LDPC: Code = Code::NrLdpc(McsTable::Two);

fn narrow(code: Code) -> RadioSetup {
    let mut setup = RadioSetup::new("2x2".parse().unwrap()).with_code(code);
    setup.coherence = Duration::from_millis(5);
    setup
}

fn wide(code: Code, estimation: Estimation) -> RadioSetup {
    let mut ofdm = Ofdm::new(72, 30e3);
    ofdm.profile = Some(Profile::C);
    ofdm.delay_spread = 300e-9;
    ofdm.estimation = estimation;
    let mut setup = narrow(code);
    setup.ofdm = Some(ofdm);
    setup
}

/// Hands over so many packets of 20 to 1,400 bytes at once, and checks those that arrive.
fn carry(setup: &RadioSetup, policy: PolicyKind, snr: f64, packets: u16) -> (Vec<Delivery>, f64) {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let packet = |sequence| {
        let length = (20.0 * 70f64.powf(rng.random())) as u16;
        let visibility = Quantizer::default().quantize(Visibility::new(rng.random()).unwrap());
        let payload: Vec<u8> = (0..length).map(|_| rng.random()).collect();
        (Header::new(sequence, length, visibility), payload)
    };
    let packets: Vec<(Header, Vec<u8>)> = (0..packets).map(packet).collect();

    let mut radio = Radio::new(setup, policy, Decibels(snr), 1).unwrap();
    radio
        .send(
            Duration::ZERO,
            packets
                .iter()
                .map(|(header, payload)| (*header, &payload[..])),
        )
        .unwrap();
    radio.drain().unwrap();
    let ended: Vec<Delivery> = std::iter::from_fn(|| radio.pop()).collect();
    assert_eq!(ended.len(), packets.len());
    for delivery in ended
        .iter()
        .filter(|each| each.outcome == Outcome::Delivered)
    {
        assert_eq!(delivery.payload, packets[delivery.index as usize].1);
    }
    (ended, radio.busy_time().as_secs_f64())
}

/// The share of transmissions that failed, and the delivered bits a second.
fn figures(setup: &RadioSetup, policy: PolicyKind, snr: f64, packets: u16) -> (f64, f64) {
    let (ended, seconds) = carry(setup, policy, snr, packets);
    let sent: u32 = ended.iter().map(|each| each.transmissions).sum();
    let delivered = ended
        .iter()
        .filter(|each| each.outcome == Outcome::Delivered)
        .count();
    let bytes: usize = ended.iter().map(|each| each.payload.len()).sum();
    (
        1.0 - delivered as f64 / f64::from(sent),
        8.0 * bytes as f64 / seconds,
    )
}

#[test]
fn every_policy_delivers_everything_over_a_good_link_of_every_kind() {
    let kinds = [
        narrow(LDPC),
        wide(LDPC, Estimation::Perfect),
        wide(LDPC, Estimation::Pilots),
        wide(Code::Convolutional, Estimation::Pilots),
    ];
    for (kind, mut setup) in kinds.into_iter().enumerate() {
        setup.arq = Arq::new(8).with_harq(Harq::Chase);
        for &policy in PolicyKind::ALL {
            let (ended, _) = carry(&setup, policy, 25.0, 100);
            assert!(
                ended.iter().all(|each| each.outcome == Outcome::Delivered),
                "{policy} on link {kind}"
            );
            assert!(
                ended
                    .iter()
                    .all(|each| setup.code.schemes().contains(&each.sent_as.unwrap().1))
            );
        }
    }
}

#[test]
fn modelled_losses_are_those_of_the_bit_true_link() {
    let kinds = [
        narrow(LDPC),
        wide(LDPC, Estimation::Perfect),
        wide(LDPC, Estimation::Pilots),
        wide(Code::Convolutional, Estimation::Perfect),
    ];
    for (kind, mut setup) in kinds.into_iter().enumerate() {
        // Late reports make for many failures, and these policies do not learn from them.
        setup.channel.doppler_hz = Some(10.0);
        setup.coherence = Duration::from_millis(2);
        setup.feedback_delay = Duration::from_millis(4);
        let incremental = if setup.code == LDPC {
            Harq::Incremental
        } else {
            Harq::Chase
        };

        for (policy, harq, snr) in [
            (PolicyKind::Thresholds, Harq::None, 8.0),
            (PolicyKind::Thresholds, incremental, 20.0),
            (PolicyKind::Baseline, Harq::Chase, 14.0),
            (PolicyKind::BaselineJoint, incremental, 14.0),
        ] {
            setup.arq = Arq::new(3).with_harq(harq);
            let [real, modelled] = [LinkKind::BitTrue, LinkKind::Modelled].map(|link| {
                setup.link = link;
                figures(&setup, policy, snr, 2500)
            });
            let case =
                format!("link {kind}, {policy}, {harq:?}: {real:.3?} against {modelled:.3?}");
            println!("{case}");
            // The last two links rest on rougher models: of an estimate's errors, and of a code
            // with a short memory. A third more failures is about 0.3 dB.
            let tolerance = [0.15, 0.15, 0.33, 0.33][kind];
            assert!(real.0 > 0.02, "{case}");
            assert!((modelled.0 / real.0 - 1.0).abs() < tolerance, "{case}");
            assert!(
                (modelled.1 / real.1 - 1.0).abs() < tolerance / 3.0,
                "{case}"
            );
        }
    }
}

#[test]
fn incremental_redundancy_delivers_no_less_than_chase_combining() {
    for policy in [PolicyKind::Thresholds, PolicyKind::Blind] {
        let mut setup = wide(LDPC, Estimation::Perfect);
        // Reports are of no use here, so retries are common.
        setup.feedback_delay = setup.coherence;
        let [plain, chase, incremental] =
            [Harq::None, Harq::Chase, Harq::Incremental].map(|harq| {
                setup.arq = Arq::new(3).with_harq(harq);
                figures(&setup, policy, 15.0, 2000).1
            });
        println!("{policy}: {plain:.0}, {chase:.0} and {incremental:.0} b/s");
        assert!(plain < chase && chase < incremental);
    }
}

#[test]
fn the_prefix_and_the_pilots_cost_air_time() {
    let seconds = |setup: &RadioSetup| {
        let mut setup = setup.clone();
        setup.streams = Some(1);
        if let Some(ofdm) = &mut setup.ofdm {
            ofdm.profile = None;
        }
        setup.bandwidth_hz = 72.0 * 30e3;
        carry(&setup, PolicyKind::Baseline, 70.0, 200).1
    };
    let bare = seconds(&narrow(LDPC));
    let with_prefix = seconds(&wide(LDPC, Estimation::Perfect));
    let with_pilots = seconds(&wide(LDPC, Estimation::Pilots));
    assert!((with_prefix / bare - 15.0 / 14.0).abs() < 1e-4);
    assert!((with_pilots / with_prefix - 14.0 / 12.0).abs() < 1e-4);
}

#[test]
fn parts_that_do_not_go_together_are_refused() {
    let refusal = |change: &dyn Fn(&mut RadioSetup)| {
        let mut setup = wide(Code::Convolutional, Estimation::Pilots);
        change(&mut setup);
        setup.check().unwrap_err().to_string()
    };
    assert!(refusal(&|setup| setup.code = LDPC).contains("no curves"));
    assert!(
        refusal(&|setup| setup.arq = Arq::new(1).with_harq(Harq::Incremental)).contains("LDPC")
    );
    assert!(refusal(&|setup| setup.channel.rician_k = 1.0).contains("Rician"));
    assert!(refusal(&|setup| setup.ofdm = Some(Ofdm::new(0, 30e3))).contains("subcarriers"));
}
