//! What a loss costs on top of those that the radio has made already.
//!
//! Only the radio knows what it has lost. An intra slice that would refresh such damage is worth
//! that much more. Where headers name places, the [`DamageMap`] keeps that account, and the sender
//! has counted each slice's neighbours in. Otherwise the damage comes from a [`DamageGuess`], and
//! the neighbours are counted here.

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use lossvis_packet::{Place, Role, SliceLoss};

use super::damage_guess::DamageGuess;
use super::damage_map::DamageMap;
use crate::PacketId;

/// Where headers do not say, a picture's slices arrive within this time of its first.
const BURST: Duration = Duration::from_millis(4);
/// A slice past this many starts another picture.
const MAX_SLICES: usize = 1024;
/// The slices that are remembered in case they are lost.
const HISTORY: usize = 4 * MAX_SLICES;
/// Guesses raise the stake in a header by less than this factor.
const MAX_RAISE: f64 = 32.0;

/// A slice whose last fragment has come.
#[derive(Clone, Copy)]
pub(super) struct Arrival {
    pub(super) id: PacketId,
    pub(super) time: Duration,
    pub(super) bits: f64,
    /// What its loss costs by its header or its size alone.
    pub(super) stake: f64,
    pub(super) place: Option<Place>,
}

struct Slice {
    arrival: Arrival,
    /// How many slices of its picture came before it.
    index: usize,
    /// The steps of the damage map that it covers.
    steps: Range<usize>,
    /// For how many seconds damage there will show.
    duration: f64,
    /// The stake of the old damage that it would repair.
    repairs: f64,
    /// What its loss costs in all.
    stake: f64,
    is_lost: bool,
}

#[derive(Default)]
pub(super) struct DamageTracker {
    /// Whether stakes come from headers. Without that, a place tells only where a picture starts.
    reads_headers: bool,
    map: DamageMap,
    guess: DamageGuess,
    /// A buffer, kept from picture to picture.
    losses: Vec<SliceLoss>,
    /// Oldest first.
    slices: VecDeque<Slice>,
    /// How many of the last of them are of the latest picture.
    arrived: usize,
    /// When that picture started.
    picture_start: Duration,
    /// Whether that picture's stakes count all its slices so far.
    is_up_to_date: bool,
}

impl DamageTracker {
    pub(super) fn new(reads_headers: bool) -> Self {
        Self {
            reads_headers,
            ..Self::default()
        }
    }

    pub(super) fn arrive(&mut self, mut arrival: Arrival) {
        let is_next_burst = arrival.time >= self.picture_start + BURST;
        let starts_picture = arrival
            .place
            .map_or(is_next_burst, |place| place.start() == 0);
        if starts_picture || self.arrived == 0 || self.arrived == MAX_SLICES {
            self.end_picture();
            self.picture_start = arrival.time;
        }

        arrival.place = arrival.place.filter(|_| self.reads_headers);
        let repairs = match arrival.place {
            Some(_) => 0.0,
            None => self.guess.arrive(arrival.id, self.arrived, arrival.bits),
        };
        if is_intra(&arrival) {
            self.map.note_intra(arrival.time.as_secs_f64());
        }

        if self.slices.len() == HISTORY {
            self.slices.pop_front();
        }
        self.slices.push_back(Slice {
            arrival,
            index: self.arrived,
            steps: 0..0,
            duration: 1.0,
            repairs,
            stake: arrival.stake,
            is_lost: false,
        });
        self.arrived += 1;
        self.is_up_to_date = false;
    }

    fn latest(&self) -> Range<usize> {
        self.slices.len() - self.arrived..self.slices.len()
    }

    /// The picture's intra slices are taken to arrive. One that does not gives its repairs back.
    fn end_picture(&mut self) {
        self.update_stakes();
        for slice in self.slices.range(self.latest()) {
            if is_intra(&slice.arrival) && !slice.is_lost {
                self.map
                    .refresh(slice.steps.clone(), slice.arrival.time.as_secs_f64());
            }
        }
        self.arrived = 0;
    }

    /// Brings the stakes of the latest picture up to date. Returns its first slice: earlier stakes
    /// change no more.
    pub(super) fn update_stakes(&mut self) -> Option<PacketId> {
        if !self.is_up_to_date {
            self.lay_out();
            self.widen_holes();
            self.is_up_to_date = true;
        }
        self.slices
            .get(self.latest().start)
            .map(|slice| slice.arrival.id)
    }

    /// Finds what each slice with a place covers, and repairs there. A slice ends where the next
    /// starts, so it goes from the last to the first.
    fn lay_out(&mut self) {
        let mut end = Place::STEPS;
        for slice in self.slices.range_mut(self.latest()).rev() {
            let Some(place) = slice.arrival.place else {
                continue;
            };
            slice.steps = place.start()..end.max(place.start() + 1);
            end = place.start();
            slice.duration = self.map.duration(slice.arrival.time.as_secs_f64());
            if place.role() == Role::Intra {
                slice.repairs = self.map.damage(slice.steps.clone()) * slice.duration;
            }
        }
    }

    /// Raises the stakes of slices whose loss would widen a hole.
    ///
    /// A decoder fills holes from their edges when the picture before is too damaged to copy from.
    /// With places, the surcharge is therefore the picture's mean old damage. Without them the
    /// sender has counted no neighbours, and it is the mean of the whole stakes.
    fn widen_holes(&mut self) {
        let latest = self.latest();
        let whole = |slice: &Slice| slice.arrival.stake + slice.repairs;
        let widening = |slice: &Slice| {
            if slice.arrival.place.is_some() {
                slice.repairs
            } else {
                whole(slice)
            }
        };
        let picture = self.slices.range(latest.clone());
        let surcharge = picture.clone().map(widening).sum::<f64>() / latest.len() as f64;

        let alone = |slice: &Slice| SliceLoss::new(whole(slice), slice.arrival.bits);
        self.losses.clear();
        self.losses.extend(picture.map(alone));
        SliceLoss::shed_all(&mut self.losses, |_, runs| runs * surcharge);

        for (slice, loss) in self.slices.range_mut(latest).zip(&self.losses) {
            let stake = loss.cost();
            let own = slice.arrival.stake;
            let is_guess = self.reads_headers && slice.arrival.place.is_none();
            // K s₀ s / (s + (K - 1) s₀) is the header's stake s₀ where the guess s equals it, and
            // rises towards K s₀ with the guess.
            let bounded = MAX_RAISE * own * stake / (stake + (MAX_RAISE - 1.0) * own);
            slice.stake = if is_guess { bounded } else { stake };
        }
    }

    fn find(&self, slice: PacketId) -> Option<usize> {
        self.slices
            .binary_search_by_key(&slice, |known| known.arrival.id)
            .ok()
    }

    pub(super) fn stake(&self, slice: PacketId) -> Option<f64> {
        self.find(slice).map(|found| self.slices[found].stake)
    }

    /// Notes that `slice`, or a fragment of it, will not arrive.
    pub(super) fn lose(&mut self, slice: PacketId) {
        let Some(slice) = self.find(slice).map(|found| &mut self.slices[found]) else {
            return;
        };
        if std::mem::replace(&mut slice.is_lost, true) {
            return;
        }

        let Arrival {
            id,
            time,
            stake,
            place,
            ..
        } = slice.arrival;
        let stake = stake + slice.repairs;
        match place.map(Place::role) {
            None => self.guess.lose(id, slice.index, stake),
            // No picture refers to it, so its damage does not propagate.
            Some(Role::Disposable) => {}
            Some(_) => self.map.add_loss(
                slice.steps.clone(),
                time.as_secs_f64(),
                stake / slice.duration,
            ),
        }
    }
}

fn is_intra(arrival: &Arrival) -> bool {
    arrival
        .place
        .is_some_and(|place| place.role() == Role::Intra)
}
