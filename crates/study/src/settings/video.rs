//! The settings that say how a video is read, scored and marked.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lossvis_app::Scorer;
use lossvis_media::{EncodeOptions, InputOptions, PixelFormat, Reader, Source, VideoFile};
use lossvis_packet::{Quantizer, Scale};
use lossvis_rtp::Session;
use lossvis_sim::{Progress, RawReference, ScoreOptions};

use super::declaration::settings;
use super::field::Field;
use super::scorer::ModelKind;
use super::setting::warn_unused;
use super::values::{FrameRate, Size, Ssrc};
use crate::error::Usage;
use crate::files;

settings! {
    /// What a file cannot say of itself.
    pub(crate) struct InputSettings in "Video" {
        /// Width x height of raw video, under any name or on standard input
        #[setting(shown_as("WxH"))]
        size: Option<Size>,
        /// The format of raw video, by FFmpeg's name, such as yuv420p10le, yuv444p or rgb24
        /// [default: yuv420p]
        #[setting(alias("pix_fmt"), requires("size"), shown_as("NAME"))]
        pixel_format: Option<PixelFormat>,
        /// Frames a second, in place of the file's own timing [raw video: 30]
        #[setting(range(0.01, 1000))]
        fps: Option<FrameRate>,
        /// The SSRC to take from a capture that holds several videos
        ssrc: Option<Ssrc>,
        /// The same by a stream's number in the list that lossvis then gives
        #[setting(shown_as("N"), range(1, 1e9))]
        capture_stream: Option<usize>,
        /// The sender's SDP file, for a capture that lacks the parameter sets
        #[setting(shown_as("FILE"))]
        sdp: Option<PathBuf>,
    }
}

impl InputSettings {
    pub(crate) fn options(&self) -> InputOptions {
        let mut options = InputOptions::default();
        options.size = self.size.map(|size| size.0);
        options.frame_rate = self.fps.map(|rate| rate.0);
        options.pixel_format = self.pixel_format;
        options.ssrc = self.ssrc.map(|ssrc| ssrc.0);
        options.capture_stream = self.capture_stream;
        options
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.sdp.iter()
    }

    /// The text of `--sdp`, once it is known to describe video that we read.
    pub(crate) fn read_sdp(&self) -> Result<Option<Vec<u8>>> {
        let checked = |text: &[u8]| Session::parse(text).map(|_| text.to_vec());
        self.sdp
            .as_deref()
            .map(|path| files::read(path, 1, checked))
            .transpose()
    }

    fn file(&self, path: &Path) -> Result<VideoFile> {
        let file = VideoFile::open(path, self.options(), self.read_sdp()?.as_deref())
            .with_context(|| path.display().to_string())?;
        let chooses = self.ssrc.is_some() || self.capture_stream.is_some() || self.sdp.is_some();
        if chooses && !file.was_captured() {
            tracing::warn!(
                "{} is no capture, so --ssrc, --capture-stream and --sdp do nothing to it",
                path.display()
            );
        }
        Ok(file)
    }

    /// The pictures of `path`.
    pub(crate) fn reader(&self, path: &Path) -> Result<Reader> {
        Reader::from_file(self.file(path)?).with_context(|| path.display().to_string())
    }

    /// Opens `path`, and tells the user if it had to be encoded.
    pub(crate) fn open(&self, path: &Path, progress: &dyn Progress) -> Result<Source> {
        self.open_sliced(path, None, progress)
    }

    /// The same, with the largest slice of video that has to be encoded.
    pub(crate) fn open_sliced(
        &self,
        path: &Path,
        slice_bytes: Option<u32>,
        progress: &dyn Progress,
    ) -> Result<Source> {
        let mut layout = EncodeOptions::default();
        if let Some(bytes) = slice_bytes {
            layout.slice_rows = 0;
            layout.slice_bytes = bytes;
        }

        progress.stage("encoding", None);
        let source = Source::from_file(self.file(path)?, &layout, &|_| progress.advance(1))
            .with_context(|| path.display().to_string())?;
        if slice_bytes.is_some() && !source.was_encoded() {
            let cause = "--slice-bytes cannot cut a recorded H.264 stream anew; give a live --sender, \
                or use `lossvis encode` first";
            bail!(Usage(cause.to_owned()));
        }
        if let Some(Size(size)) = self.size.filter(|_| !source.was_encoded())
            && let Some(Ok(first)) = source.frames()?.next()
            && let [width, height] = first.grey().size()
            && size != [width, height]
            && size != [height, width]
        {
            warn_unused(
                "size",
                &format!("it describes raw video, and this stream is {width}x{height}"),
            );
        }
        if source.was_encoded() {
            tracing::warn!(
                "{} is not H.264, so it was encoded first, in the paper's layout at QP 28; \
                 `lossvis encode` gives a choice",
                path.display()
            );
        }
        Ok(source)
    }

    /// Opens `path`, or without one the first `frames` of the built-in clip.
    pub(crate) fn open_or_demo(
        &self,
        path: Option<&Path>,
        frames: u64,
        progress: &dyn Progress,
    ) -> Result<Source> {
        if let Some(path) = path {
            return self.open(path, progress);
        }
        for (key, _) in self.config().iter().filter(|(_, value)| !value.is_null()) {
            warn_unused(key, "it describes an --input, and not the built-in clip");
        }
        Ok(Source::demo(frames)?)
    }
}

settings! {
    /// How slices get their scores.
    pub(crate) struct ScoreSettings in "Video" {
        input: InputSettings,
        /// The raw video that the stream was encoded from, to take features from and to measure
        /// against
        #[setting(shown_as("RAW"))]
        reference: Option<PathBuf>,
        /// A model file, in place of the built-in model
        #[setting(shown_as("FILE"))]
        model: Option<PathBuf>,
        /// Frames that the scorer sees before it scores one; 0 for live use
        #[setting(default("32"), alias("lookahead"), shown_as("FRAMES"), range(0, Scorer::MAX_LOOK_AHEAD as f64))]
        look_ahead: usize,
    }
}

impl ScoreSettings {
    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        self.reference
            .iter()
            .chain(&self.model)
            .chain(self.input.inputs())
    }

    pub(crate) fn resolve(&self, kind: ModelKind) -> Result<ScoreOptions> {
        if self
            .reference
            .as_deref()
            .is_some_and(|path| path == Path::new("-") || path.exists() && !path.is_file())
        {
            bail!(Usage(
                "--reference must be a plain file, since it is read more than once".to_owned()
            ));
        }

        let mut options = ScoreOptions::default();
        options.model = kind.read(self.model.as_deref())?;
        options.look_ahead = self.look_ahead;

        // --fps is the stream's. The reference keeps its own timing, or else goes by its frames.
        let mut of_reference = self.input.options();
        of_reference.frame_rate = None;
        options.reference = self
            .reference
            .clone()
            .map(|path| RawReference::new(path, of_reference));
        Ok(options)
    }
}

settings! {
    /// How a score rides in the header.
    pub(crate) struct HeaderSettings in "Packets" {
                /// Bits of visibility in the header, 1 to 8; by default 6 on the wide scale, else 4
        #[setting(range(1, 8))]
        visibility_bits: Option<u8>,
        /// How the levels are spaced. `wide` takes version 2 of the header, which also has the
        /// slice's place; the others take version 1
        #[setting(default("wide"))]
        quantizer: Scale,
    }
}

impl HeaderSettings {
    pub(crate) fn resolve(&mut self) -> Result<Quantizer> {
        let usual = if self.quantizer == Scale::Wide { 6 } else { 4 };
        Ok(Quantizer::new(
            *self.visibility_bits.get_or_insert(usual),
            self.quantizer,
        )?)
    }
}
