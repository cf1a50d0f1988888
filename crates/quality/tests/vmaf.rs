//! VMAF at any width. The command's tests hold it against another build of libvmaf.

#![cfg(feature = "vmaf")]

use lossvis_app::Plane;
use lossvis_quality::Vmaf;

/// Every feature is then at its ideal, which the model turns into this.
const STILL_AND_PERFECT: f64 = 97.428;

#[test]
fn a_still_picture_against_itself_has_the_same_score_at_every_width() {
    for width in 64..=280 {
        let samples: Vec<u8> = (0..width * 64)
            .map(|at| (at % width / 7 * 37 + at / width / 5 * 53 + at * at % 13) as u8)
            .collect();
        let plane = Plane::new(&samples, width, 64, width).unwrap();
        let mut vmaf = Vmaf::new().unwrap();
        vmaf.push(plane, plane).unwrap();
        let scores = vmaf.finish().unwrap();
        assert!(
            (scores[0] - STILL_AND_PERFECT).abs() < 0.01,
            "{width}: {scores:?}"
        );
    }
}
