//! FFmpeg's wrappers of libx264 and libx265.

use ffmpeg_next::{
    Dictionary, Packet, Rational, codec, encoder, format::Pixel, frame::Video, picture,
};

use super::input::StreamFormat;
use crate::{Error, failed};

/// An encoder on one thread, which makes its output the same on every run.
pub(crate) struct Libavcodec {
    pub(crate) encoder: encoder::Video,
    frames: i64,
}

impl Libavcodec {
    pub(crate) fn open(
        library: &str,
        stream_format: StreamFormat,
        flags: codec::Flags,
        settings: &[(&str, &str)],
    ) -> Result<Self, Error> {
        crate::start_ffmpeg();
        let missing = || {
            Error::Input(format!(
                "this FFmpeg was built without {library}, which encoding needs"
            ))
        };
        let codec = encoder::find_by_name(library).ok_or_else(missing)?;
        let mut video = codec::Context::new_with_codec(codec)
            .encoder()
            .video()
            .map_err(failed("set its encoder up"))?;
        video.set_width(stream_format.size[0] as u32);
        video.set_height(stream_format.size[1] as u32);
        video.set_format(Pixel::YUV420P);
        video.set_time_base(stream_format.rate.invert());
        video.set_frame_rate(Some(stream_format.rate));
        video.set_aspect_ratio(stream_format.aspect.unwrap_or(Rational(0, 1)));
        video.set_color_range(stream_format.colour.range);
        video.set_colorspace(stream_format.colour.matrix);
        video.set_color_primaries(stream_format.primaries);
        video.set_color_transfer_characteristic(stream_format.transfer);
        video.set_flags(flags | codec::Flags::CLOSED_GOP);
        let settings: Dictionary<'_> = settings.iter().chain(&[("threads", "1")]).collect();
        Ok(Self {
            encoder: video
                .open_with(settings)
                .map_err(failed("open its encoder with these settings"))?,
            frames: 0,
        })
    }

    /// The parameter sets that it keeps out of its packets, if it was opened with a global header.
    #[allow(unsafe_code)]
    pub(crate) fn headers(&self) -> Vec<u8> {
        // SAFETY: the context is open, and owns this many bytes where the size is positive.
        unsafe {
            let context = &*self.encoder.as_ptr();
            match usize::try_from(context.extradata_size) {
                Ok(size @ 1..) => std::slice::from_raw_parts(context.extradata, size).to_vec(),
                _ => Vec::new(),
            }
        }
    }

    /// Encodes a frame, or with `None` ends the stream, and hands on the packets that are ready.
    pub(crate) fn push(
        &mut self,
        frame: Option<Video>,
        mut take: impl FnMut(&mut Packet) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let sent = match frame {
            None => self.encoder.send_eof(),
            Some(mut frame) => {
                frame.set_pts(Some(self.frames));
                // The type that a frame had in its source must not be forced on it again.
                frame.set_kind(picture::Type::None);
                self.frames += 1;
                self.encoder.send_frame(&frame)
            }
        };

        sent.map_err(failed("encode a frame"))?;
        let mut packet = Packet::empty();
        while self.encoder.receive_packet(&mut packet).is_ok() {
            take(&mut packet)?;
        }
        Ok(())
    }
}
