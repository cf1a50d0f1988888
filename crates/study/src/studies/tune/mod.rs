//! `lossvis tune`.

mod climb;
mod page;
mod profile;
mod results;
mod space;
mod store;
mod trials;
mod usual;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Result, bail};
use lossvis_sim::{Experiment, Progress, SourceVideo, quietly, score_of_still};
use serde_json::Value;

use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::pages;
use crate::progress::Steps;
use crate::rows::{Row, number, text};
use crate::settings::{
    FecSettings, Field, GivenKeys, LiveSettings, LossSettings, MetricSettings, PacketSettings,
    RadioSettings, SearchSettings, SenderSettings, Snrs, VideoSettings, settings, warn_unused,
};
use crate::shards::{Claim, Shard, digest, digest_file};
use crate::studies::simulate::{Simulate, Video};
use crate::{Error, Hooks};
use climb::Limits;
use profile::{Goal, Profile, TUNED, Tuner};
use results::Findings;
use space::{Axis, Space, Texts};
use store::Store;
use trials::Trials;
use usual::{Opponent, Outlook};

/// The settings that are for the tuning, and not for its candidates.
const OWN_KEYS: [&str; 13] = [
    "vary",
    "against",
    "snr_db",
    "target",
    "runs",
    "max_freeze_ms",
    "max_delay_ms",
    "out",
    "no_levers",
    "shard",
    "step_db",
    "precision_db",
    "max_runs",
];
/// Where the search for the target starts.
const FIRST_SNR_DB: f64 = 4.0;
/// The luma samples in five seconds of CIF, which take under a minute at one SNR.
const QUICK_SAMPLES: f64 = 352.0 * 288.0 * 150.0;
/// A video with more than so many times as many gets a warning.
const SLOW_RATIO: f64 = 5.0;
/// A shorter video gets a warning, unless `--frames` has asked for so little.
const SHORTEST_SECONDS: f64 = 0.5;
/// So does one against which a still has more than this MS-SSIM. Below that, damage is plain.
const NEARLY_STILL: f64 = 0.9;
/// A step has about this many candidates, and so work for as many processes.
const USEFUL_SHARDS: usize = 8;

settings! {
    /// Finds the best live system for a link.
    pub struct Tune {
        /// Any video. It is encoded live, and is the reference too
        #[setting(positional)]
        input: PathBuf,
        /// One of `simulate`'s settings with the values to try; may be given many times [default: those that suit
        /// the link, and that no flag has set]
        #[setting(shown_as("KEY=A,B,C"))]
        vary: Vec<Axis>,
        /// Es/N0, or several for a table of profiles; or `auto`, for the system that reaches --target at the least
        #[setting(default("auto"), signed)]
        snr_db: Snrs,
        /// The score against the source that `auto` is to reach [default: 0.97; or 80 for VMAF]
        #[setting(range(0, 100), shown_as("SCORE"))]
        target: Option<f64>,
        /// Also tune these systems' bit rate and MCS, and compare with them
        #[setting(comma_separated, shown_as("A,B"))]
        against: Vec<Opponent>,
        /// Choose only among systems whose picture never stands still for longer
        #[setting(range(0, 1e9))]
        max_freeze_ms: Option<f64>,
        /// Choose only among systems that deliver 95% of their packets within this time
        #[setting(range(0, 1e9))]
        max_delay_ms: Option<f64>,
        /// The channel draws of the reported figures. Systems are chosen on others
        #[setting(default("10"), range(1, 10_000))]
        runs: usize,
        /// Write report.html and results.csv here, and keep the trials, so that the same command goes on after an
        /// interruption
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Leave out of the report what each lever is worth, which takes most of its time
        #[setting(requires("out"))]
        no_levers: bool,
        /// Be process I of N, counted from 0, which share the trials through --out and write no report
        #[setting(requires("out"), shown_as("I/N"))]
        shard: Option<Shard>,
        /// The radio's policy [default: deadline and blind-plain; or `fixed` with --mcs or no feedback]
        policy: Option<String>,
        quality: MetricSettings,
        search: SearchSettings,
        radio: RadioSettings,
        losses: LossSettings,
        parity: FecSettings,
        sender: SenderSettings,
        live: LiveSettings,
        packets: PacketSettings,
        video: VideoSettings,
        hooks: Arc<Hooks>,
        given: GivenKeys,
    }
}
study!(Tune);

/// All that can be known before the video is read.
struct Spaces {
    own: Space,
    opponents: Vec<(&'static str, Space)>,
    /// By rising SNR.
    goals: Vec<Goal>,
}

/// Tuning encodes the video some hundred times, which a user should know before waiting for it.
fn warn_if_slow(source: &SourceVideo) {
    let [width, height] = source.size();
    let ratio = (width * height) as f64 * source.frames() as f64 / QUICK_SAMPLES;
    if ratio > SLOW_RATIO {
        tracing::warn!(
            "{} take about {ratio:.0} times as long to tune as five seconds of CIF; --frames and --height make it quicker",
            describe(source)
        );
    }
}

/// It comes before the wait, and is given back for the report.
fn warn_if_still(source: &SourceVideo, progress: &dyn Progress) -> Result<Option<String>> {
    let score = score_of_still(source, progress)?;
    let warning = (score > NEARLY_STILL).then(|| {
        format!(
            "these frames hardly change: a still of the middle one would score an MS-SSIM of {score:.2} or more on three in four of them. So losses cost little here, \
             and more signal may even score less. Busier video needs more signal and other settings; if yours has some, cut that out and \
             tune on it, as with `ffmpeg -ss SECONDS -i VIDEO -t 10 -an -c:v ffv1 cut.mkv`"
        )
    });
    Ok(warning.inspect(|warning| tracing::warn!("{warning}")))
}

fn describe(source: &SourceVideo) -> String {
    let [width, height] = source.size();
    format!("{} frames of {width}x{height}", source.frames())
}

impl Claim {
    /// Checks `tune`, but runs nothing.
    pub fn of_tuning(mut tune: Tune) -> Result<Self, Error> {
        let mut claim = || {
            let Some(folder) = tune.out.clone() else {
                bail!(Usage(
                    "the shards share their trials through a folder, so this needs --out"
                        .to_owned()
                ));
            };
            let spaces = tune.spaces()?;
            if tune.inputs(&spaces)?.is_none() {
                bail!(Usage(
                    "the shards must each read the video, so it cannot come from a pipe".to_owned()
                ));
            }
            Ok(Self {
                command: "tune",
                plan: tune.input.clone(),
                folder,
                points: USEFUL_SHARDS,
                config: tune.config(),
            })
        };
        claim().map_err(Error::new)
    }
}

impl Tune {
    fn goals(&mut self) -> Result<Vec<Goal>> {
        let target = self.quality.target(&mut self.target, 0.97)?;
        let mut snrs = match &self.snr_db {
            _ if self.losses.is_given() && self.given.has("snr_db") => {
                bail!(Usage("--loss has no Es/N0; leave out --snr-db".to_owned()))
            }
            _ if self.losses.is_given() => vec![f64::NAN],
            Snrs::List(list) => list.0.clone(),
            Snrs::Auto => {
                return Ok(vec![Goal::Target {
                    from_db: FIRST_SNR_DB,
                    allowed_damage: self.quality.metric.damage(target),
                }]);
            }
        };
        if self.search.precision_db.is_some() {
            bail!(Usage(
                "--precision-db is for --snr-db auto; at given SNRs, --runs narrows the intervals"
                    .to_owned()
            ));
        }
        if self.given.has("target") {
            warn_unused("target", "it is for --snr-db auto");
        }
        snrs.sort_by(f64::total_cmp);
        Ok(snrs.into_iter().map(Goal::At).collect())
    }

    /// The `given` settings, with what it takes for every opponent to have the link that our systems have.
    fn link_of_opponents(&self, given: &Texts) -> Result<Texts> {
        let mut link = given.clone();
        if self.against.is_empty() {
            return Ok(link);
        }
        let shared = [RadioSettings::declarations(), LiveSettings::declarations()].concat();
        let is_shared = |axis: &&Axis| {
            axis.key != "mcs" && shared.iter().any(|setting| setting.key == axis.key)
        };
        if let Some(axis) = self.vary.iter().find(is_shared) {
            bail!(Usage(format!(
                "--against needs one link for all, so `{}` cannot be varied",
                axis.key
            )));
        }
        // By default a link with no feedback has fewer.
        let mut radio = self.radio.clone();
        quietly(|| radio.resolve())?;
        link.insert(
            "antennas",
            text(&radio.config()["antennas"]).into_owned().into(),
        );
        Ok(link)
    }

    fn spaces(&mut self) -> Result<Spaces> {
        if self
            .policy
            .as_ref()
            .is_some_and(|policy| policy.contains(','))
        {
            bail!(Usage(
                "a system has one --policy; --vary policy=A,B tries several".to_owned()
            ));
        }
        let goals = self.goals()?;
        let given: Texts = self
            .given
            .0
            .iter()
            .filter(|(key, _)| !OWN_KEYS.contains(key))
            .cloned()
            .collect();
        let (Goal::At(snr_db)
        | Goal::Target {
            from_db: snr_db, ..
        }) = goals[0];
        let outlook = Outlook {
            snr_db,
            bandwidth_hz: self.radio.rough_bandwidth_hz(),
            deadline_ms: 1e3 * self.radio.deadline().unwrap_or_default().as_secs_f64(),
            efficiencies: self
                .radio
                .coding
                .clone()
                .resolve()?
                .schemes()
                .iter()
                .map(|mcs| mcs.efficiency())
                .collect(),
        };
        let link = self.link_of_opponents(&given)?;
        let mut opponents = Vec::new();
        for opponent in &self.against {
            if opponents.iter().all(|(name, _)| *name != opponent.name()) {
                opponents.push((
                    opponent.name(),
                    Space::of_opponent(*opponent, link.clone(), &outlook)?,
                ));
            }
        }
        Ok(Spaces {
            own: Space::own(given, self.vary.clone(), &outlook)?,
            opponents,
            goals,
        })
    }

    /// Every file that a candidate may read.
    fn paths(&self, spaces: &Spaces) -> Vec<PathBuf> {
        let settings = Simulate::declarations();
        let is_path = |key: &str| {
            settings
                .iter()
                .any(|setting| setting.key == key && setting.is_path)
        };
        let fixed = spaces
            .own
            .fixed
            .iter()
            .filter(|(key, _)| is_path(key))
            .map(|(_, path)| path.into());
        let varied = spaces
            .own
            .axes
            .iter()
            .filter(|axis| is_path(axis.key))
            .flat_map(|axis| &axis.values);
        fixed.chain(varied.map(PathBuf::from)).collect()
    }

    /// Their digests. `None` if a result could depend on something that has none: a pipe, or the host's own code.
    fn inputs(&self, spaces: &Spaces) -> Result<Option<Row>> {
        let mut digests = Row::new();
        for path in self.paths(spaces) {
            let digest = match self.hooks.files.get(&path) {
                Some(bytes) => digest(&bytes[..])?,
                None if path == Path::new("-") || path.exists() && !path.is_file() => {
                    return Ok(None);
                }
                None => digest_file(&path)?,
            };
            digests.insert(path.to_string_lossy().into_owned(), digest.into());
        }
        Ok(self.hooks.policies.is_empty().then_some(digests))
    }

    fn open_store(&self, spaces: &Spaces) -> Result<Store> {
        let Some(folder) = &self.out else {
            return Store::open(None, Value::Null);
        };
        let inputs = self.inputs(spaces)?;
        if inputs.is_none() {
            tracing::warn!(
                "with a pipe or an own policy no trials are kept, so an interrupted tuning starts afresh"
            );
        }
        Store::open(inputs.as_ref().map(|_| &**folder), inputs.into())
    }

    fn weighs_levers(&self) -> bool {
        self.out.is_some() && !self.no_levers
    }

    /// How many steps progress counts.
    fn steps(&self, spaces: &Spaces) -> usize {
        let has_report = self.out.is_some() && self.shard.is_none();
        spaces.goals.len() * Tuner::steps_of_profile(spaces.opponents.len())
            + usize::from(self.weighs_levers())
            + usize::from(has_report)
    }

    /// One for each goal. Each starts from the one before.
    fn profiles(&self, tuner: &Tuner<'_>, goals: &[Goal], featured: usize) -> Result<Vec<Profile>> {
        let mut profiles: Vec<Profile> = Vec::new();
        for (number, &goal) in goals.iter().enumerate() {
            let start = profiles
                .last()
                .map_or(tuner.space.start(), |before| before.candidate.clone());
            let mut profile =
                tuner.profile(&start, goal, self.weighs_levers() && number == featured)?;
            if let Some(before) = profiles
                .last()
                .filter(|before| before.choice.texts != profile.choice.texts)
            {
                let climb = tuner.climb(&tuner.space, "the switch");
                profile.switch_db = Some(climb.switch(
                    [&before.candidate, &profile.candidate],
                    [before.snr_db, profile.snr_db],
                )?);
            }
            profiles.push(profile);
        }
        Ok(profiles)
    }

    pub(crate) fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let spaces = self.spaces()?;
        let record =
            pages::prepare_report(self.out.as_deref(), self.paths(&spaces).iter(), false, &[])?;
        let store = self.open_store(&spaces)?;
        let source = self
            .live
            .source(&self.input, &self.video.scoring.input, progress)?;
        warn_if_slow(&source);
        let is_whole = self.live.frames.is_none_or(|most| source.frames() < most);
        if is_whole && source.duration().as_secs_f64() < SHORTEST_SECONDS {
            tracing::warn!(
                "the video lasts under {SHORTEST_SECONDS} s, so the tuning sees little but the encoder's start"
            );
        }
        let source_in_words = match is_whole {
            true => describe(&source),
            false => format!("its first {}", describe(&source)),
        };
        let stillness = warn_if_still(&source, progress)?;
        let video = Video::Live(source);
        let progress = &Steps::new(progress, self.steps(&spaces));

        let mut experiment = Experiment::new(Vec::new());
        (experiment.runs, experiment.seed) = (self.runs, self.radio.shared.seed);
        (experiment.metric, experiment.target) = (self.quality.metric, self.target);
        self.search.apply(&mut experiment, &self.snr_db)?;
        let Spaces {
            own,
            opponents,
            goals,
        } = spaces;
        let mut tuner = Tuner {
            trials: Trials {
                video: &video,
                hooks: &self.hooks,
                experiment,
                store,
                shard: self.shard,
                rounds: 0.into(),
                progress,
            },
            space: own,
            opponents,
            limits: Limits {
                freeze_ms: self.max_freeze_ms,
                delay_ms: self.max_delay_ms,
            },
        };
        // What is wrong with any space is found now, and not after the others are tuned.
        for (name, space) in &tuner.opponents {
            tuner.climb(space, name).first(&space.start())?;
        }
        let first = tuner.space.texts(
            &tuner
                .climb(&tuner.space, "the system")
                .first(&tuner.space.start())?,
        );
        tuner.trials.experiment.systems = vec![quietly(|| tuner.trials.system(TUNED, &first))?];

        let featured = (goals.len() - 1) / 2;
        let profiles = self.profiles(&tuner, &goals, featured)?;
        let other_releases = tuner.trials.store.warn_of_other_releases();
        if self.shard.is_some() {
            return Ok(Outcome::new(
                "tune",
                self.config(),
                Vec::new(),
                "This shard is done; the same command without --shard writes the report.\n"
                    .to_owned(),
            ));
        }

        let profile = &profiles[featured];
        let mut chosen = tuner.trials.simulate(&profile.choice.texts)?;
        chosen.resolve()?;
        chosen.warn_unused_by(&chosen.policy.kinds());
        let record_run = |folder| {
            progress.next_step();
            let snr_db = number(tuner.main_row(&profile.judged), "snr_db");
            anyhow::Ok((
                folder,
                tuner.trials.record(&profile.shown(), snr_db, record)?,
            ))
        };
        let report = self.out.as_deref().map(record_run).transpose()?;

        // A default would pin its setting if the configuration were given again, so only what was given has a value.
        let mut config = self.config();
        let is_open = |key: &str| {
            !self.given.has(key)
                && (self.losses.is_given() || !["snr_db", "runs", "seed", "metric"].contains(&key))
        };
        config
            .iter_mut()
            .filter(|(key, _)| is_open(key))
            .for_each(|(_, value)| *value = Value::Null);
        Findings {
            tuner: &tuner,
            profiles,
            featured,
            is_searched: matches!(goals[0], Goal::Target { .. }),
            source_in_words,
            earlier_warnings: stillness.into_iter().chain(other_releases).collect(),
            config,
        }
        .present(report)
    }
}
