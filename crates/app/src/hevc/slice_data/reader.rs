//! From a slice's segments to where each ends (clauses 7.3.8.1 to 7.3.8.3, and 9.3.1).

use super::cabac::Decoder;
use super::contexts::{Contexts, SAO_MERGE, SAO_TYPE};
use super::neighbours::Neighbours;
use super::walk::Walk;
use crate::bits::unescape;
use crate::hevc::segment::{Segment, SliceHeader};

/// The `SaoTypeIdx` of band offsets. A 2 stands for edge offsets.
const BAND_OFFSET: usize = 1;

/// Reads the segments of one slice, in their order.
pub(crate) struct SliceReader {
    slice: SliceHeader,
    neighbours: Neighbours,
    /// The contexts at a slice's start.
    fresh: Contexts,
    /// Those after the second unit of the latest row, for a wavefront.
    after_second_unit: Contexts,
    /// Those at the end of the latest segment, for a dependent one.
    after_segment: Contexts,
}

impl SliceReader {
    /// For the slice that `segment` starts; `None` if that is a dependent one.
    pub(crate) fn new(segment: &Segment) -> Option<Self> {
        let slice = segment.slice.clone()?;
        let fresh = Contexts::new(slice.slice_type, slice.swaps_contexts, slice.qp);
        Some(Self {
            slice,
            neighbours: Neighbours::new(&segment.sps, segment.start),
            after_second_unit: fresh.clone(),
            after_segment: fresh.clone(),
            fresh,
        })
    }

    /// The coding tree unit that follows the next segment, in coding order.
    ///
    /// `None` unless the syntax ends exactly where the data does. Damage all but never leaves it so.
    pub(crate) fn end_of(&mut self, segment: &Segment, nal: &[u8]) -> Option<usize> {
        let data = unescape(&nal[segment.data_start..]);
        let mut walk = Walk {
            cabac: Decoder::new(&data, 0, self.after_segment.clone()),
            neighbours: &mut self.neighbours,
            sps: &segment.sps,
            pps: &segment.pps,
            slice: &self.slice,
            has_qp_delta: false,
            has_chroma_offset: false,
        };

        for number in segment.start..segment.tiles.units() {
            let unit = walk.neighbours.enter(&segment.tiles, number);
            let starts_wavefront = segment.pps.has_wavefronts && unit.column == 0;
            if unit.starts_tile || starts_wavefront {
                if number > segment.start {
                    // `end_of_subset_one_bit`.
                    let next = walk.cabac.terminates().then(|| walk.cabac.finish())??;
                    walk.cabac.restart(next);
                }
                let contexts = if unit.has_row_above {
                    &self.after_second_unit
                } else {
                    &self.fresh
                };
                walk.cabac.contexts.clone_from(contexts);
            }

            walk.sample_adaptive_offset();
            walk.coding_quadtree(unit.block)?;
            if segment.pps.has_wavefronts && unit.column == 1 {
                self.after_second_unit.clone_from(&walk.cabac.contexts);
            }
            if walk.cabac.is_past_end() {
                return None;
            }
            if walk.cabac.terminates() {
                // Only `cabac_zero_words` may follow.
                let is_all_read = data[walk.cabac.finish()?..].iter().all(|&byte| byte == 0);
                self.after_segment = walk.cabac.contexts;
                return is_all_read.then_some(number + 1);
            }
        }
        None
    }
}

impl Walk<'_> {
    fn sample_adaptive_offset(&mut self) {
        let [has_luma, has_chroma] = self.slice.has_sao;
        let mut may_merge = self.neighbours.has_units.into_iter();
        if !(has_luma || has_chroma)
            || may_merge.any(|has_unit| has_unit && self.cabac.bin(SAO_MERGE))
        {
            return;
        }

        let largest_offset = (1 << (self.sps.bit_depth.min(10) - 5)) - 1;
        for (is_on, components) in [(has_luma, 1), (has_chroma, 2)] {
            let kind = if is_on {
                self.cabac.unary(2, |bin| (bin == 0).then_some(SAO_TYPE))
            } else {
                0
            };
            for component in (0..components).filter(|_| kind > 0) {
                let offsets = (0..4)
                    .filter(|_| self.cabac.unary(largest_offset, |_| None) > 0)
                    .count() as u32;
                // Band offsets have signs and a position. Edge offsets have a class, which chroma shares.
                if kind == BAND_OFFSET {
                    self.cabac.bypass_bits(offsets + 5);
                } else if component == 0 {
                    self.cabac.bypass_bits(2);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::AnnexB;
    use crate::hevc::{NalHeader, ParameterSets};

    /// Checks that each segment of `stream` ends where the encoder has started the next, and counts them.
    fn check_ends(stream: &[u8]) -> usize {
        let mut splitter = AnnexB::default();
        splitter.push(stream).unwrap();
        splitter.flush();
        let (mut sets, mut reader, mut due, mut count) = (ParameterSets::default(), None, 0, 0);
        while let Some(nal) = splitter.pop() {
            let header = NalHeader::parse(&nal).unwrap();
            if header.layer == 0 && header.nal_type.is_parameter_set() {
                sets.read(header.nal_type, &nal).unwrap().unwrap();
            } else if header.layer == 0 && header.nal_type.is_slice() {
                let segment = Segment::parse(header, &nal, &sets).unwrap().unwrap();
                assert_eq!(segment.start, due, "segment {count}");
                reader = SliceReader::new(&segment).or(reader);
                let end = reader.as_mut().unwrap().end_of(&segment, &nal);
                due = end.unwrap_or_else(|| panic!("segment {count}")) % segment.tiles.units();
                count += 1;
            }
        }
        count
    }

    #[test]
    fn a_segment_ends_where_its_encoder_started_the_next() {
        let streams: [&[u8]; 3] = [
            include_bytes!("../../../../../testdata/hevc/slices.265"),
            include_bytes!("../../../../../testdata/hevc/open-gop.265"),
            include_bytes!("../../../../../testdata/hevc/lossless-units.265"),
        ];
        let segments: usize = streams.into_iter().map(check_ends).sum();
        assert!(segments > 100, "{segments}");
    }
}
