//! The settings that say how a video is read, scored and marked.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lossvis_app::{Codec, Scorer};
use lossvis_media::{
    Concealment, EncodeOptions, InputOptions, PixelFormat, Reader, Source, VideoFile,
};
use lossvis_packet::{Quantizer, Scale};
use lossvis_rtp::Session;
use lossvis_sim::{Progress, RawReference, ScoreOptions};

use super::declaration::settings;
use super::field::{Field, Item};
use super::scorer::ModelKind;
use super::setting::{flag, warn_unused};
use super::slicing::Slicing;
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

/// What becomes of a recorded video that is not sent as it is.
#[derive(Clone, Debug, Default)]
pub(crate) struct Recoding {
    /// The codec that is sent. By default it is the video's own, if that can be.
    pub(crate) codec: Option<Codec>,
    pub(crate) slice_bytes: Option<u32>,
    pub(crate) slicing: Slicing,
}

impl Recoding {
    /// To `codec`, with settings whose `concealment` may be given. Those that are only for H.264 ask for it.
    pub(crate) fn to(self, codec: Option<Codec>, concealment: Option<Concealment>) -> Self {
        let takes_only_h264 = |concealment: Concealment| {
            Codec::ALL
                .iter()
                .filter(|&&codec| concealment.check(codec).is_ok())
                .eq(&[Codec::H264])
        };
        let needs_h264 = self.slice_bytes.is_some() || concealment.is_some_and(takes_only_h264);
        Self {
            codec: codec.or(needs_h264.then_some(Codec::H264)),
            ..self
        }
    }

    /// The key of the first setting in it that only an encoder has a use for.
    fn first_given(&self) -> Option<&'static str> {
        let given = [
            ("slice_bytes", self.slice_bytes.is_some()),
            ("slices", self.slicing.slices.is_some()),
            ("temporal_mv", self.slicing.temporal_mv.is_some()),
        ];
        given
            .into_iter()
            .find(|&(_, is_given)| is_given)
            .map(|(key, _)| key)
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
    pub(crate) fn open(
        &self,
        path: &Path,
        recoding: &Recoding,
        progress: &dyn Progress,
    ) -> Result<Source> {
        let culprit = || path.display().to_string();
        let file = self.file(path)?;
        let own_codec = file.codec().with_context(culprit)?;
        let codec = recoding.codec.or(own_codec).unwrap_or_default();
        let mut layout = EncodeOptions::default();
        let mut slicing = recoding.slicing.clone();
        if let Some(key) = recoding.first_given().filter(|_| own_codec == Some(codec)) {
            bail!(Usage(format!(
                "{} cannot cut a recorded {codec} stream anew; give a live --sender, or use `lossvis encode` first",
                flag(key)
            )));
        }
        slicing.apply(codec, recoding.slice_bytes, &mut layout);

        progress.stage("encoding", None);
        let source =
            Source::from_file(file, &layout, &|_| progress.advance(1)).with_context(culprit)?;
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
            let as_it_is = own_codec.map(|own| {
                format!(
                    ", and --codec {} sends it as it is",
                    own.json().as_str().unwrap_or_default()
                )
            });
            tracing::warn!(
                "{} is not {codec}, so it was encoded first, in the paper's layout at QP 28; \
                 `lossvis encode` gives a choice{}",
                path.display(),
                as_it_is.unwrap_or_default()
            );
        }
        Ok(source)
    }

    /// Opens `path`, or without one the first `frames` of the built-in clip.
    pub(crate) fn open_or_demo(
        &self,
        path: Option<&Path>,
        recoding: &Recoding,
        frames: u64,
        progress: &dyn Progress,
    ) -> Result<Source> {
        if let Some(path) = path {
            return self.open(path, recoding, progress);
        }
        for (key, _) in self.config().iter().filter(|(_, value)| !value.is_null()) {
            warn_unused(key, "it describes an --input, and not the built-in clip");
        }
        let mut layout = EncodeOptions::default();
        Slicing::default().apply(recoding.codec.unwrap_or_default(), None, &mut layout);
        Ok(Source::encoded(Reader::demo(frames), &layout, &|_| {})?)
    }
}

settings! {
    /// How slices get their scores.
    pub(crate) struct ScoreSettings in "Video" {
        input: InputSettings,
        /// The codec that is sent; video in any other is encoded first [default: that of an H.264 or
        /// HEVC stream that is recorded, and else h264]
        codec: Option<Codec>,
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
    /// Opens `path`, whose holes will get `concealment` if that is given.
    pub(crate) fn open(
        &self,
        path: &Path,
        concealment: Option<Concealment>,
        progress: &dyn Progress,
    ) -> Result<Source> {
        self.open_as(
            path,
            &Recoding::default().to(self.codec, concealment),
            progress,
        )
    }

    pub(crate) fn open_as(
        &self,
        path: &Path,
        recoding: &Recoding,
        progress: &dyn Progress,
    ) -> Result<Source> {
        let source = self.input.open(path, recoding, progress)?;
        if let Some(model) = &self.model {
            self.warn_if_unsure(model, source.codec());
        }
        Ok(source)
    }

    /// Whether earlier releases would have sent another stream than one in `codec`. They encoded all but
    /// H.264 anew, and a user's file may be one of theirs.
    pub(crate) fn differs_from_earlier(&self, codec: Codec) -> bool {
        self.codec.is_none() && codec != Codec::H264
    }

    /// The settings to try again with, if such a file does not fit the stream at `path` in its own `codec`.
    pub(crate) fn of_earlier_release(&self, path: &Path, codec: Codec) -> Option<Self> {
        (self.differs_from_earlier(codec) && path.is_file()).then(|| Self {
            codec: Some(Codec::H264),
            ..self.clone()
        })
    }

    /// For a `file` that does not show which stream it was made for.
    pub(crate) fn warn_if_unsure(&self, file: &Path, codec: Codec) {
        if self.differs_from_earlier(codec) {
            tracing::warn!(
                "{} is taken to be for the {codec} stream as it is; if it was made for H.264, as by an earlier release, give --codec h264. Either --codec ends this warning",
                file.display()
            );
        }
    }

    /// For a `file` that has turned out to fit only the stream of [`Self::of_earlier_release`].
    pub(crate) fn warn_of_fallback(file: &Path, misfit: &anyhow::Error) {
        tracing::warn!(
            "{} is taken to be for the video encoded as H.264, since it does not fit the stream as it is: {misfit:#}",
            file.display()
        );
    }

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
