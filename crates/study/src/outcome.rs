//! What a study is, and what it gives.

use std::fs::File;
use std::io::{self, BufReader, Read, Seek, Write};

use lossvis_report::Figure;
use lossvis_sim::Progress;
use serde_json::Value;

use crate::rows::{RELEASE, Row, row};
use crate::{Error, Settings};

/// The version of the JSON output.
const SCHEMA: u32 = 1;

/// Settings that can be run.
pub trait Study: Settings {
    /// Runs to the end.
    fn run(self, progress: &dyn Progress) -> Result<Outcome, Error>;

    /// Runs for [`Outcome::text`] alone, which some studies do with less work.
    // Hidden, since it only spares the binary the rows that it will not print.
    #[doc(hidden)]
    fn summarize(self, progress: &dyn Progress) -> Result<String, Error> {
        self.run(progress).map(|outcome| outcome.text)
    }
}

/// Makes a [`Study`] of settings that have a method `measure`.
macro_rules! study {
    ($name:ident) => {
        impl $crate::Study for $name {
            fn run(
                self,
                progress: &dyn $crate::Progress,
            ) -> Result<$crate::Outcome, $crate::Error> {
                self.measure(progress).map_err($crate::Error::new)
            }
        }
    };
}
pub(crate) use study;

enum Results {
    InMemory(Vec<Row>),
    /// The items of a JSON list, where there may be more than memory should hold.
    InFile(File),
}

/// What a study found.
#[non_exhaustive]
pub struct Outcome {
    /// All of the JSON document but its `results`: `schema`, `version`, `command`, the resolved
    /// `config`, and more.
    pub document: Row,
    /// The findings, for reading.
    pub text: String,
    results: Results,
    figures: Vec<Figure>,
}

impl Outcome {
    pub(crate) fn new(command: &str, config: Row, results: Vec<Row>, text: String) -> Self {
        let version = env!("CARGO_PKG_VERSION");
        let document = row! {
            "schema": SCHEMA,
            "version": version,
            "release": RELEASE,
            "command": command,
            "config": config,
        };
        Self {
            document,
            text,
            results: Results::InMemory(results),
            figures: Vec::new(),
        }
    }

    /// The same, with more fields beside `results`.
    pub(crate) fn with(mut self, fields: Row) -> Self {
        self.document.extend(fields);
        self
    }

    pub(crate) fn with_figures(
        mut self,
        figures: impl IntoIterator<Item = impl Into<Figure>>,
    ) -> Self {
        self.figures.extend(figures.into_iter().map(Into::into));
        self
    }

    /// Its main figures, as SVG documents.
    pub fn figures(&self) -> Result<Vec<String>, Error> {
        self.figures
            .iter()
            .map(|figure| figure.svg().map_err(Error::new))
            .collect()
    }

    pub(crate) fn with_results_in(self, file: File) -> Self {
        Self {
            results: Results::InFile(file),
            ..self
        }
    }

    /// The rows.
    pub fn results(self) -> Result<Vec<Row>, Error> {
        match self.results {
            Results::InMemory(rows) => Ok(rows),
            Results::InFile(mut file) => {
                file.rewind().map_err(Error::new)?;
                serde_json::from_reader(BufReader::new(b"[".chain(file).chain(&b"]"[..])))
                    .map_err(Error::new)
            }
        }
    }

    /// Writes the whole JSON document.
    pub fn write_json(mut self, out: &mut dyn Write) -> io::Result<()> {
        match self.results {
            Results::InMemory(rows) => {
                self.document.insert(
                    "results".to_owned(),
                    rows.into_iter().map(Value::Object).collect(),
                );
                writeln!(out, "{}", serde_json::to_string_pretty(&self.document)?)
            }
            Results::InFile(mut file) => {
                let head = serde_json::to_string(&self.document)?;
                write!(
                    out,
                    "{},\"results\":[",
                    head.strip_suffix('}').unwrap_or(&head)
                )?;
                file.rewind()?;
                io::copy(&mut file, out)?;
                writeln!(out, "\n]}}")
            }
        }
    }
}
