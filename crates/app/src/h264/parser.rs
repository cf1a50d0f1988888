//! Groups NAL units into access units.

use h264_reader::Context;
use h264_reader::nal::slice::{self, FieldPic, SliceFamily, SliceHeader};
use h264_reader::nal::sps::{ChromaFormat, FrameMbsFlags, SeqParameterSet};
use h264_reader::nal::{Nal, NalHeader, RefNal, UnitType};

use super::parameter_sets;
use super::references::DecodedPictureBuffer;
use crate::Error;
use crate::unit::{
    AccessUnit, Codec, Field, Grid, RecoverySei, START_CODE, Slice, SliceType, Tiles, check_room,
};

/// The `profile_idc` of the Extended profile, the only one with data partitioning. In any other, a
/// NAL unit of that type is damage.
const EXTENDED_PROFILE: u8 = 88;

/// The frame in progress, with the first header of its latest picture.
struct PartialUnit {
    unit: AccessUnit,
    header: SliceHeader,
    sps: SeqParameterSet,
    second_field: bool,
}

/// The H.264 side of [`crate::Parser`].
#[derive(Default)]
pub(crate) struct Parser {
    context: Context,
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
        let (bytes, slices) = self.open.as_ref().map_or((0, 0), |open| {
            (open.unit.bytes.len(), open.unit.slices.len())
        });
        check_room(nal, bytes + self.waiting.len(), slices)?;

        let Some(header) = nal.first().and_then(|&byte| NalHeader::new(byte).ok()) else {
            return Ok(self.skip());
        };
        match header.nal_unit_type() {
            UnitType::SliceLayerWithoutPartitioningIdr
            | UnitType::SliceLayerWithoutPartitioningNonIdr => {
                return self.push_slice(nal, header);
            }
            UnitType::SliceDataPartitionALayer
                if self
                    .context
                    .sps()
                    .any(|sps| u8::from(sps.profile_idc) == EXTENDED_PROFILE) =>
            {
                return Err(Error::Unsupported("data partitioning"));
            }
            UnitType::SeqParameterSet => match parameter_sets::sequence(nal)? {
                Some(sps) => self.context.put_seq_param_set(sps),
                None => return Ok(self.skip()),
            },
            UnitType::PicParameterSet => match parameter_sets::picture(&self.context, nal) {
                Some(pps) => self.context.put_pic_param_set(pps),
                None => return Ok(self.skip()),
            },
            UnitType::SEI => self.sei.read(Codec::H264, nal),
            _ => return Ok(None),
        }

        self.waiting.extend_from_slice(&START_CODE);
        self.waiting.extend_from_slice(nal);
        Ok(None)
    }

    pub(crate) fn flush(&mut self) -> Option<AccessUnit> {
        let PartialUnit {
            mut unit,
            header,
            sps,
            ..
        } = self.open.take()?;
        self.references
            .mark(unit.index, &header, &sps, &mut unit.relations);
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

    fn push_slice(
        &mut self,
        nal: &[u8],
        nal_header: NalHeader,
    ) -> Result<Option<AccessUnit>, Error> {
        // A slice's parameter sets borrow the context, while the rest of the parser changes.
        let context = std::mem::take(&mut self.context);
        let result = self.read_slice(&context, nal, nal_header);
        self.context = context;
        result
    }

    fn read_slice(
        &mut self,
        context: &Context,
        nal: &[u8],
        nal_header: NalHeader,
    ) -> Result<Option<AccessUnit>, Error> {
        let bits = &mut RefNal::new(nal, &[], true).rbsp_bits();
        let Ok((header, sps, pps)) = SliceHeader::from_bits(context, bits, nal_header, None) else {
            return Ok(self.skip());
        };

        if pps.slice_groups.is_some() {
            return Err(Error::Unsupported("flexible macroblock ordering (FMO)"));
        }
        if sps.chroma_info.separate_colour_plane_flag {
            return Err(Error::Unsupported("separate colour planes"));
        }

        if header.redundant_pic_cnt.is_some_and(|count| count > 0) {
            return Ok(None);
        }
        let Some(mut slice) = slice_of(&header, sps, 26 + pps.pic_init_qp_minus26, nal.len())
        else {
            return Ok(self.skip());
        };

        // The slice continues the picture in progress, starts its second field, or starts a new
        // frame.
        let mut finished = None;
        let mut starts_picture = true;
        match &mut self.open {
            Some(open) if open.continues_picture(&header, sps) => starts_picture = false,
            Some(open) if open.starts_second_field(&header, sps) => {
                self.references.mark(
                    open.unit.index,
                    &open.header,
                    &open.sps,
                    &mut open.unit.relations,
                );
                open.second_field = true;
            }
            _ => finished = self.flush(),
        }

        let (mut unit, first, second_field) = match self.open.take() {
            Some(open) => (
                open.unit,
                Some((open.header, open.sps)).filter(|_| !starts_picture),
                open.second_field,
            ),
            None => (self.begin(&header, sps), None, false),
        };

        // Slices of one type all but always share their lists, and a picture can have thousands.
        if starts_picture
            || unit
                .slices
                .last()
                .is_none_or(|last| last.slice_type != slice.slice_type)
        {
            self.references
                .add_lists(&header, sps, pps, &mut unit.relations);
        }

        unit.bytes.append(&mut self.waiting);
        unit.bytes.extend_from_slice(&START_CODE);
        slice.start = unit.bytes.len();
        unit.bytes.extend_from_slice(nal);
        unit.slices.push(slice);
        let (header, sps) = first.unwrap_or_else(|| (header, sps.clone()));
        self.open = Some(PartialUnit {
            unit,
            header,
            sps,
            second_field,
        });
        Ok(finished)
    }

    fn begin(&mut self, header: &SliceHeader, sps: &SeqParameterSet) -> AccessUnit {
        self.units += 1;
        let restrictions = sps
            .vui_parameters
            .as_ref()
            .and_then(|vui| vui.bitstream_restrictions.as_ref());
        AccessUnit {
            codec: Codec::H264,
            index: self.units - 1,
            bytes: Vec::new(),
            slices: Vec::new(),
            grid: grid(header, sps),
            crop: crop(sps),
            idr: header.idr_pic_id.is_some(),
            reference: header.dec_ref_pic_marking.is_some(),
            is_output: true,
            lacks_slices: false,
            frame_rate: sps.fps().filter(|rate| (0.01..=1000.0).contains(rate)),
            declared_reordering: restrictions.map(|limits| limits.max_num_reorder_frames),
            sei: std::mem::take(&mut self.sei),
            relations: self.references.begin(header, sps),
        }
    }
}

impl PartialUnit {
    fn shares_frame(&self, header: &SliceHeader, sps: &SeqParameterSet) -> bool {
        header.frame_num == self.header.frame_num
            && header.dec_ref_pic_marking.is_some() == self.header.dec_ref_pic_marking.is_some()
            && parameter_sets::macroblocks(sps) == self.unit.macroblocks()
    }

    /// Whether the slice belongs to the picture in progress (clause 7.4.1.2.4). Streams that were
    /// joined end to end can repeat every field of that test, but not the macroblock at which the
    /// picture started.
    fn continues_picture(&self, header: &SliceHeader, sps: &SeqParameterSet) -> bool {
        self.shares_frame(header, sps)
            && header.field_pic == self.header.field_pic
            && header.idr_pic_id == self.header.idr_pic_id
            && header.pic_order_cnt_lsb == self.header.pic_order_cnt_lsb
            && header.first_mb_in_slice != self.header.first_mb_in_slice
            && self.unit.grid.unit[1] == unit_height(header, sps)
    }

    /// Whether the slice starts the second field of the frame in progress.
    fn starts_second_field(&self, header: &SliceHeader, sps: &SeqParameterSet) -> bool {
        let fields = (&self.header.field_pic, &header.field_pic);
        matches!(fields, (FieldPic::Field(first), FieldPic::Field(second)) if first != second)
            && !self.second_field
            && header.idr_pic_id.is_none()
            && self.shares_frame(header, sps)
    }
}

/// The addresses of MBAFF frames and of fields count vertical pairs of macroblocks.
fn unit_height(header: &SliceHeader, sps: &SeqParameterSet) -> usize {
    let is_mbaff = sps.frame_mbs_flags
        == FrameMbsFlags::Fields {
            mb_adaptive_frame_field_flag: true,
        };
    1 + usize::from(is_mbaff || header.field_pic != FieldPic::Frame)
}

fn grid(header: &SliceHeader, sps: &SeqParameterSet) -> Grid {
    let macroblocks @ [columns, rows] = parameter_sets::macroblocks(sps);
    let height = unit_height(header, sps);
    Grid {
        macroblocks,
        unit: [1, height],
        tiles: Tiles::single([columns, rows / height]),
    }
}

/// The slice as far as its own header tells. `None` if it starts outside the picture.
fn slice_of(
    header: &SliceHeader,
    sps: &SeqParameterSet,
    initial_qp: i32,
    bytes: usize,
) -> Option<Slice> {
    let field = match &header.field_pic {
        FieldPic::Frame => None,
        FieldPic::Field(slice::Field::Top) => Some(Field::Top),
        FieldPic::Field(slice::Field::Bottom) => Some(Field::Bottom),
    };
    let slice_type = match header.slice_type.family {
        SliceFamily::I | SliceFamily::SI => SliceType::I,
        SliceFamily::P | SliceFamily::SP => SliceType::P,
        SliceFamily::B => SliceType::B,
    };
    let [columns, rows] = parameter_sets::macroblocks(sps);
    let first_mb = header.first_mb_in_slice;
    let units = first_mb as usize..columns * rows / unit_height(header, sps);
    let qp = initial_qp + header.slice_qp_delta;
    (!units.is_empty()).then_some(Slice {
        slice_type,
        first_mb,
        bytes,
        qp,
        field,
        start: 0,
        units,
    })
}

/// The cropping rectangle. One that leaves nothing is ignored, as decoders do.
fn crop(sps: &SeqParameterSet) -> [usize; 4] {
    let [width, height] = parameter_sets::macroblocks(sps).map(|count| 16 * count);
    let (across, down) = match sps.chroma_info.chroma_format {
        ChromaFormat::YUV420 => (2, 2),
        ChromaFormat::YUV422 => (2, 1),
        _ => (1, 1),
    };
    let down = down
        * if sps.frame_mbs_flags == FrameMbsFlags::Frames {
            1
        } else {
            2
        };

    let cropped = sps.frame_cropping.as_ref().and_then(|crop| {
        let span = |size: usize, unit: usize, before: u32, after: u32| {
            let [before, after] = [before, after].map(|offset| offset.min(1 << 16) as usize * unit);
            size.checked_sub(before + after)
                .filter(|&left| left > 0)
                .map(|left| (before, left))
        };
        let (left, width) = span(width, across, crop.left_offset, crop.right_offset)?;
        let (top, height) = span(height, down, crop.top_offset, crop.bottom_offset)?;
        Some([left, top, width, height])
    });
    cropped.unwrap_or([0, 0, width, height])
}
