//! `--scorer headers`, which decodes nothing.

use std::net::UdpSocket;
use std::time::Duration;

use lossvis_app::{Quantizer, Scale};
use lossvis_rtp::{ExtensionId, Machine, Model, PictureScorer, Tag, TagOptions, Tagger};
use serde_json::Value;

use crate::live::Live;
use crate::support::*;

/// No slice header of the test streams is longer, with its start code.
const HEADER_BYTES: usize = 28;

/// The NAL units of a byte stream, each with its three-byte start code.
fn nal_units(stream: &[u8]) -> Vec<&[u8]> {
    let starts = nal_starts(stream);
    let ends = starts[1..].iter().copied().chain([stream.len()]);
    let unit = |(&start, end): (&usize, usize)| {
        let unit = &stream[start..end];
        unit.strip_suffix(&[0]).unwrap_or(unit)
    };
    starts.iter().zip(ends).map(unit).collect()
}

fn is_slice(unit: &[u8]) -> bool {
    matches!(unit[3] & 0x1f, 1 | 5)
}

/// The stream with the same headers and sizes, and nonsense for macroblocks.
fn scrambled(stream: &[u8]) -> Vec<u8> {
    let scramble = |unit: &[u8]| {
        let mut unit = unit.to_vec();
        if is_slice(&unit) {
            for byte in unit.iter_mut().skip(HEADER_BYTES) {
                *byte = byte.wrapping_mul(37) | 0x10;
            }
        }
        unit
    };
    nal_units(stream).into_iter().flat_map(scramble).collect()
}

/// Checks that `--scorer headers` gives the rows that its model gives when FFmpeg decodes `name`.
pub(crate) fn assert_scores_as_if_decoded(folder: &Folder, name: &str) {
    folder.write("headers.csv", Model::headers().to_string());
    let scanned = folder.json(&format!("score {name} --scorer headers"));
    let decoded = folder.json(&format!("score {name} --model headers.csv"));
    assert_eq!(rows(&scanned).len(), rows(&decoded).len(), "{name}");
    for (scanned, decoded) in rows(&scanned).iter().zip(rows(&decoded)) {
        assert!(scanned.get("motion").is_none() && decoded.get("motion").is_some());
        for (key, value) in scanned.as_object().unwrap() {
            assert_eq!(value, &decoded[key], "{name}: {key} of {scanned}");
        }
    }
}

#[test]
fn scrambled_slice_data_changes_no_score_and_meets_no_decoder() {
    let folder = Folder::new();
    folder.write("scrambled.264", scrambled(&folder.read("clip.264")));
    folder.write("sizes.csv", "lossvis-model,1\nlog(bytes),1\nintercept,-6");
    let notices_damage = |line: &str| folder.outcome(line).1.contains("damaged");
    assert!(notices_damage("score scrambled.264"));
    assert!(notices_damage("trace scrambled.264"));

    for line in [
        "score --scorer headers",
        "score --scorer headers --look-ahead 0",
        "score --scorer frame-type",
        "trace --scorer headers",
        "trace --scorer frame-type",
        "trace --model sizes.csv",
    ] {
        let [intact, scrambled] = ["clip", "scrambled"].map(|name| format!("{line} {name}.264"));
        assert_eq!(
            rows(&folder.json(&intact)),
            rows(&folder.json(&scrambled)),
            "{line}"
        );
        assert!(!notices_damage(&scrambled), "{line}");
    }
}

#[test]
fn a_simulation_from_headers_decodes_only_for_losses_and_warns_of_the_damage_that_it_meets() {
    let folder = Folder::new();
    folder.write("scrambled.264", scrambled(&folder.read("clip.264")));
    let warnings = |flags: &str| folder.outcome(&format!("simulate scrambled.264 {flags}")).1;
    assert!(warnings("--loss 0").contains("damage"));
    assert!(!warnings("--loss 0 --scorer headers").contains("damage"));
    assert!(
        warnings("--loss 0.1 --scorer headers").contains("damage that its headers do not show")
    );

    // Nothing reads the scores here, so a scan must give what a decode gives.
    let rows = |flags: &str| {
        folder.json(&format!("simulate clip.264 --loss 0.05 --runs 4 {flags}"))["results"].take()
    };
    assert_eq!(rows("--scorer headers"), rows(""));
}

#[test]
fn frames_are_numbered_as_ffmpeg_shows_them() {
    let folder = Folder::new();
    for (number, settings) in [
        "bframes=3:b-adapt=0:b-pyramid=normal:keyint=12",
        "bframes=16:b-adapt=0:keyint=20",
        "bframes=2:b-adapt=0:open-gop=1:keyint=12:slices=2",
        "bframes=0:ref=1:intra-refresh=1:keyint=8:slices=3",
        "tff=1:keyint=12:slices=2",
    ]
    .into_iter()
    .enumerate()
    {
        let name = format!("{number}.264");
        folder.ffmpeg(&format!(
            "-i clip.264 -s 176x144 -c:v libx264 -x264-params {settings} {name}"
        ));
        assert_scores_as_if_decoded(&folder, &name);

        // A receiver that joins late has the parameter sets, and misses the first slices.
        let stream = folder.read(&name);
        let mut slices = 0;
        let mut units = nal_units(&stream);
        units.retain(|unit| {
            slices += usize::from(is_slice(unit));
            !is_slice(unit) || slices > 6
        });
        folder.write(&format!("late-{name}"), units.concat());
        assert_scores_as_if_decoded(&folder, &format!("late-{name}"));
    }

    folder.ffmpeg("-i clip.264 -s 176x144 -c:v libx264 whole.mp4");
    folder.ffmpeg("-ss 0.3 -i whole.mp4 -c copy edited.mp4");
    assert_scores_as_if_decoded(&folder, "edited.mp4");
}

/// Spearman's correlation, with equal values sharing their mean rank.
fn rank_correlation(pairs: &[[f64; 2]]) -> f64 {
    let centred_ranks = |side: usize| -> Vec<f64> {
        let rank = |own: &[f64; 2]| {
            let signs = pairs.iter().map(|other| own[side].total_cmp(&other[side]));
            signs.map(|sign| f64::from(sign as i8)).sum()
        };
        pairs.iter().map(rank).collect()
    };
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let [a, b] = [0, 1].map(centred_ranks);
    dot(&a, &b) / (dot(&a, &a) * dot(&b, &b)).sqrt()
}

#[test]
fn it_ranks_measured_damage_better_than_the_frame_type() {
    let folder = Folder::new();
    succeed(&mut folder.lossvis("encode clip.264 --layout packets -o packets.264"));
    let scores = |scorer: &str| {
        let line = format!("trace packets.264 --scorer {scorer} --mtu 9000");
        column(&folder.json(&line), "visibility")
    };
    let damage = scores("measured");
    let [headers, frame_type] = ["headers --look-ahead 0", "frame-type"].map(|scorer| {
        let pairs = scores(scorer).into_iter().zip(damage.iter().copied());
        rank_correlation(&pairs.map(<[f64; 2]>::from).collect::<Vec<_>>())
    });
    assert!(
        headers > 0.5 && headers > frame_type + 0.2,
        "{headers} against {frame_type}"
    );
}

#[test]
fn saved_labels_give_the_fit_that_measuring_gives() {
    let folder = Folder::new();
    let fit = "fit clip.264 --scorer headers";
    folder.json(&format!(
        "{fit} --slices 40 --save-labels labels.csv -o first.csv"
    ));
    folder.json(&format!(
        "{fit} --labels labels.csv --measured -o again.csv"
    ));
    assert_eq!(folder.text("first.csv"), folder.text("again.csv"));
    let fitted = Model::parse(&folder.read("again.csv")).unwrap();
    assert!(!fitted.needs_pixels() && fitted != Model::headers());
}

/// Each picture of `small.264`, which has four slices, as RTP packets of one NAL unit.
fn rtp_pictures(folder: &Folder) -> Vec<Vec<Vec<u8>>> {
    let stream = folder.read("small.264");
    let mut pictures = vec![Vec::new(); 18];
    let mut slices = 0;
    for (sequence, unit) in (0u16..).zip(nal_units(&stream)) {
        let picture = slices / 4;
        slices += usize::from(is_slice(unit));
        let start = [0x80, 96 | u8::from(slices / 4 > picture) << 7];
        let timestamp = (3000 * picture as u32).to_be_bytes();
        let parts = [
            &start[..],
            &sequence.to_be_bytes(),
            &timestamp,
            &[7; 4],
            &unit[3..],
        ];
        pictures[picture].push(parts.concat());
    }
    pictures
}

#[test]
fn the_command_the_crate_and_a_trace_give_the_same_tags() {
    let folder = Folder::new();
    let sink = UdpSocket::bind("127.0.0.1:0").unwrap();
    sink.set_read_timeout(Some(Duration::from_secs(20)))
        .unwrap();
    let command = Live::start(
        &folder,
        "tag --scorer headers --max-delay-ms 1000",
        &sink.local_addr().unwrap().to_string(),
    );
    let camera = UdpSocket::bind("127.0.0.1:0").unwrap();

    let mut options = TagOptions::default();
    options.model = Model::headers();
    options.quantizer = Quantizer::new(6, Scale::Wide).unwrap();
    let (mut tagger, mut scorer) = (Tagger::new(&options), PictureScorer::new(&options));
    let mut levels = Vec::new();
    for (frame, picture) in (0..).zip(rtp_pictures(&folder)) {
        let now = frame * Duration::from_millis(40);
        for packet in &picture {
            camera.send_to(packet, &command.address).unwrap();
            tagger.handle(now, packet.clone());
        }
        tagger.advance(now).unwrap();
        let request = tagger.poll_request().unwrap();
        tagger.handle_scores(now, scorer.score(&request));

        for packet in &picture {
            let mut received = [0; 2000];
            let length = sink.recv(&mut received).unwrap();
            let tagged = tagger.poll_transmit().unwrap();
            assert_eq!(received[..length], tagged);
            if matches!(packet[12] & 0x1f, 1 | 5) {
                let tag = Tag::read(&tagged, ExtensionId::default()).unwrap();
                levels.push(f64::from(tag.visibility.level()));
            }
        }
    }
    command.stop();

    let trace = folder.json("trace small.264 --scorer headers --look-ahead 0");
    assert_eq!(levels, column(&trace, "level"));
}

#[test]
fn simulations_take_it_as_they_take_its_model_file() {
    let folder = Folder::new();
    folder.write("headers.csv", Model::headers().to_string());
    let link = "--policy deadline --link modelled --antennas 2x2 --bandwidth-hz 1e5 --snr-db 3";
    for sender in ["", "--sender fixed --bitrate 400k --frames 20"] {
        let run = |flags: &str| -> Value {
            folder.json(&format!("simulate clip.264 {link} {sender} {flags}"))["results"].take()
        };
        assert_eq!(run("--scorer headers"), run("--model headers.csv"));
        assert_ne!(run("--scorer headers"), run(""));
    }
}

#[test]
fn a_model_of_pixels_is_refused() {
    let folder = Folder::new();
    folder.write("pixels.csv", Model::default().to_string());
    for command in ["score small.264", "trace small.264", "simulate small.264"] {
        let line = format!("{command} --scorer headers --model pixels.csv");
        folder.assert_refused(&line, 2, &["pixels.csv", "decodes nothing"]);
    }
    folder.assert_refused("fit small.264 --measured -o out.csv", 2, &["--labels"]);
}
