//! The paper's closed-form gains, averaged over channel draws.

use lossvis_phy::{Bits, Decibels, MAX_STREAMS, Modulation, Receiver, Snr};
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
    /// The unequal modulation gain G_UM: the ratio of the rates. It is not finite if the baseline delivers nothing.
    pub g_um: Estimate,
    /// The packet prioritization gain G_PP: the ratio of the delivered visibilities.
    pub g_pp: Estimate,
    /// Algorithm 1.
    pub prioritized: SchemeFigures,
    /// The paper's baseline.
    pub baseline: SchemeFigures,
}

#[derive(Clone, Copy, Default)]
struct Sums {
    /// Rate, weighted throughput, delivered visibility and capacity.
    figures: [f64; 4],
    modulations: [f64; Modulation::ALL.len()],
    modes: [f64; MAX_STREAMS],
}

impl Sums {
    fn add(&mut self, plan: &Plan, snr: &[Snr], distribution: &Distribution) {
        let (visibility, capacity) =
            (plan.delivered_visibility(distribution), snr.iter().map(|snr| (1.0 + snr.0).log2()).sum());
        self.figures
            .iter_mut()
            .zip([plan.rate, plan.service_rate * visibility, visibility, capacity])
            .for_each(|(sum, part)| *sum += part);
        plan.classes
            .iter()
            .for_each(|class| self.modulations[class.mcs.modulation as usize] += 1.0 / plan.classes.len() as f64);
        self.modes[plan.mode - 1] += 1.0;
    }

    fn means(groups: &[Self], draws: u64, most_streams: usize) -> SchemeFigures {
        let mean = |part: &dyn Fn(&Self) -> f64| groups.iter().map(part).sum::<f64>() / draws as f64;
        let [rate, weighted_throughput, delivered_visibility, capacity] =
            [0, 1, 2, 3].map(|index| mean(&|sums| sums.figures[index]));
        let modulation_use = (0..Modulation::ALL.len()).map(|index| mean(&|sums| sums.modulations[index])).collect();
        let mode_use = (0..most_streams).map(|index| mean(&|sums| sums.modes[index])).collect();
        SchemeFigures { rate, weighted_throughput, delivered_visibility, capacity, modulation_use, mode_use }
    }
}

/// The gains for packets of `length` whose visibility follows `setup.distribution`. With `setup.streams` unset, each
/// scheme selects its mode for each draw, under the constraint of `source_bps`.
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
    let planner = Planner::new(setup.error_model.clone(), setup.arq, setup.rate_metric, length);
    let (modes, channels, distribution) =
        (setup.modes(PolicyKind::Thresholds), setup.channels(derive_seed(seed, 0))?, &setup.distribution);
    let (draws, groups) = (draws.max(1), GROUPS.min(draws.max(1)));
    let group = |group: u64| {
        let (mut sums, range) =
            (vec![[Sums::default(); 2]; snrs.len()], group * draws / groups..(group + 1) * draws / groups);
        for channel in range.clone().map(|draw| channels.block(draw)) {
            let precoders = modes.iter().map(|&mode| setup.precoder(&channel, mode)).collect::<Result<Vec<_>, _>>()?;
            let at = |snr: Snr| {
                precoders
                    .iter()
                    .map(|precoder| Ok(setup.spatial_streams(&channel, precoder, snr)?.snr()))
                    .collect::<Result<Vec<_>, Error>>()
            };
            let unit = at(Snr(1.0))?;
            for (&snr, sums) in snrs.iter().zip(&mut sums) {
                let snr = Snr::from(snr);
                // Behind zero forcing, every stream's SNR is proportional to Es/N0.
                let scaled = || unit.iter().map(|mode| mode.iter().map(|gain| Snr(gain.0 * snr.0)).collect()).collect();
                let offered: Vec<Vec<Snr>> = if setup.receiver == Receiver::ZeroForcing { scaled() } else { at(snr)? };
                for (scheme, sums) in [Planner::prioritized, Planner::baseline].into_iter().zip(sums) {
                    let plan = Plan::select(
                        offered.iter().map(|mode| scheme(&planner, mode)),
                        distribution,
                        source_bps / setup.bandwidth_hz,
                    );
                    if let Some((plan, mode)) = plan
                        .as_ref()
                        .and_then(|plan| Some((plan, offered.iter().find(|mode| mode.len() == plan.mode)?)))
                    {
                        sums.add(plan, mode, distribution);
                    }
                }
            }
        }
        progress.advance(range.end - range.start);
        Ok(sums)
    };
    let groups: Vec<Vec<[Sums; 2]>> = (0..groups).into_par_iter().map(group).collect::<Result<_, Error>>()?;
    let row = |(index, &snr): (usize, &Decibels)| {
        let ratio = |figure: usize| {
            Estimate::of_ratio(
                &groups.iter().map(|group| group[index].map(|sums| sums.figures[figure])).collect::<Vec<_>>(),
            )
        };
        let scheme = |side: usize| {
            Sums::means(
                &groups.iter().map(|group| group[index][side]).collect::<Vec<_>>(),
                draws,
                setup.antennas.max_streams(),
            )
        };
        Gain { snr, g_um: ratio(0), g_pp: ratio(2), prioritized: scheme(0), baseline: scheme(1) }
    };
    Ok(snrs.iter().enumerate().map(row).collect())
}
