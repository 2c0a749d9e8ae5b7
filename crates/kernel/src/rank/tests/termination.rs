//! Which plans are accepted, and which tests they ask for.

use std::sync::Arc;

use crate::inequality::ONE_NODE;
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side::{self, Lower, Upper};
use crate::query::Measure::{Avoid, Reach, RewardUntil, TotalReward};
use crate::rank::{Extreme, ExtremeWitness, Goal, Plan, PlanWitness};
use crate::support::Support;
use crate::testing::ONE;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;

fn witness(side: Side, nodes: &[usize], ranks: &[usize]) -> PlanWitness {
    PlanWitness {
        side,
        nodes: nodes.iter().copied().map(Some).collect(),
        ranks: ranks.to_vec(),
        infinite: None,
    }
}

/// For each choice that is tested, whether it makes progress.
fn progress(model: &Model, witness: PlanWitness) -> Vec<bool> {
    let plan = Plan::new(&model.support(), witness).unwrap();
    plan.choice_tests
        .iter()
        .map(|test| test.makes_progress)
        .collect()
}

fn tested_states(model: &Model, witness: PlanWitness) -> Vec<usize> {
    let plan = Plan::new(&model.support(), witness).unwrap();
    plan.state_tests.iter().map(|test| test.state).collect()
}

/// The proof that the first state meets the goal.
fn first_state(support: &Arc<Support>, goal: Goal) -> Option<Arc<Extreme>> {
    let count = support.query().labels.len();
    let levels = (0..count).map(|state| (state == 0).then_some(0)).collect();
    Some(
        Extreme::new(
            support,
            ExtremeWitness {
                goal,
                levels,
                ranks: vec![0; count],
            },
        )
        .unwrap(),
    )
}

#[test]
fn a_witness_must_fit_the_query() {
    let model = Model::new(Reach, Maximize, [moving([to(1)]), stop(true)]);
    let test = |nodes, ranks| Plan::new(&model.support(), witness(Upper, nodes, ranks));
    assert!(test(&[3, 1], &[0, 0]).is_ok());
    assert_malformed(test(&[4, 1], &[0, 0]), "there are more nodes than states");
    assert_malformed(
        test(&[usize::MAX, 1], &[0, 0]),
        "there are more nodes than states",
    );
    assert_malformed(test(&[2], &[0, 0]), "each state needs a node and a rank");
    assert_malformed(test(&[2, 1], &[0]), "each state needs a node and a rank");
    assert_malformed(
        test(&[2, 0], &[0, 0]),
        "a stop has another node than its value",
    );

    let bounded = model.with_steps(0, Some(1)).support();
    assert_malformed(
        Plan::new(&bounded, witness(Upper, &[2, 1], &[0, 0])),
        "the query is not unbounded",
    );
}

#[test]
fn infinite_states_must_be_proven_for_this_lower_bound() {
    let model = Model::new(RewardUntil, Maximize, [moving([to(0)])]);
    let support = model.support();
    let test = |side, infinite| {
        Plan::new(
            &support,
            PlanWitness {
                infinite,
                ..witness(side, &[2], &[0])
            },
        )
    };
    assert!(test(Lower, first_state(&support, Goal::Infinite)).is_ok());

    for (side, infinite) in [
        (Upper, first_state(&support, Goal::Infinite)),
        (Lower, first_state(&support, Goal::Interior(Lower))),
        (Lower, first_state(&model.support(), Goal::Infinite)),
    ] {
        assert_malformed(
            test(side, infinite),
            "the infinite states are those of another bound",
        );
    }
}

#[test]
fn a_choice_makes_progress_if_it_surely_leads_to_a_lower_rank_or_an_end() {
    let choices = [to(0), to(1), to(2), fair(0, 3), coin(0, 3), coin(1, 3)];
    let states = [
        moving(choices),
        moving([to(1)]),
        moving([to(2)]),
        stop(true),
    ];
    let model = Model::new(Reach, Maximize, states);
    let found = progress(&model, witness(Lower, &[2, 3, 4, 1], &[1, 0, 2, 9]));
    assert_eq!(found[..6], [false, true, false, true, false, true]);
}

#[test]
fn a_state_with_the_trivial_bound_is_an_end() {
    let states = [moving([to(1)]), moving([to(1)])];
    let probability = Model::new(Avoid, Minimize, states.clone());
    assert_eq!(
        progress(&probability, witness(Upper, &[2, ONE_NODE], &[0, 0])),
        [true]
    );
    let reward = Model::new(RewardUntil, Minimize, states);
    assert_eq!(
        progress(&reward, witness(Upper, &[2, ONE_NODE], &[0, 0])),
        [false, false]
    );
}

#[test]
fn a_state_without_a_node_is_no_end() {
    let model = Model::new(RewardUntil, Minimize, [moving([to(1)]), moving([to(1)])]);
    let witness = PlanWitness {
        nodes: vec![Some(2), None],
        ..witness(Upper, &[], &[0, 0])
    };
    assert_eq!(progress(&model, witness), [false]);
}

#[test]
fn a_sure_reward_is_progress_only_in_a_lower_bound() {
    let states = [moving([to(0).earning(ONE), to(0).earning(P)])];
    let model = Model::new(TotalReward, Minimize, states);
    assert_eq!(progress(&model, witness(Lower, &[2], &[0])), [true, false]);
    assert_eq!(progress(&model, witness(Upper, &[2], &[0])), [false, false]);
}

#[test]
fn a_lower_bound_on_a_reward_until_a_stop_needs_no_progress() {
    let model = Model::new(RewardUntil, Minimize, [moving([to(0)])]);
    assert_eq!(progress(&model, witness(Lower, &[2], &[0])), [true]);
    assert_eq!(progress(&model, witness(Upper, &[2], &[0])), [false]);
}

#[test]
fn one_choice_makes_progress_for_all_if_staying_is_least_and_all_are_required() {
    let states = [moving([to(0), to(1)]), stop(true)];
    for (measure, direction, side, loop_passes) in [
        (Reach, Maximize, Upper, true),
        (TotalReward, Maximize, Upper, true),
        (Avoid, Minimize, Lower, true),
        (Reach, Minimize, Upper, false),
        (Reach, Minimize, Lower, false),
        (Avoid, Maximize, Upper, false),
        (RewardUntil, Maximize, Upper, false),
    ] {
        let model = Model::new(measure, direction, states.clone());
        assert_eq!(
            progress(&model, witness(side, &[2, 1], &[0, 0])),
            [loop_passes, true]
        );
    }

    let without_exit = Model::new(Reach, Maximize, [moving([to(0), to(0)])]);
    assert_eq!(
        progress(&without_exit, witness(Upper, &[2], &[0])),
        [false, false]
    );
}

#[test]
fn a_choice_that_surely_leads_to_an_infinite_value_needs_no_test() {
    let states = [
        moving([to(0)]),
        moving([coin(0, 2), fair(0, 2)]),
        stop(false),
    ];
    for (direction, expected) in [(Minimize, vec![1]), (Maximize, vec![])] {
        let support = Model::new(RewardUntil, direction, states.clone()).support();
        let infinite = first_state(&support, Goal::Infinite);
        let plan = Plan::new(
            &support,
            PlanWitness {
                infinite,
                ..witness(Lower, &[2, 3, 0], &[0; 3])
            },
        );
        let tested: Vec<_> = plan
            .unwrap()
            .choice_tests
            .iter()
            .map(|test| test.choice)
            .collect();
        assert_eq!(tested, expected);
    }
}

#[test]
fn two_states_share_a_test_only_if_their_inequalities_are_the_same() {
    for (choices, expected) in [
        (vec![fair(2, 3)], vec![0]),
        (vec![fair(2, 2)], vec![0, 1]),
        (vec![coin(2, 3)], vec![0, 1]),
        (vec![fair(2, 3).earning(ONE)], vec![0, 1]),
        (vec![fair(2, 3), to(2)], vec![0, 1]),
    ] {
        let states = [
            moving([fair(2, 3)]),
            moving(choices),
            stop(true),
            stop(false),
        ];
        let model = Model::new(RewardUntil, Maximize, states);
        assert_eq!(
            tested_states(&model, witness(Upper, &[2, 2, 1, 0], &[0; 4])),
            expected
        );
        assert_eq!(
            tested_states(&model, witness(Upper, &[2, 3, 1, 0], &[0; 4])),
            [0, 1]
        );
    }
}

#[test]
fn a_state_without_progress_does_not_share_the_test_of_one_with_progress() {
    let model = Model::new(Reach, Maximize, [moving([to(1)]), moving([to(0)])]);
    assert_eq!(tested_states(&model, witness(Lower, &[2, 2], &[0, 0])), [0]);
    assert_eq!(
        tested_states(&model, witness(Lower, &[2, 2], &[1, 0])),
        [0, 1]
    );
}
