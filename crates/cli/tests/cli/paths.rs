//! Odd names, files that point at others, and limits of the system.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;

use crate::support::*;

#[test]
fn any_name_works_for_any_input_and_output() {
    let folder = Folder::new();
    folder.ffmpeg("-i small.264 -c:v libx264 plain.mp4");
    let expected = folder.sent_cleanly("plain.mp4 --reference small.264").0;

    let names: [&[u8]; 5] = [
        b"caf\xe9",
        b"concat:a|b",
        b"100%d",
        b"http:  \n?",
        "\u{65e5}\u{672c} '\"".as_bytes(),
    ];

    for name in names {
        let named =
            |ending: &str| OsStr::from_bytes(&[name, ending.as_bytes()].concat()).to_owned();
        let path = |ending: &str| folder.path("").join(named(ending));
        std::fs::copy(folder.path("plain.mp4"), path(".mp4")).unwrap();
        std::fs::copy(folder.path("small.264"), path(".264")).unwrap();
        std::fs::create_dir(path(".tmp")).unwrap();

        let mut command = folder.lossvis(&format!("simulate {CLEAN_LINK} --save-video"));
        command
            .arg(named(".mp4"))
            .arg("--reference")
            .arg(named(".264"))
            .arg("--out")
            .arg(named(""))
            .env("TMPDIR", path(".tmp"));

        let document = json(&mut command);
        assert_eq!(rows(&document), rows(&expected));
        assert_eq!(
            document["config"]["input"],
            *named(".mp4").to_string_lossy()
        );
        assert!(path("/report.html").exists() && path("/blind.y4m").exists());

        std::fs::write(
            path("/plan.toml"),
            "input = '../small.264'\npolicy = 'blind'\nsnr_db = 9",
        )
        .unwrap();
        let swept = json(
            folder
                .lossvis("sweep")
                .arg(named("/plan.toml"))
                .arg("--out")
                .arg(named("/swept")),
        );

        assert_eq!(
            (rows(&swept).len(), &swept["config"]["slurm"]),
            (1, &false.into())
        );
    }
}

#[test]
fn a_playlist_is_refused_under_any_name_and_opens_nothing() {
    let folder = Folder::new();
    let before = folder.read("small.264");
    let lists = [
        ("list.mp4", "ffconcat version 1.0\nfile small.264\n"),
        (
            "live.m3u8",
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXT-X-MEDIA-SEQUENCE:0\n#EXTINF:1,\nsmall.264\n",
        ),
        (
            "live.ts",
            "#EXTM3U\n#EXT-X-TARGETDURATION:1\n#EXTINF:1,\nsmall.264\n",
        ),
        (
            "call.sdp",
            "v=0\no=- 0 0 IN IP4 127.0.0.1\nc=IN IP4 127.0.0.1\nm=video 9 RTP/AVP 96\n",
        ),
    ];

    for (name, text) in lists {
        folder.write(name, text);
        for line in [
            format!("encode {name} -o small.264"),
            format!("score {name} --size 2x2"),
            format!("score clip.264 --reference {name}"),
        ] {
            folder.assert_refused(&line, 1, &[name, "playlist"]);
        }
    }
    assert_eq!(folder.read("small.264"), before);

    // A name with a pattern is one file, and not a sequence.
    folder.ffmpeg("-i small.264 frame%d.png");
    folder.copy(&folder.path("frame1.png"), "frame%d.png");
    assert_eq!(folder.json("score frame%d.png")["frames"], 1);
}

#[test]
fn devices_and_abandoned_pipes_are_refused() {
    let folder = Folder::new();
    succeed(&mut folder.program("mkfifo", "pipe"));
    std::thread::scope(|scope| {
        for line in ["score pipe", "score small.264 --model pipe"] {
            scope.spawn(|| folder.assert_refused(line, 1, &["pipe", "no program opened it"]));
        }
    });

    for line in [
        "score /dev/zero",
        "simulate small.264 --channel /dev/zero",
        "sweep /dev/null",
    ] {
        folder.assert_refused(line, 1, &["device"]);
    }
}

#[test]
#[cfg(target_os = "linux")]
fn under_a_memory_limit_the_link_runs_or_says_why_not() {
    let folder = Folder::new();
    let line = "gain --input small.264 --draws 200 --snr-db 0 --json";
    let expected = succeed(&mut folder.lossvis(line));
    let mut ran = 0;
    for kilobytes in [350_000, 500_000, 700_000, 2_000_000] {
        let mut limited = folder.program("sh", "-c");
        limited
            .arg(format!(
                "ulimit -v {kilobytes}; exec timeout 60 \"$0\" {line} --threads 2"
            ))
            .arg(env!("CARGO_BIN_EXE_lossvis"));
        let output = limited.output().unwrap();
        let message = String::from_utf8_lossy(&output.stderr);

        // Where FFmpeg's libraries are large, the loader itself gives up under the lowest limits.
        let is_explained = message.contains("ulimit -v") || message.contains("shared libraries");
        assert!(
            output.stdout == expected || is_explained,
            "{kilobytes}: {:?} {message}",
            output.status
        );
        ran += usize::from(output.status.success());
    }
    assert!(ran > 0);
}

#[test]
fn a_typographic_minus_is_a_minus() {
    let document = Folder::new().json("per --packets 1 --snr-db \u{2212}4:2:\u{2013}2");
    assert_eq!(column(&document, "snr_db"), [-4.0, -2.0]);
}
