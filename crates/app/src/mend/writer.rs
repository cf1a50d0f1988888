//! Writing slice segments (clause 7.3.6): those that stand in for lost ones, and new headers for those
//! that came.

use std::ops::Range;

use crate::bits::{BitReader, BitWriter, width_for};
use crate::hevc::{Lists, NalHeader, ReferenceEntry, Segment, SliceHeader, flat_substreams};
use crate::unit::SliceType;

/// With this many merge candidates and one reference, the last has no motion.
const STILL_CANDIDATES: usize = 5;

/// What all slices of a picture must agree on.
#[derive(Clone, Debug)]
pub(super) struct Picture {
    pub(super) nal_header: NalHeader,
    pub(super) order: i64,
    /// Its reference picture set. Those that are used keep their order among the long-term ones.
    pub(super) entries: Vec<ReferenceEntry>,
    /// The long-term references whose low bits are those of another picture too.
    pub(super) ambiguous: Vec<i64>,
    pub(super) has_temporal_motion: bool,
}

impl Picture {
    /// A header up to `slice_temporal_mvp_enabled_flag`, for a segment with the parameter sets of
    /// `like`. A dependent one has no `slice`.
    fn open(&self, like: &Segment, address: usize, slice: Option<&SliceHeader>) -> BitWriter {
        let (sps, pps) = (&like.sps, &like.pps);
        let mut bits = BitWriter::default();
        bits.bits(NalHeader::BITS as u32, self.nal_header.to_bits().into());
        bits.flag(address == 0);
        bits.flag_if(self.nal_header.nal_type.is_irap(), like.discards_prior);
        bits.unsigned(pps.id);
        if address > 0 {
            bits.flag_if(pps.has_dependent_segments, slice.is_none());
            bits.bits(width_for(like.tiles.units()), address as u64);
        }
        let Some(slice) = slice else { return bits };

        bits.bits(pps.extra_bits, slice.extra_bits.into());
        bits.unsigned(match slice.slice_type {
            SliceType::B => 0,
            SliceType::P => 1,
            SliceType::I => 2,
        });
        bits.flag_if(pps.has_output_flag, slice.is_output);
        if !self.nal_header.nal_type.is_idr() {
            bits.bits(sps.order_bits, self.order as u64);
            self.write_short_term(&mut bits, !sps.short_term_sets.is_empty());
            if let Some(listed) = &sps.long_term {
                self.write_long_term(&mut bits, !listed.is_empty(), sps.order_bits);
            }
            bits.flag_if(sps.has_temporal_motion, self.has_temporal_motion);
        }
        bits
    }

    /// The set is spelled out, and neither named nor predicted.
    fn write_short_term(&self, bits: &mut BitWriter, could_be_predicted: bool) {
        bits.flag(false);
        bits.flag_if(could_be_predicted, false);
        let mut entries: Vec<_> = self
            .entries
            .iter()
            .filter(|entry| !entry.is_long_term)
            .collect();
        entries.sort_by_key(|entry| entry.order.abs_diff(self.order));
        let (past, future): (Vec<_>, Vec<_>) = entries
            .into_iter()
            .partition(|entry| entry.order < self.order);
        bits.unsigned(past.len());
        bits.unsigned(future.len());
        for side in [past, future] {
            let mut nearer = self.order;
            for &ReferenceEntry { order, is_used, .. } in side {
                bits.unsigned(order.abs_diff(nearer).saturating_sub(1) as usize);
                bits.flag(is_used);
                nearer = order;
            }
        }
    }

    fn write_long_term(&self, bits: &mut BitWriter, could_be_listed: bool, order_bits: u32) {
        let entries = self.entries.iter().filter(|entry| entry.is_long_term);
        if could_be_listed {
            bits.unsigned(0);
        }
        bits.unsigned(entries.clone().count());
        // Each entry's cycles are coded on top of those before it.
        let mut so_far = 0;
        for entry in entries {
            bits.bits(order_bits, entry.order as u64);
            bits.flag(entry.is_used);
            let cycles = (self.order >> order_bits) - (entry.order >> order_bits);
            let has_cycles = self.ambiguous.contains(&entry.order) && cycles >= so_far;
            bits.flag(has_cycles);
            if has_cycles {
                bits.unsigned((cycles - so_far) as usize);
                so_far = cycles;
            }
        }
    }

    /// `nal`, which is `segment`, as a part of this picture. Its data stays as it is.
    pub(super) fn rewrite(&self, segment: &Segment, nal: &[u8]) -> Vec<u8> {
        let mut bits = self.open(segment, segment.address, segment.slice.as_ref());
        let mut old = BitReader::new(nal);
        let header = std::iter::from_fn(|| old.flag()).take(segment.own_bits.end);
        header
            .skip(segment.own_bits.start)
            .for_each(|bit| bits.flag(bit));
        [&bits.finish(), &nal[segment.data_start..]].concat()
    }

    /// Slices for the coding tree units of `hole`. They show the picture's first references, or grey if
    /// it has none. `model` is a slice of the picture that came, and an inter slice if any did.
    pub(super) fn fill(
        &self,
        like: &Segment,
        model: Option<&SliceHeader>,
        mut hole: Range<usize>,
    ) -> Vec<Vec<u8>> {
        let header = self.stand_in_header(like, model);
        let mut slices = Vec::new();
        while !hole.is_empty() {
            // A slice stays in its tile, and in a wavefront's row unless it starts with that row.
            let ([column, row], tile) = like.tiles.locate(hole.start);
            let is_bound_to_row = like.pps.has_wavefronts && column > tile.columns.start;
            let further_rows = if is_bound_to_row {
                0
            } else {
                tile.rows.end - row - 1
            };
            let end = hole
                .end
                .min(hole.start + tile.columns.end - column + further_rows * tile.columns.len());
            let address = row * like.sps.units()[0] + column;
            slices.push(self.stand_in(like, &header, address, hole.start..end));
            hole.start = end;
        }
        slices
    }

    fn used(&self) -> usize {
        self.entries.iter().filter(|entry| entry.is_used).count()
    }

    fn stand_in_header(&self, like: &Segment, model: Option<&SliceHeader>) -> SliceHeader {
        let mut header = SliceHeader::plain(SliceType::I, &like.pps);
        if let Some(model) = model {
            (header.extra_bits, header.is_output) = (model.extra_bits, model.is_output);
        }
        match model.filter(|model| model.slice_type != SliceType::I) {
            // All slices must take temporal motion vectors from one picture, so it keeps the lists.
            Some(model) => {
                (header.slice_type, header.lists) = (model.slice_type, model.lists.clone())
            }
            None if self.used() > 0 => {
                header.slice_type = SliceType::P;
                header.lists = Lists {
                    lengths: [1, 0],
                    ..Lists::default()
                };
                if self.has_temporal_motion {
                    header.merge_candidates = STILL_CANDIDATES;
                }
            }
            None => {}
        }
        header
    }

    fn stand_in(
        &self,
        like: &Segment,
        header: &SliceHeader,
        address: usize,
        units: Range<usize>,
    ) -> Vec<u8> {
        let (sps, pps) = (&*like.sps, &*like.pps);
        let mut bits = self.open(like, address, Some(header));
        // There is no sample adaptive offset.
        bits.flag_if(sps.has_sao, false);
        bits.flag_if(sps.has_sao && sps.chroma_format > 0, false);
        if header.slice_type != SliceType::I {
            self.write_prediction(&mut bits, like, header);
        }
        // Quantizers and deblocking are those of the picture parameter set.
        (0..if pps.has_slice_chroma_offsets { 3 } else { 1 }).for_each(|_| bits.unsigned(0));
        bits.flag_if(pps.chroma_offset_list.is_some(), false);
        bits.flag_if(pps.has_deblocking_override, false);
        // Decoders differ at the edge of a slice that is not filtered across, beside one that is.
        bits.flag_if(pps.filters_across_slices && !pps.is_deblocking_off, true);

        let substreams = flat_substreams(header, (sps, pps, &like.tiles), units);
        if pps.has_entry_points() {
            let sizes = || substreams[..substreams.len() - 1].iter().map(Vec::len);
            bits.unsigned(sizes().len());
            if let Some(width) = sizes().max().map(|largest| width_for(largest).max(1)) {
                bits.unsigned(width as usize - 1);
                sizes().for_each(|size| bits.bits(width, size as u64 - 1));
            }
        }
        if pps.has_header_extension {
            bits.unsigned(0);
        }
        [bits.finish(), substreams.concat()].concat()
    }

    fn write_prediction(&self, bits: &mut BitWriter, like: &Segment, header: &SliceHeader) {
        let (pps, lists) = (&like.pps, &header.lists);
        let is_b = header.slice_type == SliceType::B;
        let count = 1 + usize::from(is_b);
        bits.flag(true);
        lists.lengths[..count]
            .iter()
            .for_each(|length| bits.unsigned(length - 1));
        if pps.has_list_modification && self.used() > 1 {
            for entries in &lists.entries[..count] {
                bits.flag(entries.is_some());
                entries
                    .iter()
                    .flatten()
                    .for_each(|&entry| bits.bits(width_for(self.used()), entry as u64));
            }
        }
        // `mvd_l1_zero_flag` and `cabac_init_flag`.
        bits.flag_if(is_b, false);
        bits.flag_if(pps.has_cabac_init_flag, false);
        if self.has_temporal_motion {
            let [list, index] = lists.collocated;
            bits.flag_if(is_b, list == 0);
            if lists.lengths[list] > 1 {
                bits.unsigned(index);
            }
        }
        // A table of weights cannot be left out, so this one has none.
        if pps.is_weighted[usize::from(is_b)] {
            let components = if like.sps.chroma_format > 0 { 2 } else { 1 };
            (0..components).for_each(|_| bits.unsigned(0));
            (0..components * (lists.lengths[0] + lists.lengths[1])).for_each(|_| bits.flag(false));
        }
        bits.unsigned(5 - header.merge_candidates);
    }
}
