//! The shape of a region, for measuring and drawing it. No verdict depends on it.
//!
//! The *region* is the set of parameter valuations that a question ranges over. A question with
//! discrete parameters stands for a *family*, with one *member* for each *hole assignment*, which
//! gives these parameters values.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use parasyn_model::number::to_f64;
use parasyn_model::{Interval, Side, Tape};
use parasyn_problem::{Problem, Volumes};

use crate::family::Family;
use crate::input::assignment::HoleValues;

/// A member's volume counts as at least this, so that a sum of volumes is never 0.
const MIN_VOLUME: f64 = 1e-300;
/// A member's volume counts as at most this, so that a sum of volumes does not overflow.
const MAX_VOLUME: f64 = 1e300;

/// A bounding box of a region, with a test for which of its points belong to the region.
#[derive(Clone)]
pub struct Outline {
    /// The names of the real parameters, then those of the discrete ones.
    pub names: Vec<String>,
    /// The range of each parameter in `names`.
    pub ranges: Vec<Interval>,
    /// The position of the first discrete parameter, which is the number of real ones.
    pub first_discrete: usize,
    /// A discrete parameter whose values are no range of whole numbers, if there is one. The region
    /// then cannot be drawn.
    pub with_a_set: Option<String>,
    /// The positions of the parameters along which the region extends, in rising order. A real
    /// parameter is left out if, in each member, it has a single value or an equation defines it.
    /// Every discrete parameter is included.
    pub axes: Vec<usize>,
    /// The share of the stated region's volume in which the model is ill defined. In a family, it
    /// is the plain mean over the members, without those whose regions are empty.
    pub ill_defined: f64,
    /// The region of each member, by its hole assignment. A single model has the empty one.
    members: BTreeMap<HoleValues, MemberRegion>,
    /// Whether a member that is not listed there has the whole bounding box as its region.
    has_all_members: bool,
}

/// The region of one member, over the real parameters.
#[derive(Clone)]
struct MemberRegion {
    /// The range of each real parameter.
    ranges: Vec<RangeInclusive<f64>>,
    /// Functions that are not negative within the region.
    constraints: Vec<Tape>,
}

impl Outline {
    /// The outline of a single problem.
    pub(crate) fn of(problem: &Problem) -> Outline {
        let volumes = Volumes::new(problem);
        let ranges: &[Interval] = &problem.domain.ranges;
        let region = MemberRegion {
            ranges: ranges
                .iter()
                .map(|range| to_f64(&range.lower)..=to_f64(&range.upper))
                .collect(),
            constraints: volumes.constraints().to_vec(),
        };
        Outline {
            names: problem.model.parameters.clone(),
            ranges: ranges.to_vec(),
            first_discrete: ranges.len(),
            with_a_set: None,
            axes: volumes.axes().collect(),
            ill_defined: volumes.ill_defined(),
            members: BTreeMap::from([(HoleValues::new(), region)]),
            has_all_members: false,
        }
    }

    /// The outline of a family, from those of its `members`, each made by [`Outline::of`]; `None`
    /// if there is no member. `ill_defined_count` further members have no outline, since their
    /// models are ill defined.
    pub(crate) fn joined(
        family: &Family,
        members: &[(&HoleValues, &Outline)],
        ill_defined_count: usize,
    ) -> Option<Outline> {
        let &(_, first) = members.first()?;
        let mut whole = Outline {
            members: BTreeMap::new(),
            ..first.clone()
        };

        // A member without an outline has the ill-defined share 1.
        let mut ill_defined_sum = ill_defined_count as f64;
        for &(assignment, member) in members {
            whole.widen_to(&member.ranges);
            whole.axes.extend(&member.axes);
            ill_defined_sum += member.ill_defined;
            // A member's own outline has just one region, under the empty assignment.
            for region in member.members.values() {
                whole.members.insert(assignment.clone(), region.clone());
            }
        }
        whole.ill_defined = ill_defined_sum / (members.len() + ill_defined_count) as f64;

        // Each discrete parameter is one more axis.
        whole.names.extend(family.names().map(String::from));
        for (position, range) in family.ranges.iter().enumerate() {
            let [lower, upper] = range.map(|end| family.number(position, end));
            whole.ranges.push(Interval::new(lower, upper));
        }
        whole.with_a_set = family.first_with_a_set().map(String::from);
        whole.axes.extend(whole.first_discrete..whole.ranges.len());
        whole.axes.sort_unstable();
        whole.axes.dedup();
        Some(whole)
    }

    /// Makes this the outline of a family of which only a few members are listed. `boxes` are those
    /// of the others, and `ill_defined` is the share of the members that are so.
    pub(crate) fn extend_to_all_members<'a>(
        &mut self,
        boxes: impl Iterator<Item = &'a [Interval]>,
        ill_defined: f64,
    ) {
        for ranges in boxes {
            self.widen_to(ranges);
        }
        self.ill_defined = ill_defined;
        self.has_all_members = true;
    }

    /// Widens the bounding box so that it contains `ranges`.
    fn widen_to(&mut self, ranges: &[Interval]) {
        for (range, other) in self.ranges.iter_mut().zip(ranges) {
            for side in Side::BOTH {
                *range.end_mut(side) = side.extreme(range.end(side), other.end(side)).clone();
            }
        }
    }

    /// Whether some point of the bounding box may lie outside the region.
    pub fn may_exclude_points(&self) -> bool {
        let has_discrete_parameters: bool = self.first_discrete < self.ranges.len();
        has_discrete_parameters
            || self
                .members
                .values()
                .any(|region| !region.constraints.is_empty())
    }

    /// Whether the region contains a point, which has a coordinate for each parameter in `names`.
    /// The coordinates of discrete parameters are rounded to whole numbers. The test is in floating
    /// point, and looks at the ranges of the `axes` only, since the other parameters are not free
    /// to vary.
    pub fn admits(&self, coordinates: &[f64]) -> bool {
        let (real, discrete) = coordinates.split_at(self.first_discrete);
        let assignment: HoleValues = discrete.iter().map(|value| value.round() as i32).collect();
        let Some(region) = self.members.get(&assignment) else {
            return self.has_all_members;
        };

        // `get` skips the discrete axes, which the look-up above has tested.
        for &axis in &self.axes {
            if let Some(range) = region.ranges.get(axis)
                && !range.contains(&real[axis])
            {
                return false;
            }
        }
        let tolerance: f64 = 0.0;
        Volumes::meets(&region.constraints, real, tolerance)
    }
}

/// The volume of a region, in as many dimensions as the region spans.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Volume {
    /// The number of parameters along which the region extends. A parameter with a single value
    /// does not count.
    pub dimension: usize,
    /// The volume in that many dimensions.
    pub size: f64,
}

impl Volume {
    /// The volume of a single point: the empty product of widths.
    pub const POINT: Volume = Volume {
        dimension: 0,
        size: 1.0,
    };

    /// The volume of the bounding box, times the share of it that belongs to the region.
    pub fn of_region(problem: &Problem) -> Volume {
        let volumes = Volumes::new(problem);
        let ranges: &[Interval] = &problem.domain.ranges;
        let widths = volumes
            .axes()
            .map(|axis| to_f64(&(&ranges[axis].upper - &ranges[axis].lower)));
        Volume {
            dimension: volumes.axes().count(),
            size: widths.product::<f64>() * volumes.inside(ranges),
        }
    }

    /// The size, or 0 if the region has no volume beside those of this dimension.
    pub fn size_in(self, dimension: usize) -> f64 {
        if self.dimension < dimension {
            return 0.0;
        }
        self.size.clamp(MIN_VOLUME, MAX_VOLUME)
    }
}
