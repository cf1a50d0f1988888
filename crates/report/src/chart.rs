//! Line charts.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::prelude::*;

use crate::axis::Axis;
use crate::style::{colour, font};

/// The pixels to the right of the plot.
const LEGEND_WIDTH: u32 = 215;
/// A curve of more points than this gets no markers.
const MOST_MARKERS: usize = 45;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stroke {
    Solid,
    Dashed,
    /// Markers alone.
    None,
}

#[derive(Clone, Debug)]
struct Series {
    name: String,
    colour: usize,
    stroke: Stroke,
    points: Vec<(f64, f64)>,
    /// The lower and upper bound at some of the abscissae.
    band: Vec<(f64, [f64; 2])>,
}

/// Curves over two axes, with a legend beside them. Points that are not finite are left out.
#[derive(Clone, Debug)]
pub struct Chart {
    pub(crate) title: String,
    labels: [String; 2],
    series: Vec<Series>,
    log_x: bool,
    log_y: bool,
    y_range: Option<Range<f64>>,
}

impl Chart {
    /// An empty chart. Give the axes their units.
    pub fn new(title: &str, x_label: &str, y_label: &str) -> Self {
        Self {
            title: title.to_owned(),
            labels: [x_label, y_label].map(str::to_owned),
            series: Vec::new(),
            log_x: false,
            log_y: false,
            y_range: None,
        }
    }

    /// Adds a curve in the palette's colour number `colour`, with the marker that goes with it.
    pub fn curve(mut self, name: &str, colour: usize, mut points: Vec<(f64, f64)>) -> Self {
        points.retain(|point| point.0.is_finite() && point.1.is_finite());
        self.series.push(Series {
            name: name.to_owned(),
            colour,
            stroke: Stroke::Solid,
            points,
            band: Vec::new(),
        });
        self
    }

    /// Adds a curve as [`Self::curve`] does, on a logarithmic vertical axis that reaches up to 1 at
    /// least, as for error rates. All of the chart's curves must then be added this way, and
    /// [`Self::band`] and [`Self::y_range`] take base-10 logarithms.
    // Hidden: it serves our own reports, and changes with their layout.
    #[doc(hidden)]
    pub fn log_curve(self, name: &str, colour: usize, points: Vec<(f64, f64)>) -> Self {
        let points = points.into_iter().map(|(x, y)| (x, y.log10())).collect();
        let chart = self.curve(name, colour, points);
        let Range { start, end } = chart.range(|point| point.1);
        Self {
            log_y: true,
            y_range: Some(start.floor()..end.max(0.0)),
            ..chart
        }
    }

    /// Makes the last curve dashed.
    pub fn dashed(self) -> Self {
        self.stroked(Stroke::Dashed)
    }

    /// Leaves only the markers of the last curve.
    // Hidden: it serves our own reports, and changes with their layout.
    #[doc(hidden)]
    pub fn markers_only(self) -> Self {
        self.stroked(Stroke::None)
    }

    fn stroked(mut self, stroke: Stroke) -> Self {
        if let Some(series) = self.series.last_mut() {
            series.stroke = stroke;
        }
        self
    }

    /// Shades the last curve's confidence interval.
    pub fn band(mut self, band: Vec<(f64, [f64; 2])>) -> Self {
        if let Some(series) = self.series.last_mut() {
            series.band = band
                .into_iter()
                .filter(|(x, [low, high])| (x + low + high).is_finite())
                .collect();
        }
        self
    }

    /// Makes the horizontal axis logarithmic.
    pub fn log_x(self) -> Self {
        Self {
            log_x: true,
            ..self
        }
    }

    /// Fixes the vertical axis. Points outside it are left out.
    pub fn y_range(self, range: Range<f64>) -> Self {
        Self {
            y_range: Some(range),
            ..self
        }
    }

    fn x(&self, x: f64) -> f64 {
        if self.log_x { x.max(1e-30).log10() } else { x }
    }

    fn range(&self, coordinate: impl Fn(&(f64, f64)) -> f64) -> Range<f64> {
        let edges = |series: &Series| {
            let drawn = series.band.iter().filter(|_| series.band.len() > 1);
            drawn
                .flat_map(|&(x, bounds)| bounds.map(|y| (x, y)))
                .collect::<Vec<_>>()
        };
        let points = self
            .series
            .iter()
            .flat_map(|series| [series.points.clone(), edges(series)])
            .flatten();
        let values: Vec<f64> = points
            .map(|point| coordinate(&point))
            .filter(|value| value.is_finite())
            .collect();
        let values = || values.iter().copied();

        let low = values().reduce(f64::min).unwrap_or(0.0);
        let high = values().reduce(f64::max).unwrap_or(1.0);
        let margin = if high - low > 1e-9 {
            0.03 * (high - low)
        } else {
            0.05 * high.abs().max(1.0)
        };
        low - margin..high + margin
    }

    pub(crate) fn draw<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> DrawResult<(), B> {
        let (plot, legend) = area.split_horizontally(area.dim_in_pixel().0 - LEGEND_WIDTH);
        let across = self.range(|point| self.x(point.0));
        let up = self
            .y_range
            .clone()
            .unwrap_or_else(|| self.range(|point| point.1));
        let mut chart = ChartBuilder::on(&plot)
            .caption(&self.title, font(20))
            .margin(10)
            .x_label_area_size(48)
            .y_label_area_size(72)
            .build_cartesian_2d(
                Axis::new(across, self.log_x),
                Axis::new(up.clone(), self.log_y),
            )?;

        chart
            .configure_mesh()
            .x_desc(&self.labels[0])
            .y_desc(&self.labels[1])
            .x_labels(12)
            .y_labels(11)
            .label_style(font(16))
            .max_light_lines(0)
            .bold_line_style(RGBColor(228, 228, 228))
            .draw()?;

        for series in self.series.iter().filter(|series| series.band.len() > 1) {
            let edge = |side: usize| {
                series
                    .band
                    .iter()
                    .map(move |(x, bounds)| (*x, bounds[side]))
            };

            let outline = edge(0)
                .chain(edge(1).rev())
                .map(|(x, y)| (self.x(x), y.clamp(up.start, up.end)));
            chart.draw_series([Polygon::new(
                outline.collect::<Vec<_>>(),
                colour(series.colour).mix(0.18),
            )])?;
        }

        for (row, series) in self
            .series
            .iter()
            .filter(|series| !series.points.is_empty())
            .enumerate()
        {
            let inside = series
                .points
                .iter()
                .filter(|point| (up.start..=up.end).contains(&point.1));
            let pixels: Vec<(i32, i32)> = inside
                .map(|&(x, y)| chart.backend_coord(&(self.x(x), y)))
                .collect();
            let marked = if series.points.len() <= MOST_MARKERS || series.stroke == Stroke::None {
                &pixels[..]
            } else {
                &[]
            };
            series.trace(area, &pixels, marked)?;
            let y = 56 + 22 * row as i32;
            series.trace(
                &legend,
                &[(0, y), (34, y)],
                &[(17, y)][..marked.len().min(1)],
            )?;
            legend.draw_text(&series.name, &font(15), (40, y - 7))?;
        }
        Ok(())
    }
}

impl Series {
    /// Markers differ as well as colours, so that curves can be told apart in grey.
    fn trace<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
        pixels: &[(i32, i32)],
        marked: &[(i32, i32)],
    ) -> DrawResult<(), B> {
        let line = colour(self.colour).stroke_width(2);
        let fill = colour(self.colour).filled();
        if self.stroke == Stroke::Dashed {
            area.draw(&plotters::element::DashedPathElement::new(
                pixels.to_vec(),
                7,
                5,
                line,
            ))?;
        } else if self.stroke == Stroke::Solid {
            area.draw(&PathElement::new(pixels, line))?;
        }

        marked
            .iter()
            .filter(|_| self.stroke != Stroke::Dashed)
            .try_for_each(|&(x, y)| match self.colour % 4 {
                0 => area.draw(&Rectangle::new([(x - 3, y - 3), (x + 4, y + 4)], fill)),
                1 => area.draw(&Circle::new((x, y), 4, fill)),
                2 => area.draw(&TriangleMarker::new((x, y), 5, fill)),
                _ => area.draw(&Polygon::new(
                    [(x - 5, y), (x, y - 5), (x + 5, y), (x, y + 5)],
                    fill,
                )),
            })
    }
}
