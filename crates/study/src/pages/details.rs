//! The part of a report that follows one run frame by frame and packet by packet.

use std::{io::Write, path::Path};

use anyhow::Result;
use lossvis_media::Picture;
use lossvis_phy::Route;
use lossvis_report::png;
use lossvis_scheduler::Outcome;
use lossvis_sim::{Featured, Metric, PacketRecord, Results, psnr_db};

use super::screens::{at_snr, reference_caption};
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
        report.page.paragraph(
            "Capacity is what the channel promises for 500-byte packets, with the best streams and modulation; or with no \
             feedback, what the radio carries if it is always busy. A sender may pass it for a while, as packets queue or are smaller.",
        );
        for (number, run) in runs.iter().enumerate() {
            let caption =
                "Late packets count as lost, but need no repair if the player shows late pictures.";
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
        "A curve ends below 100% by the share of packets that were lost or late.",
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
