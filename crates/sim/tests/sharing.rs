//! Runs decode only what loss has touched, and share what is equal. None of that may show in their results.

use std::collections::BTreeMap;
use std::time::Duration;

use lossvis_app::Codec;
use lossvis_media::{Concealment, Decoder, EncodeOptions, Reader, Source};
use lossvis_phy::Decibels;
use lossvis_quality::Meter;
use lossvis_sim::*;
use rand::{RngExt, SeedableRng};

const FRAMES: u64 = 64;

fn source(codec: Codec) -> Source {
    let mut layout = EncodeOptions::default();
    (layout.codec, layout.gop, layout.slice_rows, layout.slices) = (codec, 8, 0, 4);
    Source::encoded(Reader::demo(FRAMES), &layout, &|_| {}).unwrap()
}

fn clip(codec: Codec) -> Clip {
    Clip::new(source(codec), &ScoreOptions::default(), &(), |_| {}).unwrap()
}

/// The mean MS-SSIM behind one decoder that is given every frame.
fn plainly(source: &Source, lost: &[usize], concealment: Concealment) -> f64 {
    let (mut decoder, mut first, mut pictures) =
        (Decoder::new(concealment).unwrap(), 0, BTreeMap::new());
    source
        .decode(|intact| {
            let damaged = decoder.decode(&intact.coded, |slice| !lost.contains(&(first + slice)));
            first += intact.coded.unit().slices().len();
            pictures.insert(intact.frame.unwrap(), (intact.picture.unwrap(), damaged));
            Ok::<(), Error>(())
        })
        .unwrap();
    let (mut meter, mut on_screen) = (Meter::default(), None);
    let score = |(intact, damaged): (lossvis_media::Picture, Option<_>)| {
        let shown = damaged
            .or(on_screen.take())
            .unwrap_or_else(|| intact.grey());
        let shown = on_screen.insert(shown);
        meter.compare(intact.luma(), shown.luma()).unwrap().ms_ssim
    };
    pictures.into_values().map(score).sum::<f64>() / FRAMES as f64
}

#[test]
fn a_run_is_within_a_thousandth_of_one_decoder_that_sees_every_frame() {
    let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
    let receivers = [
        (
            Codec::H264,
            [
                Concealment::Ffmpeg,
                Concealment::MotionCopy,
                Concealment::Freeze,
            ],
        ),
        (
            Codec::Hevc,
            [Concealment::Ffmpeg, Concealment::Mend, Concealment::Freeze],
        ),
    ];
    for (codec, concealments) in receivers {
        let (source, clip) = (source(codec), clip(codec));
        for share in [0.01, 0.03, 0.1, 0.4] {
            let lost: Vec<usize> = (0..clip.slices().len())
                .filter(|_| rng.random_bool(share))
                .collect();
            for concealment in concealments {
                let frames = clip.view(lost.clone(), concealment).unwrap();
                let found = frames
                    .iter()
                    .map(|frame| frame.decoded.ms_ssim)
                    .sum::<f64>()
                    / FRAMES as f64;
                let plain = plainly(&source, &lost, concealment);
                assert!(
                    (found - plain).abs() < 0.001,
                    "{codec} {share} {concealment:?}: {found} against {plain}"
                );
            }
        }
    }
}

fn lossy<'a>(sender: SenderSetup<'a>, rate: f64) -> System<'a> {
    let mut system = System::new(
        sender,
        TransportSetup::Loss(LossModel::new(rate, None).unwrap()),
    );
    system.name = rate.to_string();
    system.packetizer = system
        .packetizer
        .with_deadline(Duration::from_millis(200))
        .unwrap();
    system
}

fn scores(systems: Vec<System<'_>>, runs: usize, is_recorded: bool) -> Vec<f64> {
    let mut experiment = Experiment::new(systems);
    (experiment.runs, experiment.record) = (runs, is_recorded.then(RecordOptions::default));
    let results = experiment.run(&[Decibels(0.0)], &()).unwrap();
    results.summaries.last().unwrap().score_by_run().to_vec()
}

#[test]
fn a_run_gives_the_same_alone_among_others_and_recorded() {
    for codec in Codec::ALL {
        let run = |rates: &[f64], runs, is_recorded| {
            let clip = clip(*codec);
            scores(
                rates
                    .iter()
                    .map(|&rate| lossy(SenderSetup::Recorded(&clip), rate))
                    .collect(),
                runs,
                is_recorded,
            )
        };
        let among_others = run(&[0.02, 0.031, 0.03], 6, false);
        assert!(among_others.iter().all(|&score| score < 1.0));
        assert_eq!(run(&[0.03], 6, true), among_others);
        assert_eq!(run(&[0.03], 1, false), among_others[..1]);
    }
}

#[test]
fn a_sender_that_hears_nothing_gives_what_one_does_whose_reports_never_come() {
    let video = SourceVideo::new(Reader::demo(40), u64::MAX, &|| {}).unwrap();
    let [once, in_each_run] = [Repair::None, Repair::Keyframe].map(|repair| {
        let mut encoder = EncoderSetup::new(Rate::Fixed(400e3));
        (encoder.repair, encoder.gop, encoder.round_trip) =
            (repair, Some(10), Duration::from_secs(100));
        scores(
            vec![lossy(SenderSetup::Live(&video, encoder), 0.03)],
            3,
            true,
        )
    });
    assert_eq!(once, in_each_run);
}
