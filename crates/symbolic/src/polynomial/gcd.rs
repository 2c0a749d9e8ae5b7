//! Greatest common divisors of polynomials, by the heuristic of Char, Geddes and Gonnet.
//!
//! The *content* of a polynomial is the gcd of its coefficients, and its *primitive part* is what
//! remains after division by that. The gcd of two polynomials is the gcd of their contents times
//! that of their primitive parts `a` and `b`, which is found as follows.
//!
//! 1. Substitute a large integer `ξ` for one variable `x`, and compute `γ = gcd(a(ξ), b(ξ))`
//!    recursively. Without variables, this is a gcd of integers.
//! 2. Write each coefficient of `γ` in base `ξ`, as `Σ gᵢ ξⁱ` with `|gᵢ| ≤ ξ/2`, and replace `ξ` by
//!    `x`. The primitive part of the result is the candidate.
//! 3. If the candidate divides both `a` and `b`, return it. Otherwise try a larger `ξ`.
//!
//! If `ξ > 1 + 2·min(‖a‖, ‖b‖)`, where `‖·‖` is the largest absolute coefficient, a candidate that
//! divides both is their greatest common divisor. So the method may give up, but is never wrong.

use dashu_base::{BitTest, DivRemEuclid, UnsignedAbs};
use dashu_int::{IBig, UBig};

use super::sparse::{IntegerPolynomial, MAX_VARIABLES, Monomial, Term, zip_exponents};
use crate::settings::polynomial::{MAX_GCD_BITS, MAX_GCD_TRIES};

/// The first `ξ` lies this far above twice the smaller norm. Any offset from 2 on would be correct,
/// but values at a very small `ξ` often share factors by chance.
const FIRST_BASE_OFFSET: u8 = 29;

/// Why the heuristic gave up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GcdFailure {
    /// The values at `ξ` would have too many bits.
    IntegersTooLarge,
    /// No candidate divided both polynomials. A broken precondition, such as an argument 0, may
    /// give this too, in place of a panic.
    NoDivisorFound,
}

/// The greatest common divisor of two non-zero polynomials, with a positive leading coefficient.
pub fn gcd(
    left: &IntegerPolynomial,
    right: &IntegerPolynomial,
) -> Result<IntegerPolynomial, GcdFailure> {
    // The gcd of all coefficients of both polynomials.
    let content = IBig::from(left.content_with(right.content()));

    // Every divisor of a single term is a single term. This case also ends the recursion.
    if left.terms.len() == 1 || right.terms.len() == 1 {
        let mut shared: Monomial = [u16::MAX; MAX_VARIABLES];
        for term in left.terms.iter().chain(&right.terms) {
            shared = zip_exponents(&shared, &term.monomial, u16::min);
        }
        return Ok(IntegerPolynomial::from_term(shared, content));
    }

    let divisor: IntegerPolynomial =
        primitive_gcd(&primitive_part(left)?, &primitive_part(right)?)?;
    Ok(divisor.times(&IntegerPolynomial::constant(content)))
}

/// The heuristic itself, for primitive polynomials with at least two terms each.
fn primitive_gcd(
    left: &IntegerPolynomial,
    right: &IntegerPolynomial,
) -> Result<IntegerPolynomial, GcdFailure> {
    let degrees: Monomial = zip_exponents(&left.degrees(), &right.degrees(), u16::max);
    // The method is correct whichever variable is substituted, as long as it occurs.
    let last_variable: Option<usize> = degrees.iter().rposition(|&degree| degree > 0);
    // A polynomial with two terms has a variable, so this does not fail.
    let variable: usize = last_variable.ok_or(GcdFailure::NoDivisorFound)?;

    // `base` is the `ξ` of the method. It only grows, so it always exceeds 1 + 2·min(‖a‖, ‖b‖).
    let mut base: IBig = IBig::from(norm(left).min(norm(right))) * 2 + FIRST_BASE_OFFSET;
    for _ in 0..MAX_GCD_TRIES {
        // The substituted values have about as many bits as `base^degree`.
        if base.bit_len() * usize::from(degrees[variable]) > MAX_GCD_BITS {
            return Err(GcdFailure::IntegersTooLarge);
        }

        // The base may be a root of the polynomial with the larger norm, and is then of no use.
        let left_image: IntegerPolynomial = left.substitute(variable, &base);
        let right_image: IntegerPolynomial = right.substitute(variable, &base);
        if !left_image.is_zero() && !right_image.is_zero() {
            let image: IntegerPolynomial = gcd(&left_image, &right_image)?;
            let candidate: IntegerPolynomial =
                primitive_part(&from_digits(image, variable, &base))?;
            if divides(&candidate, left) && divides(&candidate, right) {
                return Ok(candidate);
            }
        }

        // A try fails if the two values share a factor by chance. A much larger base makes that
        // factor matter less, but makes the integers longer; the next base, about `base^(5/4)`, is
        // a compromise. Adding 3 makes a small base grow at least fourfold. Adding 1 makes the next
        // base coprime to this one, and so unlike it modulo each of its factors. All this is
        // heuristic: any larger base would be correct.
        base = &base * (base.nth_root(4) + 3) + 1;
    }
    Err(GcdFailure::NoDivisorFound)
}

/// True if `divisor` divides `polynomial`. The usual divisor is 1, which needs no division.
fn divides(divisor: &IntegerPolynomial, polynomial: &IntegerPolynomial) -> bool {
    divisor.is_one() || polynomial.exact_quotient(divisor).is_some()
}

/// The largest absolute value of a coefficient.
fn norm(polynomial: &IntegerPolynomial) -> UBig {
    let sizes = polynomial
        .terms
        .iter()
        .map(|term| (&term.coefficient).unsigned_abs());
    sizes.max().unwrap_or(UBig::ONE)
}

/// The primitive part, with a positive leading coefficient. It fails only for the polynomial 0,
/// which is never passed, since the arguments and results of [`gcd`] are not 0.
fn primitive_part(polynomial: &IntegerPolynomial) -> Result<IntegerPolynomial, GcdFailure> {
    let mut content = IBig::from(polynomial.content());
    if polynomial.has_negative_lead() {
        content = -content;
    }
    polynomial
        .exact_quotient(&IntegerPolynomial::constant(content))
        .ok_or(GcdFailure::NoDivisorFound)
}

/// Undoes the substitution of `base` for `variable`. Each coefficient of `image` is written with
/// digits between `-base/2` and `base/2`, and digit `i` becomes the coefficient of `variable^i`.
fn from_digits(image: IntegerPolynomial, variable: usize, base: &IBig) -> IntegerPolynomial {
    let half: IBig = base / 2;
    let mut terms = Vec::<Term>::new();
    for term in image.terms {
        let mut monomial: Monomial = term.monomial;
        let mut number: IBig = term.coefficient;
        while !number.is_zero() {
            // Adding half the base before the division, and taking it off after, centres the digit.
            let (higher_digits, digit) = (number + &half).div_rem_euclid(base);
            terms.push(Term {
                monomial,
                coefficient: IBig::from(digit) - &half,
            });
            number = higher_digits;
            monomial[variable] = monomial[variable].saturating_add(1);
        }
    }
    IntegerPolynomial::from_terms(terms)
}

#[cfg(test)]
mod tests {
    use super::super::sparse::examples::polynomial;
    use super::*;

    #[test]
    fn finds_the_shared_factor() {
        let shared = polynomial(&[(6, 2, 1), (-2, 0, 1), (4, 1, 0)]);
        let left = shared.times(&polynomial(&[(1, 1, 1), (-1, 0, 0)]));
        let right = shared.times(&polynomial(&[(-3, 0, 2), (5, 3, 0), (1, 0, 0)]));
        assert_eq!(gcd(&left, &right), Ok(shared));
    }

    #[test]
    fn coprime_polynomials_share_only_their_content() {
        let left = polynomial(&[(2, 1, 0), (2, 0, 1)]);
        let right = polynomial(&[(4, 1, 0), (-4, 0, 1)]);
        assert_eq!(gcd(&left, &right), Ok(polynomial(&[(2, 0, 0)])));
    }

    #[test]
    fn a_single_term_shares_a_single_term() {
        let sum = polynomial(&[(4, 3, 1), (6, 2, 0)]);
        assert_eq!(
            gcd(&polynomial(&[(-8, 5, 5)]), &sum),
            Ok(polynomial(&[(2, 2, 0)]))
        );
    }

    #[test]
    fn gives_up_before_the_integers_get_too_large() {
        let square = polynomial(&[(i64::MAX, 30_000, 0), (1, 0, 0)]);
        let large = square.times(&square);
        assert_eq!(gcd(&large, &large), Err(GcdFailure::IntegersTooLarge));
    }
}
