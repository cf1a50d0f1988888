//! The report of one simulation.

use std::path::{Path, PathBuf};

use anyhow::Result;

use super::{Details, Report, Standings, command_line, details};
use crate::rows::{Column, Row, table, text, write_csv};

/// A finished command that sent a video.
pub(crate) struct Run<'a> {
    pub(crate) name: String,
    pub(crate) config: Row,
    pub(crate) command: &'static str,
    pub(crate) details: Details<'a>,
    pub(crate) columns: &'a [Column<'a>],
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
            details::present(&mut report, &self.details)?;
            report.page.heading("All results");
            report.page.paragraph(
                "Means over the runs. results.csv holds them with their intervals; packets.csv \
                and frames.csv hold the run shown above.",
            );
            report.page.table(&table(self.columns, self.rows));
            report.finish(
                &command_line(self.command, "input", &self.config),
                &self.config,
            )
        };

        let tables = || {
            write_csv(&folder.join("results.csv"), self.rows).and_then(|()| {
                details::write_tables(folder, self.details.slices, self.details.runs)
            })
        };
        let (page, tables) = rayon::join(page, tables);
        tables.and(page)
    }
}
