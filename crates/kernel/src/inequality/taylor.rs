//! Taylor models: a function over a box, as a polynomial in the offsets and a bound on its error.
//!
//! The basis of the polynomials is the monomials of one [`Shape`], or the products of Chebyshev
//! polynomials with the same degrees. None of these exceeds 1 in absolute value. So whatever is
//! left out of a polynomial adds at most its *norm*, the sum of its absolute coefficients, to the
//! error.

use std::sync::Arc;

use dashu_base::Abs;

use super::shape::{Products, Shape};
use crate::error::Result;
use crate::numbers::{Interval, Rational, binary_exponent, floor_in_units, times_power_of_two};

/// A product keeps this many bits, which is far more than the doubles have from which witnesses
/// come.
const PRODUCT_BITS: isize = 120;

/// `|function - polynomial| <= error`, all over the box.
#[derive(Clone, Debug)]
pub(crate) struct Model {
    /// In the order of the basis. There is at least the constant, and those beyond the
    /// end are 0.
    pub coefficients: Vec<Rational>,
    pub error: Rational,
}

/// Multiplies and divides the models whose polynomials are written in one basis.
pub(crate) trait Algebra {
    /// A model of the product of two functions.
    fn times(&self, first: &Model, second: &Model) -> Model;

    /// A model of 1 divided by a function with this model and this range. `None` if none is found.
    fn reciprocal(&self, function: &Model, range: &Interval) -> Option<Model>;

    /// A power of a function with this model and this range. `None` if it may divide by 0.
    fn power(&self, base: &Model, range: &Interval, exponent: i64) -> Option<Model> {
        let base: Model = if exponent < 0 {
            self.reciprocal(base, range)?
        } else {
            base.clone()
        };
        Some(self.by_squaring(base, exponent.unsigned_abs()))
    }

    /// A power whose exponent is not negative.
    fn by_squaring(&self, base: Model, exponent: u64) -> Model {
        match exponent {
            0 => Model::constant(Rational::ONE),
            1 => base,
            _ => {
                let even_power: Model = self.by_squaring(self.times(&base, &base), exponent / 2);
                if exponent % 2 == 1 {
                    self.times(&even_power, &base)
                } else {
                    even_power
                }
            }
        }
    }
}

/// Multiplies polynomials of one shape, in the basis of the monomials.
pub(super) struct Multiplier {
    /// The products of any two monomials of the shape. They start with the shape's own.
    pub products: Arc<Products>,
    /// The highest degree of the shape's monomials.
    degree: usize,
}

pub(crate) fn norm(coefficients: &[Rational]) -> Rational {
    coefficients
        .iter()
        .fold(Rational::ZERO, |sum, coefficient| {
            sum + coefficient.clone().abs()
        })
}

impl Model {
    /// The middle of a range, with its radius as the error.
    pub fn of_range(range: &Interval) -> Model {
        Model {
            error: &range.upper - range.middle(),
            coefficients: vec![range.middle()],
        }
    }

    pub fn constant(value: Rational) -> Model {
        Model {
            coefficients: vec![value],
            error: Rational::ZERO,
        }
    }

    /// The model of a product, from a polynomial that is within `truncation` of the product of the
    /// two models' polynomials.
    pub fn of_product(
        first: &Model,
        second: &Model,
        coefficients: Vec<Rational>,
        truncation: Rational,
    ) -> Model {
        // |f₁·f₂ - p₁·p₂| <= e₁ · (‖p₂‖ + e₂) + ‖p₁‖ · e₂.
        let carried: Rational = &first.error * (norm(&second.coefficients) + &second.error)
            + norm(&first.coefficients) * &second.error;
        Model {
            coefficients,
            error: truncation + carried,
        }
        .shortened()
    }

    /// `self + factor · other`.
    pub fn plus(mut self, factor: &Rational, other: &Model) -> Model {
        let count: usize = self.coefficients.len().max(other.coefficients.len());
        self.coefficients.resize(count, Rational::ZERO);
        for (sum, coefficient) in self.coefficients.iter_mut().zip(&other.coefficients) {
            *sum += factor * coefficient;
        }
        self.error += factor.clone().abs() * &other.error;
        self
    }

    pub fn scaled(&self, factor: &Rational) -> Model {
        Model::constant(Rational::ZERO).plus(factor, self)
    }

    /// Of two models of one function, that with the smaller error, or else `self`.
    pub fn or_better(self, other: Option<Model>) -> Model {
        other
            .filter(|other| other.error < self.error)
            .unwrap_or(self)
    }

    /// Rounds the numbers, so that they do not get longer with each product.
    pub fn shortened(mut self) -> Model {
        let unit: isize = binary_exponent(&(norm(&self.coefficients) + &self.error)) - PRODUCT_BITS;
        let round_down =
            |number: &Rational| times_power_of_two(&floor_in_units(number, unit).into(), unit);
        for coefficient in &mut self.coefficients {
            let rounded: Rational = round_down(coefficient);
            self.error += &*coefficient - &rounded;
            *coefficient = rounded;
        }
        self.error = -round_down(&-self.error);
        self
    }
}

impl Multiplier {
    pub fn new(shape: &Shape) -> Result<Multiplier> {
        let monomials = shape.monomials().list();
        Ok(Multiplier {
            products: shape.products(monomials.to_vec())?,
            degree: monomials.iter().map(Vec::len).max().unwrap_or(0),
        })
    }

    /// The polynomial 0, with a coefficient for each of the products.
    pub fn zero(&self) -> Vec<Rational> {
        vec![Rational::ZERO; self.products.monomials.list().len()]
    }

    /// Adds the product of two polynomials to `sum`, without any loss.
    pub fn add_product(&self, first: &[Rational], second: &[Rational], sum: &mut [Rational]) {
        for (factor, positions) in first.iter().zip(&self.products.positions) {
            for (coefficient, &position) in second.iter().zip(positions) {
                if !factor.is_zero() && !coefficient.is_zero() {
                    sum[position] += factor * coefficient;
                }
            }
        }
    }
}

impl Algebra for Multiplier {
    fn times(&self, first: &Model, second: &Model) -> Model {
        let mut coefficients: Vec<Rational> = self.zero();
        self.add_product(&first.coefficients, &second.coefficients, &mut coefficients);
        let beyond_shape: Vec<Rational> = coefficients.split_off(self.products.positions.len());
        Model::of_product(first, second, coefficients, norm(&beyond_shape))
    }

    /// For any number `c`, and `g = 1 - c·f`: `1/f = c · (1 + g + … + g^d) + g^(d+1) / f`.
    fn reciprocal(&self, function: &Model, range: &Interval) -> Option<Model> {
        let least_magnitude: Rational = range.abs().lower;
        if least_magnitude.is_zero() || function.coefficients[0].is_zero() {
            return None;
        }
        let at_centre: Rational = Rational::ONE / &function.coefficients[0];
        let ratio: Model = Model::constant(Rational::ONE).plus(&-&at_centre, function);

        let mut series = Model::constant(Rational::ONE);
        for _ in 0..self.degree {
            series =
                Model::constant(Rational::ONE).plus(&Rational::ONE, &self.times(&series, &ratio));
        }
        let greatest_ratio: Rational = norm(&ratio.coefficients) + &ratio.error;
        let mut result: Model = series.scaled(&at_centre);
        result.error += greatest_ratio.pow(self.degree as isize + 1) / least_magnitude;
        Some(result.shortened())
    }
}
