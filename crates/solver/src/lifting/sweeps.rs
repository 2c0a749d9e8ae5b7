//! Value iteration for parameter lifting, on boxes where policy iteration alone is unsafe.
//!
//! Nature, who chooses each row's probabilities within the box, may be able to make runs endless or
//! nearly so. Then the linear systems are singular, but Gauss-Seidel sweeps still converge.
//!
//! The sweeps imitate the checker. Each step is *inflated*, that is pushed outwards by a small
//! share of itself, to cover rounding. But an average never lies beyond all of its terms, so the
//! step is then limited by the outermost value of a successor. This keeps equal values exactly
//! equal, and so lets a bound settle a tie with its threshold.

use parasyn_model::{FunctionId, IdRange, NodeId, RowId, Side, Stop};
use parasyn_problem::qualitative::Termination;
use parasyn_problem::{Equations, Measure, Query};

use super::hull_rows::HullRows;
use crate::failure::Failure;
use crate::policy::{Rows, SolveOptions, Solver};
use crate::settings::lifting_sweeps::{FIRST_SWEEPS, MAX_SWEEPS};
use crate::system::EquationSystem;

/// What the sweeps for one bound need to know.
pub struct Sweeps<'a> {
    system: &'a EquationSystem,
    options: SolveOptions<'a>,
    /// Whether a step is limited by the successors' values. It is not if the proof needs a strict
    /// inequality on every cycle.
    is_limited: bool,
    /// The greatest value that the query can have.
    greatest_value: f64,
    /// Whether the value is the greatest fixed point, so that the sweeps start at 1 and not at 0.
    starts_high: bool,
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
    /// `termination` says how the proof for this side must show that runs end.
    pub fn new(
        query: &Query,
        system: &'a EquationSystem,
        termination: Termination,
        options: SolveOptions<'a>,
    ) -> Sweeps<'a> {
        Sweeps {
            system,
            options,
            is_limited: termination != Termination::Strictness,
            greatest_value: greatest_value(query),
            starts_high: matches!(query.measure, Measure::Probability { negated: true, .. }),
        }
    }

    /// Values that satisfy the inequalities of a bound on the rows' side.
    pub fn solve(&self, rows: &mut HullRows<'_>) -> Result<Solver, Failure> {
        let mut solver = Solver::new(self.system);
        solver.values[self.system.equations.unknowns()].fill(if self.starts_high {
            1.0
        } else {
            0.0
        });
        if self.converge(rows, &mut solver.values, FIRST_SWEEPS)? {
            return Ok(solver);
        }

        // Policy iteration may work from here. Further sweeps then put its result in shape.
        let mut accelerated: Solver = solver.clone();
        let end: NodeId = self.system.equations.node_end();
        if accelerated
            .solve(self.system, rows, end, self.options)
            .is_ok()
            && self.converge(rows, &mut accelerated.values, FIRST_SWEEPS)?
        {
            return Ok(accelerated);
        }

        // Values that move in from the side of the bound are a bound after any number of sweeps.
        let has_converged: bool = self.converge(rows, &mut solver.values, MAX_SWEEPS)?;
        if has_converged || self.starts_high == (rows.side == Side::Upper) {
            Ok(solver)
        } else {
            Err(Failure::TooManyRounds)
        }
    }

    /// Goes through all nodes, with up to `max_sweeps` sweeps for each SCC. True if all came to
    /// rest.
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

    /// Gives a node its new value. True if the old one was good enough.
    #[inline]
    fn update(&self, rows: &HullRows<'_>, node: NodeId, values: &mut [f64]) -> bool {
        let preferred: Side = self.options.direction.side();
        let best: InflatedStep = self
            .system
            .equations
            .rows(node)
            .map(|row| self.step(rows, row, values))
            .reduce(|first, second| InflatedStep {
                needed: preferred.extreme(first.needed, second.needed),
                full: preferred.extreme(first.full, second.full),
            })
            .unwrap_or_default();
        let old: f64 = std::mem::replace(&mut values[node], best.full);

        if rows.side.exceeds(&old, &best.full) {
            // The old value was a bound, and is good enough once it hardly gets tighter.
            (old - best.full).abs() <= self.options.tolerance * old
        } else {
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
