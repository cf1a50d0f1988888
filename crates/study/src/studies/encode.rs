//! `lossvis encode`.

use std::{io::BufWriter, io::Write, path::PathBuf};

use anyhow::{Context, Result};
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_sim::Progress;

use crate::error::Usage;
use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{BitRate, Field, InputSettings, settings};

/// Names that promise a container.
const CONTAINERS: [&str; 4] = ["mp4", "mkv", "mov", "ts"];

settings! {
    /// How a stream is laid out. The defaults are the paper's.
    pub(crate) struct Layout {
        /// Constant quantizer, 1 to 51
        #[setting(default("28"), range(1, 51))]
        qp: u8,
        /// Mean bits a second, such as 600k, in place of a constant quantizer
        #[setting(conflicts(&["qp"]))]
        bitrate: Option<BitRate>,
        /// Frames from one IDR picture to the next
        #[setting(default("16"), range(1, 100_000))]
        gop: u32,
        /// B frames between P frames; two or more form a pyramid
        #[setting(default("1"), range(0, 16))]
        b_frames: u8,
        /// Reference frames
        #[setting(default("1"), range(1, 16))]
        references: u8,
        /// Rows of macroblocks in a slice; 0 for one slice a picture
        #[setting(default("1"))]
        slice_rows: u32,
        /// Stop after this many frames
        #[setting(range(1, f64::INFINITY))]
        frames: Option<u64>,
    }
}

impl Layout {
    pub(crate) fn options(&self) -> EncodeOptions {
        let mut options = EncodeOptions::default();
        options.qp = self.qp;
        options.bitrate = self.bitrate.map(|rate| rate.0);
        options.gop = self.gop;
        options.b_frames = self.b_frames;
        options.references = self.references;
        options.slice_rows = self.slice_rows;
        options.frames = self.frames;
        options
    }
}

settings! {
    /// Encodes a video as H.264, by default in the paper's layout.
    pub struct Encode {
        /// Any video that FFmpeg reads, raw video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// The H.264 byte stream to write
        #[setting(letter('o'), shown_as("OUT.264"))]
        output: PathBuf,
        layout: Layout,
        video: InputSettings,
    }
}
study!(Encode);

impl Encode {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        files::protect(&self.output, [&self.input])?;
        let ending = self.output.extension().unwrap_or_default();
        if CONTAINERS
            .iter()
            .any(|container| ending.eq_ignore_ascii_case(container))
        {
            return Err(Usage(format!(
                "{}: the output is a bare H.264 stream, so name it .264",
                self.output.display()
            ))
            .into());
        }

        let input = || self.input.display().to_string();
        let output = Output::create(&self.output)?;
        let reader = Reader::open(&self.input, self.video.options()).with_context(input)?;
        progress.stage(
            "encoding",
            [self.layout.frames, reader.expected_frames()]
                .into_iter()
                .flatten()
                .min(),
        );

        let mut out = BufWriter::new(output.file());
        let frames = encode(reader, &self.layout.options(), &mut out, &|_| {
            progress.advance(1)
        })
        .map_err(|error| {
            let file = if matches!(error, lossvis_media::Error::Io(_)) {
                output.blame()
            } else {
                input()
            };
            anyhow::Error::from(error).context(file)
        })?;

        out.flush().with_context(|| output.blame())?;
        drop(out);
        let bytes = output.file().metadata()?.len();
        output.finish()?;

        let text = format!(
            "{}: {frames} frames, {bytes} bytes\n",
            self.output.display()
        );
        Ok(Outcome::new(
            "encode",
            self.config(),
            vec![row! { "frames": frames, "bytes": bytes }],
            text,
        ))
    }
}
