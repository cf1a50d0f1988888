//! An encoder that gives each picture as it goes in, and hears of the link in between.

use std::collections::VecDeque;
use std::ffi::c_int;
use std::time::Duration;

use ffmpeg_next::{color, format::Pixel};
use lossvis_app::{AccessUnit, AnnexB, Codec, Parser};

use super::bridge::{Bridge, vbv_for_limit};
use super::quantizer::QuantizerControl;
use super::rate_control::RateControl;
use super::source_video::picture_in;
use super::{SourceFrame, SourceVideo};
use crate::encoder::parameters::{self, Parameters};
use crate::encoder::{OVERSIZED_SLICES, StreamFormat};
use crate::{CodedFrame, EncodeOptions, Error, Picture};

/// The frames that can be fallen back on: the most that H.264 has.
const KEPT_REFERENCES: u32 = 16;

const LARGEST_SIDE: usize = 16_384;

/// x264 has a VBV only under a rate control of its own. At this constant rate factor, that expects more bits
/// than our quantizers give, and so steps in only at the limit.
const CRF: u32 = 10;

/// The first picture's size is known from a rehearsal. x264 would misjudge it, and leave its lower rows grey, so
/// its limit is so many times too high.
const FIRST_SLACK: f64 = 3.0;
/// x264 also counts the text of its settings against that picture, although no packet carries it.
const HEADER_BITS: f64 = 6000.0;

/// How a live stream recovers from loss.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorRecovery {
    /// By IDR pictures.
    KeyFrames,
    /// By a moving column of intra blocks.
    IntraRefresh,
    /// By predicting from older frames, which are kept for [`LiveEncoder::invalidate_references`].
    ReferenceInvalidation,
}

/// What is fixed for the life of a [`LiveEncoder`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LiveOptions {
    /// The first bit rate, in bits a second. It is held between 8 kb/s and 500 Mb/s.
    pub bit_rate: f64,
    /// The size of the video buffering verifier (VBV), as a time at the bit rate. No run of frames
    /// exceeds the bit rate by more than that. It holds one frame at least.
    pub vbv_buffer: Duration,
    /// The largest slice in bytes; 0 for one slice a picture.
    pub slice_bytes: u32,
    /// The frames from one key frame or refresh to the next, if they come unasked.
    pub gop: Option<u32>,
    /// How it recovers from loss.
    pub recovery: ErrorRecovery,
    /// As in [`EncodeOptions`]. x265 has no limit on a slice's bytes, and cannot invalidate a reference.
    pub codec: Codec,
    /// The slices in a picture, if [`Self::slice_bytes`] makes no more.
    pub slices: u32,
    /// Whether HEVC predicts motion vectors from those of another picture.
    pub temporal_motion: bool,
}

impl LiveOptions {
    /// One slice a picture, and no key frame after the first unless it is asked for.
    pub fn new(bit_rate: f64, vbv_buffer: Duration) -> Self {
        Self {
            bit_rate,
            vbv_buffer,
            slice_bytes: 0,
            gop: None,
            recovery: ErrorRecovery::KeyFrames,
            codec: Codec::H264,
            slices: 1,
            temporal_motion: false,
        }
    }

    /// Refuses what its encoder cannot do with pictures of any size.
    pub fn check(&self) -> Result<(), Error> {
        if self.codec == Codec::Hevc && self.recovery == ErrorRecovery::ReferenceInvalidation {
            let cause = "x265 cannot be told to forget a reference, so HEVC takes --repair keyframe, refresh or none";
            return Err(Error::Input(cause.to_owned()));
        }
        parameters::layout([LARGEST_SIDE; 2], &self.layout()).map(drop)
    }

    fn layout(&self) -> EncodeOptions {
        EncodeOptions {
            gop: self.gop.unwrap_or(EncodeOptions::ENDLESS_GOP),
            intra_refresh: self.recovery == ErrorRecovery::IntraRefresh,
            b_frames: 0,
            slice_rows: 0,
            slice_bytes: self.slice_bytes,
            codec: self.codec,
            slices: self.slices,
            temporal_motion: self.temporal_motion,
            ..EncodeOptions::default()
        }
    }
}

/// x264 or x265 at `veryfast` and `zerolatency`, on one thread: each picture comes out as it goes in.
///
/// ```
/// use std::time::Duration;
/// use lossvis_media::{LiveEncoder, LiveOptions, Reader, SourceVideo};
///
/// let video = SourceVideo::new(Reader::demo(3), 3, &|| {})?;
/// let options = LiveOptions::new(500e3, Duration::from_millis(100));
/// let mut encoder = LiveEncoder::new(&video, options)?;
/// for (frame, is_key) in video.read_frames()?.zip([true, false, true]) {
///     assert_eq!(encoder.encode(&frame?, is_key)?.unit().is_idr(), is_key);
/// }
/// # Ok::<(), lossvis_media::Error>(())
/// ```
pub struct LiveEncoder {
    bridge: Bridge,
    /// An encoder like it, until the first picture has been tried on that.
    understudy: Option<Bridge>,
    stream_format: StreamFormat,
    reconstruction: Option<Picture>,
    rate_control: RateControl,
    quantizer: QuantizerControl,
    codec: Codec,
    frame_rate: f64,
    /// The frames from one key frame to the next, if they come unasked.
    key_period: Option<u64>,
    latest_key_frame: u64,
    /// The frames that the next may predict from, the oldest first.
    references: VecDeque<u64>,
    /// The limit on slices, until one has passed it.
    slice_bytes: Option<usize>,
    parser: Parser,
    frames: u64,
}

fn settings(
    stream_format: StreamFormat,
    options: LiveOptions,
    [vbv_rate, vbv_size]: [c_int; 2],
) -> Result<Parameters, Error> {
    options.check()?;
    let mut settings = parameters::layout(stream_format.size, &options.layout())?;
    settings.extend([(
        "fps",
        format!("{}/{}", stream_format.rate.0, stream_format.rate.1),
    )]);
    let is_full_range = stream_format.colour.range == color::Range::JPEG;
    if options.codec == Codec::Hevc {
        let range = if is_full_range { "full" } else { "limited" };
        // Every picture gets its quantizer from us. At a constant one x265 would skip the coarse motion search that
        // seeds its own, and take 5% more bits.
        let own = [
            ("range", range),
            ("crf", "28"),
            ("aq-mode", "0"),
            ("cutree", "0"),
        ];
        settings.extend(own.map(|(name, value)| (name, value.to_owned())));
    } else {
        let keeps_references = options.recovery == ErrorRecovery::ReferenceInvalidation;
        settings.extend([
            ("crf", CRF.to_string()),
            ("vbv-maxrate", vbv_rate.to_string()),
            ("vbv-bufsize", vbv_size.to_string()),
            ("vbv-init", 1.to_string()),
            ("threads", 1.to_string()),
            (
                "dpb-size",
                if keeps_references { KEPT_REFERENCES } else { 1 }.to_string(),
            ),
            (
                "fullrange",
                if is_full_range { "on" } else { "off" }.to_owned(),
            ),
        ]);
    }

    let is_known = |name: &&str| {
        [
            "bt709",
            "fcc",
            "bt470bg",
            "smpte170m",
            "smpte240m",
            "bt2020nc",
        ]
        .contains(name)
    };
    settings.extend(
        stream_format
            .colour
            .matrix
            .name()
            .filter(is_known)
            .map(|name| ("colormatrix", name.to_owned())),
    );
    settings.extend(
        stream_format
            .aspect
            .map(|aspect| ("sar", format!("{}:{}", aspect.0, aspect.1))),
    );
    Ok(settings)
}

/// The picture whose byte stream is `bytes`.
fn parse(parser: &mut Parser, bytes: &[u8]) -> Result<AccessUnit, Error> {
    let mut splitter = AnnexB::default();
    splitter.push(bytes)?;
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        parser.push(&nal)?;
    }
    parser
        .flush()
        .ok_or_else(|| Error::Input("the encoder gave no picture".to_owned()))
}

/// What x264 is told, if the first picture may have so many `bits`.
fn first_limit(bits: f64) -> f64 {
    FIRST_SLACK * bits + HEADER_BITS
}

fn slice_bytes(unit: &AccessUnit) -> usize {
    unit.slices().iter().map(|slice| slice.bytes).sum()
}

impl LiveEncoder {
    /// An encoder for the pictures of `source`.
    pub fn new(source: &SourceVideo, options: LiveOptions) -> Result<Self, Error> {
        let rate_control = RateControl::new(source, options.bit_rate, options.vbv_buffer);
        let vbv = vbv_for_limit(first_limit(rate_control.size()), source.frame_rate());
        let settings = settings(source.stream_format, options, vbv)?;
        let open = |settings| Bridge::open(options.codec, source.stream_format.size, settings);
        let unlimited = settings
            .iter()
            .filter(|(name, _)| !name.starts_with("vbv-"));
        Ok(Self {
            understudy: Some(open(unlimited.cloned().collect())?),
            bridge: open(settings)?,
            stream_format: source.stream_format,
            reconstruction: None,
            rate_control,
            quantizer: QuantizerControl::new(options.codec),
            codec: options.codec,
            frame_rate: source.frame_rate(),
            key_period: options
                .gop
                .filter(|_| options.recovery != ErrorRecovery::IntraRefresh)
                .map(u64::from),
            latest_key_frame: 0,
            references: VecDeque::new(),
            slice_bytes: Some(options.slice_bytes as usize).filter(|&limit| limit > 0),
            parser: Parser::new(options.codec),
            frames: 0,
        })
    }

    /// Sets the bits a second, from the next picture on.
    pub fn set_bit_rate(&mut self, bit_rate: f64) {
        self.rate_control.bit_rate = bit_rate;
    }

    /// Holds each picture to about so many `bits` from now on, such as those that the link can carry by its deadline.
    pub fn set_largest_picture(&mut self, bits: f64) {
        self.rate_control.largest_picture = bits;
    }

    /// Gives the next picture's quantizer, and tells the encoder of its limit.
    fn follow_rate(&mut self, source: &SourceFrame, is_key: bool) -> Result<u8, Error> {
        let vbv = self.rate_control.next(source.time);
        if let Some(mut understudy) = self.understudy.take() {
            let (mut parser, mut number) = (Parser::new(self.codec), 0);
            self.quantizer.calibrate(&source.picture, vbv, |qp| {
                let (bytes, _) = understudy.encode(source.picture.frame(), number, true, qp)?;
                number += 1;
                parse(&mut parser, bytes).map(|unit| slice_bytes(&unit))
            })?;
        }
        let since_key = self.frames - self.latest_key_frame;
        let is_key = is_key || self.references.is_empty() || self.key_period == Some(since_key);
        let gop_left = self.key_period.map(|period| {
            if is_key {
                1.0
            } else {
                1.0 - since_key as f64 / period as f64
            }
        });
        let plan = self.quantizer.plan(&source.picture, is_key, gop_left, vbv);
        let limit = if self.frames == 0 {
            first_limit(plan.limit)
        } else {
            plan.limit
        };
        self.bridge.set_vbv(vbv_for_limit(limit, self.frame_rate))?;
        Ok(plan.qp)
    }

    /// Stops predicting from `frame`, counted from 0, and from all that has followed it. If no
    /// older frame is kept, the next picture is an intra one. x264 refuses this under
    /// [`ErrorRecovery::IntraRefresh`], and x265 always.
    pub fn invalidate_references(&mut self, frame: u64) -> Result<(), Error> {
        self.bridge.invalidate_references(frame)?;
        // x264 ignores a frame from before its latest key frame.
        if frame >= self.latest_key_frame {
            self.references.retain(|&reference| reference < frame);
        }
        Ok(())
    }

    /// What the latest picture decodes to if nothing is lost. The encoder has that anyway.
    pub fn reconstruction(&self) -> Option<&Picture> {
        self.reconstruction.as_ref()
    }

    /// Encodes the next picture, as an IDR picture if `is_key`.
    pub fn encode(&mut self, source: &SourceFrame, is_key: bool) -> Result<CodedFrame, Error> {
        if source.picture.size() != self.stream_format.size
            || source.picture.frame().format() != Pixel::YUV420P
        {
            return Err(Error::Input(
                "the picture is not one of the encoder's source".to_owned(),
            ));
        }
        let qp = self.follow_rate(source, is_key)?;
        let (bytes, reconstruction) =
            self.bridge
                .encode(source.picture.frame(), self.frames, is_key, qp)?;
        let unit = parse(&mut self.parser, bytes)?;
        self.frames += 1;
        self.reconstruction = Some(picture_in(self.stream_format, reconstruction));

        if unit.is_idr() {
            self.latest_key_frame = unit.index();
            self.references.clear();
        }
        self.references.push_back(unit.index());
        self.references
            .retain(|&reference| reference + u64::from(KEPT_REFERENCES) > unit.index());
        self.quantizer.learn(slice_bytes(&unit), unit.is_idr());
        let is_passed = |limit: &mut usize| unit.slices().iter().any(|slice| slice.bytes > *limit);
        if self.slice_bytes.take_if(is_passed).is_some() {
            tracing::warn!("{OVERSIZED_SLICES}");
        }
        Ok(CodedFrame {
            time: source.time,
            ..unit.into()
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::{Layout, rows};
    use crate::{Concealment, Decoder, Reader};

    fn samples(picture: &Picture) -> Vec<u8> {
        let layout = Layout::of(Pixel::YUV420P).unwrap();
        (0..3)
            .flat_map(|plane| rows(picture.frame(), layout, plane))
            .flatten()
            .copied()
            .collect()
    }

    #[test]
    fn the_reconstruction_is_what_ffmpeg_decodes() {
        let video = SourceVideo::new(Reader::demo(12), 12, &|| {}).unwrap();
        for (codec, recovery, slices) in [
            (Codec::H264, ErrorRecovery::ReferenceInvalidation, 1),
            (Codec::H264, ErrorRecovery::IntraRefresh, 3),
            (Codec::Hevc, ErrorRecovery::KeyFrames, 1),
            (Codec::Hevc, ErrorRecovery::IntraRefresh, 3),
        ] {
            let options = LiveOptions {
                codec,
                recovery,
                slices,
                gop: Some(8),
                ..LiveOptions::new(300e3, Duration::from_millis(100))
            };
            let mut encoder = LiveEncoder::new(&video, options).unwrap();
            let mut decoder = Decoder::new(Concealment::Ffmpeg).unwrap();
            for (number, frame) in video.read_frames().unwrap().enumerate() {
                if number == 6 && recovery == ErrorRecovery::ReferenceInvalidation {
                    encoder.invalidate_references(3).unwrap();
                }
                let coded = encoder.encode(&frame.unwrap(), false).unwrap();
                let decoded = decoder.decode(&coded, |_| true).unwrap();
                assert!(
                    samples(encoder.reconstruction().unwrap()) == samples(&decoded),
                    "{codec} {recovery:?}, frame {number}"
                );
            }
        }
    }
}
