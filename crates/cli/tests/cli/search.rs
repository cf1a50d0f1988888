//! `--snr-db auto`, and lists that cannot reach the target.

use serde_json::Value;

use crate::support::*;

fn required(document: &Value, key: &str) -> Vec<f64> {
    let figure = |row: &Value| {
        row[key]
            .as_f64()
            .unwrap_or_else(|| panic!("{key} in {row}"))
    };
    document["required_snr"]
        .as_array()
        .unwrap()
        .iter()
        .map(figure)
        .collect()
}

/// Holds each policy's crossing against that of a grid in steps of 0.1 dB around it.
fn assert_agrees_with_a_fine_grid(folder: &Folder, line: &str) {
    let found = folder.json(&format!("{line} --snr-db auto"));
    for (policy, snr) in ["baseline", "thresholds", "blind", "deadline"]
        .into_iter()
        .zip(required(&found, "snr_db"))
    {
        let (from, to) = (snr.round() - 1.0, snr.round() + 2.0);
        let grid = folder.json(&format!(
            "{line} --policy {policy} --snr-db={from}:0.1:{to}"
        ));
        assert!(
            (required(&grid, "snr_db")[0] - snr).abs() < 0.2,
            "{policy}: {snr} against {}",
            grid["required_snr"]
        );

        // Its rows are those of plain runs.
        let near = rows(&found)
            .iter()
            .find(|row| {
                row["policy"] == policy && (row["snr_db"].as_f64().unwrap() - snr).abs() <= 0.1
            })
            .unwrap();

        assert!(
            rows(&grid)
                .iter()
                .any(|row| row["snr_db"] == near["snr_db"] && row["ms_ssim"] == near["ms_ssim"])
        );
    }
    // With the look for dips above each crossing, it still watches less than half of what the four
    // grids do, and those knew where to look.
    assert!(
        2 * rows(&found).len() < 4 * 31,
        "{} points",
        rows(&found).len()
    );
}

#[test]
fn the_search_agrees_with_a_fine_grid() {
    assert_agrees_with_a_fine_grid(
        &Folder::new(),
        "simulate clip.264 --antennas 2x2 --bandwidth-hz 150000",
    );
}

#[test]
fn with_several_runs_each_crossing_has_an_interval_at_any_thread_count() {
    let folder = Folder::new();
    let line = "simulate small.264 --snr-db auto --runs 5 --antennas 2x2 --bandwidth-hz 30000 \
        --policy baseline,deadline --out out";
    let found = folder.json(&format!("{line} --threads 1"));
    assert_eq!(found, folder.json(&format!("{line} --threads 3")));

    let [low, middle, high] =
        ["snr_db_low", "snr_db", "snr_db_high"].map(|key| required(&found, key));
    assert!(
        (0..2).all(|policy| low[policy] < middle[policy] && middle[policy] < high[policy]),
        "{}",
        found["required_snr"]
    );
    assert!(
        found["config"]["snr_db"] == "auto"
            && folder.text("out/report.html").contains("--snr-db=auto")
    );
}

#[test]
fn a_target_that_is_always_or_never_met_ends_at_the_edge_of_the_range() {
    let folder = Folder::new();
    let text = |flags: &str| {
        String::from_utf8(succeed(
            &mut folder.lossvis(&format!("simulate small.264 --snr-db auto {flags}")),
        ))
        .unwrap()
    };
    assert!(text("--target 0").contains("< -40"));
    assert!(text("--bandwidth-hz 1000 --deadline-ms 5").contains("> 60"));
}

#[test]
fn a_list_that_falls_short_is_pointed_out_with_both_rates() {
    let folder = Folder::new();
    let line = "simulate clip.264 --bandwidth-hz 20000";
    folder.assert_refused(
        line,
        0,
        &[
            "no policy reaches MS-SSIM 0.9 at 6 dB",
            "Mb/s and the video has",
            "--snr-db auto",
            "--bandwidth-hz",
        ],
    );

    assert_eq!(
        folder.outcome("simulate clip.264 --quiet"),
        (Some(0), String::new())
    );
}

#[test]
fn a_list_is_said_to_fall_short_only_if_it_does() {
    let folder = Folder::new();
    // Each run has one channel, and the first runs of this seed have poor ones.
    let line = "simulate clip.264 --antennas 1x1 --bandwidth-hz 600000 --coherence-ms 2000 \
        --deadline-ms 50 --snr-db 2,8 --runs 10 --seed 4 --policy blind --quiet";
    let best = column(&folder.json(line), "ms_ssim")[1];

    let reached = format!("{line} --target {}", best - 0.01);
    let (status, messages) = folder.outcome(&reached);
    assert!(
        status == Some(0) && !messages.contains("no policy reaches"),
        "{messages}"
    );
    let missed = format!("{line} --target {}", best + 0.01);
    folder.assert_refused(&missed, 0, &["no policy reaches"]);
}
