//! Changes of pixel format, size and colour, through libswscale.

#![allow(unsafe_code)]

use std::ptr::{self, NonNull};

use ffmpeg_next::{ffi, format::Pixel, frame::Video};

use crate::Error;
use crate::display::{Colour, aspect, is_rgb, set_aspect};
use crate::layout::share;

/// libswscale's flag for bicubic scaling, which is FFmpeg's default.
const BICUBIC: i64 = 4;
/// Its flag for the mean over each sample's area, which shrinks a picture with a quarter of the
/// taps.
const AREA: i64 = 0x20;
/// 1 in libswscale's fixed point: no change of contrast or saturation.
const UNCHANGED: i32 = 1 << 16;

/// One side of a conversion.
#[derive(Clone, Copy, PartialEq)]
struct FrameFormat {
    format: Pixel,
    size: [u32; 2],
    colour: Colour,
}

struct Scaler {
    context: NonNull<ffi::SwsContext>,
    from: FrameFormat,
}

// SAFETY: a scaler is plain memory, tied to no thread.
unsafe impl Send for Scaler {}

impl Drop for Scaler {
    fn drop(&mut self) {
        // SAFETY: the context is ours, and is not used again.
        unsafe { ffi::sws_freeContext(self.context.as_ptr()) };
    }
}

impl Scaler {
    fn new(from: FrameFormat, to: FrameFormat, method: i64) -> Option<Self> {
        // SAFETY: allocating takes no arguments.
        let context = NonNull::new(unsafe { ffi::sws_alloc_context() })?;
        let scaler = Self { context, from };
        let context = scaler.context.as_ptr();
        let [from_range, to_range] =
            [from, to].map(|side| i32::from(side.colour.is_full_range() && !is_rgb(side.format)));

        // The ranges must be known before the context starts, or it takes a plain copy to be
        // enough.
        let options = [
            (c"srcw", from.size[0].into()),
            (c"srch", from.size[1].into()),
            (c"src_format", ffi::AVPixelFormat::from(from.format) as i64),
            (c"src_range", from_range.into()),
            (c"dstw", to.size[0].into()),
            (c"dsth", to.size[1].into()),
            (c"dst_format", ffi::AVPixelFormat::from(to.format) as i64),
            (c"dst_range", to_range.into()),
            (c"sws_flags", method),
        ];

        // SAFETY: the context is valid, the names end in a zero, and the coefficient tables are
        // static.
        unsafe {
            let is_set = options.iter().all(|(name, value)| {
                ffi::av_opt_set_int(context.cast(), name.as_ptr(), *value, 0) >= 0
            });
            if !is_set || ffi::sws_init_context(context, ptr::null_mut(), ptr::null_mut()) < 0 {
                return None;
            }

            let [from_matrix, to_matrix] =
                [from, to].map(|side| ffi::sws_getCoefficients(side.colour.coefficients()));
            // Its status is no guide: some releases report a failure whenever both sides are YUV.
            ffi::sws_setColorspaceDetails(
                context,
                from_matrix,
                from_range,
                to_matrix,
                to_range,
                0,
                UNCHANGED,
                UNCHANGED,
            );
        }
        Some(scaler)
    }
}

/// Brings frames to one format, size and colour. Those that have them already are shared, not
/// copied.
pub(crate) struct Converter {
    to: FrameFormat,
    method: i64,
    scaler: Option<Scaler>,
}

impl Converter {
    pub(crate) fn new(format: Pixel, size: [usize; 2], colour: Colour) -> Self {
        Self {
            to: FrameFormat {
                format,
                size: size.map(|side| side as u32),
                colour,
            },
            method: BICUBIC,
            scaler: None,
        }
    }

    /// The same for pictures that are only looked at.
    pub(crate) fn quick(self) -> Self {
        Self {
            method: AREA,
            ..self
        }
    }

    /// Converts `frame`. What it does not say of its colour is taken to need no change.
    pub(crate) fn convert(&mut self, frame: &Video) -> Result<Video, Error> {
        let from = self.format_of(frame);
        let to = self.to;
        // SAFETY: the frame is valid.
        let is_upside_down = unsafe { (*frame.as_ptr()).linesize[0] } < 0;
        if from.format == to.format
            && from.size == to.size
            && from.colour.is_like(to.colour)
            && !is_upside_down
        {
            return Ok(share(frame));
        }

        let failure = || Error::Ffmpeg {
            action: "convert a picture",
            cause: format!("from {:?} to {:?}", from.format, to.format),
        };
        let known = self.scaler.take().filter(|scaler| scaler.from == from);
        let scaler = self.scaler.insert(
            known
                .or_else(|| Scaler::new(from, to, self.method))
                .ok_or_else(failure)?,
        );
        let mut converted = Video::new(to.format, to.size[0], to.size[1]);

        // SAFETY: both frames are valid, and have the formats that the scaler was made for.
        let status = unsafe {
            let source = &*frame.as_ptr();
            let target = &*converted.as_mut_ptr();
            if target.data[0].is_null() {
                return Err(failure());
            }

            ffi::sws_scale(
                scaler.context.as_ptr(),
                source.data.as_ptr().cast(),
                source.linesize.as_ptr(),
                0,
                source.height,
                target.data.as_ptr(),
                target.linesize.as_ptr(),
            )
        };
        if status < 0 {
            return Err(failure());
        }

        to.colour.apply_to(&mut converted);
        set_aspect(&mut converted, aspect(frame));
        converted.set_color_primaries(frame.color_primaries());
        converted.set_color_transfer_characteristic(frame.color_transfer_characteristic());
        Ok(converted)
    }

    fn format_of(&self, frame: &Video) -> FrameFormat {
        let colour = if is_rgb(frame.format()) {
            self.to.colour
        } else {
            Colour::of(frame).or(self.to.colour)
        };
        FrameFormat {
            format: frame.format(),
            size: [frame.width(), frame.height()],
            colour,
        }
    }
}
