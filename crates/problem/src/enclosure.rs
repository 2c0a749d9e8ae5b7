//! Proven bounds on one value. Whoever makes an [`Enclosure`] must have proven it.

use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Interval, Rational, Relation, Side};

/// A proven lower and upper bound on one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enclosure {
    /// Indexed by side.
    ends: [Extended; 2],
    /// Indexed by side: whether the value is known to differ from that end.
    excluded: [bool; 2],
}

impl Enclosure {
    /// The caller has proven that `lower <= value <= upper`.
    pub fn new(lower: Extended, upper: Extended) -> Enclosure {
        Enclosure {
            ends: [lower, upper],
            excluded: [false; 2],
        }
    }

    /// The caller has proven that the value lies in the closed interval.
    pub fn of_interval(interval: Interval) -> Enclosure {
        Enclosure::new(
            Extended::Finite(interval.lower),
            Extended::Finite(interval.upper),
        )
    }

    /// The lower end of one enclosure, and the upper end of another. The caller has proven that the
    /// value is at least that of the first, and at most that of the second.
    pub fn of_sides(below: &Enclosure, above: &Enclosure) -> Enclosure {
        Enclosure {
            ends: [below.ends[0].clone(), above.ends[1].clone()],
            excluded: [below.excluded[0], above.excluded[1]],
        }
    }

    /// The same bounds, where the caller has also proven that the value differs from the end on
    /// `side`.
    pub fn excluding(mut self, side: Side) -> Enclosure {
        self.excluded[side as usize] = true;
        self
    }

    /// The lower or the upper bound.
    pub fn end(&self, side: Side) -> &Extended {
        &self.ends[side as usize]
    }

    /// Whether the two bounds are equal, so that the value is known exactly.
    pub fn is_exact(&self) -> bool {
        self.end(Side::Lower) == self.end(Side::Upper)
    }

    /// Whether `value relation threshold` holds; `None` if the bounds allow both answers.
    pub fn decide(&self, relation: Relation, threshold: &Rational) -> Option<bool> {
        let threshold = Extended::Finite(threshold.clone());
        if self.implies(relation, &threshold) {
            Some(true)
        } else if self.implies(relation.negated(), &threshold) {
            Some(false)
        } else {
            None
        }
    }

    /// Whether every number within the bounds stands in `relation` to the threshold.
    fn implies(&self, relation: Relation, threshold: &Extended) -> bool {
        let side: Side = relation.side();
        let end: &Extended = self.end(side);
        // An end that equals the threshold proves a strict relation too, if the value differs from
        // that end.
        relation.holds(end, threshold) || (self.excluded[side as usize] && end == threshold)
    }

    /// Whether `value relation threshold` holds for every value in `all`; `None` if the bounds
    /// allow both answers.
    pub fn decide_all(all: &[Enclosure], relation: Relation, threshold: &Rational) -> Option<bool> {
        let mut verdict: Option<bool> = Some(true);
        for value in all {
            match value.decide(relation, threshold) {
                Some(true) => {}
                Some(false) => return Some(false),
                None => verdict = None,
            }
        }
        verdict
    }

    /// The distance between the bounds, as a share of the one with the greater absolute value.
    pub fn relative_width(&self) -> f64 {
        if self.is_exact() {
            return 0.0;
        }
        let [Extended::Finite(lower), Extended::Finite(upper)] = &self.ends else {
            return f64::INFINITY;
        };
        let magnitude: Rational = upper.clone().max(-lower);
        to_f64(&((upper - lower) / magnitude))
    }

    /// Bounds on the least (`Side::Lower`) or the greatest of several values, such as that of the
    /// worst initial state. `None` if there are no values.
    pub fn outermost(all: &[Enclosure], side: Side) -> Option<Enclosure> {
        let (first, others) = all.split_first()?;
        // Only a single value keeps its excluded ends, which the general case below would drop.
        if others.is_empty() {
            return Some(first.clone());
        }

        // The maximum lies between the greatest lower bound and the greatest upper bound; likewise
        // the minimum.
        let ends: [Extended; 2] = Side::BOTH.map(|end_side| {
            let mut outermost: &Extended = first.end(end_side);
            for other in others {
                outermost = side.extreme(outermost, other.end(end_side));
            }
            outermost.clone()
        });
        // Excluded ends are not tracked through the comparison. Closed bounds are weaker, and so
        // are sound.
        Some(Enclosure {
            ends,
            excluded: [false; 2],
        })
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    fn between(lower: i64, upper: i64) -> Enclosure {
        Enclosure::of_interval(Interval::new(ratio(lower, 1), ratio(upper, 1)))
    }

    #[test]
    fn one_violation_decides_and_one_doubt_does_not() {
        let at_most_2 =
            |all: &[Enclosure]| Enclosure::decide_all(all, Relation::AtMost, &ratio(2, 1));
        assert_eq!(at_most_2(&[between(0, 1), between(1, 2)]), Some(true));
        assert_eq!(at_most_2(&[between(1, 3), between(0, 1)]), None);
        assert_eq!(at_most_2(&[between(1, 3), between(3, 4)]), Some(false));
    }

    #[test]
    fn only_an_excluded_end_decides_a_strict_bound_there() {
        let value = between(0, 1).excluding(Side::Lower);
        assert_eq!(value.decide(Relation::Greater, &Rational::ZERO), Some(true));
        assert_eq!(value.decide(Relation::Less, &Rational::ONE), None);
    }

    #[test]
    fn the_outermost_value_may_take_its_ends_from_two_states() {
        let all = [between(0, 5), between(1, 2)];
        assert_eq!(Enclosure::outermost(&all, Side::Upper), Some(between(1, 5)));
        assert_eq!(Enclosure::outermost(&all, Side::Lower), Some(between(0, 2)));
        assert_eq!(Enclosure::outermost(&[], Side::Lower), None);
    }
}
