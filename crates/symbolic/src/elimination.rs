//! The value of a query by state elimination, in any arithmetic.

use std::sync::Arc;

use parasyn_model::function::Node;
use parasyn_model::{
    Budget, Direction, Field, FunctionId, FunctionTable, Graph, GraphBuilder, Rational, StateSet,
    Stop, state_set,
};
use parasyn_problem::long_run::Classes;
use parasyn_problem::{Average, Measure, Qualitative, Query};
use parasyn_solver::{EquationSystem, Reduction, Unsolved, chain_values};

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Failure {
    /// A probability or reward has a root or an absolute value, or divides by zero.
    NotRational,
    /// The checker does not accept the values of the states.
    Rejected,
    Stopped(Stop),
}

/// What the model's own functions need besides the operations of a [`Field`].
pub trait Algebra {
    type Value: Field;

    fn constant(&self, value: &Rational) -> Self::Value;
    fn parameter(&self, index: usize) -> Option<Self::Value>;
    fn minus(&self, left: &Self::Value, right: &Self::Value) -> Self::Value;

    /// Why the results since some time ago mean nothing.
    fn failure(&self) -> Option<Stop> {
        None
    }

    /// Whether the values of the states may stand. `weights` are indexed by function.
    fn accepts(
        &self,
        _: (&Query, &Qualitative),
        _weights: &[Self::Value],
        _values: &dyn Fn(usize) -> Option<Self::Value>,
    ) -> bool {
        true
    }
}

/// The value in the first initial state of a Markov chain, wherever no transition vanishes; `None` if infinite.
pub fn value_in<A: Algebra>(
    algebra: &A,
    query: &Query,
    table: &FunctionTable,
    budget: &Budget,
) -> Result<Option<A::Value>, Failure> {
    let mut forms: Forms<'_, A> = Forms {
        table: table.clone(),
        algebra,
        gains: Vec::new(),
        budget,
    };
    let value: Option<A::Value> = if query.average.is_some() {
        forms.long_run(query)?
    } else {
        forms.values(query)?.swap_remove(0)
    };
    algebra
        .failure()
        .map_or(Ok(value), |stop| Err(Failure::Stopped(stop)))
}

struct Forms<'a, A: Algebra> {
    table: FunctionTable,
    algebra: &'a A,
    /// Each stands in the table as a parameter, numbered downwards from `u32::MAX`.
    gains: Vec<A::Value>,
    budget: &'a Budget,
}

impl<A: Algebra> Forms<'_, A> {
    /// A class's gain is what a run earns between two visits to one state, over the time that it takes.
    fn long_run(&mut self, query: &Query) -> Result<Option<A::Value>, Failure> {
        let (graph, classes) = (
            &query.graph,
            Classes::new(&query.graph, &self.table.generically_positive()),
        );
        let exit_rate = |state: usize| {
            query
                .exit_rates
                .as_ref()
                .map_or(FunctionId::ONE, |rates| rates[state])
        };
        let times: Vec<FunctionId> = (0..graph.state_count())
            .map(|state| self.table.divide(FunctionId::ONE, exit_rate(state)))
            .collect();
        let earned = |state: usize| match query.average {
            Some(Average::Share) => self.table.multiply(query.reward(state), times[state]),
            _ => query.reward(state),
        };
        let earnings: Vec<FunctionId> = (0..graph.state_count()).map(earned).collect();
        let anchors: Vec<u32> = classes.members.iter().map(|members| members[0]).collect();
        let (earned, spent) = (
            self.values(&cycles(graph, &anchors, earnings))?,
            self.values(&cycles(graph, &anchors, times))?,
        );
        let gain = |(earned, spent): (Option<A::Value>, Option<A::Value>)| {
            Some(earned?.over(&spent.filter(|time| !time.is_zero())?))
        };
        self.gains = earned
            .into_iter()
            .zip(spent)
            .map(gain)
            .collect::<Option<_>>()
            .ok_or(Failure::NotRational)?;
        if let [only] = self.gains.as_slice() {
            return Ok(Some(only.clone()));
        }
        let gains: Vec<FunctionId> = (0..anchors.len())
            .map(|class| self.table.parameter(u32::MAX as usize - class))
            .collect();
        Ok(self
            .values(&classes.entry(query, &gains, graph.initial()))?
            .swap_remove(0))
    }

    fn parameter(&self, index: u32) -> Option<A::Value> {
        self.gains
            .get((u32::MAX - index) as usize)
            .cloned()
            .or_else(|| self.algebra.parameter(index as usize))
    }

    /// For each initial state of a direct query; `None` where the value is infinite.
    fn values(&self, query: &Query) -> Result<Vec<Option<A::Value>>, Failure> {
        let qualitative: Qualitative = Qualitative::new(query, self.table.generically_positive());
        let reduction: Reduction = Reduction {
            collapse: false,
            reused: true,
            keep_decisions: false,
        };
        let system: EquationSystem =
            EquationSystem::new(query, &qualitative, query.graph.initial(), reduction);
        let weights: Vec<A::Value> = self.weights(query, &qualitative)?;
        let values: Vec<A::Value> = match (
            chain_values(&system, &weights, self.budget),
            self.algebra.failure(),
        ) {
            (_, Some(stop)) | (Err(Unsolved::Stopped(stop)), _) => {
                return Err(Failure::Stopped(stop));
            }
            (Err(Unsolved::NotConverged), None) => return Err(Failure::NotRational),
            (Ok(values), None) => values,
        };
        let value = |state: usize| system.node_of(state).map(|node| values[node].clone());
        if !self
            .algebra
            .accepts((query, &qualitative), &weights, &value)
        {
            return Err(Failure::Rejected);
        }
        Ok(query
            .graph
            .initial()
            .iter()
            .map(|&state| value(state as usize))
            .collect())
    }

    /// Indexed by function; 0 for those that no open state uses.
    fn weights(&self, query: &Query, qualitative: &Qualitative) -> Result<Vec<A::Value>, Failure> {
        let (table, algebra): (&FunctionTable, &A) = (&self.table, self.algebra);
        let open = (0..query.graph.state_count()).filter(|&state| qualitative.is_open(state));
        let used: Vec<FunctionId> = open
            .flat_map(|state| {
                query
                    .graph
                    .row(state)
                    .map(|entry| entry.1)
                    .chain([query.reward(state)])
            })
            .collect();
        let mut weights: Vec<A::Value> = vec![A::Value::zero(); table.count()];
        for &id in table.select(table.distinct(&used)).ids() {
            weights[id.index()] = match table.node(id) {
                Node::Constant(value) => self.sum(vec![(A::Value::one(), value)]),
                Node::Parameter(index) => self.parameter(*index).ok_or(Failure::NotRational)?,
                Node::Sum { constant, terms } => {
                    let terms = terms
                        .iter()
                        .map(|(term, factor)| (weights[term.index()].clone(), factor));
                    self.sum(
                        [(algebra.constant(&Rational::ONE), constant)]
                            .into_iter()
                            .chain(terms)
                            .collect(),
                    )
                }
                Node::Product(factors) => {
                    let mut product: A::Value = A::Value::one();
                    for &(factor, exponent) in factors {
                        let power: A::Value =
                            weights[factor.index()].power(exponent.unsigned_abs().into());
                        product = match exponent {
                            1.. => product.times(&power),
                            _ if power.is_zero() => return Err(Failure::NotRational),
                            _ => product.over(&power),
                        };
                    }
                    product
                }
                Node::Root(..) | Node::Abs(_) => return Err(Failure::NotRational),
            };
        }
        Ok(weights)
    }

    /// The negative terms come last, as in `1 - p - q`.
    fn sum(&self, mut terms: Vec<(A::Value, &Rational)>) -> A::Value {
        terms.sort_by_key(|term| *term.1 < Rational::ZERO);
        terms
            .iter()
            .fold(A::Value::zero(), |sum, &(ref term, factor)| {
                let size: A::Value = self
                    .algebra
                    .constant(&factor.clone().max(-factor))
                    .times(term);
                if *factor < Rational::ZERO {
                    self.algebra.minus(&sum, &size)
                } else {
                    sum.plus(&size)
                }
            })
    }
}

/// The reward from a copy of each anchor until the anchor itself.
fn cycles(graph: &Graph, anchors: &[u32], mut rewards: Vec<FunctionId>) -> Query {
    let (count, mut builder): (usize, GraphBuilder) =
        (graph.state_count(), GraphBuilder::default());
    for state in (0..count).chain(anchors.iter().map(|&anchor| anchor as usize)) {
        builder.push_distinct(
            graph
                .row(state)
                .map(|(next, function)| (next as u32, function)),
        );
        builder.end_state();
    }
    anchors
        .iter()
        .for_each(|&anchor| rewards.push(rewards[anchor as usize]));
    let target: StateSet = state_set(rewards.len(), |state| {
        anchors.binary_search(&(state as u32)).is_ok()
    });
    let graph: Graph = builder.finish((count as u32..rewards.len() as u32).collect());
    Query::new(
        &Arc::new(graph),
        Measure::RewardUntil {
            rewards: Arc::new(rewards),
            target,
        },
        Direction::Maximize,
    )
}
