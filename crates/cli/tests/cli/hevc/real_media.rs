//! Thirteen files from as many encoders and cameras.

use rand::SeedableRng;

use super::mending::assert_mends;
use super::streams::assert_shows;
use super::*;
use crate::real_media::media;

/// This file ends after the first of a picture's nine tiles.
const CUT_SHORT: &str = "counter.hvc";

/// A folder with the files, and their names.
fn folder_with_files() -> (Folder, Vec<String>) {
    let folder = Folder::new();
    let files = std::fs::read_dir(media("hevc")).unwrap();
    let mut names: Vec<String> = files
        .map(|file| file.unwrap().file_name().into_string().unwrap())
        .collect();
    names.sort();
    assert!(names.len() >= 13);
    names
        .iter()
        .for_each(|name| folder.copy(&media("hevc").join(name), name));
    (folder, names)
}

#[test]
#[ignore = "needs the test media and GStreamer"]
fn each_gives_ffmpegs_frames() {
    let (folder, names) = folder_with_files();
    for name in &names {
        let is_capture = name.ends_with(".pcap");
        if is_capture {
            let caps =
                "application/x-rtp,media=video,clock-rate=90000,encoding-name=H265,payload=104";
            let line = format!(
                "-q filesrc location={name} ! pcapparse ! {caps} ! rtph265depay ! video/x-h265,stream-format=byte-stream ! filesink location=unpacked.265"
            );
            succeed(&mut folder.program("gst-launch-1.0", &line));
        }
        let warnings = assert_shows(
            &folder,
            name,
            if is_capture { "unpacked.265" } else { name },
            name,
        );
        assert_eq!(
            warnings.contains("slices are missing from 1 picture"),
            name == CUT_SHORT,
            "{name}: {warnings}"
        );
        // That camera's timestamps count microseconds.
        assert_eq!(
            warnings.contains("90 kHz"),
            is_capture,
            "{name}: {warnings}"
        );
    }
}

#[test]
#[ignore = "needs the test media"]
fn each_passes_the_mender_unchanged_and_mends_after_loss() {
    let ((folder, names), mut rng) = (folder_with_files(), rand_pcg::Pcg64Mcg::seed_from_u64(3));
    for name in &names {
        let document = folder.json(&format!("mend {name} --thorough -o intact.265"));
        let changes: f64 = [
            "filled",
            "made_up",
            "renumbered",
            "slices_given_up",
            "units_left_out",
        ]
        .iter()
        .map(|key| column(&document, key)[0])
        .sum();
        assert_eq!(changes, f64::from(name == CUT_SHORT), "{name}");

        // FFmpeg takes a second layer for damage.
        let units = nal_units(&folder.read("intact.265"));
        folder.write(
            "intact.265",
            byte_stream(units.iter().filter(|nal| nal[1] < 8)),
        );
        assert_mends(&folder, 0.2, &mut rng, false, name);
    }
}
