//! What all drawings share: the font, the colours and the axes. Lengths are in pixels.

use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::{
    Cartesian2d, ChartBuilder, ChartContext, DrawingArea, DrawingBackend, RGBColor,
};

use crate::text::{printable, significant};

/// The name under which the built-in font is registered.
pub const FONT: &str = "sans-serif";
/// The width of every picture.
pub const WIDTH: u32 = 860;
/// The height of every picture.
pub const HEIGHT: u32 = 640;
/// The font size of numbers and legends.
pub const LABEL_SIZE: i32 = 17;

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub const PALETTE: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];

const TITLE_SIZE: i32 = 21;
const AXIS_NAME_SIZE: i32 = 20;
/// The average width of a character of the title.
const TITLE_CHARACTER_WIDTH: u32 = 9;
/// The space around a chart, and that for the labels below it and to its left.
const OUTER_MARGIN: i32 = 18;
const LABEL_AREA_HEIGHT: i32 = 52;
const LABEL_AREA_WIDTH: i32 = 84;
const TICKS_PER_AXIS: usize = 7;
/// The significant digits of the number at a tick.
const TICK_DIGITS: usize = 7;

// plotters searches for round numbers at which to put ticks. That search never ends if a range
// comes near the largest double, or is too narrow for doubles to resolve.

/// A range is refused if the magnitude of an end reaches this.
const LARGEST_COORDINATE: f64 = 1e305;
/// A range is too narrow unless its width exceeds
/// `LEAST_RELATIVE_WIDTH * max(|greatest|, LEAST_MAGNITUDE)`.
const LEAST_RELATIVE_WIDTH: f64 = 1e-12;
const LEAST_MAGNITUDE: f64 = 1e-280;
/// A range that is too narrow is extended at each end by
/// `WIDENING * max(|greatest|, LEAST_WIDENED_MAGNITUDE)`.
const WIDENING: f64 = 0.05;
const LEAST_WIDENED_MAGNITUDE: f64 = 1e-3;
/// The share of a range that is left free at each end, so that no marker is cut.
const MARKER_MARGIN: f64 = 0.04;

/// Why a picture cannot be drawn.
pub struct DrawError(pub String);

impl DrawError {
    /// For data in which every value is infinite or missing.
    pub fn no_finite_value() -> DrawError {
        DrawError("there is no finite value to draw".into())
    }
}

impl<E: std::error::Error> From<E> for DrawError {
    fn from(error: E) -> DrawError {
        DrawError(error.to_string())
    }
}

/// A part of a picture, in pixels from its upper left corner.
pub type Area<B> = DrawingArea<B, Shift>;
/// An area with axes, in which points are given by their values.
pub type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

/// Something that can be drawn in either format.
pub trait Drawing {
    /// Draws on a white canvas of [`WIDTH`] by [`HEIGHT`].
    fn draw<B: DrawingBackend>(&self, canvas: &Area<B>) -> Result<(), DrawError>;
}

/// The least and the greatest of some values.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Extent {
    pub least: f64,
    pub greatest: f64,
}

/// One axis of a chart.
#[derive(Clone, Copy)]
pub struct Axis<'a> {
    /// A vertical axis without a name has no ticks.
    pub name: Option<&'a str>,
    pub extent: Extent,
}

impl Extent {
    /// The extent of `values`. If there are none, `least` is +∞ and `greatest` is −∞.
    pub fn of(values: impl IntoIterator<Item = f64>) -> Extent {
        let mut extent = Extent {
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
        };
        for value in values {
            extent.least = extent.least.min(value);
            extent.greatest = extent.greatest.max(value);
        }
        extent
    }

    /// The distance between the ends.
    pub fn width(self) -> f64 {
        self.greatest - self.least
    }

    /// Where `value` lies: 0 at the least end, and 1 at the greatest.
    pub fn share_of(self, value: f64) -> f64 {
        (value - self.least) / self.width()
    }

    /// Widened, so that a marker at either end is drawn whole.
    pub fn with_margin(self) -> Extent {
        let margin: f64 = MARKER_MARGIN * self.width();
        Extent {
            least: self.least - margin,
            greatest: self.greatest + margin,
        }
    }

    /// A range for which plotters can find ticks. Fails if an end is infinite, as for the extent of
    /// no values, or so large that it counts as infinite here.
    fn drawable_range(self) -> Result<Range<f64>, DrawError> {
        // The magnitude matters only for a narrow range, whose ends are nearly equal, so one end
        // will do.
        let magnitude: f64 = self.greatest.abs();
        if !(self.least.abs() < LARGEST_COORDINATE && magnitude < LARGEST_COORDINATE) {
            return Err(DrawError::no_finite_value());
        }
        if self.width() > LEAST_RELATIVE_WIDTH * magnitude.max(LEAST_MAGNITUDE) {
            return Ok(self.least..self.greatest);
        }
        let padding: f64 = WIDENING * magnitude.max(LEAST_WIDENED_MAGNITUDE);
        Ok(self.least - padding..self.greatest + padding)
    }
}

impl<'a> Axis<'a> {
    /// An axis with a name and ticks.
    pub fn named(name: &'a str, extent: Extent) -> Axis<'a> {
        Axis {
            name: Some(name),
            extent,
        }
    }
}

/// Draws two labelled axes under a title, and returns the chart between them.
pub fn chart<'a, B: DrawingBackend>(
    area: &'a Area<B>,
    title: &str,
    horizontal: Axis<'_>,
    vertical: Axis<'_>,
) -> Result<Chart<'a, B>, DrawError> {
    let (area_width, _) = area.dim_in_pixel();
    let title: String = shortened(title, (area_width / TITLE_CHARACTER_WIDTH) as usize);
    let mut chart: Chart<'a, B> = ChartBuilder::on(area)
        .caption(printable(&title), (FONT, TITLE_SIZE))
        .margin(OUTER_MARGIN)
        .x_label_area_size(LABEL_AREA_HEIGHT)
        .y_label_area_size(LABEL_AREA_WIDTH)
        .build_cartesian_2d(
            horizontal.extent.drawable_range()?,
            vertical.extent.drawable_range()?,
        )?;

    chart
        .configure_mesh()
        .disable_mesh()
        .label_style((FONT, LABEL_SIZE))
        .axis_desc_style((FONT, AXIS_NAME_SIZE))
        .x_label_formatter(&tick_label)
        .y_label_formatter(&tick_label)
        .x_labels(TICKS_PER_AXIS)
        .y_labels(if vertical.name.is_some() {
            TICKS_PER_AXIS
        } else {
            0
        })
        .x_desc(printable(horizontal.name.unwrap_or("")))
        .y_desc(printable(vertical.name.unwrap_or("")))
        .draw()?;
    Ok(chart)
}

fn tick_label(value: &f64) -> String {
    significant(*value, TICK_DIGITS)
}

fn shortened(text: &str, max_characters: usize) -> String {
    if text.chars().count() <= max_characters {
        return text.into();
    }
    text.chars().take(max_characters).chain(['…']).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_single_value_gets_a_range_around_it() {
        assert_eq!(
            Extent::of([2.0, -1.0]).drawable_range().ok(),
            Some(-1.0..2.0)
        );
        assert_eq!(Extent::of([20.0]).drawable_range().ok(), Some(19.0..21.0));
        assert_eq!(Extent::of([0.0]).drawable_range().ok(), Some(-5e-5..5e-5));
    }

    #[test]
    fn no_values_and_huge_ones_have_no_range() {
        assert!(Extent::of([]).drawable_range().is_err());
        assert!(Extent::of([0.0, f64::MAX]).drawable_range().is_err());
    }
}
