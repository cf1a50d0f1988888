//! The picture parameter set (clause 7.3.2.3).

use super::sps::Sps;
use super::usability::skip_scaling_lists;
use crate::bits::BitReader;
use crate::unit::Tiles;

/// No level has more columns, or more rows, of tiles.
const MOST_TILES_A_SIDE: usize = 22;

/// How one side of the picture is cut into tiles.
#[derive(Clone, Debug, PartialEq)]
enum Spacing {
    /// Into so many of about equal size.
    Uniform(usize),
    /// Into these sizes, and one of what is left.
    Explicit(Vec<usize>),
}

impl Spacing {
    /// `None` if a tile would be empty.
    fn edges(&self, side: usize) -> Option<Vec<usize>> {
        let edges: Vec<usize> = match self {
            Self::Uniform(count) => (0..=*count).map(|tile| tile * side / count).collect(),
            Self::Explicit(sizes) => (0..=sizes.len())
                .map(|tile| sizes[..tile].iter().sum())
                .chain([side])
                .collect(),
        };
        edges.is_sorted_by(|a, b| a < b).then_some(edges)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Pps {
    pub(crate) id: usize,
    pub(super) sps_id: usize,
    pub(crate) has_dependent_segments: bool,
    pub(crate) has_output_flag: bool,
    /// `num_extra_slice_header_bits`.
    pub(crate) extra_bits: u32,
    pub(crate) has_sign_hiding: bool,
    pub(crate) has_cabac_init_flag: bool,
    /// The length of each reference list, unless a slice says otherwise.
    pub(crate) list_lengths: [usize; 2],
    pub(crate) qp: i32,
    /// The base-2 logarithm of the largest block that may skip its transform; 0 if none may.
    pub(crate) max_transform_skip: usize,
    /// `diff_cu_qp_delta_depth`, if coding units may change the quantizer.
    pub(crate) qp_delta_depth: Option<usize>,
    /// `pps_slice_chroma_qp_offsets_present_flag`.
    pub(crate) has_slice_chroma_offsets: bool,
    /// Whether P slices, and whether B slices, have a table of weights.
    pub(crate) is_weighted: [bool; 2],
    /// `transquant_bypass_enabled_flag`.
    pub(crate) has_lossless_units: bool,
    /// The columns and the rows of tiles, if there are any.
    tiles: Option<[Spacing; 2]>,
    /// `entropy_coding_sync_enabled_flag`.
    pub(crate) has_wavefronts: bool,
    pub(crate) filters_across_slices: bool,
    pub(crate) has_deblocking_override: bool,
    pub(crate) is_deblocking_off: bool,
    pub(crate) has_list_modification: bool,
    pub(crate) has_header_extension: bool,
    pub(crate) has_cross_component_prediction: bool,
    /// `diff_cu_chroma_qp_offset_depth` and the length of the list of offsets, if there is one.
    pub(crate) chroma_offset_list: Option<[usize; 2]>,
}

impl Pps {
    /// Reads what follows the NAL unit's header. `None` if it is damaged.
    pub(super) fn parse(bits: &mut BitReader<'_>) -> Option<Self> {
        let mut pps = Self {
            id: bits.up_to(63)?,
            sps_id: bits.up_to(15)?,
            has_dependent_segments: bits.flag()?,
            has_output_flag: bits.flag()?,
            extra_bits: bits.bits(3)?,
            has_sign_hiding: bits.flag()?,
            has_cabac_init_flag: bits.flag()?,
            list_lengths: [bits.up_to(14)? + 1, bits.up_to(14)? + 1],
            qp: 26 + Some(bits.signed()?).filter(|offset| (-74..=25).contains(offset))?,
            ..Self::default()
        };
        // `constrained_intra_pred_flag`.
        bits.flag()?;
        pps.max_transform_skip = if bits.flag()? { 2 } else { 0 };
        if bits.flag()? {
            pps.qp_delta_depth = Some(bits.up_to(3)?);
        }
        // The offsets of the two chroma quantizers.
        bits.skip_codes(2)?;
        pps.has_slice_chroma_offsets = bits.flag()?;
        pps.is_weighted = [bits.flag()?, bits.flag()?];
        pps.has_lossless_units = bits.flag()?;
        let has_tiles = bits.flag()?;
        pps.has_wavefronts = bits.flag()?;
        if has_tiles {
            pps.tiles = Some(read_tiles(bits)?);
        }

        pps.filters_across_slices = bits.flag()?;
        if bits.flag()? {
            pps.has_deblocking_override = bits.flag()?;
            pps.is_deblocking_off = bits.flag()?;
            bits.skip_codes(if pps.is_deblocking_off { 0 } else { 2 })?;
        }
        if bits.flag()? {
            skip_scaling_lists(bits)?;
        }
        pps.has_list_modification = bits.flag()?;
        // `log2_parallel_merge_level_minus2`.
        bits.unsigned()?;
        pps.has_header_extension = bits.flag()?;

        // Stray bits may stand for the extensions, and then there are none.
        let mut extended = pps.clone();
        Some(
            extended
                .read_range_extension(bits)
                .map_or(pps, |()| extended),
        )
    }

    fn read_range_extension(&mut self, bits: &mut BitReader<'_>) -> Option<()> {
        (bits.flag()? && bits.flag()?).then_some(())?;
        bits.skip(7)?;
        if self.max_transform_skip > 0 {
            self.max_transform_skip += bits.up_to(3)?;
        }
        self.has_cross_component_prediction = bits.flag()?;
        if bits.flag()? {
            self.chroma_offset_list = Some([bits.up_to(3)?, bits.up_to(5)? + 1]);
        }
        Some(())
    }

    /// Whether slice headers list where their substreams start.
    pub(crate) fn has_entry_points(&self) -> bool {
        self.tiles.is_some() || self.has_wavefronts
    }

    /// `None` if they do not fit the pictures of `sps`.
    pub(super) fn tiles(&self, sps: &Sps) -> Option<Tiles> {
        let units @ [columns, rows] = sps.units();
        Some(match &self.tiles {
            None => Tiles::single(units),
            Some([across, down]) => Tiles {
                columns: across.edges(columns)?,
                rows: down.edges(rows)?,
            },
        })
    }
}

fn read_tiles(bits: &mut BitReader<'_>) -> Option<[Spacing; 2]> {
    let mut count = || Some(bits.up_to(MOST_TILES_A_SIDE - 1)? + 1);
    let [columns, rows] = [count()?, count()?];
    let is_uniform = bits.flag()?;
    let mut spacing = |count: usize| {
        if is_uniform {
            return Some(Spacing::Uniform(count));
        }
        let sizes = (1..count).map(|_| Some(bits.up_to(1024)? + 1));
        sizes.collect::<Option<_>>().map(Spacing::Explicit)
    };
    let spacings = [spacing(columns)?, spacing(rows)?];
    // `loop_filter_across_tiles_enabled_flag`.
    bits.flag()?;
    Some(spacings)
}
