//! What a host program can hand to a study beside the texts of its settings.

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context, Result};
use lossvis_app::Features;
use lossvis_sim::{OwnPolicy, Watcher};

use crate::files;

/// Gives each slice a visibility from 0 to 1, by its features.
pub type Scoring = dyn Fn(&[Features]) -> Vec<f64> + Send + Sync;

/// Things that no flag can name.
#[derive(Clone, Default)]
#[non_exhaustive]
pub struct Hooks {
    /// The contents of files that exist only in memory, by the names that settings give them.
    pub files: BTreeMap<PathBuf, Arc<[u8]>>,
    /// Policies that `policy` may name.
    pub policies: Vec<OwnPolicy>,
    /// What takes the model's place, with its name.
    pub scorer: Option<(String, Arc<Scoring>)>,
    /// What sees each frame of `simulate`, which must then have one run.
    pub watcher: Option<Watcher>,
    /// Whether the outcome is to have even those figures that take work.
    pub wants_figures: bool,
}

impl Hooks {
    /// What introduces the shell command that repeats `what`.
    pub(crate) fn on_command_for(&self, what: &str) -> String {
        if self.files.is_empty() && self.policies.is_empty() && self.scorer.is_none() {
            format!("This command repeats {what}:")
        } else {
            format!(
                "These are the settings of {what}. A shell cannot run them where they name the calling program's own code or data:"
            )
        }
    }

    /// [`files::read`], unless the file is here.
    pub(crate) fn read<T, E: Into<anyhow::Error>>(
        &self,
        path: &Path,
        most_mib: u64,
        parse: impl FnOnce(&[u8]) -> Result<T, E>,
    ) -> Result<T> {
        match self.files.get(path) {
            Some(bytes) => parse(bytes)
                .map_err(Into::into)
                .with_context(|| path.display().to_string()),
            None => files::read(path, most_mib, parse),
        }
    }
}

impl fmt::Debug for Hooks {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Hooks").finish_non_exhaustive()
    }
}
