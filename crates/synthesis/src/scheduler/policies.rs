//! Finds the deterministic policy that is best for a weighted sum of a problem's quantities.
//!
//! The *quantities* are the queries and functions of the specifications and of the objective. The
//! queries have different targets, and each is *pending* until the run has reached its target or no
//! longer can. The [`Product`] of the model with the set of pending queries turns each query into
//! an expected *cost* until one common sink. A weighted sum of queries is then a single expected
//! cost, which policy iteration minimises.
//!
//! This is the pricing step of column generation, which seeks the best *mixture*: a random draw
//! among policies. The weights of the quantities are therefore called *prices*. A *policy* is
//! memoryless on the product, so on the model it may use memory.

use std::sync::Arc;

use parasyn_model::{
    Budget, ChoiceId, Direction, FunctionId, FunctionTable, Graph, IdRange, Side, StateId,
    StateSet, Tape,
};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::qualitative::Support;
use parasyn_problem::reduction::product::{Cost, MAX_QUERIES, Product};
use parasyn_problem::reduction::scheduler::InducedChain;
use parasyn_problem::{Measure, Problem, Quantity, Query, SchedulerScope};
use parasyn_solver::{Evaluation, Evaluator, Unsolved, Workspace};

use crate::nlp::{FINE_TOLERANCE, Scaling, finite_reading};
use crate::vector::max_abs;

/// The accuracy of expected visits. They become probabilities, which may be written with as many
/// digits.
const VISITS_TOLERANCE: f64 = 1e-13;

/// Where the value of a quantity comes from.
#[derive(Clone, Copy, Debug)]
pub enum Source {
    /// An expected reward. `cost` is an index into [`Product::costs`].
    Reward { cost: usize },
    /// A probability `P`. The product has `P` as its cost number `cost`, and `1 - P` as its cost
    /// number `complement`.
    Probability { cost: usize, complement: usize },
    /// A function of the parameters, which no policy affects.
    Function(FunctionId),
    /// A query with a scheduler of its own, by its index in [`Policies::independent_queries`].
    Independent(usize),
}

/// The policies of a problem, and the solver that finds the best one.
pub struct Policies<'a> {
    /// The problem.
    pub problem: &'a Problem,
    /// The graph on which the policies choose.
    pub product: Product,
    /// One for each specification, and then one for the objective if there is one.
    pub sources: Vec<Source>,
    /// How the optimiser rescales the value of each quantity. Indexed like `sources`.
    pub scalings: Vec<Scaling>,
    /// Evaluates all functions. Its inputs are the model's parameters, and then a weight for each
    /// cost.
    pub tape: Tape,
    /// The solvers of the queries that have schedulers of their own.
    pub independent_queries: Vec<Evaluator>,
    /// Minimises the weighted sum of the costs.
    weighted_sum: Evaluator,
    /// The model's functions, and those of the product.
    table: FunctionTable,
    budget: &'a Budget,
}

/// One deterministic policy.
pub struct Policy {
    /// The chain that it induces on the product.
    pub chain: InducedChain,
    /// For each cost of the product, a solver on that chain.
    pub costs: Vec<Evaluator>,
}

impl<'a> Policies<'a> {
    /// Builds the product. Returns `None` if a query cannot be written as a cost, if there are no
    /// costs or too many, or if the budget runs out. The caller then needs another method.
    pub fn new(problem: &'a Problem, budget: &'a Budget) -> Option<Policies<'a>> {
        let mut costs = Vec::<Cost<'_>>::new();
        let mut sources = Vec::<Source>::new();
        let mut independent_queries = Vec::<Evaluator>::new();
        for quantity in problem.quantities() {
            sources.push(match quantity {
                Quantity::Function(function) => Source::Function(*function),
                Quantity::Query(query) if query.scheduler == SchedulerScope::Own => {
                    independent_queries
                        .push(Evaluator::new(query, &problem.model.functions, budget).ok()?);
                    Source::Independent(independent_queries.len() - 1)
                }
                Quantity::Query(query) => push_costs(query, &mut costs)?,
            });
        }
        if !(1..=MAX_QUERIES).contains(&costs.len()) {
            return None;
        }

        // A search stays inside the region, where the graph is the same at every valuation.
        let mut table: FunctionTable = problem.model.functions.clone();
        let support = Support {
            possible: table.generically_positive(),
            is_constant: true,
        };
        let product = Product::new(&problem.model.graph, &costs, &support, &mut table);
        let weighted_query: Query =
            product.weighted_query(problem.model.parameters.len(), &mut table);
        Some(Policies {
            problem,
            product,
            sources,
            scalings: Scaling::all_of(problem),
            weighted_sum: Evaluator::for_policies(weighted_query, &table, budget),
            tape: Tape::new(&table),
            independent_queries,
            table,
            budget,
        })
    }

    /// True if the cost of each query under a policy is known to equal the query's value. A step
    /// bound, a total reward or several initial states prevent that. The cost then counts only as a
    /// lower bound, so mixtures can suggest that the bounds cannot be met, but not that they can.
    pub fn are_exact(problem: &Problem) -> bool {
        // Whether a cost is exact does not depend on the side.
        let queries = problem.quantities().filter_map(Quantity::query);
        queries
            .filter(|query| query.scheduler == SchedulerScope::Shared)
            .all(|query| Cost::new(query, Side::Upper).is_some_and(|cost| cost.is_exact()))
    }

    /// True if an expected reward that should be large can be infinite. Mixtures can match the
    /// values of every scheduler except those that make a reward infinite, so they then miss
    /// schedulers that may be useful. Requires [`Policies::are_exact`], which implies that there is
    /// just one initial state.
    pub fn may_miss_useful_schedulers(&self) -> bool {
        for (quantity, bad_side) in self.problem.quantities().zip(self.problem.bad_sides()) {
            if bad_side == Side::Lower
                && let Some(query) = quantity.query()
            {
                // As in the product, every parametric probability counts as positive.
                let qualitative =
                    Qualitative::new(query, self.problem.model.functions.generically_positive());
                // Under the scheduler that is sought, such a query is maximised, so its class is
                // `Infinite` if any scheduler makes it infinite.
                if qualitative.classes[query.graph.initial()[0]] == StateClass::Infinite {
                    return true;
                }
            }
        }
        false
    }

    /// The policy that minimises `Σ price · value` over the quantities, at a valuation. The price
    /// of a quantity that should be large is negative. Policy iteration starts from the policy in
    /// `workspace`. Fails if the minimum is not finite, as when a cycle has a reward with a
    /// negative price.
    pub fn best_for(
        &self,
        valuation: &[f64],
        prices: &[f64],
        workspace: &mut Workspace,
    ) -> Result<Policy, Unsolved> {
        let mut function_values = Vec::<f64>::new();
        self.tape.evaluate(
            &[valuation, &self.cost_weights(prices)].concat(),
            &mut function_values,
        );
        // The product has one initial state, so the side, which picks among several, has no effect.
        let minimum: Evaluation =
            self.weighted_sum
                .evaluate(workspace, &function_values, Side::Upper, FINE_TOLERANCE)?;
        finite_reading(minimum.value)?;

        let chain: InducedChain = self.chain_of(workspace);
        let mut costs = Vec::<Evaluator>::with_capacity(self.product.costs.len());
        for cost_of_choice in &self.product.costs {
            let rewards: Vec<FunctionId> = chain
                .weights
                .iter()
                .map(|taken| cost_of_choice[taken.choice])
                .collect();
            costs.push(Evaluator::new(
                &reward_until_sink(&chain, rewards),
                &self.table,
                self.budget,
            )?);
        }
        Ok(Policy { chain, costs })
    }

    /// The weight of each cost for these prices of the quantities, scaled to at most 1 in size.
    fn cost_weights(&self, prices: &[f64]) -> Vec<f64> {
        let largest: f64 = max_abs(prices.iter().copied(), f64::MIN_POSITIVE);
        let mut weights: Vec<f64> = vec![0.0; self.product.costs.len()];
        for (&source, &price) in self.sources.iter().zip(prices) {
            match source {
                // For a negative price, `price · P` equals `-price · (1 - P)` up to a constant. The
                // second form has a positive weight.
                Source::Probability { complement, .. } if price < 0.0 => {
                    weights[complement] = -price / largest
                }
                Source::Probability { cost, .. } | Source::Reward { cost } => {
                    weights[cost] = price / largest
                }
                Source::Function(_) | Source::Independent(_) => {}
            }
        }
        weights
    }

    /// The chain that the policy in `workspace` induces on the product. The workspace records no
    /// choice for a state whose value graph analysis has given, and the first choice is taken
    /// there.
    fn chain_of(&self, workspace: &Workspace) -> InducedChain {
        let graph: &Graph = &self.product.graph;
        // Each picked choice has the probability 1, so no new function arises and an empty table is
        // enough.
        InducedChain::new(graph, &mut FunctionTable::default(), |state, _, picked| {
            let choices: IdRange<ChoiceId> = graph.choices(state);
            let position: usize = match workspace.choice(state) {
                Some(choice) if choices.contains(choice) => choices.offset_of(choice),
                _ => 0,
            };
            picked.push((position, FunctionId::ONE));
        })
    }

    /// The expected number of visits to each state of a policy's chain.
    pub fn visits(&self, policy: &Policy, function_values: &[f64]) -> Result<Vec<f64>, Unsolved> {
        let state_count: usize = policy.chain.origins.len();
        let steps: Query = reward_until_sink(&policy.chain, vec![FunctionId::ONE; state_count]);
        let evaluator = Evaluator::for_visits(steps, &self.table, self.budget);
        let mut workspace = Workspace::default();
        evaluator.evaluate(
            &mut workspace,
            function_values,
            Side::Upper,
            VISITS_TOLERANCE,
        )?;

        // The solver computes the visits on its way to the derivatives. Those are not needed here,
        // so they are added with the factor 0.
        let mut unused_derivatives: Vec<f64> = vec![0.0; function_values.len()];
        evaluator.add_derivatives(
            &mut workspace,
            function_values,
            0.0,
            &mut unused_derivatives,
        )?;
        Ok(StateId::all(state_count)
            .map(|state| workspace.visits(state))
            .collect())
    }
}

/// Appends the cost of a query and, for a probability, that of its complement.
/// Returns `None` if the query cannot be written as a cost.
fn push_costs<'a>(query: &'a Query, costs: &mut Vec<Cost<'a>>) -> Option<Source> {
    let cost: usize = costs.len();
    costs.push(Cost::new(query, Side::Upper)?);
    // For `Side::Lower`, the cost of a probability is `1 - P`. That of a reward is the same as
    // before, and is not added twice.
    costs.extend(Cost::new(query, Side::Lower).filter(|cost| cost.complemented));
    if query.is_probability() {
        Some(Source::Probability {
            cost,
            complement: cost + 1,
        })
    } else {
        Some(Source::Reward { cost })
    }
}

/// The query for the expected sum of `rewards`, one for each state of a chain, until the product's
/// sink.
fn reward_until_sink(chain: &InducedChain, rewards: Vec<FunctionId>) -> Query {
    let target = StateSet::from_fn(chain.origins.len(), |state| {
        chain.origins[state] == Product::SINK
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
