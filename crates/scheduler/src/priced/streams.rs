//! Link adaptation: the mode, and each stream's rate and best MCS for a packet.

use lossvis_phy::{Decibels, MAX_STREAMS, Mcs, Snr};

use super::forecast::{Copies, Forecast, Prospect};
use crate::{Context, Packet};

/// A change of mode first drains the streams, so the new mode must be this much faster.
const HYSTERESIS: f64 = 1.03;
/// A failure that was given less than this chance shows that the channel state is wrong.
const SURPRISE: f64 = 0.003;
/// Doubt rises by this with each surprise, fades by this factor with each transmission, and is gone
/// below the last.
const DOUBT_STEP: f64 = 0.2;
const DOUBT_FADE: f64 = 0.99;
const LEAST_DOUBT: f64 = 0.01;
/// In full doubt, a wholly unexpected outcome moves a stream's SNR by this many decibels, within
/// these bounds.
const BACKOFF_STEP_DB: f64 = 1.5;
const BACKOFF_DB: [f64; 2] = [-3.0, 20.0];
const BACKOFF_FADE: f64 = 0.995;
/// How many schemes below and above a stream's usual one are weighed for a packet.
const SLOWER_SCHEMES: usize = 4;
const FASTER_SCHEMES: usize = 2;

/// One stream of the mode in use.
pub(super) struct Stream {
    pub(super) index: usize,
    /// Delivered bits per channel use.
    pub(super) goodput: f64,
    snr: Snr,
    /// The place of its best scheme among the code's.
    usual: usize,
    copies: Copies,
}

/// Corrects the reported SNRs by what acknowledgements show. With exact reports it stays at rest.
#[derive(Default)]
struct Correction {
    /// For each mode and stream, the decibels taken off.
    backoff: [[f64; MAX_STREAMS]; MAX_STREAMS],
    /// From 0 to 1, how much recent surprises speak against the reports.
    doubt: f64,
}

pub(super) struct Streams {
    forecast: Forecast,
    correction: Correction,
    pub(super) mode: usize,
    /// The fastest first.
    pub(super) ranked: Vec<Stream>,
}

impl Streams {
    pub(super) fn new(context: &Context) -> Self {
        Self {
            forecast: Forecast::new(context.link()),
            correction: Correction::default(),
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
        self.forecast.set_typical_bytes(typical_bytes);
        let corrected = |mode: &[Snr], stream: usize| {
            let backoff = self.correction.backoff[mode.len() - 1][stream];
            if backoff == 0.0 {
                mode[stream]
            } else {
                Snr(mode[stream].0 / Snr::from(Decibels(backoff)).0)
            }
        };

        let mut chosen: &[Snr] = &[];
        let mut best: f64 = -1.0;
        for mode in context.channel().modes() {
            let goodput: f64 = (0..mode.len())
                .map(|stream| self.forecast.best(corrected(mode, stream)).1)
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
            let snr = corrected(chosen, index);
            let (usual, goodput) = self.forecast.best(snr);
            self.ranked.push(Stream {
                index,
                goodput,
                snr,
                usual,
                copies: self.forecast.copies(0, Snr(0.0), snr),
            });
        }
        self.ranked.sort_by(|a, b| b.snr.0.total_cmp(&a.snr.0));
    }

    /// Learns from a transmission that was given the chance `expected` to fail. Returns whether the
    /// SNRs moved.
    pub(super) fn learn(
        &mut self,
        mode: usize,
        stream: usize,
        expected: f64,
        passed: bool,
    ) -> bool {
        let Correction { backoff, doubt } = &mut self.correction;
        *doubt = (*doubt * DOUBT_FADE
            + if !passed && expected < SURPRISE {
                DOUBT_STEP
            } else {
                0.0
            })
        .min(1.0);

        if *doubt < LEAST_DOUBT {
            return std::mem::take(backoff)
                .as_flattened()
                .iter()
                .any(|&decibels| decibels != 0.0);
        }

        // A mode that was left for its errors gets another try in time.
        backoff
            .as_flattened_mut()
            .iter_mut()
            .for_each(|decibels| *decibels *= BACKOFF_FADE);
        let own = &mut backoff[mode - 1][stream];
        *own = (*own + BACKOFF_STEP_DB * *doubt * (f64::from(!passed) - expected))
            .clamp(BACKOFF_DB[0], BACKOFF_DB[1]);
        true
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
    ) -> Option<Prospect> {
        let bytes = packet.frame_bytes();
        let usual = stream.usual;
        let schemes = self.forecast.schemes;
        let stored = packet.stored();
        let prospect = |mcs: Mcs, copies: &Copies| {
            let attempts = packet
                .transfer
                .remaining()
                .min((slack / mcs.symbols(bytes) as f64) as u32);
            (attempts > 0).then(|| self.forecast.prospect(mcs, bytes, copies, attempts))
        };

        let nearby = &schemes
            [usual.saturating_sub(SLOWER_SCHEMES)..(usual + FASTER_SCHEMES + 1).min(schemes.len())];
        let combined = stored.and_then(|(mcs, snr)| {
            prospect(
                mcs,
                &self.forecast.copies(packet.stored_copies, snr, stream.snr),
            )
        });
        let fresh = nearby
            .iter()
            .filter(|&&mcs| stored.is_none_or(|(held, _)| held != mcs));
        let cost = |prospect: &Prospect| stake * prospect.failure + price * prospect.uses;
        let all = combined
            .into_iter()
            .chain(fresh.filter_map(|&mcs| prospect(mcs, &stream.copies)));
        all.min_by(|a, b| cost(a).total_cmp(&cost(b)))
    }
}
