use fastrand::Rng;

use super::RangeStep::{Bound, Fix, Halve};
use super::*;
use crate::inequality::tests::brute_force::{
    monomials_up_to, offset_grid, polynomial_at, random_ratios, tiny,
};
use crate::numbers::ratio;
use crate::testing::range;

/// A polynomial with exact coefficients.
struct Exact {
    monomials: Arc<Monomials>,
    coefficients: Vec<Rational>,
}

impl Exact {
    /// The coefficients are in the order of [`monomials_up_to`].
    fn new(axis_count: usize, degree: usize, coefficients: &[i64]) -> Exact {
        Exact {
            monomials: Arc::new(monomials_up_to(axis_count, degree)),
            coefficients: coefficients.iter().map(|&each| each.into()).collect(),
        }
    }

    fn random(rng: &mut Rng) -> Exact {
        let monomials = Arc::new(monomials_up_to(rng.usize(1..=2), rng.usize(1..=4)));
        Exact {
            coefficients: random_ratios(rng, monomials.list().len()),
            monomials,
        }
    }

    fn rounded(&self) -> BoxPolynomial {
        BoxPolynomial::new(&self.monomials, &self.coefficients)
    }

    fn at(&self, offsets: &[Rational]) -> Rational {
        polynomial_at(&self.monomials, &self.coefficients, offsets)
    }

    fn grid(&self, steps: u64) -> Vec<Vec<Rational>> {
        offset_grid(self.monomials.axis_count(), steps)
    }

    fn greatest_on_grid(&self) -> Rational {
        let grid = self.grid(6);
        grid.iter().map(|offsets| self.at(offsets)).max().unwrap()
    }
}

fn value_at(polynomial: &BoxPolynomial, offsets: &[Rational]) -> Rational {
    let coefficients = polynomial.coefficients.iter().map(|&each| each.into());
    let coefficients: Vec<_> = coefficients.collect();
    let units = polynomial_at(&polynomial.monomials, &coefficients, offsets);
    times_power_of_two(
        &(units + Rational::from(polynomial.slack)),
        polynomial.exponent,
    )
}

/// The polynomial with these numbers as they are, in the unit 1 and without slack.
fn in_units(axis_count: usize, degree: usize, coefficients: &[i128]) -> BoxPolynomial {
    BoxPolynomial {
        monomials: Arc::new(monomials_up_to(axis_count, degree)),
        coefficients: coefficients.to_vec(),
        slack: 0,
        exponent: 0,
    }
}

#[track_caller]
fn assert_just_above(bound: Rational, exact: Rational) {
    assert!(exact <= bound, "{bound} is below {exact}");
    assert!(bound < &exact + tiny(14), "{bound} is far above {exact}");
}

fn random_tree(rng: &mut Rng, axis_count: usize, depth: usize) -> Vec<RangeStep> {
    if depth == 0 {
        return vec![Bound];
    }
    let axis = rng.usize(..axis_count);
    let first = random_tree(rng, axis_count, depth - 1);
    if rng.bool() {
        return [vec![Fix(axis)], first].concat();
    }
    let second = random_tree(rng, axis_count, depth - 1);
    [vec![Halve(axis, Side::BOTH[rng.usize(..2)])], first, second].concat()
}

#[test]
fn a_rounded_polynomial_is_just_above_the_exact_one() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..40 {
        let exact = Exact::random(&mut rng);
        let rounded = exact.rounded();
        for offsets in exact.grid(2) {
            assert_just_above(value_at(&rounded, &offsets), exact.at(&offsets));
        }
    }
}

#[test]
fn the_norm_has_62_bits_at_any_scale() {
    let mut rng = Rng::with_seed(2);
    for exponent in [-5000, -70, 0, 70, 5000].repeat(10) {
        let mut exact = Exact::random(&mut rng);
        for coefficient in &mut exact.coefficients {
            *coefficient = times_power_of_two(coefficient, exponent);
        }
        let rounded = exact.rounded();
        let norm: i128 = rounded.coefficients.iter().map(|each| each.abs()).sum();
        assert!((1 << 61) - rounded.slack <= norm && norm <= (1 << 62) + rounded.slack);
    }
}

#[test]
fn the_polynomial_zero_has_a_bound_just_above_zero() {
    assert_just_above(Exact::new(1, 1, &[0, 0]).rounded().bound(), ratio(0, 1));
}

#[test]
fn a_restriction_is_just_above_the_polynomial_on_the_part() {
    let mut rng = Rng::with_seed(3);
    for _ in 0..60 {
        let exact = Exact::random(&mut rng);
        let axis = rng.usize(..exact.monomials.axis_count());
        // The whole range has 64 steps, so the ends of the part need no rounding.
        let lower = rng.i64(-32..=32);
        let upper = rng.i64(lower..=32);
        let mut restricted = exact.rounded();
        restricted.restrict(axis, &range(8, 72, 7), &range(lower + 40, upper + 40, 7));

        for mut offsets in exact.grid(2) {
            let bound = value_at(&restricted, &offsets);
            offsets[axis] = ratio(lower + upper, 64) + ratio(upper - lower, 64) * &offsets[axis];
            assert_just_above(bound, exact.at(&offsets));
        }
    }
}

#[test]
fn the_ends_of_a_part_are_rounded_outwards() {
    let mut offset = in_units(1, 1, &[0, WHOLE]);
    offset.restrict(0, &range(0, 21, 1), &range(7, 18, 1));
    let [middle, radius] = offset.coefficients[..].try_into().unwrap();
    assert_just_above(
        Rational::from(middle + radius) / ratio(1 << 62, 1),
        ratio(5, 7),
    );
    assert_just_above(
        Rational::from(radius - middle) / ratio(1 << 62, 1),
        ratio(1, 3),
    );
}

#[test]
fn a_range_that_is_a_point_can_be_restricted_to_itself() {
    let mut polynomial = in_units(1, 1, &[1, 2]);
    polynomial.restrict(0, &range(1, 1, 3), &range(1, 1, 3));
    assert_eq!(polynomial.bound(), ratio(3, 1));
}

#[test]
fn the_slack_covers_the_roundings_of_a_substitution() {
    let mut rng = Rng::with_seed(4);
    for _ in 0..60 {
        let coefficients: Vec<_> = (0..5).map(|_| rng.i128(-99..99)).collect();
        let whole = in_units(1, 4, &coefficients);
        let mut half = whole.clone();
        half.substitute(0, WHOLE / 2, WHOLE / 2);
        for offsets in offset_grid(1, 2) {
            let in_whole = (&offsets[0] + Rational::ONE) * ratio(1, 2);
            assert!(value_at(&half, &offsets) >= value_at(&whole, &[in_whole]));
        }
    }
}

#[test]
fn the_bound_is_above_every_value() {
    let mut rng = Rng::with_seed(5);
    for _ in 0..60 {
        let exact = Exact::random(&mut rng);
        assert!(exact.rounded().bound() >= exact.greatest_on_grid());
    }
}

#[test]
fn the_bound_of_a_parabola_is_its_maximum_within_one_unit() {
    for slope in -9..=9 {
        for square in -6..=3 {
            let exact = Exact::new(1, 2, &[5, slope, square]);
            let mut candidates = vec![ratio(-1, 1), ratio(1, 1)];
            if slope.abs() < -2 * square {
                candidates.push(ratio(slope, 2 * square.unsigned_abs()));
            }
            let maximum = candidates
                .into_iter()
                .map(|x| exact.at(&[x]))
                .max()
                .unwrap();

            let bound = in_units(1, 2, &[5, slope.into(), square.into()]).bound();
            assert!(maximum <= bound && bound <= &maximum + Rational::ONE);
            assert_just_above(exact.rounded().bound(), maximum);
        }
    }
}

#[test]
fn the_parabolas_of_two_axes_are_bounded_separately() {
    // 2x - 4x² has the maximum 1/4, and -6y - y² has the maximum 5.
    let exact = Exact::new(2, 2, &[0, 2, -6, -4, 3, -1]);
    assert_just_above(exact.rounded().bound(), ratio(1, 4) + ratio(5 + 3, 1));
}

#[test]
fn fixing_an_axis_of_a_monotone_polynomial_loses_nothing() {
    for sign in [-1, 1] {
        let mut polynomial = Exact::new(1, 3, &[0, 9 * sign, 0, -3 * sign]).rounded();
        assert_just_above(polynomial.bound(), ratio(12, 1));
        polynomial.fix(0);
        assert_just_above(polynomial.bound(), ratio(6, 1));
    }
}

#[test]
fn fixing_an_axis_adds_twice_what_the_derivative_can_fall_below_zero() {
    // The derivative of x - 3x² + 5xy along x is at least 1 - 6 - 5. At x = 1, the maximum is 3.
    let mut polynomial = Exact::new(2, 2, &[0, 1, 0, -3, 5, 0]).rounded();
    polynomial.fix(0);
    assert_just_above(polynomial.bound(), ratio(3 + 2 * 10, 1));
}

#[test]
fn no_tree_proves_a_limit_that_the_polynomial_reaches() {
    let mut rng = Rng::with_seed(6);
    for _ in 0..60 {
        let exact = Exact::random(&mut rng);
        let reached = exact.greatest_on_grid();
        for depth in (0..6).chain(0..6) {
            let steps = random_tree(&mut rng, exact.monomials.axis_count(), depth);
            assert!(!exact.rounded().stays_below(&reached, &steps), "{steps:?}");
        }
    }
}

#[test]
fn a_bound_that_equals_the_limit_is_not_below_it() {
    assert!(in_units(1, 1, &[1, 2]).stays_below(&ratio(4, 1), &[Bound]));
    assert!(!in_units(1, 1, &[1, 2]).stays_below(&ratio(3, 1), &[Bound]));
}

#[test]
fn the_tree_of_the_named_half_comes_first() {
    // x - x³ has the maximum 0.385. Only the upper half must be halved again to show 0.45.
    let polynomial = Exact::new(1, 3, &[0, 1, 0, -1]).rounded();
    let limit = ratio(9, 20);
    let finer = [Halve(0, Side::Lower), Bound, Bound];
    let with_first = |side| [&[Halve(0, side)], &finer[..], &[Bound]].concat();
    let with_second = |side| [&[Halve(0, side), Bound], &finer[..]].concat();

    assert!(
        polynomial
            .clone()
            .stays_below(&limit, &with_first(Side::Upper))
    );
    assert!(
        polynomial
            .clone()
            .stays_below(&limit, &with_second(Side::Lower))
    );
    assert!(
        !polynomial
            .clone()
            .stays_below(&limit, &with_first(Side::Lower))
    );
    assert!(!polynomial.stays_below(&limit, &with_second(Side::Upper)));
}

#[test]
fn the_halves_reach_both_ends_and_the_middle() {
    let halves = [Halve(0, Side::Lower), Bound, Bound];
    for (coefficients, maximum) in [([0, 1, 0], 1), ([0, -1, 0], 1), ([2, 0, -1], 2)] {
        let polynomial = Exact::new(1, 2, &coefficients).rounded();
        let above = ratio(maximum, 1) + tiny(14);
        assert!(polynomial.clone().stays_below(&above, &halves));
        assert!(!polynomial.stays_below(&ratio(maximum, 1), &halves));
    }
}

#[test]
fn the_steps_must_be_one_tree_on_the_axes() {
    let accepts = |steps: &[_]| in_units(1, 1, &[0, 1]).stays_below(&ratio(99, 1), steps);
    assert!(accepts(&[Halve(0, Side::Lower), Fix(0), Bound, Bound]));
    assert!(!accepts(&[]));
    assert!(!accepts(&[Bound, Bound]));
    assert!(!accepts(&[Fix(0)]));
    assert!(!accepts(&[Halve(0, Side::Lower), Bound]));
    assert!(!accepts(&[Fix(1), Bound]));
    assert!(!accepts(&[Halve(1, Side::Lower), Bound, Bound]));
}

#[test]
fn a_limit_beyond_the_machine_integers_keeps_its_sign() {
    let polynomial = Exact::new(1, 1, &[1, 1]).rounded();
    assert!(polynomial.clone().stays_below(&tiny(-100), &[Bound]));
    assert!(!polynomial.stays_below(&-tiny(-100), &[Bound]));
}

#[test]
fn a_polynomial_of_high_degree_does_not_overflow() {
    let exact = Exact::new(1, 100, &[-1; 101]);
    let steps = [Halve(0, Side::Upper), Fix(0), Bound, Fix(0), Bound];
    assert!(exact.rounded().stays_below(&ratio(1 << 20, 1), &steps));
}
