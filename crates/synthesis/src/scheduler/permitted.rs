//! The graph analysis that precedes the programs of Cubuktepe et al. (TACAS 2017): which choices
//! may a scheduler take at all?
//!
//! An expected reward until a target is infinite if the target may be missed. So where such a
//! reward must be small, a choice after which no scheduler reaches the target almost surely is
//! forbidden.

use parasyn_model::{ChoiceId, Graph, IdRange, Side, StateId};
use parasyn_numerics::Qualitative;
use parasyn_problem::{Measure, Problem, SchedulerScope};

/// The choices that graph analysis does not forbid. A scheduler that keeps to them may still make a
/// reward infinite, for example by staying in a cycle.
pub struct PermittedChoices {
    /// Indexed by choice.
    is_forbidden: Vec<bool>,
}

impl PermittedChoices {
    /// Analyses each expected reward that depends on the scheduler which is sought.
    pub fn new(problem: &Problem) -> PermittedChoices {
        let graph: &Graph = &problem.model.graph;
        // A search stays inside the region, where every parametric probability is positive.
        let is_positive: Vec<bool> = problem.model.functions.generically_positive();
        let mut is_forbidden: Vec<bool> = vec![false; graph.choice_count()];
        for (quantity, bad_side) in problem.quantities().zip(problem.bad_sides()) {
            let Some(query) = quantity.query() else {
                continue;
            };
            let Measure::RewardUntil { target, .. } = &query.measure else {
                continue;
            };
            // An infinite reward does no harm where small values are the bad ones. A query with its
            // own scheduler does not restrict the one that is sought.
            if bad_side == Side::Lower || query.scheduler == SchedulerScope::Own {
                continue;
            }

            // The query minimises the reward, so a choice is usable if no successor has an infinite
            // least reward. Nothing is forbidden in the target, or in a state that is reachable
            // from it. A run may come to such a state after it has visited the target, and any
            // choice is then harmless.
            let qualitative = Qualitative::new(query, is_positive.clone());
            let may_follow_target = qualitative
                .positive_graph(query)
                .reachable(target.members());
            for state in graph.states().filter(|&state| !may_follow_target[state]) {
                for choice in graph.choices(state) {
                    is_forbidden[choice] |= !qualitative.is_usable(query, choice);
                }
            }
        }
        PermittedChoices { is_forbidden }
    }

    /// The permitted choices of a state, by their positions among its choices. If none is
    /// permitted, the result is the first choice, since a scheduler must take one.
    pub fn positions(&self, graph: &Graph, state: StateId) -> Vec<usize> {
        let choices: IdRange<ChoiceId> = graph.choices(state);
        let mut positions: Vec<usize> = (0..choices.len())
            .filter(|&position| !self.is_forbidden[choices.at(position)])
            .collect();
        if positions.is_empty() {
            positions.push(0);
        }
        positions
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::fork_problem;

    #[test]
    fn only_an_upper_bound_on_a_reward_forbids_missing_its_target() {
        for (bound, expected) in [
            ("R<=5 [F s=2]", vec![1]),
            ("R>=5 [F s=2]", vec![0, 1]),
            ("P>=1 [F s=2]", vec![0, 1]),
        ] {
            let problem = fork_problem(bound);
            assert_eq!(
                PermittedChoices::new(&problem).positions(&problem.model.graph, StateId(0)),
                expected,
                "{bound}"
            );
        }
    }
}
