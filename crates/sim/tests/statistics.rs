//! Intervals, correlations and crossings.

use lossvis_sim::{Estimate, Requirement, spearman};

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
