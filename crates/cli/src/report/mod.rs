//! The report of a simulation, and the parts of it that other commands use.

mod details;
pub(crate) mod figures;
mod standings;

use std::path::{Path, PathBuf};

use anyhow::Result;
use lossvis_report::{Figure, Page};
use lossvis_sim::{Clip, Results};
use serde_json::Value;

use crate::commands::simulate::COLUMNS;
use crate::files;
use crate::rows::{RELEASE, Row, table, text, write_csv};
pub(crate) use details::{stills, write_tables};
pub(crate) use standings::{Contender, Standings};

/// Whether a report may write a file of this name.
pub(crate) fn writes(name: &str) -> bool {
    ["report.html", "results.csv", "packets.csv", "frames.csv"].contains(&name)
}

/// A page, and the folder where it and its figures are saved.
pub(crate) struct Report {
    pub(crate) page: Page,
    pub(crate) folder: PathBuf,
}

impl Report {
    pub(crate) fn new(folder: &Path, title: &str) -> Result<Self> {
        files::prepare_folder(&folder.join("figures"), [], |_| false)?;
        Ok(Self { page: Page::new(title), folder: folder.to_owned() })
    }

    /// Adds a figure to the page, and saves it as `figures/NAME.svg`.
    pub(crate) fn figure(&mut self, name: &str, figure: impl Into<Figure>, caption: &str) -> Result<()> {
        let svg = figure.into().svg()?;
        self.page.figure(name, &svg, caption);
        files::write(&self.folder.join("figures").join(format!("{name}.svg")), svg)
    }

    /// Ends the page with how it was made, and saves it.
    pub(crate) fn finish(mut self, command: &str, config: &Row) -> Result<PathBuf> {
        self.page.heading("Configuration");
        self.page.paragraph(&format!("This command repeats the run, with lossvis {RELEASE}:"));
        self.page.command(command);
        let settings = config
            .iter()
            .filter(|(_, value)| !value.is_null())
            .map(|(key, value)| vec![key.clone(), text(value).into_owned()]);
        self.page.table(
            &std::iter::once(vec!["Setting".to_owned(), "Value".to_owned()]).chain(settings).collect::<Vec<_>>(),
        );
        let path = self.folder.join("report.html");
        files::write(&path, self.page.render()).map(|()| path)
    }
}

/// One word of a shell command.
pub(crate) fn quote(word: &str) -> String {
    let is_plain =
        !word.is_empty() && word.chars().all(|letter| letter.is_ascii_alphanumeric() || "-_=,./:".contains(letter));
    if is_plain {
        word.to_owned()
    } else {
        shlex::Quoter::new().allow_nul(true).quote(word).unwrap_or_default().into_owned()
    }
}

/// The command that has the configuration `config`, whose key `positional` is not a flag.
pub(crate) fn command_line(command: &str, positional: &str, config: &Row) -> String {
    let word = |(key, value): (&String, &Value)| match value {
        Value::Null | Value::Bool(false) => None,
        Value::String(path) if key == positional => {
            Some(quote(&if path.len() > 1 && path.starts_with('-') { format!("./{path}") } else { path.clone() }))
        }
        Value::Bool(true) => Some(format!("--{}", key.replace('_', "-"))),
        _ => Some(format!("--{}={}", key.replace('_', "-"), quote(&text(value)))),
    };
    format!("lossvis {command} {}", config.iter().filter_map(word).collect::<Vec<_>>().join(" "))
}

/// A finished `simulate`.
pub(crate) struct Run<'a> {
    pub(crate) name: String,
    pub(crate) config: Row,
    pub(crate) clip: &'a Clip,
    pub(crate) results: &'a Results,
    pub(crate) rows: &'a [Row],
    pub(crate) standings: &'a Standings,
}

impl Run<'_> {
    /// Writes the page with the files beside it, and returns its path.
    pub(crate) fn write(&self, folder: &Path) -> Result<PathBuf> {
        let page = || {
            let setting = |key: &str| text(&self.config[key]).into_owned();
            let title = format!(
                "lossvis: {}, {} antennas, streams {}, {} runs",
                self.name,
                setting("antennas"),
                setting("streams"),
                setting("runs")
            );
            let mut report = Report::new(folder, &title)?;
            self.standings.present(&mut report, "quality")?;
            details::present(&mut report, self.clip, self.results)?;
            report.page.heading("All results");
            report.page.paragraph("Means over the runs. results.csv holds them with their intervals; packets.csv and frames.csv hold the run shown above.");
            report.page.table(&table(&COLUMNS, self.rows));
            report.finish(&command_line("simulate", "input", &self.config), &self.config)
        };
        let tables = || {
            write_csv(&folder.join("results.csv"), self.rows)
                .and_then(|()| details::write_tables(folder, self.clip, &self.results.featured))
        };
        let (page, tables) = rayon::join(page, tables);
        tables.and(page)
    }
}
