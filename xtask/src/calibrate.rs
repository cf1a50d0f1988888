//! `calibrate`: the tables that are built into the crates.

use std::path::{Path, PathBuf};

use anyhow::Result;

use crate::lossvis::Lossvis;
use crate::shell::{Run, root, scratch};
use crate::streams::{CLIPS, Clip, HEVC_LAYOUTS, LARGE_CLIPS, LAYOUTS, OPENH264_LAYOUTS};

/// The slices that are dropped in each stream.
pub(crate) const SLICES: u32 = 60;

/// One stream to learn from or to judge by.
pub(crate) struct Stream {
    pub(crate) path: PathBuf,
    pub(crate) clip: Clip,
    /// Its layout and its encoder.
    pub(crate) kind: String,
}

pub(crate) fn streams(lossvis: &Lossvis) -> Result<Vec<Stream>> {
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

    Ok(streams)
}

pub(crate) fn hevc_streams(lossvis: &Lossvis) -> Result<Vec<Stream>> {
    let small = CLIPS
        .into_iter()
        .flat_map(|clip| HEVC_LAYOUTS.map(|layout| (clip, "", layout)));
    let large = LARGE_CLIPS.map(|clip| (clip, "1080p ", HEVC_LAYOUTS[0]));
    let stream = |(clip, size, (layout, flags)): (Clip, _, (_, _))| {
        Ok(Stream {
            path: clip.x265(lossvis, flags)?,
            clip,
            kind: format!("{size}{layout}"),
        })
    };
    small.chain(large).map(stream).collect()
}

/// Fits both models on the development clips among `streams`, and writes files whose names end in `suffix`.
/// `tables` judges them on the others.
fn fit_models(lossvis: &Lossvis, mut streams: Vec<Stream>, suffix: &str) -> Result<()> {
    streams.retain(|stream| stream.clip.is_development);
    let labels = scratch("calibrate")?.join("labels.csv");

    // `flags` ends with the one that takes the label file.
    let fit = |flags: &str, file: &str| {
        let model = root()
            .join("crates/app/data")
            .join(format!("{file}{suffix}.csv"));
        let mut paths: Vec<&Path> = vec![&labels, Path::new("-o"), &model];
        paths.extend(streams.iter().map(|stream| stream.path.as_path()));
        lossvis.json(&format!("fit --fps 30 {flags}"), &paths)
    };
    fit(&format!("--slices {SLICES} --save-labels"), "model")?;
    fit("--scorer headers --measured --labels", "headers")?;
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
        fit_models(&lossvis, streams(&lossvis)?, "")?;
    }
    if wants("hevc") {
        fit_models(&lossvis, hevc_streams(&lossvis)?, "-hevc")?;
    }
    Ok(())
}
