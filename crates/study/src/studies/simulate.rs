//! `lossvis simulate`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use lossvis_media::Footage;
use lossvis_sim::{
    Clip, Contest, PolicyKind, Progress, RadioSetup, RecordOptions, Results, Simulation, Summary,
    System,
};

use crate::error::Usage;
use crate::files;
use crate::outcome::{Outcome, study};
use crate::pages::summary::{COLUMNS, result};
use crate::pages::{self, Contender, Details, Standings};
use crate::rows::{Row, aligned, bounds, joined, row, table};
use crate::settings::{
    CallSettings, Field, PacketSettings, Policies, RadioSettings, SenderSettings, Snrs,
    VideoSettings, refuse_for_recorded, settings,
};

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
        policy: Policies,
        /// Independent channel draws to average over
        #[setting(default("1"), range(1, 10_000))]
        runs: usize,
        /// The MS-SSIM for which the required Es/N0 is reported
        #[setting(default("0.9"), range(0, 1), shown_as("MS_SSIM"))]
        target: f64,
        /// Give each policy its best --load or --bitrate, found on other channel draws
        tune: bool,
        /// Write report.html here, with CSV files and figures
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Also write what the viewer sees in the report's run, as DIR/POLICY.y4m
        #[setting(requires("out"))]
        save_video: bool,
        radio: RadioSettings,
        sender: SenderSettings,
        call: CallSettings,
        packets: PacketSettings,
        video: VideoSettings,
    }
}
study!(Simulate);

/// What is sent.
pub(crate) enum Video {
    Recorded(Box<Clip>),
    Live(Footage),
}

impl Simulate {
    fn inputs(&self) -> impl Iterator<Item = &PathBuf> + Clone {
        std::iter::once(&self.input)
            .chain(self.video.inputs())
            .chain(self.radio.shared.inputs())
    }

    /// Equal for two sets of settings exactly if they make the same [`Self::video`].
    pub(crate) fn video_key(&self) -> String {
        let encoding = if self.sender.is_live() {
            format!("live {:?}", self.call.frames)
        } else {
            format!("{:?}", self.sender.slice_bytes)
        };
        format!("{:?} {encoding} {}", self.input, self.video.key())
    }

    /// Reads the video, and scores it unless it is to be encoded live.
    pub(crate) fn video(&self, progress: &dyn Progress) -> Result<Video> {
        Ok(if self.sender.is_live() {
            Video::Live(
                self.call
                    .footage(&self.input, &self.video.scoring.input, progress)?,
            )
        } else {
            Video::Recorded(Box::new(self.video.clip(
                &self.input,
                self.sender.slice_bytes,
                self.out.is_some(),
                progress,
            )?))
        })
    }

    /// Checks the settings against each other, without reading the video. Gives the link, which has
    /// all but its coherence time.
    pub(crate) fn resolve(&mut self) -> Result<RadioSetup> {
        if self.sender.is_live() {
            self.video.go_live()?;
            self.systems()?;
        } else if self.tune {
            return Err(Usage(
                "--tune finds a live encoder's best rate, so it needs --sender fixed or adaptive"
                    .to_owned(),
            )
            .into());
        } else {
            refuse_for_recorded(&self.sender, &["sender", "slice_bytes"])?;
            refuse_for_recorded(&self.call, &[])?;
        }
        self.video.scoring.resolve()?;
        self.radio.resolve()
    }

    /// Warns of the settings that none of `policies` has a use for. A sweep runs them one at a
    /// time, so they need not be those of [`Self::policy`].
    pub(crate) fn warn_unused_by(&mut self, policies: &[PolicyKind]) -> Result<()> {
        self.radio.shared.warn_unused_by(policies);
        if self.sender.is_live() {
            let systems = self.systems()?;
            self.call.warn_unused_by(&systems);
        }
        let repairs_by_score = self.sender.repair_above.is_some_and(|least| least > 0.0);
        if !repairs_by_score && !policies.iter().any(|policy| policy.reads_visibility()) {
            self.video.warn_of_unread_scores();
        }
        Ok(())
    }

    fn systems(&mut self) -> Result<Vec<System>> {
        let system = |(policy, name): &(PolicyKind, String)| {
            let system = self
                .sender
                .system(*policy, self.video.concealment, &self.radio)?;
            Ok(System {
                name: name.clone(),
                ..system
            })
        };
        self.policy.0.iter().map(system).collect()
    }

    /// The live runs of `footage` over `link`.
    pub(crate) fn contest<'a>(
        &mut self,
        link: RadioSetup,
        footage: &'a Footage,
    ) -> Result<Contest<'a>> {
        let packetizer = self.packets.resolve(self.radio.deadline())?;
        let mut call = self.call.call(footage, &mut self.radio, link, packetizer)?;
        call.model = self.video.scoring.resolve()?.model;
        call.runs = self.runs;
        Ok(Contest {
            call,
            systems: self.systems()?,
            snrs: self.snr_db.decibels(),
            target: self.target,
            is_tuned: self.tune,
            record: None,
        })
    }

    /// The simulation of `clip` over `link`, which has all but its coherence time.
    pub(crate) fn simulation(&mut self, mut link: RadioSetup, clip: &Clip) -> Result<Simulation> {
        self.radio.resolve_coherence(&mut link, Some(clip));

        let mut simulation = Simulation::new(link, self.policy.kinds(), self.snr_db.decibels());
        simulation.packetizer = self.packets.resolve(self.radio.deadline())?;
        simulation.runs = self.runs;
        simulation.seed = self.radio.shared.seed;
        simulation.concealment = self.video.concealment;
        Ok(simulation)
    }

    /// Makes the report's folder ready, if there is to be one, and says what to record for it.
    fn prepare_report(&self) -> Result<Option<RecordOptions>> {
        let videos: Vec<&str> = self
            .policy
            .0
            .iter()
            .filter(|_| self.save_video)
            .map(|(_, name)| name.as_str())
            .collect();
        self.out
            .as_deref()
            .map(|folder| pages::prepare(folder, self.inputs(), &videos))
            .transpose()
    }

    pub(crate) fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        // The link comes first, since its faults are found at once.
        let link = self.resolve()?;
        self.warn_unused_by(&self.policy.kinds())?;
        match self.video(progress)? {
            Video::Recorded(clip) => self.measure_recorded(link, &clip, progress),
            Video::Live(footage) => {
                let mut contest = self.contest(link, &footage)?;
                contest.record = self.prepare_report()?;
                let findings = contest.run(progress)?;
                pages::live::conclude(
                    "simulate",
                    self.config(),
                    self.out.as_deref(),
                    &contest,
                    &findings,
                )
            }
        }
    }

    fn measure_recorded(
        mut self,
        link: RadioSetup,
        clip: &Clip,
        progress: &dyn Progress,
    ) -> Result<Outcome> {
        let mut simulation = self.simulation(link, clip)?;
        let shows_a_run = self.video.supplies.wants_figures && simulation.snrs.len() == 1;
        simulation.record = self
            .prepare_report()?
            .or(shows_a_run.then(RecordOptions::default));

        let results = find(&simulation, clip, self.target, progress)
            .with_context(|| self.input.display().to_string())?;
        let name = |summary: &Summary| simulation.radio.policy_name(summary.policy);
        let with_lead = |summary: &Summary| {
            joined([
                result(summary),
                row! { "policy": name(summary) },
                bounds("ms_ssim_lead", Some(summary.ms_ssim_lead)),
            ])
        };
        let mut rows: Vec<Row> = results.summaries.iter().map(with_lead).collect();
        let named = results
            .summaries
            .iter()
            .map(|summary| (name(summary), summary, summary.psnr_db));
        let mut standings = Standings::new(Contender::all_named(named), self.target);
        standings.is_searched = simulation.snrs.is_empty();

        let mut text = aligned(&table(&COLUMNS, &rows)) + &standings.text();
        if let Some(folder) = &self.out {
            let name = files::name(&self.input);
            let run = pages::Run {
                name,
                config: self.config(),
                command: "simulate",
                details: Details {
                    runs: &results.featured,
                    slices: clip.slices(),
                    reference_preview: results.clean_preview.as_deref(),
                    frame_rate: clip.frame_rate(),
                },
                columns: &COLUMNS,
                rows: &rows,
                standings: &standings,
            };
            text += &format!("\nReport: {}\n", run.write(folder)?.display());
        }

        // A list has no place in results.csv, so only the document gets it.
        for (row, summary) in rows.iter_mut().zip(&results.summaries) {
            row.extend(row! { "ms_ssim_by_run": summary.ms_ssim_by_run });
        }

        Ok(Outcome::new("simulate", self.config(), rows, text)
            .with_figures([standings.main_chart(&results.featured)])
            .with(row! {
                "video": {
                    "frames": clip.frames(),
                    "slices": clip.slices().len(),
                    "frame_rate": clip.frame_rate(),
                    "bit_rate": clip.bit_rate(),
                },
                "required_snr": standings.rows(),
                "featured_snr_db": results.featured.first().map(|featured| featured.snr.0),
            }))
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
        simulation.outlook(clip, target, progress)?
    } else {
        None
    };
    let Some(outlook) = outlook else {
        return Ok(simulation.run(clip, progress)?);
    };

    let advise = || {
        tracing::warn!(
            "no policy reaches MS-SSIM {target} at {} dB, where the link delivers about {:.2} Mb/s \
             and the video has {:.2}; --snr-db auto finds the Es/N0 that it takes, more \
             --bandwidth-hz, --antennas or --deadline-ms help the link, and `lossvis encode \
             --bitrate` shrinks the video",
            outlook.snr.0,
            outlook.link_bps / 1e6,
            clip.bit_rate() / 1e6
        );
    };

    if outlook.is_hopeless {
        advise();
    }
    let results = simulation.run(clip, progress)?;
    if !outlook.is_hopeless
        && results
            .summaries
            .iter()
            .all(|summary| summary.ms_ssim.value < target)
    {
        advise();
    }
    Ok(results)
}
