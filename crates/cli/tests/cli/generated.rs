//! Frame counts and lengths against FFmpeg's, over seeded mixes of codecs, containers, pixel
//! formats and timings.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use crate::support::*;

const ROUNDS: usize = 40;

type Choices = &'static [&'static str];

/// Each encoder with its containers, pixel formats and settings.
const ENCODERS: [(&str, Choices, Choices, Choices); 5] = [
    (
        "libx264",
        &["mp4", "mkv", "ts", "mov", "flv", "nut", "264"],
        &[
            "yuv420p",
            "yuvj420p",
            "yuv422p",
            "yuv444p",
            "yuv420p10le",
            "gray",
        ],
        &[
            "-bf 0",
            "-bf 3 -g 5",
            "-x264-params open-gop=1:keyint=6:slices=2",
            "-x264-params tff=1",
            "-x264-params intra-refresh=1:keyint=4",
        ],
    ),
    (
        "libx264rgb",
        &["mp4", "mkv"],
        &["rgb24"],
        &["-bf 0", "-bf 2"],
    ),
    (
        "mpeg4",
        &["mp4", "mkv", "nut"],
        &["yuv420p"],
        &["-bf 0", "-bf 2"],
    ),
    (
        "ffv1",
        &["mkv", "nut"],
        &["yuv410p", "bgr0", "gray16le", "yuva420p", "gbrp10le"],
        &[""],
    ),
    ("mjpeg", &["mov", "mkv"], &["yuvj422p", "yuvj444p"], &[""]),
];

#[test]
fn frame_count_and_length_are_ffmpegs() {
    let (folder, mut rng) = (Folder::new(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
    for round in 0..ROUNDS {
        // Half of the rounds are for H.264, which is sent as it is.
        let (encoder, containers, formats, settings) = if round % 2 == 0 {
            ENCODERS[0]
        } else {
            *ENCODERS[1..].choose(&mut rng).unwrap()
        };
        let [container, format, settings] =
            [containers, formats, settings].map(|options| *options.choose(&mut rng).unwrap());
        let (rate, period) = *[
            ("25", 0.04),
            ("30000/1001", 1.001 / 30.0),
            ("12", 1.0 / 12.0),
            ("60", 1.0 / 60.0),
        ]
        .choose(&mut rng)
        .unwrap();
        let (width, height, frames) = (
            4 * rng.random_range(8..30),
            4 * rng.random_range(8..30),
            rng.random_range(8..30),
        );
        let thinning = if container != "264" && rng.random_bool(0.4) {
            "-vf select=not(between(n\\,3\\,7)) -vsync vfr"
        } else {
            ""
        };

        let name = format!("made.{container}");
        let making = format!(
            "-f lavfi -i testsrc2=s={width}x{height}:r={rate} {thinning} -frames:v \
             {frames} -c:v {encoder} -pix_fmt {format} {settings} {name}"
        );
        folder.ffmpeg(&making);

        // Each line holds a frame's timestamp in milliseconds, as its third field.
        let listing = String::from_utf8(folder.ffmpeg(&format!(
            "-i {name} -vsync passthrough -enc_time_base 1/1000 -f framecrc -"
        )))
        .unwrap();
        let shown = listing.lines().filter(|line| !line.starts_with('#'));
        let times: Vec<f64> = shown
            .map(|line| line.split(',').nth(2).unwrap().trim().parse().unwrap())
            .collect();
        let length = (times[times.len() - 1] - times[0]) / 1e3 + period;

        let (document, warnings) = folder.sent_cleanly(&name);
        assert_eq!(document["video"]["frames"], times.len(), "{making}");
        // Muxers differ in how long they make the last frame.
        assert!(
            (seconds(&document) - length).abs() < 0.6 * period,
            "{making}: {} against {length}",
            seconds(&document)
        );
        assert!(
            !warnings.contains("--fps") && !warnings.contains("FFmpeg"),
            "{making}: {warnings}"
        );
    }
}
