//! The part of a report that follows one run frame by frame and packet by packet.

use std::{io::Write, path::Path};

use anyhow::Result;
use lossvis_media::Picture;
use lossvis_phy::Route;
use lossvis_report::{Page, png};
use lossvis_scheduler::Outcome;
use lossvis_sim::{Featured, Metric, PREVIEW_SECONDS, PacketRecord, Reference, Results, psnr_db};

use super::summary::reference_name;
use super::{Report, figures};
use crate::files::Output;

const STILL_SIDE: usize = 480;
/// Further below this MS-SSIM, a picture looks less and less like a damaged one, and more like another video.
const PLAINEST_DAMAGE: f64 = 0.4;
/// Only against a nearly flat source does a grey picture score more.
const BEST_OF_GREY: f64 = 0.8;

/// Pictures with their captions, as PNG files.
pub(crate) fn stills<'a>(
    pictures: impl IntoIterator<Item = (String, &'a Picture)>,
) -> Result<Vec<(String, Vec<u8>)>> {
    let encode = |(caption, picture): (String, &Picture)| {
        let (rgb, size) = picture.to_rgb(STILL_SIDE)?;
        Ok((caption, png(&rgb, size)?))
    };
    pictures.into_iter().map(encode).collect()
}

fn reference_caption(run: &Featured) -> &'static str {
    match run.objective.reference {
        Reference::LossFree => "without loss",
        Reference::Source => "at the source",
    }
}

/// The frame of the previews at which the best of `runs` is most plainly ahead; or the worst one, if there is one run.
fn telling_frame(runs: &[Featured]) -> u64 {
    let score = |run: &Featured, frame: usize| run.objective.quality(&run.frames[frame]).ms_ssim;
    let total = |run: &Featured| {
        run.frames
            .iter()
            .map(|frame| run.objective.score(frame))
            .sum::<f64>()
    };
    let mut ranked: Vec<&Featured> = runs.iter().collect();
    ranked.sort_by(|a, b| total(b).total_cmp(&total(a)));
    let Some(best) = ranked.first() else { return 0 };

    // By the roots, a frame at which each system is behind the one before counts for more than one wide gap.
    let contrast = |&frame: &usize| -> f64 {
        let mirrored =
            |run: &Featured| PLAINEST_DAMAGE + (score(run, frame) - PLAINEST_DAMAGE).abs();
        let gaps = ranked
            .array_windows()
            .map(|[better, worse]| score(better, frame) - mirrored(worse));
        match ranked.len() {
            1 => -score(best, frame),
            _ => gaps.map(|gap| gap.signum() * gap.abs().sqrt()).sum::<f64>() + score(best, frame),
        }
    };
    let previewed = best
        .frames
        .len()
        .min((PREVIEW_SECONDS * best.frame_rate) as usize);
    // A live encoder's first pictures show how it starts, and not the link.
    let start_up = if best.encoder_log.is_empty() {
        0
    } else {
        (previewed / 3).min(best.frame_rate as usize)
    };
    // Of equal frames, the first is taken.
    (start_up..previewed)
        .rev()
        .max_by(|a, b| contrast(a).total_cmp(&contrast(b)))
        .unwrap_or(0) as u64
}

/// The videos of `runs` beside what they should have been, which open on a telling frame.
pub(crate) fn present_videos(page: &mut Page, runs: &[Featured], clean_preview: Option<&[u8]>) {
    let Some(first) = runs.first() else { return };
    let clean = clean_preview.map(|mp4| (reference_caption(first).to_owned(), mp4));
    let received = runs
        .iter()
        .filter_map(|run| Some((run.name.clone(), run.recording.preview.as_deref()?)));
    page.videos_at(
        &clean.into_iter().chain(received).collect::<Vec<_>>(),
        first.frame_rate,
        telling_frame(runs),
    );
}

/// The words that give the SNR of `run`, if it has one.
fn at_snr(run: &Featured) -> String {
    if run.snr.0.is_nan() {
        String::new()
    } else {
        format!(" at Es/N0 = {} dB", run.snr.0)
    }
}

/// The section with the featured runs' videos. They are one of so many `runs`.
pub(crate) fn present_screens(page: &mut Page, results: &Results, runs: usize) {
    let Some(first) = results.featured.first() else {
        return;
    };
    page.heading("What the viewer sees");
    present_videos(page, &results.featured, results.clean_preview.as_deref());

    let is_alone = results.featured.len() == 1;
    let at = at_snr(first);
    let which = match (results.featured_run, runs) {
        (_, 1) => format!("the one run{at}"),
        (0, _) => format!("the first of the {runs} runs{at}"),
        (run, _) => format!(
            "run {} of {runs}{at}. The earlier ones were passed over, as they show less {} than is usual",
            run + 1,
            if is_alone { "damage" } else { "difference" }
        ),
    };
    let after_start = if first.encoder_log.is_empty() {
        ""
    } else {
        ", leaving out the encoder's first frames"
    };
    let frame = if is_alone {
        "its worst frame"
    } else {
        "the frame where the systems differ most plainly"
    };
    page.paragraph(&format!(
        "This is {which}. The videos are compressed previews of up to {PREVIEW_SECONDS} seconds, and open on {frame}{after_start}."
    ));
    page.paragraph(&on_telling_frame(&results.featured));
}

/// The scores at the frame that the videos open on. A still cannot show that it has frozen, and may well look the better one.
fn on_telling_frame(runs: &[Featured]) -> String {
    let frame = telling_frame(runs) as usize;
    let score = |run: &Featured| {
        let quality = run.objective.quality(run.frames.get(frame)?);
        Some(format!("{:.3} for {}", quality.ms_ssim, run.name))
    };
    let scores: Vec<String> = runs.iter().filter_map(score).collect();
    let mut sentences = format!("At frame {frame}, MS-SSIM is {}.", scores.join(", "));
    for run in runs {
        if run.frames.get(frame).is_some_and(|shown| shown.is_frozen) {
            sentences += &format!(
                " The picture of {} has frozen there, so it shows an earlier one, however sharp or poor that was.",
                run.name
            );
        }
    }
    let may_show_grey = |run: &Featured| {
        let is_poor = |frame| run.objective.quality(frame).ms_ssim < BEST_OF_GREY;
        !run.encoder_log.is_empty() && run.frames.iter().any(is_poor)
    };
    if runs.iter().any(may_show_grey) {
        sentences += " Flat grey means that no picture has come yet, or that a key frame had almost no bits.";
    }
    sentences
}

/// Follows the featured runs through time.
pub(crate) fn present(report: &mut Report, results: &Results) -> Result<()> {
    let runs = &results.featured[..];
    let Some(first) = runs.first() else {
        return Ok(());
    };
    let (against, reference) = (reference_name(first.objective), reference_caption(first));

    report.page.heading("One run in detail");
    report.page.paragraph(&format!(
        "From here to the delays, this page follows only the run that the videos show{}. Others may lose far more, or less.",
        at_snr(first)
    ));
    if !first.encoder_log.is_empty() {
        report.page.heading("Bit rates over time");
        for (number, run) in runs.iter().enumerate() {
            let caption = "Capacity is what the channel promises for 500-byte packets, with the best streams and modulation; or with no \
                feedback, what the radio carries if it is always busy. A sender may pass it for a while, as packets queue or are smaller. \
                Late packets count as lost, but need no repair if the player shows late pictures.";
            report.figure(
                &format!("loop-{}", run.name),
                figures::closed_loop(run, number),
                caption,
            )?;
        }
    }

    report.page.heading("The worst frames");
    report.page.paragraph("A frame is left out if a worse one lies close to it, so that one loss does not fill the row.");
    for run in runs {
        let Some(worst) = run.recording.stills.first() else {
            report
                .page
                .paragraph(&format!("{}: no frame was damaged.", run.name));
            continue;
        };

        let damaged = run.recording.stills.iter().map(|still| {
            let quality = run.frames.get(still.frame as usize);
            let is_frozen = quality.is_some_and(|quality| quality.is_frozen);
            (
                format!(
                    "{}, frame {}: MS-SSIM {:.3}{}",
                    run.name,
                    still.frame,
                    still.ms_ssim,
                    if is_frozen {
                        ", frozen: no new picture came"
                    } else {
                        ""
                    }
                ),
                &still.shown,
            )
        });

        report.page.pictures(&stills(
            std::iter::once((format!("frame {} {reference}", worst.frame), &worst.clean))
                .chain(damaged),
        )?);
    }

    report.page.heading("Quality over time");
    report.figure(
        "quality-over-time",
        figures::quality_over_time("Quality of each frame", runs),
        &format!("Each frame of the videos' run against {against}."),
    )?;
    report.page.heading("Which packets were lost");

    for run in runs {
        let (name, map) = (format!("losses-{}", run.name), figures::loss_map(run));
        let is_delivered = |packet: &PacketRecord| packet.delivery.outcome == Outcome::Delivered;
        if run.packets.iter().all(is_delivered) {
            let sentence = format!("{}: no packet was lost or late.", run.name);
            report.page.paragraph(&sentence);
            report.save_figure(&name, map)?;
            continue;
        }
        let caption = "Lost and late slices in colour, over the visibility map in grey. Darker is more \
            visible, and a frame that the encoder skipped is white.";
        report.figure(&name, map, caption)?;
    }

    report.page.heading("Delay");
    report.figure(
        "delay",
        figures::delays(runs),
        "A curve ends below 100% by the share of packets that were lost.",
    )
}

/// With no radio there is no SNR.
fn snr_cell(run: &Featured) -> String {
    if run.snr.0.is_nan() {
        String::new()
    } else {
        run.snr.0.to_string()
    }
}

fn write_packets(out: &mut dyn Write, run: &Featured, has_fec: bool) -> Result<()> {
    for packet in &run.packets {
        let slice = &run.slices[packet.slices.start];
        let delivery = &packet.delivery;
        let outcome = match delivery.outcome {
            Outcome::Delivered => "delivered",
            Outcome::Lost => "lost",
            Outcome::Late => "late",
        };
        let sent_as = match delivery.sent_as {
            Some((Route::Stream(stream), mcs)) => {
                format!("{stream},{},{}", mcs.modulation, mcs.rate)
            }
            Some((_, mcs)) => format!("all,{},{}", mcs.modulation, mcs.rate),
            None => ",,".to_owned(),
        };

        let frame = slice
            .frame
            .map(|frame| frame.to_string())
            .unwrap_or_default();
        let [arrival, end] =
            [delivery.arrival, delivery.end].map(|time| time.as_micros() as f64 / 1e3);
        write!(
            out,
            "{},{},{},{},{},{frame},{},",
            run.name,
            snr_cell(run),
            delivery.index,
            packet.slices.start,
            packet.slices.len(),
            slice.slice_type
        )?;

        write!(
            out,
            "{},{},{},",
            packet.header.length(),
            slice.visibility.get() as f32,
            packet.header.visibility().level()
        )?;

        write!(
            out,
            "{outcome},{},{sent_as},{arrival},{end}",
            delivery.transmissions
        )?;
        if has_fec {
            write!(out, ",{}", u8::from(delivery.is_recovered))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

fn write_frames(out: &mut dyn Write, run: &Featured) -> Result<()> {
    for (frame, quality) in run.frames.iter().enumerate() {
        let raw = quality.raw.map_or(",".to_owned(), |raw| {
            format!("{},{}", raw.ms_ssim, psnr_db(raw.mse))
        });
        let cell = |score: Option<f64>| score.map_or(",".to_owned(), |score| format!(",{score}"));
        let vmaf = match run.objective.metric {
            Metric::Vmaf => {
                cell(quality.decoded.vmaf) + &cell(quality.raw.and_then(|raw| raw.vmaf))
            }
            _ => String::new(),
        };
        writeln!(
            out,
            "{},{},{frame},{},{},{raw}{vmaf}",
            run.name,
            snr_cell(run),
            quality.decoded.ms_ssim,
            psnr_db(quality.decoded.mse)
        )?;
    }
    Ok(())
}

/// Writes `packets.csv` and `frames.csv`.
pub(crate) fn write_tables(folder: &Path, runs: &[Featured], has_fec: bool) -> Result<()> {
    let table =
        |name: &str, header: &str, rows: &dyn Fn(&mut dyn Write, &Featured) -> Result<()>| {
            let fill = |out: &mut dyn Write| {
                writeln!(out, "policy,snr_db,{header}")?;
                runs.iter().try_for_each(|run| rows(out, run))
            };
            Output::create(&folder.join(name))?.filled(fill)?.finish()
        };

    let header = "packet,slice,slices,frame,type,bytes,visibility,level,outcome,transmissions,stream,modulation,code_rate,arrival_ms,end_ms";

    let recovered = if has_fec { ",recovered" } else { "" };
    table(
        "packets.csv",
        &format!("{header}{recovered}"),
        &|out, run| write_packets(out, run, has_fec),
    )?;
    let has_vmaf = runs.iter().any(|run| run.objective.metric == Metric::Vmaf);
    let vmaf = if has_vmaf { ",vmaf,vmaf_raw" } else { "" };
    table(
        "frames.csv",
        &format!("frame,ms_ssim,psnr_db,ms_ssim_raw,psnr_raw_db{vmaf}"),
        &write_frames,
    )
}
