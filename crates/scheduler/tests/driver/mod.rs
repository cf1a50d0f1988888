//! Drives a scheduler through a script of arrivals and channel states, with errors drawn from the
//! PER table.

use std::{sync::Arc, time::Duration};

use lossvis_packet::Header;
use lossvis_phy::{Bits, ErrorModel, Snr};
use lossvis_scheduler::{
    Baseline, ChannelState, Distribution, Event, Grant, Policy, Priced, RateMetric, Scheduler,
    Thresholds,
};
use rand::{RngExt, SeedableRng};

pub(crate) const POLICIES: [&str; 6] = [
    "baseline",
    "thresholds",
    "blind",
    "deadline",
    "baseline-joint",
    "blind-plain",
];

pub(crate) fn policy(name: &str) -> Box<dyn Policy> {
    match name {
        "baseline" => Box::new(Baseline::new(RateMetric::Delivered)),
        "baseline-joint" => Box::new(Baseline::joint(RateMetric::Delivered)),
        "thresholds" => Box::new(Thresholds::new(
            RateMetric::Delivered,
            Distribution::default(),
        )),
        "blind-plain" => Box::new(Priced::blind_plain()),
        "blind" => Box::new(Priced::blind()),
        _ => Box::new(Priced::deadline()),
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Step {
    Packets(Vec<Header>),
    /// The gain of each eigenmode. A mode of S streams gives each of the first S its gain over S.
    Channel(Vec<f64>),
}

/// Runs `script`, whose steps come at the given times, until the air is quiet. `see` gets each
/// event with its time and the backlog.
pub(crate) fn drive(
    scheduler: &mut Scheduler,
    model: &Arc<dyn ErrorModel>,
    script: &[(Duration, Step)],
    mut see: impl FnMut(Duration, Event, usize),
) {
    let (mut rng, mut script) = (
        rand_pcg::Pcg64Mcg::seed_from_u64(1),
        script.iter().peekable(),
    );
    let (mut flights, mut lengths) = (Vec::<(Grant, bool)>::new(), Vec::new());
    let (mut gains, mut mode): (&[f64], usize) = (&[], 0);

    loop {
        let first = (0..flights.len()).min_by_key(|&place| flights[place].0.end);
        let now =
            match script.next_if(|step| first.is_none_or(|first| step.0 < flights[first].0.end)) {
                Some((now, Step::Packets(headers))) => {
                    lengths.extend(headers.iter().map(|header| header.length()));
                    headers
                        .iter()
                        .for_each(|&header| _ = scheduler.enqueue(*now, header));
                    *now
                }
                Some((now, Step::Channel(new))) => {
                    gains = new;
                    let modes = (1..=new.len()).map(|count| {
                        new[..count]
                            .iter()
                            .map(|gain| Snr(gain / count as f64))
                            .collect()
                    });

                    scheduler.set_channel(
                        *now,
                        ChannelState::new(modes.collect()).expect("the gains are valid"),
                    );
                    *now
                }
                None => {
                    let Some((grant, passed)) = first.map(|first| flights.remove(first)) else {
                        return;
                    };
                    scheduler
                        .acknowledge(grant.end, grant.packet, passed)
                        .expect("the packet is in the air");
                    grant.end
                }
            };

        while let Some(event) = scheduler
            .poll(now)
            .expect("the policy asks only for what can be done")
        {
            match event {
                Event::Mode(streams) => mode = streams,
                Event::Transmit(grant) => {
                    let snr = Snr(gains[grant.route.streams(mode).end - 1] / mode as f64);
                    let length =
                        Bits::from_bytes(usize::from(lengths[grant.packet.index() as usize]) + 12);
                    flights.push((
                        grant,
                        !rng.random_bool(model.packet_error_rate(grant.mcs, snr, length)),
                    ));
                }
                _ => {}
            }
            see(now, event, scheduler.backlog());
        }
    }
}
