//! The shape of a region, for measuring and drawing it.

use std::collections::BTreeMap;

use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Side, Tape};
use parasyn_problem::{Problem, Volumes};

use crate::family::Family;
use crate::input::assignment::Point;

#[derive(Clone)]
pub struct Outline {
    /// The real parameters, then the discrete ones.
    pub names: Vec<String>,
    pub ranges: Vec<Interval>,
    pub first_discrete: usize,
    /// The parameters that span the region.
    pub axes: Vec<usize>,
    /// The share of the stated region in which the model is ill defined.
    pub ill_defined: f64,
    /// For each combination: its box, and the functions that must not be negative there.
    pieces: BTreeMap<Point, (Vec<[f64; 2]>, Vec<Tape>)>,
}

impl Outline {
    pub(crate) fn of(problem: &Problem) -> Outline {
        let (volumes, ranges) = (Volumes::new(problem), problem.domain.ranges.clone());
        let ends: Vec<[f64; 2]> = ranges
            .iter()
            .map(|range| [&range.lower, &range.upper].map(to_f64))
            .collect();
        Outline {
            names: problem.model.parameters.clone(),
            first_discrete: ranges.len(),
            ranges,
            axes: volumes.axes().collect(),
            ill_defined: volumes.ill_defined(),
            pieces: [(Point::new(), (ends, volumes.constraints().to_vec()))].into(),
        }
    }

    /// Of the combinations' own outlines, of which there is at least one. So many others are ill defined.
    pub(crate) fn joined(
        family: &Family,
        parts: &[(&Point, &Outline)],
        ill_defined: usize,
    ) -> Outline {
        let mut whole: Outline = Outline {
            pieces: BTreeMap::new(),
            ill_defined: ill_defined as f64,
            ..parts[0].1.clone()
        };
        for &(point, part) in parts {
            for (range, own) in whole.ranges.iter_mut().zip(&part.ranges) {
                Side::BOTH.into_iter().for_each(|side| {
                    *range.end_mut(side) = side.outer(range.end(side), own.end(side)).clone()
                });
            }
            whole.axes.extend(&part.axes);
            whole.ill_defined += part.ill_defined;
            whole.pieces.extend(
                part.pieces
                    .values()
                    .map(|piece| (point.clone(), piece.clone())),
            );
        }
        whole.ill_defined /= (parts.len() + ill_defined) as f64;
        whole.names.extend(family.names().map(String::from));
        whole.ranges.extend(
            family
                .ranges
                .iter()
                .map(|&[lower, upper]| Interval::new(lower.into(), upper.into())),
        );
        whole.axes.extend(whole.first_discrete..whole.ranges.len());
        whole.axes.sort_unstable();
        whole.axes.dedup();
        whole
    }

    /// Whether anything within the ranges lies outside the region.
    pub fn has_holes(&self) -> bool {
        self.first_discrete < self.ranges.len()
            || self.pieces.values().any(|piece| !piece.1.is_empty())
    }

    /// Discrete coordinates are rounded.
    pub fn admits(&self, coordinates: &[f64]) -> bool {
        let (real, discrete) = coordinates.split_at(self.first_discrete);
        let point: Point = discrete.iter().map(|value| value.round() as i32).collect();
        self.pieces.get(&point).is_some_and(|(ends, constraints)| {
            let is_within = |&axis: &usize| {
                ends.get(axis)
                    .is_none_or(|&[lower, upper]| (lower..=upper).contains(&real[axis]))
            };
            self.axes.iter().all(is_within) && Volumes::meets(constraints, real, 0.0)
        })
    }
}
