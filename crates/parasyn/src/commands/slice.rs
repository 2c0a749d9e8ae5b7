//! A partition seen along one or two parameters, for drawing.
//!
//! The other parameters are *hidden*: each is fixed to one value, and only the boxes that contain
//! those values are drawn. The [`Outline`] of the region is its bounding box, with a test for which
//! points belong to the region. An *axis* is the index of a parameter in the outline, where the
//! real parameters precede the discrete ones. `Outline::axes` lists only the axes along which the
//! region extends; the others are neither shown nor hidden.

use parasyn_model::number::{format, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_syntax::{Binding, Setting};
use parasyn_verifier::input::literals::single_values;
use parasyn_verifier::verdict::{PartitionVerdict, Verdict};
use parasyn_verifier::{CompiledQuestion, Error, HoleAssignment, Outline, Result, Run};

use crate::answers::describe;
use crate::question::Text;

/// What lies outside the region is traced on a grid with this many cells a side, about one for each
/// pixel of a plot.
const RESOLUTION: usize = 400;

/// A partition along the first two parameters that were given no value. Further ones are set to
/// their middle.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Slice {
    /// One or two names with their ranges. With one, every tile's height is `[0, 1]`.
    pub axes: Vec<(String, [f64; 2])>,
    /// The values of the other parameters, as in `p=0.5`.
    pub fixed: Vec<String>,
    /// The bounds that the verdicts are about.
    pub properties: Vec<String>,
    /// Tiles outside the region come last, to be drawn over the others.
    pub tiles: Vec<Tile>,
}

/// One rectangle of a [`Slice`].
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Tile {
    /// Its ends along the first axis.
    pub width: [f64; 2],
    /// Its ends along the second.
    pub height: [f64; 2],
    /// `None` if it lies outside the region.
    pub verdict: Option<Verdict>,
}

impl Slice {
    /// The slice through the values that the texts `fixed` give. Fails if one is outside its
    /// parameter's range, or if they leave no axis.
    pub(crate) fn new(
        compiled: &CompiledQuestion,
        outline: &Outline,
        partition: &PartitionVerdict,
        fixed: &[Text],
        run: &Run,
    ) -> Result<Slice> {
        if let Some(name) = &outline.with_a_set {
            let construct = format!("a picture of a region in which `{name}` has a set of values");
            return Err(Error::unsupported(&construct));
        }
        let plane = Plane::new(outline, given_values(compiled, fixed, run)?, run)?;

        let mut tiles = Vec::<Tile>::new();
        for (ranges, verdict) in &partition.boxes {
            if plane.meets(ranges) {
                tiles.push(plane.tile(ranges, Some(*verdict)));
            }
        }
        // Constraints may exclude parts of the bounding box, and boxes may reach into those parts.
        if outline.may_exclude_points() {
            tiles.extend(plane.tiles_outside_the_region());
        }

        Ok(Slice {
            axes: plane
                .shown
                .iter()
                .map(|&axis| {
                    (
                        outline.names[axis].clone(),
                        plane.drawn_ends(&outline.ranges, axis),
                    )
                })
                .collect(),
            fixed: plane
                .hidden
                .iter()
                .map(|&axis| format!("{}={}", outline.names[axis], format(&plane.values[axis])))
                .collect(),
            properties: describe::specification_texts(compiled),
            tiles,
        })
    }
}

/// The plane, or the line, along which a region is cut.
struct Plane<'a> {
    /// The region.
    outline: &'a Outline,
    /// The one or two axes that are drawn.
    shown: Vec<usize>,
    /// The other axes of the region.
    hidden: Vec<usize>,
    /// A value for every parameter. Those of the hidden axes fix the plane.
    values: Vec<Rational>,
}

impl<'a> Plane<'a> {
    /// Shows the first two axes that are not `given` a value, and fixes any further ones at their
    /// middle.
    fn new(outline: &'a Outline, given: Vec<Option<Rational>>, run: &Run) -> Result<Plane<'a>> {
        let mut plane = Plane {
            outline,
            shown: Vec::new(),
            hidden: Vec::new(),
            values: Vec::new(),
        };
        for &axis in &outline.axes {
            if given[axis].is_none() && plane.shown.len() < 2 {
                plane.shown.push(axis);
            } else {
                plane.hidden.push(axis);
            }
        }
        for (axis, value) in given.into_iter().enumerate() {
            let value: Rational = value.unwrap_or_else(|| plane.middle(axis));
            plane.values.push(value);
        }

        let setting: &str = run.name(Setting::Slice);
        for &axis in &plane.hidden {
            if !outline.ranges[axis].contains(&plane.values[axis]) {
                return Err(Error::input(format!(
                    "{setting} puts {} outside the region",
                    outline.names[axis]
                )));
            }
        }
        if plane.shown.is_empty() {
            return Err(Error::input(format!(
                "a picture needs a parameter that the region and {setting} leave open"
            )));
        }
        Ok(plane)
    }

    fn is_discrete(&self, axis: usize) -> bool {
        axis >= self.outline.first_discrete
    }

    /// The middle of a parameter's range, rounded down if it takes whole numbers.
    fn middle(&self, axis: usize) -> Rational {
        let middle: Rational = self.outline.ranges[axis].middle();
        if self.is_discrete(axis) {
            middle.floor().into()
        } else {
            middle
        }
    }

    /// Whether the box with these ranges is drawn. Where the plane runs along the common face of
    /// two boxes, only the upper box is drawn. A box at the upper end of the region has none above
    /// it, and is drawn.
    fn meets(&self, ranges: &[Interval]) -> bool {
        self.hidden.iter().all(|&axis| {
            let range: &Interval = &ranges[axis];
            let value: &Rational = &self.values[axis];
            // Along a discrete axis a box is a single point, which it shares with no other box.
            let has_box_above: bool = *value == range.upper
                && *value != self.outline.ranges[axis].upper
                && !range.is_point();
            range.contains(value) && !has_box_above
        })
    }

    /// The ends of a box along a shown axis. A whole number is drawn one unit wide.
    fn drawn_ends(&self, ranges: &[Interval], axis: usize) -> [f64; 2] {
        let margin: f64 = if self.is_discrete(axis) { 0.5 } else { 0.0 };
        [
            to_f64(&ranges[axis].lower) - margin,
            to_f64(&ranges[axis].upper) + margin,
        ]
    }

    /// The rectangle for the box with these ranges. `verdict` is as in [`Tile::verdict`].
    fn tile(&self, ranges: &[Interval], verdict: Option<Verdict>) -> Tile {
        Tile {
            width: self.drawn_ends(ranges, self.shown[0]),
            height: self
                .shown
                .get(1)
                .map_or([0.0, 1.0], |&axis| self.drawn_ends(ranges, axis)),
            verdict,
        }
    }

    /// Covers what the region's constraints exclude: in each column of a fine grid, each run of
    /// excluded cells is a tile.
    fn tiles_outside_the_region(&self) -> Vec<Tile> {
        let whole: Tile = self.tile(&self.outline.ranges, None);
        let mut point: Vec<f64> = self.values.iter().map(to_f64).collect();
        let mut tiles = Vec::<Tile>::new();

        for column in 0..RESOLUTION {
            // A cell is judged by its centre. `admits` rounds a discrete coordinate to a whole
            // number, which matches the unit width at which such numbers are drawn.
            let left = column as f64;
            point[self.shown[0]] = grid_line(whole.width, left + 0.5);
            let mut is_excluded = Vec::<bool>::with_capacity(RESOLUTION);
            for row in 0..RESOLUTION {
                if let Some(&axis) = self.shown.get(1) {
                    point[axis] = grid_line(whole.height, row as f64 + 0.5);
                }
                is_excluded.push(!self.outline.admits(&point));
            }

            let mut bottom: f64 = 0.0;
            for cells in is_excluded.chunk_by(PartialEq::eq) {
                let top: f64 = bottom + cells.len() as f64;
                if cells[0] {
                    tiles.push(Tile {
                        width: [
                            grid_line(whole.width, left),
                            grid_line(whole.width, left + 1.0),
                        ],
                        height: [
                            grid_line(whole.height, bottom),
                            grid_line(whole.height, top),
                        ],
                        verdict: None,
                    });
                }
                bottom = top;
            }
        }
        tiles
    }
}

/// The coordinate that lies so many `cells` of the grid beyond the first of these `ends`.
fn grid_line(ends: [f64; 2], cells: f64) -> f64 {
    ends[0] + (ends[1] - ends[0]) * cells / RESOLUTION as f64
}

/// The value that the texts `fixed`, such as `p=0.5`, give to each real parameter and then to each
/// discrete one. `None` for a parameter that they do not mention.
fn given_values(
    compiled: &CompiledQuestion,
    fixed: &[Text],
    run: &Run,
) -> Result<Vec<Option<Rational>>> {
    // The holes are the discrete parameters. Only their names and their order are used here.
    let holes: &HoleAssignment = &compiled.input.assignment;
    let texts: Vec<parasyn_verifier::Text> = fixed.iter().cloned().map(Text::into_inner).collect();
    let mut real: Vec<Binding> = single_values(&texts, run)?;
    let discrete: Vec<Binding> = real
        .extract_if(.., |binding| holes.get(&binding.name.text).is_some())
        .collect();

    let mut values: Vec<Option<Rational>> = compiled.loaded.point_of(&real)?;
    for Binding { name: hole, .. } in &holes.bindings {
        let Some(Binding { value, .. }) = discrete
            .iter()
            .find(|binding| binding.name.text == hole.text)
        else {
            values.push(None);
            continue;
        };
        let Some(whole) = value.to_int() else {
            return Err(Error::input(format!("`{}` takes whole numbers", hole.text)));
        };
        values.push(Some(whole.into()));
    }
    Ok(values)
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;
    use crate::model::Model;
    use crate::question::Question;
    use crate::testing::compiled;

    fn unit_square() -> Outline {
        let source = "dtmc const double p; const double q; module m s : [0..2];
            [] s=0 -> p*q : (s'=1) + 1-p*q : (s'=2); endmodule";
        let question = Question::new()
            .region("0<=p<=1, 0<=q<=1")
            .property("P<=0.5 [F s=1]");
        compiled(&Model::parse("m.pm", source).unwrap(), &question).outline()
    }

    #[test]
    fn a_plane_between_two_boxes_meets_only_the_upper_one() {
        let outline = unit_square();
        let plane = Plane::new(&outline, vec![None, Some(ratio(1, 2))], &Run::default()).unwrap();
        let half = |lower| {
            [
                outline.ranges[0].clone(),
                Interval::new(ratio(lower, 2), ratio(lower + 1, 2)),
            ]
        };
        assert!(!plane.meets(&half(0)) && plane.meets(&half(1)));
    }

    #[test]
    fn a_plane_must_lie_in_the_region_and_leave_an_axis() {
        for given in [vec![None, Some(ratio(2, 1))], vec![Some(ratio(1, 2)); 2]] {
            assert!(Plane::new(&unit_square(), given, &Run::default()).is_err());
        }
    }
}
