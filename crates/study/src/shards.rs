//! Work that many processes share through a folder, any of which may be killed.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use serde::Serialize;
use serde_json::Value;
use sha2::{Digest, Sha256};

use crate::files::Output;
use crate::outcome::Outcome;
use crate::rows::Row;
use crate::settings::{Item, Setting};

/// One part of `count`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shard {
    pub(crate) index: usize,
    pub(crate) count: usize,
}

impl Item for Shard {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let shard = text.split_once('/').and_then(|(index, count)| {
            Some(Self {
                index: index.parse().ok()?,
                count: count.parse().ok()?,
            })
        });
        shard
            .filter(|shard| shard.index < shard.count)
            .ok_or("expected I/N with I from 0 to N - 1, such as 0/4".to_owned())
    }

    fn json(&self) -> Value {
        vec![self.index, self.count].into()
    }
}

/// A study that is checked and has its folder, for others to run.
pub struct Claim {
    /// Its command.
    pub command: &'static str,
    /// The file that it is given: a plan, or a video.
    pub plan: PathBuf,
    /// The folder.
    pub folder: PathBuf,
    /// How many processes can work on it at once.
    pub points: usize,
    pub(crate) config: Row,
}

impl Claim {
    /// The outcome of handing the work on, with a `row` and a `text` that say to whom.
    pub fn into_outcome(self, row: Row, text: String) -> Outcome {
        Outcome::new(self.command, self.config, vec![row], text)
    }
}

/// The file is on the disk before it has its name, so that a crash cannot leave an empty one.
pub(crate) fn durable(path: &Path, value: &impl Serialize) -> Result<Output> {
    let output = Output::create(path)?.filled(|out: &mut dyn Write| {
        Ok(writeln!(out, "{}", serde_json::to_string_pretty(value)?)?)
    })?;
    output
        .file()
        .sync_all()
        .with_context(|| output.write_failure())?;
    Ok(output)
}

/// The SHA-256 of all `bytes`, in hexadecimal.
pub(crate) fn digest(mut bytes: impl Read) -> Result<String> {
    let mut hash = Sha256::new();
    let mut buffer = vec![0; 1 << 16];
    while let read @ 1.. = bytes.read(&mut buffer)? {
        hash.update(&buffer[..read]);
    }
    Ok(hash
        .finalize()
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect())
}

/// That of a file.
pub(crate) fn digest_file(path: &Path) -> Result<String> {
    let read = || {
        if !path.metadata()?.is_file() {
            bail!("this is not a plain file");
        }
        digest(std::fs::File::open(path)?)
    };
    read().with_context(|| path.display().to_string())
}
