//! A partition seen along one or two parameters, for drawing.

use parasyn_model::number::{format, to_f64};
use parasyn_model::{Interval, Rational};
use parasyn_problem::Volumes;

use crate::error::{Error, Result};
use crate::question::Text;
use crate::regions::Partition;
use crate::synthesis::Found;

/// What lies outside the region is traced on a grid this fine.
const RESOLUTION: usize = 400;

#[derive(Clone, Debug)]
pub struct Slice {
    /// One or two names with their ranges. With one, every tile's height is `[0, 1]`.
    pub axes: Vec<(String, [f64; 2])>,
    /// The values of the other parameters, as text.
    pub fixed: Vec<String>,
    pub properties: Vec<String>,
    /// Width, height and verdict. Tiles outside the region come last, to be drawn over the others.
    pub tiles: Vec<([f64; 2], [f64; 2], &'static str)>,
}

impl Found<Partition> {
    /// The first two parameters that `fixed` gives no value are shown; further ones are set to their middle.
    pub fn slice(&self, fixed: &[Text]) -> Result<Slice> {
        let (problem, volumes) = (&self.compiled.problem, Volumes::new(&self.compiled.problem));
        let (names, ranges): (&[String], &[Interval]) = (&problem.model.parameters, &problem.domain.ranges);
        let (given, axes): (Vec<Option<Rational>>, Vec<usize>) =
            (self.compiled.loaded.point(fixed)?, volumes.axes().collect());
        let shown: Vec<usize> = (0..axes.len()).filter(|&index| given[axes[index]].is_none()).take(2).collect();
        let values: Vec<Rational> =
            given.into_iter().zip(ranges).map(|(value, range)| value.unwrap_or_else(|| range.middle())).collect();
        if let Some(&axis) = axes.iter().find(|&&axis| !ranges[axis].contains(&values[axis])) {
            return Err(Error::input(format!("--slice puts {} outside the region", names[axis])));
        }
        if shown.is_empty() {
            return Err(Error::input("a picture needs a parameter that the region and --slice leave open"));
        }
        let hidden: Vec<usize> = (0..axes.len()).filter(|index| !shown.contains(index)).collect();
        let whole: Vec<[f64; 2]> =
            axes.iter().map(|&axis| [to_f64(&ranges[axis].lower), to_f64(&ranges[axis].upper)]).collect();
        let mut point: Vec<f64> = values.iter().map(to_f64).collect();
        let height = |ends: &[[f64; 2]]| shown.get(1).map_or([0.0, 1.0], |&second| ends[second]);
        // Where the slice runs between two boxes, the upper one is shown.
        let meets = |ends: &[[f64; 2]], index: usize| {
            (ends[index][0]..ends[index][1]).contains(&point[axes[index]])
                || (ends[index][1] == whole[index][1] && point[axes[index]] == whole[index][1])
        };
        let cut =
            self.answer.boxes.iter().filter(|each| hidden.iter().all(|&index| meets(&each.approximate_ends, index)));
        let mut tiles: Vec<([f64; 2], [f64; 2], &str)> =
            cut.map(|each| (each.approximate_ends[shown[0]], height(&each.approximate_ends), each.verdict)).collect();
        let along = |[lower, upper]: [f64; 2], step: f64| lower + (upper - lower) * step / RESOLUTION as f64;
        for column in (0..RESOLUTION).filter(|_| !problem.domain.constraints.is_empty()).map(|column| column as f64) {
            point[axes[shown[0]]] = along(whole[shown[0]], column + 0.5);
            let is_outside = |row: usize| {
                shown.iter().skip(1).for_each(|&second| point[axes[second]] = along(whole[second], row as f64 + 0.5));
                !volumes.admits(&point)
            };
            let mut start: f64 = 0.0;
            for run in (0..RESOLUTION).map(is_outside).collect::<Vec<bool>>().chunk_by(PartialEq::eq) {
                let rows: [f64; 2] = [start, start + run.len() as f64];
                tiles.extend(run[0].then(|| {
                    (
                        [column, column + 1.0].map(|step| along(whole[shown[0]], step)),
                        rows.map(|step| along(height(&whole), step)),
                        "outside",
                    )
                }));
                start = rows[1];
            }
        }
        Ok(Slice {
            axes: shown.iter().map(|&index| (names[axes[index]].clone(), whole[index])).collect(),
            fixed: hidden
                .iter()
                .map(|&index| format!("{}={}", names[axes[index]], format(&values[axes[index]])))
                .collect(),
            properties: self.compiled.titles.iter().map(|title| title.0.clone()).collect(),
            tiles,
        })
    }
}
