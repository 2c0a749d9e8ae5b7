//! Parameter lifting (Quatmann, Dehnert, Jansen, Junges and Katoen, ATVA 2016).
//!
//! Nature picks, in every row anew, the point of the box that pushes the value outwards. The value of that game bounds
//! the value at every single point.

use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, FunctionTable, Interval, Rational, Side, Stop, Tape};
use parasyn_problem::lifting::{Hull, Lifting};
use parasyn_problem::proof::BoxProof;
use parasyn_problem::qualitative::Termination;
use parasyn_problem::subdivision::Averaging;
use parasyn_problem::support::{Support, SupportTest};
use parasyn_problem::{Domain, Equations, Measure, Query};
use rustc_hash::FxHashMap;

use crate::boxes::method::{BoxMethod, BoxNotes};
use crate::boxes::task::{BoxBound, BoxTask};
use crate::linear::shape::SMALL;
use crate::policy::options::{SolveOptions, Unsolved};
use crate::policy::proofs::least_slack;
use crate::policy::rows::Rows;
use crate::policy::solver::Solver;
use crate::policy::zero_reward::{plateaus, solved_for_plateaus};
use crate::system::equation_system::{EquationSystem, Plateaus, Reduction};

const SLACK: f64 = 1e-12;
/// Where transitions may vanish, only sweeps are safe; a box that needs more of them is split instead.
const FIRST_SWEEPS: usize = 40;
const MAX_SWEEPS: usize = 3_000;
const SWEEP_SLACK: f64 = 1e-10;

struct LiftedSystem {
    system: EquationSystem,
    lifting: Lifting,
    seed: Option<Hull<f64>>,
    slack: f64,
    termination: [Termination; 2],
}

/// The side matters only where the support is not constant.
type SystemKey = (Support, Option<Side>);

pub struct LiftedSolver<'a> {
    query: Query,
    table: &'a FunctionTable,
    region: &'a [Interval],
    support: SupportTest,
    layouts: Mutex<FxHashMap<SystemKey, Arc<LiftedSystem>>>,
    budget: &'a Budget,
}

impl BoxMethod for LiftedSolver<'_> {
    fn attempt(&self, task: &BoxTask<'_>, notes: &mut BoxNotes) -> Option<BoxBound> {
        if notes.is_lifting_in_vain {
            None
        } else {
            self.bound(task.ranges, task.side)
        }
    }
}

impl<'a> LiftedSolver<'a> {
    /// The query is unfolded. Boxes lie in that of `domain`. A parameter that it does not know has a single value in each.
    pub fn new(
        query: &Query,
        table: &'a FunctionTable,
        domain: &'a Domain,
        budget: &'a Budget,
    ) -> LiftedSolver<'a> {
        let (support, region) = (SupportTest::new(query, table, domain), &domain.ranges);
        LiftedSolver {
            query: query.clone(),
            table,
            region,
            support,
            layouts: Mutex::default(),
            budget,
        }
    }

    pub fn bound(&self, ranges: &[Interval], side: Side) -> Option<BoxBound> {
        self.solve(ranges, side).ok()
    }

    /// States that break all cycles anywhere in the region.
    pub fn feedback_states(&self) -> Arc<Vec<u32>> {
        self.layout(
            self.support.over_or_any(self.table, self.region),
            Side::Upper,
        )
        .system
        .feedback(|_| ())
        .states
    }

    fn solve(&self, ranges: &[Interval], side: Side) -> Result<BoxBound, Unsolved> {
        let support: Support = self
            .support
            .over(self.table, ranges)
            .ok_or(Unsolved::NotConverged)?;
        let layout: Arc<LiftedSystem> = self.layout(support.clone(), side);
        let (mut rows, settings) = self.rows(&layout, ranges, side)?;
        if !support.is_constant {
            let slack: f64 = layout.slack.max(SWEEP_SLACK);
            let settings: SolveOptions<'_> = SolveOptions {
                slack: side.sign() * slack,
                tolerance: slack / 4.0,
                ..settings
            };
            return Ok(self.bound_from(
                &layout.system,
                &self.approach(&layout, &mut rows, settings)?,
            ));
        }
        if let Some(solver) = directly(&layout.system, &mut rows, settings) {
            return Ok(self.bound_from(&layout.system, &solver));
        }
        match self.with_plateaus(&layout.system, &support, ranges, side) {
            Some(bound) => Ok(bound),
            None => Ok(self.bound_from(
                &layout.system,
                &self.approach(&layout, &mut rows, settings)?,
            )),
        }
    }

    fn rows<'b>(
        &self,
        layout: &'b LiftedSystem,
        ranges: &[Interval],
        side: Side,
    ) -> Result<(LiftedRows<'b>, SolveOptions<'a>), Unsolved> {
        let hull: Hull<f64> = layout
            .lifting
            .hull(self.table, ranges, layout.seed.as_ref(), &Nearest)
            .ok_or(Unsolved::NotConverged)?;
        let (direction, slack) = (layout.system.direction, layout.slack);
        let settings: SolveOptions<'a> = SolveOptions {
            direction,
            slack: side.sign() * slack,
            tolerance: slack / 4.0,
            budget: self.budget,
        };
        Ok((
            LiftedRows::new(&layout.system, &layout.lifting, hull, side),
            settings,
        ))
    }

    /// The plateaus are those at the middle of the box. A small model is better served by sweeps.
    fn with_plateaus(
        &self,
        system: &EquationSystem,
        support: &Support,
        ranges: &[Interval],
        side: Side,
    ) -> Option<BoxBound> {
        if system.cyclic_prefix() <= SMALL {
            return None;
        }
        let mut weights: Vec<f64> = Vec::new();
        Tape::new(self.table).evaluate(
            &ranges
                .iter()
                .map(|range| to_f64(&range.middle()))
                .collect::<Vec<f64>>(),
            &mut weights,
        );
        let plateaus: Plateaus = plateaus(
            system,
            &solved_for_plateaus(system, &weights, self.budget).ok()?,
            side,
        )?;
        let layout: LiftedSystem = self.new_layout(support, side, Some(&plateaus));
        let (mut rows, settings) = self.rows(&layout, ranges, side).ok()?;
        Some(self.bound_from(
            &layout.system,
            &directly(&layout.system, &mut rows, settings)?,
        ))
    }

    fn bound_from(&self, system: &EquationSystem, solver: &Solver) -> BoxBound {
        let ceiling: f64 = if self.query.is_probability() {
            1.0
        } else {
            f64::INFINITY
        };
        let value = |&state: &u32| {
            system
                .node_of(state as usize)
                .map_or(f64::INFINITY, |node| {
                    solver.values[node].clamp(0.0, ceiling)
                })
        };
        BoxBound {
            values: self.query.graph.initial().iter().map(value).collect(),
            proof: BoxProof::Lifting(system.feedback(|node| solver.values[node].max(0.0))),
        }
    }

    /// For boxes in which nature can make runs endless, or nearly so. A few sweeps lead it away from
    /// such picks, elimination is tried from there, and if that fails the sweeps go on.
    fn approach(
        &self,
        layout: &LiftedSystem,
        rows: &mut LiftedRows<'_>,
        settings: SolveOptions<'_>,
    ) -> Result<Solver, Unsolved> {
        let system: &EquationSystem = &layout.system;
        let starts_high: bool = matches!(
            self.query.measure,
            Measure::Probability { negated: true, .. }
        );
        let mut solver: Solver = Solver::new(system);
        solver.values[Equations::FIRST_NODE..].fill(u8::from(starts_high).into());
        if self.sweep(layout, rows, &mut solver, settings, FIRST_SWEEPS)? {
            return Ok(solver);
        }
        let mut shortcut: Solver = solver.clone();
        if shortcut
            .solve(system, rows, system.equations.node_count(), settings)
            .is_ok()
            && self.sweep(layout, rows, &mut shortcut, settings, FIRST_SWEEPS)?
        {
            return Ok(shortcut);
        }
        // Values that move in from the safe side are bounds at any time.
        let is_bound: bool = self.sweep(layout, rows, &mut solver, settings, MAX_SWEEPS)?
            || starts_high == (rows.side == Side::Upper);
        if is_bound {
            Ok(solver)
        } else {
            Err(Unsolved::NotConverged)
        }
    }

    /// Whether the values came to rest. They are kept within those of the
    /// successors, as the checker keeps them, unless the proof needs every inequality to be strict.
    fn sweep(
        &self,
        layout: &LiftedSystem,
        rows: &LiftedRows<'_>,
        solver: &mut Solver,
        settings: SolveOptions<'_>,
        limit: usize,
    ) -> Result<bool, Stop> {
        let (equations, side) = (&layout.system.equations, rows.side);
        let is_strict: bool = layout.termination[side as usize] == Termination::Strictness;
        let ceiling: f64 = if self.query.is_probability() {
            1.0
        } else {
            f64::INFINITY
        };
        // A row's step with half the slack, which is what the checker needs, and with all of it.
        let step = |row: usize, values: &[f64]| -> (f64, f64) {
            let plain: f64 = rows.outer_step(row, values);
            let loose: f64 = settings.loosen(plain);
            let successors = equations.targets[equations.edges(row)]
                .iter()
                .map(|&target| values[target as usize]);
            let is_held: bool =
                !is_strict && (side == Side::Lower || equations.rewards[row] == FunctionId::ZERO);
            let held: f64 = successors
                .reduce(|first, second| side.outer(first, second))
                .filter(|_| is_held)
                .unwrap_or(side.sign() * f64::INFINITY);
            (
                side.opposite()
                    .outer((plain + loose) / 2.0, held)
                    .clamp(0.0, ceiling),
                side.opposite().outer(loose, held).clamp(0.0, ceiling),
            )
        };
        // Moves a node, and says whether its old value had enough room already.
        let update = |node: usize, values: &mut [f64]| -> bool {
            let direction: Side = settings.direction.side();
            let steps = equations.rows(node).map(|row| step(row, values));
            let (needed, new) = steps
                .reduce(|first, second| {
                    (
                        direction.outer(first.0, second.0),
                        direction.outer(first.1, second.1),
                    )
                })
                .unwrap_or_default();
            let old: f64 = std::mem::replace(&mut values[node], new);
            if side.exceeds(&old, &new) {
                (old - new).abs() <= settings.tolerance * old
            } else {
                !side.exceeds(&needed, &old)
            }
        };
        let mut is_at_rest: bool = true;
        for (acyclic, block) in layout.system.segments(equations.node_count()) {
            acyclic.for_each(|node| _ = update(node, &mut solver.values));
            let nodes: Range<usize> =
                block.map_or(0..0, |block| layout.system.blocks[block].nodes.clone());
            let mut sweeps = (0..limit).map(|_| {
                nodes.clone().fold(true, |is_still, node| {
                    update(node, &mut solver.values) & is_still
                })
            });
            is_at_rest &= sweeps.any(|is_still| is_still || settings.budget.check().is_err());
        }
        settings.budget.check().map(|()| is_at_rest)
    }

    fn layout(&self, support: Support, side: Side) -> Arc<LiftedSystem> {
        let mut layouts = self.layouts.lock().unwrap_or_else(PoisonError::into_inner);
        let side_key: Option<Side> = (!support.is_constant).then_some(side);
        Arc::clone(
            layouts
                .entry((support, side_key))
                .or_insert_with_key(|(support, _)| Arc::new(self.new_layout(support, side, None))),
        )
    }

    fn new_layout(
        &self,
        support: &Support,
        side: Side,
        plateaus: Option<&Plateaus>,
    ) -> LiftedSystem {
        let qualitative = self.support.qualitative(&self.query, support, side);
        let reduction: Reduction = Reduction {
            collapse: support.is_constant,
            reused: plateaus.is_none(),
            keep_decisions: false,
        };
        let system: EquationSystem = EquationSystem::with_plateaus(
            &self.query,
            &qualitative,
            self.query.graph.initial(),
            reduction,
            plateaus,
        );
        let lifting: Lifting = Lifting::new(&system.equations, self.table, self.region);
        LiftedSystem {
            slack: SLACK.max(4.0 * least_slack(&system.equations)),
            system,
            seed: lifting.seed(&Nearest),
            lifting,
            termination: Side::BOTH.map(|side| qualitative.termination(side)),
        }
    }
}

fn directly(
    system: &EquationSystem,
    rows: &mut LiftedRows<'_>,
    settings: SolveOptions<'_>,
) -> Option<Solver> {
    let mut solver: Solver = Solver::new(system);
    solver
        .solve(system, rows, system.equations.node_count(), settings)
        .ok()?;
    // On very long runs, the slack of a lower bound can eat up the whole value.
    solver.values[..system.cyclic_prefix()]
        .iter()
        .all(|&value| value > -1e-100)
        .then_some(solver)
}

struct Nearest;

impl Averaging for Nearest {
    type Number = f64;

    fn number(&self, value: &Rational) -> f64 {
        to_f64(value)
    }

    #[inline]
    fn dot<'a>(&self, terms: impl ExactSizeIterator<Item = (&'a f64, &'a f64)>) -> f64 {
        terms.map(|(left, right)| left * right).sum()
    }
}

struct LiftedRows<'a> {
    equations: &'a Equations,
    lifting: &'a Lifting,
    hull: Hull<f64>,
    side: Side,
    /// Nature's last picks, for the edges and rows that lie in or before a block.
    probabilities: Vec<f64>,
    rewards: Vec<f64>,
}

impl<'a> LiftedRows<'a> {
    fn new(
        system: &'a EquationSystem,
        lifting: &'a Lifting,
        hull: Hull<f64>,
        side: Side,
    ) -> LiftedRows<'a> {
        let equations: &Equations = &system.equations;
        let rows: Range<usize> = equations.rows_of(0..system.cyclic_prefix());
        LiftedRows {
            equations,
            lifting,
            hull,
            side,
            probabilities: vec![0.0; equations.edges_of(rows.clone()).end],
            rewards: vec![0.0; rows.end],
        }
    }

    #[inline(always)]
    fn at_vertex(&self, row: usize, vertex: usize, values: &[f64]) -> f64 {
        let number = |offset: u32| self.hull.numbers[offset as usize + vertex];
        let edges = self.lifting.edge_offsets[self.equations.edges(row)]
            .iter()
            .zip(&self.equations.targets[self.equations.edges(row)]);
        edges.fold(
            number(self.lifting.reward_offsets[row]),
            |sum, (&offset, &target)| sum + number(offset) * values[target as usize],
        )
    }

    /// Every edge gets its least probability, and what is left goes to the outermost successors.
    #[inline(never)]
    fn within_ranges(&self, row: usize, values: &[f64]) -> (f64, Vec<(usize, f64)>) {
        let number = |offset: u32, end: usize| self.hull.numbers[offset as usize + end];
        let value = |edge: usize| self.side.sign() * values[self.equations.targets[edge] as usize];
        let mut picks: Vec<(usize, f64)> = self
            .equations
            .edges(row)
            .map(|edge| {
                (
                    edge,
                    number(self.lifting.edge_offsets[edge], Hull::<f64>::LOWER),
                )
            })
            .collect();
        picks.sort_by(|first, second| value(second.0).total_cmp(&value(first.0)));
        let mut left: f64 = (1.0 - picks.iter().map(|pick| pick.1).sum::<f64>()).max(0.0);
        for (edge, probability) in &mut picks {
            let extra: f64 = left
                .min(number(self.lifting.edge_offsets[*edge], Hull::<f64>::UPPER) - *probability);
            (*probability, left) = (*probability + extra, left - extra);
        }
        (
            number(
                self.lifting.reward_offsets[row],
                if self.side == Side::Upper {
                    Hull::<f64>::UPPER
                } else {
                    Hull::<f64>::LOWER
                },
            ),
            picks,
        )
    }
}

impl Rows for LiftedRows<'_> {
    #[inline(always)]
    fn equations(&self) -> &Equations {
        self.equations
    }

    #[inline(always)]
    fn probability(&self, edge: usize) -> f64 {
        self.probabilities[edge]
    }

    #[inline(always)]
    fn reward(&self, row: usize) -> f64 {
        self.rewards[row]
    }

    fn nature(&self) -> Option<Side> {
        Some(self.side)
    }

    #[inline(always)]
    fn outer_step(&self, row: usize, values: &[f64]) -> f64 {
        let steps = self
            .lifting
            .vertices(&self.hull, row)
            .map(|vertex| self.at_vertex(row, vertex, values));
        steps
            .reduce(|first, second| self.side.outer(first, second))
            .unwrap_or_else(|| {
                let (reward, picks) = self.within_ranges(row, values);
                picks.iter().fold(reward, |sum, &(edge, probability)| {
                    sum + probability * values[self.equations.targets[edge] as usize]
                })
            })
    }

    fn pick(&mut self, row: usize, values: &[f64]) {
        let steps = self
            .lifting
            .vertices(&self.hull, row)
            .map(|vertex| (self.at_vertex(row, vertex, values), vertex));
        if let Some((_, vertex)) = steps.reduce(|first, second| self.side.outer(first, second)) {
            let number = |offset: u32| self.hull.numbers[offset as usize + vertex];
            self.equations.edges(row).for_each(|edge| {
                self.probabilities[edge] = number(self.lifting.edge_offsets[edge])
            });
            self.rewards[row] = number(self.lifting.reward_offsets[row]);
        } else {
            let (reward, picks) = self.within_ranges(row, values);
            picks
                .into_iter()
                .for_each(|(edge, probability)| self.probabilities[edge] = probability);
            self.rewards[row] = reward;
        }
    }
}
