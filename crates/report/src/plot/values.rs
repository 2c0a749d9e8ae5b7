//! Draws the values of properties on a grid of points.
//!
//! Each constant that was given a range, as in `--const p=0.1:0.1:0.9`, is an *axis* of the grid.
//! One axis gives curves, and two give heat maps. Lengths are in pixels.

use parasyn::PropertyResult;
use plotters::prelude::{BLACK, Circle, Color, DrawingBackend, PathElement, Rectangle, WHITE};

use super::chart::{Area, Axis, DrawError, Drawing, Extent, FONT, LABEL_SIZE, PALETTE, chart};
use super::heat::{COLOUR_BAR_WIDTH, colour_bar, heat_colour};
use crate::table::Grid;
use crate::text::printable;

/// Heat maps are arranged two by two. More would be too small to read.
const MAX_HEAT_MAPS: usize = 4;
/// The markers of a curve with more points would overlap, so only its isolated points get one.
const MAX_MARKERS: usize = 60;
const MARKER_RADIUS: i32 = 3;
const CURVE_WIDTH: u32 = 2;
/// The length of the line that stands for a curve in the legend.
const LEGEND_LINE_LENGTH: i32 = 20;
const LEGEND_LINE_WIDTH: u32 = 3;
const LEGEND_OPACITY: f64 = 0.85;
/// Half the size of a heat map's cell, in the parameter's unit, along an axis with a single value.
const LONE_HALF_CELL: f64 = 0.05;

/// The positions of the axes among a point's coordinates.
const HORIZONTAL: usize = 0;
const VERTICAL: usize = 1;

/// The finite values of one property.
struct Series<'a> {
    title: &'a str,
    points: Vec<Point>,
}

struct Point {
    /// The number of its row in the grid.
    row: usize,
    /// One for each axis of the grid.
    coordinates: Vec<f64>,
    value: f64,
}

impl Drawing for Grid<'_> {
    fn draw<B: DrawingBackend>(&self, canvas: &Area<B>) -> Result<(), DrawError> {
        let all_series: Vec<Series<'_>> = drawable_series(self);
        if all_series.is_empty() {
            return Err(DrawError::no_finite_value());
        }
        match *self.axes.as_slice() {
            [horizontal] => curves(canvas, horizontal, &all_series),
            [_, _] => heat_maps(canvas, self, &all_series),
            _ => Err(DrawError(format!(
                "a picture needs one or two ranges, and there are {}",
                self.axes.len()
            ))),
        }
    }
}

/// One series for each property that has a finite value somewhere.
fn drawable_series<'a>(grid: &Grid<'a>) -> Vec<Series<'a>> {
    let mut all_series = Vec::<Series<'a>>::new();
    for (column, title) in grid.property_titles().into_iter().enumerate() {
        let mut points = Vec::<Point>::new();
        for (number, row) in grid.rows.iter().enumerate() {
            if let Some(value) = row.results.get(column).and_then(drawable_value) {
                points.push(Point {
                    row: number,
                    coordinates: row.coordinates.iter().map(|text| to_double(text)).collect(),
                    value,
                });
            }
        }
        if !points.is_empty() {
            all_series.push(Series { title, points });
        }
    }
    all_series
}

/// Reads a coordinate. A range has only decimals and fractions `a/b`; other text gives a NaN.
fn to_double(text: &str) -> f64 {
    match text.split_once('/') {
        Some((numerator, denominator)) => to_double(numerator) / to_double(denominator),
        None => text.parse().unwrap_or(f64::NAN),
    }
}

/// The number to draw, or `None` if it is unknown or not finite. A property that has a truth value
/// but no single number is drawn as 1 where it holds, and as 0 where it fails.
fn drawable_value(result: &PropertyResult) -> Option<f64> {
    if result.unknown.is_some() {
        return None;
    }
    let value: f64 = match result.value {
        Some(value) => value,
        None => f64::from(result.holds?),
    };
    value.is_finite().then_some(value)
}

/// All series in one chart. Several get a legend, and a single one is named in the title.
fn curves<B: DrawingBackend>(
    canvas: &Area<B>,
    axis_name: &str,
    all_series: &[Series<'_>],
) -> Result<(), DrawError> {
    let all_points = all_series.iter().flat_map(|series| &series.points);
    let horizontal = Axis::named(
        axis_name,
        Extent::of(
            all_points
                .clone()
                .map(|point| point.coordinates[HORIZONTAL]),
        ),
    );
    let vertical = Axis::named(
        "value",
        Extent::of(all_points.map(|point| point.value)).with_margin(),
    );
    let title: &str = if let [only] = all_series {
        only.title
    } else {
        ""
    };
    let mut chart = chart(canvas, title, horizontal, vertical)?;

    for (series, colour) in all_series.iter().zip(PALETTE.into_iter().cycle()) {
        let pieces: Vec<Vec<(f64, f64)>> = curve_pieces(series);
        let lines = pieces
            .iter()
            .map(|piece| PathElement::new(piece.clone(), colour.stroke_width(CURVE_WIDTH)));
        chart
            .draw_series(lines)?
            .label(printable(series.title))
            .legend(move |(x, y)| {
                PathElement::new(
                    [(x, y), (x + LEGEND_LINE_LENGTH, y)],
                    colour.stroke_width(LEGEND_LINE_WIDTH),
                )
            });
        for piece in &pieces {
            // A piece of one point has no line, and would be invisible without its marker.
            if series.points.len() <= MAX_MARKERS || piece.len() == 1 {
                let markers = piece
                    .iter()
                    .map(|&position| Circle::new(position, MARKER_RADIUS, colour.filled()));
                chart.draw_series(markers)?;
            }
        }
    }
    if all_series.len() > 1 {
        chart
            .configure_series_labels()
            .label_font((FONT, LABEL_SIZE))
            .background_style(WHITE.mix(LEGEND_OPACITY))
            .border_style(BLACK)
            .draw()?;
    }
    Ok(())
}

/// The positions `(coordinate, value)` along a curve, split wherever a point of the grid has no
/// finite value. A line across such a point would show a value that the property does not have.
fn curve_pieces(series: &Series<'_>) -> Vec<Vec<(f64, f64)>> {
    let mut pieces = Vec::<Vec<(f64, f64)>>::new();
    for neighbours in series
        .points
        .chunk_by(|left, right| left.row + 1 == right.row)
    {
        let positions = neighbours
            .iter()
            .map(|point| (point.coordinates[HORIZONTAL], point.value));
        pieces.push(positions.collect());
    }
    pieces
}

/// Each series in a panel of its own. The grid must have two axes.
fn heat_maps<B: DrawingBackend>(
    canvas: &Area<B>,
    grid: &Grid<'_>,
    all_series: &[Series<'_>],
) -> Result<(), DrawError> {
    if all_series.len() > MAX_HEAT_MAPS {
        return Err(DrawError(format!(
            "heat maps are drawn for at most {MAX_HEAT_MAPS} properties"
        )));
    }
    // Two panels stand one above the other. Three or four fill a 2 by 2 grid, row by row.
    let rows: usize = all_series.len().min(2);
    let columns: usize = all_series.len().div_ceil(2);
    for (panel, series) in canvas.split_evenly((rows, columns)).iter().zip(all_series) {
        heat_map(panel, grid, series)?;
    }
    Ok(())
}

/// One coloured cell around each point.
fn heat_map<B: DrawingBackend>(
    panel: &Area<B>,
    grid: &Grid<'_>,
    series: &Series<'_>,
) -> Result<(), DrawError> {
    let half_width: f64 = half_cell(grid, HORIZONTAL);
    let half_height: f64 = half_cell(grid, VERTICAL);
    let horizontal = Axis::named(
        grid.axes[HORIZONTAL],
        extent_of_cells(series, HORIZONTAL, half_width),
    );
    let vertical = Axis::named(
        grid.axes[VERTICAL],
        extent_of_cells(series, VERTICAL, half_height),
    );
    let values = Extent::of(series.points.iter().map(|point| point.value));

    let (panel_width, _) = panel.dim_in_pixel();
    let (main_area, bar_area) = panel.split_horizontally(panel_width - COLOUR_BAR_WIDTH);
    let cells = series.points.iter().map(|point| {
        let x: f64 = point.coordinates[HORIZONTAL];
        let y: f64 = point.coordinates[VERTICAL];
        let corners: [(f64, f64); 2] = [
            (x - half_width, y - half_height),
            (x + half_width, y + half_height),
        ];
        Rectangle::new(corners, heat_colour(values.share_of(point.value)).filled())
    });
    chart(&main_area, series.title, horizontal, vertical)?.draw_series(cells)?;
    colour_bar(&bar_area, values)
}

/// Half the least distance between two points of the grid along an axis. Points without a value
/// count too, so that no cell covers them.
fn half_cell(grid: &Grid<'_>, axis: usize) -> f64 {
    let mut coordinates: Vec<f64> = grid
        .rows
        .iter()
        .map(|row| to_double(row.coordinates[axis]))
        .collect();
    coordinates.sort_by(f64::total_cmp);
    let half_gaps = coordinates.windows(2).map(|pair| (pair[1] - pair[0]) / 2.0);
    half_gaps
        .filter(|&half_gap| half_gap > 0.0)
        .reduce(f64::min)
        .unwrap_or(LONE_HALF_CELL)
}

/// The interval that the cells cover along an axis.
fn extent_of_cells(series: &Series<'_>, axis: usize, half_cell: f64) -> Extent {
    let centres = Extent::of(series.points.iter().map(|point| point.coordinates[axis]));
    Extent {
        least: centres.least - half_cell,
        greatest: centres.greatest + half_cell,
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::table::GridRow;

    #[test]
    fn nothing_is_drawn_across_a_point_without_a_finite_value() {
        let results = [5.0, f64::INFINITY, 7.0].map(|value| {
            let mut result = PropertyResult::default();
            result.value = Some(value);
            result
        });
        let mut rows = Vec::new();
        for (coordinate, result) in ["0", "1", "2"].into_iter().zip(&results) {
            rows.push(GridRow {
                coordinates: vec![coordinate],
                results: std::slice::from_ref(result),
            });
        }
        let grid = Grid {
            axes: vec!["p"],
            rows,
        };

        let pieces = curve_pieces(&drawable_series(&grid)[0]);
        assert_eq!(pieces, vec![vec![(0.0, 5.0)], vec![(2.0, 7.0)]]);
        assert_eq!(half_cell(&grid, HORIZONTAL), 0.5);
    }

    #[test]
    fn coordinates_may_be_fractions() {
        assert_eq!([to_double("1/4"), to_double("2e-1")], [0.25, 0.2]);
        assert!(to_double("true").is_nan());
    }

    #[test]
    fn a_verdict_is_drawn_as_zero_or_one_and_an_unknown_value_not_at_all() {
        let mut result = PropertyResult::default();
        result.holds = Some(true);
        assert_eq!(drawable_value(&result), Some(1.0));
        result.value = Some(f64::INFINITY);
        assert_eq!(drawable_value(&result), None);
        result.value = Some(0.5);
        result.unknown = Some("too wide".into());
        assert_eq!(drawable_value(&result), None);
    }
}
