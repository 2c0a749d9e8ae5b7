//! Shares of a region's volume. They are exact for a box; where constraints cut a box, points are counted.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;
use parasyn_model::{Condition, Interval, Sign, Tape};

use crate::{Problem, StatedRegion};

const POINTS_PER_BOX: usize = 256;
const POINTS_PER_REGION: usize = 20_000;

pub struct Volumes<'a> {
    problem: &'a Problem,
    constraints: Vec<Tape>,
    /// The parameters that span the region, each with its step in a low-discrepancy sequence.
    axes: Vec<(usize, f64)>,
}

impl<'a> Volumes<'a> {
    pub fn new(problem: &'a Problem) -> Volumes<'a> {
        let domain = &problem.domain;
        let axes: Vec<usize> = (0..domain.ranges.len())
            .filter(|&axis| domain.is_axis(axis))
            .collect();
        // Roberts's sequence steps by the powers of the root of x^(d+1) = x + 1.
        let root: f64 = (0..60).fold(2.0, |root: f64, _| {
            (1.0 + root).powf(1.0 / (axes.len() + 1) as f64)
        });
        let axes: Vec<(usize, f64)> = axes
            .into_iter()
            .zip(1..)
            .map(|(axis, power)| (axis, root.powi(-power)))
            .collect();
        Volumes {
            problem,
            constraints: tapes(problem, &domain.constraints),
            axes,
        }
    }

    /// The volume of the box's points in the domain, as a share of the domain's bounding box.
    pub fn inside(&self, ranges: &[Interval]) -> f64 {
        let Problem { domain, model, .. } = self.problem;
        let whole: f64 = self.share(ranges, &domain.ranges);
        if domain.includes(&model.functions, ranges) {
            return whole;
        }
        // Never 0: a box counts as empty only if that is proven.
        whole
            * self
                .counted(ranges, &self.constraints, POINTS_PER_BOX)
                .max_or_nan(0.1 / POINTS_PER_BOX as f64)
    }

    /// The share of the region as stated in which the model is ill defined.
    pub fn ill_defined(&self) -> f64 {
        let domain = &self.problem.domain;
        if StatedRegion::of(self.problem).is_well_defined() {
            return 0.0;
        }
        let kept: f64 = self.share(&domain.ranges, &domain.stated_ranges);
        if domain
            .constraints
            .iter()
            .all(|condition| domain.stated_constraints.contains(condition))
            && kept == 1.0
        {
            return 0.0;
        }
        let stated: f64 = self.counted(
            &domain.stated_ranges,
            &tapes(self.problem, &domain.stated_constraints),
            POINTS_PER_REGION,
        );
        (1.0 - kept * self.counted(&domain.ranges, &self.constraints, POINTS_PER_REGION)
            / stated.max_or_nan(f64::MIN_POSITIVE))
        .clamp(0.0, 1.0)
    }

    pub fn axes(&self) -> impl Iterator<Item = usize> {
        self.axes.iter().map(|axis| axis.0)
    }

    /// The functions that must not be negative.
    pub fn constraints(&self) -> &[Tape] {
        &self.constraints
    }

    pub fn meets(constraints: &[Tape], point: &[f64], tolerance: f64) -> bool {
        let mut values: Vec<f64> = Vec::new();
        constraints.iter().all(|tape| {
            tape.evaluate(point, &mut values);
            values.last().is_some_and(|&value| value >= -tolerance)
        })
    }

    fn share(&self, ranges: &[Interval], whole: &[Interval]) -> f64 {
        let width = |range: &Interval| &range.upper - &range.lower;
        self.axes
            .iter()
            .filter(|axis| ranges[axis.0] != whole[axis.0])
            .map(|&(axis, _)| to_f64(&width(&ranges[axis])) / to_f64(&width(&whole[axis])))
            .product()
    }

    fn counted(&self, ranges: &[Interval], constraints: &[Tape], count: usize) -> f64 {
        let ends: Vec<(f64, f64)> = ranges
            .iter()
            .map(|range| (to_f64(&range.lower), to_f64(&range.upper)))
            .collect();
        let mut point: Vec<f64> = ends.iter().map(|ends| ends.0).collect();
        let is_inside = |index: &usize| {
            self.axes.iter().for_each(|&(axis, step)| {
                point[axis] = ends[axis].0
                    + (0.5 + step * *index as f64).fract() * (ends[axis].1 - ends[axis].0)
            });
            // A condition that is exactly 0 must not fail by rounding.
            Volumes::meets(constraints, &point, 1e-14)
        };
        (0..count).filter(is_inside).count() as f64 / count as f64
    }
}

fn tapes(problem: &Problem, conditions: &[Condition]) -> Vec<Tape> {
    conditions
        .iter()
        .filter(|condition| condition.sign != Sign::Zero)
        .map(|condition| Tape::of(&problem.model.functions, condition.function))
        .collect()
}
