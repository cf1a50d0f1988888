//! libx264 and libx265 called directly, since libavcodec cannot tell the one to invalidate a reference,
//! nor get a picture from the other at once.

#![allow(unsafe_code)]

use std::ffi::{CString, c_char, c_int, c_void};
use std::ptr::NonNull;

use ffmpeg_next::{format::Pixel, frame::Video};
use lossvis_app::Codec;

use crate::Error;
use crate::encoder::parameters::{Parameters, library};

/// From 1.1 frames down, x264 takes its VBV for one of a single frame, and fills it whatever the quantizer.
const LIMIT_VBV_FRAMES: f64 = 1.12;
/// The most that x264 takes for either figure of its VBV.
const MOST_VBV_KILOBITS: f64 = 2e6;

/// x264's `vbv-maxrate` and `vbv-bufsize`, in kilobits, with which its VBV does no more than limit each picture to `bits`.
pub(super) fn vbv_for_limit(bits: f64, frame_rate: f64) -> [c_int; 2] {
    // A zero would turn the VBV off.
    let size = (bits / 1e3).round().max(1.0);
    [(size * frame_rate / LIMIT_VBV_FRAMES).max(1.0), size]
        .map(|kilobits| kilobits.min(MOST_VBV_KILOBITS) as c_int)
}

/// The functions that `x264.c` and `x265.c` both have.
struct Calls {
    is_present: &'static c_int,
    open: unsafe extern "C" fn(c_int, c_int, *const *const c_char, c_int) -> *mut c_void,
    encode: unsafe extern "C" fn(
        *mut c_void,
        *mut *const u8,
        *mut c_int,
        i64,
        c_int,
        c_int,
        *mut *const u8,
    ) -> c_int,
    close: unsafe extern "C" fn(*mut c_void),
}

macro_rules! calls {
    ($is_present:ident, $open:ident, $encode:ident, $close:ident) => {{
        unsafe extern "C" {
            safe static $is_present: c_int;
            fn $open(
                width: c_int,
                height: c_int,
                settings: *const *const c_char,
                count: c_int,
            ) -> *mut c_void;
            fn $encode(
                encoder: *mut c_void,
                planes: *mut *const u8,
                strides: *mut c_int,
                frame: i64,
                is_key: c_int,
                qp: c_int,
                bytes: *mut *const u8,
            ) -> c_int;
            fn $close(encoder: *mut c_void);
        }
        Calls {
            is_present: &$is_present,
            open: $open,

            encode: $encode,
            close: $close,
        }
    }};
}

unsafe extern "C" {
    fn lossvis_x264_set_vbv(encoder: *mut c_void, rate: c_int, vbv_size: c_int) -> c_int;
    fn lossvis_x264_invalidate_reference(encoder: *mut c_void, frame: i64) -> c_int;
}

/// An open encoder.
pub(super) struct Bridge {
    codec: Codec,
    calls: Calls,
    encoder: NonNull<c_void>,
    size: [usize; 2],
}

impl Bridge {
    pub(super) fn open(
        codec: Codec,
        size: [usize; 2],
        parameters: Parameters,
    ) -> Result<Self, Error> {
        let name = library(codec);
        let calls = if codec == Codec::Hevc {
            calls!(
                lossvis_x265_is_present,
                lossvis_x265_open,
                lossvis_x265_encode,
                lossvis_x265_close
            )
        } else {
            calls!(
                lossvis_x264_is_present,
                lossvis_x264_open,
                lossvis_x264_encode,
                lossvis_x264_close
            )
        };
        if *calls.is_present == 0 {
            return Err(Error::Input(format!(
                "live encoding needs {name}'s header; install lib{name}-dev, and build lossvis again"
            )));
        }

        let words = parameters
            .into_iter()
            .flat_map(|(name, value)| [name.to_owned(), value]);
        let words: Vec<CString> = words
            .map(|word| CString::new(word).expect("no setting holds a NUL"))
            .collect();
        let pointers: Vec<*const c_char> = words.iter().map(|word| word.as_ptr()).collect();
        // SAFETY: the pointers are those of pairs of strings, which outlive the call.
        let encoder = unsafe {
            (calls.open)(
                size[0] as c_int,
                size[1] as c_int,
                pointers.as_ptr(),
                pointers.len() as c_int / 2,
            )
        };
        let refused = || Error::Input(format!("{name} refuses these pictures or settings"));
        Ok(Self {
            codec,
            calls,
            encoder: NonNull::new(encoder).ok_or_else(refused)?,
            size,
        })
    }

    fn checked(&self, status: c_int, action: &str) -> Result<usize, Error> {
        usize::try_from(status)
            .map_err(|_| Error::Input(format!("{} could not {action}", library(self.codec))))
    }

    /// Takes the figures of [`vbv_for_limit`]. x265 cannot change them, and does without.
    pub(super) fn set_vbv(&mut self, [rate, size]: [c_int; 2]) -> Result<(), Error> {
        let status = match self.codec {
            // SAFETY: the encoder is open, and is x264.
            Codec::H264 => unsafe { lossvis_x264_set_vbv(self.encoder.as_ptr(), rate, size) },
            _ => 0,
        };
        self.checked(status, "change its bit rate").map(drop)
    }

    pub(super) fn invalidate_references(&mut self, frame: u64) -> Result<(), Error> {
        let status = match self.codec {
            // SAFETY: the encoder is open, and is x264.
            Codec::H264 => unsafe {
                lossvis_x264_invalidate_reference(self.encoder.as_ptr(), frame as i64)
            },
            _ => -1,
        };
        self.checked(status, "invalidate a reference").map(drop)
    }

    /// The byte stream of `frame`, which has this `number`, and what that decodes to.
    pub(super) fn encode(
        &mut self,
        frame: &Video,
        number: u64,
        is_key: bool,
        qp: u8,
    ) -> Result<(&[u8], Video), Error> {
        let size = [frame.width() as usize, frame.height() as usize];
        assert!(
            size == self.size && frame.format() == Pixel::YUV420P,
            "the caller checks its pictures"
        );
        let mut planes = [0, 1, 2].map(|plane| frame.data(plane).as_ptr());
        let mut strides = [0, 1, 2].map(|plane| frame.stride(plane) as c_int);
        let mut start = NonNull::<u8>::dangling().as_ptr().cast_const();
        // SAFETY: the planes have the format and size that the encoder was opened for, and it only
        // reads them. The bytes and planes that it gives stay until its next call, which the borrow keeps off.
        unsafe {
            let status = (self.calls.encode)(
                self.encoder.as_ptr(),
                planes.as_mut_ptr(),
                strides.as_mut_ptr(),
                number as i64,
                is_key.into(),
                qp.into(),
                &raw mut start,
            );
            let length = self.checked(if status == 0 { -1 } else { status }, "encode a picture")?;
            Ok((
                std::slice::from_raw_parts(start, length),
                self.copy_reconstruction(planes, strides),
            ))
        }
    }

    /// # Safety
    ///
    /// The `planes` and `strides` must be those that the encoder has just given.
    unsafe fn copy_reconstruction(&self, planes: [*const u8; 3], strides: [c_int; 3]) -> Video {
        let mut frame = Video::new(Pixel::YUV420P, self.size[0] as u32, self.size[1] as u32);
        for plane in 0..3 {
            let [width, height] = self.size.map(|side| side >> usize::from(plane > 0));
            let is_interleaved = self.codec == Codec::H264 && plane > 0;
            let stride = frame.stride(plane);
            for (y, row) in frame
                .data_mut(plane)
                .chunks_mut(stride)
                .take(height)
                .enumerate()
            {
                // SAFETY: the encoder's picture is at least as large as the one that it was given.
                let from = unsafe {
                    let start = planes[plane].offset(y as isize * strides[plane] as isize);
                    std::slice::from_raw_parts(start, width << usize::from(is_interleaved))
                };
                if is_interleaved {
                    for (sample, &pair) in row.iter_mut().zip(from.as_chunks().0) {
                        *sample = (u16::from_le_bytes(pair) >> (8 * (plane - 1))) as u8;
                    }
                } else {
                    row[..width].copy_from_slice(from);
                }
            }
        }
        frame
    }
}

impl Drop for Bridge {
    fn drop(&mut self) {
        // SAFETY: the encoder is open, and is not used again.
        unsafe { (self.calls.close)(self.encoder.as_ptr()) };
    }
}
