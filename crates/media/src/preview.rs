//! A small MP4 that browsers play.

use std::fs::File;
use std::io::{Read, Seek};

use ffmpeg_next::color::Range;
use ffmpeg_next::format::context::{Output, StreamIo};
use ffmpeg_next::format::{self, Pixel};
use ffmpeg_next::{Rational, codec, frame::Video};

use crate::clock::approximate;
use crate::convert::Converter;
use crate::display::{Colour, set_aspect};
use crate::encoder::{Libavcodec, StreamFormat};
use crate::{Error, Picture, failed};

/// Encodes pictures quickly, for looking at and not for measuring.
pub struct Preview {
    x264: Libavcodec,
    converter: Converter,
    output: Output,
    frame_time: Rational,
    file: File,
}

impl Preview {
    /// Starts a video shaped like `picture`, with at most `most` samples on its longer side.
    pub fn new(picture: &Picture, frame_rate: f64, most: usize) -> Result<Self, Error> {
        let picture = picture.upright()?;
        let size = picture.size_within(most);
        let rate = approximate(frame_rate);

        // Not every browser honours the full range or oblong samples, so previews have neither.
        let colour = Colour {
            range: Range::MPEG,
            ..picture.colour()
        };
        let stream_format = StreamFormat {
            size,
            rate,
            colour,
            aspect: None,
            ..StreamFormat::of(&picture, rate)
        };
        // A wide dead zone leaves more blocks with nothing to code.
        let settings = [
            ("preset", "ultrafast"),
            ("qp", "31"),
            ("g", "60"),
            ("x264-params", "deadzone-inter=32"),
        ];
        let x264 = Libavcodec::open(
            "libx264",
            stream_format,
            codec::Flags::GLOBAL_HEADER,
            &settings,
        )?;

        let file = tempfile::tempfile()?;
        let writer = file.try_clone()?;
        let start = || {
            let mut output =
                format::output_to_stream(StreamIo::from_write_seek(writer)?, None, Some("mp4"))?;
            output
                .add_stream_with(&x264.encoder)?
                .set_time_base(rate.invert());
            output.write_header().map(|_| output)
        };

        let output = start().map_err(failed("start an MP4 file"))?;
        Ok(Self {
            x264,
            converter: Converter::new(Pixel::YUV420P, size, colour).quick(),
            output,
            frame_time: rate.invert(),
            file,
        })
    }

    /// Adds the next picture.
    pub fn push(&mut self, picture: &Picture) -> Result<(), Error> {
        let mut frame = self.converter.convert(picture.upright()?.frame())?;
        set_aspect(&mut frame, None);
        self.encode(Some(frame))
    }

    /// The bytes of the MP4 file.
    pub fn finish(mut self) -> Result<Vec<u8>, Error> {
        self.encode(None)?;
        self.output
            .write_trailer()
            .map_err(failed("finish an MP4 file"))?;
        drop(self.output);

        let mut bytes = Vec::new();
        self.file.rewind()?;
        self.file.read_to_end(&mut bytes)?;
        Ok(bytes)
    }

    fn encode(&mut self, frame: Option<Video>) -> Result<(), Error> {
        let time_base = self
            .output
            .stream(0)
            .map_or(self.frame_time, |stream| stream.time_base());
        self.x264.push(frame, |packet| {
            packet.set_duration(1);
            packet.rescale_ts(self.frame_time, time_base);
            packet
                .write_interleaved(&mut self.output)
                .map_err(failed("write an MP4 file"))
        })
    }
}
