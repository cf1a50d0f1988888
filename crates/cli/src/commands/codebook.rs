//! `lossvis codebook`.

use std::path::PathBuf;

use anyhow::Result;
use lossvis_phy::Codebook;
use lossvis_sim::write_codebook;
use serde::Serialize;

use crate::rows::{document, row};
use crate::{Console, Usage, files::Output};

#[derive(clap::Args, Serialize)]
pub(crate) struct Args {
    /// Transmit antennas, 1 to 8
    #[arg(long, value_parser = clap::value_parser!(u8).range(1..=8))]
    tx: u8,
    /// Spatial streams
    #[arg(long, default_value_t = 1)]
    streams: usize,
    /// Feedback bits, 1 to 8
    #[arg(long, value_parser = clap::value_parser!(u32).range(1..=8))]
    bits: u32,
    /// Write the codebook as complex128 of the shape [codewords, tx, streams]
    #[arg(short, long, value_name = "FILE.npy")]
    #[serde(serialize_with = "crate::files::as_text")]
    output: Option<PathBuf>,
    /// Fixes the search
    #[arg(long, default_value_t = 1)]
    seed: u64,
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    let output = args.output.as_deref().map(Output::create).transpose()?;
    let codebook = Codebook::design(args.tx.into(), args.streams, args.bits, args.seed)
        .map_err(|error| Usage(error.to_string()))?;
    if let Some(output) = output {
        output.filled(|out| Ok(write_codebook(&codebook, out)?))?.finish()?;
    }
    let (codewords, distance) = (codebook.codewords().len(), codebook.min_chordal_distance());
    let result =
        row! { "tx": args.tx, "streams": args.streams, "codewords": codewords, "min_chordal_distance": distance };
    console.print(
        document("codebook", &args),
        &[result],
        &format!("{codewords} codewords, minimum chordal distance {distance:.6}\n"),
    )
}
