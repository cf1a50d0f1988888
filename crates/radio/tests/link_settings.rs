//! What must hold for any settings of the link: more SNR does no harm, and the modelled link loses
//! what the bit-true one does.

use std::time::Duration;

use lossvis_mac::{Arq, Harq};
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::ofdm::Profile;
use lossvis_phy::{Code, Decibels, McsTable, Receiver};
use lossvis_radio::{Estimation, LinkKind, Ofdm, PolicyKind, Radio, RadioSetup};
use lossvis_scheduler::Outcome;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

const SNRS_DB: [f64; 4] = [10.0, 20.0, 35.0, 60.0];
/// Runs are independent, and so their spread gives the sampling error.
const RUNS: u64 = 12;
/// Student's t with 11 degrees of freedom exceeds this once in a thousand times.
const STANDARD_ERRORS: f64 = 4.0;

const FRAMES: u32 = 8;
const FRAME_INTERVAL: Duration = Duration::from_millis(5);
const DEADLINE: Duration = Duration::from_millis(10);
/// The bits offered for each channel use. A good link carries several times that.
const LOAD: f64 = 1.0;

struct Case {
    name: String,
    setup: RadioSetup,
    policy: PolicyKind,
}

fn pick<T: Copy>(rng: &mut Pcg64Mcg, values: &[T]) -> T {
    values[rng.random_range(0..values.len())]
}

/// Any 36 cases in a row give each policy each code on each kind of carrier. Each code and carrier
/// then meets all three speeds, with fresh and with stale reports. The rest is drawn.
fn case(number: usize) -> Case {
    let rng = &mut Pcg64Mcg::seed_from_u64(number as u64);
    let (kind, turn) = (number % 6, number / 6);
    let policy = PolicyKind::ALL[turn % PolicyKind::ALL.len()];
    let estimation = [None, Some(Estimation::Perfect), Some(Estimation::Pilots)][kind % 3];
    let motion = (turn + kind + number / 36) % 6;
    let doppler_hz = [None, Some(10.0), Some(300.0)][motion % 3];
    let is_stale = motion >= 3;

    let (code, harq) = if kind < 3 {
        (Code::Convolutional, pick(rng, &[Harq::None, Harq::Chase]))
    } else {
        let table = pick(rng, &[McsTable::One, McsTable::Two, McsTable::Three]);
        let harq = pick(rng, &[Harq::None, Harq::Chase, Harq::Incremental]);
        (Code::NrLdpc(table), harq)
    };
    let antennas = pick(rng, &["1x1", "2x2", "2x2", "2x3"]);
    let profile = pick(rng, &[None, Some(Profile::C), Some(Profile::D)]);

    let mut setup = RadioSetup::new(antennas.parse().unwrap()).with_code(code);
    setup.arq = Arq::new(4).with_harq(harq);
    setup.receiver = pick(rng, &[Receiver::ZeroForcing, Receiver::Mmse]);
    setup.bandwidth_hz = 600e3;
    setup.ofdm = estimation.map(|estimation| {
        let mut ofdm = Ofdm::new(48, 15e3);
        ofdm.profile = profile;
        ofdm.estimation = estimation;
        ofdm
    });
    setup.channel.doppler_hz = doppler_hz;
    setup.coherence = Duration::from_micros([4300, 2000, 400][motion % 3]);
    setup.feedback_delay = 2 * u32::from(is_stale) * setup.coherence;

    let name = format!(
        "case {number}: {policy}, {antennas}, {code:?}, {harq:?}, {:?}, band {:?}, Doppler \
         {doppler_hz:?}, reports {:?} late",
        setup.receiver,
        estimation.map(|estimation| (estimation, profile)),
        setup.feedback_delay
    );
    Case {
        name,
        setup,
        policy,
    }
}

/// How many of so many trials went wrong in one run.
#[derive(Clone, Copy, Default)]
struct Count {
    bad: f64,
    trials: f64,
}

#[derive(Clone, Copy, Default)]
struct Run {
    lost_packets: Count,
    failed_transmissions: Count,
}

/// Sends frames of packets of 30 to 300 bytes. One `seed` has the same channel and traffic at any
/// SNR and on either link.
fn run(setup: &RadioSetup, policy: PolicyKind, snr_db: f64, seed: u64) -> Run {
    let mut rng = Pcg64Mcg::seed_from_u64(seed);
    let mut radio = Radio::new(setup, policy, Decibels(snr_db), seed).unwrap();
    let frame_bytes = LOAD * setup.channel_uses_per_second() * FRAME_INTERVAL.as_secs_f64() / 8.0;

    let (mut sequence, mut offered) = (0, 0.0);
    for frame in 1..=FRAMES {
        let mut packets = Vec::new();
        while offered < f64::from(frame) * frame_bytes {
            let length = (30.0 * 10f64.powf(rng.random())) as u16;
            let visibility = Quantizer::default().quantize(Visibility::new(rng.random()).unwrap());
            let header = Header::new(sequence, length, visibility).with_deadline(DEADLINE);
            let payload: Vec<u8> = (0..length).map(|_| rng.random()).collect();
            packets.push((header.unwrap(), payload));
            sequence += 1;
            offered += f64::from(length);
        }
        let packets = packets.iter().map(|(header, bytes)| (*header, &bytes[..]));
        radio.send(frame * FRAME_INTERVAL, packets).unwrap();
    }
    radio.drain().unwrap();

    let mut run = Run::default();
    while let Some(delivery) = radio.pop() {
        let delivered = f64::from(delivery.outcome == Outcome::Delivered);
        run.lost_packets.trials += 1.0;
        run.lost_packets.bad += 1.0 - delivered;
        run.failed_transmissions.trials += f64::from(delivery.transmissions);
        run.failed_transmissions.bad += f64::from(delivery.transmissions) - delivered;
    }
    run
}

/// Two shares over the same seeds, and what sampling error allows between them.
struct Comparison {
    shares: [f64; 2],
    sampling_error: f64,
}

impl Comparison {
    fn new(sides: [&[Run]; 2], count: fn(&Run) -> Count) -> Self {
        let trials = sides.map(|runs| runs.iter().map(|run| count(run).trials).sum::<f64>());
        let share = |side: usize| {
            sides[side].iter().map(|run| count(run).bad).sum::<f64>() / trials[side].max(1.0)
        };
        let shares = [share(0), share(1)];

        // By the delta method, each run adds its residual to the error of a ratio of sums.
        let residual = |side: usize, run: usize| {
            let Count { bad, trials: own } = count(&sides[side][run]);
            (bad - shares[side] * own) / trials[side].max(1.0)
        };
        let runs = sides[0].len();
        let squares = (0..runs).map(|run| (residual(1, run) - residual(0, run)).powi(2));
        let between_runs = squares.sum::<f64>() * runs as f64 / (runs - 1) as f64;
        // Rare events can make the runs agree by chance. They are never surer than a binomial.
        let binomial = |side: usize| shares[side] * (1.0 - shares[side]) / trials[side].max(1.0);
        Self {
            shares,
            sampling_error: STANDARD_ERRORS * between_runs.max(binomial(0) + binomial(1)).sqrt(),
        }
    }
}

/// The modelled link's accuracy, as a share of the bit-true figure, that docs/nr.md states.
fn model_accuracy(setup: &RadioSetup) -> f64 {
    let is_rough =
        |ofdm: &Ofdm| ofdm.estimation == Estimation::Pilots || setup.code == Code::Convolutional;
    if setup.ofdm.as_ref().is_some_and(is_rough) {
        1.0 / 3.0
    } else {
        0.15
    }
}

/// All that does not hold in one case.
fn faults(case: &Case, runs: u64) -> Vec<String> {
    let links = [LinkKind::BitTrue, LinkKind::Modelled];
    let curves = links.map(|link| {
        let mut setup = case.setup.clone();
        setup.link = link;
        SNRS_DB.map(|snr_db| {
            let seeds = (0..runs).into_par_iter();
            seeds
                .map(|seed| run(&setup, case.policy, snr_db, seed))
                .collect::<Vec<_>>()
        })
    });
    let lost: fn(&Run) -> Count = |run| run.lost_packets;
    let failed: fn(&Run) -> Count = |run| run.failed_transmissions;

    let mut faults = Vec::new();
    for (link, curve) in links.iter().zip(&curves) {
        for high in 1..SNRS_DB.len() {
            for low in 0..high {
                let losses = Comparison::new([&curve[low], &curve[high]], lost);
                let [before, after] = losses.shares;
                if after - before > losses.sampling_error {
                    faults.push(format!(
                        "{link:?} loses {before:.3} at {} dB and {after:.3} at {} dB",
                        SNRS_DB[low], SNRS_DB[high]
                    ));
                }
            }
        }
    }

    let mut table = String::new();
    for (what, count) in [("lost packets", lost), ("failed transmissions", failed)] {
        table += &format!("\n    {what}, bit-true/modelled:");
        for (point, snr_db) in SNRS_DB.iter().enumerate() {
            let both = Comparison::new([&curves[0][point], &curves[1][point]], count);
            let [real, modelled] = both.shares;
            table += &format!(" {real:.3}/{modelled:.3}");
            if (modelled - real).abs() > both.sampling_error + model_accuracy(&case.setup) * real {
                faults.push(format!(
                    "{what} at {snr_db} dB are {real:.3} bit-true and {modelled:.3} modelled"
                ));
            }
        }
    }
    println!("{}{table}", case.name);
    let named = |fault| format!("{}: {fault}", case.name);
    faults.into_iter().map(named).collect()
}

#[test]
fn more_snr_does_no_harm_and_the_modelled_link_loses_what_the_bit_true_one_does() {
    let cases = (0..36).map(case);
    let faults: Vec<String> = cases.flat_map(|case| faults(&case, RUNS)).collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}
