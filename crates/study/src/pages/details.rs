//! The part of a report that follows one run frame by frame and packet by packet.

use std::{io::Write, path::Path};

use anyhow::Result;
use lossvis_media::Picture;
use lossvis_phy::Route;
use lossvis_report::png;
use lossvis_scheduler::Outcome;
use lossvis_sim::{Featured, Metric, Reference, Results, psnr_db};

use super::summary::reference_name;
use super::{Report, figures};
use crate::files::Output;

const STILL_SIDE: usize = 480;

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

/// Shows the featured runs.
pub(crate) fn present(report: &mut Report, results: &Results) -> Result<()> {
    let runs = &results.featured[..];
    let Some(first) = runs.first() else {
        return Ok(());
    };
    let against = reference_name(first.objective);
    let reference = match first.objective.reference {
        Reference::LossFree => "without loss",
        Reference::Source => "at the source",
    };

    report.page.heading("What the viewer sees");
    let which = match first.snr.0 {
        snr if snr.is_nan() && results.summaries[0].score_by_run().len() == 1 => String::new(),
        snr if snr.is_nan() => "From here on the page shows the first run. ".to_owned(),
        snr => format!(
            "From here on the page shows the first run at Es/N0 = {snr} dB, with the same \
             channel for each. "
        ),
    };
    report.page.paragraph(&format!(
        "{which}The videos are compressed previews of up to 30 seconds."
    ));
    let received = runs
        .iter()
        .filter_map(|run| Some((run.name.clone(), run.recording.preview.as_deref()?)));
    let videos: Vec<_> = results
        .clean_preview
        .as_deref()
        .map(|mp4| (reference.to_owned(), mp4))
        .into_iter()
        .chain(received)
        .collect();
    report.page.videos(&videos, first.frame_rate);

    if !first.encoder_log.is_empty() {
        report.page.heading("The loop over time");
        for (number, run) in runs.iter().enumerate() {
            let caption = "Capacity is what the link would carry if it were always busy. The sender does \
                not know it.";
            report.figure(
                &format!("loop-{}", run.name),
                figures::closed_loop(run, number),
                caption,
            )?;
        }
    }

    report.page.heading("The worst frames");
    for run in runs {
        let Some(worst) = run.recording.stills.first() else {
            report
                .page
                .paragraph(&format!("{}: no frame was damaged.", run.name));
            continue;
        };

        let damaged = run.recording.stills.iter().map(|still| {
            (
                format!(
                    "{}, frame {}: MS-SSIM {:.3}",
                    run.name, still.frame, still.ms_ssim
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
        &format!("Each frame on screen against {against}."),
    )?;
    report.page.heading("Which packets were lost");

    for run in runs {
        let caption = "Lost and late slices in colour, over the visibility map in grey. Darker is more \
            visible.";
        report.figure(
            &format!("losses-{}", run.name),
            figures::loss_map(run),
            caption,
        )?;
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
