//! Proposes a bisimulation, by partition refinement with hashed signatures.
//!
//! Two states are bisimilar if they have the same label, and their choices have the same rewards
//! and the same probability of entering each class. A state's *label* says for each query whether
//! the state is a target, cannot reach one, or is still undecided. The *signature* of a state is a
//! hash of all this, in which each class is represented by its own signature. A collision could
//! merge states that differ, so `checked_quotient` checks the result.
//!
//! SCCs are taken successors first. A state on no cycle gets its final signature at once. The
//! states of a cyclic SCC are refined in rounds, until a round splits no class.

use std::hash::BuildHasher;
use std::ops::Range;

use parasyn_model::graph::components_of;
use parasyn_model::{Graph, StateId};
use parasyn_numerics::reduction::quotient::{StateLabel, rewards_and_rates, state_labels};
use parasyn_problem::Problem;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::modular::{combine, function_hashes, residue};
use crate::settings::bisimulation::{
    LEAST_ACYCLIC_SAVING, LEAST_SAVING, MAX_ROUNDS, ROUNDS_PER_TEST,
};

/// The class of each state, numbered by first occurrence. Refinement may visit `max_work`
/// transitions in all. The states of an SCC that needs more work than remains, or more than
/// [`MAX_ROUNDS`] rounds, are not merged. So the bisimulation need not be the coarsest.
///
/// `None` if the quotient would save little, if `max_work` does not allow [`ROUNDS_PER_TEST`]
/// rounds over the whole model, or if the problem seeks a scheduler, which would not carry over
/// from a quotient.
pub fn bisimulation_classes(problem: &Problem, max_work: usize) -> Option<Vec<StateId>> {
    let graph: &Graph = &problem.model.graph;
    if problem.seeks_scheduler() || max_work < ROUNDS_PER_TEST * graph.transition_count() {
        return None;
    }

    // A state is *settled* if its label decides every query. Its transitions then do not matter,
    // and its label is its signature.
    let state_count: usize = graph.state_count();
    let state_labels: Vec<Vec<StateLabel>> = state_labels(problem);
    let is_unsettled: Vec<bool> = graph
        .states()
        .map(|state| {
            state_labels
                .iter()
                .any(|query| matches!(query[state], StateLabel::Maybe(_)))
        })
        .collect();

    let mut refiner = Refiner::new(problem, &state_labels, max_work);
    components_of(
        state_count,
        graph.states().filter(|&state| is_unsettled[state]),
        |state| transitions_of(graph, state),
        |transition| Some(graph.targets()[transition]).filter(|&successor| is_unsettled[successor]),
        |states| refiner.add_scc(states),
    );

    let classes: Vec<StateId> = numbered(&refiner.signatures);
    let class_count: usize = classes.iter().max().map_or(0, |&last| last.index() + 1);
    // The quotient must be smaller by the factor `least_saving`. That is higher if few states lie
    // on cycles, since the solvers merge most of the other states by themselves. "Few" means less
    // than one state in `LEAST_ACYCLIC_SAVING`.
    let has_few_cycles: bool = refiner.states_on_cycles * LEAST_ACYCLIC_SAVING < state_count;
    let least_saving: usize = if has_few_cycles {
        LEAST_ACYCLIC_SAVING
    } else {
        LEAST_SAVING
    };
    let is_worthwhile: bool = class_count * least_saving <= state_count;
    tracing::debug!(
        state_count,
        class_count,
        is_worthwhile,
        "looked for a bisimulation"
    );
    is_worthwhile.then_some(classes)
}

/// The signatures so far.
struct Refiner<'a> {
    graph: &'a Graph,
    /// For each state, a hash of its labels for all queries.
    labels: Vec<u64>,
    /// For each choice, a hash of its rewards.
    reward_hashes: Vec<u64>,
    /// For each function, a hash below 2⁶¹ with `hash(f + g) = hash(f) + hash(g)` modulo a prime.
    function_hashes: Vec<u64>,
    /// One for each state. It is the label until the state's SCC is added.
    signatures: Vec<u64>,
    /// A state on no cycle may be bisimilar to a state `s` on a cycle, although their signatures
    /// are computed differently. For each such `s` so far, this maps [`Refiner::acyclic_signature`]
    /// of `s` to the real signature of `s`, which a state on no cycle then adopts.
    cyclic_signatures: FxHashMap<u64, u64>,
    states_on_cycles: usize,
    /// The visits to transitions that refinement may still make.
    remaining_work: usize,
}

impl<'a> Refiner<'a> {
    /// `state_labels` has, for each query, the label of each state.
    fn new(problem: &'a Problem, state_labels: &[Vec<StateLabel>], max_work: usize) -> Refiner<'a> {
        let graph: &Graph = &problem.model.graph;
        let labels: Vec<u64> = graph
            .states()
            .map(|state| {
                state_labels
                    .iter()
                    .map(|query| FxBuildHasher.hash_one(query[state]))
                    .fold(0, combine)
            })
            .collect();
        let reward_hashes: Vec<u64> = graph
            .all_choices()
            .map(|choice| {
                rewards_and_rates(problem, choice)
                    .map(|reward| u64::from(reward.0))
                    .fold(0, combine)
            })
            .collect();
        Refiner {
            graph,
            signatures: labels.clone(),
            labels,
            reward_hashes,
            function_hashes: function_hashes(&problem.model.functions),
            cyclic_signatures: FxHashMap::default(),
            states_on_cycles: 0,
            remaining_work: max_work,
        }
    }

    /// Gives the states of one SCC their final signatures. Their successors outside the SCC must
    /// have final signatures already.
    fn add_scc(&mut self, states: &[StateId]) {
        if let [state] = *states
            && !self.graph.targets()[transitions_of(self.graph, state)].contains(&state)
        {
            let signature: u64 = self.acyclic_signature(state);
            self.signatures[state] = self
                .cyclic_signatures
                .get(&signature)
                .copied()
                .unwrap_or(signature);
            return;
        }

        self.states_on_cycles += states.len();
        match self.refine(states) {
            Some(distinct) => self.finish_cyclic(states, &distinct),
            None => {
                // Refinement was given up, so each state gets a class of its own.
                for &state in states {
                    self.extend_signature(state, state.0.into());
                }
            }
        }
    }

    /// A hash of a state's choices, under the present signatures of their successors.
    ///
    /// It is made of sums. So it depends neither on the order of choices or transitions, nor on how
    /// the probability of a class is spread over its states.
    #[inline]
    fn behaviour(&self, state: StateId) -> u64 {
        let mut of_choices: u64 = 0;
        for choice in self.graph.choices(state) {
            // A product of 48 bits of a signature and a hash of 61 bits has 109 bits. So 128 bits
            // have room to add up 2¹⁹ products. In a longer row the sum may wrap around, which at
            // worst separates bisimilar states.
            let mut distribution: u128 = 0;
            for (successor, function) in self.graph.row(choice) {
                let product: u128 = u128::from(self.signatures[successor] >> 16)
                    * u128::from(self.function_hashes[function.index()]);
                distribution = distribution.wrapping_add(product);
            }
            of_choices =
                of_choices.wrapping_add(combine(self.reward_hashes[choice], residue(distribution)));
        }
        of_choices
    }

    /// The signature that a state would get if it lay on no cycle.
    #[inline]
    fn acyclic_signature(&self, state: StateId) -> u64 {
        combine(self.labels[state], self.behaviour(state))
    }

    fn extend_signature(&mut self, state: StateId, word: u64) {
        self.signatures[state] = combine(self.signatures[state], word);
    }

    /// Refines an SCC until a round splits no class, and returns its distinct signatures. `None` if
    /// that takes too many rounds or too much work.
    fn refine(&mut self, states: &[StateId]) -> Option<FxHashSet<u64>> {
        let transition_count: usize = states
            .iter()
            .map(|&state| transitions_of(self.graph, state).len())
            .sum();
        // Counting the classes costs more than a round. So a *test* takes `ROUNDS_PER_TEST` rounds,
        // and compares the numbers of classes before and after the last of them. The SCC has a
        // cycle, so its work is not 0.
        let work_per_test: usize = ROUNDS_PER_TEST * transition_count;
        let max_tests: usize =
            (self.remaining_work / work_per_test).min(MAX_ROUNDS / ROUNDS_PER_TEST);
        let mut latest = Vec::<u64>::new();
        let mut distinct = FxHashSet::<u64>::default();

        for _ in 0..max_tests {
            self.remaining_work -= work_per_test;
            for _ in 1..ROUNDS_PER_TEST {
                self.take_round(states, &mut latest);
            }
            distinct.clear();
            distinct.extend(&latest);
            let count_before: usize = distinct.len();

            self.take_round(states, &mut latest);
            distinct.clear();
            distinct.extend(&latest);
            if distinct.len() == count_before {
                return Some(distinct);
            }
        }
        None
    }

    /// Extends each state's signature by its behaviour, and leaves the new signatures in `latest`
    /// too.
    fn take_round(&mut self, states: &[StateId], latest: &mut Vec<u64>) {
        latest.clear();
        latest.extend(
            states
                .iter()
                .map(|&state| combine(self.signatures[state], self.behaviour(state))),
        );
        for (&state, &signature) in states.iter().zip(latest.iter()) {
            self.signatures[state] = signature;
        }
    }

    /// Makes the signatures of a refined SCC comparable with those of all other states.
    fn finish_cyclic(&mut self, states: &[StateId], distinct: &FxHashSet<u64>) {
        // A signature reflects only the states within as many steps as there were rounds. Two SCCs
        // that differ only further away could share a signature. So each signature is combined with
        // the sum of all distinct signatures of its SCC.
        let of_scc: u64 = distinct.iter().copied().fold(0, u64::wrapping_add);
        for &state in states {
            self.extend_signature(state, of_scc);
        }

        for &state in states {
            let acyclic: u64 = self.acyclic_signature(state);
            self.cyclic_signatures
                .insert(acyclic, self.signatures[state]);
        }
    }
}

/// The transitions of all choices of a state.
#[inline]
fn transitions_of(graph: &Graph, state: StateId) -> Range<usize> {
    graph.transitions(graph.choices(state))
}

/// Replaces each signature by a number, in the order of their first occurrence.
fn numbered(signatures: &[u64]) -> Vec<StateId> {
    let mut numbers = FxHashMap::<u64, StateId>::default();
    let mut classes = Vec::<StateId>::with_capacity(signatures.len());
    for &signature in signatures {
        let next_number = StateId::new(numbers.len());
        classes.push(*numbers.entry(signature).or_insert(next_number));
    }
    classes
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::problem;

    use super::*;

    /// A ring of 20 states, each of which may end the run with the given chance of success.
    fn class_count(success: &str) -> Option<u32> {
        let model = format!(
            "dtmc const double p; module m s:[0..21];
            [] s<20 -> 1-p:(s'=mod(s+1,20)) + p*{success}:(s'=20) + p*(1-{success}):(s'=21);
            [] s>=20 -> true; endmodule"
        );
        let classes = bisimulation_classes(&problem(&model, "P>=0 [F s=20]", ""), usize::MAX)?;
        classes.into_iter().max().map(|last| last.0 + 1)
    }

    #[test]
    fn a_ring_is_folded_by_its_symmetry_and_not_without_one() {
        assert_eq!(class_count("(1/(2+mod(s,2)))"), Some(4));
        assert_eq!(class_count("(1/(2+s))"), None);
    }
}
