//! What the scheduler knows about the link.

use std::{sync::Arc, time::Duration};

use lossvis_mac::Arq;
use lossvis_phy::{Code, ErrorModel, MAX_STREAMS, Mcs, Snr};

use crate::Error;

/// The part of the link that does not change.
#[derive(Clone)]
pub struct LinkConfig {
    bandwidth_hz: f64,
    arq: Arq,
    model: Arc<dyn ErrorModel>,
    code: Code,
    queue_limit: usize,
    ack_delay: Option<Duration>,
}

impl LinkConfig {
    /// A link with `bandwidth_hz` channel uses a second, 1 to 1e9, whose errors `model` predicts.
    pub fn new(bandwidth_hz: f64, arq: Arq, model: Arc<dyn ErrorModel>) -> Result<Self, Error> {
        if !(1.0..=1e9).contains(&bandwidth_hz) {
            return Err(Error::Config("the bandwidth must be 1 Hz to 1 GHz"));
        }
        Ok(Self {
            bandwidth_hz,
            arq,
            model,
            code: Code::default(),
            queue_limit: 32_768,
            ack_delay: Some(Duration::ZERO),
        })
    }

    /// Sets how many packets may be waiting or in the air; further arrivals are lost. The default
    /// is 32,768.
    pub fn with_queue_limit(self, queue_limit: usize) -> Self {
        Self {
            queue_limit,
            ..self
        }
    }

    /// Sets the code among whose schemes policies choose. The model must have curves for them.
    pub fn with_code(self, code: Code) -> Result<Self, Error> {
        // Any curve has ended by 100 dB.
        let has_curve = |&mcs: &Mcs| self.model.hazard(mcs, Snr(1e10)) < f64::INFINITY;
        if !code.schemes().iter().any(has_curve) {
            return Err(Error::Config("the error model has no curves for this code"));
        }
        Ok(Self { code, ..self })
    }

    /// Sets how long after a transmission's end its acknowledgement comes; by default at once. With `None`
    /// there are none: a packet is sent once, and the policy never hears how it fared.
    pub fn with_ack_delay(self, ack_delay: Option<Duration>) -> Self {
        let arq = ack_delay.map_or(Arq::new(0), |_| self.arq);
        Self {
            ack_delay,
            arq,
            ..self
        }
    }

    /// How late acknowledgements come, if they do.
    pub fn ack_delay(&self) -> Option<Duration> {
        self.ack_delay
    }

    /// The channel code; by default the paper's.
    pub fn code(&self) -> Code {
        self.code
    }

    /// Channel uses a second: the paper's B.
    pub fn bandwidth_hz(&self) -> f64 {
        self.bandwidth_hz
    }

    /// The retry rule.
    pub fn arq(&self) -> Arq {
        self.arq
    }

    /// The packet error curves.
    pub fn model(&self) -> &Arc<dyn ErrorModel> {
        &self.model
    }

    /// The most packets that may be waiting or in the air.
    pub fn queue_limit(&self) -> usize {
        self.queue_limit
    }
}

/// The modes on offer, each as the SNRs that its streams would have. A mode is named by its number
/// of streams.
#[derive(Clone, Debug, PartialEq)]
pub struct ChannelState {
    modes: Vec<Vec<Snr>>,
}

impl ChannelState {
    /// Takes one list of SNRs for each mode. Offer a single mode to fix the number of streams.
    pub fn new(mut modes: Vec<Vec<Snr>>) -> Result<Self, Error> {
        modes.sort_by_key(Vec::len);
        let sized = modes
            .iter()
            .all(|mode| (1..=MAX_STREAMS).contains(&mode.len()));
        if modes.is_empty() || !sized || modes.windows(2).any(|pair| pair[0].len() == pair[1].len())
        {
            return Err(Error::Config(
                "a channel state needs one or more modes of 1 to 8 streams, no two alike",
            ));
        }

        if !modes
            .iter()
            .flatten()
            .all(|snr| snr.0.is_finite() && snr.0 >= 0.0)
        {
            return Err(Error::Config(
                "a stream's SNR must be a finite linear ratio, and not negative",
            ));
        }
        Ok(Self { modes })
    }

    pub(crate) fn unknown() -> Self {
        Self { modes: Vec::new() }
    }

    /// Every mode, from the fewest streams to the most.
    pub fn modes(&self) -> impl Iterator<Item = &[Snr]> {
        self.modes.iter().map(Vec::as_slice)
    }

    /// The SNRs of the mode with `streams` streams, if it is on offer.
    pub fn mode(&self, streams: usize) -> Option<&[Snr]> {
        self.modes().find(|mode| mode.len() == streams)
    }
}
