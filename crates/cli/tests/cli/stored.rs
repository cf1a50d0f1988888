//! The promise to stored files: what release 75db624 wrote opens whole.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use lossvis_app::Model;
use lossvis_rtp::{ExtensionId, Tag};
use serde_json::Value;

use crate::support::*;

fn copy_all(folder: &Folder, from: &Path, to: &str) {
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        let name = format!("{to}/{}", entry.file_name().display());
        if entry.path().is_dir() {
            copy_all(folder, &entry.path(), &name);
        } else {
            folder.copy(&entry.path(), &name);
        }
    }
}

/// The samples in `stored/`, beside their clip as in `testdata`.
fn with_samples() -> Folder {
    let folder = Folder::new();
    folder.copy(&testdata("pyramid.264"), "pyramid.264");
    copy_all(&folder, &testdata("stored-75db624"), "stored");
    folder
}

/// The columns of a table without quotes.
fn columns(table: &str) -> BTreeMap<&str, Vec<&str>> {
    let rows: Vec<Vec<&str>> = table.lines().map(|row| row.split(',').collect()).collect();
    let cells = |index: usize| rows[1..].iter().map(|row| row[index]).collect();
    let names = rows[0].iter().enumerate();
    names.map(|(index, name)| (*name, cells(index))).collect()
}

/// Today's table may have more columns.
fn assert_keeps_columns(today: &str, stored: &str) {
    let today = columns(today);
    for (name, cells) in columns(stored) {
        assert_eq!(today.get(name), Some(&cells), "column {name}");
    }
}

#[test]
fn the_stored_scores_give_the_stored_trace() {
    let folder = with_samples();
    folder.json("trace pyramid.264 --scores stored/scores-v1.csv -o trace.csv");
    assert_keeps_columns(
        &folder.text("trace.csv"),
        &folder.text("stored/trace-v1.csv"),
    );
}

#[test]
fn what_arrived_of_the_stored_traces_replays() {
    let folder = with_samples();
    let replay = |video: &str, log: String| {
        folder.write("log", log);
        let document = folder.json(&format!("replay {video} --received log"));
        ["packets", "lost", "delay_max_ms"].map(|key| column(&document, key)[0].round())
    };

    // Every packet but the last takes 30 ms.
    let trace = folder.text("stored/trace-v1.csv");
    let (names, packets) = trace.split_once('\n').unwrap();
    let arrivals = packets.lines().take(71).map(|row| {
        let sent: f64 = row.split(',').nth(1).unwrap().parse().unwrap();
        format!("{row},{}\n", sent + 30.0)
    });
    let table = format!("{names},arrival_ms\n{}", arrivals.collect::<String>());
    assert_eq!(replay("pyramid.264", table), [72.0, 1.0, 30.0]);

    // Each frame of this one is a packet.
    let trace = folder.text("stored/trace-v1.st");
    let dump = trace.lines().take(17).map(|row| {
        let cells: Vec<&str> = row.split('\t').collect();
        let sent: f64 = cells[4].parse().unwrap();
        format!("{:.6} id {} udp {}\n", sent + 0.03, cells[0], cells[2])
    });
    assert_eq!(
        replay("stored/frames.264", dump.collect()),
        [18.0, 1.0, 30.0]
    );
}

#[test]
fn the_stored_packets_of_a_run_replay_to_its_stored_row() {
    let folder = with_samples();
    let stored: Value = serde_json::from_slice(&folder.read("stored/simulate-v1.json")).unwrap();
    let today = folder.json("replay pyramid.264 --received stored/packets.csv");
    for key in ["packets", "lost", "ms_ssim"] {
        let [today, stored] = [&today, &stored].map(|document| column(document, key)[0]);
        // FFmpeg's versions differ a little in how they conceal.
        assert!((today - stored).abs() < 0.01, "{key}: {today}, {stored}");
    }
}

#[test]
fn the_config_of_the_stored_document_runs_again() {
    let folder = with_samples();
    let stored: Value = serde_json::from_slice(&folder.read("stored/simulate-v1.json")).unwrap();
    let mut config = stored["config"].as_object().unwrap().clone();
    config.remove("input");

    let mut line = "simulate pyramid.264".to_owned();
    for (key, value) in &config {
        if !matches!(value, Value::Null | Value::Bool(false)) {
            let text = value.to_string().replace(['[', ']', '"'], "");
            line += &format!(" --{}={text}", key.replace('_', "-"));
        }
    }
    let today = folder.json(&line);
    for (key, value) in &config {
        assert_eq!(&today["config"][key], value, "{key}");
    }
    assert_eq!(today["video"]["slices"], stored["video"]["slices"]);
}

#[test]
fn the_stored_sweeps_open_whole_and_have_nothing_left_to_run() {
    let folder = with_samples();
    for sweep in ["stored/sweep-v1", "stored/live-sweep-v1"] {
        let tables = ["results.csv", "required_snr.csv"].map(|name| format!("{sweep}/{name}"));
        let stored = tables.each_ref().map(|name| folder.text(name));
        for name in &tables {
            fs::remove_file(folder.path(name)).unwrap();
        }

        let document = folder.json(&format!("sweep {sweep}/plan.toml --out {sweep}"));
        assert_eq!(
            document["releases"],
            serde_json::json!({ "0.1.0+73f1ad7d": 2 })
        );
        let page = folder.text(&format!("{sweep}/report.html"));
        assert!(page.contains("stored by another release (0.1.0+73f1ad7d)"));
        let [results, required] = tables.map(|name| folder.text(&name));
        assert_keeps_columns(&results, &stored[0]);

        // The crossing is no stored figure. It is interpolated anew between the stored points.
        let (today, then) = (columns(&required), columns(&stored[1]));
        assert!(then.keys().all(|name| today.contains_key(name)));
        assert!(
            ["policy", "target", "against"]
                .iter()
                .all(|name| today[name] == then[name])
        );
        let crossing: f64 = today["snr_db"][0].parse().unwrap();
        let snrs = column(&document, "snr_db");
        assert!(snrs[0] < crossing && crossing < snrs[1], "{crossing}");
    }
}

#[test]
fn the_stored_model_keeps_every_term() {
    let stored = fs::read_to_string(testdata("stored-75db624/model-v1.csv")).unwrap();
    let today = Model::parse(stored.as_bytes()).unwrap().to_string();
    let terms = |text: &str| -> Vec<String> {
        let lines = text.lines().filter(|line| !line.starts_with('#'));
        lines.map(str::to_owned).collect()
    };
    assert_eq!(terms(&today), terms(&stored));
}

#[test]
fn the_stored_capture_of_tagged_packets_gives_every_tag_and_frame() {
    let folder = with_samples();
    let capture = folder.read("stored/tagged-v2.pcap");

    // Past the file's header, each record has 16 bytes of its own, and 28 of IP and UDP.
    let mut records = &capture[24..];
    let mut tags = Vec::new();
    while let Some(length) = records.get(8..12) {
        let length = u32::from_le_bytes(length.try_into().unwrap()) as usize;
        let datagram = &records.split_off(..16 + length).unwrap()[16 + 28..];
        let tag = Tag::read(datagram, ExtensionId::default()).unwrap();
        let role = Tag::read_place(datagram, ExtensionId::default()).map(|place| place.role());
        tags.push(format!("{} {role:?}", tag.visibility.level()));
    }

    // Worked out from the bytes, by the layout in the README of `lossvis-packet`.
    let mut expected = vec!["46 Some(Predicted)"; 20];
    expected[..3].copy_from_slice(&["63 None", "63 None", "55 Some(Intra)"]);
    expected[8] = "47 Some(Predicted)";
    assert_eq!(tags, expected);
    assert_eq!(rows(&folder.json("trace stored/tagged-v2.pcap")).len(), 18);
}
