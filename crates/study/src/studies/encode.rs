//! `lossvis encode`.

use std::{io::BufWriter, io::Write, path::PathBuf};

use anyhow::{Context, Result};
use lossvis_media::encode;
use lossvis_sim::Progress;
use serde_json::Value;

use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{Field, InputSettings, Layout, settings};

settings! {
    /// Encodes a video as H.264 or HEVC, by default in the paper's layout.
    pub struct Encode {
        /// Any video that FFmpeg reads, raw video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// The byte stream to write
        #[setting(letter('o'), shown_as("OUT"))]
        output: PathBuf,
        layout: Layout,
        video: InputSettings,
    }
}
study!(Encode);

impl Encode {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        files::protect(&self.output, self.video.inputs().chain([&self.input]))?;
        files::refuse_container(&self.output, self.layout.codec)?;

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
        let mut config = self.config();
        if !config["bitrate"].is_null() {
            config["qp"] = Value::Null;
        }
        Ok(Outcome::new(
            "encode",
            config,
            vec![row! { "frames": frames, "bytes": bytes }],
            text,
        ))
    }
}
