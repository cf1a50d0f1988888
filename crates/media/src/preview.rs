//! A small MP4 that browsers play.

use ffmpeg_next::format::{self, Pixel, context::Output};
use ffmpeg_next::{Rational, codec, frame::Video};
use tempfile::NamedTempFile;

use crate::{Error, Picture, encoder::X264, failed, picture::Converter, reader::approximate};

/// Encodes pictures quickly, for looking at and not for measuring.
pub struct Preview {
    x264: X264,
    converter: Converter,
    output: Output,
    frame_time: Rational,
    file: NamedTempFile,
}

impl Preview {
    /// Starts a video shaped like `picture`, with at most `most` samples on its longer side.
    pub fn new(picture: &Picture, frame_rate: f64, most: usize) -> Result<Self, Error> {
        let (size, rate) = (picture.size_within(most), approximate(frame_rate));
        let settings = [("preset", "ultrafast"), ("qp", "31"), ("g", "60")];
        let (x264, file) =
            (X264::open(size, rate, codec::Flags::GLOBAL_HEADER, &settings)?, NamedTempFile::with_prefix("lossvis-")?);
        if file.path().to_str().is_none() {
            return Err(Error::Input(
                "the name of the temporary folder is not UTF-8; set TMPDIR to another".to_owned(),
            ));
        }
        let start = || {
            let mut output = format::output_as(file.path(), "mp4")?;
            output.add_stream_with(&x264.encoder)?.set_time_base(rate.invert());
            output.write_header().map(|_| output)
        };
        let output = start().map_err(failed("start an MP4 file"))?;
        Ok(Self { x264, converter: Converter::new(Pixel::YUV420P, size), output, frame_time: rate.invert(), file })
    }

    /// Adds the next picture.
    pub fn push(&mut self, picture: &Picture) -> Result<(), Error> {
        let frame = self.converter.convert(picture.frame())?;
        self.encode(Some(frame))
    }

    /// The bytes of the MP4 file.
    pub fn finish(mut self) -> Result<Vec<u8>, Error> {
        self.encode(None)?;
        self.output.write_trailer().map_err(failed("finish an MP4 file"))?;
        drop(self.output);
        Ok(std::fs::read(self.file.path())?)
    }

    fn encode(&mut self, frame: Option<Video>) -> Result<(), Error> {
        let time_base = self.output.stream(0).map_or(self.frame_time, |stream| stream.time_base());
        self.x264.push(frame, |packet| {
            packet.set_duration(1);
            packet.rescale_ts(self.frame_time, time_base);
            packet.write_interleaved(&mut self.output).map_err(failed("write an MP4 file"))
        })
    }
}
