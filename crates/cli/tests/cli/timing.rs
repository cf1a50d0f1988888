//! Frame times.

use crate::support::*;

fn last_arrival_ms(folder: &Folder) -> f64 {
    folder
        .text("out/packets.csv")
        .lines()
        .last()
        .unwrap()
        .rsplit(',')
        .nth(1)
        .unwrap()
        .parse::<f64>()
        .unwrap()
        .round()
}

#[test]
fn frames_that_share_a_timestamp_arrive_together() {
    let folder = Folder::with_case("equal-timestamps.mkv");
    folder.sent_cleanly("equal-timestamps.mkv --out out");
    assert_eq!(last_arrival_ms(&folder), 2900.0);
}

#[test]
fn a_variable_rate_outlasts_encoding() {
    let folder = Folder::with_case("variable-rate.webm");
    let (document, _) = folder.sent_cleanly("variable-rate.webm --out out");
    assert!((seconds(&document) - 5.7).abs() < 0.002, "{document}");
    assert_eq!(last_arrival_ms(&folder), 5667.0);

    folder.assert_refused(
        "encode variable-rate.webm -o even.264",
        0,
        &["unevenly spaced"],
    );
    assert!((seconds(&folder.sent_cleanly("even.264").0) - 5.7).abs() < 0.002);
    assert!((seconds(&folder.sent_cleanly("variable-rate.webm --fps 9").0) - 5.0).abs() < 1e-6);
}

#[test]
fn a_guessed_or_unlikely_frame_rate_names_the_flag_that_mends_it() {
    let folder = Folder::with_case("millisecond-tick.264");
    folder.ffmpeg("-i small.264 -c copy -bsf:v h264_metadata=tick_rate=180000 clock.264");
    folder.ffmpeg("-i small.264 -f rawvideo raw.yuv");
    folder.ffmpeg("-i small.264 pictures.mjpeg");
    folder.ffmpeg(
        "-i small.264 -vf settb=1/1000,setpts=N -vsync passthrough -enc_time_base 1/1000 \
            -c:v mpeg4 fast.mkv",
    );
    folder.ffmpeg("-i clip.264 -c:v libx264 -preset ultrafast -bsf:v setts=ts=0 stopped.mkv");

    for input in [
        "millisecond-tick.264",
        "clock.264",
        "raw.yuv --size 96x64",
        "pictures.mjpeg",
        "fast.mkv",
        "stopped.mkv",
    ] {
        assert!(folder.sent_cleanly(input).1.contains("--fps"), "{input}");
        let (document, warnings) = folder.sent_cleanly(&format!("{input} --fps 12"));
        assert!(
            document["video"]["frame_rate"] == 12.0 && !warnings.contains("--fps"),
            "{input}: {warnings}"
        );
    }
    folder.assert_refused("encode millisecond-tick.264 -o again.264", 0, &["--fps"]);
    assert_eq!(folder.sent_cleanly("small.264").1, "");
}

#[test]
fn a_length_that_is_not_ffmpegs_is_pointed_out() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i small.264 -vf setpts=PTS+gt(N\\,8)*100/TB -vsync vfr -c:v libx264 -bf 0 paused.mkv",
    );
    folder.assert_refused(
        "score paused.mkv",
        0,
        &["splices", "length of 100.60 s", "last 0.60 s"],
    );
}

#[test]
fn the_channel_changes_even_if_the_stream_has_one_gop() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i clip.264 -c:v libx264 -preset ultrafast -x264-params keyint=infinite:scenecut=0 \
        endless.264",
    );
    let line = "simulate endless.264 --snr-db 30 --policy blind";
    folder.assert_refused(line, 0, &["533 ms", "--coherence-ms"]);
    assert_eq!(folder.json(line)["config"]["coherence_ms"], 533.333333);
}

/// A stream from x264 with one sequence parameter set, whose VUI now ends before its timing.
fn without_timing(stream: &[u8]) -> Vec<u8> {
    let starts = nal_starts(stream);
    let bits: String = stream[starts[0] + 3..starts[1]]
        .iter()
        .map(|byte| format!("{byte:08b}"))
        .collect();
    // `timing_info_present_flag` stands before the many zeros of `num_units_in_tick`.
    let flag = bits.find(&format!("1{:016}", 0)).unwrap();
    let cut = format!("{}000001", &bits[..flag]);
    let set = (0..cut.len())
        .step_by(8)
        .map(|at| u8::from_str_radix(&format!("{:0<8.8}", &cut[at..]), 2).unwrap());
    [
        &stream[..starts[0] + 3],
        &set.collect::<Vec<u8>>(),
        &stream[starts[1]..],
    ]
    .concat()
}

/// The frame rate that `encode` and a live sender each give `input`, with their warnings.
fn decoded_rates(folder: &Folder, input: &str) -> [(f64, String); 2] {
    let rate = |document: serde_json::Value| document["video"]["frame_rate"].as_f64().unwrap();
    let (_, of_encode) = folder.outcome(&format!("encode {input} -q -o again.264"));
    let live = format!("simulate {input} -q --sender adaptive --policy blind --snr-db 30");
    [
        (rate(folder.sent_cleanly("again.264").0), of_encode),
        (rate(folder.json(&live)), folder.outcome(&live).1),
    ]
}

#[test]
fn a_bare_stream_without_timing_is_pointed_out_wherever_it_is_decoded() {
    let folder = Folder::new();
    folder.ffmpeg("-i small.264 -c:v libx264 -bf 0 timed.264");
    folder.write("untimed.264", without_timing(&folder.read("timed.264")));
    folder.ffmpeg("-i small.264 -x265-params vui-timing-info=0:log-level=none untimed.hevc");

    let warning = "does not tell its frame rate, so 25 is assumed";
    folder.assert_refused("trace untimed.264", 0, &[warning]);
    for input in ["untimed.264", "untimed.hevc"] {
        for (rate, warnings) in decoded_rates(&folder, input) {
            assert!(
                rate == 25.0 && warnings.contains(warning),
                "{input}: {rate} {warnings}"
            );
        }
    }
}

#[test]
fn a_bare_stream_keeps_the_rate_in_its_headers_wherever_it_is_decoded() {
    let folder = Folder::with_case("vui-cut.264");
    folder.ffmpeg("-i small.264 -r 50 -x265-params log-level=none timed.hevc");
    folder.ffmpeg("-i small.264 -r 50 timed.m2v");
    for (name, rate) in [("slow", 10), ("fast", 40)] {
        folder.ffmpeg(&format!(
            "-f lavfi -i testsrc2=s=96x64:r={rate}:d=1 {name}.264"
        ));
    }
    folder.write(
        "joined.264",
        [folder.read("slow.264"), folder.read("fast.264")].concat(),
    );

    // A frame comes one of its own periods after the last, so the 50 of `joined.264` take 1.925 s.
    let cases = [
        ("vui-cut.264", 60.0),
        ("timed.hevc", 50.0),
        ("timed.m2v", 50.0),
        ("joined.264", 50.0 / 1.925),
    ];
    for (input, expected) in cases {
        for (rate, warnings) in decoded_rates(&folder, input) {
            assert!(
                (rate - expected).abs() < 1e-3 && !warnings.contains("--fps"),
                "{input}: {rate} {warnings}"
            );
        }
    }
}
