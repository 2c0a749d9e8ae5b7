//! Sampled values: curves over one range, heat maps over two.

use parasyn::PropertyResult;
use plotters::coord::Shift;
use plotters::prelude::{
    BLACK, Circle, Color, DrawingArea, DrawingBackend, LineSeries, PathElement, Rectangle, WHITE,
};

use super::chart::{Drawing, Drawn, FONT, PALETTE, chart, extent, fault};
use super::heat::{colour_bar, heat};
use crate::report::printable;
use crate::table::Grid;

const MAX_PANELS: usize = 4;

/// A point's coordinates and its value.
type Series = Vec<(Vec<f64>, f64)>;

impl Drawing for Grid<'_> {
    fn draw<B: DrawingBackend>(&self, canvas: &DrawingArea<B, Shift>) -> Drawn {
        let series = |column: usize| -> Series {
            self.rows
                .iter()
                .filter_map(|(point, results)| {
                    Some((
                        point.iter().map(|text| coordinate(text)).collect(),
                        height(results.get(column)?)?,
                    ))
                })
                .collect()
        };
        let all: Vec<(&str, Series)> = self
            .titles()
            .into_iter()
            .enumerate()
            .map(|(column, title)| (title, series(column)))
            .filter(|entry| !entry.1.is_empty())
            .collect();
        match (self.axes.as_slice(), all.len()) {
            (_, 0) => Err("there is no finite value to draw".into()),
            ([across], _) => curves(canvas, across, &all),
            ([across, up], 1..=MAX_PANELS) => {
                let panels = canvas.split_evenly((all.len().min(2), all.len().div_ceil(2)));
                panels
                    .iter()
                    .zip(&all)
                    .try_for_each(|(panel, (title, series))| {
                        heat_map(panel, title, [across, up], series)
                    })
            }
            ([_, _], _) => Err(format!(
                "heat maps are drawn for at most {MAX_PANELS} properties"
            )),
            (axes, _) => Err(format!(
                "a picture needs one or two ranges, and there are {}",
                axes.len()
            )),
        }
    }
}

fn coordinate(text: &str) -> f64 {
    text.split('/')
        .map(|part| part.parse().unwrap_or(f64::NAN))
        .reduce(|above, below| above / below)
        .unwrap_or(f64::NAN)
}

fn height(result: &PropertyResult) -> Option<f64> {
    result
        .value
        .or(result.holds.map(f64::from))
        .filter(|value| value.is_finite() && result.unknown.is_none())
}

fn curves<B: DrawingBackend>(
    canvas: &DrawingArea<B, Shift>,
    across: &str,
    all: &[(&str, Series)],
) -> Drawn {
    let points = || all.iter().flat_map(|entry| &entry.1);
    let [least, most] = extent(points().map(|point| point.1));
    let (title, room): (&str, f64) = (
        if all.len() == 1 { all[0].0 } else { "" },
        0.04 * (most - least),
    );
    let mut chart = chart(
        canvas,
        title,
        [
            (Some(across), extent(points().map(|point| point.0[0]))),
            (Some("value"), [least - room, most + room]),
        ],
    )?;
    for ((title, series), colour) in all.iter().zip(PALETTE.into_iter().cycle()) {
        let line = || series.iter().map(|(point, value)| (point[0], *value));
        let drawn = chart
            .draw_series(LineSeries::new(line(), colour.stroke_width(2)))
            .map_err(fault)?;
        drawn
            .label(printable(title))
            .legend(move |(x, y)| PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(3)));
        chart
            .draw_series(
                line()
                    .filter(|_| series.len() <= 60)
                    .map(|point| Circle::new(point, 3, colour.filled())),
            )
            .map_err(fault)?;
    }
    if all.len() > 1 {
        chart
            .configure_series_labels()
            .label_font((FONT, 17))
            .background_style(WHITE.mix(0.85))
            .border_style(BLACK)
            .draw()
            .map_err(fault)?;
    }
    Ok(())
}

fn heat_map<B: DrawingBackend>(
    panel: &DrawingArea<B, Shift>,
    title: &str,
    names: [&&str; 2],
    series: &Series,
) -> Drawn {
    let half_cell = |axis: usize| {
        let mut coordinates: Vec<f64> = series.iter().map(|point| point.0[axis]).collect();
        coordinates.sort_by(f64::total_cmp);
        coordinates
            .windows(2)
            .map(|pair| (pair[1] - pair[0]) / 2.0)
            .filter(|&gap| gap > 0.0)
            .reduce(f64::min)
            .unwrap_or(0.05)
    };
    let (half, [least, most]): ([f64; 2], [f64; 2]) = (
        [0, 1].map(half_cell),
        extent(series.iter().map(|point| point.1)),
    );
    let axis = |axis: usize| {
        (
            Some(*names[axis]),
            extent(
                series
                    .iter()
                    .flat_map(|point| [point.0[axis] - half[axis], point.0[axis] + half[axis]]),
            ),
        )
    };
    let (area, scale) = panel.split_horizontally(panel.dim_in_pixel().0 - 110);
    let cell = |(point, value): &(Vec<f64>, f64)| {
        Rectangle::new(
            [-1.0, 1.0].map(|sign| (point[0] + sign * half[0], point[1] + sign * half[1])),
            heat((value - least) / (most - least)).filled(),
        )
    };
    chart(&area, title, [axis(0), axis(1)])?
        .draw_series(series.iter().map(cell))
        .map_err(fault)?;
    colour_bar(&scale, [least, most])
}
