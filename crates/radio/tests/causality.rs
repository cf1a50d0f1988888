//! Nothing that a radio does depends on a later channel or on later packets.

use std::sync::Arc;
use std::time::Duration;

use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::{Complex64, Decibels};
use lossvis_radio::{
    Delivery, Estimation, Ofdm, PolicyKind, Radio, RadioSetup, Trace, TraceOptions, derive_seed,
};
use lossvis_scheduler::Outcome;
use npyz::WriterBuilder;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;

const SEED: u64 = 1;
const BLOCK: Duration = Duration::from_millis(10);
const BLOCKS: usize = 12;
/// The first block in which the runs differ.
const FORK: usize = 6;

/// What differs from [`FORK`] on.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Change {
    Nothing,
    Channel,
    Traffic,
}

/// A 2x2 channel. A trace is scaled by its mean power, which must not tell of the future either. So
/// the other future has the same blocks in reverse, and whole numbers keep the sum exact.
fn trace(subcarriers: usize, change: Change) -> Trace {
    let mut rng = Pcg64Mcg::seed_from_u64(SEED);
    let block = |index: usize| -> Vec<Complex64> {
        // Weak and strong blocks take turns, so the two futures start far apart.
        let largest = [3, 12][index % 2];
        let mut part = || f64::from(rng.random_range(-largest..=largest));
        let matrix = [(); 4].map(|()| Complex64::new(part(), part()));
        // Pilots could not follow subcarriers that had nothing in common.
        matrix.repeat(subcarriers)
    };
    let mut blocks: Vec<_> = (0..BLOCKS).map(block).collect();
    if change == Change::Channel {
        blocks[FORK..].reverse();
    }
    // A radio starts at this step of its trace.
    blocks.rotate_right((derive_seed(SEED, 0) % BLOCKS as u64) as usize);

    let mut file = Vec::new();
    let mut writer = npyz::WriteOptions::new()
        .default_dtype()
        .shape(&[BLOCKS as u64, subcarriers as u64, 2, 2])
        .writer(&mut file)
        .begin_nd()
        .unwrap();
    writer.extend(blocks.concat()).unwrap();
    writer.finish().unwrap();

    let mut options = TraceOptions::default();
    options.axes = Some("time,subcarrier,rx,tx".parse().unwrap());
    options.subcarriers = Some(subcarriers);
    Trace::read(&file, &options).unwrap().0
}

/// Sends a burst at the start of each block, which is enough to keep the link busy.
fn run(estimation: Option<Estimation>, policy: PolicyKind, change: Change) -> Vec<Delivery> {
    let mut setup = RadioSetup::new("2x2".parse().unwrap());
    setup.coherence = BLOCK;
    setup.bandwidth_hz = 200e3;
    setup.ofdm = estimation.map(|estimation| {
        let mut ofdm = Ofdm::new(16, 15e3);
        ofdm.estimation = estimation;
        ofdm
    });
    let subcarriers = setup.ofdm.as_ref().map_or(1, |ofdm| ofdm.subcarriers);
    setup.channel.trace = Some(Arc::new(trace(subcarriers, change)));

    let mut radio = Radio::new(&setup, policy, Decibels(15.0), SEED).unwrap();
    let mut rng = Pcg64Mcg::seed_from_u64(SEED);
    for block in 0..BLOCKS {
        if block == FORK && change == Change::Traffic {
            rng = Pcg64Mcg::seed_from_u64(SEED + 1);
        }
        let mut packet = || {
            let payload: Vec<u8> = (0..rng.random_range(20..200))
                .map(|_| rng.random())
                .collect();
            let visibility = Quantizer::default().quantize(Visibility::new(rng.random()).unwrap());
            let header = Header::new(0, payload.len() as u16, visibility);
            (header.with_deadline(3 * BLOCK).unwrap(), payload)
        };
        let burst: Vec<_> = (0..16).map(|_| packet()).collect();
        let packets = burst
            .iter()
            .map(|(header, payload)| (*header, &payload[..]));
        radio.send(BLOCK * block as u32, packets).unwrap();
    }
    radio.drain().unwrap();
    std::iter::from_fn(|| radio.pop()).collect()
}

#[test]
fn the_future_changes_no_past_decision() {
    let fork = BLOCK * FORK as u32;
    let past = |run: &[Delivery]| -> Vec<Delivery> {
        run.iter()
            .filter(|packet| packet.end < fork)
            .cloned()
            .collect()
    };

    for estimation in [None, Some(Estimation::Perfect), Some(Estimation::Pilots)] {
        for &policy in PolicyKind::ALL {
            let plain = run(estimation, policy, Change::Nothing);
            let arrives_just_before = |packet: &Delivery| {
                packet.end > fork - BLOCK && packet.outcome == Outcome::Delivered
            };
            assert!(
                past(&plain).iter().any(arrives_just_before),
                "{policy}, {estimation:?}: the last block carries nothing"
            );

            for change in [Change::Channel, Change::Traffic] {
                let changed = run(estimation, policy, change);
                let case = format!("{policy}, {estimation:?}, another {change:?}");
                assert!(past(&changed) == past(&plain), "{case}: the past differs");
                assert!(changed != plain, "{case}: the future is the same");
            }
        }
    }
}
