//! From bytes to NAL units, and from those to pictures that know their slices and references.

mod access_unit;
mod annex_b;
mod order;
mod parameter_sets;
mod parser;
pub mod payload;
mod references;
mod sei;

pub(crate) use access_unit::Relations;
pub use access_unit::{AccessUnit, Field, Reference, Slice, SliceType};
pub use annex_b::AnnexB;
pub use parser::Parser;
pub(crate) use sei::Schedule;

/// The largest picture, in macroblocks: 8192 by 4352 samples, the limit of level 6.2.
pub const MAX_MACROBLOCKS: usize = 139_264;
/// The largest NAL unit, 32 MiB. All the NAL units of one picture may take four times that.
pub const MAX_NAL_BYTES: usize = 32 << 20;

const NAL_TOO_LARGE: crate::Error =
    crate::Error::TooLarge("a NAL unit is larger than the limit of 32 MiB");
