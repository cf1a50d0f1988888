//! Pictures that many live encoders go through.

use std::fs::File;
use std::io::{BufReader, Read, Write};
use std::time::Duration;

use ffmpeg_next::{format::Pixel, frame::Video};

use crate::display::set_aspect;
use crate::encoder::{EncoderInput, StreamFormat};
use crate::layout::{Layout, rows};
use crate::location::Location;
use crate::timeline::Timeline;
use crate::{Error, Picture, Reader};

/// The most that the temporary file may take: 5,500 frames of 1080p.
const MOST_GIBIBYTES: u64 = 16;
/// Matroska and FLV round times to milliseconds, so the steps of even video are off by up to this.
const ROUNDING_SECONDS: f64 = 1.001e-3;

/// A video as 8-bit 4:2:0 pictures of one even size, in a temporary file.
pub struct SourceVideo {
    location: Location,
    pub(super) stream_format: StreamFormat,
    /// When each picture is taken, and then when the last one ends.
    pub(super) times: Vec<Duration>,
}

/// One picture of a [`SourceVideo`], and when it is taken.
#[derive(Clone)]
#[non_exhaustive]
pub struct SourceFrame {
    /// The picture.
    pub picture: Picture,
    /// The time since the first.
    pub time: Duration,
}

fn layout() -> Layout {
    Layout::of(Pixel::YUV420P).expect("the format is planar")
}

/// `frame` as a picture of a stream.
pub(super) fn picture_in(stream_format: StreamFormat, mut frame: Video) -> Picture {
    stream_format.colour.apply_to(&mut frame);
    set_aspect(&mut frame, stream_format.aspect);
    Picture::new(frame).expect("the size is that of an existing picture")
}

fn write_frame(frame: &Video, out: &mut dyn Write) -> std::io::Result<()> {
    (0..3)
        .flat_map(|plane| rows(frame, layout(), plane))
        .try_for_each(|row| out.write_all(row))
}

impl SourceVideo {
    /// Reads up to `frames` of `reader`'s pictures. `progress` hears of each.
    pub fn new(reader: Reader, frames: u64, progress: &dyn Fn()) -> Result<Self, Error> {
        Self::scaled(reader, frames, usize::MAX, progress)
    }

    /// The same, with pictures that are higher than `height` scaled down to that.
    pub fn scaled(
        reader: Reader,
        frames: u64,
        height: usize,
        progress: &dyn Fn(),
    ) -> Result<Self, Error> {
        let expected_frames = reader.expected_frames().unwrap_or(0).min(frames);
        let mut input = EncoderInput::new(reader, frames)?;
        input.limit_height(height);
        let stream_format = input.stream_format;
        let most_frames =
            (MOST_GIBIBYTES << 30) / (stream_format.size[0] * stream_format.size[1] * 3 / 2) as u64;
        let check = |count: u64| match count > most_frames {
            true => Err(Error::Input(format!(
                "a live sender keeps the pictures on disk, up to {MOST_GIBIBYTES} GiB, \
                 which is {most_frames} of these; --frames takes fewer"
            ))),
            false => Ok(()),
        };
        check(expected_frames)?;

        let location = Location::temporary(|out| {
            while let Some(frame) = input.next_frame()? {
                check(input.frames())?;
                write_frame(&frame, out)?;
                progress();
            }
            Ok(())
        })?;
        let Timeline(seconds) = input.finish();
        Ok(Self {
            location,
            stream_format,
            times: seconds.into_iter().map(Duration::from_secs_f64).collect(),
        })
    }

    /// The width and the height of its pictures.
    pub fn size(&self) -> [usize; 2] {
        self.stream_format.size
    }

    /// The number of pictures.
    pub fn frames(&self) -> u64 {
        self.times.len() as u64 - 1
    }

    /// When picture `frame` is taken; `None` past the last.
    pub fn time(&self, frame: u64) -> Option<Duration> {
        (frame < self.frames()).then(|| self.times[frame as usize])
    }

    /// How long they last.
    pub fn duration(&self) -> Duration {
        self.times[self.times.len() - 1]
    }

    /// The mean frames a second.
    pub fn frame_rate(&self) -> f64 {
        self.stream_format.rate.into()
    }

    /// How long each picture lasts, in seconds.
    pub(super) fn durations(&self) -> impl Iterator<Item = f64> {
        self.times
            .windows(2)
            .map(|pair| (pair[1] - pair[0]).as_secs_f64())
    }

    /// Whether the pictures come at the mean rate, but for the rounding of their times.
    pub(super) fn is_even(&self) -> bool {
        let period = self.frame_rate().recip();
        let timeline = Timeline(self.times.iter().map(Duration::as_secs_f64).collect());
        // No picture comes after the last, so its length does not count.
        let mut steps = self.durations().take(self.frames() as usize - 1);
        steps.all(|step| (step - period).abs() <= ROUNDING_SECONDS) && timeline.is_even()
    }

    /// The pictures from the start.
    pub fn read_frames(&self) -> Result<impl Iterator<Item = Result<SourceFrame, Error>>, Error> {
        let mut file = BufReader::with_capacity(1 << 18, File::open(&self.location.path)?);
        let times = self.times[..self.times.len() - 1].iter();
        Ok(times.map(move |&time| {
            Ok(SourceFrame {
                picture: self.read(&mut file)?,
                time,
            })
        }))
    }

    fn read(&self, file: &mut impl Read) -> Result<Picture, Error> {
        let [width, height] = self.stream_format.size;
        let mut frame = Video::new(Pixel::YUV420P, width as u32, height as u32);
        for plane in 0..3 {
            let shift = usize::from(plane > 0);
            let stride = frame.stride(plane);
            for row in frame
                .data_mut(plane)
                .chunks_mut(stride)
                .take(height >> shift)
            {
                file.read_exact(&mut row[..width >> shift])?;
            }
        }
        Ok(picture_in(self.stream_format, frame))
    }
}
