//! The values of a Markov chain modulo a prime, for testing a closed form. No verdict rests on this
//! rule.
//!
//! **Claim.** Some residues are those of the chain's values at one valuation.
//!
//! **Data.** A residue for each initial state and each successor of a maybe state that is reached,
//! or none where the value is infinite. The test does not go on beyond a state whose value graph
//! analysis fixes.
//!
//! **Test.** They agree with graph analysis, and satisfy `v = r + P v` in the maybe states, modulo
//! the prime.
//!
//! **Soundness.** Runs almost surely leave the maybe states, so those equations have one solution,
//! which is the value. The same holds of the residues, unless the prime happens to divide the
//! determinant.
//!
//! A *closed form* is the value as a rational function of the parameters. The *maybe states* are
//! those whose value graph analysis does not fix at 0, 1 or infinity.

use parasyn_model::{Graph, StateId};
use parasyn_numerics::{Field, Qualitative, Residue, StateClass};
use parasyn_problem::Query;

/// Whether the query is about a Markov chain, and the candidate residues pass the test.
///
/// `qualitative` is the graph analysis at the valuation. `weight_of` takes the index of a function
/// (a probability or a reward) to the residue of its value there. `candidate_of` takes a state to
/// its residue, or to `None` for infinity.
pub fn solves_modulo_a_prime(
    query: &Query,
    qualitative: &Qualitative,
    weight_of: impl Fn(usize) -> Residue,
    candidate_of: impl Fn(StateId) -> Option<Residue>,
) -> bool {
    let graph: &Graph = &query.graph;
    if !graph.is_deterministic() {
        return false;
    }

    let mut stack: Vec<StateId> = graph.initial().to_vec();
    let mut is_seen: Vec<bool> = vec![false; graph.state_count()];
    while let Some(state) = stack.pop() {
        if is_seen[state] {
            continue;
        }
        is_seen[state] = true;

        let expected: Option<Residue> = match qualitative.classes[state] {
            StateClass::Zero => Some(Residue::zero()),
            StateClass::One => Some(Residue::one()),
            StateClass::Infinite => None,
            StateClass::Maybe => {
                // In a Markov chain, a state's only choice has the state's number.
                let mut step: Residue = weight_of(query.reward(state.only_choice()).index());
                for (successor, function) in graph.row(state.only_choice()) {
                    // This transition has the probability 0, so its successor needs no residue.
                    if !qualitative.positive[function.index()] {
                        continue;
                    }
                    // A maybe state has a finite value, so none of its successors can have an
                    // infinite one.
                    let Some(value) = candidate_of(successor) else {
                        return false;
                    };
                    step = step.plus(&weight_of(function.index()).times(&value));
                    stack.push(successor);
                }
                Some(step)
            }
        };
        if candidate_of(state) != expected {
            return false;
        }
    }
    true
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parasyn_model::number::ratio;
    use parasyn_model::{Direction, FunctionId, FunctionTable, GraphBuilder, StateSet};
    use parasyn_problem::Measure;

    use super::*;

    #[test]
    fn only_the_expected_number_of_throws_is_accepted() {
        let mut table = FunctionTable::default();
        let [hit, miss] = [1, 5].map(|sixths| table.constant(ratio(sixths, 6)));
        let mut builder = GraphBuilder::default();
        for row in [
            vec![(StateId(0), miss), (StateId(1), hit)],
            vec![(StateId(1), FunctionId::ONE)],
        ] {
            builder.push_distinct(row);
            builder.end_state();
        }
        let measure = Measure::RewardUntil {
            rewards: Arc::new(vec![FunctionId::ONE; 2]),
            target: StateSet::from_fn(2, |state| state == StateId(1)),
        };
        let query = Query::new(
            &Arc::new(builder.finish(vec![StateId(0)])),
            measure,
            Direction::Maximize,
        );
        let qualitative = Qualitative::new(&query, table.generically_positive());
        let weight = |index: usize| {
            Residue::from_rational(table.as_constant(FunctionId(index as u32)).unwrap())
        };
        let accepts = |values: [u64; 2]| {
            solves_modulo_a_prime(&query, &qualitative, weight, |state| {
                Some(Residue::new(values[state.index()]))
            })
        };
        assert!(accepts([6, 0]) && !accepts([5, 0]) && !accepts([7, 1]));
    }
}
