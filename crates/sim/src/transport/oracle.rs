//! A link that knows the channel and the traffic ahead, as a yardstick for the policies.
//!
//! It treats what the link can carry by each moment as a fluid, and takes the slices of most stake
//! per bit for as long as every deadline holds. No bit is wasted, and no packet fails.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Range;
use std::time::Duration;

use lossvis_app::Packet;
use lossvis_mac::FRAME_OVERHEAD;
use lossvis_packet::{Place, Role};
use lossvis_scheduler::Outcome;

use super::capacity::Capacity;
use super::stage::Transport;
use crate::{Delivery, Error, Radio};

/// It plans a stretch at a time, with the next in view. One ends before an intra picture, or after
/// this long.
const LONGEST_STRETCH: Duration = Duration::from_millis(1100);

/// A slice, or packed slices.
struct Job {
    packets: Range<usize>,
    arrival: Duration,
    deadline: Duration,
    bits: f64,
    /// What its loss costs.
    stake: f64,
    /// The steps of the picture that it paints afresh.
    repaints: Range<usize>,
}

/// The jobs that are sent, each with the link's count of bits at its end.
#[derive(Default)]
struct Plan(BTreeMap<usize, f64>);

impl Plan {
    /// Takes one more job, unless that makes any late.
    fn try_add(&mut self, new: usize, jobs: &[Job], capacity: &Capacity) {
        let mut free = self.0.range(..new).next_back().map_or(0.0, |(_, &end)| end);
        let mut moved = Vec::new();
        for job in std::iter::once(new).chain(self.0.range(new..).map(|(&job, _)| job)) {
            free = free.max(capacity.bits_by(jobs[job].arrival)) + jobs[job].bits;
            if free > capacity.bits_by(jobs[job].deadline) {
                return;
            }
            if self.0.get(&job) == Some(&free) {
                break;
            }
            moved.push((job, free));
        }
        self.0.extend(moved);
    }
}

pub(crate) struct Oracle {
    radio: Radio,
    packets: Vec<(Duration, Packet)>,
    ended: VecDeque<Delivery>,
    busy_time: Duration,
}

impl Oracle {
    /// An oracle for the link of `radio`, which has not been used.
    pub(crate) fn new(radio: Radio) -> Self {
        Self {
            radio,
            packets: Vec::new(),
            ended: VecDeque::new(),
            busy_time: Duration::ZERO,
        }
    }

    fn jobs(&self) -> Result<Vec<Job>, Error> {
        let mut jobs: Vec<Job> = Vec::new();
        for fragments in self
            .packets
            .chunk_by(|_, next| !next.1.header.fragment().starts())
        {
            let (arrival, Packet { header, .. }) = fragments[0];
            let deadline = header
                .deadline()
                .ok_or_else(|| Error::Input("`oracle` needs a deadline".to_owned()))?;
            let first = jobs.last().map_or(0, |job| job.packets.end);
            let packets = first..first + fragments.len();

            let next_start = self
                .packets
                .get(packets.end)
                .and_then(|next| next.1.header.place())
                .map(Place::start);
            let end = next_start
                .filter(|&start| start > 0)
                .unwrap_or(Place::STEPS);
            let intra = header.place().filter(|place| place.role() == Role::Intra);
            jobs.push(Job {
                packets,
                arrival,
                deadline: arrival + deadline,
                bits: fragments
                    .iter()
                    .map(|(_, packet)| 8.0 * (packet.payload.len() + FRAME_OVERHEAD) as f64)
                    .sum(),
                stake: header.visibility().value().odds(),
                repaints: intra.map_or(0..0, |place| place.start()..end.max(place.start() + 1)),
            });
        }
        Ok(jobs)
    }
}

fn stretches(jobs: &[Job]) -> Vec<Range<usize>> {
    let mut stretches: Vec<Range<usize>> = Vec::new();
    for (index, job) in jobs.iter().enumerate() {
        match stretches.last_mut() {
            Some(open)
                if !job.repaints.contains(&0)
                    && job.arrival < jobs[open.start].arrival + LONGEST_STRETCH =>
            {
                open.end += 1
            }
            _ => stretches.push(index..index + 1),
        }
    }
    stretches
}

/// An intra slice is also worth the intra slices that were lost at its place since it was last
/// painted.
fn plan(jobs: &mut [Job], capacity: &Capacity) -> Plan {
    let stretches = stretches(jobs);
    let mut plan = Plan::default();
    let mut owed = [0.0; Place::STEPS];

    for (index, stretch) in stretches.iter().enumerate() {
        for job in &mut jobs[stretch.clone()] {
            job.stake += owed[job.repaints.clone()].iter().sum::<f64>();
        }
        let in_view = stretch.start..stretches.get(index + 1).unwrap_or(stretch).end;
        let mut order: Vec<usize> = in_view.collect();
        order.sort_by(|&a, &b| {
            (jobs[b].stake / jobs[b].bits).total_cmp(&(jobs[a].stake / jobs[a].bits))
        });
        for job in order {
            plan.try_add(job, jobs, capacity);
        }

        plan.0.split_off(&stretch.end);
        for job in stretch.clone() {
            let Job {
                stake, repaints, ..
            } = &jobs[job];
            let left = if plan.0.contains_key(&job) {
                0.0
            } else {
                stake / repaints.len() as f64
            };
            owed[repaints.clone()].fill(left);
        }
    }
    plan
}

impl Transport for Oracle {
    fn send(&mut self, now: Duration, packets: &[Packet]) -> Result<(), Error> {
        self.packets
            .extend(packets.iter().map(|packet| (now, packet.clone())));
        Ok(())
    }

    fn drain(&mut self) -> Result<(), Error> {
        let mut jobs = self.jobs()?;
        let Some(last) = jobs.last() else {
            return Ok(());
        };
        let until = last.deadline;
        let bytes: usize = self
            .packets
            .iter()
            .map(|(_, packet)| packet.payload.len())
            .sum();
        let capacity = Capacity::measure(&mut self.radio, bytes / self.packets.len(), until)?;
        let plan = plan(&mut jobs, &capacity);

        let sent_bits: f64 = plan.0.keys().map(|&job| jobs[job].bits).sum();
        self.busy_time = until.mul_f64(sent_bits / capacity.bits_by(until).max(1.0));
        for (number, job) in jobs.iter().enumerate() {
            let end = plan
                .0
                .get(&number)
                .map(|&bits| capacity.time_of(bits).clamp(job.arrival, job.deadline));
            for index in job.packets.clone() {
                let outcome = if end.is_some() {
                    Outcome::Delivered
                } else {
                    Outcome::Late
                };
                let mut delivery = Delivery::new(
                    index as u64,
                    outcome,
                    job.arrival..end.unwrap_or(job.deadline),
                );
                if end.is_some() {
                    delivery.transmissions = 1;
                    delivery.payload = std::mem::take(&mut self.packets[index].1.payload);
                }
                self.ended.push_back(delivery);
            }
        }
        Ok(())
    }

    fn pop(&mut self) -> Option<Delivery> {
        self.ended.pop_front()
    }

    fn busy_time(&self) -> Option<Duration> {
        Some(self.busy_time)
    }
}
