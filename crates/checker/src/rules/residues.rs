//! The values of a Markov chain modulo a prime, for testing a closed form.
//!
//! Runs surely leave the open states, so their equations have one solution, which is the value. The same holds of the
//! residues, unless the prime happens to divide the determinant. No verdict rests on this rule.

use parasyn_model::{Field, Residue};
use parasyn_problem::{Qualitative, Query, StateClass};

/// Whether `candidate` gives each state that counts for the initial ones its value. `weight` takes a function's index.
pub fn solves_modulo_a_prime(
    query: &Query,
    qualitative: &Qualitative,
    weight: impl Fn(usize) -> Residue,
    candidate: impl Fn(usize) -> Option<Residue>,
) -> bool {
    let graph = &query.graph;
    let mut waiting: Vec<usize> = graph
        .initial()
        .iter()
        .map(|&state| state as usize)
        .collect();
    let mut seen: Vec<bool> = vec![false; graph.state_count()];
    while let Some(state) = waiting.pop() {
        if std::mem::replace(&mut seen[state], true) {
            continue;
        }
        let wanted: Option<Residue> = match qualitative.status[state] {
            StateClass::Zero => Some(Residue::zero()),
            StateClass::One => Some(Residue::one()),
            StateClass::Infinite => None,
            StateClass::Maybe => {
                let row = graph
                    .row(state)
                    .filter(|entry| qualitative.positive[entry.1.index()]);
                waiting.extend(row.clone().map(|entry| entry.0));
                let terms = row.map(|(next, function)| {
                    Some(weight(function.index()).times(&candidate(next)?))
                });
                let Some(terms) = terms.collect::<Option<Vec<Residue>>>() else {
                    return false;
                };
                Some(
                    terms
                        .iter()
                        .fold(weight(query.reward(state).index()), |sum, term| {
                            sum.plus(term)
                        }),
                )
            }
        };
        if candidate(state) != wanted {
            return false;
        }
    }
    graph.is_deterministic()
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use parasyn_model::number::ratio;
    use parasyn_model::{Direction, FunctionId, FunctionTable, GraphBuilder, state_set};
    use parasyn_problem::Measure;

    use super::*;

    #[test]
    fn only_the_expected_number_of_throws_is_accepted() {
        let mut table = FunctionTable::default();
        let [hit, miss] = [1, 5].map(|sixths| table.constant(ratio(sixths, 6)));
        let mut builder = GraphBuilder::default();
        for row in [vec![(0, miss), (1, hit)], vec![(1, FunctionId::ONE)]] {
            builder.push_distinct(row);
            builder.end_state();
        }
        let measure = Measure::RewardUntil {
            rewards: Arc::new(vec![FunctionId::ONE; 2]),
            target: state_set(2, |state| state == 1),
        };
        let query = Query::new(
            &Arc::new(builder.finish(vec![0])),
            measure,
            Direction::Maximize,
        );
        let qualitative = Qualitative::new(&query, table.generically_positive());
        let weight = |index: usize| {
            Residue::from_rational(table.as_constant(FunctionId(index as u32)).unwrap())
        };
        let accepts = |values: [u64; 2]| {
            solves_modulo_a_prime(&query, &qualitative, weight, |state| {
                Some(Residue::new(values[state]))
            })
        };
        assert!(accepts([6, 0]) && !accepts([5, 0]) && !accepts([7, 1]));
    }
}
