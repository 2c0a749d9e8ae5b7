//! Which classes are accepted.

use std::sync::Arc;

use crate::error::{Error, Result};
use crate::numbers::Direction::{Maximize, Minimize};
use crate::numbers::Side;
use crate::query::Horizon;
use crate::rank::{ClassWitness, Classes};
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;

/// Tests classes for an upper bound. A maximum requires all choices, and a minimum one.
fn test(model: &Model, classes: &[Option<usize>], ranks: &[usize]) -> Result<Arc<Classes>> {
    let witness = ClassWitness {
        side: Side::Upper,
        classes: classes.to_vec(),
        ranks: ranks.to_vec(),
    };
    Classes::new(&model.support(), witness)
}

#[test]
fn a_witness_must_fit_the_query() {
    let model = Model::long_run(Maximize, [moving([to(0)]), moving([to(1)])]);
    assert_eq!(
        test(&model, &[Some(0), Some(1)], &[0, 0]).unwrap().members,
        [[0], [1]]
    );
    assert_eq!(
        test(&model, &[Some(0), Some(0)], &[0, 0]).unwrap().members,
        [[0, 1]]
    );

    assert_malformed(
        test(&model, &[Some(1), Some(0)], &[0, 0]),
        "the classes are out of order",
    );
    assert_malformed(
        test(&model, &[Some(0)], &[0, 0]),
        "each state needs a class and a rank",
    );
    assert_malformed(
        test(&model, &[Some(0), Some(1)], &[0]),
        "each state needs a class and a rank",
    );
    let unbounded = model.with_horizon(Horizon::Unbounded);
    assert_malformed(
        test(&unbounded, &[Some(0), Some(1)], &[0, 0]),
        "the query is no long-run average",
    );
}

#[test]
fn a_state_without_a_class_must_fall_all_over_the_box() {
    let model = Model::long_run(Maximize, [moving([fair(1, 0)]), moving([to(1)])]);
    assert!(test(&model, &[None, Some(0)], &[1, 0]).is_ok());
    assert!(test(&model, &[None, Some(0)], &[0, 0]).is_err());
    assert_eq!(
        test(&model, &[None, None], &[1, 0]).err(),
        Some(Error::Rank(1))
    );

    let model = Model::long_run(Maximize, [moving([coin(1, 0)]), moving([to(1)])]);
    assert!(test(&model, &[None, Some(0)], &[1, 0]).is_err());
}

#[test]
fn a_run_of_a_markov_chain_may_leave_a_class_only_for_a_lower_rank() {
    for direction in [Minimize, Maximize] {
        let model = Model::long_run(direction, [moving([coin(1, 0)]), moving([to(1)])]);
        let classes = test(&model, &[Some(0), Some(1)], &[1, 0]).unwrap();
        assert_eq!([0, 1].map(|class| classes.is_closed(class)), [false, true]);
        assert!(test(&model, &[Some(0), Some(1)], &[0, 0]).is_err());
        assert!(test(&model, &[Some(0), Some(1)], &[0, 1]).is_err());
    }
}

#[test]
fn two_classes_may_not_lead_to_one_another() {
    let model = Model::long_run(Maximize, [moving([coin(1, 0)]), moving([coin(0, 1)])]);
    for ranks in [[0, 0], [0, 1], [1, 0]] {
        assert!(test(&model, &[Some(0), Some(1)], &ranks).is_err());
    }
}

#[test]
fn if_the_scheduler_helps_no_recurrent_choice_may_leave_its_class() {
    let model = Model::long_run(Minimize, [moving([coin(1, 0)]), moving([to(1), to(1)])]);
    for ranks in [[0, 0], [1, 0]] {
        assert!(test(&model, &[Some(0), Some(1)], &ranks).is_err());
    }
}

#[test]
fn if_all_choices_are_required_each_stays_or_falls() {
    let model = Model::long_run(Maximize, [moving([to(0), to(1)]), moving([to(1)])]);
    assert!(test(&model, &[Some(0), Some(1)], &[1, 0]).is_ok());
    assert!(test(&model, &[Some(0), Some(1)], &[0, 0]).is_err());
    assert!(test(&model, &[None, Some(0)], &[1, 0]).is_err());
}

#[test]
fn if_all_choices_are_required_a_class_has_one_rank() {
    // With two ranks, the cycle through all three states would pass.
    let states = [moving([to(1)]), moving([to(0), to(2)]), moving([to(0)])];
    let model = Model::long_run(Maximize, states);
    assert!(test(&model, &[Some(0), Some(0), None], &[0, 2, 1]).is_err());
    assert!(test(&model, &[Some(0); 3], &[1; 3]).is_ok());
}

#[test]
fn if_the_scheduler_helps_one_choice_falls() {
    let model = Model::long_run(Minimize, [moving([to(0), to(1)]), moving([to(1)])]);
    assert!(test(&model, &[None, Some(0)], &[1, 0]).is_ok());
    assert!(test(&model, &[None, Some(0)], &[0, 0]).is_err());
    assert!(test(&model, &[None, Some(0)], &[2, 1]).is_err());
}

#[test]
fn if_the_scheduler_helps_the_falling_choice_stays_in_the_class() {
    let model = Model::long_run(Minimize, [moving([to(0), to(1)]), moving([to(1)])]);
    assert!(test(&model, &[Some(0), Some(0)], &[1, 0]).is_ok());
    assert!(test(&model, &[Some(0), Some(1)], &[1, 0]).is_err());
}

#[test]
fn if_the_scheduler_helps_a_recurrent_choice_keeps_the_rank_zero() {
    let model = Model::long_run(Minimize, [moving([to(1)]), moving([to(0), to(0)])]);
    assert!(test(&model, &[Some(0), Some(0)], &[0, 0]).is_ok());
    assert!(test(&model, &[Some(0), Some(0)], &[0, 1]).is_err());
}
