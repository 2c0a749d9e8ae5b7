//! Rational functions: quotients of integer polynomials, always in lowest terms.
//!
//! Greatest common divisors dominate the cost, so they are taken of the operands' numerators and
//! denominators, and not of the larger results (Knuth, The Art of Computer Programming, volume 2).
//! For `a/b` and `c/d` in lowest terms, with `g = gcd(b, d)`:
//!
//! ```text
//! a/b + c/d = (a·(d/g) + c·(b/g)) / ((b/g)·(d/g)·g),   where only factors of g can cancel;
//! a/b · c/d = (a/d) · (c/b),                           where only a/d and c/b need reducing.
//! ```

use dashu_base::{Signed, UnsignedAbs};
use dashu_int::{IBig, UBig};
use parasyn_model::Rational;

use crate::polynomial::{GcdFailure, IntegerPolynomial, Monomial, Term, UNIT, gcd, zip_exponents};

/// A quotient of two polynomials without a common factor. This form is unique, so `==` decides
/// whether two functions are equal.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct RationalFunction {
    /// The polynomial above the line.
    numerator: IntegerPolynomial,
    /// The polynomial below the line. Its leading coefficient is positive.
    denominator: IntegerPolynomial,
}

impl RationalFunction {
    /// A constant function.
    pub(crate) fn constant(value: &Rational) -> RationalFunction {
        RationalFunction {
            numerator: IntegerPolynomial::constant(value.numerator().clone()),
            denominator: IntegerPolynomial::constant(value.denominator().clone().into()),
        }
    }

    /// The function that is one variable.
    pub(crate) fn variable(variable: usize) -> RationalFunction {
        let mut monomial: Monomial = UNIT;
        monomial[variable] = 1;
        RationalFunction {
            numerator: IntegerPolynomial::from_term(monomial, IBig::ONE),
            denominator: IntegerPolynomial::constant(IBig::ONE),
        }
    }

    /// The numerator and the denominator in the syntax of Python and SymPy, given each variable's
    /// name.
    pub fn parts(&self, names: &[String]) -> [String; 2] {
        [&self.numerator, &self.denominator].map(|polynomial| polynomial_text(polynomial, names))
    }

    /// The value at a point, which has a number for each variable; `None` at a pole.
    pub fn at(&self, point: &[Rational]) -> Option<Rational> {
        // For a variable of degree d and value u/v, both polynomials are multiplied by v^d. Its
        // e-th power then becomes the integer u^e · v^(d-e), and no fractions need reducing.
        let mut powers = Vec::<Vec<IBig>>::new();
        for (value, degree) in point.iter().zip(self.degrees()) {
            let degree = usize::from(degree);
            let scaled = (0..=degree).map(|exponent| {
                value.numerator().pow(exponent) * value.denominator().pow(degree - exponent)
            });
            powers.push(scaled.collect());
        }

        let denominator: IBig = evaluate(&self.denominator, &powers);
        if denominator.is_zero() {
            return None;
        }
        Some(Rational::from_parts_signed(
            evaluate(&self.numerator, &powers),
            denominator,
        ))
    }

    /// True for the function 0.
    pub(crate) fn is_zero(&self) -> bool {
        self.numerator.is_zero()
    }

    /// The number of terms in the numerator and the denominator together.
    pub(crate) fn term_count(&self) -> usize {
        self.numerator.terms.len() + self.denominator.terms.len()
    }

    /// The highest exponent of each variable in the numerator or the denominator.
    pub(crate) fn degrees(&self) -> Monomial {
        zip_exponents(
            &self.numerator.degrees(),
            &self.denominator.degrees(),
            u16::max,
        )
    }

    /// True if the denominator is a single term, which makes cancelling against it cheap.
    pub(crate) fn has_monomial_denominator(&self) -> bool {
        self.denominator.terms.len() <= 1
    }

    /// The sum of two functions.
    pub(crate) fn plus(&self, other: &RationalFunction) -> Result<RationalFunction, GcdFailure> {
        // In the module's notation these are g, b/g and d/g.
        let shared: IntegerPolynomial = if self.denominator == other.denominator {
            self.denominator.clone()
        } else {
            gcd(&self.denominator, &other.denominator)?
        };
        let own_cofactor: IntegerPolynomial = divide_by_gcd(&self.denominator, &shared)?;
        let other_cofactor: IntegerPolynomial = divide_by_gcd(&other.denominator, &shared)?;

        let own_part: IntegerPolynomial = self.numerator.times(&other_cofactor);
        let sum: IntegerPolynomial = own_part.plus(&other.numerator.times(&own_cofactor));
        if sum.is_zero() {
            return Ok(RationalFunction::constant(&Rational::ZERO));
        }

        // The sum is coprime to b/g, which divides its second summand and is coprime to both a and
        // d/g. Likewise it is coprime to d/g. So it need only be reduced against g.
        let reduced: RationalFunction = cancel(&sum, &shared)?;
        Ok(RationalFunction {
            numerator: reduced.numerator,
            denominator: own_cofactor
                .times(&other_cofactor)
                .times(&reduced.denominator),
        })
    }

    /// The product of two functions, neither of which is 0.
    pub(crate) fn times(&self, other: &RationalFunction) -> Result<RationalFunction, GcdFailure> {
        self.times_quotient(&other.numerator, &other.denominator)
    }

    /// The quotient of two functions, neither of which is 0.
    pub(crate) fn over(&self, other: &RationalFunction) -> Result<RationalFunction, GcdFailure> {
        self.times_quotient(&other.denominator, &other.numerator)
    }

    /// The product with `numerator / denominator`, which are coprime but may have any signs.
    fn times_quotient(
        &self,
        numerator: &IntegerPolynomial,
        denominator: &IntegerPolynomial,
    ) -> Result<RationalFunction, GcdFailure> {
        // In the module's notation, `self` is a/b and the arguments are c and d.
        let a_over_d: RationalFunction = cancel(&self.numerator, denominator)?;
        let c_over_b: RationalFunction = cancel(numerator, &self.denominator)?;

        // Multiplying above and below by this keeps the denominator's leading coefficient positive.
        let sign: IBig = if denominator.has_negative_lead() {
            IBig::NEG_ONE
        } else {
            IBig::ONE
        };
        let sign = IntegerPolynomial::constant(sign);
        Ok(RationalFunction {
            numerator: a_over_d.numerator.times(&c_over_b.numerator.times(&sign)),
            denominator: a_over_d
                .denominator
                .times(&sign)
                .times(&c_over_b.denominator),
        })
    }
}

/// Brings `numerator / denominator`, of which neither is 0, to lowest terms. The denominator keeps
/// its sign. If that is negative, the result lacks the unique form of a [`RationalFunction`], and
/// the caller must correct the signs.
fn cancel(
    numerator: &IntegerPolynomial,
    denominator: &IntegerPolynomial,
) -> Result<RationalFunction, GcdFailure> {
    if !denominator.is_one() {
        let shared: IntegerPolynomial = gcd(numerator, denominator)?;
        if !shared.is_one() {
            return Ok(RationalFunction {
                numerator: divide_by_gcd(numerator, &shared)?,
                denominator: divide_by_gcd(denominator, &shared)?,
            });
        }
    }
    Ok(RationalFunction {
        numerator: numerator.clone(),
        denominator: denominator.clone(),
    })
}

/// Divides a polynomial by its gcd with another. That leaves no remainder, so the error only takes
/// the place of a panic.
fn divide_by_gcd(
    polynomial: &IntegerPolynomial,
    gcd: &IntegerPolynomial,
) -> Result<IntegerPolynomial, GcdFailure> {
    polynomial
        .exact_quotient(gcd)
        .ok_or(GcdFailure::NoDivisorFound)
}

/// The value of a polynomial in which `powers[variable][exponent]` stands for each power.
fn evaluate(polynomial: &IntegerPolynomial, powers: &[Vec<IBig>]) -> IBig {
    let mut sum = IBig::ZERO;
    for term in &polynomial.terms {
        let mut product: IBig = term.coefficient.clone();
        for (powers_of_variable, &exponent) in powers.iter().zip(&term.monomial) {
            product *= &powers_of_variable[usize::from(exponent)];
        }
        sum += product;
    }
    sum
}

/// A polynomial as Python writes it, such as `-p**2*q + 3*p - 1`.
fn polynomial_text(polynomial: &IntegerPolynomial, names: &[String]) -> String {
    if polynomial.is_zero() {
        return "0".into();
    }

    let mut text = String::new();
    for term in &polynomial.terms {
        let is_first: bool = text.is_empty();
        text += match (is_first, term.coefficient.is_negative()) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &unsigned_term_text(term, names);
    }
    text
}

/// A term without its sign. Coefficients and exponents of 1 are left out, except in the constant
/// term 1.
fn unsigned_term_text(term: &Term, names: &[String]) -> String {
    let mut factors = Vec::<String>::new();
    let magnitude: UBig = (&term.coefficient).unsigned_abs();
    if !magnitude.is_one() || term.monomial == UNIT {
        factors.push(magnitude.to_string());
    }
    for (name, exponent) in names.iter().zip(term.monomial) {
        match exponent {
            0 => {}
            1 => factors.push(name.clone()),
            _ => factors.push(format!("{name}**{exponent}")),
        }
    }
    factors.join("*")
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::exact;

    use super::*;
    use crate::polynomial::examples::polynomial;

    fn quotient(above: &[(i64, u16, u16)], below: &[(i64, u16, u16)]) -> RationalFunction {
        let one = RationalFunction::constant(&Rational::ONE);
        let below = one
            .times_quotient(&one.numerator, &polynomial(below))
            .unwrap();
        below
            .times_quotient(&polynomial(above), &one.numerator)
            .unwrap()
    }

    fn text(function: &RationalFunction) -> [String; 2] {
        function.parts(&["p".into(), "q".into()])
    }

    #[test]
    fn results_are_in_lowest_terms_with_a_positive_denominator() {
        // (1 - p²) / (2 - 2p)
        let function = quotient(&[(1, 0, 0), (-1, 2, 0)], &[(2, 0, 0), (-2, 1, 0)]);
        assert_eq!(text(&function), ["p + 1", "2"]);
        assert_eq!(
            text(&quotient(&[(3, 2, 1)], &[(1, 0, 0), (-1, 0, 1)])),
            ["-3*p**2*q", "q - 1"]
        );
    }

    #[test]
    fn a_sum_cancels_against_the_shared_denominator() {
        let below = [(1, 1, 0), (1, 0, 1)];
        let left = quotient(&[(1, 1, 0)], &below);
        assert_eq!(
            text(&left.plus(&quotient(&[(1, 0, 1)], &below)).unwrap()),
            ["1", "1"]
        );
        assert_eq!(
            text(&left.plus(&quotient(&[(-1, 1, 0)], &below)).unwrap()),
            ["0", "1"]
        );
    }

    #[test]
    fn there_is_no_value_at_a_pole() {
        let function = quotient(&[(1, 2, 0)], &[(1, 1, 0), (-1, 0, 1)]);
        assert_eq!(
            function.at(&[exact("0.5"), exact("0.3")]),
            Some(exact("1.25"))
        );
        assert_eq!(function.at(&[exact("0.5"), exact("0.5")]), None);
    }
}
