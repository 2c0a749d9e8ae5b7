//! The numbers of a witness, and the comparisons of its nodes.

use std::cmp::Ordering;
use std::sync::Arc;

use super::brute_force::{monomials_up_to, tiny};
use super::case::numbers;
use crate::inequality::{NODE_BITS, Numbers, ONE_NODE, Values, ZERO_NODE};
use crate::numbers::{Side, ratio, times_power_of_two};

const LARGEST: i64 = (1 << NODE_BITS) - 1;

/// The same nodes in machine integers and in rationals. The nodes 0 and 1 are added in front.
fn both_ways(side: Side, nodes: &[(&[i64], i32)]) -> [Values; 2] {
    let width = nodes[0].0.len();
    let mut whole = vec![0; 2 * width];
    whole[width] = side.signed(1);
    let mut exponents = vec![0, 0];
    for &(node, exponent) in nodes {
        whole.extend(node);
        exponents.push(exponent);
    }
    [Numbers::Exact(numbers(&whole)), Numbers::Machine(whole)]
        .map(|numbers| Values::new(side, width, &exponents, numbers).unwrap())
}

fn accepts(side: Side, width: usize, exponents: &[i32], whole: &[i64]) -> bool {
    Values::new(side, width, exponents, Numbers::Machine(whole.to_vec())).is_ok()
}

#[test]
fn each_node_needs_all_its_numbers() {
    assert!(accepts(Side::Upper, 1, &[0, 0], &[0, 1]));
    assert!(!accepts(Side::Upper, 1, &[0, 0], &[0, 1, 2]));
    assert!(!accepts(Side::Upper, 1, &[0, 0, 0], &[0, 1]));
    assert!(!accepts(Side::Upper, 1, &[0], &[0]));
    assert!(!accepts(Side::Upper, 0, &[0, 0], &[]));
    assert!(!accepts(Side::Upper, usize::MAX, &[0, 0], &[]));
}

#[test]
fn the_first_nodes_must_be_zero_and_the_signed_one() {
    assert!(accepts(Side::Lower, 1, &[7, -2], &[0, -4]));
    assert!(!accepts(Side::Lower, 1, &[0, 0], &[0, 1]));
    assert!(!accepts(Side::Upper, 1, &[0, 1], &[0, 1]));
    assert!(!accepts(Side::Upper, 1, &[-99, 0], &[-1, 1]));
    assert!(accepts(Side::Upper, 3, &[0, 0], &[0, 0, 0, 3, 0, -2]));
    assert!(!accepts(Side::Upper, 3, &[0, 0], &[0, 0, 0, 1, 1, 0]));
}

#[test]
fn the_norm_of_a_node_is_limited() {
    let accepts_node =
        |first, second| accepts(Side::Upper, 2, &[0; 3], &[0, 0, 1, 0, first, second]);
    assert!(accepts_node(LARGEST - 1, -1));
    assert!(!accepts_node(LARGEST, -1));
    assert!(!accepts_node(i64::MIN, i64::MIN));
}

#[test]
fn the_remainder_is_part_of_the_constant_coefficient() {
    for values in both_ways(Side::Lower, &[(&[1, 2, 4], 3), (&[1, 0, 4], -1)]) {
        assert_eq!(
            (values.side(), values.node_count(), values.width()),
            (Side::Lower, 4, 3)
        );
        assert_eq!(values.node(2).coefficients(), numbers(&[40, 16]));
        assert_eq!(values.node(2).number(1, 5), ratio(1, 2));
        assert_eq!(values.node(2).as_constant(), None);
        assert_eq!(values.node(3).as_constant(), Some(ratio(5, 2)));
    }
}

#[test]
fn nodes_compare_as_their_values_do() {
    let mut nodes = Vec::new();
    for number in [&[-LARGEST], &[-1], &[0], &[1], &[2], &[LARGEST]] {
        nodes.extend([-200, -64, -1, 0, 57].map(|exponent| (&number[..], exponent)));
    }
    let exact = nodes
        .iter()
        .map(|(number, exponent)| times_power_of_two(&number[0].into(), *exponent as isize));
    let exact: Vec<_> = (2..).zip(exact).collect();

    let [rationals, machine] = both_ways(Side::Upper, &nodes);
    for (first, first_value) in &exact {
        for (second, second_value) in &exact {
            for values in [&rationals, &machine] {
                let order = values.node(*first).compare(machine.node(*second));
                assert_eq!(order, first_value.cmp(second_value));
            }
        }
    }
}

#[test]
fn machine_integers_compare_across_all_exponents() {
    let [_, values] = both_ways(Side::Upper, &[(&[1], i32::MAX), (&[LARGEST], i32::MIN)]);
    assert_eq!(values.node(2).compare(values.node(3)), Ordering::Greater);
    assert_eq!(values.node(3).compare(values.node(2)), Ordering::Less);
}

#[test]
fn a_number_is_compared_with_the_signed_constant() {
    let monomials = Arc::new(monomials_up_to(0, 0));
    for side in Side::BOTH {
        for halves in -3..=3 {
            for values in both_ways(side, &[(&[halves], -1)]) {
                assert_eq!(values.is_at_least(2, false, &monomials), halves >= 0);
                assert_eq!(
                    values.is_at_least(2, true, &monomials),
                    halves >= side.signed(2)
                );
            }
        }
    }
}

#[test]
fn a_polynomial_is_compared_with_the_signed_constant_all_over_the_box() {
    let monomials = Arc::new(monomials_up_to(1, 1));
    for side in Side::BOTH {
        for (constant, slope) in (-4..=6)
            .step_by(2)
            .flat_map(|each| [(each, -1), (each, 0), (each, 3)])
        {
            let least = constant - i64::abs(slope);
            for values in both_ways(side, &[(&[constant - 5, slope, 5], -1)]) {
                assert_eq!(values.is_at_least(2, false, &monomials), least >= 0);
                assert_eq!(
                    values.is_at_least(2, true, &monomials),
                    least >= side.signed(2)
                );
            }
        }
        let [values, _] = both_ways(side, &[(&[0, 0, 0], 0)]);
        assert_eq!(
            values.is_at_least(ZERO_NODE, true, &monomials),
            side == Side::Lower
        );
        assert_eq!(
            values.is_at_least(ONE_NODE, false, &monomials),
            side == Side::Upper
        );
    }
}

#[test]
fn a_polynomial_is_not_at_least_a_limit_just_above_its_minimum() {
    let monomials = Arc::new(monomials_up_to(1, 1));
    for values in both_ways(Side::Upper, &[(&[3, 1, 0], 0)]) {
        assert!(
            values
                .node(2)
                .is_at_least(&(ratio(2, 1) - tiny(15)), &monomials)
        );
        assert!(
            !values
                .node(2)
                .is_at_least(&(ratio(2, 1) + tiny(40)), &monomials)
        );
    }
}

#[test]
fn the_numbers_of_a_node_are_given_back_in_its_unit() {
    let values = Values::new(Side::Upper, 1, &[0, 0, -3], Numbers::Machine(vec![0, 1, 5])).unwrap();
    assert_eq!(values.numbers(2), (-3, vec![5.into()]));
}
