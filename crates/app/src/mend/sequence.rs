//! Fitting each picture that came into a stream that conforms.
//!
//! A lost picture is made up as a copy of its nearest reference. A key frame with holes becomes a
//! trailing picture, so that the holes can show the picture before. Where the sender has started its
//! order counts anew and we have not, all that follows is renumbered until the next whole IDR picture.

use std::collections::BTreeSet;

use super::buffer::{Buffer, Held};
use super::cadence::{Cadence, LONGEST_HOLE};
use super::writer::Picture;
use crate::hevc::{NalHeader, NalType, ReferenceEntry, Segment, SliceHeader, Sps};

/// Where a stream starts with a picture this few steps after an IDR picture, that one counts as lost.
/// Otherwise the receiver has joined late.
const LOST_START: i64 = 8;
/// The steps that are left free before a renumbered IDR picture that may have leading pictures.
const LEADING_ROOM: i64 = 16;

/// A picture that came.
#[derive(Clone, Copy)]
pub(super) struct Arrival<'a> {
    pub(super) segment: &'a Segment,
    pub(super) slice: &'a SliceHeader,
    pub(super) has_holes: bool,
    pub(super) suspicion: Suspicion,
}

/// What is known of losses before a picture, beside what its own header shows.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Suspicion {
    None,
    Possible,
    Certain,
}

/// A picture that nothing came of.
pub(super) struct MadeUp {
    pub(super) picture: Picture,
    /// A segment with the parameter sets that it takes.
    pub(super) like: Segment,
    /// Whether those are the ones that came with the next picture, since it starts a sequence.
    pub(super) needs_new_sets: bool,
}

/// What a picture that came has become.
pub(super) struct Fitted {
    pub(super) picture: Picture,
    /// Whether its headers must be written anew.
    pub(super) is_rewritten: bool,
    /// Whether it differs from what the encoder had.
    pub(super) is_damaged: bool,
}

/// A coded video sequence of the mended stream.
struct Open {
    buffer: Buffer,
    /// A segment of the latest picture.
    latest: Segment,
    /// What is added to the sender's order counts.
    offset: i64,
    /// The order count of the latest key frame, until a trailing picture has followed it.
    leads_up_to: Option<i64>,
    key_order: i64,
    /// Whether RASL pictures of that key frame can be decoded.
    has_rasl_references: bool,
}

#[derive(Default)]
pub(super) struct Sequence {
    open: Option<Open>,
    cadence: Cadence,
    /// Those that must go out before the next picture that came.
    pub(super) made_up: Vec<MadeUp>,
}

fn is_missing(buffer: &Buffer, entry: &ReferenceEntry) -> bool {
    !buffer.holds(entry.order)
}

impl Open {
    fn new(order: i64, offset: i64, latest: &Segment) -> Self {
        Self {
            buffer: Buffer::new(order),
            latest: latest.clone(),
            offset,
            leads_up_to: Some(order),
            key_order: order,
            has_rasl_references: false,
        }
    }

    fn entries(&self, arrival: Arrival<'_>, order: i64) -> Vec<ReferenceEntry> {
        arrival
            .slice
            .reference_entries(&arrival.segment.sps, order, self.buffer.orders())
    }

    /// The type of a picture with `order` that is no key frame, and would like to be of the type `like`.
    fn nal_type(&self, order: i64, like: NalType) -> NalType {
        let is_leading = self.leads_up_to.is_some_and(|key| order < key);
        let nal_type = match is_leading {
            _ if is_leading == like.is_leading() && !like.is_irap() => return like,
            false => NalType::TRAIL_R,
            true if self.has_rasl_references => NalType::RASL_R,
            true => NalType::RADL_R,
        };
        nal_type.with_reference(!like.is_sub_layer_non_reference())
    }

    /// Adds the reference that a picture with `nal_header` and `order` best copies to `entries`, as the
    /// only one that is used. It must be among them already if there is no room for another.
    fn add_source(
        &self,
        nal_header: NalHeader,
        order: i64,
        entries: &mut Vec<ReferenceEntry>,
    ) -> bool {
        let size = self.latest.sps.buffer_size;
        let is_allowed = |held: &&Held| {
            let is_past_key = held.order >= self.key_order;
            let is_in_reach = match nal_header.nal_type {
                nal_type if nal_type.is_rasl() => true,
                nal_type if nal_type.is_radl() => {
                    held.order == self.key_order || held.nal_header.nal_type.is_radl()
                }
                _ => is_past_key,
            };
            let is_kept = entries.iter().any(|entry| entry.order == held.order);
            let is_waiting = self.buffer.waiting.contains(&held.order);
            let has_room = entries.len() + 1 < size
                && (is_waiting || self.buffer.fullness(entries) + 1 < size);
            is_in_reach
                && (is_kept || has_room)
                && held.nal_header.temporal_id <= nal_header.temporal_id
                && !held.nal_header.nal_type.is_sub_layer_non_reference()
        };
        let candidates = self.buffer.held.iter().filter(is_allowed);
        let source = candidates.min_by_key(|held| (held.order.abs_diff(order), held.order));

        entries.iter_mut().for_each(|entry| entry.is_used = false);
        let Some(source) = source else { return false };
        match entries.iter_mut().find(|entry| entry.order == source.order) {
            Some(entry) => entry.is_used = true,
            None => entries.push(source.as_used()),
        }
        true
    }

    fn picture(
        &self,
        nal_header: NalHeader,
        order: i64,
        entries: Vec<ReferenceEntry>,
        has_temporal_motion: bool,
    ) -> Picture {
        let range = self.latest.sps.order_range();
        let has_twin = |order: &i64| {
            self.buffer
                .orders()
                .any(|held| held != *order && (held - order) % range == 0)
        };
        let ambiguous = entries
            .iter()
            .map(|entry| entry.order)
            .filter(has_twin)
            .collect();
        Picture {
            nal_header,
            order,
            entries,
            ambiguous,
            has_temporal_motion,
        }
    }

    fn decode(&mut self, picture: &Picture, is_output: bool, has_holes: bool) -> bool {
        if picture.nal_header.nal_type.is_irap() {
            (self.leads_up_to, self.key_order) = (Some(picture.order), picture.order);
        } else if !picture.nal_header.nal_type.is_leading() {
            self.leads_up_to = None;
        }
        self.buffer
            .decode(&self.latest.sps, picture, is_output, has_holes)
    }

    /// Whether a decoder would work `order` out from its low bits.
    fn can_code(&self, order: i64) -> bool {
        self.latest.sps.order_near(self.buffer.anchor, order) == order
    }
}

impl Sequence {
    /// Ends the sequence, as the end of the stream or a key frame does.
    pub(super) fn end(&mut self, suspicion: Suspicion) {
        self.restart_cadence(suspicion);
        self.open = None;
    }

    /// Makes up the pictures that are still missing, since no more will come with the present numbering.
    fn restart_cadence(&mut self, suspicion: Suspicion) {
        let kept = self
            .open
            .iter()
            .flat_map(|open| &open.buffer.held)
            .map(Held::as_used);
        // The newest is dropped first, so that there is room for one more picture.
        let room = self
            .open
            .as_ref()
            .map_or(0, |open| open.latest.sps.buffer_size - 1);
        let kept: Vec<_> = kept
            .filter(|entry| self.is_waiting(entry.order))
            .take(room)
            .collect();
        for order in self.holes(i64::MAX, suspicion) {
            self.make_up(order, &kept, NalType::TRAIL_R, false);
        }
        self.cadence.restart();
    }

    fn is_waiting(&self, order: i64) -> bool {
        self.open
            .as_ref()
            .is_some_and(|open| open.buffer.waiting.contains(&order))
    }

    fn suspects_holes(&self, suspicion: Suspicion) -> bool {
        suspicion == Suspicion::Certain
            || suspicion == Suspicion::Possible && self.cadence.is_regular()
    }

    /// The pictures up to `last` that nothing refers to, and that are missed only by their order counts.
    fn holes(&self, last: i64, suspicion: Suspicion) -> BTreeSet<i64> {
        let Some(open) = self
            .open
            .as_ref()
            .filter(|_| self.suspects_holes(suspicion))
        else {
            return BTreeSet::new();
        };
        self.cadence
            .holes(last)
            .filter(|&order| open.buffer.is_free(order))
            .collect()
    }

    /// Makes up the picture with `order`, which keeps those of `kept` that are there. It is left out if
    /// it is not `needed` as a reference, and cannot be shown in its turn.
    fn make_up(
        &mut self,
        order: i64,
        kept: &[ReferenceEntry],
        next_type: NalType,
        is_needed: bool,
    ) {
        let Some(open) = &mut self.open else { return };
        let sps = open.latest.sps.clone();
        let mut entries: Vec<_> = kept
            .iter()
            .copied()
            .filter(|entry| !is_missing(&open.buffer, entry))
            .collect();
        let would_overtake = open.buffer.fullness(&entries) >= sps.buffer_size
            && open.buffer.waiting.first() > Some(&order);
        if !is_needed && (would_overtake || !open.can_code(order) || !open.buffer.is_free(order)) {
            return;
        }

        // Any picture may refer to one of the lowest temporal layer. But the next order count is coded
        // against such a one, so one that lies behind goes into the highest if it can.
        let is_reference = is_needed || order > open.buffer.anchor;
        let like = if next_type.is_radl() {
            NalType::RADL_R
        } else {
            NalType::TRAIL_R
        };
        let nal_type = open.nal_type(order, like).with_reference(is_reference);
        let nal_header = NalHeader::new(
            nal_type,
            if is_reference {
                0
            } else {
                sps.highest_temporal_id
            },
        );
        open.add_source(nal_header, order, &mut entries);
        let picture = open.picture(nal_header, order, entries, sps.has_temporal_motion);
        open.decode(&picture, true, true);
        self.cadence.add(order);
        self.made_up.push(MadeUp {
            picture,
            like: open.latest.clone(),
            needs_new_sets: false,
        });
    }

    /// Whether a decoder skips this picture, for want of what came before its key frame.
    pub(super) fn skips(&self, segment: &Segment) -> bool {
        let lacks_references =
            |open: &Open| open.leads_up_to.is_some() && !open.has_rasl_references;
        segment.nal_header.nal_type.is_rasl() && self.open.as_ref().is_some_and(lacks_references)
    }

    /// Fits the next picture in. `None` if it must be given up.
    pub(super) fn fit(&mut self, arrival: Arrival<'_>) -> Option<Fitted> {
        let Arrival {
            segment, suspicion, ..
        } = arrival;
        let nal_type = segment.nal_header.nal_type;
        if self
            .open
            .as_ref()
            .is_some_and(|open| open.latest.sps != segment.sps)
        {
            self.end(suspicion);
        }

        let continued = (!nal_type.is_irap() || nal_type == NalType::CRA)
            .then(|| self.continued_order(arrival))
            .flatten();
        let order = match continued {
            Some(order) => order,
            None if nal_type.is_irap() => match self.renumber_key_frame(arrival) {
                Some(order) => order,
                None => return Some(self.start(arrival)),
            },
            None => self.renumber_after_lost_key_frame(arrival),
        };
        self.follow(arrival, order)
    }

    /// Starts a sequence with a key frame that came.
    fn start(&mut self, arrival: Arrival<'_>) -> Fitted {
        let Arrival { segment, slice, .. } = arrival;
        self.end(arrival.suspicion);
        let order = slice.order_bits;
        let open = self.open.insert(Open::new(order, 0, segment));
        let mut picture = open.picture(
            segment.nal_header,
            order,
            Vec::new(),
            slice.has_temporal_motion,
        );
        let is_damaged = open.decode(&picture, slice.is_output, arrival.has_holes);
        picture.entries = open.entries(arrival, order);
        picture
            .entries
            .iter_mut()
            .for_each(|entry| entry.is_used = false);
        self.cadence.add(order);
        Fitted {
            picture,
            is_rewritten: false,
            is_damaged,
        }
    }

    /// The picture's order count, unless the sender is likelier to have started them anew.
    fn continued_order(&self, arrival: Arrival<'_>) -> Option<i64> {
        let (open, sps) = (self.open.as_ref()?, &arrival.segment.sps);
        let is_new = |order: i64| open.buffer.is_free(order) && !self.cadence.knows(order);
        let nearest = sps.order_near(open.buffer.anchor, arrival.slice.order_bits + open.offset);
        let mut used = open.entries(arrival, nearest);
        used.retain(|entry| entry.is_used);
        // A stream may reorder more deeply than it declares.
        let is_late =
            !used.is_empty() && !self.cadence.knows(nearest) && !open.buffer.holds(nearest);
        if (is_new(nearest) || is_late) && !used.iter().any(|entry| is_missing(&open.buffer, entry))
        {
            let is_near = nearest - open.buffer.highest <= LOST_START * self.cadence.step();
            if !used.is_empty() || is_near || arrival.suspicion == Suspicion::None {
                return Some(nearest);
            }
        }

        // After a long loss the low bits may have wrapped unseen.
        let order = [nearest, nearest + sps.order_range()]
            .into_iter()
            .find(|&order| is_new(order))?;
        let entries = open.entries(arrival, order);
        let (missing, present): (Vec<&ReferenceEntry>, Vec<_>) = entries
            .iter()
            .partition(|entry| is_missing(&open.buffer, entry));
        let can_be_made_up = missing
            .iter()
            .all(|entry| !entry.is_used || open.buffer.is_free(entry.order));
        // Of the two readings, the one wins that takes fewer pictures to be lost.
        let (restarted, lowest) = restarted_order(arrival);
        let is_likelier = !present.is_empty()
            || lowest < 0 && restarted >= 0
            || order - open.buffer.highest - self.cadence.step() <= restarted.abs();
        (can_be_made_up && is_likelier).then_some(order)
    }

    /// The order count of a key frame that starts the sender's anew, if it is to become a trailing picture.
    fn renumber_key_frame(&mut self, arrival: Arrival<'_>) -> Option<i64> {
        let (sps, nal_type) = (&arrival.segment.sps, arrival.segment.nal_header.nal_type);
        // The pictures that lead any other key frame may refer to what we never had.
        let is_closed = nal_type.is_idr() || sps.reordering == 0;
        // A whole CRA picture after a lost IDR picture starts no sequence in a decoder.
        let must_follow = nal_type == NalType::CRA && self.open.is_some();
        if !(must_follow || arrival.has_holes && is_closed) {
            return None;
        }
        self.restart_cadence(arrival.suspicion);

        let open = self.open.as_mut()?;
        let step = self.cadence.step();
        let may_be_led = nal_type != NalType::IDR_N_LP && sps.reordering > 0;
        let room = if may_be_led {
            leading_room(sps, step)
        } else {
            0
        };
        let order = open.buffer.highest + step + room;
        open.offset = order - arrival.slice.order_bits;
        let has_source =
            open.add_source(NalHeader::new(NalType::TRAIL_R, 0), order, &mut Vec::new());
        (must_follow || has_source && open.can_code(order)).then_some(order)
    }

    /// The order count of a picture whose key frame is lost. Where no sequence is open, a grey IDR
    /// picture starts one.
    fn renumber_after_lost_key_frame(&mut self, arrival: Arrival<'_>) -> i64 {
        self.restart_cadence(arrival.suspicion);
        let step = self.cadence.step();
        let (restarted, lowest) = restarted_order(arrival);
        let reach = step
            * if self.open.is_some() {
                LONGEST_HOLE
            } else {
                LOST_START
            };
        // The sender's order count that takes the first free one of ours. That picture is lost, unless
        // room is left there for leading pictures.
        let is_leading = restarted < 0;
        let first = if is_leading {
            lowest - leading_room(&arrival.segment.sps, step)
        } else if restarted <= reach {
            lowest.min(0).min(restarted - step)
        } else {
            lowest.min(restarted - step)
        };

        let start = self
            .open
            .as_ref()
            .map_or(0, |open| open.buffer.highest + step);
        if let Some(open) = &mut self.open {
            open.offset = start - first;
            if !is_leading {
                self.make_up(start, &[], NalType::TRAIL_R, true);
            }
        } else {
            let open = self
                .open
                .insert(Open::new(start, start - first, arrival.segment));
            let picture = open.picture(
                NalHeader::new(NalType::IDR_N_LP, 0),
                start,
                Vec::new(),
                false,
            );
            open.decode(&picture, true, true);
            let like = Segment {
                discards_prior: false,
                ..arrival.segment.clone()
            };
            self.made_up.push(MadeUp {
                picture,
                like,
                needs_new_sets: true,
            });
        }
        if !is_leading {
            self.cadence.add(start);
        }
        restarted + start - first
    }

    /// Makes up what is missing before the picture with `order`, and then takes it.
    fn follow(&mut self, arrival: Arrival<'_>, order: i64) -> Option<Fitted> {
        let Arrival {
            segment,
            slice,
            has_holes,
            ..
        } = arrival;
        let given = segment.nal_header;
        let mut entries = self.open.as_ref()?.entries(arrival, order);
        self.make_up_before(arrival, order, &entries);

        let open = self.open.as_mut()?;
        let lacks_reference = entries
            .iter()
            .any(|entry| entry.is_used && is_missing(&open.buffer, entry));
        if !open.can_code(order) || lacks_reference && !given.nal_type.is_irap() {
            return None;
        }
        open.latest = segment.clone();
        let mut nal_header = given;
        if !given.nal_type.is_irap() {
            nal_header.nal_type = open.nal_type(order, given.nal_type);
        }

        // Holes in an intra picture get a reference to show, if there is one.
        let mut is_rewritten = open.offset % segment.sps.order_range() != 0;
        let is_intra = given.nal_type.is_irap() || slice.references.used() == 0;
        if is_intra && has_holes {
            let trailing = NalHeader {
                nal_type: open.nal_type(order, nal_header.nal_type),
                ..given
            };
            entries.retain(|entry| !is_missing(&open.buffer, entry));
            if open.add_source(trailing, order, &mut entries) {
                nal_header = trailing;
            }
            is_rewritten = true;
        }
        open.has_rasl_references |= nal_header.nal_type.is_irap();

        let picture = open.picture(nal_header, order, entries, slice.has_temporal_motion);
        let is_damaged = open.decode(&picture, slice.is_output, has_holes);
        self.cadence.add(order);
        Some(Fitted {
            picture,
            is_rewritten: is_rewritten || nal_header != given,
            is_damaged,
        })
    }

    /// Makes up the missing `entries` of the picture with `order`, and the pictures that it would overtake.
    fn make_up_before(&mut self, arrival: Arrival<'_>, order: i64, entries: &[ReferenceEntry]) {
        let Some(open) = &self.open else { return };
        let (sps, nal_type) = (&arrival.segment.sps, arrival.segment.nal_header.nal_type);
        self.cadence.add(order);
        let absent = || {
            entries
                .iter()
                .filter(|entry| is_missing(&open.buffer, entry) && open.buffer.is_free(entry.order))
        };
        let is_used = |entry: &&ReferenceEntry| entry.is_used && !nal_type.is_irap();
        let suspicion = if absent().any(|entry| is_used(&entry)) {
            Suspicion::Certain
        } else {
            arrival.suspicion
        };
        // A picture that is only kept for later may belong to a temporal layer that is not sent.
        let is_lost = |entry: &&ReferenceEntry| {
            is_used(entry)
                || self.suspects_holes(suspicion)
                    && self.cadence.fits(entry.order)
                    && !self.precedes_start(entry.order)
        };
        let mut needed: BTreeSet<i64> = absent().filter(is_lost).map(|entry| entry.order).collect();

        // All leading pictures come before the first trailing one.
        let is_trailing = !open.nal_type(order, nal_type).is_leading();
        let settled = open.leads_up_to.filter(|_| is_trailing).unwrap_or(i64::MIN);
        let last = open
            .buffer
            .shown_after(sps, order, entries, &needed)
            .max(settled);
        needed.iter().for_each(|&order| self.cadence.add(order));
        needed.extend(stepping_stones(open, sps, &needed, order));

        for missing in &self.holes(last, suspicion) | &needed {
            self.make_up(missing, entries, nal_type, needed.contains(&missing));
        }
    }

    /// Whether a picture would belong before the key frame at which decoding has started.
    fn precedes_start(&self, order: i64) -> bool {
        self.open
            .as_ref()
            .is_some_and(|open| !open.has_rasl_references && order < open.key_order)
    }
}

fn leading_room(sps: &Sps, step: i64) -> i64 {
    (LEADING_ROOM * step).min(sps.order_range() / 4)
}

/// The order count that a picture has if the sender has just started them anew, and the lowest among
/// it and its references.
fn restarted_order(arrival: Arrival<'_>) -> (i64, i64) {
    let Arrival { segment, slice, .. } = arrival;
    let is_radl = segment.nal_header.nal_type.is_radl();
    let order = if is_radl {
        segment.sps.order_near(0, slice.order_bits)
    } else {
        slice.order_bits
    };
    let entries = slice.reference_entries(&segment.sps, order, std::iter::empty());
    (
        order,
        entries
            .iter()
            .map(|entry| entry.order)
            .fold(order, i64::min),
    )
}

/// The pictures that must stand among those `needed` on the way to `order`, since the low bits of an
/// order count can tell only so long a step.
fn stepping_stones(open: &Open, sps: &Sps, needed: &BTreeSet<i64>, order: i64) -> Vec<i64> {
    let stride = sps.order_range() / 2;
    let mut stones = Vec::new();
    let mut from = open.buffer.anchor;
    for &to in needed.iter().chain([&order]) {
        let on_the_way = (from + stride..to)
            .step_by(stride as usize)
            .take(LONGEST_HOLE as usize);
        stones.extend(on_the_way.filter(|&stone| stone != order && open.buffer.is_free(stone)));
        from = to;
    }
    stones
}
