//! Parameter sets, read as leniently as decoders read them.
//!
//! Real files claim too low a level, carry broken VUI, or have stray bytes at the end of a set. None of that matters to
//! decoding, so none of it may keep h264-reader from parsing the slices.

use h264_reader::Context;
use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::sps::{FrameMbsFlags, SeqParameterSet, SpsError};
use h264_reader::nal::{Nal, RefNal};
use h264_reader::rbsp::{BitRead, BitReaderError, Integer, Primitive};

use super::MAX_MACROBLOCKS;
use crate::Error;

const LEVEL_BYTE: usize = 3;
const HIGHEST_LEVEL: u8 = 62;

struct Lenient<R> {
    bits: R,
    skip_vui: bool,
}

impl<R: BitRead> BitRead for Lenient<R> {
    fn read_ue(&mut self, name: &'static str) -> Result<u32, BitReaderError> {
        self.bits.read_ue(name)
    }

    fn read_se(&mut self, name: &'static str) -> Result<i32, BitReaderError> {
        self.bits.read_se(name)
    }

    fn read_bit(&mut self, name: &'static str) -> Result<bool, BitReaderError> {
        if self.skip_vui && name == "vui_parameters_present_flag" { Ok(false) } else { self.bits.read_bit(name) }
    }

    fn read<const BITS: u32, I: Integer>(&mut self, name: &'static str) -> Result<I, BitReaderError> {
        self.bits.read::<BITS, I>(name)
    }

    fn read_var<I: Integer>(&mut self, count: u32, name: &'static str) -> Result<I, BitReaderError> {
        self.bits.read_var(count, name)
    }

    fn read_to<V: Primitive>(&mut self, name: &'static str) -> Result<V, BitReaderError> {
        self.bits.read_to(name)
    }

    fn skip(&mut self, count: u32, name: &'static str) -> Result<(), BitReaderError> {
        self.bits.skip(count, name)
    }

    fn byte_aligned(&self) -> bool {
        self.bits.byte_aligned()
    }

    fn has_more_rbsp_data(&mut self, name: &'static str) -> Result<bool, BitReaderError> {
        self.bits.has_more_rbsp_data(name)
    }

    fn finish_rbsp(self) -> Result<(), BitReaderError> {
        Ok(())
    }

    fn finish_sei_payload(self) -> Result<(), BitReaderError> {
        Ok(())
    }
}

/// The columns and rows of macroblocks in a frame.
pub(super) fn macroblocks(sps: &SeqParameterSet) -> [usize; 2] {
    let fields = if sps.frame_mbs_flags == FrameMbsFlags::Frames { 1 } else { 2 };
    [sps.pic_width_in_mbs() as usize, sps.pic_height_in_map_units() as usize * fields]
}

/// Reads a sequence parameter set. `None` if it is damaged.
pub(super) fn sequence(nal: &[u8]) -> Result<Option<SeqParameterSet>, Error> {
    let mut bytes = nal.to_vec();
    let Some(level) = bytes.get_mut(LEVEL_BYTE) else { return Ok(None) };
    *level = HIGHEST_LEVEL;
    let read =
        |skip_vui| SeqParameterSet::from_bits(Lenient { bits: RefNal::new(&bytes, &[], true).rbsp_bits(), skip_vui });
    let fits = |[columns, rows]: [usize; 2]| columns.max(rows) <= 1024 && columns * rows <= MAX_MACROBLOCKS;
    match read(false).or_else(|_| read(true)) {
        Ok(sps) if fits(macroblocks(&sps)) => Ok(Some(sps)),
        Ok(_) | Err(SpsError::FieldValueTooLarge { name: "pic_size_in_map_units", .. }) => Err(Error::TooLarge(
            "the pictures are larger than the limit of 139,264 macroblocks (8192x4352) and 16,384 samples a side",
        )),
        Err(_) => Ok(None),
    }
}

/// Reads a picture parameter set. `None` if it is damaged, or its sequence parameter set is unknown.
pub(super) fn picture(context: &Context, nal: &[u8]) -> Option<PicParameterSet> {
    PicParameterSet::from_bits(context, Lenient { bits: RefNal::new(nal, &[], true).rbsp_bits(), skip_vui: false }).ok()
}
