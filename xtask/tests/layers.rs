//! The layer rules of `docs/architecture.md`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Each crate, and the project crates that it may use directly.
const MAP: [(&str, &[&str]); 14] = [
    ("packet", &[]),
    ("app", &["packet"]),
    ("mac", &["packet"]),
    ("phy", &[]),
    ("scheduler", &["packet", "mac", "phy"]),
    ("radio", &["packet", "mac", "phy", "scheduler"]),
    ("media", &["app"]),
    ("quality", &["app"]),
    ("report", &[]),
    ("rtp", &["packet", "app", "media", "scheduler", "radio"]),
    (
        "sim",
        &[
            "packet",
            "app",
            "mac",
            "media",
            "quality",
            "phy",
            "scheduler",
            "radio",
        ],
    ),
    (
        "study",
        &[
            "packet",
            "app",
            "mac",
            "phy",
            "scheduler",
            "media",
            "sim",
            "rtp",
            "report",
        ],
    ),
    ("cli", &["study"]),
    (
        "python",
        &[
            "app",
            "cli",
            "packet",
            "phy",
            "quality",
            "scheduler",
            "study",
        ],
    ),
];
const LAYERS: [&str; 5] = ["packet", "app", "mac", "phy", "scheduler"];

fn crates() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates")
}

fn dependencies(member: &str, flags: &str) -> BTreeSet<String> {
    let line =
        format!("tree --locked --prefix none --edges normal --package lossvis-{member} {flags}");
    let output = Command::new(env!("CARGO"))
        .args(line.split_whitespace())
        .current_dir(crates())
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    let tree = String::from_utf8(output.stdout).unwrap();
    tree.lines()
        .skip(1)
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect()
}

fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() {
                sources(&path)
            } else {
                vec![(path.clone(), std::fs::read_to_string(path).unwrap())]
            }
        })
        .collect()
}

/// Fails if the code under `path` in the crates has any of `words`.
fn assert_lacks(path: &str, words: &[&str]) {
    let path = crates().join(path);
    let files = if path.is_dir() {
        sources(&path)
    } else {
        vec![(path.clone(), std::fs::read_to_string(path).unwrap())]
    };

    for (path, text) in files {
        let code: String = text
            .lines()
            .filter(|line| !line.trim_start().starts_with("//"))
            .map(|line| format!("\n{line}"))
            .collect();
        for word in words {
            assert!(!code.contains(word), "{} has `{word}`", path.display());
        }
    }
}

#[test]
fn each_crate_uses_only_the_crates_that_the_map_allows() {
    assert_eq!(crates().read_dir().unwrap().count(), MAP.len());
    for (member, allowed) in MAP {
        let used = dependencies(member, "--depth 1");
        for name in used.iter().filter_map(|name| name.strip_prefix("lossvis-")) {
            assert!(allowed.contains(&name), "{member} uses {name}");
        }
        assert_eq!(used.contains("ffmpeg-next"), member == "media", "{member}");
        assert_eq!(used.contains("clap"), member == "cli", "{member}");
    }
}

#[test]
fn the_radio_side_knows_no_video_and_the_markings_need_no_system_library() {
    for member in LAYERS.into_iter().chain(["radio"]) {
        let used = dependencies(member, "");
        assert!(
            !used.iter().any(|name| name.starts_with("ffmpeg")),
            "{member} links FFmpeg"
        );
        assert_eq!(used.contains("h264-reader"), member == "app", "{member}");
        assert_eq!(
            used.iter().any(|name| name.ends_with("-sys")),
            ["phy", "scheduler", "radio"].contains(&member),
            "{member}"
        );
    }

    let markings = dependencies("rtp", "--no-default-features");
    assert!(
        markings.contains("rtp-types") && !markings.iter().any(|name| name.ends_with("-sys")),
        "{markings:?}"
    );

    let camera = dependencies("rtp", "--no-default-features --features header-tagger");
    assert!(
        camera.contains("nix") && !camera.iter().any(|name| name.ends_with("-sys")),
        "{camera:?}"
    );
}

#[test]
fn cores_do_no_io_read_no_clock_start_no_thread_and_keep_no_global_state() {
    let banned = [
        "std::fs",
        "std::io",
        "std::net",
        "std::env",
        "std::thread",
        "std::process",
        "Instant",
        "SystemTime",
        "print",
        "rayon",
        " static ",
        "\nstatic ",
        "thread_local",
    ];

    for layer in LAYERS {
        assert_lacks(&format!("{layer}/src"), &banned);
    }
    for core in ["radio/src/radio.rs", "rtp/src/tagger", "rtp/src/relay"] {
        assert_lacks(core, &banned);
    }
    assert_lacks("study/src", &["stdout", "stderr", "println", "env::args"]);
}
