//! A decoded picture.

#![allow(unsafe_code)]

use std::sync::Arc;

use ffmpeg_next::{ffi, format::Pixel, frame::Video};
use lossvis_app::Plane;

use crate::Error;
use crate::convert::Converter;
use crate::display::{Colour, Orientation, aspect, is_rgb, set_aspect};
use crate::layout::{Layout, plane_bytes, rows, share};

struct Samples {
    frame: Video,
    layout: Layout,
    /// Luma rounded to 8 bits, where the frame is deeper.
    narrowed: Vec<u8>,
    /// What the frame was made from, if that was RGB.
    rgb: Option<Video>,
}

/// A picture in planar YUV of any depth, as it is stored: a rotation applies only when it is shown
/// or saved. Clones share the samples.
#[derive(Clone)]
pub struct Picture {
    samples: Arc<Samples>,
    orientation: Orientation,
    /// The decoder's whole frame, if this is the shown part of one.
    uncropped: Option<Arc<Video>>,
}

/// Deep luma, rounded to 8 bits.
fn narrow(frame: &Video, layout: Layout) -> Vec<u8> {
    let shift = layout.depth - 8;
    let round = |pair: &[u8; 2]| {
        (u16::from_le_bytes(*pair).saturating_add(1 << (shift - 1)) >> shift).min(255) as u8
    };
    let mut narrowed = Vec::with_capacity(frame.width() as usize * frame.height() as usize);
    for row in rows(frame, layout, 0) {
        narrowed.extend(row.as_chunks().0.iter().map(round));
    }
    narrowed
}

impl Picture {
    /// Takes a frame of any format. `None` if it is empty or cannot be converted.
    pub(crate) fn new(frame: Video) -> Option<Self> {
        // SAFETY: the frame is valid.
        let raw = unsafe { &*frame.as_ptr() };
        if frame.width() == 0 || frame.height() == 0 || raw.data[0].is_null() {
            return None;
        }

        let stored = Layout::of(frame.format());
        let rgb = is_rgb(frame.format()).then(|| share(&frame));
        let is_plain = |layout: &Layout| {
            rgb.is_none()
                && raw.linesize[..layout.planes]
                    .iter()
                    .all(|&stride| stride > 0)
        };

        let frame = if stored.as_ref().is_some_and(is_plain) {
            frame
        } else {
            let colour = if rgb.is_some() {
                Colour::FROM_RGB
            } else {
                Colour::of(&frame)
            };
            let size = [frame.width() as usize, frame.height() as usize];
            Converter::new(
                stored.map_or(Pixel::YUV444P, Layout::unsampled),
                size,
                colour,
            )
            .convert(&frame)
            .ok()?
        };

        let layout = Layout::of(frame.format())?;
        let narrowed = if layout.depth > 8 {
            narrow(&frame, layout)
        } else {
            Vec::new()
        };
        let samples = Arc::new(Samples {
            frame,
            layout,
            narrowed,
            rgb,
        });

        Some(Self {
            samples,
            orientation: Orientation::default(),
            uncropped: None,
        })
    }

    /// The part of `frame` within left, top, width and height.
    pub(crate) fn cropped(frame: &Video, [left, top, width, height]: [usize; 4]) -> Option<Self> {
        let mut view = share(frame);
        let right = (view.width() as usize).checked_sub(left + width)?;
        let bottom = (view.height() as usize).checked_sub(top + height)?;

        // SAFETY: the frame is valid, and FFmpeg checks the rectangle.
        let status = unsafe {
            let raw = &mut *view.as_mut_ptr();
            raw.crop_left = left;
            raw.crop_top = top;
            raw.crop_right = right;
            raw.crop_bottom = bottom;
            ffi::av_frame_apply_cropping(raw, ffi::AV_FRAME_CROP_UNALIGNED as i32)
        };
        let picture = Self::new(view).filter(|_| status >= 0)?;
        Some(Self {
            uncropped: Some(Arc::new(share(frame))),
            ..picture
        })
    }

    /// The same samples, to be shown in `orientation`.
    pub(crate) fn oriented(self, orientation: Orientation) -> Self {
        Self {
            orientation,
            ..self
        }
    }

    /// A mid-grey picture of the same size and format.
    pub fn grey(&self) -> Self {
        let mut frame = grey_frame(self.frame().format(), self.size());
        self.colour().apply_to(&mut frame);
        set_aspect(&mut frame, aspect(self.frame()));
        Self::new(frame)
            .expect("the size is that of an existing frame")
            .oriented(self.orientation)
    }

    /// Width and height in luma samples.
    pub fn size(&self) -> [usize; 2] {
        [
            self.frame().width() as usize,
            self.frame().height() as usize,
        ]
    }

    /// The luma plane, rounded to 8 bits if the picture is deeper. That of RGB is BT.601's, from 16
    /// to 235.
    pub fn luma(&self) -> Plane<'_> {
        let [width, height] = self.size();
        let plane = if self.layout().depth > 8 {
            Plane::new(&self.samples.narrowed, width, height, width)
        } else {
            let luma = plane_bytes(self.frame(), self.layout(), 0);
            Plane::new(luma.bytes, width, height, luma.stride)
        };
        plane.expect("a picture is never empty")
    }

    /// The picture as it is shown, in packed 8-bit RGB, scaled down to `most` samples on its longer
    /// side; with its width and height.
    pub fn to_rgb(&self, most: usize) -> Result<(Vec<u8>, [usize; 2]), Error> {
        let upright = self.upright()?;
        let size = upright.size_within(most);
        let frame =
            Converter::new(Pixel::RGB24, size, upright.colour()).convert(upright.original())?;
        let rows = frame.data(0).chunks(frame.stride(0));
        Ok((
            rows.flat_map(|row| &row[..3 * size[0]]).copied().collect(),
            size,
        ))
    }

    /// The picture turned the way that it is shown.
    pub(crate) fn upright(&self) -> Result<Self, Error> {
        self.turned(self.orientation)
    }

    /// The picture with its samples rotated or mirrored by `turn`.
    pub(crate) fn turned(&self, turn: Orientation) -> Result<Self, Error> {
        if turn == Orientation::default() {
            return Ok(self.clone().oriented(turn));
        }

        // Chroma that is subsampled along one axis only has no format once the axes are swapped.
        let [across, down] = self.layout().chroma;
        let format = if turn.transposed && across != down {
            self.layout().unsampled()
        } else {
            self.frame().format()
        };
        let source = Converter::new(format, self.size(), self.colour()).convert(self.frame())?;
        let layout = Layout::of(format).expect("the format is planar");

        let [width, height] = self.size().map(|side| side as u32);
        let mut frame = if turn.transposed {
            Video::new(format, height, width)
        } else {
            Video::new(format, width, height)
        };
        for plane in 0..layout.planes {
            turn_plane(&source, &mut frame, layout, plane, turn);
        }

        self.colour().apply_to(&mut frame);
        set_aspect(
            &mut frame,
            aspect(&source).map(|aspect| {
                if turn.transposed {
                    aspect.invert()
                } else {
                    aspect
                }
            }),
        );
        Ok(Self::new(frame).expect("the size is that of an existing frame"))
    }

    /// An even size of the shape that the picture has on screen, with square samples and at most
    /// `most` a side.
    pub(crate) fn size_within(&self, most: usize) -> [usize; 2] {
        let [width, height] = self.size();
        let stretch = aspect(self.frame())
            .map_or(1.0, f64::from)
            .clamp(0.01, 100.0);
        let shown = [((width as f64 * stretch).round() as usize).max(1), height];
        let longer = shown[0].max(shown[1]);
        shown.map(|side| (side * most.min(longer) / longer / 2 * 2).max(2))
    }

    pub(crate) fn frame(&self) -> &Video {
        &self.samples.frame
    }

    /// The frame to convert from: the RGB one, if there was one.
    pub(crate) fn original(&self) -> &Video {
        self.samples.rgb.as_ref().unwrap_or(self.frame())
    }

    pub(crate) fn uncropped(&self) -> Option<&Video> {
        self.uncropped.as_deref()
    }

    pub(crate) fn layout(&self) -> Layout {
        self.samples.layout
    }

    pub(crate) fn colour(&self) -> Colour {
        Colour::of(self.frame())
    }

    pub(crate) fn orientation(&self) -> Orientation {
        self.orientation
    }
}

/// A mid-grey frame in a planar `format`.
pub(crate) fn grey_frame(format: Pixel, [width, height]: [usize; 2]) -> Video {
    let mut frame = Video::new(format, width as u32, height as u32);
    let layout = Layout::of(format).expect("the format is planar");
    for plane in 0..layout.planes {
        frame.data_mut(plane).as_chunks_mut().0.fill(layout.grey());
    }
    frame
}

fn turn_plane(source: &Video, target: &mut Video, layout: Layout, plane: usize, turn: Orientation) {
    let from: Vec<&[u8]> = rows(source, layout, plane).collect();
    let bytes = layout.sample_bytes();
    let stored = [from[0].len() / bytes, from.len()];
    let [width, height] = if turn.transposed {
        [stored[1], stored[0]]
    } else {
        stored
    };

    let stride = target.stride(plane);
    for (y, row) in target
        .data_mut(plane)
        .chunks_mut(stride)
        .take(height)
        .enumerate()
    {
        let y = if turn.mirrored[1] { height - 1 - y } else { y };
        for (x, sample) in row.chunks_exact_mut(bytes).take(width).enumerate() {
            let x = if turn.mirrored[0] { width - 1 - x } else { x };
            let (column, line) = if turn.transposed { (y, x) } else { (x, y) };
            sample[0] = from[line][column * bytes];
            sample[bytes - 1] = from[line][column * bytes + bytes - 1];
        }
    }
}
