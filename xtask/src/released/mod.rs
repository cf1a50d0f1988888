//! `released`: the programs and the stored samples of each release, against today's crates.
//!
//! The released flags and JSON fields, and that the samples open, are held by the ordinary tests.
//! The released Python programs are run by `python`.

mod hidden;

use std::fmt::Write;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use crate::packages::{BUILD, install};
use crate::shell::{Run, cargo, command, root, scratch, target};
use hidden::HiddenUse;

/// A commit that counts as released.
pub(crate) struct Release {
    pub(crate) commit: &'static str,
    pub(crate) has_python: bool,
    hidden_uses: &'static [HiddenUse],
}

pub(crate) const RELEASES: [Release; 2] = [
    Release {
        commit: "a18fc1b",
        has_python: false,
        hidden_uses: &[],
    },
    Release {
        commit: "75db624",
        has_python: true,
        hidden_uses: &[HiddenUse {
            item: "BlockTrial",
            hidden_in: "phy/src/nr/mod.rs",
            used_in: "phy/tests/nr.rs",
        }],
    },
];
/// The crates of other people that the released tests and examples use.
const HELPERS: [&str; 11] = [
    "criterion",
    "libm",
    "ndarray",
    "ndarray-linalg",
    "num-complex",
    "proptest",
    "rand",
    "rand_pcg",
    "rtp-types",
    "serde_json",
    "tempfile",
];

fn entries(folder: &Path) -> Vec<PathBuf> {
    let mut paths: Vec<_> = fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    paths.sort();
    paths
}

fn name(path: &Path) -> String {
    path.file_stem()
        .unwrap_or_default()
        .to_string_lossy()
        .into_owned()
}

/// The files of `commit`, in a folder of their own.
pub(crate) fn unpack(commit: &str) -> Result<PathBuf> {
    let folder = scratch(&format!("released/{commit}"))?;
    let archive = folder.with_extension("tar");
    let mut export = command("git archive --output");
    export
        .arg(&archive)
        .args([commit, "crates", "docs", "testdata"])
        .current_dir(root());
    export.run().context(
        "this needs the project's history; in a shallow clone, run `git fetch --unshallow`",
    )?;
    command("tar -xf")
        .arg(&archive)
        .current_dir(&folder)
        .run()?;
    Ok(folder)
}

/// The lines of each block of `language` in a Markdown page.
pub(crate) fn code_blocks<'a>(page: &'a str, language: &str) -> Vec<Vec<&'a str>> {
    let fence = format!("```{language}\n");
    let block = |rest: &'a str| rest.lines().take_while(|line| !line.starts_with("```"));
    let blocks = page.split(&fence).skip(1);
    blocks.map(|rest| block(rest).collect()).collect()
}

/// The Rust examples of a README, each as the body of a function.
fn readme_examples(readme: &str) -> String {
    let mut functions = "#![allow(dead_code)]\nfn main() {}\n".to_owned();
    for (number, lines) in code_blocks(readme, "rust").into_iter().enumerate() {
        let body: Vec<&str> = lines
            .into_iter()
            .map(|line| line.strip_prefix("# ").unwrap_or(line))
            .collect();
        functions += &format!(
            "fn example_{number}() -> impl Sized {{\n{}\n}}\n",
            body.join("\n")
        );
    }
    functions
}

/// One package whose targets are all of the release's tests, examples and benchmarks, and the
/// program that names its whole API. It uses today's crates.
fn manifest(folder: &Path, commit: &str) -> Result<String> {
    let mut dependencies = String::new();
    let api = root().join(format!("testdata/api-{commit}.rs"));
    let mut targets = format!("[[example]]\nname = \"api\"\npath = {api:?}\n");
    for member in entries(&folder.join("crates")) {
        let member_name = name(&member);
        // No Rust program can link the Python module.
        if member.join("src/lib.rs").exists() && member_name != "python" {
            writeln!(
                dependencies,
                "lossvis-{member_name} = {{ path = {:?} }}",
                root().join("crates").join(&member_name)
            )?;
            // It lies beside the README, whose examples name files from there.
            let readme = member.join("readme.rs");
            fs::write(
                &readme,
                readme_examples(&fs::read_to_string(member.join("README.md"))?),
            )?;
            writeln!(
                targets,
                "[[example]]\nname = \"{member_name}-readme\"\npath = {readme:?}"
            )?;
        }
        for (kind, subfolder) in [
            ("test", "tests"),
            ("example", "examples"),
            ("example", "benches"),
        ] {
            for entry in entries(&member.join(subfolder)) {
                let source = if entry.is_dir() {
                    entry.join("main.rs")
                } else {
                    entry.clone()
                };
                if source.exists() && source.extension().is_some_and(|ending| ending == "rs") {
                    writeln!(
                        targets,
                        "[[{kind}]]\nname = \"{member_name}-{}\"\npath = {source:?}",
                        name(&entry)
                    )?;
                }
            }
        }
    }

    let workspace = fs::read_to_string(root().join("Cargo.toml"))?;
    for helper in HELPERS {
        let line = workspace
            .lines()
            .find(|line| line.starts_with(&format!("{helper} =")));
        writeln!(
            dependencies,
            "{}",
            line.with_context(|| format!("the workspace no longer has {helper}"))?
        )?;
    }

    // A test that is left out leaves its imports behind.
    let lints = "[lints.rust]\nunused = \"allow\"";
    Ok(format!(
        "[package]\nname = \"released\"\nedition = \
         \"2024\"\n[dependencies]\n{dependencies}{targets}{lints}\n[workspace]\n"
    ))
}

/// Fails unless each of the release's samples is still in `testdata`, byte for byte. Returns their
/// number.
fn count_unchanged(released: &Path, present: &Path) -> Result<usize> {
    if released.is_dir() {
        let samples = entries(released)
            .into_iter()
            .filter(|entry| !entry.ends_with("README.md"));
        return samples
            .map(|entry| {
                count_unchanged(&entry, &present.join(entry.file_name().unwrap_or_default()))
            })
            .sum();
    }

    ensure!(
        fs::read(present).ok() == Some(fs::read(released)?),
        "the released sample {} is changed or gone",
        present.display()
    );
    Ok(1)
}

pub(crate) fn run() -> Result<()> {
    install(BUILD)?;
    for release in RELEASES {
        let commit = release.commit;
        let folder = unpack(commit)?;
        let samples = count_unchanged(&folder.join("testdata"), &root().join("testdata"))?;
        let mut left_out = 0;
        for hidden in release.hidden_uses {
            left_out += hidden.leave_out(&folder.join("crates"))?;
        }

        fs::write(folder.join("Cargo.toml"), manifest(&folder, commit)?)?;
        fs::copy(root().join("Cargo.lock"), folder.join("Cargo.lock"))?;
        let mut check = cargo("check --release --quiet --tests --examples --manifest-path");
        check
            .arg(folder.join("Cargo.toml"))
            .arg("--target-dir")
            .arg(target()?);

        // The tests of the command name its binary, which is not run here.
        check.env("CARGO_BIN_EXE_lossvis", "lossvis").run()?;
        println!(
            "The API, examples and tests of {commit} compile, but for {left_out} tests of hidden \
             items, and its {samples} samples are unchanged."
        );
    }
    Ok(())
}
