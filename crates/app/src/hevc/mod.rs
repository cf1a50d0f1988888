//! HEVC's syntax. Clause numbers and the names of fields are those of ITU-T H.265.

mod nal;
mod parameter_sets;
mod parser;
mod pps;
mod reference_set;
mod references;
mod segment;
mod slice_data;
mod sps;
mod usability;

pub(crate) use nal::{NalHeader, NalType};
pub(crate) use parameter_sets::ParameterSets;
pub(crate) use parser::Parser;
pub(crate) use reference_set::ReferenceEntry;
pub(crate) use segment::{Lists, Segment, SliceHeader};
pub(crate) use slice_data::{SliceReader, flat_substreams};
pub(crate) use sps::Sps;
