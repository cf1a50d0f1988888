//! How well the built-in models rank the damage of single losses, on clips that they have not seen.

use std::path::Path;

use anyhow::Result;
use serde_json::Value;

use crate::calibrate::{SLICES, Stream, hevc_streams, streams};
use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::scratch;

/// VMAF is slow, so it gets only these kinds of stream.
const BY_VMAF: [&str; 3] = ["packets", "paper, QP 22 to 34", "1080p packets"];

/// The mean of the correlations `key` in `rows`, which are independent, with its 95% interval. Each
/// has Bonett and Wright's standard error, and their mean is taken to Fisher's z and back.
fn cell(rows: &[Value], key: &str) -> String {
    let count = rows.len() as f64;
    let mean = rows.iter().map(|row| number(&row[key])).sum::<f64>() / count;
    let variance = |row: &Value| {
        let square = number(&row[key]).powi(2);
        (1.0 - square).powi(2) * (1.0 + square / 2.0) / (number(&row["slices"]) - 3.0)
    };
    let error = rows.iter().map(variance).sum::<f64>().sqrt() / count;
    let half = 1.96 * error / (1.0 - mean * mean);
    let [low, high] = [-half, half].map(|side| (mean.atanh() + side).tanh());
    format!("{mean:.2} ({low:.2} to {high:.2})")
}

fn row(lossvis: &Lossvis, metric: &str, streams: &[&Stream]) -> Result<()> {
    let folder = scratch("ranks")?;
    let (labels, refitted) = (folder.join("labels.csv"), folder.join("unused.csv"));
    // `flags` ends with the one that takes the label file.
    let fit = |flags: &str| -> Result<Vec<Value>> {
        let mut paths: Vec<&Path> = vec![&labels, Path::new("-o"), &refitted];
        paths.extend(streams.iter().map(|stream| stream.path.as_path()));
        let mut document = lossvis.json(&format!("fit --fps 30 {flags}"), &paths)?;
        Ok(serde_json::from_value(document["results"].take())?)
    };
    let pixels = fit(&format!(
        "--metric {metric} --slices {SLICES} --save-labels"
    ))?;
    let headers = fit("--scorer headers --measured --labels")?;
    print_row(&[
        streams[0].kind.clone(),
        cell(&pixels, "spearman_given_live"),
        cell(&pixels, "spearman_given"),
        cell(&headers, "spearman_given_live"),
        cell(&pixels, "spearman_size"),
    ]);
    Ok(())
}

pub(super) fn tables(lossvis: &Lossvis) -> Result<()> {
    print(lossvis, &streams(lossvis)?, &["ms-ssim", "vmaf"])
}

pub(super) fn hevc(lossvis: &Lossvis) -> Result<()> {
    print(lossvis, &hevc_streams(lossvis)?, &["ms-ssim"])
}

fn print(lossvis: &Lossvis, streams: &[Stream], metrics: &[&str]) -> Result<()> {
    let mut kinds: Vec<Vec<&Stream>> = Vec::new();
    for stream in streams.iter().filter(|stream| !stream.clip.is_development) {
        match kinds.iter_mut().find(|alike| alike[0].kind == stream.kind) {
            Some(alike) => alike.push(stream),
            None => kinds.push(vec![stream]),
        }
    }

    for &metric in metrics {
        println!();
        print_header(&[
            metric,
            "The model",
            "With look-ahead",
            "`headers`",
            "Slice size",
        ]);
        for alike in &kinds {
            if metric != "vmaf" || BY_VMAF.contains(&alike[0].kind.as_str()) {
                row(lossvis, metric, alike)?;
            }
        }
    }
    Ok(())
}
