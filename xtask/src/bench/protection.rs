//! The mender and packet FEC, on 1080p.

use anyhow::Result;

use super::measure::measure;
use super::report;
use super::video::{decode, full_hd, full_hd_source, ten_times};
use crate::lossvis::{Lossvis, number};

const FRAMES: u32 = 240;
const SLICES: usize = 4;

/// `stream` without one slice of each picture, and another one each time.
fn damaged(stream: &[u8]) -> Vec<u8> {
    let mut starts: Vec<usize> = (0..stream.len())
        .filter(|&at| stream[at..].starts_with(&[0, 0, 1]))
        .collect();
    starts.push(stream.len());
    let mut slices = 0;
    let is_kept = |nal: &&[u8]| {
        let is_slice = nal[3] >> 1 < 32;
        slices += usize::from(is_slice);
        !is_slice || (slices - 1) % SLICES != (slices - 1) / SLICES % SLICES
    };
    starts
        .windows(2)
        .map(|pair| &stream[pair[0]..pair[1]])
        .filter(is_kept)
        .collect::<Vec<_>>()
        .concat()
}

pub(super) fn mend(lossvis: &Lossvis) -> Result<()> {
    let flags = format!("--codec hevc --layout packets --slices {SLICES}");
    let intact = full_hd_source(lossvis, "1080p.265", FRAMES, &flags)?;
    let [input, output] = ["damaged.265", "mended.265"].map(|name| intact.with_file_name(name));
    std::fs::write(&input, damaged(&std::fs::read(&intact)?))?;
    let filled = number(&lossvis.json("mend -o", &[&output, &input])?["results"][0]["filled"]);

    let [plain, thorough] = ["", "--thorough"]
        .map(|flags| lossvis.line(&format!("mend --quiet {flags} -o"), &[&output, &input]));
    let [peer, plain, thorough] = measure([decode(&intact), plain, thorough], 5)?;
    for (work, cost, target) in [
        ("mend on 1080p, over ffmpeg", plain, "target under 1 ms"),
        ("  with --thorough", thorough, ""),
    ] {
        let figures = format!(
            "{:.2} ms for each of {filled} damaged pictures",
            1e3 * cost.seconds / filled
        );
        report(work, figures, cost.seconds / peer.seconds, target);
    }
    Ok(())
}

/// The code makes good all that is lost, so both runs decode the same.
pub(super) fn fec(lossvis: &Lossvis) -> Result<()> {
    let stream = full_hd(lossvis)?;
    let long = ten_times(&stream)?;
    let lines = [
        "simulate --quiet --loss 0",
        "simulate --quiet --loss 0.02 --fec 8/12",
    ];
    let [bare, protected] = measure(lines.map(|line| lossvis.line(line, &[&stream])), 9)?;
    let figures = format!(
        "{:.2} against {:.2} s of processor time",
        protected.processor_seconds, bare.processor_seconds
    );
    report(
        "a 1080p run with FEC at 2% loss, over one without",
        figures,
        protected.processor_seconds / bare.processor_seconds,
        "target under 1.05",
    );

    let [long_bare, long_protected] = measure(lines.map(|line| lossvis.line(line, &[&long])), 1)?;
    let figures = format!(
        "it adds {:.0} MB, and to the short clip {:.0}",
        long_protected.megabytes - long_bare.megabytes,
        protected.megabytes - bare.megabytes
    );
    report(
        "  memory on a clip ten times as long",
        figures,
        long_protected.megabytes / long_bare.megabytes,
        "",
    );
    Ok(())
}
