//! Compares a bound with the threshold of a specification.

use parasyn_model::number::{from_f64, to_f64};
use parasyn_model::{Extended, Rational, Relation, Side};

use crate::settings::ties;

/// The statement `value relation threshold`, which is to be shown for all valuations of a box.
#[derive(Clone, Copy, Debug)]
pub struct Claim<'a> {
    /// How the value should compare with the threshold.
    pub relation: Relation,
    /// The right-hand side of the comparison.
    pub threshold: &'a Rational,
}

impl Claim<'_> {
    /// The side from which the value must be bounded: from above for `<` and `<=`.
    pub fn side(self) -> Side {
        self.relation.side()
    }

    /// True if the claim also holds for a value that equals the threshold.
    pub fn allows_equality(self) -> bool {
        matches!(self.relation, Relation::AtMost | Relation::AtLeast)
    }

    /// True if the claim follows from `bound`, which must bound the value from [`Claim::side`]. The
    /// comparison with the threshold is exact.
    pub fn follows_from(self, bound: f64) -> bool {
        // Rounding the threshold to a double moves it by less than this margin, so beyond the
        // margin the comparison in doubles agrees with the exact one. The relative term is far
        // above the rounding error, and the absolute term allows for underflow. A threshold that
        // overflows makes the margin infinite.
        let threshold: f64 = to_f64(self.threshold);
        let margin: f64 = ties::TOLERANCE * threshold.abs() + f64::MIN_POSITIVE;
        if bound.is_finite() && (bound - threshold).abs() > margin {
            return self.relation.holds(&bound, &threshold);
        }

        match from_f64(bound) {
            Some(exact) => self.relation.holds(&exact, self.threshold),
            // Of the bounds that are not finite, only a lower bound of +∞ shows anything. For a
            // NaN, `bound > 0.0` is false.
            None => bound > 0.0 && self.side() == Side::Lower,
        }
    }

    /// Like [`Claim::follows_from`], for each of several exact bounds.
    pub fn follows_from_each(self, bounds: &[Extended]) -> Vec<bool> {
        let threshold = Extended::Finite(self.threshold.clone());
        bounds
            .iter()
            .map(|bound| self.relation.holds(bound, &threshold))
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::exact;

    use super::*;

    fn follows(bound: f64, relation: Relation, threshold: &str) -> bool {
        let threshold = &exact(threshold);
        Claim {
            relation,
            threshold,
        }
        .follows_from(bound)
    }

    #[test]
    fn a_bound_next_to_the_threshold_is_compared_exactly() {
        // The double nearest to 1/10 lies above it.
        assert!(!follows(0.1, Relation::AtMost, "0.1"));
        assert!(follows(0.1, Relation::Greater, "0.1"));
        assert!(follows(0.5, Relation::AtMost, "0.5"));
        assert!(!follows(0.5, Relation::Greater, "0.5"));
    }

    #[test]
    fn infinity_is_a_useful_bound_only_from_below() {
        assert!(follows(f64::INFINITY, Relation::AtLeast, "7"));
        assert!(!follows(f64::INFINITY, Relation::AtMost, "7"));
        assert!(!follows(f64::NAN, Relation::AtLeast, "7"));
    }
}
