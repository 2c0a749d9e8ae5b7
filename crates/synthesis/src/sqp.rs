//! Sequential convex programming from one start.
//!
//! While the linearisations of the bounds cannot be met within the trust region, a step lowers the worst
//! violation. Otherwise it lowers the objective subject to them.

use std::collections::VecDeque;

use crate::SearchContext;
use crate::curvature::{Curvature, MAX_DENSE, dot};
use crate::local_program::{Linearisation, LocalProgram, TrialStep};
use crate::nlp::{FINE_TOLERANCE, Iterate, Measurement, Oracle};
use crate::space::Space;

/// How far inside its bounds an optimum is kept, so that rounding and the proof have room.
pub const ROOM: f64 = 3e-8;
/// How far inside its bounds a search without an objective aims.
const COMFORT: f64 = 0.02;
/// With more, one radius for all would push the axes that matter little into corners. Each then
/// gets its own at first, and a full quasi-Newton matrix only finishes the descent.
const FEW_AXES: usize = 5;
const MAX_STEPS: usize = 400;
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

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    Feasibility,
    Optimality,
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
        descent.curvature.radii.fill(0.05);
        has_converged = descent.run();
    }
    descent.oracle.set_tolerance(FINE_TOLERANCE);
    Some(LocalOptimum { sample: descent.best, weights: descent.weights, has_converged })
}

impl<L: Oracle> Descent<'_, L> {
    fn run(&mut self) -> bool {
        let has_objective: bool = self.current.objective().is_some();
        let mut merits: Vec<f64> = Vec::new();
        let mut has_converged: bool = false;
        for _ in 0..MAX_STEPS {
            if self.search.budget.check().is_err() {
                return false;
            }
            let (phase, is_done) = (self.phase, !has_objective && self.current.violation() < -ROOM);
            if is_done
                || self.curvature.axes.is_empty()
                || self.curvature.widest_radius() < 1e-8
                || !self.step(has_objective, -COMFORT)
            {
                has_converged = true;
                break;
            }
            merits.retain(|_| phase == self.phase);
            merits.push(self.merit(&self.current));
            if self.has_stalled(&merits) {
                has_converged = true;
                break;
            }
        }
        // The steps come from outside a curved bound, so the last may still lie just beyond it.
        for _ in 0..8 {
            let violation: f64 = self.current.violation();
            if !has_objective || !(-ROOM / 4.0..0.01).contains(&violation) {
                break;
            }
            self.curvature.radii.iter_mut().for_each(|radius| *radius = radius.max(1e-3));
            self.step(false, -ROOM - 0.01 * violation);
        }
        has_converged
    }

    fn has_stalled(&self, merits: &[f64]) -> bool {
        let window: usize = if self.curvature.is_dense() { 15 } else { 20 };
        let Some([.., old]) = merits.get(..merits.len().saturating_sub(window)) else {
            return false;
        };
        let now: f64 = merits[merits.len() - 1];
        let small: f64 = if self.curvature.is_dense() { 1e-9 } else { 1e-6 };
        old - now <= if self.phase == Phase::Feasibility { 0.02 * now.max(0.0) } else { small * self.magnitude() }
    }

    fn magnitude(&self) -> f64 {
        self.current
            .objective()
            .zip(self.oracle.scalings().last())
            .map_or(1.0, |(objective, scaling)| scaling.magnitude(objective))
    }

    fn merit(&self, sample: &Iterate) -> f64 {
        match sample.objective().filter(|_| self.phase == Phase::Optimality) {
            Some(objective) => objective.level + self.penalty * (sample.violation() + ROOM).max(0.0),
            None => sample.violation(),
        }
    }

    /// False once no step promises anything.
    fn step(&mut self, may_optimise: bool, floor: f64) -> bool {
        let (mut bounds, objectives): (Vec<Linearisation>, Vec<Linearisation>) = self
            .linearisations()
            .into_iter()
            .partition(|linearisation| linearisation.measurement < self.current.requirement_count);
        let limits: Vec<Linearisation> = bounds
            .iter()
            .map(|linearisation| Linearisation { level: linearisation.level + ROOM, ..linearisation.clone() })
            .collect();
        let optimising: Option<TrialStep> =
            may_optimise.then(|| self.plan(Phase::Optimality, &objectives, f64::NEG_INFINITY, &limits)).flatten();
        let Some(mut planned) = optimising.or_else(|| self.plan(Phase::Feasibility, &bounds, floor, &[])) else {
            return false;
        };
        let is_optimising: bool = self.phase == Phase::Optimality;
        if is_optimising {
            bounds = objectives.iter().chain(&limits).cloned().collect();
        }
        self.weights.fill(0.0);
        bounds
            .iter()
            .zip(&planned.multipliers)
            .for_each(|(linearisation, multiplier)| self.weights[linearisation.measurement] += multiplier);
        let highest = |linearisations: &[Linearisation]| {
            linearisations
                .iter()
                .map(|linearisation| linearisation.after(&planned.step))
                .fold(f64::NEG_INFINITY, f64::max)
        };
        let forecast: f64 =
            highest(if is_optimising { &objectives } else { &bounds }) + self.curvature.half_square(&planned.step);
        if is_optimising {
            let price: f64 = self.weights[..self.current.requirement_count].iter().sum();
            let cost_of_return: f64 = (forecast - objectives[0].level) / (self.current.violation() + ROOM).max(ROOM);
            self.penalty = (1.5 * price.max(cost_of_return)).max((self.penalty * price).sqrt());
        }
        let merit: f64 = self.merit(&self.current);
        let promised: f64 = merit - forecast;
        if promised <= if is_optimising { 1e-10 * self.magnitude() } else { 1e-12 + 1e-6 * merit.max(0.0) } {
            return false;
        }
        self.oracle.set_tolerance((1e-3 * promised / self.magnitude()).clamp(FINE_TOLERANCE, 1e-5));
        let mut trial: Option<Iterate> = self.visit(&planned.step);
        if let Some(first) = trial
            .as_ref()
            .filter(|first| is_optimising && merit - self.merit(first) < 0.25 * promised && first.violation() > -ROOM)
        {
            // Along a curved bound a good step overshoots it; linearisations shifted by that error bring it back.
            let shifted = |linearisation: &Linearisation| Linearisation {
                level: first.measurements[linearisation.measurement].level + ROOM
                    - dot(&linearisation.gradient, &planned.step),
                ..linearisation.clone()
            };
            let limits: Vec<Linearisation> = limits[..self.current.requirement_count].iter().map(shifted).collect();
            if let Some(corrected) = self.plan(Phase::Optimality, &objectives, f64::NEG_INFINITY, &limits)
                && let Some(second) =
                    self.visit(&corrected.step).filter(|second| self.merit(second) < self.merit(first))
            {
                (planned, trial) = (corrected, Some(second));
            }
        }
        let quality: f64 = trial.as_ref().map_or(-1.0, |trial| (merit - self.merit(trial)) / promised);
        self.curvature.adapt(&planned.used, quality);
        if let Some(trial) = trial {
            self.absorb(trial, quality > 0.0);
        }
        self.search.count_step(self.best.objective().map(|objective| objective.value), self.current.violation());
        true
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
        let planned: TrialStep =
            LocalProgram { space: self.space, point: &self.current.point, curvature, costs, floor, limits }
                .solve(self.search.budget)?;
        if let Some(fresh) = fresh {
            (self.curvature, self.phase) = (fresh, phase);
        }
        Some(planned)
    }

    /// The current point's linearisations, one for each measurement, then those of recent points that lie below them.
    fn linearisations(&self) -> Vec<Linearisation> {
        let linearisation = |sample: &Iterate, measurement: usize| {
            let Measurement { level, gradient, .. } = &sample.measurements[measurement];
            let moved: f64 = self
                .curvature
                .axes
                .iter()
                .map(|&axis| gradient[axis] * (self.current.point[axis] - sample.point[axis]))
                .sum();
            Linearisation {
                measurement,
                level: level + moved,
                gradient: self.curvature.axes.iter().map(|&axis| gradient[axis]).collect(),
            }
        };
        let mut linearisations: Vec<Linearisation> =
            (0..self.weights.len()).map(|measurement| linearisation(&self.current, measurement)).collect();
        for (measurement, _) in self.oracle.scalings().iter().enumerate().filter(|entry| entry.1.has_kinks) {
            let level: f64 = linearisations[measurement].level;
            linearisations.extend(self.recent.iter().map(|sample| linearisation(sample, measurement)).map(
                |linearisation| Linearisation { level: level - (level - linearisation.level).abs(), ..linearisation },
            ));
        }
        linearisations
    }

    fn visit(&mut self, step: &[f64]) -> Option<Iterate> {
        let mut point: Vec<f64> = self.current.point.clone();
        self.curvature
            .axes
            .iter()
            .zip(step)
            .for_each(|(&axis, step)| point[axis] = self.space.axes[axis].clamp(point[axis] + step));
        self.space.pull_inside(&mut point, &self.current.point, 0.0);
        let sample: Iterate = self.space.admits(&point).then(|| self.oracle.sample(&point, true))??;
        let is_roomy = |sample: &Iterate| sample.violation() < -ROOM / 4.0;
        if (!is_roomy(&sample), sample.rank()) < (!is_roomy(&self.best), self.best.rank()) {
            self.best = sample.clone();
        }
        Some(sample)
    }

    fn absorb(&mut self, mut trial: Iterate, is_accepted: bool) {
        let (axes, current) = (&self.curvature.axes, &self.current);
        // A diagonal cannot hold the bounds' curvature, which couples all axes; it holds the objective's.
        let first: usize = if self.curvature.is_dense() { 0 } else { current.requirement_count };
        let learns: bool = self.curvature.is_dense()
            || (self.phase == Phase::Optimality
                && self.oracle.scalings().last().is_some_and(|scaling| scaling.is_plain()));
        if learns {
            let change = |&axis: &usize| -> f64 {
                let differences = trial
                    .measurements
                    .iter()
                    .zip(&current.measurements)
                    .map(|(new, old)| new.gradient[axis] - old.gradient[axis]);
                differences.zip(&self.weights).skip(first).map(|(difference, weight)| difference * weight).sum()
            };
            let step: Vec<f64> = axes.iter().map(|&axis| trial.point[axis] - current.point[axis]).collect();
            let units: Vec<f64> = axes.iter().map(|&axis| self.space.axes[axis].unit(current.point[axis])).collect();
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
