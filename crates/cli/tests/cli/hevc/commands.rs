//! Encoding HEVC, and what still goes through H.264.

use super::*;

const LIVE: &str =
    "clip.264 --antennas 2x2 --bandwidth-hz 300000 --deadline-ms 100 --link modelled";

/// The value of each syntax element called `field` in a stream, as FFmpeg parses it.
fn traced(folder: &Folder, name: &str, field: &str) -> Vec<u32> {
    let output = folder
        .program(
            "ffmpeg",
            &format!("-i {name} -c copy -bsf:v trace_headers -f null -"),
        )
        .output()
        .unwrap();
    let log = String::from_utf8_lossy(&output.stderr);
    let lines = log
        .lines()
        .filter(|line| line.contains(&format!(" {field} ")));
    lines
        .map(|line| line.rsplit(' ').next().unwrap().parse().unwrap())
        .collect()
}

#[test]
fn x265_makes_the_slices_and_motion_vectors_that_are_asked_for() {
    let folder = Folder::new();
    for (flags, slices, temporal) in [
        ("", 4, 0),
        ("--layout frames --temporal-mv on", 1, 1),
        ("--layout refresh --slices 15", 15, 0),
        ("--gop 1 --slices 12", 12, 0),
    ] {
        folder.json(&format!(
            "encode clip.264 --codec hevc --frames 6 {flags} -o out.265"
        ));
        assert_eq!(
            traced(&folder, "out.265", "first_slice_segment_in_pic_flag").len(),
            6 * slices,
            "{flags}"
        );
        assert_eq!(
            traced(&folder, "out.265", "sps_temporal_mvp_enabled_flag")[0],
            temporal,
            "{flags}"
        );
        assert_eq!(
            decode_strictly(&folder, "out.265"),
            (6, String::new()),
            "{flags}"
        );
    }
    folder.json("encode clip.264 --frames 6 --slices 3 -o out.264");
    assert_eq!(traced(&folder, "out.264", "first_mb_in_slice").len(), 18);
}

#[test]
fn what_x265_cannot_do_is_refused_with_the_cause() {
    let folder = Folder::new();
    for (flags, cause) in [
        ("clip.264 --slices 16", "at most 15 slices"),
        ("clip.264 --slices 13 --gop 1", "at most 12 slices"),
        ("clip.264 --slice-bytes 500", "--slices"),
        ("clip.264 --slice-rows 2", "--slices"),
        ("clip.264 --references 7", "at most 6 references"),
        (
            "clip.264 --layout refresh --b-frames 1",
            "intra refresh and B frames",
        ),
        ("small.264 --slices 5", "96x64 into 5"),
    ] {
        folder.assert_refused(
            &format!("encode {flags} --codec hevc -o out.265"),
            1,
            &["x265", cause],
        );
    }
    for (flags, cause) in [
        ("--repair reference", "forget a reference"),
        ("--slice-bytes 500", "--slices"),
        ("--concealment motion-copy", "for H.264"),
    ] {
        folder.assert_refused(
            &format!("simulate {LIVE} --sender adaptive --codec hevc {flags}"),
            2,
            &[cause],
        );
    }
    folder.assert_refused("simulate clip.264 --concealment mend", 2, &["--codec hevc"]);
    folder.assert_refused("simulate clip.264 --slices 4", 2, &["--slices cannot cut"]);
}

#[test]
fn a_live_x265_follows_the_link_and_repairs_its_losses() {
    let folder = Folder::new();
    let line = format!(
        "simulate {LIVE} --sender adaptive --codec hevc --policy deadline --coherence-ms 100 --snr-db=-4,25"
    );
    let document = folder.json(&format!("{line} --threads 1"));
    assert_eq!(document["config"]["slices"], 4);
    let [rates, lost, repairs, quality] =
        ["bitrate_mbps", "lost", "repairs", "ms_ssim_raw"].map(|key| column(&document, key));
    assert!(
        rates[1] > 3.0 * rates[0] && quality[1] > 0.98,
        "{rates:?} {quality:?}"
    );
    assert!(lost[0] > 0.0 && repairs[0] > 0.0, "{lost:?} {repairs:?}");
    assert_eq!(
        rows(&folder.json(&format!("{line} --threads 2"))),
        rows(&document)
    );

    let document = folder.json(&format!(
        "compare {LIVE} --codec hevc --frames 12 --snr-db 10 --runs 1 --no-tune"
    ));
    let systems = document["config"]["system"].to_string();
    assert!(
        systems.contains("codec=hevc") && systems.contains("concealment=mend"),
        "{systems}"
    );
}

#[test]
fn what_went_through_h264_before_still_does_where_it_must() {
    let folder = Folder::new();
    folder.copy(&testdata("hevc/slices.265"), "in.265");
    let sent = |flags: &str| {
        let (document, warnings) = folder.sent_cleanly(&format!("in.265 {flags}"));
        assert_eq!(
            warnings.contains("--codec hevc sends it as it is"),
            document["config"]["codec"] == "h264"
        );
        document["video"]["slices"].as_u64().unwrap()
    };
    // The paper's layout has a slice for each of the seven rows of macroblocks.
    assert_eq!(
        [
            sent(""),
            sent("--codec h264"),
            sent("--concealment motion-copy"),
            sent("--slice-bytes 0")
        ],
        [60, 140, 140, 20]
    );
    let source =
        lossvis_media::Source::open(&folder.path("in.265"), Default::default(), &|_| {}).unwrap();
    assert!(source.was_encoded());

    // Files that were made for the encoded stream still fit.
    folder.json("trace in.265 --codec h264 -o trace.csv --save-scores scores.csv");
    assert_eq!(sent("--scores scores.csv"), 140);
    let document = folder.json("replay in.265 --received trace.csv");
    assert_eq!(
        (&document["config"]["codec"], column(&document, "lost")),
        (&"h264".into(), vec![0.0])
    );

    let plan = "input = 'in.265'\nsnr_db = 30\npolicy = 'blind'\nlink = 'modelled'\nmtu = 9000\n";
    folder.write("old.toml", plan);
    folder.write("new.toml", format!("{plan}codec = 'hevc'\n"));
    let packets = ["old", "new"].map(|name| {
        column(
            &folder.json(&format!("sweep {name}.toml --out {name}")),
            "packets",
        )[0]
    });
    assert_eq!(packets, [140.0, 60.0]);
}

#[test]
fn a_live_x265_keeps_to_its_buffer_across_cuts_and_after_black() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.264 -vf drawbox=c=black:t=fill:enable=lt(n\\,10),negate=enable=gte(n\\,30) cuts.y4m");
    let line =
        "simulate cuts.y4m --codec hevc --sender fixed --bitrate 300k --loss 0 --quiet --out out";
    assert!(!folder.outcome(line).1.contains("buffer holds"));
    let (mut bytes, table) = ([0.0; 48], folder.text("out/packets.csv"));
    for row in table
        .lines()
        .skip(1)
        .map(|row| row.split(',').collect::<Vec<_>>())
    {
        bytes[row[5].parse::<usize>().unwrap()] += row[7].parse::<f64>().unwrap();
    }
    assert!(
        bytes.iter().all(|&frame| 8.0 * frame < 0.3 * 300e3),
        "{bytes:?}"
    );
}

#[test]
fn a_stream_that_ends_inside_a_slice_and_files_that_may_be_for_h264_get_warnings() {
    let folder = Folder::new();
    folder.json("encode clip.264 --codec hevc --layout packets --gop 8 --frames 24 -o whole.265");
    let stream = folder.read("whole.265");
    assert_eq!(
        stream.windows(4).filter(|text| text == b"x265").count(),
        2,
        "its settings name it twice"
    );
    folder.write("cut.265", &stream[..stream.len() - 20]);
    assert_eq!(folder.sent_cleanly("whole.265").1, "");
    assert!(
        folder
            .sent_cleanly("cut.265")
            .1
            .contains("slices are missing from 1 picture")
    );

    folder.write("came.csv", "packet\n0\n1\n");
    let replay = "replay whole.265 --received came.csv --deadline-ms none --quiet";
    assert!(folder.outcome(replay).1.contains("give --codec h264"));
    assert_eq!(folder.outcome(&format!("{replay} --codec hevc")).1, "");

    let fit = |flags: &str| {
        folder
            .outcome(&format!(
                "fit whole.265 --scorer headers --quiet -o model.csv {flags}"
            ))
            .1
    };
    fit("--codec h264 --slices 30 --save-labels labels.csv");
    let first_rows: Vec<_> = folder
        .text("labels.csv")
        .lines()
        .take(14)
        .map(str::to_owned)
        .collect();
    folder.write("labels.csv", first_rows.join("\n"));
    assert!(fit("--labels labels.csv --measured").contains("encoded as H.264"));
}
