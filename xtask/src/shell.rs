//! Running programs, and finding files.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, ensure};
use serde_json::Value;

pub(crate) trait Run {
    /// Runs to the end, and fails unless the program succeeds.
    fn run(&mut self) -> Result<()>;
    /// The same, and returns its standard output.
    fn read(&mut self) -> Result<String>;
}

impl Run for Command {
    fn run(&mut self) -> Result<()> {
        let status = self
            .status()
            .with_context(|| format!("cannot start {:?}", self.get_program()))?;
        ensure!(status.success(), "{self:?} failed ({status})");
        Ok(())
    }

    fn read(&mut self) -> Result<String> {
        let output = self
            .stderr(Stdio::inherit())
            .output()
            .with_context(|| format!("cannot start {:?}", self.get_program()))?;
        ensure!(
            output.status.success(),
            "{self:?} failed ({})",
            output.status
        );
        Ok(String::from_utf8_lossy(&output.stdout).into_owned())
    }
}

/// A command from a line without quotes. Paths are added as further arguments.
pub(crate) fn command(line: &str) -> Command {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap_or_default());
    command.args(words);
    command
}

/// Cargo, at the top of the workspace.
pub(crate) fn cargo(line: &str) -> Command {
    let mut command = command(&format!("cargo {line}"));
    command.current_dir(root());
    command
}

pub(crate) fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .parent()
        .expect("xtask lies in the workspace")
}

pub(crate) fn target() -> Result<PathBuf> {
    let metadata: Value =
        serde_json::from_str(&cargo("metadata --no-deps --format-version 1").read()?)?;
    metadata["target_directory"]
        .as_str()
        .map(PathBuf::from)
        .context("cargo names no target directory")
}

/// A folder under the target directory, for files that may be kept from one run to the next.
pub(crate) fn scratch(name: &str) -> Result<PathBuf> {
    let folder = target()?.join("xtask").join(name);
    std::fs::create_dir_all(&folder)?;
    Ok(folder)
}

/// A path in the collection of other people's video, which is not part of the repository.
pub(crate) fn media(name: &str) -> Result<PathBuf> {
    let folder = std::env::var_os("LOSSVIS_MEDIA")
        .map_or_else(|| root().join("../shared/media"), PathBuf::from);
    let path = folder.join(name);
    ensure!(
        path.exists(),
        "{} is missing; set LOSSVIS_MEDIA to the folder of test media that \
         docs/development.md describes",
        path.display()
    );
    Ok(path)
}
