//! Python environments under the target directory.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;

use anyhow::Result;

use crate::packages::install;
use crate::shell::{Run, command, root, scratch, target};

pub(crate) struct Environment(PathBuf);

impl Environment {
    /// The environment of this `name` with these `packages`. It is kept for the next time.
    pub(crate) fn with(name: &str, packages: &[&str]) -> Result<Self> {
        let environment = Self(scratch("python")?.join(name));
        if !environment.0.join("bin/pip").exists() {
            let has_venv = command("python3 -m ensurepip --version").read().is_ok();
            install(if has_venv { &[] } else { &["python3-venv"] })?;
            command("python3 -m venv").arg(&environment.0).run()?;
        }
        if !packages.is_empty() {
            environment
                .python("-m pip install --quiet")
                .args(packages)
                .run()?;
        }
        Ok(environment)
    }

    /// The same with nothing in it from earlier.
    pub(crate) fn fresh(name: &str) -> Result<Self> {
        std::fs::remove_dir_all(scratch(&format!("python/{name}"))?)?;
        Self::with(name, &[])
    }

    /// Its interpreter, with the words of `line`.
    pub(crate) fn python(&self, line: &str) -> Command {
        let mut python = self.activated(self.0.join("bin/python"));
        python.args(line.split_whitespace());
        python
    }

    /// The same in the package's folder. What pip builds shares the workspace's target directory.
    pub(crate) fn in_package(&self, line: &str) -> Result<Command> {
        let mut python = self.python(line);
        python
            .current_dir(root().join("crates/python"))
            .env("CARGO_TARGET_DIR", target()?);
        Ok(python)
    }

    /// pip with these `words`, on the package with VMAF.
    pub(crate) fn pip_with_vmaf(&self, words: &str) -> Result<Command> {
        let mut pip = self.in_package(&format!("-m pip {words} --quiet ."))?;
        pip.env("MATURIN_PEP517_ARGS", "--features vmaf");
        Ok(pip)
    }

    /// `program`, which finds the environment's own commands before any others.
    pub(crate) fn activated(&self, program: impl AsRef<OsStr>) -> Command {
        let mut path = self.0.join("bin").into_os_string();
        path.push(":");
        path.push(std::env::var_os("PATH").unwrap_or_default());
        let mut command = Command::new(program);
        command
            .env("PATH", path)
            .env("PIP_DISABLE_PIP_VERSION_CHECK", "1");
        command
    }
}
