//! Several queries as expected costs of one run, so that a weighted sum of them is a single query.
//!
//! A state of the product remembers which queries are still pending and, for step bounds, the steps taken. With several
//! initial states the costs are averages, which meet any bound that all of them meet.
//!
//! Every run ends in a sink: once
//! nothing is pending, or by a stop choice that stands for staying in an end component for ever.

use std::sync::Arc;

use indexmap::IndexSet;
use parasyn_model::graph::{
    Quantifier, Search, maximal_end_components, strongly_connected_components,
};
use parasyn_model::{
    Direction, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, Side, StateSet,
    complement, state_set,
};
use rustc_hash::FxBuildHasher;

use crate::support::{Support, SupportTest};
use crate::{FormatVersion, Measure, Problem, Query};

/// The pending queries are kept as bits.
pub const MAX_QUERIES: usize = 30;

/// A step bound that could give the product more transitions is left out of it.
const MAX_BOUNDED_TRANSITIONS: usize = 5_000_000;

/// A query as a cost: its value, or for a probability that should be large, one minus it.
#[derive(Clone, Copy, Debug)]
pub struct Cost<'a> {
    pub query: &'a Query,
    pub complemented: bool,
}

#[derive(Clone, Debug)]
pub struct Product {
    pub graph: Arc<Graph>,
    /// The original state and the pending queries. A state's choices are the original's, then perhaps a stop.
    pub origins: Vec<(u32, u32)>,
    /// For each query, the cost of each choice.
    pub costs: Vec<Vec<FunctionId>>,
    /// The sets of states that have a stop choice.
    pub end_components: Vec<Vec<u32>>,
}

/// The specifications that are upper bounds on costs, as one query with their weights as extra parameters.
#[derive(Clone, Debug)]
pub struct WeightedSum {
    pub table: FunctionTable,
    pub query: Query,
    /// For each weight, its specification and the bound on that one's cost.
    pub specifications: Vec<usize>,
    pub bounds: Vec<Rational>,
}

/// Where one query stops being pending, and where that costs 1.
struct TerminalValues {
    settled: StateSet,
    charged: StateSet,
    /// The cost of never settling; `None` if infinite.
    lingering: Option<FunctionId>,
}

impl<'a> Cost<'a> {
    /// `side` is the side on which the query is to be bounded. `None` if the product cannot express the query.
    pub fn new(query: &'a Query, side: Side) -> Option<Cost<'a>> {
        let size: usize = query.horizon.map_or(0, |steps| {
            (steps as usize).saturating_mul(query.graph.transition_count())
        });
        let is_plain: bool = query.condition.is_none()
            && query.average.is_none()
            && query.clock.is_none()
            && query.delay == 0;
        let fits: bool = !query.has_own_scheduler && is_plain && size <= MAX_BOUNDED_TRANSITIONS;
        fits.then_some(Cost {
            query,
            complemented: query.is_probability() && side == Side::Lower,
        })
    }

    /// Whether a policy on the product has exactly this cost. Otherwise the product only bounds it from below.
    pub fn is_exact(&self) -> bool {
        self.query.horizon.is_none()
            && self.query.graph.initial().len() == 1
            && !matches!(self.query.measure, Measure::TotalReward { .. })
    }

    fn terminal_values(&self, search: Search<'_>) -> TerminalValues {
        let nowhere: StateSet = StateSet::with_capacity(search.graph.state_count());
        match &self.query.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => {
                let hopeless: StateSet =
                    complement(&search.attract(target, allowed, Quantifier::SomeChoice, |_| true));
                let pays_for_missing: bool = *negated != self.complemented;
                TerminalValues {
                    settled: &hopeless | target,
                    charged: if pays_for_missing {
                        hopeless
                    } else {
                        target.clone()
                    },
                    lingering: Some(if pays_for_missing {
                        FunctionId::ONE
                    } else {
                        FunctionId::ZERO
                    }),
                }
            }
            Measure::RewardUntil { target, .. } => TerminalValues {
                settled: target.clone(),
                charged: nowhere,
                lingering: None,
            },
            Measure::TotalReward { .. } => TerminalValues {
                settled: nowhere.clone(),
                charged: nowhere,
                lingering: Some(FunctionId::ZERO),
            },
        }
    }
}

impl WeightedSum {
    /// `None` unless the problem seeks one scheduler and has such specifications.
    pub fn new(problem: &Problem) -> Option<WeightedSum> {
        let bounded =
            problem
                .specifications
                .iter()
                .enumerate()
                .filter_map(|(index, specification)| {
                    let side: Side = specification.relation.side();
                    let cost: Cost<'_> = Cost::new(specification.quantity.query()?, side)
                        .filter(|cost| cost.complemented || side == Side::Upper)
                        .filter(|cost| {
                            cost.is_exact() || problem.domain.format_version != FormatVersion::First
                        })?;
                    Some((
                        index,
                        cost,
                        if cost.complemented {
                            Rational::ONE - &specification.threshold
                        } else {
                            specification.threshold.clone()
                        },
                    ))
                });
        let (specifications, costs, bounds): (Vec<usize>, Vec<Cost<'_>>, Vec<Rational>) =
            bounded.take(MAX_QUERIES).collect();
        if !problem.find_scheduler || costs.is_empty() {
            return None;
        }
        let mut table: FunctionTable = problem.model.functions.clone();
        let support: Support = SupportTest::of_graph(&problem.model.graph, &table, &problem.domain)
            .over_or_any(&table, &problem.domain.ranges);
        let product: Product = Product::new(&problem.model.graph, &costs, &support, &mut table);
        Some(WeightedSum {
            query: product.weighted_query(problem.model.parameters.len(), &mut table),
            table,
            specifications,
            bounds,
        })
    }

    /// What the sum may be at most if all its specifications hold.
    pub fn allowance(&self, weights: &[Rational]) -> Rational {
        weights
            .iter()
            .zip(&self.bounds)
            .fold(Rational::ZERO, |total, (weight, bound)| {
                total + weight * bound
            })
    }
}

impl Product {
    pub const START: usize = 0;
    pub const SINK: usize = 1;
    /// The states before this one have no original.
    pub const FIRST_COPY: usize = 2;

    /// `support` must cover the probabilities of `graph`, on which all the queries are.
    pub fn new(
        graph: &Graph,
        costs: &[Cost<'_>],
        support: &Support,
        table: &mut FunctionTable,
    ) -> Product {
        let search: Search<'_> = Search {
            graph,
            positive: &support.possible,
        };
        let endings: Vec<TerminalValues> = costs
            .iter()
            .map(|cost| cost.terminal_values(search))
            .collect();
        let plain: Product = Product::explore(search, costs, &endings, Vec::new(), table);
        let all_positive: Vec<bool> = vec![true; table.count()];
        let inner: Search<'_> = Search {
            graph: &plain.graph,
            positive: &all_positive,
        };
        let may_linger = |state: usize| {
            state != Product::SINK
                && pending(plain.origins[state].1).all(|query| endings[query].lingering.is_some())
        };
        // To stay for ever at a finite cost, a run must in the end take only choices that may be free.
        let may_be_free = |choice: usize| {
            plain.costs.iter().all(|costs| {
                table
                    .as_constant(costs[choice])
                    .is_none_or(Rational::is_zero)
            })
        };
        let mut end_components: Vec<Vec<u32>> = Vec::new();
        strongly_connected_components(inner, 0..plain.origins.len(), may_linger, |component| {
            let loops = |state: usize| {
                plain
                    .graph
                    .choices(state)
                    .any(|choice| inner.successors(choice).any(|next| next == state))
            };
            if component.len() > 1 || loops(component[0] as usize) {
                // Where transitions may vanish, any cycle may become an end component.
                end_components.extend(if support.is_constant {
                    maximal_end_components(inner, component, may_be_free)
                } else {
                    vec![component.to_vec()]
                });
            }
        });
        if end_components.is_empty() {
            plain
        } else {
            Product::explore(search, costs, &endings, end_components, table)
        }
    }

    /// The least expected sum of the costs, weighted by the parameters from `first_weight` on.
    pub fn weighted_query(&self, first_weight: usize, table: &mut FunctionTable) -> Query {
        let mut rewards: Vec<FunctionId> = vec![FunctionId::ZERO; self.graph.choice_count()];
        for (index, costs) in self.costs.iter().enumerate() {
            let weight: FunctionId = table.parameter(first_weight + index);
            for (reward, &cost) in rewards.iter_mut().zip(costs) {
                let weighted: FunctionId = table.multiply(weight, cost);
                *reward = table.add(*reward, weighted);
            }
        }
        let target: StateSet = state_set(self.origins.len(), |state| state == Product::SINK);
        Query::new(
            &self.graph,
            Measure::RewardUntil {
                rewards: Arc::new(rewards),
                target,
            },
            Direction::Minimize,
        )
    }

    /// The numbering of the states does not depend on `end_components`.
    fn explore(
        search: Search<'_>,
        costs: &[Cost<'_>],
        endings: &[TerminalValues],
        end_components: Vec<Vec<u32>>,
        table: &mut FunctionTable,
    ) -> Product {
        let everything: u32 = (1 << costs.len()) - 1;
        let mut states: IndexSet<(u32, u32, u32), FxBuildHasher> =
            [(u32::MAX, everything, 0), (u32::MAX, 0, 0)]
                .into_iter()
                .collect();
        let mut resting: StateSet = StateSet::new();
        end_components
            .iter()
            .flatten()
            .for_each(|&state| resting.grow_and_insert(state as usize));
        let mut builder: GraphBuilder = GraphBuilder::default();
        let mut paid: Vec<Vec<FunctionId>> = vec![Vec::new(); costs.len()];
        let mut row: Vec<(u32, FunctionId)> = Vec::new();
        let mut entries: Vec<(usize, FunctionId)> = Vec::new();
        while let Some(&(state, open, steps)) = states.get_index(builder.state_count()) {
            let number: usize = builder.state_count();
            for choice in if number < Product::FIRST_COPY {
                0..1
            } else {
                search.graph.choices(state as usize)
            } {
                let is_copy: bool = number >= Product::FIRST_COPY;
                if is_copy {
                    entries.extend(
                        search
                            .graph
                            .row(choice)
                            .filter(|entry| search.positive[entry.1.index()]),
                    );
                } else {
                    let share: FunctionId = table
                        .constant(Rational::ONE / Rational::from(search.graph.initial().len()));
                    entries.extend(
                        search
                            .graph
                            .initial()
                            .iter()
                            .map(|&state| (state as usize, share)),
                    );
                }
                let steps: u32 = steps + u32::from(is_copy);
                let is_over = |query: usize| costs[query].query.horizon == Some(steps);
                for (query, paid) in paid.iter_mut().enumerate() {
                    let TerminalValues {
                        settled,
                        charged,
                        lingering,
                    } = &endings[query];
                    let pays_for_waiting: bool =
                        is_over(query) && *lingering == Some(FunctionId::ONE);
                    let is_charged =
                        |state: usize| charged[state] || (pays_for_waiting && !settled[state]);
                    let residual_bounds = entries
                        .iter()
                        .filter(|entry| is_charged(entry.0))
                        .map(|entry| entry.1);
                    let reward: FunctionId = if is_copy {
                        costs[query].query.reward(choice)
                    } else {
                        FunctionId::ZERO
                    };
                    paid.push(if open >> query & 1 == 1 {
                        residual_bounds
                            .fold(reward, |sum, residual_bound| table.add(sum, residual_bound))
                    } else {
                        FunctionId::ZERO
                    });
                }
                for (successor, function) in entries.drain(..) {
                    let goes_on =
                        |&query: &usize| !endings[query].settled[successor] && !is_over(query);
                    let left: u32 = pending(open).filter(goes_on).map(|query| 1 << query).sum();
                    let steps: u32 =
                        if pending(left).any(|query| costs[query].query.horizon.is_some()) {
                            steps
                        } else {
                            0
                        };
                    row.push((
                        if left == 0 {
                            Product::SINK
                        } else {
                            states.insert_full((successor as u32, left, steps)).0
                        } as u32,
                        function,
                    ));
                }
                builder.push_choice(&mut row, table);
            }
            if resting.contains(number) {
                builder.push_distinct([(Product::SINK as u32, FunctionId::ONE)]);
                for (query, paid) in paid.iter_mut().enumerate() {
                    paid.push(
                        endings[query]
                            .lingering
                            .filter(|_| open >> query & 1 == 1)
                            .unwrap_or(FunctionId::ZERO),
                    );
                }
            }
            builder.end_state();
        }
        let graph: Arc<Graph> = Arc::new(builder.finish(vec![Product::START as u32]));
        Product {
            graph,
            origins: states
                .into_iter()
                .map(|(state, open, _)| (state, open))
                .collect(),
            costs: paid,
            end_components,
        }
    }
}

fn pending(open: u32) -> impl Iterator<Item = usize> {
    (0..(u32::BITS - open.leading_zeros()) as usize).filter(move |query| open >> query & 1 == 1)
}

#[cfg(test)]
mod tests {
    use parasyn_model::Direction::{Maximize, Minimize};
    use parasyn_model::{Model, Side};

    use super::*;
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
            product.origins[Product::FIRST_COPY..],
            [(0, 0b11), (1, 0b10)]
        );
        assert_eq!(product.end_components, [[2]]);
        assert_functions(&product.costs[0], table, "0 0 0 1-p 1 0");
        assert_functions(&product.costs[1], table, "0 0 0 1-p 0 1");
    }

    #[test]
    fn a_step_bound_is_counted_and_missing_it_has_a_cost() {
        let mut model = model(WAIT_OR_TOSS);
        let query = Query {
            horizon: Some(2),
            ..reach(&model, &[1], Maximize)
        };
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
