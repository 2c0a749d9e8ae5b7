//! Small models for the unit tests, written as text. Everything here panics on bad input.
//!
//! A function is a sum of products of numbers and the parameters `p` and `q`, such as `1-2*p*q`.
//! A graph lists its states between `;`, the choices of a state between `|`, and the transitions of
//! a choice as `successor:function`. State 0 is initial. In `1:p 0:1-p | 0:1; 1:1`, state 0 has two
//! choices and state 1 is absorbing.

use std::sync::Arc;

use parasyn_model::{
    Condition, Direction, FunctionId, FunctionTable, Graph, GraphBuilder, Interval, Model,
    ModelKind, Rational, Relation, Rewards, Sign, StateId, StateSet,
};

use crate::region::defaults::Defaults;
use crate::{Domain, Measure, Problem, Quantity, Query, SchedulerClass, Specification};

/// A decimal number or a fraction.
pub fn number(text: &str) -> Rational {
    match text.split_once('/') {
        Some((numerator, denominator)) => number(numerator) / number(denominator),
        None => parasyn_model::number::parse(text).unwrap(),
    }
}

/// The interval between two numbers.
pub fn range(lower: &str, upper: &str) -> Interval {
    Interval::new(number(lower), number(upper))
}

/// Adds the function that `text` spells to the table.
pub fn function(table: &mut FunctionTable, text: &str) -> FunctionId {
    let mut sum = FunctionId::ZERO;
    for term in text.replace('-', "+-1*").split('+') {
        if term.is_empty() {
            continue;
        }
        let mut product = FunctionId::ONE;
        for factor in term.split('*') {
            let factor = match factor {
                "p" => table.parameter(0),
                "q" => table.parameter(1),
                "-1" => table.constant(Rational::NEG_ONE),
                _ => table.constant(number(factor)),
            };
            product = table.multiply(product, factor);
        }
        sum = table.add(sum, product);
    }
    sum
}

/// Conditions between blanks, each of the form `f>=0`, `f>0` or `f=0`.
pub fn conditions(table: &mut FunctionTable, text: &str) -> Vec<Condition> {
    let mut conditions = Vec::new();
    for condition in text.split_whitespace() {
        let (left, relation) = condition.split_at(condition.find(['>', '=']).unwrap());
        let sign = match relation {
            ">=0" => Sign::NonNegative,
            ">0" => Sign::Positive,
            "=0" => Sign::Zero,
            _ => panic!("unknown relation {relation}"),
        };
        let function = function(table, left);
        conditions.push(Condition { function, sign });
    }
    conditions
}

fn graph(table: &mut FunctionTable, text: &str) -> Graph {
    let mut builder = GraphBuilder::default();
    for state in text.split(';') {
        for choice in state.split('|') {
            let mut row = Vec::new();
            for transition in choice.split_whitespace() {
                let (successor, probability) = transition.split_once(':').unwrap();
                row.push((
                    StateId(successor.parse().unwrap()),
                    function(table, probability),
                ));
            }
            builder.push_choice(&mut row, table);
        }
        builder.end_state();
    }
    builder.finish(vec![StateId(0)])
}

/// A model with this graph, the parameters `p` and `q`, and no conditions.
pub fn model(text: &str) -> Model {
    let mut functions = FunctionTable::default();
    let graph = Arc::new(graph(&mut functions, text));
    let kind = if graph.is_deterministic() {
        ModelKind::Dtmc
    } else {
        ModelKind::Mdp
    };
    Model {
        kind,
        parameters: vec!["p".into(), "q".into()],
        functions,
        graph,
        exit_rates: Vec::new(),
        conditions: Vec::new(),
    }
}

/// The set of these states of the model.
pub fn states(model: &Model, members: &[usize]) -> StateSet {
    StateSet::from_fn(model.graph.state_count(), |state| {
        members.contains(&state.index())
    })
}

/// The members of a set, in order.
pub fn members(set: &StateSet) -> Vec<usize> {
    set.members().map(StateId::index).collect()
}

/// The probability of reaching `target`.
pub fn reach(model: &Model, target: &[usize], direction: Direction) -> Query {
    let measure = Measure::Probability {
        allowed: StateSet::full(model.graph.state_count()),
        target: states(model, target),
        negated: false,
    };
    Query::new(&model.graph, measure, direction)
}

/// The reward until `target`. `rewards` has a function for each choice, between blanks.
pub fn reward_until(
    model: &mut Model,
    rewards: &str,
    target: &[usize],
    direction: Direction,
) -> Query {
    let measure = Measure::RewardUntil {
        rewards: functions(&mut model.functions, rewards),
        target: states(model, target),
    };
    Query::new(&model.graph, measure, direction)
}

/// The total reward. `rewards` has a function for each choice, between blanks.
pub fn total_reward(model: &mut Model, rewards: &str, direction: Direction) -> Query {
    let rewards = functions(&mut model.functions, rewards);
    Query::new(&model.graph, Measure::TotalReward { rewards }, direction)
}

fn functions(table: &mut FunctionTable, text: &str) -> Rewards {
    let words = text.split_whitespace();
    Arc::new(words.map(|word| function(table, word)).collect())
}

/// The defaults with a margin of 0.01 that the user did not choose.
pub fn defaults() -> Defaults {
    Defaults {
        probability_range: range("0.01", "0.99"),
        other_range: None,
        is_margin_chosen: false,
        starts: Vec::new(),
        measures_volume: false,
    }
}

/// The domain `0 <= p, q <= 1`, cut by the conditions in `region`.
pub fn domain(model: &mut Model, region: &str) -> Domain {
    let region = conditions(&mut model.functions, region);
    Domain::new(model, &region, &vec![Some(range("0", "1")); 2]).unwrap()
}

/// The problem whether each query is at most 1/2 over the [`domain`] of `region`.
pub fn problem(mut model: Model, queries: Vec<Query>, region: &str) -> Problem {
    let specifications = queries.into_iter().map(|query| Specification {
        quantity: Quantity::Query(query),
        relation: Relation::AtMost,
        threshold: number("1/2"),
    });
    Problem {
        domain: domain(&mut model, region),
        model,
        specifications: specifications.collect(),
        front: Vec::new(),
        objective: None,
        schedulers: SchedulerClass::All,
    }
}

/// The query of the first specification.
pub fn first_query(problem: &Problem) -> &Query {
    problem.specifications[0].quantity.query().unwrap()
}

/// Asserts that the graph has the states, choices and transitions of `expected`, in that order.
#[track_caller]
pub fn assert_graph(actual: &Graph, table: &FunctionTable, expected: &str) {
    let mut expected_table = FunctionTable::default();
    let expected = graph(&mut expected_table, expected);
    assert_eq!(spelled(actual, table), spelled(&expected, &expected_table));
}

/// Asserts that the functions equal those that `expected` lists between blanks.
#[track_caller]
pub fn assert_functions(actual: &[FunctionId], table: &FunctionTable, expected: &str) {
    let mut expected_table = FunctionTable::default();
    let expected = functions(&mut expected_table, expected);
    assert_eq!(values(actual, table), values(&expected, &expected_table));
}

/// Functions are compared by their values at one valuation, since equal ones can differ in form.
fn values(functions: &[FunctionId], table: &FunctionTable) -> Vec<String> {
    let point = [range("1/7", "1/7"), range("1/11", "1/11")];
    functions
        .iter()
        .map(|&function| table.enclose(function, &point).unwrap().lower.to_string())
        .collect()
}

fn spelled(graph: &Graph, table: &FunctionTable) -> String {
    let values = values(graph.functions(), table);
    let mut text = String::new();
    for state in graph.states() {
        for choice in graph.choices(state) {
            for index in graph.transitions_of(choice) {
                text += &format!("{}:{} ", graph.targets()[index], values[index]);
            }
            text += "| ";
        }
        text += "; ";
    }
    text
}
