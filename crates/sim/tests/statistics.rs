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
    let curve = |shift: f64| {
        [0.0, 2.0, 4.0].map(|snr| {
            (
                snr,
                [-0.01, 0.0, 0.01]
                    .map(|run| 0.7 + run + 0.05 * (snr + shift))
                    .to_vec(),
            )
        })
    };

    let found = Requirement::new(&curve(2.5), &curve(1.0), 0.9);
    let (snr, saving) = (found.snr_db.unwrap(), found.saving_db.unwrap());
    // The runs move both curves alike, so the paired difference has no scatter at all.
    assert!(
        (snr.value - 1.5).abs() < 1e-9
            && snr.interval.unwrap()[1] > 1.6
            && saving
                .interval
                .unwrap()
                .iter()
                .all(|bound| (bound - 1.5).abs() < 1e-9)
    );
}
