//! Values as colours.

use plotters::coord::Shift;
use plotters::prelude::{Color, DrawingArea, DrawingBackend, RGBColor, Rectangle, Text};

use super::chart::{Drawn, FONT, fault};
use crate::report::significant;

/// Points along the viridis scale, whose lightness rises evenly.
const HEAT: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

pub fn colour_bar<B: DrawingBackend>(
    scale: &DrawingArea<B, Shift>,
    [least, most]: [f64; 2],
) -> Drawn {
    let (top, bottom): (i32, i32) = (52, scale.dim_in_pixel().1 as i32 - 70);
    let share = |row: i32| f64::from(bottom - row) / f64::from(bottom - top);
    (top..bottom)
        .step_by(3)
        .try_for_each(|row| {
            scale.draw(&Rectangle::new(
                [(0, row), (18, row + 4)],
                heat(share(row)).filled(),
            ))
        })
        .map_err(fault)?;
    [top, (top + bottom) / 2, bottom]
        .into_iter()
        .try_for_each(|row| {
            scale.draw(&Text::new(
                significant(least + share(row) * (most - least), 3),
                (24, row - 7),
                (FONT, 17),
            ))
        })
        .map_err(fault)
}

pub fn heat(share: f64) -> RGBColor {
    let position: f64 = if share.is_finite() {
        share.clamp(0.0, 1.0) * (HEAT.len() - 1) as f64
    } else {
        0.0
    };
    let below: usize = (position as usize).min(HEAT.len() - 2);
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        (HEAT[below][channel]
            + (position - below as f64) * (HEAT[below + 1][channel] - HEAT[below][channel]))
            as u8
    });
    RGBColor(red, green, blue)
}
