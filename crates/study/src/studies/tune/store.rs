//! The results of a tuning's trials, in memory and in its folder. Each is known by all that it depends on, so a
//! tuning that is started again, or that runs beside another, finds what has been done.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use anyhow::Result;
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{Value, json};

use crate::files;
use crate::rows::RELEASE;
use crate::shards::{digest, durable};

const FORMAT: u32 = 1;
/// The hexadecimal digits of a file's name.
const NAME_DIGITS: usize = 24;

/// One file.
#[derive(Serialize, Deserialize)]
struct Entry {
    format: u32,
    release: String,
    /// What was asked.
    question: Value,
    answer: Value,
}

pub(super) struct Store {
    folder: Option<PathBuf>,
    /// The digest of each file that is read.
    inputs: Value,
    known: Mutex<HashMap<String, Value>>,
    has_met_other_release: AtomicBool,
}

impl Store {
    /// It keeps its files under `folder`, if there is one.
    pub(super) fn open(folder: Option<&Path>, inputs: Value) -> Result<Self> {
        let folder = folder.map(|folder| folder.join("trials"));
        folder
            .iter()
            .try_for_each(|folder| files::prepare_folder(folder, [], |_| false))?;
        Ok(Self {
            folder,
            inputs,
            known: Mutex::default(),
            has_met_other_release: AtomicBool::new(false),
        })
    }

    /// Whether a later tuning can find them.
    pub(super) fn keeps_trials(&self) -> bool {
        self.folder.is_some()
    }

    /// A file that is damaged, or of another format, counts as missing.
    fn read(&self, path: &Path, question: &Value) -> Option<Value> {
        let entry: Entry = files::read(path, 64, |bytes| serde_json::from_slice(bytes)).ok()?;
        let fits = entry.format == FORMAT && entry.question == *question;
        self.has_met_other_release
            .fetch_or(fits && entry.release != RELEASE, Ordering::Relaxed);
        fits.then_some(entry.answer)
    }

    /// The answer to `question`, which `work` finds unless it is known.
    pub(super) fn answer<T: Serialize + DeserializeOwned>(
        &self,
        question: Value,
        work: impl FnOnce() -> Result<T>,
    ) -> Result<T> {
        let question = json!({ "inputs": self.inputs, "trials": question });
        let name = digest(question.to_string().as_bytes())?[..NAME_DIGITS].to_owned();
        let path = self
            .folder
            .as_ref()
            .map(|folder| folder.join(format!("{name}.json")));
        let known = || self.known.lock().unwrap_or_else(PoisonError::into_inner);

        let remembered = known().get(&name).cloned();
        let stored = remembered.or_else(|| self.read(path.as_ref()?, &question));
        if let Some(stored) = stored
            && let Ok(answer) = T::deserialize(&stored)
        {
            known().insert(name, stored);
            return Ok(answer);
        }

        let found = work()?;
        let entry = Entry {
            format: FORMAT,
            release: RELEASE.to_owned(),
            question,
            answer: serde_json::to_value(&found)?,
        };
        if let Some(path) = path {
            durable(&path, &entry)?.finish()?;
        }
        known().insert(name, entry.answer);
        Ok(found)
    }

    /// The warning is given back for the report.
    pub(super) fn warn_of_other_releases(&self) -> Option<String> {
        let warning = "some results are those that another release left in the folder; a new --out measures all afresh";
        let has_met = self.has_met_other_release.load(Ordering::Relaxed);
        has_met
            .then(|| warning.to_owned())
            .inspect(|warning| tracing::warn!("{warning}"))
    }
}
