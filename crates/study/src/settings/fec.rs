//! The settings of packet FEC.

use std::time::Duration;

use lossvis_mac::{Fec, FecWeighting};
use serde_json::Value;

use super::declaration::settings;
use super::field::{Item, choices};
use super::setting::{Setting, warn_unused};
use crate::error::Usage;

/// By default a block waits for this share of the deadline.
const WAIT_SHARE: f64 = 1.0 / 3.0;

choices!(FecWeighting { "equal" => Equal, "frame-type" => FrameType, "visibility" => Visibility });

/// `K/N`, or `none`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct FecCode(Option<Fec>);

impl Item for FecCode {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let code =
            |(k, n): (&str, &str)| Fec::new(k.trim().parse().ok()?, n.trim().parse().ok()?).ok();
        match text.split_once('/').and_then(code) {
            None if text != "none" => Err(format!(
                "expected `none`, or K/N such as 8/12, with K packets of video among N, and N up to {}",
                Fec::LARGEST_BLOCK
            )),
            code => Ok(Self(code)),
        }
    }

    fn json(&self) -> Value {
        self.0
            .map_or("none".to_owned(), |fec| format!("{}/{}", fec.k(), fec.n()))
            .into()
    }
}

settings! {
    /// Parity packets.
    pub(crate) struct FecSettings in "Packet FEC" {
        /// A Reed-Solomon code over blocks of K packets, with N - K of parity
        #[setting(default("none"), shown_as("none|K/N"))]
        fec: FecCode,
        /// Close a block this long after its first packet, with parity in proportion [default: a third of
        /// the deadline; or for `trace` and `replay` of 200]
        #[setting(range(0, 1e6))]
        fec_wait_ms: Option<f64>,
        /// Also close a block at the end of each picture
        fec_per_picture: bool,
        /// Who gets the parity, at the same air time: all alike, key frames, or visible packets
        #[setting(default("equal"))]
        fec_weighting: FecWeighting,
    }
}

impl FecSettings {
    /// The deadline that `trace` and `replay` plan their blocks for. They must make the same packets, whatever
    /// deadline they are judged by.
    pub(crate) const TRACE_DEADLINE: Option<Duration> = Some(Duration::from_millis(200));

    pub(crate) fn is_on(&self) -> bool {
        self.fec.0.is_some()
    }

    pub(crate) fn reads_visibility(&self) -> bool {
        self.is_on() && self.fec_weighting == FecWeighting::Visibility
    }

    pub(crate) fn warn_unused(&self) {
        let chosen = [
            ("fec_wait_ms", self.fec_wait_ms.is_some()),
            ("fec_per_picture", self.fec_per_picture),
            ("fec_weighting", self.fec_weighting != FecWeighting::Equal),
        ];
        for (key, _) in chosen
            .into_iter()
            .filter(|&(_, is_chosen)| is_chosen && !self.is_on())
        {
            warn_unused(key, "there is no --fec");
        }
    }

    /// The code for packets of up to `mtu` bytes with this `deadline`.
    pub(crate) fn resolve(
        &mut self,
        deadline: Option<Duration>,
        mtu: u16,
    ) -> Result<Option<Fec>, Usage> {
        let Some(mut fec) = self.fec.0 else {
            return Ok(None);
        };
        if usize::from(mtu) > Fec::LARGEST_PAYLOAD {
            return Err(Usage(format!(
                "parity is longer than its packets, so --fec takes an --mtu of up to {}",
                Fec::LARGEST_PAYLOAD
            )));
        }
        let deadline_ms = deadline.map(|deadline| deadline.as_millis() as f64);
        // It is rounded to microseconds, so that the figure in `config` repeats the run.
        self.fec_wait_ms = self
            .fec_wait_ms
            .or(deadline_ms.map(|time| (1e3 * WAIT_SHARE * time).round() / 1e3));
        if self
            .fec_wait_ms
            .zip(deadline_ms)
            .is_some_and(|(wait, deadline)| wait >= deadline)
            && !self.fec_per_picture
        {
            tracing::warn!(
                "--fec-wait-ms is no shorter than the deadline, so parity may come too late to be of use"
            );
        }
        fec.wait = self
            .fec_wait_ms
            .map(|wait| Duration::from_nanos((1e6 * wait).round() as u64));
        fec.closes_with_picture = self.fec_per_picture;
        fec.weighting = self.fec_weighting;
        Ok(Some(fec))
    }
}
