//! `lossvis demo`.

use std::{ffi::OsStr, path::PathBuf};

use anyhow::Result;
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_sim::Progress;

use super::compare::Compare;
use super::simulate::Simulate;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{Field, settings};

const PAPERS_LINK: [(&str, &str); 5] = [
    ("antennas", "4x4"),
    ("streams", "3"),
    ("snr_db", "auto"),
    ("step_db", "1"),
    ("runs", "3"),
];

/// A call on a slowly fading link, short enough to keep the demo quick. Loads are as they are
/// given.
const CALL: [(&str, &str); 10] = [
    ("antennas", "2x2"),
    ("bandwidth_hz", "300000"),
    ("doppler_hz", "2"),
    ("deadline_ms", "100"),
    ("harq", "chase"),
    ("snr_db", "-4:1:-1"),
    ("target", "0.95"),
    ("runs", "3"),
    ("frames", "120"),
    ("no_tune", "true"),
];

settings! {
    /// Runs the paper's job and a closed loop on the built-in clip, and writes their reports.
    pub struct Demo {
        /// The folder for the clip and its report
        #[setting(default("out/demo"), shown_as("DIR"))]
        out: PathBuf,
    }
}
study!(Demo);

impl Demo {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        files::prepare_folder(&self.out, [], |_| false)?;
        let clip = self.out.join("demo.264");
        progress.stage("drawing the clip", Some(Reader::DEMO_FRAMES));
        let mut stream = Vec::new();
        encode(
            Reader::demo(Reader::DEMO_FRAMES),
            &EncodeOptions::default(),
            &mut stream,
            &|_| progress.advance(1),
        )?;
        files::write(&clip, stream)?;

        let link = PAPERS_LINK.map(|(key, value)| (key, OsStr::new(value)));
        let paths = [("input", clip.as_os_str()), ("out", self.out.as_os_str())];
        let mut outcome = Simulate::from_texts(link.into_iter().chain(paths))?.measure(progress)?;

        let folder = self.out.join("closed-loop");
        let link = CALL.map(|(key, value)| (key, OsStr::new(value)));
        let paths = [("input", clip.as_os_str()), ("out", folder.as_os_str())];
        let call = Compare::from_texts(link.into_iter().chain(paths))?.measure(progress)?;
        outcome.text += &format!(
            "\nThe same clip encoded live, by common practice and by our best system, at \
             untuned loads.\n{}",
            call.text
        );
        Ok(outcome.with(row! { "closed_loop": call.results()? }))
    }
}
