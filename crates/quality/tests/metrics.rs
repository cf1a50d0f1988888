//! MS-SSIM against TensorFlow's. `testdata/README.md` says how the values were made.

use lossvis_app::Plane;
use lossvis_quality::{Meter, Quality};

fn picture(name: &str) -> (Vec<u8>, usize, usize) {
    let bytes = std::fs::read(format!(
        "{}/../../testdata/ms-ssim/{name}.pgm",
        env!("CARGO_MANIFEST_DIR")
    ))
    .unwrap();
    let mut parts = bytes.splitn(5, u8::is_ascii_whitespace).skip(1);
    let mut number = || {
        str::from_utf8(parts.next().unwrap())
            .unwrap()
            .parse()
            .unwrap()
    };
    let (width, height) = (number(), number());
    (parts.nth(1).unwrap().to_vec(), width, height)
}

#[test]
fn ms_ssim_matches_tensorflow_on_both_kernels() {
    let ((clean, stride, _), mut meters) =
        (picture("clean"), [Meter::default(), Meter::portable()]);
    let rows: Vec<Vec<&str>> = include_str!("../../../testdata/ms-ssim/tensorflow.csv")
        .lines()
        .skip(1)
        .map(|line| line.split(',').collect())
        .collect();
    assert!(rows.len() >= 12);

    for row in rows {
        let (shown, [width, height]) = (
            picture(row[0]).0,
            [1, 2].map(|column| row[column].parse().unwrap()),
        );
        let [clean, shown] =
            [&clean, &shown].map(|samples| Plane::new(samples, width, height, stride).unwrap());
        let [fast, portable] = meters
            .each_mut()
            .map(|meter| meter.compare(clean, shown).unwrap());
        assert_eq!(fast, portable);
        assert!(
            (fast.ms_ssim - row[3].parse::<f64>().unwrap()).abs() < 5e-5,
            "{row:?}: {}",
            fast.ms_ssim
        );
    }
}

#[test]
fn flat_pictures_of_any_size_give_the_luminance_term() {
    let luminance: f64 = (2.0 * 100.0 * 140.0 + 6.5025) / (100.0 * 100.0 + 140.0 * 140.0 + 6.5025);
    let (dark, light) = (vec![100; 40_000], vec![140; 40_000]);
    for (width, height, exponent) in [
        (1, 1, 1.0),
        (10, 200, 1.0),
        (11, 11, 1.0001),
        (200, 200, 0.1333),
    ] {
        let plane = |samples| Plane::new(samples, width, height, width).unwrap();
        let quality = Meter::default()
            .compare(plane(&dark), plane(&light))
            .unwrap();
        assert!(
            (quality.ms_ssim - luminance.powf(exponent)).abs() < 1e-4 && quality.mse == 1600.0,
            "{width}x{height}: {quality:?}"
        );
        assert_eq!(
            Meter::default().compare(plane(&dark), plane(&dark)),
            Some(Quality::PERFECT)
        );
    }

    assert_eq!(
        Meter::default().compare(
            Plane::new(&dark, 2, 3, 2).unwrap(),
            Plane::new(&dark, 3, 2, 3).unwrap()
        ),
        None
    );
}
