use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use lossvis_media::{EncodeOptions, Reader, encode};
use serde_json::Value;

/// The paper's set-up.
pub(crate) const MAIN_JOB: &str =
    "--antennas 4x4 --streams 3 --deadline-ms none --policy baseline,thresholds";

/// A link that loses nothing, and is quick to simulate.
pub(crate) const CLEAN_LINK: &str = "--snr-db 80 --policy blind --link modelled --deadline-ms none --bandwidth-hz 1e8 \
    --coherence-ms 100";

/// Three GoPs of the built-in clip.
static CLIP: LazyLock<Vec<u8>> = LazyLock::new(|| {
    let mut stream = Vec::new();
    encode(
        Reader::demo(48),
        &EncodeOptions::default(),
        &mut stream,
        &|_| {},
    )
    .unwrap();
    stream
});

pub(crate) fn testdata(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("../../testdata")
        .join(name)
}

/// A fresh folder to run commands in. It holds `clip.264`, and `small.264` of 18 frames.
pub(crate) struct Folder(tempfile::TempDir);

impl Folder {
    pub(crate) fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        folder.write("clip.264", &*CLIP);
        folder.copy(&testdata("pyramid.264"), "small.264");
        folder
    }

    /// The same, with a file from `testdata/cases`.
    pub(crate) fn with_case(name: &str) -> Self {
        let folder = Self::new();
        folder.copy(&testdata("cases").join(name), name);
        folder
    }

    /// The document and the warnings of `simulate` over a link that loses nothing.
    pub(crate) fn sent_cleanly(&self, line: &str) -> (Value, String) {
        let output = self
            .lossvis(&format!("simulate {line} {CLEAN_LINK} --quiet --json"))
            .output()
            .unwrap();
        let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(output.status.success(), "{line}: {warnings}");
        (serde_json::from_slice(&output.stdout).unwrap(), warnings)
    }

    /// FFmpeg's PSNR between the luma of two videos, frame by frame.
    pub(crate) fn luma_psnr(&self, a: &str, b: &str) -> f64 {
        let luma = "extractplanes=y,settb=1,setpts=N";
        let line = format!("-i {a} -i {b} -lavfi [0]{luma}[a];[1]{luma}[b];[a][b]psnr -f null -");
        let log =
            String::from_utf8(self.program("ffmpeg", &line).output().unwrap().stderr).unwrap();
        log.split("PSNR y:")
            .nth(1)
            .unwrap()
            .split(' ')
            .next()
            .unwrap()
            .parse()
            .unwrap()
    }

    /// What ffprobe says of the video in `name`.
    pub(crate) fn probe(&self, name: &str, entries: &str) -> String {
        let line =
            format!("-v error -select_streams v:0 -show_entries {entries} -of csv=p=0 {name}");
        String::from_utf8(succeed(&mut self.program("ffprobe", &line)))
            .unwrap()
            .trim()
            .trim_end_matches(',')
            .to_owned()
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), bytes).unwrap();
    }

    pub(crate) fn copy(&self, from: &Path, name: &str) {
        self.write(name, fs::read(from).unwrap());
    }

    pub(crate) fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    pub(crate) fn text(&self, name: &str) -> String {
        String::from_utf8(self.read(name)).unwrap()
    }

    pub(crate) fn program(&self, program: &str, line: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(line.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::null());
        command
    }

    pub(crate) fn lossvis(&self, line: &str) -> Command {
        self.program(env!("CARGO_BIN_EXE_lossvis"), line)
    }

    pub(crate) fn json(&self, line: &str) -> Value {
        json(&mut self.lossvis(line))
    }

    /// The exit status and standard error.
    pub(crate) fn outcome(&self, line: &str) -> (Option<i32>, String) {
        let output = self.lossvis(line).output().unwrap();
        (
            output.status.code(),
            String::from_utf8_lossy(&output.stderr).into_owned(),
        )
    }

    pub(crate) fn assert_refused(&self, line: &str, status: i32, words: &[&str]) {
        let (found, message) = self.outcome(line);
        assert!(
            found == Some(status) && words.iter().all(|word| message.contains(word)),
            "`{line}` gave {found:?}: {message}"
        );
    }

    pub(crate) fn ffmpeg(&self, line: &str) -> Vec<u8> {
        succeed(&mut self.program("ffmpeg", &format!("-v error -y {line}")))
    }

    /// The check sum of each frame, as FFmpeg decodes it on one thread. Its output has one too: others would
    /// free buffers at varying times, and a hole in HEVC shows what its buffer held.
    pub(crate) fn frames(&self, name: &str) -> Vec<String> {
        let listing = String::from_utf8(self.ffmpeg(&format!(
            "-threads 1 -i {name} -map 0:v:0 -vsync passthrough -threads 1 -f framemd5 -"
        )))
        .unwrap();
        listing
            .lines()
            .filter(|line| !line.starts_with('#'))
            .map(|line| line.rsplit(' ').next().unwrap().to_owned())
            .collect()
    }

    /// Checks that `name` scores and simulates with FFmpeg's frames, without loss and with much of
    /// it.
    pub(crate) fn assert_plays_as_in_ffmpeg(&self, name: &str) {
        let frames = self.frames(name);
        let scored = self.json(&format!("score {name}"));
        let mut numbers: Vec<u64> = rows(&scored)
            .iter()
            .filter_map(|row| row["frame"].as_u64())
            .collect();
        numbers.sort_unstable();
        numbers.dedup();
        assert!(
            !frames.is_empty() && numbers.into_iter().eq(0..frames.len() as u64),
            "{name}: not {} frames",
            frames.len()
        );
        let link = "--link modelled --deadline-ms none --bandwidth-hz 1e8 --antennas 2x2 --streams 2 \
            --policy thresholds";
        let clean = self.json(&format!(
            "simulate {name} {link} --snr-db 80 --out out --save-video"
        ));
        assert_eq!(
            (&rows(&clean)[0]["lost"], &rows(&clean)[0]["ms_ssim"]),
            (&0.0.into(), &1.0.into()),
            "{name}"
        );
        assert_eq!(self.frames("out/thresholds.y4m"), frames, "{name}");
        let lossy = self.json(&format!(
            "simulate {name} {link} --snr-db 4 --retries 0 --coherence-ms 5 --concealment \
                motion-copy"
        ));
        assert_eq!(rows(&lossy)[0]["frames"], frames.len(), "{name}");
    }
}

pub(crate) fn succeed(command: &mut Command) -> Vec<u8> {
    let output = command
        .output()
        .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}"));
    assert!(
        output.status.success(),
        "{command:?}: {}",
        String::from_utf8_lossy(&output.stderr)
    );
    output.stdout
}

pub(crate) fn json(command: &mut Command) -> Value {
    serde_json::from_slice(&succeed(command.arg("--json"))).unwrap()
}

pub(crate) fn rows(document: &Value) -> &[Value] {
    document["results"].as_array().unwrap()
}

pub(crate) fn column(document: &Value, key: &str) -> Vec<f64> {
    rows(document)
        .iter()
        .map(|row| {
            row[key]
                .as_f64()
                .unwrap_or_else(|| panic!("{key} in {row}"))
        })
        .collect()
}

/// How long the video of a `simulate` document lasts.
pub(crate) fn seconds(document: &Value) -> f64 {
    document["video"]["frames"].as_f64().unwrap()
        / document["video"]["frame_rate"].as_f64().unwrap()
}

/// Where each NAL unit of a byte stream starts, with its three-byte start code.
pub(crate) fn nal_starts(stream: &[u8]) -> Vec<usize> {
    (0..stream.len())
        .filter(|&at| stream[at..].starts_with(&[0, 0, 1]))
        .collect()
}

pub(crate) fn wait_until(what: &str, mut done: impl FnMut() -> bool) {
    let start = Instant::now();
    while !done() {
        assert!(
            start.elapsed() < Duration::from_secs(120),
            "gave up waiting for {what}"
        );
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// A process of ours, which ends with the test.
pub(crate) struct Running(pub(crate) Child);

impl Running {
    pub(crate) fn start(command: &mut Command) -> Self {
        Self(
            command
                .spawn()
                .unwrap_or_else(|error| panic!("cannot start {command:?}: {error}")),
        )
    }

    pub(crate) fn signal(&self, name: &str) {
        succeed(Command::new("sh").args(["-c", &format!("kill -{name} {}", self.0.id())]));
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            self.signal("TERM");
            let mut ended = (0..100).map(|_| {
                std::thread::sleep(Duration::from_millis(20));
                self.0.try_wait()
            });
            if !ended.any(|status| !matches!(status, Ok(None))) {
                _ = self.0.kill().and_then(|()| self.0.wait());
            }
        }
    }
}

/// A pcap file of raw IPv4, with each datagram at its time in seconds on the way to port 5004.
pub(crate) fn pcap<'a>(datagrams: impl IntoIterator<Item = (f64, &'a [u8])>) -> Vec<u8> {
    let mut file = [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, 101]
        .map(u32::to_le_bytes)
        .concat();
    for (time, datagram) in datagrams {
        let length = datagram.len() as u16 + 28;
        let microseconds = (time * 1e6).round() as u64;
        let record = [
            microseconds / 1_000_000,
            microseconds % 1_000_000,
            length.into(),
            length.into(),
        ];
        file.extend(record.map(|field| (field as u32).to_le_bytes()).concat());
        let ip = [0x4500, length, 0, 0, 0x4011, 0, 0x7f00, 1, 0x7f00, 1];
        file.extend(
            ip.into_iter()
                .chain([5000, 5004, length - 20, 0])
                .flat_map(u16::to_be_bytes),
        );
        file.extend(datagram);
    }
    file
}
