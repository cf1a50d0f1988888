//! The pictures of a video in any codec.

use std::path::Path;

use ffmpeg_next::{Dictionary, Rational, codec, decoder, format::Pixel, frame::Video};

use crate::input::{Container, check_size, starts_as_annex_b};
use crate::picture::{Converter, share};
use crate::{Error, InputOptions, MAX_PIXELS, Picture, demo, source::Location};

struct Decoding {
    container: Container,
    decoder: decoder::Video,
    _location: Location,
}

enum Origin {
    File(Box<Decoding>),
    Demo(demo::Clip),
}

/// Gives a video's pictures in display order: the input of [`encode`](crate::encode), or a raw reference.
pub struct Reader {
    origin: Origin,
    frame_rate: Rational,
    expected_frames: Option<u64>,
}

impl Reader {
    /// The length of the built-in clip.
    pub const DEMO_FRAMES: u64 = 300;

    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, options: InputOptions) -> Result<Self, Error> {
        let location = Location::of(path)?;
        starts_as_annex_b(&location.path)?;
        let container = Container::open(&location.path, options)?;
        Self::from_container(location, container, options)
    }

    /// The first `frames` of a CIF clip that is drawn here: a textured landscape, a pan, moving objects and a scene cut
    /// at frame 170. It has 30 frames a second, and starts over after [`Self::DEMO_FRAMES`].
    pub fn demo(frames: u64) -> Self {
        Self {
            origin: Origin::Demo(demo::Clip::new(frames)),
            frame_rate: Rational(30, 1),
            expected_frames: Some(frames),
        }
    }

    pub(crate) fn from_container(
        location: Location,
        container: Container,
        options: InputOptions,
    ) -> Result<Self, Error> {
        let parameters = container.stream().parameters();
        let id = parameters.id();
        let mut settings = Dictionary::new();
        settings.set("max_pixels", &MAX_PIXELS.to_string());
        let opened = codec::Context::from_parameters(parameters)
            .and_then(|context| context.decoder().open_as_with(id, settings)?.video());
        let decoder =
            opened.map_err(|error| Error::Input(format!("FFmpeg cannot decode this {} video ({error})", id.name())))?;
        let frame_rate = options.frame_rate.map(approximate).or(container.frame_rate()).unwrap_or(Rational(25, 1));
        let expected_frames = container.frames();
        Ok(Self {
            origin: Origin::File(Box::new(Decoding { container, decoder, _location: location })),
            frame_rate,
            expected_frames,
        })
    }

    /// About how many frames there are, if the file tells.
    pub fn expected_frames(&self) -> Option<u64> {
        self.expected_frames
    }

    pub(crate) fn frame_rate(&self) -> Rational {
        self.frame_rate
    }
}

/// A frame rate as a fraction. The rates of NTSC come out over 1001.
pub(crate) fn approximate(rate: f64) -> Rational {
    let denominator = if (rate - rate.round()).abs() > 1e-3 && (rate * 1.001 - (rate * 1.001).round()).abs() < 1e-3 {
        1001
    } else {
        1000
    };
    let numerator = if denominator == 1001 { (rate * 1.001).round() * 1000.0 } else { (rate * 1000.0).round() };
    Rational((numerator as i32).max(1), denominator).reduce()
}

impl Decoding {
    fn next(&mut self) -> Result<Option<Picture>, Error> {
        let (mut frame, mut draining) = (Video::empty(), false);
        while self.decoder.receive_frame(&mut frame).is_err() {
            match self.container.read() {
                // A packet that does not decode is left out, as players do.
                Some(packet) => self.container.damaged |= self.decoder.send_packet(&packet).is_err(),
                None if !draining && self.decoder.send_eof().is_ok() => draining = true,
                None => {
                    if std::mem::take(&mut self.container.damaged) {
                        tracing::warn!("the video is damaged or cut short; the frames that decode are used");
                    }
                    return Ok(None);
                }
            }
        }
        let size = [frame.width() as usize, frame.height() as usize];
        check_size(size)?;
        let is_yuv = frame.format().descriptor().is_some_and(|descriptor| !descriptor.name().starts_with("gbr"));
        match Picture::new(share(&frame)).filter(|_| is_yuv) {
            Some(picture) => Ok(Some(picture)),
            None => Converter::new(Pixel::YUV444P, size).convert(&frame).map(Picture::new),
        }
    }
}

impl Iterator for Reader {
    type Item = Result<Picture, Error>;

    fn next(&mut self) -> Option<Self::Item> {
        match &mut self.origin {
            Origin::File(decoding) => decoding.next().transpose(),
            Origin::Demo(clip) => clip.next().and_then(Picture::new).map(Ok),
        }
    }
}
