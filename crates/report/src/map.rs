//! Maps of frames by slices.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::style::{Raster, colour, font, tick};

/// The pixels to the right of the map.
const LEGEND_WIDTH: u32 = 170;
/// The width and height of a colour bar, in pixels.
const BAR: [usize; 2] = [16, 240];
/// The pixels above it.
const BAR_TOP: usize = 45;

/// One slice on a map.
#[derive(Clone, Debug, PartialEq)]
pub struct Cell {
    /// Its column.
    pub frame: u64,
    /// Its rows, from 0 at the top to 1.
    pub span: Range<f32>,
    /// Its visibility from 0 to 1, or the number of its class.
    pub value: f64,
    /// Whether it is drawn in colour or in grey, under [`Legend::Losses`].
    pub lost: bool,
}

/// What a map's colours stand for.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Legend {
    /// Visibility, on a colour bar.
    Visibility,
    /// Visibility, in colour where the slice was lost and in grey where it arrived.
    Losses,
    /// Classes with these names.
    Classes(Vec<String>),
}

/// Frames from left to right, and each frame's slices from top to bottom. Where several slices fall
/// on one pixel, a lost one shows before one that arrived, and then the highest value.
#[derive(Clone, Debug)]
pub struct Map {
    pub(crate) title: String,
    cells: Vec<Cell>,
    legend: Legend,
}

/// The colour bar follows the square root, since most slices have a low visibility.
fn shade(visibility: f64, in_colour: bool) -> RGBColor {
    let depth = visibility.clamp(0.0, 1.0).sqrt();
    let grey = (250.0 - 75.0 * depth) as u8;
    if in_colour {
        ViridisRGB::get_color(1.0 - depth as f32)
    } else {
        RGBColor(grey, grey, grey)
    }
}

impl Map {
    /// A map of `cells`, which may come in any order.
    pub fn new(title: &str, mut cells: Vec<Cell>, legend: Legend) -> Self {
        cells.sort_by(|a, b| a.lost.cmp(&b.lost).then(a.value.total_cmp(&b.value)));
        Self {
            title: title.to_owned(),
            cells,
            legend,
        }
    }

    pub(crate) fn draw<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> DrawResult<Vec<Raster>, B> {
        let left = area.dim_in_pixel().0 - LEGEND_WIDTH;
        let (plot, legend) = area.split_horizontally(left);
        let frames = self
            .cells
            .iter()
            .map(|cell| cell.frame + 1)
            .max()
            .unwrap_or(1) as f64;

        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, font(20))
            .margin(10)
            .x_label_area_size(48)
            .y_label_area_size(60)
            .build_cartesian_2d(0.0..frames, 0.0..100.0)?;

        chart
            .configure_mesh()
            .disable_mesh()
            .x_desc("Frame (display order)")
            .y_desc("Slice position (% from top)")
            .x_labels(12.min(frames as usize + 1))
            .y_labels(6)
            .x_label_formatter(&|x| tick(*x))
            .y_label_formatter(&|y| tick(100.0 - y))
            .label_style(font(16))
            .draw()?;

        let (across, down) = chart.plotting_area().get_pixel_range();
        let mut rasters = vec![self.paint(
            [across.start, down.start].map(|at| at as usize),
            [across.len(), down.len()],
            frames,
        )];

        if let Legend::Classes(names) = &self.legend {
            for (class, name) in names.iter().enumerate() {
                let y = 50 + 24 * class as i32;
                legend.draw(&Rectangle::new(
                    [(4, y), (20, y + 16)],
                    colour(class).filled(),
                ))?;
                legend.draw_text(name, &font(15), (26, y + 2))?;
            }
            return Ok(rasters);
        }

        let bars: &[(bool, &str)] = if self.legend == Legend::Losses {
            &[(false, "arrived"), (true, "lost")]
        } else {
            &[(true, "")]
        };
        let step = 48;

        for (index, &(in_colour, name)) in bars.iter().enumerate() {
            let row = |y: usize| {
                <[u8; 3]>::from(
                    shade((1.0 - y as f64 / (BAR[1] - 1) as f64).powi(2), in_colour).rgb(),
                )
                .repeat(BAR[0])
            };

            rasters.push(Raster {
                corner: [left as usize + 28 + step * index, BAR_TOP],
                size: BAR,
                rgb: (0..BAR[1]).flat_map(row).collect(),
            });
            legend.draw_text(
                name,
                &font(14),
                (14 + 50 * index as i32, (BAR_TOP + BAR[1] + 8) as i32),
            )?;
        }

        let labels = (34 + BAR[0] + step * (bars.len() - 1)) as i32;
        for value in [0.0, 0.02, 0.1, 0.25, 0.5, 0.75, 1.0f64] {
            legend.draw_text(
                &tick(value),
                &font(15),
                (
                    labels,
                    (BAR_TOP as f64 + (1.0 - value.sqrt()) * BAR[1] as f64) as i32 - 6,
                ),
            )?;
        }
        legend.draw_text("Loss visibility", &font(15), (20, 18))?;
        Ok(rasters)
    }

    fn paint(&self, corner: [usize; 2], size @ [width, height]: [usize; 2], frames: f64) -> Raster {
        let mut pixels = vec![[255; 3]; width * height];
        let span = |from: f64, to: f64, size: usize| {
            let first = ((from * size as f64).round() as usize).min(size - 1);
            first..((to * size as f64).round() as usize).clamp(first + 1, size)
        };
        for cell in &self.cells {
            let ink = match self.legend {
                Legend::Classes(_) => colour(cell.value as usize),
                _ => shade(cell.value, cell.lost || self.legend == Legend::Visibility),
            };
            let columns = span(
                cell.frame as f64 / frames,
                (cell.frame + 1) as f64 / frames,
                width,
            );
            for y in span(cell.span.start.into(), cell.span.end.into(), height) {
                pixels[y * width..][columns.clone()].fill(ink.rgb().into());
            }
        }

        Raster {
            corner,
            size,
            rgb: pixels.into_flattened(),
        }
    }
}
