//! The report page.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use crate::support::*;

const HOSTILE: &str = "<img src=x onerror=\"window.hacked=1\"> it's $(touch hacked) & more.264";

fn hostile_report() -> Folder {
    let folder = Folder::new();
    folder.copy(&folder.path("clip.264"), HOSTILE);
    succeed(
        folder
            .lossvis(&format!(
                "simulate {MAIN_JOB} --snr-db -7:4:9 --runs 5 --link modelled --out out"
            ))
            .arg(HOSTILE),
    );
    folder
}

#[test]
fn the_page_needs_nothing_else_and_its_command_repeats_the_run() {
    let folder = hostile_report();
    let (page, results) = (
        folder.text("out/report.html"),
        folder.text("out/results.csv"),
    );
    assert!(page.contains("<h1>thresholds wins by ") && !page.contains("<img src=x"));
    assert!([" src=\"", " href=\""].iter().all(|attribute| {
        page.split(attribute)
            .skip(1)
            .all(|rest| rest.starts_with("data:") || rest.starts_with('#'))
    }));
    assert_eq!(
        [
            folder.text("out/packets.csv"),
            folder.text("out/frames.csv")
        ]
        .map(|table| table.lines().count()),
        [1 + 2 * 48 * 18, 1 + 2 * 48]
    );

    let escaped = page
        .split("<code>lossvis ")
        .nth(1)
        .unwrap()
        .split("</code>")
        .next()
        .unwrap();

    let command = escaped
        .replace("&lt;", "<")
        .replace("&gt;", ">")
        .replace("&quot;", "\"")
        .replace("&amp;", "&");
    std::fs::remove_dir_all(folder.path("out")).unwrap();
    succeed(
        folder
            .program("sh", "-c")
            .arg(format!("\"$0\" {command}"))
            .arg(env!("CARGO_BIN_EXE_lossvis")),
    );
    assert!(folder.text("out/results.csv") == results && !folder.path("hacked").exists());
}

#[test]
#[ignore = "needs Chromium"]
fn in_chromium_the_videos_play_in_step_and_every_figure_shows() {
    const CHECK: &str = r#"<script>
        const videos = [...document.querySelectorAll("video")];
        const until = async (done) => { for (let i = 0; i < 1500 && !done(); i++) await new Promise((next) => setTimeout(next, 20)); return done(); };
        addEventListener("load", async () => {
          const loaded = videos.length == 3 && await until(() => videos.every((video) => video.readyState >= 2 && video.videoWidth == 352));
          document.querySelector("button").click();
          const played = await until(() => videos.every((video) => video.currentTime > 0.5));
          const slider = document.querySelector("input");
          slider.value = 30;
          slider.dispatchEvent(new Event("input"));
          const inStep = await until(() => videos.every((video) => video.paused && Math.floor(video.currentTime * 30) == 30));
          const figures = document.images.length >= 7 && [...document.images].every((image) => image.naturalWidth > 100);
          const saved = [...document.querySelectorAll("a")].every((link) => link.href.startsWith("data:image/svg+xml"));
          const text = !window.hacked && document.querySelector("header").textContent.includes("<img src=x");
          console.log("CHECKED", JSON.stringify([loaded, played, inStep, figures, saved, text, performance.getEntriesByType("resource").length == 0]));
        });
    </script></body>"#;
    let folder = hostile_report();
    folder.write(
        "out/checked.html",
        folder.text("out/report.html").replace("</body>", CHECK),
    );
    let flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync \
                 --no-proxy-server --enable-logging=stderr --remote-debugging-port=0 --user-data-dir=profile";
    let mut chromium = folder.program("chromium", flags);
    chromium.arg("--host-resolver-rules=MAP * ~NOTFOUND");
    if succeed(&mut folder.program("id", "-u")) == b"0\n" {
        chromium.arg("--no-sandbox");
    }

    let mut chromium = Running::start(
        chromium
            .arg(format!(
                "file://{}",
                folder.path("out/checked.html").display()
            ))
            .stderr(Stdio::piped()),
    );

    let (log, (sender, verdicts)) = (
        BufReader::new(chromium.0.stderr.take().unwrap()),
        std::sync::mpsc::channel(),
    );
    std::thread::spawn(move || {
        log.lines()
            .map_while(Result::ok)
            .filter(|line| line.contains("CONSOLE"))
            .try_for_each(|line| sender.send(line))
    });

    let verdict = verdicts
        .recv_timeout(std::time::Duration::from_secs(150))
        .unwrap();
    assert!(
        verdict.contains("CHECKED [true,true,true,true,true,true,true]"),
        "{verdict}"
    );
}
