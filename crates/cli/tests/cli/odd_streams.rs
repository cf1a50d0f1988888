//! Streams that break the rules, and that FFmpeg plays all the same.

use crate::support::*;

#[test]
fn broken_parameter_sets_boxes_and_samples_play_as_in_ffmpeg() {
    for name in [
        "pps-tail.264",
        "avcc-padding.mp4",
        "start-codes-in-samples.mp4",
        "vui-cut.264",
    ] {
        let folder = Folder::with_case(name);
        folder.assert_plays_as_in_ffmpeg(name);
        let video = &folder.sent_cleanly(name).0["video"];
        assert_eq!(
            (&video["frames"], &video["frame_rate"]),
            (&24.into(), &60.0.into()),
            "{name}"
        );
    }
}

#[test]
fn a_parameter_set_may_have_any_tail_or_end_anywhere_in_its_vui() {
    let folder = Folder::new();
    folder.ffmpeg(
        "-i small.264 -c:v libx264 -profile:v baseline -vf setsar=40/33 -color_range pc plain.264",
    );
    let plain = folder.read("plain.264");
    let starts = nal_starts(&plain);
    // The picture parameter set has a four-byte start code.
    let (sequence_end, picture_end) = (starts[1] - 1, starts[2]);

    let tails: [&[u8]; 4] = [&[0xff], &[0x80], &[0x12, 0x34, 0x56], &[0xc1; 9]];
    let longer = tails.iter().flat_map(|tail| {
        [sequence_end, picture_end].map(|end| [&plain[..end], tail, &plain[end..]].concat())
    });
    let shorter =
        (1..14).map(|cut| [&plain[..sequence_end - cut], &plain[sequence_end..]].concat());

    for (variant, bytes) in longer.chain(shorter).enumerate() {
        folder.write("odd.264", bytes);
        let (document, warnings) = folder.sent_cleanly("odd.264");
        assert_eq!(document["video"]["frames"], 18, "variant {variant}");
        assert!(
            document["video"]["frame_rate"] == 30.0 || warnings.contains("--fps"),
            "variant {variant}: {warnings}"
        );
    }
}

#[test]
fn frames_that_are_reordered_more_than_declared_are_all_shown_in_order() {
    let folder = Folder::with_case("understated-reordering.264");
    let (document, warnings) =
        folder.sent_cleanly("understated-reordering.264 --out out --save-video");
    assert!(
        document["video"]["frames"] == 48 && warnings.contains("FFmpeg leaves some out"),
        "{warnings}"
    );

    let theirs = folder.frames("understated-reordering.264");
    let mut ours = folder.frames("out/blind.y4m");
    ours.retain(|frame| theirs.contains(frame));
    assert_eq!((ours.len(), ours), (40, theirs));
    folder.assert_refused(
        "encode understated-reordering.264 -o again.264",
        0,
        &["40 of the video's 48 frames"],
    );
}

#[test]
fn a_missing_picture_of_any_kind_is_a_warning_and_the_reference_stays_aligned() {
    let folder = Folder::with_case("missing-frame.264");
    folder.assert_refused(
        "score missing-frame.264",
        0,
        &["pictures are missing", "23 frames"],
    );

    folder.ffmpeg("-i clip.264 clip.y4m");
    let clip = folder.read("clip.264");
    let slices: Vec<usize> = nal_starts(&clip)
        .into_iter()
        .filter(|&at| [1, 5].contains(&(clip[at + 3] & 31)))
        .collect();

    // In decoding order, picture 35 is a P picture and 36 a B picture.
    for picture in [35, 36] {
        folder.write(
            "gap.264",
            [
                &clip[..slices[18 * picture]],
                &clip[slices[18 * picture + 18]..],
            ]
            .concat(),
        );

        let (document, warnings) = folder.sent_cleanly("gap.264 --reference clip.y4m --out out");
        assert!(
            document["video"]["frames"] == 47 && warnings.contains("pictures are missing"),
            "{picture}: {warnings}"
        );

        // Frames that do not depend on the missing one are exact, if they meet their own reference
        // frame.
        let exact = folder
            .text("out/frames.csv")
            .lines()
            .filter(|line| line.ends_with(",1,100"))
            .count();
        assert_eq!(exact, if picture == 36 { 47 } else { 35 });
    }

    // A new IDR picture ends the damage, and what follows it must be matched one frame on.
    folder.write(
        "gap.264",
        [&clip[..slices[18 * 3]], &clip[slices[18 * 4]..]].concat(),
    );
    folder.sent_cleanly("gap.264 --reference clip.y4m --out out");
    assert!(
        folder
            .text("out/frames.csv")
            .lines()
            .skip(16)
            .all(|line| line.ends_with(",1,100"))
    );
}

#[test]
fn frames_that_are_left_out_are_counted_in_a_warning() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.264 -c:v libx264 -preset veryfast -g 20 whole.mp4");
    folder.ffmpeg("-ss 0.3 -i whole.mp4 -c copy edited.mp4");
    folder.assert_refused("score edited.mp4", 0, &["edit list hides 9 of the 48"]);

    let clip = folder.read("clip.264");
    let starts = nal_starts(&clip);
    folder.write(
        "late.264",
        [&clip[..starts[2]], &clip[starts[3 + 18 * 5]..]].concat(),
    );
    folder.assert_refused("score late.264", 0, &["11 of the 43 frames", "left out"]);
}

#[test]
fn film_grain_changes_neither_concealment_nor_quality() {
    // Film grain characteristics: one luma interval of strength 100, kept until further notice.
    const GRAIN: &[u8] = &[
        0, 0, 1, 6, 19, 10, 0x00, 0xa0, 0x02, 0x00, 0xff, 0x01, 0x90, 0x10, 0x08, 0x28, 0x80,
    ];
    let folder = Folder::new();
    let clip = folder.read("clip.264");
    let mut grainy = Vec::new();
    let mut copied = 0;

    for start in nal_starts(&clip)
        .into_iter()
        .filter(|&at| [1, 5].contains(&(clip[at + 3] & 31)))
        .step_by(18)
    {
        grainy.extend([&clip[copied..start], GRAIN].concat());
        copied = start;
    }
    folder.write("grainy.264", [&grainy, &clip[copied..]].concat());
    assert_ne!(folder.frames("grainy.264"), folder.frames("clip.264"));

    let lossy = "--antennas 2x2 --streams 2 --snr-db 6 --retries 0 --coherence-ms 7 --policy baseline \
        --concealment frame-copy";
    let [plain, grainy] =
        ["clip", "grainy"].map(|name| folder.json(&format!("simulate {name}.264 {lossy}")));
    assert!(column(&plain, "lost")[0] > 20.0);
    assert_eq!(rows(&plain), rows(&grainy));
}
