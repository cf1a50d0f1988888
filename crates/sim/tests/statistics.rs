//! Intervals, correlations and crossings.

use lossvis_sim::{Curve, Estimate, Objective, Requirement, spearman};
use rand::{RngExt, SeedableRng};

#[test]
fn statistics_match_scipy() {
    let interval = |count: u8| {
        Estimate::of_mean(&(1..=count).map(f64::from).collect::<Vec<_>>())
            .interval
            .unwrap()[1]
    };
    assert!((interval(3) - 4.484_138).abs() < 1e-3 && (interval(10) - 7.665_851).abs() < 1e-3);
    assert!(
        (spearman(&[[1.0, 5.0], [2.0, 6.0], [3.0, 7.0], [4.0, 8.0], [5.0, 7.0]]) - 0.820_783).abs()
            < 1e-6
    );
}

/// Damage that falls by a factor of e in 4 dB, in three runs that differ by a factor.
fn exponential(shift_db: f64) -> [(f64, Vec<f64>); 3] {
    let score = |snr: f64, factor: f64| 1.0 - 0.1 * factor * ((shift_db - snr) / 4.0).exp();
    [0.0, 1.0, 2.0].map(|snr| {
        (
            snr,
            [0.9, 1.0, 1.1].map(|factor| score(snr, factor)).to_vec(),
        )
    })
}

#[test]
fn a_crossing_is_exact_where_damage_falls_exponentially() {
    let found = Requirement::new(&exponential(0.7), &exponential(1.4), 0.9);
    let (snr, saving) = (found.snr_db.unwrap(), found.saving_db.unwrap());
    assert!((snr.value - 0.7).abs() < 1e-9 && (saving.value - 0.7).abs() < 1e-9);

    // The runs move both curves alike, so the paired difference hardly scatters.
    let width = |estimate: Estimate| estimate.interval.map(|[low, high]| high - low).unwrap();
    assert!(
        width(snr) > 0.5 && width(saving) < 0.1,
        "{snr:?} {saving:?}"
    );
}

#[test]
fn figures_on_another_scale_are_interpolated_as_they_are() {
    let psnr = [(0.0, vec![20.0]), (4.0, vec![40.0])];
    assert_eq!(
        Requirement::new(&psnr, &psnr, 25.0).snr_db.unwrap().value,
        1.0
    );
}

const FADES: u32 = 8;
const FADE_DAMAGE: f64 = 0.6;

/// Runs of eight Rayleigh fades. Each one whose SNR is below `threshold_db` ruins its part of the
/// clip, so the mean damage has a closed form.
fn outages(gains: &[Vec<f64>], threshold_db: f64) -> Curve {
    let point = |snr_db: f64| {
        let least = 10_f64.powf((threshold_db - snr_db) / 10.0);
        let score = |run: &Vec<f64>| {
            1.0 - FADE_DAMAGE * run.iter().filter(|&&gain| gain < least).count() as f64
                / f64::from(FADES)
        };
        (snr_db, gains.iter().map(score).collect())
    };
    let points = (-15..=45).map(f64::from).map(point);
    Curve::new("", Objective::default(), points).with_fades(FADES.into())
}

#[test]
fn intervals_hold_the_closed_form_of_rayleigh_outages() {
    const TRIALS: usize = 400;
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let holds = |estimate: Estimate, truth: f64| {
        estimate
            .interval
            .is_some_and(|[low, high]| (low..=high).contains(&truth))
    };

    for (runs, allowed) in [(3, 0.1), (10, 0.1), (10, 0.02), (40, 0.02)] {
        let crossing = -10.0 * (-f64::ln(1.0 - allowed / FADE_DAMAGE)).log10();
        let mut held = [0; 4];
        for _ in 0..TRIALS {
            let mut run = || (0..FADES).map(|_| -rng.random::<f64>().ln()).collect();
            let gains: Vec<Vec<f64>> = (0..runs).map(|_| run()).collect();
            let (own, other) = (outages(&gains, 0.0), outages(&gains, 1.5));
            let found = Requirement::of_pairs(&[[&own, &other]], 1.0 - allowed);
            let mean_at = |snr_db: f64| {
                let truth = 1.0 - FADE_DAMAGE * (1.0 - (-10_f64.powf(-snr_db / 10.0)).exp());
                holds(
                    own.means().find(|point| point.0 == snr_db).unwrap().1,
                    truth,
                )
            };
            // At 25 dB, most trials meet no outage at all.
            let hits = [
                found.snr_db.is_some_and(|snr| holds(snr, crossing)),
                found.saving_db.is_some_and(|saving| holds(saving, 1.5)),
                mean_at(10.0),
                mean_at(25.0),
            ];
            held = std::array::from_fn(|figure| held[figure] + usize::from(hits[figure]));
        }
        assert!(
            held.iter().all(|&held| 10 * held >= 9 * TRIALS),
            "{runs} runs at {allowed}: {held:?}"
        );
    }
}
