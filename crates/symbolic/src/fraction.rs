//! Quotients of polynomials, always in lowest terms.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use dashu_base::{Signed, UnsignedAbs};
use dashu_int::IBig;
use parasyn_model::{Budget, Field, FunctionTable, Rational, Stop};
use parasyn_problem::Query;

use crate::elimination::{Algebra, Failure, value_in};
use crate::gcd::gcd;
use crate::polynomial::{IntegerPolynomial, PackedMonomial, UNIT};

const MAX_DEGREE: u16 = 20_000;
/// Keeping a fraction in lowest terms takes about this many times the work on a polynomial.
const COST_OF_CANCELLING: usize = 20;

/// The denominator's leading coefficient is positive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Fraction {
    numerator: IntegerPolynomial,
    denominator: IntegerPolynomial,
}

/// How far an expansion may go.
#[derive(Clone, Copy, Debug)]
pub struct Allowance {
    pub terms: usize,
    /// In products of two terms.
    pub work: usize,
}

/// Once a limit is passed, every operation returns at once, and the result is thrown away.
#[derive(Debug)]
struct Limits<'a> {
    variables: &'a [usize],
    allowance: Allowance,
    work: AtomicUsize,
    budget: &'a Budget,
    failure: OnceLock<Stop>,
}

/// A fraction that knows its limits, if it depends on a variable.
#[derive(Clone, Debug)]
struct Symbolic<'a> {
    fraction: Fraction,
    limits: Option<&'a Limits<'a>>,
}

impl Fraction {
    /// The value of a query; `None` if it is infinite. `variables` are the parameters that occur, at most
    /// [`MAX_VARIABLES`](crate::MAX_VARIABLES) of them.
    pub fn of(
        query: &Query,
        table: &FunctionTable,
        variables: &[usize],
        allowance: Allowance,
        budget: &Budget,
    ) -> Result<Option<Fraction>, Failure> {
        let limits: Limits<'_> = Limits {
            variables,
            allowance,
            work: AtomicUsize::new(0),
            budget,
            failure: OnceLock::new(),
        };
        Ok(value_in(&&limits, query, table, budget)?.map(|value| value.fraction))
    }

    /// The numerator and the denominator, in the syntax of Python and SymPy.
    pub fn parts(&self, names: &[String]) -> [String; 2] {
        [&self.numerator, &self.denominator].map(|polynomial| display(polynomial, names))
    }

    pub fn term_counts(&self) -> [usize; 2] {
        [self.numerator.0.len(), self.denominator.0.len()]
    }

    /// `None` where the denominator is zero.
    pub fn at(&self, point: &[Rational]) -> Option<Rational> {
        let degrees: PackedMonomial = crate::polynomial::combine(
            &self.numerator.degrees(),
            &self.denominator.degrees(),
            u16::max,
        );
        // Both sides are multiplied by the point's denominators, so that only integers occur.
        let scaled_powers = |(value, &degree): (&Rational, &u16)| -> Vec<IBig> {
            (0..=degree as usize)
                .map(|power| {
                    value.numerator().pow(power) * value.denominator().pow(degree as usize - power)
                })
                .collect()
        };
        let powers: Vec<Vec<IBig>> = point.iter().zip(&degrees).map(scaled_powers).collect();
        let term = |(monomial, coefficient): &(PackedMonomial, IBig)| {
            powers
                .iter()
                .zip(monomial)
                .fold(coefficient.clone(), |product, (powers, &power)| {
                    product * &powers[power as usize]
                })
        };
        let [above, below] = [&self.numerator, &self.denominator]
            .map(|polynomial| polynomial.0.iter().map(term).sum::<IBig>());
        (!below.is_zero()).then(|| Rational::from_parts_signed(above, below))
    }

    fn plus(&self, other: &Fraction) -> Option<Fraction> {
        let shared: IntegerPolynomial = if self.denominator == other.denominator {
            self.denominator.clone()
        } else {
            gcd(&self.denominator, &other.denominator)?
        };
        let (own, others) = (
            self.denominator.divided(&shared)?,
            other.denominator.divided(&shared)?,
        );
        let sum: IntegerPolynomial = self
            .numerator
            .times(&others)
            .plus(&other.numerator.times(&own));
        if sum.is_zero() {
            return Some(Symbolic::zero().fraction);
        }
        let (numerator, left) = cancel(&sum, &shared)?;
        Some(Fraction {
            numerator,
            denominator: own.times(&others).times(&left),
        })
    }

    fn times(
        &self,
        numerator: &IntegerPolynomial,
        denominator: &IntegerPolynomial,
    ) -> Option<Fraction> {
        let ((first, under_first), (second, under_second)) = (
            cancel(&self.numerator, denominator)?,
            cancel(numerator, &self.denominator)?,
        );
        let sign: IntegerPolynomial = IntegerPolynomial::constant(if denominator.is_negative() {
            IBig::NEG_ONE
        } else {
            IBig::ONE
        });
        Some(Fraction {
            numerator: first.times(&second.times(&sign)),
            denominator: under_first.times(&sign).times(&under_second),
        })
    }
}

fn cancel(
    above: &IntegerPolynomial,
    below: &IntegerPolynomial,
) -> Option<(IntegerPolynomial, IntegerPolynomial)> {
    match Some(below)
        .filter(|below| !below.is_one())
        .map(|below| gcd(above, below))
    {
        Some(shared) if !shared.as_ref()?.is_one() => Some((
            above.divided(shared.as_ref()?)?,
            below.divided(shared.as_ref()?)?,
        )),
        _ => Some((above.clone(), below.clone())),
    }
}

fn display(polynomial: &IntegerPolynomial, names: &[String]) -> String {
    let mut text: String = String::new();
    for (monomial, coefficient) in &polynomial.0 {
        let powers =
            names
                .iter()
                .zip(monomial)
                .filter(|entry| *entry.1 > 0)
                .map(|(name, power)| {
                    if *power == 1 {
                        name.to_string()
                    } else {
                        format!("{name}**{power}")
                    }
                });
        let size =
            Some(coefficient.unsigned_abs()).filter(|size| !size.is_one() || *monomial == UNIT);
        text += match (text.is_empty(), coefficient.is_negative()) {
            (true, false) => "",
            (true, true) => "-",
            (false, false) => " + ",
            (false, true) => " - ",
        };
        text += &size
            .map(|size| size.to_string())
            .into_iter()
            .chain(powers)
            .collect::<Vec<String>>()
            .join("*");
    }
    if text.is_empty() { "0".into() } else { text }
}

impl<'a> Algebra for &'a Limits<'a> {
    type Value = Symbolic<'a>;

    fn constant(&self, value: &Rational) -> Symbolic<'a> {
        Symbolic::from_rational(value)
    }

    fn parameter(&self, index: usize) -> Option<Symbolic<'a>> {
        Some(Symbolic::variable(
            self.variables.iter().position(|&other| other == index)?,
            self,
        ))
    }

    fn minus(&self, left: &Symbolic<'a>, right: &Symbolic<'a>) -> Symbolic<'a> {
        left.plus(&right.times(&Symbolic::from_rational(&Rational::NEG_ONE)))
    }

    fn failure(&self) -> Option<Stop> {
        self.failure.get().cloned()
    }
}

impl Limits<'_> {
    fn apply(
        &self,
        operands: [&Fraction; 2],
        operation: impl FnOnce() -> Option<Fraction>,
    ) -> Result<Fraction, Stop> {
        self.failure
            .get()
            .cloned()
            .map_or(self.budget.check(), Err)?;
        let too_large = || {
            Stop::TooLarge(format!(
                "the function grows beyond {} terms, or too large to reduce",
                self.allowance.terms
            ))
        };
        let size = |fraction: &Fraction| fraction.term_counts().iter().sum::<usize>();
        let is_modest = |fraction: &Fraction| {
            size(fraction) <= self.allowance.terms
                && [&fraction.numerator, &fraction.denominator]
                    .iter()
                    .all(|side| side.degrees().iter().all(|&degree| degree <= MAX_DEGREE))
        };
        let products: usize = size(operands[0]) * size(operands[1]);
        let has_divisor: bool = operands
            .iter()
            .any(|operand| operand.denominator.0.len() > 1);
        let work: usize = if has_divisor {
            products
        } else {
            products / COST_OF_CANCELLING
        };
        (products / 500 <= self.allowance.terms
            && self.work.fetch_add(work, Ordering::Relaxed) <= self.allowance.work)
            .then(operation)
            .flatten()
            .filter(is_modest)
            .ok_or_else(too_large)
    }
}

impl<'a> Symbolic<'a> {
    fn variable(index: usize, limits: &'a Limits<'a>) -> Symbolic<'a> {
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

    fn apply(
        &self,
        other: &Symbolic<'a>,
        operation: impl FnOnce() -> Option<Fraction>,
    ) -> Symbolic<'a> {
        let limits: Option<&'a Limits<'a>> = self.limits.or(other.limits);
        let fraction: Option<Fraction> = match limits {
            Some(limits) => limits
                .apply([&self.fraction, &other.fraction], operation)
                .map_err(|stop| limits.failure.set(stop))
                .ok(),
            None => operation(),
        };
        Symbolic {
            fraction: fraction.unwrap_or(Symbolic::one().fraction),
            limits,
        }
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
        let [numerator, denominator] = [
            value.numerator().clone(),
            value.denominator().clone().into(),
        ]
        .map(IntegerPolynomial::constant);
        Symbolic {
            fraction: Fraction {
                numerator,
                denominator,
            },
            limits: None,
        }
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
        self.apply(other, || {
            self.fraction
                .times(&other.fraction.numerator, &other.fraction.denominator)
        })
    }

    fn over(&self, other: &Self) -> Self {
        if self.is_zero() {
            return Symbolic::zero();
        }
        self.apply(other, || {
            self.fraction
                .times(&other.fraction.denominator, &other.fraction.numerator)
        })
    }
}
