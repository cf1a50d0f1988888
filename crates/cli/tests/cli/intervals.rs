//! What a figure says of how well it is known.

use lossvis_media::{EncodeOptions, Reader, encode};
use serde_json::Value;

use crate::support::*;

const LINK: &str = "small.264 --antennas 2x2 --bandwidth-hz 30000 --coherence-ms 30 --link modelled \
    --policy baseline,deadline";

/// A figure's lower bound, its value and its upper bound.
fn bounds(row: &Value, key: &str) -> [f64; 3] {
    ["_low", "", "_high"].map(|end| {
        row[format!("{key}{end}")]
            .as_f64()
            .unwrap_or_else(|| panic!("{key}{end} in {row}"))
    })
}

fn reach(document: &Value) -> f64 {
    let [low, value, high] = bounds(&document["required_snr"][1], "saving_db");
    (value - low).max(high - value)
}

fn headline(folder: &Folder, line: &str) -> String {
    folder.json(&format!("simulate {line} --out out"));
    let page = folder.text("out/report.html");
    page[page.find("<h1>").unwrap() + 4..page.find("</h1>").unwrap()].to_owned()
}

#[test]
fn intervals_hold_only_possible_values_and_no_loss_proves_nothing() {
    let folder = Folder::new();
    let document = folder
        .json("simulate small.264 --antennas 2x2 --bandwidth-hz 30000 --snr-db=-20:4:40 --runs 3");
    for row in rows(&document) {
        for (key, most) in [("ms_ssim", 1.0), ("lost", row["packets"].as_f64().unwrap())] {
            let [low, value, high] = bounds(row, key);
            assert!(
                [0.0, low, value, high, most].is_sorted() && low < high,
                "{key} in {row}"
            );
        }
        let [low, value, high] = bounds(row, "ms_ssim_lead");
        assert!([-1.0, low, value, high, 1.0].is_sorted(), "{row}");
    }
    assert!(column(&document, "lost").contains(&0.0));
}

/// The rows of a search to a precision have the runs that a grid of their SNRs has.
fn assert_same_runs(folder: &Folder, line: &str, precise: &Value, by_run: &str) {
    let mut snrs: Vec<String> = column(precise, "snr_db")
        .iter()
        .map(f64::to_string)
        .collect();
    snrs.sort();
    snrs.dedup();
    let plain = folder.json(&format!(
        "{line} --snr-db={} --runs {}",
        snrs.join(","),
        precise["required_snr"][1]["runs"]
    ));
    for row in rows(precise) {
        let is_same = |other: &&Value| {
            ["system", "policy", "snr_db"]
                .iter()
                .all(|&key| other[key] == row[key])
        };
        assert!(row[by_run].is_array());
        assert_eq!(
            row[by_run],
            rows(&plain).iter().find(is_same).unwrap()[by_run]
        );
    }
}

#[test]
fn runs_are_added_to_a_grid_until_the_saving_is_known_and_give_what_as_many_runs_give() {
    let folder = Folder::new();
    let line = format!("simulate {LINK} --snr-db=4:0.5:10");
    assert!(reach(&folder.json(&format!("{line} --runs 10"))) > 0.7);
    let precise = folder.json(&format!("{line} --precision-db 0.7"));
    assert!(reach(&precise) <= 0.7);
    let plain = folder.json(&format!(
        "{line} --runs {}",
        precise["required_snr"][1]["runs"]
    ));
    assert_eq!(precise["results"], plain["results"]);
}

#[test]
fn a_search_to_a_precision_corrects_its_means_and_agrees_with_many_plain_runs() {
    let folder = Folder::new();
    let line = format!("simulate {LINK}");
    let precise = folder.json(&format!("{line} --snr-db auto --precision-db 0.5"));
    assert!(reach(&precise) <= 0.5);
    assert_same_runs(&folder, &line, &precise, "ms_ssim_by_run");
    assert!(
        rows(&precise)
            .iter()
            .all(|row| row["control_variate"] == true)
    );
    let alone = folder.json(&format!(
        "{line} --snr-db auto --precision-db 0.5 --threads 1"
    ));
    assert_eq!(precise["results"], alone["results"]);

    let long = folder.json(&format!(
        "{line} --snr-db auto --step-db 1 --runs 400 --seed 2"
    ));
    assert!(
        rows(&long)
            .iter()
            .all(|row| row["control_variate"] == false)
    );
    for (policy, key) in [(0, "snr_db"), (1, "snr_db"), (1, "saving_db")] {
        let [low, _, high] = bounds(&precise["required_snr"][policy], key);
        let [long_low, _, long_high] = bounds(&long["required_snr"][policy], key);
        assert!(low <= long_high && long_low <= high, "{key} of {policy}");
    }
}

#[test]
fn a_live_sender_gets_more_runs_in_the_same_way() {
    let folder = Folder::new();
    let line = "compare small.264 --antennas 2x2 --bandwidth-hz 60000 --link modelled --target 0.8 --no-tune";
    let stopped = folder.json(&format!(
        "{line} --step-db 0.25 --precision-db 0.2 --max-runs 12"
    ));
    assert_eq!(stopped["required_snr"][1]["runs"], 12);
    assert_same_runs(&folder, line, &stopped, "ms_ssim_raw_by_run");
}

#[test]
fn a_precision_that_cannot_be_had_gets_a_warning() {
    let folder = Folder::new();
    for (flags, words) in [
        (
            "auto --precision-db 0.05 --max-runs 12",
            "--max-runs stops this at 12 runs",
        ),
        ("-12:4:16 --precision-db 0.25", "too far apart for ±0.25 dB"),
        ("30,31 --precision-db 0.25", "not every system crosses"),
    ] {
        let (status, messages) = folder.outcome(&format!("simulate {LINK} --snr-db={flags}"));
        assert!(
            status == Some(0) && messages.contains(words),
            "{flags}: {messages}"
        );
    }
    folder.assert_refused(
        &format!("simulate {LINK} --snr-db 3 --precision-db 1"),
        2,
        &["several SNRs"],
    );
    folder.assert_refused(
        &format!("simulate {LINK} --max-runs 30"),
        2,
        &["--precision-db"],
    );
}

#[test]
fn one_run_says_so_in_text_json_and_report_and_shows_whole_decibels() {
    let folder = Folder::new();
    let line = format!("simulate {LINK} --snr-db auto --out out");
    let text = String::from_utf8(succeed(&mut folder.lossvis(&line))).unwrap();
    let figures = text
        .lines()
        .rfind(|line| line.starts_with("deadline"))
        .unwrap();
    assert!(
        text.contains("rest on 1 run") && figures.contains("about ") && !figures.contains('.'),
        "{text}"
    );
    assert!(folder.text("out/report.html").contains("rest on 1 run"));
    assert_eq!(folder.json(&line)["required_snr"][1]["too_few_runs"], true);
}

#[test]
fn a_winner_is_named_only_if_the_interval_excludes_zero() {
    let folder = Folder::new();
    // On two streams, the baseline's weak one costs it many decibels.
    for snrs in ["auto", "8"] {
        let line = format!("{LINK} --streams 2 --snr-db={snrs}");
        assert!(headline(&folder, &line).contains("cannot tell"));
        let finding = headline(&folder, &format!("{line} --runs 20"));
        assert!(
            finding.starts_with("deadline ") && finding.ends_with(" than baseline"),
            "{finding}"
        );
    }

    let line = format!(
        "{} --snr-db auto --runs 3",
        LINK.replace("baseline", "blind")
    );
    let [low, _, high] = bounds(
        &folder.json(&format!("simulate {line}"))["required_snr"][1],
        "saving_db",
    );
    assert!(low < 0.0 && high > 0.0 && headline(&folder, &line).contains("cannot tell"));
}

#[test]
fn on_a_coarse_grid_the_demos_crossings_hold_those_of_a_fine_one() {
    let folder = Folder::new();
    let mut stream = Vec::new();
    encode(
        Reader::demo(Reader::DEMO_FRAMES),
        &EncodeOptions::default(),
        &mut stream,
        &|_| {},
    )
    .unwrap();
    folder.write("demo.264", stream);
    let line = "simulate demo.264 --antennas 4x4 --streams 3 --runs 3 --link modelled --json";
    let [(coarse, warnings), (fine, _)] = ["-10:3:8", "auto --step-db 0.5"].map(|snrs| {
        let output = folder
            .lossvis(&format!("{line} --snr-db={snrs}"))
            .output()
            .unwrap();
        (
            serde_json::from_slice::<Value>(&output.stdout).unwrap(),
            String::from_utf8(output.stderr).unwrap(),
        )
    });

    assert!(
        warnings.contains("far apart") && warnings.contains("--snr-db auto"),
        "{warnings}"
    );
    for (policy, key) in (0..4).flat_map(|policy| [(policy, "snr_db"), (policy, "saving_db")]) {
        let [low, _, high] = bounds(&coarse["required_snr"][policy], key);
        let truth = fine["required_snr"][policy][key].as_f64().unwrap();
        assert!(
            (low..=high).contains(&truth),
            "{policy} {key}: {truth} not in {low} to {high}"
        );
    }
}

#[test]
fn runs_that_agree_only_because_they_lose_all_or_nothing_prove_no_tie_and_no_lead() {
    let folder = Folder::new();
    let coarse = folder.json(&format!(
        "simulate {LINK} --streams 2 --snr-db=-30,60 --runs 3"
    ));
    let fine = folder.json(&format!(
        "simulate {LINK} --streams 2 --snr-db auto --runs 3"
    ));
    let [low, _, high] = bounds(&coarse["required_snr"][1], "saving_db");
    assert!((low..high).contains(&bounds(&fine["required_snr"][1], "saving_db")[1]));

    // The higher rate looks better in every run that meets no deep fade.
    let rates = folder.json(
        "compare small.264 --system best,name=low,sender=fixed,bitrate=60k --no-tune --runs 3 \
         --system best,name=high,sender=fixed,bitrate=120k --snr-db 30 --link modelled",
    );
    let [low, lead, _] = bounds(&rows(&rates)[1], "ms_ssim_lead");
    assert!(
        column(&rates, "lost") == [0.0; 2] && low < 0.0 && lead > 0.0,
        "{low} {lead}"
    );
}

#[test]
fn a_system_that_never_reaches_the_target_is_ranked_last() {
    let folder = Folder::new();
    let found = folder.json(
        "compare small.264 --system best,name=starved,sender=fixed,bitrate=5k,gop=2 --system best \
         --system best,name=plain,repair=keyframe,policy=blind-plain --no-tune --runs 3 \
         --antennas 2x2 --bandwidth-hz 60000 --link modelled --target 0.85 --out out",
    );
    let required = |system: usize| found["required_snr"][system]["snr_db"].as_f64();
    assert_eq!(required(0), None);
    let best = if required(1).unwrap() <= required(2).unwrap() {
        "best"
    } else {
        "plain"
    };
    assert!(
        folder
            .text("out/report.html")
            .contains(&format!("0.85, {best} needs"))
    );
}

#[test]
fn a_perfect_target_gives_no_interval_and_so_no_precision() {
    let line =
        format!("simulate {LINK} --snr-db 0:20:60 --target 1 --precision-db 9 --max-runs 10");
    let output = Folder::new().lossvis(&line).output().unwrap();
    let [text, messages] =
        [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    assert!(
        !text.contains("NaN") && messages.contains("without an interval"),
        "{text}{messages}"
    );
}
