//! The waiting packets: those that will be sent, earliest deadline first, and those held in
//! reserve.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use crate::{Decision, Packet, PacketId};

/// How many lost slices are remembered, for fragments that were in the air or still to come.
const LOST_SLICES: usize = 32;
/// The plan counts on this much more than the expected rate. What then proves too much is shed when
/// its turn comes.
const OPTIMISM: f64 = 1.05;
/// That would hit the later slices, so the plan is cautious for one that is this many times as
/// dense as the cheapest before it.
const MUCH_DENSER: f64 = 4.0;
/// For such a slice it counts on only this share of the expected rate.
const CAUTION: f64 = 0.95;

pub(super) struct Entry {
    pub(super) packet: Packet,
    /// In seconds; infinite if there is none.
    pub(super) deadline: f64,
    /// What the loss of the packet's slice would cost.
    pub(super) stake: f64,
    /// The stake per bit of the slice that is still to be sent.
    pub(super) density: f64,
    shed: bool,
}

impl Entry {
    pub(super) fn new(packet: Packet, stake: f64) -> Self {
        let deadline = packet
            .deadline()
            .map_or(f64::INFINITY, |deadline| deadline.as_secs_f64());
        Self {
            density: stake / (8 * packet.frame_bytes()) as f64,
            packet,
            deadline,
            stake,
            shed: false,
        }
    }

    pub(super) fn bits(&self) -> f64 {
        (8 * self.packet.frame_bytes()) as f64
    }
}

#[derive(Default)]
pub(super) struct Backlog {
    /// In the order of sending.
    pub(super) admitted: VecDeque<Entry>,
    /// Shed for now, the most valuable last. They go when a stream has nothing better, or are
    /// admitted again.
    pub(super) reserve: Vec<Entry>,
    /// Packets that have been given up, until the scheduler has heard of it.
    pub(super) leaving: Vec<Decision>,
    lost_slices: VecDeque<PacketId>,
    /// A buffer for planning: all entries, earliest deadline first.
    all: Vec<Entry>,
    /// Another: the slices admitted so far, the least dense on top.
    jobs: BinaryHeap<Reverse<Job>>,
}

/// A slice in a plan.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Job {
    /// The bits of its density: positive numbers sort as their bits do.
    density: u64,
    /// The index of its first entry.
    first: usize,
    /// The number of its entries.
    count: usize,
}

fn same_slice(a: &Entry, b: &Entry) -> bool {
    a.packet.first_fragment() == b.packet.first_fragment()
}

impl Backlog {
    pub(super) fn len(&self) -> usize {
        self.admitted.len() + self.reserve.len()
    }

    /// Admits a packet until the next plan. A retry goes first.
    pub(super) fn push(&mut self, entry: Entry) {
        if self.lost_slices.contains(&entry.packet.first_fragment()) {
            self.leaving.push(Decision::Abandon(entry.packet));
        } else if entry.packet.transmissions() > 0 {
            self.admitted.push_front(entry);
        } else {
            self.admitted.push_back(entry);
        }
    }

    /// Gives up the other fragments of a slice that can no longer arrive whole.
    pub(super) fn abandon(&mut self, slice: PacketId) {
        if self.lost_slices.contains(&slice) {
            return;
        }
        self.lost_slices.truncate(LOST_SLICES - 1);
        self.lost_slices.push_front(slice);
        let belongs = |entry: &Entry| entry.packet.first_fragment() == slice;

        while let Some(entry) = self
            .admitted
            .iter()
            .position(belongs)
            .and_then(|index| self.admitted.remove(index))
        {
            self.leaving.push(Decision::Abandon(entry.packet));
        }

        self.leaving.extend(
            self.reserve
                .extract_if(.., |entry| belongs(entry))
                .map(|entry| Decision::Abandon(entry.packet)),
        );
    }

    /// Gives each slice the stake that `stake` has for it, if any. The next plan acts on them.
    pub(super) fn revalue(&mut self, stake: impl Fn(PacketId) -> Option<f64>) {
        for entry in self.admitted.iter_mut().chain(&mut self.reserve) {
            entry.stake = stake(entry.packet.first_fragment()).unwrap_or(entry.stake);
        }
    }

    /// Decides what to send, if the link carries `rate` bits a second from `start` on. Returns the
    /// highest density that was shed.
    ///
    /// This is the Moore-Hodgson rule for the fewest late jobs, with the least dense job shed in
    /// place of the longest. It walks through the slices, earliest deadline first, and sheds
    /// whenever the work so far would end too late. Nothing is shed for traffic that has not come:
    /// that can still be done when it has.
    pub(super) fn plan(&mut self, now: f64, start: f64, rate: f64) -> f64 {
        let all = &mut self.all;
        for entry in self.admitted.drain(..).chain(self.reserve.drain(..)) {
            if entry.deadline <= now {
                self.leaving.push(Decision::Expire(entry.packet))
            } else {
                all.push(entry)
            }
        }

        all.sort_unstable_by_key(|entry| (entry.deadline.to_bits(), entry.packet.id()));
        self.jobs.clear();
        let mut first = 0;
        let mut work = 0.0;
        let mut price = 0f64;
        while first < all.len() {
            let count = all[first..]
                .iter()
                .take_while(|entry| same_slice(entry, &all[first]))
                .count();
            let slice = &mut all[first..first + count];
            let bits = slice.iter().map(Entry::bits).sum::<f64>();
            let deadline = slice[0].deadline;
            // Without visibility the stake grows with each fragment, so the largest is that of the
            // slice.
            let stake = slice
                .iter()
                .fold(0f64, |stake, entry| stake.max(entry.stake));
            let density = stake / bits;
            for entry in slice {
                entry.stake = stake;
                entry.density = density;
                entry.shed = false;
            }

            if deadline.is_finite() {
                work += bits;
                self.jobs.push(Reverse(Job {
                    density: density.to_bits(),
                    first,
                    count,
                }));
                let capacity = (deadline - start) * rate;
                while let Some(&Reverse(cheapest)) = self.jobs.peek() {
                    let least_density = f64::from_bits(cheapest.density);
                    let is_much_denser = density > MUCH_DENSER * least_density;
                    let share = if is_much_denser { CAUTION } else { OPTIMISM };
                    let overruns = work > capacity * share;
                    if !overruns {
                        break;
                    }

                    self.jobs.pop();
                    price = price.max(least_density);
                    for entry in &mut all[cheapest.first..][..cheapest.count] {
                        entry.shed = true;
                        work -= entry.bits();
                    }
                }
            }
            first += count;
        }

        // Within one deadline the most valuable go first, so that bad luck squeezes out the least.
        for picture in all.chunk_by_mut(|a, b| a.deadline == b.deadline && a.deadline.is_finite()) {
            picture.sort_unstable_by_key(|entry| {
                (Reverse(entry.density.to_bits()), entry.packet.id())
            });
        }

        for entry in all.drain(..) {
            if entry.shed {
                self.reserve.push(entry)
            } else {
                self.admitted.push_back(entry)
            }
        }
        self.reserve
            .sort_unstable_by_key(|entry| (entry.density.to_bits(), Reverse(entry.packet.id())));
        price
    }
}
