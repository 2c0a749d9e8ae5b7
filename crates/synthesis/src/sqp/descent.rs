//! The iteration of sequential quadratic programming. The parent module states the mathematics.
//!
//! The *bounds* (the specifications) and the objective are measured as *levels* (see
//! [`crate::nlp`]): smaller is better, a bound holds if its level is at most 0, and the *violation*
//! is the largest level of a bound. An [`Oracle`] evaluates a point to *measurements*, each a level
//! with its gradient: one for each bound, and then one for the objective. An *axis* is a coordinate
//! of the point.
//!
//! Each iteration solves the *local program*, a quadratic model within the trust region. It
//! evaluates the resulting *trial* point, and moves there if that lowers the *merit*: the violation
//! in the feasibility phase, and the objective plus a penalty for violation in the optimality
//! phase.

use std::collections::VecDeque;

use parasyn_solver::Unsolved;

use super::hessian::{Hessian, HessianForm};
use super::local_model::{Linearisation, LocalModel};
use super::local_program::{LocalProgram, TrialStep};
use super::settings::{self, StallTest, TRUST_REGION};
use crate::conic::SolveError;
use crate::context::SearchContext;
use crate::nlp::{FINE_TOLERANCE, Gradients, Iterate, NoIterate, Oracle, Scaling, Space};
use crate::trust_region::{StepVerdict, StopReason, TrustRegion};

/// The result of one descent.
#[derive(Clone, Debug)]
pub struct LocalOptimum {
    /// The best feasible point that was evaluated or, if there was none, the least infeasible. A
    /// point that keeps a margin from the bounds is preferred: see `is_better_result`.
    pub iterate: Iterate,
    /// The weight of each measurement in the Lagrangian of the last local program, which need not
    /// be the one at `iterate`. The objective has the weight 0 if that program lowered the
    /// violation. All weights are 0 if no program was solved.
    pub multipliers: Vec<f64>,
    /// Why the descent ended. The point is a local optimum only if this is a kind of convergence.
    pub stop_reason: StopReason,
}

/// What the last step tried to lower.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The largest violation of a bound.
    Feasibility,
    /// The objective, subject to the bounds.
    Optimality,
}

/// The state of one descent.
struct Descent<'a, O> {
    /// Evaluates points.
    oracle: &'a mut O,
    /// The ranges and constraints that every point must meet.
    space: &'a Space,
    /// Gives the budget, and receives the progress.
    context: &'a SearchContext<'a>,
    /// The axes that steps may change. Steps, the Hessian and the trust region are indexed like
    /// this list.
    moving_axes: Vec<usize>,
    /// Limits the length of a step.
    trust_region: TrustRegion,
    /// The quasi-Newton estimate of the Hessian of this phase's Lagrangian.
    hessian: Hessian,
    /// The phase of the last local program that had a solution.
    phase: Phase,
    /// The point from which the next step starts.
    current: Iterate,
    /// The best point that was evaluated. It may be a trial point that was rejected.
    best: Iterate,
    /// The last few points besides the current one, newest first. A level that is a maximum over
    /// schedulers has kinks, so the local model also linearises it at these points.
    recent: VecDeque<Iterate>,
    /// The weight of each measurement in the Lagrangian.
    multipliers: Vec<f64>,
    /// The weight of the violation in the merit.
    penalty: f64,
}

/// Descends from `start` to a local optimum. Fails only if `start` cannot be evaluated.
pub fn descend(
    oracle: &mut impl Oracle,
    space: &Space,
    start: &[f64],
    context: &SearchContext<'_>,
) -> Result<LocalOptimum, Unsolved> {
    let current: Iterate = oracle.evaluate(start, Gradients::Compute)?;
    let mut descent = Descent::new(oracle, space, context, current);

    let mut stop_reason: StopReason = descent.run();
    // A diagonal Hessian ignores how the axes interact, so its descent may stall short of the
    // optimum. A second run with a dense one finishes it, unless there are too many axes for that.
    // If the first run has found the feasible point that was wanted, or exhausted the budget, the
    // second ends at once.
    if descent.hessian.form() == HessianForm::Diagonal
        && space.dimension() <= settings::MAX_DENSE_AXES
    {
        descent.switch_to_dense_hessian();
        stop_reason = descent.run();
    }
    tracing::debug!(
        ?stop_reason,
        violation = descent.best.violation(),
        "a descent ended"
    );

    // `try_step` has loosened the tolerance, and the caller goes on using the oracle.
    descent.oracle.set_tolerance(FINE_TOLERANCE);
    Ok(LocalOptimum {
        iterate: descent.best,
        multipliers: descent.multipliers,
        stop_reason,
    })
}

impl<'a, O: Oracle> Descent<'a, O> {
    /// Prepares a descent from `start`. With few axes it has a dense Hessian and one radius. With
    /// more, one radius would push the axes that matter little into corners, so each gets its own,
    /// and the Hessian is diagonal.
    fn new(
        oracle: &'a mut O,
        space: &'a Space,
        context: &'a SearchContext<'a>,
        start: Iterate,
    ) -> Descent<'a, O> {
        let moving_axes: Vec<usize> = space.moving_axes(&start.point);
        let form: HessianForm = if space.dimension() <= settings::FEW_AXES {
            HessianForm::Dense
        } else {
            HessianForm::Diagonal
        };
        let trust_region: TrustRegion = match form {
            HessianForm::Dense => TrustRegion::shared(&TRUST_REGION),
            HessianForm::Diagonal => TrustRegion::per_axis(&TRUST_REGION, moving_axes.len()),
        };
        Descent {
            oracle,
            space,
            context,
            trust_region,
            hessian: Hessian::empty(form, moving_axes.len()),
            moving_axes,
            phase: Phase::Feasibility,
            best: start.clone(),
            recent: VecDeque::new(),
            multipliers: vec![0.0; start.measurements.len()],
            penalty: 0.0,
            current: start,
        }
    }

    /// Prepares to finish the descent with a dense Hessian and one small radius.
    fn switch_to_dense_hessian(&mut self) {
        self.moving_axes = self.space.moving_axes(&self.current.point);
        self.hessian = Hessian::empty(HessianForm::Dense, self.moving_axes.len());
        self.trust_region = TrustRegion::with_radius(&TRUST_REGION, settings::FINISHING_RADIUS);
    }

    /// Iterates until there is a reason to stop, and then moves back inside the bounds if need be.
    /// Without an objective that would not help, since every step has already lowered the
    /// violation.
    fn run(&mut self) -> StopReason {
        let stop_reason: StopReason = self.iterate();
        if self.has_objective() && stop_reason != StopReason::BudgetExhausted {
            self.restore_feasibility();
        }
        stop_reason
    }

    /// Makes steps until there is a reason to stop.
    fn iterate(&mut self) -> StopReason {
        // The merit after each step of the current phase.
        let mut merits = Vec::<f64>::new();
        for _ in 0..TRUST_REGION.max_iterations {
            if let Some(reason) = self.reason_not_to_step() {
                return reason;
            }
            let previous_phase: Phase = self.phase;
            if let Err(reason) = self.step() {
                return reason;
            }

            if self.phase != previous_phase {
                merits.clear();
            }
            merits.push(self.merit(&self.current));
            if self.has_stalled(&merits) {
                // After repeated failed evaluations, `unless_failing` reports a failure instead,
                // since they may be what stalled the descent.
                return self.trust_region.unless_failing(StopReason::SmallProgress);
            }
        }
        StopReason::IterationLimit
    }

    /// Why the descent should end before another step, if it should.
    fn reason_not_to_step(&self) -> Option<StopReason> {
        if self.context.is_stopped() {
            return Some(StopReason::BudgetExhausted);
        }
        if !self.has_objective() && self.current.violation() < -TRUST_REGION.feasibility_margin {
            return Some(StopReason::Feasible);
        }
        if self.moving_axes.is_empty() {
            return Some(StopReason::Stationary);
        }
        self.trust_region.collapse()
    }

    /// True if the last steps together have lowered the merit too little.
    fn has_stalled(&self, merits: &[f64]) -> bool {
        let test: StallTest = match self.hessian.form() {
            HessianForm::Dense => settings::DENSE_STALL,
            HessianForm::Diagonal => settings::DIAGONAL_STALL,
        };
        if merits.len() <= test.steps {
            return false;
        }
        let latest: f64 = merits[merits.len() - 1];
        let gain: f64 = merits[merits.len() - 1 - test.steps] - latest;
        match self.phase {
            Phase::Feasibility => gain <= settings::INFEASIBLE_STALL_GAIN * latest.max(0.0),
            Phase::Optimality => gain <= test.relative_gain * self.objective_magnitude(),
        }
    }

    /// The iterates approach a curved bound from outside, so the last one may still violate it
    /// slightly, or lack the margin that rounding needs. A few steps of the feasibility phase move
    /// it inside. A point that is far outside is left alone.
    fn restore_feasibility(&mut self) {
        for _ in 0..settings::MAX_RESTORING_STEPS {
            let violation: f64 = self.current.violation();
            if is_safely_feasible(&self.current) || violation >= settings::MAX_RESTORABLE_VIOLATION
            {
                return;
            }
            self.trust_region.widen_to(settings::RESTORING_RADIUS);
            // Aim at the margin, and a little further inside to allow for the curvature.
            let floor: f64 =
                -TRUST_REGION.feasibility_margin - settings::RESTORING_OVERSHOOT * violation;
            if self.feasibility_step(&self.local_model(), floor).is_err() {
                return;
            }
        }
    }

    /// One iteration. It lowers the objective if some step meets the linearised bounds, tightened
    /// by the feasibility margin. If there is none, or the solver fails to find it, it lowers the
    /// violation. `self.phase` is set to match. An error means that no step was tried, and says
    /// why.
    fn step(&mut self) -> Result<(), StopReason> {
        let model: LocalModel = self.local_model();
        if self.has_objective()
            && let Ok(step) = self.solve_optimality_program(&model, &model.tightened_bounds)
        {
            return self.try_step(&model, step);
        }
        self.feasibility_step(&model, -TRUST_REGION.restoration_margin)
    }

    /// An iteration that lowers the violation, but no further than to `floor`.
    fn feasibility_step(&mut self, model: &LocalModel, floor: f64) -> Result<(), StopReason> {
        match self.solve_program(Phase::Feasibility, &model.bounds, floor, &[]) {
            Ok(step) => self.try_step(model, step),
            Err(_) => Err(StopReason::SolverFailed),
        }
    }

    /// Finds the step that lowers the objective most, subject to these linearised bounds.
    fn solve_optimality_program(
        &mut self,
        model: &LocalModel,
        bounds: &[Linearisation],
    ) -> Result<TrialStep, SolveError> {
        self.solve_program(
            Phase::Optimality,
            &model.objectives,
            f64::NEG_INFINITY,
            bounds,
        )
    }

    /// Solves the local program of a phase, and enters that phase if the program has a solution.
    ///
    /// The program minimises the maximum of `costs` and `floor`, plus the Hessian's quadratic term,
    /// while all `constraints` stay at most 0.
    fn solve_program(
        &mut self,
        phase: Phase,
        costs: &[Linearisation],
        floor: f64,
        constraints: &[Linearisation],
    ) -> Result<TrialStep, SolveError> {
        // The phases have different Lagrangians, so the Hessian of one is of no use in the other.
        let empty_hessian = Hessian::empty(self.hessian.form(), self.moving_axes.len());
        let changes_phase: bool = phase != self.phase;

        let program = LocalProgram {
            space: self.space,
            point: &self.current.point,
            moving_axes: &self.moving_axes,
            trust_region: &self.trust_region,
            hessian: if changes_phase {
                &empty_hessian
            } else {
                &self.hessian
            },
            costs,
            floor,
            constraints,
        };
        let step: TrialStep = program.solve(self.context.budget)?;

        if changes_phase {
            self.phase = phase;
            self.hessian = empty_hessian;
        }
        Ok(step)
    }

    /// Evaluates the solution of a local program, and accepts or rejects it.
    /// Stops without an evaluation if the step is predicted to gain next to nothing.
    fn try_step(&mut self, model: &LocalModel, mut step: TrialStep) -> Result<(), StopReason> {
        self.update_multipliers(model, &step);
        let predicted_merit: f64 = self.predicted_merit(model, &step.step);
        if self.phase == Phase::Optimality {
            // The first linearisation is the one at the current point, so this is the predicted
            // increase of the objective.
            self.update_penalty(predicted_merit - model.objectives[0].level);
        }
        let merit: f64 = self.merit(&self.current);
        let predicted_gain: f64 = merit - predicted_merit;
        if predicted_gain <= self.min_predicted_gain(merit) {
            return Err(self.trust_region.unless_failing(StopReason::Stationary));
        }

        // The trial need only be evaluated accurately enough to see the predicted gain. The
        // tolerance is relative, hence the division. Both phases use the objective's magnitude,
        // which is 1 unless the objective is a function of the parameters.
        let tolerance: f64 =
            settings::TRIAL_TOLERANCE_SHARE * predicted_gain / self.objective_magnitude();
        self.oracle
            .set_tolerance(tolerance.clamp(FINE_TOLERANCE, settings::MAX_TRIAL_TOLERANCE));
        match self.evaluate_after(&step.step) {
            Ok(mut trial) => {
                let is_poor: bool =
                    merit - self.merit(&trial) < TRUST_REGION.poor_quality * predicted_gain;
                let crosses_bound: bool = trial.violation() > -TRUST_REGION.feasibility_margin;
                if self.phase == Phase::Optimality && is_poor && crosses_bound {
                    self.correct_to_second_order(model, &mut step, &mut trial);
                }
                let quality: f64 = (merit - self.merit(&trial)) / predicted_gain;
                self.judge_trial(trial, &step.usage, quality);
            }
            Err(NoIterate::OutsideRegion) => self.trust_region.reject_step(&step.usage),
            Err(NoIterate::EvaluationFailed) => self.trust_region.record_failure(&step.usage),
        }

        let best_objective: Option<f64> = self.best.objective().map(|objective| objective.value);
        self.context
            .count_step(best_objective, self.current.violation());
        Ok(())
    }

    /// A good step along a curved bound crosses that bound, and the penalty may then reject it (the
    /// Maratos effect). So the program is solved again, with the bounds shifted by the observed
    /// error. The new step and its trial point replace the given ones if the merit is lower there.
    fn correct_to_second_order(
        &mut self,
        model: &LocalModel,
        step: &mut TrialStep,
        trial: &mut Iterate,
    ) {
        let shifted_bounds: Vec<Linearisation> = model.bounds_shifted_to(trial, &step.step);
        let Ok(corrected_step) = self.solve_optimality_program(model, &shifted_bounds) else {
            return;
        };
        let Ok(corrected_trial) = self.evaluate_after(&corrected_step.step) else {
            return;
        };
        if self.merit(&corrected_trial) < self.merit(trial) {
            *step = corrected_step;
            *trial = corrected_trial;
        }
    }

    /// Evaluates the point to which a step leads, and keeps it if it is the best so far.
    fn evaluate_after(&mut self, step: &[f64]) -> Result<Iterate, NoIterate> {
        let mut point: Vec<f64> = self.current.point.clone();
        for (&axis, change) in self.moving_axes.iter().zip(step) {
            point[axis] = self.space.axes[axis].clamp(point[axis] + change);
        }
        // Shorten the step if it crosses a linear constraint of the region. The constraint need
        // keep no share of its current slack, so the step may go almost up to it.
        let kept_share: f64 = 0.0;
        self.space
            .pull_inside(&mut point, &self.current.point, kept_share);
        if !self.space.meets_nonlinear_constraints(&point) {
            return Err(NoIterate::OutsideRegion);
        }

        let trial: Iterate = self
            .oracle
            .evaluate(&point, Gradients::Compute)
            .map_err(|_| NoIterate::EvaluationFailed)?;
        if is_better_result(&trial, &self.best) {
            self.best = trial.clone();
        }
        Ok(trial)
    }

    /// Resizes the trust region, updates the Hessian, and moves to the trial point if it is
    /// accepted. `usage` is the step along each axis as a fraction of the radius, and `quality` is
    /// the actual gain in merit divided by the predicted one.
    fn judge_trial(&mut self, trial: Iterate, usage: &[f64], quality: f64) {
        let verdict: StepVerdict = self.trust_region.judge_step(usage, quality);
        tracing::debug!(phase = ?self.phase, quality, ?verdict, radius = self.trust_region.radius(), "SQP step");
        // A rejected trial shows the curvature just as well as an accepted one.
        self.update_hessian(&trial);

        let not_current: Iterate = match verdict {
            StepVerdict::Accepted => std::mem::replace(&mut self.current, trial),
            StepVerdict::Rejected => trial,
        };
        self.recent.push_front(not_current);
        self.recent.truncate(settings::RECENT_POINTS);
    }

    /// Updates the Hessian from the change of the Lagrangian's gradient on the way to `trial`.
    fn update_hessian(&mut self, trial: &Iterate) {
        // The curvature of a query couples all axes, which a diagonal cannot express. So a diagonal
        // matrix models only an objective that is a function of the parameters, such as a repair's
        // cost.
        let has_function_objective: bool = self.phase == Phase::Optimality
            && self
                .oracle
                .scalings()
                .last()
                .is_some_and(Scaling::is_linear);
        // The Hessian models the measurements from this index on. The objective's is the last.
        let first_modelled: usize = match self.hessian.form() {
            HessianForm::Dense => 0,
            HessianForm::Diagonal if has_function_objective => self.current.specification_count,
            HessianForm::Diagonal => return,
        };

        let mut step = Vec::<f64>::with_capacity(self.moving_axes.len());
        let mut gradient_change = Vec::<f64>::with_capacity(self.moving_axes.len());
        let mut unit_lengths = Vec::<f64>::with_capacity(self.moving_axes.len());
        for &axis in &self.moving_axes {
            let weighted_changes = (first_modelled..self.multipliers.len()).map(|index| {
                let new: f64 = trial.measurements[index].gradient[axis];
                let old: f64 = self.current.measurements[index].gradient[axis];
                (new - old) * self.multipliers[index]
            });
            step.push(trial.point[axis] - self.current.point[axis]);
            gradient_change.push(weighted_changes.sum());
            unit_lengths.push(self.space.axes[axis].unit_length(self.current.point[axis]));
        }
        self.hessian.update(&step, &gradient_change, &unit_lengths);
    }

    /// Sets the multiplier of each measurement to the sum over its linearisations.
    fn update_multipliers(&mut self, model: &LocalModel, step: &TrialStep) {
        // `step.multipliers` lists the local program's costs and then its constraints. These are
        // the objectives and the bounds in the optimality phase. In the other, the bounds are the
        // costs.
        let objectives: &[Linearisation] = match self.phase {
            Phase::Optimality => &model.objectives,
            Phase::Feasibility => &[],
        };
        let linearisations = objectives.iter().chain(&model.bounds);
        self.multipliers.fill(0.0);
        for (linearisation, multiplier) in linearisations.zip(&step.multipliers) {
            self.multipliers[linearisation.measurement] += multiplier;
        }
    }

    /// Makes the penalty so large that a step back inside the bounds lowers the merit, even though
    /// it raises the objective by `objective_increase`.
    fn update_penalty(&mut self, objective_increase: f64) {
        let margin: f64 = TRUST_REGION.feasibility_margin;
        let multiplier_sum: f64 = self.multipliers[..self.current.specification_count]
            .iter()
            .sum();
        // The step removes the excess `violation + margin` from the merit, so the penalty must
        // outweigh the increase per unit of excess. The `max` keeps the divisor positive.
        let increase_per_violation: f64 =
            objective_increase / (self.current.violation() + margin).max(margin);
        let needed: f64 = settings::PENALTY_FACTOR * multiplier_sum.max(increase_per_violation);

        // A penalty that is too large falls only to its geometric mean with `multiplier_sum`, so
        // that the merits of successive steps stay comparable.
        let decayed: f64 = (self.penalty * multiplier_sum).sqrt();
        self.penalty = needed.max(decayed);
    }

    /// The function that a step must lower in the current phase.
    fn merit(&self, iterate: &Iterate) -> f64 {
        match (self.phase, iterate.objective()) {
            (Phase::Optimality, Some(objective)) => {
                let excess: f64 = (iterate.violation() + TRUST_REGION.feasibility_margin).max(0.0);
                objective.level + self.penalty * excess
            }
            _ => iterate.violation(),
        }
    }

    /// The merit that the local model predicts after a step. It has no penalty term, since a step
    /// of the optimality phase meets the linearised bounds.
    fn predicted_merit(&self, model: &LocalModel, step: &[f64]) -> f64 {
        let costs: &[Linearisation] = match self.phase {
            Phase::Optimality => &model.objectives,
            Phase::Feasibility => &model.bounds,
        };
        let largest: f64 = costs
            .iter()
            .map(|cost| cost.level_after(step))
            .fold(f64::NEG_INFINITY, f64::max);
        largest + self.hessian.quadratic_term(step)
    }

    /// A step with at most this predicted gain is not worth an evaluation.
    fn min_predicted_gain(&self, merit: f64) -> f64 {
        match self.phase {
            Phase::Optimality => settings::MIN_OBJECTIVE_GAIN * self.objective_magnitude(),
            Phase::Feasibility => {
                settings::MIN_ABSOLUTE_VIOLATION_GAIN
                    + settings::MIN_RELATIVE_VIOLATION_GAIN * merit.max(0.0)
            }
        }
    }

    /// The linearisations of the bounds and the objective around the current point.
    fn local_model(&self) -> LocalModel {
        LocalModel::new(
            &self.current,
            &self.recent,
            self.oracle.scalings(),
            &self.moving_axes,
        )
    }

    fn has_objective(&self) -> bool {
        self.current.objective().is_some()
    }

    /// The number by which a change of the objective's level is divided to give a relative change.
    fn objective_magnitude(&self) -> f64 {
        self.current.objective_magnitude(self.oracle.scalings())
    }
}

/// True if the point is far enough inside the bounds to be rounded and proven.
fn is_safely_feasible(iterate: &Iterate) -> bool {
    iterate.violation() < -TRUST_REGION.feasibility_margin * settings::SAFE_SHARE_OF_MARGIN
}

/// True if `one` is the better result. A safely feasible point beats any that is not. Otherwise the
/// rank decides: feasible points come first, by their objective, and then the others, by their
/// violation.
fn is_better_result(one: &Iterate, other: &Iterate) -> bool {
    if is_safely_feasible(one) != is_safely_feasible(other) {
        return is_safely_feasible(one);
    }
    one.rank() < other.rank()
}
