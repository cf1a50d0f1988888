//! The spaces that are searched where the user names none, and those of the opponents.

use anyhow::{Result, bail};
use lossvis_phy::{Decibels, Snr};

use super::space::{Axis, Candidate, Space, Texts};
use crate::error::Usage;
use crate::settings::{
    FecSettings, Field, Given, Item, RadioSettings, SenderSettings, USUAL_CROSS_LAYER_LOAD,
    USUAL_LOAD, choices,
};
use crate::studies::compare::PRESETS;
use crate::studies::simulate::Simulate;

const LOADS: [f64; 12] = [
    0.1, 0.15, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.7, 0.85, 1.0, 1.2,
];
/// The senders that have a load, with `simulate`'s default for each.
const USUAL_LOADS: [(&str, f64); 2] = [
    ("cross-layer", USUAL_CROSS_LAYER_LOAD),
    ("adaptive", USUAL_LOAD),
];
/// Bit rates are these times a power of ten: steps of about a quarter.
const PREFERRED_NUMBERS: [u64; 10] = [100, 125, 160, 200, 250, 315, 400, 500, 630, 800];
/// A fixed sender's buffer, in deadlines. The last is `simulate`'s default.
const BUFFERS: [f64; 3] = [0.6, 1.0, 1.5];
/// A block of FEC may wait for its packets for so many deadlines. The first is `simulate`'s default.
const FEC_WAITS: [f64; 3] = [1.0 / 3.0, 2.0 / 3.0, 1.0];
/// How many candidates are looked at for one that has a use for a setting.
const MOST_LOOKED_AT: usize = 1024;
/// A search starts at the MCS that Shannon's formula gives with this factor less SNR, for the code and the fades.
const FIRST_MARGIN: f64 = 4.0;
/// Its first bit rate takes this share of the air time.
const FIRST_AIR_SHARE: f64 = 0.7;

/// A system that others use.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Opponent {
    Call,
    Drone,
    Common,
}
choices!(Opponent { "call" => Call, "drone" => Drone, "common" => Common });

/// What is known of the link before any run.
pub(super) struct Outlook {
    /// Where the search starts.
    pub(super) snr_db: f64,
    pub(super) bandwidth_hz: f64,
    pub(super) deadline_ms: f64,
    /// The bits in a symbol of each MCS.
    pub(super) efficiencies: Vec<f64>,
}

impl Space {
    fn is(&self, key: &str, word: &str) -> bool {
        self.fixed.get(key).is_some_and(|text| text == word)
    }

    fn may_be(&self, key: &str, word: &str) -> bool {
        self.is(key, word)
            || self
                .axes
                .iter()
                .any(|axis| axis.key == key && axis.place(word).is_some())
    }

    fn has(&self, key: &str) -> bool {
        self.fixed.contains_key(key) || self.axes.iter().any(|axis| axis.key == key)
    }

    /// Adds `axis`, unless the user has said something of its key or of one that it `replaces`.
    fn offer(&mut self, axis: Axis, replaces: &[&str]) {
        if !self.has(axis.key) && !replaces.iter().any(|key| self.has(key)) {
            self.axes.push(axis);
        }
    }

    fn has_fixed_mcs(&self) -> bool {
        let is_implied =
            !self.has("policy") && (self.has("mcs") || self.may_be("feedback", "none"));
        !self.has("loss") && (is_implied || self.may_be("policy", "fixed"))
    }

    /// Adds the rates that no system can do without.
    fn offer_rates(&mut self, outlook: &Outlook) -> Result<()> {
        let wanted = (Snr::from(Decibels(outlook.snr_db)).0 / FIRST_MARGIN).ln_1p() / 2_f64.ln();
        let first = outlook
            .efficiencies
            .iter()
            .rposition(|&bits| bits <= wanted)
            .unwrap_or(0);
        if self.has_fixed_mcs() {
            self.offer(
                Axis::new("mcs", 0..outlook.efficiencies.len()).with(&first.to_string(), ""),
                &[],
            );
        }
        let is_possible = |(sender, _): &(&str, f64)| self.may_be("sender", sender);
        if let Some((_, load)) = USUAL_LOADS.into_iter().find(is_possible) {
            let load = load.to_string();
            self.offer(Axis::new("load", LOADS).with(&load, &load), &[]);
        }
        if self.may_be("sender", "fixed") && !self.has("bitrate") {
            if self.has("loss") {
                bail!(Usage(
                    "--loss carries any bit rate, so tuning needs a --bitrate".to_owned()
                ));
            }
            let kilobits = [1, 10, 100, 1000]
                .into_iter()
                .flat_map(|scale| PREFERRED_NUMBERS.map(|number| number * scale / 10));
            let mcs = self
                .fixed
                .get("mcs")
                .and_then(|mcs| mcs.to_str()?.parse().ok())
                .unwrap_or(first);
            let rate = FIRST_AIR_SHARE
                * outlook.bandwidth_hz
                * outlook.efficiencies.get(mcs).unwrap_or(&1.0);
            self.axes.push(
                Axis::new("bitrate", kilobits.map(|rate| format!("{rate}k")))
                    .with(&rate.to_string(), ""),
            );
        }
        Ok(())
    }

    /// `candidate` at the usual load of its sender, if that is another than the one of `before`. A load that suits one
    /// sender would hide what the other can do.
    pub(super) fn with_load_of_sender(
        &self,
        before: &Candidate,
        mut candidate: Candidate,
    ) -> Option<Candidate> {
        let number = |key: &str| self.axes.iter().position(|axis| axis.key == key);
        let (sender, load) = (number("sender")?, number("load")?);
        let name = &self.axes[sender].values[candidate[sender]];
        let (_, usual) = USUAL_LOADS.into_iter().find(|(own, _)| own == name)?;
        candidate[load] = self.axes[load].place(&usual.to_string())?;
        (candidate[sender] != before[sender]).then_some(candidate)
    }

    /// A fixed sender knows nothing of the link, so only its buffer keeps a key frame from being late.
    fn offer_buffer(&mut self, outlook: &Outlook) {
        if self.is("sender", "fixed") && !self.has("loss") {
            let sizes = BUFFERS.map(|deadlines| {
                (deadlines * outlook.deadline_ms)
                    .round()
                    .max(10.0)
                    .to_string()
            });
            self.offer(
                Axis::new("buffer_ms", &sizes).with(&sizes[1], &sizes[2]),
                &[],
            );
        }
    }

    /// Adds the levers that suit this kind of link.
    fn offer_levers(&mut self) {
        let (is_hevc, is_one_way) = (self.is("codec", "hevc"), self.is("feedback", "none"));
        if is_hevc {
            self.offer(Axis::new("slices", [1, 4, 8]).with("4", "1"), &[]);
            self.offer(
                Axis::new("temporal_mv", ["off", "on"]).with("off", "on"),
                &[],
            );
            self.offer(
                Axis::new("concealment", ["mend", "ffmpeg"]).with("mend", "ffmpeg"),
                &[],
            );
        } else {
            self.offer(
                Axis::new("slice_bytes", [0, 250, 500, 1000]).with("500", "0"),
                &["slices"],
            );
        }

        if is_one_way {
            self.offer(Axis::new("repair", ["none", "refresh"]), &[]);
            self.offer(
                Axis::new("gop", [8, 15, 30, 60, 120]).with("30", "30"),
                &["gop_ms"],
            );
        } else {
            let repairs = if is_hevc {
                &["keyframe", "refresh"][..]
            } else {
                &["reference", "keyframe", "refresh"]
            };
            self.offer(
                Axis::new("repair", repairs).with(repairs[0], "keyframe"),
                &[],
            );
        }

        if self.has_fixed_mcs() || self.has("loss") {
            self.offer(Axis::new("fec", ["none", "64/80", "8/12", "8/16"]), &[]);
        } else {
            // Retries do what parity would, at less cost.
            self.offer(
                Axis::new("policy", ["deadline", "blind-plain"]).with("deadline", "blind-plain"),
                &[],
            );
            self.offer(
                Axis::new("scorer", ["model", "headers"]).with("model", "headers"),
                &["model"],
            );
        }
    }

    /// The space of the user's flags, which are `fixed`, and `axes`. What those leave open is filled in.
    pub(super) fn own(mut fixed: Texts, mut axes: Vec<Axis>, outlook: &Outlook) -> Result<Self> {
        for (number, axis) in axes.clone().into_iter().enumerate() {
            if axes[..number].iter().any(|other| other.key == axis.key) {
                bail!(Usage(format!(
                    "--vary names `{}` twice; give all its values at once",
                    axis.key
                )));
            }
            // A flag beside its axis is the value to start from, and to measure the lever against.
            if let Some(given) = fixed.remove(axis.key) {
                axes[number] = axis.with(&given.to_string_lossy(), &given.to_string_lossy());
            }
        }

        let (is_open, varied) = (axes.is_empty(), axes.len());
        let mut space = Self { fixed, axes };
        if space.may_be("sender", "recorded") {
            bail!(Usage("tuning encodes the video live, and judges it against the source; `lossvis sweep` varies a recorded stream's link".to_owned()));
        }
        if !space.has("sender") {
            let has_no_estimate = space.may_be("feedback", "none") || space.has("loss");
            let is_fixed = has_no_estimate || space.has("bitrate") && !space.has("load");
            if is_open && !is_fixed && !space.has_fixed_mcs() && !space.has("bitrate") {
                space.axes.push(
                    Axis::new("sender", ["cross-layer", "adaptive"])
                        .with("cross-layer", "adaptive"),
                );
            } else {
                space
                    .fixed
                    .insert("sender", if is_fixed { "fixed" } else { "adaptive" }.into());
            }
        }
        space.offer_rates(outlook)?;
        if is_open {
            space.offer_levers();
            space.offer_buffer(outlook);
        }
        if !space.has("policy") && !space.has_fixed_mcs() && !space.has("loss") {
            space.fixed.insert("policy", "deadline".into());
        }

        let candidates = space.around(
            &space.start(),
            |axis| !axis.is_rate(),
            usize::MAX,
            MOST_LOOKED_AT,
        );
        for axis in &space.axes[..varied] {
            if candidates
                .iter()
                .all(|candidate| !space.texts(candidate).contains_key(axis.key))
            {
                tracing::warn!(
                    "no system of this space has a use for `{}`, so varying it changes nothing",
                    axis.key
                );
            }
        }
        Ok(space)
    }

    /// That of `opponent`, on the link of the user's flags. It gets its own best bit rate, MCS, buffer and wait for FEC.
    pub(super) fn of_opponent(
        opponent: Opponent,
        mut fixed: Texts,
        outlook: &Outlook,
    ) -> Result<Self> {
        let name = opponent.name();
        let own_keys = [SenderSettings::declarations(), FecSettings::declarations()].concat();
        fixed.retain(|key, _| {
            !["policy", "mcs", "codec", "concealment", "scorer", "model"].contains(key)
                && own_keys.iter().all(|own| own.key != *key)
        });
        let mut space = Self {
            fixed,
            axes: Vec::new(),
        };
        if space.has("loss") {
            bail!(Usage(format!(
                "`{name}` is a system with a radio, and --loss has none"
            )));
        }
        if opponent == Opponent::Drone && !space.is("feedback", "none") {
            space
                .fixed
                .retain(|key, _| !RadioSettings::FEEDBACK_KEYS.contains(key));
        } else if opponent != Opponent::Drone && space.is("feedback", "none") {
            bail!(Usage(format!(
                "`{name}` needs a way back, and --feedback none has none; `drone` is the opponent for such a link"
            )));
        }

        let settings = Simulate::declarations();
        let (_, preset) = PRESETS
            .iter()
            .find(|(word, _)| *word == name)
            .expect("each opponent is a word of `compare`");
        space.fixed.insert("sender", "adaptive".into());
        for (key, value) in preset
            .split(',')
            .filter_map(|part| part.split_once('='))
            .filter(|(key, _)| *key != "load")
        {
            space
                .fixed
                .insert(Given::find(&settings, key)?.key, value.into());
        }
        space.offer_rates(outlook)?;
        space.offer_buffer(outlook);
        if space.has("fec") {
            // A block that is closed early gets more than its share of parity.
            let waits = FEC_WAITS.map(|deadlines| (deadlines * outlook.deadline_ms).round());
            space.axes.push(Axis::new("fec_wait_ms", waits));
        }
        Ok(space)
    }
}

impl Opponent {
    pub(super) fn name(self) -> &'static str {
        let is_own = |word: &&str| self.json() == *word;
        let mut words = Self::WORDS.iter().copied();
        words.find(is_own).expect("each has a word")
    }
}
