//! MCS choice, stream ordering and Theorem 1, for one channel state.

use std::{ops::Range, sync::Arc};

use lossvis_mac::Arq;
use lossvis_phy::{Bits, Code, CodeRate, ErrorModel, Mcs, Route, Snr};

use crate::Distribution;

/// What the choice of MCS maximizes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum RateMetric {
    /// R (1 - PER): the bits that arrive.
    #[default]
    Delivered,
    /// R / r, as the paper prints it. It also pays for dropped packets, so a dead stream picks
    /// 64-QAM.
    Printed,
}

/// One class of packets, and how it is sent.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Class {
    /// The streams that carry it.
    pub route: Route,
    /// Its modulation and code rate.
    pub mcs: Mcs,
    /// The error rate of one transmission: α.
    pub packet_error_rate: f64,
    /// The chance of arriving within the retries.
    pub delivery_probability: f64,
    /// Its packets' ranks in the [`Distribution`]. The ends are the thresholds of Theorem 1.
    pub ranks: Range<f64>,
}

/// How one scheme uses one mode.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Plan {
    /// The number of streams.
    pub mode: usize,
    /// The classes, from the least reliable and least visible up. A baseline has one.
    pub classes: Vec<Class>,
    /// The sum of the [`RateMetric`] over the streams, in bits per channel use.
    pub rate: f64,
    /// Σ C R / r: the bits that leave the queue in each channel use, whether they arrive or not.
    pub service_rate: f64,
}

impl Plan {
    /// The expected visibility delivered for each packet: the paper's quality component.
    pub fn delivered_visibility(&self, distribution: &Distribution) -> f64 {
        let delivered = |class: &Class| {
            class.delivery_probability * distribution.visibility_within(class.ranks.clone())
        };
        self.classes.iter().map(delivered).sum()
    }

    /// The paper's objective WT, times the mean packet size: visibility-weighted bits per channel
    /// use.
    pub fn weighted_throughput(&self, distribution: &Distribution) -> f64 {
        self.service_rate * self.delivered_visibility(distribution)
    }

    /// Mode selection: the plan of the best objective among those whose rate exceeds `source_rate`,
    /// in bits per channel use, or among all if none does.
    pub fn select(
        plans: impl IntoIterator<Item = Self>,
        distribution: &Distribution,
        source_rate: f64,
    ) -> Option<Self> {
        first_best(plans, |plan| {
            (
                plan.rate > source_rate,
                plan.weighted_throughput(distribution),
            )
        })
    }
}

/// The earliest item of the highest score. Candidates come most robust first, so ties on a dead
/// link go that way.
fn first_best<T, Score: PartialOrd>(
    items: impl IntoIterator<Item = T>,
    score: impl Fn(&T) -> Score,
) -> Option<T> {
    let scored = items.into_iter().map(|item| (score(&item), item));
    scored
        .reduce(|best, next| if next.0 > best.0 { next } else { best })
        .map(|best| best.1)
}

/// An MCS on some streams, with the expected error events in a packet.
#[derive(Clone, Copy)]
struct Choice {
    route: Route,
    streams: usize,
    mcs: Mcs,
    events: f64,
}

impl Choice {
    fn packet_error_rate(self) -> f64 {
        0.0 - (-self.events).exp_m1()
    }

    fn raw_rate(self) -> f64 {
        self.streams as f64 * self.mcs.efficiency()
    }
}

/// Works out [`Plan`]s by the paper's closed forms, for packets of one length.
#[derive(Clone)]
pub struct Planner {
    model: Arc<dyn ErrorModel>,
    arq: Arq,
    metric: RateMetric,
    length: Bits,
    code: Code,
}

impl Planner {
    /// A planner for packets of `length`.
    pub fn new(model: Arc<dyn ErrorModel>, arq: Arq, metric: RateMetric, length: Bits) -> Self {
        Self {
            model,
            arq,
            metric,
            length,
            code: Code::default(),
        }
    }

    /// Plans with the schemes of `code`, in place of the paper's.
    pub fn with_code(self, code: Code) -> Self {
        Self { code, ..self }
    }

    /// Algorithm 1 for one mode: a modulation for each stream and one code rate for all, streams in
    /// order of reliability, and shares of the traffic in proportion to R / r.
    ///
    /// NR's tables tie each rate to a modulation, so there every stream takes its own best scheme.
    pub fn prioritized(&self, snr: &[Snr]) -> Plan {
        let at_rate = |rate: Option<CodeRate>| -> Vec<Choice> {
            let best = |(stream, &snr): (usize, &Snr)| {
                let schemes = self.code.schemes().iter();
                let allowed = schemes.filter(|mcs| rate.is_none_or(|rate| mcs.rate == rate));
                let choice = |&mcs| Choice {
                    route: Route::Stream(stream),
                    streams: 1,
                    mcs,
                    events: self.events(mcs, snr, 1),
                };
                first_best(allowed.map(choice), |&choice| self.rate(choice))
            };
            snr.iter().enumerate().filter_map(best).collect()
        };

        let total =
            |choices: &Vec<Choice>| choices.iter().map(|&choice| self.rate(choice)).sum::<f64>();
        let mut choices = if self.code == Code::Convolutional {
            let each_rate = CodeRate::ALL.iter().map(|&rate| at_rate(Some(rate)));
            first_best(each_rate, total).unwrap_or_default()
        } else {
            at_rate(None)
        };
        // Among equals, the stream listed first is the strongest, and goes last.
        choices.reverse();
        choices.sort_by(|a, b| b.events.total_cmp(&a.events));
        self.plan(snr.len(), &choices)
    }

    /// The paper's baseline: one MCS, and each packet spread over all streams.
    pub fn baseline(&self, snr: &[Snr]) -> Plan {
        let shares = snr.len().max(1);
        let events = |mcs| {
            snr.iter()
                .map(|&snr| self.events(mcs, snr, shares))
                .sum::<f64>()
                / shares as f64
        };
        self.spanning(Route::Spread, snr.len(), events)
    }

    /// The baseline with one codeword across the streams.
    pub(crate) fn joint_baseline(&self, snr: &[Snr]) -> Plan {
        // A code's schemes of one modulation follow each other, and share their effective SNR.
        let mut latest = None;
        self.spanning(Route::Joint, snr.len(), |mcs| {
            latest.take_if(|(modulation, _)| *modulation != mcs.modulation);
            let (_, effective) = latest
                .get_or_insert_with(|| (mcs.modulation, mcs.effective_snr(snr.iter().copied())));
            self.events(mcs, *effective, 1)
        })
    }

    /// The plan of one class, whose packets take all `streams` at the best MCS.
    fn spanning(&self, route: Route, streams: usize, mut events: impl FnMut(Mcs) -> f64) -> Plan {
        let choices = self.code.schemes().iter().map(|&mcs| Choice {
            route,
            streams,
            mcs,
            events: events(mcs),
        });
        self.plan(
            streams,
            first_best(choices, |&choice| self.rate(choice)).as_slice(),
        )
    }

    /// The error events in a whole packet at `snr`, if it is coded in so many `shares`.
    fn events(&self, mcs: Mcs, snr: Snr, shares: usize) -> f64 {
        let share = Bits(self.length.0.div_ceil(shares as u64));
        self.model.hazard_within(mcs, snr, share, 1) * self.length.0 as f64
    }

    /// C R / r: the bits that leave the queue in each channel use.
    fn service_rate(&self, choice: Choice) -> f64 {
        choice.raw_rate() / self.arq.mean_transmissions(choice.packet_error_rate())
    }

    fn rate(&self, choice: Choice) -> f64 {
        match self.metric {
            RateMetric::Delivered => choice.raw_rate() * (-choice.events).exp(),
            RateMetric::Printed => self.service_rate(choice),
        }
    }

    /// Theorem 1: each of `choices`, the least reliable first, takes a share of the ranks in
    /// proportion to its service rate.
    fn plan(&self, mode: usize, choices: &[Choice]) -> Plan {
        let service_rate: f64 = choices
            .iter()
            .map(|&choice| self.service_rate(choice))
            .sum();
        let mut served = 0.0;
        let class = |&choice: &Choice| {
            let below = served;
            served += self.service_rate(choice);
            Class {
                route: choice.route,
                mcs: choice.mcs,
                packet_error_rate: choice.packet_error_rate(),
                delivery_probability: self.arq.delivery_probability(choice.packet_error_rate()),
                ranks: below / service_rate..served / service_rate,
            }
        };

        let classes = choices.iter().map(class).collect();
        Plan {
            mode,
            classes,
            rate: choices.iter().map(|&choice| self.rate(choice)).sum(),
            service_rate,
        }
    }
}
