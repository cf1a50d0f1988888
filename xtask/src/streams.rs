//! The test clips in the real-time layouts, from two encoders. They are made once, and kept.

use std::path::{Path, PathBuf};
use std::process::Stdio;

use anyhow::{Context, Result};

use crate::lossvis::Lossvis;
use crate::packages::install;
use crate::shell::{Run, command, media, root, scratch};

/// Five GoPs of 30 frames.
pub(crate) const FRAMES: u32 = 150;
pub(crate) const LAYOUTS: [&str; 5] = ["packets", "frames", "refresh", "endless", "pyramid"];
/// OpenH264 has neither intra refresh nor B frames, but has temporal layers. With each name stand
/// its frames between key frames, its largest slice and its layers.
pub(crate) const OPENH264_LAYOUTS: [(&str, &str); 4] = [
    ("packets", "30 500 1"),
    ("frames", "30 0 1"),
    ("endless", "0 500 1"),
    ("layers", "0 500 3"),
];

/// The layouts of x265's streams, each with the flags of `lossvis encode`.
pub(crate) const HEVC_LAYOUTS: [(&str, &str); 5] = [
    ("packets", "--layout packets --slices 4 --qp 28"),
    ("frames", "--layout frames --slices 1 --qp 28"),
    ("endless", "--layout endless --slices 8 --qp 34"),
    ("pyramid", "--layout pyramid --slices 4 --qp 28"),
    (
        "temporal motion",
        "--layout packets --slices 4 --qp 22 --temporal-mv on",
    ),
];

/// A test clip.
#[derive(Clone, Copy)]
pub(crate) struct Clip {
    pub(crate) name: &'static str,
    file: &'static str,
    /// The size that it is scaled to, and the frame that it starts at.
    pub(crate) size: [u32; 2],
    start: u32,
    /// Whether terms and constants were chosen on it.
    pub(crate) is_development: bool,
}

const fn clip(name: &'static str, file: &'static str, is_development: bool) -> Clip {
    Clip {
        name,
        file,
        size: [352, 288],
        start: 0,
        is_development,
    }
}

/// The development clips come first.
pub(crate) const CLIPS: [Clip; 10] = [
    clip("Akiyo", "akiyo_cif", true),
    clip("Bus", "bus_cif", true),
    clip("Container", "container_cif", true),
    clip("Foreman", "foreman_cif", true),
    clip("News", "news_cif", true),
    Clip {
        size: [854, 480],
        start: 240,
        ..clip("Bunny", "big_buck_bunny_480p", true)
    },
    Clip {
        size: [768, 432],
        start: 50,
        ..clip("Cars", "car_detection", false)
    },
    clip("Football", "football_cif", false),
    clip("Mobile", "mobile_cif", false),
    Clip {
        size: [352, 240],
        ..clip("Tennis", "tennis_sif", false)
    },
];

/// No test clip has 1080p, so two are scaled up to it.
pub(crate) const LARGE_CLIPS: [Clip; 2] = [
    Clip {
        size: [1920, 1080],
        start: 480,
        ..clip("Bunny-1080p", "big_buck_bunny_480p", true)
    },
    Clip {
        size: [1920, 1080],
        start: 180,
        ..clip("Cars-1080p", "car_detection", false)
    },
];

impl Clip {
    /// The clips of about CIF size that terms and constants were chosen on, or else the others.
    pub(crate) fn small(is_development: bool) -> Vec<Self> {
        let is_among = |clip: &Self| clip.size[0] == 352 && clip.is_development == is_development;
        CLIPS.into_iter().filter(is_among).collect()
    }

    pub(crate) fn held_out() -> Vec<Self> {
        Self::small(false)
    }

    /// The bits a second of one of its streams.
    pub(crate) fn bit_rate(stream: &Path) -> Result<f64> {
        Ok(8.0 * stream.metadata()?.len() as f64 * 30.0 / f64::from(FRAMES))
    }

    /// That of the closed loop's link: 1 Hz for each bit/s that it takes at QP 28.
    pub(crate) fn bandwidth_hz(&self, lossvis: &Lossvis) -> Result<f64> {
        Self::bit_rate(&self.x264(lossvis, "packets", 28)?)
    }

    /// The file that it is taken from.
    pub(crate) fn original(&self) -> Result<PathBuf> {
        media(&format!("clips/{}.mp4", self.file))
    }

    /// FFmpeg, writing the clip's frames to its standard output.
    fn pictures(&self) -> Result<std::process::Child> {
        let [width, height] = self.size;
        let mut ffmpeg = command("ffmpeg -v error -nostdin -i");
        ffmpeg.arg(self.original()?);
        ffmpeg.args([
            "-vf",
            &format!("trim=start_frame={},scale={width}:{height}", self.start),
        ]);
        ffmpeg.args(
            format!("-vsync passthrough -frames:v {FRAMES} -pix_fmt yuv420p -f rawvideo -")
                .split(' '),
        );
        Ok(ffmpeg.stdout(Stdio::piped()).spawn()?)
    }

    /// The file `NAME.VARIANT`, which `encode` makes from raw pictures unless it is there.
    fn stream(
        &self,
        variant: &str,
        encode: impl FnOnce(Stdio, &Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let path = scratch("streams")?.join(format!("{}.{variant}", self.name));
        if !path.exists() {
            install(&["ffmpeg"])?;
            let mut ffmpeg = self.pictures()?;
            let partial = path.with_extension("part");
            encode(
                ffmpeg.stdout.take().context("ffmpeg has no output")?.into(),
                &partial,
            )?;
            ffmpeg.wait()?;
            std::fs::rename(partial, &path)?;
        }
        Ok(path)
    }

    /// Its pictures at 30 frames a second, for a live sender.
    pub(crate) fn raw(&self) -> Result<PathBuf> {
        let [width, height] = self.size;
        self.stream("y4m", |pictures, path| {
            let line = format!("ffmpeg -v error -y -f rawvideo -video_size {width}x{height} -framerate 30 -i - -f yuv4mpegpipe");
            command(&line).arg(path).stdin(pictures).run()
        })
    }

    /// The clip from x264, at 30 frames a second, in a layout of `lossvis encode`.
    pub(crate) fn x264(&self, lossvis: &Lossvis, layout: &str, qp: u8) -> Result<PathBuf> {
        self.encoded(
            lossvis,
            &format!("{layout}.{qp}.264"),
            &format!("--layout {layout} --qp {qp}"),
        )
    }

    /// The same from x265, with these `flags`.
    pub(crate) fn x265(&self, lossvis: &Lossvis, flags: &str) -> Result<PathBuf> {
        let variant = flags.replace("--", "").replace(' ', "-");
        self.encoded(
            lossvis,
            &format!("{variant}.265"),
            &format!("--codec hevc {flags}"),
        )
    }

    fn encoded(&self, lossvis: &Lossvis, variant: &str, flags: &str) -> Result<PathBuf> {
        let [width, height] = self.size;
        self.stream(variant, |pictures, path| {
            let line = format!("encode - --quiet --size {width}x{height} --fps 30 {flags} -o");
            lossvis
                .line(&line, &[path])
                .stdin(pictures)
                .read()
                .map(drop)
        })
    }

    pub(crate) fn openh264(&self, (layout, settings): (&str, &str)) -> Result<PathBuf> {
        self.stream(&format!("{layout}.openh264.264"), |pictures, path| {
            let mut encoder = std::process::Command::new(openh264_encoder()?);
            encoder
                .args(self.size.map(|side| side.to_string()))
                .args(settings.split(' '));
            encoder
                .stdin(pictures)
                .stdout(std::fs::File::create(path)?)
                .run()
        })
    }
}

fn openh264_encoder() -> Result<PathBuf> {
    let program = scratch("streams")?.join("openh264_encode");
    if !program.exists() {
        install(&["g++", "libopenh264-dev"])?;
        let source = root().join("xtask/peers/openh264_encode.cpp");
        command("g++ -O2 -o")
            .arg(&program)
            .arg(source)
            .arg("-lopenh264")
            .run()?;
    }
    Ok(program)
}
