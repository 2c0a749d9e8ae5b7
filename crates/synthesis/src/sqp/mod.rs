//! Trust-region sequential quadratic programming from one start (Nocedal and Wright, Numerical Optimization, ch. 18).
//!
//! With objective `f`, bounds `g <= 0` and a quasi-Newton matrix `B`, a step `d` within the trust region minimises
//! `∇f·d + ½ dᵀBd` subject to `g + ∇g·d <= 0`. If no step can meet those, it minimises the largest `g + ∇g·d` instead.
//! It is taken if it lowers the merit `f + penalty · max(g, 0)`, and the region grows or shrinks by how well that
//! was foretold.

pub mod curvature;
mod local_program;

use std::collections::VecDeque;

use crate::context::SearchContext;
use crate::nlp::space::Space;
use crate::nlp::{FINE_TOLERANCE, Iterate, Measurement, Oracle};
use crate::sqp::curvature::{Curvature, MAX_DENSE, dot};
use crate::sqp::local_program::{Linearisation, LocalProgram, TrialStep};

/// How far inside its bounds an optimum is kept, so that rounding and the proof have room.
pub const ROOM: f64 = 3e-8;
/// How far inside its bounds a search without an objective aims.
const COMFORT: f64 = 0.02;
/// With more, one radius for all would push the axes that matter little into corners. Each then
/// gets its own at first, and a full quasi-Newton matrix only finishes the descent.
const FEW_AXES: usize = 5;
/// The radius with which the full matrix takes over, close to an optimum.
const FINISHING_RADIUS: f64 = 0.05;
/// A shorter step is lost in the error of the values.
const LEAST_RADIUS: f64 = 1e-8;
/// Smooth problems take a few dozen.
const MAX_STEPS: usize = 400;

/// A descent has stalled if it gains too little over some steps: their number, and the gain as a share of the
/// objective. A diagonal matrix converges more slowly than a full one, and need not finish the job.
const STALL_IF_DENSE: (usize, f64) = (15, 1e-9);
const STALL_IF_DIAGONAL: (usize, f64) = (20, 1e-6);
/// The same gain as a share of the violation, while no feasible point is known.
const STALL_IF_INFEASIBLE: f64 = 0.02;
/// A step that promises less is not tried: as a share of the objective, and of the violation, and absolutely.
const LEAST_GAIN: f64 = 1e-10;
const LEAST_RELIEF: (f64, f64) = (1e-6, 1e-12);

/// The penalty exceeds the bounds' multipliers by this factor, so that the merit's minimum is feasible.
const PENALTY_MARGIN: f64 = 1.5;
/// A trial point is evaluated to this share of what its step promises, and never more roughly than the second.
const TRIAL_TOLERANCE: (f64, f64) = (1e-3, 1e-5);
/// A step that gains less than this share of its promise is corrected, if it has left the bounds.
const POOR_QUALITY: f64 = 0.25;

/// A last point that lies at most this far beyond a bound is moved back inside.
const RESTORABLE: f64 = 0.01;
const MAX_RESTORING_STEPS: usize = 8;
/// The descent may have shrunk the trust region to less than the way back.
const RESTORING_RADIUS: f64 = 1e-3;
/// A restoring step aims this share of the violation further inside, since the bound is curved.
const OVERSHOOT: f64 = 0.01;
/// The linearisations of this many recent points serve as further models of a measurement with kinks.
const MEMORY: usize = 4;

#[derive(Clone, Debug)]
pub struct LocalOptimum {
    /// The best feasible sample or, if there was none, the least infeasible.
    pub sample: Iterate,
    /// The last weight of each measurement in the Lagrangian.
    pub weights: Vec<f64>,
    pub has_converged: bool,
}

/// How one iteration ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StepOutcome {
    /// A step was tried, and perhaps taken.
    Tried,
    /// No step promises anything.
    AtRest,
    /// No local program could be solved, which says nothing about the point.
    SolverFailed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Feasibility,
    Optimality,
}

/// The convex model around the current point.
struct LocalModel {
    /// Each must be at most 0.
    bounds: Vec<Linearisation>,
    /// The same with room to spare.
    limits: Vec<Linearisation>,
    objectives: Vec<Linearisation>,
}

struct Descent<'a, L> {
    oracle: &'a mut L,
    space: &'a Space,
    search: &'a SearchContext<'a>,
    current: Iterate,
    best: Iterate,
    recent: VecDeque<Iterate>,
    curvature: Curvature,
    phase: Phase,
    weights: Vec<f64>,
    /// The price of violation, in units of the objective.
    penalty: f64,
}

/// `None` if the start cannot be evaluated.
pub fn descend(
    oracle: &mut impl Oracle,
    space: &Space,
    start: &[f64],
    search: &SearchContext<'_>,
) -> Option<LocalOptimum> {
    let current: Iterate = oracle.sample(start, true)?;
    let mut descent = Descent {
        curvature: Curvature::new(space, start, space.dimension() <= FEW_AXES),
        weights: vec![0.0; current.measurements.len()],
        best: current.clone(),
        recent: VecDeque::new(),
        phase: Phase::Feasibility,
        penalty: 0.0,
        oracle,
        space,
        search,
        current,
    };
    let mut has_converged: bool = descent.run();
    if (FEW_AXES + 1..=MAX_DENSE).contains(&space.dimension()) {
        descent.curvature = Curvature::new(space, &descent.current.point, true);
        descent.curvature.radii.fill(FINISHING_RADIUS);
        has_converged = descent.run();
    }
    descent.oracle.set_tolerance(FINE_TOLERANCE);
    Some(LocalOptimum {
        sample: descent.best,
        weights: descent.weights,
        has_converged,
    })
}

impl<L: Oracle> Descent<'_, L> {
    /// Whether it came to rest, as opposed to running out of steps or time, or failing to solve its programs.
    fn run(&mut self) -> bool {
        let has_objective: bool = self.current.objective().is_some();
        let mut merits: Vec<f64> = Vec::new();
        let mut has_converged: bool = false;
        for _ in 0..MAX_STEPS {
            if self.search.budget.check().is_err() {
                return false;
            }
            let (phase, is_done) = (
                self.phase,
                !has_objective && self.current.violation() < -ROOM,
            );
            let is_at_rest: bool = is_done || self.curvature.widest_radius() < LEAST_RADIUS;
            let outcome: StepOutcome = if is_at_rest {
                StepOutcome::AtRest
            } else {
                self.step(has_objective, -COMFORT)
            };
            if outcome == StepOutcome::SolverFailed {
                break;
            }
            has_converged = outcome == StepOutcome::AtRest;
            merits.retain(|_| phase == self.phase);
            merits.push(self.merit(&self.current));
            has_converged |= self.has_stalled(&merits);
            if has_converged {
                break;
            }
        }
        if has_objective {
            self.restore_feasibility();
        }
        has_converged
    }

    /// The steps come from outside a curved bound, so the last may still lie just beyond it.
    fn restore_feasibility(&mut self) {
        for _ in 0..MAX_RESTORING_STEPS {
            let violation: f64 = self.current.violation();
            if is_roomy(&self.current) || violation >= RESTORABLE {
                return;
            }
            self.curvature
                .radii
                .iter_mut()
                .for_each(|radius| *radius = radius.max(RESTORING_RADIUS));
            self.step(false, -ROOM - OVERSHOOT * violation);
        }
    }

    fn has_stalled(&self, merits: &[f64]) -> bool {
        let (window, least_gain) = if self.curvature.is_dense() {
            STALL_IF_DENSE
        } else {
            STALL_IF_DIAGONAL
        };
        let Some([.., old]) = merits.get(..merits.len().saturating_sub(window)) else {
            return false;
        };
        let now: f64 = merits[merits.len() - 1];
        match self.phase {
            Phase::Feasibility => old - now <= STALL_IF_INFEASIBLE * now.max(0.0),
            Phase::Optimality => old - now <= least_gain * self.magnitude(),
        }
    }

    fn magnitude(&self) -> f64 {
        self.current.magnitude(self.oracle.scalings())
    }

    fn merit(&self, sample: &Iterate) -> f64 {
        match sample
            .objective()
            .filter(|_| self.phase == Phase::Optimality)
        {
            Some(objective) => {
                objective.level + self.penalty * (sample.violation() + ROOM).max(0.0)
            }
            None => sample.violation(),
        }
    }

    /// One iteration. The violation is lowered no further than `floor`.
    fn step(&mut self, may_optimise: bool, floor: f64) -> StepOutcome {
        let model: LocalModel = self.local_model();
        let optimising = may_optimise
            .then(|| {
                self.plan(
                    Phase::Optimality,
                    &model.objectives,
                    f64::NEG_INFINITY,
                    &model.limits,
                )
            })
            .flatten();
        let Some(mut planned) =
            optimising.or_else(|| self.plan(Phase::Feasibility, &model.bounds, floor, &[]))
        else {
            return StepOutcome::SolverFailed;
        };
        self.update_multipliers(&model, &planned);
        let forecast: f64 = self.forecast(&model, &planned.step);
        if self.phase == Phase::Optimality {
            self.update_penalty(forecast - model.objectives[0].level);
        }
        let merit: f64 = self.merit(&self.current);
        let promised: f64 = merit - forecast;
        if promised <= self.least_promise(merit) {
            return StepOutcome::AtRest;
        }

        self.oracle.set_tolerance(
            (TRIAL_TOLERANCE.0 * promised / self.magnitude())
                .clamp(FINE_TOLERANCE, TRIAL_TOLERANCE.1),
        );
        let mut trial: Option<Iterate> = self.visit(&planned.step);
        let is_poor = |trial: &&Iterate| {
            merit - self.merit(trial) < POOR_QUALITY * promised && trial.violation() > -ROOM
        };
        if let Some(overshot) = trial
            .as_ref()
            .filter(is_poor)
            .filter(|_| self.phase == Phase::Optimality)
            && let Some((corrected, better)) =
                self.second_order_correction(&model, &planned.step, overshot)
        {
            (planned, trial) = (corrected, Some(better));
        }

        let quality: f64 = trial
            .as_ref()
            .map_or(-1.0, |trial| (merit - self.merit(trial)) / promised);
        self.curvature.adapt(&planned.used, quality);
        if let Some(trial) = trial {
            self.absorb(trial, quality > 0.0);
        }
        self.search.count_step(
            self.best.objective().map(|objective| objective.value),
            self.current.violation(),
        );
        StepOutcome::Tried
    }

    fn local_model(&self) -> LocalModel {
        let is_bound = |each: &Linearisation| each.measurement < self.current.specification_count;
        let (bounds, objectives): (Vec<Linearisation>, Vec<Linearisation>) =
            self.linearisations().into_iter().partition(is_bound);
        let limits: Vec<Linearisation> = bounds
            .iter()
            .map(|bound| Linearisation {
                level: bound.level + ROOM,
                ..bound.clone()
            })
            .collect();
        LocalModel {
            bounds,
            limits,
            objectives,
        }
    }

    fn update_multipliers(&mut self, model: &LocalModel, planned: &TrialStep) {
        let objectives: &[Linearisation] = if self.phase == Phase::Optimality {
            &model.objectives
        } else {
            &[]
        };
        self.weights.fill(0.0);
        for (linearisation, multiplier) in objectives
            .iter()
            .chain(&model.bounds)
            .zip(&planned.multipliers)
        {
            self.weights[linearisation.measurement] += multiplier;
        }
    }

    /// The merit that the model expects after a step.
    fn forecast(&self, model: &LocalModel, step: &[f64]) -> f64 {
        let costs: &[Linearisation] = if self.phase == Phase::Optimality {
            &model.objectives
        } else {
            &model.bounds
        };
        costs
            .iter()
            .map(|cost| cost.after(step))
            .fold(f64::NEG_INFINITY, f64::max)
            + self.curvature.half_square(step)
    }

    /// High enough that a step back to the bounds pays, though the objective `rises` by it. It falls only slowly.
    fn update_penalty(&mut self, rises: f64) {
        let price: f64 = self.weights[..self.current.specification_count]
            .iter()
            .sum();
        let cost_of_return: f64 = rises / (self.current.violation() + ROOM).max(ROOM);
        self.penalty =
            (PENALTY_MARGIN * price.max(cost_of_return)).max((self.penalty * price).sqrt());
    }

    fn least_promise(&self, merit: f64) -> f64 {
        match self.phase {
            Phase::Optimality => LEAST_GAIN * self.magnitude(),
            Phase::Feasibility => LEAST_RELIEF.1 + LEAST_RELIEF.0 * merit.max(0.0),
        }
    }

    /// Along a curved bound a good step overshoots it. Linearisations that are shifted by that error bring it back.
    fn second_order_correction(
        &mut self,
        model: &LocalModel,
        step: &[f64],
        overshot: &Iterate,
    ) -> Option<(TrialStep, Iterate)> {
        let shifted = |limit: &Linearisation| Linearisation {
            level: overshot.measurements[limit.measurement].level + ROOM
                - dot(&limit.gradient, step),
            ..limit.clone()
        };
        let limits: Vec<Linearisation> = model.limits[..self.current.specification_count]
            .iter()
            .map(shifted)
            .collect();
        let corrected: TrialStep = self.plan(
            Phase::Optimality,
            &model.objectives,
            f64::NEG_INFINITY,
            &limits,
        )?;
        let trial: Iterate = self.visit(&corrected.step)?;
        (self.merit(&trial) < self.merit(overshot)).then_some((corrected, trial))
    }

    /// Enters `phase` if its program has a solution.
    fn plan(
        &mut self,
        phase: Phase,
        costs: &[Linearisation],
        floor: f64,
        limits: &[Linearisation],
    ) -> Option<TrialStep> {
        let mut fresh: Option<Curvature> = (phase != self.phase).then(|| self.curvature.clone());
        fresh.iter_mut().for_each(Curvature::forget);
        let curvature: &Curvature = fresh.as_ref().unwrap_or(&self.curvature);
        let planned: TrialStep = LocalProgram {
            space: self.space,
            point: &self.current.point,
            curvature,
            costs,
            floor,
            limits,
        }
        .solve(self.search.budget)?;
        if let Some(fresh) = fresh {
            (self.curvature, self.phase) = (fresh, phase);
        }
        Some(planned)
    }

    /// The current point's linearisations, one for each measurement, then those of recent points that lie below them.
    fn linearisations(&self) -> Vec<Linearisation> {
        let linearisation = |sample: &Iterate, measurement: usize| {
            let Measurement {
                level, gradient, ..
            } = &sample.measurements[measurement];
            let moved: f64 = self
                .curvature
                .axes
                .iter()
                .map(|&axis| gradient[axis] * (self.current.point[axis] - sample.point[axis]))
                .sum();
            Linearisation {
                measurement,
                level: level + moved,
                gradient: self
                    .curvature
                    .axes
                    .iter()
                    .map(|&axis| gradient[axis])
                    .collect(),
            }
        };
        let mut linearisations: Vec<Linearisation> = (0..self.weights.len())
            .map(|measurement| linearisation(&self.current, measurement))
            .collect();
        for (measurement, _) in self
            .oracle
            .scalings()
            .iter()
            .enumerate()
            .filter(|entry| entry.1.has_kinks)
        {
            let level: f64 = linearisations[measurement].level;
            linearisations.extend(
                self.recent
                    .iter()
                    .map(|sample| linearisation(sample, measurement))
                    .map(|linearisation| Linearisation {
                        level: level - (level - linearisation.level).abs(),
                        ..linearisation
                    }),
            );
        }
        linearisations
    }

    fn visit(&mut self, step: &[f64]) -> Option<Iterate> {
        let mut point: Vec<f64> = self.current.point.clone();
        self.curvature
            .axes
            .iter()
            .zip(step)
            .for_each(|(&axis, step)| {
                point[axis] = self.space.axes[axis].clamp(point[axis] + step)
            });
        self.space.pull_inside(&mut point, &self.current.point, 0.0);
        let sample: Iterate = self
            .space
            .admits(&point)
            .then(|| self.oracle.sample(&point, true))??;

        if (!is_roomy(&sample), sample.rank()) < (!is_roomy(&self.best), self.best.rank()) {
            self.best = sample.clone();
        }
        Some(sample)
    }

    /// Learns from a trial point, and moves there if it is accepted.
    fn absorb(&mut self, mut trial: Iterate, is_accepted: bool) {
        let (axes, current) = (&self.curvature.axes, &self.current);
        // A diagonal cannot hold the bounds' curvature, which couples all axes; it holds the objective's.
        let first: usize = if self.curvature.is_dense() {
            0
        } else {
            current.specification_count
        };
        let learns: bool = self.curvature.is_dense()
            || (self.phase == Phase::Optimality
                && self
                    .oracle
                    .scalings()
                    .last()
                    .is_some_and(|scaling| scaling.is_plain()));
        if learns {
            let change = |&axis: &usize| -> f64 {
                let differences = trial
                    .measurements
                    .iter()
                    .zip(&current.measurements)
                    .map(|(new, old)| new.gradient[axis] - old.gradient[axis]);
                differences
                    .zip(&self.weights)
                    .skip(first)
                    .map(|(difference, weight)| difference * weight)
                    .sum()
            };
            let step: Vec<f64> = axes
                .iter()
                .map(|&axis| trial.point[axis] - current.point[axis])
                .collect();
            let units: Vec<f64> = axes
                .iter()
                .map(|&axis| self.space.axes[axis].unit(current.point[axis]))
                .collect();
            let change: Vec<f64> = axes.iter().map(change).collect();
            self.curvature.learn(&step, &change, &units);
        }
        if is_accepted {
            std::mem::swap(&mut self.current, &mut trial);
        }
        self.recent.push_front(trial);
        self.recent.truncate(MEMORY);
    }
}

/// Whether a fair part of the room is left.
fn is_roomy(sample: &Iterate) -> bool {
    sample.violation() < -ROOM / 4.0
}

#[cfg(test)]
mod tests {
    use parasyn_model::Budget;

    use super::*;
    use crate::nlp::Nlp;
    use crate::testing::{context, least_retry_probability};

    #[test]
    fn a_descent_ends_just_inside_the_bound_from_either_side() {
        let problem = least_retry_probability();
        let budget = Budget::default();
        let nlp = Nlp::new(&problem, &budget).unwrap();
        for start in [0.11, 0.8] {
            let mut evaluator = nlp.evaluator(&budget);
            let optimum = descend(
                &mut evaluator,
                &Space::new(&problem),
                &[start],
                &context(&budget),
            )
            .unwrap();
            assert!(optimum.has_converged);
            assert!((0.25..0.250_001).contains(&optimum.sample.point[0]));
        }
    }
}
