use std::sync::Arc;

use parasyn_kernel::functions::Table;
use parasyn_kernel::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
use parasyn_model::{Budget, Direction, FunctionId, FunctionTable, Rational};

use super::*;
use crate::settings::masked::LEAST_INFINITE_REWARD;

/// The stops 0 and 1, and two states that can go to each other. State 2 can also flip a coin for
/// the stops, and state 3 has the target with the probability `p`, or else stays. Choices 1 and 3
/// are those, and they earn 1 if the measure is a reward.
fn mdp(measure: Measure, direction: Direction) -> MaskedMdp {
    let mut table = FunctionTable::default();
    let half = table.constant(Rational::ONE / Rational::from(2));
    let p = table.parameter(0);
    let rest = table.subtract(FunctionId::ONE, p);
    let is_probability = measure.is_probability();
    let reward = if is_probability {
        FunctionId::ZERO
    } else {
        FunctionId::ONE
    };
    let edge = |successor, weight| Edge { successor, weight };

    let mut graph = Graph::default();
    graph.end_state();
    graph.end_state();
    graph.push_choice(
        [edge(3, FunctionId::ONE)],
        Earning::of_step(FunctionId::ZERO),
    );
    graph.push_choice(
        [
            edge(0, half),
            edge(if is_probability { 1 } else { 3 }, half),
        ],
        Earning::of_step(reward),
    );
    graph.end_state();
    graph.push_choice(
        [edge(2, FunctionId::ONE)],
        Earning::of_step(FunctionId::ZERO),
    );
    graph.push_choice(
        [edge(is_probability.into(), p), edge(3, rest)],
        Earning::of_step(reward),
    );
    graph.end_state();

    let nodes = table.ids().map(|function| table.node(function).clone());
    let query = Query {
        table: Arc::new(Table::new(nodes.collect()).unwrap()),
        graph: Arc::new(graph),
        labels: vec![
            Label::Stop(false),
            Label::Stop(true),
            Label::Moving,
            Label::Moving,
        ],
        initial: vec![2],
        measure,
        horizon: Horizon::Unbounded,
        direction,
        region: Arc::default(),
        positive: Vec::new(),
        models_branches: true,
    };
    MaskedMdp::new(&query, &table, true, &Budget::default()).unwrap()
}

/// The value of state 2, and the inflated bounds of the states 2 and 3.
fn solved(mdp: &MaskedMdp, mask: [u8; 4], range: [f64; 2]) -> (f64, [f64; 2]) {
    let task = MaskedTask {
        mdp,
        numbers: &mdp.numbers(&range[..1], &range[1..]).unwrap(),
        allowed: &mask.map(|bit| bit == 1),
        needs_all_states: false,
        budget: &Budget::default(),
    };
    let mut solver = MaskedSolver::default();
    solver.solve(&task, None).unwrap();
    let value = solver.value(&task, 2);
    let bounds = solver.inflate(&task, 1e-9).unwrap().bounds;
    (value, [bounds[2], bounds[3]])
}

#[test]
fn a_greatest_probability_has_one_bound_on_an_end_component() {
    let mdp = mdp(Measure::Reach, Direction::Maximize);
    let (value, [first, second]) = solved(&mdp, [1, 1, 1, 0], [0.5; 2]);
    assert_eq!((value, first), (0.5, second));
    assert!(first > 0.5 && first < 0.5 + 1e-8);

    assert_eq!(solved(&mdp, [1; 4], [0.5; 2]), (1.0, [1.0; 2]));
    assert_eq!(solved(&mdp, [1, 0, 1, 0], [0.5; 2]), (0.0, [0.0; 2]));
    // State 3 is not reached.
    assert_eq!(solved(&mdp, [0, 1, 1, 1], [0.5; 2]).1[1], f64::INFINITY);
}

#[test]
fn a_least_probability_is_exactly_0_or_1_where_the_graph_shows_that() {
    let mdp = mdp(Measure::Reach, Direction::Minimize);
    assert_eq!(solved(&mdp, [1; 4], [0.5; 2]), (0.0, [0.0; 2]));
    assert_eq!(solved(&mdp, [1, 0, 0, 1], [0.25, 0.5]), (1.0, [1.0; 2]));
    assert_eq!(solved(&mdp, [1, 0, 0, 1], [0.0, 0.5]).0, 0.0);
    assert_eq!(solved(&mdp, [1, 1, 0, 1], [0.5; 2]).0, 0.5);
}

#[test]
fn a_reward_takes_the_outermost_corner_and_is_infinite_in_a_trap() {
    let least = mdp(Measure::RewardUntil, Direction::Minimize);
    assert_eq!(solved(&least, [1, 0, 1, 1], [0.125, 0.25]).0, 4.0);
    assert_eq!(solved(&least, [1; 4], [0.125, 0.25]).0, 2.0);
    assert!(solved(&least, [1, 0, 1, 0], [0.5; 2]).1[0] >= LEAST_INFINITE_REWARD);

    let greatest = mdp(Measure::RewardUntil, Direction::Maximize);
    assert_eq!(solved(&greatest, [1, 1, 0, 1], [0.125, 0.25]).0, 8.0);
    assert_eq!(solved(&greatest, [1; 4], [0.5; 2]).1, [f64::INFINITY; 2]);
    assert!(greatest.numbers(&[0.5], &[1.5]).is_none());
}

#[test]
fn visits_are_counted_under_the_best_policy() {
    let mdp = mdp(Measure::RewardUntil, Direction::Minimize);
    let task = MaskedTask {
        mdp: &mdp,
        numbers: &mdp.numbers(&[0.125], &[0.125]).unwrap(),
        allowed: &[true; 4],
        needs_all_states: false,
        budget: &Budget::default(),
    };
    let mut solver = MaskedSolver::default();
    solver.solve(&task, None).unwrap();
    solver.count_visits(&task, 2).unwrap();

    assert_eq!([2, 3].map(|state| solver.visits(&task, state)), [2.0, 1.0]);
    assert_eq!(
        [0, 1, 2, 3].map(|choice| solver.takes(&task, choice)),
        [false, true, true, false]
    );
    assert_eq!(solver.value_of_choice(&task, 3), 8.0);
}
