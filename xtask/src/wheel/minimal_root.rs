//! Trying a wheel in a root that has Python, and nothing that Python does not need.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::Value;

use crate::environment::Environment;
use crate::lossvis::Lossvis;
use crate::shell::{Run, command, root};

/// Every manylinux system has these, and NumPy's wheel counts on them too.
const BASE_LIBRARIES: [&str; 7] = [
    "libstdc++.so.6",
    "libgcc_s.so.1",
    "libz.so.1",
    "libpthread.so.0",
    "libdl.so.2",
    "librt.so.1",
    "libmvec.so.1",
];
const WHERE_PYTHON_IS: &str =
    "import os, sys; print(os.path.realpath(sys.executable)); print(os.path.dirname(os.__file__))";
/// The same run as in `trial.py`.
const SAME_RUN: &str = "simulate --loss 0.05 --metric vmaf --runs 2";

/// Copies Python into `top`, and gives the path of its interpreter.
fn furnish(top: &Path, tools: &Environment) -> Result<String> {
    let places = tools.python("-c").arg(WHERE_PYTHON_IS).read()?;
    let (interpreter, library) = places.trim().split_once('\n').unwrap_or_default();
    let mut archive = command(
        "tar --create --absolute-names --dereference --exclude=site-packages --exclude=test --exclude=_tkinter* --file",
    );
    let tar = top.with_extension("tar");

    let mut programs = vec![interpreter.into()];
    let modules = fs::read_dir(Path::new(library).join("lib-dynload"))?.flatten();
    programs.extend(
        modules
            .filter(|module| !module.file_name().to_string_lossy().starts_with("_tkinter"))
            .map(|module| module.path()),
    );
    let needed = command("ldd").args(&programs).read()?;
    let known = command("/sbin/ldconfig --print-cache").read()?;
    let base = known
        .lines()
        .filter(|line| BASE_LIBRARIES.iter().any(|name| line.ends_with(name)));
    let lines = needed
        .lines()
        .filter(|line| line.starts_with('\t'))
        .chain(base);
    let libraries: BTreeSet<&str> = lines
        .filter_map(|line| line.split_whitespace().find(|word| word.starts_with('/')))
        .collect();

    archive
        .arg(&tar)
        .args([interpreter, library])
        .args(libraries)
        .run()?;
    command("tar --extract --warning=none --file")
        .arg(&tar)
        .arg("--directory")
        .arg(top)
        .output()?;
    fs::create_dir(top.join("tmp"))?;
    Ok(interpreter.to_owned())
}

/// Installs `wheel` in the empty folder `top`, and holds what it measures there against `lossvis`.
pub(super) fn try_wheel(
    wheel: &Path,
    tools: &Environment,
    top: &Path,
    lossvis: &Lossvis,
) -> Result<()> {
    let interpreter = furnish(top, tools)?;
    tools
        .python("-m pip install --quiet --target")
        .arg(top.join("packages"))
        .arg(wheel)
        .run()?;
    fs::copy(
        root().join("xtask/src/wheel/trial.py"),
        top.join("trial.py"),
    )?;
    fs::copy(root().join("testdata/pyramid.264"), top.join("clip.264"))?;

    let mut inside = command("unshare --map-root-user --wd=/ --root");
    inside
        .arg(top)
        .args([&interpreter, "trial.py"])
        .env_clear()
        .env("PATH", "/usr/bin:/bin")
        .env("PYTHONPATH", "/packages");
    let theirs: Value = serde_json::from_str(&inside.read()?)?;
    let ours = lossvis.json(SAME_RUN, &[&top.join("clip.264")])?;
    ensure!(
        theirs == ours["results"],
        "the wheel measures {theirs}, and the command {}",
        ours["results"]
    );
    println!("In a root with only Python, the wheel works, and measures what the command does.");
    Ok(())
}
