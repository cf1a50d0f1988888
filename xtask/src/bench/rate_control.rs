//! The PSNR of a live sender that loses nothing, beside its encoder at a constant rate factor and the same bit rate.

use std::path::Path;

use anyhow::{Context, Result};

use crate::lossvis::{Lossvis, number};
use crate::markdown::{print_header, print_row};
use crate::shell::{Run, command, scratch};
use crate::streams::{Clip, FRAMES};

/// The peer's curve goes through these, from the lowest bit rate on.
const RATE_FACTORS: [u32; 5] = [36, 32, 28, 24, 20];
/// The default for a deadline of 100 ms, and one that holds the peer's first picture.
const BUFFERS_MS: [u32; 2] = [150, 1000];

/// Our codec, FFmpeg's flags for its encoder as the live sender has it, and the NAL units that are no slices. Our x265
/// has no adaptive quantization, which costs PSNR, so the peer does without it too.
const ENCODERS: [[&str; 3]; 2] = [
    [
        "h264",
        "-c:v libx264 -threads 1 -x264-params keyint=infinite:scenecut=0:ref=1:slice-max-size=500",
        "6-9",
    ],
    [
        "hevc",
        "-c:v libx265 -x265-params keyint=-1:scenecut=0:ref=1:aq-mode=0:temporal-mvp=0:pools=1:log-level=none",
        "32-40",
    ],
];

#[derive(Clone, Copy)]
struct RatePoint {
    bit_rate: f64,
    psnr_db: f64,
}

fn peer(video: &Path, [codec, flags, other_units]: [&str; 3], rate: &str) -> Result<RatePoint> {
    let [stream, slices] = ["constant", "slices"].map(|name| Path::new(name).with_extension(codec));
    let folder = scratch("bench")?;
    let ffmpeg = |input: &Path, flags: &str| {
        let mut ffmpeg = command("ffmpeg -v error -nostdin -y -i");
        ffmpeg
            .arg(input)
            .args(flags.split(' '))
            .current_dir(&folder);
        ffmpeg
    };
    ffmpeg(
        video,
        &format!("{flags} -preset veryfast -tune zerolatency {rate}"),
    )
    .arg(&stream)
    .run()?;
    ffmpeg(
        &stream,
        &format!("-c copy -bsf:v filter_units=remove_types={other_units}"),
    )
    .arg(&slices)
    .run()?;

    let compare = "[0]setpts=N/TB[a];[1]setpts=N/TB[b];[a][b]psnr=stats_file=-";
    let frames = ffmpeg(&stream, "-i")
        .arg(video)
        .args([
            "-lavfi",
            compare,
            "-vsync",
            "passthrough",
            "-f",
            "null",
            "-",
        ])
        .read()?;
    let errors = frames
        .split_whitespace()
        .filter_map(|field| field.strip_prefix("mse_y:")?.parse::<f64>().ok());
    Ok(RatePoint {
        bit_rate: Clip::bit_rate(&folder.join(slices))?,
        psnr_db: 10.0 * (255.0 * 255.0 * f64::from(FRAMES) / errors.sum::<f64>()).log10(),
    })
}

fn ours(
    lossvis: &Lossvis,
    video: &Path,
    codec: &str,
    bit_rate: f64,
    buffer_ms: u32,
) -> Result<RatePoint> {
    let slices = if codec == "h264" {
        "--slice-bytes 500"
    } else {
        "--slices 1"
    };
    let line = format!(
        "simulate --sender fixed --loss 0 --deadline-ms 100 --repair keyframe --codec {codec} {slices} --bitrate {bit_rate:.0} --buffer-ms {buffer_ms}"
    );
    let row = &lossvis.json(&line, &[video])?["results"][0];
    Ok(RatePoint {
        bit_rate: 1e6 * number(&row["bitrate_mbps"]),
        psnr_db: number(&row["psnr_raw_db"]),
    })
}

/// By how much `own` is above `curve`, which is straight in the logarithm of the bit rate between its points.
fn lead(own: RatePoint, curve: &[RatePoint]) -> Option<f64> {
    let [low, high] = *curve
        .array_windows()
        .find(|[low, high]| (low.bit_rate..=high.bit_rate).contains(&own.bit_rate))?;
    let share = (own.bit_rate / low.bit_rate).log(high.bit_rate / low.bit_rate);
    Some(own.psnr_db - low.psnr_db - share * (high.psnr_db - low.psnr_db))
}

pub(super) fn run(lossvis: &Lossvis) -> Result<()> {
    let columns: Vec<String> = ENCODERS
        .iter()
        .flat_map(|[codec, ..]| BUFFERS_MS.map(|buffer| format!("{codec}, {buffer} ms")))
        .chain([format!("x264's own CBR, {} ms", BUFFERS_MS[0])])
        .collect();
    println!(
        "\nOur lead in dB of PSNR, at the bit rates of CRF 32, 28 and 24; target -0.3 for h264"
    );
    print_header(
        &[""]
            .into_iter()
            .chain(columns.iter().map(String::as_str))
            .collect::<Vec<_>>(),
    );

    for clip in [false, true].into_iter().flat_map(Clip::small) {
        let video = clip.raw()?;
        let mut cells = vec![clip.name.to_owned()];
        let mut own_rate_control = String::new();
        for encoder in ENCODERS {
            let curve = RATE_FACTORS
                .iter()
                .map(|&factor| peer(&video, encoder, &format!("-crf {factor}")))
                .collect::<Result<Vec<_>>>()?;
            let leads = |sender: &dyn Fn(f64) -> Result<RatePoint>| {
                let at = |point: &RatePoint| {
                    let lead = lead(sender(point.bit_rate)?, &curve)
                        .context("a sender has missed its bit rate by far")?;
                    Ok(format!("{lead:.1}"))
                };
                anyhow::Ok(
                    curve[1..4]
                        .iter()
                        .map(at)
                        .collect::<Result<Vec<_>>>()?
                        .join(", "),
                )
            };
            if encoder == ENCODERS[0] {
                let bits = |rate: f64| rate * f64::from(BUFFERS_MS[0]) / 1e3;
                own_rate_control = leads(&|rate| {
                    peer(
                        &video,
                        encoder,
                        &format!(
                            "-b:v {rate:.0} -maxrate {rate:.0} -bufsize {:.0}",
                            bits(rate)
                        ),
                    )
                })?;
            }
            for buffer in BUFFERS_MS {
                cells.push(leads(&|rate| {
                    ours(lossvis, &video, encoder[0], rate, buffer)
                })?);
            }
        }
        cells.push(own_rate_control);
        print_row(&cells);
    }
    Ok(())
}
