//! Rationals extended by positive infinity, which an expected reward can be.

use std::fmt;

use super::{Rational, format, to_f64};

/// A rational or positive infinity. Infinity compares as greater than every rational, since the
/// derived order follows that of the variants.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extended {
    /// A rational.
    Finite(Rational),
    /// Positive infinity.
    Infinite,
}

impl Extended {
    /// A double near this value. It may be rounded up or down, so it is not a bound.
    pub fn to_f64(&self) -> f64 {
        self.finite().map_or(f64::INFINITY, to_f64)
    }

    /// The value, unless it is infinite.
    pub fn finite(&self) -> Option<&Rational> {
        match self {
            Extended::Finite(value) => Some(value),
            Extended::Infinite => None,
        }
    }
}

impl fmt::Display for Extended {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Extended::Finite(value) => formatter.write_str(&format(value)),
            Extended::Infinite => formatter.write_str("inf"),
        }
    }
}
