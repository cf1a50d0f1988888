//! A container, and its video track.

use std::path::Path;

use ffmpeg_next::codec::packet::side_data;
use ffmpeg_next::format::{self, context::Input, stream::Disposition};
use ffmpeg_next::{Dictionary, Packet, Rational, codec, ffi, media};
use lossvis_app::{Codec, MAX_MACROBLOCKS};

use crate::Error;
use crate::display::{Colour, DisplayInfo, Orientation};
use crate::probe::{self, Demuxer};
use crate::raw::{self, PixelFormat};

/// The frame rate of raw video, unless the user gives one.
const RAW_FRAME_RATE: &str = "30";
/// Reading gives up after this many errors in a row.
const MOST_FAULTS: u32 = 1000;
/// FFmpeg's names for the formats that need not hold any timing. It stamps their frames all the
/// same, and only its later versions own up to that with `AVFMT_NOTIMESTAMPS`.
const UNSTAMPED_FORMATS: [&str; 11] = [
    "h264",
    "hevc",
    "vvc",
    "av1",
    "obu",
    "vc1",
    "dnxhd",
    "rawvideo",
    "image2",
    "mjpeg",
    "mjpeg_2000",
];

/// What a file cannot say of itself.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct InputOptions {
    /// The width and height of raw video. With them, a file that is in no other format counts as
    /// raw.
    pub size: Option<[usize; 2]>,
    /// Frames a second, in place of the file's own timing. Raw video has 30 without it.
    pub frame_rate: Option<f64>,
    /// The format of raw video, by default 8-bit 4:2:0.
    pub pixel_format: Option<PixelFormat>,
    /// The SSRC to take from a capture that holds several videos.
    pub ssrc: Option<u32>,
    /// The same by a stream's number, from 1, in the list that the refusal gives.
    pub capture_stream: Option<usize>,
}

/// An open container and its video track.
pub(crate) struct Container {
    input: Input,
    track: usize,
    /// Whether reading met a damaged packet, or ended on an error.
    pub(crate) damaged: bool,
}

pub(crate) fn codec_id(codec: Codec) -> codec::Id {
    if codec == Codec::Hevc {
        codec::Id::HEVC
    } else {
        codec::Id::H264
    }
}

pub(crate) fn check_size([width, height]: [usize; 2]) -> Result<(), Error> {
    if width.max(height) > 16_384 || width.div_ceil(16) * height.div_ceil(16) > MAX_MACROBLOCKS {
        return Err(Error::Input(format!(
            "pictures of {width}x{height} are larger than the limit of 8192x4352; scale \
             the video down"
        )));
    }
    Ok(())
}

impl Container {
    /// Opens a file of any format, or raw video if `options` give a size.
    pub(crate) fn open(path: &Path, options: InputOptions) -> Result<Self, Error> {
        let is_named_raw = path.extension().is_some_and(|ending| {
            ["yuv", "cif", "qcif", "rgb"]
                .iter()
                .any(|known| ending.eq_ignore_ascii_case(known))
        });
        if options.size.is_none() && !is_named_raw {
            return Self::open_with(path, Demuxer::Probed);
        }

        // The size may be meant for another file, and a name may mislead. So the contents come
        // first.
        match probe::open(path, Demuxer::Certain) {
            Ok(input) if input.streams().len() > 0 => return Self::of(input),
            Err(error) if probe::has_signature(path)? => return Err(error),
            _ => {}
        }
        if probe::annex_b_codec(path)?.is_some() {
            return Self::open_with(path, Demuxer::Probed);
        }

        let missing = || {
            Error::Input("raw video does not hold its size; give it as --size 352x288".to_owned())
        };
        let size @ [width, height] = options.size.ok_or_else(missing)?;
        check_size(size)?;
        raw::check(path, size, options.pixel_format)?;

        let mut settings = Dictionary::new();
        settings.set("video_size", &format!("{width}x{height}"));
        settings.set(
            "pixel_format",
            &options
                .pixel_format
                .unwrap_or(PixelFormat::DEFAULT)
                .to_string(),
        );
        settings.set("framerate", RAW_FRAME_RATE);
        Self::open_with(path, Demuxer::Raw(settings))
    }

    /// Opens a file again that has proved not to be raw.
    pub(crate) fn reopen(path: &Path) -> Result<Self, Error> {
        Self::open_with(path, Demuxer::Probed)
    }

    fn open_with(path: &Path, demuxer: Demuxer) -> Result<Self, Error> {
        Self::of(probe::open(path, demuxer)?)
    }

    fn of(input: Input) -> Result<Self, Error> {
        // FFmpeg renders text files as video, and gives a song's cover as a video track.
        let is_video = |stream: &format::stream::Stream<'_>| {
            stream.parameters().medium() == media::Type::Video
                && !stream.disposition().contains(Disposition::ATTACHED_PIC)
                && ![codec::Id::ANSI, codec::Id::BINTEXT, codec::Id::None]
                    .contains(&stream.parameters().id())
        };

        let best = input
            .streams()
            .best(media::Type::Video)
            .filter(is_video)
            .or_else(|| input.streams().find(is_video));
        let track = best
            .map(|stream| stream.index())
            .ok_or_else(|| Error::Input("the file holds no video track".to_owned()))?;
        let container = Self {
            input,
            track,
            damaged: false,
        };
        check_size(container.size())?;
        Ok(container)
    }

    pub(crate) fn stream(&self) -> format::stream::Stream<'_> {
        self.input
            .stream(self.track)
            .expect("the track was found in this file")
    }

    /// That of its video, if a stream in it can be sent as it is.
    pub(crate) fn codec(&self) -> Option<Codec> {
        let id = self.stream().parameters().id();
        Codec::ALL
            .iter()
            .copied()
            .find(|&codec| codec_id(codec) == id)
    }

    pub(crate) fn is_annex_b(&self) -> bool {
        ["h264", "hevc"].contains(&self.input.format().name())
    }

    /// Whether the format cuts frames into parts that may be lost one by one.
    pub(crate) fn is_transport_stream(&self) -> bool {
        self.input.format().name() == "mpegts"
    }

    /// Whether frames come with times. For a bare stream or a picture file, FFmpeg makes them up.
    #[allow(unsafe_code)]
    pub(crate) fn has_timestamps(&self) -> bool {
        let format = self.input.format();
        // SAFETY: FFmpeg's formats are static.
        let flags = unsafe { (*format.as_ptr()).flags };
        let is_unstamped =
            UNSTAMPED_FORMATS.contains(&format.name()) || format.name().ends_with("_pipe");
        flags & ffi::AVFMT_NOTIMESTAMPS == 0 && !is_unstamped
    }

    /// A timestamp or a duration of the video track, in seconds.
    pub(crate) fn seconds(&self, ticks: i64) -> f64 {
        ticks as f64 * f64::from(self.stream().time_base())
    }

    /// How long the container says that its video lasts, in seconds.
    pub(crate) fn duration(&self) -> Option<f64> {
        // The file's own length counts from 0, and may be that of a longer sound track.
        let start = self.seconds(self.stream().start_time().max(0));
        let of_file = if self.input.nb_streams() == 1 {
            self.input.duration() as f64 / 1e6 - start
        } else {
            0.0
        };
        [self.seconds(self.stream().duration()), of_file]
            .into_iter()
            .find(|&seconds| seconds > 0.0)
    }

    #[allow(unsafe_code)]
    pub(crate) fn display(&self) -> DisplayInfo {
        let stream = self.stream();
        let matrix = stream
            .side_data()
            .find(|data| data.kind() == side_data::Type::DisplayMatrix);

        // SAFETY: the track and its parameters live as long as the container.
        let (track, parameters) = unsafe { (&*stream.as_ptr(), &*stream.parameters().as_ptr()) };
        DisplayInfo {
            orientation: matrix
                .map(|matrix| Orientation::of_matrix(matrix.data()))
                .unwrap_or_default(),
            aspect: Some(Rational::from(track.sample_aspect_ratio))
                .filter(|aspect| aspect.0 > 0 && aspect.1 > 0),
            colour: Colour {
                range: parameters.color_range.into(),
                matrix: parameters.color_space.into(),
            },
        }
    }

    /// The size that the container claims; zeros if it claims none.
    #[allow(unsafe_code)]
    pub(crate) fn size(&self) -> [usize; 2] {
        // SAFETY: the parameters live as long as the container.
        let parameters = unsafe { &*self.stream().parameters().as_ptr() };
        [parameters.width, parameters.height].map(|side| side.max(0) as usize)
    }

    #[allow(unsafe_code)]
    pub(crate) fn extradata(&self) -> &[u8] {
        // SAFETY: the parameters live as long as the container, and own this many bytes where the
        // size is positive.
        unsafe {
            let parameters = &*self.stream().parameters().as_ptr();
            if parameters.extradata_size > 0 {
                std::slice::from_raw_parts(parameters.extradata, parameters.extradata_size as usize)
            } else {
                &[]
            }
        }
    }

    pub(crate) fn frame_rate(&self) -> Option<Rational> {
        let stream = self.stream();
        [stream.avg_frame_rate(), stream.rate()]
            .into_iter()
            .find(|&rate| (0.01..=1000.0).contains(&f64::from(rate)))
    }

    /// The number of frames, as far as the container tells.
    pub(crate) fn frames(&self) -> Option<u64> {
        let by_duration = self.frame_rate().map_or(0, |rate| {
            (f64::from(rate) * self.input.duration() as f64 / 1e6) as i64
        });
        [self.stream().frames(), by_duration]
            .into_iter()
            .find(|&frames| frames > 0)
            .map(|frames| frames as u64)
    }

    /// The next packet of the video track.
    pub(crate) fn read(&mut self) -> Option<Packet> {
        let mut faults = 0;
        while faults < MOST_FAULTS {
            let mut packet = Packet::empty();
            match packet.read(&mut self.input) {
                Ok(()) if packet.stream() != self.track || packet.size() == 0 => {}
                Ok(()) => {
                    self.damaged |= packet.is_corrupt();
                    return Some(packet);
                }
                Err(ffmpeg_next::Error::Eof) => break,
                Err(_) => {
                    self.damaged = true;
                    faults += 1;
                }
            }
        }
        None
    }
}

/// Whether the container wants a packet decoded but not shown, as an edit list does.
#[allow(unsafe_code)]
pub(crate) fn is_hidden(packet: &Packet) -> bool {
    // SAFETY: the packet is valid.
    let flags = unsafe { (*ffmpeg_next::packet::Ref::as_ptr(packet)).flags };
    flags & ffi::AV_PKT_FLAG_DISCARD != 0
}
