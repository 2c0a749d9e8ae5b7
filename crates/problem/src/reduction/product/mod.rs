//! Several queries as expected costs of one run, so that a weighted sum of them is a single query.
//!
//! A *query* is a probability or an expected reward. Its *cost* is its value, or one minus its
//! value for a probability that should be large. A reward that should be large is its own cost
//! too, so the caller must leave it out or maximise it. Every other cost should be small.
//!
//! A query is *pending* until the run has reached its target or has used up its step bound. A
//! probability also ends once its target is out of reach. The product of the model with the set of
//! pending queries, and with the number of steps while a step bound is pending, charges each
//! query's cost on its choices. A reward is charged while its query is pending. A probability is
//! charged 1 at the moment when the run satisfies its path formula, or violates it if the cost is
//! one minus the value.
//!
//! Each cost is an expected reward until a sink. A run enters the sink once nothing is pending, or
//! by a *stop choice*, which stands for staying in an end component for ever. A run that misses the
//! target of a reward can do neither, and missing the sink makes the expected reward infinite.
//!
//! If transitions or costs vanish at only some valuations, a state gets a stop choice if a run may
//! be able to stay there at any one of them. At the others, the product then has choices that the
//! model lacks. Its least cost is only a lower bound there, which can refute `cost <= b` but cannot
//! prove it.
//!
//! The product begins in a state that picks an initial state uniformly. With several initial states
//! a cost is therefore their average. If `cost <= b` in every initial state, the same holds for the
//! average, so refuting the bound on the product refutes it on the model.

mod cost;
mod memory;
mod weighted_sum;

use std::sync::Arc;

use parasyn_model::graph::{PositiveGraph, maximal_end_components, strongly_connected_components};
use parasyn_model::{
    ChoiceId, Direction, FunctionId, FunctionTable, Graph, Rational, StateId, StateSet,
};
use tracing::debug;

use crate::qualitative::Support;
use crate::{Measure, Query};
use cost::Charges;
use memory::{PendingTracker, QuerySet};

pub use cost::Cost;
pub use memory::Origin;
pub use weighted_sum::WeightedSum;

/// The most queries in one product. A set of them is kept in the bits of a `u32`, and none of the
/// spare bits is reserved. The number is part of the certificate format, because it decides
/// which costs a weighted sum has.
pub const MAX_QUERIES: usize = 30;

/// The product of a model with the set of pending queries.
#[derive(Clone, Debug)]
pub struct Product {
    /// The choices of a state are those of the original state, and then perhaps a stop choice.
    pub graph: Arc<Graph>,
    /// For each state, the model's state and the set of pending queries.
    pub origins: Vec<Origin>,
    /// For each query, the cost of each choice.
    pub costs: Vec<Vec<FunctionId>>,
    /// The sets of states that have a stop choice.
    pub end_components: Vec<Vec<StateId>>,
}

impl Product {
    /// The only initial state.
    pub const START: StateId = StateId(0);
    /// The absorbing state in which nothing is pending.
    pub const SINK: StateId = memory::SINK_NUMBER;
    /// The first state that is a copy of an original state.
    pub const FIRST_COPY: StateId = StateId(2);

    /// The product for 1 to [`MAX_QUERIES`] costs, whose queries are all on `graph`. `support` must
    /// tell for each probability of that graph whether it may be positive at the valuations of
    /// interest; the other transitions are left out. New functions are added to `table`.
    pub fn new(
        graph: &Graph,
        costs: &[Cost<'_>],
        support: &Support,
        table: &mut FunctionTable,
    ) -> Product {
        debug_assert!((1..=MAX_QUERIES).contains(&costs.len()));
        let positive_graph = PositiveGraph {
            graph,
            positive: &support.possible,
        };
        // For each query: in which states it stops being pending, and what a run is charged.
        let charges: Vec<Charges<'_>> = costs
            .iter()
            .map(|cost| cost.charges(positive_graph))
            .collect();

        // The end components are those of the product, so it is explored once to find them and
        // again to add their stop choices. These add no states, so the numbering is the same.
        let no_end_components = Vec::<Vec<StateId>>::new();
        let without_stops = Product::explore(positive_graph, &charges, no_end_components, table);
        let end_components: Vec<Vec<StateId>> =
            without_stops.find_end_components(&charges, support, table);
        debug!(
            costs = costs.len(),
            states = without_stops.origins.len(),
            end_components = end_components.len(),
            "built the product of several costs"
        );
        if end_components.is_empty() {
            return without_stops;
        }
        Product::explore(positive_graph, &charges, end_components, table)
    }

    /// The query for the least expected value of `Σ_i w_i · cost_i`, where the weight `w_i` is the
    /// parameter with the index `first_weight + i`.
    pub fn weighted_query(&self, first_weight: usize, table: &mut FunctionTable) -> Query {
        let mut rewards: Vec<FunctionId> = vec![FunctionId::ZERO; self.graph.choice_count()];
        for (index, costs) in self.costs.iter().enumerate() {
            let weight: FunctionId = table.parameter(first_weight + index);
            for (reward, &cost) in rewards.iter_mut().zip(costs) {
                let weighted: FunctionId = table.multiply(weight, cost);
                *reward = table.add(*reward, weighted);
            }
        }

        let measure = Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target: StateSet::from_fn(self.origins.len(), |state| state == Product::SINK),
        };
        Query::new(&self.graph, measure, Direction::Minimize)
    }

    /// Builds the product with a stop choice in each state of `end_components`.
    fn explore(
        positive_graph: PositiveGraph<'_>,
        charges: &[Charges<'_>],
        end_components: Vec<Vec<StateId>>,
        table: &mut FunctionTable,
    ) -> Product {
        let explored =
            PendingTracker::new(positive_graph, charges, &end_components, table).explore();
        Product {
            graph: Arc::new(explored.graph),
            origins: explored.origins,
            costs: explored.costs,
            end_components,
        }
    }

    /// The sets of states in which a run may be able to stay for ever at a finite cost.
    fn find_end_components(
        &self,
        charges: &[Charges<'_>],
        support: &Support,
        table: &FunctionTable,
    ) -> Vec<Vec<StateId>> {
        // `explore` has left out the transitions that cannot be positive, so all others count.
        let all_positive: Vec<bool> = vec![true; table.count()];
        let positive_graph = PositiveGraph {
            graph: &self.graph,
            positive: &all_positive,
        };

        let mut end_components = Vec::<Vec<StateId>>::new();
        strongly_connected_components(
            positive_graph,
            self.graph.states(),
            |state| self.may_stay_in(state, charges),
            |component| {
                if !has_cycle(positive_graph, component) {
                    return;
                }
                if support.is_constant {
                    // The graph is the same at all valuations. A run that stays at a finite cost
                    // eventually takes only choices of cost 0.
                    let found: Vec<Vec<StateId>> =
                        maximal_end_components(positive_graph, component, |choice| {
                            self.may_be_free(choice, table)
                        });
                    end_components.extend(found);
                } else {
                    // Where transitions may vanish, any cycle may become an end component. So the
                    // whole SCC gets stop choices, whatever its costs: too many of them can only
                    // lower the least cost, but a missing one could raise it.
                    end_components.push(component.to_vec());
                }
            },
        );
        end_components
    }

    /// Whether this is not the sink, and all its pending queries may stay pending at a finite cost.
    /// Only a reward until a target may not: it is infinite if the target is missed.
    fn may_stay_in(&self, state: StateId, charges: &[Charges<'_>]) -> bool {
        let pending: u32 = self.origins[state].pending;
        state != Product::SINK
            && QuerySet(pending)
                .members()
                .all(|query| charges[query].cost_of_staying.is_some())
    }

    /// Whether all costs of the choice may be 0. A cost that depends on parameters is assumed to be
    /// 0 at some valuation.
    fn may_be_free(&self, choice: ChoiceId, table: &FunctionTable) -> bool {
        self.costs.iter().all(|costs| {
            table
                .as_constant(costs[choice])
                .is_none_or(Rational::is_zero)
        })
    }
}

/// Whether a strongly connected component has several states, or a loop on its only state.
fn has_cycle(positive_graph: PositiveGraph<'_>, component: &[StateId]) -> bool {
    let &[state] = component else {
        return true;
    };
    positive_graph
        .graph
        .choices(state)
        .flat_map(|choice| positive_graph.successors(choice))
        .any(|successor| successor == state)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::{Model, Side};

    use super::*;
    use crate::QueryKind;
    use crate::testing::{assert_functions, assert_graph, model, reach, reward_until};

    const WAIT_OR_TOSS: &str = "0:1 | 1:p 2:1-p; 2:1; 2:1";

    fn product(model: &mut Model, costs: &[Cost<'_>]) -> Product {
        let support = Support {
            possible: model.functions.generically_positive(),
            is_constant: true,
        };
        Product::new(&model.graph, costs, &support, &mut model.functions)
    }

    #[test]
    fn a_state_remembers_the_pending_queries_and_an_end_component_can_stop() {
        let mut model = model(WAIT_OR_TOSS);
        let first = reach(&model, &[1], Maximize);
        let second = reach(&model, &[2], Minimize);
        let costs = [
            Cost::new(&first, Side::Lower).unwrap(),
            Cost::new(&second, Side::Upper).unwrap(),
        ];
        let product = product(&mut model, &costs);

        let table = &model.functions;
        assert_graph(
            &product.graph,
            table,
            "2:1; 1:1; 2:1 | 3:p 1:1-p | 1:1; 1:1",
        );
        assert_eq!(
            product.origins[Product::FIRST_COPY.index()..],
            [(StateId(0), 0b11), (StateId(1), 0b10)]
                .map(|(state, pending)| Origin { state, pending })
        );
        assert_eq!(product.end_components, [[StateId(2)]]);
        assert_functions(&product.costs[0], table, "0 0 0 1-p 1 0");
        assert_functions(&product.costs[1], table, "0 0 0 1-p 0 1");
    }

    #[test]
    fn a_step_bound_is_counted_and_missing_it_has_a_cost() {
        let mut model = model(WAIT_OR_TOSS);
        let query = reach(&model, &[1], Maximize).with_kind(QueryKind::steps(0, Some(2)));
        let product = product(&mut model, &[Cost::new(&query, Side::Lower).unwrap()]);
        assert_graph(
            &product.graph,
            &model.functions,
            "2:1; 1:1; 3:1 | 1:1; 1:1 | 1:1",
        );
        assert_functions(&product.costs[0], &model.functions, "0 0 0 1-p 1 1-p");
    }

    #[test]
    fn no_run_stops_before_the_target_of_a_reward() {
        let mut model = model(WAIT_OR_TOSS);
        let query = reward_until(&mut model, "0 3 q 0", &[2], Minimize);
        let product = product(&mut model, &[Cost::new(&query, Side::Upper).unwrap()]);
        assert!(product.end_components.is_empty());
        assert_functions(&product.costs[0], &model.functions, "0 0 0 3 q");
    }
}
