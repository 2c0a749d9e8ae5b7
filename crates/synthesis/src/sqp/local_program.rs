//! The convex quadratic program of one step `d`:
//!
//! ```text
//! minimise    max(floor, maxᵢ costᵢ(d)) + ½ dᵀBd
//! subject to  constraintⱼ(d) <= 0
//!             d is in the trust region, and leads to a point of the space
//! ```
//!
//! The costs and the constraints are linear: each is `level + gradient · d`, where *level* is its
//! value at the current point. The *space* is the set of admissible points, and has an *axis* for
//! each parameter. The program has a variable for each axis that may move and one for the maximum,
//! but none for any state of the model.

use parasyn_model::Budget;

use super::hessian::Hessian;
use super::local_model::Linearisation;
use super::settings::{
    CURVATURE_SCALE_SHARE, MAX_RIGHT_SIDE_PER_VARIABLE, PROGRAM_TOLERANCE, RECOVERY_SHARE,
    REGULARISATION,
};
use crate::conic::{ConicProgram, MatrixEntry, Solution, SolveError, Term};
use crate::nlp::{Axis, BOUNDARY_MARGIN, Space};
use crate::trust_region::TrustRegion;
use crate::vector::{dot, max_abs};

/// The data of one step's program.
pub struct LocalProgram<'a> {
    /// The points that a step may reach.
    pub space: &'a Space,
    /// The current point.
    pub point: &'a [f64],
    /// The axes of the space that the step may change, in rising order. Steps, gradients, the
    /// Hessian and the trust region are indexed by position in this list.
    pub moving_axes: &'a [usize],
    /// Limits the length of the step.
    pub trust_region: &'a TrustRegion,
    /// The matrix `B`.
    pub hessian: &'a Hessian,
    /// The largest of these is minimised.
    pub costs: &'a [Linearisation],
    /// Lowering the costs below this gains nothing. It may be minus infinity.
    pub floor: f64,
    /// Each must be at most 0 after the step.
    pub constraints: &'a [Linearisation],
}

/// The solution of a [`LocalProgram`].
#[derive(Clone, Debug)]
pub struct TrialStep {
    /// The change of each moving axis.
    pub step: Vec<f64>,
    /// The change of each moving axis as a signed share of the trust region's radius, in `[-1, 1]`.
    pub usage: Vec<f64>,
    /// The Lagrange multiplier of each cost, and then of each constraint.
    pub multipliers: Vec<f64>,
}

/// The changes of one axis that its range and the trust region allow.
#[derive(Clone, Copy, Debug)]
struct StepRange {
    lower: f64,
    upper: f64,
}

impl LocalProgram<'_> {
    /// The optimal step. The error is [`SolveError::Infeasible`] if no step within the trust region
    /// meets the constraints, and [`SolveError::Malformed`] if there is no cost.
    pub fn solve(&self, budget: &Budget) -> Result<TrialStep, SolveError> {
        let ranges: Vec<StepRange> = (0..self.moving_axes.len())
            .map(|index| self.step_range(index))
            .collect();
        let is_linear_over_box: bool =
            self.constraints.is_empty() && self.space.is_box() && self.hessian.is_empty();
        match self.costs {
            [cost] if is_linear_over_box => {
                let step: Vec<f64> = self.step_towards_corner(cost, &ranges);
                // The only cost gets the multiplier 1, even if the step stops at the floor.
                Ok(self.trial_step(step, vec![1.0], &ranges))
            }
            _ => self.solve_by_clarabel(&ranges, budget),
        }
    }

    /// The allowed changes of the moving axis at position `index`.
    fn step_range(&self, index: usize) -> StepRange {
        let axis: &Axis = &self.space.axes[self.moving_axes[index]];
        let value: f64 = self.point[self.moving_axes[index]];
        let radius: f64 = self.trust_region.radius_along(index);
        StepRange {
            lower: axis.shifted(value, -radius) - value,
            upper: axis.shifted(value, radius) - value,
        }
    }

    /// Clamps a step to its ranges, which the solver meets only up to its tolerance, and adds its
    /// usage.
    fn trial_step(
        &self,
        mut step: Vec<f64>,
        multipliers: Vec<f64>,
        ranges: &[StepRange],
    ) -> TrialStep {
        let mut usage = Vec::<f64>::with_capacity(step.len());
        for (index, change) in step.iter_mut().enumerate() {
            *change = change.max(ranges[index].lower).min(ranges[index].upper);

            // The radius is measured in the axis's unit steps, whose length varies along a
            // logarithmic axis. Taking the shorter of the lengths at the step's two ends ensures
            // that a step to the boundary of the trust region has a usage of 1.
            let axis: &Axis = &self.space.axes[self.moving_axes[index]];
            let value: f64 = self.point[self.moving_axes[index]];
            let unit: f64 = axis
                .unit_length(value)
                .min(axis.unit_length(value + *change));
            let share: f64 = *change / (unit * self.trust_region.radius_along(index));
            usage.push(share.clamp(-1.0, 1.0));
        }
        TrialStep {
            step,
            usage,
            multipliers,
        }
    }

    /// One linear cost over a box is least at a corner. The step goes there, but stops at the
    /// floor. A cost that is already below the floor is lowered further, by at most its distance
    /// from the floor.
    fn step_towards_corner(&self, cost: &Linearisation, ranges: &[StepRange]) -> Vec<f64> {
        let mut corner = Vec::<f64>::with_capacity(ranges.len());
        for (&slope, range) in cost.gradient.iter().zip(ranges) {
            corner.push(if slope == 0.0 {
                0.0
            } else if slope < 0.0 {
                range.upper
            } else {
                range.lower
            });
        }
        // The share of the way to the corner at which the cost reaches the floor. If the floor is
        // minus infinity or the gradient is 0, the quotient is infinite with either sign, or NaN.
        // `abs` and `min` then give 1.
        let share_to_floor: f64 = (self.floor - cost.level) / dot(&cost.gradient, &corner);
        let share: f64 = share_to_floor.abs().min(1.0);
        corner.into_iter().map(|change| share * change).collect()
    }

    /// Scales the program, and passes it to the conic solver Clarabel. Variable `i` is the change
    /// of axis `i` divided by `lengths[i]`, so that it lies in `[-1, 1]`. The objective is divided
    /// by `cost_scale`.
    fn solve_by_clarabel(
        &self,
        ranges: &[StepRange],
        budget: &Budget,
    ) -> Result<TrialStep, SolveError> {
        let lengths: Vec<f64> = ranges
            .iter()
            .map(|range| range.upper.max(-range.lower).max(f64::MIN_POSITIVE))
            .collect();
        let Some(highest_cost) = self
            .costs
            .iter()
            .max_by(|one, other| one.level.total_cmp(&other.level))
        else {
            return Err(SolveError::Malformed);
        };
        let cost_scale: f64 = self.cost_scale(highest_cost, &lengths);

        let mut program = ConicProgram::new(lengths.len());
        self.add_quadratic_term(&mut program, &lengths, cost_scale);
        let row_scales: Vec<f64> =
            self.add_linearisations(&mut program, &lengths, highest_cost.level, cost_scale);
        for (index, (range, length)) in ranges.iter().zip(&lengths).enumerate() {
            program.at_most([(index, 1.0)], range.upper / length);
            program.at_most([(index, -1.0)], -range.lower / length);
        }
        self.add_domain(&mut program, &lengths);

        let solution: Solution = program.solve(PROGRAM_TOLERANCE, budget)?;
        let step: Vec<f64> = solution
            .variables
            .iter()
            .zip(&lengths)
            .map(|(share, length)| share * length)
            .collect();
        // The scaling of the objective and of each row is undone. `row_scales` ends after the rows
        // of the costs and the constraints, so the multipliers of later rows are dropped.
        let multipliers: Vec<f64> = solution
            .multipliers
            .iter()
            .zip(row_scales)
            .map(|(multiplier, row_scale)| multiplier * cost_scale / row_scale)
            .collect();
        Ok(self.trial_step(step, multipliers, ranges))
    }

    /// About how much the objective changes across the trust region.
    fn cost_scale(&self, highest_cost: &Linearisation, lengths: &[f64]) -> f64 {
        let quadratic_changes = self
            .hessian
            .upper_triangle()
            .map(|entry| entry.value * lengths[entry.row] * lengths[entry.column]);
        let quadratic_change: f64 = max_abs(quadratic_changes, 0.0);
        positive_or_one(
            largest_change(highest_cost, lengths).max(CURVATURE_SCALE_SHARE * quadratic_change),
        )
    }

    /// Adds `½ dᵀBd` in the scaled variables. A small diagonal is added to it, so that an axis on
    /// which nothing depends does not move.
    fn add_quadratic_term(&self, program: &mut ConicProgram, lengths: &[f64], cost_scale: f64) {
        for entry in self.hessian.upper_triangle() {
            let value: f64 = entry.value * lengths[entry.row] * lengths[entry.column] / cost_scale;
            program.add_quadratic_cost(MatrixEntry { value, ..entry });
        }
        for index in 0..lengths.len() {
            program.add_quadratic_cost(MatrixEntry {
                row: index,
                column: index,
                value: REGULARISATION,
            });
        }
    }

    /// Adds a row for each cost, a row for each constraint, and the floor. These are the program's
    /// first rows. Returns the number by which the row of each cost and constraint was divided.
    fn add_linearisations(
        &self,
        program: &mut ConicProgram,
        lengths: &[f64],
        highest_level: f64,
        cost_scale: f64,
    ) -> Vec<f64> {
        // The largest cost after the step is `highest_level + cost_scale · x[maximum]`. This
        // variable has the coefficient 1 in the scaled objective.
        let maximum: usize = program.add_variable(1.0);
        // Scaled variables and slopes are at most 1 in size, so no step comes near a right side
        // this large. Clamping to it spares the solver badly scaled rows.
        let max_right_side: f64 = MAX_RIGHT_SIDE_PER_VARIABLE * (lengths.len() + 1) as f64;

        let mut row_scales = Vec::<f64>::new();
        for cost in self.costs {
            let row_scale: f64 = largest_change(cost, lengths).max(cost_scale);
            let terms =
                scaled_terms(cost, lengths, row_scale).chain([(maximum, -cost_scale / row_scale)]);
            // This is never negative, so it is clamped only from above.
            let right_side: f64 = (highest_level - cost.level) / row_scale;
            program.at_most(terms, right_side.min(max_right_side));
            row_scales.push(row_scale);
        }
        for constraint in self.constraints {
            let row_scale: f64 = positive_or_one(largest_change(constraint, lengths));
            let right_side: f64 =
                (-constraint.level / row_scale).clamp(-max_right_side, max_right_side);
            program.at_most(scaled_terms(constraint, lengths, row_scale), right_side);
            row_scales.push(row_scale);
        }

        let distance_to_floor: f64 = (highest_level - self.floor) / cost_scale;
        program.at_most([(maximum, -1.0)], distance_to_floor.min(max_right_side));
        row_scales
    }

    /// Adds the constraints of the space, each of the form `function >= 0`. A nonlinear function is
    /// linearised, and may shrink only by the factor that the trust region allows. That leaves room
    /// for the error of the linearisation.
    fn add_domain(&self, program: &mut ConicProgram, lengths: &[f64]) {
        for constraint in &self.space.linear_constraints {
            let value: f64 = constraint.value(self.point);
            // A *lifted* function is one that the model needs to be positive, like the probability
            // `1 - p - q`. As with a parameter, one step may shrink it only by the factor that the
            // trust region allows. A constraint that the user has stated may be approached in one
            // step.
            let least: f64 = if constraint.is_lifted {
                self.least_within_trust_region(value, &constraint.terms)
            } else {
                0.0
            };
            self.keep_above(program, lengths, value, &constraint.terms, least);
        }
        for tape in &self.space.nonlinear_constraints {
            let (value, gradient) = tape.value_and_gradient(self.point);
            let least: f64 = self.least_within_trust_region(value, &gradient);
            self.keep_above(program, lengths, value, &gradient, least);
        }
    }

    /// The least value allowed to a function that has `value` now: `value · exp(-r)`, where `r` is
    /// the largest radius of the trust region among the axes in its gradient.
    fn least_within_trust_region(&self, value: f64, gradient: &[Term]) -> f64 {
        let radius: f64 = self
            .moving_terms(gradient)
            .map(|(index, _)| self.trust_region.radius_along(index))
            .fold(0.0, f64::max);
        value * (-radius).exp()
    }

    /// Adds the row `value + gradient · d >= least`, unless no step can violate it. `least` is
    /// first raised to [`BOUNDARY_MARGIN`], since a transition may vanish where the function is 0.
    fn keep_above(
        &self,
        program: &mut ConicProgram,
        lengths: &[f64],
        value: f64,
        gradient: &[Term],
        least: f64,
    ) {
        let possible_change: f64 = self
            .moving_terms(gradient)
            .map(|(index, slope)| slope.abs() * lengths[index])
            .sum();
        // If `value` is already below that margin, a step need only add a small share of
        // `possible_change` to it. Asking for the whole margin could make the program infeasible.
        let attainable: f64 = value.max(0.0) + RECOVERY_SHARE * possible_change;
        let least: f64 = least.max(BOUNDARY_MARGIN).min(attainable);

        if possible_change > 0.0 && value - possible_change < least {
            let terms = self
                .moving_terms(gradient)
                .map(|(index, slope)| (index, -slope * lengths[index] / possible_change));
            program.at_most(terms, (value - least) / possible_change);
        }
    }

    /// The terms whose axes move, with each axis replaced by its position among the moving axes.
    fn moving_terms(&self, terms: &[Term]) -> impl Iterator<Item = Term> {
        terms.iter().filter_map(|&(axis, coefficient)| {
            let index: usize = self.moving_axes.binary_search(&axis).ok()?;
            Some((index, coefficient))
        })
    }
}

/// The largest change of a linearisation that one axis can cause within the trust region.
fn largest_change(linearisation: &Linearisation, lengths: &[f64]) -> f64 {
    let changes = linearisation
        .gradient
        .iter()
        .zip(lengths)
        .map(|(slope, length)| slope * length);
    max_abs(changes, 0.0)
}

/// The gradient in the scaled variables, divided by `row_scale`.
fn scaled_terms(
    linearisation: &Linearisation,
    lengths: &[f64],
    row_scale: f64,
) -> impl Iterator<Item = Term> {
    linearisation
        .gradient
        .iter()
        .zip(lengths)
        .map(move |(slope, length)| slope * length / row_scale)
        .enumerate()
}

/// A scale by which it is safe to divide.
fn positive_or_one(scale: f64) -> f64 {
    if scale > 0.0 { scale } else { 1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::nlp::LinearConstraint;
    use crate::sqp::hessian::HessianForm;
    use crate::sqp::settings::TRUST_REGION;

    fn plane(level: f64, gradient: [f64; 2]) -> Linearisation {
        Linearisation {
            measurement: 0,
            level,
            gradient: gradient.into(),
        }
    }

    /// From the centre of the unit square, within a trust region of 0.1.
    fn solve(
        linear_constraints: Vec<LinearConstraint>,
        costs: &[Linearisation],
        floor: f64,
        constraints: &[Linearisation],
    ) -> Result<TrialStep, SolveError> {
        let space = Space {
            axes: vec![Axis::linear(0.0, 1.0); 2],
            linear_constraints,
            nonlinear_constraints: Vec::new(),
        };
        let program = LocalProgram {
            space: &space,
            point: &[0.5, 0.5],
            moving_axes: &[0, 1],
            trust_region: &TrustRegion::with_radius(&TRUST_REGION, 0.1),
            hessian: &Hessian::empty(HessianForm::Dense, 2),
            costs,
            floor,
            constraints,
        };
        program.solve(&Budget::default())
    }

    fn assert_close(found: &[f64], expected: &[f64]) {
        assert!(
            found
                .iter()
                .zip(expected)
                .all(|(found, expected)| (found - expected).abs() < 1e-5),
            "{found:?}"
        );
    }

    #[test]
    fn one_cost_goes_to_a_corner_or_to_its_floor() {
        let cost = [plane(0.0, [1.0, -3.0])];
        assert_close(
            &solve(vec![], &cost, f64::NEG_INFINITY, &[]).unwrap().step,
            &[-0.1, 0.1],
        );
        assert_close(
            &solve(vec![], &cost, -0.2, &[]).unwrap().step,
            &[-0.05, 0.05],
        );
    }

    #[test]
    fn a_binding_constraint_has_its_lagrange_multiplier() {
        let planned = solve(
            vec![],
            &[plane(0.0, [-2.0, -1.0])],
            f64::NEG_INFINITY,
            &[plane(-0.2, [4.0, 0.0])],
        )
        .unwrap();
        assert_close(&planned.step, &[0.05, 0.1]);
        assert_close(&planned.multipliers, &[1.0, 0.5]);
    }

    #[test]
    fn two_costs_are_balanced() {
        let planned = solve(
            vec![],
            &[plane(0.1, [1.0, 0.0]), plane(0.0, [-1.0, 0.0])],
            f64::NEG_INFINITY,
            &[],
        )
        .unwrap();
        assert_close(&planned.step[..1], &[-0.05]);
    }

    #[test]
    fn a_constraint_beyond_the_trust_region_leaves_no_step() {
        assert!(
            solve(
                vec![],
                &[plane(0.0, [1.0, 1.0])],
                f64::NEG_INFINITY,
                &[plane(0.5, [1.0, 1.0])]
            )
            .is_err_and(|error| error == SolveError::Infeasible)
        );
    }

    #[test]
    fn the_step_stays_in_the_region() {
        let row = LinearConstraint {
            constant: 1.05,
            terms: vec![(0, -1.0), (1, -1.0)],
            is_lifted: false,
        };
        assert_close(
            &solve(
                vec![row],
                &[plane(0.0, [-2.0, -1.0])],
                f64::NEG_INFINITY,
                &[],
            )
            .unwrap()
            .step,
            &[0.1, -0.05],
        );
    }
}
