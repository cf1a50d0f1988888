//! `tune`.

use std::os::unix::fs::PermissionsExt;
use std::sync::Mutex;

use lossvis_study::{Progress, Settings, Study, Tune};
use serde_json::Value;

use crate::support::*;

const ONE_WAY: &str = "raw.y4m --feedback none --antennas 2x2 --bandwidth-hz 100000 --coherence-ms 50 --link modelled";
const TWO_WAY: &str = "raw.y4m --antennas 2x2 --bandwidth-hz 40000 --coherence-ms 100 --deadline-ms 100 --link modelled";

fn footage() -> Folder {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=96x80:r=30:d=1 -pix_fmt yuv420p raw.y4m");
    folder
}

fn repeated(folder: &Folder, row: &Value) -> Value {
    folder.json(
        row["command"]
            .as_str()
            .unwrap()
            .strip_prefix("lossvis ")
            .unwrap(),
    )
}

fn trials(folder: &Folder, out: &str) -> Vec<std::path::PathBuf> {
    std::fs::read_dir(folder.path(out).join("trials"))
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect()
}

#[test]
fn the_choice_is_near_the_best_of_the_whole_grid_and_its_command_repeats_it() {
    let folder = footage();
    let line = format!(
        "tune {ONE_WAY} --snr-db 6 --vary bitrate=30k,50k,80k,120k --vary mcs=0,4,6,8 --vary fec=none,8/12 --runs 40"
    );
    let tuned = folder.json(&line);
    let row = &rows(&tuned)[0];
    assert_eq!(
        rows(&repeated(&folder, row))[0]["ms_ssim_raw_by_run"],
        row["ms_ssim_raw_by_run"]
    );
    assert_eq!(
        rows(&folder.json(&format!("{line} --threads 1"))),
        rows(&tuned)
    );
    assert!(
        row["settings"]
            .as_object()
            .unwrap()
            .keys()
            .eq(["bitrate", "mcs", "fec"]),
        "{row}"
    );

    folder.write(
        "grid.toml",
        "input = 'raw.y4m'\nfeedback = 'none'\nantennas = '2x2'\nbandwidth_hz = 100000\ncoherence_ms = 50\nlink = 'modelled'\nsender = 'fixed'\n\
         snr_db = 6\nruns = 40\nbitrate = ['30k', '50k', '80k', '120k']\nmcs = [0, 4, 6, 8]\nfec = ['none', '8/12']",
    );
    let best = column(&folder.json("sweep grid.toml --out grid"), "ms_ssim_raw")
        .into_iter()
        .fold(0.0, f64::max);
    let own = column(&tuned, "ms_ssim_raw")[0];
    assert!(1.0 - own <= 1.1 * (1.0 - best), "{own} against {best}");
}

#[test]
fn several_snrs_give_profiles_with_a_switch_between_them() {
    let folder = footage();
    let tuned = folder.json(&format!(
        "tune {ONE_WAY} --snr-db 16,0 --vary fec=none --runs 3 --out out"
    ));
    let [low, high] = rows(&tuned) else {
        panic!("{tuned}")
    };
    for key in ["bitrate", "mcs"] {
        assert!(
            low["settings"][key].as_u64() < high["settings"][key].as_u64(),
            "{key}"
        );
    }
    let switch = high["switch_db"].as_f64().unwrap();
    assert!(low["switch_db"].is_null() && 0.0 < switch && switch <= 16.0);
    let table = folder.text("out/results.csv");
    assert!(
        table.starts_with("snr_db,switch_db,fec,mcs,bitrate,") && table.lines().count() == 3,
        "{table}"
    );
}

#[test]
fn auto_finds_where_the_target_is_reached_and_sets_opponents_and_levers_beside_that() {
    let folder = footage();
    let line = format!(
        "tune {TWO_WAY} --target 0.8 --vary repair=reference,none --repair none --against call --runs 4 --out out"
    );
    let tuned = folder.json(&line);
    let row = &rows(&tuned)[0];
    let plain = repeated(&folder, row);
    assert!(tuned["required_snr"][0]["snr_db"].is_number());
    assert_eq!(
        plain["required_snr"][0]["snr_db"],
        tuned["required_snr"][0]["snr_db"]
    );

    let call = &row["opponents"][0];
    let needed = |document: &Value| document["required_snr"][0]["snr_db"].as_f64().unwrap();
    assert!(
        (needed(&repeated(&folder, call)) - needed(&plain) - call["saving_db"].as_f64().unwrap())
            .abs()
            < 1e-9
    );
    assert!(
        call["command"].as_str().unwrap().contains("--policy=fifo")
            && call["settings"]["load"].is_number()
    );

    // A lever is listed exactly if the choice differs from its plain value.
    let lever = row["levers"]
        .as_array()
        .unwrap()
        .iter()
        .find(|lever| lever["name"] == "repair");
    assert_eq!(
        lever.map(|lever| &lever["settings"]["repair"]),
        (row["settings"]["repair"] != "none").then_some(&"none".into())
    );
    let page = folder.text("out/report.html");
    assert!(page.find("lossvis simulate").unwrap() < page.find("The opponents").unwrap());
    let is_clear = call["saving_db_low"].as_f64().unwrap() > 0.0;
    assert_eq!(
        page.contains("dB less than &quot;call&quot; needs"),
        is_clear
    );
}

#[test]
fn a_report_explains_its_levers_and_features_the_run_that_simulate_would() {
    let folder = footage();
    let is_later = |seed: u32| {
        let tuned = folder.json(&format!(
            "tune clip.264 --frames 20 --loss 0.004 --bitrate 300k --vary gop=10,20 --fec none --runs 8 --seed {seed} --no-levers --out out"
        ));
        let command = rows(&tuned)[0]["command"].as_str().unwrap();
        let plain = folder.json(&format!("{} --out plain", &command["lossvis ".len()..]));
        let scores = |name: &str| -> Vec<String> {
            let table = folder.text(&format!("{name}/frames.csv"));
            let without_name = |line: &str| line.split_once(',').unwrap().1.to_owned();
            table.lines().map(without_name).collect()
        };
        assert_eq!(scores("out"), scores("plain"));
        plain["featured_run"] != 0
    };
    assert!((1..=3).filter(|&seed| is_later(seed)).count() > 0);

    folder.json(&format!(
        "tune {TWO_WAY} --snr-db 5 --vary policy=deadline,blind-plain --load 0.5 --runs 1 --no-levers --out out"
    ));
    let page = folder.text("out/report.html");
    for term in [
        "policy</dt><dd>The radio's scheduler",
        "deadline</dt>",
        "blind-plain</dt>",
    ] {
        assert!(page.contains(term), "{term}");
    }
}

/// Keeps the stages that it is told of.
#[derive(Default)]
struct Stages(Mutex<Vec<String>>);

impl Progress for Stages {
    fn stage(&self, name: &str, _total: Option<u64>) {
        self.0.lock().unwrap().push(name.to_owned());
    }
}

#[test]
fn progress_counts_its_steps_to_the_last_and_more_runs_repeat_no_search() {
    let folder = footage();
    let path = |name: &str| folder.path(name).display().to_string();
    let line = "antennas=2x2 bandwidth_hz=40000 coherence_ms=100 deadline_ms=100 link=modelled target=0.8 frames=15 \
                against=call vary=repair=reference,none";
    let tune = |runs: &str| {
        let (input, out) = (path("raw.y4m"), path("out"));
        let settings = line.split(' ').map(|pair| pair.split_once('=').unwrap());
        let rest = [("input", &*input), ("out", &out), ("runs", runs)];
        let stages = Stages::default();
        let outcome = Tune::new(settings.chain(rest)).unwrap().run(&stages);
        (outcome.unwrap().text, stages.0.into_inner().unwrap())
    };

    let (text, stages) = tune("3");
    assert!(text.contains("15 frames of 96x80"), "{text}");
    assert_eq!(text.matches("longest freeze ms").count(), 2, "{text}");
    let step = |stage: &String| Some(stage.strip_prefix("step ")?.split_once(':')?.0.to_owned());
    let mut steps: Vec<String> = stages.iter().filter_map(step).collect();
    steps.dedup();
    // The third weighs the levers, of which the choice may use none.
    steps.retain(|step| step != "3 of 5");
    assert_eq!(steps, ["1 of 5", "2 of 5", "4 of 5", "5 of 5"]);

    let before = trials(&folder, "out");
    tune("4");
    let mut added = trials(&folder, "out");
    added.retain(|path| !before.contains(path));
    let is_judgement = |path| {
        let entry: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
        entry["question"]["trials"]["runs"][0] == 4
    };
    assert!(!added.is_empty() && added.iter().all(is_judgement));
}

#[test]
fn the_chosen_system_has_the_warnings_that_simulate_gives_it() {
    let line = "raw.y4m --loss 0.01 --sender fixed --bitrate 8k --buffer-ms 10 --runs 2";
    let warnings = ["holds at least one frame", "more than its buffer holds"];
    footage().assert_refused(&format!("simulate {line}"), 0, &warnings);
    footage().assert_refused(&format!("tune {line} --vary gop=15,30"), 0, &warnings);
}

#[test]
fn another_sender_is_tried_at_its_own_usual_load() {
    let folder = footage();
    folder.json(&format!(
        "tune {TWO_WAY} --frames 8 --snr-db 9 --runs 1 --vary sender=cross-layer,adaptive --load 1 \
         --vary load=0.6,0.61,0.62,0.63,0.64,0.8,1 --no-levers --out out"
    ));
    let loads_of = |sender: &str| -> Vec<Value> {
        let settings = |path| {
            let entry: Value = serde_json::from_slice(&std::fs::read(path).unwrap()).unwrap();
            entry["question"]["trials"]["settings"].clone()
        };
        let all = trials(&folder, "out").into_iter().map(settings);
        let own = all.filter(|settings| settings["sender"] == sender);
        own.map(|settings| settings["load"].clone()).collect()
    };
    // No climb from 1 has come that far down, step by step.
    let [adaptive, beside] = ["adaptive", "cross-layer"].map(loads_of);
    assert!(adaptive.contains(&"0.6".into()), "{adaptive:?}");
    assert!(![adaptive, beside].concat().contains(&"0.62".into()));
}

#[test]
fn frames_that_hardly_change_get_a_warning_in_the_report_too() {
    let folder = Folder::new();
    // A pan over a pattern, and one picture of it, which may fade in or start to move.
    let pattern = "-f lavfi -i testsrc2=s=96x80:r=30:d=1 -pix_fmt yuv420p -vf";
    folder.ffmpeg(&format!("{pattern} scroll=h=0.02 moving.y4m"));
    folder.ffmpeg(&format!("{pattern} loop=29:1,trim=end_frame=30 still.y4m"));
    folder.ffmpeg("-i still.y4m -vf fade=in:0:5 title.y4m");
    folder.ffmpeg("-i moving.y4m -vf loop=17:1,trim=end_frame=30 late.y4m");
    let warnings = |input: &str| {
        let line =
            format!("tune {input} --loss 0.01 --bitrate 50k --runs 1 --vary gop=30 --out out");
        let (status, messages) = folder.outcome(&line);
        assert_eq!(status, Some(0), "{messages}");
        [messages, folder.text("out/report.html")]
            .map(|text| text.contains("these frames hardly change"))
    };
    assert_eq!(
        ["still.y4m", "title.y4m", "late.y4m", "moving.y4m"].map(warnings),
        [[true; 2], [true; 2], [false; 2], [false; 2]]
    );
}

#[test]
fn a_tie_on_a_link_with_room_to_spare_is_said_to_be_so() {
    let folder = footage();
    let has_room = |target: f64| {
        let line = format!(
            "tune {TWO_WAY} --frames 8 --snr-db 30 --target {target} --vary load=0.6 --against call --runs 3 --no-levers --out out"
        );
        folder.json(&line);
        let page = folder.text("out/report.html");
        assert!(page.contains("cannot tell from none"));
        ["reaches the target of", "give more --runs"].map(|words| page.contains(words))
    };
    assert_eq!([0.5, 1.0].map(has_room), [[true, false], [false, true]]);
}

#[test]
fn a_dead_link_and_a_few_frames_get_a_warning() {
    let folder = footage();
    let line = format!("tune {TWO_WAY} --snr-db -30 --vary load=0.3,0.6 --runs 1");
    folder.assert_refused(&line, 0, &["loses nearly all its packets"]);
    folder.ffmpeg("-i raw.y4m -frames:v 3 short.y4m");
    let line = "tune short.y4m --loss 0.01 --bitrate 100k --vary gop=15,30 --runs 1";
    folder.assert_refused(line, 0, &["lasts under 0.5 s"]);
}

#[test]
fn a_target_that_no_system_reaches_is_said_to_be_so() {
    let line = format!("tune {TWO_WAY} --frames 10 --target 1 --vary load=0.3,0.6 --runs 3");
    footage().assert_refused(&line, 0, &["does not cross MS-SSIM 1"]);
}

#[test]
fn stored_trials_are_read() {
    let folder = Folder::new();
    std::fs::create_dir_all(folder.path("out/trials")).unwrap();
    for entry in std::fs::read_dir(testdata("tune-v1"))
        .unwrap()
        .map(Result::unwrap)
    {
        folder.copy(
            &entry.path(),
            &format!("out/trials/{}", entry.file_name().display()),
        );
    }
    folder.copy(&testdata("pyramid.264"), "pyramid.264");
    let line = "tune pyramid.264 --loss 0.1 --bitrate 50k --vary gop=4 --runs 3 --out out";
    let warning = "another release left in the folder";
    folder.assert_refused(line, 0, &[warning]);
    assert!(folder.text("out/report.html").contains(warning));
}

#[test]
fn a_limit_on_freezes_overrules_the_score() {
    let folder = footage();
    let frozen =
        "tune raw.y4m --loss 0.01 --bitrate 30k --repair none --concealment freeze --vary gop=2,30";
    assert_eq!(rows(&folder.json(frozen))[0]["settings"]["gop"], 30);
    assert_eq!(
        rows(&folder.json(&format!("{frozen} --max-freeze-ms 200")))[0]["settings"]["gop"],
        2
    );
    folder.assert_refused(
        &format!("{frozen} --max-delay-ms 1e6 --max-freeze-ms 0 --runs 40"),
        0,
        &["passes the limit"],
    );
}

#[test]
fn it_goes_on_from_its_folder_and_shards_share_that() {
    let folder = footage();
    let line = format!(
        "tune {TWO_WAY} --snr-db 3 --vary load=0.3,0.6,1 --vary slice_bytes=0,200 --runs 3"
    );
    let whole = folder.json(&format!("{line} --out whole"));
    let files = trials(&folder, "whole");

    // A third is lost and one is cut short. Those that are left are not written again.
    let modified = |path: &std::path::PathBuf| path.metadata().unwrap().modified().unwrap();
    let (lost, kept) = files.split_at(files.len() / 3);
    lost.iter()
        .for_each(|path| std::fs::remove_file(path).unwrap());
    std::fs::write(&lost[0], "{\"format\": 1, ").unwrap();
    let times: Vec<_> = kept.iter().map(modified).collect();
    assert_eq!(
        rows(&folder.json(&format!("{line} --out whole"))),
        rows(&whole)
    );
    assert_eq!(kept.iter().map(modified).collect::<Vec<_>>(), times);
    assert_eq!(trials(&folder, "whole").len(), files.len());

    // A stand-in for sbatch runs each script at once, somewhere else, and the array as its second task.
    folder.write(
        "sbatch",
        "#!/bin/sh\ncd /\nSLURM_ARRAY_TASK_ID=1 sh >&2 && echo 7",
    );
    std::fs::set_permissions(folder.path("sbatch"), PermissionsExt::from_mode(0o755)).unwrap();
    let path = format!(
        "{}:{}",
        folder.path("").display(),
        std::env::var("PATH").unwrap()
    );
    succeed(
        folder
            .lossvis(&format!("{line} --slurm --shards 2 --out"))
            .arg("it's $(here)")
            .env("PATH", path),
    );
    assert!(
        folder
            .text("it's $(here)/logs/shard-1.log")
            .contains("This shard is done")
    );
    assert_eq!(
        folder.text("it's $(here)/results.csv"),
        folder.text("whole/results.csv")
    );

    // Another video has trials of its own.
    folder.ffmpeg("-y -f lavfi -i testsrc=s=96x80:r=30:d=1 -pix_fmt yuv420p raw.y4m");
    assert_ne!(
        rows(&folder.json(&format!("{line} --out whole"))),
        rows(&whole)
    );
}

#[test]
fn combinations_that_make_no_sense_are_skipped_and_a_space_of_only_those_is_refused() {
    let folder = footage();
    let tuned = folder.json(&format!("tune {ONE_WAY} --snr-db 9 --bitrate 50k --mcs 4 --vary repair=reference,refresh --vary scorer=model,headers --runs 3"));
    let row = &rows(&tuned)[0];
    assert_eq!(
        (&row["settings"], &row["runners_up"]),
        (
            &serde_json::json!({ "repair": "refresh" }),
            &serde_json::json!([])
        )
    );

    for (flags, words) in [
        (
            "--feedback none --vary repair=reference,keyframe",
            "no combination",
        ),
        ("--vary bitrat=1k", "did you mean `bitrate`"),
        ("--vary bitrate", "KEY=A,B,C"),
        ("--vary fec=none,12/8", "K/N"),
        ("--vary frames=10,20", "could not be compared"),
        ("--vary gop=10 --vary gop=20", "twice"),
        ("--sender recorded", "sweep"),
        ("--loss 0.1", "--bitrate"),
        ("--feedback none --against call", "drone"),
        ("--snr-db 3 --precision-db 1", "--runs"),
        ("--policy blind,deadline", "--vary"),
        ("--slurm", "--out"),
    ] {
        folder.assert_refused(&format!("tune raw.y4m {flags}"), 2, &[words]);
    }
}

#[test]
fn a_search_that_starts_on_an_overloaded_link_finds_its_way_down() {
    let folder = footage();
    let line = format!(
        "tune {ONE_WAY} --snr-db 20 --mcs 2 --deadline-ms 60 --bitrate 800k --vary bitrate=30k,100k,400k,500k,630k,800k,1M --runs 3"
    );
    let tuned = folder.json(&line);
    assert!(
        column(&tuned, "lost")[0] < 0.1 * column(&tuned, "packets")[0],
        "{tuned}"
    );
}

#[test]
fn opponents_have_the_link_that_the_tuned_system_has() {
    let folder = footage();
    let line = "tune raw.y4m --frames 6 --bandwidth-hz 50000 --link modelled --snr-db 4 --runs 1 --against drone,call";
    let tuned = folder.json(&format!("{line} --vary load=0.6"));
    for opponent in rows(&tuned)[0]["opponents"].as_array().unwrap() {
        assert_eq!(repeated(&folder, opponent)["config"]["antennas"], "4x4");
        assert!(opponent["is_as_good"].is_null());
    }
    folder.assert_refused(
        &format!("{line} --vary harq=none,chase"),
        2,
        &["one link for all"],
    );
}

#[test]
fn where_a_limit_needs_more_than_the_target_that_is_reported() {
    let folder = footage();
    let tuned = folder.json(&format!(
        "tune {TWO_WAY} --vary bitrate=30k --target 0.5 --max-delay-ms 15 --runs 4"
    ));
    let row = &rows(&tuned)[0];
    assert!(
        row["is_set_by_limits"] == true && row["meets_limits"] == true,
        "{row}"
    );
    let snr_db = row["snr_db"].as_f64().unwrap();
    assert!(snr_db > tuned["required_snr"][0]["snr_db"].as_f64().unwrap());
    assert_eq!(
        rows(&repeated(&folder, row))[0]["delay_p95_ms"],
        row["delay_p95_ms"]
    );
    let lower = row["command"].as_str().unwrap()["lossvis ".len()..].replace(
        &format!("--snr-db={snr_db} "),
        &format!("--snr-db={} ", snr_db - 1.0),
    );
    assert!(column(&folder.json(&lower), "delay_p95_ms")[0] > 15.0);
}

#[test]
fn an_axis_that_nothing_reads_gets_a_warning() {
    let line = format!(
        "tune {TWO_WAY} --frames 4 --snr-db 9 --runs 1 --sender adaptive --load 0.6 --vary bitrate=20k,80k"
    );
    footage().assert_refused(&line, 0, &["a use for `bitrate`"]);
}
