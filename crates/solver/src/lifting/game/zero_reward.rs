//! Zero-reward components of the lifting game: sets of nodes with one value, among which nature can
//! move a run without reward.
//!
//! A proof inflates each step a little, to cover the checker's rounding. Nature could collect that
//! inflation without limit by circling in such a set. But the checker sums `w(t) (v(t) - v(s))`, so
//! a move between exactly equal values needs no inflation. Each component therefore gets the value
//! of its best way out. The member with that move is its *exit*, and all others are routed there.
//!
//! The *nodes* are the states of the equations, and their *rows* are their choices. *Nature* stands
//! for the parameters, and picks the weights `w` of a row to maximise the value `v`. It also picks
//! among a node's *required rows*, for which the bound must hold: all rows, or only the
//! scheduler's.

use std::collections::VecDeque;

use parasyn_linear::Pattern;
use parasyn_model::graph::components_of;
use parasyn_model::{FunctionId, IdRange, NodeId, RowId};
use parasyn_numerics::Equations;

use super::moves::Moves;
use super::state::{Action, Candidate, Game};
use crate::failure::{Failure, require_finite};
use crate::system::EquationSystem;

/// A member of a component, with nature's best action there. Its value is computed without the
/// edges that stay in the component.
struct Exit {
    node: NodeId,
    candidate: Candidate,
}

impl Game<'_> {
    /// Joins the nodes that are strongly connected by *level* edges: those without reward, along
    /// which the value changes by at most the share `tolerance`. Then gives each component its best
    /// exit. Fails if there is no component. The game must be solved. The components are a guess
    /// from its values, so the caller must test the values that result from them.
    pub(super) fn find_components(&mut self, tolerance: f64) -> Result<(), Failure> {
        debug_assert!(self.components.is_empty());
        let system: &EquationSystem = self.rules.system;
        let equations: &Equations = &system.equations;
        let is_level: Vec<bool> = self.level_edges(tolerance);

        let nodes: IdRange<NodeId> = system.cyclic_prefix();
        components_of(
            nodes.len(),
            nodes,
            |node| equations.edges_of(equations.rows(node)),
            |edge| is_level[edge].then(|| equations.targets[edge]),
            |members| {
                if members.len() > 1 {
                    for &member in members {
                        self.representatives[member] = members[0];
                    }
                    self.components.push(members.to_vec());
                }
            },
        );
        if self.components.is_empty() {
            return Err(Failure::NoZeroRewardComponent);
        }

        // The actions are about to change, so the matrix that was last factored is out of date.
        self.factored = None;
        for scc in 0..system.sccs.len() {
            for component in 0..self.components.len() {
                if let Some(exit) = self.best_exit(component, scc) {
                    self.leave_by(exit, component, scc)?;
                }
            }
        }
        Ok(())
    }

    /// For each edge, whether it is level: it belongs to a required row without reward, of a node
    /// in an SCC, and changes the value by at most the share `tolerance`.
    fn level_edges(&self, tolerance: f64) -> Vec<bool> {
        let equations: &Equations = self.rules.moves.equations;
        let mut is_level: Vec<bool> = vec![false; self.probabilities.len()];
        for node in self.rules.system.cyclic_nodes() {
            // Nature keeps the run in the SCC for ever from here, so the node's value is fixed and
            // it needs no exit.
            if self.actions[node] == Action::Trapped {
                continue;
            }
            for row in self.required_rows(node) {
                if !self.may_earn_nothing(row) {
                    continue;
                }
                for edge in equations.edges(row) {
                    let change: f64 = self.values[equations.targets[edge]] - self.values[node];
                    is_level[edge] = change.abs() <= tolerance * self.values[node].abs();
                }
            }
        }
        is_level
    }

    /// True if a row has no reward or, for a lower bound, if nature can make its reward vanish.
    fn may_earn_nothing(&self, row: RowId) -> bool {
        let moves: &Moves<'_> = &self.rules.moves;
        let is_lower_bound: bool = moves.sign < 0.0 && moves.residual_bounds.is_none();
        moves.equations.rewards[row] == FunctionId::ZERO
            || (is_lower_bound
                && moves
                    .points(row)
                    .any(|point| moves.at(row, point).reward == 0.0))
    }

    /// True if the node belongs to a zero-reward component.
    #[inline]
    pub(super) fn is_in_component(&self, node: NodeId) -> bool {
        if self.components.is_empty() {
            return false;
        }
        // A component's first member is its own representative, as is a node outside all
        // components.
        self.representatives[node] != node
            || self.components.iter().any(|members| members[0] == node)
    }

    /// Gives each component in an SCC a better exit, if it has one. Returns whether any had.
    pub(super) fn improve_exits(&mut self, scc: usize) -> Result<bool, Failure> {
        let mut has_changed = false;
        for component in 0..self.components.len() {
            if let Some(exit) = self.best_exit(component, scc)
                && self.is_improvement(exit.node, exit.candidate)
            {
                self.leave_by(exit, component, scc)?;
                has_changed = true;
            }
        }
        Ok(has_changed)
    }

    /// The best way out of a component. `None` if the component lies in another SCC.
    fn best_exit(&self, component: usize, scc: usize) -> Option<Exit> {
        let members: &[NodeId] = &self.components[component];
        if !self.nodes_of(scc).contains(members[0]) {
            return None;
        }
        members
            .iter()
            .map(|&node| Exit {
                node,
                candidate: self.best_among(node, self.required_rows(node)),
            })
            .max_by(|first, second| first.candidate.value.total_cmp(&second.candidate.value))
    }

    /// Makes this the component's exit, and routes the other members to it.
    fn leave_by(&mut self, exit: Exit, component: usize, scc: usize) -> Result<(), Failure> {
        require_finite(&[exit.candidate.value])?;

        // During the search, `Action::Average` marks the members that have no route yet.
        for &member in &self.components[component] {
            self.actions[member] = Action::Average;
        }
        self.adopt(exit.node, exit.candidate);

        // The search goes backwards from the exit, breadth first. It reaches every member, since
        // the component is strongly connected.
        let nodes: IdRange<NodeId> = self.nodes_of(scc);
        let predecessors: &Pattern = self.rules.system.predecessors(scc);
        let mut queue = VecDeque::from([exit.node]);
        while let Some(routed) = queue.pop_front() {
            // The pattern numbers the nodes from the first one of the SCC.
            for &local in predecessors.columns(nodes.offset_of(routed)) {
                let node: NodeId = nodes.at(local as usize);
                let needs_route: bool =
                    self.are_joined(node, exit.node) && self.actions[node] == Action::Average;
                if needs_route && self.follow_edge_to(node, routed) {
                    queue.push_back(node);
                }
            }
        }
        Ok(())
    }

    /// Lets `node` follow an edge to `successor`. Returns false if no required row has such an
    /// edge. The edge need not be level, since `Follow` ignores the row's reward and weights, and
    /// only copies the successor's value.
    fn follow_edge_to(&mut self, node: NodeId, successor: NodeId) -> bool {
        let equations: &Equations = self.rules.moves.equations;
        for row in self.required_rows(node) {
            for edge in equations.edges(row) {
                if equations.targets[edge] == successor {
                    self.policy[node] = row;
                    self.actions[node] = Action::Follow(edge as u32);
                    return true;
                }
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::Side;

    use crate::testing::{attempt, range, task};

    /// With `p = 0`, nature can circle between the states 0 and 1. Each way out wins half the time.
    #[test]
    fn a_cycle_without_reward_gets_the_value_of_its_exit() {
        let model = "dtmc const double p; module m s:[0..3];
            [] s=0 -> 1-p:(s'=1) + p/2:(s'=2) + p/2:(s'=3);
            [] s=1 -> p:(s'=1) + 1-p:(s'=0); [] s>1 -> true; endmodule";
        let ranges = range("0", "0.5");
        let below = |threshold| {
            attempt(
                model,
                "P>=0 [F s=2]",
                &task(&ranges, Side::Upper, threshold),
            )
            .0
        };
        assert!((below(0.51).unwrap().values[0] - 0.5).abs() < 1e-9);
        assert!(below(0.49).is_none());
    }
}
