//! The scheduler variables of Section 3 of Cubuktepe et al. (TACAS 2017): the probabilities of the
//! choices become parameters of the induced chain, and the search for a valuation does the rest.
//!
//! A state with the permitted choices `α₁, …, αₙ` gets the parameters `x₁, …, xₙ₋₁`. Here `xᵢ` is
//! the probability of `αᵢ`, given that no earlier choice is taken:
//!
//! ```text
//! σ(s, αᵢ) = xᵢ · (1 - x₁) ⋯ (1 - xᵢ₋₁),      with xₙ = 1.
//! ```
//!
//! Any values in `[0, 1]` then give a distribution, so the paper's equation (8) needs no
//! constraint.
//!
//! A choice is *permitted* unless graph analysis shows that it makes an expected reward infinite
//! that must be small. Every state has at least one permitted choice.

use std::collections::BTreeMap;

use parasyn_model::{FunctionId, FunctionTable, Graph, Interval, Rational, StateId, Stop};
use parasyn_problem::Problem;
use parasyn_problem::reduction::scheduler::InducedChain;

use super::choice_weights::{ChoiceWeights, scheduler_on_reachable_states};
use super::permitted::PermittedChoices;
use crate::context::{Acceptor, Candidate, SearchContext, SearchOutcome};
use crate::valuation::{self, SchedulerAxes};

/// A descent leaves a parameter at exactly 0 or 1 where it is, since moving it would change the
/// graph of the chain. So each hint is also tried with every `xᵢ` at least this far from both.
const INTERIOR_MARGIN: f64 = 0.02;
/// An interior-point method leaves a probability that should be 0 or 1 up to this far from it.
const SOLVER_RESIDUE: f64 = 1e-8;
/// The start value of `xᵢ` if a hint has no weights for its state, or gives none to `αᵢ, …, αₙ`.
const UNDECIDED: f64 = 0.5;

/// A valuation and a scheduler from which to start.
pub struct Hint {
    /// A value for each parameter of the model.
    pub valuation: Vec<f64>,
    /// The scheduler.
    pub scheduler: ChoiceWeights,
}

/// The parameters of one state.
struct StateParameters {
    /// The permitted choices `α₁, …, αₙ`, by their positions among the choices of the state.
    positions: Vec<usize>,
    /// The index of `x₁`. The other parameters follow it.
    first_parameter: usize,
}

/// A problem in which the scheduler has become parameters.
struct ParametricScheduler<'a> {
    original: &'a Problem,
    /// The problem on the induced chain. The scheduler's parameters follow the original ones.
    chain_problem: Problem,
    /// The parameters of each reachable state that has several choices.
    by_state: BTreeMap<StateId, StateParameters>,
}

/// Searches over the valuation and the scheduler's probabilities together, first from the `hints`.
/// Candidates are offered to `judge` until it accepts one.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    hints: &[Hint],
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let parametric = ParametricScheduler::new(problem);
    let mut axes = SchedulerAxes {
        count: parametric.chain_problem.model.parameters.len() - problem.model.parameters.len(),
        starts: Vec::new(),
    };
    for hint in hints {
        axes.starts.push(parametric.start(hint, without_residue));
        axes.starts.push(parametric.start(hint, |value| {
            value.clamp(INTERIOR_MARGIN, 1.0 - INTERIOR_MARGIN)
        }));
    }
    tracing::debug!(
        scheduler_parameters = axes.count,
        hints = hints.len(),
        "searching over the scheduler's probabilities"
    );

    let mut outcome: SearchOutcome = valuation::search(
        &parametric.chain_problem,
        context,
        &axes,
        &mut |valuation| judge(&parametric.candidate(valuation)),
    )?;
    outcome.closest = outcome
        .closest
        .map(|closest| parametric.candidate(&closest.valuation));
    Ok(outcome)
}

/// Rounds a probability that is very near 0 or 1, so that a start keeps the support of its hint.
fn without_residue(probability: f64) -> f64 {
    if (SOLVER_RESIDUE..1.0 - SOLVER_RESIDUE).contains(&probability) {
        probability
    } else {
        probability.round()
    }
}

impl<'a> ParametricScheduler<'a> {
    fn new(original: &'a Problem) -> ParametricScheduler<'a> {
        let permitted = PermittedChoices::new(original);
        let mut by_state = BTreeMap::<StateId, StateParameters>::new();
        let mut parameter_count: usize = original.model.parameters.len();
        // The chain is built state by state. For each state, the inner closure numbers its
        // parameters, and fills `picked` with the probabilities of its choices.
        let (mut chain_problem, _) = original.on_chain(|graph, table| {
            InducedChain::new(graph, table, |state, table, picked| {
                let parameters = StateParameters {
                    positions: permitted.positions(graph, state),
                    first_parameter: parameter_count,
                };
                parameters.push_functions(table, picked);
                parameter_count += parameters.count();
                if graph.choices(state).len() > 1 {
                    by_state.insert(state, parameters);
                }
            })
        });
        // The chain's functions already refer to the new parameters, which are declared only now.
        while chain_problem.model.parameters.len() < parameter_count {
            chain_problem.add_parameter(Interval::new(Rational::ZERO, Rational::ONE));
        }
        ParametricScheduler {
            original,
            chain_problem,
            by_state,
        }
    }

    /// The point of the chain's problem for a hint, with `adjust` applied to each `xᵢ` of a state
    /// for which the hint has weights. The weights of choices that are not permitted are ignored.
    fn start(&self, hint: &Hint, adjust: impl Fn(f64) -> f64) -> Vec<f64> {
        let mut point: Vec<f64> = hint.valuation.clone();
        point.resize(self.chain_problem.model.parameters.len(), UNDECIDED);
        for (&state, parameters) in &self.by_state {
            let Some(weights) = hint.scheduler.of_state(state) else {
                continue;
            };
            for offset in 0..parameters.count() {
                // `xᵢ = σ(s, αᵢ) / (σ(s, αᵢ) + ⋯ + σ(s, αₙ))`.
                let remaining: f64 = parameters.positions[offset..]
                    .iter()
                    .map(|&position| weights[position])
                    .sum();
                let value: f64 = if remaining > 0.0 {
                    weights[parameters.positions[offset]] / remaining
                } else {
                    UNDECIDED
                };
                point[parameters.first_parameter + offset] = adjust(value);
            }
        }
        point
    }

    /// Splits a valuation of the chain's problem into one of the original problem and a scheduler.
    fn candidate(&self, valuation: &[Rational]) -> Candidate {
        let graph: &Graph = &self.original.model.graph;
        let scheduler =
            scheduler_on_reachable_states(graph, |state| match self.by_state.get(&state) {
                Some(parameters) => parameters.probabilities(graph.choices(state).len(), valuation),
                // An empty list stands for the state's first choice.
                None => Vec::new(),
            });
        Candidate {
            valuation: valuation[..self.original.model.parameters.len()].to_vec(),
            scheduler: Some(scheduler),
        }
    }
}

impl StateParameters {
    /// The number of parameters, `n - 1`.
    fn count(&self) -> usize {
        self.positions.len() - 1
    }

    /// Appends the position of each permitted choice to `picked`, with `σ(s, αᵢ)` as a function.
    fn push_functions(&self, table: &mut FunctionTable, picked: &mut Vec<(usize, FunctionId)>) {
        let mut remaining = FunctionId::ONE;
        for offset in 0..self.count() {
            let taken: FunctionId = table.parameter(self.first_parameter + offset);
            let not_taken: FunctionId = table.subtract(FunctionId::ONE, taken);
            picked.push((self.positions[offset], table.multiply(remaining, taken)));
            remaining = table.multiply(remaining, not_taken);
        }
        picked.push((self.positions[self.count()], remaining));
    }

    /// `σ(s, ·)` at a valuation, for all `choice_count` choices of the state.
    fn probabilities(&self, choice_count: usize, valuation: &[Rational]) -> Vec<Rational> {
        let mut probabilities: Vec<Rational> = vec![Rational::ZERO; choice_count];
        let mut remaining = Rational::ONE;
        for offset in 0..self.count() {
            let probability: Rational = &remaining * &valuation[self.first_parameter + offset];
            remaining -= &probability;
            probabilities[self.positions[offset]] = probability;
        }
        probabilities[self.positions[self.count()]] = remaining;
        probabilities
    }
}

#[cfg(test)]
mod tests {
    use parasyn_model::number::ratio;

    use super::*;

    #[test]
    fn conditional_probabilities_give_a_distribution_over_the_permitted_choices() {
        let parameters = StateParameters {
            positions: vec![0, 2, 3],
            first_parameter: 1,
        };
        let valuation = [Rational::ZERO, ratio(1, 4), ratio(1, 3)];
        assert_eq!(
            parameters.probabilities(4, &valuation),
            [ratio(1, 4), Rational::ZERO, ratio(1, 4), ratio(1, 2)]
        );
    }
}
