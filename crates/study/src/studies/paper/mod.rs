//! `lossvis paper`: every result of the paper, on one video.

mod closed_forms;
mod context;
mod video;

use std::path::PathBuf;

use anyhow::{Context as _, Result};
use lossvis_app::Codec;
use lossvis_media::{Concealment, Reader};
use lossvis_packet::Quantizer;
use lossvis_report::Page;
use lossvis_sim::{Clip, Objective, PolicyKind, Progress, Reference, ScoreOptions};

use super::gain;
use crate::Hooks;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::{self, Report, command_line};
use crate::rows::{Column, Row, aligned, number, table, text};
use crate::settings::{Field, InputSettings, MetricSettings, Recoding, settings};
use context::Context;

settings! {
    /// Makes every result of the paper, as CSV, figures and one page.
    pub struct Paper {
        /// The video [default: the built-in clip]
        #[setting(shown_as("VIDEO"))]
        input: Option<PathBuf>,
        /// The folder for the page, the CSV files and the figures
        #[setting(default("out/paper"), shown_as("DIR"))]
        out: PathBuf,
        /// Channel draws for each point that decodes video
        #[setting(default("10"), range(1, 10_000))]
        runs: usize,
        /// Channel draws for each point of the closed forms
        #[setting(default("10000"), range(10, 1 << 30))]
        draws: u64,
        /// How the receiver fills holes; the paper's is motion-copy
        #[setting(default("motion-copy"))]
        concealment: Concealment,
        /// The codec that is sent; video in any other is encoded first [default: h264 with the paper's
        /// concealment, and else as for `simulate`]
        codec: Option<Codec>,
        /// Fixes every random draw
        #[setting(default("1"))]
        seed: u64,
        quality: MetricSettings,
        video: InputSettings,
    }
}
study!(Paper);

/// The MS-SSIM at which the paper reads its savings off.
const PAPERS_TARGET: f64 = 0.9;

type Section = fn(&mut Context<'_>) -> Result<()>;

const SECTIONS: [(&str, Section); 8] = [
    ("Visibility and its thresholds", video::visibility),
    ("Case study", video::case_study),
    ("Quality against SNR", video::quality),
    ("Unequal modulation gain", closed_forms::unequal_modulation),
    ("Weighted throughput by mode", closed_forms::modes),
    ("Limited feedback", closed_forms::limited_feedback),
    ("Mobility", closed_forms::mobility),
    ("The coding-gain fit", closed_forms::coding_gain),
];

fn columns() -> [Column; 5] {
    [
        Column::plain("Claim", "claim"),
        Column::plain("The paper", "paper"),
        Column::plain("Its scheme here (95% interval)", "ours"),
        Column::plain("Our byte-weighted variant", "by_size"),
        Column::plain("Rate metric", "rate_metric"),
    ]
}

impl Paper {
    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        let target = self.quality.target(&mut None, PAPERS_TARGET)?;
        let name = self
            .input
            .as_deref()
            .map_or("the built-in clip".to_owned(), files::name);
        let source = self.video.open_or_demo(
            self.input.as_deref(),
            &Recoding::default().to(self.codec, Some(self.concealment)),
            Reader::DEMO_FRAMES,
            progress,
        )?;
        self.concealment.check(source.codec())?;
        let clip = Clip::new(source, &ScoreOptions::default(), progress, |_| {})
            .with_context(|| name.clone())?;
        files::prepare_folder(&self.out, &self.input, pages::writes)?;

        let title = format!("lossvis: the paper's results on {name}");
        let mut context = Context {
            input: self.input.as_ref(),
            folder: &self.out,
            runs: self.runs,
            draws: self.draws,
            concealment: self.concealment,
            seed: self.seed,
            metric: self.quality.metric,
            target,
            headers: gain::headers(&clip, Quantizer::default())?,
            clip,
            report: Report::new(&self.out, &title)?,
            claims: Vec::new(),
            progress,
            section: String::new(),
        };

        for (number, (heading, section)) in (1..).zip(SECTIONS) {
            context.section = format!("[{number}/{}] {heading}", SECTIONS.len());
            context.report.page.heading(heading);
            section(&mut context)?;
        }
        context.csv("claims", &context.claims)?;

        let goal = context.goal();

        // The claims are known last, and stand first.
        let Context {
            mut report, claims, ..
        } = context;
        let mut page = top_of_page(&title, &goal, &claims);
        let footnote = pages::summary::footnote(self.runs);
        page.paragraph(&footnote);
        let policies =
            pages::legend::policies(["baseline", "thresholds", "baseline-joint", "blind"]);
        let objective = Objective::new(self.quality.metric, Reference::LossFree);
        pages::legend::present(&mut page, &policies, &pages::legend::terms(objective, true));
        page.append(&report.page);
        report.page = page;
        let path = report.finish(
            &command_line("paper", "", &self.config()),
            &self.config(),
            &Hooks::default(),
        )?;

        let text = format!(
            "{}{footnote}\nReport: {}\n",
            aligned(&table(&columns(), &claims)),
            path.display()
        );
        Ok(Outcome::new("paper", self.config(), claims, text))
    }
}

fn top_of_page(title: &str, goal: &str, claims: &[Row]) -> Page {
    let is_clear = |claim: &&Row| {
        claim["claim"] == video::saving_claim(PolicyKind::Baseline, goal, "4x4, 3 streams")
            && number(claim, "value_low") > 0.0
    };
    let finding =
        claims
            .iter()
            .find(is_clear)
            .map_or("The paper's claims beside ours".to_owned(), |claim| {
                format!(
                    "thresholds needs {} dB less than the paper's baseline",
                    text(&claim["ours"])
                )
            });

    let mut page = Page::new(title);
    page.headline(
        &finding,
        &format!(
            "The main case is {goal} with 4x4 antennas and 3 streams, with thresholds that share \
        out packets as the paper's do. The table also has our variant, which shares out bytes, \
        and what is left of the saving against stronger opponents."
        ),
    );
    page.table(&table(&columns(), claims));
    page
}
