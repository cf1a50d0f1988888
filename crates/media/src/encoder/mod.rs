//! H.264 encoding through libx264.

mod input;

use std::io::Write;

use ffmpeg_next::{
    Dictionary, Packet, Rational, codec, encoder, format::Pixel, frame::Video, picture,
};
use lossvis_app::AnnexB;

use crate::timeline::Timeline;
use crate::{Error, Reader, failed};
pub(crate) use input::{EncoderInput, StreamFormat};

/// A mean bit rate within this factor of the one that was asked for is as close as x264 gets in one
/// pass.
const RATE_TOLERANCE: f64 = 1.25;

/// For a slice that has come out above its limit.
pub(crate) const OVERSIZED_SLICES: &str = "some slices are larger than --slice-bytes, since x264 \
    cannot cut a macroblock, and ignores a limit of a few bytes";

/// How to encode. The default is the paper's layout: IBPBP, GoPs of 16, one slice for each row of
/// macroblocks, QP 28.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EncodeOptions {
    /// The constant quantizer, 1 to 51.
    pub qp: u8,
    /// A mean rate in bits a second, in place of the constant quantizer.
    pub bitrate: Option<u64>,
    /// The frames from one IDR picture to the next, or [`Self::ENDLESS_GOP`].
    pub gop: u32,
    /// Renew the picture by a moving column of intra blocks, once in each GoP, and not by IDR
    /// pictures.
    pub intra_refresh: bool,
    /// The B frames between two P frames. Two or more form a pyramid.
    pub b_frames: u8,
    /// The reference frames.
    pub references: u8,
    /// The rows of macroblocks in a slice; 0 for one slice a picture.
    pub slice_rows: u32,
    /// The largest slice in bytes; 0 for no limit.
    pub slice_bytes: u32,
    /// Stop after this many frames.
    pub frames: Option<u64>,
}

impl EncodeOptions {
    /// The GoP of a stream that has one IDR picture.
    pub const ENDLESS_GOP: u32 = 1 << 30;
}

impl Default for EncodeOptions {
    fn default() -> Self {
        Self {
            qp: 28,
            bitrate: None,
            gop: 16,
            b_frames: 1,
            references: 1,
            slice_rows: 1,
            slice_bytes: 0,
            intra_refresh: false,
            frames: None,
        }
    }
}

/// libx264 on one thread, which makes its output the same on every run.
pub(crate) struct X264 {
    pub(crate) encoder: encoder::Video,
    frames: i64,
}

impl X264 {
    pub(crate) fn open(
        stream_format: StreamFormat,
        flags: codec::Flags,
        settings: &[(&str, &str)],
    ) -> Result<Self, Error> {
        crate::start_ffmpeg();
        let missing = || {
            Error::Input("this FFmpeg was built without libx264, which encoding needs".to_owned())
        };
        let codec = encoder::find_by_name("libx264").ok_or_else(missing)?;
        let mut video = codec::Context::new_with_codec(codec)
            .encoder()
            .video()
            .map_err(failed("set libx264 up"))?;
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
                .map_err(failed("open libx264 with these settings"))?,
            frames: 0,
        })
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

fn open(stream_format: StreamFormat, options: &EncodeOptions) -> Result<X264, Error> {
    let EncodeOptions {
        qp,
        bitrate,
        gop,
        b_frames,
        references,
        slice_rows,
        ..
    } = *options;

    if !(1..=51).contains(&qp)
        || gop == 0
        || b_frames > 16
        || !(1..=16).contains(&references)
        || bitrate.is_some_and(|rate| !(1000..=2_000_000_000).contains(&rate))
    {
        let ranges = "encoding takes a QP of 1 to 51, a bit rate of 1k to 2000M, a GoP of 1 or more, up \
            to 16 B frames and 1 to 16 references";
        return Err(Error::Input(ranges.to_owned()));
    }

    if options.intra_refresh && references > 1 {
        tracing::warn!("x264 takes one reference frame with intra refresh, and not {references}");
    }

    let slice = stream_format.size[0].div_ceil(16) * slice_rows.min(1024) as usize;
    let layout = [
        ("keyint", gop.min(EncodeOptions::ENDLESS_GOP)),
        ("min-keyint", gop.min(EncodeOptions::ENDLESS_GOP)),
        ("scenecut", 0),
        ("intra-refresh", options.intra_refresh.into()),
        ("bframes", b_frames.into()),
        ("b-adapt", 0),
        ("ref", references.into()),
        ("slice-max-mbs", slice as u32),
        ("slice-max-size", options.slice_bytes.min(1 << 30)),
    ];
    let layout = layout
        .map(|(name, value)| format!("{name}={value}"))
        .join(":");
    let (control, value) = bitrate.map_or(("qp", qp.to_string()), |rate| ("b", rate.to_string()));
    X264::open(
        stream_format,
        codec::Flags::empty(),
        &[("x264-params", &layout), (control, &value)],
    )
}

/// The bytes of the largest slice in one of x264's packets.
fn largest_slice(packet: &[u8]) -> Result<usize, Error> {
    let mut splitter = AnnexB::default();
    splitter.push(packet)?;
    splitter.flush();
    // The `nal_unit_type` of a slice is 1, or 5 in an IDR picture.
    let slices = std::iter::from_fn(|| splitter.pop()).filter(|nal| matches!(nal[0] & 0x1f, 1 | 5));
    Ok(slices.map(|nal| nal.len()).max().unwrap_or(0))
}

/// Encodes `reader`'s pictures as an 8-bit 4:2:0 Annex B stream, with the size, colour and shape of
/// the first. Returns their number.
///
/// Such a stream has one frame rate. Uneven video gets its mean rate, and so keeps its length.
pub fn encode(
    reader: Reader,
    options: &EncodeOptions,
    out: &mut dyn Write,
    progress: &dyn Fn(u64),
) -> Result<u64, Error> {
    let timeline = encode_timed(reader, options, out, progress)?;
    if !timeline.is_even() {
        tracing::warn!(
            "the frames are unevenly spaced, which a bare H.264 stream cannot say, so it \
             has one rate throughout; give the video itself to `simulate` to keep its times"
        );
    }
    Ok(timeline.frames())
}

/// Encodes as [`encode`] does, and returns the times that the stream cannot hold.
pub(crate) fn encode_timed(
    reader: Reader,
    options: &EncodeOptions,
    out: &mut dyn Write,
    progress: &dyn Fn(u64),
) -> Result<Timeline, Error> {
    let mut input = EncoderInput::new(reader, options.frames.unwrap_or(u64::MAX))?;
    let stream_format = input.stream_format;
    if input.unpadded_size != stream_format.size {
        let [width, height] = input.unpadded_size;
        let [across, down] = stream_format.size;
        tracing::warn!(
            "{width}x{height} is padded to {across}x{down}, since 4:2:0 needs even sides"
        );
    }

    let mut x264 = open(stream_format, options)?;
    let mut bytes = 0;
    let mut has_oversized_slices = false;
    let mut write = |packet: &mut Packet| {
        let data = packet.data().unwrap_or_default();
        bytes += data.len();
        has_oversized_slices |=
            options.slice_bytes > 0 && largest_slice(data)? > options.slice_bytes as usize;
        Ok(out.write_all(data)?)
    };
    while let Some(frame) = input.next_frame()? {
        x264.push(Some(frame), &mut write)?;
        progress(input.frames());
    }
    x264.push(None, &mut write)?;

    if has_oversized_slices {
        tracing::warn!("{OVERSIZED_SLICES}");
    }
    let made = 8.0 * bytes as f64 * f64::from(stream_format.rate) / input.frames() as f64;
    if let Some(asked) = options.bitrate.map(|rate| rate as f64)
        && (made / asked).max(asked / made) > RATE_TOLERANCE
    {
        tracing::warn!(
            "x264 made {:.0} kb/s for a --bitrate of {:.0}; it needs some seconds to settle, and \
             a rate that its quantizers can reach",
            made / 1e3,
            asked / 1e3
        );
    }

    Ok(input.finish())
}
