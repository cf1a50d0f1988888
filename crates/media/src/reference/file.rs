//! Where a reference is.

use std::path::PathBuf;

use crate::{Error, InputOptions, Reader};

/// A reference on the disk.
#[derive(Clone, Debug)]
pub(super) struct File {
    pub(super) path: PathBuf,
    pub(super) options: InputOptions,
}

impl File {
    pub(super) fn open(&self) -> Result<Reader, Error> {
        Reader::open(&self.path, self.options).map_err(|error| self.error(error))
    }

    pub(super) fn error(&self, cause: impl std::fmt::Display) -> Error {
        Error::Input(format!("the reference {}: {cause}", self.path.display()))
    }

    pub(super) fn warn(&self, what: impl std::fmt::Display) {
        tracing::warn!("the reference {}: {what}", self.path.display());
    }
}
