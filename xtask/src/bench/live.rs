//! `tag` on 1080p at 30 frames a second, over loopback.

use std::io::{BufRead, BufReader};
use std::net::UdpSocket;
use std::process::Stdio;

use anyhow::{Context, Result};
use serde_json::Value;

use super::{report, video::full_hd};
use crate::lossvis::{Lossvis, number};
use crate::shell::{Run, command};

const FRAME_MS: f64 = 1e3 / 30.0;

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let video = full_hd(lossvis)?;
    let sink = UdpSocket::bind("127.0.0.1:0")?;
    // With no practical limit on the delay, what is measured is the time that scoring takes, not
    // the limit.
    let mut tag = lossvis.line(
        &format!(
            "tag --json --max-delay-ms 1000 --listen 127.0.0.1:0 --forward {}",
            sink.local_addr()?
        ),
        &[],
    );

    let mut tag = tag.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let mut notes = BufReader::new(tag.stderr.take().context("tag has no log")?).lines();
    let mut send = || {
        let note = notes.next().context("tag did not start")??;
        let address = note
            .split([' ', ','])
            .find(|word| word.starts_with("127.0.0.1:"))
            .context("tag named no address")?;
        let url = format!(
            "rtp://{address}?localaddr=127.0.0.1&rtcpport={}",
            sink.local_addr()?.port()
        );
        command("ffmpeg -v error -nostdin -re -i")
            .arg(&video)
            .args(["-c", "copy", "-f", "rtp", &url])
            .read()
    };

    let sent = send();
    std::thread::sleep(std::time::Duration::from_millis(500));
    command("sh -c")
        .arg(format!("kill -INT {}", tag.id()))
        .run()?;
    let summary: Value = serde_json::from_slice(&tag.wait_with_output()?.stdout)?;
    sent?;
    let [delay, scored, packets] =
        ["delay_p99_ms", "scored", "packets"].map(|key| number(&summary["results"][0][key]));
    println!();
    report(
        "tag on 1080p: 99% of delays, over a frame time",
        format!("{delay:.1} ms; {scored} of {packets} packets scored"),
        delay / FRAME_MS,
        "target under 2",
    );
    Ok(())
}
