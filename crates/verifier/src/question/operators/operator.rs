//! The interface of a property operator: what it needs, and what it gives.
//!
//! An operator is used in two ways. The command `check` asks for its values at one parameter
//! valuation. Commands that vary the parameters need it as a [`Query`], the form of a probability
//! or reward that the solvers accept.

use std::sync::Arc;

use parasyn_builder::StateSpace;
use parasyn_checker::{Enclosure, Enclosures};
use parasyn_model::{
    Direction, Extended, FunctionId, Model, Rational, Relation, Rewards, Side, StateId, StateSet,
};
use parasyn_problem::Query;
use parasyn_syntax::Term;
use parasyn_syntax::term::Structure;

use super::at_valuation::AtValuation;
use crate::error::{Error, Result};

/// A query or, for an operator that has none, the operator's name for a "not supported" message.
pub type QueryOrName = std::result::Result<Query, &'static str>;

/// An operator such as `P [a U b]` whose operands are evaluated. A threshold such as `<0.5`, and
/// `min` or `max`, are not part of it, but are applied by the caller.
pub trait PropertyOperator {
    /// The operator as a query on `model`, for schedulers that optimise in `direction`.
    fn query(&self, model: &Model, direction: Direction) -> QueryOrName;

    /// Proven values at one valuation. They are valid only in `at.request.roots`, the states whose
    /// values were asked for.
    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        self.values_by_query(at)
    }

    /// The values of the operator's [`PropertyOperator::query`]. This is the default for
    /// [`PropertyOperator::values`], and an operator that overrides that method can still call it.
    fn values_by_query(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let query: Query = self
            .query(at.model, at.direction)
            .map_err(Error::unsupported)?;
        Ok(StateValues::Proven(at.values_of(&query)?))
    }
}

/// Evaluates the operands of an operator. Only the command `check` allows nested operators in them.
pub trait Operands {
    /// The states that satisfy a state formula.
    fn states(&mut self, formula: &Term) -> Result<StateSet>;
    /// The rewards of a reward structure.
    fn rewards(&mut self, structure: Structure) -> Result<StepRewards>;
}

/// A reward structure, evaluated on a model.
#[derive(Clone, Debug)]
pub struct StepRewards {
    /// The state reward of each state.
    pub of_state: Arc<Vec<FunctionId>>,
    /// For each choice, its action reward plus the reward of its state. In a CTMC, the state reward
    /// is first multiplied by the expected time in the state.
    pub per_step: Rewards,
}

impl StepRewards {
    /// Evaluates `structure`. `model` is a copy of the model of `space`. It gains the functions of
    /// the rewards, and the conditions under which they are well defined.
    pub fn new(space: &StateSpace, structure: Structure, model: &mut Model) -> Result<StepRewards> {
        let values = space.rewards(structure, model)?;
        Ok(StepRewards {
            of_state: Arc::new(values.of_state.clone()),
            per_step: values.per_step(model),
        })
    }
}

/// Bounds on an operator's value in each state.
pub enum StateValues {
    /// Bounds from the checker.
    Proven(Enclosures),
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
        if let StateValues::Proven(values) = self {
            return values.at(state).decide(relation, threshold);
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
    use super::*;
    use crate::testing::number;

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
