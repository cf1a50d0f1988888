//! The sequence parameter set (clause 7.3.2.2). Sizes of blocks are base-2 logarithms.

use std::ops::RangeInclusive;

use super::reference_set::{LongTerm, MOST_REFERENCES, ShortTerm, read_short_term};
use super::usability;
use crate::Error;
use crate::bits::BitReader;
use crate::unit::{PICTURES_TOO_LARGE, fits};

/// The `general_profile_idc` of the range extensions. No profile below it has any extension.
const RANGE_EXTENSIONS_PROFILE: u32 = 4;

/// Blocks whose samples are sent as they are.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Pcm {
    /// The bits of a luma and of a chroma sample.
    pub(crate) sample_bits: [usize; 2],
    pub(crate) sizes: RangeInclusive<usize>,
}

/// The tools of the range extensions that change the syntax of a slice's data.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct RangeTools {
    pub(crate) transform_skip_context: bool,
    pub(crate) implicit_rdpcm: bool,
    pub(crate) explicit_rdpcm: bool,
    pub(crate) persistent_rice_adaptation: bool,
}

#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Sps {
    pub(crate) id: usize,
    pub(crate) highest_temporal_id: u8,
    /// `chroma_format_idc`: 0 for grey, and 1 to 3 for 4:2:0, 4:2:2 and 4:4:4.
    pub(crate) chroma_format: usize,
    /// The coded width and height in luma samples.
    pub(crate) size: [usize; 2],
    /// The part that is shown: left, top, width and height.
    pub(crate) crop: [usize; 4],
    pub(crate) bit_depth: usize,
    /// The bits of `slice_pic_order_cnt_lsb`.
    pub(crate) order_bits: u32,
    /// The pictures that a decoder holds, the current one included.
    pub(crate) buffer_size: usize,
    /// `sps_max_num_reorder_pics`.
    pub(crate) reordering: usize,
    pub(crate) min_block: usize,
    pub(crate) tree_block: usize,
    pub(crate) min_transform: usize,
    pub(crate) max_transform: usize,
    /// `max_transform_hierarchy_depth_inter`.
    pub(crate) inter_depth: usize,
    /// `max_transform_hierarchy_depth_intra`.
    pub(crate) intra_depth: usize,
    pub(crate) has_asymmetric_partitions: bool,
    /// Whether there is sample adaptive offset.
    pub(crate) has_sao: bool,
    pub(crate) pcm: Option<Pcm>,
    pub(crate) short_term_sets: Vec<Vec<ShortTerm>>,
    /// The long-term references that slices may name by index; `None` if there can be none at all.
    pub(crate) long_term: Option<Vec<LongTerm>>,
    pub(crate) has_temporal_motion: bool,
    pub(crate) frame_rate: Option<f64>,
    pub(crate) range_tools: RangeTools,
    /// The name of a tool in it that FFmpeg cannot decode.
    pub(super) unsupported: Option<&'static str>,
}

impl Sps {
    /// Reads what follows the NAL unit's header. `None` if it is damaged.
    pub(super) fn parse(bits: &mut BitReader<'_>) -> Result<Option<Self>, Error> {
        let mut sps = Self::default();
        let Some(profile) = sps.read_format(bits) else {
            return Ok(None);
        };
        if sps
            .read_blocks(bits)
            .and_then(|()| sps.read_references(bits))
            .is_none()
        {
            return Ok(None);
        }
        if !fits(sps.macroblocks()) {
            return Err(PICTURES_TOO_LARGE);
        }
        // Cameras write broken VUI, and slices can be read without it.
        let _ = sps.read_tail(bits, profile);
        Ok(Some(sps))
    }

    /// The columns and rows of 16 by 16 blocks.
    pub(crate) fn macroblocks(&self) -> [usize; 2] {
        self.size.map(|side| side.div_ceil(16))
    }

    /// The columns and rows of coding tree units.
    pub(crate) fn units(&self) -> [usize; 2] {
        self.size.map(|side| side.div_ceil(1 << self.tree_block))
    }

    /// `MaxPicOrderCntLsb`.
    pub(crate) fn order_range(&self) -> i64 {
        1 << self.order_bits
    }

    /// The order count with these `low_bits` that is nearest to `anchor` (clause 8.3.1).
    pub(crate) fn order_near(&self, anchor: i64, low_bits: i64) -> i64 {
        let highest = anchor + self.order_range() / 2;
        highest - (highest - low_bits).rem_euclid(self.order_range())
    }

    /// The fields up to the sizes of the picture buffer. Gives the profile.
    fn read_format(&mut self, bits: &mut BitReader<'_>) -> Option<u32> {
        bits.skip(4)?;
        let highest_temporal_id = Some(bits.bits(3)? as usize).filter(|&id| id < 7)?;
        self.highest_temporal_id = highest_temporal_id as u8;
        bits.flag()?;
        let profile = usability::profile(bits, highest_temporal_id)?;
        self.id = bits.up_to(15)?;
        self.chroma_format = bits.up_to(3)?;
        if bits.flag_if(self.chroma_format == 3)? {
            self.unsupported = Some("separate colour planes");
        }
        self.size = [bits.up_to(1 << 20)?, bits.up_to(1 << 20)?];
        self.read_crop(bits)?;

        let depths = [bits.up_to(8)? + 8, bits.up_to(8)? + 8];
        self.bit_depth = depths[0];
        if ![8, 9, 10, 12].contains(&depths[0]) {
            self.unsupported = Some("samples of 11 or over 12 bits");
        } else if self.chroma_format > 0 && depths[0] != depths[1] {
            self.unsupported = Some("luma and chroma of different bit depths");
        }
        self.order_bits = bits.up_to(12)? as u32 + 4;

        // The figures for all temporal layers together come last.
        let orderings = if bits.flag()? {
            highest_temporal_id + 1
        } else {
            1
        };
        bits.skip_codes(3 * (orderings - 1))?;
        self.buffer_size = bits.up_to(MOST_REFERENCES - 1)? + 1;
        self.reordering = bits.up_to(MOST_REFERENCES - 1)?;
        self.buffer_size = self.buffer_size.max(self.reordering + 1);
        bits.unsigned()?;
        Some(profile)
    }

    /// A window that leaves nothing is ignored, as decoders do.
    fn read_crop(&mut self, bits: &mut BitReader<'_>) -> Option<()> {
        let [width, height] = self.size;
        self.crop = [0, 0, width, height];
        if bits.flag()? {
            let across = if matches!(self.chroma_format, 1 | 2) {
                2
            } else {
                1
            };
            let down = if self.chroma_format == 1 { 2 } else { 1 };
            let mut offset = |step: usize| Some(step * bits.up_to(1 << 20)?);
            let [left, right, top, bottom] = [
                offset(across)?,
                offset(across)?,
                offset(down)?,
                offset(down)?,
            ];
            if left + right < width && top + bottom < height {
                self.crop = [left, top, width - left - right, height - top - bottom];
            }
        }
        Some(())
    }

    fn read_blocks(&mut self, bits: &mut BitReader<'_>) -> Option<()> {
        self.min_block = bits.up_to(3)? + 3;
        self.tree_block = self.min_block + bits.up_to(3)?;
        self.min_transform = bits.up_to(3)? + 2;
        self.max_transform = self.min_transform + bits.up_to(3)?;
        self.inter_depth = bits.up_to(4)?;
        self.intra_depth = bits.up_to(4)?;
        if bits.flag()? && bits.flag()? {
            usability::skip_scaling_lists(bits)?;
        }
        self.has_asymmetric_partitions = bits.flag()?;
        self.has_sao = bits.flag()?;
        if bits.flag()? {
            let sample_bits = [bits.bits(4)? as usize + 1, bits.bits(4)? as usize + 1];
            let least = bits.up_to(2)? + 3;
            self.pcm = Some(Pcm {
                sample_bits,
                sizes: least..=least + bits.up_to(2)?,
            });
            bits.flag()?;
        }

        let is_whole = |side: &usize| *side > 0 && side.is_multiple_of(1 << self.min_block);
        let is_valid = (4..=6).contains(&self.tree_block)
            && self.min_transform < self.min_block
            && self.max_transform <= self.tree_block.min(5)
            && self.size.iter().all(is_whole);
        is_valid.then_some(())
    }

    fn read_references(&mut self, bits: &mut BitReader<'_>) -> Option<()> {
        for _ in 0..bits.up_to(64)? {
            let set = read_short_term(bits, &self.short_term_sets, false)?;
            self.short_term_sets.push(set);
        }
        if bits.flag()? {
            let count = bits.up_to(32)?;
            let listed = (0..count).map(|_| LongTerm::read(bits, self.order_bits));
            self.long_term = Some(listed.collect::<Option<_>>()?);
        }
        self.has_temporal_motion = bits.flag()?;
        Some(())
    }

    fn read_tail(&mut self, bits: &mut BitReader<'_>, profile: u32) -> Option<()> {
        // `strong_intra_smoothing_enabled_flag`.
        bits.flag()?;
        if bits.flag()? {
            usability::read_vui(bits, self.highest_temporal_id.into(), &mut self.frame_rate)?;
        }
        if profile < RANGE_EXTENSIONS_PROFILE || !bits.flag()? {
            return Some(());
        }

        // Between these two stand the flags of the multilayer and the 3D extension.
        let (has_range_extension, has_screen_content) = (bits.flag()?, bits.bits(3)? & 1 == 1);
        if has_screen_content {
            self.unsupported = Some("screen content coding");
        }
        bits.skip(4)?;
        if has_range_extension {
            let flags = bits.bits(9)?;
            let [
                _,
                transform_skip_context,
                implicit_rdpcm,
                explicit_rdpcm,
                extended_precision,
                _,
                _,
                persistent_rice_adaptation,
                bypass_alignment,
            ] = std::array::from_fn(|flag| flags >> (8 - flag) & 1 == 1);
            self.range_tools = RangeTools {
                transform_skip_context,
                implicit_rdpcm,
                explicit_rdpcm,
                persistent_rice_adaptation,
            };
            if extended_precision {
                self.unsupported = Some("extended precision processing");
            } else if bypass_alignment {
                self.unsupported = Some("CABAC bypass alignment");
            }
        }
        Some(())
    }
}
