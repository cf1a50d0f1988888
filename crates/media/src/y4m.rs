//! Uncompressed output.

use std::io::Write;

use ffmpeg_next::format::Pixel;

use crate::picture::{Converter, Layout, rows};
use crate::{Error, Picture, reader::approximate};

/// Writes YUV4MPEG2. The format allows one size and depth, so later pictures are brought to those of the first.
pub struct Y4mWriter<W> {
    out: W,
    layout: Layout,
    converter: Converter,
}

impl<W: Write> Y4mWriter<W> {
    /// Writes the header for pictures like `picture`.
    pub fn new(mut out: W, picture: &Picture, frame_rate: f64) -> Result<Self, Error> {
        let (layout, size @ [width, height], rate) = (picture.layout(), picture.size(), approximate(frame_rate));
        let colour = match (layout.planes, layout.chroma, layout.depth) {
            (1, _, 8) => "mono".to_owned(),
            (1, _, depth) => format!("mono{depth}"),
            (_, [1, 1], 8) => "420mpeg2".to_owned(),
            (_, chroma, depth) => {
                let sampling = ["444", "422", "420"][(chroma[0] + chroma[1]).min(2)];
                if depth == 8 { sampling.to_owned() } else { format!("{sampling}p{depth}") }
            }
        };
        let format = picture.frame().format();
        let range = if [Pixel::YUVJ420P, Pixel::YUVJ422P, Pixel::YUVJ444P].contains(&format) {
            " XCOLORRANGE=FULL"
        } else {
            ""
        };
        writeln!(out, "YUV4MPEG2 W{width} H{height} F{}:{} Ip A0:0 C{colour}{range}", rate.0, rate.1)?;
        Ok(Self { out, layout, converter: Converter::new(format, size) })
    }

    /// Adds the next picture.
    pub fn push(&mut self, picture: &Picture) -> Result<(), Error> {
        let frame = self.converter.convert(picture.frame())?;
        self.out.write_all(b"FRAME\n")?;
        let mut rows = (0..self.layout.planes).flat_map(|plane| rows(&frame, self.layout, plane));
        Ok(rows.try_for_each(|row| self.out.write_all(row))?)
    }

    /// Gives the output back.
    pub fn finish(self) -> W {
        self.out
    }
}
