//! What all drawings share: the font, the colours and the axes.

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::{
    Cartesian2d, ChartBuilder, ChartContext, DrawingArea, DrawingBackend, RGBColor,
};

use crate::report::{printable, significant};

pub const FONT: &str = "sans-serif";
pub const SIZE: (u32, u32) = (860, 640);

/// Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
pub const PALETTE: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];

/// The search for ticks does not end near the largest double.
const LARGEST: f64 = 1e305;

pub type Drawn<T = ()> = Result<T, String>;
pub type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub trait Drawing {
    fn draw<B: DrawingBackend>(&self, canvas: &DrawingArea<B, Shift>) -> Drawn;
}

/// Two labelled axes under a title. An axis without a name has no ticks.
pub fn chart<'a, B: DrawingBackend>(
    area: &'a DrawingArea<B, Shift>,
    title: &str,
    [across, up]: [(Option<&str>, [f64; 2]); 2],
) -> Drawn<Chart<'a, B>> {
    let span = |[lower, upper]: [f64; 2]| {
        let padding: f64 = if upper - lower > 1e-12 * upper.abs().max(1e-280) {
            0.0
        } else {
            0.05 * upper.abs().max(1e-3)
        };
        (lower.abs() < LARGEST && upper.abs() < LARGEST)
            .then_some(lower - padding..upper + padding)
            .ok_or("there is no finite value to draw")
    };
    let limit: usize = area.dim_in_pixel().0 as usize / 9;
    let title: String = if title.chars().count() > limit {
        title.chars().take(limit).chain(['…']).collect()
    } else {
        title.into()
    };
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(printable(&title), (FONT, 21))
        .margin(18)
        .x_label_area_size(52)
        .y_label_area_size(84);
    let mut chart: Chart<'a, B> = builder
        .build_cartesian_2d(span(across.1)?, span(up.1)?)
        .map_err(fault)?;
    let tick = |value: &f64| significant(*value, 7);
    let mut mesh = chart.configure_mesh();
    mesh.disable_mesh()
        .label_style((FONT, 17))
        .axis_desc_style((FONT, 20))
        .x_label_formatter(&tick)
        .y_label_formatter(&tick);
    mesh.x_labels(7)
        .y_labels(if up.0.is_some() { 7 } else { 0 })
        .x_desc(printable(across.0.unwrap_or("")))
        .y_desc(printable(up.0.unwrap_or("")));
    mesh.draw().map_err(fault)?;
    Ok(chart)
}

pub fn fault(error: impl std::fmt::Display) -> String {
    error.to_string()
}

pub fn extent(values: impl Iterator<Item = f64>) -> [f64; 2] {
    values.fold(
        [f64::INFINITY, f64::NEG_INFINITY],
        |[least, most], value| [least.min(value), most.max(value)],
    )
}
