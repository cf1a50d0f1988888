//! The flags that say how a video is read, scored and marked.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use clap::Args;
use lossvis_app::{Model, Scorer};
use lossvis_media::{Concealment, InputOptions, PixelFormat, Source};
use lossvis_packet::{Quantizer, Scale};
use lossvis_sim::{Progress, RawReference, ScoreOptions};
use serde::Serialize;

use super::link::choices;
use super::values::{Size, Text, within};
use crate::{Usage, files};

choices!(ConcealmentFlag => Concealment { Ffmpeg => Self::Ffmpeg, MotionCopy => Self::MotionCopy, FrameCopy => Self::FrameCopy, });
choices!(ScaleFlag => Scale { LogOdds => Self::LogOdds, Uniform => Self::Uniform, });

/// The model in a file, or the built-in one.
pub(crate) fn read_model(path: Option<&Path>) -> Result<Model> {
    path.map_or_else(|| Ok(Model::default()), |path| files::read(path, 1, Model::parse))
}

#[derive(Args, Clone, Copy, Debug, Default, Serialize)]
#[command(next_help_heading = "Video")]
pub(crate) struct InputFlags {
    /// Width x height of raw video, under any name or on standard input
    #[arg(long, value_name = "WxH")]
    size: Option<Size>,
    /// The format of raw video, by FFmpeg's name, such as yuv420p10le, yuv444p or rgb24 [default: yuv420p]
    #[arg(long, alias = "pix-fmt", requires = "size", value_name = "NAME")]
    pixel_format: Option<Text<PixelFormat>>,
    /// Frames a second, in place of the file's own timing [raw video: 30]
    #[arg(long, value_parser = frame_rate)]
    fps: Option<f64>,
}

/// A number, or a fraction such as 30000/1001.
fn frame_rate(text: &str) -> Result<f64, String> {
    let fraction =
        text.split_once('/').and_then(|(above, below)| Some(above.parse::<f64>().ok()? / below.parse::<f64>().ok()?));
    within(0.01, 1000.0)(&fraction.map_or(text.to_owned(), |rate| rate.to_string()))
}

impl InputFlags {
    pub(crate) fn options(self) -> InputOptions {
        let mut options = InputOptions::default();
        options.size = self.size.map(|size| size.0);
        options.frame_rate = self.fps;
        options.pixel_format = self.pixel_format.map(|format| format.0);
        options
    }

    /// Opens `path`, and tells the user if it had to be encoded.
    pub(crate) fn open(self, path: &Path, progress: &dyn Progress) -> Result<Source> {
        progress.stage("encoding", None);
        let source =
            Source::open(path, self.options(), &|_| progress.advance(1)).with_context(|| path.display().to_string())?;
        if source.was_encoded() {
            tracing::warn!(
                "{} is not H.264, so it was encoded first, in the paper's layout at QP 28; `lossvis encode` gives a choice",
                path.display()
            );
        }
        Ok(source)
    }
}

#[derive(Args, Clone, Debug, Serialize)]
#[command(next_help_heading = "Video")]
pub(crate) struct ScoreFlags {
    #[command(flatten)]
    #[serde(flatten)]
    pub(crate) input: InputFlags,
    /// The raw video that the stream was encoded from, to take features from and to measure against
    #[arg(long, value_name = "RAW")]
    #[serde(serialize_with = "crate::files::as_text")]
    reference: Option<PathBuf>,
    /// A model file, in place of the built-in model
    #[arg(long, value_name = "FILE")]
    #[serde(serialize_with = "crate::files::as_text")]
    model: Option<PathBuf>,
    /// Frames that the scorer sees before it scores one; 0 for live use
    #[arg(long, alias = "lookahead", default_value_t = Scorer::DEFAULT_LOOK_AHEAD as u16, value_name = "FRAMES")]
    #[arg(value_parser = clap::value_parser!(u16).range(0..=Scorer::MAX_LOOK_AHEAD as i64))]
    look_ahead: u16,
}

impl ScoreFlags {
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.reference.iter().chain(&self.model)
    }

    pub(crate) fn resolve(&self) -> Result<ScoreOptions> {
        if self.reference.as_deref().is_some_and(|path| path == Path::new("-") || path.exists() && !path.is_file()) {
            return Err(Usage("--reference must be a plain file, since it is read more than once".to_owned()).into());
        }
        let mut options = ScoreOptions::default();
        (options.model, options.look_ahead) = (read_model(self.model.as_deref())?, self.look_ahead.into());

        // --fps is the stream's. The reference keeps its own timing, or else goes by its frames.
        let mut of_reference = self.input.options();
        of_reference.frame_rate = None;
        options.reference = self.reference.clone().map(|path| RawReference::new(path, of_reference));
        Ok(options)
    }
}

#[derive(Args, Clone, Copy, Debug, Serialize)]
#[command(next_help_heading = "Packets")]
pub(crate) struct HeaderFlags {
    /// Bits of visibility in the header, 1 to 8
    #[arg(long, default_value_t = Quantizer::default().bits(), value_parser = clap::value_parser!(u8).range(1..=8))]
    visibility_bits: u8,
    /// How the levels are spaced
    #[arg(long, default_value = "log-odds")]
    quantizer: ScaleFlag,
}

impl HeaderFlags {
    pub(crate) fn resolve(self) -> Result<Quantizer> {
        Ok(Quantizer::new(self.visibility_bits, self.quantizer.into())?)
    }
}
