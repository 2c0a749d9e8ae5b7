//! Solves the lifting game by strategy iteration (Hoffman and Karp, 1966), one SCC at a time.
//!
//! A *node* is an unknown of the Bellman equations, and has a *row* for each choice. *Nature*
//! stands for the parameters. Its *moves* in a row are the row's Bernstein control points, whose
//! convex hull contains the row at all parameter values in question. Nature may also stop, for the
//! value `rules.floor`, so no node has a lower value. Values are negated for a lower bound.
//!
//! The game is solved twice for a proof: first for its *plain* values, and then *inflated*, with a
//! small extra reward at each node that covers the checker's rounding.
//!
//! Nature takes a control point of each row so as to raise the values. If the bound must hold for
//! every row, nature chooses the rows too, and this is plain policy iteration. Otherwise the
//! scheduler chooses them so as to lower the values, and it moves only once nature cannot improve.

use parasyn_model::{IdRange, NodeId, RowId};

use super::moves::{BestMove, Moves};
use super::state::{Action, Candidate, Game};
use crate::failure::{Failure, require_finite};
use crate::policy::driver::{self, PolicyIteration, Progress};
use crate::settings::ABSOLUTE_INFLATION;
use crate::settings::scc_task::NODES_PER_EXTRA_ROUND;
use crate::settings::strategy_iteration::BASE_ROUNDS;

impl Game<'_> {
    /// Solves for all nodes. Fails with [`Failure::NotFinite`] if nature can earn without limit.
    pub fn solve(&mut self) -> Result<(), Failure> {
        self.solve_before(self.rules.system.equations.node_end())
    }

    /// Solves for the nodes before `end`, which must include all SCCs.
    pub fn solve_before(&mut self, end: NodeId) -> Result<(), Failure> {
        for segment in self.rules.system.segments(end) {
            for node in segment.acyclic {
                self.solve_acyclic(node);
            }
            if let Some(scc) = segment.scc {
                self.solve_scc(scc)?;
            }
        }
        Ok(())
    }

    /// Solves a node whose successors are all solved.
    #[inline(always)]
    fn solve_acyclic(&mut self, node: NodeId) {
        let moves: &Moves<'_> = &self.rules.moves;
        let rows: IdRange<RowId> = moves.equations.rows(node);
        let mut best_row: RowId = rows.start;
        let mut best: BestMove = moves.best_acyclic(best_row, &self.values);
        for row in rows.skip(1) {
            // The highest row counts if the bound must hold for every row, and else the lowest.
            let candidate: BestMove = moves.best_acyclic(row, &self.values);
            if (candidate.value > best.value) == self.rules.needs_every_row {
                best_row = row;
                best = candidate;
            }
        }

        self.policy[node] = best_row;
        self.actions[node] = if best.value < self.rules.floor {
            Action::Stop
        } else {
            Action::Point(best.point as u32)
        };

        // Arithmetic on subnormal numbers is very slow, so a tiny value is rounded up. The values
        // are upper bounds, so raising one is safe.
        let value: f64 = if best.value.abs() < ABSOLUTE_INFLATION {
            ABSOLUTE_INFLATION
        } else {
            best.value
        };
        self.values[node] = value.max(self.rules.floor) + self.inflation(node);
    }

    /// Solves the nodes of an SCC whose successors outside it are all solved.
    fn solve_scc(&mut self, scc: usize) -> Result<(), Failure> {
        // `staying` is set if transitions may vanish. Then even the first strategy may never leave
        // the SCC, and factoring its matrix fails. The nodes that cannot leave are made to stop. If
        // factoring failed for another reason, it fails again in the first round below. An inflated
        // game starts from the strategies of the plain solution, which need no such repair.
        if !self.is_inflated() && self.rules.staying.is_some() && self.factor(scc).is_err() {
            self.stop_where_stuck(scc);
        }

        // A round is one evaluation and one improvement. Larger SCCs are allowed more rounds.
        let max_rounds: usize = BASE_ROUNDS + self.nodes_of(scc).len() / NODES_PER_EXTRA_ROUND;
        let budget = self.rules.budget;
        driver::iterate(&mut SccSteps { game: self, scc }, max_rounds, budget)
    }

    /// Lets nature switch wherever that raises a value. Returns whether it switched.
    fn improve_nature(&mut self, scc: usize) -> Result<bool, Failure> {
        // A zero-reward component is a set of nodes among which nature can move without reward.
        // They share the value of their best exit, so they are improved together here, and skipped
        // below. A trapped node stays in the SCC for ever, and has the fixed value `rules.staying`.
        let mut has_changed: bool = self.improve_exits(scc)?;
        for node in self.nodes_of(scc) {
            if self.actions[node] == Action::Trapped || self.is_in_component(node) {
                continue;
            }
            // The required rows are all rows if nature chooses them, and else the scheduler's row.
            let best: Candidate = self.best_among(node, self.required_rows(node));
            if self.is_improvement(node, best) {
                require_finite(&[best.value])?;
                self.adopt(node, best);
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    /// Lets the scheduler switch to rows in which nature's best reply is lower. Returns whether it
    /// switched.
    fn improve_scheduler(&mut self, scc: usize) -> bool {
        let mut has_changed = false;
        for node in self.nodes_of(scc) {
            if self.actions[node] == Action::Trapped {
                continue;
            }
            let mut to_beat: f64 = self.values[node] - self.least_improvement(node);
            for row in self.rules.moves.equations.rows(node) {
                if row == self.policy[node] {
                    continue;
                }
                let reply: Candidate = self.best_among(node, IdRange::single(row));
                if reply.value < to_beat && !self.lets_nature_stay(node, row) {
                    to_beat = reply.value;
                    self.adopt(node, reply);
                    has_changed = true;
                }
            }
        }
        has_changed
    }

    /// True if `row` has a move that only loops at `node` and has no negative reward, and staying
    /// for ever is worth more to nature than stopping. The scheduler must not switch to such a row,
    /// although it may look good: `best_among` gives a loop without reward the value -∞, whereas
    /// nature would get `rules.staying` by it.
    fn lets_nature_stay(&self, node: NodeId, row: RowId) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        self.rules.rewards_staying()
            && moves.points(row).any(|point| {
                moves.at(row, point).reward >= 0.0
                    && moves.stays_within(row, point, |successor| successor == node)
            })
    }
}

/// Strategy iteration on one SCC of a game.
struct SccSteps<'a, 'b> {
    game: &'a mut Game<'b>,
    scc: usize,
}

impl PolicyIteration for SccSteps<'_, '_> {
    fn evaluate(&mut self, _round: usize) -> Result<(), Failure> {
        self.game.evaluate(self.scc)
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        let game: &mut Game<'_> = self.game;
        let mut has_changed: bool = game.improve_nature(self.scc)?;

        // With inflation, the scheduler keeps the rows of the plain solution. They are optimal up
        // to the small inflation, and are known to leave the SCC.
        if !has_changed && !game.rules.needs_every_row && !game.is_inflated() {
            has_changed = game.improve_scheduler(self.scc);
        }

        if has_changed {
            // The factored matrix belongs to the old strategies.
            game.factored = None;
        }
        Ok(Progress::from_change(has_changed))
    }
}
