//! Polynomials in the offsets, in the basis of the Chebyshev polynomials `T₀, T₁, …`.
//!
//! A *term* is a product of one Chebyshev polynomial for each axis. It is named by the monomial
//! with the same degrees: `[0, 0, 1]` stands for `T₂(x) · T₁(y)`. No term exceeds 1 in absolute
//! value, and `Tₘ · Tₙ` is the average of `Tₘ₊ₙ` and `T|ₘ₋ₙ|`.

use std::collections::BTreeMap;
use std::iter::repeat_n;
use std::sync::Arc;

use dashu_base::Abs;

use crate::inequality::{Algebra, Model, norm};
use crate::numbers::{Interval, Rational};
use crate::offsets::{Monomial, Monomials, multiply};

/// The terms that a polynomial may have.
#[derive(Debug)]
pub(super) struct Chebyshev {
    pub terms: Arc<Monomials>,
    position_of: BTreeMap<Monomial, usize>,
}

/// The terms whose average is the product of two terms. Their number depends only on the first.
pub(super) fn product(first: &[usize], second: &[usize]) -> Vec<Monomial> {
    let of_other_axes = second.iter().filter(|axis| !first.contains(axis));
    let mut products: Vec<Monomial> = vec![of_other_axes.copied().collect()];
    for power in first.chunk_by(|axis, next| axis == next) {
        let axis: usize = power[0];
        let other_degree: usize = second.iter().filter(|&&other| other == axis).count();

        let mut extended = Vec::<Monomial>::new();
        for degree in [
            power.len() + other_degree,
            power.len().abs_diff(other_degree),
        ] {
            let factor: Monomial = repeat_n(axis, degree).collect();
            extended.extend(products.iter().map(|term| multiply(term, &factor)));
        }
        products = extended;
    }
    products
}

impl Chebyshev {
    pub fn new(terms: &Arc<Monomials>) -> Chebyshev {
        Chebyshev {
            terms: Arc::clone(terms),
            position_of: terms.list().iter().cloned().zip(0..).collect(),
        }
    }

    /// The number of terms.
    pub fn count(&self) -> usize {
        self.terms.list().len()
    }

    /// The position of a term, if a polynomial may have it.
    pub fn position(&self, term: &Monomial) -> Option<usize> {
        self.position_of.get(term).copied()
    }

    /// The model of a polynomial with these monomials and coefficients, in the same axes.
    pub fn model_of(&self, monomials: &Monomials, coefficients: Vec<Rational>) -> Model {
        let converted: Vec<Rational> = along_lines(monomials, coefficients, line_to_chebyshev);
        let mut model = Model::constant(Rational::ZERO);
        model.coefficients.resize(self.count(), Rational::ZERO);
        for (term, coefficient) in monomials.list().iter().zip(converted) {
            match self.position(term) {
                Some(position) => model.coefficients[position] = coefficient,
                None => model.error += coefficient.abs(),
            }
        }
        model
    }

    /// The coefficients of the monomials, from those of all terms.
    pub fn to_monomials(&self, coefficients: Vec<Rational>) -> Vec<Rational> {
        along_lines(&self.terms, coefficients, line_to_monomials)
    }

    /// The terms of a polynomial whose coefficients are not 0.
    pub fn nonzero<'a>(
        &'a self,
        coefficients: &'a [Rational],
    ) -> impl Iterator<Item = (&'a Monomial, &'a Rational)> {
        let terms = self.terms.list().iter().zip(coefficients);
        terms.filter(|(_, coefficient)| !coefficient.is_zero())
    }
}

impl Algebra for &Chebyshev {
    fn times(&self, first: &Model, second: &Model) -> Model {
        let mut coefficients: Vec<Rational> = vec![Rational::ZERO; self.count()];
        let mut truncation = Rational::ZERO;
        for (first_term, first_coefficient) in self.nonzero(&first.coefficients) {
            for (second_term, second_coefficient) in self.nonzero(&second.coefficients) {
                let terms: Vec<Monomial> = product(first_term, second_term);
                let share: Rational =
                    first_coefficient * second_coefficient / Rational::from(terms.len());
                for term in &terms {
                    match self.position(term) {
                        Some(position) => coefficients[position] += &share,
                        None => truncation += share.clone().abs(),
                    }
                }
            }
        }
        Model::of_product(first, second, coefficients, truncation)
    }

    /// Any polynomial `q` is within `|1 - f·q| / |f|` of `1/f`. So only the size of the error
    /// depends on how `q` is found.
    fn reciprocal(&self, function: &Model, range: &Interval) -> Option<Model> {
        let least_magnitude: Rational = range.abs().lower;
        if least_magnitude.is_zero() || range.is_point() {
            return None;
        }
        let mut guess: Model = self.guess_reciprocal(function, range);
        guess.error = Rational::ZERO;

        let defect: Model =
            Model::constant(Rational::ONE).plus(&Rational::NEG_ONE, &self.times(function, &guess));
        guess.error = (norm(&defect.coefficients) + defect.error) / least_magnitude;
        Some(guess.shortened())
    }
}

impl Chebyshev {
    /// The polynomial `q` in `f` with `1 - f·q = Tₙ(y) / Tₙ(σ)`, which is the least such defect.
    /// Here `y = σ - f / radius` runs from -1 to 1, and `σ = middle / radius`.
    fn guess_reciprocal(&self, function: &Model, range: &Interval) -> Model {
        let two = Rational::from(2);
        let per_radius: Rational = Rational::ONE / (&range.upper - range.middle());
        let sigma: Rational = range.middle() * &per_radius;
        let y: Model = Model::constant(sigma.clone()).plus(&-&per_radius, function);

        // For two successive `n`: the number `Tₙ(σ)`, and the polynomial `Tₙ(σ) · q`.
        let mut earlier: (Rational, Model) = (Rational::ONE, Model::constant(Rational::ZERO));
        let mut latest: (Rational, Model) = (sigma.clone(), Model::constant(per_radius.clone()));
        for _ in 0..self.terms.list().iter().map(Vec::len).max().unwrap_or(0) {
            let number: Rational = &two * &sigma * &latest.0 - &earlier.0;
            let polynomial: Model = Model::constant(&two * &latest.0 * &per_radius)
                .plus(&two, &self.times(&y, &latest.1))
                .plus(&Rational::NEG_ONE, &earlier.1);
            earlier = std::mem::replace(&mut latest, (number, polynomial));
        }
        latest.1.scaled(&(Rational::ONE / latest.0))
    }
}

/// Changes the basis along each axis in turn.
fn along_lines(
    monomials: &Monomials,
    mut coefficients: Vec<Rational>,
    convert: fn(&[Rational]) -> Vec<Rational>,
) -> Vec<Rational> {
    for axis in 0..monomials.axis_count() {
        for line in monomials.lines(axis) {
            let old = line.iter().map(|&position| coefficients[position].clone());
            let new: Vec<Rational> = convert(&old.collect::<Vec<Rational>>());
            for (&position, coefficient) in line.iter().zip(new) {
                coefficients[position] = coefficient;
            }
        }
    }
    coefficients
}

/// Horner's scheme, with `x · Tₙ = (Tₙ₊₁ + T|ₙ₋₁|) / 2`.
fn line_to_chebyshev(of_powers: &[Rational]) -> Vec<Rational> {
    let mut result = Vec::<Rational>::new();
    for coefficient in of_powers.iter().rev() {
        let mut next: Vec<Rational> = vec![Rational::ZERO; result.len() + 1];
        for (degree, summand) in result.iter().enumerate() {
            let half: Rational = summand / Rational::from(2);
            next[degree + 1] += &half;
            next[degree.abs_diff(1)] += half;
        }
        next[0] += coefficient;
        result = next;
    }
    result
}

/// Sums the polynomials, which follow from `Tₙ₊₁ = 2x · Tₙ - Tₙ₋₁` and `T₋₁ = T₁`.
fn line_to_monomials(of_terms: &[Rational]) -> Vec<Rational> {
    let mut result: Vec<Rational> = vec![Rational::ZERO; of_terms.len()];
    let mut earlier: Vec<Rational> = vec![Rational::ZERO, Rational::ONE];
    let mut latest: Vec<Rational> = vec![Rational::ONE];
    for coefficient in of_terms {
        for (sum, of_power) in result.iter_mut().zip(&latest) {
            *sum += coefficient * of_power;
        }

        let mut next: Vec<Rational> = vec![Rational::ZERO];
        next.extend(latest.iter().map(|of_power| of_power + of_power));
        for (difference, of_power) in next.iter_mut().zip(&earlier) {
            *difference -= of_power;
        }
        earlier = std::mem::replace(&mut latest, next);
    }
    result
}
