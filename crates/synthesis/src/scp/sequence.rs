//! The sequence of points `u⁽⁰⁾, u⁽¹⁾, …` from one start (Section 5 of Cubuktepe et al.,
//! TACAS 2017).
//!
//! Each step solves a *local GP*: a geometric program that approximates the problem by monomials
//! around the current point `u`, within the trust region `u/t <= x <= t·u`. The *quality* of a step
//! is its actual gain divided by the gain that the approximations predict.
//!
//! The paper starts from a feasible point. Ours rarely is: the GP of Section 4 lets distributions
//! sum to less than 1, and scaling them up to 1 may violate the bounds. So a first phase lowers the
//! largest violation of a bound. The second lowers the objective, and accepts only feasible points.
//!
//! Bounds and objective are measured as *levels* (see [`crate::nlp`]): smaller is better, and a
//! bound holds where its level is negative.

use parasyn_model::Direction;

use super::local_gp::{Approximation, LocalGp, LocalObjective};
use super::settings::{EPSILON, ERROR_SAFETY_FACTOR, MIN_RESTORATION_GAIN, TRUST_REGION};
use crate::conic::SolveError;
use crate::context::SearchContext;
use crate::gp::encoding::{Encoding, LEAST_VALUE};
use crate::gp::posynomial::{Posynomial, sum_value};
use crate::nlp::{Gradients, Iterate, Measurement, NoIterate, Oracle, Space};
use crate::trust_region::{StepVerdict, StopReason, TrustRegion};
use crate::vector::dot;

/// The share of the radius that a step is reported to the [`TrustRegion`] as having used. The
/// paper's rule for `t` ignores the length of a step, so every step counts as using the whole
/// radius.
const WHOLE_RADIUS: &[f64] = &[1.0];

/// The state of one sequence.
pub struct Sequence<'a, O> {
    /// The variables and distributions of the GPs.
    encoding: &'a Encoding,
    /// The valuations that the region admits.
    space: &'a Space,
    /// Solves the model at a point.
    oracle: O,
    /// Has the budget, and is told of each step.
    context: &'a SearchContext<'a>,
    /// The point `u`.
    pub current: Iterate,
    /// Its radius is `ln t`.
    trust_region: TrustRegion,
    /// For each bound, by how much it last exceeded its approximation, divided by the squared
    /// radius. The error of a linearisation is quadratic in the step, so `curvature · radius²`
    /// estimates the next error.
    curvatures: Vec<f64>,
    /// The number of local GPs so far.
    pub iterations: usize,
}

/// The solution of a local GP.
struct Proposal {
    /// The logarithms of all variables, before they are normalised.
    logarithms: Vec<f64>,
    /// The level of each bound, and then of the objective, that the approximations predict there.
    predicted_levels: Vec<f64>,
}

impl<'a, O: Oracle> Sequence<'a, O> {
    /// A sequence at `start`, which must have gradients.
    pub fn new(
        encoding: &'a Encoding,
        space: &'a Space,
        oracle: O,
        context: &'a SearchContext<'a>,
        start: Iterate,
    ) -> Sequence<'a, O> {
        Sequence {
            encoding,
            space,
            oracle,
            context,
            trust_region: TrustRegion::shared(&TRUST_REGION),
            curvatures: vec![0.0; start.specification_count],
            current: start,
            iterations: 0,
        }
    }

    /// The first phase. It lowers the largest violation until all bounds hold by the feasibility
    /// margin, no step helps, or a limit is reached. The caller must test whether the point is then
    /// feasible.
    ///
    /// Unlike the second phase, it never claims convergence, so it need not count failures. A
    /// failed evaluation is just a rejected step, and a local GP without a solution ends the phase.
    pub fn restore_feasibility(&mut self) {
        // A step aims at this level inside the bounds, and no further. It gains less than
        // predicted, so one that aimed at the level 0 would fall short of it.
        let floor: f64 = -TRUST_REGION.restoration_margin;
        let bound_count: usize = self.current.specification_count;
        while self.current.violation() > -TRUST_REGION.feasibility_margin
            && self.reason_not_to_step().is_none()
        {
            let Ok(proposal) = self.solve_local_gp(LocalObjective::LargestBound { floor }) else {
                return;
            };
            let violation: f64 = self.current.violation();
            let predicted_violation: f64 = proposal.predicted_levels[..bound_count]
                .iter()
                .copied()
                .fold(floor, f64::max);
            let predicted_gain: f64 = violation - predicted_violation;
            // Gives up if the step would remove too small a share of the violation. A radius below
            // 1 allows only a shorter step, so the required share shrinks with it.
            if predicted_gain
                <= MIN_RESTORATION_GAIN * violation * self.trust_region.radius().min(1.0)
            {
                return;
            }

            match self.normalise_and_evaluate(&proposal) {
                Ok(trial) => {
                    let quality: f64 = (violation - trial.violation()) / predicted_gain;
                    self.judge_trial(trial, quality);
                }
                Err(_) => self.reject_step(),
            }
        }
    }

    /// The second phase. It lowers the objective from a feasible point, and says why it stopped.
    pub fn optimise(&mut self) -> StopReason {
        while let Some(objective) = self.current.objective().cloned() {
            if let Some(reason) = self.reason_not_to_step() {
                return reason;
            }
            if let Some(reason) = self.optimality_step(&objective) {
                return reason;
            }
        }
        // There is no objective, so the feasible point is the answer.
        StopReason::Feasible
    }

    fn reason_not_to_step(&self) -> Option<StopReason> {
        if let Some(reason) = self.trust_region.collapse() {
            Some(reason)
        } else if self.context.is_stopped() {
            Some(StopReason::BudgetExhausted)
        } else if self.iterations >= TRUST_REGION.max_iterations {
            Some(StopReason::IterationLimit)
        } else {
            None
        }
    }

    /// One iteration of the second phase, from a point with this `objective`.
    /// Returns a reason to stop if the step meets the paper's test for convergence.
    fn optimality_step(&mut self, objective: &Measurement) -> Option<StopReason> {
        let local_objective: LocalObjective<'a> = match self.posynomial_objective() {
            Some(sum) => LocalObjective::Posynomial(sum),
            None => LocalObjective::LastApproximation,
        };
        let Ok(proposal) = self.solve_local_gp(local_objective) else {
            self.trust_region.record_failure(WHOLE_RADIUS);
            return None;
        };
        let trial: Iterate = match self.normalise_and_evaluate(&proposal) {
            Ok(trial) => trial,
            Err(NoIterate::OutsideRegion) => {
                self.reject_step();
                return None;
            }
            Err(NoIterate::EvaluationFailed) => {
                self.trust_region.record_failure(WHOLE_RADIUS);
                return None;
            }
        };
        self.update_curvatures(&trial, &proposal);
        if !trial.is_feasible() {
            self.reject_step();
            return None;
        }

        let objective_index: usize = trial.specification_count;
        let reached: &Measurement = &trial.measurements[objective_index];
        let predicted_gain: f64 = objective.level - proposal.predicted_levels[objective_index];
        let quality: f64 = if predicted_gain > 0.0 {
            (objective.level - reached.level) / predicted_gain
        } else {
            0.0
        };

        // The paper tests only the change of the objective. That is also small after a poor step,
        // or a step that failures have made short, so we require a small predicted gain as well.
        // `epsilon` is a change of the value, and relative for a value below 1, which could
        // otherwise hardly move. `slope` converts it to a change of the level.
        let epsilon: f64 = EPSILON * objective.value.abs().min(1.0);
        let has_converged: bool = (reached.value - objective.value).abs() <= epsilon
            && self.trust_region.gain_without_failures(predicted_gain)
                <= epsilon * objective.slope.abs();

        self.judge_trial(trial, quality);
        has_converged.then_some(StopReason::SmallProgress)
    }

    /// Builds and solves the local GP around the current point.
    fn solve_local_gp(&mut self, objective: LocalObjective<'_>) -> Result<Proposal, SolveError> {
        self.iterations += 1;
        let centre: Vec<f64> = self.encoding.logarithms(&self.current.point);
        let radius: f64 = self.trust_region.radius();
        let bound_count: usize = self.current.specification_count;

        let mut approximations: Vec<Approximation> = self
            .current
            .measurements
            .iter()
            .map(|measurement| Approximation::of(measurement, &self.current.point))
            .collect();
        if !matches!(objective, LocalObjective::LargestBound { .. }) {
            // The next point must be feasible, so each bound is tightened by its expected error.
            // There are curvatures only for the bounds, so the `zip` leaves the objective alone.
            for (bound, curvature) in approximations.iter_mut().zip(&self.curvatures) {
                bound.level += TRUST_REGION.feasibility_margin
                    + ERROR_SAFETY_FACTOR * curvature * radius.powi(2);
            }
        }
        let used_approximations: &[Approximation] = match objective {
            LocalObjective::LastApproximation => &approximations,
            LocalObjective::LargestBound { .. } | LocalObjective::Posynomial(_) => {
                &approximations[..bound_count]
            }
        };
        let program = LocalGp {
            encoding: self.encoding,
            centre: &centre,
            radius,
            approximations: used_approximations,
            objective,
        };
        let logarithms: Vec<f64> = program.solve(self.context.budget)?;

        let shifts: Vec<f64> = logarithms
            .iter()
            .zip(&centre)
            .map(|(new, old)| new - old)
            .collect();
        // The predictions start from the measured levels, without the tightening above. `shifts`
        // ends with the lifting variables, such as one for `1 - p`. They have no exponents, so
        // `dot` ignores them.
        let mut predicted_levels = Vec::<f64>::with_capacity(approximations.len());
        for (measurement, approximation) in self.current.measurements.iter().zip(&approximations) {
            predicted_levels.push(measurement.level + dot(&approximation.exponents, &shifts));
        }
        // A posynomial objective is known exactly, and its level is its value. The objective comes
        // right after the bounds.
        if let Some(sum) = self.posynomial_objective() {
            predicted_levels[bound_count] = sum_value(sum, &logarithms);
        }
        Ok(Proposal {
            logarithms,
            predicted_levels,
        })
    }

    /// The objective, if it is a posynomial to minimise. A GP needs no approximation of that. The
    /// empty sum is excluded, since it is 0 and has no logarithm.
    fn posynomial_objective(&self) -> Option<&'a Posynomial> {
        let is_minimised: bool =
            self.encoding.problem.objective.as_ref()?.direction == Direction::Minimize;
        let sum: &Posynomial = self.encoding.objective.as_ref()?;
        (is_minimised && !sum.is_empty()).then_some(sum)
    }

    /// Scales each distribution of a proposal to sum to 1, and solves the model there.
    fn normalise_and_evaluate(&mut self, proposal: &Proposal) -> Result<Iterate, NoIterate> {
        let mut point: Vec<f64> = self.encoding.normalised(&proposal.logarithms);
        // The next local GP takes logarithms, so no probability may be 0.
        for probability in &mut point[self.encoding.scheduler_variables.clone()] {
            *probability = probability.max(LEAST_VALUE);
        }

        // Normalising may have moved the valuation out of the region. Projecting restores the
        // ranges and the linear constraints, if need be by moving back towards the current point.
        let valuation: &mut [f64] = &mut point[..self.space.axes.len()];
        self.space.project(valuation, &self.current.point);
        if !self.space.meets_nonlinear_constraints(valuation) {
            return Err(NoIterate::OutsideRegion);
        }
        self.oracle
            .evaluate(&point, Gradients::Compute)
            .map_err(|_| NoIterate::EvaluationFailed)
    }

    /// Estimates each bound's curvature from the error of its approximation at a trial point.
    fn update_curvatures(&mut self, trial: &Iterate, proposal: &Proposal) {
        for (index, bound) in trial.bounds().iter().enumerate() {
            let error: f64 = bound.level - proposal.predicted_levels[index];
            self.curvatures[index] = error.max(0.0) / self.trust_region.radius().powi(2);
        }
    }

    /// Adjusts `t` by the quality of a step, and moves to the trial point if the step is accepted.
    fn judge_trial(&mut self, trial: Iterate, quality: f64) {
        if self.trust_region.judge_step(WHOLE_RADIUS, quality) == StepVerdict::Accepted {
            self.current = trial;
        }
        self.report_step();
    }

    fn reject_step(&mut self) {
        self.trust_region.reject_step(WHOLE_RADIUS);
        self.report_step();
    }

    fn report_step(&self) {
        let objective: Option<f64> = self.current.objective().map(|objective| objective.value);
        let violation: f64 = self.current.violation();
        tracing::debug!(
            iteration = self.iterations,
            objective,
            violation,
            radius = self.trust_region.radius(),
            "SCP step"
        );
        self.context.count_step(objective, violation);
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Budget;

    use super::*;
    use crate::nlp::Nlp;
    use crate::testing::{FailingOracle, assert_close, context, least_retry_probability};

    /// Runs both phases on an oracle that fails after some evaluations. Returns the reason and the
    /// last `p`.
    fn run(start: f64, curvature: f64, evaluations: usize) -> (StopReason, f64) {
        let problem = least_retry_probability();
        let budget = Budget::default();
        let context = context(&budget);
        let encoding = Encoding::new(&problem).unwrap();
        let space = Space::new(&problem);
        let nlp = Nlp::new(&encoding.problem, &budget).unwrap();
        let mut oracle = FailingOracle {
            inner: nlp.evaluator(&budget),
            evaluations,
        };
        let first = oracle.evaluate(&[start], Gradients::Compute).unwrap();

        let mut sequence = Sequence::new(&encoding, &space, oracle, &context, first);
        sequence.curvatures = vec![curvature];
        sequence.restore_feasibility();
        (sequence.optimise(), sequence.current.point[0])
    }

    #[test]
    fn a_sequence_reaches_the_optimum_from_either_side_of_the_bound() {
        for start in [0.11, 0.8] {
            let (reason, p) = run(start, 0.0, usize::MAX);
            assert!(reason.is_convergence());
            assert!((0.25..0.251).contains(&p), "{p}");
        }
    }

    #[test]
    fn local_programs_that_keep_failing_are_no_convergence() {
        assert_eq!(
            run(0.5, f64::INFINITY, usize::MAX),
            (StopReason::SolverFailed, 0.5)
        );
    }

    #[test]
    fn evaluations_that_keep_failing_are_no_convergence() {
        assert_eq!(run(0.5, 0.0, 1), (StopReason::SolverFailed, 0.5));
    }

    #[test]
    fn a_step_that_failures_made_short_does_not_end_the_sequence() {
        // With this curvature, no program has a solution until the radius is below 1e-4.
        let (reason, p) = run(0.5, 1e8, usize::MAX);
        assert!(reason.is_convergence());
        assert_close(&[p], &[0.25], 1e-3);
    }
}
