//! Which functions of a new system are known to be defined, and which to be positive.

use crate::functions::{FunctionId, Node};
use crate::map::carried::Entries;
use crate::numbers::Direction::Maximize;
use crate::query::Measure::TotalReward;
use crate::testing::model::*;
use crate::testing::outcome::assert_malformed;
use crate::testing::{Builder, ONE, ZERO};

fn model() -> Model {
    Model::new(TotalReward, Maximize, [moving([coin(0, 0)])])
}

#[test]
fn the_new_table_must_extend_the_old_one() {
    assert_malformed(
        Entries::new(&model().system(), &Builder::default().table()),
        "a table does not extend the old one",
    );
}

#[test]
fn a_new_function_may_divide_only_by_an_old_divisor() {
    let mut model = model();
    let reward = model.functions.product(&[(P, -1), (NOT_P, 1), (ZERO, 0)]);
    model.states[0].choices[0].earning.reward = reward;
    let old = model.system();
    let functions = [(P, -2), (NOT_P, 2), (NOT_P, -1), (ZERO, -1)]
        .map(|power| model.functions.product(&[power]));

    let table = model.functions.table();
    let entries = Entries::new(&old, &table).unwrap();
    assert_eq!(
        functions.map(|function| entries.is_defined(function)),
        [true, true, false, false]
    );
}

#[test]
fn a_new_function_may_have_no_new_root_or_parameter() {
    let mut model = model();
    let [old_root, new_root] =
        [P, NOT_P].map(|argument| model.functions.push(Node::Root(argument, 2)));
    model.states[0].choices[0].earning.reward = old_root;
    let old = model.system();
    let functions = [old_root, new_root, Q].map(|part| model.plus(part, HALF));

    let table = model.functions.table();
    let mut entries = Entries::new(&old, &table).unwrap();
    assert_eq!(
        functions.map(|function| entries.is_defined(function)),
        [true, false, false]
    );
    assert!(!entries.is_sum(new_root, &[[new_root, ONE]]));
    assert!(!entries.is_sum(FunctionId(99), &[]));
}

#[test]
fn an_entry_is_positive_if_both_factors_of_one_product_are() {
    let mut model = Model {
        positive: vec![P],
        ..model()
    };
    let old = model.system();
    let (mixed, half_p) = (model.times(P, NOT_P), model.times(P, HALF));
    let sum = model.plus(mixed, P);

    let table = model.functions.table();
    let mut entries = Entries::new(&old, &table).unwrap();
    entries.add_positive_constant(HALF);
    assert!(entries.is_sum(mixed, &[[P, NOT_P]]));
    assert!(entries.is_sum(half_p, &[[P, HALF]]));
    assert!(entries.is_sum(sum, &[[P, NOT_P], [P, ONE]]));
    assert!(entries.is_sum(P, &[[P, P], [P, NOT_P]]));
    assert!(!entries.is_sum(NOT_P, &[[P, ONE]]));
    assert_eq!(entries.positive(), [ONE, P, HALF, half_p, sum]);
}
