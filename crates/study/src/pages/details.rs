//! The part of a report that follows one run frame by frame and packet by packet.

use std::{io::Write, path::Path};

use anyhow::Result;
use lossvis_media::Picture;
use lossvis_phy::Route;
use lossvis_report::png;
use lossvis_scheduler::Outcome;
use lossvis_sim::{Clip, Featured, Results, psnr_db};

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

pub(super) fn present(report: &mut Report, clip: &Clip, results: &Results) -> Result<()> {
    let runs = &results.featured[..];
    let Some(first) = runs.first() else {
        return Ok(());
    };

    report.page.heading("What the viewer sees");
    report.page.paragraph(&format!(
        "From here on the page shows the first run at Es/N0 = {} dB, with the same channel \
         for every policy. The videos are compressed previews of up to 30 seconds.",
        first.snr.0
    ));
    let received = runs
        .iter()
        .filter_map(|run| Some((run.policy.to_string(), run.recording.preview.as_deref()?)));
    let videos: Vec<_> = results
        .clean_preview
        .as_deref()
        .map(|mp4| ("without loss".to_owned(), mp4))
        .into_iter()
        .chain(received)
        .collect();
    report.page.videos(&videos, clip.frame_rate());

    report.page.heading("The worst frames");
    for run in runs {
        let Some(worst) = run.recording.stills.first() else {
            report
                .page
                .paragraph(&format!("{}: no frame was damaged.", run.policy));
            continue;
        };

        let damaged = run.recording.stills.iter().map(|still| {
            (
                format!(
                    "{}, frame {}: MS-SSIM {:.3}",
                    run.policy, still.frame, still.ms_ssim
                ),
                &still.shown,
            )
        });

        report.page.pictures(&stills(
            std::iter::once((format!("frame {} without loss", worst.frame), &worst.clean))
                .chain(damaged),
        )?);
    }

    report.page.heading("Quality over time");
    report.figure(
        "quality-over-time",
        figures::quality_over_time("Quality of each frame", runs),
        "Each frame on screen against the loss-free decode.",
    )?;
    report.page.heading("Which packets were lost");

    for run in runs {
        let caption = "Lost and late slices in colour, over the visibility map in grey. Darker is more \
            visible.";
        report.figure(
            &format!("losses-{}", run.policy),
            figures::loss_map(clip.slices(), run),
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

fn write_packets(out: &mut dyn Write, clip: &Clip, run: &Featured) -> Result<()> {
    for packet in &run.packets {
        let slice = &clip.slices()[packet.slices.start];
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
            run.policy,
            run.snr.0,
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

        writeln!(
            out,
            "{outcome},{},{sent_as},{arrival},{end}",
            delivery.transmissions
        )?;
    }
    Ok(())
}

fn write_frames(out: &mut dyn Write, run: &Featured) -> Result<()> {
    for (frame, quality) in run.frames.iter().enumerate() {
        let raw = quality.raw.map_or(",".to_owned(), |raw| {
            format!("{},{}", raw.ms_ssim, psnr_db(raw.mse))
        });
        writeln!(
            out,
            "{},{},{frame},{},{},{raw}",
            run.policy,
            run.snr.0,
            quality.decoded.ms_ssim,
            psnr_db(quality.decoded.mse)
        )?;
    }
    Ok(())
}

/// Writes `packets.csv` and `frames.csv`.
pub(crate) fn write_tables(folder: &Path, clip: &Clip, runs: &[Featured]) -> Result<()> {
    let table =
        |name: &str, header: &str, rows: &dyn Fn(&mut dyn Write, &Featured) -> Result<()>| {
            let fill = |out: &mut dyn Write| {
                writeln!(out, "policy,snr_db,{header}")?;
                runs.iter().try_for_each(|run| rows(out, run))
            };
            Output::create(&folder.join(name))?.filled(fill)?.finish()
        };

    let header = "packet,slice,slices,frame,type,bytes,visibility,level,outcome,transmissions,stream,modulation,code_rate,arrival_ms,end_ms";
    table("packets.csv", header, &|out, run| {
        write_packets(out, clip, run)
    })?;
    table(
        "frames.csv",
        "frame,ms_ssim,psnr_db,ms_ssim_raw,psnr_raw_db",
        &write_frames,
    )
}
