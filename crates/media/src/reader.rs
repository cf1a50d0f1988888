//! The pictures of a video in any codec.

use std::fs::File;
use std::path::Path;

use ffmpeg_next::{Dictionary, Rational, codec, decoder, frame::Video};

use lossvis_app::Codec;

use crate::clock::{Clock, DEFAULT_FRAME_RATE, approximate};
use crate::demux::Frames;
use crate::display::DisplayInfo;
use crate::input::{Container, check_size, is_hidden};
use crate::location::Location;
use crate::nal_reader::{Feed, NalReader};
use crate::timeline::Timeline;
use crate::{Error, InputOptions, MAX_PIXELS, Picture, VideoFile, demo};

/// The frames a second of the built-in clip.
const DEMO_FRAME_RATE: f64 = 30.0;
/// A mean frame rate this close to the one that the file names, as a share, is that one with
/// rounded timestamps.
const SAME_RATE: f64 = 0.005;

/// A file on its way through a decoder.
struct Decoding {
    container: Container,
    decoder: decoder::Video,
    display: DisplayInfo,
    location: Location,
    /// The packets that should each have given a frame.
    packets: u64,
    /// How long the latest packet lasts, in seconds.
    packet_duration: Option<f64>,
    /// A bare stream's coded frames, which keep pace with the decoder. Their headers give the
    /// same frame rate as where the stream is sent as it is, on any version of FFmpeg.
    headers: Option<Frames>,
    /// The latest frame rate in those.
    header_rate: Option<f64>,
    draining: bool,
}

enum Origin {
    File(Box<Decoding>),
    Demo(demo::Clip),
}

/// Gives a video's pictures upright and in display order: the input of [`encode`](crate::encode),
/// or a raw reference.
pub struct Reader {
    origin: Origin,
    /// The rate that takes the place of the file's own timing.
    fixed_rate: Option<f64>,
    /// The times that its pictures had in a capture. `fixed_rate` is then their mean.
    timeline: Option<Timeline>,
    expected_frames: Option<u64>,
    clock: Clock,
    frames: u64,
    ended: bool,
}

impl Reader {
    /// The length of the built-in clip.
    pub const DEMO_FRAMES: u64 = demo::FRAMES;

    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, options: InputOptions) -> Result<Self, Error> {
        Self::from_file(VideoFile::open(path, options, None)?)
    }

    /// Reads a file that is open already.
    pub fn from_file(file: VideoFile) -> Result<Self, Error> {
        let VideoFile {
            location,
            mut options,
            timeline,
            ..
        } = file;
        let timeline = timeline.filter(|_| options.frame_rate.is_none());
        if let Some(timeline) = &timeline {
            let mean_rate = timeline.frames() as f64 / timeline.0[timeline.0.len() - 1];
            options.frame_rate = Some(mean_rate.clamp(0.01, 1000.0));
        }
        let container = Container::open(&location.path, options)?;
        Ok(Self {
            timeline,
            ..Self::from_container(location, container, options)?
        })
    }

    /// The first `frames` of a CIF clip that is drawn here: a textured landscape, a pan, moving
    /// objects and a scene cut at frame 170. It has 30 frames a second, and starts over after
    /// [`Self::DEMO_FRAMES`].
    pub fn demo(frames: u64) -> Self {
        Self::new(
            Origin::Demo(demo::Clip::new(frames)),
            Some(DEMO_FRAME_RATE),
            Some(frames),
        )
    }

    pub(crate) fn from_container(
        location: Location,
        container: Container,
        options: InputOptions,
    ) -> Result<Self, Error> {
        let expected_frames = container.frames();
        let [width, height] = container.size();
        let is_other = |size: [usize; 2]| size != [width, height] && size != [height, width];
        if width > 0 && options.size.is_some_and(is_other) {
            tracing::warn!(
                "--size describes raw video and scales nothing, so this video stays \
                 {width}x{height}"
            );
        }
        let decoding = Decoding::new(location, container)?;
        Ok(Self::new(
            Origin::File(Box::new(decoding)),
            options.frame_rate,
            expected_frames,
        ))
    }

    fn new(origin: Origin, fixed_rate: Option<f64>, expected_frames: Option<u64>) -> Self {
        Self {
            origin,
            fixed_rate,
            timeline: None,
            expected_frames,
            clock: Clock::default(),
            frames: 0,
            ended: false,
        }
    }

    /// About how many frames there are, if the file tells.
    pub fn expected_frames(&self) -> Option<u64> {
        self.expected_frames
    }

    /// The file, if its timing counts.
    fn timed_file(&self) -> Option<&Decoding> {
        match &self.origin {
            Origin::File(decoding) if self.fixed_rate.is_none() => Some(decoding),
            _ => None,
        }
    }

    fn nominal_rate(&self) -> f64 {
        let of_file = self.timed_file().and_then(|file| {
            let assumed = file
                .container
                .frame_rate()
                .filter(|_| file.headers.is_none());
            file.stated_rate().or(assumed.map(f64::from))
        });
        self.fixed_rate.or(of_file).unwrap_or(DEFAULT_FRAME_RATE)
    }

    /// The rate at which the first `frames` last as long as they do in the file. A picture must
    /// have been read.
    pub(crate) fn mean_frame_rate(&self, frames: u64) -> Result<Rational, Error> {
        let nominal = self.nominal_rate();
        let mean = match self.timed_file() {
            Some(file) if file.headers.is_some() => file.mean_header_rate(frames, nominal)?,
            Some(file) if file.container.has_timestamps() => {
                file.mean_packet_rate(frames, nominal)?
            }
            _ => nominal,
        };

        // Fields in packets of their own would double the count.
        let is_nominal = [1.0, 2.0]
            .iter()
            .any(|fields| (mean / (fields * nominal) - 1.0).abs() < SAME_RATE);
        Ok(approximate(if is_nominal {
            nominal
        } else {
            mean.clamp(0.01, 1000.0)
        }))
    }

    /// When the latest picture is shown, in seconds from the first.
    pub(crate) fn time(&self) -> f64 {
        self.clock.time()
    }

    /// The usual time from one picture to the next.
    pub(crate) fn period(&self) -> f64 {
        1.0 / self.nominal_rate()
    }

    /// Whether the file itself tells its frame times. A picture must have been read.
    pub(crate) fn is_timed(&self) -> bool {
        self.timed_file()
            .is_some_and(|file| file.container.has_timestamps() || file.stated_rate().is_some())
    }

    /// When the latest picture leaves the screen.
    pub(crate) fn end_time(&self) -> f64 {
        let stated = self.timed_file().and_then(|file| file.packet_duration);
        self.time() + stated.unwrap_or(self.period())
    }

    /// What the user should know of the pictures so far, and of their times.
    pub(crate) fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        if self.fixed_rate.is_none() {
            warnings = self
                .clock
                .doubts((!self.is_timed()).then(|| self.nominal_rate()));
        }

        let Origin::File(file) = &self.origin else {
            return warnings;
        };

        // VP8 has packets that are never meant to be shown, and a field may have a packet of its
        // own.
        let may_differ =
            file.decoder.id() == codec::Id::VP8 || file.packets.abs_diff(2 * self.frames) <= 1;
        if file.container.damaged {
            warnings.push(
                "the video is damaged or cut short; the frames that decode are used".to_owned(),
            );
        } else if self.ended && self.frames < file.packets && !may_differ {
            warnings.push(format!(
                "FFmpeg shows {} of the video's {} frames; the others are left out",
                self.frames, file.packets
            ));
        }
        warnings
    }

    fn read(&mut self) -> Result<Option<Picture>, Error> {
        let (picture, stamp) = match &mut self.origin {
            Origin::Demo(clip) => (clip.next().and_then(Picture::new), None),
            Origin::File(file) => {
                let frame = file.next_frame();
                let ticks = frame.as_ref().and_then(|frame| frame.timestamp());
                let stamp = ticks
                    .filter(|_| file.container.has_timestamps())
                    .map(|ticks| file.container.seconds(ticks));
                (frame.map(|frame| file.picture(frame)).transpose()?, stamp)
            }
        };

        self.ended = picture.is_none();
        if picture.is_some() {
            let captured = self
                .timeline
                .as_ref()
                .and_then(|times| times.0.get(self.frames as usize));
            let stamp = captured
                .copied()
                .or(stamp.filter(|_| self.fixed_rate.is_none()));
            self.clock.next(stamp, self.period());
            self.frames += 1;
        }
        Ok(picture)
    }
}

/// The coded frames of a bare stream.
fn coded_frames(location: &Location, codec: Codec) -> Result<Frames, Error> {
    let reader = NalReader::new(Feed::Bytes(File::open(&location.path)?), codec);
    Ok(Frames::new(reader, None, None))
}

impl Decoding {
    fn new(location: Location, container: Container) -> Result<Self, Error> {
        let parameters = container.stream().parameters();
        let id = parameters.id();
        let mut settings = Dictionary::new();
        settings.set("max_pixels", &MAX_PIXELS.to_string());
        if container.codec().is_some() {
            // As in `Decoder`, so that a stream is a perfect reference for itself.
            settings.set("export_side_data", "film_grain");
        }

        let decoder = codec::Context::from_parameters(parameters)
            .and_then(|mut context| {
                if !container.has_timestamps() {
                    // Later versions of FFmpeg pass their guess on, as if the headers had said it.
                    context.set_frame_rate(None::<Rational>);
                }
                context.decoder().open_as_with(id, settings)?.video()
            })
            .map_err(|error| {
                Error::Input(format!(
                    "FFmpeg cannot decode this {} video ({error})",
                    id.name()
                ))
            })?;

        let display = container.display();
        let headers = container
            .codec()
            .filter(|_| container.is_annex_b())
            .map(|codec| coded_frames(&location, codec))
            .transpose()?;
        Ok(Self {
            container,
            decoder,
            display,
            location,
            packets: 0,
            packet_duration: None,
            headers,
            header_rate: None,
            draining: false,
        })
    }

    /// The frame rate that the file states: in its container, or else in the headers that have been
    /// decoded.
    fn stated_rate(&self) -> Option<f64> {
        if self.headers.is_some() {
            return self.header_rate;
        }
        let rate = if self.container.has_timestamps() {
            self.container.frame_rate()
        } else {
            self.decoder.frame_rate()
        };
        rate.map(f64::from)
            .filter(|rate| (0.01..=1000.0).contains(rate))
    }

    /// The mean rate of the first `frames` of a bare stream, whose rate may change.
    fn mean_header_rate(&self, frames: u64, nominal: f64) -> Result<f64, Error> {
        let coded = coded_frames(&self.location, self.container.codec().unwrap_or_default())?
            .map_while(Result::ok);
        let last = (1..=frames).zip(coded).last();
        Ok(last.map_or(nominal, |(count, last)| {
            count as f64 / (last.time() + last.duration()).as_secs_f64()
        }))
    }

    /// The mean rate of the first `frames` in a container. Packets tell their times without being
    /// decoded.
    fn mean_packet_rate(&self, frames: u64, nominal: f64) -> Result<f64, Error> {
        let mut container = Container::reopen(&self.location.path)?;
        let mut clock = Clock::default();
        let mut count = 0;
        let mut last_duration = 0.0;
        while count < frames
            && let Some(packet) = container.read()
        {
            if !is_hidden(&packet) {
                clock.next(
                    packet.dts().map(|ticks| container.seconds(ticks)),
                    1.0 / nominal,
                );
                last_duration = container.seconds(packet.duration());
                count += 1;
            }
        }

        if last_duration <= 0.0 {
            last_duration = 1.0 / nominal;
        }
        Ok(count as f64 / (clock.time() + last_duration))
    }

    fn next_frame(&mut self) -> Option<Video> {
        let mut frame = Video::empty();
        while self.decoder.receive_frame(&mut frame).is_err() {
            match self.container.read() {
                Some(packet) => {
                    self.packets += u64::from(!is_hidden(&packet));
                    let seconds = self.container.seconds(packet.duration());
                    self.packet_duration =
                        (seconds > 0.0 && self.container.has_timestamps()).then_some(seconds);
                    // A packet that does not decode is left out, as players do.
                    self.container.damaged |= self.decoder.send_packet(&packet).is_err();
                }
                None if !self.draining && self.decoder.send_eof().is_ok() => self.draining = true,
                None => return None,
            }
        }

        if let Some(Ok(coded)) = self.headers.as_mut().and_then(Iterator::next) {
            self.header_rate = coded.unit().frame_rate().or(self.header_rate);
        }
        Some(frame)
    }

    fn picture(&self, mut frame: Video) -> Result<Picture, Error> {
        check_size([frame.width() as usize, frame.height() as usize])?;
        self.display.apply_to(&mut frame);
        let format = frame.format();
        let unusable = || {
            Error::Input(format!(
                "FFmpeg cannot convert pictures of the format {format:?}"
            ))
        };
        Picture::new(frame)
            .ok_or_else(unusable)?
            .turned(self.display.orientation)
    }
}

impl Iterator for Reader {
    type Item = Result<Picture, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
