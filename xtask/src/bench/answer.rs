//! The time to an answer on ten seconds of 1080p, beside one decode by FFmpeg.

use anyhow::Result;

use super::measure::measure;
use super::report;
use super::video::{decode, full_hd_source, report_against};
use crate::lossvis::{Lossvis, number};

const FRAMES: u32 = 300;
/// So many more runs are timed.
const MORE_RUNS: u32 = 20;

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let video = full_hd_source(
        lossvis,
        "1080p-5M.264",
        FRAMES,
        "--layout frames --bitrate 5M",
    )?;
    let ours = |line: &str| lossvis.line(&format!("{line} --quiet"), &[&video]);
    let [peer, trace, lossless] = measure(
        [
            decode(&video),
            ours("trace --scorer frame-type"),
            ours("simulate --policy deadline --link modelled --snr-db 40 --runs 9"),
        ],
        5,
    )?;
    report_against(
        "trace --scorer frame-type, over ffmpeg",
        trace,
        peer,
        "target 0.15, aim 0.05",
    );
    report_against(
        "nine runs that lose nothing, over ffmpeg",
        lossless,
        peer,
        "target 1.6, aim 1.2",
    );

    // The clip has ten GoPs, and a run loses one packet on average.
    let loss =
        number(&lossvis.json("simulate --loss 0", &[&video])?["results"][0]["packets"]).recip();
    let [few, many] =
        [1, 1 + MORE_RUNS].map(|runs| ours(&format!("simulate --loss {loss} --runs {runs}")));
    let [peer, few, many] = measure([decode(&video), few, many], 3)?;
    let seconds = (many.processor_seconds - few.processor_seconds) / f64::from(MORE_RUNS);
    let figures = format!(
        "{seconds:.2} against {:.2} s of processor time",
        peer.processor_seconds
    );
    report(
        "one more run with loss in one GoP of ten",
        figures,
        seconds / peer.processor_seconds,
        "target 0.4, aim 0.25",
    );

    let [search] = measure([ours("simulate --snr-db auto")], 1)?;
    report_against(
        "--snr-db auto with four policies, over ffmpeg",
        search,
        peer,
        "target 17, aim 12",
    );
    Ok(())
}
