//! Groups NAL units into access units.

use super::nal::{NalHeader, NalType};
use super::parameter_sets::ParameterSets;
use super::reference_set::ReferenceEntry;
use super::references::DecodedPictureBuffer;
use super::segment::{Segment, SliceHeader};
use crate::Error;
use crate::unit::{AccessUnit, Codec, Grid, RecoverySei, START_CODE, Slice, check_room};

/// The picture in progress.
struct PartialUnit {
    unit: AccessUnit,
    entries: Vec<ReferenceEntry>,
    /// Its latest segment.
    segment: Segment,
    /// The header of its latest slice.
    slice: SliceHeader,
}

/// The HEVC side of [`crate::Parser`].
#[derive(Default)]
pub(crate) struct Parser {
    sets: ParameterSets,
    references: DecodedPictureBuffer,
    open: Option<PartialUnit>,
    /// Parameter sets and SEI messages that wait for the next slice.
    waiting: Vec<u8>,
    sei: RecoverySei,
    units: u64,
    skipped: u64,
}

impl Parser {
    pub(crate) fn push(&mut self, nal: &[u8]) -> Result<Option<AccessUnit>, Error> {
        let bytes = self.open.as_ref().map_or(0, |open| open.unit.bytes.len());
        check_room(nal, bytes + self.waiting.len(), self.pending_slices())?;
        let Some(header) = NalHeader::parse(nal) else {
            return Ok(self.skip());
        };

        match header.nal_type {
            _ if header.layer > 0 => return Ok(None),
            nal_type if nal_type.is_slice() => {
                return Ok(match Segment::parse(header, nal, &self.sets)? {
                    Some(segment) => self.push_segment(segment, nal),
                    None => self.skip(),
                });
            }
            nal_type if nal_type.is_parameter_set() => {
                if self.sets.read(nal_type, nal)?.is_none() {
                    return Ok(self.skip());
                }
            }
            nal_type if nal_type.is_end() => self.references.end_sequence(),
            NalType::PREFIX_SEI => self.sei.read(Codec::Hevc, nal),
            // A suffix message is mostly a picture's hash, which no longer holds after a loss.
            _ => return Ok(None),
        }
        self.waiting.extend_from_slice(&START_CODE);
        self.waiting.extend_from_slice(nal);
        Ok(None)
    }

    pub(crate) fn flush(&mut self) -> Option<AccessUnit> {
        let PartialUnit {
            mut unit, segment, ..
        } = self.open.take()?;
        unit.lacks_slices |= segment.furthest_end() < segment.tiles.units();
        unit.set_slice_ends();
        Some(unit)
    }

    pub(crate) fn pending_slices(&self) -> usize {
        self.open.as_ref().map_or(0, |open| open.unit.slices.len())
    }

    pub(crate) fn skipped(&self) -> u64 {
        self.skipped
    }

    fn skip(&mut self) -> Option<AccessUnit> {
        self.skipped += 1;
        None
    }

    fn push_segment(&mut self, segment: Segment, nal: &[u8]) -> Option<AccessUnit> {
        let continued = self
            .open
            .take_if(|open| segment.continues(&open.segment, &open.slice));
        let (mut open, finished) = match (continued, &segment.slice) {
            (Some(open), _) => (open, None),
            (None, Some(slice)) => (self.begin(&segment, slice), self.flush()),
            (None, None) => return self.skip(),
        };
        if let Some(slice) = &segment.slice {
            self.references
                .add_lists(slice, &open.entries, &mut open.unit.relations);
            open.slice = slice.clone();
        }

        let unit = &mut open.unit;
        let covered = if unit.slices.is_empty() {
            0
        } else {
            open.segment.furthest_end()
        };
        unit.lacks_slices |= segment.start > covered;
        unit.bytes.append(&mut self.waiting);
        unit.bytes.extend_from_slice(&START_CODE);
        let ([column, row], _) = segment.tiles.locate(segment.start);
        unit.slices.push(Slice {
            slice_type: open.slice.slice_type,
            first_mb: ((row * unit.grid.macroblocks[0] + column) * unit.grid.unit[0]) as u32,
            bytes: nal.len(),
            qp: open.slice.qp,
            field: None,
            start: unit.bytes.len(),
            units: segment.start..segment.tiles.units(),
        });
        unit.bytes.extend_from_slice(nal);
        self.open = Some(PartialUnit { segment, ..open });
        finished
    }

    fn begin(&mut self, segment: &Segment, slice: &SliceHeader) -> PartialUnit {
        let sps = &segment.sps;
        let started = self.references.begin(self.units, segment, slice);
        let unit = AccessUnit {
            codec: Codec::Hevc,
            index: self.units,
            bytes: Vec::new(),
            slices: Vec::new(),
            grid: Grid {
                macroblocks: sps.macroblocks(),
                unit: [1 << (sps.tree_block - 4); 2],
                tiles: segment.tiles.clone(),
            },
            crop: sps.crop,
            idr: started.is_clean,
            reference: started.is_reference,
            lacks_slices: false,
            is_output: started.is_output,
            frame_rate: self.sets.frame_rate.or(sps.frame_rate),
            declared_reordering: Some(sps.reordering as u32),
            sei: std::mem::take(&mut self.sei),
            relations: started.relations,
        };
        self.units += 1;
        PartialUnit {
            unit,
            entries: started.entries,
            segment: segment.clone(),
            slice: slice.clone(),
        }
    }
}
