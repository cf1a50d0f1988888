//! `lossvis fit`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use lossvis_app::{Codec, Feature, Features, Label, Model, Scorer};
use lossvis_media::{Concealment, Source};
use lossvis_packet::Visibility;
use lossvis_sim::{
    Clip, Metric, Progress, ScoreOptions, SliceRecord, label_of_damage, score, spearman,
};

use crate::error::Usage;
use crate::files::{self, Output};
use crate::outcome::{Outcome, study};
use crate::progress::Named;
use crate::rows::{Column, Row, aligned, number, row, table, write_csv};
use crate::settings::{
    Field, Item, Layout, MetricSettings, ModelKind, ScoreSettings, Setting, settings,
    stop_decoding, warn_unused,
};

/// The largest label file, in MiB.
const LARGEST_LABELS: u64 = 64;
/// The heading and the key of each correlation.
const CORRELATIONS: [(&str, &str); 6] = [
    ("model", "spearman"),
    ("no look-ahead", "spearman_live"),
    ("before the fit", "spearman_given"),
    ("no look-ahead", "spearman_given_live"),
    ("size", "spearman_size"),
    ("frame type", "spearman_frame_type"),
];

settings! {
    /// Fits the visibility model to measured damage, or to viewers' labels.
    pub struct Fit {
        /// The clips to learn from
        #[setting(positional)]
        inputs: Vec<PathBuf>,
        /// The model file to write. It has the terms of --model, or of the built-in model
        #[setting(letter('o'), shown_as("MODEL.csv"))]
        output: PathBuf,
        /// Viewers' labels, in place of measured damage: the columns slice, visibility and, with
        /// several clips, clip
        #[setting(shown_as("FILE.csv"), conflicts(&["layout", "slices", "concealment"]))]
        labels: Option<PathBuf>,
        /// The --labels are measured damage from --save-labels, and are fitted as such
        #[setting(requires("labels"))]
        measured: bool,
        /// The built-in model whose terms are kept
        #[setting(default("model"))]
        scorer: ModelKind,
        /// Slices to drop in each stream, one at a time
        #[setting(default("400"), range(1, u32::MAX))]
        slices: usize,
        /// Encode each clip anew with these flags of `encode`, such as "refresh,qp=32" or
        /// "gop=30,b-frames=3"; may be given many times
        #[setting(shown_as("FLAG=VALUE,..."))]
        layout: Vec<Encoding>,
        /// How many of the last clips to keep out of the fit, and only judge by it
        #[setting(default("0"), shown_as("CLIPS"))]
        hold_out: usize,
        /// How the decoder fills holes while damage is measured [default: ffmpeg for H.264, mend
        /// for HEVC]
        concealment: Option<Concealment>,
        /// Write every labelled slice with its features, in a form that --labels reads
        #[setting(shown_as("OUT.csv"))]
        save_labels: Option<PathBuf>,
        /// Fixes which slices are dropped
        #[setting(default("1"))]
        seed: u64,
        scoring: ScoreSettings,
        quality: MetricSettings,
    }
}
study!(Fit);

/// A whole layout as one value.
#[derive(Clone, Debug)]
pub(crate) struct Encoding(Layout);

impl Item for Encoding {
    fn parse(text: &str, _: &Setting) -> Result<Self, String> {
        let pairs = text.split(',').map(|pair| {
            pair.trim()
                .split_once('=')
                .unwrap_or(("layout", pair.trim()))
        });
        let layout = Layout::from_texts(pairs.map(|(key, value)| (key.replace('-', "_"), value)));
        layout.map(Self).map_err(|cause| cause.to_string())
    }

    fn json(&self) -> serde_json::Value {
        let mut layout = self.0.clone();
        layout.resolve();
        layout.config().into()
    }
}

struct Sample {
    slice: usize,
    features: Features,
    /// The features with no look-ahead.
    causal: Features,
    label: Visibility,
}

/// The labelled slices of one encoding of one clip.
struct Stream {
    clip: usize,
    layout: usize,
    codec: Codec,
    samples: Vec<Sample>,
}

/// How many slices come before those whose damage the end of the clip cuts short. A short clip has
/// none to spare.
fn slices_with_whole_horizon(clip: &Clip) -> usize {
    let horizon = Scorer::HORIZON as u64;
    let is_near_end = |slice: &SliceRecord| {
        slice
            .frame
            .is_some_and(|frame| frame + horizon > clip.frames())
    };
    let first = clip
        .slices()
        .iter()
        .position(is_near_end)
        .filter(|_| clip.frames() >= 3 * horizon);
    first.unwrap_or(clip.slices().len())
}

/// `count` of `total` slices, spread evenly by steps of the golden ratio, which fall in with no GoP
/// structure.
fn choose(total: usize, count: usize, seed: u64) -> Vec<usize> {
    let mut slices: Vec<usize> = (0..total).collect();
    slices.sort_by_key(|&slice| {
        (slice as u64)
            .wrapping_add(seed.wrapping_mul(0x1234_5677))
            // 2^64 over the golden ratio.
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    slices.truncate(count);
    slices.sort_unstable();
    slices
}

impl Fit {
    /// Scores one stream, and labels some of its slices.
    fn sample(
        &self,
        source: Source,
        options: &ScoreOptions,
        labels: Option<Vec<&Label>>,
        progress: &dyn Progress,
    ) -> Result<Vec<Sample>> {
        let concealment = self
            .concealment
            .unwrap_or(Concealment::usual_for(source.codec()));
        let mut features = Vec::new();
        let mut causal = Vec::new();
        let mut at_once = options.clone();
        at_once.look_ahead = 0;
        score(&source, &at_once, progress, |scored| {
            causal.extend(scored.scores.iter().map(|score| score.features));
            Ok(())
        })?;
        let clip = Clip::new(source, options, progress, |scored| {
            features.extend(scored.scores.iter().map(|score| score.features))
        })?;
        if let Some((labels, file)) = labels.as_ref().zip(self.labels.as_ref()) {
            let size = |label: &Label| Some(clip.slices().get(label.slice)?.bytes as usize);
            if labels.iter().all(|label| label.bytes.is_none()) {
                self.scoring.warn_if_unsure(file, clip.codec());
            } else if self.scoring.differs_from_earlier(clip.codec())
                && labels.iter().any(|label| label.bytes != size(label))
            {
                bail!("the labels' bytes are not those of its slices");
            }
        }
        let labelled: Vec<(usize, Visibility)> = match labels {
            Some(labels) => labels
                .iter()
                .map(|label| (label.slice, label.visibility))
                .collect(),
            None => {
                let slices = choose(slices_with_whole_horizon(&clip), self.slices, self.seed);
                let damage = clip.measure_damage_by(
                    self.quality.resolve()?,
                    &slices,
                    concealment,
                    progress,
                )?;
                slices
                    .into_iter()
                    .zip(damage.into_iter().map(label_of_damage))
                    .collect()
            }
        };

        let sample = |(slice, label): (usize, Visibility)| match features
            .get(slice)
            .zip(causal.get(slice))
        {
            Some((&features, &causal)) => Ok(Sample {
                slice,
                features,
                causal,
                label,
            }),
            None => bail!(
                "a label is for slice {slice}, but the slices are numbered 0 to {}",
                features.len() - 1
            ),
        };
        labelled.into_iter().map(sample).collect()
    }

    /// For each input, its labels.
    fn labels_by_clip<'a>(&self, path: &Path, labels: &'a [Label]) -> Result<Vec<Vec<&'a Label>>> {
        let mut shares = vec![Vec::new(); self.inputs.len()];
        for label in labels {
            let name = label
                .clip
                .as_deref()
                .map(|name| name.trim_start_matches('\''));
            let fits = |input: &PathBuf| {
                name.is_none_or(|name| input == Path::new(name) || files::name(input) == name)
            };

            match (0..self.inputs.len())
                .filter(|&clip| fits(&self.inputs[clip]))
                .collect::<Vec<_>>()[..]
            {
                [clip] => shares[clip].push(label),
                _ if name.is_none() => bail!(
                    "{}: with several clips, a `clip` column must say which one each label is for",
                    path.display()
                ),
                _ => bail!(
                    "{}: the clip `{}` is not exactly one of the inputs",
                    path.display(),
                    name.unwrap_or_default()
                ),
            }
        }
        Ok(shares)
    }

    fn streams(&self, options: &ScoreOptions, progress: &dyn Progress) -> Result<Vec<Stream>> {
        let labels;
        let mut shares = None;
        if let Some(path) = &self.labels {
            labels = files::read(path, LARGEST_LABELS, Label::parse_all)?;
            shares = Some(self.labels_by_clip(path, &labels)?);
        }

        let mut streams = Vec::new();
        let layouts = self.layout.len().max(1);
        for (clip, input) in self.inputs.iter().enumerate() {
            for layout in 0..layouts {
                let name = format!(
                    "{} ({} of {})",
                    files::name(input),
                    streams.len() + 1,
                    layouts * self.inputs.len()
                );

                let progress = Named {
                    whole: progress,
                    name,
                };
                let culprit = || input.display().to_string();
                let source = match self.layout.get(layout) {
                    None => self.scoring.open(input, self.concealment, &progress)?,
                    Some(layout) => {
                        progress.stage("encoding", None);
                        let reader = self.scoring.input.reader(input)?;
                        let mut layout = layout.0.clone();
                        layout.codec = self.scoring.codec.unwrap_or(layout.codec);
                        Source::encoded(reader, &layout.resolve(), &|_| progress.advance(1))
                            .with_context(culprit)?
                    }
                };

                let labels = shares.as_ref().map(|shares| shares[clip].clone());
                let mut codec = source.codec();
                let mut samples = self.sample(source, options, labels.clone(), &progress);
                if let Some((earlier, file)) = self
                    .scoring
                    .of_earlier_release(input, codec)
                    .zip(self.labels.as_ref())
                    && let Err(misfit) = &samples
                    && let Ok(again) = self.sample(
                        earlier.open(input, None, &progress)?,
                        options,
                        labels,
                        &progress,
                    )
                {
                    ScoreSettings::warn_of_fallback(file, misfit);
                    (codec, samples) = (Codec::H264, Ok(again));
                }
                streams.push(Stream {
                    clip,
                    layout,
                    codec,
                    samples: samples.with_context(culprit)?,
                });
            }
        }
        Ok(streams)
    }
}

/// Rank correlations with the labels, taken within each of a clip's streams and then averaged.
/// `given` is the model whose terms were kept, with its own coefficients.
fn correlations(streams: &[&Stream], model: &Model, given: &Model) -> Row {
    let of = |score: &dyn Fn(&Sample) -> f64| {
        let within = |stream: &&Stream| {
            spearman(
                &stream
                    .samples
                    .iter()
                    .map(|sample| [score(sample), sample.label.get()])
                    .collect::<Vec<_>>(),
            )
        };
        streams.iter().map(within).sum::<f64>() / streams.len() as f64
    };

    row! {
        "slices": streams.iter().map(|stream| stream.samples.len()).sum::<usize>(),
        "spearman": of(&|sample| model.visibility(&sample.features).get()),
        "spearman_live": of(&|sample| model.visibility(&sample.causal).get()),
        "spearman_size": of(&|sample| sample.features[Feature::Bytes].into()),
        "spearman_frame_type": of(&|sample| (sample.features[Feature::Intra] - sample.features[Feature::Bipredicted]).into()),
        "spearman_given": of(&|sample| given.visibility(&sample.features).get()),
        "spearman_given_live": of(&|sample| given.visibility(&sample.causal).get()),
    }
}

fn label_rows(inputs: &[PathBuf], streams: &[Stream]) -> Vec<Row> {
    let row = |stream: &Stream, sample: &Sample| {
        let mut row = row! {
            "clip": files::name(&inputs[stream.clip]),
            "layout": stream.layout,
            "slice": sample.slice,
            "visibility": sample.label.get(),
        };
        row.extend(
            Feature::ALL
                .iter()
                .map(|&feature| (feature.name().to_owned(), sample.features[feature].into())),
        );
        row
    };

    streams
        .iter()
        .flat_map(|stream| stream.samples.iter().map(move |sample| row(stream, sample)))
        .collect()
}

impl Fit {
    fn measure(mut self, progress: &dyn Progress) -> Result<Outcome> {
        for output in self.save_labels.iter().chain([&self.output]) {
            files::protect(
                output,
                self.inputs
                    .iter()
                    .chain(&self.labels)
                    .chain(self.scoring.inputs()),
            )?;
        }

        let output = Output::create(&self.output)?;
        let mut options = self.scoring.resolve(self.scorer)?;
        self.scorer.warn_if_unread(self.scoring.model.as_deref());
        // Measuring damage takes pictures, and so do the features that are saved with the labels.
        if self.scorer != ModelKind::Pixels && self.labels.is_some() && self.save_labels.is_none() {
            stop_decoding(&mut options);
        }
        if options.reference.is_some() && self.inputs.len() > 1 {
            bail!(Usage(
                "--reference is the raw video of one clip, so give only that clip".to_owned()
            ));
        }

        if self.labels.is_some() && self.seed != 1 {
            warn_unused("seed", "with --labels, no slices are drawn");
        }
        if self.quality.resolve()? != Metric::default() && self.labels.is_some() {
            warn_unused("metric", "with --labels, no damage is measured");
        }
        let streams = self.streams(&options, progress)?;
        if let Some(path) = &self.save_labels {
            write_csv(path, &label_rows(&self.inputs, &streams))?;
        }

        let codec = streams[0].codec;
        if streams.iter().any(|stream| stream.codec != codec) {
            tracing::warn!(
                "these clips are in different codecs, whose losses do different damage, and get one model together; --codec makes them alike"
            );
        }
        self.concealment
            .get_or_insert(Concealment::usual_for(codec));
        options.model = options.model.for_codec(codec).clone();
        let model = self.fit(&options.model, streams.iter())?;
        let origin = if self.has_viewers_labels() {
            "Fitted to a label file."
        } else {
            "Fitted to measured damage: model-labelled, and not fitted to viewers."
        };
        output
            .filled(|out| Ok(write!(out, "# {origin}\n{model}")?))?
            .finish()?;

        let results: Vec<Row> = (0..self.inputs.len())
            .map(|clip| self.cross_validate(clip, &streams, &model, &options.model))
            .collect();
        let text = summary(&results);
        Ok(Outcome::new("fit", self.config(), results, text))
    }

    fn has_viewers_labels(&self) -> bool {
        self.labels.is_some() && !self.measured
    }

    /// A model with the terms of `terms`.
    fn fit<'a>(&self, terms: &Model, streams: impl Iterator<Item = &'a Stream>) -> Result<Model> {
        let method = if self.has_viewers_labels() {
            lossvis_app::Fit::Binomial
        } else {
            lossvis_app::Fit::LogOdds
        };
        let fitted = streams.filter(|stream| stream.clip + self.hold_out < self.inputs.len());
        let mut samples = Vec::new();
        for sample in fitted.flat_map(|stream| &stream.samples) {
            samples.push((sample.features, sample.label));
            // Viewers' labels are few, and count once. Otherwise one model serves with and without
            // look-ahead.
            if !self.has_viewers_labels() {
                samples.push((sample.causal, sample.label));
            }
        }
        Ok(terms.fit(&samples, method)?)
    }

    /// Judges one clip by a model that was fitted without it, or by `model` if there is nothing
    /// else to fit to.
    fn cross_validate(&self, clip: usize, streams: &[Stream], model: &Model, given: &Model) -> Row {
        let (own, others): (Vec<&Stream>, Vec<&Stream>) =
            streams.iter().partition(|stream| stream.clip == clip);
        let unseen = self.fit(model, others.into_iter()).ok();

        let mut row =
            row! { "clip": files::name(&self.inputs[clip]), "held_out": unseen.is_some() };
        row.extend(correlations(&own, unseen.as_ref().unwrap_or(model), given));
        row
    }
}

/// The table of each clip's correlations, with their means.
fn summary(results: &[Row]) -> String {
    let mut columns = vec![
        Column::plain("clip", "clip"),
        Column::plain("slices", "slices"),
    ];
    let mut means = row! { "clip": "mean" };
    for (heading, key) in CORRELATIONS {
        columns.push(Column::rounded(heading, key, 2));
        let sum: f64 = results.iter().map(|row| number(row, key)).sum();
        means.insert(key.to_owned(), (sum / results.len() as f64).into());
    }

    let is_held_out = results.iter().all(|row| row["held_out"] == true);
    let how = if is_held_out {
        "each clip left out of the fit in turn"
    } else {
        "on slices that the fit has seen"
    };
    format!(
        "Spearman correlation with the labels, {how}:\n{}",
        aligned(&table(&columns, &[results, &[means]].concat()))
    )
}
