//! The two proven facts about an MDP with several costs on which `mixtures.rs` builds: upper bounds
//! on the costs of one policy, and a lower bound on a weighted sum of the costs under every
//! scheduler.
//!
//! Each objective of a `multi(...)` has become a *cost*: a non-negative reward that should be
//! small, and is summed until the run reaches an absorbing state, the *sink*. A scheduler that
//! may miss the sink counts as having infinite costs. That loses nothing, since the MDP has a
//! choice that moves to the sink wherever a run could stay for ever at no cost.
//!
//! The model's parameters have been replaced by numbers, so the only parameters here are the
//! weights of the sum.
//!
//! A *policy* is a scheduler without memory or randomisation. An untrusted search proposes it, and
//! all values come from the checker.

use std::sync::Arc;

use parasyn_checker::Instance;
use parasyn_model::{
    Direction, FunctionId, FunctionTable, Graph, Rational, Side, StateId, StateSet,
};
use parasyn_problem::reduction::product::Product;
use parasyn_problem::reduction::scheduler::InducedChain;
use parasyn_problem::{Enclosure, Measure, Query};
use parasyn_verifier::Result;

use super::costs::Costs;
use crate::oracle::{PrecisionRequest, ProofSearch, prove};

/// Finds and evaluates policies for one set of costs.
pub struct Policies<'a> {
    /// The MDP with its costs.
    pub costs: &'a Costs,
    /// The precision and the limits for each value.
    pub request: PrecisionRequest<'a>,
    /// The source of policies and proofs.
    pub search: &'a dyn ProofSearch,
    /// The query for the least weighted sum of the costs.
    weighted_sum: Query,
    /// The functions of that query. Their parameters are the weights.
    weighted_table: FunctionTable,
}

impl<'a> Policies<'a> {
    /// Sets up the query for weighted sums.
    pub fn new(
        costs: &'a Costs,
        request: PrecisionRequest<'a>,
        search: &'a dyn ProofSearch,
    ) -> Policies<'a> {
        let mut weighted_table: FunctionTable = costs.table.clone();
        // The costs have no parameters, so the weights can be the parameters from 0 on.
        let first_weight: usize = 0;
        let weighted_sum: Query = costs
            .product
            .weighted_query(first_weight, &mut weighted_table);
        Policies {
            costs,
            request,
            search,
            weighted_sum,
            weighted_table,
        }
    }

    /// Asks the search for a policy that minimises the sum with these `weights`, and returns an
    /// upper bound on each cost of that policy. The bounds hold even if the policy is not optimal.
    /// `None` if the search finds no policy, or one of the costs has no finite bound.
    pub fn costs_of_best(&self, weights: &[Rational]) -> Result<Option<Vec<Rational>>> {
        self.request.budget.check()?;
        let Some(policy) = self.search.policy(
            &self.weighted_sum,
            &self.weighted_table,
            weights,
            self.request.budget,
        ) else {
            return Ok(None);
        };

        let chain: InducedChain = induced_chain(&self.costs.product.graph, &policy);
        let sink = StateSet::from_fn(chain.origins.len(), |state| {
            chain.origins[state] == Product::SINK
        });
        // The valuation is empty, since the costs have no parameters.
        let instance = Instance::new(&self.costs.table, &[]);

        // A reward until the sink is infinite if the policy may miss the sink. So such a policy
        // gives `None`.
        let mut bounds = Vec::<Rational>::new();
        for cost_of_choice in &self.costs.product.costs {
            // `chain.weights` has nothing to do with the weights of the sum. It lists the choices
            // taken, with their probabilities: here one choice for each state, in their order.
            let rewards = chain
                .weights
                .iter()
                .map(|taken| cost_of_choice[taken.choice]);
            let measure = Measure::RewardUntil {
                rewards: Arc::new(rewards.collect()),
                target: sink.clone(),
            };
            let query = Query::new(&chain.graph, measure, Direction::Minimize);

            match self
                .initial_value(&query, &instance)?
                .end(Side::Upper)
                .finite()
            {
                Some(bound) => bounds.push(bound.clone()),
                None => return Ok(None),
            }
        }
        Ok(Some(bounds))
    }

    /// A lower bound, for every scheduler, on the sum of the costs with these `weights`.
    pub fn least_weighted_sum(&self, weights: &[Rational]) -> Result<Rational> {
        let instance = Instance::new(&self.weighted_table, weights);
        let value: Enclosure = self.initial_value(&self.weighted_sum, &instance)?;

        // No cost is negative, so 0 is always a valid bound.
        Ok(value
            .end(Side::Lower)
            .finite()
            .cloned()
            .unwrap_or(Rational::ZERO))
    }

    /// The proven value of `query` in its initial state.
    fn initial_value(&self, query: &Query, instance: &Instance) -> Result<Enclosure> {
        let roots: &[StateId] = query.graph.initial();
        let request = PrecisionRequest {
            roots,
            ..self.request
        };
        let proven = prove(query, instance, request, self.search)?;
        Ok(proven.values.at(roots[0]))
    }
}

/// The Markov chain of `policy`, which gives the position of a choice for each state. The policy is
/// not trusted: where it names no valid choice, the first is taken.
fn induced_chain(graph: &Graph, policy: &[usize]) -> InducedChain {
    // Each choice is taken with probability 1, so no new function arises and any table will do.
    InducedChain::new(graph, &mut FunctionTable::default(), |state, _, picked| {
        let position: usize = match policy.get(state.index()) {
            Some(&position) if position < graph.choices(state).len() => position,
            _ => 0,
        };
        picked.push((position, FunctionId::ONE));
    })
}
