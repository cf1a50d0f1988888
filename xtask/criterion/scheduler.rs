//! The cost of scheduling a minute of CIF video on a 2x2 link, with the driver's own work included.
//! Elements are packets.

#[path = "../../crates/scheduler/tests/driver/mod.rs"]
mod driver;

use std::{sync::Arc, time::Duration};

use criterion::{Criterion, Throughput};
use driver::{POLICIES, Step, drive, policy};
use lossvis_mac::{Arq, Harq};
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::{ErrorModel, PerTable};
use lossvis_scheduler::{LinkConfig, Scheduler};
use rand::{RngExt, SeedableRng};

const FRAMES: u32 = 1800;
const SLICES: u16 = 18;

fn script() -> Vec<(Duration, Step)> {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut script = Vec::new();
    for frame in 0..FRAMES {
        let time = Duration::from_secs(1) * frame / 30;
        if frame % 4 == 0 {
            script.push((
                time,
                Step::Channel(vec![
                    rng.random_range(5.0..40.0),
                    rng.random_range(0.5..5.0),
                ]),
            ));
        }

        let size: f64 = if frame % 16 == 0 {
            900.0
        } else {
            [160.0, 50.0][frame as usize % 2]
        };
        let slice = |sequence| {
            let visibility = Quantizer::default().quantize(Visibility::from_odds(
                (size / 300.0).powi(2) * rng.random_range(0.1..3.0),
            ));
            Header::new(
                sequence,
                (size * rng.random_range(0.4..1.5)) as u16,
                visibility,
            )
            .with_deadline(Duration::from_millis(200))
        };

        script.push((
            time,
            Step::Packets(
                (0..SLICES)
                    .map(slice)
                    .collect::<Result<_, _>>()
                    .expect("the deadline fits"),
            ),
        ));
    }
    script
}

fn main() -> Result<(), lossvis_scheduler::Error> {
    let mut criterion = Criterion::default().configure_from_args();
    let script = script();
    let model: Arc<dyn ErrorModel> = Arc::new(PerTable::measured());
    for (load, bandwidth_hz) in [("roomy", 1e6), ("overloaded", 1e5)] {
        let link = LinkConfig::new(
            bandwidth_hz,
            Arq::new(4).with_harq(Harq::Chase),
            model.clone(),
        )?;
        let mut group = criterion.benchmark_group(load);
        group.throughput(Throughput::Elements(u64::from(FRAMES) * u64::from(SLICES)));

        for name in POLICIES {
            let mut longest = 0;
            let mut run = || {
                drive(
                    &mut Scheduler::new(link.clone(), policy(name)),
                    &model,
                    &script,
                    |_, _, backlog| longest = backlog.max(longest),
                )
            };
            group.bench_function(name, |bencher| bencher.iter(&mut run));
            println!("{load}/{name}: the queue held at most {longest} packets\n");
        }
    }
    Ok(())
}
