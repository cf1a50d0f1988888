//! `lossvis tag` and `lossvis relay`. They run until [`Progress::carries_on`] says no.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use lossvis_phy::Decibels;
use lossvis_rtp::{ExtensionId, Port, RelayStatistics, TagOptions, TagStatistics, parameter_sets};
use lossvis_sim::{PolicyKind, Progress, Radio};

use crate::files;
use crate::outcome::{Outcome, study};
use crate::rows::{Row, number, row};
use crate::settings::{Field, HeaderSettings, RadioSettings, Snr, read_model, settings};

settings! {
    /// Where packets come from and go.
    pub(crate) struct Ends {
        /// Where RTP comes in. A port alone is on loopback
        #[setting(default("127.0.0.1:5004"), shown_as("ADDR:PORT"))]
        listen: SocketAddr,
        /// Where it goes
        #[setting(shown_as("ADDR:PORT"))]
        forward: SocketAddr,
        /// The number of the header extension, 1 to 14
        #[setting(default("1"), range(1, 14))]
        extension_id: u8,
    }
}

impl Ends {
    fn open(&mut self) -> Result<Port> {
        let port = Port::open(self.listen, self.forward)
            .with_context(|| format!("cannot listen on {}", self.listen))?;
        self.listen = port.address()?;
        tracing::info!(
            "listening on {}, forwarding to {}; Ctrl-C ends it",
            self.listen,
            self.forward
        );
        Ok(port)
    }
}

/// Statistics as a row, and as a line to read.
struct Figures {
    row: Row,
    line: String,
}

impl Figures {
    fn of_tagger(statistics: &TagStatistics) -> Self {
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
        };

        let line = format!(
            "{scored} packets scored, {unscored} unscored, {untouched} passed untouched; \
             added delay {median:.1} ms, 99% within {high:.1} ms"
        );
        Self { row, line }
    }

    fn of_relay(statistics: &RelayStatistics) -> Self {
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
        Self { row, line }
    }

    fn show(&self, progress: &dyn Progress, stop: &AtomicBool) {
        stop.fetch_or(!progress.carries_on(&self.line), Ordering::Relaxed);
    }

    fn conclude(self, command: &str, config: Row) -> Outcome {
        if number(&self.row, "send_errors") > 0.0 {
            tracing::warn!(
                "the system refused to send {} datagrams; check --forward",
                self.row["send_errors"]
            );
        }
        Outcome::new(command, config, vec![self.row], self.line + "\n")
    }
}

settings! {
    /// Adds visibility to live H.264 over RTP, until [`Progress::carries_on`] says no.
    pub struct Tag {
        ends: Ends,
        /// The sender's SDP file, for parameter sets that do not come in band
        #[setting(shown_as("FILE"))]
        sdp: Option<PathBuf>,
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
        options.model = read_model(self.model.as_deref())?;
        options.quantizer = self.header.resolve()?;
        options.extension = ExtensionId::new(self.ends.extension_id)?;
        options.max_delay = Duration::from_secs_f64(self.max_delay_ms / 1e3);
        if let Some(path) = &self.sdp {
            options.parameter_sets = files::read(path, 1, parameter_sets)?;
        }

        let port = self.ends.open()?;
        let stop = AtomicBool::new(false);
        let report =
            |statistics: &TagStatistics| Figures::of_tagger(statistics).show(progress, &stop);
        let statistics = lossvis_rtp::tag(&port, &options, &stop, report);
        Ok(Figures::of_tagger(&statistics).conclude("tag", self.config()))
    }
}

settings! {
    /// Passes live RTP through the simulated link, until [`Progress::carries_on`] says no.
    pub struct Relay {
        ends: Ends,
        /// Es/N0
        #[setting(default("10"), signed)]
        snr_db: Snr,
        /// The policy
        #[setting(default("deadline"))]
        policy: PolicyKind,
        radio: RadioSettings,
    }
}
study!(Relay);

impl Relay {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        let mut setup = self.radio.resolve()?;
        self.radio.resolve_coherence(&mut setup, None);
        let radio = Radio::new(
            &setup,
            self.policy,
            Decibels(self.snr_db.0),
            self.radio.shared.seed,
        )?;
        let extension = ExtensionId::new(self.ends.extension_id)?;

        let port = self.ends.open()?;
        let stop = AtomicBool::new(false);
        let report =
            |statistics: &RelayStatistics| Figures::of_relay(statistics).show(progress, &stop);
        let statistics = lossvis_rtp::relay(
            &port,
            radio,
            extension,
            self.radio.deadline(),
            &stop,
            report,
        )?;
        Ok(Figures::of_relay(&statistics).conclude("relay", self.config()))
    }
}
