//! Deterministic policies on the product of the model with its pending queries.

use std::sync::Arc;

use parasyn_model::{Budget, Direction, FunctionId, FunctionTable, Side, Tape, state_set};
use parasyn_problem::product::{Cost, MAX_QUERIES, Product};
use parasyn_problem::scheduler::InducedChain;
use parasyn_problem::support::Support;
use parasyn_problem::{Measure, Problem, Qualitative, Quantity, Query, StateClass};
use parasyn_solver::{Evaluator, Workspace};

use crate::nlp::{FINE_TOLERANCE, Scaling};

/// Visits become a scheduler's probabilities, which may be written with as many digits.
const VISITS_TOLERANCE: f64 = 1e-13;

/// How a quantity is read off a policy.
#[derive(Clone, Copy, Debug)]
pub enum Readout {
    /// The cost that is its value; for a probability, the next cost is one minus that.
    Cost {
        index: usize,
        is_probability: bool,
    },
    Function(FunctionId),
    /// A query with a scheduler of its own, by its place among such.
    Independent(usize),
}

pub struct Policies<'a> {
    pub problem: &'a Problem,
    pub product: Product,
    pub sources: Vec<Readout>,
    pub scalings: Vec<Scaling>,
    /// Its parameters are the model's, then a weight for each cost.
    pub tape: Tape,
    pub independent: Vec<Evaluator>,
    pricing: Evaluator,
    table: FunctionTable,
    budget: &'a Budget,
}

/// The chain that one policy induces, with an evaluator for each cost.
pub struct Policy {
    pub chain: InducedChain,
    pub costs: Vec<Evaluator>,
}

impl<'a> Policies<'a> {
    /// `None` if a query has no place in the product.
    pub fn new(problem: &'a Problem, budget: &'a Budget) -> Option<Policies<'a>> {
        let mut costs: Vec<Cost<'_>> = Vec::new();
        let mut sources: Vec<Readout> = Vec::new();
        let mut independent: Vec<Evaluator> = Vec::new();
        for quantity in problem.quantities() {
            sources.push(match quantity {
                Quantity::Function(function) => Readout::Function(*function),
                Quantity::Query(query) if query.has_own_scheduler => {
                    independent.push(Evaluator::new(query, &problem.model.functions, budget).ok()?);
                    Readout::Independent(independent.len() - 1)
                }
                Quantity::Query(query) => {
                    let source: Readout = Readout::Cost {
                        index: costs.len(),
                        is_probability: query.is_probability(),
                    };
                    costs.push(Cost::new(query, Side::Upper)?);
                    costs.extend(Cost::new(query, Side::Lower).filter(|cost| cost.complemented));
                    source
                }
            });
        }
        if !(1..=MAX_QUERIES).contains(&costs.len()) {
            return None;
        }
        let mut table: FunctionTable = problem.model.functions.clone();
        let possible: Vec<bool> = table.generically_positive();
        let product: Product = Product::new(
            &problem.model.graph,
            &costs,
            &Support {
                possible,
                is_constant: true,
            },
            &mut table,
        );
        let weighted: Query = product.weighted_query(problem.model.parameters.len(), &mut table);
        let pricing: Evaluator = Evaluator::for_policies(weighted, &table, budget);
        Some(Policies {
            problem,
            product,
            sources,
            scalings: Scaling::all_of(problem),
            tape: Tape::new(&table),
            independent,
            pricing,
            table,
            budget,
        })
    }

    /// Whether every query's cost under a policy is its value. Otherwise a mixture only tells what cannot be done.
    pub fn are_exact(problem: &Problem) -> bool {
        let mut shared = problem
            .quantities()
            .filter_map(Quantity::query)
            .filter(|query| !query.has_own_scheduler);
        shared.all(|query| Cost::new(query, Side::Upper).is_some_and(|cost| cost.is_exact()))
    }

    /// Mixtures cover all schedulers but those that make an expected reward infinite, which is bad
    /// unless that reward should be large.
    pub fn miss_useful_schedulers(&self) -> bool {
        let may_be_infinite = |query: &Query| {
            let qualitative: Qualitative =
                Qualitative::new(query, self.problem.model.functions.generically_positive());
            qualitative.status[query.graph.initial()[0] as usize] == StateClass::Infinite
        };
        self.problem
            .quantities()
            .zip(self.problem.bad_sides())
            .any(|(quantity, side)| {
                side == Side::Lower && quantity.query().is_some_and(may_be_infinite)
            })
    }

    /// The policy that minimises `Σ price · value` over the quantities, at the valuation `point`.
    pub fn cheapest(
        &self,
        point: &[f64],
        prices: &[f64],
        workspace: &mut Workspace,
    ) -> Option<Policy> {
        let largest: f64 = prices
            .iter()
            .fold(f64::MIN_POSITIVE, |most, price| price.abs().max(most));
        let mut cost_weights: Vec<f64> = vec![0.0; self.product.costs.len()];
        for (source, price) in self.sources.iter().zip(prices) {
            match *source {
                Readout::Cost {
                    index,
                    is_probability: true,
                } if *price < 0.0 => cost_weights[index + 1] = -price / largest,
                Readout::Cost { index, .. } => cost_weights[index] = price / largest,
                Readout::Function(_) | Readout::Independent(_) => {}
            }
        }
        let mut weights: Vec<f64> = Vec::new();
        self.tape
            .evaluate(&[point, &cost_weights].concat(), &mut weights);
        self.pricing
            .evaluate(workspace, &weights, Side::Upper, FINE_TOLERANCE)
            .ok()
            .filter(|reading| reading.value.is_finite())?;
        let graph = &self.product.graph;
        // With weights of 1 no new function arises, so any table will do.
        let chain: InducedChain =
            InducedChain::new(graph, &mut FunctionTable::default(), |state, _, picked| {
                let choice: Option<usize> = workspace
                    .choice(state)
                    .filter(|choice| graph.choices(state).contains(choice));
                picked.push((
                    choice.map_or(0, |choice| choice - graph.choices(state).start),
                    FunctionId::ONE,
                ));
            });
        let cost = |costs: &Vec<FunctionId>| {
            let rewards: Vec<FunctionId> = chain
                .weights
                .iter()
                .map(|&(_, choice, _)| costs[choice as usize])
                .collect();
            Evaluator::new(&until_sink(&chain, rewards), &self.table, self.budget).ok()
        };
        Some(Policy {
            costs: self.product.costs.iter().map(cost).collect::<Option<_>>()?,
            chain,
        })
    }

    /// The expected visits to each state of a policy's chain.
    pub fn visits(&self, policy: &Policy, weights: &[f64]) -> Option<Vec<f64>> {
        let count: usize = policy.chain.origins.len();
        let steps: Evaluator = Evaluator::for_visits(
            until_sink(&policy.chain, vec![FunctionId::ONE; count]),
            &self.table,
            self.budget,
        );
        let mut workspace: Workspace = Workspace::default();
        steps
            .evaluate(&mut workspace, weights, Side::Upper, VISITS_TOLERANCE)
            .ok()?;
        steps
            .add_derivatives(&mut workspace, weights, 0.0, &mut vec![0.0; weights.len()])
            .ok()?;
        Some((0..count).map(|state| workspace.visits(state)).collect())
    }
}

fn until_sink(chain: &InducedChain, rewards: Vec<FunctionId>) -> Query {
    let target = state_set(chain.origins.len(), |state| {
        chain.origins[state] as usize == Product::SINK
    });
    Query::new(
        &chain.graph,
        Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target,
        },
        Direction::Minimize,
    )
}
