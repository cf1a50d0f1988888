//! `lossvis simulate`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use lossvis_app::Packetizer;
use lossvis_sim::{
    Clip, PolicyKind, Progress, RadioSetup, RecordOptions, Results, Simulation, Summary,
};

use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::summary::{COLUMNS, result};
use crate::pages::{self, Standings};
use crate::rows::{Row, aligned, bounds, joined, row, table};
use crate::settings::{
    Field, HeaderSettings, RadioSettings, SnrList, Snrs, VideoSettings, settings,
};

settings! {
    /// How slices become packets.
    pub(crate) struct PacketSettings in "Packets" {
        header: HeaderSettings,
        /// The largest payload; larger slices are split into fragments
        #[setting(default("1400"), range(16, u16::MAX), shown_as("BYTES"))]
        mtu: u16,
        /// Pack small slices into payloads of up to this size, scored by their mean
        #[setting(default("0"), shown_as("BYTES"))]
        pack_bytes: u16,
    }
}

settings! {
    /// Sends a video through the link under each policy, and measures what the viewer sees.
    pub struct Simulate {
        /// H.264 in any container, any other video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// Es/N0: 5, or -4,-2,0, or -10:2:20; or `auto`, which searches for where each policy
        /// reaches --target
        #[setting(default("-9:3:6"), signed)]
        snr_db: Snrs,
        /// The policies to compare. Differences are taken against the first
        #[setting(default("baseline,thresholds,blind,deadline"), comma_separated, shown_as("A,B"))]
        policy: Vec<PolicyKind>,
        /// Independent channel draws to average over
        #[setting(default("1"), range(1, 10_000))]
        runs: usize,
        /// The MS-SSIM for which the required Es/N0 is reported
        #[setting(default("0.9"), range(0, 1), shown_as("MS_SSIM"))]
        target: f64,
        /// Write report.html here, with CSV files and figures
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Also write what the viewer sees in the report's run, as DIR/POLICY.y4m
        #[setting(requires("out"))]
        save_video: bool,
        radio: RadioSettings,
        packets: PacketSettings,
        video: VideoSettings,
    }
}
study!(Simulate);

impl Simulate {
    fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        std::iter::once(&self.input)
            .chain(self.video.inputs())
            .chain(self.radio.shared.inputs())
    }

    /// Equal for two sets of settings exactly if they make the same [`Self::clip`].
    pub(crate) fn clip_key(&self) -> String {
        format!("{:?} {}", self.input, self.video.key())
    }

    /// Reads and scores the video.
    pub(crate) fn clip(&self, progress: &dyn Progress) -> Result<Clip> {
        self.video.clip(&self.input, progress)
    }

    /// Checks the link's settings and the model, without reading the video.
    pub(crate) fn check(mut self) -> Result<()> {
        self.video.scoring.resolve()?;
        self.radio.resolve().map(drop)
    }

    /// The simulation of `clip` over `link`, which has all but its coherence time.
    pub(crate) fn simulation(&mut self, mut link: RadioSetup, clip: &Clip) -> Result<Simulation> {
        self.radio.resolve_coherence(&mut link, Some(clip));

        let mut policies = Vec::new();
        for &policy in &self.policy {
            if !policies.contains(&policy) {
                policies.push(policy);
            }
        }
        self.policy.clone_from(&policies);

        let mut packetizer = Packetizer::new(self.packets.header.resolve()?)
            .with_mtu(self.packets.mtu)?
            .with_packing(self.packets.pack_bytes);
        if let Some(deadline) = self.radio.deadline() {
            packetizer = packetizer.with_deadline(deadline)?;
        }

        let snrs = self
            .snr_db
            .0
            .as_ref()
            .map(SnrList::decibels)
            .unwrap_or_default();

        let mut simulation = Simulation::new(link, policies, snrs);
        simulation.packetizer = packetizer;
        simulation.runs = self.runs;
        simulation.seed = self.radio.shared.seed;
        simulation.concealment = self.video.concealment;
        Ok(simulation)
    }

    /// Makes `folder` ready for the report, and says what to record for it.
    fn prepare_report(&self, folder: &Path) -> Result<RecordOptions> {
        let is_video = |name: &str| {
            self.save_video
                && self
                    .policy
                    .iter()
                    .any(|policy| name == format!("{policy}.y4m"))
        };
        files::prepare_folder(folder, self.inputs(), |name| {
            is_video(name) || pages::writes(name)
        })?;

        let mut record = RecordOptions::default();
        record.previews = true;
        record.video_folder = self.save_video.then(|| folder.to_owned());
        Ok(record)
    }

    pub(crate) fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        // The link comes first, since its faults are found at once.
        let link = self.radio.resolve()?;
        let clip = self.clip(progress)?;
        let mut simulation = self.simulation(link, &clip)?;
        simulation.record = self
            .out
            .as_deref()
            .map(|folder| self.prepare_report(folder))
            .transpose()?;

        let results = find(&simulation, &clip, self.target, progress)
            .with_context(|| self.input.display().to_string())?;
        let with_lead = |summary: &Summary| {
            joined([
                result(summary),
                bounds("ms_ssim_lead", Some(summary.ms_ssim_lead)),
            ])
        };
        let mut rows: Vec<Row> = results.summaries.iter().map(with_lead).collect();
        let mut standings = Standings::of_summaries(&results.summaries, self.target);
        standings.is_searched = simulation.snrs.is_empty();

        let mut text = aligned(&table(&COLUMNS, &rows)) + &standings.text();
        if let Some(folder) = &self.out {
            let name = files::name(&self.input);
            let run = pages::Run {
                name,
                config: self.config(),
                clip: &clip,
                results: &results,
                rows: &rows,
                standings: &standings,
            };
            text += &format!("\nReport: {}\n", run.write(folder)?.display());
        }

        // A list has no place in results.csv, so only the document gets it.
        for (row, summary) in rows.iter_mut().zip(&results.summaries) {
            row.extend(row! { "ms_ssim_by_run": summary.ms_ssim_by_run });
        }

        Ok(
            Outcome::new("simulate", self.config(), rows, text).with(row! {
                "video": {
                    "frames": clip.frames(),
                    "slices": clip.slices().len(),
                    "frame_rate": clip.frame_rate(),
                    "bit_rate": clip.bit_rate(),
                },
                "required_snr": standings.rows(),
                "featured_snr_db": results.featured.first().map(|featured| featured.snr.0),
            }),
        )
    }
}

/// Runs the grid, or searches if it has no SNRs. A range that cannot reach `target` is pointed out
/// as early as can be.
fn find(
    simulation: &Simulation,
    clip: &Clip,
    target: f64,
    progress: &dyn Progress,
) -> Result<Results> {
    if simulation.snrs.is_empty() {
        return Ok(simulation.search(clip, target, progress)?);
    }
    let outlook = if simulation.snrs.len() > 1 {
        simulation.outlook(clip, target)?
    } else {
        None
    };
    let Some(outlook) = outlook else {
        return Ok(simulation.run(clip, progress)?);
    };

    let advise = |verdict: &str| {
        tracing::warn!(
            "{verdict} MS-SSIM {target} by {} dB, where the link delivers about {:.2} Mb/s \
             and the video has {:.2}; --snr-db auto finds the Es/N0 that it takes, more \
             --bandwidth-hz, --antennas or --deadline-ms help the link, and `lossvis encode \
             --bitrate` shrinks the video",
            outlook.snr.0,
            outlook.link_bps / 1e6,
            clip.bit_rate() / 1e6
        );
    };

    if outlook.is_hopeless {
        advise("no policy is likely to reach");
    }
    let results = simulation.run(clip, progress)?;
    if !outlook.is_hopeless
        && results
            .summaries
            .iter()
            .all(|summary| summary.ms_ssim.value < target)
    {
        advise("no policy reaches");
    }
    Ok(results)
}
