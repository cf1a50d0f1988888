//! `lossvis codebook`.

use std::path::PathBuf;

use anyhow::Result;
use lossvis_sim::{Progress, write_codebook};

use crate::error::Usage;
use crate::files::Output;
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{Field, settings};

settings! {
    /// Designs a Grassmannian codebook for limited feedback.
    pub struct Codebook {
        /// Transmit antennas, 1 to 8
        #[setting(range(1, 8))]
        tx: usize,
        /// Spatial streams
        #[setting(default("1"))]
        streams: usize,
        /// Feedback bits, 1 to 8
        #[setting(range(1, 8))]
        bits: u32,
        /// Write the codebook as complex128 of the shape [codewords, tx, streams]
        #[setting(letter('o'), shown_as("FILE.npy"))]
        output: Option<PathBuf>,
        /// Fixes the search
        #[setting(default("1"))]
        seed: u64,
    }
}
study!(Codebook);

impl Codebook {
    fn measure(self, _: &dyn Progress) -> Result<Outcome> {
        let output = self.output.as_deref().map(Output::create).transpose()?;
        let codebook = lossvis_phy::Codebook::design(self.tx, self.streams, self.bits, self.seed)
            .map_err(|error| Usage(error.to_string()))?;
        if let Some(output) = output {
            output
                .filled(|out| Ok(write_codebook(&codebook, out)?))?
                .finish()?;
        }

        let codewords = codebook.codewords().len();
        let distance = codebook.min_chordal_distance();
        let result = row! {
            "tx": self.tx,
            "streams": self.streams,
            "codewords": codewords,
            "min_chordal_distance": distance,
        };
        let text = format!("{codewords} codewords, minimum chordal distance {distance:.6}\n");
        Ok(Outcome::new("codebook", self.config(), vec![result], text))
    }
}
