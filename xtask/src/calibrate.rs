//! `calibrate`: the tables that are built into the crates.

use std::path::{Path, PathBuf};

use anyhow::Result;
use serde_json::Value;

use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::{Run, root, scratch};
use crate::streams::{CLIPS, Clip, LARGE_CLIPS, LAYOUTS, OPENH264_LAYOUTS};

/// The slices that are dropped in each stream.
const SLICES: u32 = 60;

/// One stream to learn from or to judge by.
struct Stream {
    path: PathBuf,
    clip: Clip,
    /// Its row in the table.
    kind: String,
}

fn streams(lossvis: &Lossvis) -> Result<Vec<Stream>> {
    let mut streams = Vec::new();
    for (turn, clip) in CLIPS.into_iter().enumerate() {
        let mut add = |path, kind| streams.push(Stream { path, clip, kind });
        for layout in LAYOUTS {
            add(clip.x264(lossvis, layout, 28)?, layout.to_owned());
        }
        // The paper's layout brings other quantizers in.
        add(
            clip.x264(lossvis, "paper", [22, 28, 34][turn % 3])?,
            "paper, QP 22 to 34".to_owned(),
        );
        for layout in OPENH264_LAYOUTS.into_iter().skip(turn % 2).step_by(2) {
            add(clip.openh264(layout)?, format!("OpenH264 {}", layout.0));
        }
    }
    for clip in LARGE_CLIPS {
        for layout in ["packets", "refresh"] {
            streams.push(Stream {
                path: clip.x264(lossvis, layout, 28)?,
                clip,
                kind: format!("1080p {layout}"),
            });
        }
    }

    // `fit` holds out the last ones.
    streams.sort_by_key(|stream| !stream.clip.is_development);
    Ok(streams)
}

/// Fits both models on the development clips, and prints how well they rank damage on the others.
fn fit_model(lossvis: &Lossvis) -> Result<()> {
    let streams = streams(lossvis)?;
    let held_out = streams
        .iter()
        .filter(|stream| !stream.clip.is_development)
        .count();
    let labels = scratch("calibrate")?.join("labels.csv");

    // `flags` ends with the one that takes the label file.
    let fit = |flags: &str, file: &str| {
        let model = root().join("crates/app/data").join(file);
        let mut paths: Vec<&Path> = vec![&labels, Path::new("-o"), &model];
        paths.extend(streams.iter().map(|stream| stream.path.as_path()));
        lossvis.json(
            &format!("fit --fps 30 --hold-out {held_out} {flags}"),
            &paths,
        )
    };
    let pixels = fit(&format!("--slices {SLICES} --save-labels"), "model.csv")?;
    let headers = fit("--scorer headers --measured --labels", "headers.csv")?;

    print_header(&[
        "Layout",
        "No look-ahead",
        "Its worst clip",
        "Look-ahead",
        "`headers`",
        "Slice size",
        "Frame type",
    ]);
    let mut kinds: Vec<&str> = Vec::new();
    for stream in streams.iter().filter(|stream| !stream.clip.is_development) {
        if !kinds.contains(&stream.kind.as_str()) {
            kinds.push(&stream.kind);
        }
    }
    for kind in kinds {
        let figures = |document: &Value, key: &str| -> Vec<f64> {
            (0..streams.len())
                .filter(|&row| streams[row].kind == kind && !streams[row].clip.is_development)
                .map(|row| number(&document["results"][row][key]))
                .collect()
        };
        let mean = |document, key| {
            let figures = figures(document, key);
            format!("{:.2}", figures.iter().sum::<f64>() / figures.len() as f64)
        };
        let live = figures(&pixels, "spearman_live");
        let worst = format!("{:.2}", live.into_iter().fold(1.0, f64::min));
        print_row(&[
            kind.to_owned(),
            mean(&pixels, "spearman_live"),
            worst,
            mean(&pixels, "spearman"),
            mean(&headers, "spearman_live"),
            mean(&pixels, "spearman_size"),
            mean(&pixels, "spearman_frame_type"),
        ]);
    }
    Ok(())
}

pub(crate) fn run(wants: &dyn Fn(&str) -> bool) -> Result<()> {
    let lossvis = Lossvis::build()?;
    if wants("per") {
        lossvis
            .line("per-table -o", &[&root().join("crates/phy/data/per.csv")])
            .run()?;
    }
    if wants("ldpc") {
        lossvis
            .line(
                "per-table --ldpc -o",
                &[&root().join("crates/phy/data/nr_curves.csv")],
            )
            .run()?;
    }
    if wants("model") {
        fit_model(&lossvis)?;
    }
    Ok(())
}
