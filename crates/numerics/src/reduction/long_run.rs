//! A long-run average, reduced to the gain of each end component and an expected reward.
//!
//! Almost every run eventually stays within one *class*: a bottom strongly connected component
//! (BSCC) of a Markov chain, or a maximal end component (MEC) of an MDP. The optimal long-run
//! average within a class, its *gain* `g(C)`, is the same from all its states. So the value of a
//! state is the optimum over all schedulers of `Σ_C P(eventually stay in C) · g(C)` (de
//! Alfaro, 1997).

use std::sync::Arc;

use parasyn_model::graph::{PositiveGraph, maximal_end_components, strongly_connected_components};
use parasyn_model::{
    ChoiceId, Direction, FunctionId, Graph, GraphBuilder, Rewards, Side, StateId, StateSet,
};
use parasyn_problem::qualitative::Signs;
use parasyn_problem::{Measure, Query};

use super::vanishing_classes::{may_stay, possible_end_components, sure_end_components};

/// Marks a state that has no class.
const NONE: u32 = u32::MAX;

/// Disjoint sets of states, within one of which almost every run eventually stays.
#[derive(Clone, Debug)]
pub struct EndComponents {
    /// The states of each class, sorted. The classes are in the order of their first states.
    pub members: Vec<Vec<StateId>>,
    /// Indexed by function: whether it was taken to be above zero. The classes are the BSCCs or
    /// MECs at the valuations where exactly these functions are. `None` if transitions may
    /// vanish, so that the members of a class need not reach one another.
    pub support: Option<Vec<bool>>,
    /// For each state, the index of its class, or [`NONE`].
    component_indices: Vec<u32>,
    /// For each choice, whether it counts as staying in the class of its state.
    stays: Vec<bool>,
    /// For each class of a Markov chain, whether runs can leave it at some valuation.
    may_be_left: Vec<bool>,
    /// Given if the stopping query must take the worse of stopping and going on: the direction that
    /// does so. It is that of the query unless the model is a Markov chain.
    direction: Option<Direction>,
}

impl EndComponents {
    /// The BSCCs or MECs, at valuations where exactly the functions in `positive` are above zero.
    pub fn new(graph: &Graph, positive: &[bool]) -> EndComponents {
        let positive_graph = PositiveGraph { graph, positive };
        EndComponents {
            support: Some(positive.to_vec()),
            ..EndComponents::of_sure_members(positive_graph, end_components(positive_graph))
        }
    }

    /// The classes for a bound on `side`, over a box in which transitions may vanish.
    ///
    /// If the bound must hold under every scheduler, each end component at each valuation lies
    /// within a class, and a choice counts as staying if it does so at some valuation. If the
    /// scheduler helps the bound, it can reach a class and stay there at every valuation.
    pub fn for_vanishing(query: &Query, signs: &Signs, side: Side) -> EndComponents {
        let graph: &Graph = &query.graph;
        let positive_graph = PositiveGraph {
            graph,
            positive: &signs.support.possible,
        };
        if !graph.is_deterministic() && query.direction.side() != side {
            return EndComponents::of_sure_members(
                positive_graph,
                sure_end_components(graph, signs),
            );
        }

        let mut classes =
            EndComponents::of_sure_members(positive_graph, possible_end_components(graph, signs));
        classes.direction = Some(side.direction());
        for (class, states) in classes.members.iter().enumerate() {
            for choice in choices_of(graph, states) {
                if classes.stays[choice] {
                    continue;
                }
                classes.may_be_left[class] = true;
                classes.stays[choice] = may_stay(graph, signs, choice, |next| {
                    classes.component_indices[next] == class as u32
                });
            }
        }
        classes
    }

    /// These classes, in which a choice stays if all its transitions in the graph do.
    fn of_sure_members(
        positive_graph: PositiveGraph<'_>,
        mut members: Vec<Vec<StateId>>,
    ) -> EndComponents {
        let graph: &Graph = positive_graph.graph;
        for states in &mut members {
            states.sort_unstable();
        }
        members.sort_unstable();

        let mut component_indices: Vec<u32> = vec![NONE; graph.state_count()];
        let mut stays: Vec<bool> = vec![false; graph.choice_count()];
        for (states, component) in members.iter().zip(0..) {
            for &state in states {
                component_indices[state] = component;
            }
            for choice in choices_of(graph, states) {
                stays[choice] = positive_graph
                    .successors(choice)
                    .all(|next| component_indices[next] == component);
            }
        }
        EndComponents {
            may_be_left: vec![false; members.len()],
            members,
            support: None,
            direction: None,
            component_indices,
            stays,
        }
    }

    /// All states as one class, for valuations that differ in their graphs. No run leaves it,
    /// whichever transitions vanish. Its states need not have the same long-run average, so it has
    /// no exact gain, only bounds that hold for all its states.
    pub fn whole(graph: &Graph) -> EndComponents {
        let count: usize = graph.state_count();
        EndComponents {
            members: vec![graph.states().collect()],
            support: None,
            component_indices: vec![0; count],
            stays: vec![true; graph.choice_count()],
            may_be_left: vec![false],
            direction: None,
        }
    }

    /// The index of the class that contains the state, if any does.
    pub fn component_of(&self, state: StateId) -> Option<usize> {
        match self.component_indices[state] {
            NONE => None,
            component => Some(component as usize),
        }
    }

    /// Whether the choice belongs to a state of a class, and counts as staying there. It may leave
    /// only by transitions that vanish at some valuations.
    pub fn stays(&self, choice: ChoiceId) -> bool {
        self.stays[choice]
    }

    /// A query for an unbounded expected reward, whose values in the states `roots` are the
    /// long-run values of `query`, provided that `gains` has the gain of each class. If `gains` has
    /// lower or upper bounds instead, the values are bounds on that side. No entry may be negative.
    ///
    /// The states keep their numbers, and a sink follows them. Each state of a class gets a last
    /// choice that stops: it leads to the sink, and its reward is the gain. In a class of a Markov
    /// chain that no run can leave, that is the state's only choice.
    pub fn stopping_query(&self, query: &Query, gains: &[FunctionId], roots: &[StateId]) -> Query {
        let graph: &Graph = &query.graph;
        let sink = StateId::new(graph.state_count());
        let to_sink: [(StateId, FunctionId); 1] = [(sink, FunctionId::ONE)];

        let mut builder = GraphBuilder::default();
        let mut rewards = Vec::<FunctionId>::new();
        for state in graph.states() {
            let component: Option<usize> = self.component_of(state);
            if !graph.is_deterministic() || component.is_none_or(|class| self.may_be_left[class]) {
                for choice in graph.choices(state) {
                    builder.push_distinct(graph.row(choice));
                    rewards.push(FunctionId::ZERO);
                }
            }
            if let Some(component) = component {
                builder.push_distinct(to_sink);
                rewards.push(gains[component]);
            }
            builder.end_state();
        }

        // The sink is absorbing.
        builder.push_distinct(to_sink);
        rewards.push(FunctionId::ZERO);
        builder.end_state();

        // A run that never stops must be no better for the scheduler than one that stops. Such a
        // run earns 0 in a total reward, which is the worst for a maximiser. It earns infinity in a
        // reward until the sink, which is the worst for a minimiser. In a Markov chain with a fixed
        // graph almost every run stops, so either measure would do.
        let rewards: Rewards = Arc::new(rewards);
        let direction: Direction = self.direction.unwrap_or(query.direction);
        let may_never_stop: bool = !graph.is_deterministic() || self.direction.is_some();
        let measure = if direction == Direction::Maximize && may_never_stop {
            Measure::TotalReward { rewards }
        } else {
            let target = StateSet::from_fn(builder.state_count(), |state| state == sink);
            Measure::RewardUntil { rewards, target }
        };
        Query::new(
            &Arc::new(builder.finish(roots.to_vec())),
            measure,
            direction,
        )
    }
}

/// The MECs in any order. In a Markov chain these are the BSCCs.
fn end_components(positive_graph: PositiveGraph<'_>) -> Vec<Vec<StateId>> {
    let graph: &Graph = positive_graph.graph;
    let mut found = Vec::<Vec<StateId>>::new();
    // For each state of the SCCs seen so far, the first state of its SCC, which identifies that
    // SCC.
    let mut leaders: Vec<StateId> = vec![StateId::NONE; graph.state_count()];
    strongly_connected_components(
        positive_graph,
        graph.states(),
        |_state| true,
        |component| {
            let leader: StateId = component[0];
            for &state in component {
                leaders[state] = leader;
            }

            let mut some_choice_stays: bool = false;
            let mut some_choice_leaves: bool = false;
            for choice in choices_of(graph, component) {
                if positive_graph
                    .successors(choice)
                    .all(|next| leaders[next] == leader)
                {
                    some_choice_stays = true;
                } else {
                    some_choice_leaves = true;
                }
            }

            // An SCC that no choice leaves is a MEC. Any other SCC may contain smaller MECs, but
            // only if a scheduler can avoid the choices that leave it.
            if !some_choice_leaves {
                found.push(component.to_vec());
            } else if some_choice_stays && !graph.is_deterministic() {
                found.extend(maximal_end_components(
                    positive_graph,
                    component,
                    |_choice| true,
                ));
            }
        },
    );
    found
}

fn choices_of(graph: &Graph, states: &[StateId]) -> impl Iterator<Item = ChoiceId> {
    states.iter().flat_map(|&state| graph.choices(state))
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_problem::testing::{
        assert_functions, assert_graph, function, members, model, total_reward,
    };

    use super::*;

    #[test]
    fn in_a_chain_a_run_stops_on_entering_a_bottom_component() {
        let mut model = model("3:p 2:1-p; 3:1; 2:1; 1:1");
        let query = total_reward(&mut model, "0 0 0 0", Maximize);
        let classes = EndComponents::new(&model.graph, &model.functions.generically_positive());
        assert_eq!(
            classes.members,
            [vec![StateId(1), StateId(3)], vec![StateId(2)]]
        );
        assert_eq!(
            [0, 1, 2].map(|state| classes.component_of(StateId(state))),
            [None, Some(0), Some(1)]
        );

        let gains = ["2", "q"].map(|gain| function(&mut model.functions, gain));
        let entry = classes.stopping_query(&query, &gains, &[StateId(0)]);
        assert_graph(
            &entry.graph,
            &model.functions,
            "3:p 2:1-p; 4:1; 4:1; 4:1; 4:1",
        );
        assert_functions(entry.rewards().unwrap(), &model.functions, "0 2 q 2 0");
        assert_eq!(members(entry.target().unwrap()), [4]);
    }

    #[test]
    fn in_an_mdp_a_run_may_stop_in_an_end_component_or_leave_it() {
        let mut model = model("0:1 | 1:1; 1:1");
        let classes = EndComponents::new(&model.graph, &model.functions.generically_positive());
        assert_eq!(classes.members, [[StateId(0)], [StateId(1)]]);
        assert!(classes.stays(ChoiceId(0)) && !classes.stays(ChoiceId(1)));

        let gains = ["2", "3"].map(|gain| function(&mut model.functions, gain));
        for direction in [Maximize, Minimize] {
            let query = total_reward(&mut model, "0 0 0", direction);
            let entry = classes.stopping_query(&query, &gains, &[StateId(0)]);
            assert_graph(
                &entry.graph,
                &model.functions,
                "0:1 | 1:1 | 2:1; 1:1 | 2:1; 2:1",
            );
            assert_functions(entry.rewards().unwrap(), &model.functions, "0 0 2 0 3 0");
            assert_eq!(entry.target().is_some(), direction == Minimize);
        }
    }
}
