//! Charts and maps as files.

use std::sync::Once;

use base64::prelude::{BASE64_STANDARD, Engine};
use plotters::coord::Shift;
use plotters::prelude::*;

use crate::style::{FONT, Raster};
use crate::{Chart, Error, Map};

/// Packed 8-bit RGB as a PNG file.
pub fn png(rgb: &[u8], [width, height]: [usize; 2]) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    let mut encoder = png::Encoder::new(&mut bytes, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    encoder.set_compression(png::Compression::Fast);
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(rgb))
        .map_err(Error::new)?;
    Ok(bytes)
}

pub(crate) fn data_url(kind: &str, bytes: &[u8]) -> String {
    let mut url = format!("data:{kind};base64,");
    BASE64_STANDARD.encode_string(bytes, &mut url);
    url
}

#[derive(Clone, Debug)]
enum Kind {
    Chart(Chart),
    Map(Map),
}

/// A [`Chart`] or a [`Map`], ready to be saved.
#[derive(Clone, Debug)]
pub struct Figure(Kind);

impl From<Chart> for Figure {
    fn from(chart: Chart) -> Self {
        Self(Kind::Chart(chart))
    }
}

impl From<Map> for Figure {
    fn from(map: Map) -> Self {
        Self(Kind::Map(map))
    }
}

impl Figure {
    fn size(&self) -> (u32, u32) {
        if matches!(self.0, Kind::Chart(_)) {
            (960, 420)
        } else {
            (960, 340)
        }
    }

    fn draw<B: DrawingBackend>(&self, area: DrawingArea<B, Shift>) -> Result<Vec<Raster>, Error> {
        static REGISTER: Once = Once::new();
        // With a font that failed to load, drawing reports the failure.
        REGISTER.call_once(|| {
            drop(plotters::style::register_font(
                FONT,
                FontStyle::Normal,
                dejavu::sans::regular(),
            ))
        });

        area.fill(&WHITE).map_err(Error::new)?;
        let rasters = match &self.0 {
            Kind::Chart(chart) => chart.draw(&area).map(|()| Vec::new()),
            Kind::Map(map) => map.draw(&area),
        };
        rasters
            .and_then(|rasters| area.present().map(|()| rasters))
            .map_err(Error::new)
    }

    /// The figure as an SVG document.
    pub fn svg(&self) -> Result<String, Error> {
        let mut svg = String::new();
        let rasters =
            self.draw(SVGBackend::with_string(&mut svg, self.size()).into_drawing_area())?;
        // A title names the figure to screen readers, and to programs.
        let title = match &self.0 {
            Kind::Chart(chart) => &chart.title,
            Kind::Map(map) => &map.title,
        };
        svg.insert_str(
            svg.find('>').map_or(0, |end| end + 1),
            &maud::html! { title { (title) } }.0,
        );
        for Raster {
            corner: [x, y],
            size: size @ [width, height],
            rgb,
        } in rasters
        {
            let url = data_url("image/png", &png(&rgb, size)?);
            let image = format!(
                "<image x=\"{x}\" y=\"{y}\" width=\"{width}\" height=\"{height}\" \
                 href=\"{url}\"/>\n"
            );
            svg.insert_str(svg.rfind("</svg>").unwrap_or(svg.len()), &image);
        }
        Ok(svg)
    }

    /// The figure as a PNG file.
    pub fn png(&self) -> Result<Vec<u8>, Error> {
        let [width, height] = <[u32; 2]>::from(self.size()).map(|side| side as usize);
        let mut pixels = vec![0; 3 * width * height];
        for raster in
            self.draw(BitMapBackend::with_buffer(&mut pixels, self.size()).into_drawing_area())?
        {
            for (line, row) in raster.rgb.chunks(3 * raster.size[0]).enumerate() {
                pixels[3 * ((raster.corner[1] + line) * width + raster.corner[0])..][..row.len()]
                    .copy_from_slice(row);
            }
        }
        png(&pixels, [width, height])
    }
}
