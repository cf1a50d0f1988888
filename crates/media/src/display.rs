//! How a picture's samples are meant to be shown: colour, shape and orientation.

use ffmpeg_next::color::{Range, Space};
use ffmpeg_next::{Rational, ffi, format::Pixel, frame::Video};

/// What the numbers of a YUV picture mean.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Colour {
    pub(crate) range: Range,
    pub(crate) matrix: Space,
}

impl Colour {
    pub(crate) const UNKNOWN: Self = Self {
        range: Range::Unspecified,
        matrix: Space::Unspecified,
    };
    /// What FFmpeg makes of RGB when it is told nothing: BT.601, from 16 to 235.
    pub(crate) const FROM_RGB: Self = Self {
        range: Range::MPEG,
        matrix: Space::BT470BG,
    };

    pub(crate) fn of(frame: &Video) -> Self {
        // These formats have the full range by definition, and so has grey unless it says
        // otherwise.
        let name = frame
            .format()
            .descriptor()
            .map_or("", |descriptor| descriptor.name());
        let is_grey = name.starts_with("gray") && frame.color_range() == Range::Unspecified;
        let range = if name.starts_with("yuvj") || is_grey {
            Range::JPEG
        } else {
            frame.color_range()
        };
        Self {
            range,
            matrix: frame.color_space(),
        }
    }

    /// The same, with what is unknown taken from `other`.
    pub(crate) fn or(self, other: Self) -> Self {
        Self {
            range: if self.range == Range::Unspecified {
                other.range
            } else {
                self.range
            },
            matrix: if self.matrix == Space::Unspecified {
                other.matrix
            } else {
                self.matrix
            },
        }
    }

    pub(crate) fn is_full_range(self) -> bool {
        self.range == Range::JPEG
    }

    /// libswscale's number for the matrix. An unknown one counts as BT.601, as in FFmpeg.
    pub(crate) fn coefficients(self) -> i32 {
        match self.matrix {
            Space::BT709 => ffi::SWS_CS_ITU709,
            Space::FCC => ffi::SWS_CS_FCC,
            Space::SMPTE240M => ffi::SWS_CS_SMPTE240M,
            Space::BT2020NCL | Space::BT2020CL => ffi::SWS_CS_BT2020,
            _ => ffi::SWS_CS_ITU601,
        }
    }

    /// Whether the same numbers mean the same colours in both.
    pub(crate) fn is_like(self, other: Self) -> bool {
        self.is_full_range() == other.is_full_range() && self.coefficients() == other.coefficients()
    }

    pub(crate) fn apply_to(self, frame: &mut Video) {
        frame.set_color_range(self.range);
        frame.set_color_space(self.matrix);
    }
}

/// Whether a format holds red, green and blue, directly or through a palette.
#[allow(unsafe_code)]
pub(crate) fn is_rgb(format: Pixel) -> bool {
    // SAFETY: FFmpeg's descriptors are static.
    let flags = format
        .descriptor()
        .map_or(0, |descriptor| unsafe { (*descriptor.as_ptr()).flags });
    flags & (ffi::AV_PIX_FMT_FLAG_RGB | ffi::AV_PIX_FMT_FLAG_PAL) as u64 != 0
}

/// The width of a sample over its height, if the frame tells.
pub(crate) fn aspect(frame: &Video) -> Option<Rational> {
    Some(frame.aspect_ratio()).filter(|aspect| aspect.0 > 0 && aspect.1 > 0)
}

#[allow(unsafe_code)]
pub(crate) fn set_aspect(frame: &mut Video, aspect: Option<Rational>) {
    // SAFETY: the frame is valid.
    unsafe { (*frame.as_mut_ptr()).sample_aspect_ratio = aspect.unwrap_or(Rational(0, 1)).into() };
}

/// The way from a stored picture to the upright one: first swap the axes, then mirror them.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Orientation {
    pub(crate) transposed: bool,
    /// Left and right, and top and bottom.
    pub(crate) mirrored: [bool; 2],
}

impl Orientation {
    /// The nearest orientation to a display matrix, which takes (x, y) to (a x + c y, b x + d y).
    pub(crate) fn of_matrix(bytes: &[u8]) -> Self {
        let [a, b, _, c, d, ..] = *bytes.as_chunks().0 else {
            return Self::default();
        };
        let [a, b, c, d] = [a, b, c, d].map(i32::from_ne_bytes);
        let transposed = b.unsigned_abs() > a.unsigned_abs();
        let mirrored = if transposed {
            [c < 0, b < 0]
        } else {
            [a < 0, d < 0]
        };
        Self {
            transposed,
            mirrored,
        }
    }

    /// The way back.
    pub(crate) fn inverse(self) -> Self {
        let [across, down] = self.mirrored;
        Self {
            mirrored: if self.transposed {
                [down, across]
            } else {
                [across, down]
            },
            ..self
        }
    }
}

/// What a container says of its pictures, beside what the stream in it says.
#[derive(Clone, Copy, Debug)]
pub(crate) struct DisplayInfo {
    pub(crate) orientation: Orientation,
    pub(crate) aspect: Option<Rational>,
    pub(crate) colour: Colour,
}

impl DisplayInfo {
    /// That of a bare stream.
    pub(crate) const NONE: Self = Self {
        orientation: Orientation {
            transposed: false,
            mirrored: [false; 2],
        },
        aspect: None,
        colour: Colour::UNKNOWN,
    };

    /// As in FFmpeg, the container has the last word on the shape, and the stream on the colour.
    pub(crate) fn apply_to(self, frame: &mut Video) {
        set_aspect(frame, self.aspect.or(aspect(frame)));
        Colour::of(frame).or(self.colour).apply_to(frame);
    }
}
