//! `outside`: the crates and the binary as others get them. It tests the last commit, not the
//! working tree.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Result, ensure};

use crate::packages::{BUILD, install};
use crate::shell::{Run, cargo, command, root, scratch};

const NATIVE: &[&str] = &[
    "ffmpeg-sys-next",
    "openblas-src",
    "lapack-sys",
    "cc",
    "pkg-config",
];

const VIDEO: &[&str] = &["ffmpeg-sys-next", "h264-reader"];

/// A crate's example that is built as a program of its own: the project crates that it names, its
/// own first, and what must not be among its dependencies.
const PROGRAMS: [(&str, &[&str], &[&str]); 10] = [
    ("own_framing", &["packet"], NATIVE),
    ("own_decoder", &["app"], NATIVE),
    ("own_radio", &["mac", "packet"], NATIVE),
    ("own_broadcast", &["mac", "packet"], NATIVE),
    ("own_router", &["rtp", "packet"], NATIVE),
    ("own_camera", &["rtp"], NATIVE),
    ("own_channel", &["phy"], VIDEO),
    ("own_stack", &["scheduler", "packet", "mac", "phy"], VIDEO),
    ("own_packets", &["radio", "packet", "phy"], VIDEO),
    ("from_plan", &["study"], &["clap"]),
];

const PLAN: &str = "input = 'clip.264'\npolicy = ['blind', 'deadline']\nsnr_db = 0\n";

/// Cargo in `folder`, with the workspace's toolchain and one target directory for all of these
/// builds.
fn cargo_in(folder: &Path, line: &str) -> Result<Command> {
    fs::copy(
        root().join("rust-toolchain.toml"),
        folder.join("rust-toolchain.toml"),
    )?;
    let mut cargo = cargo(line);
    cargo
        .current_dir(folder)
        .env("CARGO_TARGET_DIR", scratch("outside")?)
        .env("CARGO_PROFILE_DEV_DEBUG", "false");

    Ok(cargo)
}

fn write_program(
    folder: &Path,
    url: &str,
    (layers, features): (&[&str], &[&str]),
    (name, source): (&str, &[u8]),
) -> Result<()> {
    fs::create_dir_all(folder.join("src"))?;
    // Of rtp, only what needs no system library is tried here. The installations cover the rest.
    let dependency = |layer: &&str| {
        // The features are those of the example's own crate.
        let features = if *layer == layers[0] { features } else { &[] };
        format!(
            "lossvis-{layer} = {{ git = {url:?}, default-features = {}, \
             features = {features:?} }}\n",
            *layer != "rtp"
        )
    };

    let dependencies: String = layers.iter().map(dependency).collect();
    fs::write(
        folder.join("Cargo.toml"),
        format!(
            "[package]\nname = \"outside\"\nedition = \
             \"2024\"\n\n[dependencies]\n{dependencies}\n[workspace]\n"
        ),
    )?;
    // The same versions as the workspace, so that a new release elsewhere does not decide this
    // check.
    fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
    Ok(fs::write(folder.join("src").join(name), source)?)
}

fn use_layers(top: &Path, url: &str) -> Result<()> {
    for (example, layers, banned) in PROGRAMS {
        let layer = layers[0];
        let folder = top.join(example);
        let features: &[&str] = match example {
            "own_camera" => &["header-tagger"],
            "own_broadcast" => &["fec"],
            _ => &[],
        };
        let examples = root().join("crates").join(layer).join("examples");
        write_program(
            &folder,
            url,
            (layers, features),
            (
                "main.rs",
                &fs::read(examples.join(format!("{example}.rs")))?,
            ),
        )?;

        for sample in fs::read_dir(examples)?.flatten().filter(|file| {
            file.path()
                .extension()
                .is_some_and(|extension| extension != "rs")
        }) {
            fs::copy(sample.path(), folder.join("src").join(sample.file_name()))?;
        }

        let tree = cargo_in(&folder, "tree --quiet --prefix none --edges normal,build")?.read()?;
        let found: Vec<&str> = tree
            .lines()
            .filter_map(|line| line.split(' ').next())
            .filter(|name| banned.contains(name))
            .collect();
        ensure!(found.is_empty(), "lossvis-{layer} pulls in {found:?}");

        // For the program that runs a study.
        fs::write(folder.join("plan.toml"), PLAN)?;
        fs::copy(root().join("testdata/pyramid.264"), folder.join("clip.264"))?;
        cargo_in(&folder, "run --quiet")?.run()?;
    }
    // A second panic handler is an error, so this builds only if nothing below it links std.
    let bare = b"#![no_std]\npub use lossvis_packet::Header;\n#[panic_handler]\nfn halt(_: \
        &core::panic::PanicInfo) -> ! { loop {} }\n";
    write_program(&top.join("bare"), url, (&["packet"], &[]), ("lib.rs", bare))?;
    cargo_in(&top.join("bare"), "build --quiet")?.run()
}

/// Cargo takes what an installation built of our crates as fresh for the next, whatever its commit.
fn forget_own_builds() -> Result<()> {
    for entry in fs::read_dir(scratch("outside/debug/.fingerprint")?)?.flatten() {
        if entry.file_name().to_string_lossy().starts_with("lossvis-") {
            fs::remove_dir_all(entry.path())?;
        }
    }
    Ok(())
}

/// Installs the binary with `installer`, and has it write a report in an empty folder.
fn install_and_run(mut installer: Command, folder: &Path) -> Result<()> {
    forget_own_builds()?;
    // With no optimization, the installations share their dependencies with the programs above. That is enough to
    // show that nothing is missing.
    installer
        .env("CARGO_PROFILE_DEV_OPT_LEVEL", "0")
        .args(["--quiet", "--debug", "--root"])
        .arg(folder)
        .run()?;
    fs::create_dir(folder.join("empty"))?;
    fs::copy(
        root().join("testdata/pyramid.264"),
        folder.join("empty/clip.264"),
    )?;
    let lossvis = |line: &str| {
        let mut lossvis = Command::new(folder.join("bin/lossvis"));
        lossvis
            .args(line.split(' '))
            .current_dir(folder.join("empty"));
        lossvis
    };
    lossvis("simulate clip.264 --sender cross-layer --policy deadline --snr-db 0 --link modelled --out out --quiet").read()?;
    ensure!(
        folder.join("empty/out/report.html").metadata()?.len() > 50_000,
        "the report is all but empty"
    );

    // These installations are without the feature.
    let refusal = lossvis("simulate clip.264 --metric vmaf").output()?;
    ensure!(
        !refusal.status.success()
            && String::from_utf8_lossy(&refusal.stderr).contains("--features vmaf"),
        "a build without VMAF does not say how to get it"
    );
    Ok(())
}

fn install_from_packages(top: &Path) -> Result<()> {
    let built = top.join("packages");
    let folder = top.join("unpacked");
    cargo(
        "package --quiet --workspace --exclude xtask --exclude lossvis-benches --exclude \
        lossvis-python --no-verify --allow-dirty --target-dir",
    )
    .arg(&built)
    .run()?;
    fs::create_dir(&folder)?;
    let suffix = concat!("-", env!("CARGO_PKG_VERSION"));
    let mut installer = cargo_in(&folder, "install")?;

    for archive in fs::read_dir(built.join("package"))?.flatten() {
        let file = archive.file_name().to_string_lossy().into_owned();
        let Some(name) = file.strip_suffix(&format!("{suffix}.crate")) else {
            continue;
        };

        command("tar -xzf")
            .arg(archive.path())
            .current_dir(&folder)
            .run()?;
        let unpacked = folder.join(format!("{name}{suffix}"));
        if name == "lossvis-cli" {
            installer.arg("--path").arg(unpacked);
        } else {
            installer
                .arg("--config")
                .arg(format!("patch.crates-io.{name}.path={unpacked:?}"));
        }
    }
    install_and_run(installer, &top.join("from-packages"))
}

pub(crate) fn run() -> Result<()> {
    install(BUILD)?;
    let top = tempfile::tempdir()?;
    let url = format!("file://{}", root().display());
    use_layers(top.path(), &url)?;
    let mut installer = cargo_in(top.path(), "install --locked lossvis-cli --git")?;
    installer.arg(&url);
    install_and_run(installer, &top.path().join("from-git"))?;
    install_from_packages(top.path())?;
    println!("The crates and both installations work outside the checkout.");
    Ok(())
}
