//! One polynomial for each state, in the offsets and in the time, with integer coefficients.
//!
//! The time is scaled to run from -1 to 1 over a piece, like an offset. The basis is that of the
//! Chebyshev polynomials in every variable.

use crate::error::{Result, require};
use crate::inequality::{Model, norm};
use crate::numbers::{Dyadic, Rational, Side, binary_exponent, floor_in_units, times_power_of_two};

/// The absolute coefficients of a state must sum to less than `2^POLYNOMIAL_BITS`, if each of a
/// degree `k > 0` in the time counts `k²` times. So the derivative is as small.
pub const POLYNOMIAL_BITS: u32 = 61;

/// The exponent of the polynomial 0. It is below all others, so it never decides a common unit.
const EXPONENT_OF_ZERO: i64 = i32::MIN as i64 - 1;

/// The polynomials of all states on one piece of time.
#[derive(Clone, Debug)]
pub struct Polynomials {
    term_count: usize,
    time_count: usize,
    /// The unit of a state is `2^exponent`.
    exponents: Vec<i64>,
    coefficients: Vec<i64>,
}

/// The polynomial of one state.
#[derive(Clone, Copy)]
pub(super) struct Polynomial<'a> {
    pub exponent: i64,
    pub coefficients: &'a [i64],
}

/// A polynomial that was rounded to its unit.
pub(super) struct Rounded<'a> {
    pub polynomial: Polynomial<'a>,
    /// It differs from the exact one by at most this many units, anywhere.
    pub error: u64,
}

impl Polynomials {
    /// A state has an exponent, and for each of `term_count` terms in the offsets the coefficients
    /// of `time_count` degrees in the time. Fails unless those meet [`POLYNOMIAL_BITS`].
    pub fn new(
        term_count: usize,
        time_count: usize,
        exponents: &[i32],
        coefficients: Vec<i64>,
    ) -> Result<Polynomials> {
        let width: usize = term_count * time_count;
        let is_complete: bool = width > 0 && exponents.len() * width == coefficients.len();
        require(is_complete, "a state lacks a coefficient")?;

        let mut kept_exponents = Vec::<i64>::with_capacity(exponents.len());
        for (of_state, &exponent) in coefficients.chunks(width).zip(exponents) {
            let mut size: u128 = 0;
            for degree in 0..time_count {
                let of_degree = of_state[degree..].iter().step_by(time_count);
                let sum: u128 = of_degree
                    .map(|number| u128::from(number.unsigned_abs()))
                    .sum();
                size += (degree * degree).max(1) as u128 * sum;
            }
            require(size < 1 << POLYNOMIAL_BITS, "a polynomial is too large")?;
            kept_exponents.push(if size == 0 {
                EXPONENT_OF_ZERO
            } else {
                exponent.into()
            });
        }
        Ok(Polynomials {
            term_count,
            time_count,
            exponents: kept_exponents,
            coefficients,
        })
    }

    /// Polynomials that do not depend on the time, and are 0.
    pub(super) fn zero(state_count: usize, term_count: usize) -> Polynomials {
        Polynomials {
            term_count,
            time_count: 1,
            exponents: vec![EXPONENT_OF_ZERO; state_count],
            coefficients: vec![0; state_count * term_count],
        }
    }

    /// The numbers of states, of terms in the offsets, and of degrees in the time.
    pub fn dimensions(&self) -> [usize; 3] {
        [self.exponents.len(), self.term_count, self.time_count]
    }

    /// The exponent of a state's unit, and its coefficients in that unit.
    pub fn numbers(&self, state: usize) -> (i64, &[i64]) {
        let width: usize = self.term_count * self.time_count;
        (
            self.exponents[state],
            &self.coefficients[state * width..][..width],
        )
    }

    #[inline]
    pub(super) fn of_state(&self, state: usize) -> Polynomial<'_> {
        let (exponent, coefficients) = self.numbers(state);
        Polynomial {
            exponent,
            coefficients,
        }
    }

    /// The polynomials at `τ = 0`, where `Tₖ` is `(-1)ᵏ`.
    pub(super) fn at_first_time(&self) -> Polynomials {
        self.at_scaled_time(-1)
    }

    /// The polynomials at the other end of the piece, where `Tₖ` is 1.
    pub(super) fn at_last_time(&self) -> Polynomials {
        self.at_scaled_time(1)
    }

    fn at_scaled_time(&self, sign: i64) -> Polynomials {
        let mut coefficients = Vec::<i64>::with_capacity(self.exponents.len() * self.term_count);
        for of_term in self.coefficients.chunks(self.time_count) {
            let even: i64 = of_term.iter().step_by(2).sum();
            let odd: i64 = of_term.iter().skip(1).step_by(2).sum();
            coefficients.push(even + sign * odd);
        }
        Polynomials {
            term_count: self.term_count,
            time_count: 1,
            exponents: self.exponents.clone(),
            coefficients,
        }
    }

    /// Gives a state the polynomial of a model. Returns a bound on the error of the result. The
    /// polynomials must not depend on the time.
    pub(super) fn set(&mut self, state: usize, model: &Model) -> Dyadic {
        let coefficients = &mut self.coefficients[state * self.term_count..][..self.term_count];
        coefficients.fill(0);
        self.exponents[state] = EXPONENT_OF_ZERO;

        let mut error: Rational = model.error.clone();
        let size: Rational = norm(&model.coefficients);
        if !size.is_zero() {
            // The size is then below half the limit, which leaves room for the roundings.
            let unit: isize = binary_exponent(&size) + 2 - POLYNOMIAL_BITS as isize;
            self.exponents[state] = unit as i64;
            for (rounded, exact) in coefficients.iter_mut().zip(&model.coefficients) {
                *rounded = i64::try_from(floor_in_units(exact, unit)).expect("it has 60 bits");
                error += exact - times_power_of_two(&Rational::from(*rounded), unit);
            }
        }
        Dyadic::rounded(&error, Side::Upper)
    }
}

impl<'a> Polynomial<'a> {
    /// The sum of the absolute coefficients, in units.
    #[inline]
    pub fn norm(self) -> u64 {
        self.coefficients
            .iter()
            .map(|number| number.unsigned_abs())
            .sum()
    }

    /// The exact coefficients.
    pub fn rationals(self) -> Vec<Rational> {
        // The exponent of 0 would make a huge denominator.
        let exponent: i64 = if self.norm() == 0 { 0 } else { self.exponent };
        let numbers = self.coefficients.iter();
        numbers
            .map(|&number| times_power_of_two(&number.into(), exponent as isize))
            .collect()
    }

    /// The same, as a polynomial that was not rounded.
    pub fn exact(self) -> Rounded<'a> {
        Rounded {
            polynomial: self,
            error: 0,
        }
    }

    /// `self - other`, in the greater of their units. It is written to `space`.
    #[inline]
    pub fn minus<'s>(self, other: Polynomial<'_>, space: &'s mut [i64]) -> Rounded<'s> {
        let exponent: i64 = self.exponent.max(other.exponent);
        // Every longer shift has the same result as one by 63.
        let [own_shift, other_shift] =
            [self.exponent, other.exponent].map(|own| (exponent - own).min(63));
        let pairs = self.coefficients.iter().zip(other.coefficients);
        for (difference, (first, second)) in space.iter_mut().zip(pairs) {
            // No coefficient reaches 2⁶¹, so this cannot wrap.
            *difference = (first >> own_shift).wrapping_sub(second >> other_shift);
        }

        // At most one polynomial is shifted, and each of its coefficients loses less than a unit.
        let is_exact: bool = self.exponent == other.exponent;
        Rounded {
            error: if is_exact { 0 } else { space.len() as u64 },
            polynomial: Polynomial {
                exponent,
                coefficients: space,
            },
        }
    }

    /// The negated derivative by the scaled time, which has `time_count` degrees. It is written to
    /// `space`. The derivative of `Tₖ` is `2k · (Tₖ₋₁ + Tₖ₋₃ + …)`, in which `T₀` counts half.
    pub fn negated_derivative(self, time_count: usize, space: &mut [i64]) -> Polynomial<'_> {
        let terms = self.coefficients.chunks(time_count);
        for (result, of_term) in space.chunks_mut(time_count).zip(terms) {
            // The sums of `k` times the coefficient, over the even and the odd `k` so far.
            let mut sums: [i64; 2] = [0; 2];
            for degree in (0..time_count).rev() {
                let factor: i64 = if degree == 0 { -1 } else { -2 };
                result[degree] = factor * sums[(degree + 1) % 2];
                sums[degree % 2] += degree as i64 * of_term[degree];
            }
        }
        Polynomial {
            exponent: self.exponent,
            coefficients: space,
        }
    }
}
