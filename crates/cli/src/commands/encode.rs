//! `lossvis encode`.

use std::{io::BufWriter, io::Write, path::PathBuf};

use anyhow::{Context, Result};
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_sim::Progress;
use serde::Serialize;

use crate::files::{self, Output};
use crate::flags::{InputFlags, bit_rate};
use crate::rows::{document, row};
use crate::{Console, Usage};

/// How a stream is laid out. The defaults are the paper's.
#[derive(clap::Parser, Clone, Copy, Debug, Serialize)]
#[command(no_binary_name = true, about = None, long_about = None)]
pub(crate) struct Layout {
    /// Constant quantizer, 1 to 51
    #[arg(long, default_value_t = 28, value_parser = clap::value_parser!(u8).range(1..=51))]
    qp: u8,
    /// Mean bits a second, such as 600k, in place of a constant quantizer
    #[arg(long, value_parser = bit_rate, conflicts_with = "qp")]
    bitrate: Option<u64>,
    /// Frames from one IDR picture to the next
    #[arg(long, default_value_t = 16, value_parser = clap::value_parser!(u32).range(1..=100_000))]
    gop: u32,
    /// B frames between P frames; two or more form a pyramid
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(0..=16))]
    b_frames: u8,
    /// Reference frames
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=16))]
    references: u8,
    /// Rows of macroblocks in a slice; 0 for one slice a picture
    #[arg(long, default_value_t = 1)]
    slice_rows: u32,
    /// Stop after this many frames
    #[arg(long, value_parser = clap::value_parser!(u64).range(1..))]
    frames: Option<u64>,
}

impl Layout {
    pub(crate) fn options(self) -> EncodeOptions {
        let mut options = EncodeOptions::default();
        (options.qp, options.bitrate, options.gop, options.frames) = (self.qp, self.bitrate, self.gop, self.frames);
        (options.b_frames, options.references, options.slice_rows) = (self.b_frames, self.references, self.slice_rows);
        options
    }
}

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// Any video that FFmpeg reads, raw .yuv, or - for standard input
    #[serde(serialize_with = "crate::files::as_text")]
    input: PathBuf,
    /// The H.264 byte stream to write
    #[arg(short, long, value_name = "OUT.264")]
    #[serde(serialize_with = "crate::files::as_text")]
    output: PathBuf,
    #[command(flatten)]
    #[serde(flatten)]
    layout: Layout,
    #[command(flatten)]
    #[serde(flatten)]
    video: InputFlags,
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    files::protect(&args.output, [&args.input])?;
    if args
        .output
        .extension()
        .is_some_and(|extension| ["mp4", "mkv", "mov", "ts"].iter().any(|known| extension.eq_ignore_ascii_case(known)))
    {
        return Err(
            Usage(format!("{}: the output is a bare H.264 stream, so name it .264", args.output.display())).into()
        );
    }
    let input = || args.input.display().to_string();
    let (output, reader) =
        (Output::create(&args.output)?, Reader::open(&args.input, args.video.options()).with_context(input)?);
    console.progress.stage("encoding", [args.layout.frames, reader.expected_frames()].into_iter().flatten().min());
    let mut out = BufWriter::new(output.file());
    let frames =
        encode(reader, &args.layout.options(), &mut out, &|_| console.progress.advance(1)).map_err(|error| {
            let file = if matches!(error, lossvis_media::Error::Io(_)) { output.blame() } else { input() };
            anyhow::Error::from(error).context(file)
        })?;
    out.flush().with_context(|| output.blame())?;
    drop(out);
    let bytes = output.file().metadata()?.len();
    output.finish()?;
    let text = format!("{}: {frames} frames, {bytes} bytes\n", args.output.display());
    console.print(document("encode", &args), &[row! { "frames": frames, "bytes": bytes }], &text)
}
