//! `lossvis compare`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use anyhow::Result;
use lossvis_media::Concealment;
use lossvis_sim::{Contest, PolicyKind, Progress, System};

use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::pages;
use crate::rows::text;
use crate::settings::{
    CallSettings, Field, InputSettings, Item, PacketSettings, RadioSettings, SenderSettings,
    Setting, Snrs, read_model, settings,
};

/// The systems that go by a word.
const PRESETS: [(&str, &str); 2] = [
    (
        "common",
        "slice_bytes=0,concealment=freeze,repair=keyframe,policy=blind-plain,load=0.4",
    ),
    (
        "best",
        "slice_bytes=500,concealment=ffmpeg,repair=reference,policy=deadline",
    ),
];
const LONGEST_NAME: usize = 40;

settings! {
    /// Sets whole live systems side by side, each at its own best load.
    pub struct Compare {
        /// Any video, or - for standard input. It is encoded live, and is the reference too
        #[setting(positional)]
        input: PathBuf,
        /// A system: `common` or `best`, a name, and `simulate`'s flags for sender, policy and
        /// concealment, as in "best,name=blind,policy=blind"; may be given many times
        /// [default: common, and best]
        #[setting(shown_as("FLAG=VALUE,..."))]
        system: Vec<Described>,
        /// Es/N0 as for `simulate`, or `auto` to search for where each system reaches --target
        #[setting(default("auto"), signed)]
        snr_db: Snrs,
        /// The MS-SSIM against the source for which the required Es/N0 is reported
        #[setting(default("0.97"), range(0, 1), shown_as("MS_SSIM"))]
        target: f64,
        /// Independent channel draws to average over. Loads are chosen on as many others
        #[setting(default("4"), range(1, 10_000))]
        runs: usize,
        /// Keep each system's load or bit rate as it is given
        no_tune: bool,
        /// Write report.html here, with CSV files and figures
        #[setting(shown_as("DIR"))]
        out: Option<PathBuf>,
        /// Also write what the viewer sees in the report's run, as DIR/NAME.y4m
        #[setting(requires("out"))]
        save_video: bool,
        /// A model file, in place of the built-in model
        #[setting(shown_as("FILE"))]
        model: Option<PathBuf>,
        call: CallSettings,
        radio: RadioSettings,
        packets: PacketSettings,
        reading: InputSettings,
    }
}
study!(Compare);

settings! {
    /// What sets one system apart from the others.
    struct Parts {
        /// What it is called
        name: Option<Name>,
        /// The radio's policy
        #[setting(default("deadline"))]
        policy: PolicyKind,
        /// How the receiver fills holes
        #[setting(default("ffmpeg"))]
        concealment: Concealment,
        sender: SenderSettings,
    }
}

/// A word that can be part of a file's name.
#[derive(Clone, Debug)]
pub(crate) struct Name(String);

impl Item for Name {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let is_plain = text
            .chars()
            .all(|letter| letter.is_ascii_alphanumeric() || "-_".contains(letter));
        let fits = (1..=LONGEST_NAME).contains(&text.len()) && !text.starts_with('-');
        (is_plain && fits)
            .then(|| Self(text.to_owned()))
            .ok_or(format!(
                "expected up to {LONGEST_NAME} letters, digits, - and _"
            ))
    }

    fn json(&self) -> serde_json::Value {
        self.0.as_str().into()
    }
}

/// A whole system as one value.
#[derive(Clone, Debug)]
pub(crate) struct Described(Parts);

/// The keys and values of a description. Presets fill in what it leaves open, wherever they stand.
fn pairs(description: &str) -> Result<BTreeMap<String, String>, String> {
    let mut given = BTreeMap::new();
    let mut of_presets = BTreeMap::new();
    for part in description.split(',').map(str::trim) {
        let overrides = if let Some((key, value)) = part.split_once('=') {
            let earlier = given.insert(key.replace('-', "_"), value.to_owned());
            earlier.is_some_and(|earlier| earlier != value)
        } else if let Some((name, preset)) = PRESETS.iter().find(|(name, _)| *name == part) {
            let is_second = !of_presets.is_empty();
            of_presets.extend(pairs(&format!("name={name},{preset}"))?);
            is_second
        } else {
            return Err(format!("`{part}` is not FLAG=VALUE, `common` or `best`"));
        };
        if overrides {
            tracing::warn!("in the system `{description}`, `{part}` overrides an earlier part");
        }
    }

    if given.get("sender").is_some_and(|sender| sender == "fixed") {
        of_presets.remove("load");
    }
    of_presets.extend(given);
    Ok(of_presets)
}

impl Item for Described {
    fn parse(description: &str, _: &Setting) -> Result<Self, String> {
        let mut given = pairs(description)?;
        given
            .entry("sender".to_owned())
            .or_insert("adaptive".to_owned());
        Parts::from_texts(given)
            .map(Self)
            .map_err(|cause| cause.to_string())
    }

    fn json(&self) -> serde_json::Value {
        let config = self.0.config();
        let given = config.iter().filter(|(_, value)| !value.is_null());
        given
            .map(|(key, value)| format!("{key}={}", text(value)))
            .collect::<Vec<_>>()
            .join(",")
            .into()
    }
}

impl Compare {
    fn systems(&mut self) -> Result<Vec<System>> {
        if self.system.is_empty() {
            self.system =
                Self::from_texts([("input", "-"), ("system", "common"), ("system", "best")])?
                    .system;
        }

        let mut systems: Vec<System> = Vec::new();
        for (number, Described(parts)) in (1..).zip(&mut self.system) {
            let Name(name) = parts
                .name
                .get_or_insert(Name(format!("system-{number}")))
                .clone();
            if systems.iter().any(|other| other.name == name) {
                return Err(Usage(format!(
                    "two systems are called `{name}`; give one of them name=..."
                ))
                .into());
            }
            systems.push(System {
                name,
                ..parts
                    .sender
                    .system(parts.policy, parts.concealment, &self.radio)?
            });
        }
        Ok(systems)
    }

    /// Warns of the settings that none of `systems` has a use for.
    fn warn_unused_by(&self, systems: &[System]) {
        let policies: Vec<PolicyKind> = systems.iter().map(|system| system.policy).collect();
        self.radio.shared.warn_unused_by(&policies);
        self.call.warn_unused_by(systems);
        let reads_scores =
            |system: &System| system.policy.reads_visibility() || system.repair_above.get() > 0.0;
        if self.model.is_some() && !systems.iter().any(reads_scores) {
            tracing::warn!("none of these systems reads visibility, so --model steers no packet");
        }
        if !self.no_tune {
            tracing::info!(
                "each system's load or bit rate is only where tuning starts; --no-tune keeps it"
            );
        }
    }

    pub(crate) fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let link = self.radio.resolve()?;
        let systems = self.systems()?;
        self.warn_unused_by(&systems);
        let model = read_model(self.model.as_deref())?;
        let packetizer = self.packets.resolve(self.radio.deadline())?;

        let inputs = std::iter::once(&self.input)
            .chain(&self.model)
            .chain(self.radio.shared.inputs());
        let videos: Vec<&str> = systems
            .iter()
            .filter(|_| self.save_video)
            .map(|system| system.name.as_str())
            .collect();
        let record = self
            .out
            .as_deref()
            .map(|folder| pages::prepare(folder, inputs, &videos))
            .transpose()?;

        let footage = self.call.footage(&self.input, &self.reading, progress)?;
        let mut call = self
            .call
            .call(&footage, &mut self.radio, link, packetizer)?;
        call.model = model;
        call.runs = self.runs;
        let contest = Contest {
            call,
            systems,
            snrs: self.snr_db.decibels(),
            target: self.target,
            is_tuned: !self.no_tune,
            record,
        };
        let findings = contest.run(progress)?;
        pages::live::conclude(
            "compare",
            self.config(),
            self.out.as_deref(),
            &contest,
            &findings,
        )
    }
}
