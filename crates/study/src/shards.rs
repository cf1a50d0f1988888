//! Work that many processes share through a folder, any of which may be killed.

use std::io::{Read, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use anyhow::{Context, Result, bail};
use rayon::prelude::*;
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

/// `work` on each of `0..count`, from `first` on and round to it again. Each thread has one at a time, so that they end
/// steadily and a kill loses little. The results are in order.
pub(crate) fn in_turn<T: Send>(
    count: usize,
    first: usize,
    work: impl Fn(usize) -> Result<T> + Sync,
) -> Result<Vec<T>> {
    let next = AtomicUsize::new(0);
    let take_turns = |_| {
        let turns = std::iter::repeat_with(|| next.fetch_add(1, Ordering::Relaxed))
            .take_while(|&turn| turn < count);
        let done = turns
            .map(|turn| (first + turn) % count)
            .map(|index| Ok((index, work(index)?)));
        // A failure leaves the other threads nothing more to take.
        done.collect::<Result<Vec<_>>>()
            .inspect_err(|_| next.store(count, Ordering::Relaxed))
    };
    let threads = (0..rayon::current_num_threads())
        .into_par_iter()
        .with_max_len(1);
    let mut done: Vec<(usize, T)> = threads
        .map(take_turns)
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();
    done.sort_by_key(|(index, _)| *index);
    Ok(done.into_iter().map(|(_, result)| result).collect())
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
