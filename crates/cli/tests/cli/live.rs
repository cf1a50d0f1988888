//! `tag` and `relay` between two real FFmpegs, on loopback.

use std::io::{BufRead, BufReader, Read};
use std::net::UdpSocket;
use std::process::Stdio;

use serde_json::Value;

use crate::support::*;

pub(crate) struct Live {
    process: Running,
    pub(crate) address: String,
}

impl Live {
    pub(crate) fn start(folder: &Folder, line: &str, forward: &str) -> Self {
        let mut command = folder.lossvis(&format!(
            "{line} --json --listen 127.0.0.1:{} --forward {forward}",
            free_ports()
        ));
        let mut process = Running::start(command.stdout(Stdio::piped()).stderr(Stdio::piped()));
        let note = BufReader::new(process.0.stderr.as_mut().unwrap())
            .lines()
            .next()
            .unwrap()
            .unwrap();
        let address = note
            .split([' ', ','])
            .find(|word| word.starts_with("127.0.0.1:"))
            .unwrap_or_else(|| panic!("{note}"))
            .to_owned();
        Self { process, address }
    }

    /// Presses Ctrl-C, and returns the summary.
    pub(crate) fn stop(mut self) -> Value {
        self.process.signal("INT");
        let mut summary = String::new();
        self.process
            .0
            .stdout
            .take()
            .unwrap()
            .read_to_string(&mut summary)
            .unwrap();
        assert!(self.process.0.wait().unwrap().success());
        serde_json::from_str::<Value>(&summary).unwrap()["results"][0].take()
    }
}

/// A free port, with the next one free for RTCP.
pub(crate) fn free_ports() -> u16 {
    let pair = |socket: UdpSocket| {
        let port = socket.local_addr().unwrap().port();
        UdpSocket::bind(("127.0.0.1", port.checked_add(1)?))
            .ok()
            .map(|_| port)
    };
    (0..100)
        .find_map(|_| pair(UdpSocket::bind("127.0.0.1:0").unwrap()))
        .unwrap()
}

/// Streams `input`, a file and perhaps flags for its sender, through the commands of `chain` into
/// `output`, and returns their summaries.
fn stream(folder: &Folder, input: &str, chain: &[&str], output: &str) -> Vec<Value> {
    let (port, sink) = (free_ports(), UdpSocket::bind("127.0.0.1:0").unwrap());
    let sender = |address: &str, flags: &str| {
        folder.ffmpeg(&format!(
            "-re -i {input} -c copy {flags} -f rtp rtp://{address}?localaddr=127.0.0.1&rtcpport={}",
            sink.local_addr().unwrap().port()
        ))
    };

    let (to_sink, mut address) = (sink.local_addr().unwrap(), format!("127.0.0.1:{port}"));
    let description = String::from_utf8(sender(&to_sink.to_string(), "-frames:v 1"))
        .unwrap()
        .replace("SDP:", "");
    folder.write(
        "stream.sdp",
        description.trim_start().replace(
            &format!("m=video {}", to_sink.port()),
            &format!("m=video {port}"),
        ),
    );

    let line = format!(
        "-v fatal -y -protocol_whitelist file,udp,rtp -localaddr 127.0.0.1 -listen_timeout \
         3 -max_delay 400000 -buffer_size 2000000 -threads 1 -i stream.sdp {output}"
    );
    let mut hops = Vec::new();
    for line in chain.iter().rev() {
        hops.push(Live::start(folder, line, &address));
        address = hops.last().unwrap().address.clone();
    }

    let mut receiver = Running::start(&mut folder.program("ffmpeg", &line));
    wait_until("FFmpeg to listen", || {
        std::fs::read_to_string("/proc/net/udp")
            .map_or(true, |sockets| sockets.contains(&format!(":{port:04X} ")))
    });
    sender(&address, "");
    wait_until("FFmpeg to end", || receiver.0.try_wait().unwrap().is_some());
    hops.into_iter().rev().map(Live::stop).collect()
}

/// An MP4, whose parameter sets are in the SDP file alone, and whose frames have proper timestamps.
fn folder_with_movie() -> Folder {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.264 -vf loop=2:48 -c:v libx264 -preset veryfast -qp 24 -x264-params \
        keyint=16:bframes=1:b-adapt=0:scenecut=0:slice-max-mbs=22 movie.mp4",
    );
    folder
}

#[test]
fn through_tag_alone_the_frames_are_identical() {
    let folder = folder_with_movie();
    let summary = &stream(
        &folder,
        "movie.mp4",
        &["tag --sdp stream.sdp --max-delay-ms 1000"],
        "-vsync passthrough received.y4m",
    )[0];

    assert_eq!(folder.frames("received.y4m"), folder.frames("movie.mp4"));
    assert!(
        summary["scored"].as_f64().unwrap() > 0.9 * summary["packets"].as_f64().unwrap(),
        "{summary}"
    );
}

#[test]
fn through_tag_and_a_clean_relay_the_frames_are_identical() {
    assert_unharmed_by(
        "relay --antennas 1x1 --rician-k 1e6 --snr-db 40 --bandwidth-hz 1e7 --deadline-ms none",
    );
}

#[test]
fn so_they_are_through_a_wideband_relay() {
    assert_unharmed_by(
        "relay --antennas 2x2 --code nr-ldpc --harq ir --subcarriers 72 --tdl C \
         --doppler-hz 5 --estimation pilots --snr-db 30 --deadline-ms none",
    );
}

fn assert_unharmed_by(relay: &str) {
    let folder = folder_with_movie();
    let summaries = stream(
        &folder,
        "movie.mp4",
        &["tag --sdp stream.sdp", relay],
        "-vsync passthrough received.y4m",
    );

    assert_eq!(folder.frames("received.y4m"), folder.frames("movie.mp4"));
    assert!(
        summaries[1]["delivered"] == summaries[0]["packets"] && summaries[1]["untagged"] == 0,
        "{summaries:?}"
    );
}
