//! The points of a front. A third objective is their colour.

use parasyn::{Front, FrontPoint};
use plotters::coord::Shift;
use plotters::prelude::{Circle, Color, DrawingArea, DrawingBackend, RGBColor};

use super::chart::{Drawing, Drawn, PALETTE, SIZE, chart, extent, fault};
use super::heat::{colour_bar, heat};

/// The share of an axis that is left free at each end, so that no point is cut.
const MARGIN: f64 = 0.04;

impl Drawing for Front {
    fn draw<B: DrawingBackend>(&self, canvas: &DrawingArea<B, Shift>) -> Drawn {
        let names: Vec<String> = self
            .senses
            .iter()
            .zip(&self.objectives)
            .map(|(sense, text)| format!("{sense} {text}"))
            .collect();
        let mut title: String = match names.as_slice() {
            [_, _] => "Pareto front".into(),
            [_, _, third] => format!("Colour: {third}"),
            _ => {
                return Err(format!(
                    "a picture shows two or three objectives, and there are {}",
                    names.len()
                ));
            }
        };
        let finite = |point: &FrontPoint| -> Option<Vec<f64>> {
            point
                .values
                .iter()
                .map(|each| each.value.filter(|value| value.is_finite()))
                .collect()
        };
        let points: Vec<Vec<f64>> = self.points.iter().filter_map(finite).collect();
        if points.len() < self.points.len() {
            title += &format!(
                " (not drawn: {} with an infinite value)",
                self.points.len() - points.len()
            );
        }
        let ends: Vec<[f64; 2]> = (0..names.len())
            .map(|axis| extent(points.iter().map(|point| point[axis])))
            .collect();
        let axis = |axis: usize| {
            let [least, most] = ends[axis];
            (
                Some(names[axis].as_str()),
                [
                    least - MARGIN * (most - least),
                    most + MARGIN * (most - least),
                ],
            )
        };
        let (area, scale) =
            canvas.split_horizontally(SIZE.0 - if names.len() == 3 { 110 } else { 10 });
        let colour = |point: &[f64]| -> RGBColor {
            ends.get(2).map_or(PALETTE[0], |[least, most]| {
                heat((point[2] - least) / (most - least))
            })
        };
        let circles = points
            .iter()
            .map(|point| Circle::new((point[0], point[1]), 5, colour(point).filled()));
        chart(&area, &title, [axis(0), axis(1)])?
            .draw_series(circles)
            .map_err(fault)?;
        ends.get(2).map_or(Ok(()), |&ends| colour_bar(&scale, ends))
    }
}
