//! Raw video, which says nothing of itself: its pixel formats, and checks that it was described
//! rightly.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::{fmt, path::Path, str::FromStr};

use ffmpeg_next::{ffi, format::Pixel};

use crate::Error;

/// The formats that raw files mostly have, beside the default.
const COMMON_FORMATS: [Pixel; 3] = [Pixel::YUV422P, Pixel::YUV444P, Pixel::GRAY8];
/// The bytes that a check looks at from one offset.
const SAMPLE_BYTES: usize = 1 << 14;
/// The longest row that is looked for when the width seems wrong.
const LONGEST_ROW: usize = 4096;

/// How the samples of raw video lie in its file, by FFmpeg's name for it: `yuv420p`, `yuv422p10le`,
/// `nv12`, `rgb24`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PixelFormat(Pixel);

impl FromStr for PixelFormat {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        let format = name.to_ascii_lowercase().parse().ok().map(Self);
        format
            .filter(|format| format.frame_bytes([16, 16]).is_some())
            .ok_or_else(|| {
                Error::Input(
                    "expected one of FFmpeg's pixel formats, such as yuv420p, yuv420p10le, \
                 yuv444p or rgb24"
                        .to_owned(),
                )
            })
    }
}

impl fmt::Display for PixelFormat {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(
            self.0
                .descriptor()
                .map_or("none", |descriptor| descriptor.name()),
        )
    }
}

impl PixelFormat {
    pub(crate) const DEFAULT: Self = Self(Pixel::YUV420P);

    #[allow(unsafe_code)]
    fn frame_bytes(self, [width, height]: [usize; 2]) -> Option<u64> {
        // SAFETY: the function only computes, and checks its arguments.
        let bytes =
            unsafe { ffi::av_image_get_buffer_size(self.0.into(), width as i32, height as i32, 1) };
        u64::try_from(bytes).ok().filter(|&bytes| bytes > 0)
    }
}

/// Samples of a file, to judge its layout by.
struct Sampler {
    file: File,
    length: u64,
}

/// The mean distance between two runs of bytes.
fn distance(a: &[u8], b: &[u8]) -> f64 {
    let sum: u32 = a
        .iter()
        .zip(b)
        .map(|(a, b)| u32::from(a.abs_diff(*b)))
        .sum();
    f64::from(sum) / a.len().min(b.len()).max(1) as f64
}

/// Whether one distance is under half of another. The constant keeps the noise of a still picture
/// from deciding.
fn is_far_less(distance: f64, other: f64) -> bool {
    2.0 * distance + 2.0 < other
}

impl Sampler {
    fn read(&mut self, start: u64, bytes: usize) -> Result<Vec<u8>, Error> {
        let mut sample = Vec::with_capacity(bytes);
        self.file.seek(SeekFrom::Start(start))?;
        self.file
            .by_ref()
            .take(bytes as u64)
            .read_to_end(&mut sample)?;
        Ok(sample)
    }

    /// How far bytes are from those `lag` further on, over the whole file. `None` if it is too
    /// short to tell.
    fn change_over(&mut self, lag: u64) -> Result<Option<f64>, Error> {
        /// The offsets that are probed. A prime keeps them out of step with the frames.
        const PROBES: u64 = 61;
        /// The bytes that are compared at each.
        const BYTES: usize = 1024;
        let Some(room) = self.length.checked_sub(lag).filter(|&room| room >= lag) else {
            return Ok(None);
        };
        let mut total = 0.0;
        for start in (0..PROBES).map(|probe| probe * room / PROBES) {
            total += distance(&self.read(start, BYTES)?, &self.read(start + lag, BYTES)?);
        }
        Ok(Some(total / PROBES as f64))
    }

    /// The depth of the samples, if they look like pairs of bytes: the upper ones are small, and
    /// the lower are not.
    fn deep_samples(&mut self) -> Result<Option<u32>, Error> {
        let mut largest = [0u8; 2];
        for quarter in 0..4 {
            for pair in self
                .read(self.length / 8 * quarter * 2, SAMPLE_BYTES)?
                .as_chunks::<2>()
                .0
            {
                largest = [largest[0].max(pair[0]), largest[1].max(pair[1])];
            }
        }

        Ok(match largest {
            [32..=255, 0..4] => Some(10),
            [32..=255, 4..16] => Some(12),
            _ => None,
        })
    }

    /// A likelier format than 8-bit 4:2:0. In the right one, a frame looks much like the next.
    fn other_format(&mut self, size: [usize; 2]) -> Result<Option<String>, Error> {
        if let Some(depth) = self.deep_samples()? {
            return Ok(Some(format!("yuv420p{depth}le")));
        }

        let frame = PixelFormat::DEFAULT.frame_bytes(size).unwrap_or(1);
        let Some(assumed) = self.change_over(frame)? else {
            return Ok(None);
        };

        let mut candidates = Vec::new();
        for format in COMMON_FORMATS.map(PixelFormat) {
            let frame = format.frame_bytes(size).unwrap_or(1);
            if self.length.is_multiple_of(frame) {
                candidates.extend(self.change_over(frame)?.map(|change| (format, change)));
            }
        }

        let steadiest = candidates.into_iter().min_by(|a, b| a.1.total_cmp(&b.1));
        Ok(steadiest
            .filter(|&(_, change)| is_far_less(change, assumed))
            .map(|(format, _)| format.to_string()))
    }

    /// A likelier width than `width`. At the right one, a row looks much like the next.
    fn other_width(&mut self, [width, height]: [usize; 2]) -> Result<Option<usize>, Error> {
        let luma = self.read(
            (width * height / 4) as u64,
            SAMPLE_BYTES + LONGEST_ROW.max(width),
        )?;
        let Some(own) = luma
            .get(..SAMPLE_BYTES)
            .filter(|_| luma.len() >= SAMPLE_BYTES + LONGEST_ROW.max(width))
        else {
            return Ok(None);
        };

        let roughness = |row: usize| distance(own, &luma[row..]);
        let smoothest = (64..=LONGEST_ROW)
            .step_by(2)
            .map(|row| (row, roughness(row)))
            .min_by(|a, b| a.1.total_cmp(&b.1));
        Ok(smoothest
            .filter(|&(_, least)| is_far_less(least, roughness(width)))
            .map(|(row, _)| row))
    }
}

/// Looks for signs that the raw video at `path` is not of this `size` and `format`.
///
/// A format that the user named is believed. The default is refused where another fits clearly
/// better.
pub(crate) fn check(
    path: &Path,
    size: [usize; 2],
    format: Option<PixelFormat>,
) -> Result<(), Error> {
    let [width, height] = size;
    let mut sampler = Sampler {
        file: File::open(path)?,
        length: path.metadata()?.len(),
    };

    if format.is_none() {
        if let Some(likely) = sampler.other_format(size)? {
            return Err(Error::Input(format!(
                "this raw video does not look like 8-bit 4:2:0 of {width}x{height}; name \
                 its format, probably --pixel-format {likely}"
            )));
        }
        if let Some(likely) = sampler.other_width(size)? {
            tracing::warn!(
                "the raw video's rows seem to be {likely} bytes long, not {width}; check \
                 --size and --pixel-format"
            );
        }
    }

    let format = format.unwrap_or(PixelFormat::DEFAULT);
    if !sampler
        .length
        .is_multiple_of(format.frame_bytes(size).unwrap_or(1))
    {
        tracing::warn!(
            "{} bytes are not a whole number of {width}x{height} frames in {format}; check \
             --size and --pixel-format",
            sampler.length
        );
    }
    Ok(())
}
