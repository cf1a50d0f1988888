//! The codecs whose streams are sent as they are.

use std::fmt;

/// A video coding standard.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Codec {
    /// H.264, or AVC.
    #[default]
    H264,
    /// H.265, or HEVC.
    Hevc,
}

impl Codec {
    /// Every codec.
    pub const ALL: &[Self] = &[Self::H264, Self::Hevc];

    /// The usual ending of a file with a bare stream, without its dot.
    // Hidden: it only names the files of our commands.
    #[doc(hidden)]
    pub fn file_ending(self) -> &'static str {
        match self {
            Self::H264 => "264",
            Self::Hevc => "265",
        }
    }

    /// The bytes of a NAL unit's header.
    pub(crate) fn header_bytes(self) -> usize {
        match self {
            Self::H264 => 1,
            Self::Hevc => 2,
        }
    }
}

impl fmt::Display for Codec {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(match self {
            Self::H264 => "H.264",
            Self::Hevc => "HEVC",
        })
    }
}
