//! `lossvis tag` and `lossvis relay`.

use std::net::{Ipv4Addr, SocketAddr};
use std::sync::atomic::{AtomicBool, Ordering};
use std::{path::PathBuf, time::Duration};

use anyhow::{Context, Result};
use lossvis_phy::Decibels;
use lossvis_rtp::{ExtensionId, Port, RelayStatistics, TagOptions, TagStatistics, parameter_sets};
use lossvis_sim::Radio;
use serde::Serialize;

use crate::flags::{HeaderFlags, Policy, RadioFlags, one_snr, read_model, within};
use crate::rows::{Row, document, number, row};
use crate::{Console, files};

static STOP: AtomicBool = AtomicBool::new(false);

/// A port alone, or one on `localhost`, is on loopback.
fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let port = text.strip_prefix("localhost").unwrap_or(text).trim_start_matches(':').parse::<u16>();
    let address = text.parse().or(port.map(|port| (Ipv4Addr::LOCALHOST, port).into()));
    address.map_err(|_| "expected a port, or a numeric address with its port such as 127.0.0.1:5004")
}

#[derive(clap::Args, Serialize)]
struct Ends {
    /// Where RTP comes in. A port alone is on loopback
    #[arg(long, default_value = "127.0.0.1:5004", value_parser = address, value_name = "ADDR:PORT")]
    listen: SocketAddr,
    /// Where it goes
    #[arg(long, value_parser = address, value_name = "ADDR:PORT")]
    forward: SocketAddr,
    /// The number of the header extension, 1 to 14
    #[arg(long, default_value_t = 1, value_parser = clap::value_parser!(u8).range(1..=14))]
    extension_id: u8,
}

impl Ends {
    fn open(&mut self) -> Result<(Port, ExtensionId)> {
        let port =
            Port::open(self.listen, self.forward).with_context(|| format!("cannot listen on {}", self.listen))?;
        self.listen = port.address()?;
        ctrlc::set_handler(|| STOP.store(true, Ordering::Relaxed))?;
        tracing::info!("listening on {}, forwarding to {}; Ctrl-C ends it", self.listen, self.forward);
        Ok((port, ExtensionId::new(self.extension_id)?))
    }
}

#[derive(clap::Args, Serialize)]
pub(crate) struct TagArgs {
    #[command(flatten)]
    #[serde(flatten)]
    ends: Ends,
    /// The sender's SDP file, for parameter sets that do not come in band
    #[arg(long, value_name = "FILE")]
    #[serde(serialize_with = "crate::files::as_text")]
    sdp: Option<PathBuf>,
    /// A model file, in place of the built-in model
    #[arg(long, value_name = "FILE")]
    #[serde(serialize_with = "crate::files::as_text")]
    model: Option<PathBuf>,
    /// How long a packet may wait for its score, before it goes on with the highest visibility
    #[arg(long, default_value_t = 55.0, value_parser = within(0.0, 1000.0))]
    max_delay_ms: f64,
    #[command(flatten)]
    #[serde(flatten)]
    header: HeaderFlags,
}

fn tag_figures(statistics: &TagStatistics) -> (Row, String) {
    let TagStatistics { scored, unscored, untouched, send_errors, .. } = *statistics;
    let [median, high] = [0.5, 0.99].map(|share| statistics.delay_quantile(share).as_micros() as f64 / 1e3);
    let row = row! {
        "packets": scored + unscored, "scored": scored, "unscored": unscored, "untouched": untouched,
        "send_errors": send_errors, "delay_p50_ms": median, "delay_p99_ms": high,
    };
    (
        row,
        format!(
            "{scored} packets scored, {unscored} unscored, {untouched} passed untouched; added delay {median:.1} ms, 99% within {high:.1} ms"
        ),
    )
}

fn finish(console: &Console, document: Row, (row, line): (Row, String)) -> Result<()> {
    if number(&row, "send_errors") > 0.0 {
        tracing::warn!("the system refused to send {} datagrams; check --forward", row["send_errors"]);
    }
    console.print(document, &[row], &(line + "\n"))
}

pub(crate) fn tag(mut args: TagArgs, console: &Console) -> Result<()> {
    let mut options = TagOptions::default();
    (options.model, options.quantizer) = (read_model(args.model.as_deref())?, args.header.resolve()?);
    options.parameter_sets =
        args.sdp.as_deref().map(|path| files::read(path, 1, parameter_sets)).transpose()?.unwrap_or_default();
    let (port, extension) = args.ends.open()?;
    (options.extension, options.max_delay) = (extension, Duration::from_secs_f64(args.max_delay_ms / 1e3));
    let statistics =
        lossvis_rtp::tag(&port, &options, &STOP, |statistics| console.progress.status(tag_figures(statistics).1));
    finish(console, document("tag", &args), tag_figures(&statistics))
}

#[derive(clap::Args, Serialize)]
pub(crate) struct RelayArgs {
    #[command(flatten)]
    #[serde(flatten)]
    ends: Ends,
    /// Es/N0
    #[arg(long, allow_hyphen_values = true, default_value_t = 10.0, value_parser = one_snr)]
    snr_db: f64,
    /// The policy
    #[arg(long, value_enum, default_value = "deadline")]
    policy: Policy,
    #[command(flatten)]
    #[serde(flatten)]
    radio: RadioFlags,
}

fn relay_figures(statistics: &RelayStatistics) -> (Row, String) {
    let RelayStatistics {
        packets,
        untagged,
        delivered,
        lost,
        late,
        backlog,
        delivered_bytes,
        rtcp,
        garbage,
        send_errors,
        ..
    } = *statistics;
    let delay = 1e3 * statistics.total_delay.as_secs_f64() / delivered.max(1) as f64;
    let row = row! {
        "packets": packets, "delivered": delivered, "lost": lost, "late": late, "backlog": backlog, "untagged": untagged,
        "delivered_bytes": delivered_bytes, "delay_mean_ms": delay, "rtcp": rtcp, "garbage": garbage, "send_errors": send_errors,
    };
    (
        row,
        format!(
            "{packets} packets ({untagged} untagged): {delivered} delivered, {lost} lost ({late} late), {backlog} waiting; mean delay {delay:.1} ms"
        ),
    )
}

pub(crate) fn relay(mut args: RelayArgs, console: &Console) -> Result<()> {
    let mut setup = args.radio.resolve()?;
    // The relay cannot see the GoP, and takes the paper's.
    setup.coherence = args.radio.resolve_coherence(setup.coherence);
    let radio = Radio::new(&setup, args.policy.0, Decibels(args.snr_db), args.radio.shared.seed)?;
    let (port, extension) = args.ends.open()?;
    let report = |statistics: &RelayStatistics| console.progress.status(relay_figures(statistics).1);
    let statistics = lossvis_rtp::relay(&port, radio, extension, args.radio.deadline(), &STOP, report)?;
    finish(console, document("relay", &args), relay_figures(&statistics))
}
