//! Bounds a sum of products of rates with polynomials, in machine integers.
//!
//! Let a rate be `w = W + ε`, for the polynomial `W` of its model. Let `W̃` and `Ũ` be `W` and a
//! polynomial `U`, each rounded to a unit. Then
//!
//! ```text
//! |w·U - W̃·Ũ|  <=  ‖W̃‖ · ‖U - Ũ‖  +  (‖W - W̃‖ + |ε|) · ‖U‖.
//! ```
//!
//! The products `W̃·Ũ` are summed without any loss, so that they cancel. The norm of that sum, plus
//! the right side for each product, bounds the exact sum all over the box and the piece.

use std::collections::BTreeMap;

use super::chebyshev::{Chebyshev, product};
use super::polynomials::Rounded;
use crate::inequality::{Model, norm};
use crate::numbers::{Dyadic, Rational, Side, binary_exponent, floor_in_units};
use crate::offsets::Monomial;

/// The norm of a rate is below `2^RATE_BITS` units. That of a difference of two polynomials is
/// below 2⁶², so a product has 122 bits, and the roundings add far less than another bit.
const RATE_BITS: isize = 60;

/// The model of a rate, in integers.
pub(super) struct Factor {
    /// The unit is `2^exponent`. It is `None` if the polynomial is 0.
    exponent: Option<i64>,
    /// For each term, its position in [`ProductTable::targets`], and its *weight*: the coefficient
    /// divided by the number of terms in one of its products, and rounded down.
    weights: Vec<(usize, i64)>,
    /// The error of the model.
    error: Dyadic,
}

/// The products of the rates' terms with the terms of a polynomial.
pub(super) struct ProductTable<'a> {
    basis: &'a Chebyshev,
    /// For each term of a rate: pairs of the position of a polynomial's term, and that of one of
    /// the terms whose average is their product.
    targets: Vec<Vec<(usize, usize)>>,
    /// The position in `targets` of each term of a rate.
    rate_terms: BTreeMap<&'a Monomial, usize>,
    /// The position of each term of a product.
    product_terms: BTreeMap<Monomial, usize>,
}

impl<'a> ProductTable<'a> {
    pub fn new(basis: &'a Chebyshev) -> ProductTable<'a> {
        ProductTable {
            basis,
            targets: Vec::new(),
            rate_terms: BTreeMap::new(),
            product_terms: BTreeMap::new(),
        }
    }

    /// Rounds a model, and adds the products of its terms to the table.
    pub fn factor(&mut self, model: &Model) -> Factor {
        let size: Rational = norm(&model.coefficients);
        let unit: isize = binary_exponent(&size) + 1 - RATE_BITS;
        let mut weights = Vec::<(usize, i64)>::new();
        for (term, coefficient) in self.basis.terms.list().iter().zip(&model.coefficients) {
            if !coefficient.is_zero() {
                let position: usize = self.position_of(term);
                let share: Rational = coefficient / Rational::from(self.summand_count(position));
                let weight = i64::try_from(floor_in_units(&share, unit)).expect("it has 60 bits");
                weights.push((position, weight));
            }
        }
        Factor {
            exponent: (!size.is_zero()).then_some(unit as i64),
            weights,
            error: Dyadic::rounded(&model.error, Side::Upper),
        }
    }

    fn position_of(&mut self, rate_term: &'a Monomial) -> usize {
        if let Some(&position) = self.rate_terms.get(rate_term) {
            return position;
        }
        let mut targets = Vec::<(usize, usize)>::new();
        for (source, term) in self.basis.terms.list().iter().enumerate() {
            for summand in product(rate_term, term) {
                let next: usize = self.product_terms.len();
                targets.push((source, *self.product_terms.entry(summand).or_insert(next)));
            }
        }
        self.targets.push(targets);
        self.rate_terms.insert(rate_term, self.targets.len() - 1);
        self.targets.len() - 1
    }

    /// How many terms a product with the rate's term at this position has.
    #[inline]
    fn summand_count(&self, position: usize) -> usize {
        self.targets[position].len() / self.basis.count()
    }
}

/// A sum of products that is being formed.
pub(super) struct ProductSum<'a> {
    table: &'a ProductTable<'a>,
    time_count: usize,
    /// The unit of `coefficients` and of `rounding` is `2^exponent`.
    exponent: i64,
    coefficients: Vec<i128>,
    rounding: u128,
    /// What the errors of the rates' models add.
    model_errors: Dyadic,
}

impl<'a> ProductSum<'a> {
    /// For polynomials with this many degrees in the time. The table must have all factors.
    pub fn new(table: &'a ProductTable<'a>, time_count: usize) -> ProductSum<'a> {
        ProductSum {
            table,
            time_count,
            exponent: 0,
            coefficients: vec![0; table.product_terms.len() * time_count],
            rounding: 0,
            model_errors: Dyadic::ZERO,
        }
    }

    /// Starts a new sum. `summands` has the factor of each product that will be added, and the
    /// exponent of its polynomial.
    pub fn restart<'f>(&mut self, summands: impl Iterator<Item = (&'f Factor, i64)>) {
        let mut greatest: Option<i64> = None;
        let mut count: usize = 0;
        for (factor, exponent) in summands {
            greatest = greatest.max(factor.exponent.map(|own| own + exponent));
            count += 1;
        }

        // In this unit, all products together are no larger than one may be.
        self.exponent = greatest.unwrap_or(0) + i64::from(count.next_power_of_two().ilog2());
        self.coefficients.fill(0);
        self.rounding = 0;
        self.model_errors = Dyadic::ZERO;
    }

    /// Adds a product that [`ProductSum::restart`] was told of.
    pub fn add(&mut self, factor: &Factor, Rounded { polynomial, error }: Rounded<'_>) {
        let norm = u128::from(polynomial.norm() + error);
        if factor.error > Dyadic::ZERO {
            let size = Dyadic::scaled(norm, polynomial.exponent, Side::Upper);
            let summand: Dyadic = factor.error.times(size, Side::Upper);
            self.model_errors = self.model_errors.plus(summand, Side::Upper);
        }
        let Some(own_exponent) = factor.exponent else {
            return;
        };

        // Rounding down twice is rounding down once, so a weight is off by less than one unit.
        let shift: i64 = (self.exponent - own_exponent - polynomial.exponent).min(63);
        for &(position, weight) in &factor.weights {
            let weight: i64 = weight >> shift;
            let per_summand: u128 = u128::from(weight.unsigned_abs()) * u128::from(error) + norm;
            self.rounding += self.table.summand_count(position) as u128 * per_summand;

            for &(source, target) in &self.table.targets[position] {
                let numbers = &polynomial.coefficients[source * self.time_count..];
                let sums = &mut self.coefficients[target * self.time_count..][..self.time_count];
                for (sum, &number) in sums.iter_mut().zip(numbers) {
                    *sum += i128::from(weight) * i128::from(number);
                }
            }
        }
    }

    /// A bound on the absolute value of the exact sum.
    pub fn magnitude(&self) -> Dyadic {
        let norm: u128 = self.coefficients.iter().map(|sum| sum.unsigned_abs()).sum();
        Dyadic::scaled(norm + self.rounding, self.exponent, Side::Upper)
            .plus(self.model_errors, Side::Upper)
    }
}
