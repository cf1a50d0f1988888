//! Telling what a file holds, and opening it so that FFmpeg can reach no other.

#![allow(unsafe_code)]

use std::ffi::{CStr, CString};
use std::fs::File;
use std::io::Read;
use std::path::Path;
use std::ptr;

use ffmpeg_next::format::context::{Input, StreamIo};
use ffmpeg_next::{Dictionary, ffi};

use lossvis_app::Codec;

use crate::{Error, MAX_PIXELS};

/// Demuxers whose files only point at other files or at the network.
const PLAYLISTS: [&str; 8] = [
    "concat",
    "hls",
    "dash",
    "imf",
    "sdp",
    "vobsub",
    "avisynth",
    "vapoursynth",
];

/// How FFmpeg is to find a file's format.
pub(crate) enum Demuxer {
    /// By its contents, helped by the ending of its name.
    Probed,
    /// By its contents alone, and only if they leave no doubt.
    Certain,
    /// It is raw video with these settings.
    Raw(Dictionary<'static>),
}

fn head(path: &Path) -> Result<Vec<u8>, Error> {
    let mut head = Vec::new();
    File::open(path)?.take(64).read_to_end(&mut head)?;
    Ok(head)
}

/// The codec whose byte streams start as the file does. MP4 boxes and other codecs' start codes can
/// look similar.
pub(crate) fn annex_b_codec(path: &Path) -> Result<Option<Codec>, Error> {
    let head = head(path)?;
    let zeros = head.iter().take_while(|&&byte| byte == 0).count();
    let is_box = head
        .get(4..8)
        .is_some_and(|name| name.iter().all(u8::is_ascii_lowercase));
    // A delimiter, an SEI message, or the first parameter set.
    let codec = match head[zeros..] {
        [1, 0x09 | 0x06 | 0x27 | 0x47 | 0x67, ..] => Some(Codec::H264),
        [1, 0x46 | 0x4e | 0x40 | 0x42, 1, ..] => Some(Codec::Hevc),
        _ => None,
    };
    Ok(codec.filter(|_| zeros >= 2 && !is_box))
}

/// Whether the file starts with the signature of a container or a playlist, so that it cannot be
/// raw video.
pub(crate) fn has_signature(path: &Path) -> Result<bool, Error> {
    const SIGNATURES: [&[u8]; 7] = [
        b"YUV4MPEG2",
        b"\x1a\x45\xdf\xa3",
        b"RIFF",
        b"#EXTM3U",
        b"ffconcat",
        b"v=0\r\n",
        b"v=0\n",
    ];

    let head = head(path)?;
    Ok(head.get(4..8) == Some(b"ftyp")
        || SIGNATURES
            .iter()
            .any(|signature| head.starts_with(signature)))
}

/// A harmless name with the file's ending. FFmpeg reads protocols and patterns into real ones.
fn harmless_name(path: &Path) -> CString {
    let ending = path.extension().and_then(|ending| ending.to_str());
    let ending = ending
        .filter(|ending| ending.bytes().all(|byte| byte.is_ascii_alphanumeric()))
        .unwrap_or_default();
    CString::new(format!("input.{ending}")).expect("letters and digits hold no zero")
}

fn check(status: i32) -> Result<i32, Error> {
    if status >= 0 {
        return Ok(status);
    }
    let cause = ffmpeg_next::Error::from(status);
    Err(Error::Input(format!(
        "this is not a video that FFmpeg can open, or it is cut short ({cause}); raw video \
         needs --size"
    )))
}

fn playlist() -> Error {
    Error::Input(
        "this is a playlist, and the files that it names are never opened; join them into \
         one video first, as `ffmpeg -i LIST -c copy OUT.mkv` does"
            .to_owned(),
    )
}

/// Opens a file, and reads enough of it to know its tracks.
pub(crate) fn open(path: &Path, demuxer: Demuxer) -> Result<Input, Error> {
    crate::start_ffmpeg();
    if head(path)?.trim_ascii_start().starts_with(b"#EXTM3U") {
        return Err(playlist());
    }

    let mut stream =
        StreamIo::from_read_seek(File::open(path)?).map_err(crate::failed("read a file"))?;
    let name = if matches!(demuxer, Demuxer::Probed) {
        harmless_name(path)
    } else {
        c"input".to_owned()
    };

    let mut format = ptr::null();
    let mut settings = match demuxer {
        Demuxer::Raw(settings) => {
            // SAFETY: the name ends in a zero.
            format = unsafe { ffi::av_find_input_format(c"rawvideo".as_ptr()) };
            settings
        }
        Demuxer::Probed | Demuxer::Certain => {
            // SAFETY: the stream is open for reading, and is left at its start.
            let score = check(unsafe {
                ffi::av_probe_input_buffer2(
                    stream.as_mut_ptr(),
                    &mut format,
                    name.as_ptr(),
                    ptr::null_mut(),
                    0,
                    0,
                )
            })?;

            // SAFETY: a probe that succeeds gives one of FFmpeg's static formats.
            let found = unsafe { CStr::from_ptr((*format).name) };
            if PLAYLISTS.contains(&&*found.to_string_lossy()) {
                return Err(playlist());
            }
            if matches!(demuxer, Demuxer::Certain) && score <= ffi::AVPROBE_SCORE_EXTENSION {
                check(ffi::AVERROR_INVALIDDATA)?;
            }
            Dictionary::new()
        }
    };
    // Whatever else a demuxer may try to open, it finds no protocol to do it with.
    settings.set("protocol_whitelist", "none");

    // SAFETY: the dictionary is given to FFmpeg and taken back once. A failed open frees the
    // context, and after any other `Input` owns both it and the stream.
    let mut input = unsafe {
        let mut context = ffi::avformat_alloc_context();
        if context.is_null() {
            return Err(std::io::Error::from(std::io::ErrorKind::OutOfMemory).into());
        }

        (*context).pb = stream.as_mut_ptr();
        (*context).flags |= ffi::AVFMT_FLAG_CUSTOM_IO;
        let mut settings = settings.disown();
        let status = ffi::avformat_open_input(&mut context, name.as_ptr(), format, &mut settings);
        drop(Dictionary::own(settings));
        check(status)?;
        Input::wrap_with_custom_io(context, stream)
    };
    find_tracks(&mut input)?;
    Ok(input)
}

/// This decodes a little, so its decoders get the limit on picture size too.
fn find_tracks(input: &mut Input) -> Result<(), Error> {
    let limit = || {
        [("max_pixels".to_owned(), MAX_PIXELS.to_string())]
            .into_iter()
            .collect::<Dictionary<'_>>()
    };

    // SAFETY: there is one dictionary for each track, and each is given to FFmpeg and taken back
    // once.
    let status = unsafe {
        let mut limits: Vec<_> = (0..input.nb_streams()).map(|_| limit().disown()).collect();
        let options = if limits.is_empty() {
            ptr::null_mut()
        } else {
            limits.as_mut_ptr()
        };
        let status = ffi::avformat_find_stream_info(input.as_mut_ptr(), options);
        limits
            .into_iter()
            .for_each(|limit| drop(Dictionary::own(limit)));
        status
    };
    check(status).map(drop)
}
