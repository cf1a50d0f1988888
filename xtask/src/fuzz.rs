//! `fuzz`: libFuzzer on each parser, starting from the samples in `testdata` or `fuzz/captures`.

use anyhow::Result;

use crate::packages::{BUILD, has_program, install};
use crate::shell::{Run, cargo, root, scratch};

pub(crate) fn run(seconds: u64, wanted: &[String]) -> Result<()> {
    install(&[BUILD, &["g++"]].concat())?;
    if !has_program("cargo-fuzz") {
        cargo("install --locked cargo-fuzz").run()?;
    }

    for target in cargo("fuzz list --fuzz-dir xtask/fuzz").read()?.lines() {
        if !wanted.is_empty() && !wanted.iter().any(|name| name == target) {
            continue;
        }
        // The parsers have no unsafe code, so panics and overflows are what there is to find, and
        // stable Rust will do.
        let mut fuzzer = cargo(&format!(
            "fuzz run --fuzz-dir xtask/fuzz --sanitizer none --debug-assertions {target}"
        ));
        fuzzer
            .arg(scratch(&format!("corpus/{target}"))?)
            .arg(root().join(match target {
                "capture" => "xtask/fuzz/captures",
                "hevc" | "mend" => "testdata/hevc",
                _ => "testdata",
            }));
        fuzzer
            .args([
                "--",
                &format!("-max_total_time={seconds}"),
                "-max_len=8192",
                "-timeout=20",
                "-verbosity=0",
                "-print_final_stats=1",
            ])
            .run()?;
    }
    Ok(())
}
