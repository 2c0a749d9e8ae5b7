//! The bottom strongly connected components (BSCCs) of a Markov chain at one valuation, and the
//! expected long-run average of the one in which a run ends.
//!
//! In a chain each state has one choice, so the number of a state is also that of its row.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Instance};
use parasyn_model::graph::{PositiveGraph, strongly_connected_components};
use parasyn_model::{FunctionId, FunctionTable, Graph, Rational, Side, StateId, StateSet};
use parasyn_problem::{Measure, Query};
use parasyn_verifier::Result;

use super::averages::AverageBounds;
use crate::operators::at_valuation::AtValuation;

/// Stands for the component of a state that is in no BSCC.
const TRANSIENT: u32 = u32::MAX;
/// The fraction of the requested precision to which [`Bottoms::expected_average`] solves its query.
/// That error adds to the widths of the BSCCs' averages.
const SHARE_OF_EXPECTATION: f64 = 1.0 / 8.0;

/// The BSCCs of a chain. There is at least one.
pub struct Bottoms {
    /// The states of each, in rising order.
    pub components: Vec<Vec<StateId>>,
    /// For each state, the position of its BSCC in `components`, or [`TRANSIENT`].
    positions: Vec<u32>,
}

impl Bottoms {
    /// Finds the BSCCs. Only transitions that are positive in `instance` count.
    pub fn new(graph: &Graph, instance: &Instance) -> Bottoms {
        let positive: Vec<bool> = instance.positive();
        let positive_graph = PositiveGraph {
            graph,
            positive: &positive,
        };

        let mut bottoms = Bottoms {
            components: Vec::new(),
            positions: vec![TRANSIENT; graph.state_count()],
        };
        // The search starts from every state, and excludes none (`|_| true`).
        strongly_connected_components(
            positive_graph,
            graph.states(),
            |_| true,
            |component| {
                bottoms.add_if_bottom(component, positive_graph);
            },
        );
        bottoms
    }

    /// Adds a strongly connected component if no transition leaves it.
    fn add_if_bottom(&mut self, component: &[StateId], positive_graph: PositiveGraph<'_>) {
        // Mark the states tentatively, so that `positions` tells which successors lie inside.
        let position = self.components.len() as u32;
        self.assign(component, position);

        // Each SCC is found after all that it leads to, so the first one found is a BSCC. Testing
        // `position == 0` only saves a pass over its transitions, which may be most of the model.
        let is_bottom: bool = position == 0
            || component.iter().all(|&state| {
                positive_graph
                    .successors(state.only_choice())
                    .all(|successor| self.positions[successor] == position)
            });
        if !is_bottom {
            self.assign(component, TRANSIENT);
            return;
        }

        // In the order of their numbers, neighbouring states lie close together in memory.
        let mut states: Vec<StateId> = component.to_vec();
        states.sort_unstable();
        self.components.push(states);
    }

    fn assign(&mut self, states: &[StateId], position: u32) {
        for &state in states {
            self.positions[state] = position;
        }
    }

    /// The position of the BSCC that holds `state`; `None` for a transient state.
    pub fn component_of(&self, state: StateId) -> Option<usize> {
        match self.positions[state] {
            TRANSIENT => None,
            position => Some(position as usize),
        }
    }

    /// Encloses `Σ_B P(F B) · g(B)` over the BSCCs `B`, where `g(B)` is the end on `side` of `B`'s
    /// entry in `averages`. The result is for the states whose values are wanted,
    /// `at.request.roots`. It is meaningful only for the transient ones: a state in a BSCC gets 0.
    ///
    /// That is the expected reward until a BSCC is reached, if the step into `B` earns `g(B)`. The
    /// functions of these rewards are added to `table`.
    pub fn expected_average(
        &self,
        averages: &[AverageBounds],
        side: Side,
        table: &mut FunctionTable,
        at: &AtValuation<'_>,
    ) -> Result<Enclosures> {
        let graph: &Graph = &at.model.graph;
        let target = StateSet::from_fn(graph.state_count(), |state| {
            self.positions[state] != TRANSIENT
        });

        let mut rewards = Vec::<FunctionId>::with_capacity(graph.state_count());
        for state in graph.states() {
            let entering = graph
                .row(state.only_choice())
                .filter(|&(successor, _)| !target[state] && target[successor]);
            let terms = entering.map(|(successor, probability)| {
                let average: &AverageBounds = &averages[self.positions[successor] as usize];
                (probability, average[side as usize].clone())
            });
            rewards.push(table.linear(Rational::ZERO, terms));
        }

        let query: Query = at.query(Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target,
        });
        // `at.instance` has no values for the functions that were just added to `table`.
        let with_rewards = AtValuation {
            instance: &Instance::new(table, at.valuation),
            ..*at
        };
        with_rewards.intermediate_values(&query, at.request.roots, SHARE_OF_EXPECTATION)
    }
}
