//! How a stream is to be laid out.

use lossvis_app::Codec;

use crate::Error;

/// How to encode. The default is the paper's layout: IBPBP, GoPs of 16, one slice for each row of
/// macroblocks, QP 28.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncodeOptions {
    /// The constant quantizer, 1 to 51.
    pub qp: u8,
    /// A mean rate in bits a second, in place of the constant quantizer.
    pub bitrate: Option<u64>,
    /// The frames from one IDR picture to the next, or [`Self::ENDLESS_GOP`].
    pub gop: u32,
    /// Renew the picture by a moving column of intra blocks, once in each GoP, and not by IDR
    /// pictures.
    pub intra_refresh: bool,
    /// The B frames between two P frames. Two or more form a pyramid.
    pub b_frames: u8,
    /// The reference frames.
    pub references: u8,
    /// The rows of macroblocks in a slice; 0 for one slice a picture.
    pub slice_rows: u32,
    /// The largest slice in bytes; 0 for no limit.
    pub slice_bytes: u32,
    /// Stop after this many frames.
    pub frames: Option<u64>,
    /// H.264 comes from x264, and HEVC from x265. That takes [`Self::slices`], and neither of the two
    /// limits on a slice's size.
    pub codec: Codec,
    /// The slices in a picture, if no limit on their size makes more.
    pub slices: u32,
    /// Whether motion vectors are predicted from those of another picture. That saves a few bits, and
    /// spreads damage. H.264 does it only in B frames.
    pub temporal_motion: bool,
}

impl EncodeOptions {
    /// The GoP of a stream that has one IDR picture.
    pub const ENDLESS_GOP: u32 = 1 << 30;

    /// Whether the encoder of `codec` takes [`Self::slice_rows`] and [`Self::slice_bytes`].
    // Hidden: our commands choose their defaults by it. `encode` refuses what it cannot do.
    #[doc(hidden)]
    pub fn can_limit_slices(codec: Codec) -> bool {
        codec == Codec::H264
    }

    pub(super) fn check(&self) -> Result<(), Error> {
        let is_valid = (1..=51).contains(&self.qp)
            && self.gop > 0
            && self.b_frames <= 16
            && (1..=16).contains(&self.references)
            && self
                .bitrate
                .is_none_or(|rate| (1000..=2_000_000_000).contains(&rate));
        let ranges = "encoding takes a QP of 1 to 51, a bit rate of 1k to 2000M, a GoP of 1 or more, up \
            to 16 B frames and 1 to 16 references";
        is_valid
            .then_some(())
            .ok_or_else(|| Error::Input(ranges.to_owned()))
    }
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self {
            qp: 28,
            bitrate: None,
            gop: 16,
            b_frames: 1,
            references: 1,
            slice_rows: 1,
            slice_bytes: 0,
            intra_refresh: false,
            frames: None,
            codec: Codec::H264,
            slices: 1,
            temporal_motion: false,
        }
    }
}
