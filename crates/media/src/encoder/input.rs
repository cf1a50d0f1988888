//! A video's pictures in the form that x264 takes.

use ffmpeg_next::{Rational, color, format::Pixel, frame::Video};

use crate::convert::Converter;
use crate::display::{Colour, aspect, set_aspect};
use crate::layout::{Layout, rows};
use crate::timeline::Timeline;
use crate::{Error, Picture, Reader};

/// What a stream says of its pictures.
#[derive(Clone, Copy)]
pub(crate) struct StreamFormat {
    pub(crate) size: [usize; 2],
    pub(crate) rate: Rational,
    pub(crate) aspect: Option<Rational>,
    pub(crate) colour: Colour,
    pub(crate) primaries: color::Primaries,
    pub(crate) transfer: color::TransferCharacteristic,
}

impl StreamFormat {
    /// For pictures like `picture`, with their sides rounded up to be even.
    pub(crate) fn of(picture: &Picture, rate: Rational) -> Self {
        Self {
            size: picture.size().map(|side| side.next_multiple_of(2)),
            rate,
            aspect: aspect(picture.frame()),
            colour: picture.colour(),
            primaries: picture.frame().color_primaries(),
            transfer: picture.frame().color_transfer_characteristic(),
        }
    }
}

/// Gives a reader's pictures as 8-bit 4:2:0 frames with even sides, in the size and colour of the
/// first, and notes their times.
pub(crate) struct EncoderInput {
    pub(crate) stream_format: StreamFormat,
    /// The size of the first picture, before it is padded.
    pub(super) unpadded_size: [usize; 2],
    reader: Reader,
    converter: Converter,
    /// The picture that was read to learn the format, until it is given out.
    first: Option<Picture>,
    most_frames: u64,
    times: Vec<f64>,
}

impl EncoderInput {
    /// For the first `most_frames` of `reader`'s pictures, and for one at least.
    pub(crate) fn new(mut reader: Reader, most_frames: u64) -> Result<Self, Error> {
        let first = reader
            .next()
            .ok_or_else(|| Error::Input("the video holds no frame that decodes".to_owned()))??;
        let stream_format = StreamFormat::of(&first, reader.mean_frame_rate(most_frames)?);
        Ok(Self {
            stream_format,
            unpadded_size: first.size(),
            reader,
            converter: Converter::new(Pixel::YUV420P, first.size(), stream_format.colour),
            first: Some(first),
            most_frames,
            times: Vec::new(),
        })
    }

    /// Scales pictures that are higher than `height` down to that, before the first is given.
    pub(crate) fn limit_height(&mut self, height: usize) {
        let factor = height as f64 / self.unpadded_size[1] as f64;
        if factor < 1.0 {
            let size = self
                .unpadded_size
                .map(|side| 2 * (0.5 * factor * side as f64).round().max(1.0) as usize);
            (self.stream_format.size, self.unpadded_size) = (size, size);
            self.converter = Converter::new(Pixel::YUV420P, size, self.stream_format.colour);
        }
    }

    /// How many frames it has given.
    pub(crate) fn frames(&self) -> u64 {
        self.times.len() as u64
    }

    pub(crate) fn next_frame(&mut self) -> Result<Option<Video>, Error> {
        let picture = match self.first.take() {
            None if self.frames() < self.most_frames => self.reader.next().transpose()?,
            first => first,
        };
        let Some(picture) = picture else {
            return Ok(None);
        };
        self.times.push(self.reader.time());
        Ok(Some(pad(self.converter.convert(picture.frame())?)))
    }

    /// Warns of whatever was odd about the video, and returns the times of the frames given.
    pub(crate) fn finish(mut self) -> Timeline {
        for warning in self.reader.warnings() {
            tracing::warn!("{warning}");
        }
        self.times.push(self.reader.end_time());
        Timeline(self.times)
    }
}

/// 4:2:0 needs even sides. An odd one gets its last row or column twice, so that no sample moves.
fn pad(frame: Video) -> Video {
    let width = frame.width().next_multiple_of(2);
    let height = frame.height().next_multiple_of(2);
    let Some(layout) =
        Layout::of(frame.format()).filter(|_| (width, height) != (frame.width(), frame.height()))
    else {
        return frame;
    };

    let mut padded = Video::new(frame.format(), width, height);
    set_aspect(&mut padded, aspect(&frame));
    for plane in 0..layout.planes {
        let from: Vec<&[u8]> = rows(&frame, layout, plane).collect();
        let stride = padded.stride(plane);
        for (y, row) in padded.data_mut(plane).chunks_mut(stride).enumerate() {
            let from = from[y.min(from.len() - 1)];
            row.fill(from[from.len() - 1]);
            row[..from.len()].copy_from_slice(from);
        }
    }
    padded
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_stops_at_the_limit_or_the_end_and_times_what_it_gave() {
        for (most_frames, expected) in [(0, 1), (2, 2), (9, 3)] {
            let mut input = EncoderInput::new(Reader::demo(3), most_frames).unwrap();
            while input.next_frame().unwrap().is_some() {}
            let times = input.finish().0;
            let periods: Vec<f64> = times.iter().map(|time| (30.0 * time).round()).collect();
            assert_eq!(periods, [0.0, 1.0, 2.0, 3.0][..=expected]);
        }
    }
}
