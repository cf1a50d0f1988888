//! The measurement of the error curves that are built in.

mod convolutional;
mod ldpc;

use std::path::PathBuf;

use anyhow::Result;
use lossvis_sim::Progress;

use crate::outcome::{Outcome, study};
use crate::rows::write_csv;
use crate::settings::{Field, settings};

settings! {
    /// Measures a PER table that is built in.
    pub struct PerTable {
        /// The table to write
        #[setting(letter('o'))]
        output: PathBuf,
        /// That of the LDPC code
        ldpc: bool,
    }
}
study!(PerTable);

impl PerTable {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        let rows = if self.ldpc {
            ldpc::curves(progress)?
        } else {
            convolutional::curves(progress)
        };
        write_csv(&self.output, &rows)?;
        Ok(Outcome::new(
            "per-table",
            self.config(),
            rows,
            String::new(),
        ))
    }
}
