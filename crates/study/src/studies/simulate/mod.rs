//! `lossvis simulate`.

mod sender;
mod transport;

use std::path::PathBuf;

use anyhow::{Context, Result, bail};
use lossvis_phy::Decibels;
use lossvis_sim::{Experiment, PolicyKind, Progress, RecordOptions, Results, System};

use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::pages::{self, Conclusion, Exhibit};
use crate::settings::{
    FecSettings, Field, GivenKeys, LiveSettings, LossSettings, MetricSettings, PacketSettings,
    Policies, RadioSettings, SearchSettings, SenderSettings, Snrs, VideoSettings, settings,
    warn_unused,
};
pub(crate) use sender::{SenderChoice, Video};
use transport::{Carrier, radio_keys};

settings! {
    /// Sends a video through the link under each policy, and measures what the viewer sees.
    pub struct Simulate {
        /// H.264 or HEVC in any container, any other video, or - for standard input
        #[setting(positional)]
        input: PathBuf,
        /// Es/N0: 5, or -4,-2,0, or -10:2:20; or `auto`, which searches for where each policy
        /// reaches --target
        #[setting(default("-9:3:6"), signed)]
        snr_db: Snrs,
        /// The policies to compare. Differences are taken against the first. With --mcs or no feedback, the
/// default is `fixed`
        #[setting(default("baseline,thresholds,blind,deadline"), comma_separated, shown_as("A,B"))]
        policy: Policies,
        /// Independent channel draws to average over
        #[setting(default("1"), range(1, 10_000))]
        runs: usize,
        /// The score for which the required Es/N0 is reported [default: 0.9; or 80 for VMAF]
        #[setting(range(0, 100), shown_as("SCORE"))]
        target: Option<f64>,
        /// Give each policy its best --load or --bitrate, found on other channel draws
        tune: bool,
        /// Write report.html here, with CSV files and figures
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Also write what the viewer sees in the report's run, as DIR/POLICY.y4m
        #[setting(requires("out"))]
        save_video: bool,
        quality: MetricSettings,
        search: SearchSettings,
        radio: RadioSettings,
        losses: LossSettings,
        parity: FecSettings,
        sender: SenderSettings,
        live: LiveSettings,
        packets: PacketSettings,
        video: VideoSettings,
        given: GivenKeys,
    }
}
study!(Simulate);

impl Simulate {
    /// The settings that choose between a recorded and a live sender.
    pub(crate) fn sender_choice(&mut self) -> SenderChoice<'_> {
        SenderChoice {
            input: &self.input,
            sender: &mut self.sender,
            live: &mut self.live,
            video: &mut self.video,
            radio: &self.radio,
        }
    }

    /// Checks the settings against each other, without reading the video.
    pub(crate) fn resolve(&mut self) -> Result<Carrier> {
        if self.radio.implies_fixed() && !self.given.has("policy") {
            self.policy = Policies::only(PolicyKind::Fixed);
        }
        let (policies, tunes_rate) = (self.policy.kinds(), self.tune);
        self.sender_choice().check(&policies, tunes_rate)?;
        self.quality.target(&mut self.target, 0.9)?;
        self.parity
            .resolve(self.radio.deadline(), self.packets.mtu)?;
        let seeks_snr = matches!(self.snr_db, Snrs::Auto) || self.search.precision_db.is_some();
        Carrier::new(&self.losses, &mut self.radio, &self.policy, seeks_snr)
    }

    /// Warns of the settings that none of `policies` has a use for. A sweep runs them one at a
    /// time, so they need not be those of [`Self::policy`].
    pub(crate) fn warn_unused_by(&self, policies: &[PolicyKind]) {
        let policies = if self.losses.is_given() {
            for key in radio_keys().filter(|key| self.given.has(key)) {
                warn_unused(key, "with --loss there is no radio");
            }
            &[]
        } else {
            self.radio.warn_unused_by(policies);
            policies
        };
        self.parity.warn_unused();
        let repairs_by_score = self.sender.repair_above.is_some_and(|least| least > 0.0);
        if !repairs_by_score
            && !self.parity.reads_visibility()
            && !policies.iter().any(|policy| policy.reads_visibility())
        {
            self.video.warn_of_unread_scores();
        }
    }

    /// One system for each policy, which sends `video` over `carrier`.
    pub(crate) fn experiment<'a>(
        &mut self,
        carrier: Carrier,
        video: &'a Video,
    ) -> Result<Experiment<'a>> {
        let transports = carrier.transports(&mut self.radio, &self.policy, video.clip());
        let fec = self
            .parity
            .resolve(self.radio.deadline(), self.packets.mtu)?;
        let packetizer = self.packets.resolve(self.radio.deadline())?;
        let first_policy = self.policy.kinds()[0];
        let sender = self.sender_choice().setup(video, first_policy)?;
        let concealment = self.video.settle(sender.codec());
        let system = |transport| {
            let mut system = System::new(sender.clone(), transport);
            system.packetizer = packetizer.clone();
            system.fec = fec;
            system.concealment = concealment;
            self.sender.complete(&mut system);
            system
        };

        let mut experiment = Experiment::new(transports.into_iter().map(system).collect());
        experiment.runs = self.runs;
        experiment.seed = self.radio.shared.seed;
        experiment.metric = self.quality.metric;
        experiment.target = self.target;
        experiment.tunes_rate = self.tune;
        if self.losses.is_given() {
            experiment.target = None;
        } else {
            self.search.apply(&mut experiment, &self.snr_db)?;
        }
        Ok(experiment)
    }

    /// Runs `experiment` at the SNRs, if its transport has any.
    pub(crate) fn run_trials(
        &self,
        experiment: &Experiment<'_>,
        progress: &dyn Progress,
    ) -> Result<Results> {
        if self.losses.is_given() {
            return Ok(experiment.run(&[Decibels(f64::NAN)], progress)?);
        }
        self.snr_db.run(experiment, progress)
    }

    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        Ok(self.conclude(progress)?.0)
    }

    /// The whole command, from the settings to the report.
    pub(crate) fn conclude(mut self, progress: &dyn Progress) -> Result<(Outcome, Exhibit)> {
        // The link comes first, since its faults are found at once.
        let carrier = self.resolve()?;
        self.warn_unused_by(&self.policy.kinds());
        let has_report = self.out.is_some();
        let video = self.sender_choice().read(has_report, progress)?;
        let mut experiment = self.experiment(carrier, &video)?;

        let inputs = [&self.input]
            .into_iter()
            .chain(self.video.inputs())
            .chain(self.radio.shared.inputs());
        let record = pages::prepare_report(
            self.out.as_deref(),
            inputs,
            self.save_video,
            &experiment.systems,
        )?;
        // At one SNR the main figure is quality over time, which takes a featured run.
        let has_one_snr =
            self.losses.is_given() || matches!(&self.snr_db, Snrs::List(list) if list.0.len() == 1);
        experiment.record =
            record.or((self.video.hooks.wants_figures && has_one_snr).then(RecordOptions::default));

        if let Some(watcher) = &self.video.hooks.watcher {
            if !has_one_snr || self.runs > 1 || experiment.systems.len() > 1 {
                bail!(Usage("frames are those of one run, so give one --policy, one --snr-db and no --runs; --seed chooses the run".to_owned()));
            }
            experiment.record.get_or_insert_default().watcher = Some(watcher.clone());
        }

        let results = self.run_trials(&experiment, progress);
        // A radio that is not there has no values.
        let mut config = self.config();
        config.extend(
            radio_keys()
                .filter(|_| self.losses.is_given())
                .map(|key| (key.to_owned(), serde_json::Value::Null)),
        );
        let conclusion = Conclusion {
            command: "simulate",
            config,
            hooks: &self.video.hooks,
            results: results.with_context(|| self.input.display().to_string())?,
            experiment: &experiment,
        };
        conclusion.present(self.out.as_deref())
    }
}
