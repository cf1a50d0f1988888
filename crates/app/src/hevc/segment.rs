//! The header of a slice segment (clause 7.3.6).
//!
//! A slice is an independent segment, and any dependent ones that follow it and share its header.

use std::ops::Range;
use std::sync::Arc;

use super::nal::NalHeader;
use super::parameter_sets::ParameterSets;
use super::pps::Pps;
use super::reference_set::{ReferenceEntry, ReferenceSet};
use super::sps::Sps;
use crate::Error;
use crate::bits::{BitReader, width_for};
use crate::unit::{SliceType, Tiles};

/// How a P or B slice builds its reference lists.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Lists {
    /// The length of each; a P slice's second is 0.
    pub(crate) lengths: [usize; 2],
    /// For a list that is modified, each entry's index among the pictures that are used.
    pub(crate) entries: [Option<Vec<usize>>; 2],
    /// The list and the index of the picture that temporal motion vectors come from.
    pub(crate) collocated: [usize; 2],
}

/// The fields that only an independent segment has.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct SliceHeader {
    /// `slice_reserved_flag`.
    pub(crate) extra_bits: u32,
    pub(crate) slice_type: SliceType,
    /// `pic_output_flag`.
    pub(crate) is_output: bool,
    /// `slice_pic_order_cnt_lsb`.
    pub(crate) order_bits: i64,
    pub(crate) references: ReferenceSet,
    pub(crate) has_temporal_motion: bool,
    /// Whether luma, and whether chroma, has sample adaptive offset.
    pub(crate) has_sao: [bool; 2],
    pub(crate) lists: Lists,
    /// `mvd_l1_zero_flag`.
    pub(crate) lacks_second_difference: bool,
    /// `cabac_init_flag`.
    pub(crate) swaps_contexts: bool,
    pub(crate) merge_candidates: usize,
    pub(crate) qp: i32,
    /// `cu_chroma_qp_offset_enabled_flag`.
    pub(crate) has_unit_chroma_offsets: bool,
}

#[derive(Clone, Debug)]
pub(crate) struct Segment {
    pub(crate) nal_header: NalHeader,
    pub(crate) sps: Arc<Sps>,
    pub(crate) pps: Arc<Pps>,
    pub(crate) tiles: Tiles,
    /// `no_output_of_prior_pics_flag`.
    pub(crate) discards_prior: bool,
    /// Its first coding tree unit, in raster order.
    pub(crate) address: usize,
    /// The same in coding order.
    pub(crate) start: usize,
    /// `None` in a dependent segment.
    pub(crate) slice: Option<SliceHeader>,
    /// Its substreams: one for each tile or, with wavefronts, each row that it touches.
    pub(crate) substreams: usize,
    /// The bits of the header after those that name the picture and its references.
    pub(crate) own_bits: Range<usize>,
    /// The offset of its data in the NAL unit.
    pub(crate) data_start: usize,
}

impl SliceHeader {
    /// That of a slice with no tool switched on.
    pub(crate) fn plain(slice_type: SliceType, pps: &Pps) -> Self {
        Self {
            extra_bits: 0,
            slice_type,
            is_output: true,
            order_bits: 0,
            references: ReferenceSet::default(),
            has_temporal_motion: false,
            has_sao: [false; 2],
            lists: Lists::default(),
            lacks_second_difference: false,
            swaps_contexts: false,
            merge_candidates: 1,
            qp: pps.qp,
            has_unit_chroma_offsets: false,
        }
    }

    /// The pictures in its reference set, if its own has `order` and the decoder has those `held`.
    pub(crate) fn reference_entries(
        &self,
        sps: &Sps,
        order: i64,
        held: impl Iterator<Item = i64> + Clone,
    ) -> Vec<ReferenceEntry> {
        self.references
            .resolve(order, self.order_bits, sps.order_range(), held)
    }

    /// The order counts in one of its reference lists (clause 8.3.4).
    pub(crate) fn list(&self, list: usize, order: i64, entries: &[ReferenceEntry]) -> Vec<i64> {
        // List 0 has the past first, and list 1 the future.
        let mut used: Vec<&ReferenceEntry> = entries.iter().filter(|entry| entry.is_used).collect();
        used.sort_by_key(|entry| {
            (
                entry.is_long_term,
                !entry.is_long_term && (entry.order > order) == (list == 0),
            )
        });
        let index = |at: usize| {
            self.lists.entries[list]
                .as_ref()
                .map_or(at, |entries| entries[at])
        };
        let at = |at: usize| Some(used.get(index(at).checked_rem(used.len())?)?.order);
        (0..self.lists.lengths[list]).filter_map(at).collect()
    }

    /// Reads up to `slice_temporal_mvp_enabled_flag`.
    fn read_picture(
        bits: &mut BitReader<'_>,
        nal_header: NalHeader,
        sps: &Sps,
        pps: &Pps,
    ) -> Option<Self> {
        let extra_bits = bits.bits(pps.extra_bits)?;
        let slice_type = [SliceType::B, SliceType::P, SliceType::I][bits.up_to(2)?];
        let mut header = Self {
            extra_bits,
            is_output: !pps.has_output_flag || bits.flag()?,
            ..Self::plain(slice_type, pps)
        };
        if !nal_header.nal_type.is_idr() {
            header.order_bits = bits.bits(sps.order_bits)?.into();
            header.references = ReferenceSet::read(
                bits,
                &sps.short_term_sets,
                sps.long_term.as_deref(),
                sps.order_bits,
            )?;
            header.has_temporal_motion = bits.flag_if(sps.has_temporal_motion)?;
        }
        let can_predict = header.references.used() > 0 && !nal_header.nal_type.is_irap();
        (slice_type == SliceType::I || can_predict).then_some(header)
    }

    fn read_rest(&mut self, bits: &mut BitReader<'_>, sps: &Sps, pps: &Pps) -> Option<()> {
        self.has_sao = [
            bits.flag_if(sps.has_sao)?,
            bits.flag_if(sps.has_sao && sps.chroma_format > 0)?,
        ];
        if self.slice_type != SliceType::I {
            self.read_prediction(bits, sps, pps)?;
        }
        self.qp = pps
            .qp
            .checked_add(bits.signed()?)
            .filter(|qp| (-48..=51).contains(qp))?;
        bits.skip_codes(if pps.has_slice_chroma_offsets { 2 } else { 0 })?;
        self.has_unit_chroma_offsets = bits.flag_if(pps.chroma_offset_list.is_some())?;

        let mut is_deblocking_off = pps.is_deblocking_off;
        if bits.flag_if(pps.has_deblocking_override)? {
            is_deblocking_off = bits.flag()?;
            bits.skip_codes(if is_deblocking_off { 0 } else { 2 })?;
        }
        let is_filtered = self.has_sao.contains(&true) || !is_deblocking_off;
        bits.flag_if(pps.filters_across_slices && is_filtered)
            .map(drop)
    }

    fn read_prediction(&mut self, bits: &mut BitReader<'_>, sps: &Sps, pps: &Pps) -> Option<()> {
        let is_b = self.slice_type == SliceType::B;
        let count = 1 + usize::from(is_b);
        let is_overridden = bits.flag()?;
        for list in 0..count {
            self.lists.lengths[list] = if is_overridden {
                bits.up_to(14)? + 1
            } else {
                pps.list_lengths[list]
            };
        }
        let used = self.references.used();
        for list in 0..count {
            if bits.flag_if(pps.has_list_modification && used > 1)? {
                let entry =
                    |_| Some(bits.bits(width_for(used))? as usize).filter(|&entry| entry < used);
                self.lists.entries[list] = Some(
                    (0..self.lists.lengths[list])
                        .map(entry)
                        .collect::<Option<_>>()?,
                );
            }
        }
        self.lacks_second_difference = bits.flag_if(is_b)?;
        self.swaps_contexts = bits.flag_if(pps.has_cabac_init_flag)?;
        if self.has_temporal_motion {
            let list = usize::from(is_b && !bits.flag()?);
            let last = self.lists.lengths[list] - 1;
            self.lists.collocated = [list, if last > 0 { bits.up_to(last)? } else { 0 }];
        }
        if pps.is_weighted[usize::from(is_b)] {
            skip_weights(bits, self.lists.lengths, sps.chroma_format > 0)?;
        }
        self.merge_candidates = 5 - bits.up_to(4)?;
        Some(())
    }
}

/// Passes pred_weight_table() (clause 7.3.6.3).
fn skip_weights(bits: &mut BitReader<'_>, lengths: [usize; 2], has_chroma: bool) -> Option<()> {
    bits.skip_codes(1 + usize::from(has_chroma))?;
    for length in lengths {
        let luma = bits.bits(length as u32)?.count_ones();
        let chroma = bits
            .bits(if has_chroma { length as u32 } else { 0 })?
            .count_ones();
        bits.skip_codes((2 * luma + 4 * chroma) as usize)?;
    }
    Some(())
}

impl Segment {
    /// `None` if it is damaged, or its parameter sets have not come.
    pub(crate) fn parse(
        nal_header: NalHeader,
        nal: &[u8],
        sets: &ParameterSets,
    ) -> Result<Option<Self>, Error> {
        let mut bits = BitReader::new(nal);
        let mut opening = || {
            bits.skip(NalHeader::BITS)?;
            let flags = [bits.flag()?, bits.flag_if(nal_header.nal_type.is_irap())?];
            Some((flags, sets.get(bits.up_to(63)?)?))
        };
        let Some(([is_first, discards_prior], (pps, sps))) = opening() else {
            return Ok(None);
        };
        if let Some(tool) = sps.unsupported {
            return Err(Error::Unsupported(tool));
        }
        let Some(tiles) = pps.tiles(&sps) else {
            return Ok(None);
        };

        let mut segment = Self {
            nal_header,
            sps,
            pps,
            tiles,
            discards_prior,
            address: 0,
            start: 0,
            slice: None,
            substreams: 1,
            own_bits: 0..0,
            data_start: 0,
        };
        let is_read = segment.read(&mut bits, is_first).is_some() && !bits.rest().is_empty();
        segment.data_start = nal.len() - bits.rest().len();
        Ok(is_read.then_some(segment))
    }

    fn read(&mut self, bits: &mut BitReader<'_>, is_first: bool) -> Option<()> {
        let (sps, pps, units) = (&*self.sps, &*self.pps, self.tiles.units());
        let is_dependent = bits.flag_if(!is_first && pps.has_dependent_segments)?;
        if !is_first {
            self.address = Some(bits.bits(width_for(units))? as usize)
                .filter(|address| (1..units).contains(address))?;
            self.start = self.tiles.number_of(self.address);
        }
        if !is_dependent {
            self.slice = Some(SliceHeader::read_picture(bits, self.nal_header, sps, pps)?);
        }

        self.own_bits.start = bits.position();
        if let Some(slice) = &mut self.slice {
            slice.read_rest(bits, sps, pps)?;
        }
        if pps.has_entry_points() {
            let entry_points = bits.up_to(units - 1)?;
            let width = if entry_points > 0 {
                bits.up_to(31)? + 1
            } else {
                0
            };
            bits.skip(entry_points * width)?;
            self.substreams += entry_points;
        }
        if pps.has_header_extension {
            let bytes = bits.up_to(256)?;
            bits.skip(8 * bytes)?;
        }
        self.own_bits.end = bits.position();
        bits.align()
    }

    /// The coding tree unit after the substream that has `unit` in it.
    pub(crate) fn end_of_substream(&self, unit: usize) -> usize {
        let ([column, row], tile) = self.tiles.locate(unit);
        let further_rows = if self.pps.has_wavefronts {
            0
        } else {
            tile.rows.end - row - 1
        };
        unit + tile.columns.end - column + further_rows * tile.columns.len()
    }

    /// Where it ends if it fills its last substream.
    pub(crate) fn furthest_end(&self) -> usize {
        let next = |unit, _| {
            if unit < self.tiles.units() {
                self.end_of_substream(unit)
            } else {
                unit
            }
        };
        (0..self.substreams).fold(self.start, next)
    }

    /// Whether it can be part of one picture with `earlier`, which is the latest segment so far.
    /// `slice` is the header of any slice of that picture.
    pub(crate) fn continues(&self, earlier: &Self, slice: &SliceHeader) -> bool {
        let names_the_same = |own: &SliceHeader| {
            (own.order_bits, &own.references, own.has_temporal_motion)
                == (
                    slice.order_bits,
                    &slice.references,
                    slice.has_temporal_motion,
                )
        };
        self.start > earlier.start
            && self.nal_header == earlier.nal_header
            && (&self.sps, &self.tiles) == (&earlier.sps, &earlier.tiles)
            && self.slice.as_ref().is_none_or(names_the_same)
    }
}
