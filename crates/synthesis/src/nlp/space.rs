//! The domain of a problem in floating point: the set of points that a search may visit.
//!
//! It is a box, cut by linear constraints and by nonlinear ones. The constraints come from the
//! region that the user has stated, and from the model, whose probabilities must not be negative.
//!
//! An [`Axis`] is the range of one coordinate. A *unit step* along it changes the logarithm of the
//! value by 1 (the log-odds of a probability), or is a fixed length if the scale is linear. The
//! *margin*, [`BOUNDARY_MARGIN`], is the distance that a search keeps from the boundary, where a
//! transition may vanish.

use parasyn_model::function::Affine;
use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Condition, FunctionTable, Interval, Sign, Tape};
use parasyn_problem::{Domain, Problem};
use rustc_hash::FxHashSet;

use super::axis::{Axis, BOUNDARY_MARGIN};
use crate::conic::{ConicProgram, Term};
use crate::vector::max_abs;

/// The middle of the box serves as the centre if every linear constraint exceeds this value there.
const WELL_INSIDE: f64 = 0.05;
/// The accuracy of the centre, which must be found even in a region as thin as the margin.
const CENTRE_TOLERANCE: f64 = BOUNDARY_MARGIN / 10.0;
/// The numerical error of a step may use up the margin of a linear constraint, except for this
/// much.
const MIN_CONSTRAINT_VALUE: f64 = BOUNDARY_MARGIN / 100.0;
/// How often a projection goes through all constraints. This is enough unless two of them meet at a
/// very small angle.
const PROJECTION_PASSES: usize = 10;

/// The constraint `constant + terms · x > 0`.
#[derive(Clone, Debug)]
pub struct LinearConstraint {
    /// The left side at the origin.
    pub constant: f64,
    /// Pairs of an axis and its coefficient.
    pub terms: Vec<Term>,
    /// True if the left side comes from the model, like the probability `1 - p - q`, and not from
    /// the stated region. Cubuktepe et al. (TACAS 2017) *lift* such a function to a variable of its
    /// own, so the trust region limits the factor by which one step may change it.
    pub is_lifted: bool,
}

/// The points that a search may visit.
#[derive(Clone, Debug, Default)]
pub struct Space {
    /// One for each coordinate of a point.
    pub axes: Vec<Axis>,
    /// The linear constraints on two or more coordinates.
    pub linear_constraints: Vec<LinearConstraint>,
    /// Functions that are not linear, and must not be negative. A strict inequality counts as a
    /// weak one here.
    pub nonlinear_constraints: Vec<Tape>,
}

impl LinearConstraint {
    /// The constraint `affine > 0`, divided by the size of its largest term at the upper corner of
    /// the box. This makes its values comparable with the margin, whatever the units of the
    /// parameters are. Each coordinate of that corner counts as at least the margin in magnitude,
    /// so that the divisor is not 0.
    fn normalised(affine: &Affine, axes: &[Axis], is_lifted: bool) -> LinearConstraint {
        let mut size: f64 = 0.0;
        for (parameter, coefficient) in &affine.coefficients {
            let value: f64 = axes[*parameter].upper.abs().max(BOUNDARY_MARGIN);
            size = size.max(to_f64(coefficient).abs() * value);
        }
        let terms: Vec<Term> = affine
            .coefficients
            .iter()
            .map(|(parameter, coefficient)| (*parameter, to_f64(coefficient) / size))
            .collect();
        LinearConstraint {
            constant: to_f64(&affine.constant) / size,
            terms,
            is_lifted,
        }
    }

    /// The left side at `point`.
    pub fn value(&self, point: &[f64]) -> f64 {
        let mut value: f64 = self.constant;
        for &(axis, coefficient) in &self.terms {
            value += coefficient * point[axis];
        }
        value
    }
}

impl Space {
    /// The space of a problem's parameters.
    pub fn new(problem: &Problem) -> Space {
        let domain: &Domain = &problem.domain;
        let table: &FunctionTable = &problem.model.functions;

        // A parameter that is not free is defined by an equation, and the constraints mention only
        // the free ones. Its coordinate is a placeholder that stays at the lower end of its range.
        let lower_corner: Vec<f64> = domain
            .ranges
            .iter()
            .map(|range| to_f64(&range.lower))
            .collect();
        let mut space = Space::single_point(&lower_corner);
        for &parameter in &domain.free {
            let range: &Interval = &domain.ranges[parameter];
            space.axes[parameter] = Axis::inside(to_f64(&range.lower), to_f64(&range.upper));
        }

        let stated: FxHashSet<&Condition> = domain.stated_constraints.iter().collect();
        for condition in &domain.constraints {
            match table.as_affine(condition.function) {
                // The ranges already imply a constraint on a single parameter.
                Some(affine) if affine.coefficients.len() < 2 => {}
                // This is an inequality, since `Domain::new` turns each linear equation into a
                // definition.
                Some(affine) => {
                    let is_lifted: bool = !stated.contains(condition);
                    let constraint = LinearConstraint::normalised(&affine, &space.axes, is_lifted);
                    space.linear_constraints.push(constraint);
                }
                // A descent cannot follow a nonlinear equation, so it is ignored here. It is tested
                // exactly when a point is rounded to a rational valuation.
                None if condition.sign == Sign::Zero => {}
                None => space
                    .nonlinear_constraints
                    .push(Tape::of(table, condition.function)),
            }
        }
        space
    }

    /// The space that holds only `point`.
    pub fn single_point(point: &[f64]) -> Space {
        Space {
            axes: point
                .iter()
                .map(|&value| Axis::linear(value, value))
                .collect(),
            ..Space::default()
        }
    }

    /// The number of free axes.
    pub fn dimension(&self) -> usize {
        self.axes.iter().filter(|axis| axis.is_free()).count()
    }

    /// The axes along which a descent may move from `point`, in rising order.
    pub fn moving_axes(&self, point: &[f64]) -> Vec<usize> {
        (0..point.len())
            .filter(|&axis| self.axes[axis].can_move(point[axis]))
            .collect()
    }

    /// True if the space has no constraints besides the ends of its axes.
    pub fn is_box(&self) -> bool {
        self.linear_constraints.is_empty() && self.nonlinear_constraints.is_empty()
    }

    /// True if no nonlinear constraint is violated. The methods that move a point ignore these
    /// constraints, so their results need this test.
    pub fn meets_nonlinear_constraints(&self, point: &[f64]) -> bool {
        self.nonlinear_constraints.iter().all(|tape| {
            let (value, _) = tape.value_and_gradient(point);
            value >= 0.0
        })
    }

    /// A point well inside the linear constraints, or the middle of the box if none is found.
    pub fn centre(&self, budget: &Budget) -> Vec<f64> {
        let middle: Vec<f64> = self.axes.iter().map(Axis::middle).collect();
        if self
            .linear_constraints
            .iter()
            .all(|constraint| constraint.value(&middle) > WELL_INSIDE)
        {
            return middle;
        }

        let Ok(solution) = self.centring_program().solve(CENTRE_TOLERANCE, budget) else {
            return middle;
        };
        self.axes
            .iter()
            .zip(solution.variables)
            .map(|(axis, share)| axis.at_share(share))
            .collect()
    }

    /// The linear program that maximises the clearance `r` of a point. Its first variables are the
    /// point's *shares* `sᵢ` of the axes, with `xᵢ = lowerᵢ + sᵢ · widthᵢ`. Each share must stay in
    /// `[r, 1 - r]`, and every constraint must still hold if any one share changes by `r`.
    fn centring_program(&self) -> ConicProgram {
        let mut program = ConicProgram::new(self.axes.len());
        // The program minimises, so `r` has the cost -1.
        let clearance: usize = program.add_variable(-1.0);
        for axis in 0..self.axes.len() {
            program.at_most([(axis, -1.0), (clearance, 1.0)], 0.0);
            program.at_most([(axis, 1.0), (clearance, 1.0)], 1.0);
        }

        // With `aᵢ = coefficientᵢ · widthᵢ`, a constraint becomes
        // `-Σ aᵢsᵢ + r · max |aᵢ| <= value(lower_corner)`.
        let lower_corner: Vec<f64> = self.axes.iter().map(|axis| axis.lower).collect();
        for constraint in &self.linear_constraints {
            let mut terms: Vec<Term> = constraint
                .terms
                .iter()
                .map(|&(axis, coefficient)| (axis, -coefficient * self.axes[axis].width()))
                .collect();
            let steepest: f64 = max_abs(terms.iter().map(|&(_, coefficient)| coefficient), 0.0);
            terms.push((clearance, steepest));
            program.at_most(terms, constraint.value(&lower_corner));
        }
        program
    }

    /// Moves a point that is slightly outside the box or the linear constraints to a nearby point
    /// inside.
    ///
    /// It projects onto one constraint after another. If a violation remains, the point moves
    /// towards `interior`, which must meet the constraints.
    pub fn project(&self, point: &mut [f64], interior: &[f64]) {
        for (value, axis) in point.iter_mut().zip(&self.axes) {
            *value = axis.clamp(*value);
        }
        for _ in 0..PROJECTION_PASSES {
            for constraint in &self.linear_constraints {
                self.project_onto(constraint, point);
            }
        }
        self.pull_inside(point, interior, 0.0);
    }

    /// Raises a constraint's value to the margin if it is lower, by the move that is shortest in
    /// unit steps. The ends of the axes may cut the move short.
    fn project_onto(&self, constraint: &LinearConstraint, point: &mut [f64]) {
        let deficit: f64 = (BOUNDARY_MARGIN - constraint.value(point)).max(0.0);

        // Axis `i` moves along `coefficientᵢ · unitᵢ²`, unless it is already at the end towards
        // which it would move. `slope` is the rate at which the constraint's value rises in that
        // direction.
        let mut direction = Vec::<Term>::new();
        let mut slope: f64 = 0.0;
        for &(index, coefficient) in &constraint.terms {
            let axis: &Axis = &self.axes[index];
            let end: f64 = if coefficient > 0.0 {
                axis.upper
            } else {
                axis.lower
            };
            if point[index] != end {
                let component: f64 = coefficient * axis.unit_length(point[index]).powi(2);
                direction.push((index, component));
                slope += coefficient * component;
            }
        }

        let slope: f64 = slope.max(f64::MIN_POSITIVE);
        for (index, component) in direction {
            point[index] = self.axes[index].clamp(point[index] + deficit * component / slope);
        }
    }

    /// Moves `point` straight towards `interior`, until each linear constraint is positive and has
    /// at least the share `kept_share` of its value at `interior`. With a `kept_share` of 0, the
    /// point ends just inside.
    ///
    /// A coordinate that lies outside its axis, such as a probability of exactly 0 or 1, is not
    /// moved, since that would change the graph of the model.
    pub fn pull_inside(&self, point: &mut [f64], interior: &[f64], kept_share: f64) {
        // The fraction of the way from `interior` to `point` that all constraints allow.
        let mut reach: f64 = 1.0;
        for constraint in &self.linear_constraints {
            let at_interior: f64 = constraint.value(interior);
            let at_point: f64 = constraint.value(point);
            let least: f64 = (kept_share * at_interior)
                .max(MIN_CONSTRAINT_VALUE)
                .min(at_interior);
            if at_point < least {
                reach = reach.min((at_interior - least) / (at_interior - at_point));
            }
        }
        if reach >= 1.0 {
            return;
        }

        for (index, value) in point.iter_mut().enumerate() {
            let axis: &Axis = &self.axes[index];
            if axis.can_move(*value) {
                *value = axis.clamp(interior[index] + reach * (*value - interior[index]));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;

    use super::*;
    use crate::testing::{THREE_WAYS, assert_close};

    fn space(region: &str) -> Space {
        Space::new(&problem(THREE_WAYS, "P<=0.5 [F s=1]", region))
    }

    #[test]
    fn the_centre_of_a_simplex_is_equally_far_from_its_faces() {
        assert_close(&space("").centre(&Budget::default()), &[1.0 / 3.0; 2], 1e-6);
    }

    #[test]
    fn a_projection_moves_only_a_point_that_is_outside() {
        let space = space("");
        let mut inside = [0.2, 0.7];
        space.project(&mut inside, &[0.3, 0.3]);
        assert_eq!(inside, [0.2, 0.7]);

        let mut outside = [0.6, 0.6];
        space.project(&mut outside, &[0.1, 0.3]);
        assert_close(&outside, &[0.5, 0.5], 1e-6);
        assert!(outside[0] + outside[1] < 1.0);
    }

    #[test]
    fn a_point_that_is_pulled_inside_keeps_a_share_of_each_constraint() {
        let mut point = [0.9, 0.9];
        space("").pull_inside(&mut point, &[0.25, 0.25], 0.2);
        assert_close(&point, &[0.45, 0.45], 1e-9);
    }

    #[test]
    fn a_nonlinear_constraint_is_tested() {
        let space = space("p*q<=0.1");
        assert!(space.meets_nonlinear_constraints(&[0.3, 0.3]));
        assert!(!space.meets_nonlinear_constraints(&[0.4, 0.4]));
    }
}
