//! `test` and `lint`.

use anyhow::Result;

use crate::packages::{BUILD, VMAF, WITH_VMAF, has_program, install};
use crate::shell::{Run, cargo, command, media, root};

/// The module of the command's tests that need the test media. Plain `cargo test` ignores them.
const MEDIA_TESTS: &str = "real_media::";

pub(crate) fn test(all: bool) -> Result<()> {
    let more: &[&str] = if all {
        &[
            "chromium",
            "slurmctld",
            "slurmd",
            "slurm-client",
            "munge",
            "gstreamer1.0-tools",
            "gstreamer1.0-plugins-good",
            "gstreamer1.0-plugins-bad",
            "libde265-examples",
            "tshark",
            "libns3-dev",
        ]
    } else {
        &[]
    };
    install(&[BUILD, VMAF, &["ffmpeg"], more].concat())?;

    // Tests run in their own crate's folder, so they need the absolute path.
    let media = media("").and_then(|folder| Ok(folder.canonicalize()?));
    // In the release profile, the tests build nothing again that the demo has built.
    let run = |flags: &str| {
        cargo(&format!("test --release --locked {WITH_VMAF} {flags}"))
            .envs(media.iter().map(|folder| ("LOSSVIS_MEDIA", folder)))
            .run()
    };
    let everything = "--config .cargo/checked.toml -- --include-ignored";
    match (all, media.is_ok()) {
        (true, true) => run(everything)?,
        (true, false) => run(&format!("{everything} --skip {MEDIA_TESTS}"))?,
        (false, true) => {
            run("")?;
            run(&format!("--test cli -- --ignored {MEDIA_TESTS}"))?;
        }
        (false, false) => run("")?,
    }
    if let Err(cause) = media {
        eprintln!("The tests that need the test media were left out: {cause}");
    }
    Ok(())
}

pub(crate) fn lint() -> Result<()> {
    install(&[BUILD, VMAF, if has_program("npx") { &[] } else { &["npm"] }].concat())?;
    cargo("fmt --all --check").run()?;
    // In the release profile these share macros, bindings and libvmaf with the tests.
    cargo(&format!(
        "clippy --release --workspace --all-targets --locked {WITH_VMAF} -- -D warnings"
    ))
    .run()?;
    cargo("clippy --release --package lossvis-quality --locked -- -D warnings").run()?;
    cargo("doc --release --workspace --no-deps --locked")
        .env("RUSTDOCFLAGS", "-D warnings")
        .run()?;
    let check = "npx --yes --package typescript@5 tsc --allowJs --checkJs --noEmit --strict --target \
        es2020 --lib es2020,dom,dom.iterable";
    command(check)
        .arg(root().join("crates/report/assets/page.js"))
        .run()
}
