//! Shares of a region's volume, for reports and for the order in which boxes are tried.
//!
//! The share of a box is a product of ratios of widths. Where constraints cut a box, the part that
//! meets them is estimated by counting the points of a low-discrepancy sequence. In `d` dimensions,
//! point `n` has the coordinates `frac(1/2 + n / φ^i)` for `i = 1..d`, where `φ` is the positive
//! root of `x^(d+1) = x + 1` (Roberts's `R_d` sequence). No verdict depends on these numbers.
//!
//! The *region as stated* is the set of valuations that the user gave. The *domain* is its part in
//! which the model is well defined. Each is a box, cut by *constraints*. Volumes are measured along
//! the *axes*: the parameters that have more than one value and that no equation defines. An
//! equation that could not be solved for a parameter is ignored.

use parasyn_model::doubles::KeepNan;
use parasyn_model::number::to_f64;
use parasyn_model::{Condition, Interval, Sign, Tape};

use super::implication::StatedRegion;
use crate::{Domain, Problem};

/// The points that are counted in each box that a constraint cuts. There are many such boxes.
const POINTS_PER_BOX: usize = 256;
/// The points that are counted for an estimate about the whole region, which is made once.
const POINTS_PER_REGION: usize = 20_000;
/// The share of a box that is taken to meet the constraints if none of its points does: a tenth of
/// one point. It is not 0, since a box counts as empty only if that is proven.
const LEAST_SHARE: f64 = 0.1 / POINTS_PER_BOX as f64;
/// A point meets `f >= 0` if the computed `f` is at least minus this, so that an exact 0 does not
/// fail by rounding.
const ROUNDING_TOLERANCE: f64 = 1e-14;
/// Each iteration for the root `φ` at least halves the error, so this many exhaust a double.
const ROOT_ITERATIONS: usize = 60;

/// Measures the boxes of one problem's domain.
pub struct Volumes<'a> {
    problem: &'a Problem,
    /// The function `f` of each inequality `f >= 0` or `f > 0` of the domain, compiled for
    /// evaluation in doubles.
    constraints: Vec<Tape>,
    axes: Vec<Axis>,
}

/// A parameter along which the domain extends.
struct Axis {
    parameter: usize,
    /// The increment of this coordinate from one point of the sequence to the next.
    step: f64,
}

impl<'a> Volumes<'a> {
    /// Prepares the problem's constraints for evaluation in floating point.
    pub fn new(problem: &'a Problem) -> Volumes<'a> {
        let domain: &Domain = &problem.domain;
        let parameters: Vec<usize> = (0..domain.ranges.len())
            .filter(|&parameter| domain.is_axis(parameter))
            .collect();

        // Find `φ` by iterating `x ← (1 + x)^(1/(d+1))`.
        let exponent: f64 = 1.0 / (parameters.len() + 1) as f64;
        let mut root: f64 = 2.0;
        for _ in 0..ROOT_ITERATIONS {
            root = (1.0 + root).powf(exponent);
        }

        let mut axes = Vec::<Axis>::new();
        for (parameter, power) in parameters.into_iter().zip(1..) {
            axes.push(Axis {
                parameter,
                step: root.powi(-power),
            });
        }
        Volumes {
            problem,
            constraints: inequality_tapes(problem, &domain.constraints),
            axes,
        }
    }

    /// The volume of the part of a box that is in the domain, as a share of the box around the
    /// domain. It is an estimate if a constraint cuts the box. Even a box outside the domain gets a
    /// small positive share: see `LEAST_SHARE`.
    pub fn inside(&self, ranges: &[Interval]) -> f64 {
        let Problem { domain, model, .. } = self.problem;
        let box_share: f64 = self.volume_ratio(ranges, &domain.ranges);
        if domain.includes(&model.functions, ranges) {
            return box_share;
        }
        let meeting: f64 = self.share_meeting(&self.constraints, ranges, POINTS_PER_BOX);
        box_share * meeting.max_or_nan(LEAST_SHARE)
    }

    /// The share of the region as stated in which the model is ill defined.
    pub fn ill_defined(&self) -> f64 {
        let domain: &Domain = &self.problem.domain;
        if StatedRegion::of(self.problem).is_well_defined() {
            return 0.0;
        }
        let box_share: f64 = self.volume_ratio(&domain.ranges, &domain.stated_ranges);
        let all_constraints_are_stated: bool = domain
            .constraints
            .iter()
            .all(|constraint| domain.stated_constraints.contains(constraint));
        // The model adds no constraint, and narrows no axis by an amount that doubles show. The
        // test above can still have failed, as when the model narrows a range to a point: that
        // parameter is then no axis, and does not count towards the volume.
        if all_constraints_are_stated && box_share == 1.0 {
            return 0.0;
        }

        // Both volumes are shares of the stated box.
        let stated_constraints: Vec<Tape> =
            inequality_tapes(self.problem, &domain.stated_constraints);
        let region_volume: f64 = self.share_meeting(
            &stated_constraints,
            &domain.stated_ranges,
            POINTS_PER_REGION,
        );
        let domain_volume: f64 =
            box_share * self.share_meeting(&self.constraints, &domain.ranges, POINTS_PER_REGION);
        // Both volumes are estimates: the divisor may be 0, and the quotient may exceed 1.
        (1.0 - domain_volume / region_volume.max_or_nan(f64::MIN_POSITIVE)).clamp(0.0, 1.0)
    }

    /// The parameters along which the domain extends, in order.
    pub fn axes(&self) -> impl Iterator<Item = usize> {
        self.axes.iter().map(|axis| axis.parameter)
    }

    /// The functions that must not be negative in the domain.
    pub fn constraints(&self) -> &[Tape] {
        &self.constraints
    }

    /// Whether each of the functions is at least `-tolerance` at the point.
    pub fn meets(constraints: &[Tape], point: &[f64], tolerance: f64) -> bool {
        let mut values = Vec::<f64>::new();
        constraints.iter().all(|tape| {
            tape.evaluate(point, &mut values);
            // The tape writes the values of all subexpressions, and that of the whole function
            // last.
            values.last().is_some_and(|&value| value >= -tolerance)
        })
    }

    /// The volume of the box `part` divided by that of the box `whole`.
    fn volume_ratio(&self, part: &[Interval], whole: &[Interval]) -> f64 {
        let mut ratio: f64 = 1.0;
        for axis in self.axes() {
            // Equal ranges have the ratio 1, even if their width underflows in doubles.
            if part[axis] != whole[axis] {
                ratio *= width(&part[axis]) / width(&whole[axis]);
            }
        }
        ratio
    }

    /// The share of the first `count` points of the sequence in a box that meet the constraints. A
    /// parameter that is no axis stays at its lower end.
    fn share_meeting(&self, constraints: &[Tape], ranges: &[Interval], count: usize) -> f64 {
        let lower: Vec<f64> = ranges.iter().map(|range| to_f64(&range.lower)).collect();
        let upper: Vec<f64> = ranges.iter().map(|range| to_f64(&range.upper)).collect();

        let mut point: Vec<f64> = lower.clone();
        let mut meeting: usize = 0;
        for index in 0..count {
            for &Axis { parameter, step } in &self.axes {
                let position: f64 = (0.5 + step * index as f64).fract();
                point[parameter] =
                    lower[parameter] + position * (upper[parameter] - lower[parameter]);
            }
            if Volumes::meets(constraints, &point, ROUNDING_TOLERANCE) {
                meeting += 1;
            }
        }
        meeting as f64 / count as f64
    }
}

fn width(range: &Interval) -> f64 {
    to_f64(&(&range.upper - &range.lower))
}

/// The functions of the conditions that are inequalities. Points would almost never meet an
/// equation.
fn inequality_tapes(problem: &Problem, conditions: &[Condition]) -> Vec<Tape> {
    conditions
        .iter()
        .filter(|condition| condition.sign != Sign::Zero)
        .map(|condition| Tape::of(&problem.model.functions, condition.function))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{conditions, model, problem, range};

    #[test]
    fn a_box_inside_is_measured_exactly_and_a_cut_box_by_counting() {
        let mut model = model("0:1");
        model.conditions = conditions(&mut model.functions, "1-p-q>=0");
        let problem = problem(model, Vec::new(), "");
        let volumes = Volumes::new(&problem);

        assert_eq!(
            volumes.inside(&[range("0", "0.5"), range("0", "0.5")]),
            0.25
        );
        assert!((volumes.inside(&problem.domain.ranges) - 0.5).abs() < 0.03);
        assert!(volumes.inside(&[range("0.75", "1"), range("0.75", "1")]) > 0.0);
        assert!((volumes.ill_defined() - 0.5).abs() < 0.01);
    }
}
