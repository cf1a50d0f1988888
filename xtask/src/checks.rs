//! `test` and `lint`.

use anyhow::Result;

use crate::packages::{BUILD, has_program, install};
use crate::shell::{Run, cargo, command, root};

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
            "tshark",
            "g++",
            "libns3-dev",
        ]
    } else {
        &[]
    };
    install(&[BUILD, &["ffmpeg"], more].concat())?;
    // In the release profile, the tests build nothing again that the demo has built.
    cargo(if all {
        "test --release --locked --config .cargo/checked.toml -- --include-ignored"
    } else {
        "test --release --locked"
    })
    .run()
}

pub(crate) fn lint() -> Result<()> {
    install(&[BUILD, if has_program("npx") { &[] } else { &["npm"] }].concat())?;
    cargo("fmt --all --check").run()?;
    cargo("clippy --workspace --all-targets --locked -- -D warnings").run()?;
    cargo("doc --workspace --no-deps --locked")
        .env("RUSTDOCFLAGS", "-D warnings")
        .run()?;
    let check = "npx --yes --package typescript@5 tsc --allowJs --checkJs --noEmit --strict --target \
        es2020 --lib es2020,dom,dom.iterable";
    command(check)
        .arg(root().join("crates/report/assets/page.js"))
        .run()
}
