//! libx264 called directly, since libavcodec cannot tell it to forget a reference.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::NonNull;
use std::time::Duration;

use ffmpeg_next::color;
use lossvis_app::{AnnexB, Parser};

use super::budget::{Budget, Vbv};
use super::{SourceFrame, SourceVideo};
use crate::encoder::{OVERSIZED_SLICES, Signal};
use crate::{CodedFrame, EncodeOptions, Error};

/// The frames that can be fallen back on: the most that H.264 has.
const KEPT_REFERENCES: u32 = 16;

/// x264 is asked for this constant quality, which the buffer then holds back. It follows a new rate
/// within a few frames that way, and takes over a second when it is asked for a mean rate.
const FINEST_QUALITY: u32 = 10;

unsafe extern "C" {
    safe static lossvis_x264_is_present: c_int;
    fn lossvis_x264_open(
        width: c_int,
        height: c_int,
        settings: *const *const c_char,
        count: c_int,
    ) -> *mut c_void;
    fn lossvis_x264_set_rate(encoder: *mut c_void, rate: c_int, buffer: c_int) -> c_int;
    fn lossvis_x264_forget(encoder: *mut c_void, frame: i64) -> c_int;
    fn lossvis_x264_encode(
        encoder: *mut c_void,
        planes: *const *const u8,
        strides: *const c_int,
        frame: i64,
        is_key: c_int,
        bytes: *mut *const u8,
    ) -> c_int;
    fn lossvis_x264_close(encoder: *mut c_void);
}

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
        }
    }
}

/// x264 at `veryfast` and `zerolatency`, on one thread: each picture comes out as it goes in.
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
    encoder: NonNull<c_void>,
    size: [usize; 2],
    budget: Budget,
    /// What x264 was last told.
    vbv: Vbv,
    /// The limit on slices, until one has passed it.
    slice_bytes: Option<usize>,
    parser: Parser,
    frames: u64,
}

fn settings(signal: Signal, options: LiveOptions, vbv: Vbv) -> Vec<(&'static str, String)> {
    let gop = options
        .gop
        .unwrap_or(u32::MAX)
        .min(EncodeOptions::ENDLESS_GOP);
    let kept = if options.recovery == ErrorRecovery::ReferenceInvalidation {
        KEPT_REFERENCES
    } else {
        1
    };
    let switch = |is_on: bool| u8::from(is_on).to_string();

    let mut settings = vec![
        ("threads", 1.to_string()),
        ("fps", format!("{}/{}", signal.rate.0, signal.rate.1)),
        ("crf", FINEST_QUALITY.to_string()),
        ("vbv-maxrate", vbv.kilobits_a_second.to_string()),
        ("vbv-bufsize", vbv.kilobits.to_string()),
        ("keyint", gop.to_string()),
        ("scenecut", 0.to_string()),
        ("ref", 1.to_string()),
        ("dpb-size", kept.to_string()),
        (
            "intra-refresh",
            switch(options.recovery == ErrorRecovery::IntraRefresh),
        ),
        (
            "slice-max-size",
            options.slice_bytes.min(1 << 30).to_string(),
        ),
        (
            "fullrange",
            if signal.colour.range == color::Range::JPEG {
                "on"
            } else {
                "off"
            }
            .to_owned(),
        ),
    ];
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
        signal
            .colour
            .matrix
            .name()
            .filter(is_known)
            .map(|name| ("colormatrix", name.to_owned())),
    );
    settings.extend(
        signal
            .aspect
            .map(|aspect| ("sar", format!("{}:{}", aspect.0, aspect.1))),
    );
    settings
}

fn checked(status: c_int, action: &str) -> Result<usize, Error> {
    usize::try_from(status).map_err(|_| Error::Input(format!("x264 could not {action}")))
}

impl LiveEncoder {
    /// An encoder for the pictures of `source`.
    pub fn new(source: &SourceVideo, options: LiveOptions) -> Result<Self, Error> {
        if lossvis_x264_is_present == 0 {
            let cause =
                "live encoding needs x264's header; install libx264-dev, and build lossvis again";
            return Err(Error::Input(cause.to_owned()));
        }

        let size = source.signal.size;
        let budget = Budget::new(source, options.bit_rate, options.vbv_buffer);
        let vbv = budget.vbv(1.0);
        let words = settings(source.signal, options, vbv)
            .into_iter()
            .flat_map(|(name, value)| [name.to_owned(), value]);
        let words: Vec<CString> = words
            .map(|word| CString::new(word).expect("no setting holds a NUL"))
            .collect();
        let pointers: Vec<*const c_char> = words.iter().map(|word| word.as_ptr()).collect();

        // SAFETY: the pointers are those of pairs of strings, which outlive the call.
        let encoder = unsafe {
            lossvis_x264_open(
                size[0] as c_int,
                size[1] as c_int,
                pointers.as_ptr(),
                pointers.len() as c_int / 2,
            )
        };
        let refused = || Error::Input("x264 refuses these pictures or settings".to_owned());
        Ok(Self {
            encoder: NonNull::new(encoder).ok_or_else(refused)?,
            size,
            budget,
            vbv,
            slice_bytes: Some(options.slice_bytes as usize).filter(|&limit| limit > 0),
            parser: Parser::default(),
            frames: 0,
        })
    }

    /// Sets the bits a second, from the next picture on.
    pub fn set_bit_rate(&mut self, bit_rate: f64) {
        self.budget.bit_rate = bit_rate;
    }

    /// Gives x264 the budget of the picture that is taken at `time`.
    fn follow_budget(&mut self, time: Duration) -> Result<(), Error> {
        let vbv = self.budget.next(time);
        if std::mem::replace(&mut self.vbv, vbv) == vbv {
            return Ok(());
        }
        // SAFETY: the encoder is open.
        let status = unsafe {
            lossvis_x264_set_rate(self.encoder.as_ptr(), vbv.kilobits_a_second, vbv.kilobits)
        };
        checked(status, "change its bit rate").map(drop)
    }

    /// Stops predicting from `frame`, counted from 0, and from all that has followed it. If no
    /// older frame is kept, the next picture is an intra one. x264 refuses this under
    /// [`ErrorRecovery::IntraRefresh`].
    pub fn invalidate_references(&mut self, frame: u64) -> Result<(), Error> {
        // SAFETY: the encoder is open.
        checked(
            unsafe { lossvis_x264_forget(self.encoder.as_ptr(), frame as i64) },
            "forget a reference",
        )
        .map(drop)
    }

    /// Encodes the next picture, as an IDR picture if `is_key`.
    pub fn encode(&mut self, source: &SourceFrame, is_key: bool) -> Result<CodedFrame, Error> {
        let frame = source.picture.frame();
        if source.picture.size() != self.size
            || frame.format() != ffmpeg_next::format::Pixel::YUV420P
        {
            return Err(Error::Input(
                "the picture is not one of the encoder's source".to_owned(),
            ));
        }
        self.follow_budget(source.time)?;
        let planes = [0, 1, 2].map(|plane| frame.data(plane).as_ptr());
        let strides = [0, 1, 2].map(|plane| frame.stride(plane) as c_int);

        let mut start = NonNull::<u8>::dangling().as_ptr().cast_const();
        // SAFETY: the planes have the format and size that the encoder was opened for, and it only
        // reads them. The bytes that it gives stay until its next call, and are copied before.
        let bytes = unsafe {
            let size = lossvis_x264_encode(
                self.encoder.as_ptr(),
                planes.as_ptr(),
                strides.as_ptr(),
                self.frames as i64,
                is_key.into(),
                &raw mut start,
            );
            std::slice::from_raw_parts(start, checked(size, "encode a picture")?)
        };
        let mut splitter = AnnexB::default();
        splitter.push(bytes)?;
        splitter.flush();
        self.frames += 1;

        while let Some(nal) = splitter.pop() {
            self.parser.push(&nal)?;
        }
        let unit = self
            .parser
            .flush()
            .ok_or_else(|| Error::Input("x264 gave no picture".to_owned()))?;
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

impl Drop for LiveEncoder {
    fn drop(&mut self) {
        // SAFETY: the encoder is open, and is not used again.
        unsafe { lossvis_x264_close(self.encoder.as_ptr()) };
    }
}
