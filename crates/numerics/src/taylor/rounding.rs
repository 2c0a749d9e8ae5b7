//! Sums of doubles with bounds on their rounding errors.
//!
//! With `ε = f64::EPSILON`, one operation is off by at most `ε/2` of its result, unless that
//! underflows. So a sum whose terms each pass through `n` operations is off by about `n ε/2` times
//! the sum of their absolute values. The error terms in `taylor` mostly take twice that, which also
//! covers products of errors and the rounding of the term itself.
//!
//! A *polynomial in offsets* has variables that range over `[-1, 1]` on a box. It is a list of
//! coefficients, of which the first is the constant.

use parasyn_model::Side;
use parasyn_model::doubles::SideSign;

/// An upper bound on the total absolute error that underflow can cause in one sum.
pub const UNDERFLOW: f64 = 1e-290;

/// Keeps an upper bound true after an overflow: a NaN and `-∞` become `+∞`.
#[inline(always)]
pub fn or_infinite(bound: f64) -> f64 {
    if bound >= f64::MIN {
        bound
    } else {
        f64::INFINITY
    }
}

/// The sum of the absolute values, rounded to nearest, so it is not itself an upper bound. The
/// exact sum bounds the absolute value of a polynomial in offsets with these coefficients.
#[inline(always)]
pub fn norm(coefficients: &[f64]) -> f64 {
    // There are four sums, so that no addition waits for the one before.
    let (chunks, rest) = coefficients.as_chunks::<4>();
    let mut sums: [f64; 4] = [0.0; 4];
    for chunk in chunks {
        for (sum, coefficient) in sums.iter_mut().zip(chunk) {
            *sum += coefficient.abs();
        }
    }

    let mut total: f64 = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for coefficient in rest {
        total += coefficient.abs();
    }
    total
}

/// An upper bound on a sum.
#[inline(always)]
pub fn sum_up<const N: usize>(terms: [f64; N]) -> f64 {
    // There are N additions, with that of the error term:
    // `exact sum <= computed sum + N ε Σ |term|`. `UNDERFLOW` is not needed, since an addition
    // whose result is subnormal is exact.
    let size: f64 = terms.iter().map(|term| term.abs()).sum();
    or_infinite(terms.iter().sum::<f64>() + N as f64 * f64::EPSILON * size)
}

/// An upper bound over the box on `first - second` for the upper side, and on `second - first` for
/// the lower. Both are polynomials in offsets, with the same monomials in the same order.
pub fn greatest_gap(first: &[f64], second: &[f64], side: Side) -> f64 {
    let constant: f64 = side.sign() * (first[0] - second[0]);
    let other_terms = first.iter().zip(second).skip(1);
    let variation: f64 = other_terms
        .map(|(first, second)| (first - second).abs())
        .sum();

    // No monomial exceeds 1, and each of the n terms passes through at most n + 1 operations:
    // exact gap <= constant + variation + (n + 4) ε (|constant| + variation).
    let error: f64 = (first.len() + 4) as f64 * f64::EPSILON * (constant.abs() + variation);
    or_infinite(constant + variation + error)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::taylor::Monomials;
    use crate::taylor::exact_polynomials::{corners, exact, random_doubles, value_at};

    #[test]
    fn a_sum_covers_its_rounding() {
        for terms in random_doubles(&mut fastrand::Rng::with_seed(1), 300)
            .as_chunks::<3>()
            .0
        {
            assert!(exact(sum_up(*terms)) >= exact(terms[0]) + exact(terms[1]) + exact(terms[2]));
        }
        assert_eq!(sum_up([f64::INFINITY, f64::NEG_INFINITY]), f64::INFINITY);
    }

    #[test]
    fn a_gap_covers_its_rounding() {
        let mut random = fastrand::Rng::with_seed(2);
        let monomials = Monomials::new(2, 1).unwrap();
        for _ in 0..100 {
            let (own, other) = (
                random_doubles(&mut random, 3),
                random_doubles(&mut random, 3),
            );
            for corner in corners(2) {
                let gap =
                    value_at(&monomials, &own, &corner) - value_at(&monomials, &other, &corner);
                assert!(gap <= exact(greatest_gap(&own, &other, Side::Upper)));
                assert!(-gap <= exact(greatest_gap(&own, &other, Side::Lower)));
            }
        }
    }

    #[test]
    fn a_nan_stays_in_a_norm_and_makes_a_bound_infinite() {
        assert_eq!(norm(&[1.0, -2.0, 3.0, -4.0, 5.0]), 15.0);
        assert!(norm(&[1.0, f64::NAN, 3.0, 4.0, 5.0]).is_nan());
        assert_eq!(
            [f64::NAN, f64::NEG_INFINITY, -1.0].map(or_infinite),
            [f64::INFINITY, f64::INFINITY, -1.0]
        );
    }
}
