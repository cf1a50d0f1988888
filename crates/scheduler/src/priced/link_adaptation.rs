//! Link adaptation: the mode, and each stream's rate and best MCS for a packet.

use lossvis_phy::{Mcs, Snr};

use super::outer_loop::OuterLoop;
use crate::predictor::{Copies, Prediction, Predictor};
use crate::{Context, Packet};

/// A change of mode first drains the streams, so the new mode must be this much faster.
const HYSTERESIS: f64 = 1.03;
/// How many schemes below a stream's best one are weighed for a packet.
const SLOWER_SCHEMES: usize = 4;
/// How many above it.
const FASTER_SCHEMES: usize = 2;

/// One stream of the mode in use.
pub(super) struct Stream {
    pub(super) index: usize,
    /// Delivered bits per channel use.
    pub(super) goodput: f64,
    snr: Snr,
    /// The index among the code's schemes of the one with the most goodput.
    best_scheme: usize,
    /// What the decoder has after each copy of a new packet.
    copies: Copies,
}

pub(super) struct LinkAdaptation {
    predictor: Predictor,
    /// The channel uses that pass before a retry can start.
    ack_uses: f64,
    pub(super) outer_loop: OuterLoop,
    pub(super) mode: usize,
    /// The strongest first.
    pub(super) ranked: Vec<Stream>,
}

impl LinkAdaptation {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            predictor: Predictor::new(context.link()),
            ack_uses: context.link().ack_delay().unwrap_or_default().as_secs_f64()
                * context.link().bandwidth_hz(),
            outer_loop: OuterLoop::default(),
            mode: 0,
            ranked: Vec::new(),
        }
    }

    /// Delivered bits per channel use, over all streams.
    pub(super) fn goodput(&self) -> f64 {
        self.ranked.iter().map(|stream| stream.goodput).sum()
    }

    /// Takes the mode that delivers the most.
    pub(super) fn adapt(&mut self, context: &Context, typical_bytes: usize) {
        self.predictor.set_typical_bytes(typical_bytes);

        let mut chosen: &[Snr] = &[];
        let mut best: f64 = -1.0;
        for mode in context.channel().modes() {
            let goodput: f64 = (0..mode.len())
                .map(|stream| self.predictor.best(self.outer_loop.snr(mode, stream)).1)
                .sum();
            let score = if mode.len() == context.mode() {
                goodput * HYSTERESIS
            } else {
                goodput
            };
            if score > best {
                chosen = mode;
                best = score;
            }
        }

        self.mode = chosen.len();
        self.ranked.clear();
        for index in 0..chosen.len() {
            let snr = self.outer_loop.snr(chosen, index);
            let (best_scheme, goodput) = self.predictor.best(snr);
            self.ranked.push(Stream {
                index,
                goodput,
                snr,
                best_scheme,
                copies: self.predictor.copies(0, Snr(0.0), snr),
            });
        }
        self.ranked.sort_by(|a, b| b.snr.0.total_cmp(&a.snr.0));
    }

    /// The MCS for `packet` on `stream` that costs least, when a loss costs `stake` and a channel
    /// use `price`, and `slack` channel uses are left. `None` if no MCS near the stream's own fits
    /// into that time.
    pub(super) fn choose(
        &self,
        stream: &Stream,
        packet: &Packet,
        slack: f64,
        stake: f64,
        price: f64,
    ) -> Option<Prediction> {
        let bytes = packet.frame_bytes();
        let best_scheme = stream.best_scheme;
        let schemes = self.predictor.schemes;
        let stored = packet.stored();
        let predict = |mcs: Mcs, copies: &Copies| {
            // Every attempt but the last is followed by the wait for its verdict.
            let fitting = (slack + self.ack_uses) / (mcs.symbols(bytes) as f64 + self.ack_uses);
            let attempts = packet.transfer.remaining().min(fitting as u32);
            (attempts > 0).then(|| self.predictor.predict(mcs, bytes, copies, attempts))
        };

        let nearby = &schemes[best_scheme.saturating_sub(SLOWER_SCHEMES)
            ..(best_scheme + FASTER_SCHEMES + 1).min(schemes.len())];
        // Only a retry at the stored copies' MCS is combined with them. Any other starts afresh.
        let combined = stored.and_then(|(mcs, snr)| {
            predict(
                mcs,
                &self.predictor.copies(packet.stored_copies, snr, stream.snr),
            )
        });
        let fresh = nearby
            .iter()
            .filter(|&&mcs| stored.is_none_or(|(held, _)| held != mcs));
        let cost = |prediction: &Prediction| stake * prediction.failure + price * prediction.uses;
        let all = combined
            .into_iter()
            .chain(fresh.filter_map(|&mcs| predict(mcs, &stream.copies)));
        all.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}
