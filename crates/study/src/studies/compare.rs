//! `lossvis compare`.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use lossvis_app::Codec;
use lossvis_media::{Concealment, EncodeOptions};
use lossvis_sim::{
    EncoderSetup, Experiment, PolicyKind, Progress, SenderSetup, System, TransportSetup,
};

use crate::Hooks;
use crate::error::Usage;
use crate::outcome::{Outcome, study};
use crate::pages::{self, Conclusion, Exhibit};
use crate::rows::text;
use crate::settings::{
    FecCode, FecSettings, Feedback, Field, InputSettings, Item, LiveSettings, MetricSettings,
    ModelKind, PacketSettings, RadioSettings, SearchSettings, SenderSettings, Setting, Snrs,
    settings,
};

/// The systems that go by a word.
pub(super) const PRESETS: [(&str, &str); 4] = [
    (
        "common",
        "slice_bytes=0,concealment=freeze,repair=keyframe,policy=blind-plain,load=0.4",
    ),
    (
        "best",
        "slice_bytes=500,concealment=ffmpeg,repair=reference,policy=deadline",
    ),
    (
        "call",
        "slice_bytes=0,concealment=freeze,repair=keyframe,policy=fifo,skip_frames=on,late=play",
    ),
    (
        "drone",
        "sender=fixed,codec=hevc,slices=1,temporal_mv=on,gop_ms=1000,repair=none,fec=8/12,concealment=ffmpeg,feedback=none,policy=fixed",
    ),
];
const LONGEST_NAME: usize = 40;

settings! {
    /// Sets whole live systems side by side, each at its own best load.
    pub struct Compare {
        /// Any video, or - for standard input. It is encoded live, and is the reference too
        #[setting(positional)]
        input: PathBuf,
        /// A system: `common`, `best`, `call` or `drone`, a name, and `simulate`'s flags for sender, policy,
        /// MCS, FEC and concealment, as in "best,name=blind,policy=blind"; may be given many times
        /// [default: common, and best]
        #[setting(shown_as("FLAG=VALUE,..."))]
        system: Vec<Described>,
        /// The codec of the systems that name none [default: h264]
        codec: Option<Codec>,
        /// Es/N0 as for `simulate`, or `auto` to search for where each system reaches --target
        #[setting(default("auto"), signed)]
        snr_db: Snrs,
        /// The score against the source for which the required Es/N0 is reported [default: 0.97; or
        /// 80 for VMAF]
        #[setting(range(0, 100), shown_as("SCORE"))]
        target: Option<f64>,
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
        /// Where the scores come from: the visibility model; a model of slice headers alone; or I
        /// over P over B and nothing else
        #[setting(default("model"))]
        scorer: ModelKind,
        /// A model file, in place of the built-in model
        #[setting(shown_as("FILE"))]
        model: Option<PathBuf>,
        quality: MetricSettings,
        search: SearchSettings,
        live: LiveSettings,
        radio: RadioSettings,
        packets: PacketSettings,
        reading: InputSettings,
        hooks: Arc<Hooks>,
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
        concealment: Option<Concealment>,
        /// The codec
        codec: Option<Codec>,
        /// The scheme of the policy `fixed`
        #[setting(range(0, 28))]
        mcs: Option<u8>,
        /// With `none` it does without the link's feedback
        feedback: Option<Feedback>,
        /// Packet FEC
        fec: Option<FecCode>,
        /// How long its blocks wait for their packets
        fec_wait_ms: Option<f64>,
        sender: SenderSettings,
    }
}

impl Parts {
    fn radio(&self, shared: &RadioSettings) -> RadioSettings {
        shared.for_system(self.mcs, self.feedback)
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
pub(crate) struct Described(Parts, String);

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
            return Err(format!(
                "`{part}` is not FLAG=VALUE, `common`, `best`, `call` or `drone`"
            ));
        };
        if overrides {
            tracing::warn!("in the system `{description}`, `{part}` overrides an earlier part");
        }
    }

    if given.get("sender").is_some_and(|sender| sender == "fixed") {
        of_presets.remove("load");
    }
    // A word's slices, repair and concealment are those that H.264 does best with.
    let codec = given
        .get("codec")
        .and_then(|codec| Codec::parse(codec, &Setting::new("codec", "", None)).ok());
    if codec.is_some_and(|codec| !EncodeOptions::can_limit_slices(codec))
        && !of_presets.contains_key("codec")
    {
        of_presets.retain(|_, value| !["500", "reference", "ffmpeg"].contains(&value.as_str()));
    }
    if given.contains_key("slices") {
        of_presets.remove("slice_bytes");
    }
    if given.contains_key("gop") {
        of_presets.remove("gop_ms");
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
            .map(|parts| Self(parts, description.to_owned()))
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
    /// Each system's encoder. Their names and other settings that were left open are filled in.
    fn encoders(&mut self) -> Result<Vec<EncoderSetup>> {
        if self.system.is_empty() {
            self.system =
                Self::from_texts([("input", "-"), ("system", "common"), ("system", "best")])?
                    .system;
        }

        let model = self.scorer.read(self.model.as_deref())?;
        self.scorer.warn_if_unread(self.model.as_deref());
        let (mut names, mut encoders) = (BTreeSet::new(), Vec::new());
        for (number, described) in (1..).zip(&mut self.system) {
            if let Some(codec) = self.codec.filter(|_| described.0.codec.is_none()) {
                let description = format!("{},codec={}", described.1, text(&codec.json()));
                *described = Described::parse(&description, &Setting::new("system", "", None))
                    .map_err(Usage)?;
            }
            let radio = described.0.radio(&self.radio);
            if described.0.feedback == Some(Feedback::Full) && !radio.has_feedback() {
                return Err(Usage(
                    "a system cannot have feedback on a link with --feedback none".to_owned(),
                )
                .into());
            }
            if radio.implies_fixed() && !pairs(&described.1).map_err(Usage)?.contains_key("policy")
            {
                described.0.policy = PolicyKind::Fixed;
            }
            let parts = &mut described.0;
            let codec = parts.codec.unwrap_or_default();
            let Name(name) = parts
                .name
                .get_or_insert(Name(format!("system-{number}")))
                .clone();
            if !names.insert(name.clone()) {
                return Err(Usage(format!(
                    "two systems are called `{name}`; give one of them name=..."
                ))
                .into());
            }
            let mut encoder = parts.sender.encoder(
                codec,
                parts.policy,
                *parts
                    .concealment
                    .get_or_insert(Concealment::usual_for(codec)),
                &radio,
                &mut self.live,
            )?;
            encoder.model = model.clone();
            encoders.push(encoder);
        }
        Ok(encoders)
    }

    /// Warns of the settings that no system has a use for.
    fn warn_unused_by(&self, encoders: &[EncoderSetup]) {
        let policies: Vec<PolicyKind> = self
            .system
            .iter()
            .map(|described| described.0.policy)
            .collect();
        self.radio.warn_unused_by(&policies);
        self.live.warn_unused_by(encoders);
        let reads_scores = policies.iter().any(|policy| policy.reads_visibility())
            || encoders
                .iter()
                .any(|encoder| encoder.repair_above.get() > 0.0);
        for (flag, is_given) in [
            ("model", self.model.is_some()),
            ("scorer", self.scorer != ModelKind::Pixels),
        ] {
            if is_given && !reads_scores {
                tracing::warn!(
                    "none of these systems reads visibility, so --{flag} steers no packet"
                );
            }
        }
        if !self.no_tune {
            tracing::info!(
                "each system's load or bit rate is only where tuning starts; --no-tune keeps it"
            );
        }
    }

    fn measure(self, progress: &dyn Progress) -> Result<Outcome> {
        Ok(self.conclude(progress)?.0)
    }

    /// The whole command, from the settings to the report.
    pub(crate) fn conclude(mut self, progress: &dyn Progress) -> Result<(Outcome, Exhibit)> {
        let mut link = self.radio.resolve()?;
        let target = self.quality.target(&mut self.target, 0.97)?;
        let encoders = self.encoders()?;
        let mut links = Vec::new();
        for Described(parts, _) in &self.system {
            let is_shared = parts.mcs.is_none() && parts.feedback.is_none();
            let own = if is_shared {
                link.clone()
            } else {
                parts.radio(&self.radio).resolve()?
            };
            own.check_policy(parts.policy)
                .map_err(|cause| Usage(cause.to_string()))?;
            if parts.mcs.is_some() {
                parts.radio(&self.radio).warn_of_unread_mcs(&[parts.policy]);
            }
            let config = parts.config();
            let given = ["fec", "fec_wait_ms"]
                .into_iter()
                .filter(|key| !config[*key].is_null());
            let code = given.map(|key| (key, text(&config[key]).into_owned()));
            let fec =
                FecSettings::from_texts(code)?.resolve(self.radio.deadline(), self.packets.mtu)?;
            links.push((own, fec));
        }
        self.warn_unused_by(&encoders);
        let packetizer = self.packets.resolve(self.radio.deadline())?;
        let source = self.live.source(&self.input, &self.reading, progress)?;
        self.radio.resolve_coherence(&mut link, None);

        let mut systems = Vec::new();
        for ((Described(parts, _), encoder), (mut own, fec)) in
            self.system.iter().zip(encoders).zip(links)
        {
            own.coherence = link.coherence;
            let radio = TransportSetup::Radio(Box::new(own), parts.policy);
            let mut system = System::new(SenderSetup::Live(&source, encoder), radio);
            system.name = parts.name.clone().map_or(system.name, |name| name.0);
            system.packetizer = packetizer.clone();
            system.fec = fec;
            system.concealment = parts.concealment.unwrap_or(system.concealment);
            parts.sender.complete(&mut system);
            systems.push(system);
        }
        let mut experiment = Experiment::new(systems);
        experiment.runs = self.runs;
        experiment.seed = self.radio.shared.seed;
        experiment.metric = self.quality.metric;
        experiment.target = Some(target);
        experiment.tunes_rate = !self.no_tune;
        self.search.apply(&mut experiment, &self.snr_db)?;
        let inputs = [&self.input]
            .into_iter()
            .chain(&self.model)
            .chain(self.reading.inputs())
            .chain(self.radio.shared.inputs());
        experiment.record = pages::prepare_report(
            self.out.as_deref(),
            inputs,
            self.save_video,
            &experiment.systems,
        )?;

        let conclusion = Conclusion {
            command: "compare",
            hooks: &self.hooks,
            config: self.config(),
            results: self.snr_db.run(&experiment, progress)?,
            experiment: &experiment,
        };
        conclusion.present(self.out.as_deref())
    }
}
