//! The rows of a system as polynomials.

use std::sync::Arc;

use super::case::{frame, rows_of, weak_row};
use crate::functions::{FunctionId, Node};
use crate::inequality::{Basis, Hull, Numbers, RowTester, Rows, Values};
use crate::numbers::{Interval, Side};
use crate::query::Earning;
use crate::testing::{Builder, ONE, ZERO, range};

fn with_reward(table: &Builder, reward: FunctionId, ranges: &[Interval]) -> Arc<Rows> {
    rows_of(table, &[(&[ONE], Earning::of_step(reward))], ranges)
}

/// A row whose reward is the product of two parameters with these exponents.
fn with_degrees(first: i32, second: i32) -> Arc<Rows> {
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let reward = table.product(&[(p, first), (q, second)]);
    with_reward(&table, reward, &[range(1, 2, 1), range(1, 2, 1)])
}

fn is_small(rows: &Rows) -> bool {
    rows.expanded().kinds[0].as_ref().unwrap().is_small
}

#[test]
fn a_row_has_at_most_4096_control_points() {
    assert!(with_degrees(63, 63).expanded().kinds[0].is_some());
    assert!(with_degrees(63, 64).expanded().kinds[0].is_none());
}

#[test]
fn a_small_row_is_a_polynomial_in_the_parameters_with_at_most_32_control_points() {
    assert!(is_small(&with_degrees(3, 7)));
    assert!(!is_small(&with_degrees(2, 10)));
    assert!(!is_small(&with_degrees(1, -1)));

    let mut table = Builder::default();
    let p = table.parameter(0);
    let root = table.push(Node::Root(p, 2));
    assert!(!is_small(&with_reward(&table, root, &[range(1, 2, 1)])));
}

#[test]
fn an_absolute_value_is_a_variable_only_if_its_argument_changes_its_sign() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    let abs = table.push(Node::Abs(p));
    for (ends, variable, slope) in [((0, 1), p, 1), ((-1, 0), p, -1), ((-1, 1), abs, 1)] {
        let rows = with_reward(&table, abs, &[range(ends.0, ends.1, 1)]);
        let expanded = rows.expanded();
        let kind = expanded.kinds[0].as_ref().unwrap();
        assert_eq!(expanded.degrees[kind.degrees], [(variable, 1)]);
        assert_eq!(expanded.grids[kind.reward], [0.into(), slope.into()]);
    }
}

#[test]
fn a_denominator_may_have_either_sign_but_not_both() {
    let mut table = Builder::default();
    let (_, not_p) = table.coin(0);
    let time = table.product(&[(not_p, -1)]);
    let earning = Earning { reward: ZERO, time };
    for (lower, upper, has_one_sign) in [(0, 1, true), (1, 2, true), (0, 2, false)] {
        let rows = rows_of(&table, &[(&[ONE], earning)], &[range(lower, upper, 1)]);
        assert_eq!(rows.expanded().kinds[0].is_some(), has_one_sign);
    }
}

#[test]
fn a_parameter_whose_range_is_a_point_is_no_variable() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    assert_eq!(
        with_reward(&table, p, &[range(1, 1, 3)]).expanded().degrees,
        [[]]
    );
}

/// Choices with the probabilities `p`, `q`, `p` and `1 - p` for the first successor, for `p` up to
/// 1/4 and `q` up to 1/2.
fn four_choices() -> Arc<Rows> {
    let mut table = Builder::default();
    let (p, not_p) = table.coin(0);
    let (q, not_q) = table.coin(1);
    let weights = [[p, not_p], [q, not_q], [p, not_p], [not_p, p]];
    let choices = weights
        .each_ref()
        .map(|each| (&each[..], Earning::of_step(ZERO)));
    rows_of(&table, &choices, &[range(0, 1, 4), range(0, 1, 2)])
}

#[test]
fn equal_rows_and_equal_polynomials_are_stored_once() {
    let rows = four_choices();
    let expanded = rows.expanded();
    assert_eq!(expanded.kind_of_choice, [0, 1, 0, 2]);
    assert_eq!(expanded.degrees.len(), 2);
    // For each parameter: itself, 1 minus it, the reward 0 and the time 1.
    assert_eq!(expanded.grids.len(), 8);
    assert!(
        expanded
            .kinds
            .iter()
            .flatten()
            .all(|kind| kind.deficit.is_none())
    );
}

#[test]
fn one_hull_keeps_the_rows_apart() {
    let rows = four_choices();
    let frame = frame(rows.support().ranges(), &[], 0, Basis::Monomial);
    let mut hull = Hull::new(&rows, frame, &|| false).unwrap();
    // The nodes from 2 on are the bounds 0, 1/4, 2/4, 3/4 and 1.
    let numbers = Numbers::Machine(vec![0, 4, 0, 1, 2, 3, 4]);
    let values = Values::new(Side::Upper, 1, &[-2; 7], numbers).unwrap();
    let mut tester = RowTester::new(&mut hull, &[None, Some(1), Some(0)], &values).unwrap();

    for quarters in 0..=4 {
        for (choice, least) in [1, 2, 1, 4].into_iter().enumerate() {
            let row = weak_row(choice, values.node(2 + quarters));
            assert_eq!(tester.all_pass([row].into_iter()), Ok(quarters >= least));
        }
    }
}
