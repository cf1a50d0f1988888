//! The paper's closed-form gains, averaged over channel draws.

use lossvis_phy::{Bits, Channel, Code, Decibels, MAX_STREAMS, Modulation, Receiver, Snr};
use lossvis_scheduler::{Distribution, Plan, Planner};
use rayon::prelude::*;

use crate::{Error, Estimate, PolicyKind, Progress, RadioSetup, derive_seed};

/// Draws are summed in this many groups, whose scatter gives the confidence intervals.
const GROUPS: u64 = 40;

/// One scheme's means over the draws.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SchemeFigures {
    /// The rate metric, in bits per channel use.
    pub rate: f64,
    /// The paper's objective, in visibility-weighted bits per channel use.
    pub weighted_throughput: f64,
    /// The visibility delivered for each packet.
    pub delivered_visibility: f64,
    /// Σ log2(1 + γ_i) over the streams in use.
    pub capacity: f64,
    /// The share of streams on each of [`Modulation::ALL`].
    pub modulation_use: Vec<f64>,
    /// The share of draws with 1, 2 and more streams.
    pub mode_use: Vec<f64>,
}

/// Both schemes at one SNR.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gain {
    /// Es/N0.
    pub snr: Decibels,
    /// The unequal modulation gain G_UM: the ratio of the rates. It is not finite if the baseline
    /// delivers nothing.
    pub g_um: Estimate,
    /// The packet prioritization gain G_PP: the ratio of the delivered visibilities.
    pub g_pp: Estimate,
    /// Algorithm 1.
    pub prioritized: SchemeFigures,
    /// The paper's baseline.
    pub baseline: SchemeFigures,
}

/// One scheme's figures, summed over some draws.
#[derive(Clone, Copy, Default)]
struct Sums {
    rate: f64,
    weighted_throughput: f64,
    delivered_visibility: f64,
    capacity: f64,
    modulations: [f64; Modulation::ALL.len()],
    modes: [f64; MAX_STREAMS],
}

/// The two schemes, on the same draws.
#[derive(Clone, Copy, Default)]
struct Pair {
    prioritized: Sums,
    baseline: Sums,
}

impl Sums {
    fn add(&mut self, plan: &Plan, snr: &[Snr], distribution: &Distribution) {
        let visibility = plan.delivered_visibility(distribution);
        self.rate += plan.rate;
        self.weighted_throughput += plan.service_rate * visibility;
        self.delivered_visibility += visibility;
        self.capacity += snr.iter().map(|snr| (1.0 + snr.0).log2()).sum::<f64>();

        for class in &plan.classes {
            self.modulations[class.mcs.modulation as usize] += 1.0 / plan.classes.len() as f64;
        }
        self.modes[plan.mode - 1] += 1.0;
    }

    fn means(groups: &[Self], draws: u64, most_streams: usize) -> SchemeFigures {
        let mean =
            |part: &dyn Fn(&Self) -> f64| groups.iter().map(part).sum::<f64>() / draws as f64;
        SchemeFigures {
            rate: mean(&|sums| sums.rate),
            weighted_throughput: mean(&|sums| sums.weighted_throughput),
            delivered_visibility: mean(&|sums| sums.delivered_visibility),
            capacity: mean(&|sums| sums.capacity),
            modulation_use: (0..Modulation::ALL.len())
                .map(|index| mean(&|sums| sums.modulations[index]))
                .collect(),
            mode_use: (0..most_streams)
                .map(|index| mean(&|sums| sums.modes[index]))
                .collect(),
        }
    }
}

/// What stays the same from one channel draw to the next.
struct Experiment<'a> {
    setup: &'a RadioSetup,
    planner: Planner,
    modes: Vec<usize>,
    snrs: &'a [Decibels],
    /// In bits per channel use.
    source_rate: f64,
}

impl Experiment<'_> {
    /// Adds what both schemes make of `channel` at each SNR.
    fn add(&self, channel: &Channel, sums: &mut [Pair]) -> Result<(), Error> {
        let setup = self.setup;
        let precoders = self
            .modes
            .iter()
            .map(|&mode| setup.precoder(channel, mode))
            .collect::<Result<Vec<_>, _>>()?;
        let modes_at = |snr: Snr| {
            let streams = |precoder| Ok(setup.spatial_streams(channel, precoder, snr)?.snr());
            precoders
                .iter()
                .map(streams)
                .collect::<Result<Vec<Vec<Snr>>, Error>>()
        };

        let at_unit_snr = modes_at(Snr(1.0))?;
        for (&snr, pair) in self.snrs.iter().zip(sums) {
            let snr = Snr::from(snr);
            let offered = if setup.receiver == Receiver::ZeroForcing {
                // Behind zero forcing, every stream's SNR is proportional to Es/N0.
                at_unit_snr
                    .iter()
                    .map(|mode| mode.iter().map(|gain| Snr(gain.0 * snr.0)).collect())
                    .collect()
            } else {
                modes_at(snr)?
            };
            self.select(Planner::prioritized, &offered, &mut pair.prioritized);
            self.select(Planner::baseline, &offered, &mut pair.baseline);
        }
        Ok(())
    }

    /// Adds the plan that `scheme` selects among the modes on offer.
    fn select(&self, scheme: fn(&Planner, &[Snr]) -> Plan, offered: &[Vec<Snr>], sums: &mut Sums) {
        let distribution = &self.setup.distribution;
        let plans = offered.iter().map(|mode| scheme(&self.planner, mode));
        if let Some(plan) = Plan::select(plans, distribution, self.source_rate)
            && let Some(mode) = offered.iter().find(|mode| mode.len() == plan.mode)
        {
            sums.add(&plan, mode, distribution);
        }
    }
}

/// The gains for packets of `length` whose visibility follows `setup.distribution`. With
/// `setup.streams` unset, each scheme selects its mode for each draw, under the constraint of
/// `source_bps`.
pub fn gain(
    setup: &RadioSetup,
    snrs: &[Decibels],
    length: Bits,
    source_bps: f64,
    draws: u64,
    seed: u64,
    progress: &dyn Progress,
) -> Result<Vec<Gain>, Error> {
    setup.check()?;
    if setup.code != Code::Convolutional || setup.ofdm.is_some() {
        let cause = "the paper's closed forms are for its own code on one carrier";
        return Err(Error::Input(cause.to_owned()));
    }
    let channels = setup.channels(derive_seed(seed, 0))?;
    let experiment = Experiment {
        setup,
        planner: Planner::new(
            setup.error_model.clone(),
            setup.arq,
            setup.rate_metric,
            length,
        ),
        modes: setup.modes(PolicyKind::Thresholds),
        snrs,
        source_rate: source_bps / setup.bandwidth_hz,
    };

    let draws = draws.max(1);
    let groups = GROUPS.min(draws);
    let sum_group = |group: u64| {
        let range = group * draws / groups..(group + 1) * draws / groups;
        let mut sums = vec![Pair::default(); snrs.len()];
        for draw in range {
            experiment.add(&channels.block(draw), &mut sums)?;
            progress.advance(1);
        }
        Ok(sums)
    };

    let groups: Vec<Vec<Pair>> = (0..groups)
        .into_par_iter()
        .map(sum_group)
        .collect::<Result<_, Error>>()?;

    let at_snr = |(index, &snr): (usize, &Decibels)| {
        let pairs = || groups.iter().map(|group| group[index]);
        let ratio = |figure: fn(Sums) -> f64| {
            Estimate::of_ratio(
                &pairs()
                    .map(|pair| [figure(pair.prioritized), figure(pair.baseline)])
                    .collect::<Vec<_>>(),
            )
        };

        let means = |scheme: fn(Pair) -> Sums| {
            Sums::means(
                &pairs().map(scheme).collect::<Vec<_>>(),
                draws,
                setup.antennas.max_streams(),
            )
        };

        Gain {
            snr,
            g_um: ratio(|sums| sums.rate),
            g_pp: ratio(|sums| sums.delivered_visibility),
            prioritized: means(|pair| pair.prioritized),
            baseline: means(|pair| pair.baseline),
        }
    };
    Ok(snrs.iter().enumerate().map(at_snr).collect())
}
