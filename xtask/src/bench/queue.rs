//! A real Linux queue that is too slow for the video, with and without DSCP marks.

use anyhow::Result;

use super::report;
use super::video::clip;
use crate::lossvis::{Lossvis, number};
use crate::packages::install;
use crate::shell::{Run, command, root, scratch};

const SHARE: f64 = 0.8;
/// What the queue counts beside each slice: Ethernet, IP, UDP and RTP.
const HEADER_BYTES: f64 = 14.0 + 20.0 + 8.0 + 12.0;

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    install(&["iproute2", "tshark"])?;
    let folder = scratch("bench/queue")?;
    let [stream, movie, sent, got] =
        ["live.264", "live.mp4", "sent.pcapng", "got.pcapng"].map(|name| folder.join(name));
    lossvis.json(
        "encode --layout packets -o",
        &[&stream, &clip(lossvis, "clips/foreman_cif.mp4")?],
    )?;
    command("ffmpeg -v error -nostdin -y -i")
        .arg(&stream)
        .args(["-c", "copy"])
        .arg(&movie)
        .run()?;

    let video = &lossvis.json(
        "simulate --snr-db 60 --policy blind --link modelled",
        &[&stream],
    )?["video"];
    let slices_a_second =
        number(&video["slices"]) * number(&video["frame_rate"]) / number(&video["frames"]);
    let rate = SHARE * (number(&video["bit_rate"]) + 8.0 * HEADER_BYTES * slices_a_second);

    // The namespace ends with the script. Both runs go through `tag` and carry PDU Sets, which
    // the queue does not read, so that they differ in nothing else.
    let quality = |marking: &str| -> Result<f64> {
        let mut script = command("unshare --map-root-user --net bash");
        script
            .arg(root().join("xtask/peers/queue.sh"))
            .arg(lossvis.line("", &[]).get_program());
        script
            .args([&movie, &folder])
            .args([&format!("{rate:.0}"), marking])
            .run()?;
        let replayed = lossvis.json("replay --deadline-ms 300 --received", &[&got, &sent])?;
        Ok(number(&replayed["results"][0]["ms_ssim"]))
    };
    let plain = quality("pdu-set")?;
    let marked = quality("pdu-set,dscp")?;
    report(
        "damage behind a queue at 80%, DSCP over none",
        format!("MS-SSIM {marked:.3} against {plain:.3}"),
        (1.0 - marked) / (1.0 - plain),
        "below 1",
    );
    Ok(())
}
