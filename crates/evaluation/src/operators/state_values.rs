//! What is proven about the value of a property operator in each state, at one valuation.

use parasyn_checker::Enclosures;
use parasyn_model::{Extended, Rational, Relation, Side, StateId, StateSet};
use parasyn_problem::Enclosure;

/// Bounds on an operator's value in each state.
pub enum StateValues {
    /// Bounds from the checker.
    Proven(Enclosures),
    /// Bounds from the checker, each side of which is from a model of its own.
    Enclosed(Box<dyn Fn(StateId) -> Enclosure>),
    /// The states that satisfy a CTL operator `E [...]` or `A [...]`, which has a truth value and
    /// no number.
    Truth(StateSet),
    /// Bounds that this crate derives from proven ones by exact arithmetic. The function gives one
    /// end for one state.
    Derived(Box<dyn Fn(StateId, Side) -> Extended>),
}

impl StateValues {
    /// The lower and the upper bound in `state`. A truth value counts as 0 or 1.
    pub fn ends(&self, state: StateId) -> [Extended; 2] {
        match self {
            StateValues::Proven(values) => {
                let value: Enclosure = values.at(state);
                Side::BOTH.map(|side| value.end(side).clone())
            }
            StateValues::Enclosed(at) => {
                let value: Enclosure = at(state);
                Side::BOTH.map(|side| value.end(side).clone())
            }
            StateValues::Truth(satisfying) => {
                let value = Extended::Finite(u8::from(satisfying[state]).into());
                [value.clone(), value]
            }
            StateValues::Derived(end) => Side::BOTH.map(|side| end(state, side)),
        }
    }

    /// Whether the value in `state` stands in `relation` to `threshold`; `None` if the bounds allow
    /// both.
    pub fn decide(&self, state: StateId, relation: Relation, threshold: &Rational) -> Option<bool> {
        // An enclosure from the checker may also know that the value differs from one of its ends.
        // It can then decide `value > 0` with the lower end 0, which the ends alone cannot.
        match self {
            StateValues::Proven(values) => return values.at(state).decide(relation, threshold),
            StateValues::Enclosed(at) => return at(state).decide(relation, threshold),
            StateValues::Truth(_) | StateValues::Derived(_) => {}
        }

        let ends: [Extended; 2] = self.ends(state);
        let threshold = Extended::Finite(threshold.clone());
        if holds_throughout(&ends, relation, &threshold) {
            Some(true)
        } else if holds_throughout(&ends, relation.negated(), &threshold) {
            Some(false)
        } else {
            None
        }
    }
}

/// Whether every value between `ends`, the lower and the upper bound, stands in `relation` to
/// `threshold`. One end decides that: the upper for `<` and `<=`, and else the lower.
fn holds_throughout(ends: &[Extended; 2], relation: Relation, threshold: &Extended) -> bool {
    relation.holds(&ends[relation.side() as usize], threshold)
}

#[cfg(test)]
mod tests {
    use parasyn_verifier::testing::number;

    use super::*;

    #[test]
    fn derived_bounds_decide_only_what_holds_between_them() {
        let values = StateValues::Derived(Box::new(|_, side| {
            Extended::Finite(number(["1", "2"][side as usize]))
        }));
        assert_eq!(
            values.decide(StateId(0), Relation::AtMost, &number("2")),
            Some(true)
        );
        assert_eq!(
            values.decide(StateId(0), Relation::Less, &number("2")),
            None
        );
        assert_eq!(
            values.decide(StateId(0), Relation::Less, &number("1")),
            Some(false)
        );
        assert_eq!(
            values.decide(StateId(0), Relation::AtLeast, &number("1.5")),
            None
        );
    }
}
