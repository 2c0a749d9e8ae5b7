//! One query under one support, and the two kinds of bound that it can be given over a box.

use std::sync::Arc;

use parasyn_model::{Budget, FunctionTable, Interval, Side};
use parasyn_problem::proof::{FeedbackValues, TaylorProof, Truncation};
use parasyn_problem::taylor::{
    BoxPolynomial, ControlPoints, Expander, Layout, Layouts, PolynomialRows,
};
use parasyn_problem::{Qualitative, Query};

use super::coefficients as taylor;
use crate::boxes::parent_bounds::Enclosing;
use crate::boxes::task::BoxTask;
use crate::lifting::game::chain::plan;
use crate::lifting::game::moves::Moves;
use crate::lifting::game::strategy_iteration::{Game, Rules};
use crate::system::equation_system::{EquationSystem, Reduction};

/// The relative accuracy of a solve by the Krylov method.
const ITERATED_NOISE: f64 = 1e-11;
/// The checker's own polynomials may differ from the search's by this share, where it merges fewer states.
const MISMATCH: f64 = 1e-14;
/// A lower bound on a reward stops at this many times the threshold, so that its slack stays small.
const CAP: f64 = 1e5;

/// A polynomial bound in the initial state that decides a task, and how much of it is its remainder.
pub struct Outlook {
    pub bound: BoxPolynomial,
    pub remainder: f64,
}

pub struct Prepared {
    pub query: Query,
    pub system: EquationSystem,
    pub rows: PolynomialRows,
    /// The node of each initial state; `None` where the value is infinite.
    pub starts: Vec<Option<usize>>,
    pub feedback: Arc<Vec<u32>>,
    layouts: Layouts,
    pub may_vanish: bool,
    noise: f64,
    budget: Budget,
}

impl Prepared {
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        may_vanish: bool,
        (table, region): (&FunctionTable, &[Interval]),
        budget: &Budget,
    ) -> Option<Prepared> {
        let reduction: Reduction = Reduction {
            collapse: !may_vanish,
            reused: true,
            keep_decisions: false,
        };
        let mut system: EquationSystem =
            EquationSystem::new(query, qualitative, query.graph.initial(), reduction);
        let rows: PolynomialRows = PolynomialRows::new(&system.equations, table, region)?;
        let is_iterated = |block: usize| {
            system.blocks[block].nodes.len() > 1 && plan(&system, block, budget).is_none()
        };
        Some(Prepared {
            query: query.clone(),
            noise: if (0..system.blocks.len()).any(is_iterated) {
                ITERATED_NOISE
            } else {
                0.0
            },
            starts: query
                .graph
                .initial()
                .iter()
                .map(|&state| system.node_of(state as usize))
                .collect(),
            feedback: Arc::new(std::mem::take(&mut system.block_states)),
            system,
            rows,
            layouts: Layouts::default(),
            may_vanish,
            budget: budget.clone(),
        })
    }

    fn rules<'a>(
        &'a self,
        task: &BoxTask<'_>,
        numbers: &'a [f64],
        layout: Option<&'a Layout>,
    ) -> Rules<'a> {
        let sign: f64 = task.side.sign();
        let floor: f64 = sign * self.query.extreme(task.side.opposite());
        Rules {
            system: &self.system,
            moves: Moves {
                equations: &self.system.equations,
                rows: &self.rows,
                numbers,
                layout,
                residual_bounds: None,
                sign,
            },
            needs_every_row: self.query.direction.side() == task.side,
            floor: if floor.is_finite() {
                floor
            } else {
                -CAP * task.threshold.abs()
            },
            staying: self
                .may_vanish
                .then(|| sign * self.query.value_of_staying()),
            noise: self.noise,
            budget: &self.budget,
        }
    }

    /// The game of lifting, not yet solved. `None` if nature can make the value infinite.
    pub fn lifting<'a>(
        &'a self,
        task: &BoxTask<'_>,
        points: &'a ControlPoints,
    ) -> Option<Game<'a>> {
        let mut game: Game<'a> =
            Game::new(self.rules(task, &points.values, None), task.side.sign());
        let is_trapped: bool = game
            .rules
            .staying
            .is_some_and(|staying| staying > game.rules.floor)
            && game.find_traps();
        (!is_trapped || game.rules.staying != Some(f64::INFINITY)).then_some(game)
    }

    /// The proof that a game of lifting with slack gives.
    pub fn flat_proof(&self, task: &BoxTask<'_>, game: &Game<'_>) -> Option<Enclosing> {
        let layout: Arc<Layout> = self.layouts.get(&self.rows, &[], 0)?;
        let values = self.cut_nodes().map(|node| game.values[node]);
        Some(self.enclosing(task, &layout, values.collect(), |node| {
            BoxPolynomial::new(&layout.monomials, &[0.0], game.values[node])
        }))
    }

    /// A polynomial bound of one degree. It gets a proof only if it looks `useful`.
    pub fn polynomial_proof(
        &self,
        task: &BoxTask<'_>,
        points: &ControlPoints,
        (axes, degree): (&[usize], usize),
        useful: impl Fn(&Outlook) -> bool,
    ) -> Option<(Option<Enclosing>, Outlook)> {
        let (layout, end): (Arc<Layout>, usize) = (
            self.layouts.get(&self.rows, axes, degree)?,
            self.system.equations.node_count(),
        );
        let system = (&self.system.equations, &self.rows);
        let mut expander: Expander<'_> =
            Expander::new(system, &layout, points, task.side, self.query.direction);
        let terms: Vec<f64> = if self.system.blocks.is_empty() {
            Vec::new()
        } else {
            expander.terms.clone()
        };
        let mut centre: Game<'_> =
            Game::new(self.rules(task, &terms, Some(&layout)), task.side.sign());
        centre.solve(self.system.cyclic_prefix())?;
        taylor::expand(&mut expander, &mut centre)?;

        let mut rules: Rules<'_> = Rules {
            floor: 0.0,
            ..self.rules(task, &points.values, None)
        };
        rules.moves.residual_bounds = Some(&expander.residual_bounds);
        let mut game: Game<'_> = Game {
            policy: centre.policy,
            ..Game::new(rules, 0.0)
        };
        game.solve(end)?;
        let bound = |game: &Game<'_>, node: usize| {
            BoxPolynomial::new(
                &layout.monomials,
                expander.polynomial(node),
                game.values[node],
            )
        };
        let start: usize = self
            .deciding(task, |node| {
                expander.polynomial(node)[0] + game.values[node]
            })
            .1?;
        let outlook: Outlook = Outlook {
            bound: bound(&game, start),
            remainder: game.values[start],
        };
        if !useful(&outlook) {
            return Some((None, outlook));
        }
        if !self.system.blocks.is_empty() {
            let extra = |node: usize| {
                MISMATCH
                    * expander
                        .polynomial(node)
                        .iter()
                        .map(|coefficient| coefficient.abs())
                        .sum::<f64>()
            };
            game = game.with_slack(extra, |_| true)?;
        }
        let values = self.cut_nodes().flat_map(|node| {
            expander
                .polynomial(node)
                .iter()
                .copied()
                .chain([game.values[node]])
        });
        Some((
            Some(self.enclosing(task, &layout, values.collect(), |node| bound(&game, node))),
            outlook,
        ))
    }

    fn cut_nodes(&self) -> impl Iterator<Item = usize> {
        self.feedback
            .iter()
            .filter_map(|&state| self.system.node_of(state as usize))
    }

    fn enclosing(
        &self,
        task: &BoxTask<'_>,
        layout: &Layout,
        values: Vec<f64>,
        bound: impl Fn(usize) -> BoxPolynomial,
    ) -> Enclosing {
        let (ranges, feedback) = (
            task.ranges.to_vec(),
            FeedbackValues {
                states: Arc::clone(&self.feedback),
                values,
            },
        );
        Enclosing {
            proof: Arc::new(TaylorProof {
                ranges,
                axes: layout.axes.clone(),
                degree: layout.monomials.degree,
                feedback,
                biases: Vec::new(),
                excess: Truncation::Dropped,
            }),
            bounds: self.starts.iter().map(|start| start.map(&bound)).collect(),
        }
    }

    /// The value in the initial state that decides the task, and that state's node.
    pub fn deciding(
        &self,
        task: &BoxTask<'_>,
        value: impl Fn(usize) -> f64,
    ) -> (f64, Option<usize>) {
        let value = |&start: &Option<usize>| {
            (
                start.map_or(task.side.sign() * f64::INFINITY, &value),
                start,
            )
        };
        let end: Side = if task.starts.suffice([true, false].into_iter()) {
            Side::Lower
        } else {
            Side::Upper
        };
        let values = self.starts.iter().map(value);
        values
            .reduce(|first, second| {
                if end.exceeds(&second.0, &first.0) {
                    second
                } else {
                    first
                }
            })
            .unwrap_or((0.0, None))
    }
}
