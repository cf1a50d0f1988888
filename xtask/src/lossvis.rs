//! Building and running the product.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::Result;
use serde_json::Value;

use crate::packages::{BUILD, VMAF, WITH_VMAF, install};
use crate::shell::{Run, cargo, command, root, scratch, target};

/// The release binary.
pub(crate) struct Lossvis(PathBuf);

impl Lossvis {
    pub(crate) fn build() -> Result<Self> {
        Self::build_with("")
    }

    /// The one that `cargo xtask test --all` has built.
    pub(crate) fn build_checked() -> Result<Self> {
        Self::build_with("--config .cargo/checked.toml")
    }

    fn build_with(flags: &str) -> Result<Self> {
        install(&[BUILD, VMAF].concat())?;
        cargo(&format!(
            "build --release --bin lossvis {WITH_VMAF} {flags}"
        ))
        .run()?;
        Ok(Self(target()?.join("release/lossvis")))
    }

    /// That of an earlier `commit`, as a peer.
    pub(crate) fn of_commit(commit: &str) -> Result<Self> {
        let folder = scratch(&format!("bench/{commit}"))?;
        let binary = folder.join("target/release/lossvis");
        if !binary.exists() {
            let archive = folder.with_extension("tar");
            command("git archive --output")
                .arg(&archive)
                .arg(commit)
                .current_dir(root())
                .run()?;
            command("tar -xf")
                .arg(&archive)
                .current_dir(&folder)
                .run()?;
            cargo("build --release --bin lossvis --target-dir target")
                .current_dir(&folder)
                .run()?;
        }
        Ok(Self(binary))
    }

    pub(crate) fn path(&self) -> &Path {
        &self.0
    }

    pub(crate) fn command(&self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Command {
        let mut command = Command::new(&self.0);
        command.args(words);
        command
    }

    /// The command of `line`, with `paths` after it.
    pub(crate) fn line(&self, line: &str, paths: &[&Path]) -> Command {
        self.command(
            line.split_whitespace()
                .map(OsStr::new)
                .chain(paths.iter().map(|path| path.as_os_str())),
        )
    }

    pub(crate) fn json(&self, line: &str, paths: &[&Path]) -> Result<Value> {
        Ok(serde_json::from_str(
            &self.line(line, paths).args(["--json", "--quiet"]).read()?,
        )?)
    }
}

/// A number in a JSON document; NaN if it is missing.
pub(crate) fn number(value: &Value) -> f64 {
    value.as_f64().unwrap_or(f64::NAN)
}
