//! Range, matrix, RGB, rotation, aspect ratio and raw formats.

use crate::support::*;

/// The mean colour of the first frame of `name`, as FFmpeg shows it.
fn colour(folder: &Folder, name: &str) -> [f64; 3] {
    let rgb = folder.ffmpeg(&format!(
        "-i {name} -frames:v 1 -f rawvideo -pix_fmt rgb24 -"
    ));
    [0, 1, 2].map(|part| {
        rgb.iter()
            .skip(part)
            .step_by(3)
            .map(|&value| f64::from(value))
            .sum::<f64>()
            / (rgb.len() / 3) as f64
    })
}

fn assert_near(found: [f64; 3], expected: [f64; 3], what: &str) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 4.0),
        "{what}: {found:?}, not {expected:?}"
    );
}

/// Saves the first file of this type in the report as `name`.
fn extract(folder: &Folder, media_type: &str, name: &str) {
    let page = folder.text("out/report.html");
    folder.write(
        "coded.txt",
        page.split(&format!("data:{media_type};base64,"))
            .nth(1)
            .unwrap()
            .split('"')
            .next()
            .unwrap(),
    );
    folder.write(name, succeed(&mut folder.program("base64", "-d coded.txt")));
}

#[test]
fn full_range_video_is_a_good_reference_for_itself() {
    let folder = Folder::with_case("full-range.avi");
    let psnr = column(
        &folder
            .sent_cleanly("full-range.avi --reference full-range.avi")
            .0,
        "psnr_raw_db",
    )[0];

    folder.json("encode full-range.avi -o coded.264");
    let expected = folder.luma_psnr("coded.264", "full-range.avi");
    assert!(
        (psnr - expected).abs() < 0.01 && (42.0..45.0).contains(&psnr),
        "{psnr} against {expected}"
    );
}

#[test]
fn a_turned_video_is_measured_saved_shown_and_encoded_upright() {
    let folder = Folder::with_case("rotated.mp4");
    folder.ffmpeg("-i small.264 -c:v libx264 -pix_fmt yuv422p10le deep.mp4");
    for (source, degrees) in [("rotated", 180), ("rotated", 270), ("deep", 90)] {
        folder.ffmpeg(&format!(
            "-i {source}.mp4 -c copy -metadata:s:v rotate={degrees} by-{degrees}.mp4"
        ));
    }

    for name in ["rotated.mp4", "by-180.mp4", "by-270.mp4", "by-90.mp4"] {
        folder.ffmpeg(&format!("-i {name} -strict -1 upright.y4m"));
        folder.ffmpeg(&format!("-noautorotate -i {name} -strict -1 stored.y4m"));
        for reference in ["upright.y4m", "stored.y4m", name] {
            let (document, _) = folder.sent_cleanly(&format!(
                "{name} --reference {reference} --out out --save-video"
            ));
            assert_eq!(
                column(&document, "ms_ssim_raw"),
                [1.0],
                "{name} against {reference}"
            );
        }

        let luma = |name: &str| {
            folder.ffmpeg(&format!(
                "-i {name} -vf format=yuv444p16le,extractplanes=y -f rawvideo -"
            ))
        };
        assert!(luma("out/blind.y4m") == luma("upright.y4m"), "{name}");
        extract(&folder, "video/mp4", "preview.mp4");
        folder.json(&format!("encode {name} -o again.264"));

        for made in ["preview.mp4", "again.264"] {
            assert_eq!(
                folder.probe(made, "stream=width,height"),
                folder.probe("upright.y4m", "stream=width,height")
            );
        }

        assert!(
            column(
                &folder.sent_cleanly("again.264 --reference upright.y4m").0,
                "psnr_raw_db"
            )[0] > 33.0
        );
    }
}

#[test]
fn rgb_stays_red_and_is_measured_on_its_luma() {
    let folder = Folder::with_case("red-rgb.mkv");
    folder.sent_cleanly("red-rgb.mkv --out out --save-video");
    extract(&folder, "video/mp4", "preview.mp4");
    for name in ["out/blind.y4m", "preview.mp4"] {
        assert_near(colour(&folder, name), colour(&folder, "red-rgb.mkv"), name);
    }

    // Red has the luma 81, and the screen of a dead link 128.
    let dead = folder.json("simulate red-rgb.mkv --snr-db -40 --policy blind");
    assert!(
        (column(&dead, "psnr_db")[0] - 20.0 * (255.0f64 / 47.0).log10()).abs() < 0.2,
        "{dead}"
    );
}

#[test]
fn range_and_matrix_are_kept_in_encoding_previews_and_stills() {
    let folder = Folder::new();
    let kinds = [
        ("bt709", "tv"),
        ("bt709", "pc"),
        ("smpte170m", "pc"),
        ("bt2020nc", "tv"),
    ];

    for (matrix, range) in kinds {
        let convert = format!(
            "format=rgb24,scale=out_color_matrix={}:out_range={range},format=yuv420p",
            matrix.trim_end_matches("nc")
        );
        folder.ffmpeg(&format!(
            "-f lavfi -i color=0x40e060:s=64x64:d=0.2 -vf {convert} -colorspace {matrix} \
             -color_range {range} -c:v ffv1 green.mkv"
        ));
        folder.json("encode green.mkv -o green.264");
        assert_eq!(
            folder.probe("green.264", "stream=color_range,color_space"),
            format!("{range},{matrix}")
        );

        // On a dead link the screen stays grey, which is much darker than this green. The first
        // still is then the frame without loss.
        folder.json("simulate green.264 --snr-db -40 --policy blind --out out");
        extract(&folder, "video/mp4", "preview.mp4");
        extract(&folder, "image/png", "still.png");
        for name in ["green.264", "preview.mp4", "still.png"] {
            assert_near(
                colour(&folder, name),
                colour(&folder, "green.mkv"),
                &format!("{matrix} {range} {name}"),
            );
        }
    }
}

#[test]
fn oblong_samples_stay_oblong_in_video_and_are_stretched_in_previews() {
    let folder = Folder::new();
    folder.ffmpeg("-i small.264 -vf setsar=2 -c:v mpeg4 wide.avi");
    folder.json("encode wide.avi -o wide.264");
    folder.ffmpeg("-i small.264 -c:v libx264 square.mp4");
    folder.ffmpeg("-i square.mp4 -c copy -aspect 3:1 wide.mp4");

    for name in ["wide.264", "wide.mp4"] {
        folder.sent_cleanly(&format!("{name} --out out --save-video"));
        extract(&folder, "video/mp4", "preview.mp4");
        assert_eq!(
            folder.probe("out/blind.y4m", "stream=sample_aspect_ratio"),
            "2:1",
            "{name}"
        );
        assert_eq!(
            folder.probe("preview.mp4", "stream=width,height"),
            "192,64",
            "{name}"
        );
    }
}

#[test]
fn raw_video_takes_any_format_under_any_name_and_on_standard_input() {
    let folder = Folder::new();
    for format in [
        "yuv420p",
        "yuv420p10le",
        "yuv422p",
        "yuv444p",
        "gray",
        "nv12",
        "uyvy422",
        "rgb24",
    ] {
        folder.ffmpeg(&format!(
            "-i small.264 -pix_fmt {format} -f rawvideo clip.cif"
        ));
        folder.copy(&folder.path("clip.cif"), "clip.mp4");
        let flags = format!("--size 96x64 --pixel-format {format}");
        for name in ["clip.cif", "clip.mp4"] {
            assert_eq!(
                folder.json(&format!("score {name} {flags}"))["frames"],
                18,
                "{format} in {name}"
            );
        }

        let piped = json(
            folder
                .lossvis(&format!("encode - {flags} -o piped.264"))
                .stdin(std::fs::File::open(folder.path("clip.cif")).unwrap()),
        );
        assert_eq!(column(&piped, "frames"), [18.0]);
        let psnr = column(
            &folder.sent_cleanly("piped.264 --reference small.264").0,
            "psnr_raw_db",
        )[0];
        assert!(psnr > 33.0, "{format}: {psnr}");
    }

    // A container is still a container.
    folder.ffmpeg("-i small.264 -f yuv4mpegpipe misnamed.yuv");
    assert_eq!(folder.json("score misnamed.yuv --size 16x16")["frames"], 18);
}

#[test]
fn raw_video_that_was_described_wrongly_never_passes_in_silence() {
    let folder = Folder::new();
    for format in ["yuv420p10le", "yuv420p12le", "yuv422p", "yuv444p", "gray"] {
        folder.ffmpeg(&format!(
            "-i clip.264 -frames:v 12 -pix_fmt {format} -f rawvideo raw.yuv"
        ));
        folder.assert_refused(
            "score raw.yuv --size 352x288",
            1,
            &["raw.yuv", &format!("--pixel-format {format}")],
        );
    }

    folder.ffmpeg("-i clip.264 -frames:v 12 -f rawvideo raw.yuv");
    folder.assert_refused(
        "score raw.yuv --size 288x352",
        0,
        &["352 bytes long", "--size"],
    );
    folder.assert_refused("score raw.yuv --size 352x280", 0, &["not a whole number"]);
    folder.assert_refused(
        "score raw.yuv --size 352x288 --pixel-format yuv421p",
        2,
        &["yuv420p10le"],
    );
}
