//! Constraints on the parameters.

use super::node::FunctionId;
use crate::numbers::{Interval, Rational};

/// A constraint on valuations: a function must be defined and have a certain sign.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Condition {
    /// The function that is constrained.
    pub function: FunctionId,
    /// The sign that it must have.
    pub sign: Sign,
}

impl Condition {
    /// The condition `function >= 0`.
    pub fn non_negative(function: FunctionId) -> Condition {
        Condition {
            function,
            sign: Sign::NonNegative,
        }
    }
}

/// How a number is required to compare with 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sign {
    /// `x >= 0`.
    NonNegative,
    /// `x > 0`.
    Positive,
    /// `x = 0`.
    Zero,
}

impl Sign {
    /// Whether every number in `range` has this sign.
    pub fn holds_throughout(self, range: &Interval) -> bool {
        match self {
            Sign::NonNegative => range.lower >= Rational::ZERO,
            Sign::Positive => range.lower > Rational::ZERO,
            Sign::Zero => range.lower.is_zero() && range.upper.is_zero(),
        }
    }

    /// Whether no number in `range` has this sign.
    pub fn fails_throughout(self, range: &Interval) -> bool {
        match self {
            Sign::NonNegative => range.upper < Rational::ZERO,
            Sign::Positive => range.upper <= Rational::ZERO,
            Sign::Zero => !range.contains(&Rational::ZERO),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::range;

    #[test]
    fn a_range_that_ends_at_zero_separates_strict_from_weak_signs() {
        let above = Interval::new(Rational::ZERO, Rational::ONE);
        assert!(Sign::NonNegative.holds_throughout(&above));
        assert!(!Sign::Positive.holds_throughout(&above));

        let below = Interval::new(Rational::NEG_ONE, Rational::ZERO);
        assert!(Sign::Positive.fails_throughout(&below));
        assert!(!Sign::NonNegative.fails_throughout(&below));
        assert!(!Sign::Zero.fails_throughout(&below) && !Sign::Zero.holds_throughout(&below));
    }

    #[test]
    fn a_sign_holds_or_fails_throughout_if_it_does_at_each_number() {
        for (sign, allowed) in [
            (Sign::NonNegative, 0..=1),
            (Sign::Positive, 1..=1),
            (Sign::Zero, 0..=0),
        ] {
            for (lower, upper) in [(-1, -1), (-1, 0), (-1, 1), (0, 0), (0, 1), (1, 1)] {
                let all = (lower..=upper).all(|number| allowed.contains(&number));
                let any = (lower..=upper).any(|number| allowed.contains(&number));
                assert_eq!(sign.holds_throughout(&range(lower, upper, 1)), all);
                assert_eq!(sign.fails_throughout(&range(lower, upper, 1)), !any);
            }
        }
    }
}
