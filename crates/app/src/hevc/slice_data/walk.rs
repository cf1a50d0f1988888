//! The state of a walk through one slice segment's syntax.

use super::cabac::Decoder;
use super::neighbours::{Block, Neighbours};
use crate::hevc::pps::Pps;
use crate::hevc::segment::SliceHeader;
use crate::hevc::sps::Sps;

/// What a coding unit's transform tree depends on.
#[derive(Clone, Copy)]
pub(super) struct CodingUnit {
    pub(super) block: Block,
    /// `cu_transquant_bypass_flag`.
    pub(super) is_lossless: bool,
    pub(super) is_intra: bool,
    /// Whether it is predicted in several parts.
    pub(super) is_partitioned: bool,
    /// The intra mode of each quarter.
    pub(super) luma_modes: [u8; 4],
    pub(super) chroma_modes: [u8; 4],
    /// Whether each quarter's chroma takes the mode of its luma.
    pub(super) is_chroma_derived: [bool; 4],
}

/// Each level of the syntax has its methods in a module of its own.
pub(super) struct Walk<'a> {
    pub(super) cabac: Decoder<'a>,
    pub(super) neighbours: &'a mut Neighbours,
    pub(super) sps: &'a Sps,
    pub(super) pps: &'a Pps,
    pub(super) slice: &'a SliceHeader,
    /// `IsCuQpDeltaCoded`.
    pub(super) has_qp_delta: bool,
    /// `IsCuChromaQpOffsetCoded`.
    pub(super) has_chroma_offset: bool,
}
