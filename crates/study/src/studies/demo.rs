//! `lossvis demo`.

use std::{ffi::OsStr, path::PathBuf};

use anyhow::Result;
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_sim::Progress;

use super::simulate::Simulate;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::settings::{Field, settings};

const PAPERS_LINK: [(&str, &str); 4] = [
    ("antennas", "4x4"),
    ("streams", "3"),
    ("snr_db", "-10:3:8"),
    ("runs", "3"),
];

settings! {
    /// Runs the main job on the built-in clip, and writes its report.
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
        Simulate::from_texts(link.into_iter().chain(paths))?.measure(progress)
    }
}
