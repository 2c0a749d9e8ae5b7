//! Value iteration for parameter lifting, on boxes where policy iteration alone is unsafe.
//!
//! Nature, who chooses each row's probabilities within the box, may be able to make runs endless or
//! nearly so. Then the linear systems are singular, but Gauss-Seidel sweeps still converge.
//!
//! A *row* is one choice of a node, and its *step* is `r + Σ P(t) v(t)`. The sweeps must give
//! values that pass the checker, which rounds each step *outwards*: up for an upper bound, and down
//! for a lower one. So each step is *inflated*, that is pushed outwards by a small share of itself.
//!
//! But an average never lies beyond all of its terms. So, as in the checker, the step is then
//! limited by the outermost value of a successor. This keeps equal values exactly equal, and so a
//! bound can be proven even if the value equals the threshold.

use parasyn_model::doubles::SideSign;
use parasyn_model::{FunctionId, IdRange, NodeId, RowId, Side, Stop};
use parasyn_numerics::Equations;
use parasyn_numerics::qualitative::Termination;
use parasyn_problem::{Measure, Query};

use super::hull_rows::HullRows;
use crate::failure::Failure;
use crate::policy::{Rows, SolveOptions, Solver};
use crate::settings::lifting_sweeps::{FIRST_SWEEPS, MAX_SWEEPS};
use crate::system::EquationSystem;

/// What the sweeps for one bound need to know.
pub struct Sweeps<'a> {
    system: &'a EquationSystem,
    options: SolveOptions<'a>,
    /// Whether a step is limited by the successors' values. That can undo the inflation, so it is
    /// not done if the proof needs a strict inequality on every cycle.
    is_limited: bool,
    /// The greatest value that the query can have.
    greatest_value: f64,
    /// The value at which the sweeps start if the greatest fixed point is wanted, as for one minus
    /// the probability of an until. Otherwise they start at 0.
    high_start: Option<f64>,
}

/// The step of a row or node, with two sizes of inflation.
#[derive(Clone, Copy, Default)]
struct InflatedStep {
    /// With half the inflation, which is enough for the checker.
    needed: f64,
    /// With all of it, so that later sweeps may move the successors a little.
    full: f64,
}

impl<'a> Sweeps<'a> {
    /// `termination` says how the proof for this side must show that runs end. `ceiling` is a
    /// number above all values, if one is known.
    pub fn new(
        query: &Query,
        system: &'a EquationSystem,
        termination: Termination,
        ceiling: Option<f64>,
        options: SolveOptions<'a>,
    ) -> Sweeps<'a> {
        Sweeps {
            system,
            options,
            is_limited: termination != Termination::Strictness,
            greatest_value: greatest_value(query),
            high_start: match query.measure {
                Measure::Probability { negated, .. } => negated.then_some(1.0),
                // From below, a cycle without rewards would keep the value 0.
                Measure::RewardUntil { .. } => ceiling,
                Measure::TotalReward { .. } => None,
            },
        }
    }

    /// A solver whose `values` are meant to satisfy the Bellman inequalities for a bound on
    /// `rows.side`.
    pub fn solve(&self, rows: &mut HullRows<'_>) -> Result<Solver, Failure> {
        let mut solver = Solver::new(self.system);
        solver.values[self.system.equations.unknowns()].fill(self.high_start.unwrap_or(0.0));
        if self.converge(rows, &mut solver.values, FIRST_SWEEPS)? {
            return Ok(solver);
        }

        // The first sweeps may have led nature away from endless runs, so try policy iteration on a
        // copy. Its values are not limited by those of the successors, so sweeps must follow. If it
        // fails because the budget is spent, the sweeps below report that.
        let mut accelerated: Solver = solver.clone();
        let end: NodeId = self.system.equations.node_end();
        if accelerated
            .solve(self.system, rows, end, self.options)
            .is_ok()
            && self.converge(rows, &mut accelerated.values, FIRST_SWEEPS)?
        {
            return Ok(accelerated);
        }

        // An upper bound that starts high, or a lower bound that starts at 0, is a bound after any
        // number of sweeps. So it need not converge.
        let has_converged: bool = self.converge(rows, &mut solver.values, MAX_SWEEPS)?;
        if has_converged || self.high_start.is_some() == (rows.side == Side::Upper) {
            Ok(solver)
        } else {
            Err(Failure::TooManyRounds)
        }
    }

    /// Updates all nodes, successors first, with up to `max_sweeps` sweeps for each SCC. True if
    /// each SCC came *to rest*: in its last sweep, `update` found every old value good enough.
    fn converge(
        &self,
        rows: &HullRows<'_>,
        values: &mut [f64],
        max_sweeps: usize,
    ) -> Result<bool, Stop> {
        let mut are_all_at_rest = true;
        for segment in self.system.segments(self.system.equations.node_end()) {
            for node in segment.acyclic {
                self.update(rows, node, values);
            }
            if let Some(scc) = segment.scc {
                let nodes: IdRange<NodeId> = self.system.sccs[scc].nodes.clone();
                are_all_at_rest &= self.converge_on_scc(rows, nodes, values, max_sweeps)?;
            }
        }
        self.options.budget.check()?;
        Ok(are_all_at_rest)
    }

    fn converge_on_scc(
        &self,
        rows: &HullRows<'_>,
        nodes: IdRange<NodeId>,
        values: &mut [f64],
        max_sweeps: usize,
    ) -> Result<bool, Stop> {
        for _ in 0..max_sweeps {
            let mut is_at_rest = true;
            for node in nodes.clone() {
                is_at_rest &= self.update(rows, node, values);
            }
            if is_at_rest {
                return Ok(true);
            }
            self.options.budget.check()?;
        }
        Ok(false)
    }

    /// Gives a node the fully inflated step of its best row. True if the old value was good enough:
    /// it satisfied the node's inequality with at least half the inflation, and the new value is
    /// not tighter by more than the share `tolerance`.
    #[inline]
    fn update(&self, rows: &HullRows<'_>, node: NodeId, values: &mut [f64]) -> bool {
        let scheduler_side: Side = self.options.direction.side();
        let best: InflatedStep = self
            .system
            .equations
            .rows(node)
            .map(|row| self.step(rows, row, values))
            .reduce(|first, second| InflatedStep {
                needed: scheduler_side.extreme(first.needed, second.needed),
                full: scheduler_side.extreme(first.full, second.full),
            })
            .unwrap_or_default();
        let old: f64 = std::mem::replace(&mut values[node], best.full);

        if rows.side.exceeds(&old, &best.full) {
            // The old value was a bound, and is good enough once it hardly gets tighter.
            (old - best.full).abs() <= self.options.tolerance * old
        } else {
            // The value moves outwards. The old one is good enough if it covers half the inflation.
            !rows.side.exceeds(&best.needed, &old)
        }
    }

    /// The step of one row, at the probabilities that nature prefers.
    #[inline]
    fn step(&self, rows: &HullRows<'_>, row: RowId, values: &[f64]) -> InflatedStep {
        let plain: f64 = rows.extreme_step(row, values);
        let inflated: f64 = self.options.inflate(plain);
        let limit: f64 = self.limit(row, rows.side, values);
        let inwards: Side = rows.side.opposite();
        InflatedStep {
            needed: inwards
                .extreme((plain + inflated) / 2.0, limit)
                .clamp(0.0, self.greatest_value),
            full: inwards
                .extreme(inflated, limit)
                .clamp(0.0, self.greatest_value),
        }
    }

    /// The value beyond which a bound on `side` need not be pushed in this row. It may be infinite.
    #[inline]
    fn limit(&self, row: RowId, side: Side, values: &[f64]) -> f64 {
        let equations: &Equations = &self.system.equations;
        let unlimited: f64 = side.sign() * f64::INFINITY;

        // A reward can lift a step above all successors, but never takes it below them.
        let may_exceed: bool = side == Side::Upper && equations.rewards[row] != FunctionId::ZERO;
        if !self.is_limited || may_exceed {
            return unlimited;
        }
        equations.targets[equations.edges(row)]
            .iter()
            .map(|&successor| values[successor])
            .reduce(|first, second| side.extreme(first, second))
            .unwrap_or(unlimited)
    }
}

/// The greatest value that a query can have.
pub fn greatest_value(query: &Query) -> f64 {
    if query.is_probability() {
        1.0
    } else {
        f64::INFINITY
    }
}
