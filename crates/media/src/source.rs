//! Any input as an H.264 stream that can be read more than once.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use ffmpeg_next::codec;
use tempfile::NamedTempFile;

use crate::demux::{Feed, Frames};
use crate::input::{Container, starts_as_annex_b};
use crate::{EncodeOptions, Error, InputOptions, Reader, encode};

/// A file that can be opened again. Standard input and pipes are copied to a temporary file first.
pub(crate) struct Location {
    pub(crate) path: PathBuf,
    _temporary: Option<NamedTempFile>,
}

impl Location {
    /// `-` stands for standard input.
    pub(crate) fn of(path: &Path) -> Result<Self, Error> {
        if path == Path::new("-") {
            return Self::temporary(|file| Ok(io::copy(&mut io::stdin().lock(), file).map(drop)?));
        }
        let metadata = path.metadata()?;
        if metadata.is_file() {
            return Ok(Self { path: path.to_owned(), _temporary: None });
        }
        #[cfg(unix)]
        if std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type()) {
            return Self::temporary(|file| Ok(io::copy(&mut File::open(path)?, file).map(drop)?));
        }
        Err(Error::Input("this is a folder or a device, not a video file".to_owned()))
    }

    fn temporary(write: impl FnOnce(&mut dyn Write) -> Result<(), Error>) -> Result<Self, Error> {
        let mut file = BufWriter::new(NamedTempFile::with_prefix("lossvis-")?);
        write(&mut file)?;
        let file = file.into_inner().map_err(io::IntoInnerError::into_error)?;
        Ok(Self { path: file.path().to_owned(), _temporary: Some(file) })
    }
}

/// An H.264 stream: a file as it is, or anything else after encoding.
pub struct Source {
    location: Location,
    annex_b: bool,
    frame_rate: Option<f64>,
    expected_frames: Option<u64>,
    encoded: bool,
}

impl Source {
    /// Opens a file, or standard input for `-`. Video that is not H.264 is encoded in the paper's layout first;
    /// `progress` then hears of each frame.
    pub fn open(path: &Path, options: InputOptions, progress: &dyn Fn(u64)) -> Result<Self, Error> {
        if options.frame_rate.is_some_and(|rate| !(0.01..=1000.0).contains(&rate)) {
            return Err(Error::Input("the frame rate must be 0.01 to 1000".to_owned()));
        }
        let (location, frame_rate) = (Location::of(path)?, options.frame_rate);
        if starts_as_annex_b(&location.path)? {
            return Ok(Self { location, annex_b: true, frame_rate, expected_frames: None, encoded: false });
        }
        let container = Container::open(&location.path, options)?;
        if container.stream().parameters().id() == codec::Id::H264 {
            let (annex_b, expected_frames) = (container.is_annex_b(), container.frames());
            return Ok(Self { location, annex_b, frame_rate, expected_frames, encoded: false });
        }
        Self::encoded(Reader::from_container(location, container, options)?, &EncodeOptions::default(), progress)
    }

    /// Encodes what `reader` gives into a temporary file.
    pub fn encoded(reader: Reader, options: &EncodeOptions, progress: &dyn Fn(u64)) -> Result<Self, Error> {
        let mut expected_frames = None;
        let location = Location::temporary(|file| {
            encode(reader, options, file, progress).map(|frames| expected_frames = Some(frames))
        })?;
        Ok(Self { location, annex_b: true, frame_rate: None, expected_frames, encoded: true })
    }

    /// The first `frames` of the built-in clip, in the paper's layout.
    pub fn demo(frames: u64) -> Result<Self, Error> {
        Self::encoded(Reader::demo(frames), &EncodeOptions::default(), &|_| {})
    }

    /// Whether the input had to be encoded.
    pub fn was_encoded(&self) -> bool {
        self.encoded
    }

    /// About how many frames there are, if that is known without reading them.
    pub fn expected_frames(&self) -> Option<u64> {
        self.expected_frames
    }

    /// Reads the stream from its start.
    pub fn frames(&self) -> Result<Frames, Error> {
        let feed = match self.annex_b {
            true => Feed::Bytes(File::open(&self.location.path)?),
            false => Feed::Packets(Container::open(&self.location.path, InputOptions::default())?, 0),
        };
        Frames::new(feed, self.frame_rate)
    }
}
