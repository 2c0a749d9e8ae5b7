//! CTL's `E [a U b]` and `A [a U b]`, which ask only which transitions have positive probability.
//!
//! The satisfying states are the least fixed point of `S = b ∪ (a ∩ pre(S))`, where `pre(S)` are the
//! states with some successor in `S` (for `E`) or with all successors in `S` (for `A`). A bound on the
//! steps ends the iteration early. See Baier and Katoen, *Principles of Model Checking*, on CTL.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{Budget, Direction, Model, StateSet};
use parasyn_syntax::term::Body;

use super::at_valuation::AtValuation;
use super::operator::{Operands, PropertyOperator, QueryOrName, StateValues};
use super::until::Until;
use crate::error::{Error, Result};

/// `A [path]` or `E [path]`.
pub struct Quantified {
    /// True for `A`.
    is_universal: bool,
    path: Until,
}

impl Quantified {
    /// Evaluates the operands of `path`, which must be a next or an until without a time bound.
    pub fn new(is_universal: bool, path: &Body, operands: &mut dyn Operands) -> Result<Quantified> {
        if !matches!(path, Body::Next { .. } | Body::Until { times: None, .. }) {
            return Err(Error::input("E and A take a path formula"));
        }
        Ok(Quantified {
            is_universal,
            path: Until::new(path, operands)?,
        })
    }
}

impl PropertyOperator for Quantified {
    fn query(&self, _: &Model, _: Direction) -> QueryOrName {
        Err("CTL's E and A")
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let Until {
            allowed,
            target,
            from,
            to,
            negated,
            ..
        } = &self.path;
        let positive: Vec<bool> = at.instance.positive();

        // `A [!φ]` is `!E [φ]` and the other way round, so a negation swaps the quantifier.
        let fixed_point = FixedPoint {
            search: PositiveGraph {
                graph: &at.model.graph,
                positive: &positive,
            },
            is_universal: self.is_universal != *negated,
            allowed,
            budget: at.request.budget,
        };

        // First the steps from the lower bound on, then those before it, in which no target counts.
        let from_lower_bound: StateSet = match to {
            Some(to) => fixed_point.iterate(target.clone(), to - from, target)?,
            None => fixed_point.least(target),
        };
        let no_target = StateSet::empty(target.capacity());
        let satisfying: StateSet = fixed_point.iterate(from_lower_bound, *from, &no_target)?;

        if *negated {
            return Ok(StateValues::Truth(satisfying.complement()));
        }
        Ok(StateValues::Truth(satisfying))
    }
}

/// The equation `S = target ∪ (allowed ∩ pre(S))` on one graph.
struct FixedPoint<'a> {
    search: PositiveGraph<'a>,
    /// Whether `pre` asks for all successors, or for some.
    is_universal: bool,
    allowed: &'a StateSet,
    budget: &'a Budget,
}

impl FixedPoint<'_> {
    /// `pre(set)`. The choices of an mdp count like any other branching.
    fn predecessors(&self, set: &StateSet) -> StateSet {
        StateSet::from_fn(set.capacity(), |state| {
            let choices = self.search.graph.choices(state);
            let mut successors = choices.flat_map(|choice| self.search.successors(choice));
            if self.is_universal {
                successors.all(|successor| set[successor])
            } else {
                successors.any(|successor| set[successor])
            }
        })
    }

    /// The least solution, by a backward search.
    fn least(&self, target: &StateSet) -> StateSet {
        if !self.is_universal {
            return self
                .search
                .attract(target, self.allowed, Quantifier::SomeChoice, |_| true);
        }

        // If no transition is certain, a choice counts only once all its transitions lead into the set.
        let none_certain: Vec<bool> = vec![false; self.search.positive.len()];
        self.search.attract_uncertain(
            target,
            self.allowed,
            Quantifier::EveryChoice,
            &none_certain,
            |_| true,
            |_| false,
        )
    }

    /// Applies the right-hand side to `set`, `count` times.
    fn iterate(&self, mut set: StateSet, count: u32, target: &StateSet) -> Result<StateSet> {
        for _ in 0..count {
            self.budget.check()?;
            let next: StateSet = target.union(&self.allowed.intersection(&self.predecessors(&set)));
            if next == set {
                break;
            }
            set = next;
        }
        Ok(set)
    }
}
