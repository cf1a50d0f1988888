//! What a loss costs on top of those that the radio has made already.
//!
//! Only the radio knows what it has lost. An intra slice that would paint over such damage is worth
//! that much more. Where headers name places, the [`Canvas`] keeps that account, and the sender has
//! counted each slice's neighbours in. Otherwise both are guessed, from [`Ranks`].

use std::collections::VecDeque;
use std::ops::Range;
use std::time::Duration;

use lossvis_packet::{Place, Role, SliceLoss};

use super::canvas::Canvas;
use super::ranks::Ranks;
use crate::PacketId;

/// Where headers do not say, a picture's slices arrive within this time of its first.
const BURST: Duration = Duration::from_millis(4);
/// A slice past this many starts another picture.
const MOST_SLICES: usize = 1024;
/// The slices that are remembered in case they are lost.
const REMEMBERED: usize = 4 * MOST_SLICES;
/// Guesses raise the stake in a header by less than this factor.
const MOST_RAISE: f64 = 32.0;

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
    rank: usize,
    /// The steps of the canvas that it covers, and for how many seconds damage there will show.
    steps: Range<usize>,
    lasts: f64,
    /// The stake of the old damage that it would repair.
    repairs: f64,
    /// What its loss costs in all.
    stake: f64,
    is_lost: bool,
}

#[derive(Default)]
pub(super) struct Screen {
    /// Whether stakes come from headers. Without that, a place tells only where a picture starts.
    reads_headers: bool,
    canvas: Canvas,
    ranks: Ranks,
    /// A buffer, kept from picture to picture.
    losses: Vec<SliceLoss>,
    /// Oldest first. The last `arrived` are of the picture that started at `since`.
    slices: VecDeque<Slice>,
    arrived: usize,
    since: Duration,
    is_ranked: bool,
}

impl Screen {
    pub(super) fn new(reads_headers: bool) -> Self {
        Self {
            reads_headers,
            ..Self::default()
        }
    }

    pub(super) fn arrive(&mut self, mut arrival: Arrival) {
        let is_next_burst = arrival.time >= self.since + BURST;
        let starts_picture = arrival
            .place
            .map_or(is_next_burst, |place| place.start() == 0);
        if starts_picture || self.arrived == 0 || self.arrived == MOST_SLICES {
            self.end_picture();
            self.since = arrival.time;
        }

        arrival.place = arrival.place.filter(|_| self.reads_headers);
        let repairs = match arrival.place {
            Some(_) => 0.0,
            None => self.ranks.arrive(arrival.id, self.arrived, arrival.bits),
        };
        if is_intra(&arrival) {
            self.canvas.note_intra(arrival.time.as_secs_f64());
        }

        if self.slices.len() == REMEMBERED {
            self.slices.pop_front();
        }
        self.slices.push_back(Slice {
            arrival,
            rank: self.arrived,
            steps: 0..0,
            lasts: 1.0,
            repairs,
            stake: arrival.stake,
            is_lost: false,
        });
        self.arrived += 1;
        self.is_ranked = false;
    }

    fn latest(&self) -> Range<usize> {
        self.slices.len() - self.arrived..self.slices.len()
    }

    /// The picture's intra slices are taken to arrive. One that does not gives its repairs back.
    fn end_picture(&mut self) {
        self.rank();
        for slice in self.slices.range(self.latest()) {
            if is_intra(&slice.arrival) && !slice.is_lost {
                self.canvas
                    .repaint(slice.steps.clone(), slice.arrival.time.as_secs_f64());
            }
        }
        self.arrived = 0;
    }

    /// Brings the stakes of the latest picture up to date. Returns its first slice: earlier stakes
    /// change no more.
    pub(super) fn rank(&mut self) -> Option<PacketId> {
        if !std::mem::replace(&mut self.is_ranked, true) {
            self.lay_out();
            self.spread_out();
        }
        self.slices
            .get(self.latest().start)
            .map(|slice| slice.arrival.id)
    }

    /// Finds what each slice with a place covers, and repairs there.
    fn lay_out(&mut self) {
        let mut end = Place::STEPS;
        for slice in self.slices.range_mut(self.latest()).rev() {
            let Some(place) = slice.arrival.place else {
                continue;
            };
            slice.steps = place.start()..end.max(place.start() + 1);
            end = place.start();
            slice.lasts = self.canvas.lasts(slice.arrival.time.as_secs_f64());
            if place.role() == Role::Intra {
                slice.repairs = self.canvas.damage(slice.steps.clone()) * slice.lasts;
            }
        }
    }

    /// A decoder fills holes from their edges when the picture before is too damaged to copy from.
    /// So holes are kept narrow in proportion to the old damage, and without places to all stakes.
    fn spread_out(&mut self) {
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
        let step = picture.clone().map(widening).sum::<f64>() / latest.len() as f64;

        let alone = |slice: &Slice| SliceLoss::new(whole(slice), slice.arrival.bits);
        self.losses.clear();
        self.losses.extend(picture.map(alone));
        SliceLoss::shed_all(&mut self.losses, |_, runs| runs * step);

        for (slice, loss) in self.slices.range_mut(latest).zip(&self.losses) {
            let stake = loss.cost();
            let own = slice.arrival.stake;
            let is_guess = self.reads_headers && slice.arrival.place.is_none();
            // This rises with the guess, from the header's stake towards the limit.
            let bounded = MOST_RAISE * own * stake / (stake + (MOST_RAISE - 1.0) * own);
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
            None => self.ranks.lose(id, slice.rank, stake),
            Some(Role::Disposable) => {}
            Some(_) => {
                self.canvas
                    .spoil(slice.steps.clone(), time.as_secs_f64(), stake / slice.lasts)
            }
        }
    }
}

fn is_intra(arrival: &Arrival) -> bool {
    arrival
        .place
        .is_some_and(|place| place.role() == Role::Intra)
}
