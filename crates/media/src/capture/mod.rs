//! Video in a pcap or pcapng file.

mod dissect;

use std::fs::File;
use std::io::{BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use lossvis_app::{Codec, Sdp};

use crate::clock::{Clock, DEFAULT_FRAME_RATE};
use crate::location::Location;
use crate::timeline::Timeline;
use crate::{Error, InputOptions};
pub use dissect::Transit;
use dissect::{Capture, ElementaryStream, Video};

/// A capture is read into memory whole.
const MOST_BYTES: u64 = 1 << 30;
const GZIP: [u8; 3] = [0x1f, 0x8b, 0x08];

/// The file's contents, unpacked if gzip has packed them.
fn contents(path: &Path) -> std::io::Result<Box<dyn Read>> {
    let mut start = Vec::new();
    File::open(path)?
        .take(GZIP.len() as u64)
        .read_to_end(&mut start)?;
    let file = BufReader::new(File::open(path)?);
    Ok(if start == GZIP {
        Box::new(MultiGzDecoder::new(file))
    } else {
        Box::new(file)
    })
}

/// Whether the plain file at `path` is a capture.
pub fn is_capture(path: &Path) -> bool {
    let mut start = [0; 4];
    path.is_file()
        && contents(path)
            .and_then(|mut file| file.read_exact(&mut start))
            .is_ok()
        && dissect::is_capture(start)
}

fn read(path: &Path, sdp: Option<&[u8]>) -> Result<Capture, Error> {
    let too_large = || {
        Error::Input("the capture is larger than the limit of 1 GiB; filter it first".to_owned())
    };
    if path.metadata()?.len() > MOST_BYTES {
        return Err(too_large());
    }
    let mut bytes = Vec::new();
    // Of an archive that is cut short, the part before the cut is read.
    let is_whole = contents(path)?
        .take(MOST_BYTES + 1)
        .read_to_end(&mut bytes)
        .is_ok();
    if bytes.len() as u64 > MOST_BYTES {
        return Err(too_large());
    }

    let mut capture = Capture::parse(&bytes, sdp.map(Sdp::parse).transpose()?);
    capture.is_damaged |= !is_whole;
    Ok(capture)
}

fn warn_of_capture(capture: &Capture, path: &Path) {
    for doubt in capture.doubts() {
        tracing::warn!("{} has {doubt}", path.display());
    }
}

/// The pictures' times, and then when the last one ends. Very long pauses are taken out, as they are
/// from a file.
fn timeline(mut times: Vec<f64>, doubts: &mut Vec<String>) -> Timeline {
    let mut clock = Clock::default();
    for time in &mut times {
        *time = clock.next(Some(*time), 1.0 / DEFAULT_FRAME_RATE);
    }
    doubts.extend(clock.doubts(None));

    let span = clock.time();
    let period = if span > 0.0 {
        span / (times.len() - 1) as f64
    } else {
        1.0 / DEFAULT_FRAME_RATE
    };
    times.push(span + period);
    Timeline(times)
}

/// A captured video as a file: MPEG-TS, or a bare stream.
pub(crate) struct Unpacked {
    pub(crate) location: Location,
    /// That of a bare stream.
    pub(crate) codec: Option<Codec>,
    /// Its pictures' times, if a clock tells them.
    pub(crate) timeline: Option<Timeline>,
}

/// The video of the capture at `path`, which the user knows as `name`.
pub(crate) fn unpack(
    path: &Path,
    name: &Path,
    options: InputOptions,
    sdp: Option<&[u8]>,
) -> Result<Unpacked, Error> {
    let capture = read(path, sdp)?;
    let video = capture
        .video(options.ssrc, options.capture_stream)
        .map_err(Error::Input)?;
    warn_of_capture(&capture, name);
    drop(capture);
    if video.restarts > 0 {
        tracing::info!("the captured sender is followed through its new sequence numbers or SSRC");
    }
    video
        .doubts()
        .iter()
        .for_each(|doubt| tracing::warn!("{doubt}"));

    if video.codec.is_none() {
        let location = Location::temporary(|file| {
            Ok(video
                .payloads()
                .try_for_each(|payload| file.write_all(payload))?)
        })?;
        return Ok(Unpacked {
            location,
            codec: None,
            timeline: None,
        });
    }

    let mut stream = ElementaryStream::new(&video).map_err(Error::Input)?;
    let location = Location::temporary(|file| {
        let mut parts = stream
            .nal_units
            .iter()
            .flat_map(|nal| [&[0, 0, 0, 1], &nal[..]]);
        Ok(parts.try_for_each(|part| file.write_all(part))?)
    })?;
    let timeline = stream
        .times
        .map(|times| timeline(times, &mut stream.doubts));
    stream
        .doubts
        .iter()
        .for_each(|doubt| tracing::warn!("{doubt}"));
    Ok(Unpacked {
        location,
        codec: video.codec,
        timeline,
    })
}

/// The RTP packets of a captured video, to be looked for in a capture of what arrived.
pub struct SentCapture {
    video: Video,
    stream: ElementaryStream,
}

impl SentCapture {
    /// Reads the video that [`VideoFile::open`](crate::VideoFile::open) finds with the same
    /// arguments.
    pub fn read(path: &Path, options: InputOptions, sdp: Option<&[u8]>) -> Result<Self, Error> {
        let video = read(path, sdp)?
            .video(options.ssrc, options.capture_stream)
            .map_err(Error::Input)?;
        if video.codec.is_none() {
            return Err(Error::Input(
                "the capture holds MPEG-TS, whose packets are not followed to another capture; that \
                 needs the video directly in RTP"
                    .to_owned(),
            ));
        }
        let stream = ElementaryStream::new(&video).map_err(Error::Input)?;
        Ok(Self { video, stream })
    }

    /// Each packet's way to the capture at `path`, or to the flow of the stream with `number` in
    /// its list. Also says whether both captures have times.
    pub fn follow(
        &self,
        path: &Path,
        number: Option<usize>,
    ) -> Result<(Vec<Transit>, bool), Error> {
        let received = read(path, None)?;
        let mut doubts = Vec::new();
        let transits = dissect::follow(&self.video, &self.stream, &received, number, &mut doubts)
            .map_err(Error::Input)?;
        warn_of_capture(&received, path);
        doubts
            .iter()
            .for_each(|doubt| tracing::warn!("{}: {doubt}", path.display()));
        Ok((transits, self.video.has_clock && received.has_clock))
    }
}
