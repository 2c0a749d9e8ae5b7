//! Draws the points of a Pareto front. Two objectives are the axes, and a third is shown as colour.

use parasyn::{Front, FrontPoint};
use plotters::prelude::{Circle, Color, DrawingBackend, RGBColor};

use super::chart::{Area, Axis, DrawError, Drawing, Extent, PALETTE, WIDTH, chart};
use super::heat::{COLOUR_BAR_WIDTH, colour_bar, heat_colour};

/// In pixels.
const MARKER_RADIUS: i32 = 5;
/// The space to the right of a chart without a colour bar, for the last label of its axis.
const RIGHT_MARGIN: u32 = 10;

impl Drawing for Front {
    fn draw<B: DrawingBackend>(&self, canvas: &Area<B>) -> Result<(), DrawError> {
        // Each name is `min` or `max`, and the objective as it was written.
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
                return Err(DrawError(format!(
                    "a picture shows two or three objectives, and there are {}",
                    names.len()
                )));
            }
        };

        let points: Vec<Vec<f64>> = self.points.iter().filter_map(finite_values).collect();
        let left_out: usize = self.points.len() - points.len();
        if left_out > 0 {
            title += &format!(" (not drawn: {left_out} with an infinite value)");
        }
        // The least and the greatest value of each objective. If no point is left, these are
        // infinite, and `chart` fails with "no finite value".
        let extents: Vec<Extent> = (0..names.len())
            .map(|objective| Extent::of(points.iter().map(|point| point[objective])))
            .collect();
        let colour_extent: Option<Extent> = extents.get(2).copied();

        let side_width: u32 = if colour_extent.is_some() {
            COLOUR_BAR_WIDTH
        } else {
            RIGHT_MARGIN
        };
        let (main_area, side_area) = canvas.split_horizontally(WIDTH - side_width);
        let horizontal = Axis::named(&names[0], extents[0].with_margin());
        let vertical = Axis::named(&names[1], extents[1].with_margin());
        let markers = points.iter().map(|point| {
            let colour: RGBColor = match colour_extent {
                Some(extent) => heat_colour(extent.share_of(point[2])),
                None => PALETTE[0],
            };
            Circle::new((point[0], point[1]), MARKER_RADIUS, colour.filled())
        });
        chart(&main_area, &title, horizontal, vertical)?.draw_series(markers)?;

        if let Some(extent) = colour_extent {
            colour_bar(&side_area, extent)?;
        }
        Ok(())
    }
}

/// The value of each objective. `None` if one of them is infinite or has no number.
fn finite_values(point: &FrontPoint) -> Option<Vec<f64>> {
    point
        .values
        .iter()
        .map(|result| result.value.filter(|value| value.is_finite()))
        .collect()
}
