//! What charts and maps share: fonts, colours and pixels.

use plotters::prelude::*;

/// The family that an SVG names, and under which the built-in font is registered.
pub(crate) const FONT: &str = "sans-serif";
/// The palette of Okabe and Ito, less its yellow, which is faint on white.
const PALETTE: [[u8; 3]; 7] = [
    [213, 94, 0],
    [0, 114, 178],
    [230, 159, 0],
    [0, 158, 115],
    [204, 121, 167],
    [86, 180, 233],
    [0, 0, 0],
];

pub(crate) fn colour(index: usize) -> RGBColor {
    let [red, green, blue] = PALETTE[index % PALETTE.len()];
    RGBColor(red, green, blue)
}

pub(crate) fn font(size: u32) -> TextStyle<'static> {
    (FONT, size).into_font().color(&RGBColor(30, 30, 30))
}

/// A tick's label, with no more digits than it needs.
pub(crate) fn tick(value: f64) -> String {
    // Adding zero turns -0 into 0.
    format!("{}", (value * 1e6).round() / 1e6 + 0.0)
}

/// Pixels that belong at `corner` of a figure. An SVG takes them as one image, not as thousands of
/// shapes.
pub(crate) struct Raster {
    pub(crate) corner: [usize; 2],
    pub(crate) size: [usize; 2],
    pub(crate) rgb: Vec<u8>,
}
