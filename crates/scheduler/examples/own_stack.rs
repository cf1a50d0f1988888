//! Drives the scheduler from your own channel estimates, with your own PER table, under a built-in
//! policy and your own.

use std::{collections::VecDeque, error::Error, sync::Arc, time::Duration};

use lossvis_mac::Arq;
use lossvis_packet::{Header, Quantizer, Visibility};
use lossvis_phy::{Bits, Decibels, Mcs, PerPoint, PerTable, Route};
use lossvis_scheduler::{
    ChannelState, Context, Decision, Event, LinkConfig, Packet, Policy, Priced, Scheduler,
};

/// First come, first served, on one stream at the most robust MCS.
#[derive(Default)]
struct Cautious(VecDeque<Packet>);

impl Policy for Cautious {
    fn enqueue(&mut self, _: &Context, packet: Packet) {
        self.0.push_back(packet);
    }

    fn decide(&mut self, context: &Context) -> Decision {
        if context.mode() != 1 {
            return Decision::SetMode(1);
        }
        let next = self.0.pop_front_if(|_| context.is_quiet());
        next.map_or(Decision::Wait, |packet| {
            Decision::Send(packet, Route::Stream(0), Mcs::ALL[0])
        })
    }
}

/// Two points on each curve, as a modem's data sheet might give them.
fn own_table() -> Result<PerTable, lossvis_phy::Error> {
    let curve = |&mcs: &Mcs| {
        [(0.0, 0.5), (2.0, 0.001)].map(|(margin, packet_error_rate)| PerPoint {
            mcs,
            snr: Decibels(4.0 * mcs.efficiency() + margin),
            length: Bits(1600),
            packet_error_rate,
        })
    };
    PerTable::new(Mcs::ALL.iter().flat_map(curve))
}

fn main() -> Result<(), Box<dyn Error>> {
    let link = LinkConfig::new(100e3, Arq::new(4), Arc::new(own_table()?))?;
    for (name, policy) in [
        ("deadline", Box::new(Priced::deadline()) as Box<dyn Policy>),
        ("cautious", Box::new(Cautious::default())),
    ] {
        let mut scheduler = Scheduler::new(link.clone(), policy);
        let mut now = Duration::ZERO;
        let mut in_the_air = Vec::new();
        let estimates = [&[15.0][..], &[12.0, 7.0]]
            .map(|mode| mode.iter().map(|&snr| Decibels(snr).into()).collect());
        scheduler.set_channel(now, ChannelState::new(estimates.into())?);

        for (sequence, visibility) in (0..).zip([0.02, 0.9, 0.4]) {
            let header = Header::new(
                sequence,
                400,
                Quantizer::default().quantize(Visibility::new(visibility)?),
            );
            scheduler.enqueue(now, header.with_deadline(Duration::from_millis(100))?);
        }

        loop {
            while let Some(event) = scheduler.poll(now)? {
                match event {
                    Event::Transmit(grant) => in_the_air.push(grant),
                    Event::Finished(packet, outcome) => {
                        println!("{name}: packet {} {outcome:?} at {now:.1?}", packet.index())
                    }
                    _ => {}
                }
            }

            // Your radio goes here. This one never fails.
            in_the_air.sort_by_key(|grant| std::cmp::Reverse(grant.end));
            let Some(grant) = in_the_air.pop() else { break };
            now = grant.end;
            scheduler.acknowledge(now, grant.packet, true)?;
        }
    }
    Ok(())
}
