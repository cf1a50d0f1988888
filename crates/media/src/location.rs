//! Files that can be read more than once, whatever their names.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::time::Duration;

use tempfile::NamedTempFile;

use crate::Error;

/// How long a named pipe may stay without a writer.
const PIPE_PATIENCE: Duration = Duration::from_secs(10);

/// Opens a plain file or a pipe that a user has named, and never blocks for good as [`File::open`]
/// can. Folders and devices are refused, and so is a named pipe that gets no writer within 10 s.
pub fn open_input(path: &Path) -> io::Result<File> {
    let metadata = path.metadata()?;
    if metadata.is_file() {
        return File::open(path);
    }
    if !is_pipe(&metadata) {
        return Err(io::Error::other("this is a folder or a device, not a file"));
    }

    // Opening a pipe blocks until it has a writer, and cannot be called off. So a thread of its own
    // does the waiting.
    let (sender, opened) = mpsc::channel();
    let path = path.to_owned();
    std::thread::Builder::new().spawn(move || sender.send(File::open(path)))?;
    opened.recv_timeout(PIPE_PATIENCE).unwrap_or_else(|_| {
        let seconds = PIPE_PATIENCE.as_secs();
        Err(io::Error::other(format!(
            "this is a pipe, and no program opened it for writing within {seconds} s"
        )))
    })
}

#[cfg(unix)]
fn is_pipe(metadata: &std::fs::Metadata) -> bool {
    std::os::unix::fs::FileTypeExt::is_fifo(&metadata.file_type())
}

#[cfg(not(unix))]
fn is_pipe(_: &std::fs::Metadata) -> bool {
    false
}

/// A file that can be opened again. Standard input and pipes are copied to a temporary file first.
pub(crate) struct Location {
    pub(crate) path: PathBuf,
    _temporary: Option<NamedTempFile>,
}

impl Location {
    /// `-` stands for standard input.
    pub(crate) fn of(path: &Path) -> Result<Self, Error> {
        let location = if path == Path::new("-") {
            if io::stdin().is_terminal() {
                return Err(Error::Input(
                    "standard input is a terminal; pipe a video into it".to_owned(),
                ));
            }
            Self::temporary(|file| Ok(io::copy(&mut io::stdin().lock(), file).map(drop)?))?
        } else if path.is_file() {
            Self {
                path: path.to_owned(),
                _temporary: None,
            }
        } else {
            let mut pipe = open_input(path)?;
            Self::temporary(|file| Ok(io::copy(&mut pipe, file).map(drop)?))?
        };

        if location.path.metadata()?.len() == 0 {
            return Err(Error::Input("the file is empty".to_owned()));
        }
        Ok(location)
    }

    /// A temporary file that holds what `write` writes.
    pub(crate) fn temporary(
        write: impl FnOnce(&mut dyn Write) -> Result<(), Error>,
    ) -> Result<Self, Error> {
        let mut file = BufWriter::new(NamedTempFile::with_prefix("lossvis-")?);
        write(&mut file)?;
        let file = file.into_inner().map_err(io::IntoInnerError::into_error)?;
        Ok(Self {
            path: file.path().to_owned(),
            _temporary: Some(file),
        })
    }
}
