//! No setting is dropped or changed without a word.

use crate::support::*;

const RECORDED: &str =
    "simulate small.264 --snr-db 0 --antennas 2x2 --bandwidth-hz 30000 --coherence-ms 50";
const LIVE: &str =
    "simulate clip.264 --frames 30 --snr-db 30 --link modelled --policy blind --sender fixed";

fn warnings(folder: &Folder, line: &str) -> String {
    let (status, warnings) = folder.outcome(&format!("{line} --quiet"));
    assert_eq!(status, Some(0), "{line}: {warnings}");
    warnings
}

#[test]
fn a_range_in_pythons_order_is_refused_with_the_right_one() {
    let folder = Folder::new();
    let line = |range: &str| format!("per --packets 1 --snr-db {range}");
    for (range, meant) in [
        ("0:10:2", "0:2:10"),
        ("-10:20:2", "-10:2:20"),
        ("2:10:2", "2:2:10"),
        ("-10:10:2", "-10:2:10"),
        ("10:-20:-5", "10:-5:-20"),
        ("5,0:1:0.25", "0:0.25:1"),
    ] {
        folder.assert_refused(&line(range), 2, &["FROM:STEP:TO", meant]);
    }
    folder.write("plan.toml", "input = 'small.264'\nsnr_db = '0:10:2'");
    folder.assert_refused("sweep plan.toml", 1, &["0:2:10"]);

    // Those that make sense in both orders are read in ours, with a warning.
    for (range, count, is_doubtful) in [
        ("0:2:10", 6, false),
        ("0:3:10", 4, false),
        ("0:10:10", 2, false),
        ("5:1:5", 1, false),
        ("-8:4:0", 3, false),
        ("10:-5:-10", 5, false),
        ("-10:4:2", 4, true),
        ("-20:10:5", 3, true),
    ] {
        assert_eq!(rows(&folder.json(&line(range))).len(), count, "{range}");
        let warned = warnings(&folder, &line(range)).contains("FROM:STEP:TO");
        assert_eq!(warned, is_doubtful, "{range}");
    }
}

#[test]
fn a_setting_that_changes_nothing_is_named() {
    let folder = Folder::new();
    folder.copy(&testdata("model-v1.csv"), "model.csv");
    folder.copy(&testdata("labels.csv"), "labels.csv");
    folder.ffmpeg("-i small.264 small.y4m");
    // On the bit-true link, other bits in a header would meet the noise differently.
    let recorded = |flags: &str| format!("{RECORDED} --link modelled {flags}");
    let live = format!("{LIVE} --bitrate 300k");
    let gain = "gain --draws 20 --snr-db 5 --streams 2".to_owned();
    let compare = "compare small.264 --link modelled --no-tune --runs 1 --snr-db 0 --system common"
        .to_owned();

    for (line, flag) in [
        (live.clone(), "--look-ahead 32"),
        (format!("{live} --repair none"), "--round-trip-ms 20"),
        (recorded("--policy deadline"), "--rate-metric printed"),
        (recorded("--policy baseline"), "--weighting count"),
        (recorded("--policy blind"), "--scorer frame-type"),
        (recorded("--policy blind"), "--model model.csv"),
        (recorded("--scorer frame-type"), "--model model.csv"),
        (recorded("--scorer frame-type"), "--look-ahead 0"),
        (recorded("--retries 0"), "--harq chase"),
        (recorded(""), "--size 32x32"),
        ("encode small.y4m -o out.264".to_owned(), "--size 32x32"),
        (gain.clone(), "--source-rate 1M"),
        (gain, "--fps 10"),
        (compare.clone(), "--weighting count"),
        (compare, "--model model.csv"),
        (
            "fit small.264 --labels labels.csv --model model.csv -o out.csv".to_owned(),
            "--seed 2",
        ),
    ] {
        let name = flag.split(' ').next().unwrap();
        let flagged = format!("{line} {flag}");
        assert!(warnings(&folder, &flagged).contains(name), "{flagged}");
        assert!(!warnings(&folder, &line).contains(name), "{line}");
        assert_eq!(
            rows(&folder.json(&flagged)),
            rows(&folder.json(&line)),
            "{flagged}"
        );
    }
}

#[test]
fn a_setting_that_one_policy_reads_gets_no_warning() {
    let folder = Folder::new();
    let flags =
        "--policy blind,thresholds --weighting count --rate-metric printed --scorer frame-type";
    assert_eq!(warnings(&folder, &format!("{RECORDED} {flags}")), "");

    for (policies, is_unused) in [("blind,thresholds", false), ("blind,deadline", true)] {
        folder.write(
            "plan.toml",
            format!("input = 'small.264'\nsnr_db = 9\nweighting = ['size', 'count']\npolicy = '{policies}'"),
        );
        let warnings = warnings(&folder, &format!("sweep plan.toml --out {policies}"));
        assert_eq!(warnings.contains("--weighting"), is_unused, "{warnings}");
    }
}

#[test]
fn a_value_that_cannot_be_had_is_named() {
    let folder = Folder::new();
    let encode = "encode clip.264 -o out.264";
    let packed = format!("{RECORDED} --mtu 200");
    for (line, possible, impossible, words) in [
        (
            LIVE,
            "--bitrate 300k --buffer-ms 200",
            "--bitrate 300k --buffer-ms 20",
            "--buffer-ms is 33.3",
        ),
        (LIVE, "--bitrate 300k", "--bitrate 2k", "8 kb/s"),
        (
            LIVE,
            "--bitrate 300k",
            "--bitrate 2k --gop 2",
            "more than its bit rate",
        ),
        (
            LIVE,
            "--bitrate 300k",
            "--bitrate 100M",
            "below its bit rate",
        ),
        (
            LIVE,
            "--bitrate 300k",
            "--bitrate 300k --slice-bytes 5",
            "--slice-bytes",
        ),
        (
            encode,
            "--slice-bytes 500",
            "--slice-bytes 5",
            "--slice-bytes",
        ),
        (
            encode,
            "--gop 4 --b-frames 3",
            "--gop 3 --b-frames 3",
            "--b-frames is 2",
        ),
        (
            encode,
            "--layout refresh",
            "--layout refresh --references 2",
            "one reference",
        ),
        (
            &packed,
            "--pack-bytes 200",
            "--pack-bytes 300",
            "--mtu of 200",
        ),
    ] {
        assert_eq!(
            warnings(&folder, &format!("{line} {possible}")),
            "",
            "{possible}"
        );
        folder.assert_refused(&format!("{line} {impossible}"), 0, &[words]);
    }
}

#[test]
fn a_mean_rate_that_x264_misses_is_named() {
    let folder = Folder::new();
    let short = warnings(&folder, "encode clip.264 -o out.264 --bitrate 500k");
    let made = 8e-3 * folder.read("out.264").len() as f64 / (48.0 / 30.0);
    assert!(
        short.contains(&format!("made {made:.0} kb/s")),
        "{made}: {short}"
    );

    folder.ffmpeg("-f lavfi -i testsrc2=s=192x176:r=30:d=10 -pix_fmt yuv420p long.y4m");
    assert_eq!(
        warnings(&folder, "encode long.y4m -o out.264 --bitrate 200k"),
        ""
    );
}

#[test]
fn a_marking_that_is_not_chosen_takes_no_settings() {
    let folder = Folder::new();
    // The missing file ends the command before it opens a port.
    folder.assert_refused(
        "tag --forward 5006 --sdp none.sdp --marking dscp --extension-id 3 --pdu-set-id 4 \
         --visibility-bits 5",
        1,
        &[
            "--extension-id has no",
            "--pdu-set-id has no",
            "--visibility-bits has no",
        ],
    );
}

#[test]
fn a_preset_fills_in_only_what_a_system_leaves_open() {
    let folder = Folder::new();
    let line =
        |system: &str| format!("compare small.264 --no-tune --runs 1 --snr-db 0 --system {system}");
    let document = folder.json(&line("name=x,policy=blind,best"));
    let row = &rows(&document)[0];
    assert!(row["system"] == "x" && row["policy"] == "blind", "{row}");
    assert_eq!(document, folder.json(&line("best,name=x,policy=blind")));

    for system in ["load=0.3,load=0.5", "common,best"] {
        folder.assert_refused(&line(system), 0, &["overrides"]);
    }
}

#[test]
fn false_is_a_name_like_any_other() {
    let folder = Folder::new();
    folder.json(&format!(
        "{RECORDED} --policy blind --out false --save-video"
    ));
    assert_eq!(folder.frames("false/blind.y4m").len(), 18);
    folder.assert_refused(
        &format!("{RECORDED} --scores false --scorer nested"),
        2,
        &["cannot be used with"],
    );
}
