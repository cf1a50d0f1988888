//! `wheel`: a Python wheel that brings its own libraries, and so needs nothing but Python.

mod ffmpeg;
mod licences;
mod minimal_root;

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

use crate::environment::Environment;
use crate::lossvis::Lossvis;
use crate::packages::{BUILD, VMAF, install};
use crate::shell::{Run, scratch};

/// The one entry of `folder`.
fn only_entry(folder: &Path) -> Result<PathBuf> {
    let entry = fs::read_dir(folder)?.next();
    Ok(entry
        .with_context(|| format!("{} is empty", folder.display()))??
        .path())
}

fn empty_scratch(name: &str) -> Result<PathBuf> {
    fs::remove_dir_all(scratch(name)?)?;
    scratch(name)
}

pub(crate) fn run() -> Result<()> {
    install(&[BUILD, VMAF].concat())?;
    let ffmpeg = ffmpeg::build()?;
    let tools = Environment::with("wheel", &["auditwheel", "patchelf", "wheel"])?;
    let [plain, repaired, unpacked] =
        ["plain", "repaired", "unpacked"].map(|name| empty_scratch(&format!("wheel/{name}")));
    let (plain, repaired, unpacked) = (plain?, repaired?, unpacked?);

    tools
        .pip_with_vmaf("wheel --no-deps")?
        .arg("--wheel-dir")
        .arg(&plain)
        .run()?;
    // Our FFmpeg has the system's version, so it can stand in for the one that the module was linked to.
    tools
        .python("-m auditwheel repair --strip --wheel-dir")
        .args([&repaired, &only_entry(&plain)?])
        .env("LD_LIBRARY_PATH", &ffmpeg.libraries)
        .run()?;
    tools
        .python("-m wheel unpack --dest")
        .args([&unpacked, &only_entry(&repaired)?])
        .run()?;
    let contents = only_entry(&unpacked)?;
    licences::add(&contents, &ffmpeg)?;

    let out = empty_scratch("wheel/out")?;
    tools
        .python("-m wheel pack --dest-dir")
        .args([&out, &contents])
        .run()?;
    let wheel = only_entry(&out)?;
    minimal_root::try_wheel(
        &wheel,
        &tools,
        &empty_scratch("wheel/root")?,
        &Lossvis::build()?,
    )?;
    println!(
        "{}: {:.0} MB",
        wheel.display(),
        wheel.metadata()?.len() as f64 / 1e6
    );
    Ok(())
}
