//! Rows for which the least bound that passes is known.

use super::brute_force::tiny;
use super::case::{Case, frame, high_power, numbers};
use crate::functions::{FunctionId, Node};
use crate::inequality::{Basis, Frame};
use crate::numbers::{Interval, Rational, Side, ratio};
use crate::testing::{Builder, ONE, range};

/// Asserts that the row passes if and only if its own bound is raised by at least `least`.
#[track_caller]
fn assert_least_bound(case: &Case, least: Rational) {
    let tight = case.raised(least);
    assert!(tight.passes(), "the least bound fails");
    assert!(!tight.raised(-tiny(40)).passes(), "a lower bound passes");
    assert!(tight.raised(tiny(40)).strict().passes());
    assert!(tight.raised(tiny(9)).in_machine_integers().passes());
    assert!(!tight.raised(-tiny(9)).in_machine_integers().passes());
    assert!(!tight.strict().passes(), "the least bound passes strictly");
}

fn without_axes(ranges: &[Interval]) -> Frame {
    frame(ranges, &[], 0, Basis::Monomial)
}

/// A node has a constant, the slope along the first parameter, and a remainder.
fn linear(ranges: &[Interval]) -> Frame {
    frame(ranges, &[0], 1, Basis::Monomial)
}

/// The row that leads to the bound `first` with this probability, and otherwise to 0.
fn branch(table: &mut Builder, frame: Frame, weight: FunctionId, first: &[i64]) -> Case {
    let rest = table.sum(1, &[(weight, -1)]);
    Case::new(
        table,
        frame,
        &[(weight, first), (rest, &vec![0; first.len()])],
    )
}

fn without_control_points(mut case: Case) -> Case {
    case.earning.reward = high_power(&mut case.table);
    case.earns = false;
    case
}

#[test]
fn control_points_can_pass_where_ranges_fail() {
    // p·(1-p) / 2 has the control points 0, 1/4 and 0, and the range [0, 1/2].
    let mut table = Builder::default();
    let (p, not_p) = table.coin(0);
    let two = table.constant(2, 1);
    let weight = table.product(&[(two, -1), (p, 1), (not_p, 1)]);
    let mut case = branch(&mut table, without_axes(&[range(0, 1, 1)]), weight, &[1]);
    assert_least_bound(&without_control_points(case.clone()), ratio(1, 2));
    assert_least_bound(&case, ratio(1, 4));

    // With a denominator, the ranges are tried first.
    let above_one = case.table.sum(1, &[(p, 1)]);
    case.earning.time = case.table.product(&[(above_one, -1)]);
    case.frame.prefers_ranges = true;
    assert!(case.raised(ratio(1, 4)).passes());
}

#[test]
fn ranges_can_pass_where_control_points_fail() {
    // (2p - 1)² has the control points 1, -1 and 1, and the range [0, 1].
    let mut table = Builder::default();
    let p = table.parameter(0);
    let base = table.sum(-1, &[(p, 2)]);
    let weight = table.product(&[(base, 2)]);
    let mut case = branch(&mut table, without_axes(&[range(0, 1, 1)]), weight, &[-1]);
    assert_least_bound(&case, ratio(0, 1));

    case.earning.time = case.table.push(Node::Root(p, 2));
    case.frame.prefers_ranges = true;
    assert_least_bound(&case, ratio(0, 1));
}

#[test]
fn some_pivot_gives_the_greatest_value_of_all_distributions_within_the_ranges() {
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let rest = table.sum(1, &[(p, -1), (q, -1)]);
    let frame = without_axes(&[range(1, 2, 8), range(1, 2, 8)]);
    let case = Case::new(&table, frame, &[(p, &[4]), (q, &[1]), (rest, &[0])]);
    assert_least_bound(&without_control_points(case), ratio(5, 4));
}

#[test]
fn the_range_of_a_probability_is_cut_off_at_zero() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    let case = branch(&mut table, without_axes(&[range(-1, 1, 2)]), p, &[-1]);
    assert_least_bound(&without_control_points(case), ratio(0, 1));
}

#[test]
fn the_deficit_goes_to_the_bound_zero() {
    // Where p + q = 1, the bound p = 2/4 + x/4 is the exact value.
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let frame = linear(&[range(1, 3, 4), range(1, 3, 4)]);
    let mut case = Case::new(&table, frame, &[(p, &[4, 0, 0]), (q, &[0, 0, 0])]);
    case.own = numbers(&[2, 1, 0]);
    assert_least_bound(&case, ratio(0, 1));
}

#[test]
fn each_basis_has_its_own_bound() {
    // x - x³ = (T₁ - T₃) / 4 has the control points 0, -4/3, 4/3 and 0.
    for (basis, least) in [
        (Basis::Monomial, ratio(2, 1)),
        (Basis::Chebyshev, ratio(1, 2)),
        (Basis::Bernstein, ratio(4, 3)),
    ] {
        let frame = frame(&[range(0, 1, 1)], &[0], 3, basis);
        let case = Case::new(&Builder::default(), frame, &[(ONE, &[0, 1, 0, -1, 0])]);
        assert_least_bound(&case, least.clone());
        let by_models = if basis == Basis::Bernstein {
            ratio(2, 1)
        } else {
            least
        };
        assert_least_bound(&without_control_points(case), by_models);
    }
}

#[test]
fn a_negative_square_adds_nothing_to_the_bound() {
    // 1 - x + 2y - 4x² - 8xy + 16y²
    let frame = frame(
        &[range(0, 1, 1), range(0, 1, 1)],
        &[0, 1],
        2,
        Basis::Monomial,
    );
    let case = Case::new(
        &Builder::default(),
        frame,
        &[(ONE, &[1, -1, 2, -4, -8, 16, 0])],
    );
    assert_least_bound(&case, ratio(28, 1));
    assert_least_bound(&without_control_points(case), ratio(28, 1));
}

#[test]
fn a_reward_counts_with_the_sign_of_the_side_and_a_gain_against_it() {
    let mut table = Builder::default();
    let reward = table.parameter(1);
    let ranges = [range(1, 1, 1), range(2, 3, 1)];
    for (frame, gain) in [
        (without_axes(&ranges), &[5][..]),
        (linear(&ranges), &[1, 0, 4]),
    ] {
        let mut case = Case::new(&table, frame, &[(ONE, &vec![0; gain.len()])]);
        case.earning.reward = reward;
        // The first parameter is 1, so this time is 1 too. It is too large for control points.
        let mut large = case.clone();
        large.support_ranges[0] = range(0, 1, 1);
        large.earning.time = high_power(&mut large.table);
        for mut case in [case, large] {
            assert_least_bound(&case, ratio(3, 1));
            case.side = Side::Lower;
            assert_least_bound(&case, ratio(-2, 1));
            case.gain = Some(numbers(gain));
            assert_least_bound(&case, ratio(-7, 1));
            case.earns = false;
            assert_least_bound(&case, ratio(-5, 1));
        }
    }
}

#[test]
fn a_row_with_many_parameters_passes_by_its_models() {
    // The probability is the sum of 13 parameters. The bound follows the first, which is
    // 1/32 + x/32, and must cover the other twelve.
    let mut table = Builder::default();
    let terms: Vec<_> = (0..13).map(|index| (table.parameter(index), 1)).collect();
    let weight = table.sum(0, &terms);
    let mut case = branch(
        &mut table,
        linear(&vec![range(0, 1, 16); 13]),
        weight,
        &[32, 0, 0],
    );
    case.own = numbers(&[1, 1, 0]);
    assert!(case.rows().expanded().kinds[0].is_none());
    assert_least_bound(&case, ratio(24, 1));
}

#[test]
fn the_offset_of_an_axis_differs_from_those_of_all_other_variables() {
    // The bound follows one of many axes, and the probability is a root, which is no axis.
    let mut table = Builder::default();
    let p = table.parameter(0);
    let root = table.push(Node::Root(p, 1));
    let axes: Vec<_> = (1..=12).collect();
    let frame = frame(&vec![range(0, 1, 1); 13], &axes, 1, Basis::Monomial);
    let first = [&[2][..], &[0; 13]].concat();
    let case = without_control_points(branch(&mut table, frame, root, &first));
    for axis in 0..12 {
        let mut case = case.clone();
        case.own[1 + axis] = Rational::ONE;
        assert!(case.raised(ratio(3, 1)).passes());
        assert!(!case.raised(ratio(3, 1) - tiny(40)).passes());
    }
}

#[test]
fn entries_with_a_denominator_of_unknown_sign_are_taken_within_their_ranges() {
    // 1 + (8p - 2)² lies in [1, 37], but has the control point -11.
    let mut table = Builder::default();
    let p = table.parameter(0);
    let base = table.sum(-2, &[(p, 8)]);
    let square = table.product(&[(base, 2)]);
    let denominator = table.sum(1, &[(square, 1)]);
    let weight = table.product(&[(denominator, -1)]);
    let ranges = [range(0, 1, 1)];
    for (frame, first) in [
        (without_axes(&ranges), &[-1][..]),
        (linear(&ranges), &[-1, 0, 0]),
    ] {
        let case = branch(&mut table, frame, weight, first);
        assert!(case.rows().expanded().kinds[0].is_none());
        assert_least_bound(&case, ratio(-1, 37));
    }
}

#[test]
fn a_denominator_may_be_zero_on_the_edge_of_the_box() {
    let mut table = Builder::default();
    let (p, q) = (table.parameter(0), table.parameter(1));
    let total = table.sum(0, &[(p, 1), (q, 1)]);
    let weight = table.product(&[(p, 1), (total, -1)]);
    let case = branch(
        &mut table,
        without_axes(&[range(0, 1, 1), range(0, 1, 1)]),
        weight,
        &[1],
    );
    assert!(case.raised(ratio(1, 1)).passes());
    assert!(!case.raised(ratio(1, 1) - tiny(40)).passes());
}

#[test]
fn a_row_fails_if_a_root_may_be_undefined() {
    let mut table = Builder::default();
    let p = table.parameter(0);
    let root = table.push(Node::Root(p, 2));
    let ranges = [range(-1, 1, 1)];
    for (frame, first) in [
        (without_axes(&ranges), &[1][..]),
        (linear(&ranges), &[1, 0, 0]),
    ] {
        let case = branch(&mut table, frame, root, first).raised(ratio(9, 1));
        assert!(!case.passes());
        assert!(!without_control_points(case).passes());
    }
}

#[test]
fn a_reward_that_is_zero_all_over_the_box_is_ignored() {
    // No function of this system is the constant 0.
    let mut table = Builder::default();
    let reward = table.parameter(1);
    let frame = linear(&[range(0, 1, 1), range(0, 0, 1)]);
    let mut case = Case::new(&table, frame, &[(ONE, &[1, 0, 0])]);
    case.earning.reward = reward;
    assert_least_bound(&case, ratio(1, 1));
}
