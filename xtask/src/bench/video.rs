//! Whole commands, beside one decode by FFmpeg.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result};

use super::measure::{Cost, measure};
use super::report;
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, command, media, scratch};

pub(super) const MAIN_JOB: &str = "simulate --quiet --antennas 4x4 --streams 3 --snr-db 1 --deadline-ms none --policy \
    baseline,thresholds";
const FULL_HD_FRAMES: u32 = 240;
/// A link that loses packets at random, and has room for all.
const LOSSY_LINK: &str = "simulate --antennas 1x1 --bandwidth-hz 1e8 --coherence-ms 1 --retries 0 --deadline-ms \
    none --policy baseline";
/// So many more runs are timed.
const MORE_RUNS: u32 = 4;

pub(super) fn decode(video: &Path) -> Command {
    let mut ffmpeg = command("ffmpeg -v error -threads 1 -i");
    ffmpeg.arg(video).args(["-f", "null", "-"]);
    ffmpeg
}

/// A test clip, or without those the built-in one.
pub(super) fn clip(lossvis: &Lossvis, name: &str) -> Result<PathBuf> {
    media(name).or_else(|_| {
        let folder = scratch("bench/demo")?;
        eprintln!("note: {name} is missing, so the built-in clip stands in for it");
        lossvis
            .line("demo --quiet --out", &[&folder])
            .read()
            .map(|_| folder.join("demo.264"))
    })
}

/// The usual 1080p stream, in the paper's layout.
pub(super) fn full_hd(lossvis: &Lossvis) -> Result<PathBuf> {
    full_hd_source(lossvis, "1080p.264", FULL_HD_FRAMES, "")
}

/// Big Buck Bunny from its tenth second, scaled to 1080p at 30 frames a second, and encoded with
/// these `flags`.
pub(super) fn full_hd_source(
    lossvis: &Lossvis,
    name: &str,
    frames: u32,
    flags: &str,
) -> Result<PathBuf> {
    let path = scratch("bench")?.join(name);
    if !path.exists() {
        let mut scale = command("ffmpeg -v error -nostdin -stream_loop 1 -i");
        scale
            .arg(clip(lossvis, "clips/big_buck_bunny_480p.mp4")?)
            .args([
                "-vf",
                "trim=start_frame=240,setpts=N/30/TB,scale=1920:1080",
                "-r",
                "30",
            ]);

        let mut scale = scale
            .args(["-frames:v", &frames.to_string(), "-f", "yuv4mpegpipe", "-"])
            .stdout(Stdio::piped())
            .spawn()?;

        lossvis
            .line(&format!("encode - {flags} -o"), &[&path])
            .stdin(scale.stdout.take().context("ffmpeg has no output")?)
            .read()?;
        scale.wait()?;
    }
    Ok(path)
}

pub(super) fn ten_times(video: &Path) -> Result<PathBuf> {
    let path = scratch("bench")?.join("long.264");
    fs::write(&path, fs::read(video)?.repeat(10))?;
    Ok(path)
}

fn report_growth(work: &str, short: Cost, long: Cost, targets: [&str; 2]) {
    report(
        &format!("  {work}, ten times as long: time"),
        format!("{:.2} against {:.2} s", long.seconds, short.seconds),
        long.seconds / short.seconds,
        targets[0],
    );
    report(
        &format!("  {work}, ten times as long: memory"),
        format!("{:.0} against {:.0} MB", long.megabytes, short.megabytes),
        long.megabytes / short.megabytes,
        targets[1],
    );
}

pub(super) fn report_against(work: &str, ours: Cost, peer: Cost, target: &str) {
    let figures = format!(
        "{:.2} against {:.2} s, in {:.0} MB",
        ours.seconds, peer.seconds, ours.megabytes
    );
    report(work, figures, ours.seconds / peer.seconds, target);
}

fn main_job(lossvis: &Lossvis, foreman: &Path) -> Result<()> {
    let out = scratch("bench/out")?;
    let simulate = |flags: &str, video: &Path| {
        lossvis.line(&format!("{MAIN_JOB} {flags} --out"), &[&out, video])
    };
    let [short, saving, single] =
        ["", "--save-video", "--threads 1"].map(|flags| simulate(flags, foreman));
    let [peer, main, saved, single] = measure([decode(foreman), short, saving, single], 9)?;
    report_against(
        "simulate with its report, over ffmpeg",
        main,
        peer,
        "target at most 3, aim 2.5",
    );
    report_against(
        "  with --save-video",
        saved,
        peer,
        "target at most 10, and 300 MB",
    );
    report_against("  on one thread", single, peer, "");

    let [long] = measure([simulate("", &ten_times(foreman)?)], 1)?;
    report_growth("simulate", main, long, ["", ""]);
    Ok(())
}

fn scoring(lossvis: &Lossvis, full_hd: &Path) -> Result<()> {
    let score = |flags: &str, video: &Path| {
        lossvis.line(&format!("score --quiet --json {flags}"), &[video])
    };
    let [peer, scored, single, headers] = measure(
        [
            decode(full_hd),
            score("", full_hd),
            score("--threads 1", full_hd),
            score("--scorer headers", full_hd),
        ],
        5,
    )?;
    report_against(
        "score on 1080p, over ffmpeg",
        scored,
        peer,
        "target at most 1.4, aim 1.2",
    );
    report_against("  on one thread", single, peer, "");
    let frame_rate = f64::from(FULL_HD_FRAMES) / scored.seconds;
    report(
        "  over real time",
        format!("{frame_rate:.0} frames/s"),
        frame_rate / 30.0,
        "target above 1",
    );

    report_against(
        "score --scorer headers on 1080p, over ffmpeg",
        headers,
        peer,
        "target under 0.1",
    );

    let [short, long] = measure([score("", full_hd), score("", &ten_times(full_hd)?)], 1)?;
    report_growth(
        "score",
        short,
        long,
        ["target at most 11", "target at most 1.2"],
    );
    Ok(())
}

fn one_more_run(lossvis: &Lossvis, full_hd: &Path) -> Result<()> {
    for (snr, target) in [(17, "target at most 2.5, aim 2"), (5, "")] {
        let line = |runs: u32| format!("{LOSSY_LINK} --snr-db {snr} --runs {runs}");
        let row = &lossvis.json(&line(1), &[full_hd])?["results"][0];
        let lost = 100.0 * number(&row["lost"]) / number(&row["packets"]);

        let [few, many] = [1, 1 + MORE_RUNS]
            .map(|runs| lossvis.line(&format!("{} --quiet", line(runs)), &[full_hd]));
        let [peer, few, many] = measure([decode(full_hd), few, many], 3)?;
        let seconds = (many.processor_seconds - few.processor_seconds) / f64::from(MORE_RUNS);
        report(
            &format!("one more run of 1080p, {lost:.1}% lost, over ffmpeg"),
            format!(
                "{seconds:.2} against {:.2} s of processor time",
                peer.processor_seconds
            ),
            seconds / peer.processor_seconds,
            target,
        );
    }
    Ok(())
}

fn threads(lossvis: &Lossvis, foreman: &Path) -> Result<()> {
    for (line, work, paths) in [
        (
            &*format!("{MAIN_JOB} --runs 10"),
            "simulate, 10 runs",
            &[foreman][..],
        ),
        (
            "per --quiet --snr-db 0:1:7 --packets 40000",
            "per, 8 SNRs",
            &[],
        ),
    ] {
        let programs =
            [1, 2].map(|threads| lossvis.line(&format!("{line} --threads {threads}"), paths));
        let [one, two] = measure(programs, 3)?.map(|cost| cost.seconds);
        report(
            &format!("{work}: two threads over one"),
            format!("{two:.2} against {one:.2} s"),
            one / two,
            "target 1.8",
        );
    }
    Ok(())
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let foreman = clip(lossvis, "foreman_paper.264")?;
    let full_hd = full_hd(lossvis)?;
    println!();
    main_job(lossvis, &foreman)?;
    scoring(lossvis, &full_hd)?;
    one_more_run(lossvis, &full_hd)?;
    threads(lossvis, &foreman)
}
