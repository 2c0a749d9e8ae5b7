//! The bounds of the geometric program without its state variables.
//!
//! A *bound* is a specification in the form `value <= limit`. The model's functions are *lifted*:
//! each `1 - p` is replaced by a variable `p̄` with `p + p̄ <= 1`, which makes them posynomials. A
//! point is given by the `logarithms` of the variables.
//!
//! Equations (34) and (35) of Cubuktepe et al. (TACAS 2017) say `x >= c + P̄x`, where `P̄` is the
//! lifted transition matrix, whose rows may sum to less than 1. The least solution is the value of
//! the *leaky* model, in which the probability that a row lacks (its *leak*) goes to a sink of
//! value 0. So model checking can replace those constraints.
//!
//! That value is a power series in the variables with no negative coefficient, or a maximum of such
//! series. Its logarithm is therefore convex in the logarithms of the variables. So its monomial
//! approximation at any point, which we call a *tangent*, is nowhere above it.

use std::sync::Arc;

use parasyn_model::graph::GraphBuilder;
use parasyn_model::{
    Budget, Direction, FunctionId, FunctionTable, Graph, Side, StateId, StateSet, Stop,
};
use parasyn_numerics::StateClass;
use parasyn_problem::{Measure, Query};
use parasyn_solver::{Evaluator, Unsolved, Workspace};
use rustc_hash::FxHashMap;

use super::encoding::Encoding;
use super::posynomial::{LogMonomial, Posynomial, sum_value};
use super::upper_bound::UpperBound;
use crate::conic::Term;
use crate::nlp::FINE_TOLERANCE;

/// A row that sums to 1 or more still leaks this much. The solver's graph analysis is done once,
/// and takes every transition to the sink to have a positive probability.
const LEAST_LEAK: f64 = 1e-100;

/// Evaluates the bounds of a geometric program, and gives their tangents.
pub struct LeakyModel<'a> {
    leaks: Leaks,
    /// The functions that the bounds use.
    functions: Vec<LiftedFunction<'a>>,
    bounds: Vec<LeakyBound>,
    /// The number of specifications that the program cannot express.
    pub left_out: usize,
}

/// A function of the model, with the posynomial that lifting has made of it.
struct LiftedFunction<'a> {
    function: FunctionId,
    posynomial: &'a Posynomial,
}

/// The constraint `value <= limit`, with the solver that computes the value.
struct LeakyBound {
    evaluator: Evaluator,
    workspace: Workspace,
    limit: f64,
}

/// The transitions to the sink. Each distinct row has a new parameter as the probability of its
/// leak.
struct Leaks {
    /// The model's functions, and those parameters.
    table: FunctionTable,
    /// The index of the first of those parameters.
    first_parameter: usize,
    /// The leaks, in the order of their parameters.
    list: Vec<Leak>,
    /// For the probabilities of a row, the parameter of its leak.
    by_row: FxHashMap<Vec<FunctionId>, FunctionId>,
}

/// The leak of all rows that have the probabilities `row`.
struct Leak {
    /// The parameter that stands for `1 - Σ row`.
    function: FunctionId,
    row: Vec<FunctionId>,
}

impl<'a> LeakyModel<'a> {
    /// Prepares a solver for each specification that the program can express.
    pub fn new(encoding: &'a Encoding, budget: &Budget) -> Result<LeakyModel<'a>, Stop> {
        let table: &FunctionTable = &encoding.problem.model.functions;
        let mut leaks = Leaks {
            table: table.clone(),
            // The indices below this are taken by the model's parameters and the scheduler's
            // variables.
            first_parameter: encoding.scheduler_variables.end,
            list: Vec::new(),
            by_row: FxHashMap::default(),
        };

        // The sink's self-loop has the probability 1.
        let mut used_functions: Vec<FunctionId> = vec![FunctionId::ONE];
        let mut bounds = Vec::<LeakyBound>::new();
        for specification in &encoding.problem.specifications {
            let Some(bound) = UpperBound::new(specification, encoding, budget)? else {
                continue;
            };
            used_functions.extend(bound.functions(table));
            let graph = Arc::new(leaks.add_to_graph(&bound));
            // The bound must hold under every scheduler, so the greatest value counts.
            let query = Query::new(&graph, leaky_measure(&bound), Direction::Maximize);
            bounds.push(LeakyBound {
                evaluator: Evaluator::new(&query, &leaks.table, budget)?,
                workspace: Workspace::default(),
                limit: bound.limit,
            });
        }

        let mut functions = Vec::<LiftedFunction<'a>>::new();
        for function in table.distinct(&used_functions) {
            // `UpperBound::new` admits only bounds whose functions are all lifted.
            if let Some(posynomial) = encoding.lifter.lifted(function) {
                functions.push(LiftedFunction {
                    function,
                    posynomial,
                });
            }
        }
        let left_out: usize = encoding.problem.specifications.len() - bounds.len();
        Ok(LeakyModel {
            leaks,
            functions,
            bounds,
            left_out,
        })
    }

    /// For each bound with a positive value, the tangent of `value / limit` at a point.
    /// A bound that cannot hold at any point has the constant tangent infinity.
    pub fn tangents(&mut self, logarithms: &[f64]) -> Result<Vec<LogMonomial>, Unsolved> {
        let weights: Vec<f64> = self.weights(logarithms);
        let mut tangents = Vec::<LogMonomial>::new();
        for LeakyBound {
            evaluator,
            workspace,
            limit,
        } in &mut self.bounds
        {
            // `Side::Upper` picks the initial state with the greatest value.
            let value: f64 = evaluator
                .evaluate(workspace, &weights, Side::Upper, FINE_TOLERANCE)?
                .value;

            // Whether a value is infinite, or positive, depends only on the graph. So a bound that
            // fails here with an infinite value, or with a limit of at most 0, fails everywhere. A
            // bound whose value is 0, and that holds, needs no tangent.
            if value.is_infinite() || (value > *limit && *limit <= 0.0) {
                tangents.push(LogMonomial::number(f64::INFINITY));
            } else if value > 0.0 {
                // The derivative of `ln value` by the value of each function.
                let mut adjoints: Vec<f64> = vec![0.0; weights.len()];
                evaluator.add_derivatives(workspace, &weights, 1.0 / value, &mut adjoints)?;
                self.leaks.pass_adjoints_to_rows(&mut adjoints);

                let mut tangent =
                    LogMonomial::with_exponents(exponents(&self.functions, &adjoints, logarithms));
                // The constant makes the tangent equal to `value / limit` at this point.
                tangent.constant = (value / *limit).ln() - tangent.logarithm(logarithms);
                tangents.push(tangent);
            }
        }
        Ok(tangents)
    }

    /// The value of each function and each leak at a point, indexed by function.
    fn weights(&self, logarithms: &[f64]) -> Vec<f64> {
        let mut weights: Vec<f64> = vec![0.0; self.leaks.table.count()];
        for lifted in &self.functions {
            weights[lifted.function.index()] = sum_value(lifted.posynomial, logarithms);
        }
        for leak in &self.leaks.list {
            let row_sum: f64 = leak
                .row
                .iter()
                .map(|function| weights[function.index()])
                .sum();
            weights[leak.function.index()] = (1.0 - row_sum).max(LEAST_LEAK);
        }
        weights
    }
}

impl Leaks {
    /// The graph of a bound with the sink as a new last state. Each parametric row of a maybe
    /// state, one whose value graph analysis does not give, gets a transition to the sink. Lifting
    /// does not change constant rows, so they have no leak.
    fn add_to_graph(&mut self, bound: &UpperBound) -> Graph {
        let graph: &Graph = &bound.query.graph;
        let sink = StateId::new(graph.state_count());
        let mut builder = GraphBuilder::default();
        for state in graph.states() {
            for choice in graph.choices(state) {
                let row: &[FunctionId] = &graph.functions()[graph.transitions_of(choice)];
                let can_leak: bool =
                    bound.classes[state] == StateClass::Maybe && self.is_parametric(row);
                let to_sink: Option<(StateId, FunctionId)> =
                    can_leak.then(|| (sink, self.leak_of(row)));
                builder.push_distinct(graph.row(choice).chain(to_sink));
            }
            builder.end_state();
        }
        builder.push_distinct([(sink, FunctionId::ONE)]);
        builder.end_state();
        builder.finish(graph.initial().to_vec())
    }

    fn is_parametric(&self, row: &[FunctionId]) -> bool {
        row.iter()
            .any(|&function| self.table.as_constant(function).is_none())
    }

    /// The parameter for the leak of a row. It is created when the row first occurs.
    fn leak_of(&mut self, row: &[FunctionId]) -> FunctionId {
        if let Some(&function) = self.by_row.get(row) {
            return function;
        }
        let function: FunctionId = self.table.parameter(self.first_parameter + self.list.len());
        self.by_row.insert(row.to_vec(), function);
        self.list.push(Leak {
            function,
            row: row.to_vec(),
        });
        function
    }

    /// The chain rule for `leak = 1 - Σ row`. `adjoints[f]` is the derivative by the function `f`,
    /// and becomes `adjoints[f] - adjoints[leak]` for each `f` in the row. This also applies to a
    /// leak that was raised to [`LEAST_LEAK`], which stands for a leak of 0 that grows as soon as
    /// the row falls.
    fn pass_adjoints_to_rows(&self, adjoints: &mut [f64]) {
        for leak in &self.list {
            for function in &leak.row {
                adjoints[function.index()] -= adjoints[leak.function.index()];
            }
        }
    }
}

/// What a bound measures on its graph with the sink. The sink is no target of a probability, and
/// ends the collection of rewards.
fn leaky_measure(bound: &UpperBound) -> Measure {
    match &bound.query.measure {
        Measure::Probability { .. } => Measure::Probability {
            allowed: states_of_class(bound, StateClass::Maybe),
            // For `P>=λ` these are the states of value 0, since the bound is on `1 - P`.
            target: states_of_class(bound, bound.target_class),
            negated: false,
        },
        Measure::RewardUntil { rewards, .. } => {
            let sink = StateId::new(bound.query.graph.state_count());
            let mut target: StateSet = states_of_class(bound, StateClass::Zero);
            target.insert(sink);
            Measure::RewardUntil {
                rewards: with_sink_reward(rewards),
                target,
            }
        }
        Measure::TotalReward { rewards } => Measure::TotalReward {
            rewards: with_sink_reward(rewards),
        },
    }
}

/// The states of one class, as a set over the graph with the sink.
fn states_of_class(bound: &UpperBound, class: StateClass) -> StateSet {
    StateSet::from_fn(bound.query.graph.state_count() + 1, |state| {
        bound.classes.get(state.index()) == Some(&class)
    })
}

/// The rewards of the choices, followed by 0 for the self-loop of the sink.
fn with_sink_reward(rewards: &[FunctionId]) -> Arc<Vec<FunctionId>> {
    Arc::new([rewards, &[FunctionId::ZERO]].concat())
}

/// The chain rule from the functions to the logarithms of the variables. Returns the derivatives
/// that are not 0, which are the exponents of the tangent.
fn exponents(functions: &[LiftedFunction<'_>], adjoints: &[f64], logarithms: &[f64]) -> Vec<Term> {
    let mut gradient: Vec<f64> = vec![0.0; logarithms.len()];
    for lifted in functions {
        for monomial in lifted.posynomial {
            // The derivative of a monomial by `ln x` is its value times the exponent of `x`.
            let weighted_value: f64 =
                adjoints[lifted.function.index()] * monomial.value(logarithms);
            for &(variable, exponent) in &monomial.exponents {
                gradient[variable] += weighted_value * exponent;
            }
        }
    }
    gradient
        .into_iter()
        .enumerate()
        .filter(|&(_, derivative)| derivative != 0.0)
        .collect()
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem};

    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_tangent_touches_the_leaky_value_from_below() {
        // With the lifting variable `p̄` for `1 - p`, the expected number of tries is
        // `1 / (1 - p̄)`.
        let encoding = Encoding::new(&problem(RETRY, "R<=4 [F s>0]", "p=0.1:0.9")).unwrap();
        let mut model = LeakyModel::new(&encoding, &Budget::default()).unwrap();
        let point = [0.2, 0.5].map(f64::ln);
        let tangent = model.tangents(&point).unwrap().remove(0);
        assert_close(&[tangent.value(&point)], &[2.0 / 4.0], 1e-9);
        assert_close(
            &[tangent.value(&[0.2, 0.75].map(f64::ln))],
            &[3.0 / 4.0],
            1e-9,
        );
    }
}
