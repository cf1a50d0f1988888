//! `lossvis demo`.

use std::{ffi::OsString, path::PathBuf};

use anyhow::Result;
use lossvis_media::{EncodeOptions, Reader, encode};
use lossvis_sim::Progress;

use super::simulate;
use crate::{Console, files};

const FLAGS: &str = "--antennas 4x4 --streams 3 --snr-db=-10:3:8 --runs 3";

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder for the clip and its report
    #[arg(long, default_value = "out/demo", value_name = "DIR")]
    out: PathBuf,
}

pub(crate) fn run(args: Args, console: &Console) -> Result<()> {
    files::prepare_folder(&args.out, [], |_| false)?;
    let clip = args.out.join("demo.264");
    console.progress.stage("drawing the clip", Some(Reader::DEMO_FRAMES));
    let mut stream = Vec::new();
    encode(Reader::demo(Reader::DEMO_FRAMES), &EncodeOptions::default(), &mut stream, &|_| {
        console.progress.advance(1)
    })?;
    files::write(&clip, stream)?;
    let mut out = OsString::from("--out=");
    out.push(&args.out);
    simulate::run(
        simulate::Args::from_words(FLAGS.split(' ').map(OsString::from).chain([out, "--".into(), clip.into()]))?,
        console,
    )
}
