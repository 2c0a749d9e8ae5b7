//! CTL's `E [a U b]` and `A [a U b]`, which ask only which transitions have positive probability.
//!
//! The satisfying states are the least fixed point of `S = b ∪ (a ∩ pre(S))`, where `pre(S)` are
//! the states with some successor in `S` (for `E`) or with all successors in `S` (for `A`). A bound
//! on the steps ends the iteration early. See Baier and Katoen, *Principles of Model Checking*, on
//! CTL.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{Budget, StateSet};
use parasyn_verifier::Result;
use parasyn_verifier::question::operators::{Quantified, Until};

use super::at_valuation::AtValuation;
use super::state_values::StateValues;

/// The states that satisfy `operator`.
pub fn values(operator: &Quantified, at: &AtValuation<'_>) -> Result<StateValues> {
    let Until {
        allowed,
        target,
        from,
        to,
        negated,
        ..
    } = &operator.path;
    let positive: Vec<bool> = at.instance.positive();

    // `A [!φ]` is `!E [φ]` and the other way round, so a negation swaps the quantifier.
    let fixed_point = FixedPoint {
        positive_graph: PositiveGraph {
            graph: &at.model.graph,
            positive: &positive,
        },
        is_universal: operator.is_universal != *negated,
        allowed,
        budget: at.request.budget,
    };

    // The target counts only from step `from` to step `to`, where `from <= to`. Going
    // backwards, first find the states that satisfy the until within `to - from` steps. Then go
    // back `from` more steps, in which a run must stay in `allowed`. `X b` is the until with
    // `from = to = 1` that allows all states.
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

/// The equation `S = target ∪ (allowed ∩ pre(S))` on one graph.
struct FixedPoint<'a> {
    /// The model's graph, without the transitions whose probability is 0.
    positive_graph: PositiveGraph<'a>,
    /// Whether `pre` asks for all successors, or for some.
    is_universal: bool,
    allowed: &'a StateSet,
    budget: &'a Budget,
}

impl FixedPoint<'_> {
    /// `pre(set)`. The choices of an mdp count like any other branching.
    fn predecessors(&self, set: &StateSet) -> StateSet {
        StateSet::from_fn(set.capacity(), |state| {
            let choices = self.positive_graph.graph.choices(state);
            let mut successors = choices.flat_map(|choice| self.positive_graph.successors(choice));
            if self.is_universal {
                successors.all(|successor| set[successor])
            } else {
                successors.any(|successor| set[successor])
            }
        })
    }

    /// The least solution, by a backward search in which every choice may be used (`|_| true`).
    fn least(&self, target: &StateSet) -> StateSet {
        if !self.is_universal {
            return self.positive_graph.attract(
                target,
                self.allowed,
                Quantifier::SomeChoice,
                |_| true,
            );
        }

        // For `A`, a state joins the set once all transitions of all its choices lead into the set.
        // `attract` is too weak for that, since it counts a choice as soon as one transition does.
        // `attract_uncertain` counts a choice if a transition that is marked as certain leads into
        // the set, or if all its transitions do. So no transition is marked. Its last argument
        // (`|_| false`) says that no choice counts unconditionally.
        let none_certain: Vec<bool> = vec![false; self.positive_graph.positive.len()];
        self.positive_graph.attract_uncertain(
            target,
            self.allowed,
            Quantifier::EveryChoice,
            &none_certain,
            |_| true,
            |_| false,
        )
    }

    /// Replaces `set` by `target ∪ (allowed ∩ pre(set))`, `count` times or until it stops changing.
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
