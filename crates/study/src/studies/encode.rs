//! `lossvis encode`.

use std::{io::BufWriter, io::Write, path::PathBuf};

use anyhow::{Context, Result, bail};
use lossvis_media::encode;
use lossvis_sim::Progress;

use crate::error::Usage;
use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{Field, InputSettings, Layout, settings};

/// Names that promise a container.
const CONTAINERS: [&str; 4] = ["mp4", "mkv", "mov", "ts"];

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
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        files::protect(&self.output, self.video.inputs().chain([&self.input]))?;
        let ending = self.output.extension().unwrap_or_default();
        if CONTAINERS
            .iter()
            .any(|container| ending.eq_ignore_ascii_case(container))
        {
            bail!(Usage(format!(
                "{}: the output is a bare H.264 stream, so name it .264",
                self.output.display()
            )));
        }

        let input = || self.input.display().to_string();
        let output = Output::create(&self.output)?;
        let reader = self.video.reader(&self.input)?;
        progress.stage(
            "encoding",
            [self.layout.frames, reader.expected_frames()]
                .into_iter()
                .flatten()
                .min(),
        );

        let mut out = BufWriter::new(output.file());
        let frames = encode(reader, &self.layout.resolve(), &mut out, &|_| {
            progress.advance(1)
        })
        .map_err(|error| {
            let file = if matches!(error, lossvis_media::Error::Io(_)) {
                output.write_failure()
            } else {
                input()
            };
            anyhow::Error::from(error).context(file)
        })?;

        out.flush().with_context(|| output.write_failure())?;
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
