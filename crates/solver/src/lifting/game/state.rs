//! The rules and the state of the lifting game.
//!
//! The game bounds a value over a box of valuations. A *node* is an unknown of the Bellman
//! equations, and a *row* is one of its choices. The scheduler takes a row at each node, and
//! *nature* then takes a *move*: one of the Bernstein control points whose convex hull contains the
//! row all over the box. Values are negated for a lower bound, so nature always maximises. A
//! strategy of both players is a row and an [`Action`] for each node.
//!
//! For a proof, the game is *inflated*: each node earns a little extra, so that its inequality
//! still holds after the checker's rounding.

use std::ops::Range;

use parasyn_linear::{LinearMethod, LinearSolver};
use parasyn_model::{Budget, IdRange, NodeId, RowId};
use parasyn_numerics::Equations;

use super::moves::{BestMove, Moves};
use crate::settings::TOLERATED_SHARE_OF_INFLATION;
use crate::settings::game::LEAST_IMPROVEMENT;
use crate::system::EquationSystem;

/// What nature does at a node.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Action {
    /// Takes the average of all moves of the row. Every node starts with this action, and with a
    /// row of a *proper* policy, under which runs leave each SCC. A single move may give an edge
    /// the weight 0. The average keeps every edge that some move has, and so keeps the ways out.
    Average,
    /// Takes the move at this control point.
    Point(u32),
    /// Ends the run, for the value [`Rules::floor`].
    Stop,
    /// Stays in the SCC for ever, for the value [`Rules::staying`].
    Trapped,
    /// Goes along this edge to another node of the same zero-reward component.
    Follow(u32),
}

/// What stays fixed while a game is solved.
#[derive(Clone, Copy)]
pub struct Rules<'a> {
    /// The nodes, rows and SCCs.
    pub system: &'a EquationSystem,
    /// What nature can do in each row.
    pub moves: Moves<'a>,
    /// Whether the bound must hold for every row of a node, so that the scheduler maximises like
    /// nature. Otherwise one row is enough, and the scheduler minimises.
    pub needs_every_row: bool,
    /// The value for which nature may end the run at any node, so that no node's value is lower. It
    /// is the least value that the query can have, or a finite substitute if that is minus
    /// infinity. If the values are the remainders of polynomial bounds, it is 0.
    pub floor: f64,
    /// The value of a run that stays among the maybe states for ever. `None` if no transition may
    /// vanish, so that nature cannot bring this about.
    pub staying: Option<f64>,
    /// The relative error of iterative linear solves. It is 0 if no SCC needs them.
    pub noise: f64,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

impl Rules<'_> {
    /// True if nature may be able to keep a run for ever, and would gain by that.
    pub fn rewards_staying(&self) -> bool {
        self.staying.is_some_and(|staying| staying > self.floor)
    }
}

/// A game, with the present strategies and their values.
#[derive(Clone)]
pub struct Game<'a> {
    /// What stays fixed.
    pub rules: Rules<'a>,
    /// A value for each node.
    pub values: Vec<f64>,
    /// A row for each node.
    pub policy: Vec<RowId>,
    /// Nature's action at each node.
    pub actions: Vec<Action>,
    /// What each node up to the end of the last SCC earns on top of its move, to cover the
    /// checker's rounding. Empty while the game is solved for its plain value.
    pub(super) inflations: Vec<f64>,
    /// The zero-reward components: sets of nodes among which a run can move without reward, and
    /// which are given one value.
    pub(super) components: Vec<Vec<NodeId>>,
    /// For each node up to the end of the last SCC: the first member of its component, or itself.
    pub(super) representatives: Vec<NodeId>,
    /// The probability of each edge under the actions, for the SCCs that have been factored.
    pub(super) probabilities: Vec<f64>,
    /// Holds the matrix that was last factored.
    pub(super) solver: LinearSolver,
    /// The method by which that matrix was factored.
    pub(super) method: LinearMethod<'a>,
    /// The SCC of that matrix, if its rows and actions have not changed since.
    pub(super) factored: Option<usize>,
}

/// A row and an action for one node, with the value that they would give it.
#[derive(Clone, Copy)]
pub(super) struct Candidate {
    pub value: f64,
    pub row: RowId,
    pub action: Action,
}

impl<'a> Game<'a> {
    /// A game that is not yet solved. Two nodes are constants, and no unknowns: node 0 stands for
    /// the states with the value 0, and node 1 for the target states, which get `value_of_target`.
    pub fn new(rules: Rules<'a>, value_of_target: f64) -> Game<'a> {
        let system: &EquationSystem = rules.system;
        let equations: &Equations = &system.equations;
        // `cyclic_prefix` is the nodes up to the end of the last SCC. Later nodes lie on no cycle,
        // and need no matrix.
        let cyclic_edges: Range<usize> =
            equations.edges_of(equations.rows_of(system.cyclic_prefix()));
        let mut values: Vec<f64> = vec![0.0; equations.node_count()];
        values[Equations::ONE_NODE] = value_of_target;

        Game {
            rules,
            values,
            policy: system.proper_policy.clone(),
            actions: vec![Action::Average; equations.node_count()],
            inflations: Vec::new(),
            components: Vec::new(),
            representatives: system.cyclic_prefix().collect(),
            probabilities: vec![0.0; cyclic_edges.end],
            solver: LinearSolver::default(),
            method: LinearMethod::Identity,
            factored: None,
        }
    }

    /// The nodes of one SCC.
    pub fn nodes_of(&self, scc: usize) -> IdRange<NodeId> {
        self.rules.system.sccs[scc].nodes.clone()
    }

    /// True if the game is inflated, to find the values of a proof.
    #[inline(always)]
    pub(super) fn is_inflated(&self) -> bool {
        !self.inflations.is_empty()
    }

    /// What a node earns on top of its move.
    #[inline(always)]
    pub(super) fn inflation(&self, node: NodeId) -> f64 {
        self.inflations.get(node.index()).copied().unwrap_or(0.0)
    }

    /// The least change of a node's value for which a player switches. Following smaller changes,
    /// which may be rounding errors, need not terminate. In an inflated game, a gain that is
    /// ignored must be covered by the inflation, so the limit is a share of that.
    #[inline(always)]
    pub(super) fn least_improvement(&self, node: NodeId) -> f64 {
        if self.is_inflated() {
            TOLERATED_SHARE_OF_INFLATION * self.inflations[node]
        } else {
            self.rules.noise.max(LEAST_IMPROVEMENT) * self.values[node].abs()
        }
    }

    /// True if the two nodes are the same, or lie in the same zero-reward component.
    #[inline(always)]
    pub(super) fn are_joined(&self, first: NodeId, second: NodeId) -> bool {
        self.representatives[first] == self.representatives[second]
    }

    /// The rows of a node for which the bound must hold. Nature chooses among these too.
    #[inline(always)]
    pub(super) fn required_rows(&self, node: NodeId) -> IdRange<RowId> {
        if self.rules.needs_every_row {
            return self.rules.moves.equations.rows(node);
        }
        IdRange::single(self.policy[node])
    }

    /// Nature's best action at a node of an SCC, in any of these rows.
    #[inline(always)]
    pub(super) fn best_among(&self, node: NodeId, rows: IdRange<RowId>) -> Candidate {
        let mut best = Candidate {
            value: self.rules.floor,
            row: rows.start,
            action: Action::Stop,
        };
        for row in rows {
            // An edge into the node's own component counts as a self-loop, since all its members
            // have one value.
            let best_move: BestMove = self.rules.moves.best(row, &self.values, |successor| {
                self.are_joined(successor, node)
            });
            let value: f64 = best_move.value + self.inflation(node);
            if value > best.value {
                best = Candidate {
                    value,
                    row,
                    action: Action::Point(best_move.point as u32),
                };
            }
        }
        best
    }

    /// True if the candidate is new for the node, and raises its value by more than noise.
    #[inline(always)]
    pub(super) fn is_improvement(&self, node: NodeId, candidate: Candidate) -> bool {
        candidate.value > self.values[node] + self.least_improvement(node)
            && (candidate.row != self.policy[node] || candidate.action != self.actions[node])
    }

    /// Gives a node the candidate's row and action.
    #[inline(always)]
    pub(super) fn adopt(&mut self, node: NodeId, candidate: Candidate) {
        self.policy[node] = candidate.row;
        self.actions[node] = candidate.action;
    }
}
