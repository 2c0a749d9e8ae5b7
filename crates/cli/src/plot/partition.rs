//! The boxes of a partition.

use parasyn::{Slice, Tile, Verdict};
use plotters::coord::Shift;
use plotters::prelude::{
    BLACK, Color, DrawingArea, DrawingBackend, RGBColor, Rectangle, Text, WHITE,
};

use super::chart::{Drawing, Drawn, FONT, PALETTE, SIZE, chart, fault};

const COLOURS: [(Option<Verdict>, RGBColor); 4] = [
    (Some(Verdict::Safe), PALETTE[0]),
    (Some(Verdict::Unsafe), PALETTE[1]),
    (Some(Verdict::Unknown), RGBColor(60, 60, 60)),
    (None, WHITE),
];

impl Drawing for Slice {
    fn draw<B: DrawingBackend>(&self, canvas: &DrawingArea<B, Shift>) -> Drawn {
        let (area, legend) = canvas.split_horizontally(SIZE.0 - 130);
        let area = if self.axes.len() == 1 {
            area.margin(170, 220, 0, 0)
        } else {
            area
        };
        let fixed: String = if self.fixed.is_empty() {
            String::new()
        } else {
            format!(" at {}", self.fixed.join(", "))
        };
        let axis = |index: usize| {
            self.axes
                .get(index)
                .map_or((None, [0.0, 1.0]), |(name, range)| {
                    (Some(name.as_str()), *range)
                })
        };
        let mut chart = chart(
            &area,
            &(self.properties.join(" & ") + &fixed),
            [axis(0), axis(1)],
        )?;
        let extent = |index: usize| axis(index).1[1] - axis(index).1[0];
        for (position, (verdict, colour)) in COLOURS.into_iter().enumerate() {
            let tiles = || self.tiles.iter().filter(|tile| tile.verdict == verdict);
            let corners =
                |Tile { width, height, .. }: &Tile| [(width[0], height[0]), (width[1], height[1])];
            chart
                .draw_series(tiles().map(|tile| Rectangle::new(corners(tile), colour.filled())))
                .map_err(fault)?;
            // Outlines would bury the small boxes.
            let large = tiles().filter(|Tile { width, height, .. }| {
                position < 2
                    && width[1] - width[0] > extent(0) / 100.0
                    && height[1] - height[0] > extent(1) / 100.0
            });
            chart
                .draw_series(large.map(|tile| Rectangle::new(corners(tile), WHITE.mix(0.35))))
                .map_err(fault)?;
            if verdict.is_some() || tiles().next().is_some() {
                let top: i32 = 230 + 32 * position as i32;
                [colour.filled(), BLACK.into()]
                    .into_iter()
                    .try_for_each(|style| {
                        legend.draw(&Rectangle::new([(4, top), (24, top + 20)], style))
                    })
                    .map_err(fault)?;
                let name: String = verdict.map_or("outside".into(), |verdict| verdict.to_string());
                legend
                    .draw(&Text::new(name, (32, top + 2), (FONT, 19)))
                    .map_err(fault)?;
            }
        }
        Ok(())
    }
}
