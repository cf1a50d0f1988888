//! The rows and the report of live systems.

use std::path::Path;

use anyhow::Result;
use lossvis_sim::{Contest, Entry, Findings, Rate};

use super::summary::{LIVE_COLUMNS, result};
use super::{Contender, Details, Run, Standings};
use crate::outcome::Outcome;
use crate::rows::{Row, aligned, bounds, joined, row, table, text};

/// The figures of one system at one SNR that do not depend on the others.
pub(crate) fn entry_row(entry: &Entry) -> Row {
    let (load, fixed_mbps) = match entry.system.rate {
        Rate::Fixed(rate) => (None, Some(rate / 1e6)),
        Rate::Adaptive { load, .. } => (Some(load), None),
    };
    joined([
        row! { "system": entry.system.name },
        result(&entry.summary),
        row! { "load": load, "fixed_mbps": fixed_mbps },
    ])
}

fn standings(contest: &Contest<'_>, findings: &Findings) -> Standings {
    let named = findings.entries.iter().map(|Entry { system, summary }| {
        (
            system.name.as_str(),
            summary,
            summary.against_raw.map_or(f64::NAN, |(_, psnr_db)| psnr_db),
        )
    });
    let mut standings = Standings::new(Contender::all_named(named), contest.target);
    standings.is_searched = contest.snrs.is_empty();
    standings.is_live = true;
    standings
}

/// The outcome of `command`, whose report goes to `folder`.
pub(crate) fn conclude(
    command: &'static str,
    config: Row,
    folder: Option<&Path>,
    contest: &Contest<'_>,
    findings: &Findings,
) -> Result<Outcome> {
    let with_lead = |entry: &Entry| {
        joined([
            entry_row(entry),
            row! { "policy": contest.call.radio.policy_name(entry.system.policy) },
            bounds("ms_ssim_lead", Some(entry.summary.ms_ssim_lead)),
        ])
    };
    let mut rows: Vec<Row> = findings.entries.iter().map(with_lead).collect();
    let standings = standings(contest, findings);
    let footage = contest.call.footage;

    let mut findings_text = format!(
        "Quality against the source:\n{}{}",
        aligned(&table(&LIVE_COLUMNS, &rows)),
        standings.text()
    );
    if let Some(folder) = folder {
        let details = Details {
            runs: &findings.featured,
            slices: &[],
            reference_preview: findings.source_preview.as_deref(),
            frame_rate: footage.frame_rate(),
        };
        let name = crate::files::name(Path::new(&*text(&config["input"])));
        let run = Run {
            name,
            config: config.clone(),
            command,
            details,
            columns: &LIVE_COLUMNS,
            rows: &rows,
            standings: &standings,
        };
        findings_text += &format!("\nReport: {}\n", run.write(folder)?.display());
    }

    for (row, Entry { summary, .. }) in rows.iter_mut().zip(&findings.entries) {
        row.extend(row! {
            "ms_ssim_by_run": summary.ms_ssim_by_run,
            "ms_ssim_raw_by_run": summary.judged_by_run,
        });
    }
    Ok(Outcome::new(command, config, rows, findings_text)
        .with_figures([standings.main_chart(&findings.featured)])
        .with(row! {
            "video": { "frames": footage.frames(), "frame_rate": footage.frame_rate() },
            "required_snr": standings.rows(),
            "featured_snr_db": findings.featured.first().map(|featured| featured.snr.0),
        }))
}
