//! Whole commands, beside one decode by FFmpeg.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::Instant;

use anyhow::{Context, Result};

use super::report;
use crate::lossvis::Lossvis;
use crate::shell::{Run, command, media, scratch};

const MAIN_JOB: &str = "simulate --quiet --antennas 4x4 --streams 3 --snr-db 1 --deadline-ms none --policy \
    baseline,thresholds";
const FULL_HD_FRAMES: f64 = 240.0;

/// For each program, the median seconds and the median peak megabytes of `rounds` runs. The
/// programs take turns, so that a change in the machine's speed hits them alike.
pub(super) fn measure<const N: usize>(
    programs: [Command; N],
    rounds: usize,
) -> Result<[[f64; 2]; N]> {
    let log = scratch("bench")?.join("time.txt");
    let mut all = [const { Vec::new() }; N];
    for _ in 0..rounds {
        for (program, runs) in programs.iter().zip(&mut all) {
            let start = Instant::now();
            let mut timed = command("time -f %M -o");
            timed
                .arg(&log)
                .arg(program.get_program())
                .args(program.get_args());
            timed.stdout(Stdio::null()).stdin(Stdio::null()).run()?;
            runs.push([
                start.elapsed().as_secs_f64(),
                fs::read_to_string(&log)?.trim().parse::<f64>()? * 1.024e-3,
            ]);
        }
    }

    Ok(all.map(|mut runs| {
        [0, 1].map(|part| {
            runs.sort_by(|a, b| a[part].total_cmp(&b[part]));
            runs[rounds / 2][part]
        })
    }))
}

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

/// Big Buck Bunny from its tenth second, scaled to 1080p at 30 frames a second, in the paper's
/// layout.
pub(super) fn full_hd(lossvis: &Lossvis) -> Result<PathBuf> {
    let path = scratch("bench")?.join("1080p.264");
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
            .args([
                "-frames:v",
                &FULL_HD_FRAMES.to_string(),
                "-f",
                "yuv4mpegpipe",
                "-",
            ])
            .stdout(Stdio::piped())
            .spawn()?;

        lossvis
            .line("encode - -o", &[&path])
            .stdin(scale.stdout.take().context("ffmpeg has no output")?)
            .read()?;
        scale.wait()?;
    }
    Ok(path)
}

fn ten_times(video: &Path) -> Result<PathBuf> {
    let path = scratch("bench")?.join("long.264");
    fs::write(&path, fs::read(video)?.repeat(10))?;
    Ok(path)
}

fn report_growth(work: &str, short: [f64; 2], long: [f64; 2], targets: [&str; 2]) {
    report(
        &format!("  {work}, ten times as long: time"),
        format!("{:.2} against {:.2} s", long[0], short[0]),
        long[0] / short[0],
        targets[0],
    );

    report(
        &format!("  {work}, ten times as long: memory"),
        format!("{:.0} against {:.0} MB", long[1], short[1]),
        long[1] / short[1],
        targets[1],
    );
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let foreman = clip(lossvis, "foreman_paper.264")?;
    let full_hd = full_hd(lossvis)?;
    let out = scratch("bench/out")?;
    let against = |work: &str, [seconds, megabytes]: [f64; 2], peer: f64, target: &str| {
        report(
            work,
            format!("{seconds:.2} against {peer:.2} s, in {megabytes:.0} MB"),
            seconds / peer,
            target,
        );
    };

    println!();
    let simulate = |flags: &str, video: &Path| {
        lossvis.line(&format!("{MAIN_JOB} {flags} --out"), &[&out, video])
    };
    let [short, saving, single] =
        ["", "--save-video", "--threads 1"].map(|flags| simulate(flags, &foreman));
    let [[peer, _], main, saved, single] = measure([decode(&foreman), short, saving, single], 9)?;
    against(
        "simulate with its report, over ffmpeg",
        main,
        peer,
        "target at most 4",
    );

    against(
        "  with --save-video",
        saved,
        peer,
        "target at most 10, and 300 MB",
    );

    against("  on one thread", single, peer, "");
    report_growth(
        "simulate",
        main,
        measure([simulate("", &ten_times(&foreman)?)], 1)?[0],
        ["", ""],
    );

    let score = |flags: &str, video: &Path| {
        lossvis.line(&format!("score --quiet --json {flags}"), &[video])
    };
    let [[peer, _], scored, single] = measure(
        [
            decode(&full_hd),
            score("", &full_hd),
            score("--threads 1", &full_hd),
        ],
        5,
    )?;

    against(
        "score on 1080p, over ffmpeg",
        scored,
        peer,
        "target at most 2",
    );

    against("  on one thread", single, peer, "");
    report(
        "  over real time",
        format!("{:.0} frames/s", FULL_HD_FRAMES / scored[0]),
        FULL_HD_FRAMES / scored[0] / 30.0,
        "target above 1",
    );

    let [short, long] = measure([score("", &full_hd), score("", &ten_times(&full_hd)?)], 3)?;
    report_growth(
        "score",
        short,
        long,
        ["target at most 11", "target at most 1.2"],
    );

    let many = [
        (
            format!("{MAIN_JOB} --runs 10"),
            "simulate, 10 runs",
            &[&*foreman][..],
        ),
        (
            "per --quiet --snr-db 0:1:7 --packets 40000".to_owned(),
            "per, 8 SNRs",
            &[],
        ),
    ];

    for (line, work, paths) in many {
        let programs =
            [1, 2].map(|threads| lossvis.line(&format!("{line} --threads {threads}"), paths));
        let [[one, _], [two, _]] = measure(programs, 3)?;
        report(
            &format!("{work}: two threads over one"),
            format!("{two:.2} against {one:.2} s"),
            one / two,
            "target 1.8",
        );
    }
    Ok(())
}
