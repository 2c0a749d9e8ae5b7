//! Which edits are accepted.

use std::sync::Arc;

use super::edited;
use crate::error::{Error, Result};
use crate::functions::FunctionId;
use crate::map::{Edit, rewritten};
use crate::numbers::Direction::Maximize;
use crate::query::Measure::TotalReward;
use crate::system::System;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::{ONE, ZERO};

/// The states 1 and 2 are simple, and lead to the stops 3 and 4.
fn model(first_choice: Choice) -> Model {
    let states = [
        moving([first_choice]),
        moving([to(3).earning(ONE)]),
        moving([to(4)]),
        stop(true),
        stop(false),
    ];
    Model::new(TotalReward, Maximize, states)
}

fn apply(model: &Model, edits: &[Edit]) -> Result<Arc<System>> {
    rewritten(&model.system(), &model.functions.table(), edits, &|| false)
}

/// An edit of the first row.
fn bypass(successor: usize, result: Choice) -> Edit {
    Edit::Bypass {
        state: 0,
        choice: 0,
        successor,
        row: edited(result),
    }
}

/// An edit of the first row.
fn redirect(mixture: usize, weight: FunctionId) -> Edit {
    Edit::Redirect {
        state: 0,
        choice: 0,
        edge: edge(mixture, weight),
    }
}

fn mixture(members: Choice, result: Choice) -> Edit {
    Edit::Mixture {
        members: members.edges,
        row: edited(result),
    }
}

/// The average of the states 1 and 2, which becomes the state 5.
fn even_mixture() -> Edit {
    mixture(fair(1, 2), fair(3, 4).earning(HALF))
}

#[test]
fn a_bypass_takes_over_the_row_and_the_reward_of_the_successor() {
    let model = model(coin(1, 2));
    let result = row(&[(2, NOT_P), (3, P)]);
    let new = apply(&model, &[bypass(1, result.clone().earning(P))]).unwrap();
    assert_eq!(new.query().graph.edges(0), result.edges);
    assert_eq!(new.query().graph.earning(0).reward, P);

    for wrong in [
        result,
        coin(2, 3).earning(P),
        row(&[(2, NOT_P), (4, P)]).earning(P),
        row(&[(2, NOT_P)]).earning(P),
        row(&[(2, NOT_P), (3, HALF)]).earning(P),
    ] {
        assert_malformed(apply(&model, &[bypass(1, wrong)]), "an edit does not apply");
    }
}

#[test]
fn only_a_simple_state_may_be_bypassed() {
    for (state, is_simple) in [
        (moving([to(4)]), true),
        (moving([to(4), to(3)]), false),
        (stop_after_delay(true, to(4)), false),
        (stop(true), false),
    ] {
        let mut model = model(to(2));
        model.states[2] = state;
        assert_eq!(apply(&model, &[bypass(2, to(4))]).is_ok(), is_simple);
    }
}

#[test]
fn an_edit_must_name_a_row_that_exists() {
    for (state, choice) in [(0, 1), (3, 0), (9, 0)] {
        let bypass = Edit::Bypass {
            state,
            choice,
            successor: 2,
            row: edited(to(4)),
        };
        assert!(apply(&model(to(2)), &[bypass]).is_err());
        let redirect = Edit::Redirect {
            state,
            choice,
            edge: edge(5, ONE),
        };
        assert!(apply(&model(fair(1, 2)), &[even_mixture(), redirect]).is_err());
    }
}

#[test]
fn a_mixture_is_the_average_of_its_members() {
    let model = model(to(1));
    assert_eq!(
        apply(&model, &[even_mixture()])
            .unwrap()
            .query()
            .labels
            .len(),
        6
    );
    assert!(apply(&model, &[mixture(fair(1, 2), fair(3, 4))]).is_err());
    assert!(apply(&model, &[mixture(fair(1, 2), coin(3, 4).earning(HALF))]).is_err());
}

#[test]
fn the_members_are_distinct_and_their_shares_are_positive_constants_that_sum_to_one() {
    let mut model = model(to(1));
    let minus_one = model.functions.constant(-1, 1);
    for [first, second] in [
        [P, NOT_P],
        [HALF, QUARTER],
        [ONE, ZERO],
        [TWO, minus_one],
        [ONE, FunctionId(99)],
    ] {
        let result = row(&[(3, first), (4, second)]).earning(first);
        assert!(apply(&model, &[mixture(row(&[(1, first), (2, second)]), result)]).is_err());
    }
    assert!(apply(&model, &[mixture(to(2), to(4))]).is_ok());
    assert!(apply(&model, &[mixture(fair(2, 2), to(4))]).is_err());
    assert!(apply(&model, &[mixture(to(9), to(4))]).is_err());
}

#[test]
fn redirected_edges_must_be_in_the_proportions_of_the_shares() {
    let even = model(row(&[(1, QUARTER), (2, QUARTER), (3, HALF)]));
    let new = apply(&even, &[even_mixture(), redirect(5, HALF)]).unwrap();
    assert_eq!(new.query().graph.edges(0), fair(3, 5).edges);
    assert!(apply(&even, &[even_mixture(), redirect(5, QUARTER)]).is_err());
    assert!(apply(&even, &[even_mixture(), redirect(3, HALF)]).is_err());

    let uneven = model(row(&[(1, HALF), (2, QUARTER), (3, QUARTER)]));
    assert!(apply(&uneven, &[even_mixture(), redirect(5, ONE)]).is_err());
}

#[test]
fn a_redirection_includes_an_earlier_edge_to_the_mixture() {
    let model = model(fair(1, 2));
    let twice = |weight| {
        apply(
            &model,
            &[even_mixture(), redirect(5, ONE), redirect(5, weight)],
        )
    };
    assert_eq!(twice(ONE).unwrap().query().graph.edges(0), to(5).edges);
    assert!(twice(ZERO).is_err());
}

#[test]
fn a_step_bound_allows_no_edits() {
    assert_malformed(
        apply(&model(to(2)).with_steps(0, Some(1)), &[]),
        "the query is not unbounded",
    );
}

#[test]
fn the_edits_can_be_interrupted() {
    let model = model(to(2));
    let result = rewritten(
        &model.system(),
        &model.functions.table(),
        &[bypass(2, to(4))],
        &|| true,
    );
    assert_eq!(result.err(), Some(Error::Interrupted));
}

#[test]
fn the_new_system_has_its_own_table_and_positive_functions() {
    let mut model = Model {
        positive: vec![P],
        ..model(coin(2, 3))
    };
    model.states[2] = moving([coin(0, 4)]);
    let old = model.system();
    let (square, mixed) = (model.times(P, P), model.times(P, NOT_P));

    let edit = bypass(2, row(&[(0, square), (3, NOT_P), (4, mixed)]));
    let new = rewritten(&old, &model.functions.table(), &[edit], &|| false).unwrap();
    assert_eq!(new.query().positive, [ONE, P, square]);
}
