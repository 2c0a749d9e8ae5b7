//! The classes of a long-run average over a box in which transitions may vanish.
//!
//! The BSCCs and MECs then differ between the valuations of the box. A transition is *possible* if
//! it may be positive in the box, and *certain* if it is so throughout. A choice *may stay* in a
//! set if that has all its certain successors, and at least one possible successor.

use parasyn_model::graph::{PositiveGraph, Quantifier, maximal_end_components};
use parasyn_model::{ChoiceId, FunctionId, Graph, GraphBuilder, StateId, StateSet};
use parasyn_problem::qualitative::Signs;

/// The greatest sets that choices which may stay connect strongly. At each valuation, every end
/// component lies within one of them. Runs may leave such a set at other valuations.
pub fn possible_end_components(graph: &Graph, signs: &Signs) -> Vec<Vec<StateId>> {
    // Each choice is replaced by the least sets of transitions that it can have along with any one.
    let mut builder = GraphBuilder::default();
    for state in graph.states() {
        for choice in graph.choices(state) {
            let (certain, uncertain): (Vec<_>, Vec<_>) = possible_edges(graph, signs, choice)
                .partition(|&(_, probability)| signs.certain[probability.index()]);
            if !certain.is_empty() {
                builder.push_distinct(certain.iter().copied());
            }
            for edge in uncertain {
                let mut edges: Vec<(StateId, FunctionId)> = [&certain[..], &[edge]].concat();
                edges.sort_unstable();
                builder.push_distinct(edges);
            }
        }
        builder.end_state();
    }

    let positive_graph = PositiveGraph {
        graph: &builder.finish(graph.initial().to_vec()),
        positive: &signs.support.possible,
    };
    let states: Vec<StateId> = graph.states().collect();
    maximal_end_components(positive_graph, &states, |_| true)
}

/// Disjoint sets in which a scheduler can stay at every valuation, and one of which it can surely
/// reach from each state.
pub fn sure_end_components(graph: &Graph, signs: &Signs) -> Vec<Vec<StateId>> {
    let positive_graph = PositiveGraph {
        graph,
        positive: &signs.support.possible,
    };
    let states: Vec<StateId> = graph.states().collect();
    let mut components: Vec<Vec<StateId>> =
        maximal_end_components(positive_graph, &states, |_| true);

    let mut members = StateSet::empty(graph.state_count());
    for &state in components.iter().flatten() {
        members.insert(state);
    }
    let attracted: StateSet = positive_graph.attract_uncertain(
        &members,
        &StateSet::full(graph.state_count()),
        Quantifier::SomeChoice,
        &signs.certain,
        |_| true,
        |_| false,
    );

    // The other states form one more set with all that they may reach, which no run leaves.
    let rest: StateSet =
        positive_graph.reachable(graph.states().filter(|&state| !attracted[state]));
    components.retain(|members| !rest[members[0]]);
    components.push(graph.states().filter(|&state| rest[state]).collect());
    components.retain(|members| !members.is_empty());
    components
}

/// Whether a choice may stay in a set.
pub fn may_stay(
    graph: &Graph,
    signs: &Signs,
    choice: ChoiceId,
    is_member: impl Fn(StateId) -> bool,
) -> bool {
    let mut has_member: bool = false;
    for (successor, probability) in possible_edges(graph, signs, choice) {
        if is_member(successor) {
            has_member = true;
        } else if signs.certain[probability.index()] {
            return false;
        }
    }
    has_member
}

fn possible_edges(
    graph: &Graph,
    signs: &Signs,
    choice: ChoiceId,
) -> impl Iterator<Item = (StateId, FunctionId)> {
    graph
        .row(choice)
        .filter(|&(_, probability)| signs.support.possible[probability.index()])
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;
    use parasyn_model::{FunctionTable, Interval};
    use parasyn_problem::Domain;
    use parasyn_problem::qualitative::SignTest;

    use super::*;

    /// State 0 loops with the probability `1-p`, and otherwise enters one of two absorbing states.
    /// The range of `p` is given in halves.
    fn sorted(find: fn(&Graph, &Signs) -> Vec<Vec<StateId>>, halves: [i64; 2]) -> Vec<Vec<usize>> {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let (rest, half) = (
            table.subtract(FunctionId::ONE, p),
            table.scale(p, ratio(1, 2)),
        );
        let mut builder = GraphBuilder::default();
        builder.push_distinct([(StateId(0), rest), (StateId(1), half), (StateId(2), half)]);
        builder.end_state();
        for state in [1, 2] {
            builder.push_distinct([(StateId(state), FunctionId::ONE)]);
            builder.end_state();
        }
        let graph = &builder.finish(vec![StateId(0)]);

        let domain = Domain::of_box(vec![Interval::new(
            ratio(halves[0], 2),
            ratio(halves[1], 2),
        )]);
        let signs = SignTest::new(graph.functions(), &table, &domain)
            .over(&table, &domain.ranges)
            .unwrap();
        let mut sets: Vec<Vec<usize>> = find(graph, &signs)
            .iter()
            .map(|set| set.iter().map(|state| state.index()).collect())
            .collect();
        sets.sort();
        sets
    }

    #[test]
    fn a_loop_whose_exits_may_vanish_is_a_possible_end_component() {
        assert_eq!(sorted(possible_end_components, [0, 1]), [[0], [1], [2]]);
        assert_eq!(sorted(possible_end_components, [1, 2]), [[1], [2]]);
    }

    #[test]
    fn a_state_that_may_not_get_out_is_joined_with_its_successors() {
        assert_eq!(sorted(sure_end_components, [0, 1]), [[0, 1, 2]]);
        assert_eq!(sorted(sure_end_components, [1, 2]), [[1], [2]]);
    }
}
