//! The bounds of the geometric program without its state variables.
//!
//! The least solution of `x >= c + P̄ x` is the value of the model in which whatever a row lacks to 1 leaks away. It is
//! a power series in the variables with no negative coefficient, or a maximum of such, so its logarithm is convex in
//! theirs. Each tangent is therefore a valid cut.

use std::sync::Arc;

use parasyn_model::graph::GraphBuilder;
use parasyn_model::number::to_f64;
use parasyn_model::{
    Budget, Direction, FunctionId, FunctionTable, Graph, Rational, Side, StateSet, Stop, state_set,
};
use parasyn_problem::{Measure, PropertyClass, Qualitative, Query, Specification, StateClass};
use parasyn_solver::{Evaluator, Unsolved, Workspace};
use rustc_hash::FxHashMap;

use super::encoding::Encoding;
use super::posynomial::{LogMonomial, Posynomial, value};
use crate::nlp::FINE_TOLERANCE;

/// A row that sums to 1 still leaks this much, so that the graph stays the same.
const LEAST_LEAK: f64 = 1e-100;

/// A bound as `value <= limit`.
pub struct UpperBound {
    /// On the graph without leaks.
    pub query: Query,
    pub classes: Vec<StateClass>,
    /// The class whose states count as 1.
    pub counted: StateClass,
    pub limit: f64,
}

impl UpperBound {
    /// `None` for a lower bound on a reward, and for a bound that some scheduler of its own must meet.
    ///
    /// A lower bound on a probability is an upper one on reaching the states from which the target is lost.
    pub fn new(
        specification: &Specification,
        table: &FunctionTable,
        budget: &Budget,
    ) -> Result<Option<UpperBound>, Stop> {
        let side: Side = specification.relation.side();
        let is_for_all = |query: &&Query| {
            query.property_class() == PropertyClass::Plain
                && (query.graph.is_deterministic() || query.direction.side() == side)
        };
        let Some(query) = specification
            .quantity
            .query()
            .filter(is_for_all)
            .filter(|query| side == Side::Upper || query.is_probability())
        else {
            return Ok(None);
        };
        let query: Query = query.unfolded(budget)?;
        let classes: Vec<StateClass> =
            Qualitative::new(&query, table.generically_positive()).status;
        let (counted, limit) = match side {
            Side::Upper => (StateClass::One, to_f64(&specification.threshold)),
            Side::Lower => (
                StateClass::Zero,
                to_f64(&(Rational::ONE - &specification.threshold)),
            ),
        };
        Ok(Some(UpperBound {
            query,
            classes,
            counted,
            limit,
        }))
    }
}

pub struct LeakyModel<'a> {
    table: FunctionTable,
    functions: Vec<(FunctionId, &'a Posynomial)>,
    /// For each distinct row with a parameter: its leak, and its functions.
    leaks: Vec<(FunctionId, Vec<FunctionId>)>,
    /// Each with its limit.
    bounds: Vec<(Evaluator, Workspace, f64)>,
    /// How many specifications the program cannot express.
    pub left_out: usize,
}

impl<'a> LeakyModel<'a> {
    pub fn new(encoding: &'a Encoding, budget: &Budget) -> Result<LeakyModel<'a>, Stop> {
        let (original, lifter) = (&encoding.problem.model.functions, &encoding.lifter);
        let mut model: LeakyModel<'a> = LeakyModel {
            table: original.clone(),
            functions: Vec::new(),
            leaks: Vec::new(),
            bounds: Vec::new(),
            left_out: 0,
        };
        let (mut used, mut known) = (vec![FunctionId::ONE], FxHashMap::default());
        for specification in &encoding.problem.specifications {
            let own = |bound: &UpperBound| {
                original.distinct(
                    bound
                        .query
                        .graph
                        .functions()
                        .iter()
                        .chain(bound.query.rewards().unwrap_or(&[])),
                )
            };
            let is_lifted = |function: &FunctionId| lifter.lifted(*function).is_some();
            match UpperBound::new(specification, original, budget)?
                .filter(|bound| own(bound).iter().all(is_lifted))
            {
                None => model.left_out += 1,
                Some(bound) => {
                    used.extend(own(&bound));
                    let query: Query = model.leaky_query(&bound, &mut known, encoding.choices.end);
                    model.bounds.push((
                        Evaluator::new(&query, &model.table, budget)?,
                        Workspace::default(),
                        bound.limit,
                    ));
                }
            }
        }
        model.functions = original
            .distinct(&used)
            .into_iter()
            .filter_map(|function| Some((function, lifter.lifted(function)?)))
            .collect();
        Ok(model)
    }

    /// With one more state, which takes in the leaks. These are new parameters, from number `first_leak` on.
    fn leaky_query(
        &mut self,
        bound: &UpperBound,
        known: &mut FxHashMap<Vec<FunctionId>, FunctionId>,
        first_leak: usize,
    ) -> Query {
        let (graph, sink) = (&bound.query.graph, bound.query.graph.state_count());
        let mut builder: GraphBuilder = GraphBuilder::default();
        for state in 0..sink {
            for choice in graph.choices(state) {
                let row: &[FunctionId] = &graph.functions()[graph.transitions(choice..choice + 1)];
                let leaks: bool = bound.classes[state] == StateClass::Maybe
                    && row
                        .iter()
                        .any(|&function| self.table.as_constant(function).is_none());
                if leaks && !known.contains_key(row) {
                    let leak: FunctionId = self.table.parameter(first_leak + self.leaks.len());
                    known.insert(row.to_vec(), leak);
                    self.leaks.push((leak, row.to_vec()));
                }
                let entries = graph
                    .row(choice)
                    .map(|(successor, function)| (successor as u32, function));
                builder.push_distinct(entries.chain(leaks.then(|| (sink as u32, known[row]))));
            }
            builder.end_state();
        }
        builder.push_distinct([(sink as u32, FunctionId::ONE)]);
        builder.end_state();
        let leaky: Arc<Graph> = Arc::new(builder.finish(graph.initial().to_vec()));

        let of_class = |class: StateClass| -> StateSet {
            state_set(sink + 1, |state| bound.classes.get(state) == Some(&class))
        };
        let extended = |rewards: &[FunctionId]| Arc::new([rewards, &[FunctionId::ZERO]].concat());
        let measure: Measure = match &bound.query.measure {
            Measure::Probability { .. } => Measure::Probability {
                allowed: of_class(StateClass::Maybe),
                target: of_class(bound.counted),
                negated: false,
            },
            Measure::RewardUntil { rewards, .. } => {
                let mut target: StateSet = of_class(StateClass::Zero);
                target.insert(sink);
                Measure::RewardUntil {
                    rewards: extended(rewards),
                    target,
                }
            }
            Measure::TotalReward { rewards } => Measure::TotalReward {
                rewards: extended(rewards),
            },
        };
        Query::new(&leaky, measure, Direction::Maximize)
    }

    /// For each bound with a positive value, the monomial approximation of `value / limit`. Its constant is infinite
    /// if the bound cannot hold.
    pub fn tangents(&mut self, logarithms: &[f64]) -> Result<Vec<LogMonomial>, Unsolved> {
        let mut weights: Vec<f64> = vec![0.0; self.table.count()];
        self.functions
            .iter()
            .for_each(|(function, sum)| weights[function.index()] = value(sum, logarithms));
        for (leak, row) in &self.leaks {
            weights[leak.index()] = (1.0
                - row
                    .iter()
                    .map(|function| weights[function.index()])
                    .sum::<f64>())
            .max(LEAST_LEAK);
        }
        let mut tangents: Vec<LogMonomial> = Vec::new();
        for (evaluator, workspace, limit) in &mut self.bounds {
            let found: f64 = evaluator
                .evaluate(workspace, &weights, Side::Upper, FINE_TOLERANCE)?
                .value;
            if found.is_infinite() || (found > *limit && *limit <= 0.0) {
                tangents.push(LogMonomial::number(f64::INFINITY));
            } else if found > 0.0 {
                let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
                evaluator.add_derivatives(workspace, &weights, 1.0 / found, &mut adjoints)?;
                for (leak, row) in &self.leaks {
                    row.iter()
                        .for_each(|function| adjoints[function.index()] -= adjoints[leak.index()]);
                }
                let exponents: Vec<(usize, f64)> =
                    exponents(&self.functions, &adjoints, logarithms);
                let slope: LogMonomial = LogMonomial {
                    constant: 0.0,
                    exponents,
                };
                tangents.push(LogMonomial {
                    constant: (found / *limit).ln() - slope.logarithm(logarithms),
                    ..slope
                });
            }
        }
        Ok(tangents)
    }
}

/// The chain rule from the functions to the logarithms of the variables.
fn exponents(
    functions: &[(FunctionId, &Posynomial)],
    adjoints: &[f64],
    logarithms: &[f64],
) -> Vec<(usize, f64)> {
    let mut gradient: Vec<f64> = vec![0.0; logarithms.len()];
    for (function, sum) in functions {
        for term in *sum {
            let share: f64 = adjoints[function.index()] * term.value(logarithms);
            term.exponents
                .iter()
                .for_each(|&(variable, exponent)| gradient[variable] += share * exponent);
        }
    }
    gradient
        .into_iter()
        .enumerate()
        .filter(|entry| entry.1 != 0.0)
        .collect()
}
