//! `trace` and `replay`.

use std::path::Path;

use serde_json::Value;

use crate::support::*;

const LOSSY: &str =
    "--antennas 2x2 --bandwidth-hz 150000 --snr-db 3 --policy deadline --link modelled";

fn quality(document: &Value) -> [f64; 4] {
    ["ms_ssim", "psnr_db", "lost", "packets"].map(|key| column(document, key)[0])
}

/// The number, size and arrival time in milliseconds of each packet that a `simulate` run
/// delivered.
fn delivered(folder: &Folder) -> Vec<(usize, usize, f64)> {
    let table = folder.text("out/packets.csv");
    let rows = table
        .lines()
        .map(|row| row.split(',').collect::<Vec<_>>())
        .filter(|cells| cells[10] == "delivered");
    rows.map(|cells| {
        (
            cells[2].parse().unwrap(),
            cells[7].parse().unwrap(),
            cells[16].parse().unwrap(),
        )
    })
    .collect()
}

#[test]
fn replaying_what_a_run_delivered_gives_its_quality_and_its_video_in_every_form_of_log() {
    let folder = Folder::new();
    let simulated = folder.json(&format!(
        "simulate clip.264 {LOSSY} --mtu 300 --out out --save-video"
    ));
    assert!(quality(&simulated)[2] > 20.0);

    let mut arrived = delivered(&folder);
    arrived.reverse();
    arrived.push(arrived[7]);
    let lines = |line: &dyn Fn(usize, usize, f64) -> String| -> String {
        arrived
            .iter()
            .map(|&(packet, bytes, time)| line(packet, bytes, time))
            .collect()
    };
    let spreadsheet = "\u{feff}Packet;Bytes;Arrival (ms)\r\n".to_owned()
        + &lines(&|packet, bytes, time| {
            format!("{packet};{};\"{time}\"\r\n", bytes + 40).replace('.', ",")
        });

    folder.write(
        "bare.csv",
        "packet\n".to_owned() + &lines(&|packet, _, _| format!("{packet}\n")),
    );
    folder.write(
        "wide.csv",
        spreadsheet
            .encode_utf16()
            .flat_map(u16::to_le_bytes)
            .collect::<Vec<_>>(),
    );
    folder.write(
        "rd.txt",
        lines(&|packet, bytes, time| {
            format!(
                "{:<16.6} id {:<16} udp {bytes:<16}\n",
                time / 1e3,
                packet + 1
            )
        }),
    );
    for log in ["out/packets.csv", "bare.csv", "wide.csv", "rd.txt"] {
        let replayed = folder.json(&format!(
            "replay clip.264 --mtu 300 --received {log} --out again --save-video"
        ));
        assert_eq!(quality(&replayed), quality(&simulated), "{log}");
        assert_eq!(
            rows(&replayed)[0]["delay_max_ms"].is_null(),
            log == "bare.csv",
            "{log}"
        );
        assert!(
            folder.read("again/replay.y4m") == folder.read("out/deadline.y4m"),
            "{log}"
        );
    }
}

#[test]
fn a_trace_lists_every_byte_and_the_deadline_counts_from_its_times() {
    let folder = Folder::new();
    let traced = folder.json("trace clip.264 --mtu 300 -o trace.csv");
    let bytes: f64 = column(&folder.json("score clip.264"), "bytes").iter().sum();
    assert_eq!(column(&traced, "bytes").iter().sum::<f64>(), bytes);
    assert!(
        folder
            .text("trace.csv")
            .starts_with("packet,time_ms,bytes,slice,frame,visibility,level,")
    );

    let times = column(&traced, "time_ms").into_iter().enumerate();
    let log: String = times
        .map(|(packet, time)| {
            format!(
                "{packet},{}\n",
                time + if packet % 50 == 9 { 120.0 } else { 80.0 }
            )
        })
        .collect();
    folder.write("got.csv", format!("packet,arrival_ms\n{log}"));
    let late = |deadline: u32| {
        column(
            &folder.json(&format!(
                "replay clip.264 --mtu 300 --received got.csv --deadline-ms {deadline}"
            )),
            "late",
        )[0]
    };
    assert_eq!(
        [late(121), late(100)],
        [0.0, ((rows(&traced).len() + 40) / 50) as f64]
    );
}

#[test]
fn a_log_that_is_not_the_streams_is_refused_with_the_cause() {
    let folder = Folder::new();
    let cases = [
        ("packet\n99999\n", "the stream has 864 packets"),
        ("packet,bytes\n0,1\n", "--mtu"),
        ("packet,arrival_ms\n800,1.5\n", "before it is sent"),
        ("packet\n1.000\n", "line 2"),
        ("policy,packet\nblind,0\ndeadline,0\n", "several policies"),
        ("0.1 id 1 udp 100\n0.2 id x udp 100\n", "line 2"),
        (
            "packet,arrival_ms\n0,-1\n1,30\n",
            "an empty time or no row, and not -1",
        ),
        (
            "packet,arrival_ms\n0,30\n800,0\n",
            "an empty time or no row, and not 0",
        ),
        ("slice,visibility\n0,1\n", "column `packet`"),
    ];
    for (log, cause) in cases {
        folder.write("log.txt", log);
        folder.assert_refused("replay clip.264 --received log.txt", 1, &["log.txt", cause]);
    }
}

#[test]
#[ignore = "needs ns-3"]
fn the_example_carries_a_trace_through_wifi_in_ns3() {
    let folder = Folder::new();
    let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/ns3/run.sh");
    let quality_at = |metres: &str| {
        let mut run = folder.program("bash", "");
        succeed(
            run.arg(&script)
                .args(["clip.264", "out", metres])
                .env("LOSSVIS", env!("CARGO_BIN_EXE_lossvis")),
        );
        quality(&folder.json("replay clip.264 --received out/arrived.csv"))
    };

    let [near, far] = ["5", "200"].map(quality_at);
    assert!(
        near[0] == 1.0 && near[2] == 0.0 && far[0] < 0.9,
        "{near:?} and {far:?}"
    );
}
