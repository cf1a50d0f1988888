//! The one error of this crate.

use std::fmt;

/// Why a study could not run. Its text names the cause, and the file or setting that it lies in.
#[derive(Debug)]
pub struct Error(anyhow::Error);

/// A setting that is wrong, or settings that do not go together.
#[derive(Debug)]
pub(crate) struct Usage(pub(crate) String);

impl Error {
    /// Whether the settings are at fault, and not a file or the run.
    pub fn is_usage(&self) -> bool {
        self.0.is::<Usage>()
    }

    pub(crate) fn new(cause: impl Into<anyhow::Error>) -> Self {
        Self(cause.into())
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:#}", self.0)
    }
}

impl fmt::Display for Usage {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for Error {}

impl std::error::Error for Usage {}
