//! Quotients of polynomials, always in lowest terms.

use std::sync::OnceLock;

use dashu_base::{Signed, UnsignedAbs};
use dashu_int::IBig;
use parasyn_model::{Budget, Field, Rational, Stop};

use crate::gcd::gcd;
use crate::polynomial::{IntegerPolynomial, PackedMonomial, UNIT};

const MAX_DEGREE: u16 = 20_000;

/// The denominator's leading coefficient is positive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fraction {
    numerator: IntegerPolynomial,
    denominator: IntegerPolynomial,
}

/// Once a limit is passed, every operation returns at once, and the result is thrown away.
#[derive(Debug)]
pub(crate) struct Limits {
    max_terms: usize,
    budget: Budget,
    failure: OnceLock<Stop>,
}

/// A fraction that knows its limits, if it depends on a variable.
#[derive(Clone, Debug)]
pub(crate) struct Symbolic<'a> {
    fraction: Fraction,
    limits: Option<&'a Limits>,
}

impl Fraction {
    /// The numerator and the denominator, in the syntax of Python and SymPy.
    pub fn parts(&self, names: &[String]) -> [String; 2] {
        [&self.numerator, &self.denominator].map(|polynomial| display(polynomial, names))
    }

    pub fn term_counts(&self) -> [usize; 2] {
        [self.numerator.0.len(), self.denominator.0.len()]
    }

    /// `None` where the denominator is zero.
    pub fn at(&self, point: &[Rational]) -> Option<Rational> {
        let degrees: PackedMonomial =
            crate::polynomial::combine(&self.numerator.degrees(), &self.denominator.degrees(), u16::max);
        // Both sides are multiplied by the point's denominators, so that only integers occur.
        let scaled_powers = |(value, &degree): (&Rational, &u16)| -> Vec<IBig> {
            (0..=degree as usize)
                .map(|power| value.numerator().pow(power) * value.denominator().pow(degree as usize - power))
                .collect()
        };
        let powers: Vec<Vec<IBig>> = point.iter().zip(&degrees).map(scaled_powers).collect();
        let term = |(monomial, coefficient): &(PackedMonomial, IBig)| {
            powers
                .iter()
                .zip(monomial)
                .fold(coefficient.clone(), |product, (powers, &power)| product * &powers[power as usize])
        };
        let [above, below] =
            [&self.numerator, &self.denominator].map(|polynomial| polynomial.0.iter().map(term).sum::<IBig>());
        (!below.is_zero()).then(|| Rational::from_parts_signed(above, below))
    }

    fn plus(&self, other: &Fraction) -> Option<Fraction> {
        let shared: IntegerPolynomial = if self.denominator == other.denominator {
            self.denominator.clone()
        } else {
            gcd(&self.denominator, &other.denominator)?
        };
        let (own, others) = (self.denominator.divided(&shared)?, other.denominator.divided(&shared)?);
        let sum: IntegerPolynomial = self.numerator.times(&others).plus(&other.numerator.times(&own));
        if sum.is_zero() {
            return Some(Symbolic::zero().fraction);
        }
        let (numerator, left) = cancel(&sum, &shared)?;
        Some(Fraction { numerator, denominator: own.times(&others).times(&left) })
    }

    fn times(&self, numerator: &IntegerPolynomial, denominator: &IntegerPolynomial) -> Option<Fraction> {
        let ((first, under_first), (second, under_second)) =
            (cancel(&self.numerator, denominator)?, cancel(numerator, &self.denominator)?);
        let sign: IntegerPolynomial =
            IntegerPolynomial::constant(if denominator.is_negative() { IBig::NEG_ONE } else { IBig::ONE });
        Some(Fraction {
            numerator: first.times(&second.times(&sign)),
            denominator: under_first.times(&sign).times(&under_second),
        })
    }
}

fn cancel(above: &IntegerPolynomial, below: &IntegerPolynomial) -> Option<(IntegerPolynomial, IntegerPolynomial)> {
    match Some(below).filter(|below| !below.is_one()).map(|below| gcd(above, below)) {
        Some(shared) if !shared.as_ref()?.is_one() => {
            Some((above.divided(shared.as_ref()?)?, below.divided(shared.as_ref()?)?))
        }
        _ => Some((above.clone(), below.clone())),
    }
}

fn display(polynomial: &IntegerPolynomial, names: &[String]) -> String {
    let mut text: String = String::new();
    for (monomial, coefficient) in &polynomial.0 {
        let powers = names
            .iter()
            .zip(monomial)
            .filter(|entry| *entry.1 > 0)
            .map(|(name, power)| if *power == 1 { name.to_string() } else { format!("{name}**{power}") });
        let size = Some(coefficient.unsigned_abs()).filter(|size| !size.is_one() || *monomial == UNIT);
        text += match (text.is_empty(), coefficient.is_negative()) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &size.map(|size| size.to_string()).into_iter().chain(powers).collect::<Vec<String>>().join("*");
    }
    if text.is_empty() { "0".into() } else { text }
}

impl Limits {
    pub fn new(max_terms: usize, budget: &Budget) -> Limits {
        Limits { max_terms, budget: budget.clone(), failure: OnceLock::new() }
    }

    pub fn failure(&self) -> Option<Stop> {
        self.failure.get().cloned()
    }

    fn apply(&self, operands: [&Fraction; 2], operation: impl FnOnce() -> Option<Fraction>) -> Result<Fraction, Stop> {
        self.failure().map_or(self.budget.check(), Err)?;
        let too_large =
            || Stop::TooLarge(format!("the function grows beyond {} terms, or too large to reduce", self.max_terms));
        let size = |fraction: &Fraction| fraction.term_counts().iter().sum::<usize>();
        let is_modest = |fraction: &Fraction| {
            size(fraction) <= self.max_terms
                && [&fraction.numerator, &fraction.denominator]
                    .iter()
                    .all(|side| side.degrees().iter().all(|&degree| degree <= MAX_DEGREE))
        };
        (size(operands[0]) * size(operands[1]) / 500 <= self.max_terms)
            .then(operation)
            .flatten()
            .filter(is_modest)
            .ok_or_else(too_large)
    }
}

impl<'a> Symbolic<'a> {
    pub fn variable(index: usize, limits: &'a Limits) -> Symbolic<'a> {
        let mut monomial: PackedMonomial = UNIT;
        monomial[index] = 1;
        Symbolic {
            fraction: Fraction {
                numerator: IntegerPolynomial(vec![(monomial, IBig::ONE)]),
                ..Symbolic::one().fraction
            },
            limits: Some(limits),
        }
    }

    pub fn into_fraction(self) -> Fraction {
        self.fraction
    }

    fn apply(&self, other: &Symbolic<'a>, operation: impl FnOnce() -> Option<Fraction>) -> Symbolic<'a> {
        let limits: Option<&'a Limits> = self.limits.or(other.limits);
        let fraction: Option<Fraction> = match limits {
            Some(limits) => {
                limits.apply([&self.fraction, &other.fraction], operation).map_err(|stop| limits.failure.set(stop)).ok()
            }
            None => operation(),
        };
        Symbolic { fraction: fraction.unwrap_or(Symbolic::one().fraction), limits }
    }
}

impl Field for Symbolic<'_> {
    fn zero() -> Self {
        Symbolic::from_rational(&Rational::ZERO)
    }

    fn one() -> Self {
        Symbolic::from_rational(&Rational::ONE)
    }

    fn from_rational(value: &Rational) -> Self {
        let [numerator, denominator] =
            [value.numerator().clone(), value.denominator().clone().into()].map(IntegerPolynomial::constant);
        Symbolic { fraction: Fraction { numerator, denominator }, limits: None }
    }

    fn is_zero(&self) -> bool {
        self.fraction.numerator.is_zero()
    }

    fn plus(&self, other: &Self) -> Self {
        match (self.is_zero(), other.is_zero()) {
            (true, _) => other.clone(),
            (_, true) => self.clone(),
            _ => self.apply(other, || self.fraction.plus(&other.fraction)),
        }
    }

    fn times(&self, other: &Self) -> Self {
        if self.is_zero() || other.is_zero() {
            return Symbolic::zero();
        }
        self.apply(other, || self.fraction.times(&other.fraction.numerator, &other.fraction.denominator))
    }

    fn over(&self, other: &Self) -> Self {
        if self.is_zero() {
            return Symbolic::zero();
        }
        self.apply(other, || self.fraction.times(&other.fraction.denominator, &other.fraction.numerator))
    }
}
