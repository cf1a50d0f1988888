//! The files that people really have, made here by FFmpeg.

use rand::{RngExt, SeedableRng};

use crate::support::*;

const SOURCE: &str = "-i clip.264 -frames:v 14 -c:v libx264 -preset veryfast";

#[test]
fn every_container_gives_the_same_scores() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-f lavfi -i sine=d=1 -i small.264 -c:v libx264 -slices 4 -map 0 -map 1 -timecode \
         01:00:00:00 first.mov",
    );
    let expected = column(&folder.json("score first.mov"), "visibility");
    for (name, flags) in [
        ("a.mp4", ""),
        ("fragmented.mp4", "-movflags frag_keyframe+empty_moov"),
        ("a.mkv", ""),
        ("a.ts", ""),
        ("a.264", ""),
    ] {
        folder.ffmpeg(&format!("-i first.mov -c:v copy {flags} {name}"));
        assert_eq!(
            column(&folder.json(&format!("score {name}")), "visibility"),
            expected,
            "{name}"
        );
        let piped = json(
            folder
                .lossvis("score -")
                .stdin(std::fs::File::open(folder.path(name)).unwrap()),
        );
        assert_eq!(
            column(&piped, "visibility"),
            expected,
            "{name} on standard input"
        );
        folder.assert_plays_as_in_ffmpeg(name);
    }
}

#[test]
fn every_coding_tool_plays_as_in_ffmpeg() {
    let folder = Folder::new();
    let kinds = [
        ("cavlc.264", "-profile:v baseline -slices 5"),
        (
            "open-pyramid.264",
            "-x264-params bframes=3:b-adapt=0:ref=4:keyint=6:open-gop=1:slices=3",
        ),
        ("interlaced.264", "-x264-params tff=1:slices=4"),
        ("cropped.264", "-vf crop=202:118 -slices 2"),
        ("deep.264", "-pix_fmt yuv422p10le -slices 2"),
        ("full.264", "-pix_fmt yuv444p -vf scale=33:17"),
        ("grey.264", "-pix_fmt gray -slices 2"),
        ("tiny.264", "-vf scale=2:2"),
        ("many.264", "-x264-params slice-max-mbs=1"),
        (
            "refreshing.264",
            "-x264-params intra-refresh=1:keyint=5:bframes=0:slices=2",
        ),
        ("understated-level.264", "-bsf:v h264_metadata=level=1"),
    ];

    for (name, flags) in kinds {
        folder.ffmpeg(&format!("{SOURCE} {flags} {name}"));
        folder.assert_plays_as_in_ffmpeg(name);
    }
}

#[test]
fn a_stream_may_start_in_mid_gop_change_its_size_or_be_edited() {
    let folder = Folder::new();
    let clip = folder.read("clip.264");
    let third_slice = (0..clip.len())
        .filter(|&at| clip[at..].starts_with(&[0, 0, 1, 0x41]))
        .nth(40)
        .unwrap();
    let sets = clip
        .windows(4)
        .position(|window| window == [0, 0, 1, 6])
        .unwrap();
    folder.write("late.264", &clip[third_slice..]);
    folder.write(
        "late-with-sets.264",
        [&clip[..sets], &clip[third_slice..]].concat(),
    );
    folder.ffmpeg("-i clip.264 -c:v libx264 -preset veryfast -g 20 whole.mp4");
    folder.ffmpeg("-ss 0.3 -i whole.mp4 -c copy edited.mp4");
    ["late.264", "late-with-sets.264", "edited.mp4"]
        .into_iter()
        .for_each(|name| folder.assert_plays_as_in_ffmpeg(name));

    folder.write(
        "joined.264",
        [folder.read("small.264"), clip, folder.read("small.264")].concat(),
    );
    let document = folder.json(
        "simulate joined.264 --snr-db -2,60 --streams 4 --policy thresholds --concealment \
        motion-copy --out out --save-video",
    );
    assert_eq!(
        (
            column(&document, "frames"),
            folder.frames("out/thresholds.y4m").len()
        ),
        (vec![84.0; 2], 84)
    );
}

#[test]
fn frames_of_a_variable_rate_arrive_at_their_own_times() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i small.264 -vf setpts=N*N/10/TB -frames:v 5 -vsync vfr -c:v libx264 -bf 0 uneven.mkv",
    );
    folder.json("simulate uneven.mkv --snr-db 60 --policy blind --mtu 9000 --out out");
    let arrivals: Vec<f64> = folder
        .text("out/packets.csv")
        .lines()
        .skip(1)
        .map(|line| {
            line.rsplit(',')
                .nth(1)
                .unwrap()
                .parse::<f64>()
                .unwrap()
                .round()
        })
        .collect();
    assert_eq!(arrivals, [0.0, 100.0, 400.0, 900.0, 1600.0]);
}

#[test]
fn other_video_is_encoded_first_and_single_slices_are_pointed_out() {
    let folder = Folder::new();
    for (name, flags) in [
        ("a.y4m", ""),
        ("a.avi", "-c:v mpeg4"),
        ("odd.mkv", "-c:v ffv1 -vf scale=35:19 -pix_fmt bgr0"),
        ("a.yuv", ""),
    ] {
        folder.ffmpeg(&format!("-i small.264 {flags} {name}"));
        folder.assert_refused(
            &format!("score {name} --size 96x64"),
            0,
            &[name, "encoded first"],
        );
        assert_eq!(
            folder.json(&format!("score {name} --size 96x64"))["frames"],
            18
        );
    }

    folder.assert_refused("score a.yuv", 1, &["a.yuv", "--size"]);
    folder.write("huge.y4m", "YUV4MPEG2 W16000 H16000 F30:1 C420\nFRAME\n");
    folder.assert_refused("score huge.y4m", 1, &["huge.y4m", "limit"]);
    folder.ffmpeg(&format!("{SOURCE} one.mp4"));
    folder.assert_refused(
        "score one.mp4",
        0,
        &["little to work with", "lossvis encode"],
    );
    assert_eq!(
        folder.outcome("score --quiet clip.264"),
        (Some(0), String::new())
    );
}

#[test]
fn damaged_files_never_crash() {
    let (folder, mut rng) = (Folder::new(), rand_pcg::Pcg64Mcg::seed_from_u64(1));
    folder.ffmpeg(
        "-i small.264 -c:v libx264 -x264-params tff=1:slices=2 -movflags faststart small.mp4",
    );
    folder.ffmpeg("-i small.mp4 -c copy small.mkv");
    for round in 0..60 {
        let name = ["small.264", "small.mp4", "small.mkv"][round % 3];
        let mut bytes = folder.read(name);
        for _ in 0..rng.random_range(1..60) {
            let at = rng.random_range(0..bytes.len());
            bytes[at] = rng.random();
        }

        folder.write(&format!("bad-{name}"), bytes);
        let (status, message) = folder.outcome(&format!(
            "simulate bad-{name} --snr-db 3 --streams 4 --policy thresholds --concealment \
             motion-copy"
        ));
        assert!(matches!(status, Some(0 | 1)), "round {round}: {message}");
    }
}
