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
    assert!(page.contains("<h1>thresholds needs ") && !page.contains("<img src=x"));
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
    let verdict = in_chromium(&hostile_report(), "out/report.html", CHECK, 1200);
    assert!(
        verdict.contains("CHECKED [true,true,true,true,true,true,true]"),
        "{verdict}"
    );
}

/// Holds that a page fits its window, that its charts can be read, and that its players open where their videos differ.
const OPENING: &str = r#"<script>
    const until = async (done) => { for (let i = 0; i < 1500 && !done(); i++) await new Promise((next) => setTimeout(next, 20)); return done(); };
    const pixels = (video) => {
      const context = new OffscreenCanvas(88, 72).getContext("2d");
      context.drawImage(video, 0, 0, 88, 72);
      return context.getImageData(0, 0, 88, 72).data;
    };
    // The share of samples that are plainly apart.
    const apart = (a, b) => a.filter((value, at) => Math.abs(value - b[at]) > 24).length / a.length;
    addEventListener("load", async () => {
      const faults = [];
      for (const player of document.querySelectorAll(".player")) {
        const [videos, frame] = [[...player.querySelectorAll("video")], Number(player.dataset.frame)];
        const isThere = (video) => getComputedStyle(video).opacity == 1 && !video.seeking && video.readyState >= 2 && Math.floor(video.currentTime * player.dataset.rate) == frame;
        if (!await until(() => videos.every(isThere))) faults.push("not on its frame");
        if (player.querySelector("output").textContent != `frame ${frame}`) faults.push("label");
        const systems = () => videos.slice(1).map(pixels);
        const differ = () => systems().every((own, at, all) => all.slice(at + 1).every((other) => apart(own, other) > 0.005));
        if (!await until(differ)) faults.push("alike");
        const names = [...player.querySelectorAll("figcaption")].slice(1).map((caption) => caption.textContent);
        const winner = names.findLastIndex((name) => ["thresholds", "deadline", "tuned"].includes(name));
        const damage = systems().map((own) => apart(own, pixels(videos[0])));
        if (damage[winner] > Math.min(...damage)) faults.push("the winner looks worse");
        if (videos.some((video) => video.clientWidth < 140)) faults.push("small video");
      }
      if (document.documentElement.scrollWidth > innerWidth) faults.push("too wide");
      if ([...document.querySelectorAll(".plot img")].some((chart) => chart.clientWidth < 600)) faults.push("small chart");
      const terms = [...document.querySelectorAll("dt")].map((term) => term.textContent);
      const named = [...document.querySelectorAll(".card b")].map((name) => name.textContent);
      faults.push(...[...named, "MS-SSIM", "Es/N0"].filter((name) => !terms.includes(name)));
      console.log("CHECKED", innerWidth, document.querySelectorAll(".player").length, JSON.stringify(faults));
    });
</script></body>"#;

#[test]
#[ignore = "needs Chromium"]
fn the_demo_and_a_report_explain_themselves_and_open_on_a_difference_at_any_width() {
    let folder = Folder::new();
    let document = folder.json("demo --out out");
    let page = folder.text("out/report.html");
    for (number, intervals) in [(1, 1), (2, 2), (3, 2)] {
        let (_, rest) = page.split_once(&format!("<h2>{number}. ")).unwrap();
        let (finding, _) = rest.split_once("</h2>").unwrap();
        assert_eq!(finding.matches(" to ").count(), intervals, "{finding}");
    }
    // Videos can differ only where the systems do, and a lead of about 1 dB takes 40 runs to show.
    let tuned = folder.json(
        "tune out/demo.264 --frames 45 --antennas 2x2 --bandwidth-hz 300e3 --doppler-hz 2 --deadline-ms 100 --link modelled \
         --sender cross-layer --repair reference --vary load=0.7,1 --against call --no-levers --runs 40 --out tuned",
    );
    assert_eq!(rows(&tuned)[0]["opponents"][0]["is_as_good"], false);
    assert!(
        ["required_snr", "closed_loop", "one_way"]
            .iter()
            .all(|key| document[key][0].is_object())
    );
    for link in folder.text("out/report.html").split("href=\"./").skip(1) {
        assert!(
            folder
                .path("out")
                .join(link.split('"').next().unwrap())
                .exists()
        );
    }
    for (page, players) in [
        ("out/report.html", 3),
        ("out/paper/report.html", 1),
        ("tuned/report.html", 1),
    ] {
        for width in [375, 1200] {
            let verdict = in_chromium(&folder, page, OPENING, width);
            assert!(
                verdict.contains(&format!("CHECKED {width} {players} []")),
                "{page}: {verdict}"
            );
        }
    }
}

#[test]
fn the_text_says_why_the_papers_scheme_saves_nothing_and_which_rate_was_chosen() {
    let folder = Folder::new();
    let text = |line: &str| String::from_utf8(succeed(&mut folder.lossvis(line))).unwrap();
    let line = "simulate clip.264 --antennas 2x2 --link modelled --policy baseline,thresholds --snr-db auto --runs 3";
    let why = "Here both select their number of streams";
    assert!(text(line).contains(why) && !text(&format!("{line} --streams 2")).contains(why));
    let line = "simulate clip.264 --frames 10 --sender fixed --bitrate 50k --tune --policy blind --snr-db 0 --link modelled";
    assert!(text(line).contains("set Mb/s"));
}

#[test]
fn cards_in_whole_decibels_come_with_the_figures_that_give_the_saving() {
    let folder = Folder::new();
    let note = |runs: usize| {
        let document = folder.json(&format!(
            "simulate clip.264 --antennas 2x2 --streams 2 --link modelled --policy baseline,thresholds --snr-db auto \
             --coherence-ms 20 --runs {runs} --out out"
        ));
        let needed = |policy: usize| document["required_snr"][policy]["snr_db"].as_f64().unwrap();
        let figures = format!(
            "before rounding: baseline {:.1} dB, thresholds {:.1} dB",
            needed(0),
            needed(1)
        );
        let page = folder.text("out/report.html");
        [&figures, "before rounding", "rounded by itself"].map(|words| page.contains(words))
    };
    // One run gives no interval, and twelve give ones that earn a decimal.
    assert_eq!(
        [note(1), note(12)],
        [[true, true, false], [false, false, true]]
    );
}

#[test]
fn the_opening_frame_has_its_score_and_is_said_to_be_frozen_only_if_it_is() {
    let folder = Folder::new();
    // With the first seed the first picture is hit, and there is no earlier one to show.
    for (flags, sentence) in [
        ("0.02 --concealment freeze", Some("No picture has come")),
        (
            "0.005 --seed 2 --concealment freeze",
            Some("has frozen there"),
        ),
        ("1 --concealment ffmpeg", Some("No picture has come")),
        ("0.02 --concealment ffmpeg", None),
    ] {
        folder.json(&format!(
            "simulate clip.264 --loss {flags} --runs 1 --out out"
        ));
        let page = folder.text("out/report.html");
        let (_, rest) = page.split_once("data-frame=\"").unwrap();
        let frame: usize = rest.split('"').next().unwrap().parse().unwrap();
        let table = folder.text("out/frames.csv");
        let row = table.lines().nth(1 + frame).unwrap();
        let score: f64 = row.split(',').nth(3).unwrap().parse().unwrap();
        assert!(page.contains(&format!("At frame {frame}, MS-SSIM is {score:.3}.")));
        for words in ["No picture has come", "has frozen there"] {
            assert_eq!(page.contains(words), sentence == Some(words), "{flags}");
        }
        let is_marked = page.contains("frozen: no new picture came");
        assert_eq!(is_marked, sentence.is_some(), "{flags}");
    }
}

#[test]
fn of_live_systems_the_median_of_the_telling_runs_is_featured_beside_the_means() {
    let folder = Folder::new();
    let document = folder.json(
        "compare clip.264 --frames 20 --antennas 2x2 --bandwidth-hz 1e5 --doppler-hz 5 --deadline-ms 100 --link modelled --snr-db 2 \
         --runs 12 --no-tune --system call --system best,sender=cross-layer,load=1 --out out",
    );
    let [call, best] = [0, 1].map(|system| {
        let scores = rows(&document)[system]["ms_ssim_raw_by_run"].clone();
        serde_json::from_value::<Vec<f64>>(scores).unwrap()
    });
    let mean = |scores: &[f64]| scores.iter().sum::<f64>() / 12.0;
    let lead = |run: usize| best[run] - call[run];
    let mut telling: Vec<usize> = (0..12)
        .filter(|&run| lead(run) >= mean(&best) - mean(&call))
        .collect();
    let run = document["featured_run"].as_u64().unwrap() as usize;
    telling.sort_by(|&a, &b| lead(a).total_cmp(&lead(b)));
    assert!(telling.len() >= 3, "{telling:?}");
    assert_eq!(run, telling[(telling.len() - 1) / 2]);

    let sentences = format!(
        "MS-SSIM is {:.3} for call, {:.3} for best. As a mean of all 12 runs, it is {:.3} for call, {:.3} for best.",
        call[run],
        best[run],
        mean(&call),
        mean(&best)
    );
    assert!(folder.text("out/report.html").contains(&sentences));
}

#[test]
fn a_live_senders_first_frames_open_the_videos_only_if_no_later_one_differs() {
    let folder = Folder::new();
    let opening = |other: &str| -> usize {
        folder.json(&format!(
            "compare clip.264 --frames 45 --deadline-ms 100 --link modelled --snr-db 30 --runs 1 --no-tune --system best \
             --system best,name=other,bitrate=8k{other} --out out"
        ));
        let page = folder.text("out/report.html");
        let (_, rest) = page.split_once("data-frame=\"").unwrap();
        rest.split('"').next().unwrap().parse().unwrap()
    };
    // One that starts too low soon learns better, and a fixed one never does.
    let [learning, fixed] = ["", ",sender=fixed"].map(opening);
    assert!(learning < 15 && fixed >= 15, "{learning}, {fixed}");
}

#[test]
fn grey_is_explained_only_where_a_picture_is_grey() {
    let folder = Folder::new();
    let is_explained = |loss: f64| {
        folder.json(&format!("simulate clip.264 --loss {loss} --out out"));
        folder.text("out/report.html").contains("Flat grey")
    };
    assert_eq!([1.0, 0.02].map(is_explained), [true, false]);
}

#[test]
fn a_run_in_which_nothing_happens_is_not_featured() {
    let folder = Folder::new();
    let featured = |seed: u32| {
        let document = folder.json(&format!(
            "simulate clip.264 --loss 0.0005 --runs 12 --seed {seed} --out out"
        ));
        let run = document["featured_run"].as_u64().unwrap() as usize;
        let score = rows(&document)[0]["ms_ssim_by_run"][run].as_f64().unwrap();
        let table = folder.text("out/frames.csv");
        let frames = table
            .lines()
            .skip(1)
            .map(|row| row.split(',').nth(3).unwrap().parse::<f64>().unwrap());
        assert!(
            score < 1.0 && (frames.sum::<f64>() / 48.0 - score).abs() < 1e-3,
            "{document}"
        );
        assert_eq!(
            folder
                .text("out/report.html")
                .contains(&format!("run {} of 12", run + 1)),
            run > 0
        );
        run
    };
    assert!((1..=3).map(featured).max() > Some(0));
}

/// What `script` first logs, at the end of `page` in a window of this `width`.
fn in_chromium(folder: &Folder, page: &str, script: &str, width: u32) -> String {
    let _ = std::fs::remove_dir_all(folder.path("profile"));
    folder.write("checked.html", folder.text(page).replace("</body>", script));
    // Chromium makes no window as narrow as a phone.
    folder.write(
        "window.html",
        format!("<iframe src=checked.html width={width} height=900 frameborder=0></iframe>"),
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
            .arg(format!("file://{}", folder.path("window.html").display()))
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

    verdicts
        .recv_timeout(std::time::Duration::from_secs(150))
        .unwrap()
}
