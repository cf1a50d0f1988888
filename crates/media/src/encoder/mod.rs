//! Encoding a whole video, through libx264 or libx265.

mod input;
mod libavcodec;
mod options;
pub(crate) mod parameters;

use std::io::Write;

use ffmpeg_next::{Packet, codec};
use lossvis_app::payload::Kind;
use lossvis_app::{AnnexB, Codec};

use crate::timeline::Timeline;
use crate::{Error, Reader};
pub(crate) use input::{EncoderInput, StreamFormat};
pub(crate) use libavcodec::Libavcodec;
pub use options::EncodeOptions;

/// A mean bit rate within this factor of the one that was asked for is as close as an encoder gets in one
/// pass.
const RATE_TOLERANCE: f64 = 1.25;

/// For a slice that has come out above its limit.
pub(crate) const OVERSIZED_SLICES: &str = "some slices are larger than --slice-bytes, since x264 \
    cannot cut a macroblock, and ignores a limit of a few bytes";

fn open(stream_format: StreamFormat, options: &EncodeOptions) -> Result<Libavcodec, Error> {
    options.check()?;
    let mut layout = parameters::layout(stream_format.size, options)?;
    layout.push((
        "min-keyint",
        options.gop.min(EncodeOptions::ENDLESS_GOP).to_string(),
    ));
    if options.codec == Codec::H264 && options.bitrate.is_some() {
        // Otherwise x264's rate control depends on what its heap held before, and no two encodes need be equal.
        layout.push(("cpu-independent", 1.to_string()));
    }
    let layout: Vec<String> = layout
        .iter()
        .map(|(name, value)| format!("{name}={value}"))
        .collect();
    let (control, value) = options
        .bitrate
        .map_or(("qp", options.qp.to_string()), |rate| {
            ("b", rate.to_string())
        });
    let library = parameters::library(options.codec);
    let flags = if options.codec == Codec::Hevc {
        codec::Flags::GLOBAL_HEADER
    } else {
        codec::Flags::empty()
    };
    Libavcodec::open(
        &format!("lib{library}"),
        stream_format,
        flags,
        &[
            (&format!("{library}-params"), &layout.join(":")),
            (control, &value),
        ],
    )
}

fn nal_units(bytes: &[u8]) -> Result<impl Iterator<Item = Vec<u8>> + use<>, Error> {
    let mut splitter = AnnexB::default();
    splitter.push(bytes)?;
    splitter.flush();
    Ok(std::iter::from_fn(move || splitter.pop()))
}

/// The bytes of the largest slice in one of the encoder's packets.
fn largest_slice(codec: Codec, packet: &[u8]) -> Result<usize, Error> {
    let slices = nal_units(packet)?.filter(|nal| Kind::of(codec, nal) == Kind::Slice);
    Ok(slices.map(|nal| nal.len()).max().unwrap_or(0))
}

/// The encoder's `headers` without the message that need come only once.
fn parameter_sets(codec: Codec, headers: &[u8]) -> Result<Vec<u8>, Error> {
    let sets = nal_units(headers)?.filter(|nal| Kind::of(codec, nal).is_parameter_set());
    Ok(sets
        .flat_map(|nal| [vec![0, 0, 0, 1], nal])
        .flatten()
        .collect())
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
            "the frames are unevenly spaced, which a bare stream cannot say, so it \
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

    let mut encoder = open(stream_format, options)?;
    let mut headers = encoder.headers();
    let (mut bytes, mut packets) = (0, 0);
    let mut has_oversized_slices = false;
    let mut write = |packet: &mut Packet| {
        let data = packet.data().unwrap_or_default();
        // Decoding can start at a key frame, and where an intra refresh does.
        if packet.is_key() && options.gop > 1
            || options.intra_refresh && packets % u64::from(options.gop) == 0
        {
            out.write_all(&headers)?;
            headers = parameter_sets(options.codec, &headers)?;
        }
        (bytes, packets) = (bytes + data.len(), packets + 1);
        has_oversized_slices |= options.slice_bytes > 0
            && largest_slice(options.codec, data)? > options.slice_bytes as usize;
        Ok(out.write_all(data)?)
    };
    while let Some(frame) = input.next_frame()? {
        encoder.push(Some(frame), &mut write)?;
        progress(input.frames());
    }
    encoder.push(None, &mut write)?;

    if has_oversized_slices {
        tracing::warn!("{OVERSIZED_SLICES}");
    }
    let made = 8.0 * bytes as f64 * f64::from(stream_format.rate) / input.frames() as f64;
    if let Some(asked) = options.bitrate.map(|rate| rate as f64)
        && (made / asked).max(asked / made) > RATE_TOLERANCE
    {
        tracing::warn!(
            "{} made {:.0} kb/s for a --bitrate of {:.0}; it needs some seconds to settle, and \
             a rate that its quantizers can reach",
            parameters::library(options.codec),
            made / 1e3,
            asked / 1e3
        );
    }

    Ok(input.finish())
}
