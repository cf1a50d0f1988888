//! `lossvis tag` and `lossvis relay`. They run until [`Progress::carries_on`] says no.

use std::net::SocketAddr;
use std::sync::atomic::AtomicBool;
use std::{path::PathBuf, time::Duration};

use anyhow::{Result, bail};
use lossvis_phy::Decibels;
use lossvis_rtp::{
    ExtensionId, Markings, Port, RelayOptions, RelayStatistics, Session, TagOptions, TagStatistics,
};
use lossvis_sim::{PolicyKind, Progress, Radio};

use crate::error::Usage;
use crate::files;
use crate::live::{Figures, open_port};
use crate::outcome::{Outcome, study};
use crate::rows::row;
use crate::settings::{
    Field, GivenKeys, HeaderSettings, ModelKind, RadioSettings, Snr, choices, settings, warn_unused,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Marking {
    Lossvis,
    PduSet,
    Dscp,
}
choices!(Marking { "lossvis" => Lossvis, "pdu-set" => PduSet, "dscp" => Dscp });

settings! {
    /// Where packets come from and go.
    pub(crate) struct Endpoints {
        /// Where RTP comes in. A port alone is on loopback
        #[setting(default("127.0.0.1:5004"), shown_as("ADDR:PORT"))]
        listen: SocketAddr,
        /// Where it goes
        #[setting(shown_as("ADDR:PORT"))]
        forward: SocketAddr,
                /// The forms of the visibility: our own extension, 3GPP's PDU Set extension, or
                /// AF41 to AF43
        #[setting(default("lossvis"), comma_separated, shown_as("A,B"))]
        marking: Vec<Marking>,
        /// The agreed number of the header extension, 1 to 14 [default: the SDP's, else one that
        /// nobody else uses]
        #[setting(range(1, 14))]
        extension_id: Option<u8>,
        /// The same for the PDU Set, where both extensions are in use
        #[setting(range(1, 14))]
        pdu_set_id: Option<u8>,
        /// The sender's SDP file, for extension ids, payload types and parameter sets
        #[setting(shown_as("FILE"))]
        sdp: Option<PathBuf>,
    }
}

impl Endpoints {
    fn session(&self) -> Result<Option<Session>> {
        self.sdp
            .as_deref()
            .map(|path| files::read(path, 1, Session::parse))
            .transpose()
    }

    fn markings(&self) -> Result<Markings> {
        let mut markings = Markings::default();
        markings.lossvis = self.marking.contains(&Marking::Lossvis);
        markings.pdu_set = self.marking.contains(&Marking::PduSet);
        markings.dscp = self.marking.contains(&Marking::Dscp);

        let given = self.extension_id.map(ExtensionId::new).transpose()?;
        markings.lossvis_id = given.filter(|_| markings.lossvis);
        markings.pdu_set_id = self
            .pdu_set_id
            .map(ExtensionId::new)
            .transpose()?
            .or(given.filter(|_| !markings.lossvis));
        if markings.lossvis_id.is_some() && markings.lossvis_id == markings.pdu_set_id {
            bail!(Usage(
                "--extension-id and --pdu-set-id must differ".to_owned()
            ));
        }

        if self.pdu_set_id.is_some() && !markings.pdu_set {
            warn_unused("pdu_set_id", "--marking has no pdu-set");
        }
        let names_the_pdu_set = markings.pdu_set && markings.pdu_set_id == given;
        if given.is_some() && !markings.lossvis && !names_the_pdu_set {
            warn_unused(
                "extension_id",
                "--marking has no extension left for it to name",
            );
        }
        Ok(markings)
    }

    fn open(&mut self) -> Result<Port> {
        open_port(&mut self.listen, self.forward)
    }
}

fn tagger_figures(statistics: &TagStatistics) -> Figures {
    let TagStatistics {
        scored,
        unscored,
        untouched,
        send_errors,
        ..
    } = *statistics;

    let [median, high] =
        [0.5, 0.99].map(|share| statistics.delay_quantile(share).as_micros() as f64 / 1e3);
    let row = row! {
        "packets": scored + unscored,
        "scored": scored,
        "unscored": unscored,
        "untouched": untouched,
        "send_errors": send_errors,
        "delay_p50_ms": median,
        "delay_p99_ms": high,
    "lossvis_id": statistics.lossvis_id.map(ExtensionId::get),
    "pdu_set_id": statistics.pdu_set_id.map(ExtensionId::get),
    };

    let line = format!(
        "{scored} packets scored, {unscored} unscored, {untouched} passed untouched; \
             added delay {median:.1} ms, 99% within {high:.1} ms"
    );
    Figures { row, line }
}

fn relay_figures(statistics: &RelayStatistics) -> Figures {
    let RelayStatistics {
        packets,
        untagged,
        delivered,
        lost,
        late,
        backlog,
        ..
    } = *statistics;

    let delay = 1e3 * statistics.total_delay.as_secs_f64() / delivered.max(1) as f64;
    let row = row! {
        "packets": packets,
        "delivered": delivered,
        "lost": lost,
        "late": late,
        "backlog": backlog,
        "untagged": untagged,
        "delivered_bytes": statistics.delivered_bytes,
        "delay_mean_ms": delay,
        "rtcp": statistics.rtcp,
        "garbage": statistics.garbage,
        "send_errors": statistics.send_errors,
    };

    let line = format!(
        "{packets} packets ({untagged} untagged): {delivered} delivered, {lost} lost \
             ({late} late), {backlog} waiting; mean delay {delay:.1} ms"
    );
    Figures { row, line }
}

settings! {
    /// Adds visibility to live H.264 or HEVC over RTP, until [`Progress::carries_on`] says no.
    pub struct Tag {
        endpoints: Endpoints,
        /// Where the scores come from: the visibility model; a model of slice headers alone; or I
        /// over P over B and nothing else. The last two decode nothing
        #[setting(default("model"))]
        scorer: ModelKind,
        /// A model file, in place of the built-in model
        #[setting(shown_as("FILE"))]
        model: Option<PathBuf>,
        /// How long a packet may wait for its score, before it goes on with the highest visibility
        #[setting(default("55"), range(0, 1000))]
        max_delay_ms: f64,
        header: HeaderSettings,
    }
}
study!(Tag);

impl Tag {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let mut options = TagOptions::default();
        options.model = self.scorer.read(self.model.as_deref())?;
        self.scorer.warn_if_unread(self.model.as_deref());
        if self.header.visibility_bits.is_some()
            && !self.endpoints.marking.contains(&Marking::Lossvis)
        {
            warn_unused("visibility_bits", "only the marking lossvis carries them");
        }
        options.quantizer = self.header.resolve()?;
        options.markings = self.endpoints.markings()?;
        options.max_delay = Duration::from_secs_f64(self.max_delay_ms / 1e3);
        if let Some(session) = self.endpoints.session()? {
            options.learn(&session);
        }

        let port = self.endpoints.open()?;
        let stop = AtomicBool::new(false);
        let report = |statistics: &TagStatistics| tagger_figures(statistics).show(progress, &stop);
        let statistics = lossvis_rtp::tag(&port, &options, &stop, report);
        let used = statistics
            .lossvis_id
            .or(statistics.pdu_set_id)
            .unwrap_or_default();
        self.endpoints.extension_id.get_or_insert(used.get());
        Ok(tagger_figures(&statistics).conclude("tag", self.config()))
    }
}

settings! {
    /// Passes live RTP through the simulated link, until [`Progress::carries_on`] says no.
    pub struct Relay {
        endpoints: Endpoints,
        /// Es/N0
        #[setting(default("10"), signed)]
        snr_db: Snr,
        /// The policy; with --mcs or no feedback it is `fixed` by default
        #[setting(default("deadline"))]
        policy: PolicyKind,
        /// Forward each packet as it arrives, and not in the order in which they were sent
        out_of_order: bool,
        radio: RadioSettings,
        given: GivenKeys,
    }
}
study!(Relay);

impl Relay {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let mut setup = self.radio.resolve()?;
        if self.radio.implies_fixed() && !self.given.has("policy") {
            self.policy = PolicyKind::Fixed;
        }
        setup
            .check_policy(self.policy)
            .map_err(|cause| Usage(cause.to_string()))?;
        self.radio.warn_unused_by(&[self.policy]);
        self.radio.resolve_coherence(&mut setup, None);
        let radio = Radio::new(
            &setup,
            self.policy,
            Decibels(self.snr_db.0),
            self.radio.shared.seed,
        )?;
        let mut options = RelayOptions::default();
        options.markings = self.endpoints.markings()?;
        options.deadline = self.radio.deadline();
        options.is_out_of_order = self.out_of_order;
        if let Some(session) = self.endpoints.session()? {
            options.markings.learn(&session);
        }
        let relay = lossvis_rtp::Relay::with_options(radio, options)?;

        let port = self.endpoints.open()?;
        let stop = AtomicBool::new(false);
        let report = |statistics: &RelayStatistics| relay_figures(statistics).show(progress, &stop);
        let statistics = lossvis_rtp::run_relay(&port, relay, &stop, report)?;
        self.endpoints
            .extension_id
            .get_or_insert(ExtensionId::default().get());
        Ok(relay_figures(&statistics).conclude("relay", self.config()))
    }
}
