//! The raw video that a stream was encoded from.

use std::{collections::BTreeMap, path::PathBuf};

use lossvis_media::{InputOptions, Picture, Reader};

use crate::Error;

/// Where the raw video is. It is read more than once, so it must be a file.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct RawReference {
    /// The file.
    pub path: PathBuf,
    /// Its size, if it is raw `.yuv`.
    pub options: InputOptions,
}

/// The raw pictures, which are asked for in decoding order.
pub(super) struct RawPictures<'a> {
    reference: &'a RawReference,
    reader: Reader,
    read: u64,
    ahead: BTreeMap<u64, Picture>,
}

impl RawReference {
    /// The video at `path`. It is not opened yet.
    pub fn new(path: PathBuf, options: InputOptions) -> Self {
        Self { path, options }
    }

    fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::Input(format!("the reference {}: {cause}", self.path.display()))
    }

    pub(super) fn open(&self) -> Result<RawPictures<'_>, Error> {
        let reader = Reader::open(&self.path, self.options).map_err(|error| self.error(error))?;
        Ok(RawPictures { reference: self, reader, read: 0, ahead: BTreeMap::new() })
    }
}

impl RawPictures<'_> {
    /// The raw picture of display frame `frame`, which must be as large as `decoded`, less any padding of odd sides.
    pub(super) fn take(&mut self, frame: u64, decoded: &Picture) -> Result<Picture, Error> {
        while self.read <= frame {
            let Some(picture) = self.reader.next() else { break };
            self.ahead.insert(self.read, picture.map_err(|error| self.reference.error(error))?);
            self.read += 1;
        }
        let short = || self.reference.error(format!("it ends after {} frames, before the stream does", self.read));
        let picture = self.ahead.remove(&frame).ok_or_else(short)?;
        let (raw, coded) = (picture.size(), decoded.size());
        if raw != coded && raw.map(|side| side.next_multiple_of(2)) != coded {
            return Err(self
                .reference
                .error(format!("its size is {}x{}, but the stream's is {}x{}", raw[0], raw[1], coded[0], coded[1])));
        }
        Ok(picture)
    }
}
