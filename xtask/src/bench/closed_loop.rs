//! One live run, beside x264 and two decodes alone.

use anyhow::Result;

use super::measure::measure;
use super::report;
use super::video::{clip, decode};
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, command, scratch};

const RUN: &str = "simulate --threads 1 --sender adaptive --repair reference --policy deadline --antennas 2x2 \
    --bandwidth-hz 400000 --doppler-hz 2 --deadline-ms 100 --harq chase --snr-db 3";

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let raw = scratch("bench")?.join("foreman.y4m");
    let coded = raw.with_extension("264");
    command("ffmpeg -v error -nostdin -y -i")
        .arg(clip(lossvis, "clips/foreman_cif.mp4")?)
        .arg(&raw)
        .run()?;

    // The peer encodes with the same settings, at the mean rate that the run has.
    let rate = 1e6 * number(&lossvis.json(RUN, &[&raw])?["results"][0]["bitrate_mbps"]);
    let encode = || {
        let mut x264 = command("ffmpeg -v error -nostdin -y -i");
        let settings = format!(
            "-c:v libx264 -threads 1 -preset veryfast -tune zerolatency -b:v {rate:.0} -maxrate {rate:.0} -bufsize {:.0} \
             -x264-params keyint=infinite:scenecut=0:ref=1:slice-max-size=500",
            0.15 * rate
        );
        x264.arg(&raw).args(settings.split_whitespace()).arg(&coded);
        x264
    };
    encode().run()?;

    // FFmpeg takes a while to start, which is no part of the work.
    let ours = lossvis.line(&format!("{RUN} --quiet"), &[&raw]);
    let programs = [
        ours,
        lossvis.line("--version", &[]),
        encode(),
        decode(&coded),
        command("ffmpeg -version"),
    ];
    let [ours, our_start, x264, decoder, start] = measure(programs, 5)?.map(|cost| cost.seconds);
    let ours = ours - our_start;
    let peer = x264 + 2.0 * decoder - 3.0 * start;
    report(
        "a live run over x264 and two decodes, one thread",
        format!("{ours:.2} against {peer:.2} s"),
        ours / peer,
        "target 1.4, aim 1.2",
    );
    Ok(())
}
