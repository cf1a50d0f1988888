//! Sweeps: resuming, sharding and refusing.

use std::process::Stdio;

use crate::support::*;

pub(crate) const PLAN: &str = "input = '../small.264'\nantennas = ['2x2', '4x4']\nsnr_db = '-8:4:0'\npolicy = ['blind', \
    'deadline']\nbandwidth_hz = 30000\nruns = 2\n";

fn swept() -> Folder {
    let folder = Folder::new();
    folder.write("plans/grid.toml", PLAN);
    folder.json("sweep plans/grid.toml --out whole");
    folder
}

#[test]
fn a_point_of_a_sweep_equals_simulate() {
    let folder = swept();
    let (sweep, alone) = (
        folder.json("sweep plans/grid.toml --out whole"),
        folder.json(
            "simulate small.264 --antennas 4x4 --snr-db -8 --policy deadline --bandwidth-hz \
            30000 --runs 2",
        ),
    );
    assert_eq!(
        (rows(&sweep).len(), &rows(&sweep)[7]["antennas"]),
        (12, &"4x4".into())
    );
    assert!(
        ["ms_ssim", "lost", "delay_mean_ms"]
            .iter()
            .all(|key| rows(&sweep)[7][key] == rows(&alone)[0][key])
            && column(&alone, "lost")[0] > 0.0
    );
    assert_eq!(folder.text("whole/results.csv").lines().count(), 13);
}

#[test]
fn shards_in_any_order_or_at_once_give_the_same_bytes() {
    let folder = swept();
    for shard in [2, 0, 1] {
        assert!(!folder.path("turns/results.csv").exists());
        folder.json(&format!(
            "sweep plans/grid.toml --out turns --shard {shard}/3"
        ));
    }

    let start = |shard| {
        Running::start(
            folder
                .lossvis(&format!(
                    "sweep plans/grid.toml --out together --shard {shard}/5"
                ))
                .stdout(Stdio::null()),
        )
    };

    assert!(
        (0..5)
            .map(start)
            .collect::<Vec<_>>()
            .iter_mut()
            .all(|shard| shard.0.wait().unwrap().success())
    );
    assert!(["turns", "together"].iter().all(
        |name| folder.read(&format!("{name}/results.csv")) == folder.read("whole/results.csv")
    ));
}

#[test]
fn a_sweep_resumes_after_a_kill_or_a_full_disk() {
    let folder = Folder::new();
    folder.write("plans/grid.toml", PLAN.replace("runs = 2", "runs = 40"));
    folder.json("sweep plans/grid.toml --out whole");
    let mut running = Running::start(
        folder
            .lossvis("sweep plans/grid.toml --out cut --threads 1")
            .stdout(Stdio::null()),
    );
    wait_until("a point", || folder.path("cut/points/000001.json").exists());
    running.0.kill().and_then(|()| running.0.wait()).unwrap();
    let written = || {
        folder
            .path("cut/points/000000.json")
            .metadata()
            .unwrap()
            .modified()
            .unwrap()
    };

    let before = written();
    folder.write("cut/points/000001.json", "{\"format\": 1, \"sett");
    // A limit on the size of files stands in for a full disk. The points fit under it, and the
    // report does not.
    let mut limited = folder.program("sh", "-c");
    let output = limited
        .arg("trap '' XFSZ; ulimit -f 16; exec \"$0\" sweep plans/grid.toml --out cut")
        .arg(env!("CARGO_BIN_EXE_lossvis"))
        .output()
        .unwrap();
    assert!(
        output.status.code() == Some(1)
            && String::from_utf8_lossy(&output.stderr).contains("cannot write")
            && !folder.path("cut/results.csv").exists()
    );
    folder.assert_refused(
        "sweep plans/grid.toml --out cut",
        0,
        &["12 points are already done"],
    );
    assert!(
        written() == before && folder.read("cut/results.csv") == folder.read("whole/results.csv")
    );
}

#[test]
fn another_plan_or_input_is_refused_but_another_spelling_is_not() {
    let folder = swept();
    let reordered: String = PLAN
        .replace("'-8:4:0'", "[-8, -4.0, 0]")
        .lines()
        .rev()
        .map(|line| format!("{line} # a note\r\n"))
        .collect();

    folder.write(
        "plans/same.toml",
        format!("\u{feff}version = 1\n{reordered}"),
    );
    folder.assert_refused(
        "sweep plans/same.toml --out whole",
        0,
        &["12 points are already done"],
    );
    folder.write("plans/other.toml", PLAN.replace("runs = 2", "runs = 3"));
    folder.assert_refused(
        "sweep plans/other.toml --out whole",
        1,
        &["different plan", "`runs`"],
    );
    folder.write("small.264", folder.read("clip.264"));
    folder.assert_refused(
        "sweep plans/grid.toml --out whole",
        1,
        &["different input", "small.264"],
    );
}

#[test]
fn a_faulty_plan_is_refused_before_anything_runs() {
    let folder = Folder::new();
    let faults = [
        ("retrys = 3", "did you mean `retries`"),
        ("deadline-ms = 50", "did you mean `deadline_ms`"),
        ("streams = [1, 3]", "3 streams"),
        ("harq = ['none', 'soft']", "soft"),
        ("seed = []", "empty list"),
        ("version = 2", "version 2"),
    ];

    for (line, cause) in faults {
        folder.write("plans/bad.toml", format!("{PLAN}{line}"));
        folder.assert_refused("sweep plans/bad.toml --out bad", 1, &["bad.toml", cause]);
    }
    assert!(!folder.path("bad").exists());
}

#[test]
fn the_stored_sweep_of_version_1_opens_whole() {
    let folder = Folder::new();
    folder.copy(&testdata("pyramid.264"), "pyramid.264");
    for name in [
        "plan.toml",
        "sweep.json",
        "points/000000.json",
        "points/000001.json",
    ] {
        folder.copy(
            &testdata(&format!("sweep-v1/{name}")),
            &format!("stored/{name}"),
        );
    }

    folder.json("sweep stored/plan.toml --out stored --report-only");
    assert_eq!(
        folder.read("stored/results.csv"),
        std::fs::read(testdata("sweep-v1/results.csv")).unwrap()
    );
}

#[test]
fn each_point_names_its_release_and_a_mixed_folder_says_so() {
    let folder = Folder::new();
    folder.copy(&testdata("pyramid.264"), "pyramid.264");
    for name in ["plan.toml", "sweep.json", "points/000000.json"] {
        folder.copy(
            &testdata(&format!("sweep-v1/{name}")),
            &format!("stored/{name}"),
        );
    }

    let line = "sweep stored/plan.toml --out stored";
    folder.assert_refused(
        line,
        0,
        &["another release", "different releases", "1 of unrecorded"],
    );

    let document = folder.json(line);
    let release = document["release"].as_str().unwrap();
    assert!(release.starts_with(concat!(env!("CARGO_PKG_VERSION"), "+")));
    assert_eq!(
        document["releases"],
        serde_json::json!({ release: 1, "unrecorded": 1 })
    );
    assert!(folder.text("stored/points/000001.json").contains(release));
    assert!(
        folder.text("stored/results.csv").contains(",unrecorded\n")
            && folder
                .text("stored/report.html")
                .contains("different releases")
    );

    let (status, messages) = folder.outcome("sweep stored/plan.toml --out fresh");
    assert_eq!(status, Some(0), "{messages}");
    assert!(!messages.contains("release"), "{messages}");
}
