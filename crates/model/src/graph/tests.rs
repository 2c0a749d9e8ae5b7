//! The graph algorithms against their definitions, on small random graphs. A set of states is a bit
//! mask here.

use super::{
    Graph, GraphBuilder, PositiveGraph, Quantifier, maximal_end_components,
    strongly_connected_components,
};
use crate::{ChoiceId, FunctionId, FunctionTable, StateId, StateSet};

const SEEDS: u64 = 400;

/// Function 0 is zero, 1 is certainly positive, and 2 may be either.
const POSITIVE: [bool; 3] = [false, true, true];
const CERTAIN: [bool; 3] = [false, true, false];

struct Case {
    graph: Graph,
    usable: Vec<bool>,
    goal: u32,
    through: u32,
}

fn has(set: u32, state: StateId) -> bool {
    set >> state.0 & 1 == 1
}

fn mask(states: impl IntoIterator<Item = StateId>) -> u32 {
    states.into_iter().fold(0, |set, state| set | 1 << state.0)
}

fn mask_of_list(states: &[StateId]) -> u32 {
    mask(states.iter().copied())
}

/// Applies `step` until nothing changes.
fn fixed_point(mut set: u32, step: impl Fn(u32) -> u32) -> u32 {
    while step(set) != set {
        set = step(set);
    }
    set
}

impl Case {
    /// Every third graph is a Markov chain. Each choice has a positive transition.
    fn random(seed: u64) -> Case {
        let mut random = fastrand::Rng::with_seed(seed);
        let size = random.u32(1..=7);
        let most_choices = if seed.is_multiple_of(3) { 1 } else { 3 };
        let mut builder = GraphBuilder::default();
        for _ in 0..size {
            for _ in 0..random.usize(1..=most_choices) {
                let mut row = vec![(StateId(random.u32(..size)), FunctionId(random.u32(1..3)))];
                for _ in 0..random.usize(0..3) {
                    row.push((StateId(random.u32(..size)), FunctionId(random.u32(0..3))));
                }
                row.sort_by_key(|entry| entry.0);
                row.dedup_by_key(|entry| entry.0);
                builder.push_distinct(row);
            }
            builder.end_state();
        }
        let graph = builder.finish(vec![StateId(0)]);
        Case {
            usable: (0..graph.choice_count())
                .map(|_| random.u8(..6) > 0)
                .collect(),
            goal: random.u32(..1 << size) & random.u32(..),
            through: random.u32(..1 << size) | random.u32(..1 << size),
            graph,
        }
    }

    fn positive_graph(&self) -> PositiveGraph<'_> {
        PositiveGraph {
            graph: &self.graph,
            positive: &POSITIVE,
        }
    }

    fn set(&self, states: u32) -> StateSet {
        StateSet::from_fn(self.graph.state_count(), |state| has(states, state))
    }

    fn states_where(&self, holds: impl Fn(StateId) -> bool) -> u32 {
        mask(self.graph.states().filter(|&state| holds(state)))
    }

    fn successors(&self, choice: ChoiceId, counted: &[bool]) -> u32 {
        let row = self.graph.row(choice);
        mask(
            row.filter(|entry| counted[entry.1.index()])
                .map(|entry| entry.0),
        )
    }

    fn usable_choices(&self, state: StateId) -> Vec<ChoiceId> {
        let choices = self.graph.choices(state);
        choices.filter(|&choice| self.usable[choice]).collect()
    }

    /// The states that `source` reaches within `inside`, by the `allowed` choices.
    fn closure(&self, source: StateId, inside: u32, allowed: impl Fn(ChoiceId) -> bool) -> u32 {
        fixed_point(1 << source.0, |set| {
            self.graph
                .states()
                .filter(|&state| has(set, state))
                .flat_map(|state| self.graph.choices(state))
                .filter(|&choice| allowed(choice))
                .fold(set, |set, choice| {
                    set | self.successors(choice, &POSITIVE) & inside
                })
        })
    }

    /// Whether the choice is usable and has no successor outside `set`.
    fn stays(&self, choice: ChoiceId, set: u32) -> bool {
        self.usable[choice] && self.successors(choice, &POSITIVE) & !set == 0
    }

    fn is_end_component(&self, set: u32) -> bool {
        let stays = |choice: ChoiceId| self.stays(choice, set);
        self.set(set).members().all(|state| {
            self.graph.choices(state).any(stays) && self.closure(state, set, stays) == set
        })
    }
}

#[test]
fn reachable_states_are_the_transitive_closure() {
    for case in (0..SEEDS).map(Case::random) {
        let wanted = case.closure(StateId(0), u32::MAX, |_| true);
        assert_eq!(
            case.positive_graph().reachable([StateId(0)]),
            case.set(wanted)
        );
    }
}

#[test]
fn predecessors_invert_the_rows() {
    for case in (0..SEEDS).map(Case::random) {
        let owners = case.graph.per_choice(|state| state);
        for state in case.graph.states() {
            let wanted: Vec<StateId> = case
                .graph
                .all_choices()
                .filter(|&choice| has(case.successors(choice, &[true; 3]), state))
                .map(|choice| owners[choice])
                .collect();
            assert_eq!(case.graph.predecessors(state).collect::<Vec<_>>(), wanted);
        }
    }
}

#[test]
fn attractors_are_least_fixed_points() {
    for case in (0..SEEDS).map(Case::random) {
        for quantifier in [Quantifier::SomeChoice, Quantifier::EveryChoice] {
            let wanted = fixed_point(case.goal, |set| {
                let entering = case.states_where(|state| {
                    let choices = case.usable_choices(state);
                    let enters = |&choice: &ChoiceId| case.successors(choice, &POSITIVE) & set != 0;
                    choices.iter().any(enters)
                        && (quantifier == Quantifier::SomeChoice || choices.iter().all(enters))
                });
                set | entering & case.through
            });
            let found = case.positive_graph().attract(
                &case.set(case.goal),
                &case.set(case.through),
                quantifier,
                |choice| case.usable[choice],
            );
            assert_eq!(found, case.set(wanted));
        }
    }
}

#[test]
fn attractors_with_uncertain_transitions_are_least_fixed_points() {
    let enough = |choice: ChoiceId| choice.0 % 7 == 6;
    for case in (0..SEEDS).map(Case::random) {
        for quantifier in [Quantifier::SomeChoice, Quantifier::EveryChoice] {
            let wanted = fixed_point(case.goal, |set| {
                let counts = |choice: ChoiceId| {
                    let enters = case.successors(choice, &CERTAIN) & set != 0;
                    case.usable[choice] && (enough(choice) || enters || case.stays(choice, set))
                };
                let entering = case.states_where(|state| match quantifier {
                    Quantifier::SomeChoice => case.graph.choices(state).any(counts),
                    Quantifier::EveryChoice => case.graph.choices(state).all(counts),
                });
                set | entering & case.through
            });
            let found = case.positive_graph().attract_uncertain(
                &case.set(case.goal),
                &case.set(case.through),
                quantifier,
                &CERTAIN,
                |choice| case.usable[choice],
                enough,
            );
            assert_eq!(found, case.set(wanted));
        }
    }
}

#[test]
fn almost_sure_reachability_is_the_nested_fixed_point() {
    for case in (0..SEEDS).map(Case::random) {
        let wanted = fixed_point(case.states_where(|_| true), |outer| {
            fixed_point(case.goal, |inner| {
                let entering = case.states_where(|state| {
                    case.graph.choices(state).any(|choice| {
                        case.stays(choice, outer) && case.successors(choice, &POSITIVE) & inner != 0
                    })
                });
                inner | entering & case.through
            })
        });
        let found = case.positive_graph().almost_surely(
            &case.set(case.goal),
            &case.set(case.through),
            |choice| case.usable[choice],
        );
        assert_eq!(found, case.set(wanted));
    }
}

#[test]
fn components_are_classes_of_mutual_reachability_with_successors_first() {
    for case in (0..SEEDS).map(Case::random) {
        let closure = |state: StateId| case.closure(state, case.through, |_| true);
        let mut emitted = 0;
        strongly_connected_components(
            case.positive_graph(),
            case.graph.states(),
            |state| has(case.through, state),
            |component| {
                let first = component[0];
                let wanted = closure(first) & case.states_where(|other| has(closure(other), first));
                assert_eq!(mask_of_list(component), wanted);
                assert_eq!(component.len() as u32, wanted.count_ones());
                assert_eq!(emitted & wanted, 0);
                emitted |= wanted;
                assert_eq!(closure(first) & !emitted, 0);
            },
        );
        assert_eq!(emitted, case.through);
    }
}

#[test]
fn maximal_end_components_are_those_among_all_subsets() {
    for case in (0..SEEDS).map(Case::random) {
        let all: Vec<u32> = (1..=case.through)
            .filter(|&set| set & !case.through == 0 && case.is_end_component(set))
            .collect();
        let mut wanted = all.clone();
        wanted.retain(|&set| all.iter().all(|&other| other == set || set & !other != 0));

        let states: Vec<StateId> = case.set(case.through).members().collect();
        let found =
            maximal_end_components(case.positive_graph(), &states, |choice| case.usable[choice]);
        let mut found: Vec<u32> = found.iter().map(|states| mask_of_list(states)).collect();
        found.sort_unstable();
        assert_eq!(found, wanted);
    }
}

#[test]
fn a_long_cycle_needs_no_deep_stack_and_comes_in_post_order() {
    let size = 100_000;
    let mut builder = GraphBuilder::default();
    for state in 0..size {
        builder.push_distinct([(StateId((state + 1) % size), FunctionId::ONE)]);
        builder.end_state();
    }
    let graph = builder.finish(vec![StateId(0)]);
    let positive_graph = PositiveGraph {
        graph: &graph,
        positive: &POSITIVE,
    };

    let mut components = Vec::new();
    strongly_connected_components(
        positive_graph,
        [StateId(0)],
        |_| true,
        |found| components.push(found.to_vec()),
    );
    assert!(components == [graph.states().rev().collect::<Vec<_>>()]);
    assert!(maximal_end_components(positive_graph, &components[0], |_| true) == components);
}

#[test]
fn a_row_is_sorted_and_its_entries_for_one_target_are_added() {
    let mut table = FunctionTable::default();
    let p = table.parameter(0);
    let mut builder = GraphBuilder::default();
    for _ in 0..2 {
        builder.push_choice(
            &mut vec![(StateId(1), p), (StateId(0), p), (StateId(1), p)],
            &mut table,
        );
        builder.end_state();
    }
    let row: Vec<_> = builder.finish(vec![StateId(0)]).row(ChoiceId(0)).collect();
    assert_eq!(row, [(StateId(0), p), (StateId(1), table.add(p, p))]);
}
