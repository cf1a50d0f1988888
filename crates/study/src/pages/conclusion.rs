//! From an experiment's results to a command's rows, text and report.

use std::path::{Path, PathBuf};

use anyhow::Result;
use lossvis_sim::{Curve, Experiment, Results, SenderSetup, Summary, TransportSetup};

use super::legend::{self, Definitions};
use super::summary::{self, columns};
use super::{Comparison, Report, command_line, details};
use crate::outcome::Outcome;
use crate::rows::{Row, aligned, joined, number, row, table, text, write_csv};
use crate::{Hooks, files};

/// A command whose experiment has run.
pub(crate) struct Conclusion<'a> {
    pub(crate) command: &'static str,
    pub(crate) config: Row,
    pub(crate) hooks: &'a Hooks,
    pub(crate) experiment: &'a Experiment<'a>,
    pub(crate) results: Results,
}

/// What a page of one's own can be made of.
pub(crate) struct Exhibit {
    pub(crate) comparison: Comparison,
    pub(crate) results: Results,
    pub(crate) systems: Definitions,
}

impl Conclusion<'_> {
    /// Makes the rows and the text, and writes the report if there is a `folder` for one.
    pub(crate) fn present(self, folder: Option<&Path>) -> Result<(Outcome, Exhibit)> {
        let summaries = &self.results.summaries;
        let mut rows: Vec<Row> = summaries
            .iter()
            .map(|summary| joined([summary::row(summary), summary::leads(summary)]))
            .collect();
        let target = self.experiment.target;
        let mut comparison = Comparison::new(Curve::all_of(summaries), target.unwrap_or(f64::NAN));
        comparison.is_searched = self.results.is_searched;
        comparison.has_control_variate = summaries.iter().any(Summary::has_control_variate);
        comparison.selects_modes = matches!(&self.experiment.systems[0].transport, TransportSetup::Radio(link, _) if link.streams.is_none());
        comparison.has_range |= comparison.is_searched;

        let objective = self.experiment.objective();
        let cells = table(&columns(objective), &rows);
        let mut text = summary::caption(objective) + &aligned(&cells);
        if self.is_sampled() {
            text += &comparison.text();
        }
        text += &summary::note_on_fields(objective);
        if let Some(warning) = comparison.grid_warning() {
            tracing::warn!("{warning}");
        }
        let systems = legend::systems(&self.experiment.systems, self.experiment.tunes_rate);
        if let Some(folder) = folder {
            let tables = || {
                write_csv(&folder.join("results.csv"), &rows)?;
                let has_fec = self
                    .experiment
                    .systems
                    .iter()
                    .any(|system| system.fec.is_some());
                details::write_tables(folder, &self.results.featured, has_fec)
            };
            let (page, tables) = rayon::join(
                || self.write_page(folder, &comparison, &systems, &rows, &cells),
                tables,
            );
            text += &format!("\nReport: {}\n", tables.and(page)?.display());
        }

        // A list has no place in results.csv, so only the document gets the runs.
        for (row, summary) in rows.iter_mut().zip(summaries) {
            row.extend(summary::runs(summary));
        }
        let sender = &self.experiment.systems[0].sender;
        let mut fields =
            row! { "video": { "frames": sender.frames(), "frame_rate": sender.frame_rate() } };
        if let SenderSetup::Recorded(clip) = sender {
            fields["video"]["slices"] = clip.slices().len().into();
            fields["video"]["bit_rate"] = clip.bit_rate().into();
        }
        if target.is_some() {
            let featured_snr = self.results.featured.first().map(|featured| featured.snr.0);
            fields.extend(
                row! { "required_snr": comparison.rows(), "featured_snr_db": featured_snr },
            );
        }
        if folder.is_some() {
            fields.extend(row! { "featured_run": self.results.featured_run });
        }
        if let Some(precision) = self.experiment.precision_db {
            fields.extend(row! { "precision_met": comparison.is_known_to(precision) });
        }
        let chart = comparison.main_chart(&self.results.featured);
        let outcome = Outcome::new(self.command, self.config, rows, text)
            .with_figures([chart])
            .with(fields);
        Ok((
            outcome,
            Exhibit {
                comparison,
                results: self.results,
                systems,
            },
        ))
    }

    /// A log is what happened, and no sample of what might.
    fn is_sampled(&self) -> bool {
        !matches!(self.experiment.systems[0].transport, TransportSetup::Log(_))
    }

    fn title(&self) -> String {
        let setting = |key: &str| self.config.get(key).map(|value| text(value).into_owned());
        let file = |key: &str| setting(key).map(|path| files::name(Path::new(&path)));
        let antennas = setting("antennas").unwrap_or_default();
        let runs = summary::count_of_runs(self.results.summaries[0].score_by_run().len());
        let link = match self.experiment.systems[0].transport {
            TransportSetup::Log(_) => format!(" as in {}", file("received").unwrap_or_default()),
            TransportSetup::Loss(_) => {
                let percent = (1e8 * number(&self.config, "loss")).round() / 1e6;
                let bursts = setting("burst")
                    .filter(|burst| !burst.is_empty())
                    .map(|burst| format!(" in bursts of {burst}"));
                format!(
                    ", {percent}% of packets lost{}, {runs}",
                    bursts.unwrap_or_default()
                )
            }
            TransportSetup::Radio(ref link, _) if !link.has_feedback => {
                format!(", {antennas} antennas, no feedback, {runs}")
            }
            _ => format!(", {antennas} antennas, {runs}"),
        };
        format!("lossvis: {}{link}", file("input").unwrap_or_default())
    }

    fn write_page(
        &self,
        folder: &Path,
        comparison: &Comparison,
        systems: &Definitions,
        rows: &[Row],
        cells: &[Vec<String>],
    ) -> Result<PathBuf> {
        let mut report = Report::new(folder, &self.title())?;
        if let ([row], false) = (rows, comparison.has_range) {
            let objective = self.experiment.objective();
            let places = summary::decimals(objective.metric);
            let [score, psnr] = summary::keys(objective).map(|key| number(row, &key));
            let [lost, late, packets] = ["lost", "late", "packets"].map(|key| number(row, key));
            let mean = comparison.curves[0]
                .means()
                .next()
                .filter(|_| self.is_sampled());
            let (score, basis) = match mean {
                Some((_, mean)) => (
                    summary::shown_score(mean, objective.metric).to_string(),
                    comparison.basis(),
                ),
                None => (format!("{score:.places$}"), String::new()),
            };
            let fec = match ["lost_on_air", "recovered", "parity_packets"]
                .map(|key| number(row, key))
            {
                [_, _, 0.0] => String::new(),
                [on_air, recovered, parity] => format!(
                    " {on_air:.0} were lost on the air, and {parity:.0} packets of parity recovered {recovered:.0}. In the end,"
                ),
            };
            let losses = format!(
                "Of {packets} packets,{fec} {:.0} never came and {late:.0} came too late. {basis}",
                lost - late
            );
            report.page.headline(
                &format!("{} {score}, and {psnr:.1} dB of PSNR", objective.metric),
                losses.trim_end(),
            );
        } else {
            comparison.present_verdict(&mut report.page);
        }

        if let Some(precision) = self
            .experiment
            .precision_db
            .filter(|&precision| !comparison.is_known_to(precision))
        {
            report.page.paragraph(&format!("Warning: the runs stopped short of the ±{precision} dB that --precision-db asks for."));
        }
        let has_radio = matches!(
            self.experiment.systems[0].transport,
            TransportSetup::Radio(..)
        );
        super::present_screens(
            &mut report.page,
            &self.results,
            self.results.summaries[0].score_by_run().len(),
        );
        legend::present(
            &mut report.page,
            systems,
            &legend::terms(self.experiment.objective(), has_radio),
        );
        comparison.present_curves(&mut report, "quality")?;
        details::present(&mut report, &self.results)?;
        report.page.heading("All results");
        report.page.paragraph(
            "Means over the runs. results.csv holds them with their intervals; packets.csv \
            and frames.csv hold the run shown above.",
        );
        report.page.table(cells);
        report.page.definitions(&legend::columns(&cells[0]));
        report.finish(
            &command_line(self.command, "input", &self.config),
            &self.config,
            self.hooks,
        )
    }
}
