//! HEVC, from the parser to the mender, against FFmpeg, libde265 and GStreamer.

mod commands;
mod live;
mod mending;
mod real_media;
mod streams;

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};

use crate::support::*;

/// Has x265 make `name` with settings that `rng` draws, and gives FFmpeg's arguments.
fn generate(folder: &Folder, rng: &mut impl Rng, name: &str) -> String {
    const CHOICES: [&[&str]; 6] = [
        &[
            "bframes=0:open-gop=0",
            "bframes=0:open-gop=1:ref=1",
            "bframes=3:b-adapt=0:open-gop=1",
            "bframes=3:open-gop=0:weightb=1",
            "bframes=4:b-adapt=0:temporal-layers=1",
            "bframes=0:intra-refresh=1:log2-max-poc-lsb=5",
        ],
        &[
            "ctu=32:slices=3",
            "ctu=16:slices=5",
            "ctu=64:slices=1",
            "ctu=32:wpp=0",
        ],
        &["temporal-mvp=0", "temporal-mvp=1"],
        &[
            "qp=30",
            "crf=24:qg-size=16:rect=1:amp=1",
            "qp=22:tskip=1:signhide=0:sao=0",
        ],
        &["hash=1", "aud=1:repeat-headers=1", "info=0"],
        &["keyint=9", "keyint=14", "keyint=250"],
    ];
    let settings = CHOICES
        .map(|choices| *choices.choose(rng).unwrap())
        .join(":");
    let format = [
        "yuv420p",
        "yuv420p",
        "yuv420p10le",
        "yuv422p",
        "yuv444p12le",
        "gray",
    ]
    .choose(rng)
    .unwrap();
    let (width, height) = (2 * rng.random_range(50..80), 2 * rng.random_range(42..60));
    let line = format!(
        "-f lavfi -i testsrc2=s={width}x{height}:r=30 -frames:v 30 -pix_fmt {format} -c:v libx265 -preset fast \
         -x265-params log-level=error:pools=1:frame-threads=1:scenecut=0:{settings} {name}"
    );
    folder.ffmpeg(&line);
    line
}

/// The NAL units of a byte stream.
fn nal_units(stream: &[u8]) -> Vec<Vec<u8>> {
    let mut splitter = lossvis_app::AnnexB::default();
    splitter.push(stream).unwrap();
    splitter.flush();
    std::iter::from_fn(|| splitter.pop()).collect()
}

fn byte_stream<'a>(units: impl IntoIterator<Item = &'a Vec<u8>>) -> Vec<u8> {
    units
        .into_iter()
        .flat_map(|nal| [&[0, 0, 1], &nal[..]].concat())
        .collect()
}

/// What FFmpeg makes of a stream: its frames, and all that it complains of.
fn decode_strictly(folder: &Folder, name: &str) -> (usize, String) {
    let line = format!(
        "-v error -threads 1 -err_detect crccheck+bitstream -f hevc -i {name} -vsync passthrough -f framecrc -"
    );
    let output = folder.program("ffmpeg", &line).output().unwrap();
    let listing = String::from_utf8(output.stdout).unwrap();
    (
        listing
            .lines()
            .filter(|line| !line.starts_with('#'))
            .count(),
        String::from_utf8_lossy(&output.stderr).into_owned(),
    )
}
