//! Proven bounds on values. Only this crate can make them.

use parasyn_model::number::to_f64;
use parasyn_model::{Extended, Interval, NodeId, Rational, Relation, Side, StateId};

use crate::arithmetic::Rounded;
use crate::evaluation_order::{INFINITE, UNSEEN};

/// A proven lower and upper bound on one value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Enclosure {
    /// Indexed by side.
    ends: [Extended; 2],
    /// Indexed by side: whether the value is known to differ from that end.
    excluded: [bool; 2],
}

impl Enclosure {
    /// The caller has proven that the value lies in the closed interval.
    pub(crate) fn of_interval(interval: Interval) -> Enclosure {
        Enclosure {
            ends: [interval.lower, interval.upper].map(Extended::Finite),
            excluded: [false; 2],
        }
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

/// A list of bounds in any number type. Converting to a rational is slow, so a bound is converted
/// only when it is read.
trait Column: Send + Sync {
    fn get(&self, node: NodeId) -> Extended;
}

impl<N: Rounded> Column for Vec<N> {
    fn get(&self, node: NodeId) -> Extended {
        self[node].to_extended()
    }
}

/// Proven bounds on the values of many states.
pub struct Enclosures {
    /// For each state, its *node*: its index in the columns. States with equal values may share
    /// one. [`INFINITE`] marks an infinite value, and [`UNSEEN`] a state that the proof did not
    /// cover. If the list is empty, each state's own number is its node.
    nodes: Vec<NodeId>,
    /// The lower bounds, then the upper ones unless they are the same.
    columns: Vec<Box<dyn Column>>,
    /// Whether the values are probabilities, and so at most 1.
    is_probability: bool,
    /// For each state, whether graph analysis shows `value > 0` and, for a probability, also
    /// `value < 1`. The list is empty if this is known of no state.
    interior: Vec<bool>,
}

impl Enclosures {
    /// The arguments are as the fields describe. The caller has proven the bounds.
    pub(crate) fn new<N: Rounded>(
        nodes: Vec<NodeId>,
        columns: Vec<Vec<N>>,
        is_probability: bool,
        interior: Vec<bool>,
    ) -> Enclosures {
        debug_assert!(matches!(columns.len(), 1 | 2));
        let columns = columns
            .into_iter()
            .map(|column| Box::new(column) as Box<dyn Column>)
            .collect();
        Enclosures {
            nodes,
            columns,
            is_probability,
            interior,
        }
    }

    /// Whether the values are probabilities, and so at most 1.
    pub(crate) fn is_probability(&self) -> bool {
        self.is_probability
    }

    /// The bounds of one state. A state that the proof did not cover gets the trivial bounds: 0
    /// below, and 1 or infinity above.
    pub fn at(&self, state: StateId) -> Enclosure {
        const ZERO: Extended = Extended::Finite(Rational::ZERO);
        const ONE: Extended = Extended::Finite(Rational::ONE);

        let node: NodeId = self
            .nodes
            .get(state.index())
            .copied()
            .unwrap_or(NodeId(state.0));
        let [lower, mut upper] = match node {
            INFINITE => [Extended::Infinite, Extended::Infinite],
            UNSEEN => [ZERO, Extended::Infinite],
            _ => {
                let last: usize = self.columns.len() - 1;
                [self.columns[0].get(node), self.columns[last].get(node)]
            }
        };
        if self.is_probability {
            upper = upper.min(ONE);
        }

        // A bound of 0 or 1 may be all that the numbers show, for example after an underflow.
        // Excluding that end still decides a claim such as `P>0`.
        let is_interior: bool = self.interior.get(state.index()) == Some(&true);
        let excludes_lower: bool = is_interior && lower == ZERO;
        let excludes_upper: bool = is_interior && self.is_probability && upper == ONE;
        Enclosure {
            ends: [lower, upper],
            excluded: [excludes_lower, excludes_upper],
        }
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
    fn a_strict_bound_at_an_end_needs_the_graph() {
        let columns = vec![vec![0.0, 0.0], vec![1.5, 1.5]];
        let values = Enclosures::new(Vec::new(), columns, true, vec![true, false]);
        assert_eq!(
            values
                .at(StateId(0))
                .decide(Relation::Greater, &Rational::ZERO),
            Some(true)
        );
        assert_eq!(
            values
                .at(StateId(0))
                .decide(Relation::AtLeast, &Rational::ONE),
            Some(false)
        );
        assert_eq!(
            values
                .at(StateId(1))
                .decide(Relation::Greater, &Rational::ZERO),
            None
        );
    }

    #[test]
    fn the_outermost_value_may_take_its_ends_from_two_states() {
        let all = [between(0, 5), between(1, 2)];
        assert_eq!(Enclosure::outermost(&all, Side::Upper), Some(between(1, 5)));
        assert_eq!(Enclosure::outermost(&all, Side::Lower), Some(between(0, 2)));
        assert_eq!(Enclosure::outermost(&[], Side::Lower), None);
    }
}
