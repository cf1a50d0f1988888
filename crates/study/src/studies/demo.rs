//! `lossvis demo`.

use std::ffi::OsString;
use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_report::Page;
use lossvis_sim::{Objective, Progress};
use serde_json::Value;

use super::compare::Compare;
use super::simulate::Simulate;
use super::tune::Tune;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::{self, Exhibit, legend};
use crate::progress::{Uncounted, on_quiet_threads};
use crate::rows::{in_decibels, row, text};
use crate::settings::{Field, settings};

/// The paper's main case.
const PAPERS_LINK: &str = "antennas=4x4 streams=3 bandwidth_hz=300000 link=modelled";
const SEARCH: &str = "policy=baseline,thresholds,blind,deadline snr_db=auto step_db=1 runs=4";
/// The places of those policies.
const BASELINE: usize = 0;
const THRESHOLDS: usize = 1;
const BLIND: usize = 2;
const DEADLINE: usize = 3;

/// A drone in flight, which hears nothing back. It sends one GoP.
const ONE_WAY: &str = "feedback=none codec=hevc antennas=1x2 bandwidth_hz=200000 doppler_hz=30 coherence_ms=2 deadline_ms=100 link=modelled snr_db=8 \
    frames=30";
/// The places of its systems.
const STOCK: usize = 0;
const UNMENDED: usize = 1;
const TUNED: usize = 2;
/// Few levers, to keep the demo quick. The rates are tuned in any case.
const TUNING: &str = "against=drone runs=1 vary=fec=none,8/12";
/// What our system has in any case.
const OUR_STREAM: &str = "temporal_mv=off slices=4 gop=30 buffer_ms=100";

/// A call on a slowly fading link. Loads are as they are given.
const CALL: &str = "antennas=2x2 bandwidth_hz=300000 doppler_hz=2 deadline_ms=100 harq=chase link=modelled snr_db=-6:1:-3 target=0.95 runs=8 \
    frames=60 no_tune=true";

const MISSED_TARGET: &str = "a policy does not reach the demo's target";

settings! {
    /// Shows three things on the built-in clip: the paper's scheme, a strong scheduler, and a tuned one-way link.
    pub struct Demo {
        /// The folder for the clip and its reports
        #[setting(default("out/demo"), shown_as("DIR"))]
        out: PathBuf,
        /// Only write the clip, as DIR/demo.264
        clip_only: bool,
    }
}
study!(Demo);

fn saving(exhibit: &Exhibit, own: usize, other: usize) -> Result<String> {
    let saving = exhibit
        .comparison
        .saving(own, other)
        .context(MISSED_TARGET)?;
    Ok(format!("{} dB", in_decibels(saving)))
}

/// A tuning's `settings`, as parts of a system for `compare`.
fn parts(settings: &Value) -> String {
    let pairs = settings.as_object().into_iter().flatten();
    pairs
        .map(|(key, value)| format!(",{key}={}", text(value)))
        .collect()
}

impl Demo {
    fn clip(&self) -> PathBuf {
        self.out.join("demo.264")
    }

    fn write_clip(&self, progress: &dyn Progress) -> Result<()> {
        files::prepare_folder(&self.out, [], |_| false)?;
        progress.stage("drawing the clip", Some(Reader::DEMO_FRAMES));
        let mut stream = Vec::new();
        encode(
            Reader::demo(Reader::DEMO_FRAMES),
            &EncodeOptions::default(),
            &mut stream,
            &|_| progress.advance(1),
        )?;
        files::write(&self.clip(), stream)
    }

    /// A study of the clip with the settings of `line`, and with its report in `folder` if there is one.
    fn study<S: Field>(&self, line: &str, folder: Option<&Path>) -> Result<S> {
        let pairs = line
            .split_whitespace()
            .filter_map(|pair| pair.split_once('='));
        let paths = [
            ("input", Some(self.clip())),
            ("out", folder.map(Path::to_owned)),
        ];
        let paths = paths
            .into_iter()
            .filter_map(|(key, path)| Some((key, OsString::from(path?))));
        Ok(S::from_texts(
            pairs.map(|(key, value)| (key, value.into())).chain(paths),
        )?)
    }

    /// The paper's two policies alone, half way between the SNRs that `search` has found them to need.
    fn papers_pair(&self, search: &Outcome, progress: &dyn Progress) -> Result<Exhibit> {
        let needed = |policy: usize| {
            search.document["required_snr"][policy]["snr_db"]
                .as_f64()
                .context(MISSED_TARGET)
        };
        // The sum turns -0 into 0.
        let snr_db = needed(BASELINE)?.midpoint(needed(THRESHOLDS)?).round() + 0.0;
        let line = format!("{PAPERS_LINK} policy=baseline,thresholds snr_db={snr_db}");
        Ok(self
            .study::<Simulate>(&line, Some(&self.out.join("paper")))?
            .conclude(progress)?
            .1)
    }

    /// The search on the paper's link. Its exhibits are the paper's pair, and all four policies.
    fn two_way(&self, progress: &dyn Progress) -> Result<(Outcome, [Exhibit; 2])> {
        let (search, policies) = self
            .study::<Simulate>(&format!("{PAPERS_LINK} {SEARCH}"), Some(&self.out))?
            .conclude(progress)?;
        // The demo's own page takes the place of this one.
        std::fs::rename(self.out.join("report.html"), self.out.join("policies.html"))?;
        let pair = self.papers_pair(&search, progress)?;
        Ok((search, [pair, policies]))
    }

    /// Tunes the stock link and ours, and sets them side by side on draws that neither was chosen on.
    fn one_way(&self, progress: &dyn Progress) -> Result<(Outcome, Exhibit)> {
        let tuning = self
            .study::<Tune>(&format!("{ONE_WAY} {TUNING} {OUR_STREAM}"), None)?
            .measure(progress)?;
        let tuned = tuning.results()?.remove(0);
        let [stock, own] = [&tuned["opponents"][0]["settings"], &tuned["settings"]].map(parts);
        let own = format!("drone,{}{own}", OUR_STREAM.replace(' ', ","));
        // A few runs hold most of the damage by loss, so it takes many.
        let line = format!(
            "{ONE_WAY} runs=100 no_tune=true target=0.5 system=drone,name=stock{stock} system={own},name=unmended system={own},name=tuned,concealment=mend"
        );
        self.study::<Compare>(&line, Some(&self.out.join("one-way")))?
            .conclude(progress)
    }

    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        self.write_clip(progress)?;
        if self.clip_only {
            let text = format!("{}\n", self.clip().display());
            return Ok(Outcome::new("demo", self.config(), Vec::new(), text));
        }

        // Each of the two leaves a core idle at times, so they run together, and one shows its progress. The stock
        // link's best bit rate is so low that its first picture overflows its buffer, which is no fault of the user's.
        let (one_way, two_way) = rayon::join(
            || on_quiet_threads(|| self.one_way(progress)),
            || self.two_way(&Uncounted(progress)),
        );
        let ((drones, one_way), (mut outcome, [pair, policies])) = (one_way?, two_way?);
        let (call, _) = self
            .study::<Compare>(CALL, Some(&self.out.join("closed-loop")))?
            .conclude(progress)?;

        let path = self.out.join("report.html");
        let findings = findings(&policies, &one_way)?;
        files::write(&path, page(&findings, &pair, &policies, &one_way).render())?;
        outcome.text = format!(
            "On the built-in clip, with 95% intervals:\n{}\n\nReport: {}\n",
            findings.join("\n"),
            path.display()
        );
        Ok(outcome.with(row! { "closed_loop": call.results()?, "one_way": drones.results()? }))
    }
}

/// A sentence for each of the three parts.
fn findings(policies: &Exhibit, one_way: &Exhibit) -> Result<[String; 3]> {
    let lead_on = |other: usize| {
        let lead = one_way.comparison.lead(TUNED, other);
        lead.expect("all have run at one SNR")
    };
    Ok([
        format!(
            "1. The paper's scheme needs {} less signal than its baseline",
            saving(policies, THRESHOLDS, BASELINE)?
        ),
        format!(
            "2. A strong scheduler saves {} more, and visibility {} on top",
            saving(policies, BLIND, THRESHOLDS)?,
            saving(policies, DEADLINE, BLIND)?
        ),
        format!(
            "3. On a one-way HEVC link, tuning and mending raise MS-SSIM by {}. Without its mender, the tuned stream scores {} less than with it",
            lead_on(STOCK),
            lead_on(UNMENDED)
        ),
    ])
}

/// What stands under one finding.
struct Part<'a> {
    /// The link, in words.
    setting: &'a str,
    /// Where the videos come from.
    shown: &'a Exhibit,
    /// Where the figures come from.
    measured: &'a Exhibit,
    /// Their places in both.
    systems: RangeInclusive<usize>,
    /// How to read the cards.
    note: &'a str,
    report: &'a str,
}

impl Part<'_> {
    fn present(self, page: &mut Page) {
        let results = &self.shown.results;
        let runs = &results.featured[self.systems.clone()];
        page.paragraph(&format!(
            "{}. The figures rest on {} runs, and the videos show a telling one at Es/N0 = {} dB.{}",
            self.setting,
            self.measured.comparison.runs(),
            runs[0].snr.0,
            pages::on_grey(runs)
        ));
        pages::present_videos(page, runs, results.clean_preview.as_deref());
        page.cards(&self.measured.comparison.cards()[self.systems.clone()]);
        page.paragraph(self.note);
        // After the last system stands what all of them share.
        let (own, shared) = self
            .measured
            .systems
            .split_at(self.measured.results.featured.len());
        let is_whole = own.len() == runs.len();
        page.definitions(&[&own[self.systems], if is_whole { shared } else { &[] }].concat());
        page.link("The whole report", self.report);
    }
}

fn page(findings: &[String; 3], pair: &Exhibit, policies: &Exhibit, one_way: &Exhibit) -> Page {
    let mut page = Page::new("lossvis: the demo");
    page.headline(
        "What does the viewer see through a radio link?",
        "Three experiments on a built-in clip, just run on this machine. Brackets hold 95% intervals. The clip is synthetic, and real video gives \
         other figures. The videos open on the frame where the systems differ most plainly, so play them too.",
    );
    let parts = [
        Part {
            setting: "A link of 4x4 antennas and 300 kHz, with a new channel twice a second",
            shown: pair,
            measured: policies,
            systems: BASELINE..=THRESHOLDS,
            note: &policies.comparison.note_on_decibels(BASELINE..=THRESHOLDS),
            report: "policies.html",
        },
        Part {
            setting: "The same link",
            shown: policies,
            measured: policies,
            systems: THRESHOLDS..=DEADLINE,
            note: &policies.comparison.note_on_decibels(THRESHOLDS..=DEADLINE),
            report: "policies.html",
        },
        Part {
            setting: "A drone in flight that hears nothing back, with 1x2 antennas and 200 kHz",
            shown: one_way,
            measured: one_way,
            systems: STOCK..=TUNED,
            note: "Higher is better, and each difference is rounded by itself. MS-SSIM is against the encoder's input here, so it counts the blur of a low bit rate too. Both links have \
                   their own best bit rate and modulation. \"unmended\" is the tuned stream on the stock player: it was tuned for the mender, and \
                   takes risks that only the mender forgives.",
            report: "one-way/report.html",
        },
    ];
    for (finding, part) in findings.iter().zip(parts) {
        page.heading(finding);
        part.present(&mut page);
    }

    page.heading("The terms");
    let mut terms = legend::terms(Objective::default(), true);
    let mending = "Writing a valid slice into each hole of an HEVC stream, so that any player hides the loss. The command lossvis mend does that.";
    terms.push(("Mending".to_owned(), mending.to_owned()));
    let paper = "Abdel Khalek, Caramanis and Heath, \"Loss Visibility Optimized Real-time Video Transmission over MIMO Systems\".";
    terms.push(("The paper".to_owned(), paper.to_owned()));
    page.definitions(&terms);
    page.link(
        "A fourth report shows two encoders that hear from the link, with no tuning",
        "closed-loop/report.html",
    );
    page
}
