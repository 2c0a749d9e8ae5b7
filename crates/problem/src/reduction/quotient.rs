//! Bisimulation quotients. A search proposes which states are alike; this module checks that they are.

use std::sync::Arc;

use parasyn_model::function::merge_equal;
use parasyn_model::{FunctionId, FunctionTable, Graph, GraphBuilder, Rational};

use crate::{Problem, Quantity, Query};

/// What a choice does, seen through the classes: its rewards, and its transitions in order.
type Behaviour = (Vec<FunctionId>, Vec<(u32, FunctionId)>);

/// What a state means to a query. What comes after a state that has won or lost is nothing to it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Standing {
    Won,
    Lost,
    /// For a conditional probability: whether it meets the condition, and whether the target. After a delay: whether
    /// it is allowed, and whether it meets the target.
    Open([bool; 2]),
}

impl Problem {
    /// The problem on the classes, which has the same values at every valuation. `None` unless the
    /// classes are numbered by first occurrence, and the members of each have the same standings and,
    /// if one of those is open, the same choices up to order.
    pub fn quotient_by(&self, classes: &[u32]) -> Option<Problem> {
        let graph: &Graph = &self.model.graph;
        if classes.len() != graph.state_count() || self.find_scheduler {
            return None;
        }
        let mut problem: Problem = self.clone();
        let mut first_members: Vec<u32> = Vec::new();
        let mut known: Vec<Vec<Behaviour>> = Vec::new();
        let standings: Vec<Vec<Standing>> = self.standings();
        for (state, &class) in classes.iter().enumerate() {
            let is_open: bool = standings
                .iter()
                .any(|query| matches!(query[state], Standing::Open(_)));
            let own: Vec<Behaviour> = if is_open {
                self.behaviours(state, classes)
            } else {
                Vec::new()
            };
            if class as usize == known.len() {
                first_members.push(state as u32);
                known.push(own);
                continue;
            }
            let (first, table) = (known.get(class as usize)?, &mut problem.model.functions);
            let stands_alike: bool = standings
                .iter()
                .all(|query| query[state] == query[first_members[class as usize] as usize]);
            // Adding functions up is dear, and seldom needed.
            if !stands_alike || (*first != own && summed(first, table) != summed(&own, table)) {
                return None;
            }
        }
        let quotient: Arc<Graph> = Arc::new(quotient(
            graph,
            classes,
            &first_members,
            &mut problem.model.functions,
        ));
        let choices = || {
            first_members
                .iter()
                .flat_map(|&state| graph.choices(state as usize))
        };
        for quantity in problem.quantities_mut() {
            if let Quantity::Query(query) = quantity {
                *query = query.carried_to(&quotient, &first_members, |rewards| {
                    choices().map(|choice| rewards[choice]).collect()
                });
            }
        }
        problem.model.exit_rates = first_members
            .iter()
            .filter_map(|&state| self.model.exit_rates.get(state as usize).copied())
            .collect();
        problem.model.graph = quotient;
        Some(problem)
    }

    /// For each query, what each state means to it.
    pub fn standings(&self) -> Vec<Vec<Standing>> {
        let graph: &Graph = &self.model.graph;
        let standings = |query: &Query| -> Vec<Standing> {
            let (states, can_reach_target) = (
                0..graph.state_count(),
                query.can_reach_target(&self.model.functions),
            );
            let standing = |state: usize| match (
                &query.condition,
                query.target().is_some_and(|target| target[state]),
            ) {
                (Some(condition), is_target) => Standing::Open([condition[state], is_target]),
                (None, false) if !can_reach_target[state] => Standing::Lost,
                (None, is_target) if query.is_delayed() => {
                    Standing::Open([query.allows(state), is_target])
                }
                (None, true) => Standing::Won,
                (None, false) => Standing::Open([false; 2]),
            };
            states.map(standing).collect()
        };
        self.quantities()
            .filter_map(Quantity::query)
            .map(standings)
            .collect()
    }

    /// For each query, the reward and the exit rate of `choice`, if it has those.
    pub fn rewards_of(&self, choice: usize) -> impl Iterator<Item = FunctionId> {
        self.quantities()
            .filter_map(Quantity::query)
            .flat_map(Query::lists)
            .map(move |list| list[choice])
    }

    fn behaviours(&self, state: usize, classes: &[u32]) -> Vec<Behaviour> {
        let graph: &Graph = &self.model.graph;
        let behaviour = |choice: usize| {
            let mut transitions: Vec<(u32, FunctionId)> = graph
                .row(choice)
                .map(|(successor, function)| (classes[successor], function))
                .collect();
            transitions.sort_unstable();
            (self.rewards_of(choice).collect(), transitions)
        };
        let mut behaviours: Vec<Behaviour> = graph.choices(state).map(behaviour).collect();
        behaviours.sort_unstable();
        behaviours
    }
}

/// With one transition to each class.
fn summed(behaviours: &[Behaviour], table: &mut FunctionTable) -> Vec<Behaviour> {
    let mut summed: Vec<Behaviour> = behaviours.to_vec();
    for (_, transitions) in &mut summed {
        let classes = transitions.chunk_by(|first, second| first.0 == second.0);
        let total = |same: &[(u32, FunctionId)]| {
            (
                same[0].0,
                same.iter()
                    .fold(FunctionId::ZERO, |sum, next| table.add(sum, next.1)),
            )
        };
        *transitions = classes.map(total).collect();
    }
    summed.sort_unstable();
    summed
}

fn quotient(
    graph: &Graph,
    classes: &[u32],
    first_members: &[u32],
    table: &mut FunctionTable,
) -> Graph {
    let mut builder: GraphBuilder = GraphBuilder::default();
    for &state in first_members {
        for choice in graph.choices(state as usize) {
            let mut counts: Vec<((u32, FunctionId), u32)> = graph
                .row(choice)
                .map(|(successor, function)| ((classes[successor], function), 1))
                .collect();
            merge_equal(&mut counts, |kept, other| *kept += other);
            builder.push_distinct(
                counts
                    .chunk_by(|first, second| first.0.0 == second.0.0)
                    .map(|same| match same {
                        [((class, function), 1)] => (*class, *function),
                        _ => (
                            same[0].0.0,
                            table.linear(
                                Rational::ZERO,
                                same.iter()
                                    .map(|&((_, function), count)| (function, count.into())),
                            ),
                        ),
                    }),
            );
        }
        builder.end_state();
    }
    let mut initial: Vec<u32> = graph
        .initial()
        .iter()
        .map(|&state| classes[state as usize])
        .collect();
    initial.sort_unstable();
    initial.dedup();
    builder.finish(initial)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::Maximize;

    use super::*;
    use crate::testing::{assert_graph, first_query, members, model, problem, reach, reward_until};

    /// States 1 and 2 are bisimilar once the transitions of state 2 to the two targets are added.
    const CHAIN: &str = "1:p 2:1-p; 3:q 5:1-q; 3:1/2*q 4:1/2*q 5:1-q; 3:1; 0:1; 5:1";
    const CLASSES: [u32; 6] = [0, 1, 1, 2, 2, 3];

    fn reachability() -> Problem {
        let model = model(CHAIN);
        let query = reach(&model, &[3, 4], Maximize);
        problem(model, vec![query], "")
    }

    #[test]
    fn a_class_takes_the_transitions_of_its_first_member() {
        let quotient = reachability().quotient_by(&CLASSES).unwrap();
        assert_graph(
            &quotient.model.graph,
            &quotient.model.functions,
            "1:1; 2:q 3:1-q; 2:1; 3:1",
        );
        assert_eq!(members(first_query(&quotient).target().unwrap()), [2]);
    }

    #[test]
    fn states_that_differ_cannot_share_a_class() {
        let problem = reachability();
        assert!(problem.quotient_by(&[0, 0, 1, 2, 2, 3]).is_none());
        assert!(problem.quotient_by(&[0, 1, 1, 2, 2, 2]).is_none());
        assert!(problem.quotient_by(&[0, 1, 1, 2, 3, 4]).is_none());
    }

    #[test]
    fn classes_must_cover_the_states_and_be_numbered_by_first_occurrence() {
        let mut problem = reachability();
        assert!(problem.quotient_by(&CLASSES[..5]).is_none());
        assert!(problem.quotient_by(&[0, 2, 2, 1, 1, 3]).is_none());
        problem.find_scheduler = true;
        assert!(problem.quotient_by(&CLASSES).is_none());
    }

    #[test]
    fn the_members_of_a_class_need_equal_rewards() {
        for (rewards, expected) in [("1 2 2 0 5 0", true), ("1 2 3 0 0 0", false)] {
            let mut model = model(CHAIN);
            let query = reward_until(&mut model, rewards, &[3, 4], Maximize);
            let quotient = problem(model, vec![query], "").quotient_by(&CLASSES);
            assert_eq!(quotient.is_some(), expected);
        }
    }
}
