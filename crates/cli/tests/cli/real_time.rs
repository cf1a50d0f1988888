//! Scores and policies on the real-time layouts.

use serde_json::Value;

use crate::support::*;

const CROWDED: &str =
    "--antennas 2x2 --harq chase --coherence-ms 250 --link modelled --look-ahead 0";

/// A folder with 96 frames of a moving pattern as `live.264`.
fn encoded(layout: &str) -> Folder {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=192x176:r=30:d=3.2 -pix_fmt yuv420p raw.y4m");
    folder.json(&format!("encode raw.y4m --layout {layout} -o live.264"));
    folder
}

/// The frames that a loss in `frame` is expected to reach, with no look-ahead.
fn reach(scored: &Value, frame: u64) -> f64 {
    let first = rows(scored)
        .iter()
        .find(|row| row["frame"] == frame)
        .unwrap();
    first["frames_affected"].as_f64().unwrap()
}

#[test]
fn live_scores_follow_the_streams_own_recovery() {
    let score = |layout| encoded(layout).json("score live.264 --look-ahead 0");
    let [packets, endless, refresh] = ["packets", "endless", "refresh"].map(score);

    assert_eq!(
        [5, 29, 59].map(|frame| reach(&packets, frame)),
        [25.0, 1.0, 1.0]
    );
    assert_eq!([5, 29, 59].map(|frame| reach(&endless, frame)), [32.0; 3]);
    // The column starts again at frame 60, and takes 12 frames to cross.
    assert!(
        (2.0..13.0).contains(&reach(&refresh, 59)),
        "{}",
        reach(&refresh, 59)
    );
    assert!(reach(&refresh, 45) > 14.0);
}

#[test]
fn in_temporal_layers_a_reference_that_serves_only_its_neighbours_reaches_few_frames() {
    let scored = encoded("pyramid").json("score live.264 --look-ahead 0");
    let [lasting, brief, none] = [44, 42, 41].map(|frame| reach(&scored, frame));
    assert!(
        lasting > 15.0 && (2.0..=4.0).contains(&brief) && none == 1.0,
        "{lasting}, {brief}, {none}"
    );
}

#[test]
fn encode_keeps_to_the_named_layouts() {
    let largest = |folder: &Folder| {
        column(&folder.json("score live.264"), "bytes")
            .into_iter()
            .fold(0.0, f64::max)
    };
    let keys = |folder: &Folder| {
        folder
            .probe("live.264", "frame=pict_type")
            .matches('I')
            .count()
    };

    for (layout, is_sliced, intra_pictures) in [
        ("packets", true, 4),
        ("frames", false, 4),
        ("endless", true, 1),
        ("refresh", true, 1),
    ] {
        let folder = encoded(layout);
        assert_eq!(
            (largest(&folder) <= 500.0, keys(&folder)),
            (is_sliced, intra_pictures),
            "{layout}"
        );
    }
}

#[test]
fn no_layout_piles_up_at_an_end_of_the_scale() {
    for layout in ["frames", "packets", "pyramid"] {
        let folder = encoded(layout);
        folder.sent_cleanly("live.264 --out out");
        let table = folder.text("out/packets.csv");
        let levels: Vec<&str> = table
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(9).unwrap())
            .collect();
        let at_an_end = levels
            .iter()
            .filter(|level| ["0", "63"].contains(level))
            .count();
        assert!(
            50 * at_an_end < levels.len(),
            "{layout}: {at_an_end} of {}",
            levels.len()
        );
    }
}

#[test]
fn better_knowledge_gives_better_video_and_saved_scores_repeat_it() {
    let folder = encoded("packets");
    let quality = |flags: &str| {
        let line = format!(
            "simulate live.264 {CROWDED} --bandwidth-hz 110000 --snr-db 4 --runs 6 {flags}"
        );
        column(&folder.json(&line), "ms_ssim")[0]
    };

    let blind = quality("--policy blind");
    let model = quality("--policy deadline");
    let nested = quality("--policy deadline --scorer nested --save-scores nested.csv");
    let oracle = quality("--policy oracle --scores nested.csv");
    assert!(
        blind < model && blind < nested && nested < oracle,
        "{blind}, {model}, {nested}, {oracle}"
    );
    assert_eq!(quality("--policy deadline --scores nested.csv"), nested);

    folder.assert_refused(
        "simulate clip.264 --scores nested.csv",
        1,
        &["nested.csv", "another stream"],
    );
    folder.assert_refused(
        "simulate clip.264 --policy oracle --deadline-ms none",
        1,
        &["needs a deadline"],
    );
}
