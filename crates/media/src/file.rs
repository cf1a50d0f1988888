//! Whatever the user names as a video, as a file that FFmpeg or the parser can read.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use lossvis_app::Codec;

use crate::capture::{self, Unpacked, is_capture};
use crate::input::Container;
use crate::location::Location;
use crate::probe::annex_b_codec;
use crate::timeline::Timeline;
use crate::{Error, InputOptions};

/// How the files of each compressor start.
const ARCHIVES: [(&[u8], &str); 6] = [
    (b"\x1f\x8b\x08", "gzip"),
    (b"\x28\xb5\x2f\xfd", "Zstandard"),
    (b"\xfd7zXZ\0", "xz"),
    (b"BZh91AY", "bzip2"),
    (b"\x04\x22\x4d\x18", "LZ4"),
    (b"PK\x03\x04", "zip"),
];

/// A video that is ready to become a [`Source`](crate::Source) or a [`Reader`](crate::Reader): a
/// file, a copy of a pipe, or the stream out of a capture.
pub struct VideoFile {
    pub(crate) location: Location,
    pub(crate) options: InputOptions,
    /// The times that its pictures had in a capture.
    pub(crate) timeline: Option<Timeline>,
    /// The codec of the bare stream that was unpacked from a capture.
    unpacked: Option<Codec>,
    was_captured: bool,
}

/// What a file holds.
pub(crate) enum Contents {
    /// An Annex B byte stream.
    Bare(Codec),
    Contained(Container),
}

fn refuse_archive(path: &Path) -> Result<(), Error> {
    let mut start = Vec::new();
    File::open(path)?.take(8).read_to_end(&mut start)?;
    match ARCHIVES
        .iter()
        .find(|(signature, _)| start.starts_with(signature))
    {
        Some((_, name)) => Err(Error::Input(format!(
            "this is packed with {name}; unpack it first"
        ))),
        None => Ok(()),
    }
}

impl VideoFile {
    /// Opens a file, or standard input for `-`. For a capture, `sdp` is the text of the sender's
    /// session description, in place of any that the capture has.
    pub fn open(path: &Path, options: InputOptions, sdp: Option<&[u8]>) -> Result<Self, Error> {
        if options
            .frame_rate
            .is_some_and(|rate| !(0.01..=1000.0).contains(&rate))
        {
            return Err(Error::Input(
                "the frame rate must be 0.01 to 1000".to_owned(),
            ));
        }

        let mut location = Location::of(path)?;
        let (mut timeline, mut unpacked) = (None, None);
        let was_captured = is_capture(&location.path);
        if was_captured {
            Unpacked {
                location,
                timeline,
                codec: unpacked,
            } = capture::unpack(&location.path, path, options, sdp)?;
        } else if options.size.is_none() {
            // Raw video may start with any bytes.
            refuse_archive(&location.path)?;
        }
        Ok(Self {
            location,
            options,
            timeline,
            unpacked,
            was_captured,
        })
    }

    /// The codec of its video, if that is one whose streams can be sent as they are.
    pub fn codec(&self) -> Result<Option<Codec>, Error> {
        Ok(match self.contents()? {
            Contents::Bare(codec) => Some(codec),
            Contents::Contained(container) => container.codec(),
        })
    }

    pub(crate) fn contents(&self) -> Result<Contents, Error> {
        if let Some(codec) = self.unpacked.or(annex_b_codec(&self.location.path)?) {
            return Ok(Contents::Bare(codec));
        }
        let container = Container::open(&self.location.path, self.options)?;
        Ok(match container.codec().filter(|_| container.is_annex_b()) {
            Some(codec) => Contents::Bare(codec),
            None => Contents::Contained(container),
        })
    }

    /// Whether it came out of a capture.
    // Hidden: it serves a warning of our commands.
    #[doc(hidden)]
    pub fn was_captured(&self) -> bool {
        self.was_captured
    }
}
