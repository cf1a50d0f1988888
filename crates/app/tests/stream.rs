//! Parsing, scoring and packetizing.

use lossvis_app::*;
use lossvis_packet::Fragment;
use proptest::prelude::*;

/// 96x64, with a pyramid of three B frames, two references, GoPs of 9 and one slice for each row.
const PYRAMID: &[u8] = include_bytes!("../../../testdata/pyramid.264");

fn parse(bytes: &[u8], piece: usize) -> Result<Vec<AccessUnit>, Error> {
    let (mut splitter, mut parser, mut units) = (AnnexB::default(), Parser::default(), Vec::new());
    bytes
        .chunks(piece)
        .try_for_each(|piece| splitter.push(piece))?;
    splitter.flush();
    while let Some(nal) = splitter.pop() {
        units.extend(parser.push(&nal)?);
    }
    Ok(units.into_iter().chain(parser.flush()).collect())
}

fn texture(x: usize, y: usize) -> u8 {
    let (x, y) = (x as f64, y as f64);
    (128.0 + 50.0 * (x / 9.0).sin() + 40.0 * (y / 7.0 + x / 23.0).cos()) as u8
}

fn scores(
    units: &[AccessUnit],
    look_ahead: usize,
    sample: impl Fn(u64, usize, usize) -> u8,
) -> Vec<Vec<Score>> {
    let mut scorer = Scorer::new(Model::default(), look_ahead);
    let push = |unit: &AccessUnit| {
        let luma: Vec<u8> = (0..96 * 64)
            .map(|at| sample(unit.index(), at % 96, at / 96))
            .collect();
        scorer.push(unit, Plane::new(&luma, 96, 64, 96).unwrap())
    };

    let early: Vec<_> = units.iter().filter_map(push).collect();
    assert_eq!(early.len(), units.len().saturating_sub(look_ahead));
    early
        .into_iter()
        .chain(std::iter::from_fn(|| scorer.flush()))
        .collect()
}

#[test]
fn frames_affected_follows_the_pyramid() {
    let units = parse(PYRAMID, 1 << 20).unwrap();
    let kinds: String = units[..10]
        .iter()
        .map(|unit| unit.slices()[0].slice_type.to_string())
        .collect();
    assert_eq!(kinds, "IPBBBPBBBI");
    let first = |feature| {
        scores(&units, 32, |_, x, y| texture(x, y))[..9]
            .iter()
            .map(|frame| frame[0].features[feature])
            .collect::<Vec<_>>()
    };

    // Display order is 0 4 2 1 3 8 6 5 7. Frame 2 is in the lists of the second group too, so all
    // of that depends on it.
    assert_eq!(
        first(Feature::FramesAffected),
        [9.0, 8.0, 7.0, 1.0, 1.0, 4.0, 3.0, 1.0, 1.0]
    );
    assert_eq!(
        first(Feature::ReferenceDistance),
        [0.0, 4.0, 2.0, 1.0, 1.0, 4.0, 2.0, 1.0, 1.0]
    );
    assert_eq!(first(Feature::SpatialExtent), [0.25; 9]);
}

#[test]
fn a_pan_is_measured_and_a_change_of_brightness_is_its_square() {
    let units = &parse(PYRAMID, 1 << 20).unwrap()[..2];
    let pan = scores(units, 0, |index, x, y| texture(x + 4 * index as usize, y))[1][1].features;
    assert!(
        (pan[Feature::Motion] - 1.0).abs() < 0.35 && pan[Feature::CameraMotion] == 1.0,
        "{pan:?}"
    );
    assert!(pan[Feature::ResidualEnergy] < pan[Feature::CopyMse] / 3.0);
    let step = scores(units, 0, |index, _, _| 100 + 5 * index as u8)[1][1].features;
    let expected = [
        (Feature::InitialMse, 25.0),
        (Feature::MaxInitialMse, 25.0),
        (Feature::Motion, 0.0),
        (Feature::CameraMotion, 0.0),
        (Feature::Texture, 0.0),
    ];

    assert_eq!(
        expected.map(|(feature, _)| (feature, step[feature])),
        expected
    );
    // On flat pictures SSIM is its luminance term, and the slice is a quarter of the frame.
    assert!((step[Feature::InitialSsim] - (0.75 + 0.25 * 21006.5 / 21031.5)).abs() < 1e-6);
}

#[test]
fn a_cut_marks_the_frames_around_it() {
    // The scene changes at display frame 3.
    let new_scene = |index| ![0, 2, 3].contains(&index);
    let frames = scores(&parse(PYRAMID, 99).unwrap()[..9], 32, |index, x, y| {
        if new_scene(index) {
            255 - texture(y, x) / 4
        } else {
            texture(x, y)
        }
    });

    let marked = |feature| {
        (0..9)
            .filter(|&index| frames[index][0].features[feature] == 1.0)
            .collect::<Vec<_>>()
    };
    assert_eq!(
        [Feature::SceneCut, Feature::BeforeCut, Feature::OtherScene].map(marked),
        [vec![4], vec![2], vec![0, 1, 4]]
    );
}

#[test]
fn a_picture_beyond_the_limit_is_refused_from_its_parameter_set() {
    // A baseline sequence parameter set for 4096 by 4096 macroblocks.
    let sps = [
        0x67, 0x42, 0x00, 0x1e, 0xda, 0x00, 0x04, 0x00, 0x00, 0x20, 0x01, 0x90,
    ];
    assert!(matches!(
        Parser::default().push(&sps),
        Err(Error::TooLarge(_))
    ));
    let mut splitter = AnnexB::default();
    splitter.push(&[0, 0, 1, 0x65]).unwrap();
    assert!((0..33).any(|_| splitter.push(&vec![0x55; 1 << 20]).is_err()));
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn the_size_of_the_pieces_changes_nothing(piece in 1..500usize) {
        prop_assert_eq!(parse(PYRAMID, piece), parse(PYRAMID, 1 << 20));
    }

    #[test]
    fn damaged_streams_give_scores_or_an_error(changes in prop::collection::vec((any::<prop::sample::Index>(), any::<u8>()), 1..200)) {
        let mut bytes = PYRAMID.to_vec();
        changes.into_iter().for_each(|(at, byte)| *at.get_mut(&mut bytes) = byte);
        let units = parse(&bytes, 4096).unwrap_or_default();
        for (unit, scores) in units.iter().zip(scores(&units, 3, |index, x, y| texture(x + index as usize, y))) {
            prop_assert_eq!(unit.slices().len(), scores.len());
            prop_assert!(scores.iter().all(|score| Feature::ALL.iter().all(|&feature| score.features[feature].is_finite())));
        }
    }

    #[test]
    fn packets_hold_every_slice_within_the_mtu(sizes in prop::collection::vec(1..400usize, 1..20), mtu in 16..300u16, packing in 0..400u16) {
        let slices: Vec<Vec<u8>> = sizes.iter().zip(2..).map(|(&size, byte)| vec![byte; size]).collect();
        let visibility = |slice: usize| slice as f64 / 20.0;
        let mut packetizer = Packetizer::new(Quantizer::default()).with_mtu(mtu).unwrap().with_packing(packing);
        let packets = packetizer.packetize(slices.iter().enumerate().map(|(index, nal)| (&nal[..], Visibility::new(visibility(index)).unwrap())));
        let mut next = 0;
        for group in packets.split_inclusive(|packet| packet.header.fragment().ends()) {
            let carried = group[0].slices.clone();
            prop_assert_eq!(std::mem::replace(&mut next, carried.end), carried.start);
            prop_assert_eq!(group.iter().flat_map(|packet| packet.payload.clone()).collect::<Vec<_>>(), slices[carried.clone()].join(&[0, 0, 1][..]));
            prop_assert!(carried.len() == 1 || group[0].header.fragment() == Fragment::Whole && group[0].payload.len() <= packing.into());
            let mean = Visibility::new(carried.clone().map(visibility).sum::<f64>() / carried.len() as f64).unwrap();
            prop_assert!(group.iter().all(|packet| packet.header.length() <= mtu && packet.header.visibility() == Quantizer::default().quantize(mean)));
        }
        prop_assert_eq!(next, slices.len());
    }
}

#[test]
fn joined_slices_are_scored_as_one_wide_hole() {
    let apart = parse(PYRAMID, 1 << 20).unwrap();
    let mut joined = apart.clone();
    joined
        .iter_mut()
        .for_each(|unit| assert_eq!(unit.join_slices(|slice| slice != 3), [0, 3]));
    let [narrow, wide] = [&apart, &joined]
        .map(|units| scores(units, 0, |index, x, y| texture(x + 3 * index as usize, y)));
    assert_eq!(
        [
            wide[1][0].features[Feature::SpatialExtent],
            wide[1][1].features[Feature::SpatialExtent]
        ],
        [0.75, 0.25]
    );

    assert!(
        narrow[1][..3]
            .iter()
            .all(|row| row.visibility.get() < wide[1][0].visibility.get())
    );
    let bytes = |unit: &AccessUnit, keep: &dyn Fn(usize) -> bool| {
        let mut out = Vec::new();
        unit.write_annex_b(keep, &mut out);
        out
    };
    assert_eq!(
        bytes(&joined[1], &|slice| slice == 1),
        bytes(&apart[1], &|slice| slice == 3)
    );
}
