//! CTL's `E [a U b]` and `A [a U b]`, which ask only which transitions have positive probability.
//!
//! The satisfying states are the least fixed point of `S = b ∪ (a ∩ pre(S))`, where `pre(S)` are
//! the states with some successor in `S` (for `E`) or with all successors in `S` (for `A`). A bound
//! on the steps ends the iteration early. See Baier and Katoen, *Principles of Model Checking*, on
//! CTL.

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{Budget, FunctionId, Graph, Model, Rational, Side, StateSet};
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
    let with_intervals: Option<Graph> = possible_transitions(at)?;

    // `A [!φ]` is `!E [φ]` and the other way round, so a negation swaps the quantifier.
    let fixed_point = FixedPoint {
        positive_graph: PositiveGraph {
            graph: with_intervals.as_ref().unwrap_or(&at.model.graph),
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

/// For an interval model: its graph with 1 for each transition that nature can take, and 0 for the
/// others. An interval from 0 can be used if its upper end is positive, and its row has free mass.
fn possible_transitions(at: &AtValuation<'_>) -> Result<Option<Graph>> {
    let Model {
        graph,
        functions: table,
        ..
    } = at.model;
    if !table.has_intervals() {
        return Ok(None);
    }

    // The sum of irrational ends could not be compared with 1.
    let ends = graph
        .functions()
        .iter()
        .flat_map(|&each| Side::BOTH.map(|side| table.end(each, side)));
    at.instance
        .require_rational(&table.distinct(&ends.collect::<Vec<_>>()))?;

    let mut is_possible = Vec::<bool>::with_capacity(graph.transition_count());
    let values: Vec<Rational> = at.instance.rationals();
    let end = |probability: FunctionId, side: Side| &values[table.end(probability, side).index()];
    for choice in graph.all_choices() {
        let row: &[FunctionId] = &graph.functions()[graph.transitions_of(choice)];
        let least_sum = row
            .iter()
            .fold(Rational::ZERO, |sum, &each| sum + end(each, Side::Lower));
        let side: Side = if least_sum < Rational::ONE {
            Side::Upper
        } else {
            Side::Lower
        };
        is_possible.extend(row.iter().map(|&each| !end(each, side).is_zero()));
    }
    Ok(Some(graph.with_functions(|transition, _| {
        FunctionId(is_possible[transition].into())
    })))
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
