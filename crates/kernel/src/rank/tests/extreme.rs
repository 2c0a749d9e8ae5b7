//! Which levels are accepted.

use std::sync::Arc;

use crate::error::Error;
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side;
use crate::query::Measure::{Avoid, Reach, RewardUntil, TotalReward};
use crate::rank::{Extreme, ExtremeWitness, Goal};
use crate::support::Support;
use crate::testing::ONE;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;

const ABOVE_ZERO: Goal = Goal::Interior(Side::Lower);
const BELOW_ONE: Goal = Goal::Interior(Side::Upper);

fn witness(goal: Goal, levels: &[Option<usize>], ranks: &[usize]) -> ExtremeWitness {
    ExtremeWitness {
        goal,
        levels: levels.to_vec(),
        ranks: ranks.to_vec(),
    }
}

/// Whether the levels pass if all ranks are equal.
fn passes(support: &Arc<Support>, goal: Goal, levels: &[Option<usize>]) -> bool {
    Extreme::new(support, witness(goal, levels, &vec![0; levels.len()])).is_ok()
}

#[test]
fn a_witness_must_fit_the_query() {
    let model = Model::new(Reach, Maximize, [stop(true)]);
    let test = |model: &Model, witness| Extreme::new(&model.support(), witness);
    assert!(test(&model, witness(ABOVE_ZERO, &[None], &[0])).is_ok());

    let bounded = model.clone().with_steps(0, Some(1));
    assert_malformed(
        test(&bounded, witness(ABOVE_ZERO, &[None], &[0])),
        "the query is not unbounded",
    );
    for incomplete in [
        witness(ABOVE_ZERO, &[], &[]),
        witness(ABOVE_ZERO, &[None], &[]),
    ] {
        assert_malformed(
            test(&model, incomplete),
            "each state needs a level and a rank",
        );
    }

    let reward = Model::new(TotalReward, Maximize, [stop(true)]);
    for (model, goal) in [(model, Goal::Infinite), (reward, BELOW_ONE)] {
        assert_malformed(
            test(&model, witness(goal, &[None], &[0])),
            "the claim does not fit the measure",
        );
    }
}

#[test]
fn a_stop_with_a_level_must_meet_the_goal() {
    let states = [stop(false), stop(true)];
    let support = Model::new(Reach, Maximize, states.clone()).support();
    assert!(passes(&support, ABOVE_ZERO, &[None, Some(0)]));
    assert!(!passes(&support, ABOVE_ZERO, &[Some(0), None]));
    assert!(passes(&support, BELOW_ONE, &[Some(0), None]));
    let result = Extreme::new(&support, witness(BELOW_ONE, &[None, Some(0)], &[0, 0]));
    assert_eq!(result.err(), Some(Error::Rank(1)));

    let support = Model::new(RewardUntil, Maximize, states).support();
    assert!(!passes(&support, Goal::Infinite, &[None, Some(0)]));
}

#[test]
fn the_level_must_fall_along_an_edge_that_is_positive_all_over_the_box() {
    let model = Model::new(
        Reach,
        Maximize,
        [moving([coin(1, 2)]), stop(true), stop(false)],
    );
    let inner = model.support_over(&p_in_quarters(1, 4));
    assert!(passes(&inner, ABOVE_ZERO, &[Some(1), Some(0), None]));
    assert!(!passes(&inner, ABOVE_ZERO, &[Some(0), Some(0), None]));
    assert!(!passes(&inner, ABOVE_ZERO, &[Some(1), None, None]));
    assert!(!passes(
        &model.support(),
        ABOVE_ZERO,
        &[Some(1), Some(0), None]
    ));
}

#[test]
fn one_choice_is_enough_only_if_the_scheduler_helps() {
    let states = [moving([to(1), to(2)]), stop(true), stop(false)];
    for (direction, is_accepted) in [(Maximize, true), (Minimize, false)] {
        let support = Model::new(Reach, direction, states.clone()).support();
        assert_eq!(
            passes(&support, ABOVE_ZERO, &[Some(1), Some(0), None]),
            is_accepted
        );
        assert_eq!(
            passes(&support, BELOW_ONE, &[Some(1), None, Some(0)]),
            !is_accepted
        );
    }
}

#[test]
fn a_sure_reward_shows_a_value_above_zero_but_not_an_infinite_one() {
    let model = Model::new(
        TotalReward,
        Minimize,
        [moving([to(1).earning(P)]), stop(false)],
    );
    let inner = model.support_over(&p_in_quarters(1, 4));
    assert!(passes(&inner, ABOVE_ZERO, &[Some(0), None]));
    assert!(!passes(&inner, Goal::Infinite, &[Some(0), None]));
    assert!(!passes(&model.support(), ABOVE_ZERO, &[Some(0), None]));
}

#[test]
fn a_loop_passes_if_the_value_of_staying_meets_the_goal() {
    for (measure, goal, is_accepted) in [
        (Reach, ABOVE_ZERO, false),
        (Reach, BELOW_ONE, true),
        (Avoid, ABOVE_ZERO, true),
        (Avoid, BELOW_ONE, false),
        (RewardUntil, ABOVE_ZERO, true),
        (RewardUntil, Goal::Infinite, true),
        (TotalReward, ABOVE_ZERO, false),
        (TotalReward, Goal::Infinite, false),
    ] {
        let support = Model::new(measure, Maximize, [moving([to(0)])]).support();
        assert_eq!(
            passes(&support, goal, &[Some(0)]),
            is_accepted,
            "{measure:?}, {goal:?}"
        );
    }
}

#[test]
fn a_choice_that_does_not_fall_may_not_rise() {
    let states = [moving([to(1)]), moving([fair(0, 2)]), stop(false)];
    let support = Model::new(RewardUntil, Maximize, states).support();
    assert!(!passes(&support, Goal::Infinite, &[Some(0), Some(1), None]));
    assert!(!passes(&support, Goal::Infinite, &[Some(0), None, None]));
}

#[test]
fn an_infinite_total_reward_needs_ranks_that_fall_towards_a_reward() {
    let states = [moving([to(1)]), moving([to(0).earning(ONE)])];
    let support = Model::new(TotalReward, Minimize, states).support();
    for (ranks, is_accepted) in [([1, 0], true), ([0, 0], false), ([0, 1], false)] {
        let witness = witness(Goal::Infinite, &[Some(0), Some(0)], &ranks);
        assert_eq!(Extreme::new(&support, witness).is_ok(), is_accepted);
    }
}

#[test]
fn a_reward_that_is_zero_on_a_face_does_not_make_a_loop_infinite() {
    let model = Model::new(TotalReward, Minimize, [moving([to(0).earning(P)])]);
    let inner = model.support_over(&p_in_quarters(1, 4));
    assert!(passes(&inner, Goal::Infinite, &[Some(0)]));
    assert!(!passes(&model.support(), Goal::Infinite, &[Some(0)]));
}

#[test]
fn falling_ranks_do_not_show_a_total_reward_above_zero() {
    let support = Model::new(TotalReward, Minimize, [moving([to(1)]), stop(true)]).support();
    assert!(Extreme::new(&support, witness(ABOVE_ZERO, &[Some(0), Some(0)], &[1, 0])).is_err());
}
