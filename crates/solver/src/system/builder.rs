//! Builds the equations of a query, one SCC of maybe states at a time, successors first.
//!
//! A *maybe state* is one whose value graph analysis does not fix at 0, 1 or infinity. A *node* is
//! a variable of the equations, and has a *row* for each choice. A choice is *free* if its reward
//! is 0. A policy is *proper* if every run leaves the maybe states under it.
//!
//! States that must have the same value share a node:
//!
//! - a state that moves to one node for certain, without reward, takes that node;
//! - states on no cycle whose equations are equal take one node;
//! - an end component without reward is collapsed into one node, which keeps the rows that leave.
//!   Then no policy can stay among the maybe states without reward, and the equations have one
//!   solution (de Alfaro, 1997). A policy that stays and earns rewards may still exist.

use std::sync::Arc;

use hashbrown::HashTable;
use parasyn_linear::is_thin;
use parasyn_model::graph::{PositiveGraph, maximal_end_components, strongly_connected_components};
use parasyn_model::{ChoiceId, Direction, FunctionId, IdRange, NodeId, RowId, StateId};
use parasyn_numerics::{Equations, Qualitative, StateClass};
use parasyn_problem::Query;
use rustc_hash::{FxHashMap, FxHashSet};

use super::equation_system::{EquationSystem, INFINITE, Scc, UNSET};
use super::proper_policy::choose_proper_rows;
use crate::settings::builder::{FEW_FEEDBACK_NODES, MAX_EDGES_TO_TRY_ORDERING};

/// Which states may share a node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NodeMerging {
    /// Make each end component without reward one node, so that every policy leaves it. Without
    /// this, equations that have such a component have many solutions.
    pub collapse: bool,
    /// The system will be solved often. So it is worth the time to merge equal equations, and to
    /// look for elimination orders.
    pub reused: bool,
    /// Keep a node for every state that has several choices, so that its best one can be read off.
    pub keep_decisions: bool,
}

/// Sets of states that the caller has found to have about equal values, and to be joined by free
/// choices. Each set becomes one node, in equations that serve only for a bound on one side.
pub struct ZeroRewardComponents {
    /// For each state, a number that it shares with the other states of its set. It is only a
    /// label, and no node of the system that is being built.
    pub component_of_state: Vec<NodeId>,
    /// The choices that get no row.
    pub omitted_choices: FxHashSet<ChoiceId>,
    /// Whether a node takes the least or the greatest of the remaining rows.
    pub direction: Direction,
}

impl EquationSystem {
    /// The equations of the maybe states that can be reached from `roots`.
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[StateId],
        merging: NodeMerging,
    ) -> EquationSystem {
        EquationSystem::with_components(query, qualitative, roots, merging, None)
    }

    /// Like [`EquationSystem::new`]. If `components` are given, they are collapsed in place of the
    /// end components.
    pub(crate) fn with_components(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[StateId],
        merging: NodeMerging,
        components: Option<&ZeroRewardComponents>,
    ) -> EquationSystem {
        let direction: Direction = match components {
            Some(components) => components.direction,
            None => query.direction,
        };
        let node_of_state: Vec<NodeId> = qualitative.classes.iter().map(initial_node).collect();
        let positive_graph: PositiveGraph<'_> = qualitative.positive_graph(query);
        let mut builder = Builder {
            query,
            qualitative,
            positive_graph,
            merging,
            components,
            system: EquationSystem::empty(direction, node_of_state),
            feedback_states: Vec::new(),
            acyclic_nodes: HashTable::new(),
        };

        strongly_connected_components(
            positive_graph,
            roots.iter().copied(),
            |state| qualitative.is_maybe(state),
            |states| builder.add(states),
        );

        let mut system: EquationSystem = builder.system;
        system.feedback_states = Arc::new(builder.feedback_states);
        tracing::debug!(
            states = query.graph.state_count(),
            nodes = system.equations.node_count(),
            sccs = system.sccs.len(),
            "built the Bellman equations"
        );
        system
    }
}

/// A state's entry in `node_of_state`, as far as graph analysis tells it. `INFINITE` and `UNSET`
/// are marks rather than nodes; a maybe state is `UNSET` until its SCC is added.
fn initial_node(class: &StateClass) -> NodeId {
    match class {
        StateClass::Zero => Equations::ZERO_NODE,
        StateClass::One => Equations::ONE_NODE,
        StateClass::Infinite => INFINITE,
        StateClass::Maybe => UNSET,
    }
}

/// The states behind one node of an SCC.
struct Group<'a> {
    states: &'a [StateId],
    /// Whether the states are a collapsed component, which may also be a single state.
    is_collapsed: bool,
}

struct Builder<'a> {
    query: &'a Query,
    qualitative: &'a Qualitative,
    /// The query's graph, without the transitions of probability 0.
    positive_graph: PositiveGraph<'a>,
    merging: NodeMerging,
    components: Option<&'a ZeroRewardComponents>,
    system: EquationSystem,
    /// A feedback vertex set of the SCCs so far: each of their cycles has one of these states.
    feedback_states: Vec<StateId>,
    /// The nodes on no cycle so far, hashed by their equations.
    acyclic_nodes: HashTable<NodeId>,
}

impl Builder<'_> {
    /// Adds the states of one SCC. All their other successors have nodes already.
    fn add(&mut self, states: &[StateId]) {
        match *states {
            [state] if !self.has_self_loop(state) => self.add_acyclic(state),
            _ => self.add_cyclic(states),
        }
    }

    #[inline]
    fn has_self_loop(&self, state: StateId) -> bool {
        let mut choices: IdRange<ChoiceId> = self.query.graph.choices(state);
        choices.any(|choice| {
            self.positive_graph
                .successors(choice)
                .any(|next| next == state)
        })
    }

    /// True if the choice gets a row: it is not omitted, and has no successor of infinite value. A
    /// maybe state has a choice with such a successor only if a reward is minimised, and that
    /// choice is then never optimal.
    #[inline]
    fn is_allowed(&self, choice: ChoiceId) -> bool {
        let is_omitted: bool = self
            .components
            .is_some_and(|components| components.omitted_choices.contains(&choice));
        !is_omitted && self.qualitative.is_usable(self.query, choice)
    }

    /// Adds the row of a choice to the current node.
    #[inline]
    fn write_row(&mut self, choice: ChoiceId) {
        let system: &mut EquationSystem = &mut self.system;
        for (successor, function) in self.query.graph.row(choice) {
            if self.qualitative.positive[function.index()] {
                system
                    .equations
                    .push_edge(system.node_of_state[successor], function);
            }
        }

        let reward: FunctionId = if self.qualitative.is_free(self.query, choice) {
            FunctionId::ZERO
        } else {
            self.query.reward(choice)
        };
        system.equations.end_row(reward);
        system.choice_of_row.push(choice);
    }

    /// Writes the node of a state on no cycle, and removes it again if an earlier node is known to
    /// have the same value.
    #[inline]
    fn add_acyclic(&mut self, state: StateId) {
        let choices: IdRange<ChoiceId> = self.query.graph.choices(state);
        for choice in choices.clone() {
            if self.is_allowed(choice) {
                self.write_row(choice);
            }
        }
        let node: NodeId = self.system.equations.end_node();

        let may_merge: bool = !self.merging.keep_decisions || choices.len() == 1;
        if may_merge && let Some(earlier) = self.equivalent_node(node) {
            self.system.node_of_state[state] = earlier;
            self.system.equations.pop_node();
            let row_count: usize = self.system.equations.row_count();
            self.system.choice_of_row.truncate(row_count);
        } else {
            self.system.node_of_state[state] = node;
            let first_row: RowId = self.system.equations.rows(node).start;
            self.system.proper_policy.push(first_row);
        }
    }

    /// An earlier node that has the value of the new `node`. If there is none, the new node is
    /// remembered for later ones.
    #[inline]
    fn equivalent_node(&mut self, node: NodeId) -> Option<NodeId> {
        let equations: &Equations = &self.system.equations;
        if let Some(successor) = equations.sole_successor(node) {
            return Some(successor);
        }
        if !self.merging.reused {
            return None;
        }

        let entry = self.acyclic_nodes.entry(
            equations.fingerprint(node),
            |&other| equations.have_equal_rows(node, other),
            |&other| equations.fingerprint(other),
        );
        let first: NodeId = *entry.or_insert(node).get();
        (first != node).then_some(first)
    }

    /// Adds an SCC that has a cycle.
    fn add_cyclic(&mut self, states: &[StateId]) {
        let first: NodeId = self.system.equations.node_end();
        let collapsed: Vec<Vec<StateId>> = self.sets_to_collapse(states);
        let groups: Vec<Group<'_>> = self.assign_nodes(states, &collapsed);
        self.skip_certain_steps(states);

        let nodes = IdRange::new(first, first.plus(groups.len()));
        for (node, group) in nodes.clone().zip(&groups) {
            self.write_group(node, group);
        }

        // Record the states of the groups, and among them a feedback vertex set. The states that
        // `skip_certain_steps` handled are in no group, and so in neither list.
        let is_feedback: Vec<bool> = self.feedback_nodes(nodes.clone(), &groups);
        for (group, &is_feedback) in groups.iter().zip(&is_feedback) {
            self.system.cyclic_states.extend(group.states);
            if is_feedback {
                self.feedback_states.extend(group.states);
            }
        }

        self.extend_proper_policy(nodes.clone());
        let is_wide: bool = self.is_wide(nodes.clone(), &is_feedback);
        self.system.sccs.push(Scc::new(nodes, is_wide));
    }

    /// The disjoint sets among an SCC's states that each become one node. With `components`, every
    /// state is in such a set, if only by itself. Otherwise they are the maximal end components
    /// without reward, if those are to be collapsed.
    fn sets_to_collapse(&self, states: &[StateId]) -> Vec<Vec<StateId>> {
        if let Some(components) = self.components {
            let ids: &[NodeId] = &components.component_of_state;
            let mut sorted: Vec<StateId> = states.to_vec();
            sorted.sort_by_key(|&state| ids[state]);
            return sorted
                .chunk_by(|&first, &second| ids[first] == ids[second])
                .map(<[StateId]>::to_vec)
                .collect();
        }
        if self.merging.collapse && self.qualitative.may_have_end_components {
            return maximal_end_components(self.positive_graph, states, |choice| {
                self.qualitative.is_free(self.query, choice)
            });
        }
        Vec::new()
    }

    /// Numbers the nodes of an SCC, and returns the states of each. A state that is not collapsed
    /// and has a [`Builder::certain_successor`] stays `UNSET`, for [`Builder::skip_certain_steps`].
    fn assign_nodes<'s>(
        &mut self,
        states: &'s [StateId],
        collapsed: &'s [Vec<StateId>],
    ) -> Vec<Group<'s>> {
        let mut set_of_state = FxHashMap::<StateId, &[StateId]>::default();
        for set in collapsed {
            for &state in set {
                set_of_state.insert(state, set);
            }
        }

        let first: NodeId = self.system.equations.node_end();
        let mut groups = Vec::<Group<'s>>::new();
        for state in states {
            if self.system.node_of_state[*state] != UNSET {
                continue;
            }
            let set: Option<&[StateId]> = set_of_state.get(state).copied();
            if set.is_none() && self.certain_successor(*state).is_some() {
                continue;
            }

            let group = Group {
                states: set.unwrap_or(std::slice::from_ref(state)),
                is_collapsed: set.is_some(),
            };
            for &member in group.states {
                self.system.node_of_state[member] = first.plus(groups.len());
            }
            groups.push(group);
        }
        groups
    }

    /// The other state to which `state` moves with probability 1, without a choice or a reward.
    fn certain_successor(&self, state: StateId) -> Option<StateId> {
        let choices: IdRange<ChoiceId> = self.query.graph.choices(state);
        let mut successors = self.positive_graph.successors(choices.start);
        let successor: StateId = successors.next()?;
        let is_certain: bool = successor != state
            && choices.len() == 1
            && successors.next().is_none()
            && self.qualitative.is_free(self.query, choices.start);
        is_certain.then_some(successor)
    }

    /// Gives each state that has no node yet the node at the end of its path of certain steps.
    fn skip_certain_steps(&mut self, states: &[StateId]) {
        let mut path = Vec::<StateId>::new();
        for &start in states {
            let mut state: StateId = start;
            while self.system.node_of_state[state] == UNSET {
                // Mark the state as visited. If the path closes into a cycle, the loop ends at this
                // mark. Such a cycle earns no reward and reaches no target, so 0 is its value.
                self.system.node_of_state[state] = Equations::ZERO_NODE;
                path.push(state);
                // `assign_nodes` leaves only states with a certain successor `UNSET`.
                state = self.certain_successor(state).unwrap_or(state);
            }

            let node: NodeId = self.system.node_of_state[state];
            for member in path.drain(..) {
                self.system.node_of_state[member] = node;
            }
        }
    }

    /// Writes the rows of one node of an SCC. A collapsed node gets no row for a free choice that
    /// stays within it, since that row would read `x = x`.
    fn write_group(&mut self, node: NodeId, group: &Group<'_>) {
        for &state in group.states {
            for choice in self.query.graph.choices(state) {
                if self.is_allowed(choice) && !(group.is_collapsed && self.stays_in(node, choice)) {
                    self.write_row(choice);
                }
            }
        }
        let written: NodeId = self.system.equations.end_node();
        debug_assert_eq!(written, node);
    }

    /// True if the choice has no reward, and all its successors belong to `node`.
    fn stays_in(&self, node: NodeId, choice: ChoiceId) -> bool {
        self.qualitative.is_free(self.query, choice)
            && self
                .positive_graph
                .successors(choice)
                .all(|next| self.system.node_of_state[next] == node)
    }

    /// For each node of an SCC, whether its states belong to the feedback vertex set. A cycle of
    /// states either lies within a collapsed node, or gives a cycle of nodes. Node numbers cannot
    /// fall all the way round, so the latter has an edge with `target >= source`. It is thus enough
    /// to take the collapsed nodes and the targets of such edges.
    fn feedback_nodes(&self, nodes: IdRange<NodeId>, groups: &[Group<'_>]) -> Vec<bool> {
        let mut is_feedback: Vec<bool> = groups.iter().map(|group| group.is_collapsed).collect();
        for node in nodes.clone() {
            for &target in self.system.equations.successors(node) {
                if target >= node {
                    is_feedback[nodes.offset_of(target)] = true;
                }
            }
        }
        is_feedback
    }

    /// Extends the proper policy to an SCC. It takes the first row of each node, unless that policy
    /// may be improper; then a search finds rows that lead out of the SCC.
    fn extend_proper_policy(&mut self, nodes: IdRange<NodeId>) {
        let system: &mut EquationSystem = &mut self.system;
        for node in nodes.clone() {
            system.proper_policy.push(system.equations.rows(node).start);
        }

        // Without end components, every policy is proper. But joining the states of `components`
        // may create an end component where the model has none.
        let may_stay: bool = self.qualitative.may_have_end_components || self.components.is_some();
        // With as many rows as nodes there is only one policy, and nothing to choose.
        if may_stay && system.equations.rows_of(nodes.clone()).len() != nodes.len() {
            choose_proper_rows(&system.equations, nodes, &mut system.proper_policy);
        }
    }

    /// True if eliminating the nodes of this SCC is expected to cause so much fill-in that it is
    /// not worth looking for an elimination order. This heuristic affects which solver is tried
    /// first.
    fn is_wide(&self, nodes: IdRange<NodeId>, is_feedback: &[bool]) -> bool {
        let edge_count: usize = self.system.edge_count(nodes.clone());
        if self.merging.reused && edge_count <= MAX_EDGES_TO_TRY_ORDERING {
            return false;
        }
        // Fill-in is small if few nodes break all cycles, or if the SCC is *thin*: the layers of a
        // breadth-first search are narrow.
        if is_feedback.iter().filter(|&&is_in| is_in).count() <= FEW_FEEDBACK_NODES {
            return false;
        }
        !is_thin(nodes.len(), |local| {
            self.system.inner_successors(nodes.at(local), nodes.start)
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{WAIT_OR_TOSS, problem};

    use super::*;
    use crate::testing::{COLLAPSING, WALK, system};

    #[test]
    fn the_inner_states_of_a_walk_are_one_scc_with_a_smaller_feedback_set() {
        let system = system(&problem(WALK, "P>=0 [F s=4]", ""), COLLAPSING);
        assert_eq!(system.sccs.len(), 1);
        assert_eq!(system.sccs[0].nodes, IdRange::of_indices(2..5));
        assert_eq!(*system.feedback_states, [0].map(StateId));
    }

    #[test]
    fn collapsing_drops_the_row_that_waits() {
        let problem = problem(WAIT_OR_TOSS, "Pmax>=0 [F s=1]", "");
        assert_eq!(system(&problem, COLLAPSING).equations.row_count(), 2);

        let uncollapsed = NodeMerging {
            collapse: false,
            ..COLLAPSING
        };
        let system = system(&problem, uncollapsed);
        assert_eq!(system.equations.row_count(), 3);
        assert_ne!(system.proper_policy[2], RowId(0));
    }

    #[test]
    fn equal_equations_share_a_node_only_in_a_reused_system() {
        let model = "dtmc const double p; module m s:[0..4]; [] s=0 -> 0.5:(s'=1) + 0.5:(s'=2);
            [] s=1 | s=2 -> p:(s'=3) + 1-p:(s'=4); [] s>2 -> true; endmodule";
        let problem = problem(model, "P>=0 [F s=3]", "");
        let reused = NodeMerging {
            reused: true,
            ..COLLAPSING
        };
        assert_eq!(system(&problem, COLLAPSING).equations.node_count(), 5);
        assert_eq!(system(&problem, reused).equations.node_count(), 3);
    }
}
