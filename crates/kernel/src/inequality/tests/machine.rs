//! The shortcut in machine integers gives the answer of the rationals, or none.
//!
//! Tests are built with overflow checks, so an overflow is a panic.

use std::sync::Arc;

use fastrand::Rng;

use super::brute_force::monomials_up_to;
use crate::inequality::arithmetic::{Arithmetic, Machine, Weight};
use crate::inequality::hull::Layers;
use crate::inequality::sum::{Effort, LayerTest, Sum, Summand};
use crate::inequality::{Basis, NODE_BITS, Numbers, Shape, Strictness, Values};
use crate::numbers::{Rational, Side, floor_in_units, ratio, times_power_of_two};

const LARGEST: i64 = (1 << NODE_BITS) - 1;

/// The pivot is the first node after those of the constants.
const PIVOT: usize = 2;

/// A sum on one layer, under construction.
struct Layer {
    shape: Arc<Shape>,
    layers: Layers,
    exponents: Vec<i32>,
    numbers: Vec<i64>,
    weights: Vec<Weight>,
    /// For each summand, whether it subtracts the pivot, and whether it is negated.
    flags: Vec<(bool, bool)>,
}

impl Layer {
    /// The nodes are linear in the axes, and the weights have all terms up to this degree.
    fn new(axis_count: usize, degree: usize, basis: Basis) -> Layer {
        let shape = Shape::new(monomials_up_to(axis_count, 1), basis);
        let terms = monomials_up_to(axis_count, degree).list().to_vec();
        let layers = Layers {
            starts: vec![0],
            places: (0..terms.len()).collect(),
            terms_distance: if terms.len() > 1 { terms.len() } else { 0 },
            products: shape.products(terms).unwrap(),
        };
        let width = shape.coefficient_count() + 1;
        let mut numbers = vec![0; 2 * width];
        numbers[width] = 1;
        Layer {
            shape,
            layers,
            exponents: vec![0, 0],
            numbers,
            weights: Vec::new(),
            flags: Vec::new(),
        }
    }

    fn width(&self) -> usize {
        self.shape.coefficient_count() + 1
    }

    /// How many control points and terms a weight has.
    fn weight_count(&self) -> usize {
        self.layers.places.len() + self.layers.terms_distance
    }

    /// The node's numbers are padded with zeros. The first node is the pivot.
    fn push_node(&mut self, numbers: &[i64], exponent: i32) {
        self.exponents.push(exponent);
        self.numbers.extend(numbers);
        self.numbers.resize(self.exponents.len() * self.width(), 0);
    }

    /// Adds a summand for the last node. The numbers of its weight repeat `weights`.
    fn push_summand(&mut self, weights: &[Rational], subtracts_pivot: bool, is_negated: bool) {
        let repeated = weights.iter().cycle().take(self.weight_count());
        self.weights.extend(repeated.cloned().map(Weight::new));
        self.flags.push((subtracts_pivot, is_negated));
    }

    fn with_test<T>(&self, strictness: Strictness, run: impl FnOnce(&LayerTest<'_>) -> T) -> T {
        let numbers = Numbers::Machine(self.numbers.clone());
        let values = Values::new(Side::Upper, self.width(), &self.exponents, numbers).unwrap();
        let mut summands = Vec::new();
        for (index, &(subtracts_pivot, is_negated)) in self.flags.iter().enumerate() {
            summands.push(Summand {
                entry: index * self.weight_count(),
                node: values.node(PIVOT + 1 + index),
                subtracts_pivot,
                is_negated,
            });
        }
        run(&LayerTest {
            sum: &Sum {
                summands,
                pivot: values.node(PIVOT),
            },
            weights: &self.weights,
            layers: Some(&self.layers),
            shape: &self.shape,
            strictness,
        })
    }

    fn shortcut(&self) -> Option<bool> {
        self.with_test(Strictness::Weak, |test| {
            test.in_machine_integers(&mut Vec::new())
        })
    }

    /// Asserts that the shortcut is not wrong, and returns whether it gives an answer.
    #[track_caller]
    fn is_decided(&self) -> bool {
        let exact = self.with_test(Strictness::Weak, |test| test.in_rationals());
        let answer = self.shortcut();
        assert_ne!(answer, Some(!exact));
        answer.is_some()
    }
}

fn power_of_two(exponent: isize) -> Rational {
    times_power_of_two(&Rational::ONE, exponent)
}

fn random_weight(rng: &mut Rng, spread: isize) -> Rational {
    if rng.u8(..5) == 0 {
        return Rational::ZERO;
    }
    ratio(rng.i64(..), rng.u64(1..)) * power_of_two(rng.isize(-spread..=spread))
}

/// The exponents of the nodes lie between `least` and `least + spread`.
fn random_layer(rng: &mut Rng, least: i32, spread: i32) -> Layer {
    let basis = [Basis::Monomial, Basis::Chebyshev][rng.usize(..2)];
    let mut layer = Layer::new(rng.usize(0..=2), rng.usize(0..=2), basis);
    for index in 0..rng.usize(2..6) {
        let limit = [0, 1, 1, 1, 1][rng.usize(..5)] * LARGEST / layer.width() as i64;
        let numbers: Vec<_> = (0..layer.width())
            .map(|_| rng.i64(-limit..=limit))
            .collect();
        layer.push_node(&numbers, least + rng.i32(0..=spread));
        if index > 0 {
            let weights = (0..layer.weight_count()).map(|_| random_weight(rng, spread as isize));
            layer.push_summand(&weights.collect::<Vec<_>>(), rng.bool(), rng.bool());
        }
    }
    layer
}

#[test]
fn random_sums_are_decided_as_in_rationals_at_any_exponents() {
    let mut rng = Rng::with_seed(1);
    for (least, spread) in [(0, 3), (-90, 200), (i32::MIN, 3), (i32::MAX - 3, 3)] {
        let decided = (0..60).filter(|_| random_layer(&mut rng, least, spread).is_decided());
        assert!(decided.count() >= 45);
    }
}

#[test]
fn the_node_with_the_greatest_exponent_decides_against_one_with_the_least() {
    for sign in [-1, 1] {
        let mut layer = Layer::new(0, 0, Basis::Monomial);
        layer.push_node(&[sign * LARGEST], i32::MIN);
        layer.push_node(&[sign * 99], i32::MAX);
        layer.push_summand(&[ratio(1, 3)], true, false);
        assert_eq!(layer.shortcut(), Some(sign < 0));
    }
}

#[test]
fn the_largest_numbers_do_not_overflow() {
    let weight = [Rational::ONE - power_of_two(200)];
    assert_eq!(Weight::new(weight[0].clone()).mantissa, -1 << 62);
    for (axis_count, degree, count) in [
        (0, 0, 1),
        (0, 0, 3),
        (0, 0, 1024),
        (1, 3, 64),
        (8, 3, 1),
        (8, 3, 4),
    ] {
        for is_negated in [false, true] {
            let mut layer = Layer::new(axis_count, degree, Basis::Monomial);
            layer.push_node(&[-LARGEST], 0);
            for _ in 0..count {
                layer.push_node(&[LARGEST], 0);
                layer.push_summand(&weight, true, is_negated);
            }
            let passes = layer.shortcut().unwrap();
            assert!(axis_count > 0 || passes != is_negated);
        }
    }
}

/// A sum in which every product but a few is rounded by almost a whole allowance, and all in the
/// direction of `sign`. The exact sum has the other sign.
fn worst_roundings(axis_count: usize, degree: usize, sign: i64) -> Layer {
    let mut layer = Layer::new(axis_count, degree, Basis::Monomial);
    layer.push_node(&[-LARGEST], 0);
    for _ in 0..60 {
        layer.push_node(&[LARGEST], 0);
        layer.push_summand(&[-power_of_two(-300)], true, sign > 0);
    }
    // Two summands that cancel set the unit.
    for is_negated in [false, true] {
        layer.push_node(&[1], 0);
        layer.push_summand(&[Rational::ONE], false, is_negated);
    }
    let mut constant = vec![Rational::ZERO; layer.weight_count()];
    constant[layer.layers.terms_distance] = power_of_two(-100);
    layer.push_node(&[-sign], 0);
    layer.push_summand(&constant, false, false);
    layer
}

#[test]
fn the_allowance_covers_the_worst_roundings() {
    for (axis_count, degree) in [(0, 0), (1, 0), (1, 1), (1, 7)] {
        for sign in [-1, 1] {
            assert!(!worst_roundings(axis_count, degree, sign).is_decided());
        }
    }
}

#[test]
fn without_axes_each_product_needs_its_whole_allowance() {
    // All 32 products are rounded down by almost an allowance. The exact sum is half an allowance
    // above 0, since the first node exceeds the others by 1.
    let mut layer = Layer::new(0, 0, Basis::Monomial);
    layer.push_node(&[-LARGEST], 0);
    for (index, sign) in [1, -1].repeat(8).into_iter().enumerate() {
        layer.push_node(&[LARGEST - i64::from(index > 0)], 0);
        layer.push_summand(&[ratio(sign, 1) - power_of_two(-300)], true, false);
    }
    assert!(!layer.is_decided());
}

#[test]
fn a_sum_that_is_negative_by_a_small_share_of_its_summands_is_decided() {
    let mut layer = Layer::new(0, 0, Basis::Monomial);
    layer.push_node(&[LARGEST], 0);
    for _ in 0..4 {
        layer.push_node(&[LARGEST - 64], 0);
        layer.push_summand(&[ratio(1, 3)], true, false);
    }
    assert_eq!(layer.shortcut(), Some(true));
}

#[test]
fn a_sum_without_products_is_exactly_zero() {
    let mut layer = Layer::new(1, 1, Basis::Monomial);
    layer.push_node(&[5], 0);
    layer.push_node(&[7], 0);
    layer.push_summand(&[Rational::ZERO], true, false);
    layer.push_node(&[0], 0);
    layer.push_summand(&[Rational::ONE], false, false);
    for (strictness, expected) in [(Strictness::Weak, true), (Strictness::Strict, false)] {
        let answer = layer.with_test(strictness, |test| test.in_machine_integers(&mut Vec::new()));
        assert_eq!(answer, Some(expected));
    }
}

#[test]
fn only_a_thorough_test_computes_in_rationals() {
    let mut layer = Layer::new(1, 1, Basis::Bernstein);
    layer.push_node(&[0], 0);
    layer.push_node(&[0, 0, -LARGEST], 0);
    layer.push_summand(&[Rational::ONE], false, false);
    for (effort, expected) in [(Effort::Quick, false), (Effort::Thorough, true)] {
        let passes = layer.with_test(Strictness::Weak, |test| {
            test.passes(effort, &mut Vec::new())
        });
        assert_eq!(passes, expected);
    }
}

#[test]
fn a_factor_is_the_floor_of_the_weight_in_the_unit() {
    let mut rng = Rng::with_seed(2);
    for _ in 0..200 {
        let weight = Weight::new(random_weight(&mut rng, 99));
        assert!(weight.mantissa.abs() <= 1 << 62);
        assert_eq!(weight.mantissa.abs() < 1 << 60, weight.exact.is_zero());

        let unit = weight.exponent + rng.isize(0..99);
        let factor = Machine::new(unit + 7, 1, 1).factor(&weight, 7);
        assert_eq!(floor_in_units(&weight.exact, unit), factor.into());
    }
}
