//! Compares enclosures, expansions and identities of random functions with their exact values.

use fastrand::Rng;

use super::*;
use crate::inequality::tests::brute_force::{function_at, grid, random_ratio, random_ratios};
use crate::numbers::{Interval, Rational};
use crate::testing::{Builder, ONE, range};

/// A function of two parameters. Its roots are rational at every rational valuation.
fn random_function(rng: &mut Rng, table: &mut Builder, depth: usize) -> FunctionId {
    if depth == 0 {
        return match rng.u32(..5) {
            0 => table.push(Node::Constant(random_ratio(rng))),
            index => table.parameter(index % 2),
        };
    }
    let first = random_function(rng, table, depth - 1);
    let second_depth = rng.usize(..depth);
    let second = random_function(rng, table, second_depth);
    match rng.u32(..8) {
        0..=2 => random_sum(rng, table, &[first, second]),
        3..=4 => {
            let abs = table.push(Node::Abs(first));
            random_sum(rng, table, &[first, second, abs])
        }
        5..=6 => table.product(&[(first, rng.i32(-2..=2)), (second, 1)]),
        _ => {
            let cube = table.product(&[(first, 3)]);
            table.push(Node::Root(cube, 3))
        }
    }
}

fn random_sum(rng: &mut Rng, table: &mut Builder, terms: &[FunctionId]) -> FunctionId {
    let constant = random_ratio(rng);
    let terms = terms
        .iter()
        .map(|&term| (term, random_ratio(rng)))
        .collect();
    table.push(Node::Sum { constant, terms })
}

fn random_range(rng: &mut Rng) -> Interval {
    let lower = rng.i64(-4..=4);
    range(lower, lower + rng.i64(0..=6), 2)
}

fn expansion_at(table: &Builder, polynomial: &Polynomial, valuation: &[Rational]) -> Rational {
    let mut sum = Rational::ZERO;
    for (monomial, coefficient) in polynomial.terms() {
        let mut product = coefficient.clone();
        for &(atom, exponent) in monomial {
            product *= function_at(table, atom, valuation)
                .unwrap()
                .pow(exponent as isize);
        }
        sum += product;
    }
    sum
}

#[test]
fn an_enclosure_contains_every_value() {
    let mut rng = Rng::with_seed(1);
    let mut enclosed_count = 0;
    for _ in 0..200 {
        let mut table = Builder::default();
        let function = random_function(&mut rng, &mut table, 3);
        let ranges = [random_range(&mut rng), random_range(&mut rng)];
        let Some(enclosure) = enclose(&table, function, &ranges) else {
            continue;
        };
        for valuation in grid(&ranges, 2) {
            assert!(enclosure.contains(&function_at(&table, function, &valuation).unwrap()));
        }
        enclosed_count += 1;
    }
    assert!(enclosed_count > 80);
}

#[test]
fn the_enclosure_at_a_valuation_is_the_value() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..100 {
        let mut table = Builder::default();
        let function = random_function(&mut rng, &mut table, 3);
        let valuation = random_ratios(&mut rng, 2);
        let ranges: Vec<_> = valuation.iter().cloned().map(Interval::point).collect();
        let value = function_at(&table, function, &valuation);
        assert_eq!(
            enclose(&table, function, &ranges),
            value.map(Interval::point)
        );
    }
}

#[test]
fn expansions_over_one_denominator_have_the_values_of_their_functions() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..100 {
        let mut table = Builder::default();
        let functions = [3, 2, 1].map(|depth| random_function(&mut rng, &mut table, depth));
        let valuation = random_ratios(&mut rng, 2);
        let values = functions.map(|function| function_at(&table, function, &valuation));
        if values.contains(&None) {
            continue;
        }

        let expansions = functions.map(|function| RationalFunction::of(&table, function).unwrap());
        let (numerators, common) =
            RationalFunction::over_one_denominator(&expansions.each_ref()).unwrap();
        let divisor = expansion_at(&table, &common, &valuation);
        for (numerator, value) in numerators.iter().zip(values) {
            assert_eq!(
                Some(expansion_at(&table, numerator, &valuation) / &divisor),
                value
            );
        }
    }
}

#[test]
fn the_distributive_law_is_proven_and_a_changed_coefficient_is_not() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..100 {
        let mut builder = Builder::default();
        let [a, b, c] = [2, 2, 1].map(|depth| random_function(&mut rng, &mut builder, depth));
        let valuation = random_ratios(&mut rng, 2);
        let values = [a, b, c].map(|function| function_at(&builder, function, &valuation));
        if values.contains(&None) || values.contains(&Some(Rational::ZERO)) {
            continue;
        }

        let sum = builder.sum(3, &[(b, 2), (c, 1)]);
        let changed = builder.sum(3, &[(b, 2), (c, -1)]);
        let three = builder.constant(3, 1);
        let table = builder.table();
        let multiplied_out = [[a, three], [a, b], [b, a], [a, c]];
        let mut identities = Identities::new(&table);
        assert!(identities.are_equal(&[[a, sum]], &multiplied_out));
        assert!(!identities.are_equal(&[[a, changed]], &multiplied_out));
        assert!(!identities.are_equal(&[[sum, ONE]], &[[changed, ONE]]));
    }
}
