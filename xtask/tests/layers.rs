//! The layer rules of `docs/architecture.md`.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};
use std::process::Command;

const LAYERS: [(&str, &[&str]); 5] = [
    ("packet", &[]),
    ("app", &["packet"]),
    ("mac", &["packet"]),
    ("phy", &["packet"]),
    ("scheduler", &["packet", "mac", "phy"]),
];

fn crates() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates")
}

fn dependencies(package: &str, depth: &str) -> BTreeSet<String> {
    let arguments =
        ["tree", "--locked", "--prefix", "none", "--edges", "normal", "--depth", depth, "--package", package];
    let output = Command::new(env!("CARGO")).args(arguments).current_dir(crates()).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout)
        .unwrap()
        .lines()
        .skip(1)
        .map(|line| line.split(' ').next().unwrap().to_owned())
        .collect()
}

fn sources(folder: &Path) -> Vec<(PathBuf, String)> {
    let paths = folder.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| {
            if path.is_dir() { sources(&path) } else { vec![(path.clone(), std::fs::read_to_string(path).unwrap())] }
        })
        .collect()
}

#[test]
fn each_layer_uses_only_the_layers_that_it_may() {
    for (layer, allowed) in LAYERS {
        let used = dependencies(&format!("lossvis-{layer}"), "99");
        assert!(used.contains("thiserror"));
        for name in used.iter().filter_map(|name| name.strip_prefix("lossvis-")) {
            assert!(allowed.contains(&name), "{layer} uses {name}");
        }
        assert!(!used.iter().any(|name| name.starts_with("ffmpeg")), "{layer} links FFmpeg");
        assert_eq!(used.contains("h264-reader"), layer == "app", "{layer}");
        assert_eq!(used.iter().any(|name| name.ends_with("-sys")), ["phy", "scheduler"].contains(&layer), "{layer}");
    }
}

#[test]
fn only_media_uses_ffmpeg_directly() {
    for name in crates().read_dir().unwrap().map(|entry| entry.unwrap().file_name().into_string().unwrap()) {
        assert_eq!(dependencies(&format!("lossvis-{name}"), "1").contains("ffmpeg-next"), name == "media", "{name}");
    }
}

#[test]
fn layers_do_no_io_read_no_clock_start_no_thread_and_keep_no_global_state() {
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
    for (path, text) in LAYERS.iter().flat_map(|layer| sources(&crates().join(layer.0).join("src"))) {
        let code: String =
            text.lines().filter(|line| !line.trim_start().starts_with("//")).map(|line| format!("\n{line}")).collect();
        for word in banned {
            assert!(!code.contains(word), "{} has `{word}`", path.display());
        }
    }
}
