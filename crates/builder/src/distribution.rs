//! Checks that the weights of a command or a row form a distribution, and notes what that needs.

use indexmap::IndexSet;
use parasyn_model::number::{format, ratio, round_significant};
use parasyn_model::polynomial::RationalFunction;
use parasyn_model::{Condition, FunctionId, FunctionTable, Rational, Sign};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// The function table while a model is being built, with the conditions found so far.
#[derive(Debug, Default)]
pub struct Algebra {
    pub table: FunctionTable,
    pub conditions: IndexSet<Condition, FxBuildHasher>,
    /// Whether some probabilities were scaled to sum to exactly 1.
    pub has_normalised: bool,
    reciprocals: FxHashMap<FunctionId, FunctionId>,
}

impl Algebra {
    /// `noun` is "probability" or "rate".
    pub fn require_non_negative(&mut self, weight: FunctionId, noun: &str) -> Result<(), String> {
        match self.table.as_constant(weight) {
            Some(value) if *value < Rational::ZERO => {
                return Err(format!("a {noun} is negative: {}", shown(value)));
            }
            Some(_) => {}
            None => drop(self.conditions.insert(Condition::non_negative(weight))),
        }
        Ok(())
    }

    /// Scales weights whose sum is a constant within PRISM's tolerance of 1.
    pub fn require_sum_of_one(&mut self, weights: &mut [FunctionId]) -> Result<(), String> {
        let mut sum: FunctionId = self.table.sum(weights.iter().copied());
        if self.table.as_constant(sum).is_none()
            && let Some(quotient) = RationalFunction::of(&self.table, sum)
        {
            sum = if quotient.numerator == quotient.denominator {
                FunctionId::ONE
            } else {
                quotient
                    .as_polynomial()
                    .map_or(sum, |polynomial| polynomial.intern(&mut self.table))
            };
        }
        match self.table.as_constant(sum) {
            Some(total) if total.is_one() => {}
            Some(total) if (ratio(99_999, 100_000)..=ratio(100_001, 100_000)).contains(total) => {
                weights
                    .iter_mut()
                    .for_each(|weight| *weight = self.table.divide(*weight, sum));
                self.has_normalised = true;
            }
            Some(total) => {
                return Err(format!(
                    "the probabilities sum to {}, not to 1",
                    shown(total)
                ));
            }
            None => {
                let excess: FunctionId = self.table.subtract(sum, FunctionId::ONE);
                self.conditions.insert(Condition {
                    function: excess,
                    sign: Sign::Zero,
                });
            }
        }
        Ok(())
    }

    /// One over a state's total rate or number of choices, which must be positive.
    pub fn reciprocal(&mut self, total: FunctionId) -> FunctionId {
        *self.reciprocals.entry(total).or_insert_with(|| {
            if self.table.as_constant(total).is_none() {
                self.conditions.insert(Condition {
                    function: total,
                    sign: Sign::Positive,
                });
            }
            self.table.divide(FunctionId::ONE, total)
        })
    }
}

pub fn shown(value: &Rational) -> String {
    format(&round_significant(value, 10, None))
}
