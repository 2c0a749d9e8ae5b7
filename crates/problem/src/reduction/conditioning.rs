//! Conditional probabilities on a Markov chain, by a copy that remembers whether the target and the condition were met.
//!
//! `P(F a | F b) = P(F a and F b) / P(F b)`. A run that can no longer meet `b` may instead start again, which turns the
//! quotient into one probability (Baier, Klein, Klüppelholz and Märcker, TACAS 2014).

use std::sync::Arc;

use indexmap::IndexSet;
use parasyn_model::graph::{Quantifier, Search};
use parasyn_model::{
    Budget, Direction, FunctionId, Graph, GraphBuilder, StateSet, Stop, all_states, state_set,
};
use rustc_hash::FxBuildHasher;

use crate::{Measure, Query};

#[derive(Clone, Copy, Debug)]
pub struct Conditional<'a> {
    pub graph: &'a Graph,
    pub target: &'a StateSet,
    pub condition: &'a StateSet,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Memory {
    state: u32,
    has_met_target: bool,
    has_met_condition: bool,
    /// The copy at which the run starts again; 0 if runs do not.
    start: u32,
}

/// The states from which `condition` can be met while no transition vanishes.
pub fn can_reach_target(graph: &Graph, condition: &StateSet) -> StateSet {
    let count: usize = graph
        .functions()
        .iter()
        .max()
        .map_or(0, |last| last.index() + 1);
    let positive: Vec<bool> = (0..count)
        .map(|function| function != FunctionId::ZERO.index())
        .collect();
    Search {
        graph,
        positive: &positive,
    }
    .attract(
        condition,
        &all_states(condition.len()),
        Quantifier::SomeChoice,
        |_| true,
    )
}

impl Conditional<'_> {
    /// The probability of meeting both. Its initial states stand for `roots`, in order.
    pub fn both(&self, roots: &[u32], budget: &Budget) -> Result<Query, Stop> {
        self.copy(roots, None, budget)
    }

    /// The conditional probability itself, at valuations where the [`can_reach_target`] states stay so.
    pub fn with_restarts(&self, budget: &Budget) -> Result<Query, Stop> {
        self.copy(
            self.graph.initial(),
            Some(&can_reach_target(self.graph, self.condition)),
            budget,
        )
    }

    fn copy(
        &self,
        roots: &[u32],
        can_reach_target: Option<&StateSet>,
        budget: &Budget,
    ) -> Result<Query, Stop> {
        let enter = |before: Memory, state: usize| Memory {
            state: state as u32,
            has_met_target: before.has_met_target || self.target[state],
            has_met_condition: before.has_met_condition || self.condition[state],
            ..before
        };
        let start = |(&state, number): (&u32, u32)| {
            let start: u32 = if can_reach_target.is_some() {
                number
            } else {
                0
            };
            enter(
                Memory {
                    state,
                    has_met_target: false,
                    has_met_condition: false,
                    start,
                },
                state as usize,
            )
        };
        let mut copies: IndexSet<Memory, FxBuildHasher> =
            roots.iter().zip(0..).map(start).collect();
        let mut builder: GraphBuilder = GraphBuilder::default();
        let mut row: Vec<(u32, FunctionId)> = Vec::new();
        while let Some(&memory) = copies.get_index(builder.state_count()) {
            if !memory.has_met_condition
                && can_reach_target
                    .is_some_and(|can_reach_target| !can_reach_target[memory.state as usize])
            {
                row.push((memory.start, FunctionId::ONE));
            } else {
                let entries = self.graph.row(memory.state as usize);
                row.extend(entries.map(|(next, function)| {
                    (copies.insert_full(enter(memory, next)).0 as u32, function)
                }));
                row.sort_unstable();
            }
            builder.push_distinct(row.drain(..));
            builder.end_state();
            builder.check_size()?;
            budget.check_now_and_then(builder.state_count())?;
        }
        let target: StateSet = state_set(copies.len(), |copy| {
            copies[copy].has_met_target && copies[copy].has_met_condition
        });
        let measure: Measure = Measure::Probability {
            allowed: all_states(copies.len()),
            target,
            negated: false,
        };
        Ok(Query::new(
            &Arc::new(builder.finish((0..roots.len() as u32).collect())),
            measure,
            Direction::Maximize,
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_graph, members, model, states};

    /// The target is state 1 and the condition is state 2, which state 3 cannot reach.
    const CHAIN: &str = "1:p 2:1-p; 2:q 3:1-q; 2:1; 3:1";

    #[test]
    fn a_run_restarts_once_the_condition_is_out_of_reach() {
        let model = model(CHAIN);
        let conditional = Conditional {
            graph: &model.graph,
            target: &states(&model, &[1]),
            condition: &states(&model, &[2]),
        };
        let query = conditional.with_restarts(&Budget::default()).unwrap();
        assert_graph(
            &query.graph,
            &model.functions,
            "1:p 2:1-p; 3:q 4:1-q; 2:1; 3:1; 0:1",
        );
        assert_eq!(members(query.target().unwrap()), [3]);
    }

    #[test]
    fn without_restarts_the_roots_come_first_and_share_their_successors() {
        let model = model(CHAIN);
        let conditional = Conditional {
            graph: &model.graph,
            target: &states(&model, &[1]),
            condition: &states(&model, &[2]),
        };
        let query = conditional.both(&[1, 0], &Budget::default()).unwrap();
        assert_graph(
            &query.graph,
            &model.functions,
            "2:q 3:1-q; 0:p 4:1-p; 2:1; 3:1; 4:1",
        );
        assert_eq!(query.graph.initial(), [0, 1]);
        assert_eq!(members(query.target().unwrap()), [2]);
    }

    #[test]
    fn each_initial_state_restarts_at_itself() {
        let model = model("1:p 2:1-p; 1:1; 2:1; 2:1/2 1:1/2");
        let goal = states(&model, &[1]);
        let conditional = Conditional {
            graph: &model.graph.with_initial(vec![0, 3]),
            target: &goal,
            condition: &goal,
        };
        let query = conditional.with_restarts(&Budget::default()).unwrap();
        assert_graph(
            &query.graph,
            &model.functions,
            "2:p 3:1-p; 4:1/2 5:1/2; 2:1; 0:1; 4:1; 1:1",
        );
    }
}
