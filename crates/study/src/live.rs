//! What the commands on live RTP share: their port, and the figures that they show.

use std::net::SocketAddr;
use std::sync::atomic::{AtomicBool, Ordering};

use anyhow::{Context, Result};
use lossvis_rtp::Port;
use lossvis_sim::Progress;

use crate::outcome::Outcome;
use crate::rows::{Row, number};

/// Opens the port, and fills in the number of `listen` if the system chose it.
pub(crate) fn open_port(listen: &mut SocketAddr, forward: SocketAddr) -> Result<Port> {
    let port =
        Port::open(*listen, forward).with_context(|| format!("cannot listen on {}", listen))?;
    *listen = port.address()?;
    tracing::info!(
        "listening on {}, forwarding to {}; Ctrl-C ends it",
        listen,
        forward
    );
    if !port.passes_rtcp() {
        tracing::warn!("the next port is in use, so only RTCP that shares this one goes through");
    }
    Ok(port)
}

/// Statistics as a row, and as a line to read.
pub(crate) struct Figures {
    pub(crate) row: Row,
    pub(crate) line: String,
}

impl Figures {
    pub(crate) fn show(&self, progress: &dyn Progress, stop: &AtomicBool) {
        stop.fetch_or(!progress.carries_on(&self.line), Ordering::Relaxed);
    }

    pub(crate) fn conclude(self, command: &str, config: Row) -> Outcome {
        if number(&self.row, "send_errors") > 0.0 {
            tracing::warn!(
                "the system refused to send {} datagrams; check --forward",
                self.row["send_errors"]
            );
        }
        Outcome::new(command, config, vec![self.row], self.line + "\n")
    }
}
