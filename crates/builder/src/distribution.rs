//! Checks that the weights of a PRISM command or of a DRN choice form a distribution.
//!
//! A *weight* is a probability or, in a CTMC, a rate. A constant weight is checked at once. One
//! that depends on parameters gives a [`Condition`] instead, which a valuation must satisfy for the
//! model to be well defined. A probability may be an interval, and then some distribution must lie
//! within those of its row.

use indexmap::IndexSet;
use parasyn_model::function::RationalFunction;
use parasyn_model::number::{format, ratio, round_significant};
use parasyn_model::{Condition, FunctionId, FunctionTable, Rational, Side, Sign};
use rustc_hash::{FxBuildHasher, FxHashMap};

/// Like PRISM, we accept probabilities whose sum differs from 1 by one part in this many.
const SUM_TOLERANCE_PARTS: u64 = 100_000;

/// The significant digits of a number in a message.
const MESSAGE_DIGITS: u32 = 10;

/// Whether the weights of a model are probabilities or rates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WeightKind {
    /// They must sum to 1.
    Probability,
    /// They may have any sum.
    Rate,
}

/// Why weights form no distribution at any valuation.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum WeightError {
    /// A probability is this negative constant.
    #[error("a probability is negative: {}", abbreviated(.0))]
    NegativeProbability(Rational),
    /// A rate is this negative constant.
    #[error("a rate is negative: {}", abbreviated(.0))]
    NegativeRate(Rational),
    /// The sum of the probabilities is this constant, which is too far from 1.
    #[error("the probabilities sum to {}, not to 1", abbreviated(.0))]
    WrongSum(Rational),
    /// The lower end of an interval exceeds its upper end by this constant.
    #[error("an interval is empty: its lower end exceeds its upper end by {}", abbreviated(.0))]
    EmptyInterval(Rational),
    /// The lower ends sum to this constant.
    #[error("the lower ends of the probabilities sum to {}, which is above 1", abbreviated(.0))]
    LowerEndsTooGreat(Rational),
    /// The upper ends sum to this constant.
    #[error("the upper ends of the probabilities sum to {}, which is below 1", abbreviated(.0))]
    UpperEndsTooSmall(Rational),
    /// A CTMC has an interval.
    #[error("not supported: an interval as the rate of a ctmc; a parameter with a range may serve")]
    IntervalOfRates,
}

/// The functions of a model under construction, with the conditions under which its weights are
/// well defined. The methods below add to both.
#[derive(Debug, Default)]
pub struct WeightTable {
    /// All weights so far, and their subexpressions.
    pub functions: FunctionTable,
    /// The distinct conditions, in the order in which they were found.
    pub conditions: IndexSet<Condition, FxBuildHasher>,
    /// Whether some probabilities were scaled, so that they sum to exactly 1.
    pub has_normalised: bool,
    /// The results of [`WeightTable::reciprocal`].
    reciprocals: FxHashMap<FunctionId, FunctionId>,
}

impl WeightTable {
    /// Refuses a negative constant, and adds the condition `weight >= 0` for any other function.
    pub fn require_non_negative(
        &mut self,
        weight: FunctionId,
        kind: WeightKind,
    ) -> Result<(), WeightError> {
        if self.functions.is_interval(weight) {
            return self.require_ordered_ends(weight, kind);
        }
        let Some(value) = self.functions.as_constant(weight) else {
            self.conditions.insert(Condition::non_negative(weight));
            return Ok(());
        };
        if *value >= Rational::ZERO {
            return Ok(());
        }
        Err(match kind {
            WeightKind::Probability => WeightError::NegativeProbability(value.clone()),
            WeightKind::Rate => WeightError::NegativeRate(value.clone()),
        })
    }

    /// Requires `0 <= lower <= upper` of an interval.
    fn require_ordered_ends(
        &mut self,
        interval: FunctionId,
        kind: WeightKind,
    ) -> Result<(), WeightError> {
        if kind == WeightKind::Rate {
            return Err(WeightError::IntervalOfRates);
        }
        let [lower, upper] = Side::BOTH.map(|side| self.functions.end(interval, side));
        self.require_non_negative(lower, kind)?;

        let width: FunctionId = self.functions.subtract(upper, lower);
        match self.require_non_negative(width, kind) {
            Err(WeightError::NegativeProbability(width)) => Err(WeightError::EmptyInterval(-width)),
            outcome => outcome,
        }
    }

    /// Requires that some distribution lies within the intervals. If their lower or their upper
    /// ends miss that by no more than the tolerance, the row becomes those ends, scaled.
    fn require_distribution_within(&mut self, row: &mut [FunctionId]) -> Result<(), WeightError> {
        for side in Side::BOTH {
            let mut ends: Vec<FunctionId> = row
                .iter()
                .map(|&each| self.functions.end(each, side))
                .collect();
            let sum: FunctionId = self.expanded_sum(&ends);
            let Some(total) = self.functions.as_constant(sum).cloned() else {
                let margin: FunctionId = match side {
                    Side::Lower => self.functions.subtract(FunctionId::ONE, sum),
                    Side::Upper => self.functions.subtract(sum, FunctionId::ONE),
                };
                self.conditions.insert(Condition::non_negative(margin));
                continue;
            };

            if side.exceeds(&Rational::ONE, &total) {
                self.require_sum_of_one(&mut ends).map_err(|_| match side {
                    Side::Lower => WeightError::LowerEndsTooGreat(total),
                    Side::Upper => WeightError::UpperEndsTooSmall(total),
                })?;
                row.copy_from_slice(&ends);
                break;
            }
        }
        Ok(())
    }

    /// Makes `probabilities` sum to exactly 1, if need be by changing them.
    ///
    /// If their sum depends on the parameters, this adds the condition `sum - 1 = 0`. If the sum is
    /// a constant close to 1, as with three times 0.333333, each probability is divided by the sum.
    /// Any other constant sum is refused.
    pub fn require_sum_of_one(
        &mut self,
        probabilities: &mut [FunctionId],
    ) -> Result<(), WeightError> {
        if probabilities
            .iter()
            .any(|&each| self.functions.is_interval(each))
        {
            return self.require_distribution_within(probabilities);
        }
        let sum: FunctionId = self.expanded_sum(probabilities);
        let Some(total) = self.functions.as_constant(sum) else {
            let difference: FunctionId = self.functions.subtract(sum, FunctionId::ONE);
            self.conditions.insert(Condition {
                function: difference,
                sign: Sign::Zero,
            });
            return Ok(());
        };
        if total.is_one() {
            return Ok(());
        }

        let tolerance: Rational = ratio(1, SUM_TOLERANCE_PARTS);
        if *total < Rational::ONE - &tolerance || *total > Rational::ONE + &tolerance {
            return Err(WeightError::WrongSum(total.clone()));
        }
        for probability in probabilities {
            *probability = self.functions.divide(*probability, sum);
        }
        self.has_normalised = true;
        Ok(())
    }

    /// The sum of `weights`, multiplied out if possible. Only then is a sum such as
    /// `p*q + p*(1-q) + (1-p)` seen to be constant.
    fn expanded_sum(&mut self, weights: &[FunctionId]) -> FunctionId {
        let sum: FunctionId = self.functions.sum(weights.iter().copied());
        if self.functions.as_constant(sum).is_some() {
            return sum;
        }
        let Some(expanded) = RationalFunction::of(&self.functions, sum) else {
            return sum;
        };
        if expanded.numerator == expanded.denominator {
            return FunctionId::ONE;
        }
        match expanded.as_polynomial() {
            Some(polynomial) => self.functions.polynomial(&polynomial),
            None => sum,
        }
    }

    /// `1 / total`, for the exit rate of a state or its number of choices. Unless the total is a
    /// positive constant, this adds the condition `total > 0`. Rates that cancel, such as `p` and
    /// `-p`, thus give `0 > 0`, so that the model is well defined at no valuation.
    pub fn reciprocal(&mut self, total: FunctionId) -> FunctionId {
        if let Some(&known) = self.reciprocals.get(&total) {
            return known;
        }
        let constant: Option<&Rational> = self.functions.as_constant(total);
        if constant.is_none_or(|value| *value <= Rational::ZERO) {
            self.conditions.insert(Condition {
                function: total,
                sign: Sign::Positive,
            });
        }
        let reciprocal: FunctionId = self.functions.divide(FunctionId::ONE, total);
        self.reciprocals.insert(total, reciprocal);
        reciprocal
    }
}

/// A number as text for a message, rounded to a readable length.
pub fn abbreviated(value: &Rational) -> String {
    format(&round_significant(value, MESSAGE_DIGITS, None))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_is_normalised_up_to_the_tolerance_and_refused_beyond() {
        let mut table = WeightTable::default();
        let mut nearly_one = [table.functions.constant(ratio(99_999, 100_000))];
        assert_eq!(table.require_sum_of_one(&mut nearly_one), Ok(()));
        assert_eq!(nearly_one, [FunctionId::ONE]);
        assert!(table.has_normalised);

        let sum = ratio(100_002, 100_000);
        let mut too_large = [table.functions.constant(sum.clone())];
        assert_eq!(
            table.require_sum_of_one(&mut too_large),
            Err(WeightError::WrongSum(sum))
        );
    }
}
