//! The main job.

use lossvis_app::{AnnexB, Parser};

use crate::support::*;

#[test]
fn thresholds_beats_the_baseline_on_the_same_channels() {
    let document = Folder::new().json(&format!(
        "simulate clip.264 {MAIN_JOB} --snr-db 0 --runs 10"
    ));
    let quality = column(&document, "ms_ssim");
    assert!(
        quality[1] > 0.97 && quality[1] > quality[0] + 0.1,
        "{quality:?}"
    );
    assert!(column(&document, "ms_ssim_lead_low")[1] > 0.0);
    assert_eq!(
        (&document["schema"], &document["config"]["antennas"]),
        (&1.into(), &"4x4".into())
    );
    assert!((document["config"]["coherence_ms"].as_f64().unwrap() - 16_000.0 / 30.0).abs() < 1e-3);
}

#[test]
fn at_60_db_nothing_is_lost_and_the_video_is_ffmpegs_own_decode() {
    let folder = Folder::new();
    for packets in ["", "--mtu 100", "--pack-bytes 600"] {
        let document = folder.json(&format!(
            "simulate clip.264 {MAIN_JOB},blind,deadline,baseline-joint --snr-db 60 --out \
             out --save-video {packets}"
        ));
        assert_eq!(column(&document, "lost"), [0.0; 5]);
        assert_eq!(
            column(&document, "packets")[0].total_cmp(&(48.0 * 18.0)) as i8,
            ["--pack-bytes 600", "", "--mtu 100"]
                .iter()
                .position(|known| *known == packets)
                .unwrap() as i8
                - 1
        );

        assert_eq!(folder.frames("out/baseline.y4m"), folder.frames("clip.264"));
        assert_eq!(
            folder.read("out/deadline.y4m"),
            folder.read("out/baseline.y4m")
        );
    }
}

#[test]
fn the_saved_video_and_its_psnr_are_ffmpegs_for_the_slices_that_arrived() {
    let folder = Folder::new();
    let document = folder.json(
        "simulate clip.264 --antennas 2x2 --streams 2 --policy thresholds --snr-db 6 --retries \
        0 --mtu 200 --coherence-ms 7 --out out --save-video",
    );
    let table = folder.text("out/packets.csv");
    let lost: Vec<usize> = table
        .lines()
        .skip(1)
        .filter(|line| !line.contains("delivered"))
        .map(|line| line.split(',').nth(3).unwrap().parse().unwrap())
        .collect();
    assert!(lost.len() > 50 && lost.len() as f64 == column(&document, "lost")[0]);

    let (mut splitter, mut parser, mut damaged) =
        (AnnexB::default(), Parser::default(), Vec::new());
    splitter.push(&folder.read("clip.264")).unwrap();
    splitter.flush();
    let mut units: Vec<_> = std::iter::from_fn(|| splitter.pop())
        .filter_map(|nal| parser.push(&nal).unwrap())
        .collect();
    units.extend(parser.flush());

    for unit in units {
        // A delimiter, so that FFmpeg finds the start of a picture whose first slices are gone.
        damaged.extend([0, 0, 0, 1, 9, 0xf0]);
        unit.write_annex_b(
            |slice| !lost.contains(&(18 * unit.index() as usize + slice)),
            &mut damaged,
        );
    }

    folder.write("damaged.264", damaged);
    // Where a whole picture is lost, FFmpeg gives no frame and we repeat the one before. Where
    // nearly all of one is, its concealment repeats that too.
    let [mut shown, mut expected] =
        ["out/thresholds.y4m", "damaged.264"].map(|name| folder.frames(name));
    shown.dedup();
    expected.dedup();
    assert_eq!(shown, expected);

    folder.ffmpeg("-i clip.264 clean.y4m");
    let log = folder
        .program(
            "ffmpeg",
            "-i out/thresholds.y4m -i clean.y4m -lavfi psnr -f null -",
        )
        .output()
        .unwrap()
        .stderr;

    let expected: f64 = String::from_utf8_lossy(&log)
        .split("PSNR y:")
        .nth(1)
        .unwrap()
        .split(' ')
        .next()
        .unwrap()
        .parse()
        .unwrap();
    assert!((column(&document, "psnr_db")[0] - expected).abs() < 1e-4);
}

#[test]
fn one_seed_gives_one_result_at_any_thread_count_and_in_any_company() {
    let folder = Folder::new();
    let run = |more: &str| {
        folder.json(&format!(
            "simulate clip.264 --antennas 2x2 --bandwidth-hz 150000 --harq chase --snr-db \
             0,4 --runs 2 {more}"
        ))
    };
    let all = run("--threads 1");
    assert_eq!(all, run("--threads 5"));
    assert_ne!(rows(&all), rows(&run("--seed 2")));
    assert_eq!(
        rows(&all)[3]["ms_ssim_by_run"],
        rows(&run("--policy deadline"))[0]["ms_ssim_by_run"]
    );
}

#[test]
fn the_modelled_and_the_bit_true_link_lose_as_many_packets() {
    let folder = Folder::new();
    for flags in [
        "--snr-db 0",
        "--snr-db -3 --harq chase",
        "--snr-db 2 --feedback-bits 2",
    ] {
        let lost = |link| {
            column(
                &folder.json(&format!(
                    "simulate clip.264 {MAIN_JOB} {flags} --runs 6 --coherence-ms 100 --link {link}"
                )),
                "lost",
            )
        };

        for (real, modelled) in lost("bit-true").into_iter().zip(lost("modelled")) {
            // Four standard deviations of the difference between two means of six Poisson counts.
            assert!(
                real > 3.0 && (real - modelled).abs() < 4.0 * (real / 3.0).sqrt(),
                "{flags}: {real} against {modelled}"
            );
        }
    }
}

#[test]
fn with_every_packet_lost_every_frame_is_grey() {
    let folder = Folder::new();
    let document =
        folder.json("simulate small.264 --snr-db -40 --deadline-ms none --out out --save-video");
    assert_eq!(
        (column(&document, "frames"), column(&document, "lost")),
        (vec![18.0; 4], vec![72.0; 4])
    );
    assert_eq!(
        folder.ffmpeg("-i out/blind.y4m -f rawvideo -"),
        vec![128; 18 * 96 * 64 * 3 / 2]
    );
}

#[test]
fn on_a_crowded_link_each_step_up_needs_less_power() {
    let line = "simulate clip.264 --antennas 2x2 --bandwidth-hz 150000 --snr-db -4:3:17 --runs 4 \
        --link modelled --policy baseline,blind-plain,blind,deadline";
    let document = Folder::new().json(line);
    assert!(
        column(&document, "late")[0] > 0.0
            && column(&document, "delay_max_ms")
                .iter()
                .all(|&delay| delay <= 200.0)
    );

    let needs =
        [0, 1, 2, 3].map(|policy| document["required_snr"][policy]["snr_db"].as_f64().unwrap());
    assert!(
        needs.is_sorted_by(|a, b| a > b) && needs[3] + 1.0 < needs[1],
        "{needs:?}"
    );
}

#[test]
fn chase_combining_helps_every_policy_below_the_lowest_mcs() {
    let line =
        "simulate clip.264 --antennas 1x1 --rician-k 1e6 --snr-db -4 --bandwidth-hz 1e7 --harq";
    let [plain, chase] = ["none", "chase"]
        .map(|harq| column(&Folder::new().json(&format!("{line} {harq}")), "lost"));
    assert!(
        plain.iter().all(|&lost| lost > 600.0) && chase.iter().all(|&lost| lost < 5.0),
        "{plain:?} and {chase:?}"
    );
}

#[test]
fn a_raw_reference_gives_features_and_a_second_yardstick() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.264 -vf format=yuv444p,crop=201:131,format=yuv420p -frames:v 10 -f rawvideo \
        raw.yuv",
    );
    folder.json("encode raw.yuv --size 201x131 --fps 25 --qp 35 -o coded.264");
    let document = folder
        .json("simulate coded.264 --reference raw.yuv --size 201x131 --snr-db 60 --policy blind");
    assert!(
        column(&document, "ms_ssim") == [1.0]
            && (0.9..0.999).contains(&column(&document, "ms_ssim_raw")[0])
            && document["video"]["frame_rate"] == 25.0
    );
    let features = |flags: &str| {
        column(
            &folder.json(&format!("score coded.264 {flags}")),
            "residual_energy",
        )
    };

    assert_ne!(features(""), features("--reference raw.yuv --size 201x131"));
    folder.assert_refused(
        "score clip.264 --reference raw.yuv --size 201x131",
        1,
        &["raw.yuv", "201x131", "352x288"],
    );
}

#[test]
fn bad_input_is_named_with_its_cause() {
    let folder = Folder::new();
    folder.write("empty.264", "");
    folder.write("notes.txt", "not a video\n".repeat(500));
    folder.write("head.264", &folder.read("clip.264")[..300]);
    folder.write("cut.264", &folder.read("clip.264")[..30_000]);
    folder.ffmpeg("-f lavfi -i sine=d=0.1 sound.wav");

    for command in ["simulate", "score"] {
        for (file, cause) in [
            ("empty.264", "empty"),
            ("notes.txt", "video"),
            ("head.264", "cut short"),
            ("sound.wav", "no video"),
            ("gone.264", "No such file"),
            (".", "folder"),
        ] {
            folder.assert_refused(&format!("{command} {file}"), 1, &[file, cause]);
        }
        folder.assert_refused(&format!("{command} cut.264"), 0, &["warning", "truncated"]);
    }

    folder.assert_refused(
        "simulate small.264 --antennas 4x2 --streams 3",
        2,
        &["3 streams", "4x2"],
    );
    for flags in [
        "--snr-db NaN",
        "--snr-db 0:0:5",
        "--snr-db 1e99",
        "--antennas 9x9",
        "--bandwidth-hz 0",
        "--deadline-ms 0",
        "--policy best",
        "--visibility-bits 9",
        "--coherence-ms inf",
    ] {
        folder.assert_refused(
            &format!("simulate small.264 {flags}"),
            2,
            &[flags.split(' ').next().unwrap()],
        );
    }

    folder.copy(&testdata("codebook.npy"), "book.npy");
    folder.copy(&testdata("channels/c16.npy"), "trace.npy");
    folder.assert_refused(
        "simulate small.264 --antennas 2x2 --codebook book.npy",
        1,
        &["book.npy", "4 transmit antennas"],
    );
    folder.assert_refused(
        "simulate small.264 --streams 3 --codebook book.npy",
        1,
        &["book.npy", "3 streams"],
    );
    folder.assert_refused(
        "simulate small.264 --antennas 3x2 --channel trace.npy",
        1,
        &["trace.npy", "is 2x3"],
    );
}

#[test]
fn outputs_never_replace_an_input_and_failures_leave_none() {
    let folder = Folder::new();
    folder.ffmpeg("-i small.264 blind.y4m");
    let before = (folder.read("small.264"), folder.read("blind.y4m"));
    for line in [
        "encode small.264 -o ./small.264",
        "score small.264 --csv small.264",
        "score small.264 --map small.264",
        "fit small.264 -o small.264",
        "simulate blind.y4m --out . --save-video",
    ] {
        folder.assert_refused(line, 1, &["would replace an input"]);
    }

    assert_eq!(before, (folder.read("small.264"), folder.read("blind.y4m")));
    folder.write("out/head.264", &before.0[..40]);
    folder.assert_refused(
        "score out/head.264 --csv out/scores.csv --map out/map.png",
        1,
        &[],
    );
    assert_eq!(folder.path("out").read_dir().unwrap().count(), 1);
}
