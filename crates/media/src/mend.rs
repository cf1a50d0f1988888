//! A damaged HEVC file or capture through the mender.

use std::collections::VecDeque;
use std::fs::File;
use std::io::{BufWriter, Seek, Write};

use lossvis_app::{Codec, Losses, MendStatistics, Mender};

use crate::file::Contents;
use crate::nal_reader::{Feed, NalReader};
use crate::{CodedFrame, Error, VideoFile};

fn not_hevc(found: Option<Codec>) -> Error {
    Error::Input(match found {
        Some(codec) => format!(
            "this is {codec}, whose decoders conceal losses themselves; only HEVC is mended"
        ),
        None => "this is not HEVC, and only HEVC is mended".to_owned(),
    })
}

/// Writes the HEVC video of `file` into the empty file `out`, as an Annex B stream that conforms.
/// `progress` hears of each picture. A bare stream that needs no mending is copied byte for byte, unless
/// `out` is a pipe.
///
/// The `losses` are by default those that its format can have: [`Losses::Anywhere`] in MPEG-TS, and else
/// [`Losses::WholeUnits`].
pub fn mend(
    file: &VideoFile,
    losses: Option<Losses>,
    mut out: &File,
    progress: &dyn Fn(),
) -> Result<MendStatistics, Error> {
    let path = &file.location.path;
    let (feed, usual_losses) = match file.contents()? {
        Contents::Bare(Codec::Hevc) => (Feed::Bytes(File::open(path)?), Losses::WholeUnits),
        Contents::Bare(codec) => return Err(not_hevc(Some(codec))),
        Contents::Contained(container) if container.codec() != Some(Codec::Hevc) => {
            return Err(not_hevc(container.codec()));
        }
        Contents::Contained(container) if container.is_transport_stream() => {
            (Feed::Packets(container), Losses::Anywhere)
        }
        Contents::Contained(container) => (Feed::Packets(container), Losses::WholeUnits),
    };
    let mut reader = NalReader::new(feed, Codec::Hevc);
    let mut mender = Mender::new(losses.unwrap_or(usual_losses));
    let mut buffered = BufWriter::with_capacity(1 << 16, out);
    let mut write = |mender: &mut Mender| {
        std::iter::from_fn(|| mender.pop())
            .inspect(|_| progress())
            .try_for_each(|mended| buffered.write_all(&mended.annex_b()))
    };
    while let Some(batch) = reader.read()? {
        for nal in batch.units {
            mender.push(&nal)?;
            write(&mut mender)?;
        }
    }
    mender.finish();
    write(&mut mender)?;
    buffered.flush()?;
    drop(buffered);

    if reader.is_damaged() {
        tracing::warn!(
            "the container is damaged or cut short, so frames may be missing that no mending brings back"
        );
    }
    let statistics = mender.statistics();
    if statistics.pictures == 0 {
        let cause =
            "no HEVC picture in it can be read; it is damaged, or lacks its VPS, SPS or PPS";
        return Err(Error::Input(cause.to_owned()));
    }
    if statistics.is_unchanged() && reader.container().is_none() && out.metadata()?.is_file() {
        out.rewind()?;
        let bytes = std::io::copy(&mut File::open(path)?, &mut out)?;
        out.set_len(bytes)?;
    }
    Ok(statistics)
}

/// Whether the last of these frames of HEVC, which follow each other, stops inside a slice. FFmpeg does not tell.
pub(crate) fn is_cut_short(frames: &VecDeque<CodedFrame>) -> bool {
    let mut mender = Mender::new(Losses::Anywhere);
    let preamble = frames
        .iter()
        .take(1)
        .flat_map(|first| first.preamble.nal_units());
    preamble.for_each(|nal| _ = mender.push(nal));
    let mut filled_before = 0;
    for frame in frames {
        filled_before = mender.statistics().filled;
        frame
            .unit
            .nal_units()
            .for_each(|(_, nal)| _ = mender.push(nal));
        mender.end_picture();
    }
    mender.statistics().filled > filled_before
}
