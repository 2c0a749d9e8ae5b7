//! Draws a partition of the parameter space into safe, unsafe and unknown boxes.
//!
//! A [`Slice`] is its cross-section along one or two parameters, with the others fixed. A [`Tile`]
//! is one rectangle of that, whose `width` and `height` are intervals of parameter values. The
//! margins and the legend are measured in pixels.

use parasyn::{Slice, Tile, Verdict};
use plotters::prelude::{BLACK, Color, DrawingBackend, RGBColor, Rectangle, Text, WHITE};

use super::chart::{Area, Axis, DrawError, Drawing, Extent, FONT, PALETTE, WIDTH, chart};

/// In the order of drawing and of the legend. A tile without a verdict lies outside the region.
/// Such tiles come last, since they must hide the parts of boxes that they overlap. No box of a
/// partition has the verdict `Mixed`.
const COLOURS: [(Option<Verdict>, RGBColor); 4] = [
    (Some(Verdict::Safe), PALETTE[0]),
    (Some(Verdict::Unsafe), PALETTE[1]),
    (Some(Verdict::Unknown), RGBColor(60, 60, 60)),
    (None, WHITE),
];

/// A decided tile gets an outline if each side is longer than its axis divided by this. On a
/// smaller tile, the outline would hide the colour.
const PARTS_FOR_AN_OUTLINE: f64 = 100.0;
const OUTLINE_OPACITY: f64 = 0.35;
/// A slice with one axis is a strip, with this much space above and below it.
const STRIP_TOP_MARGIN: i32 = 170;
const STRIP_BOTTOM_MARGIN: i32 = 220;

const LEGEND_WIDTH: u32 = 130;
const LEGEND_TOP: i32 = 230;
const LEGEND_LINE_HEIGHT: i32 = 32;
const LEGEND_FONT_SIZE: i32 = 19;
/// An entry of the legend is a square of the colour, and then the verdict.
const SQUARE_INDENT: i32 = 4;
const SQUARE_SIZE: i32 = 20;
const NAME_INDENT: i32 = 32;
/// How far the text starts below the top of its square.
const NAME_DROP: i32 = 2;

impl Drawing for Slice {
    fn draw<B: DrawingBackend>(&self, canvas: &Area<B>) -> Result<(), DrawError> {
        let (mut main_area, legend_area) = canvas.split_horizontally(WIDTH - LEGEND_WIDTH);
        if self.axes.len() == 1 {
            main_area = main_area.margin(STRIP_TOP_MARGIN, STRIP_BOTTOM_MARGIN, 0, 0);
        }
        let mut title: String = self.properties.join(" & ");
        if !self.fixed.is_empty() {
            title += &format!(" at {}", self.fixed.join(", "));
        }
        let horizontal: Axis<'_> = axis(self, 0);
        let vertical: Axis<'_> = axis(self, 1);
        let mut chart = chart(&main_area, &title, horizontal, vertical)?;

        for (line, (verdict, colour)) in (0..).zip(COLOURS) {
            let tiles: Vec<&Tile> = self
                .tiles
                .iter()
                .filter(|tile| tile.verdict == verdict)
                .collect();
            chart.draw_series(
                tiles
                    .iter()
                    .map(|tile| Rectangle::new(corners(tile), colour.filled())),
            )?;

            // A rectangle whose colour is not `filled` is drawn as an outline.
            if matches!(verdict, Some(Verdict::Safe | Verdict::Unsafe)) {
                let large = tiles.iter().filter(|tile| {
                    is_long(tile.width, horizontal) && is_long(tile.height, vertical)
                });
                chart.draw_series(
                    large.map(|tile| Rectangle::new(corners(tile), WHITE.mix(OUTLINE_OPACITY))),
                )?;
            }
            match verdict {
                Some(verdict) => legend_entry(&legend_area, line, colour, &verdict.to_string())?,
                None if !tiles.is_empty() => legend_entry(&legend_area, line, colour, "outside")?,
                None => {}
            }
        }
        Ok(())
    }
}

/// The horizontal axis for the index 0, and the vertical one for 1. A slice along one parameter
/// gets an unnamed vertical axis from 0 to 1, which is the `height` of all its tiles.
fn axis(slice: &Slice, index: usize) -> Axis<'_> {
    match slice.axes.get(index) {
        Some((name, [least, greatest])) => Axis::named(
            name,
            Extent {
                least: *least,
                greatest: *greatest,
            },
        ),
        None => Axis {
            name: None,
            extent: Extent {
                least: 0.0,
                greatest: 1.0,
            },
        },
    }
}

/// The lower left corner, and the upper right one.
fn corners(tile: &Tile) -> [(f64, f64); 2] {
    let [left, right] = tile.width;
    let [bottom, top] = tile.height;
    [(left, bottom), (right, top)]
}

/// Whether a side of a tile is long enough for an outline.
fn is_long([lower, upper]: [f64; 2], axis: Axis<'_>) -> bool {
    upper - lower > axis.extent.width() / PARTS_FOR_AN_OUTLINE
}

fn legend_entry<B: DrawingBackend>(
    area: &Area<B>,
    line: i32,
    colour: RGBColor,
    name: &str,
) -> Result<(), DrawError> {
    let top: i32 = LEGEND_TOP + LEGEND_LINE_HEIGHT * line;
    let square: [(i32, i32); 2] = [
        (SQUARE_INDENT, top),
        (SQUARE_INDENT + SQUARE_SIZE, top + SQUARE_SIZE),
    ];
    area.draw(&Rectangle::new(square, colour.filled()))?;
    area.draw(&Rectangle::new(square, BLACK))?;
    area.draw(&Text::new(
        name,
        (NAME_INDENT, top + NAME_DROP),
        (FONT, LEGEND_FONT_SIZE),
    ))?;
    Ok(())
}
