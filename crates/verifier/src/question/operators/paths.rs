//! CTL's `E` and `A`, which ask only which transitions exist.

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Budget, Direction, Model, StateSet, Stop, complement, state_set};
use parasyn_problem::Query;
use parasyn_syntax::term::Body;

use super::operator::{AtValuation, Operands, PropertyOperator, StateValues};
use super::until::Until;
use crate::error::{Error, Result};

pub struct Quantified {
    is_universal: bool,
    path: Until,
}

/// Every path, or some path.
#[derive(Clone, Copy)]
struct Paths<'a> {
    search: Search<'a>,
    is_universal: bool,
    budget: &'a Budget,
}

impl Quantified {
    pub fn new(is_universal: bool, path: &Body, operands: &mut dyn Operands) -> Result<Quantified> {
        let path: Until = match path {
            Body::Next { operand } => Until::next(operands.states(operand)?),
            Body::Until {
                allowed,
                target,
                from,
                to,
                times: None,
                negated,
            } => {
                let (allowed, target) = (operands.states(allowed)?, operands.states(target)?);
                Until {
                    allowed,
                    target,
                    from: *from,
                    to: *to,
                    times: None,
                    negated: *negated,
                }
            }
            _ => return Err(Error::input("E and A take a path formula")),
        };
        Ok(Quantified { is_universal, path })
    }
}

impl PropertyOperator for Quantified {
    fn query(&self, _: &Model, _: Direction) -> std::result::Result<Query, &'static str> {
        Err("CTL's E and A")
    }

    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        let (
            Until {
                allowed,
                target,
                from,
                to,
                negated,
                ..
            },
            positive,
        ) = (&self.path, at.instance.positive());
        let search: Search<'_> = Search {
            graph: &at.model.graph,
            positive: &positive,
        };
        // Every path avoids something if no path does it.
        let paths: Paths<'_> = Paths {
            search,
            is_universal: self.is_universal != *negated,
            budget: at.request.budget,
        };
        let later: StateSet = match to {
            Some(to) => paths.repeat(target.clone(), to - from, allowed, target)?,
            None => paths.until(allowed, target),
        };
        let holding: StateSet = paths.repeat(
            later,
            *from,
            allowed,
            &StateSet::with_capacity(target.len()),
        )?;
        Ok(StateValues::Truth(if *negated {
            complement(&holding)
        } else {
            holding
        }))
    }
}

impl Paths<'_> {
    fn next(&self, set: &StateSet) -> StateSet {
        state_set(set.len(), |state| {
            let mut successors = self
                .search
                .graph
                .choices(state)
                .flat_map(|choice| self.search.successors(choice));
            if self.is_universal {
                successors.all(|next| set[next])
            } else {
                successors.any(|next| set[next])
            }
        })
    }

    fn until(&self, allowed: &StateSet, target: &StateSet) -> StateSet {
        if !self.is_universal {
            return self
                .search
                .attract(target, allowed, Quantifier::SomeChoice, |_| true);
        }
        let none_certain: Vec<bool> = vec![false; self.search.positive.len()];
        self.search.attract_regardless(
            target,
            allowed,
            Quantifier::EveryChoice,
            &none_certain,
            |_| true,
            |_| false,
        )
    }

    /// Takes `set` to `done | (allowed & next(set))`, so many times.
    fn repeat(
        &self,
        mut set: StateSet,
        count: u32,
        allowed: &StateSet,
        done: &StateSet,
    ) -> std::result::Result<StateSet, Stop> {
        for _ in 0..count {
            self.budget.check()?;
            let earlier: StateSet = done | &(allowed & &self.next(&set));
            if std::mem::replace(&mut set, earlier) == set {
                break;
            }
        }
        Ok(set)
    }
}
