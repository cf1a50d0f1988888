//! Keeping what a receiver showed.

use std::fmt;
use std::io::{BufWriter, IntoInnerError};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use lossvis_media::{Picture, Preview, Y4mWriter};
use tempfile::NamedTempFile;

use crate::Error;

/// Previews have at most this many samples on their longer side.
const PREVIEW_SIDE: usize = 480;
/// They end after this long.
pub const PREVIEW_SECONDS: f64 = 30.0;
const WORST_FRAMES: usize = 3;
/// Bad frames this close together show the same damage, and count as one.
const SAME_DAMAGE_SECONDS: f64 = 0.5;

/// Sees each frame of a featured run, in display order: what is on screen, and the source if there is one, or else the loss-free decode.
#[derive(Clone)]
pub struct Watcher(Arc<Watch>);

type Watch = dyn Fn(&Picture, &Picture) + Send + Sync;

impl Watcher {
    /// One that calls `watch`.
    pub fn new(watch: impl Fn(&Picture, &Picture) + Send + Sync + 'static) -> Self {
        Self(Arc::new(watch))
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("Watcher")
    }
}

impl PartialEq for Watcher {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

// The options had these in earlier releases, and hold nothing that a panic could leave half done.
impl std::panic::UnwindSafe for Watcher {}
impl std::panic::RefUnwindSafe for Watcher {}

/// What to keep of the featured run, beside its figures.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RecordOptions {
    /// Keep a small MP4 of the first 30 seconds of each policy's video, and of the loss-free one.
    pub previews: bool,
    /// Write each policy's video to `POLICY.y4m` in this folder.
    pub video_folder: Option<PathBuf>,
    /// Keep this frame as the one still, in place of the worst three.
    pub still: Option<u64>,
    /// Show every frame to this.
    pub watcher: Option<Watcher>,
}

/// One frame as it was shown, and as it should have been.
#[derive(Clone)]
#[non_exhaustive]
pub struct Still {
    /// Its place in display order.
    pub frame: u64,
    /// Its quality.
    pub ms_ssim: f64,
    /// What the viewer saw.
    pub shown: Picture,
    /// What it was measured against: the loss-free decode, or a live sender's source.
    pub clean: Picture,
}

/// What was kept of one viewer.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Recording {
    /// An MP4 file, if one was asked for.
    pub preview: Option<Vec<u8>>,
    /// The worst first. Frames without damage are left out, unless one was asked for by number.
    pub stills: Vec<Still>,
}

pub(crate) struct Recorder {
    options: RecordOptions,
    frame_rate: f64,
    path: Option<PathBuf>,
    video: Option<Y4mWriter<BufWriter<NamedTempFile>>>,
    preview: Option<Preview>,
    stills: Vec<Still>,
}

/// A file beside `path` that takes its place once it is whole.
fn file_beside(path: &Path) -> std::io::Result<NamedTempFile> {
    let create = |name: &Path| std::fs::File::create_new(name);
    tempfile::Builder::new()
        .prefix(".lossvis-")
        .make_in(path.parent().unwrap_or(Path::new(".")), create)
}

impl Recorder {
    /// `name` is that of the video file; without one, none is written.
    pub(crate) fn new(options: &RecordOptions, name: Option<&str>, frame_rate: f64) -> Self {
        let path = options
            .video_folder
            .as_ref()
            .zip(name)
            .map(|(folder, name)| folder.join(format!("{name}.y4m")));
        Self {
            options: options.clone(),
            frame_rate,
            path,
            video: None,
            preview: None,
            stills: Vec::new(),
        }
    }

    fn blame(&self, error: impl std::fmt::Display) -> Error {
        Error::Input(format!(
            "cannot write {}: {error}",
            self.path.as_deref().unwrap_or(Path::new("")).display()
        ))
    }

    pub(crate) fn record(&mut self, frame: u64, shown: &Picture) -> Result<(), Error> {
        self.write(frame, shown)
            .map_err(|error| self.blame(error))?;
        if frame == 0 && self.options.previews {
            self.preview = Some(Preview::new(shown, self.frame_rate, PREVIEW_SIDE)?);
        }

        if let Some(preview) = self
            .preview
            .as_mut()
            .filter(|_| (frame as f64) < PREVIEW_SECONDS * self.frame_rate)
        {
            preview.push(shown)?;
        }
        Ok(())
    }

    pub(crate) fn watch(&self, shown: &Picture, reference: &Picture) {
        if let Some(Watcher(watch)) = &self.options.watcher {
            watch(shown, reference);
        }
    }

    pub(crate) fn offer_still(
        &mut self,
        frame: u64,
        shown: &Picture,
        clean: &Picture,
        ms_ssim: f64,
    ) {
        let near =
            |still: &Still| ((frame - still.frame) as f64) < SAME_DAMAGE_SECONDS * self.frame_rate;
        let outdone = self
            .stills
            .iter()
            .any(|still| near(still) && still.ms_ssim <= ms_ssim);

        if self
            .options
            .still
            .map_or(ms_ssim < 1.0 && !outdone, |wanted| wanted == frame)
        {
            self.stills.retain(|still| !near(still));
            self.stills.push(Still {
                frame,
                ms_ssim,
                shown: shown.clone(),
                clean: clean.clone(),
            });
            self.stills.sort_by(|a, b| a.ms_ssim.total_cmp(&b.ms_ssim));
            self.stills.truncate(WORST_FRAMES);
        }
    }

    fn write(&mut self, frame: u64, shown: &Picture) -> Result<(), lossvis_media::Error> {
        if let Some(path) = self.path.as_ref().filter(|_| frame == 0) {
            self.video = Some(Y4mWriter::new(
                BufWriter::with_capacity(1 << 18, file_beside(path)?),
                shown,
                self.frame_rate,
            )?);
        }
        self.video
            .as_mut()
            .map_or(Ok(()), |video| video.push(shown))
    }

    pub(crate) fn finish(mut self) -> Result<Recording, Error> {
        if let Some((video, path)) = self.video.take().zip(self.path.as_ref()) {
            let file = video
                .finish()
                .into_inner()
                .map_err(IntoInnerError::into_error);
            file.and_then(|file| Ok(file.persist(path)?))
                .map_err(|error| self.blame(error))?;
        }

        Ok(Recording {
            preview: self.preview.map(Preview::finish).transpose()?,
            stills: self.stills,
        })
    }
}
