//! A memoryless randomised scheduler in floating point, and its rounding to an exact one.
//!
//! The *position* of a choice is its index among the choices of its state.

use std::collections::BTreeMap;

use parasyn_model::number::ratio;
use parasyn_model::{ChoiceId, Graph, IdRange, Rational, StateId};
use parasyn_problem::Scheduler;
use parasyn_problem::reduction::scheduler::StateDecision;

/// The decimal places of a scheduler that need not be optimal.
const ROUGH_PLACES: u32 = 6;

/// For some states, a weight for each choice. The scheduler takes the choices in proportion to
/// their weights. It takes the first choice in a state that has no list of weights, and the last
/// where the list has only zeros.
#[derive(Clone, Debug, Default)]
pub struct ChoiceWeights {
    by_state: BTreeMap<StateId, Vec<f64>>,
}

impl ChoiceWeights {
    /// The weights of a state by position, if it has any.
    pub fn of_state(&self, state: StateId) -> Option<&[f64]> {
        self.by_state.get(&state).map(Vec::as_slice)
    }

    /// The weights of a state by position. If it had none, they start at 0.
    pub fn of_state_mut(&mut self, graph: &Graph, state: StateId) -> &mut [f64] {
        self.by_state
            .entry(state)
            .or_insert_with(|| vec![0.0; graph.choices(state).len()])
    }

    /// The scheduler whose probabilities are decimals with this many places.
    pub fn rounded(&self, graph: &Graph, places: u32) -> Scheduler {
        scheduler_on_reachable_states(graph, |state| match self.of_state(state) {
            Some(weights) => rounded_distribution(weights, places),
            // An empty list stands for the first choice.
            None => Vec::new(),
        })
    }

    /// A rounding for when the last digits do not matter.
    pub fn roughly_rounded(&self, graph: &Graph) -> Scheduler {
        self.rounded(graph, ROUGH_PLACES)
    }
}

/// Decimals with this many places that are about proportional to the weights, and sum to exactly 1.
/// There must be at least one weight, and none may be negative. If all are 0, the last choice gets
/// probability 1.
fn rounded_distribution(weights: &[f64], places: u32) -> Vec<Rational> {
    debug_assert!(places <= 18, "the numerators must fit an i64");
    let denominator: u64 = 10u64.pow(places);
    let total: f64 = weights.iter().sum::<f64>().max(f64::MIN_POSITIVE);
    let mut numerators: Vec<u64> = weights
        .iter()
        .map(|weight| (weight / total * denominator as f64).round() as u64)
        .collect();

    // The likeliest choice gets 1 minus the sum of the others, which absorbs the rounding errors.
    // If the others were rounded up to a sum of 1 or more, it gets probability 1 and they get 0.
    let likeliest: usize = (0..weights.len())
        .max_by(|&one, &other| weights[one].total_cmp(&weights[other]))
        .unwrap_or(0);
    numerators[likeliest] = 0;
    if numerators.iter().sum::<u64>() >= denominator {
        numerators.fill(0);
    }
    numerators[likeliest] = denominator - numerators.iter().sum::<u64>();

    numerators
        .into_iter()
        .map(|numerator| ratio(numerator as i64, denominator))
        .collect()
}

/// The scheduler with a decision for just those states that it reaches and that have several
/// choices. `probabilities` gives the distribution of a state by position. An empty list stands for
/// taking the first choice with probability 1.
pub fn scheduler_on_reachable_states(
    graph: &Graph,
    probabilities: impl Fn(StateId) -> Vec<Rational>,
) -> Scheduler {
    let mut is_seen: Vec<bool> = vec![false; graph.state_count()];
    let mut stack: Vec<StateId> = graph.initial().to_vec();
    let mut decisions = Vec::<StateDecision>::new();
    while let Some(state) = stack.pop() {
        if is_seen[state] {
            continue;
        }
        is_seen[state] = true;

        let available: IdRange<ChoiceId> = graph.choices(state);
        if available.len() == 1 {
            stack.extend(successors(graph, available.start));
            continue;
        }
        let mut choices: Vec<(u32, Rational)> = (0..).zip(probabilities(state)).collect();
        choices.retain(|(_, probability)| !probability.is_zero());
        if choices.is_empty() {
            choices.push((0, Rational::ONE));
        }
        for &(position, _) in &choices {
            stack.extend(successors(graph, available.at(position as usize)));
        }
        decisions.push(StateDecision { state, choices });
    }
    decisions.sort_unstable_by_key(|decision| decision.state);
    Scheduler { decisions }
}

fn successors(graph: &Graph, choice: ChoiceId) -> impl Iterator<Item = StateId> {
    graph.row(choice).map(|(successor, _)| successor)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_rounded_distribution_sums_to_one() {
        assert_eq!(
            rounded_distribution(&[2.0, 2.1, 2.0], 1),
            [ratio(3, 10), ratio(4, 10), ratio(3, 10)]
        );
        for weights in [vec![0.0, 0.0], vec![1.0; 15]] {
            let sum = rounded_distribution(&weights, 1)
                .into_iter()
                .fold(Rational::ZERO, |sum, part| sum + part);
            assert_eq!(sum, Rational::ONE);
        }
    }
}
