//! The way into several classes of a long-run average, with a polynomial for the gain of each.
//!
//! In the *entry query*, a run may stop in a class, and then earns a bound on its gain:
//! its *limit*. With polynomial limits, a polynomial bound on that query follows both the gains and
//! the probabilities of the classes.

use parasyn_kernel::Limit;
use parasyn_model::doubles::SideSign;
use parasyn_model::number::from_f64;
use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Side, StateId};
use parasyn_problem::Query;

use super::gains::{LongRun, entry_limits};
use crate::reduction::long_run::EndComponents;
use crate::taylor::polynomials::monomials::Monomials;
use crate::taylor::polynomials::range::{BoxPolynomial, CappedBound};

/// A limit exceeds its gain by this share, which covers the rounding to the kernel's integers.
const LIMIT_MARGIN: f64 = 1e-13;

impl LongRun {
    /// Like [`LongRun::entry`], but a class earns a polynomial where it can. The `limits` have
    /// these monomials and axes, over the box `ranges`. The initial states are those of the query.
    pub fn polynomial_entry(
        &self,
        classes: &EndComponents,
        limits: &[Limit],
        monomials: &Monomials,
        axes: &[usize],
        ranges: &[Interval],
    ) -> (Query, FunctionTable) {
        let mut table: FunctionTable = self.rates.table.clone();
        let mut offsets = Vec::<FunctionId>::new();
        for &axis in axes {
            let per_radius: Rational =
                Rational::ONE / (&ranges[axis].upper - ranges[axis].middle());
            let parameter: FunctionId = table.parameter(axis);
            offsets.push(table.linear(
                -ranges[axis].middle() * &per_radius,
                [(parameter, per_radius)],
            ));
        }
        let mut terms = Vec::<FunctionId>::new();
        for position in 0..monomials.count() {
            let exponents = monomials
                .exponents(position)
                .iter()
                .map(|&exponent| i32::from(exponent));
            let powers: Vec<(FunctionId, i32)> = offsets
                .iter()
                .copied()
                .zip(exponents)
                .filter(|&(_, exponent)| exponent > 0)
                .collect();
            terms.push(table.product(&powers));
        }

        let mut functions = Vec::<FunctionId>::new();
        for limit in limits {
            functions.push(match limit {
                Limit::Constant(value) => table.constant(value.clone()),
                Limit::Polynomial(coefficients) => table.linear(
                    Rational::ZERO,
                    terms.iter().copied().zip(coefficients.iter().cloned()),
                ),
            });
        }
        let roots: &[StateId] = self.query.graph.initial();
        (
            classes.stopping_query(&self.query, &functions, roots),
            table,
        )
    }
}

/// For each class, the polynomial that bounds its gain, or a constant where that serves better.
/// `None` if a gain has no finite bound.
pub fn polynomial_limits(gains: &[CappedBound], side: Side) -> Option<Vec<Limit>> {
    let mut limits = Vec::<Limit>::new();
    for (gain, constant) in gains.iter().zip(entry_limits(gains, side)) {
        limits.push(
            match gain
                .polynomial
                .as_ref()
                .and_then(|signed| as_limit(signed, gain.cap, side))
            {
                Some(coefficients) => Limit::Polynomial(coefficients),
                None => Limit::Constant(from_f64(constant)?),
            },
        );
    }
    Some(limits)
}

/// The coefficients of a bound on a gain, from one on the signed gain. `None` if it is constant, is
/// no better than the `cap` at the centre, or may be negative.
fn as_limit(signed: &BoxPolynomial, cap: f64, side: Side) -> Option<Vec<Rational>> {
    let variation: f64 = signed.variation();
    let centre: f64 =
        signed.coefficients[0] + LIMIT_MARGIN * (signed.coefficients[0].abs() + variation);
    let is_positive: bool = side.signed(centre) > variation * (1.0 + LIMIT_MARGIN);
    if !(variation > 0.0 && centre < cap && is_positive) {
        return None;
    }
    let coefficients = std::iter::once(&centre).chain(&signed.coefficients[1..]);
    coefficients
        .map(|&coefficient| from_f64(side.sign() * coefficient))
        .collect()
}
