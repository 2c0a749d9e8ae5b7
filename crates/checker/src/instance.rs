//! The functions of a model at one valuation.
//!
//! A *valuation* gives each parameter a rational value. A *weight* is the value of a function that
//! serves as a probability, a rate or a reward. The lists of weights put 0 in place of an undefined
//! or negative value. That is harmless only for functions that are not used, so a proof must call
//! `Instance::validate` on those that it uses.

use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Side};
use parasyn_problem::Enclosure;
use parasyn_problem::region::domain::point_box;

use crate::arithmetic::Rounded;
use parasyn_findings::Rejection;

/// Every function of a table at one valuation.
#[derive(Debug)]
pub struct Instance {
    /// Indexed by function. A rational value is a point, an irrational one a narrow interval, an
    /// undefined one `None`.
    values: Vec<Option<Interval>>,
}

/// What a computation needs to know of a function's value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exactness {
    /// Bounds are enough.
    Enclosed,
    /// The value must be rational.
    Exact,
}

impl Instance {
    /// Evaluates every function in exact arithmetic. An irrational value, such as a square root, is
    /// enclosed between two rationals.
    pub fn new(table: &FunctionTable, valuation: &[Rational]) -> Instance {
        Instance {
            values: table.enclose_all(&point_box(valuation)),
        }
    }

    /// Bounds on one function. Fails if it is undefined at the valuation.
    pub fn value(&self, function: FunctionId) -> Result<Enclosure, Rejection> {
        match &self.values[function.index()] {
            Some(value) => Ok(Enclosure::of_interval(value.clone())),
            None => Err(Rejection::Undefined),
        }
    }

    /// Indexed by function: its value if that is known exactly, and else a rational just below it.
    /// The entry is 0 if the value is undefined or negative.
    pub fn rationals(&self) -> Vec<Rational> {
        self.weights(Side::Lower)
    }

    /// Indexed by function: a lower or an upper bound on its value, as `side` says, rounded to that
    /// side. The entry is 0 if the value is undefined or negative.
    pub(crate) fn weights<N: Rounded>(&self, side: Side) -> Vec<N> {
        let mut weights = Vec::<N>::with_capacity(self.values.len());
        for value in &self.values {
            weights.push(match value {
                Some(value) => N::rounded(value.end(side).max(&Rational::ZERO), side),
                None => N::ZERO,
            });
        }
        weights
    }

    /// Indexed by function: whether its value is known to be above 0.
    pub fn positive(&self) -> Vec<bool> {
        self.values
            .iter()
            .map(|value| matches!(value, Some(value) if value.lower > Rational::ZERO))
            .collect()
    }

    /// Indexed by function: whether it may be above 0. An interval may, although it has no value.
    pub fn possible(&self) -> Vec<bool> {
        self.values
            .iter()
            .map(|value| {
                value
                    .as_ref()
                    .is_none_or(|value| value.upper > Rational::ZERO)
            })
            .collect()
    }

    /// Fails unless each of `functions` has a rational value that is not negative.
    pub fn require_rational(&self, functions: &[FunctionId]) -> Result<(), Rejection> {
        self.validate(functions.iter(), Exactness::Exact)
    }

    /// Fails unless each of `functions` can serve as a weight: it is exactly 0 or known to be
    /// positive, so that graph analysis sees the true graph. A negative value and one of unknown
    /// sign are reported as [`Rejection::Undefined`] too.
    pub(crate) fn validate<'a>(
        &self,
        functions: impl Iterator<Item = &'a FunctionId>,
        exactness: Exactness,
    ) -> Result<(), Rejection> {
        // `functions` may have an item for each transition, while the table is small and mostly
        // without faults. So the table is tested first, which usually saves the pass over
        // `functions`.
        let is_faulty: Vec<bool> = self
            .values
            .iter()
            .map(|value| validate_weight(value.as_ref(), exactness).is_err())
            .collect();
        if !is_faulty.contains(&true) {
            return Ok(());
        }

        for function in functions {
            if is_faulty[function.index()] {
                return validate_weight(self.values[function.index()].as_ref(), exactness);
            }
        }
        Ok(())
    }
}

/// The test of [`Instance::validate`] for one value.
fn validate_weight(value: Option<&Interval>, exactness: Exactness) -> Result<(), Rejection> {
    let value: &Interval = value.ok_or(Rejection::Undefined)?;
    let is_zero: bool = value.lower.is_zero() && value.is_point();
    if !is_zero && value.lower <= Rational::ZERO {
        return Err(Rejection::Undefined);
    }
    if exactness == Exactness::Exact && !value.is_point() {
        return Err(Rejection::Irrational);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn a_weight_must_have_a_known_sign_and_to_be_exact_a_single_value() {
        let validate = |lower, upper, exactness| {
            validate_weight(
                Some(&Interval::new(ratio(lower, 1), ratio(upper, 1))),
                exactness,
            )
        };
        assert_eq!(validate(0, 0, Exactness::Exact), Ok(()));
        assert_eq!(validate(1, 2, Exactness::Enclosed), Ok(()));
        assert_eq!(validate(1, 2, Exactness::Exact), Err(Rejection::Irrational));
        assert_eq!(
            validate(0, 1, Exactness::Enclosed),
            Err(Rejection::Undefined)
        );
        assert_eq!(
            validate(-1, -1, Exactness::Enclosed),
            Err(Rejection::Undefined)
        );
    }

    #[test]
    fn a_faulty_function_matters_only_if_it_is_used() {
        let mut table = FunctionTable::default();
        let p = table.parameter(0);
        let instance = Instance::new(&table, &[ratio(-1, 2)]);
        assert_eq!(
            instance.validate([FunctionId::ONE].iter(), Exactness::Exact),
            Ok(())
        );
        assert_eq!(
            instance.validate([FunctionId::ONE, p].iter(), Exactness::Exact),
            Err(Rejection::Undefined)
        );
    }
}
