//! `python`: the package as its users install it, with its linters, its tests and the tutorials.

mod released;

use std::fs;

use anyhow::{Context, Result};

use crate::environment::Environment;
use crate::lossvis::Lossvis;
use crate::manual;
use crate::packages::{BUILD, install};
use crate::shell::{Run, root, scratch};

/// Installs `source` with the tools for its tests, and runs those.
fn install_and_test(source: &str, lossvis: &Lossvis) -> Result<Environment> {
    let environment = Environment::fresh("lossvis")?;
    environment
        .in_package("-m pip install --quiet")?
        .arg(source)
        .run()?;
    environment
        .in_package("-m pytest --quiet")?
        .env("LOSSVIS_BINARY", lossvis.path())
        .run()?;
    Ok(environment)
}

fn wheel(environment: &Environment) -> Result<String> {
    let folder = scratch("python/wheels")?;
    fs::remove_dir_all(&folder)?;
    environment
        .in_package("-m pip wheel --quiet --no-deps . --wheel-dir")?
        .arg(&folder)
        .run()?;
    let wheel = fs::read_dir(folder)?
        .next()
        .context("pip built no wheel")??;
    Ok(wheel.path().display().to_string())
}

/// With `all`, it also installs a wheel, and the last commit by its git URL.
pub(crate) fn run(all: bool) -> Result<()> {
    install(&[BUILD, &["ffmpeg"]].concat())?;
    let lossvis = Lossvis::build_checked()?;
    let environment = install_and_test(".[test]", &lossvis)?;
    for line in [
        "-m ruff check . ../../xtask/peers ../../xtask/record ../../xtask/src/wheel",
        "-m ruff format --check .",
        "-m mypy",
    ] {
        environment.in_package(line)?.run()?;
    }
    released::run(&environment, lossvis.path())?;
    manual::run_tutorials(&environment)?;

    if all {
        install_and_test(&format!("{}[test]", wheel(&environment)?), &lossvis)?;
        // Older pips refuse a named requirement whose URL has no host.
        let repository = format!("git+file://localhost{}", root().display());
        let source = format!("lossvis[test] @ {repository}#subdirectory=crates/python");
        install_and_test(&source, &lossvis)?;
    }
    Ok(())
}
