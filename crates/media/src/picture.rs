//! A decoded picture, and conversions of it.

#![allow(unsafe_code)]

use std::sync::Arc;

use ffmpeg_next::software::scaling;
use ffmpeg_next::{ffi, format::Pixel, frame::Video};
use lossvis_app::Plane;

use crate::{Error, failed};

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
        let (planes, depth) = (usize::from(descriptor.nb_components).min(3), descriptor.comp[0].depth as usize);
        let mut used: Vec<_> = descriptor.comp[..planes].iter().map(|component| component.plane).collect();
        used.dedup();
        let plain = descriptor.flags & (ffi::AV_PIX_FMT_FLAG_BE | ffi::AV_PIX_FMT_FLAG_PAL) as u64 == 0;
        let chroma = [descriptor.log2_chroma_w.into(), descriptor.log2_chroma_h.into()];
        (plain && used.len() == planes && planes != 2 && (8..=16).contains(&depth)).then_some(Self {
            planes,
            depth,
            chroma,
        })
    }

    pub(crate) fn sample_bytes(self) -> usize {
        self.depth.div_ceil(8)
    }

    /// The subsampling of `plane`.
    pub(crate) fn shifts(self, plane: usize) -> [usize; 2] {
        if plane == 0 { [0, 0] } else { self.chroma }
    }

    /// The bytes of a mid-grey sample.
    pub(crate) fn grey(self) -> [u8; 2] {
        if self.depth == 8 { [128; 2] } else { (1u16 << (self.depth - 1)).to_le_bytes() }
    }
}

/// The bytes of each row of a plane. Unlike `Video::data`, this stays inside the buffer of a cropped frame.
pub(crate) fn rows(frame: &Video, layout: Layout, plane: usize) -> impl Iterator<Item = &[u8]> {
    let (samples, width, stride) = plane_bytes(frame, layout, plane);
    samples.chunks(stride).map(move |row| &row[..width])
}

fn plane_bytes(frame: &Video, layout: Layout, plane: usize) -> (&[u8], usize, usize) {
    let [across, down] = layout.shifts(plane);
    let width = (frame.width() as usize).div_ceil(1 << across) * layout.sample_bytes();
    let (height, stride) = ((frame.height() as usize).div_ceil(1 << down), frame.stride(plane));
    // SAFETY: pictures hold allocated frames with positive strides, whose planes have this many rows of this width.
    (unsafe { std::slice::from_raw_parts((*frame.as_ptr()).data[plane], (height - 1) * stride + width) }, width, stride)
}

/// Another reference to the same samples.
pub(crate) fn share(frame: &Video) -> Video {
    let mut shared = Video::empty();
    // SAFETY: both frames are valid, and the new one is empty. A failure leaves it empty, which callers check.
    unsafe { ffi::av_frame_ref(shared.as_mut_ptr(), frame.as_ptr()) };
    shared
}

struct Inner {
    frame: Video,
    layout: Layout,
    /// Luma rounded to 8 bits, where the frame is deeper.
    narrowed: Vec<u8>,
}

/// A picture in planar YUV of any depth. Clones share the samples.
#[derive(Clone)]
pub struct Picture(Arc<Inner>);

impl Picture {
    /// `None` if the frame is empty, upside down or not planar.
    pub(crate) fn new(frame: Video) -> Option<Self> {
        let layout = Layout::of(frame.format()).filter(|_| frame.width() > 0 && frame.height() > 0)?;
        // SAFETY: the frame is valid.
        let raw = unsafe { &*frame.as_ptr() };
        if (0..layout.planes).any(|plane| raw.data[plane].is_null() || raw.linesize[plane] <= 0) {
            return None;
        }
        let mut narrowed = Vec::new();
        for row in rows(&frame, layout, 0).take_while(|_| layout.depth > 8) {
            let narrow = |pair: &[u8; 2]| {
                (u16::from_le_bytes(*pair).saturating_add(1 << (layout.depth - 9)) >> (layout.depth - 8)).min(255) as u8
            };
            narrowed.extend(row.as_chunks().0.iter().map(narrow));
        }
        Some(Self(Arc::new(Inner { frame, layout, narrowed })))
    }

    /// The part of `frame` within left, top, width and height.
    pub(crate) fn cropped(frame: &Video, [left, top, width, height]: [usize; 4]) -> Option<Self> {
        let mut view = share(frame);
        let right = (view.width() as usize).checked_sub(left + width)?;
        let bottom = (view.height() as usize).checked_sub(top + height)?;
        // SAFETY: the frame is valid, and FFmpeg checks the rectangle.
        let status = unsafe {
            let raw = view.as_mut_ptr();
            ((*raw).crop_left, (*raw).crop_top, (*raw).crop_right, (*raw).crop_bottom) = (left, top, right, bottom);
            ffi::av_frame_apply_cropping(raw, ffi::AV_FRAME_CROP_UNALIGNED as i32)
        };
        Self::new(view).filter(|_| status >= 0)
    }

    /// A mid-grey picture of the same size and format.
    pub fn grey(&self) -> Self {
        Self::grey_in(self.0.frame.format(), self.size())
    }

    pub(crate) fn grey_in(format: Pixel, [width, height]: [usize; 2]) -> Self {
        let mut frame = Video::new(format, width as u32, height as u32);
        let layout = Layout::of(format).expect("the format is planar");
        for plane in 0..layout.planes {
            frame.data_mut(plane).as_chunks_mut().0.fill(layout.grey());
        }
        Self::new(frame).expect("the size is that of an existing frame")
    }

    /// Width and height in luma samples.
    pub fn size(&self) -> [usize; 2] {
        [self.0.frame.width() as usize, self.0.frame.height() as usize]
    }

    /// The luma plane, rounded to 8 bits if the picture is deeper.
    pub fn luma(&self) -> Plane<'_> {
        let [width, height] = self.size();
        let (samples, _, stride) = if self.0.layout.depth > 8 {
            (&self.0.narrowed[..], width, width)
        } else {
            plane_bytes(&self.0.frame, self.0.layout, 0)
        };
        Plane::new(samples, width, height, stride).expect("a picture is never empty")
    }

    /// The picture as packed 8-bit RGB, scaled down to `most` samples on its longer side; with its width and height.
    pub fn to_rgb(&self, most: usize) -> Result<(Vec<u8>, [usize; 2]), Error> {
        let size = self.size_within(most);
        let frame = Converter::new(Pixel::RGB24, size).convert(self.frame())?;
        Ok((frame.data(0).chunks(frame.stride(0)).flat_map(|row| &row[..3 * size[0]]).copied().collect(), size))
    }

    /// An even size of the same shape, with at most `most` samples a side.
    pub(crate) fn size_within(&self, most: usize) -> [usize; 2] {
        let longer = self.size()[0].max(self.size()[1]);
        self.size().map(|side| (side * most.min(longer) / longer / 2 * 2).max(2))
    }

    pub(crate) fn frame(&self) -> &Video {
        &self.0.frame
    }

    pub(crate) fn layout(&self) -> Layout {
        self.0.layout
    }
}

/// Brings frames to one format and size. Those that have it already are shared, not copied.
pub(crate) struct Converter {
    format: Pixel,
    size: [u32; 2],
    scaler: Option<scaling::Context>,
}

// SAFETY: a scaler is plain memory, tied to no thread.
unsafe impl Send for Converter {}

impl Converter {
    pub(crate) fn new(format: Pixel, size: [usize; 2]) -> Self {
        Self { format, size: size.map(|side| side as u32), scaler: None }
    }

    pub(crate) fn convert(&mut self, frame: &Video) -> Result<Video, Error> {
        let (format, width, height) = (frame.format(), frame.width(), frame.height());
        if (format, [width, height]) == (self.format, self.size) {
            return Ok(share(frame));
        }
        let fits = |scaler: &scaling::Context| {
            (scaler.input().format, scaler.input().width, scaler.input().height) == (format, width, height)
        };
        let scaler = match self.scaler.take().filter(fits) {
            Some(scaler) => scaler,
            None => scaling::Context::get(
                format,
                width,
                height,
                self.format,
                self.size[0],
                self.size[1],
                scaling::Flags::BICUBIC,
            )
            .map_err(failed("convert the pictures"))?,
        };
        let mut converted = Video::empty();
        self.scaler.insert(scaler).run(frame, &mut converted).map_err(failed("convert a picture"))?;
        Ok(converted)
    }
}
