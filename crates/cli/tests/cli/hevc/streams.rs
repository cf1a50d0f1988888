//! Over a link that loses nothing, the viewer sees FFmpeg's frames.

use rand::SeedableRng;

use super::*;

/// `name` as it is sent shows the frames that FFmpeg makes of `reference`. Gives the warnings.
pub(super) fn assert_shows(folder: &Folder, name: &str, reference: &str, what: &str) -> String {
    let frames = folder.frames(reference);
    let (document, warnings) = folder.sent_cleanly(&format!("{name} --out out --save-video"));
    assert_eq!(document["config"]["codec"], "hevc", "{what}");
    assert_eq!(document["config"]["concealment"], "mend", "{what}");
    assert_eq!(folder.frames("out/blind.y4m"), frames, "{what}");

    // With no decoder, the headers give each slice the same frame.
    let numbers = |scorer: &str| -> Vec<_> {
        let scored = folder.json(&format!("score {name} --scorer {scorer}"));
        rows(&scored)
            .iter()
            .map(|row| row["frame"].as_u64())
            .collect()
    };
    assert_eq!(numbers("headers"), numbers("model"), "{what}");
    warnings
}

#[test]
fn generated_streams_give_ffmpegs_frames_in_any_container() {
    let (folder, mut rng) = (Folder::new(), rand_pcg::Pcg64Mcg::seed_from_u64(24));
    for container in ["265", "mp4", "mkv", "ts"].into_iter().cycle().take(16) {
        let name = format!("made.{container}");
        let making = generate(&folder, &mut rng, &name);
        let warnings = assert_shows(&folder, &name, &name, &making);
        let is_expected = |line: &str| line.contains("single slice") || line.contains("one GoP");
        assert!(warnings.lines().all(is_expected), "{making}: {warnings}");
    }
}

#[test]
fn a_start_in_an_open_gop_leaves_out_what_ffmpeg_does() {
    let folder = Folder::new();
    let units = nal_units(&std::fs::read(testdata("hevc/open-gop.265")).unwrap());
    let start = units.iter().position(|nal| nal[0] >> 1 == 21).unwrap();
    folder.write(
        "cut.265",
        byte_stream(units[..3].iter().chain(&units[start..])),
    );
    let warnings = assert_shows(&folder, "cut.265", "cut.265", "cut");
    assert!(warnings.contains("lack their references"), "{warnings}");

    folder.json("mend cut.265 -o mended.265");
    assert_eq!(folder.read("mended.265"), folder.read("cut.265"));
}
