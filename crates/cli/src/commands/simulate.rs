//! `lossvis simulate`.

use std::{ffi::OsString, path::PathBuf};

use anyhow::{Context, Result};
use clap::Parser;
use lossvis_app::{Packetizer, SliceType};
use lossvis_packet::Visibility;
use lossvis_sim::{
    Clip, PolicyKind, Progress, RadioSetup, RecordOptions, Results, Simulation, Summary, label_of_damage,
};
use serde::Serialize;

use crate::flags::{ConcealmentFlag, HeaderFlags, Policy, RadioFlags, ScoreFlags, SnrList, Snrs, within};
use crate::report::{self, Standings};
use crate::rows::{Column, Row, aligned, bounds, document, fields, row, table};
use crate::{Console, files};

#[derive(Clone, Copy, Debug, PartialEq, clap::ValueEnum, Serialize)]
#[serde(rename_all = "kebab-case")]
enum Scores {
    /// The visibility model
    Model,
    /// I over P over B, and nothing else
    FrameType,
    /// Perfect knowledge: each slice is dropped in turn and its damage measured, which is slow
    Measured,
}

#[derive(Parser, Clone, Debug, Serialize)]
#[command(no_binary_name = true)]
pub(crate) struct Args {
    /// H.264 in any container, any other video, or - for standard input
    #[serde(serialize_with = "crate::files::as_text")]
    pub(crate) input: PathBuf,
    /// Es/N0: 5, or -4,-2,0, or -10:2:20; or `auto`, which searches for where each policy reaches --target
    #[arg(long, allow_hyphen_values = true, default_value = "-9:3:6")]
    pub(crate) snr_db: Snrs,
    /// The policies to compare. Differences are taken against the first
    #[arg(
        long,
        value_enum,
        value_delimiter = ',',
        default_value = "baseline,thresholds,blind,deadline",
        value_name = "A,B"
    )]
    pub(crate) policy: Vec<Policy>,
    /// Independent channel draws to average over
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..=10_000))]
    pub(crate) runs: u32,
    /// The MS-SSIM for which the required Es/N0 is reported
    #[arg(long, default_value_t = 0.9, value_parser = within(0.0, 1.0), value_name = "MS_SSIM")]
    pub(crate) target: f64,
    /// Write report.html here, with CSV files and figures
    #[arg(long, value_name = "DIR")]
    #[serde(serialize_with = "crate::files::as_text")]
    out: Option<PathBuf>,
    /// Also write what the viewer sees in the report's run, as DIR/POLICY.y4m
    #[arg(long, requires = "out")]
    save_video: bool,
    #[command(flatten)]
    #[serde(flatten)]
    radio: RadioFlags,
    #[command(flatten)]
    #[serde(flatten)]
    header: HeaderFlags,
    /// The largest payload; larger slices are split into fragments
    #[arg(long, default_value_t = 1400, value_parser = clap::value_parser!(u16).range(16..), value_name = "BYTES")]
    mtu: u16,
    /// Pack small slices into payloads of up to this size, scored by their mean
    #[arg(long, default_value_t = 0, value_name = "BYTES")]
    pack_bytes: u16,
    #[command(flatten)]
    #[serde(flatten)]
    scoring: ScoreFlags,
    /// Where the scores come from
    #[arg(long, default_value = "model")]
    scorer: Scores,
    /// How the receiver fills holes: FFmpeg's way, the paper's, or by plain copy
    #[arg(long, default_value = "ffmpeg")]
    concealment: ConcealmentFlag,
}

pub(crate) const COLUMNS: [Column<'static>; 12] = [
    ("policy", "policy", None),
    ("Es/N0 dB", "snr_db", None),
    ("packets", "packets", None),
    ("lost", "lost", Some(0)),
    ("late", "late", Some(0)),
    ("MS-SSIM", "ms_ssim", Some(4)),
    ("PSNR dB", "psnr_db", Some(1)),
    ("raw MS-SSIM", "ms_ssim_raw", Some(4)),
    ("raw PSNR dB", "psnr_raw_db", Some(1)),
    ("Mb/s", "throughput_mbps", Some(3)),
    ("delay ms", "delay_mean_ms", Some(1)),
    ("95% ms", "delay_p95_ms", Some(1)),
];

/// The figures of a summary that do not depend on the other policies.
pub(crate) fn result(summary: &Summary) -> Row {
    let delay = |part: usize| summary.delay_seconds.map(|delay| 1e3 * delay[part]);
    let mut row = row! { "policy": summary.policy.name(), "snr_db": summary.snr.0, "frames": summary.frames, "packets": summary.packets };
    row.extend(bounds("lost", Some(summary.lost)));
    row.extend(row! { "late": summary.late, "transmissions": summary.transmissions });
    row.extend(bounds("ms_ssim", Some(summary.ms_ssim)));
    row.extend(row! {
        "psnr_db": summary.psnr_db,
        "ms_ssim_raw": summary.against_raw.map(|raw| raw.0),
        "psnr_raw_db": summary.against_raw.map(|raw| raw.1),
        "throughput_mbps": summary.throughput_bps / 1e6,
        "busy_throughput_mbps": summary.busy_throughput_bps / 1e6,
        "delay_mean_ms": delay(0),
        "delay_p95_ms": delay(1),
        "delay_max_ms": delay(2),
    });
    row
}

impl Args {
    /// Parses flags that did not come from the command line.
    pub(crate) fn from_words(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> Result<Self> {
        Self::try_parse_from(words).map_err(|error| {
            let text = error.to_string();
            anyhow::anyhow!(
                "{}",
                text.split("\n\n")
                    .next()
                    .unwrap_or_default()
                    .replace("error: ", "")
                    .split_whitespace()
                    .collect::<Vec<_>>()
                    .join(" ")
            )
        })
    }

    pub(crate) fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        std::iter::once(&self.input).chain(self.scoring.inputs()).chain(self.radio.shared.inputs())
    }

    /// Equal for two sets of flags exactly if they make the same [`Self::clip`].
    pub(crate) fn clip_key(&self) -> String {
        format!(
            "{:?}",
            (&self.input, &self.scoring, self.scorer, (self.scorer == Scores::Measured).then_some(self.concealment))
        )
    }

    pub(crate) fn clip(&self, progress: &dyn Progress) -> Result<Clip> {
        let (options, source) = (self.scoring.resolve()?, self.scoring.input.open(&self.input, progress)?);
        let mut clip =
            Clip::new(source, &options, progress, |_| {}).with_context(|| self.input.display().to_string())?;
        match self.scorer {
            Scores::Model => {}
            // The steps are wide, so that the type decides even where stakes are divided by sizes.
            Scores::FrameType => clip.rescore(|_, slice| {
                Visibility::from_odds(match slice.slice_type {
                    SliceType::I => 32.0,
                    SliceType::P => 0.25,
                    SliceType::B => 1.0 / 512.0,
                })
            }),
            Scores::Measured => {
                let damage = clip.measure_damage(
                    &(0..clip.slices().len()).collect::<Vec<_>>(),
                    self.concealment.into(),
                    progress,
                )?;
                clip.rescore(|slice, _| label_of_damage(damage[slice]));
            }
        }
        Ok(clip)
    }

    /// Checks the link's flags and the model, without reading the video.
    pub(crate) fn check(mut self) -> Result<()> {
        self.scoring.resolve().and_then(|_| self.link()).map(drop)
    }

    /// The link, which can be checked before the video is read.
    pub(crate) fn link(&mut self) -> Result<RadioSetup> {
        self.radio.resolve()
    }

    pub(crate) fn simulation(&mut self, mut link: RadioSetup, clip: &Clip) -> Result<Simulation> {
        link.coherence = self.radio.resolve_coherence_for(clip, link.coherence);
        let mut policies: Vec<PolicyKind> = Vec::new();
        self.policy.retain(|policy| {
            !policies.contains(&policy.0) && {
                policies.push(policy.0);
                true
            }
        });
        let mut simulation =
            Simulation::new(link, policies, self.snr_db.0.as_ref().map(SnrList::decibels).unwrap_or_default());
        let packetizer = Packetizer::new(self.header.resolve()?).with_mtu(self.mtu)?.with_packing(self.pack_bytes);
        simulation.packetizer =
            self.radio.deadline().map_or(Ok(packetizer.clone()), |deadline| packetizer.with_deadline(deadline))?;
        (simulation.runs, simulation.seed, simulation.concealment) =
            (self.runs as usize, self.radio.shared.seed, self.concealment.into());
        Ok(simulation)
    }
}

/// Runs the grid, or searches if it has no SNRs. A range that cannot reach `target` is pointed out as early as can be.
fn measure(simulation: &Simulation, clip: &Clip, target: f64, progress: &dyn Progress) -> Result<Results> {
    if simulation.snrs.is_empty() {
        return Ok(simulation.search(clip, target, progress)?);
    }
    let outlook = if simulation.snrs.len() > 1 { simulation.outlook(clip, target)? } else { None };
    let Some(outlook) = outlook else { return Ok(simulation.run(clip, progress)?) };

    let advise = |verdict: &str| {
        tracing::warn!(
            "{verdict} MS-SSIM {target} by {} dB, where the link delivers about {:.2} Mb/s and the video has {:.2}; --snr-db auto finds the Es/N0 that it takes, more --bandwidth-hz, --antennas or --deadline-ms help the link, and `lossvis encode --bitrate` shrinks the video",
            outlook.snr.0,
            outlook.link_bps / 1e6,
            clip.bit_rate() / 1e6
        );
    };
    if outlook.is_hopeless {
        advise("no policy is likely to reach");
    }
    let results = simulation.run(clip, progress)?;
    if !outlook.is_hopeless && results.summaries.iter().all(|summary| summary.ms_ssim.value < target) {
        advise("no policy reaches");
    }
    Ok(results)
}

pub(crate) fn run(mut args: Args, console: &Console) -> Result<()> {
    let link = args.link()?;
    let clip = args.clip(&console.progress)?;
    let mut simulation = args.simulation(link, &clip)?;
    if let Some(folder) = &args.out {
        let is_video =
            |name: &str| args.save_video && args.policy.iter().any(|policy| name == format!("{}.y4m", policy.0));
        files::prepare_folder(folder, args.inputs(), |name| is_video(name) || report::writes(name))?;
        let record: &mut RecordOptions = simulation.record.get_or_insert_default();
        (record.previews, record.video_folder) = (true, args.out.clone().filter(|_| args.save_video));
    }
    let results = measure(&simulation, &clip, args.target, &console.progress)
        .with_context(|| args.input.display().to_string())?;
    let with_lead = |summary: &Summary| {
        result(summary).into_iter().chain(bounds("ms_ssim_lead", Some(summary.ms_ssim_lead))).collect()
    };
    let rows: Vec<Row> = results.summaries.iter().map(with_lead).collect();
    let mut standings = Standings::of_summaries(&results.summaries, args.target);
    standings.is_searched = simulation.snrs.is_empty();
    let mut text = aligned(&table(&COLUMNS, &rows)) + &standings.text();
    if let Some(folder) = &args.out {
        let run = report::Run {
            name: files::name(&args.input),
            config: fields(&args),
            clip: &clip,
            results: &results,
            rows: &rows,
            standings: &standings,
        };
        text += &format!("\nReport: {}\n", run.write(folder)?.display());
    }
    let mut document = document("simulate", &args);
    document.extend(row! {
        "video": { "frames": clip.frames(), "slices": clip.slices().len(), "frame_rate": clip.frame_rate(), "bit_rate": clip.bit_rate() },
        "required_snr": standings.rows(),
        "featured_snr_db": results.featured.first().map(|featured| featured.snr.0),
    });
    let by_run = results.summaries.iter().map(|summary| row! { "ms_ssim_by_run": summary.ms_ssim_by_run });
    let rows: Vec<Row> =
        rows.into_iter().zip(by_run).map(|(row, runs)| row.into_iter().chain(runs).collect()).collect();
    console.print(document, &rows, &text)
}
