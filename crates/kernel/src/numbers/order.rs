//! Directions of optimisation, sides of a bound, and relations to a threshold.
//!
//! With these types, code for lower and upper bounds, or for minima and maxima, is written once.

use std::ops::Neg;

/// Whether a value is to be made as small or as large as possible.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Direction {
    /// Smaller is better.
    Minimize,
    /// Larger is better.
    Maximize,
}

impl Direction {
    /// The other direction.
    pub fn opposite(self) -> Direction {
        match self {
            Direction::Minimize => Direction::Maximize,
            Direction::Maximize => Direction::Minimize,
        }
    }

    /// The end of a range at which the optimum lies: the lower one when minimising.
    #[inline]
    pub fn side(self) -> Side {
        match self {
            Direction::Minimize => Side::Lower,
            Direction::Maximize => Side::Upper,
        }
    }
}

/// An end of an interval, the kind of a bound, or a direction of rounding.
///
/// `side as usize` is the index into an array `[lower, upper]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Side {
    /// Towards negative infinity.
    Lower,
    /// Towards positive infinity.
    Upper,
}

impl Side {
    /// Both sides, the lower one first.
    pub const BOTH: [Side; 2] = [Side::Lower, Side::Upper];

    /// The other side.
    #[inline]
    pub fn opposite(self) -> Side {
        match self {
            Side::Lower => Side::Upper,
            Side::Upper => Side::Lower,
        }
    }

    /// The direction whose optimum lies on this side.
    pub fn direction(self) -> Direction {
        match self {
            Side::Lower => Direction::Minimize,
            Side::Upper => Direction::Maximize,
        }
    }

    /// `value` for the upper side, and `-value` for the lower. A bound on either side is then an
    /// upper bound on the *signed* value.
    pub fn signed<T: Neg<Output = T>>(self, value: T) -> T {
        match self {
            Side::Lower => -value,
            Side::Upper => value,
        }
    }

    /// Whether `value` lies strictly beyond `other` towards this side: `value < other` for the
    /// lower side, and `value > other` for the upper. With a NaN, the result is false.
    #[inline]
    pub fn exceeds<T: PartialOrd>(self, value: &T, other: &T) -> bool {
        match self {
            Side::Lower => value < other,
            Side::Upper => value > other,
        }
    }

    /// The minimum for the lower side, and the maximum for the upper.
    ///
    /// If the two cannot be compared, the result is `first`, so a NaN in `second` is lost.
    #[inline]
    pub fn extreme<T: PartialOrd>(self, first: T, second: T) -> T {
        if self.exceeds(&second, &first) {
            second
        } else {
            first
        }
    }
}

/// How a value is required to compare with a threshold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// `value < threshold`.
    Less,
    /// `value <= threshold`.
    AtMost,
    /// `value >= threshold`.
    AtLeast,
    /// `value > threshold`.
    Greater,
}

impl Relation {
    /// Which bound on the value can prove this relation: an upper bound for `<` and `<=`.
    pub fn side(self) -> Side {
        match self {
            Relation::Less | Relation::AtMost => Side::Upper,
            Relation::AtLeast | Relation::Greater => Side::Lower,
        }
    }

    /// The relation that holds exactly when this one does not.
    pub fn negated(self) -> Relation {
        match self {
            Relation::Less => Relation::AtLeast,
            Relation::AtMost => Relation::Greater,
            Relation::AtLeast => Relation::Less,
            Relation::Greater => Relation::AtMost,
        }
    }

    /// The relation that holds once both sides have changed their signs.
    pub fn mirrored(self) -> Relation {
        match self {
            Relation::Less => Relation::Greater,
            Relation::AtMost => Relation::AtLeast,
            Relation::AtLeast => Relation::AtMost,
            Relation::Greater => Relation::Less,
        }
    }

    /// Whether `value` stands in this relation to `threshold`.
    pub fn holds<T: PartialOrd>(self, value: &T, threshold: &T) -> bool {
        match self {
            Relation::Less => value < threshold,
            Relation::AtMost => value <= threshold,
            Relation::AtLeast => value >= threshold,
            Relation::Greater => value > threshold,
        }
    }

    /// The operator of the PRISM language.
    pub fn symbol(self) -> &'static str {
        match self {
            Relation::Less => "<",
            Relation::AtMost => "<=",
            Relation::AtLeast => ">=",
            Relation::Greater => ">",
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Relation::*;
    use super::{Direction, Side};

    #[test]
    fn a_relation_or_its_negation_holds() {
        for relation in [Less, AtMost, AtLeast, Greater] {
            let negated = relation.negated();
            for value in 0..3 {
                assert_ne!(relation.holds(&value, &1), negated.holds(&value, &1));
            }
            assert_eq!(negated.side(), relation.side().opposite());
        }
    }

    #[test]
    fn each_relation_holds_as_its_symbol_says() {
        for (relation, symbol, expected) in [
            (Less, "<", [true, false, false]),
            (AtMost, "<=", [true, true, false]),
            (AtLeast, ">=", [false, true, true]),
            (Greater, ">", [false, false, true]),
        ] {
            assert_eq!(relation.symbol(), symbol);
            assert_eq!([0, 1, 2].map(|value| relation.holds(&value, &1)), expected);
            assert_eq!(relation.side() == Side::Upper, symbol.starts_with('<'));
        }
    }

    #[test]
    fn the_lower_side_is_the_upper_one_negated() {
        for (side, expected) in [
            (Side::Lower, [true, false, false]),
            (Side::Upper, [false, false, true]),
        ] {
            assert_eq!([0, 1, 2].map(|value| side.exceeds(&value, &1)), expected);
        }
        assert_eq!(Side::BOTH.map(|side| side.signed(3)), [-3, 3]);
        assert_eq!(Side::BOTH.map(|side| side.extreme(3, 5)), [3, 5]);
    }

    #[test]
    fn a_minimum_lies_on_the_lower_side() {
        assert_eq!(Direction::Minimize.side(), Side::Lower);
        for side in Side::BOTH {
            assert_eq!(side.direction().opposite().side(), side.opposite());
        }
    }
}
