//! Uncompressed output.

use std::io::Write;

use ffmpeg_next::Rational;

use crate::convert::Converter;
use crate::layout::{Layout, rows};
use crate::{Error, Picture, clock::approximate, display::aspect};

/// Writes YUV4MPEG2, upright. The format allows one size, depth and range, so later pictures are
/// brought to those of the first.
pub struct Y4mWriter<W> {
    out: W,
    layout: Layout,
    converter: Converter,
}

impl<W: Write> Y4mWriter<W> {
    /// Writes the header for pictures like `picture`.
    pub fn new(mut out: W, picture: &Picture, frame_rate: f64) -> Result<Self, Error> {
        let picture = picture.upright()?;
        let layout = picture.layout();
        let colour = match (layout.planes, layout.chroma, layout.depth) {
            (1, _, 8) => "mono".to_owned(),
            (1, _, depth) => format!("mono{depth}"),
            (_, [1, 1], 8) => "420mpeg2".to_owned(),
            (_, chroma, depth) => {
                let sampling = ["444", "422", "420"][(chroma[0] + chroma[1]).min(2)];
                if depth == 8 {
                    sampling.to_owned()
                } else {
                    format!("{sampling}p{depth}")
                }
            }
        };

        let size @ [width, height] = picture.size();
        let Rational(frames, seconds) = approximate(frame_rate);
        let Rational(across, down) = aspect(picture.frame()).unwrap_or(Rational(0, 0));
        let range = if picture.colour().is_full_range() {
            " XCOLORRANGE=FULL"
        } else {
            ""
        };
        writeln!(
            out,
            "YUV4MPEG2 W{width} H{height} F{frames}:{seconds} Ip A{across}:{down} C{colour}{range}"
        )?;

        Ok(Self {
            out,
            layout,
            converter: Converter::new(picture.frame().format(), size, picture.colour()),
        })
    }

    /// Adds the next picture.
    pub fn push(&mut self, picture: &Picture) -> Result<(), Error> {
        let frame = self.converter.convert(picture.upright()?.frame())?;
        self.out.write_all(b"FRAME\n")?;
        let mut rows = (0..self.layout.planes).flat_map(|plane| rows(&frame, self.layout, plane));
        Ok(rows.try_for_each(|row| self.out.write_all(row))?)
    }

    /// Gives the output back.
    pub fn finish(self) -> W {
        self.out
    }
}
