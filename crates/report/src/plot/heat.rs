//! The colours of a heat map, and the bar that explains them.
//!
//! A value's *share* is its position on the scale, from 0 for the least value to 1 for the
//! greatest. Lengths are in pixels, and rows of pixels are counted from the top.

use plotters::prelude::{Color, DrawingBackend, RGBColor, Rectangle, Text};

use super::chart::{Area, DrawError, Extent, FONT, LABEL_SIZE};
use crate::text::significant;

/// The width of the area for a colour bar and its labels.
pub const COLOUR_BAR_WIDTH: u32 = 110;

/// The red, green and blue of five evenly spaced points on the viridis scale, whose lightness rises
/// evenly.
const VIRIDIS: [[f64; 3]; 5] = [
    [68.0, 1.0, 84.0],
    [59.0, 82.0, 139.0],
    [33.0, 145.0, 140.0],
    [94.0, 201.0, 98.0],
    [253.0, 231.0, 37.0],
];

/// The space above and below the bar, which makes it as high as the chart beside it.
const TOP_MARGIN: i32 = 52;
const BOTTOM_MARGIN: i32 = 70;
/// The bar is a stack of stripes, each of one colour.
const STRIPE_WIDTH: i32 = 18;
const STRIPE_HEIGHT: i32 = 3;
/// From the bar's left edge to a label, and from a label's top to the row that it is about.
const LABEL_INDENT: i32 = 24;
const LABEL_RISE: i32 = 7;
/// The significant digits in a label.
const LABEL_DIGITS: usize = 3;

/// Draws the scale of colours for the values in `extent`, with the least at the bottom, and labels
/// its ends and its middle.
pub fn colour_bar<B: DrawingBackend>(area: &Area<B>, extent: Extent) -> Result<(), DrawError> {
    let (_, area_height) = area.dim_in_pixel();
    let bottom: i32 = area_height as i32 - BOTTOM_MARGIN;
    for row in (TOP_MARGIN..bottom).step_by(STRIPE_HEIGHT as usize) {
        let colour: RGBColor = heat_colour(share_of_row(row, bottom));
        // Each stripe overlaps the next by one pixel, so that no gap shows.
        area.draw(&Rectangle::new(
            [(0, row), (STRIPE_WIDTH, row + STRIPE_HEIGHT + 1)],
            colour.filled(),
        ))?;
    }
    for row in [TOP_MARGIN, (TOP_MARGIN + bottom) / 2, bottom] {
        let value: f64 = extent.least + share_of_row(row, bottom) * extent.width();
        area.draw(&Text::new(
            significant(value, LABEL_DIGITS),
            (LABEL_INDENT, row - LABEL_RISE),
            (FONT, LABEL_SIZE),
        ))?;
    }
    Ok(())
}

/// The share that a row of the bar shows: 0 in the row `bottom`, and 1 at the top.
fn share_of_row(row: i32, bottom: i32) -> f64 {
    f64::from(bottom - row) / f64::from(bottom - TOP_MARGIN)
}

/// The colour at a share from 0 to 1 of the scale. If all values are equal, the share is a NaN and
/// counts as 0. Plots leave out infinite values, so those need no colour.
pub fn heat_colour(share: f64) -> RGBColor {
    let last: usize = VIRIDIS.len() - 1;
    let position: f64 = if share.is_finite() {
        share.clamp(0.0, 1.0) * last as f64
    } else {
        0.0
    };

    // Linear interpolation between the two nearest points of the scale.
    let below: usize = (position as usize).min(last - 1);
    let weight: f64 = position - below as f64;
    let [red, green, blue] = [0, 1, 2].map(|channel| {
        let start: f64 = VIRIDIS[below][channel];
        (start + weight * (VIRIDIS[below + 1][channel] - start)) as u8
    });
    RGBColor(red, green, blue)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shares_beyond_the_scale_take_its_ends() {
        assert_eq!(heat_colour(0.5), RGBColor(33, 145, 140));
        assert_eq!(heat_colour(7.0), RGBColor(253, 231, 37));
        assert_eq!(heat_colour(-1.0), RGBColor(68, 1, 84));
        assert_eq!(heat_colour(f64::NAN), RGBColor(68, 1, 84));
    }
}
