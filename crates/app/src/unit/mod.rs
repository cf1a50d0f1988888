//! What both codecs share: NAL units, and the one view of a picture and its slices.

mod access_unit;
mod annex_b;
mod codec;
mod grid;
mod sei;

pub use access_unit::{AccessUnit, Field, Reference, Slice, SliceType};
pub(crate) use access_unit::{Relations, START_CODE};
pub use annex_b::AnnexB;
pub use codec::Codec;
pub(crate) use grid::{Grid, Rectangle, Tiles};
pub(crate) use sei::{RecoverySei, RefreshSchedule, first_message_type};

use crate::Error;

/// The largest picture, in macroblocks: 8192 by 4352 samples, the limit of level 6.2.
pub const MAX_MACROBLOCKS: usize = 139_264;
/// The largest NAL unit, 32 MiB. All the NAL units of one picture may take four times that.
pub const MAX_NAL_BYTES: usize = 32 << 20;

const NAL_TOO_LARGE: Error = Error::TooLarge("a NAL unit is larger than the limit of 32 MiB");
pub(crate) const PICTURES_TOO_LARGE: Error = Error::TooLarge(
    "the pictures are larger than the limit of 139,264 macroblocks (8192x4352) and 16,384 samples a side",
);

/// Whether pictures of so many columns and rows of macroblocks are within the limits.
pub(crate) fn fits([columns, rows]: [usize; 2]) -> bool {
    columns.max(rows) <= 1024 && columns * rows <= MAX_MACROBLOCKS
}

/// Refuses `nal` if it is too large, alone or for a picture that has so many `bytes` and `slices`.
pub(crate) fn check_room(nal: &[u8], bytes: usize, slices: usize) -> Result<(), Error> {
    if nal.len() > MAX_NAL_BYTES {
        return Err(NAL_TOO_LARGE);
    }
    if bytes + nal.len() > 4 * MAX_NAL_BYTES || slices > MAX_MACROBLOCKS {
        return Err(Error::TooLarge(
            "a picture is larger than the limit of 128 MiB and 139,264 slices",
        ));
    }
    Ok(())
}
