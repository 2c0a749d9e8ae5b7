//! The functions of a model at one valuation.

use parasyn_model::{FunctionId, FunctionTable, Interval, Rational, Side};
use parasyn_problem::domain::points;

use crate::arithmetic::Rounded;
use crate::{Enclosure, Rejection};

/// Every function of a table at one valuation.
#[derive(Debug)]
pub struct Instance {
    values: Vec<Option<Interval>>,
}

impl Instance {
    pub fn new(table: &FunctionTable, valuation: &[Rational]) -> Instance {
        Instance {
            values: table.enclose_all(&points(valuation)),
        }
    }

    pub fn value(&self, function: FunctionId) -> Result<Enclosure, Rejection> {
        self.values[function.index()]
            .clone()
            .map(Enclosure::of_interval)
            .ok_or(Rejection::Undefined)
    }

    /// Indexed by function: its value or, if irrational, a rational just below; 0 if it is undefined or negative.
    pub fn rationals(&self) -> Vec<Rational> {
        self.weights(Side::Lower)
    }

    pub(crate) fn weights<N: Rounded>(&self, side: Side) -> Vec<N> {
        let weight = |value: &Interval| N::rounded(value.end(side).max(&Rational::ZERO), side);
        self.values
            .iter()
            .map(|value| value.as_ref().map_or(N::ZERO, weight))
            .collect()
    }

    /// Indexed by function.
    pub fn positive(&self) -> Vec<bool> {
        self.values
            .iter()
            .map(|value| {
                value
                    .as_ref()
                    .is_some_and(|value| value.lower > Rational::ZERO)
            })
            .collect()
    }

    /// Fails unless all of `functions` are defined, are plainly zero or positive, and if asked, are rational.
    pub(crate) fn admit<'a>(
        &self,
        functions: impl Iterator<Item = &'a FunctionId>,
        exact: bool,
    ) -> Result<(), Rejection> {
        let fault = |value: &Option<Interval>| match value {
            Some(value) if value.lower.is_zero() && value.is_point() => None,
            Some(value) if value.lower > Rational::ZERO => {
                (exact && !value.is_point()).then_some(Rejection::Irrational)
            }
            _ => Some(Rejection::Undefined),
        };
        let faulty: Vec<bool> = self
            .values
            .iter()
            .map(|value| fault(value).is_some())
            .collect();
        let mut suspects = functions.take(if faulty.contains(&true) {
            usize::MAX
        } else {
            0
        });
        suspects
            .find(|function| faulty[function.index()])
            .and_then(|function| fault(&self.values[function.index()]))
            .map_or(Ok(()), Err)
    }
}
