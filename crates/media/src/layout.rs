//! The samples of FFmpeg's frames.

#![allow(unsafe_code)]

use ffmpeg_next::{ffi, format::Pixel, frame::Video};

/// How a planar YUV or grey format lies in memory.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) planes: usize,
    pub(crate) depth: usize,
    /// The base-2 logarithm of the chroma subsampling, across and down.
    pub(crate) chroma: [usize; 2],
}

impl Layout {
    /// `None` for packed, paletted and big-endian formats.
    pub(crate) fn of(format: Pixel) -> Option<Self> {
        // SAFETY: FFmpeg's descriptors are static.
        let descriptor = unsafe { &*format.descriptor()?.as_ptr() };
        let planes = usize::from(descriptor.nb_components).min(3);
        let depth = descriptor.comp[0].depth as usize;
        let mut used: Vec<_> = descriptor.comp[..planes]
            .iter()
            .map(|component| component.plane)
            .collect();
        used.dedup();
        let plain =
            descriptor.flags & (ffi::AV_PIX_FMT_FLAG_BE | ffi::AV_PIX_FMT_FLAG_PAL) as u64 == 0;
        let chroma = [
            descriptor.log2_chroma_w.into(),
            descriptor.log2_chroma_h.into(),
        ];
        (plain && used.len() == planes && planes != 2 && (8..=16).contains(&depth)).then_some(
            Self {
                planes,
                depth,
                chroma,
            },
        )
    }

    pub(crate) fn sample_bytes(self) -> usize {
        self.depth.div_ceil(8)
    }

    /// A planar format with no subsampling that is about as deep.
    pub(crate) fn unsampled(self) -> Pixel {
        if self.depth > 8 {
            Pixel::YUV444P10LE
        } else {
            Pixel::YUV444P
        }
    }

    /// The subsampling of `plane`.
    pub(crate) fn shifts(self, plane: usize) -> [usize; 2] {
        if plane == 0 { [0, 0] } else { self.chroma }
    }

    /// The bytes of a mid-grey sample.
    pub(crate) fn grey(self) -> [u8; 2] {
        if self.depth == 8 {
            [128; 2]
        } else {
            (1u16 << (self.depth - 1)).to_le_bytes()
        }
    }
}

/// The bytes of each row of a plane. Unlike `Video::data`, this stays inside the buffer of a
/// cropped frame.
pub(crate) fn rows(frame: &Video, layout: Layout, plane: usize) -> impl Iterator<Item = &[u8]> {
    let PlaneBytes {
        bytes,
        width,
        stride,
    } = plane_bytes(frame, layout, plane);
    bytes.chunks(stride).map(move |row| &row[..width])
}

/// One plane in memory. Width and stride count bytes.
pub(crate) struct PlaneBytes<'a> {
    pub(crate) bytes: &'a [u8],
    pub(crate) width: usize,
    pub(crate) stride: usize,
}

pub(crate) fn plane_bytes(frame: &Video, layout: Layout, plane: usize) -> PlaneBytes<'_> {
    let [across, down] = layout.shifts(plane);
    let width = (frame.width() as usize).div_ceil(1 << across) * layout.sample_bytes();
    let height = (frame.height() as usize).div_ceil(1 << down);
    let stride = frame.stride(plane);

    // SAFETY: pictures hold allocated frames with positive strides, whose planes have this many
    // rows of this width.
    let bytes = unsafe {
        std::slice::from_raw_parts((*frame.as_ptr()).data[plane], (height - 1) * stride + width)
    };
    PlaneBytes {
        bytes,
        width,
        stride,
    }
}

/// Another reference to the same samples.
pub(crate) fn share(frame: &Video) -> Video {
    let mut shared = Video::empty();
    // SAFETY: both frames are valid, and the new one is empty. A failure leaves it empty, which
    // callers check.
    unsafe { ffi::av_frame_ref(shared.as_mut_ptr(), frame.as_ptr()) };
    shared
}
