//! What the viewer's screen must look like, as far as headers tell.
//!
//! A stake is the cost of one loss when all else arrives. Under overload it does not, and
//! concealment then lacks what it works from: the neighbouring slices, and the same place in
//! earlier pictures. Headers name neither places nor frame types. So a burst of arrivals is taken
//! for a picture, a slice's rank in it for its place, and a slice about as large as any lately seen
//! at its place for one that paints that place afresh.

use std::collections::VecDeque;
use std::time::Duration;

use super::price::Demand;
use super::spread::Spread;
use crate::PacketId;

/// A picture's slices arrive within this time of its first. Further slices, and those past the
/// limit, start another.
const BURST: Duration = Duration::from_millis(4);
const PLACES: usize = 1024;
/// The slices that are remembered in case they are lost.
const REMEMBERED: usize = 4 * PLACES;
/// A slice repaints its place if it has this share of the largest size there, which fades from
/// picture to picture.
const REPAINT: f64 = 0.7;
const FADE: f64 = 0.995;

#[derive(Clone, Copy, Default)]
struct Place {
    largest_bits: f64,
    /// The last slice that repainted it, and the last that did not.
    repainted: Option<PacketId>,
    patched: Option<PacketId>,
    /// The stakes of the lost slices that the next repaint makes good.
    owed: f64,
}

struct Slice {
    id: PacketId,
    place: usize,
    bits: f64,
    /// The cost of its own loss, with the old damage that it would have repaired.
    stake: f64,
    /// The same, once the neighbours that are shed before it are gone.
    spread_stake: f64,
    lost: bool,
}

#[derive(Default)]
pub(super) struct Screen {
    places: Vec<Place>,
    /// Oldest first. The last `arrived` are of the picture that started at `since`.
    slices: VecDeque<Slice>,
    arrived: usize,
    since: Duration,
    is_ranked: bool,
    spread: Spread,
}

impl Screen {
    /// Takes a slice whose last fragment has come. A picture goes into `demand` when the next one
    /// starts.
    pub(super) fn arrive(
        &mut self,
        id: PacketId,
        time: Duration,
        bits: f64,
        mut stake: f64,
        demand: &mut Demand,
    ) {
        if self.arrived == 0 || self.arrived == PLACES || time >= self.since + BURST {
            self.rank();
            for slice in self.slices.range(self.slices.len() - self.arrived..) {
                demand.add(slice.bits, slice.spread_stake / slice.bits);
            }
            self.arrived = 0;
            self.since = time;
        }

        if self.arrived == self.places.len() {
            self.places.push(Place::default());
        }
        let place = &mut self.places[self.arrived];
        place.largest_bits = bits.max(place.largest_bits * FADE);
        if bits >= REPAINT * place.largest_bits {
            place.repainted = Some(id);
            stake += std::mem::take(&mut place.owed);
        } else {
            place.patched = Some(id);
        }

        if self.slices.len() == REMEMBERED {
            self.slices.pop_front();
        }
        self.slices.push_back(Slice {
            id,
            place: self.arrived,
            bits,
            stake,
            spread_stake: stake,
            lost: false,
        });
        self.arrived += 1;
        self.is_ranked = false;
    }

    /// Brings the stakes of the latest picture up to date. Returns its first slice: earlier stakes
    /// change no more.
    pub(super) fn rank(&mut self) -> Option<PacketId> {
        let first = self.slices.len() - self.arrived;
        if !std::mem::replace(&mut self.is_ranked, true) {
            let stakes = self.spread.stakes(
                &mut self
                    .slices
                    .range(first..)
                    .map(|slice| (slice.stake, slice.bits)),
            );
            self.slices
                .range_mut(first..)
                .zip(stakes)
                .for_each(|(slice, stake)| slice.spread_stake = stake);
        }
        self.slices.get(first).map(|slice| slice.id)
    }

    fn find(&self, slice: PacketId) -> Option<usize> {
        self.slices
            .binary_search_by_key(&slice, |known| known.id)
            .ok()
    }

    pub(super) fn stake(&self, slice: PacketId) -> Option<f64> {
        self.find(slice)
            .map(|found| self.slices[found].spread_stake)
    }

    /// Notes that `slice`, or a fragment of it, will not arrive.
    pub(super) fn lose(&mut self, slice: PacketId) {
        let Some(slice) = self.find(slice).map(|found| &mut self.slices[found]) else {
            return;
        };
        let place = &mut self.places[slice.place];
        // Where every picture repaints, later ones are always waiting already, and would be shed
        // just the same.
        let still_shows = Some(slice.id) >= place.repainted || Some(slice.id) > place.patched;
        if !std::mem::replace(&mut slice.lost, true) && still_shows {
            place.owed += slice.stake;
        }
    }
}
