//! Parameter sets, read as leniently as decoders read them.
//!
//! Real files claim too low a level, carry broken VUI, or have stray bytes at the end of a set.
//! None of that matters to decoding, so none of it may keep h264-reader from parsing the slices.

use h264_reader::Context;
use h264_reader::nal::pps::PicParameterSet;
use h264_reader::nal::sps::{FrameMbsFlags, SeqParameterSet, SpsError};
use h264_reader::nal::{Nal, RefNal};
use h264_reader::rbsp::{BitRead, BitReader, BitReaderError, Integer, Primitive};

use crate::Error;
use crate::unit::{PICTURES_TOO_LARGE, fits};

/// The offset of `level_idc` in the NAL unit of a sequence parameter set.
const LEVEL_BYTE: usize = 3;
/// Level 6.2, which allows every picture size.
const HIGHEST_LEVEL: u8 = 62;

/// h264-reader's name for the field at which the video usability information (VUI) starts.
const VUI_FLAG: &str = "vui_parameters_present_flag";
/// Its name for the first field after the timing in the VUI.
const HRD_FLAG: &str = "hrd_parameters_present_flag";

/// A bit reader that keeps what parses. Once it has stopped, every field reads as zero, which means
/// "not present".
struct Lenient<R> {
    bits: R,
    /// The field from which on nothing is read.
    stop_at: Option<&'static str>,
    /// Whether the set may end here. Everything before the VUI is needed to read slices.
    in_vui: bool,
    stopped: bool,
}

impl<R> Lenient<R> {
    fn new(bits: R, stop_at: Option<&'static str>) -> Self {
        Self {
            bits,
            stop_at,
            in_vui: false,
            stopped: false,
        }
    }

    /// The field `name` as `read` gives it, or `None` if it is to count as zero.
    fn field<T>(
        &mut self,
        name: &'static str,
        read: impl FnOnce(&mut R) -> Result<T, BitReaderError>,
    ) -> Result<Option<T>, BitReaderError> {
        self.in_vui |= name == VUI_FLAG;
        self.stopped |= self.stop_at == Some(name);
        if self.stopped {
            return Ok(None);
        }

        match read(&mut self.bits) {
            Err(_) if self.in_vui => {
                self.stopped = true;
                Ok(None)
            }
            outcome => outcome.map(Some),
        }
    }
}

/// Enough zero bits for any one field.
fn zeros() -> BitReader<&'static [u8]> {
    BitReader::new(&[0; 16])
}

impl<R: BitRead> BitRead for Lenient<R> {
    fn read_ue(&mut self, name: &'static str) -> Result<u32, BitReaderError> {
        Ok(self.field(name, |bits| bits.read_ue(name))?.unwrap_or(0))
    }

    fn read_se(&mut self, name: &'static str) -> Result<i32, BitReaderError> {
        Ok(self.field(name, |bits| bits.read_se(name))?.unwrap_or(0))
    }

    fn read_bit(&mut self, name: &'static str) -> Result<bool, BitReaderError> {
        Ok(self
            .field(name, |bits| bits.read_bit(name))?
            .unwrap_or(false))
    }

    fn read<const BITS: u32, I: Integer>(
        &mut self,
        name: &'static str,
    ) -> Result<I, BitReaderError> {
        self.field(name, |bits| bits.read::<BITS, I>(name))?
            .map_or_else(|| zeros().read::<BITS, I>(name), Ok)
    }

    fn read_var<I: Integer>(
        &mut self,
        count: u32,
        name: &'static str,
    ) -> Result<I, BitReaderError> {
        self.field(name, |bits| bits.read_var(count, name))?
            .map_or_else(|| zeros().read_var(count, name), Ok)
    }

    fn read_to<V: Primitive>(&mut self, name: &'static str) -> Result<V, BitReaderError> {
        self.field(name, |bits| bits.read_to(name))?
            .map_or_else(|| zeros().read_to(name), Ok)
    }

    fn skip(&mut self, count: u32, name: &'static str) -> Result<(), BitReaderError> {
        self.field(name, |bits| bits.skip(count, name)).map(drop)
    }

    fn byte_aligned(&self) -> bool {
        self.bits.byte_aligned()
    }

    /// The optional tail of a picture parameter set has no bearing on slice headers, and may be
    /// stray bytes.
    fn has_more_rbsp_data(&mut self, _name: &'static str) -> Result<bool, BitReaderError> {
        Ok(false)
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
    let fields = if sps.frame_mbs_flags == FrameMbsFlags::Frames {
        1
    } else {
        2
    };
    [
        sps.pic_width_in_mbs() as usize,
        sps.pic_height_in_map_units() as usize * fields,
    ]
}

/// Reads a sequence parameter set. `None` if it is damaged.
pub(super) fn sequence(nal: &[u8]) -> Result<Option<SeqParameterSet>, Error> {
    let mut bytes = nal.to_vec();
    let Some(level) = bytes.get_mut(LEVEL_BYTE) else {
        return Ok(None);
    };
    // h264-reader holds a set to the limits of its level, and decoders do not.
    *level = HIGHEST_LEVEL;

    let read = |stop_at| {
        SeqParameterSet::from_bits(Lenient::new(
            RefNal::new(&bytes, &[], true).rbsp_bits(),
            stop_at,
        ))
    };

    // Of a set that does not parse, first what follows its timing is given up, and then all of its
    // VUI.
    match read(None)
        .or_else(|_| read(Some(HRD_FLAG)))
        .or_else(|_| read(Some(VUI_FLAG)))
    {
        Ok(sps) if fits(macroblocks(&sps)) => Ok(Some(sps)),
        Ok(_)
        | Err(SpsError::FieldValueTooLarge {
            name: "pic_size_in_map_units",
            ..
        }) => Err(PICTURES_TOO_LARGE),
        Err(_) => Ok(None),
    }
}

/// Reads a picture parameter set. `None` if it is damaged, or its sequence parameter set is
/// unknown.
pub(super) fn picture(context: &Context, nal: &[u8]) -> Option<PicParameterSet> {
    PicParameterSet::from_bits(
        context,
        Lenient::new(RefNal::new(nal, &[], true).rbsp_bits(), None),
    )
    .ok()
}
