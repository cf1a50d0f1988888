//! What the paper's sections share, and where they note what they find.

use std::path::Path;

use anyhow::Result;
use lossvis_media::Concealment;
use lossvis_packet::Header;
use lossvis_scheduler::{Distribution, RateMetric, Weighting};
use lossvis_sim::{Clip, Estimate, Metric, Progress, RadioSetup};

use crate::files;
use crate::pages::Report;
use crate::progress::Named;
use crate::rows::{Figure, Row, bounds, row, write_csv};
use crate::settings::default_coherence;
use crate::studies::gain;

/// The two rate metrics, our default first.
pub(super) const METRICS: [(&str, RateMetric); 2] = [
    ("delivered", RateMetric::Delivered),
    ("printed", RateMetric::Printed),
];

/// How thresholds share the traffic out: by packets as the paper has it, and by bytes as our
/// variant does.
const PAPERS_WEIGHTING: Weighting = Weighting::Count;
pub(super) const WEIGHTINGS: [Weighting; 2] = [PAPERS_WEIGHTING, Weighting::Size];

/// A weighting as `--weighting` names it.
pub(super) fn weighting_name(weighting: Weighting) -> &'static str {
    if weighting == Weighting::Count {
        "count"
    } else {
        "size"
    }
}

pub(super) struct Context<'a> {
    pub(super) input: Option<&'a std::path::PathBuf>,
    pub(super) folder: &'a Path,
    pub(super) runs: usize,
    pub(super) draws: u64,
    pub(super) concealment: Concealment,
    pub(super) seed: u64,
    /// What savings go by, and at which score.
    pub(super) metric: Metric,
    pub(super) target: f64,
    pub(super) clip: Clip,
    pub(super) headers: Vec<Header>,
    pub(super) report: Report,
    pub(super) claims: Vec<Row>,
    pub(super) progress: &'a dyn Progress,
    /// The section in progress, as progress names it.
    pub(super) section: String,
}

fn shown(figure: Option<Estimate>, decimals: usize) -> String {
    figure.map_or("not reached in the range".to_owned(), |figure| {
        Figure::earned(figure, None, decimals).to_string()
    })
}

/// `link` with our variant of the thresholds.
pub(super) fn by_size(link: &RadioSetup) -> RadioSetup {
    let mut link = link.clone();
    link.distribution = Distribution::default().with_weighting(Weighting::Size);
    link
}

impl<'a> Context<'a> {
    pub(super) fn progress(&self, part: &str) -> Named<'a> {
        Named {
            whole: self.progress,
            name: format!("{}, {part}", self.section),
        }
    }

    /// The target with its metric's name.
    pub(super) fn goal(&self) -> String {
        format!("{} {}", self.metric, self.target)
    }

    /// The paper's link. `streams` of 0 leaves the mode free.
    pub(super) fn link(
        &self,
        antennas: &str,
        streams: usize,
        metric: RateMetric,
    ) -> Result<RadioSetup> {
        let mut setup = RadioSetup::new(antennas.parse()?);
        setup.streams = Some(streams).filter(|&streams| streams > 0);
        setup.rate_metric = metric;
        setup.distribution = Distribution::default().with_weighting(PAPERS_WEIGHTING);
        setup.coherence = default_coherence(&self.clip, setup.coherence);
        Ok(setup)
    }

    /// The same, knowing the whole clip's distribution, for the closed forms.
    pub(super) fn informed_link(
        &self,
        antennas: &str,
        streams: usize,
        metric: RateMetric,
    ) -> Result<RadioSetup> {
        let mut setup = self.link(antennas, streams, metric)?;
        setup.distribution = gain::distribution(&self.headers, PAPERS_WEIGHTING)?;
        Ok(setup)
    }

    /// Sets one of the paper's figures beside ours.
    pub(super) fn claim(
        &mut self,
        claim: &str,
        paper: &str,
        metric: &str,
        ours: Option<Estimate>,
        decimals: usize,
    ) {
        let mut row = row! {
            "claim": claim,
            "paper": paper,
            "rate_metric": metric,
            "ours": shown(ours, decimals),
        };
        row.extend(bounds("value", ours));
        row.extend(row! { "by_size": null });
        row.extend(bounds("value_by_size", None));
        self.claims.push(row);
    }

    /// Sets what our byte-weighted variant gives beside the latest claim.
    pub(super) fn add_variant(&mut self, by_size: Option<Estimate>, decimals: usize) {
        if let Some(claim) = self.claims.last_mut() {
            claim.extend(row! { "by_size": shown(by_size, decimals) });
            claim.extend(bounds("value_by_size", by_size));
        }
    }

    pub(super) fn csv(&self, name: &str, rows: &[Row]) -> Result<()> {
        let path = self.folder.join(format!("{name}.csv"));
        files::protect(&path, self.input).and_then(|()| write_csv(&path, rows))
    }
}
