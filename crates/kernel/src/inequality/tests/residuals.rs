//! The bounds on a polynomial in each basis.

use fastrand::Rng;

use super::brute_force::{monomials_up_to, offset_grid, polynomial_at, random_ratios};
use super::case::numbers;
use crate::inequality::arithmetic::{Exact, Machine};
use crate::inequality::residual::{by_bernstein, by_chebyshev, by_monomials};
use crate::inequality::{Basis, Shape};
use crate::numbers::{Rational, ratio};

fn bernstein_bound(
    axis_count: usize,
    degree: usize,
    coefficients: &[Rational],
) -> Option<Rational> {
    let shape = Shape::new(monomials_up_to(axis_count, degree), Basis::Bernstein);
    by_bernstein(coefficients, &shape.products(vec![Vec::new()]).unwrap())
}

#[test]
fn every_basis_bounds_every_value() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..40 {
        let (axis_count, degree) = (rng.usize(1..=2), rng.usize(0..=4));
        let monomials = monomials_up_to(axis_count, degree);
        let coefficients = random_ratios(&mut rng, monomials.list().len());
        let least_bound = by_monomials::<Exact>(&coefficients, &monomials)
            .min(by_chebyshev::<Exact>(&mut coefficients.clone(), &monomials))
            .min(bernstein_bound(axis_count, degree, &coefficients).unwrap());
        for offsets in offset_grid(axis_count, 6) {
            assert!(polynomial_at(&monomials, &coefficients, &offsets) <= least_bound);
        }
    }
}

#[test]
fn a_product_of_chebyshev_polynomials_has_one_coefficient() {
    // T₂(x) · T₂(y) = 1 - 2x² - 2y² + 4x²y².
    let mut coefficients = numbers(&[1, 0, 0, -2, 0, -2, 0, 0, 0, 0, 0, 0, 4, 0, 0]);
    let bound = by_chebyshev::<Exact>(&mut coefficients, &monomials_up_to(2, 4));
    assert_eq!(bound, ratio(1, 1));
    assert_eq!(coefficients[12], ratio(1, 1));
}

#[test]
fn a_chebyshev_bound_in_integers_is_off_by_at_most_the_number_of_halvings() {
    let mut rng = Rng::with_seed(2);
    let monomials = monomials_up_to(1, 5);
    for _ in 0..40 {
        let whole: Vec<_> = (0..6).map(|_| rng.i64(-999..999)).collect();
        let exact = by_chebyshev::<Exact>(&mut numbers(&whole), &monomials);
        let mut machine: Vec<_> = whole.into_iter().map(i128::from).collect();
        let error = exact - Rational::from(by_chebyshev::<Machine>(&mut machine, &monomials));
        assert!(ratio(-15, 1) <= error && error <= ratio(15, 1));
    }
}

#[test]
fn the_bernstein_bound_of_a_multilinear_polynomial_is_its_maximum() {
    // 1/2 + x + y/3 - xy is greatest at (1, -1).
    let mut coefficients = numbers(&[0, 1, 0, 0, -1, 0]);
    coefficients[0] = ratio(1, 2);
    coefficients[2] = ratio(1, 3);
    assert_eq!(bernstein_bound(2, 2, &coefficients), Some(ratio(13, 6)));
}

#[test]
fn there_is_no_bernstein_bound_on_too_large_a_grid() {
    for axis_count in [21, 70] {
        let coefficients = vec![Rational::ONE; axis_count + 1];
        assert_eq!(bernstein_bound(axis_count, 1, &coefficients), None);
    }
}
