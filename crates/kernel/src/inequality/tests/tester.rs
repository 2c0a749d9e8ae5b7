//! What a tester does with several rows, with missing bounds, and with a wish to stop.

use std::iter::repeat_n;

use super::case::{Case, frame, high_power, numbers, weak_row};
use crate::error::Error;
use crate::inequality::{Basis, Hull, Numbers, ONE_NODE, Row, RowTester, Strictness, Values};
use crate::numbers::{Side, ratio};
use crate::testing::{Builder, ONE, ZERO, range};

/// Both successors have the bound 1, and the state's own is 0.
fn coin() -> Case {
    let mut table = Builder::default();
    let (p, not_p) = table.coin(0);
    let frame = frame(&[range(1, 2, 3)], &[], 0, Basis::Monomial);
    Case::new(&table, frame, &[(p, &[1]), (not_p, &[1])])
}

#[test]
fn all_rows_or_one_of_them_must_pass() {
    coin()
        .raised(ratio(1, 1))
        .with_tester(&|| false, |tester, passing| {
            let failing = Row {
                strictness: Strictness::Strict,
                ..passing
            };
            for (rows, all, any) in [
                (vec![], true, false),
                (vec![passing, passing], true, true),
                (vec![passing, failing], false, true),
                (vec![failing, passing], false, true),
                (vec![failing, failing], false, false),
            ] {
                assert_eq!(tester.all_pass(rows.iter().copied()), Ok(all));
                assert_eq!(tester.any_passes(rows.iter().copied()), Ok(any));
            }
        });
}

#[test]
fn one_row_may_pass_in_rationals_only() {
    coin()
        .raised(ratio(2, 1))
        .with_tester(&|| false, |tester, row| {
            assert_eq!(tester.any_passes([row].into_iter()), Ok(true));
        });
}

#[test]
fn only_a_possible_successor_needs_a_bound() {
    let mut case = coin().raised(ratio(2, 1));
    case.weights.push(ZERO);
    assert!(case.passes());
    case.successors.pop();
    assert!(!case.passes());
}

#[test]
fn a_thorough_test_can_be_interrupted() {
    let result = coin().with_tester(&|| true, |tester, row| tester.all_pass([row].into_iter()));
    assert_eq!(result, Err(Error::Interrupted));
}

#[test]
fn quick_tests_can_be_interrupted_after_256_rows() {
    let case = coin().raised(ratio(2, 1)).in_machine_integers();
    let test = |count| {
        case.with_tester(&|| true, |tester, row| {
            tester.all_pass(repeat_n(row, count))
        })
    };
    assert_eq!(test(255), Ok(true));
    assert_eq!(test(256), Err(Error::Interrupted));
}

#[test]
fn the_values_must_have_the_shape_of_the_hull() {
    let case = coin();
    let rows = case.rows();
    let mut hull = Hull::new(&rows, case.frame, &|| false).unwrap();
    let values = Values::new(Side::Upper, 2, &[0, 0], Numbers::Machine(vec![0, 0, 1, 0])).unwrap();
    assert!(RowTester::new(&mut hull, &[None; 3], &values).is_err());
}

#[test]
fn a_box_must_lie_within_that_of_the_support() {
    let rows = coin().rows();
    let accepts =
        |ranges: &[_]| Hull::new(&rows, frame(ranges, &[], 0, Basis::Monomial), &|| false).is_ok();
    assert!(accepts(&[range(1, 1, 2)]));
    assert!(!accepts(&[range(0, 2, 3)]));
    assert!(!accepts(&[range(2, 1, 3)]));
    assert!(!accepts(&[]));
}

#[test]
fn the_axes_must_be_increasing_parameters_and_as_many_as_the_shape_has() {
    let rows = coin().rows();
    let accepts = |axes: &[usize]| {
        let mut frame = frame(&vec![range(1, 2, 3); 3], &[0, 1], 1, Basis::Monomial);
        frame.axes = axes.to_vec();
        Hull::new(&rows, frame, &|| false).is_ok()
    };
    assert!(accepts(&[0, 2]));
    for axes in [&[0][..], &[0, 1, 2], &[1, 1], &[2, 0], &[0, 3]] {
        assert!(!accepts(axes), "{axes:?}");
    }
}

#[test]
fn the_wish_to_stop_is_read_before_a_test_by_models() {
    let mut table = Builder::default();
    let time = high_power(&mut table);
    let frame = frame(&[range(1, 2, 3)], &[0], 1, Basis::Monomial);
    let mut case = Case::new(&table, frame, &[(ONE, &[-1, 0, 0])]);
    case.earning.time = time;
    assert!(case.passes());
    let result = case.with_tester(&|| true, |tester, row| tester.all_pass([row].into_iter()));
    assert_eq!(result, Err(Error::Interrupted));
}

#[test]
fn a_state_may_have_other_numbers_than_its_successors() {
    // The nodes from 2 on are the bounds 1/2 and 3/2.
    let whole = [0, 2, 1, 3];
    let both = [
        Numbers::Machine(whole.to_vec()),
        Numbers::Exact(numbers(&whole)),
    ]
    .map(|numbers| Values::new(Side::Upper, 1, &[-1; 4], numbers).unwrap());
    let case = coin();
    let rows = case.rows();
    let mut hull = Hull::new(&rows, case.frame, &|| false).unwrap();

    for (of_state, of_successors) in [(&both[0], &both[1]), (&both[1], &both[0])] {
        let mut tester = RowTester::new(&mut hull, &[Some(ONE_NODE); 3], of_successors).unwrap();
        for (node, expected) in [(2, false), (ONE_NODE, true), (3, true)] {
            let row = weak_row(0, of_state.node(node));
            assert_eq!(tester.all_pass([row].into_iter()), Ok(expected));
        }
    }
}
