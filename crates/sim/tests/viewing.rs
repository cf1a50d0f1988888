//! What the viewer sees when slices are missing.

use std::sync::LazyLock;

use lossvis_app::SliceType;
use lossvis_media::{Concealment, Decoder, EncodeOptions, Reader, Source};
use lossvis_sim::{Clip, FrameQuality, Quality, ScoreOptions, spearman};

const METHODS: [Concealment; 3] = [
    Concealment::Ffmpeg,
    Concealment::MotionCopy,
    Concealment::FrameCopy,
];

/// Six GoPs of the built-in clip. The camera pans from frame 30 on.
static CLIP: LazyLock<Clip> = LazyLock::new(|| {
    Clip::new(
        Source::demo(96).unwrap(),
        &ScoreOptions::default(),
        &(),
        |_| {},
    )
    .unwrap()
});

fn slices_of(frames: impl Fn(u64) -> bool) -> Vec<usize> {
    (0..CLIP.slices().len())
        .filter(|&slice| frames(CLIP.slices()[slice].frame.unwrap()))
        .collect()
}

fn damaged(frames: &[FrameQuality]) -> Vec<usize> {
    assert_eq!(frames.len(), 96);
    (0..96)
        .filter(|&frame| frames[frame].decoded != Quality::PERFECT)
        .collect()
}

#[test]
fn whatever_is_lost_each_source_frame_is_scored_once() {
    let cases = [
        ("a B picture", 19..20, 19..20),
        ("a P picture", 20..21, 19..32),
        ("a GoP", 16..32, 16..32),
        ("an IDR picture", 32..33, 32..48),
        ("the first IDR picture", 0..1, 0..16),
        ("the end", 90..96, 89..96),
        ("all", 0..96, 0..96),
    ];

    for (name, lost, expected) in cases {
        for method in METHODS {
            let frames = CLIP
                .view(slices_of(|frame| lost.contains(&frame)), method)
                .unwrap();
            assert_eq!(
                damaged(&frames),
                expected.clone().collect::<Vec<_>>(),
                "{name}, {method:?}"
            );
        }
    }
}

#[test]
fn a_missing_frame_leaves_the_one_before_it_and_grey_comes_first() {
    let (source, mut decoder) = (
        Source::demo(96).unwrap(),
        Decoder::new(Concealment::Ffmpeg).unwrap(),
    );

    // In decoding order these are display frames 0, 2 and 1.
    let luma = |frame: Result<_, _>| {
        let picture = decoder.decode(&frame.unwrap(), |_| true).unwrap();
        (0..288)
            .flat_map(|y| picture.luma().row(y).to_vec())
            .map(f64::from)
            .collect::<Vec<_>>()
    };

    let pictures: Vec<Vec<f64>> = source.frames().unwrap().take(3).map(luma).collect();
    let mse = |a: &[f64], b: &[f64]| {
        a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>() / a.len() as f64
    };
    let without = |lost| {
        CLIP.view(slices_of(|frame| frame == lost), Concealment::Ffmpeg)
            .unwrap()[1]
            .decoded
            .mse
    };
    assert_eq!(without(1), mse(&pictures[2], &pictures[0]));
    assert_eq!(without(0), mse(&pictures[2], &vec![128.0; 352 * 288]));
}

#[test]
fn motion_copy_follows_a_pan_and_its_errors_propagate() {
    let lost = &slices_of(|frame| frame == 86)[14..16];
    let [motion, copy] = [Concealment::MotionCopy, Concealment::FrameCopy]
        .map(|method| CLIP.view(lost.to_vec(), method).unwrap());
    assert_eq!(damaged(&motion), (85..96).collect::<Vec<_>>());
    for frame in [86, 94] {
        assert!(
            motion[frame].decoded.mse < 0.5 * copy[frame].decoded.mse,
            "{:?} against {:?}",
            motion[frame],
            copy[frame]
        );
    }
}

#[test]
fn scores_rank_the_measured_damage_of_a_clip_that_the_model_has_not_seen() {
    let slices: Vec<usize> = (0..CLIP.slices().len()).step_by(11).collect();
    let damage = CLIP
        .measure_damage(&slices, Concealment::Ffmpeg, &())
        .unwrap();
    let against = |score: &dyn Fn(usize) -> f64| {
        spearman(
            &slices
                .iter()
                .zip(&damage)
                .map(|(&slice, &damage)| [score(slice), damage])
                .collect::<Vec<_>>(),
        )
    };

    let (model, size) = (
        against(&|slice| CLIP.slices()[slice].visibility.get()),
        against(&|slice| CLIP.slices()[slice].bytes.into()),
    );
    assert!(model > 0.85 && model > size, "{model} against {size}");

    // Several slices are dropped in one decode, which must not mix their damage up.
    let damage = CLIP
        .measure_damage(&slices, Concealment::FrameCopy, &())
        .unwrap();
    for (&slice, damage) in slices
        .iter()
        .zip(damage)
        .filter(|(slice, _)| CLIP.slices()[**slice].slice_type == SliceType::I || **slice % 17 == 0)
    {
        let alone: f64 = CLIP
            .view([slice], Concealment::FrameCopy)
            .unwrap()
            .iter()
            .map(|frame| 1.0 - frame.decoded.ms_ssim)
            .sum();
        assert!(
            (alone - damage).abs() <= 0.05 * alone + 1e-9,
            "slice {slice}: {damage} against {alone}"
        );
    }
}

#[test]
fn the_built_in_clip_has_one_cut_with_or_without_look_ahead() {
    let mut layout = EncodeOptions::default();
    (layout.b_frames, layout.qp) = (0, 36);
    let source = Source::encoded(Reader::demo(176), &layout, &|_| {}).unwrap();
    for look_ahead in [0, 32] {
        let (mut options, mut cuts) = (ScoreOptions::default(), Vec::new());
        options.look_ahead = look_ahead;
        let note = |scored: lossvis_sim::ScoredFrame| {
            cuts.extend(
                scored
                    .frame
                    .filter(|_| scored.scores[0].features[lossvis_app::Feature::SceneCut] == 1.0),
            );
            Ok(())
        };
        lossvis_sim::score(&source, &options, &(), note).unwrap();
        assert_eq!(cuts, [170]);
    }
}

#[test]
fn damage_measured_in_shared_decodes_is_that_of_a_decode_of_its_own() {
    let slices: Vec<usize> = (0..CLIP.slices().len()).step_by(151).collect();
    let measured = CLIP
        .measure_damage(&slices, Concealment::FrameCopy, &())
        .unwrap();
    for (&slice, measured) in slices.iter().zip(measured) {
        let frames = CLIP.view([slice], Concealment::FrameCopy).unwrap();
        let alone: f64 = frames.iter().map(|frame| 1.0 - frame.decoded.ms_ssim).sum();
        assert!(
            (measured - alone).abs() < 1e-6,
            "slice {slice}: {measured} against {alone}"
        );
    }
}

#[test]
fn a_receiver_that_freezes_shows_only_what_is_intact() {
    // A B picture is nobody's reference. The B picture before a P picture is decoded after it.
    for (hit, expected) in [(19, 19..20), (20, 19..32), (32, 32..48)] {
        let frames = CLIP
            .view([slices_of(|frame| frame == hit)[3]], Concealment::Freeze)
            .unwrap();
        let frozen: Vec<usize> = (0..96).filter(|&frame| frames[frame].is_frozen).collect();
        assert_eq!(frozen, Vec::from_iter(expected), "frame {hit}");
        assert_eq!(damaged(&frames), frozen, "frame {hit}");
    }
}

#[test]
fn in_hevc_too_measured_damage_is_that_of_each_loss_alone() {
    let mut layout = lossvis_media::EncodeOptions::default();
    layout.codec = lossvis_app::Codec::Hevc;
    (layout.slice_rows, layout.slices, layout.temporal_motion) = (0, 4, true);
    (layout.gop, layout.b_frames) = (8, 0);
    let source = Source::encoded(lossvis_media::Reader::demo(32), &layout, &|_| {}).unwrap();
    let clip = Clip::new(source, &ScoreOptions::default(), &(), |_| {}).unwrap();

    let slices: Vec<usize> = (1..128).step_by(7).collect();
    let together = clip
        .measure_damage(&slices, Concealment::Mend, &())
        .unwrap();
    // A slice that skips all its blocks is mended into just what it was.
    assert!(together.iter().filter(|&&damage| damage > 0.0).count() > slices.len() / 2);
    for (&slice, damage) in slices.iter().zip(together) {
        let frames = clip.view([slice], Concealment::Mend).unwrap();
        let alone: f64 = frames.iter().map(|frame| 1.0 - frame.decoded.ms_ssim).sum();
        assert!(
            (damage - alone).abs() < 1e-6,
            "slice {slice}: {damage} against {alone}"
        );
    }
}
