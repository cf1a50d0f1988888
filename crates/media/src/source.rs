//! Any input as a coded stream that can be read more than once.

use std::{fs::File, path::Path, sync::Arc};

use lossvis_app::Codec;

use crate::demux::Frames;
use crate::encoder::encode_timed;
use crate::file::Contents;
use crate::input::Container;
use crate::location::Location;
use crate::nal_reader::{Feed, NalReader};
use crate::timeline::Timeline;
use crate::{
    EncodeOptions, Error, InputOptions, LiveEncoder, LiveOptions, Reader, SourceVideo, VideoFile,
};

/// An H.264 or HEVC stream: a file as it is, or anything else after encoding.
pub struct Source {
    location: Location,
    codec: Codec,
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

    /// The same, with the `layout` for video that is not in the layout's codec. To take HEVC as it is
    /// too, set that to [`VideoFile::codec`].
    pub fn from_file(
        file: VideoFile,
        layout: &EncodeOptions,
        progress: &dyn Fn(u64),
    ) -> Result<Self, Error> {
        let (annex_b, expected_frames) = match file.contents()? {
            Contents::Bare(codec) if codec == layout.codec => {
                (true, file.timeline.as_ref().map(Timeline::frames))
            }
            Contents::Bare(_) => return Self::encoded(Reader::from_file(file)?, layout, progress),
            Contents::Contained(container) if container.codec() == Some(layout.codec) => {
                (false, container.frames())
            }
            Contents::Contained(container) => {
                let reader = Reader::from_container(file.location, container, file.options)?;
                return Self::encoded(reader, layout, progress);
            }
        };
        Ok(Self {
            location: file.location,
            codec: layout.codec,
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
        Ok(Self::of_our_own(location, options.codec, timeline))
    }

    /// What a [`LiveEncoder`] makes of all of `video`, if it is never told anything.
    // Hidden: it serves the simulator, which encodes once for a sender that hears nothing.
    #[doc(hidden)]
    pub fn encoded_live(
        video: &SourceVideo,
        options: LiveOptions,
        progress: &dyn Fn(),
    ) -> Result<Self, Error> {
        let (mut encoder, mut bytes) = (LiveEncoder::new(video, options)?, Vec::new());
        let location = Location::temporary(|file| {
            for frame in video.read_frames()? {
                bytes.clear();
                encoder
                    .encode(&frame?, false)?
                    .unit()
                    .write_annex_b(|_| true, &mut bytes);
                file.write_all(&bytes)?;
                progress();
            }
            Ok(())
        })?;
        let times = (0..video.frames())
            .filter_map(|frame| video.time(frame))
            .chain([video.duration()]);
        let timeline = Timeline(times.map(|time| time.as_secs_f64()).collect());
        Ok(Self::of_our_own(
            location,
            options.codec,
            Some(Arc::new(timeline)),
        ))
    }

    fn of_our_own(location: Location, codec: Codec, timeline: Option<Arc<Timeline>>) -> Self {
        Self {
            location,
            codec,
            annex_b: true,
            frame_rate: None,
            expected_frames: timeline.as_deref().map(Timeline::frames),
            timeline,
            was_encoded: true,
        }
    }

    /// The first `frames` of the built-in clip, in the paper's layout.
    pub fn demo(frames: u64) -> Result<Self, Error> {
        Self::encoded(Reader::demo(frames), &EncodeOptions::default(), &|_| {})
    }

    /// That of the stream.
    pub fn codec(&self) -> Codec {
        self.codec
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
            Feed::Bytes(File::open(&self.location.path)?)
        } else {
            Feed::Packets(Container::reopen(&self.location.path)?)
        };
        Ok(Frames::new(
            NalReader::new(feed, self.codec),
            self.timeline.clone(),
            self.frame_rate,
        ))
    }
}
