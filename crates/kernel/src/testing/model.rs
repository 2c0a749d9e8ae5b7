//! A short way to write a small system with the parameters `p` and `q`.

use std::sync::Arc;

use super::{Builder, ONE, ZERO, range};
use crate::functions::FunctionId;
use crate::numbers::{Direction, Interval};
use crate::query::{Earning, Edge, Graph, Horizon, Label, Measure, Query};
use crate::support::Support;
use crate::system::System;

// Every model has these functions.
pub const P: FunctionId = FunctionId(2);
pub const NOT_P: FunctionId = FunctionId(3);
pub const Q: FunctionId = FunctionId(4);
pub const NOT_Q: FunctionId = FunctionId(5);
pub const QUARTER: FunctionId = FunctionId(6);
pub const HALF: FunctionId = FunctionId(7);
pub const THREE_QUARTERS: FunctionId = FunctionId(8);
pub const TWO: FunctionId = FunctionId(9);

#[derive(Clone, Debug)]
pub struct Choice {
    pub edges: Vec<Edge>,
    pub earning: Earning,
}

#[derive(Clone, Debug)]
pub struct State {
    pub label: Label,
    pub choices: Vec<Choice>,
}

/// A query that is easy to change.
#[derive(Clone)]
pub struct Model {
    pub functions: Builder,
    pub states: Vec<State>,
    pub initial: Vec<usize>,
    pub measure: Measure,
    pub horizon: Horizon,
    pub direction: Direction,
    pub positive: Vec<FunctionId>,
}

pub fn edge(successor: usize, weight: FunctionId) -> Edge {
    Edge { successor, weight }
}

/// A choice without a reward, with these successors and probabilities.
pub fn row(edges: &[(usize, FunctionId)]) -> Choice {
    Choice {
        edges: edges
            .iter()
            .map(|&(next, weight)| edge(next, weight))
            .collect(),
        earning: Earning::of_step(ZERO),
    }
}

/// A choice with one successor.
pub fn to(successor: usize) -> Choice {
    row(&[(successor, ONE)])
}

/// A choice that leads to `heads` with the probability `p`, and otherwise to `tails`.
pub fn coin(heads: usize, tails: usize) -> Choice {
    row(&[(heads, P), (tails, NOT_P)])
}

/// A choice that leads to each of two states with the probability 1/2.
pub fn fair(first: usize, second: usize) -> Choice {
    row(&[(first, HALF), (second, HALF)])
}

pub fn moving(choices: impl Into<Vec<Choice>>) -> State {
    State {
        label: Label::Moving,
        choices: choices.into(),
    }
}

pub fn stop(value: bool) -> State {
    State {
        label: Label::Stop(value),
        choices: Vec::new(),
    }
}

pub fn stop_after_delay(value: bool, choice: Choice) -> State {
    State {
        label: Label::StopAfterDelay(value),
        choices: vec![choice],
    }
}

/// The box in which `p` runs between these numbers of quarters, and `q` from 0 to 1.
pub fn p_in_quarters(lower: i64, upper: i64) -> Vec<Interval> {
    vec![range(lower, upper, 4), range(0, 1, 1)]
}

pub fn unit_box() -> Vec<Interval> {
    p_in_quarters(0, 4)
}

impl Choice {
    pub fn earning(mut self, reward: FunctionId) -> Choice {
        self.earning.reward = reward;
        self
    }

    pub fn taking(mut self, time: FunctionId) -> Choice {
        self.earning.time = time;
        self
    }
}

impl Model {
    /// An unbounded query over the unit box, in which every state is initial.
    pub fn new(measure: Measure, direction: Direction, states: impl Into<Vec<State>>) -> Model {
        let mut functions = Builder::default();
        assert_eq!(
            [functions.coin(0), functions.coin(1)],
            [(P, NOT_P), (Q, NOT_Q)]
        );
        let constants = [1, 2, 3, 8].map(|quarters| functions.constant(quarters, 4));
        assert_eq!(constants, [QUARTER, HALF, THREE_QUARTERS, TWO]);

        let states = states.into();
        Model {
            functions,
            initial: (0..states.len()).collect(),
            states,
            measure,
            horizon: Horizon::Unbounded,
            direction,
            positive: Vec::new(),
        }
    }

    pub fn long_run(direction: Direction, states: impl Into<Vec<State>>) -> Model {
        Model::new(Measure::TotalReward, direction, states).with_horizon(Horizon::LongRun)
    }

    pub fn with_horizon(self, horizon: Horizon) -> Model {
        Model { horizon, ..self }
    }

    pub fn with_steps(self, delay: u32, window: Option<u32>) -> Model {
        self.with_horizon(Horizon::Steps { delay, window })
    }

    pub fn query(&self) -> Query {
        let mut graph = Graph::default();
        for state in &self.states {
            for choice in &state.choices {
                graph.push_choice(choice.edges.iter().copied(), choice.earning);
            }
            graph.end_state();
        }
        Query {
            table: self.functions.table(),
            graph: Arc::new(graph),
            labels: self.states.iter().map(|state| state.label).collect(),
            initial: self.initial.clone(),
            measure: self.measure,
            horizon: self.horizon.clone(),
            direction: self.direction,
            region: Arc::new(unit_box()),
            positive: self.positive.clone(),
            models_branches: true,
        }
    }

    pub fn system(&self) -> Arc<System> {
        System::new(self.query()).unwrap()
    }

    /// The support of a new system over the unit box.
    pub fn support(&self) -> Arc<Support> {
        self.support_over(&unit_box())
    }

    pub fn support_over(&self, ranges: &[Interval]) -> Arc<Support> {
        Support::new(&self.system(), ranges).unwrap()
    }

    pub fn times(&mut self, first: FunctionId, second: FunctionId) -> FunctionId {
        self.functions.product(&[(first, 1), (second, 1)])
    }

    pub fn plus(&mut self, first: FunctionId, second: FunctionId) -> FunctionId {
        self.functions.sum(0, &[(first, 1), (second, 1)])
    }

    /// The edges in the order of their successors, with one edge for each successor.
    pub fn merged(&mut self, mut edges: Vec<Edge>) -> Vec<Edge> {
        edges.sort();
        edges.dedup_by(|removed, kept| {
            let is_repeated = removed.successor == kept.successor;
            if is_repeated {
                kept.weight = self.plus(kept.weight, removed.weight);
            }
            is_repeated
        });
        edges
    }
}
