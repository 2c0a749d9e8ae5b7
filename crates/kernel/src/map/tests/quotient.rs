//! Which quotients are accepted.

use std::sync::Arc;

use super::witness;
use crate::error::{Error, Result};
use crate::map::quotient;
use crate::numbers::Direction::Maximize;
use crate::query::Measure::{self, Avoid, Reach, TotalReward};
use crate::system::System;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::{ONE, ZERO};

/// Only the first state is initial.
fn model(measure: Measure, states: impl Into<Vec<State>>) -> Model {
    Model {
        initial: vec![0],
        ..Model::new(measure, Maximize, states)
    }
}

fn test(old: &Model, new: &Model, images: &[usize]) -> Result<Arc<System>> {
    let images: Vec<_> = images.iter().copied().map(Some).collect();
    quotient(&old.system(), &witness(new, &images))
}

/// Whether a state with the old choices may be mapped to one with the new choices.
fn are_same(old: &[Choice], new: &[Choice]) -> bool {
    let [old, new] =
        [old, new].map(|choices| model(TotalReward, [moving(choices), stop(false), stop(true)]));
    test(&old, &new, &[0, 1, 2]).is_ok()
}

#[test]
fn the_probabilities_of_merged_states_are_added() {
    let old = model(Reach, [moving([coin(1, 2)]), stop(true), stop(true)]);
    let new = model(Reach, [moving([to(1)]), stop(true)]);
    assert_eq!(
        test(&old, &new, &[0, 1, 1]).unwrap().query().labels.len(),
        2
    );

    let new = model(Reach, [moving([row(&[(1, P)])]), stop(true)]);
    assert_eq!(test(&old, &new, &[0, 1, 1]).err(), Some(Error::Map(0)));
}

#[test]
fn the_map_must_fit_both_systems() {
    let old = model(Reach, [moving([to(0)]), moving([to(1)])]);
    assert!(test(&old, &old, &[0, 1]).is_ok());
    assert_malformed(
        test(&old, &old, &[0]),
        "each state needs an entry in the map",
    );
    assert_malformed(test(&old, &old, &[0, 2]), "an image does not exist");
    assert_malformed(test(&old, &old, &[0, 0]), "a new state is no image");
    assert_malformed(
        test(&old, &model(Reach, [moving([to(1)])]), &[0, 0]),
        "a state does not exist",
    );
    assert!(test(&old, &model(Reach, [moving([to(0)]), stop(true)]), &[0, 0]).is_ok());
}

#[test]
fn the_initial_states_are_compared_as_sets() {
    let old = Model::new(Reach, Maximize, [stop(false), stop(true), stop(true)]);
    let with_initial = |initial| Model {
        initial,
        ..model(Reach, [stop(true), stop(false), stop(false)])
    };
    assert!(test(&old, &with_initial(vec![0, 1]), &[1, 0, 0]).is_ok());
    for initial in [vec![0], vec![0, 1, 2]] {
        assert_malformed(
            test(&old, &with_initial(initial), &[1, 0, 0]),
            "the initial states differ",
        );
    }
}

#[test]
fn only_states_that_no_mapped_state_leads_to_may_lack_an_image() {
    let old = model(Reach, [moving([to(1)]), stop(true), moving([to(0)])]).system();
    let new = model(Reach, [moving([to(1)]), stop(true)]);
    assert!(quotient(&old, &witness(&new, &[Some(0), Some(1), None])).is_ok());
    assert_eq!(
        quotient(&old, &witness(&new, &[Some(0), None, None])).err(),
        Some(Error::Map(0))
    );
    assert_malformed(
        quotient(&old, &witness(&new, &[None, Some(1), Some(0)])),
        "the initial states differ",
    );
}

#[test]
fn the_choices_are_compared_as_sets() {
    assert!(are_same(&[to(1), to(2)], &[to(2), to(1)]));
    assert!(are_same(&[to(1), to(2), to(1)], &[to(1), to(2)]));
    assert!(!are_same(&[to(1), to(2)], &[to(1)]));
    assert!(!are_same(&[to(1)], &[to(1), to(2)]));
}

#[test]
fn a_choice_keeps_its_successors_probabilities_reward_and_time() {
    assert!(are_same(&[row(&[(2, NOT_P), (1, P)])], &[coin(1, 2)]));
    for new in [
        coin(0, 2),
        fair(1, 2),
        row(&[(1, P), (2, HALF)]),
        row(&[(1, P)]),
        row(&[(0, ZERO), (1, P), (2, NOT_P)]),
        coin(1, 2).earning(ONE),
        coin(1, 2).taking(TWO),
    ] {
        assert!(!are_same(&[coin(1, 2)], &[new]));
    }
}

#[test]
fn a_state_that_never_stops_may_become_a_stop_with_the_probability_of_staying() {
    for (measure, value, is_accepted) in [
        (Reach, false, true),
        (Reach, true, false),
        (Avoid, true, true),
        (Avoid, false, false),
        (TotalReward, false, false),
    ] {
        let old = model(measure, [moving([to(0)])]);
        assert_eq!(
            test(&old, &model(measure, [stop(value)]), &[0]).is_ok(),
            is_accepted
        );
    }
}

#[test]
fn a_state_that_can_have_another_value_may_not_become_such_a_stop() {
    let new = model(Reach, [stop(false), stop(true)]);
    let passes = |state| test(&model(Reach, [state, stop(true)]), &new, &[0, 1]).is_ok();
    assert!(passes(moving([row(&[(0, ONE), (1, ZERO)])])));
    assert!(!passes(moving([coin(0, 1)])));
    assert!(!passes(moving([to(0), to(1)])));
    assert!(!passes(stop(true)));
    assert!(!passes(stop_after_delay(true, to(0))));

    let old = model(Reach, [moving([to(1)]), stop(true)]).system();
    assert!(quotient(&old, &witness(&new, &[Some(0), None])).is_err());
}

#[test]
fn the_new_system_has_its_own_table_initial_states_and_positive_functions() {
    let old = Model {
        positive: vec![P],
        ..model(
            Reach,
            [moving([row(&[(1, P), (1, P), (0, Q)])]), stop(true)],
        )
    };
    let mut new = Model {
        initial: vec![1],
        ..old.clone()
    };
    let twice_p = new.plus(P, P);
    new.states = vec![stop(true), moving([row(&[(0, twice_p), (1, Q)])])];

    let system = test(&old, &new, &[1, 0]).unwrap();
    assert_eq!(system.query().initial, [1]);
    assert_eq!(system.query().positive, [ONE, P, twice_p]);
}
