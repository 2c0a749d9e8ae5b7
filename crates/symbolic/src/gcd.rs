//! Greatest common divisors by the heuristic of Char, Geddes and Gonnet: evaluate at a large integer,
//! take the divisor there, read its digits back as coefficients, and confirm by division.

use dashu_base::{BitTest, DivRemEuclid, UnsignedAbs};
use dashu_int::{IBig, UBig};

use crate::polynomial::{IntegerPolynomial, MAX_VARIABLES, PackedMonomial, combine};

/// The integers may grow to this many bits.
const MAX_BITS: usize = 1 << 22;
const MAX_TRIES: usize = 8;

/// With a positive leading coefficient. Neither polynomial is zero. `None` if the numbers get too large.
pub fn gcd(left: &IntegerPolynomial, right: &IntegerPolynomial) -> Option<IntegerPolynomial> {
    let content: UBig = left.content_with(right.content_with(UBig::ZERO));
    if left.0.len() == 1 || right.0.len() == 1 {
        let shared: PackedMonomial = left
            .0
            .iter()
            .chain(&right.0)
            .fold([u16::MAX; MAX_VARIABLES], |least, term| {
                combine(&least, &term.0, u16::min)
            });
        return Some(IntegerPolynomial(vec![(shared, content.into())]));
    }
    let (left, right) = (primitive(left)?, primitive(right)?);
    let degrees: PackedMonomial = combine(&left.degrees(), &right.degrees(), u16::max);
    let variable: usize = degrees.iter().rposition(|&degree| degree > 0)?;
    let norm = |polynomial: &IntegerPolynomial| {
        polynomial
            .0
            .iter()
            .map(|term| (&term.1).unsigned_abs())
            .max()
            .unwrap_or(UBig::ONE)
    };
    // From twice the smaller norm on, a candidate that divides both is the greatest divisor.
    let mut base: IBig = IBig::from(norm(&left).min(norm(&right))) * 2 + 29;
    for _ in 0..MAX_TRIES {
        if base.bit_len() * degrees[variable] as usize > MAX_BITS {
            return None;
        }
        let images: [IntegerPolynomial; 2] = [left.at(variable, &base), right.at(variable, &base)];
        if !images.iter().any(IntegerPolynomial::is_zero) {
            let candidate: IntegerPolynomial =
                primitive(&from_digits(gcd(&images[0], &images[1])?, variable, &base))?;
            if candidate.is_one()
                || (left.divided(&candidate).is_some() && right.divided(&candidate).is_some())
            {
                return Some(candidate.times(&IntegerPolynomial::constant(content.into())));
            }
        }
        base = &base * (base.nth_root(4) + 3) + 1;
    }
    None
}

/// Divided by its content, and with a positive leading coefficient.
fn primitive(polynomial: &IntegerPolynomial) -> Option<IntegerPolynomial> {
    let content: IBig = polynomial.content_with(UBig::ZERO).into();
    polynomial.divided(&IntegerPolynomial::constant(if polynomial.is_negative() {
        -content
    } else {
        content
    }))
}

/// Reads each coefficient as digits between `-base/2` and `base/2`.
fn from_digits(image: IntegerPolynomial, variable: usize, base: &IBig) -> IntegerPolynomial {
    let half: IBig = base / 2;
    let mut terms: Vec<(PackedMonomial, IBig)> = Vec::new();
    for (mut monomial, mut number) in image.0 {
        while !number.is_zero() {
            let (rest, digit) = (number + &half).div_rem_euclid(base);
            terms.push((monomial, IBig::from(digit) - &half));
            (number, monomial[variable]) = (rest, monomial[variable].saturating_add(1));
        }
    }
    IntegerPolynomial::from_terms(terms)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::polynomial::UNIT;

    fn polynomial(terms: &[(i32, u16, u16)]) -> IntegerPolynomial {
        IntegerPolynomial::from_terms(terms.iter().map(|&(coefficient, x, y)| {
            let mut monomial = UNIT;
            (monomial[0], monomial[1]) = (x, y);
            (monomial, coefficient.into())
        }))
    }

    #[test]
    fn finds_the_shared_factor() {
        let shared = polynomial(&[(6, 2, 1), (-2, 0, 1), (4, 1, 0)]);
        let left = shared.times(&polynomial(&[(1, 1, 1), (-1, 0, 0)]));
        let right = shared.times(&polynomial(&[(-3, 0, 2), (5, 3, 0), (1, 0, 0)]));
        assert_eq!(gcd(&left, &right), Some(shared));
    }

    #[test]
    fn coprime_polynomials_share_only_their_content() {
        let (left, right) = (
            polynomial(&[(2, 1, 0), (2, 0, 1)]),
            polynomial(&[(4, 1, 0), (-4, 0, 1)]),
        );
        assert_eq!(
            gcd(&left, &right),
            Some(IntegerPolynomial::constant(2.into()))
        );
    }
}
