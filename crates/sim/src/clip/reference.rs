//! The raw video that a stream was encoded from.

use std::path::PathBuf;

use lossvis_media::{Alignment, InputOptions, Source};

use crate::Error;

/// Where the raw video is. It is read more than once, so it must be a file.
///
/// Its frames are matched with the stream's by time, and then checked to show the same video. A
/// mismatch is corrected with a warning, or refused.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RawReference {
    /// The file.
    pub path: PathBuf,
    /// Its size and pixel format, if it is raw.
    pub options: InputOptions,
}

impl RawReference {
    /// The video at `path`. It is not opened yet.
    pub fn new(path: PathBuf, options: InputOptions) -> Self {
        Self { path, options }
    }

    pub(super) fn align(&self, source: &Source) -> Result<Alignment, Error> {
        Ok(Alignment::find(source, &self.path, self.options)?)
    }
}
