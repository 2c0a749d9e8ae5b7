//! A rate, a reward or a terminal value, over a box.

use crate::inequality::{Enclosed, Model};
use crate::numbers::{Dyadic, Interval, Rational, Side};

/// What is known of a function that is not negative at any admissible valuation.
#[derive(Clone, Debug)]
pub struct BoxFunction {
    /// Its polynomial is in the basis of the Chebyshev polynomials.
    pub(super) model: Model,
    /// Neither end is negative.
    pub(super) range: Interval,
    /// The ends of the range, rounded outwards.
    pub(super) ends: [Dyadic; 2],
    /// Whether the function is above 0 at every admissible valuation.
    pub(super) is_certain: bool,
}

impl BoxFunction {
    pub(super) fn new(Enclosed { model, range }: Enclosed) -> BoxFunction {
        let range = Interval {
            lower: range.lower.max(Rational::ZERO),
            upper: range.upper.max(Rational::ZERO),
        };
        BoxFunction {
            model,
            ends: Side::BOTH.map(|side| Dyadic::rounded(range.end(side), side)),
            is_certain: !range.lower.is_zero(),
            range,
        }
    }

    /// The constant 1 (`true`) or 0.
    pub(super) fn constant(value: bool) -> BoxFunction {
        let range = Interval::point(u8::from(value).into());
        BoxFunction::new(Enclosed {
            model: Model::of_range(&range),
            range,
        })
    }

    /// The Chebyshev coefficients of a polynomial that is close to the function. Those beyond the
    /// end are 0.
    pub fn coefficients(&self) -> &[Rational] {
        &self.model.coefficients
    }

    /// A bound on the function.
    #[inline]
    pub fn end(&self, side: Side) -> Dyadic {
        self.ends[side as usize]
    }

    /// Whether the function may be above 0.
    #[inline]
    pub fn is_possible(&self) -> bool {
        self.end(Side::Upper) > Dyadic::ZERO
    }

    /// Whether the function is above 0 at every admissible valuation.
    #[inline]
    pub fn is_certain(&self) -> bool {
        self.is_certain
    }

    /// The value 1 (`true`) or 0, if the function is known to be that constant.
    pub fn as_indicator(&self) -> Option<bool> {
        match self.ends {
            [Dyadic::ZERO, Dyadic::ZERO] => Some(false),
            [Dyadic::ONE, Dyadic::ONE] => Some(true),
            _ => None,
        }
    }
}
