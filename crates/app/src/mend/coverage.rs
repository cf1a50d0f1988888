//! Which parts of a picture its slice segments cover.

use std::ops::Range;

use crate::hevc::{Segment, SliceReader};

/// Once this many segments have been seen to end with their substreams, and none otherwise, the
/// headers are trusted to tell where the others end.
const TRUSTED_AFTER: u64 = 8;

/// What a [`Mender`](crate::Mender) may assume of the losses in its stream.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Losses {
    /// Whole NAL units may be missing anywhere, as in a file.
    #[default]
    WholeUnits,
    /// They are missing only where [`Mender::push_gap`](crate::Mender::push_gap) says so, as under
    /// RTP's sequence numbers.
    Reported,
    /// Bytes inside a unit may be missing or wrong too, as in MPEG-TS. Every slice is then read
    /// through, which takes about half the time of a decode.
    Anywhere,
}

/// A slice segment as it came.
pub(super) struct Arrived {
    pub(super) segment: Segment,
    pub(super) nal: Vec<u8>,
    /// Whether a gap was reported just after it.
    pub(super) precedes_gap: bool,
}

/// A part of a picture.
pub(super) enum Piece {
    /// The segment of this index among those that came.
    Kept(usize),
    /// These coding tree units, in coding order.
    Hole(Range<usize>),
}

/// What a stream has shown of where its segments end.
#[derive(Default)]
pub(super) struct Coverage {
    /// The segments that are known to have ended with a substream: a row of a wavefront, a tile, or
    /// else the picture.
    aligned_ends: u64,
    has_unaligned: bool,
    /// The segments that were read through.
    readable: u64,
    unreadable: u64,
}

/// Reads as much of a slice as has been asked for.
struct Reading {
    /// `None` after a failure.
    reader: Option<SliceReader>,
    /// The index of the next segment to read.
    next: usize,
}

impl Reading {
    /// A dependent segment goes on from the state that those before it leave.
    fn end_of(&mut self, segments: &[Arrived], index: usize) -> Option<usize> {
        let mut end = None;
        for Arrived { segment, nal, .. } in &segments[self.next..=index] {
            if segment.slice.is_some() {
                self.reader = SliceReader::new(segment);
            }
            end = self
                .reader
                .as_mut()
                .and_then(|reader| reader.end_of(segment, nal));
            self.reader.take_if(|_| end.is_none());
        }
        self.next = index + 1;
        end
    }
}

impl Coverage {
    /// Cuts a picture into the `segments` that can be used and the holes between them. There is at
    /// least one segment, and they are in coding order.
    pub(super) fn pieces(&mut self, segments: &[Arrived], losses: Losses) -> Vec<Piece> {
        let units = segments[0].segment.tiles.units();
        let is_inside_substream = |Arrived { segment, .. }: &Arrived| {
            segment.start > 0 && segment.end_of_substream(segment.start - 1) != segment.start
        };
        self.has_unaligned |= segments.iter().any(is_inside_substream);

        let mut pieces = Vec::new();
        let mut covered = 0;
        let mut reading = Reading {
            reader: None,
            next: 0,
        };
        for (index, Arrived { segment, .. }) in segments.iter().enumerate() {
            let follows_on = matches!(pieces.last(), Some(&Piece::Kept(kept)) if kept + 1 == index && !segments[kept].precedes_gap);
            if segment.slice.is_some() {
                reading = Reading {
                    reader: None,
                    next: index,
                };
            } else if !follows_on || segment.start != covered {
                // A dependent segment is lost with the one before it.
                continue;
            }
            if segment.start < covered {
                continue;
            }
            let Some(end) = self.end_of(segments, index, losses, &mut reading) else {
                continue;
            };
            if segment.start > covered {
                pieces.push(Piece::Hole(covered..segment.start));
            }
            pieces.push(Piece::Kept(index));
            covered = end;
        }
        pieces.extend((covered < units).then_some(Piece::Hole(covered..units)));
        pieces
    }

    /// Where the segment of this `index` ends; `None` if it must be given up.
    fn end_of(
        &mut self,
        segments: &[Arrived],
        index: usize,
        losses: Losses,
        reading: &mut Reading,
    ) -> Option<usize> {
        let Arrived {
            segment,
            precedes_gap,
            ..
        } = &segments[index];
        let next = segments
            .get(index + 1)
            .map_or(segment.tiles.units(), |next| next.segment.start);
        if losses == Losses::Reported && !precedes_gap {
            return Some(self.learn(segment, next));
        }

        // With no word of gaps, a dependent segment may be the rest of another picture.
        let is_suspect =
            losses == Losses::Anywhere || losses == Losses::WholeUnits && segment.slice.is_none();
        let by_header = segment.furthest_end();
        if self.aligned_ends >= TRUSTED_AFTER
            && !self.has_unaligned
            && !is_suspect
            && by_header <= next
        {
            return Some(by_header);
        }

        if let Some(end) = reading.end_of(segments, index) {
            self.readable += 1;
            return Some(self.learn(segment, end));
        }
        // If most segments cannot be read, the fault is more likely ours than the stream's.
        self.unreadable += 1;
        let is_damaged = is_suspect && self.readable >= self.unreadable;
        (!precedes_gap && !is_damaged && by_header >= next).then_some(next)
    }

    fn learn(&mut self, segment: &Segment, end: usize) -> usize {
        let is_aligned = end == segment.furthest_end();
        self.aligned_ends += u64::from(is_aligned);
        self.has_unaligned |= !is_aligned;
        end
    }
}
