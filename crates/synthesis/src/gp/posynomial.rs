//! Monomials and posynomials (Definition 1 of Cubuktepe et al., TACAS 2017).
//!
//! A *monomial* is `c · x₁^a₁ ⋯ xₙ^aₙ` with `c > 0`, and a *posynomial* is a sum of monomials. In
//! the logarithms of the variables, the logarithm of a monomial is affine and that of a posynomial
//! is convex. So all functions here take a point as the slice `logarithms` of the values `ln xᵢ`.

use crate::conic::Term;

/// A monomial, stored as its logarithm `ln c + Σ aᵢ ln xᵢ`. The default is the number 1.
#[derive(Clone, Debug, Default)]
pub struct LogMonomial {
    /// `ln c`.
    pub constant: f64,
    /// The pairs `(i, aᵢ)` of a variable's index and its exponent. A variable may occur more than
    /// once; its exponents then add up.
    pub exponents: Vec<Term>,
}

/// A sum of monomials. The empty sum is 0.
pub type Posynomial = Vec<LogMonomial>;

impl LogMonomial {
    /// The constant monomial with this positive value.
    pub fn number(value: f64) -> LogMonomial {
        LogMonomial {
            constant: value.ln(),
            exponents: Vec::new(),
        }
    }

    /// The monomial that is just this variable.
    pub fn variable(variable: usize) -> LogMonomial {
        LogMonomial::with_exponents(vec![(variable, 1.0)])
    }

    /// The monomial with the coefficient 1 and these exponents.
    pub fn with_exponents(exponents: Vec<Term>) -> LogMonomial {
        LogMonomial {
            constant: 0.0,
            exponents,
        }
    }

    /// The *monomial approximation* of Section 5: it has the value and the gradient of `sum` at a
    /// point, and is nowhere greater than `sum`. The sum must not be empty.
    pub fn approximating(sum: &[LogMonomial], logarithms: &[f64]) -> LogMonomial {
        // With `wₖ = mₖ(x) / sum(x)` for each monomial `mₖ`, the weighted geometric mean `Π mₖ^wₖ`
        // has the right exponents.
        let total: f64 = sum_value(sum, logarithms);
        let mut mean = LogMonomial::default();
        for term in sum {
            mean = mean.times(&term.power(term.value(logarithms) / total));
        }
        // Scale the coefficient so that the value at the point is `total`.
        mean.constant = mean.constant + total.ln() - mean.logarithm(logarithms);
        mean
    }

    /// The product of two monomials.
    pub fn times(&self, other: &LogMonomial) -> LogMonomial {
        LogMonomial {
            constant: self.constant + other.constant,
            exponents: [self.exponents.as_slice(), &other.exponents].concat(),
        }
    }

    /// The monomial raised to a real power.
    pub fn power(&self, power: f64) -> LogMonomial {
        let exponents = self
            .exponents
            .iter()
            .map(|&(variable, exponent)| (variable, exponent * power));
        LogMonomial {
            constant: self.constant * power,
            exponents: exponents.collect(),
        }
    }

    /// The logarithm of the value at a point.
    pub fn logarithm(&self, logarithms: &[f64]) -> f64 {
        let mut sum: f64 = self.constant;
        for &(variable, exponent) in &self.exponents {
            sum += exponent * logarithms[variable];
        }
        sum
    }

    /// The value at a point.
    pub fn value(&self, logarithms: &[f64]) -> f64 {
        self.logarithm(logarithms).exp()
    }

    /// The variable `x`, if the monomial is stored as `c · x`. Repeated variables are not merged,
    /// so `x² · x⁻¹` gives `None`.
    pub fn as_variable(&self) -> Option<usize> {
        match *self.exponents.as_slice() {
            [(variable, 1.0)] => Some(variable),
            _ => None,
        }
    }
}

/// The value of a posynomial at a point.
pub fn sum_value(sum: &[LogMonomial], logarithms: &[f64]) -> f64 {
    sum.iter().map(|term| term.value(logarithms)).sum()
}

/// A posynomial times a monomial.
pub fn multiplied(sum: &[LogMonomial], factor: &LogMonomial) -> Posynomial {
    sum.iter().map(|term| term.times(factor)).collect()
}

/// A posynomial divided by a monomial.
pub fn divided(sum: &[LogMonomial], divisor: &LogMonomial) -> Posynomial {
    multiplied(sum, &divisor.power(-1.0))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_monomial_approximation_touches_its_posynomial_from_below() {
        // Near x = y = 1, the sum x + y is approximated by 2 sqrt(xy).
        let sum = [LogMonomial::variable(0), LogMonomial::variable(1)];
        let approximation = LogMonomial::approximating(&sum, &[0.0, 0.0]);
        assert_close(&[approximation.value(&[0.0, 0.0])], &[2.0], 1e-12);
        assert_close(&[approximation.value(&[4f64.ln(), 0.0])], &[4.0], 1e-12);
    }
}
