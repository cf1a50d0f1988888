//! The part of a report that plays the featured run, and says how far that stands for the others.

use std::ops::RangeInclusive;

use lossvis_media::Picture;
use lossvis_report::Page;
use lossvis_sim::{Featured, Metric, PREVIEW_SECONDS, Reference, Results, Summary, mean};

use super::summary::decimals;

/// Further below this MS-SSIM, a picture looks less and less like a damaged one, and more like another video.
const PLAINEST_DAMAGE: f64 = 0.4;
/// Two pictures that are so far apart in MS-SSIM differ at a glance.
const PLAIN_GAP: f64 = 0.1;
/// The luma of what a decoder shows in place of a picture.
const GREY: RangeInclusive<u8> = 116..=140;
/// A picture counts as grey from this share of such samples on.
const GREY_SHARE: f64 = 0.8;

pub(super) fn reference_caption(run: &Featured) -> &'static str {
    match run.objective.reference {
        Reference::LossFree => "without loss",
        Reference::Source => "at the source",
    }
}

/// The words that give the SNR of `run`, if it has one.
pub(super) fn at_snr(run: &Featured) -> String {
    if run.snr.0.is_nan() {
        String::new()
    } else {
        format!(" at Es/N0 = {} dB", run.snr.0)
    }
}

fn ms_ssim(run: &Featured, frame: usize) -> f64 {
    run.objective.quality(&run.frames[frame]).ms_ssim
}

fn mean_score(run: &Featured) -> f64 {
    mean(run.frames.iter().map(|frame| run.objective.score(frame)))
}

/// Where the previews open.
struct Opening {
    frame: usize,
    /// The frames in which a live encoder starts. It lies among them only if no later one would do.
    start_up: usize,
}

impl Opening {
    /// The frame at which the best of `runs` is most plainly ahead; or the worst one, if there is one run.
    fn of(runs: &[Featured]) -> Self {
        let mut ranked: Vec<&Featured> = runs.iter().collect();
        ranked.sort_by(|a, b| mean_score(b).total_cmp(&mean_score(a)));
        let best = ranked[0];

        let gaps = |frame: usize| {
            let mirrored =
                move |run| PLAINEST_DAMAGE + (ms_ssim(run, frame) - PLAINEST_DAMAGE).abs();
            let pairs = ranked.array_windows();
            pairs.map(move |&[better, worse]| ms_ssim(better, frame) - mirrored(worse))
        };
        // By the roots, a frame at which each system is behind the one before counts for more than one wide gap.
        let contrast = |&frame: &usize| match ranked.len() {
            1 => -ms_ssim(best, frame),
            _ => {
                let roots = gaps(frame).map(|gap| gap.signum() * gap.abs().sqrt());
                roots.sum::<f64>() + ms_ssim(best, frame)
            }
        };
        let previewed = best
            .frames
            .len()
            .min((PREVIEW_SECONDS * best.frame_rate) as usize);
        let best_from = |from: usize| {
            // Of equal frames, the first is taken.
            let frames = (from..previewed).rev();
            frames
                .max_by(|a, b| contrast(a).total_cmp(&contrast(b)))
                .unwrap_or(0)
        };
        if best.encoder_log.is_empty() {
            return Self {
                frame: best_from(0),
                start_up: 0,
            };
        }

        // A live encoder's first pictures may show only how it starts. They serve where no later one shows a difference.
        let start_up = (previewed / 3).min(best.frame_rate as usize);
        let first_picture = |run: &Featured| run.frames.iter().position(|frame| !frame.is_frozen);
        let all_started = runs.iter().filter_map(first_picture).max().unwrap_or(0);
        let [later, any] = [start_up, all_started.min(start_up)].map(best_from);
        let is_plain = |frame: usize| gaps(frame).sum::<f64>() >= PLAIN_GAP;
        let frame = if is_plain(any) && !is_plain(later) {
            any
        } else {
            later
        };
        Self { frame, start_up }
    }
}

/// The videos of `runs`, which are at least one, beside what they should have been.
fn present_from(page: &mut Page, runs: &[Featured], clean_preview: Option<&[u8]>, frame: usize) {
    let clean = clean_preview.map(|mp4| (reference_caption(&runs[0]).to_owned(), mp4));
    let received = runs
        .iter()
        .filter_map(|run| Some((run.name.clone(), run.recording.preview.as_deref()?)));
    page.videos_at(
        &clean.into_iter().chain(received).collect::<Vec<_>>(),
        runs[0].frame_rate,
        frame as u64,
    );
}

/// The same, which open on a telling frame.
pub(crate) fn present_videos(page: &mut Page, runs: &[Featured], clean_preview: Option<&[u8]>) {
    present_from(page, runs, clean_preview, Opening::of(runs).frame);
}

/// The section with the featured runs' videos. They are one of so many `runs`.
pub(crate) fn present_screens(page: &mut Page, results: &Results, runs: usize) {
    let featured = &results.featured[..];
    let Some(first) = featured.first() else {
        return;
    };
    let Opening { frame, start_up } = Opening::of(featured);
    page.heading("What the viewer sees");
    present_from(page, featured, results.clean_preview.as_deref(), frame);

    let (subject, choice) = match featured.len() {
        1 => ("the damage", "chosen as the worst"),
        _ => ("how the systems differ", "chosen to show the difference"),
    };
    let among = match start_up {
        0 => String::new(),
        _ if frame < start_up => format!(
            ". It is one of the first {start_up}, in which the encoders start, since later ones show no plain difference in this run"
        ),
        _ => format!(", but not from the first {start_up}, which show how the encoder starts"),
    };
    page.paragraph(&format!(
        "The videos are compressed previews of up to {PREVIEW_SECONDS} seconds. They open on a frame that is {choice}{among}. {}{}",
        on_frame(featured, frame),
        on_grey(featured)
    ));

    let at = at_snr(first);
    // Otherwise the first run is taken unless it shows too little.
    let is_always_chosen = featured.len() > 1 && first.objective.reference == Reference::Source;
    let which = match results.featured_run {
        _ if runs == 1 => return page.paragraph(&format!("This is the one run{at}.")),
        0 if !is_always_chosen => format!("the first of the {runs} runs{at}"),
        run => format!("run {} of {runs}{at}, chosen to show {subject}", run + 1),
    };
    page.paragraph(&format!(
        "This is {which}. {}",
        beside_the_mean(results, runs)
    ));
}

/// The words that tell `run` from the other `runs`, with a space before them.
fn for_whom(run: &Featured, runs: &[Featured]) -> String {
    match runs {
        [_] => String::new(),
        _ => format!(" for {}", run.name),
    }
}

/// The `score` of each of `runs` that has one, as a list in words.
fn listed(runs: &[Featured], metric: Metric, score: impl Fn(&Featured) -> Option<f64>) -> String {
    let decimals = decimals(metric) - 1;
    let named = |run| Some(format!("{:.decimals$}{}", score(run)?, for_whom(run, runs)));
    let parts: Vec<String> = runs.iter().filter_map(named).collect();
    parts.join(", ")
}

/// The featured run's scores, and the means of the `count` runs at its SNR. One may show several times the usual difference.
fn beside_the_mean(results: &Results, count: usize) -> String {
    let runs = &results.featured[..];
    let metric = runs[0].objective.metric;
    let own = listed(runs, metric, |run| Some(mean_score(run)));
    let mut sentences = format!("Over the whole of it, {metric} is {own}.");

    // A search need not have run every system at this SNR, and a tuning repeats only its first runs.
    let scores = |run: &Featured| {
        let is_its = |summary: &&Summary| {
            summary.name == run.name && summary.snr.0.total_cmp(&run.snr.0).is_eq()
        };
        results
            .summaries
            .iter()
            .find(is_its)
            .map(Summary::score_by_run)
    };
    if let Some(taken) = runs.iter().find_map(scores).map(<[f64]>::len) {
        let which = if taken < count { "the first" } else { "all" };
        let means = listed(runs, metric, |run| Some(mean(scores(run)?.iter().copied())));
        sentences += &format!(" As a mean of {which} {taken} runs, it is {means}.");
    }
    let unmeasured = runs.iter().filter(|run| scores(run).is_none());
    let names: Vec<&str> = unmeasured.map(|run| run.name.as_str()).collect();
    if !names.is_empty() {
        sentences += &format!(
            " The search has no mean at this Es/N0 for {}.",
            names.join(", ")
        );
    }
    sentences
}

/// The scores at `frame`. A still cannot show that it has frozen, and may well look the better one.
fn on_frame(runs: &[Featured], frame: usize) -> String {
    let scores = listed(runs, Metric::MsSsim, |run| Some(ms_ssim(run, frame)));
    let mut sentences = format!("At frame {frame}, MS-SSIM is {scores}.");
    for run in runs.iter().filter(|run| run.frames[frame].is_frozen) {
        let whom = for_whom(run, runs);
        sentences += &match run.frames[..frame].iter().all(|shown| shown.is_frozen) {
            true => format!(" No picture has come yet{whom}."),
            false => format!(
                " The picture{whom} has frozen there, so it shows an earlier one, however sharp or poor that was."
            ),
        };
    }
    sentences
}

fn is_grey(picture: &Picture) -> bool {
    let luma = picture.luma();
    let samples = (0..luma.height()).flat_map(|y| luma.row(y));
    let grey = samples.filter(|sample| GREY.contains(sample)).count();
    grey as f64 >= GREY_SHARE * (luma.width() * luma.height()) as f64
}

/// A sentence with a space before it, if any of `runs` has a grey picture among its worst. That looks like a broken video.
pub(crate) fn on_grey(runs: &[Featured]) -> &'static str {
    let mut stills = runs.iter().flat_map(|run| &run.recording.stills);
    if stills.any(|still| is_grey(&still.shown) && !is_grey(&still.clean)) {
        " Flat grey is what the player shows when the picture that it builds on is lost, or had almost no bits."
    } else {
        ""
    }
}
