//! Turns the objectives of a `multi(...)` into costs on one mdp. Each cost should be small, and no
//! step has a negative one.
//!
//! The mdp is the [`Product`] of the model with the set of objectives that are still *pending*: the
//! run has not yet reached their target, can still reach it, and has steps left. It has a sink, to
//! which a run may move wherever it could stay for ever at no cost.
//!
//! - A probability or a reward that should be small is a cost as it is.
//! - A probability that should be large is 1 minus a cost: the probability that its path formula
//!   is violated.
//! - A reward `c` that should be large is `V(start)` minus a cost, where `V` bounds from above what
//!   can still be earned in each state. The cost of a choice is its *regret* `V - c - P·V`. If runs
//!   reach the sink almost surely, the expected sum of the regrets telescopes to `V(start)` minus
//!   the expected reward.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Instance};
use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{
    ChoiceId, Direction, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, Side, StateId,
    StateSet,
};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::qualitative::Support;
use parasyn_problem::reduction::product::{Cost, Product};
use parasyn_problem::{Measure, Query};
use parasyn_verifier::{Error, Result};

use super::objective::Objective;
use crate::oracle::{PrecisionRequest, ProofSearch, prove};

/// What is unsupported if a reward that should be large can be infinite: it has no finite `V`, and
/// so no regrets.
const UNBOUNDED_REWARD: &str = "multi(...) with a reward that should be large and can be infinite";
/// What is unsupported because the product cannot express it as a cost.
const NO_COST: &str =
    "multi(...) of X, I, long-run values, conditions, time bounds, lower or very large step bounds";

/// An mdp without parameters, with one cost for each objective.
pub struct Costs {
    /// The functions that the product's probabilities and costs refer to. These are constants.
    pub table: FunctionTable,
    /// The mdp. From each of its reachable states, some scheduler reaches the sink almost surely.
    pub product: Product,
    /// For each objective whose value is a number minus its cost, that number: 1 for a probability
    /// and `V(start)` for a reward. `None` if the value is the cost itself.
    offsets: Vec<Option<Rational>>,
}

impl Costs {
    /// The costs of `objectives`, of which there is at least one. Their parameters must have been
    /// replaced by values. `search` finds the bounds `V`, to the precision in `request`.
    ///
    /// `None` if graph analysis shows that every scheduler has an infinite cost, or violates a
    /// bound that allows no cost at all, such as `P<=0`, `P>=1` or `R<=0`.
    pub fn new(
        objectives: &[Objective],
        table: &FunctionTable,
        request: PrecisionRequest<'_>,
        search: &dyn ProofSearch,
    ) -> Result<Option<Costs>> {
        let mut costs = Costs::on_whole_product(objectives, table.clone())?;

        // A cost that must be 0 is enforced on the graph, since rounded bounds could never prove
        // it.
        let mut forbidden = Vec::<usize>::new();
        let mut large_rewards = Vec::<usize>::new();
        for (index, objective) in objectives.iter().enumerate() {
            if objective.wants_large_reward() {
                large_rewards.push(index);
            } else if costs.most_allowed(index, objective) == Some(Rational::ZERO) {
                forbidden.push(index);
            }
        }

        let Some(usable) = costs.usable_part(&forbidden, &large_rewards)? else {
            return Ok(None);
        };
        costs.product = usable;
        for index in large_rewards {
            costs.turn_into_regret(index, request, search)?;
        }
        Ok(Some(costs))
    }

    /// Builds the product. A reward that should be large is not yet a regret.
    fn on_whole_product(objectives: &[Objective], mut table: FunctionTable) -> Result<Costs> {
        let mut costs = Vec::<Cost<'_>>::new();
        for objective in objectives {
            let cost = Cost::new(&objective.query, objective.bad_side);
            costs.push(cost.ok_or_else(|| Error::unsupported(NO_COST))?);
        }

        // `R [F b]` is infinite under a scheduler that may miss `b`, whereas its cost in the
        // product can be finite there. So this case is detected on the model itself. Its functions
        // are constants, so `possible` marks exactly the positive ones.
        let possible: Vec<bool> = table.generically_positive();
        for objective in objectives {
            let has_target: bool = matches!(objective.query.measure, Measure::RewardUntil { .. });
            if objective.wants_large_reward()
                && has_target
                && is_infinite(&objective.query, &possible)
            {
                return Err(Error::unsupported(UNBOUNDED_REWARD));
            }
        }

        // There are no parameters, so each transition that is `possible` is always present.
        let support = Support {
            possible,
            is_constant: true,
        };
        let product = Product::new(&objectives[0].query.graph, &costs, &support, &mut table);
        let offsets: Vec<Option<Rational>> = costs
            .iter()
            .map(|cost| cost.complemented.then_some(Rational::ONE))
            .collect();
        Ok(Costs {
            table,
            product,
            offsets,
        })
    }

    /// The most that the cost of `objective`, the one at `index`, may be; `None` if it has no
    /// bound. For a reward that should be large, this is valid only once it has become a regret.
    pub fn most_allowed(&self, index: usize, objective: &Objective) -> Option<Rational> {
        let (_, threshold) = objective.bound.as_ref()?;
        Some(self.convert(index, threshold))
    }

    /// Converts a cost to the value of the objective at `index`. The same map converts back.
    pub fn convert(&self, index: usize, number: &Rational) -> Rational {
        match &self.offsets[index] {
            Some(offset) => offset - number,
            None => number.clone(),
        }
    }

    /// The part of the product in which a scheduler can reach the sink almost surely, and never
    /// incur one of the `forbidden` costs. `None` if that part lacks the start. Fails if one of the
    /// `large_rewards` can be infinite. Both lists hold indices of objectives.
    fn usable_part(&self, forbidden: &[usize], large_rewards: &[usize]) -> Result<Option<Product>> {
        let graph: &Graph = &self.product.graph;
        // All functions are constants here, so this is exactly the set of the positive ones.
        let positive: Vec<bool> = self.table.generically_positive();
        let positive_graph = PositiveGraph {
            graph,
            positive: &positive,
        };
        let everywhere = StateSet::full(graph.state_count());

        // A choice is allowed if it has none of the forbidden costs.
        let is_allowed = |choice: ChoiceId| {
            forbidden
                .iter()
                .all(|&index| self.product.costs[index][choice] == FunctionId::ZERO)
        };

        // First drop the states from which every scheduler risks a forbidden cost: those without an
        // allowed choice, and those in which every allowed choice may lead to a dropped state.
        let stuck = StateSet::from_fn(graph.state_count(), |state| {
            !graph.choices(state).any(is_allowed)
        });
        let at_risk: StateSet =
            positive_graph.attract(&stuck, &everywhere, Quantifier::EveryChoice, is_allowed);
        let Some(safe) = restricted(&self.product, &at_risk.complement(), is_allowed) else {
            return Ok(None);
        };

        // `safe` serves only to test for infinite rewards. The result below would hide one, since
        // it lacks the states in which a scheduler earns for ever and cannot reach the sink.
        for &index in large_rewards {
            if is_infinite(&greatest_reward(&safe, index), &positive) {
                return Err(Error::unsupported(UNBOUNDED_REWARD));
            }
        }

        // No state that reaches the sink almost surely by allowed choices is at risk, so this can
        // start from the whole product again.
        let sink = StateSet::from_fn(graph.state_count(), |state| state == Product::SINK);
        let can_finish: StateSet = positive_graph.almost_surely(&sink, &everywhere, is_allowed);
        Ok(restricted(&self.product, &can_finish, is_allowed))
    }

    /// Replaces the reward at `index` by its regret.
    fn turn_into_regret(
        &mut self,
        index: usize,
        request: PrecisionRequest<'_>,
        search: &dyn ProofSearch,
    ) -> Result<()> {
        let query: Query = greatest_reward(&self.product, index);
        // The valuation is empty, since no parameters remain.
        let instance = Instance::new(&self.table, &[]);
        let positive_graph = PositiveGraph {
            graph: &query.graph,
            positive: &instance.positive(),
        };
        let reachable: StateSet = positive_graph.reachable([Product::START]);
        let roots: Vec<StateId> = reachable.members().collect();

        // Try the requested arithmetic first. Its rounded upper bounds may leave a regret slightly
        // negative. Exact values cannot, since they satisfy `V >= c + P·V` for each choice.
        for exact in [request.exact, true] {
            let request = PrecisionRequest {
                roots: &roots,
                exact,
                ..request
            };
            let values: Enclosures = prove(&query, &instance, request, search)?.values;
            let potential: Vec<Rational> = finite_upper_bounds(&values, &reachable)?;

            if let Some(regrets) = regrets(&query, &reachable, &potential, &instance.rationals()) {
                self.product.costs[index] = regrets
                    .into_iter()
                    .map(|regret| self.table.constant(regret))
                    .collect();
                self.offsets[index] = Some(potential[Product::START].clone());
                return Ok(());
            }
        }
        Err(Error::undecided(
            "no bound was found on the reward that can still be earned",
        ))
    }
}

/// Whether graph analysis shows the value of `query` in its initial state to be infinite.
/// `positive` says which functions are positive.
fn is_infinite(query: &Query, positive: &[bool]) -> bool {
    let initial: StateId = query.graph.initial()[0];
    Qualitative::new(query, positive.to_vec()).classes[initial] == StateClass::Infinite
}

/// The query for the greatest expected total of the cost at `index`.
fn greatest_reward(product: &Product, index: usize) -> Query {
    let rewards = Arc::new(product.costs[index].clone());
    Query::new(
        &product.graph,
        Measure::TotalReward { rewards },
        Direction::Maximize,
    )
}

/// `product` with only the allowed choices that stay within `kept_states`, each of which must have
/// such a choice. `None` if the start is not kept.
///
/// The choices that move to the sink stay in the graph, but the list `end_components` of the states
/// that have them is left empty: it is not needed for `multi(...)`.
fn restricted(
    product: &Product,
    kept_states: &StateSet,
    is_allowed: impl Fn(ChoiceId) -> bool,
) -> Option<Product> {
    if !kept_states[Product::START] {
        return None;
    }

    let graph: &Graph = &product.graph;
    let mut builder = GraphBuilder::default();
    let mut costs: Vec<Vec<FunctionId>> = vec![Vec::new(); product.costs.len()];
    for state in graph.states() {
        if kept_states[state] {
            for choice in graph.choices(state) {
                if !is_allowed(choice)
                    || graph
                        .row(choice)
                        .any(|(successor, _)| !kept_states[successor])
                {
                    continue;
                }
                builder.push_distinct(graph.row(choice));
                for (kept, all) in costs.iter_mut().zip(&product.costs) {
                    kept.push(all[choice]);
                }
            }
        } else {
            // The state is no longer reachable. It gets a dummy choice, so that all keep their
            // numbers.
            builder.push_distinct([(Product::SINK, FunctionId::ONE)]);
            for kept in &mut costs {
                kept.push(FunctionId::ZERO);
            }
        }
        builder.end_state();
    }

    Some(Product {
        graph: Arc::new(builder.finish(vec![Product::START])),
        origins: product.origins.clone(),
        costs,
        end_components: Vec::new(),
    })
}

/// `V`: the upper bound on `values` in each reachable state, and 0 in the sink and elsewhere.
fn finite_upper_bounds(values: &Enclosures, reachable: &StateSet) -> Result<Vec<Rational>> {
    let mut bounds: Vec<Rational> = vec![Rational::ZERO; reachable.capacity()];
    for state in reachable.members().filter(|&state| state != Product::SINK) {
        match values.at(state).end(Side::Upper).finite() {
            Some(bound) => bounds[state] = bound.clone(),
            None => return Err(Error::unsupported(UNBOUNDED_REWARD)),
        }
    }
    Ok(bounds)
}

/// The regret `V - c - P·V` of each choice, where `V` is `potential` and `c` the reward of `query`.
/// `constants` has the value of each function. `None` if a regret is negative.
fn regrets(
    query: &Query,
    reachable: &StateSet,
    potential: &[Rational],
    constants: &[Rational],
) -> Option<Vec<Rational>> {
    let mut regrets = Vec::<Rational>::new();
    for state in query.graph.states() {
        for choice in query.graph.choices(state) {
            if !reachable[state] {
                regrets.push(Rational::ZERO);
                continue;
            }

            let mut regret: Rational = &potential[state] - &constants[query.reward(choice).index()];
            for (successor, function) in query.graph.row(choice) {
                regret -= &constants[function.index()] * &potential[successor];
            }
            if regret < Rational::ZERO {
                return None;
            }
            regrets.push(regret);
        }
    }
    Some(regrets)
}
