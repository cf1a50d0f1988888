//! `lossvis fit`.

use std::path::{Path, PathBuf};

use anyhow::{Context, Result, bail};
use clap::Parser;
use lossvis_app::{Feature, Features, Fit, Label, Model};
use lossvis_media::{Reader, Source};
use lossvis_packet::Visibility;
use lossvis_sim::{Clip, Progress, ScoreOptions, label_of_damage, score, spearman};
use serde::Serialize;

use super::encode::Layout;
use crate::files::{self, Output};
use crate::flags::{ConcealmentFlag, ScoreFlags};
use crate::rows::{Row, aligned, document, number, row, table, write_csv};
use crate::{Console, Usage, progress::Named};

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// The clips to learn from
    #[arg(required = true)]
    #[serde(serialize_with = "crate::files::as_text")]
    inputs: Vec<PathBuf>,
    /// The model file to write. It has the terms of --model, or of the built-in model
    #[arg(short, long, value_name = "MODEL.csv")]
    #[serde(serialize_with = "crate::files::as_text")]
    output: PathBuf,
    /// Viewers' labels, in place of measured damage: the columns slice, visibility and, with several clips, clip
    #[arg(long, value_name = "FILE.csv", conflicts_with_all = ["layout", "slices", "concealment"])]
    #[serde(serialize_with = "crate::files::as_text")]
    labels: Option<PathBuf>,
    /// Slices to drop in each stream, one at a time
    #[arg(long, default_value_t = 400, value_parser = clap::value_parser!(u32).range(1..))]
    slices: u32,
    /// Encode each clip anew with these flags of `encode`, such as "qp=32,gop=30,b-frames=3"; may be given many times
    #[arg(long, value_parser = layout, value_name = "FLAG=VALUE,...")]
    layout: Vec<Layout>,
    /// How the decoder fills holes while damage is measured
    #[arg(long, default_value = "ffmpeg")]
    concealment: ConcealmentFlag,
    /// Write every labelled slice with its features, in a form that --labels reads
    #[arg(long, value_name = "OUT.csv")]
    #[serde(serialize_with = "crate::files::as_text")]
    save_labels: Option<PathBuf>,
    /// Fixes which slices are dropped
    #[arg(long, default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    #[serde(flatten)]
    scoring: ScoreFlags,
}

fn layout(text: &str) -> Result<Layout, String> {
    let flags = text.split(',').map(|flag| format!("--{}", flag.trim()));
    Layout::try_parse_from(flags)
        .map_err(|error| error.to_string().lines().next().unwrap_or_default().replace("error: ", ""))
}

struct Sample {
    slice: usize,
    features: Features,
    /// The features with no look-ahead.
    live: Features,
    label: Visibility,
}

/// The labelled slices of one encoding of one clip.
struct Stream {
    clip: usize,
    layout: usize,
    samples: Vec<Sample>,
}

/// `count` of `total` slices, spread evenly by steps of the golden ratio, which fall in with no GoP structure.
fn choose(total: usize, count: usize, seed: u64) -> Vec<usize> {
    let mut slices: Vec<usize> = (0..total).collect();
    slices.sort_by_key(|&slice| {
        (slice as u64).wrapping_add(seed.wrapping_mul(0x1234_5677)).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    });
    slices.truncate(count);
    slices.sort_unstable();
    slices
}

impl Args {
    fn measure(
        &self,
        source: Source,
        options: &ScoreOptions,
        labels: Option<Vec<&Label>>,
        progress: &dyn Progress,
    ) -> Result<Vec<Sample>> {
        let (mut features, mut live, mut at_once) = (Vec::new(), Vec::new(), options.clone());
        at_once.look_ahead = 0;
        score(&source, &at_once, progress, |scored| {
            live.extend(scored.scores.iter().map(|score| score.features));
            Ok(())
        })?;
        let clip = Clip::new(source, options, progress, |scored| {
            features.extend(scored.scores.iter().map(|score| score.features))
        })?;
        let labelled: Vec<(usize, Visibility)> = match labels {
            Some(labels) => labels.iter().map(|label| (label.slice, label.visibility)).collect(),
            None => {
                let slices = choose(features.len(), self.slices as usize, self.seed);
                let damage = clip.measure_damage(&slices, self.concealment.into(), progress)?;
                slices.into_iter().zip(damage.into_iter().map(label_of_damage)).collect()
            }
        };
        let sample = |(slice, label): (usize, Visibility)| match features.get(slice).zip(live.get(slice)) {
            Some((&features, &live)) => Ok(Sample { slice, features, live, label }),
            None => bail!("a label is for slice {slice}, but the slices are numbered 0 to {}", features.len() - 1),
        };
        labelled.into_iter().map(sample).collect()
    }

    /// For each input, its labels.
    fn share_out<'a>(&self, path: &Path, labels: &'a [Label]) -> Result<Vec<Vec<&'a Label>>> {
        let mut shares = vec![Vec::new(); self.inputs.len()];
        for label in labels {
            let name = label.clip.as_deref().map(|name| name.trim_start_matches('\''));
            let fits = |input: &PathBuf| name.is_none_or(|name| input == Path::new(name) || files::name(input) == name);
            match (0..self.inputs.len()).filter(|&clip| fits(&self.inputs[clip])).collect::<Vec<_>>()[..] {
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

    fn streams(&self, options: &ScoreOptions, console: &Console) -> Result<Vec<Stream>> {
        let labels = self.labels.as_deref().map(|path| files::read(path, 64, Label::parse_all)).transpose()?;
        let shares = self
            .labels
            .as_deref()
            .zip(labels.as_deref())
            .map(|(path, labels)| self.share_out(path, labels))
            .transpose()?;
        let (mut streams, layouts) = (Vec::new(), self.layout.len().max(1));
        for (clip, input) in self.inputs.iter().enumerate() {
            for layout in 0..layouts {
                let name = format!("{} ({} of {})", files::name(input), streams.len() + 1, layouts * self.inputs.len());
                let (progress, blame) = (Named(&console.progress, name), || input.display().to_string());
                let source = match self.layout.get(layout) {
                    None => self.scoring.input.open(input, &progress)?,
                    Some(layout) => {
                        progress.stage("encoding", None);
                        let reader = Reader::open(input, self.scoring.input.options()).with_context(blame)?;
                        Source::encoded(reader, &layout.options(), &|_| progress.advance(1)).with_context(blame)?
                    }
                };
                let labels = shares.as_ref().map(|shares| shares[clip].clone());
                streams.push(Stream {
                    clip,
                    layout,
                    samples: self.measure(source, options, labels, &progress).with_context(blame)?,
                });
            }
        }
        Ok(streams)
    }
}

/// Rank correlations with the labels, taken within each of a clip's streams and then averaged.
fn correlations(streams: &[&Stream], model: &Model) -> Row {
    let of = |score: &dyn Fn(&Sample) -> f64| {
        let within = |stream: &&Stream| {
            spearman(&stream.samples.iter().map(|sample| [score(sample), sample.label.get()]).collect::<Vec<_>>())
        };
        streams.iter().map(within).sum::<f64>() / streams.len() as f64
    };
    row! {
        "slices": streams.iter().map(|stream| stream.samples.len()).sum::<usize>(),
        "spearman": of(&|sample| model.visibility(&sample.features).get()),
        "spearman_live": of(&|sample| model.visibility(&sample.live).get()),
        "spearman_size": of(&|sample| sample.features[Feature::Bytes].into()),
        "spearman_frame_type": of(&|sample| (sample.features[Feature::Intra] - sample.features[Feature::Bipredicted]).into()),
    }
}

fn label_rows(args: &Args, streams: &[Stream]) -> Vec<Row> {
    let row = |stream: &Stream, sample: &Sample| {
        let mut row = row! { "clip": files::name(&args.inputs[stream.clip]), "layout": stream.layout, "slice": sample.slice, "visibility": sample.label.get() };
        row.extend(Feature::ALL.iter().map(|&feature| (feature.name().to_owned(), sample.features[feature].into())));
        row
    };
    streams.iter().flat_map(|stream| stream.samples.iter().map(move |sample| row(stream, sample))).collect()
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    for output in args.save_labels.iter().chain([&args.output]) {
        files::protect(output, args.inputs.iter().chain(&args.labels).chain(args.scoring.inputs()))?;
    }
    let (output, options) = (Output::create(&args.output)?, args.scoring.resolve()?);
    if options.reference.is_some() && args.inputs.len() > 1 {
        return Err(Usage("--reference is the raw video of one clip, so give only that clip".to_owned()).into());
    }
    let streams = args.streams(&options, console)?;
    if let Some(path) = &args.save_labels {
        write_csv(path, &label_rows(&args, &streams))?;
    }
    let fit_without = |clip: Option<usize>| {
        let samples = streams.iter().filter(|stream| Some(stream.clip) != clip).flat_map(|stream| &stream.samples);
        let method = if args.labels.is_some() { Fit::Binomial } else { Fit::LogOdds };
        options.model.fit(&samples.map(|sample| (sample.features, sample.label)).collect::<Vec<_>>(), method)
    };
    let model = fit_without(None)?;
    let origin = if args.labels.is_some() {
        "Fitted to a label file."
    } else {
        "Fitted to measured damage: model-labelled, and not fitted to viewers."
    };
    output.filled(|out| Ok(write!(out, "# {origin}\n{model}")?))?.finish()?;

    let judge = |(clip, input): (usize, &PathBuf)| {
        let (own, unseen): (Vec<&Stream>, _) =
            (streams.iter().filter(|stream| stream.clip == clip).collect(), fit_without(Some(clip)).ok());
        let mut row = row! { "clip": files::name(input), "held_out": unseen.is_some() };
        row.extend(correlations(&own, unseen.as_ref().unwrap_or(&model)));
        row
    };
    let results: Vec<Row> = args.inputs.iter().enumerate().map(judge).collect();
    let figures = [
        ("model", "spearman"),
        ("no look-ahead", "spearman_live"),
        ("size", "spearman_size"),
        ("frame type", "spearman_frame_type"),
    ];
    let mut mean = row! { "clip": "mean" };
    mean.extend(figures.map(|(_, key)| {
        (key.to_owned(), (results.iter().map(|row| number(row, key)).sum::<f64>() / results.len() as f64).into())
    }));
    let columns = [
        &[("clip", "clip", None), ("slices", "slices", None)],
        &figures.map(|(heading, key)| (heading, key, Some(3)))[..],
    ]
    .concat();
    let how = if results.iter().all(|row| row["held_out"] == true) {
        "each clip left out of the fit in turn"
    } else {
        "on slices that the fit has seen"
    };
    let text = format!(
        "Spearman correlation with the labels, {how}:\n{}",
        aligned(&table(&columns, &[&results[..], &[mean]].concat()))
    );
    console.print(document("fit", &args), &results, &text)
}
