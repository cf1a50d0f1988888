//! `lossvis paper`: every result of the paper, on one video.

mod closed_forms;
mod video;

use std::path::PathBuf;

use anyhow::{Context, Result};
use lossvis_media::{Reader, Source};
use lossvis_packet::{Header, Quantizer};
use lossvis_scheduler::{Distribution, RateMetric, Weighting};
use lossvis_sim::{Clip, Estimate, RadioSetup, ScoreOptions};
use serde::Serialize;

use super::gain;
use crate::flags::{ConcealmentFlag, InputFlags};
use crate::report::{Report, command_line};
use crate::rows::{Row, aligned, bounds, document, fields, row, table, with_interval, write_csv};
use crate::{Console, files, progress::Named};

/// The two rate metrics, our default first.
const METRICS: [(&str, RateMetric); 2] = [("delivered", RateMetric::Delivered), ("printed", RateMetric::Printed)];

/// How thresholds share the traffic out: by packets as the paper has it, and by bytes as our variant does.
const PAPERS_WEIGHTING: Weighting = Weighting::Count;
const WEIGHTINGS: [Weighting; 2] = [PAPERS_WEIGHTING, Weighting::Size];

/// A weighting as `--weighting` names it.
fn weighting_name(weighting: Weighting) -> &'static str {
    if weighting == Weighting::Count { "count" } else { "size" }
}

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// The video [default: the built-in clip]
    #[arg(long, value_name = "VIDEO")]
    #[serde(serialize_with = "crate::files::as_text")]
    input: Option<PathBuf>,
    /// The folder for the page, the CSV files and the figures
    #[arg(long, default_value = "out/paper", value_name = "DIR")]
    #[serde(serialize_with = "crate::files::as_text")]
    out: PathBuf,
    /// Channel draws for each point that decodes video
    #[arg(long, default_value_t = 10, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    runs: u32,
    /// Channel draws for each point of the closed forms
    #[arg(long, default_value_t = 10_000, value_parser = clap::value_parser!(u64).range(10..=1 << 30))]
    draws: u64,
    /// How the receiver fills holes; the paper's is motion-copy
    #[arg(long, default_value = "motion-copy")]
    concealment: ConcealmentFlag,
    /// Fixes every random draw
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    #[serde(flatten)]
    video: InputFlags,
}

/// What the experiments share.
struct Study<'a> {
    args: &'a Args,
    console: &'a Console,
    clip: Clip,
    headers: Vec<Header>,
    report: Report,
    claims: Vec<Row>,
    step: usize,
}

type Experiment = fn(&mut Study<'_>) -> Result<()>;

const EXPERIMENTS: [(&str, Experiment); 8] = [
    ("Visibility and its thresholds", video::visibility),
    ("Case study", video::case_study),
    ("Quality against SNR", video::quality),
    ("Unequal modulation gain", closed_forms::unequal_modulation),
    ("Weighted throughput by mode", closed_forms::modes),
    ("Limited feedback", closed_forms::limited_feedback),
    ("Mobility", closed_forms::mobility),
    ("The coding-gain fit", closed_forms::coding_gain),
];

fn shown(figure: Option<Estimate>, decimals: usize) -> String {
    figure.map_or("not reached in the range".to_owned(), |figure| with_interval(figure, decimals))
}

/// `link` with our variant of the thresholds.
fn by_size(link: &RadioSetup) -> RadioSetup {
    let mut link = link.clone();
    link.distribution = Distribution::default().with_weighting(Weighting::Size);
    link
}

impl<'a> Study<'a> {
    fn progress(&self, part: &str) -> Named<'a> {
        Named(
            &self.console.progress,
            format!("[{}/{}] {}, {part}", self.step + 1, EXPERIMENTS.len(), EXPERIMENTS[self.step].0),
        )
    }

    /// The paper's link. `streams` of 0 leaves the mode free.
    fn link(&self, antennas: &str, streams: usize, metric: RateMetric) -> Result<RadioSetup> {
        let mut setup = RadioSetup::new(antennas.parse()?);
        setup.streams = Some(streams).filter(|&streams| streams > 0);
        setup.rate_metric = metric;
        setup.distribution = Distribution::default().with_weighting(PAPERS_WEIGHTING);
        if 2 * self.clip.gop() <= self.clip.duration() || self.clip.gop() < setup.coherence {
            setup.coherence = self.clip.gop();
        }
        Ok(setup)
    }

    /// The same, knowing the whole clip's distribution, for the closed forms.
    fn informed_link(&self, antennas: &str, streams: usize, metric: RateMetric) -> Result<RadioSetup> {
        let mut setup = self.link(antennas, streams, metric)?;
        setup.distribution = gain::distribution(&self.headers, PAPERS_WEIGHTING)?;
        Ok(setup)
    }

    /// Sets one of the paper's figures beside ours.
    fn claim(&mut self, claim: &str, paper: &str, metric: &str, ours: Option<Estimate>, decimals: usize) {
        let mut row = row! { "claim": claim, "paper": paper, "rate_metric": metric, "ours": shown(ours, decimals) };
        row.extend(bounds("value", ours));
        row.extend(row! { "by_size": null });
        row.extend(bounds("value_by_size", None));
        self.claims.push(row);
    }

    /// Sets what our byte-weighted variant gives beside the latest claim.
    fn add_variant(&mut self, by_size: Option<Estimate>, decimals: usize) {
        if let Some(claim) = self.claims.last_mut() {
            claim.extend(row! { "by_size": shown(by_size, decimals) });
            claim.extend(bounds("value_by_size", by_size));
        }
    }

    fn csv(&self, name: &str, rows: &[Row]) -> Result<()> {
        let path = self.args.out.join(format!("{name}.csv"));
        files::protect(&path, &self.args.input).and_then(|()| write_csv(&path, rows))
    }
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    let name = args.input.as_deref().map_or("the built-in clip".to_owned(), files::name);
    let source = args
        .input
        .as_deref()
        .map_or_else(|| Ok(Source::demo(Reader::DEMO_FRAMES)?), |path| args.video.open(path, &console.progress))?;
    let clip = Clip::new(source, &ScoreOptions::default(), &console.progress, |_| {}).with_context(|| name.clone())?;
    files::prepare_folder(&args.out, &args.input, crate::report::writes)?;
    let (title, headers) =
        (format!("lossvis: the paper's results on {name}"), gain::headers(&clip, Quantizer::default())?);
    let mut study = Study {
        args: &args,
        console,
        clip,
        headers,
        report: Report::new(&args.out, &title)?,
        claims: Vec::new(),
        step: 0,
    };
    for (step, (heading, experiment)) in EXPERIMENTS.into_iter().enumerate() {
        study.step = step;
        study.report.page.heading(heading);
        experiment(&mut study)?;
    }
    study.csv("claims", &study.claims)?;
    let columns = [
        ("Claim", "claim", None),
        ("The paper", "paper", None),
        ("Its scheme here (95% interval)", "ours", None),
        ("Our byte-weighted variant", "by_size", None),
        ("Rate metric", "rate_metric", None),
    ];
    let (claims, mut top) = (table(&columns, &study.claims), lossvis_report::Page::new(&title));
    let headline =
        study.claims.iter().find(|claim| claim["claim"] == video::HEADLINE).and_then(|claim| claim["value"].as_f64());
    let finding = headline.map_or("The paper's claims beside ours".to_owned(), |saving| {
        format!("thresholds needs {saving:.1} dB less than the paper's baseline")
    });
    top.headline(&finding, "That is for MS-SSIM 0.9 with 4x4 antennas and 3 streams, with thresholds that share out packets as the paper's do. The table also has our variant, which shares out bytes, and what is left of the saving against stronger opponents.");
    top.table(&claims);
    top.append(&study.report.page);
    study.report.page = top;
    let page = study.report.finish(&command_line("paper", "", &fields(&args)), &fields(&args))?;
    console.print(
        document("paper", &args),
        &study.claims,
        &format!("{}\nReport: {}\n", aligned(&claims), page.display()),
    )
}
