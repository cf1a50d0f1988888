//! The paper's closed forms.

use std::sync::Arc;

use lossvis_mac::Arq;
use lossvis_packet::{Header, Quantizer, Scale, Visibility};
use lossvis_phy::{Bits, Decibels, ErrorModel, Mcs, Modulation, PerTable, Snr};
use lossvis_scheduler::{Distribution, Plan, Planner, RateMetric, Weighting};
use rand::{RngExt, SeedableRng};

fn planner(metric: RateMetric) -> Planner {
    Planner::new(
        Arc::new(PerTable::measured()),
        Arq::new(4),
        metric,
        Bits(1600),
    )
}

fn snrs<const N: usize>(decibels: [f64; N]) -> [Snr; N] {
    decibels.map(|value| Decibels(value).into())
}

fn distribution(
    weighting: Weighting,
    packets: impl IntoIterator<Item = (f64, u16)>,
) -> Distribution {
    let (mut distribution, quantizer) = (
        Distribution::default().with_weighting(weighting),
        Quantizer::new(8, Scale::Uniform).unwrap(),
    );
    packets.into_iter().for_each(|(v, bytes)| {
        distribution.observe(Header::new(
            0,
            bytes,
            quantizer.quantize(Visibility::new(v).unwrap()),
        ))
    });
    distribution.update();
    distribution
}

#[test]
fn the_thresholds_match_a_brute_force_search_of_the_objective() {
    const PACKETS: usize = 600;
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let mut values: Vec<f64> = (0..PACKETS)
        .map(|_| 0.05 + 0.9 * rng.random::<f64>().powi(2))
        .collect();
    values.sort_by(f64::total_cmp);
    let sums: Vec<f64> = (0..=PACKETS)
        .map(|count| values[..count].iter().sum())
        .collect();
    let estimate = distribution(Weighting::Count, values.iter().map(|&v| (v, 200)));

    for decibels in [
        [10.1, 5.2, 3.7],
        [15.0, 2.0, -1.2],
        [4.0, -0.8, -1.6],
        [20.0, 8.0, -6.0],
    ] {
        let plan = planner(RateMetric::Delivered).prioritized(&snrs(decibels));
        // The objective from its definition: delivered visibility over the time of the slowest
        // stream.
        let objective = |order: [usize; 3], edges: [usize; 4]| {
            let (mut value, mut time) = (0.0, 0f64);
            for (place, class) in order
                .map(|class| &plan.classes[class])
                .into_iter()
                .enumerate()
            {
                let attempts: f64 = (0..5)
                    .map(|failures| class.packet_error_rate.powi(failures))
                    .sum();
                value += (1.0 - class.packet_error_rate.powi(5))
                    * (sums[edges[place + 1]] - sums[edges[place]]);
                time = time.max(
                    (edges[place + 1] - edges[place]) as f64 * attempts / class.mcs.efficiency(),
                );
            }
            value / time
        };

        let splits = || {
            (0..=PACKETS).flat_map(|low| (low..=PACKETS).map(move |high| [0, low, high, PACKETS]))
        };
        let best_split = splits()
            .max_by(|&a, &b| objective([0, 1, 2], a).total_cmp(&objective([0, 1, 2], b)))
            .unwrap();
        let best = objective([0, 1, 2], best_split);

        for order in [[0, 2, 1], [1, 0, 2], [1, 2, 0], [2, 0, 1], [2, 1, 0]] {
            assert!(
                splits().all(|edges| objective(order, edges) <= best * 1.001),
                "{decibels:?}: order {order:?} is better"
            );
        }

        for (class, edge) in plan.classes.iter().zip(best_split).skip(1) {
            assert!(
                (class.ranks.start * PACKETS as f64 - edge as f64).abs() <= 2.0,
                "{decibels:?}"
            );
            assert!(
                (estimate.quantile(class.ranks.start).get() - values[edge]).abs() < 0.025,
                "{decibels:?}"
            );
        }

        assert!(
            (plan.weighted_throughput(&estimate) / best - 1.0).abs() < 0.015,
            "{decibels:?}"
        );
    }
}

#[test]
fn the_choice_of_mcs_matches_a_search_over_all_pairs() {
    let (table, planner) = (PerTable::measured(), planner(RateMetric::Delivered));
    for snr in (0..40).map(|step| snrs([f64::from(step) * 0.6, f64::from(step * 7 % 23) - 2.0])) {
        let rate = |mcs: Mcs, stream: usize| {
            mcs.efficiency() * (1.0 - table.packet_error_rate(mcs, snr[stream], Bits(1600)))
        };
        let pairs = Mcs::ALL.iter().flat_map(|&a| {
            Mcs::ALL
                .iter()
                .filter(move |b| b.rate == a.rate)
                .map(move |&b| (a, b))
        });

        assert!(
            (planner.prioritized(&snr).rate
                - pairs
                    .map(|(a, b)| rate(a, 0) + rate(b, 1))
                    .fold(0.0, f64::max))
            .abs()
                < 1e-9
        );
    }
}

#[test]
fn with_one_stream_both_schemes_are_equal() {
    for (metric, snr) in [RateMetric::Delivered, RateMetric::Printed]
        .into_iter()
        .flat_map(|metric| (-10..25).map(move |snr| (metric, snr)))
    {
        let (own, other) = (
            planner(metric).prioritized(&snrs([snr.into()])),
            planner(metric).baseline(&snrs([snr.into()])),
        );
        assert_eq!(
            (own.rate, own.weighted_throughput(&Distribution::default())),
            (
                other.rate,
                other.weighted_throughput(&Distribution::default())
            )
        );
    }
}

#[test]
fn a_dead_stream_picks_64_qam_only_under_the_printed_metric() {
    let modulation = |metric| {
        planner(metric).prioritized(&snrs([-15.0])).classes[0]
            .mcs
            .modulation
    };
    assert_eq!(
        [RateMetric::Delivered, RateMetric::Printed].map(modulation),
        [Modulation::Bpsk, Modulation::Qam64]
    );
}

#[test]
fn mode_selection_obeys_the_source_rate_while_any_mode_can() {
    // The second mode serves more, but loses what its dead stream takes.
    let planner = planner(RateMetric::Printed);
    let plans = [
        planner.prioritized(&snrs([11.5])),
        planner.prioritized(&snrs([10.0, -10.0])),
    ];
    let uniform_value = distribution(Weighting::Count, [(0.9, 200)]);
    assert!(
        plans[0].rate < plans[1].rate
            && plans[0].weighted_throughput(&uniform_value)
                > plans[1].weighted_throughput(&uniform_value)
    );
    let mode = |source_rate| {
        Plan::select(plans.clone(), &uniform_value, source_rate)
            .unwrap()
            .mode
    };
    assert_eq!(
        [0.1, plans[0].rate.midpoint(plans[1].rate), 100.0].map(mode),
        [1, 2, 1]
    );
}

#[test]
fn the_estimate_keeps_its_mass_forgets_old_packets_and_weighs_by_size() {
    let level = |v| {
        Quantizer::new(1, Scale::Uniform)
            .unwrap()
            .quantize(Visibility::new(v).unwrap())
    };
    let at_the_ends = [(0.0, 88), (1.0, 288)];

    for (weighting, share) in [(Weighting::Count, 0.5), (Weighting::Size, 0.25)] {
        let estimate = distribution(weighting, at_the_ends);
        assert!(
            (estimate.ranks(level(0.0)).end - share).abs() < 1e-9
                && (estimate.ranks(level(1.0)).end - 1.0).abs() < 1e-9
        );
        assert!((estimate.visibility_within(0.0..1.0) - 0.5).abs() < 1e-6);
    }

    let turned_over = distribution(
        Weighting::Size,
        std::iter::repeat_n((0.1, 100), 5000).chain(std::iter::repeat_n((0.9, 100), 2048)),
    );
    assert_eq!(turned_over.ranks(level(0.0)).end, 0.0);
    assert_eq!(
        distribution(Weighting::Size, []).ranks(level(1.0)),
        0.5..1.0
    );
}
