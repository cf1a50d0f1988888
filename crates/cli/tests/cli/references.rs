//! References that do not quite fit their stream.

use crate::support::*;

/// A folder with `fast.y4m` at 60 frames a second, `raw.y4m` of every second frame of it, and that
/// as `coded.264`.
fn coded() -> (Folder, f64) {
    let folder = Folder::new();
    folder.ffmpeg("-f lavfi -i testsrc2=s=192x176:r=60:d=3 -pix_fmt yuv420p fast.y4m");
    folder.ffmpeg("-i fast.y4m -vf fps=30:round=up raw.y4m");
    folder.json("encode raw.y4m --qp 22 --frames 80 -o coded.264");
    let (right, warnings) = psnr(&folder, "coded.264 --reference raw.y4m");
    assert!(right > 40.0 && warnings.is_empty(), "{right} {warnings}");
    (folder, right)
}

fn psnr(folder: &Folder, line: &str) -> (f64, String) {
    let (document, warnings) = folder.sent_cleanly(line);
    (column(&document, "psnr_raw_db")[0], warnings)
}

#[test]
fn another_rate_a_late_start_or_spare_frames_are_corrected_exactly() {
    let (folder, right) = coded();
    folder.ffmpeg("-i fast.y4m -f rawvideo fast.yuv");
    folder.ffmpeg("-i raw.y4m -vf tpad=start=2:start_mode=clone late.y4m");
    folder.ffmpeg("-i raw.y4m -vf tpad=start=300 leader.y4m");
    folder.ffmpeg("-i raw.y4m -vf loop=3:1:61,setpts=N/30/TB stutter.y4m");
    folder.ffmpeg("-r 25 -i raw.y4m mislabelled.y4m");
    folder.ffmpeg("-i raw.y4m -pix_fmt yuv420p10le -f rawvideo deep.yuv");

    let cases = [
        ("fast.y4m", ""),
        ("fast.yuv --size 192x176", "2 frame(s) for each"),
        ("late.y4m", "starts at its frame 2"),
        ("leader.y4m", "starts at its frame 300"),
        ("stutter.y4m", "out of step"),
        ("mislabelled.y4m", "1 frame(s) for each"),
        ("deep.yuv --size 192x176 --pixel-format yuv420p10le", ""),
    ];

    let scores = |reference: &str| {
        column(
            &folder.json(&format!("score coded.264 --reference {reference}")),
            "visibility",
        )
    };

    for (reference, remark) in cases {
        let (found, warnings) = psnr(&folder, &format!("coded.264 --reference {reference}"));
        assert!(
            found == right && warnings.contains(remark),
            "{reference}: {found} against {right}; {warnings}"
        );
        assert!(scores(reference) == scores("raw.y4m"), "{reference}");
    }
}

#[test]
fn a_stream_that_ffmpeg_thinned_out_meets_the_frames_that_it_kept() {
    let (folder, right) = coded();
    for rate in ["-r 30", "-r 25", "-vf fps=24"] {
        folder.ffmpeg(&format!("-i fast.y4m {rate} thinned.y4m"));
        folder.json("encode thinned.y4m --qp 22 -o thinned.264");
        let [own, fast] = ["thinned", "fast"]
            .map(|name| psnr(&folder, &format!("thinned.264 --reference {name}.y4m")).0);
        assert!(
            own == fast && (own - right).abs() < 1.0,
            "{rate}: {fast} against {own}"
        );
    }
}

#[test]
fn another_range_or_matrix_is_corrected_whether_or_not_it_is_declared() {
    let (folder, right) = coded();
    let cases = [
        ("-vf scale=out_range=pc -color_range pc", "full.y4m", ""),
        (
            "-vf scale=out_range=pc -f rawvideo",
            "full.yuv",
            "range of values",
        ),
        ("-vf colormatrix=bt601:bt709", "hd.y4m", "colour matrix"),
        ("-pix_fmt bgr0 -c:v ffv1", "rgb.mkv", ""),
    ];

    // The test pattern has colours that RGB cannot hold, which would be lost on any way through it.
    folder.ffmpeg("-i raw.y4m -vf eq=saturation=0.5:contrast=0.6 mild.y4m");
    folder.json("encode mild.y4m --qp 28 -o coded.264");
    let mild = psnr(&folder, "coded.264 --reference mild.y4m").0;
    assert!((mild - right).abs() < 6.0);
    for (flags, name, remark) in cases {
        folder.ffmpeg(&format!("-i mild.y4m {flags} {name}"));
        let (found, warnings) = psnr(
            &folder,
            &format!("coded.264 --reference {name} --size 192x176"),
        );
        // Each conversion rounds to 8 bits.
        assert!(
            (found - mild).abs() < 1.5 && warnings.contains(remark),
            "{name}: {found} against {mild}; {warnings}"
        );
    }
}

#[test]
fn what_cannot_be_corrected_is_refused_with_its_likely_cause() {
    let (folder, _) = coded();
    let cases = [
        (
            "-vf trim=start_frame=2,setpts=N/30/TB",
            "starts 2 frame(s) after",
        ),
        ("-vf select=not(eq(n\\,60)),setpts=N/30/TB", "lost frames"),
        ("-vf fps=15", "lower frame rate"),
        ("-frames:v 70", "ends after 70 frames"),
        ("-vf vflip,hflip", "same video"),
        ("-vf crop=190:176:2:0,pad=192:176", "shifted"),
        ("-vf transpose", "turned"),
        ("-vf scale=96:88", "scaled"),
    ];

    for (flags, cause) in cases {
        folder.ffmpeg(&format!("-i raw.y4m {flags} other.y4m"));
        for command in ["score", "simulate"] {
            folder.assert_refused(
                &format!("{command} coded.264 --reference other.y4m"),
                1,
                &["other.y4m", cause],
            );
        }
    }

    folder.ffmpeg("-i raw.y4m -pix_fmt yuv420p10le -f rawvideo deep.yuv");
    folder.assert_refused(
        "score coded.264 --reference deep.yuv --size 192x176",
        1,
        &["deep.yuv", "--pixel-format yuv420p10le"],
    );
    folder.ffmpeg("-i raw.y4m -vf gblur=sigma=1 filtered.y4m");
    folder.assert_refused(
        "score coded.264 --reference filtered.y4m",
        0,
        &["further from it than their coding explains"],
    );
}

#[test]
fn coarse_coding_and_still_pictures_are_no_mismatch() {
    let folder = Folder::new();
    folder.ffmpeg("-i clip.264 clip.y4m");
    folder.ffmpeg("-f lavfi -i color=gray:s=96x64:d=1 flat.y4m");
    for (raw, flags) in [
        ("clip", "--qp 51"),
        ("clip", "--bitrate 20k --b-frames 3"),
        ("flat", ""),
    ] {
        folder.json(&format!("encode {raw}.y4m {flags} -o coded.264"));
        let (found, warnings) = psnr(&folder, &format!("coded.264 --reference {raw}.y4m"));

        let expected = folder.luma_psnr("coded.264", &format!("{raw}.y4m"));
        assert!(
            (found - expected.min(100.0)).abs() < 1e-4 && warnings.is_empty(),
            "{raw} {flags}: {found}, {expected}; {warnings}"
        );
    }
}
