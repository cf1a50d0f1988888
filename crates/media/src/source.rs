//! Any input as an H.264 stream that can be read more than once.

use std::{fs::File, path::Path, sync::Arc};

use ffmpeg_next::codec;

use crate::demux::{Feed, Frames};
use crate::encoder::encode_timed;
use crate::input::Container;
use crate::location::Location;
use crate::probe::starts_as_annex_b;
use crate::timeline::Timeline;
use crate::{EncodeOptions, Error, InputOptions, Reader, VideoFile};

/// An H.264 stream: a file as it is, or anything else after encoding.
pub struct Source {
    location: Location,
    annex_b: bool,
    frame_rate: Option<f64>,
    expected_frames: Option<u64>,
    /// If the input had to be encoded or unpacked, the times that its frames had.
    timeline: Option<Arc<Timeline>>,
    was_encoded: bool,
}

impl Source {
    /// Opens a file, or standard input for `-`. Video that is not H.264 is encoded in the paper's
    /// layout first; `progress` then hears of each frame.
    pub fn open(path: &Path, options: InputOptions, progress: &dyn Fn(u64)) -> Result<Self, Error> {
        Self::from_file(
            VideoFile::open(path, options, None)?,
            &EncodeOptions::default(),
            progress,
        )
    }

    /// The same, with the `layout` for video that is not H.264.
    pub fn from_file(
        file: VideoFile,
        layout: &EncodeOptions,
        progress: &dyn Fn(u64),
    ) -> Result<Self, Error> {
        let path = &file.location.path;
        let mut annex_b = true;
        let mut expected_frames = file.timeline.as_ref().map(Timeline::frames);
        if file.timeline.is_none() && !starts_as_annex_b(path)? {
            let container = Container::open(path, file.options)?;
            if container.stream().parameters().id() != codec::Id::H264 {
                let reader = Reader::from_container(file.location, container, file.options)?;
                return Self::encoded(reader, layout, progress);
            }
            annex_b = container.is_annex_b();
            expected_frames = container.frames();
        }
        Ok(Self {
            location: file.location,
            annex_b,
            frame_rate: file.options.frame_rate,
            expected_frames,
            timeline: file.timeline.map(Arc::new),
            was_encoded: false,
        })
    }

    /// Encodes what `reader` gives into a temporary file. The frames keep their times.
    pub fn encoded(
        reader: Reader,
        options: &EncodeOptions,
        progress: &dyn Fn(u64),
    ) -> Result<Self, Error> {
        let mut timeline = None;
        let location = Location::temporary(|file| {
            timeline = Some(Arc::new(encode_timed(reader, options, file, progress)?));
            Ok(())
        })?;
        let expected_frames = timeline.as_deref().map(Timeline::frames);
        Ok(Self {
            location,
            annex_b: true,
            frame_rate: None,
            expected_frames,
            timeline,
            was_encoded: true,
        })
    }

    /// The first `frames` of the built-in clip, in the paper's layout.
    pub fn demo(frames: u64) -> Result<Self, Error> {
        Self::encoded(Reader::demo(frames), &EncodeOptions::default(), &|_| {})
    }

    /// Whether the input had to be encoded.
    pub fn was_encoded(&self) -> bool {
        self.was_encoded
    }

    /// About how many frames there are, if that is known without reading them.
    pub fn expected_frames(&self) -> Option<u64> {
        self.expected_frames
    }

    /// Reads the stream from its start.
    pub fn frames(&self) -> Result<Frames, Error> {
        let feed = if self.annex_b {
            Feed::Bytes(File::open(&self.location.path)?, self.timeline.clone())
        } else {
            Feed::Packets(Container::reopen(&self.location.path)?)
        };
        Frames::new(feed, self.frame_rate)
    }
}
