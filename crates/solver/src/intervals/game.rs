//! An interval model at one valuation.

use std::cmp::Ordering;
use std::ops::Range;

use parasyn_model::{ChoiceId, Direction, FunctionId, FunctionTable, Graph, Side, StateId};
use parasyn_problem::{Measure, Query};

use crate::settings::intervals::NEGLIGIBLE_FREE_MASS;

/// Where the intervals of a query are. Each has a *slot*, and those of a row are consecutive.
#[derive(Debug)]
pub struct Layout {
    /// The lower and the upper end of each transition.
    pub ends: Vec<[FunctionId; 2]>,
    /// The transition in each slot.
    pub transitions: Vec<usize>,
    /// The first slot of each choice, and then the number of slots.
    starts: Vec<usize>,
    /// The number of functions in the model's table.
    pub function_count: usize,
}

/// For each row, its slots in the order in which nature fills them. It is indexed like the slots.
pub type Orders = Vec<usize>;

/// A direct query on an interval model, with the value of each function.
#[derive(Clone, Copy)]
pub struct Game<'a> {
    pub query: &'a Query,
    pub nature: Direction,
    pub layout: &'a Layout,
    pub weights: &'a [f64],
}

impl Layout {
    pub fn new(graph: &Graph, table: &FunctionTable) -> Layout {
        let mut layout = Layout {
            ends: Vec::with_capacity(graph.transition_count()),
            transitions: Vec::new(),
            starts: vec![0],
            function_count: table.count(),
        };
        for choice in graph.all_choices() {
            for transition in graph.transitions_of(choice) {
                let probability: FunctionId = graph.functions()[transition];
                layout
                    .ends
                    .push(Side::BOTH.map(|side| table.end(probability, side)));
                if table.is_interval(probability) {
                    layout.transitions.push(transition);
                }
            }
            layout.starts.push(layout.transitions.len());
        }
        layout
    }

    pub fn slots(&self, choice: ChoiceId) -> Range<usize> {
        self.starts[choice.index()]..self.starts[choice.index() + 1]
    }

    /// The id that stands for the probability in a slot, once nature has chosen it.
    pub fn placeholder(&self, slot: usize) -> FunctionId {
        FunctionId((self.function_count + slot) as u32)
    }

    /// Each row in the order of its successors' numbers.
    pub fn plain_orders(&self) -> Orders {
        (0..self.transitions.len()).collect()
    }
}

impl Game<'_> {
    pub fn graph(&self) -> &Graph {
        &self.query.graph
    }

    /// Whether a player with this direction wants progress.
    pub fn wants_progress(&self, direction: Direction) -> bool {
        let is_staying_least: bool = self.query.value_of_staying() == 0.0;
        (direction == Direction::Maximize) == is_staying_least
    }

    /// Whether a run goes on from a state.
    pub fn is_moving(&self, state: StateId) -> bool {
        match &self.query.measure {
            Measure::Probability {
                allowed, target, ..
            } => allowed[state] && !target[state],
            Measure::RewardUntil { target, .. } => !target[state],
            Measure::TotalReward { .. } => true,
        }
    }

    /// Whether nature can make some transition vanish.
    pub fn can_change_graph(&self) -> bool {
        let mut transitions = self.layout.transitions.iter();
        transitions.any(|&transition| self.end(transition, Side::Lower) == 0.0)
    }

    pub fn end(&self, transition: usize, side: Side) -> f64 {
        self.weights[self.layout.ends[transition][side as usize].index()]
    }

    pub fn reward(&self, choice: ChoiceId) -> f64 {
        self.weights[self.query.reward(choice).index()]
    }

    /// The probability that a row has beyond its lower ends.
    pub fn free_mass(&self, choice: ChoiceId) -> f64 {
        let transitions = self.graph().transitions_of(choice);
        1.0 - transitions
            .map(|each| self.end(each, Side::Lower))
            .sum::<f64>()
    }

    /// Writes the probabilities of a row's slots. Returns the position in `orders` of the last that
    /// gets some free mass, the *pivot*.
    pub fn fill(&self, choice: ChoiceId, orders: &[usize], probabilities: &mut [f64]) -> usize {
        let mut free_mass: f64 = self.free_mass(choice);
        let mut pivot: usize = self.layout.slots(choice).start;
        for position in self.layout.slots(choice) {
            let slot: usize = orders[position];
            let [lower, upper] =
                Side::BOTH.map(|side| self.end(self.layout.transitions[slot], side));
            probabilities[slot] = lower;
            if free_mass > NEGLIGIBLE_FREE_MASS && upper > lower {
                let share: f64 = free_mass.min(upper - lower);
                probabilities[slot] += share;
                free_mass -= share;
                pivot = position;
            }
        }
        pivot
    }

    /// The value of each function, and then the probability of each slot under these orders.
    pub fn resolved_weights(&self, orders: &[usize]) -> Vec<f64> {
        let mut weights: Vec<f64> = self.weights[..self.layout.function_count].to_vec();
        weights.resize(self.layout.function_count + orders.len(), 0.0);
        for choice in self.graph().all_choices() {
            if !self.layout.slots(choice).is_empty() {
                self.fill(choice, orders, &mut weights[self.layout.function_count..]);
            }
        }
        weights
    }

    /// Sorts each row by its successors. Those that `compare` finds equal keep their order.
    pub fn sort(&self, orders: &mut [usize], compare: impl Fn(StateId, StateId) -> Ordering) {
        let targets: &[StateId] = self.graph().targets();
        let successor = |slot: usize| targets[self.layout.transitions[slot]];
        for choice in self.graph().all_choices() {
            let row: &mut [usize] = &mut orders[self.layout.slots(choice)];
            row.sort_by(|&first, &second| compare(successor(first), successor(second)));
        }
    }

    /// Less if nature prefers the first value.
    pub fn compare_values(&self, first: f64, second: f64) -> Ordering {
        match self.nature {
            Direction::Minimize => first.total_cmp(&second),
            Direction::Maximize => second.total_cmp(&first),
        }
    }

    /// Less if nature prefers the first level. A staying player prefers the greater.
    pub fn compare_levels(&self, first: u64, second: u64) -> Ordering {
        if self.wants_progress(self.nature) {
            first.cmp(&second)
        } else {
            second.cmp(&first)
        }
    }
}
