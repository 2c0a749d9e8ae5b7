//! The test of a row by the Taylor models of its rates. It computes in rationals, so it is slow.
//!
//! The left side, divided by the row's time, is a sum of rates `w`, each times the difference
//! `ΔU + Δρ` of two bounds. Let `w` have the polynomial `W` and the error `ε`. Then
//!
//! ```text
//! w · (ΔU + Δρ)  <=  W · ΔU  +  ε · ‖ΔU‖  +  w · Δρ.
//! ```
//!
//! The sum of the first summands is bounded term by term. In the last, `w` is taken at the worse
//! end of its range.

use super::arithmetic::Exact;
use super::rates::Enclosed;
use super::residual::{by_chebyshev, by_monomials};
use super::shape::{Basis, Shape};
use super::taylor::{Multiplier, norm};
use super::values::Operand;
use crate::numbers::Rational;

/// `rate · (added - subtracted)`.
pub(super) struct Term<'a> {
    pub rate: Enclosed,
    pub added: Operand<'a>,
    pub subtracted: Operand<'a>,
}

/// An upper bound on the sum of the terms, at the valuations where no rate is negative.
pub(super) fn greatest_sum(terms: &[Term<'_>], shape: &Shape, multiplier: &Multiplier) -> Rational {
    let count: usize = shape.coefficient_count();
    let mut residual: Vec<Rational> = multiplier.zero();
    let mut rest = Rational::ZERO;
    for Term {
        rate,
        added,
        subtracted,
    } in terms
    {
        let differences =
            (0..=count).map(|index| added.number(index, 0) - subtracted.number(index, 0));
        let differences: Vec<Rational> = differences.collect();
        let (polynomial, remainder) = (&differences[..count], &differences[count]);

        multiplier.add_product(&rate.model.coefficients, polynomial, &mut residual);
        rest += &rate.model.error * norm(polynomial);
        let worse_end: &Rational = if *remainder > Rational::ZERO {
            &rate.range.upper
        } else {
            &rate.range.lower
        };
        rest += worse_end.clone().max(Rational::ZERO) * remainder;
    }

    let monomials = &multiplier.products.monomials;
    rest + match shape.basis() {
        Basis::Chebyshev => by_chebyshev::<Exact>(&mut residual, monomials),
        Basis::Monomial | Basis::Bernstein => by_monomials::<Exact>(&residual, monomials),
    }
}
