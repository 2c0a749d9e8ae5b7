//! CTL's `E` and `A`, which ask only which transitions exist.

use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{Budget, StateSet, Stop, complement, state_set};
use parasyn_syntax::property::Body;

use super::formula::Evaluation;
use crate::error::{Error, Result};

/// Every path, or some path.
#[derive(Clone, Copy)]
struct Paths<'a> {
    search: Search<'a>,
    is_universal: bool,
    budget: &'a Budget,
}

impl Evaluation<'_> {
    /// The states from which every path, or some path, satisfies `path`.
    pub fn quantified(&mut self, is_universal: bool, path: &Body) -> Result<StateSet> {
        let positive: Vec<bool> = self.instance.positive();
        let search: Search<'_> = Search { graph: &self.prepared.model.graph, positive: &positive };
        let budget: &Budget = &self.run.budget;
        match path {
            Body::Next { operand } => Ok(Paths { search, is_universal, budget }.next(&self.satisfying(operand)?)),
            Body::Until { allowed, target, from, to, negated } => {
                // Every path avoids something if no path does it.
                let paths: Paths<'_> = Paths { search, is_universal: is_universal != *negated, budget };
                let (allowed, target) = (self.satisfying(allowed)?, self.satisfying(target)?);
                let later: StateSet = match to {
                    Some(to) => paths.repeat(target.clone(), to - from, &allowed, &target)?,
                    None => paths.until(&allowed, &target),
                };
                let holding: StateSet = paths.repeat(later, *from, &allowed, &StateSet::with_capacity(target.len()))?;
                Ok(if *negated { complement(&holding) } else { holding })
            }
            _ => Err(Error::input("E and A take a path formula")),
        }
    }
}

impl Paths<'_> {
    fn next(&self, set: &StateSet) -> StateSet {
        state_set(set.len(), |state| {
            let mut successors = self.search.graph.choices(state).flat_map(|choice| self.search.successors(choice));
            if self.is_universal { successors.all(|next| set[next]) } else { successors.any(|next| set[next]) }
        })
    }

    fn until(&self, allowed: &StateSet, target: &StateSet) -> StateSet {
        if !self.is_universal {
            return self.search.attract(target, allowed, Quantifier::SomeChoice, |_| true);
        }
        let none_certain: Vec<bool> = vec![false; self.search.positive.len()];
        self.search.attract_regardless(target, allowed, Quantifier::EveryChoice, &none_certain, |_| true, |_| false)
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
