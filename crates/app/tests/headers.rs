//! Scoring from slice headers alone.

use lossvis_app::*;
use proptest::prelude::*;

/// 96x64, with a pyramid of three B frames, two references, GoPs of 9 and one slice for each row.
const PYRAMID: &[u8] = include_bytes!("../../../testdata/pyramid.264");

fn parse(bytes: &[u8]) -> Result<Vec<AccessUnit>, Error> {
    let (mut splitter, mut parser, mut units) = (AnnexB::default(), Parser::default(), Vec::new());
    splitter.push(bytes)?;
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        units.extend(parser.push(&nal)?);
    }
    Ok(units.into_iter().chain(parser.flush()).collect())
}

/// Each frame's scores by the headers model, with `push` feeding the scorer.
fn scores(
    units: &[AccessUnit],
    look_ahead: usize,
    push: fn(&mut Scorer, &AccessUnit) -> Option<Vec<Score>>,
) -> Vec<Vec<Score>> {
    let mut scorer = Scorer::new(Model::headers(), look_ahead);
    let mut scores: Vec<_> = units
        .iter()
        .filter_map(|unit| push(&mut scorer, unit))
        .collect();
    scores.extend(std::iter::from_fn(|| scorer.flush()));
    assert_eq!(scores.len(), units.len());
    scores
}

fn push_moving_picture(scorer: &mut Scorer, unit: &AccessUnit) -> Option<Vec<Score>> {
    let shift = unit.index() as usize;
    let sample = |at: usize| ((at % 96 + shift) * (at / 96 + 3) % 251) as u8;
    let luma: Vec<u8> = (0..96 * 64).map(sample).collect();
    scorer.push(unit, Plane::new(&luma, 96, 64, 96).unwrap())
}

fn total(frame: &[Score], feature: Feature) -> f32 {
    frame.iter().map(|score| score.features[feature]).sum()
}

#[test]
fn a_model_needs_pixels_if_any_factor_does() {
    let needs_pixels = |term: &str| {
        let text = format!("lossvis-model,1\nintercept,1\n{term},1");
        Model::parse(text.as_bytes()).unwrap().needs_pixels()
    };
    assert!(!needs_pixels("log(bytes) * log(52 - qp)"));
    assert!(needs_pixels("intra * log(1 - initial_ssim)"));
    assert!(needs_pixels("log(frames_affected)"));
    assert!(Model::default().needs_pixels() && !Model::headers().needs_pixels());
}

#[test]
fn pictures_add_the_pixel_features_and_change_nothing_else() {
    let units = parse(PYRAMID).unwrap();
    for look_ahead in [0, 3, 32] {
        let blind = scores(&units, look_ahead, Scorer::push_headers).concat();
        let seeing = scores(&units, look_ahead, push_moving_picture).concat();
        for (blind, seeing) in blind.iter().zip(&seeing) {
            assert_eq!(blind.visibility, seeing.visibility);
            assert_eq!(blind.nested, seeing.nested);
            for &feature in Feature::ALL {
                let expected = match feature.needs_pixels() {
                    true => 0.0,
                    false => seeing.features[feature],
                };
                assert_eq!(blind.features[feature], expected, "{feature:?}");
            }
        }
    }
}

#[test]
fn dependent_frames_are_those_that_the_reference_lists_lead_to() {
    let units = parse(PYRAMID).unwrap();
    for (unit, frame) in units.iter().zip(scores(&units, 32, Scorer::push_headers)) {
        let mut reached = vec![unit.index()];
        for later in &units {
            if later.references().iter().any(|one| reached.contains(one)) {
                reached.push(later.index());
            }
        }
        let found = frame[0].features[Feature::DependentFrames];
        assert_eq!(found, reached.len() as f32, "frame {}", unit.index());
    }
}

#[test]
fn the_slices_share_their_frames_weight_and_the_last_p_pictures_bytes() {
    let frames = scores(&parse(PYRAMID).unwrap(), 0, Scorer::push_headers);
    for frame in &frames {
        assert!((total(frame, Feature::WeightedExtent) - 1.0).abs() < 1e-3);
        let weight = |row: usize| frame[row].features[Feature::WeightedExtent];
        assert!(weight(0) < weight(1) && weight(3) < weight(2));
    }

    // The types go IPBBBPBBBI.
    for (frame, source) in [(0, 0), (1, 1), (2, 2), (9, 5)] {
        for (slice, source) in frames[frame].iter().zip(&frames[source]) {
            let expected = source.features[Feature::Bytes];
            assert_eq!(slice.features[Feature::InterBytes], expected);
        }
    }
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn damaged_headers_give_finite_features(changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..200)) {
        let mut bytes = PYRAMID.to_vec();
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        for score in scores(&parse(&bytes).unwrap_or_default(), 3, Scorer::push_headers).concat() {
            prop_assert!(Feature::ALL.iter().all(|&feature| score.features[feature].is_finite()));
        }
    }
}
