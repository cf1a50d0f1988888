//! Our settings in the words of x264 and x265.

use lossvis_app::Codec;

use super::options::EncodeOptions;
use crate::Error;

/// A name and a value, as each encoder's command line has them.
pub(crate) type Parameters = Vec<(&'static str, String)>;

/// x265 has room for 16 NAL units in a picture, and crashes past that. So we ask it for its headers once,
/// and repeat them ourselves.
const MOST_X265_SLICES: u32 = 15;
/// Where every picture is a key frame it repeats its four headers in any case.
const MOST_X265_INTRA_SLICES: u32 = 12;
/// Nor does it keep more references, unless it may break the limits of every level.
const MOST_X265_REFERENCES: u8 = 6;

pub(crate) fn library(codec: Codec) -> &'static str {
    if codec == Codec::Hevc { "x265" } else { "x264" }
}

fn numbers<const N: usize>(pairs: [(&'static str, u32); N]) -> Parameters {
    pairs.map(|(name, value)| (name, value.to_string())).into()
}

/// All of `options` but the quantizer and the bit rate, for pictures of `size`. What the encoder cannot
/// do is refused with the cause.
pub(crate) fn layout(size: [usize; 2], options: &EncodeOptions) -> Result<Parameters, Error> {
    let name = library(options.codec);
    if options.intra_refresh && options.references > 1 {
        tracing::warn!(
            "{name} takes one reference frame with intra refresh, and not {}",
            options.references
        );
    }
    let mut parameters = numbers([
        ("keyint", options.gop.min(EncodeOptions::ENDLESS_GOP)),
        ("scenecut", 0),
        ("intra-refresh", options.intra_refresh.into()),
        ("bframes", options.b_frames.into()),
        ("b-adapt", 0),
        ("ref", options.references.into()),
    ]);
    let own = if options.codec == Codec::Hevc {
        x265(size, options)
    } else {
        x264(size, options)
    };
    parameters.extend(own.map_err(|cause| Error::Input(format!("{name} {cause}")))?);
    Ok(parameters)
}

fn x264([width, height]: [usize; 2], options: &EncodeOptions) -> Result<Parameters, String> {
    let rows = height.div_ceil(16);
    if options.slices as usize > rows {
        return Err(format!(
            "cuts --slices between rows of macroblocks, and these pictures have {rows}"
        ));
    }
    let mut parameters = numbers([
        (
            "slice-max-mbs",
            width.div_ceil(16) as u32 * options.slice_rows.min(1024),
        ),
        ("slice-max-size", options.slice_bytes.min(1 << 30)),
    ]);
    if options.slices > 1 {
        parameters.push(("slices", options.slices.to_string()));
    }
    if options.temporal_motion {
        if options.b_frames == 0 {
            tracing::warn!(
                "H.264 has temporal motion vectors only in B frames, and this stream has none"
            );
        }
        parameters.push(("direct", "temporal".to_owned()));
    }
    Ok(parameters)
}

fn x265([width, height]: [usize; 2], options: &EncodeOptions) -> Result<Parameters, String> {
    let slices = options.slices.max(1);
    if options.slice_bytes > 0 || options.slice_rows > 0 {
        return Err(
            "has no limit on a slice's bytes or rows; give the number of --slices".to_owned(),
        );
    }
    let most = if options.gop == 1 {
        MOST_X265_INTRA_SLICES
    } else {
        MOST_X265_SLICES
    };
    if slices > most {
        return Err(format!(
            "makes at most {most} slices in each of these pictures"
        ));
    }
    if options.references > MOST_X265_REFERENCES {
        return Err(format!("keeps at most {MOST_X265_REFERENCES} references"));
    }
    if options.intra_refresh && options.b_frames > 0 {
        return Err("cannot have both intra refresh and B frames".to_owned());
    }

    if options.intra_refresh {
        tracing::warn!(
            "x265's intra refresh lets some damage through, so a loss fades but need not vanish"
        );
    }

    // A slice is made of whole rows of coding tree units, and only in a wavefront of three columns.
    let has_room = |&side: &usize| {
        let has_slices =
            slices == 1 || height.div_ceil(side) >= slices as usize && width.div_ceil(side) >= 3;
        width.min(height) >= side && has_slices
    };
    let side = [64, 32, 16].into_iter().find(has_room).ok_or_else(|| {
        format!("needs 16 rows of samples for each slice, and 48 columns for several, so it cannot cut {width}x{height} into {slices}")
    })?;
    let mut parameters = numbers([
        ("slices", slices),
        ("ctu", side as u32),
        ("temporal-mvp", options.temporal_motion.into()),
        ("open-gop", 0),
        ("repeat-headers", 0),
        // Its settings take 2 kB, and tell the scorer of the GoP. With no GoP, they would come with every picture.
        ("info", u32::from(options.gop > 1)),
        // Wavefronts need a pool of threads, and with one the output is the same on every run.
        ("pools", 1),
        ("frame-threads", 1),
    ]);
    parameters.push(("log-level", "none".to_owned()));
    Ok(parameters)
}
