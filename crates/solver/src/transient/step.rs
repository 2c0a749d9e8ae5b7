//! One step backwards in one phase of a transient query, at one valuation.
//!
//! In discrete time, a step is the Bellman operator `v'(s) = opt (r + Σ P(t) v(t))`. A CTMC is
//! first uniformised: with a rate `Λ` that no exit rate exceeds, a step jumps from `s` to `t` with
//! the probability `rate(s,t) / Λ`, and else stays.
//!
//! A *transient* query has a step bound or a time bound. Its horizon is cut into *phases*, in each
//! of which a fixed set of states *moves*, that is, takes steps. Each of the other states *rests*
//! at the value 0 or 1. In a phase that accumulates rewards, all states move.

use std::ops::Range;

use parasyn_model::number::to_f64;
use parasyn_model::{ChoiceId, FunctionId, Graph, IdRange, StateId};
use parasyn_numerics::sliced::{SlicedMatrix, TINY};
use parasyn_numerics::transient::{Length, Phase};
use parasyn_problem::Query;

use super::squaring::DenseMatrix;
use crate::settings::uniformisation::SHORTEST_TIME;

/// The numbers of one step.
pub struct Step<'a> {
    /// The query to which the phase belongs.
    pub query: &'a Query,
    /// Its length, and which states move in it.
    pub phase: &'a Phase,
    /// Whether a step earns its reward.
    pub accumulates_reward: bool,
    /// The uniformisation rate `Λ`. `None` in discrete time.
    pub rate: Option<f64>,
    /// The states that move.
    pub moving: Vec<StateId>,
    /// The probability of each transition in one step. In a CTMC, a self-loop has 0, and is part of
    /// `staying`. The entries of resting states are meaningless.
    pub probabilities: Vec<f64>,
    /// The reward of each choice in one step. All are 0 unless `accumulates_reward`.
    pub rewards: Vec<f64>,
    /// For each state of a CTMC, the probability of staying. All are 0 in discrete time.
    pub staying: Vec<f64>,
    /// All these numbers in a layout for fast products, if no state has a choice.
    matrix: Option<SlicedMatrix>,
}

impl<'a> Step<'a> {
    /// `weights` holds the value of each function.
    pub fn new(
        query: &'a Query,
        phase: &'a Phase,
        accumulates_reward: bool,
        weights: &[f64],
    ) -> Step<'a> {
        let graph: &Graph = &query.graph;
        let mut step = Step {
            query,
            phase,
            accumulates_reward,
            rate: None,
            moving: phase.moving.members().collect(),
            probabilities: graph
                .functions()
                .iter()
                .map(|function| weights[function.index()])
                .collect(),
            rewards: vec![0.0; graph.choice_count()],
            staying: vec![0.0; graph.state_count()],
            matrix: None,
        };
        if accumulates_reward {
            for (choice, reward) in ChoiceId::enumerate(&mut step.rewards) {
                *reward = weights[query.reward(choice).index()];
            }
        }

        if let Length::Time(time) = &phase.length
            && let Some(exit_rates) = query.exit_rates()
        {
            step.uniformise(to_f64(time), exit_rates, weights);
        }
        if graph.is_deterministic() {
            step.matrix = Some(SlicedMatrix::new(graph.state_count(), |row, entries| {
                step.write_row(StateId::new(row), entries)
            }));
        }
        step
    }

    /// Turns the probabilities and rewards of the embedded chain, which are for one jump, into
    /// those of a uniformisation step. `time` is the length of the phase.
    fn uniformise(&mut self, time: f64, exit_rates: &[FunctionId], weights: &[f64]) {
        // First, multiply by the exit rates, which gives rates and rewards for a unit of time. A
        // CTMC has one choice in each state, so a state and its choice have the same number.
        // `leaving` takes over the zeros of `staying`, and sums the rates to other states.
        let graph: &Graph = &self.query.graph;
        let mut leaving: Vec<f64> = std::mem::take(&mut self.staying);
        for state in self.phase.moving.members() {
            let exit_rate: f64 = weights[exit_rates[state].index()];
            for transition in graph.transitions_of(state.only_choice()) {
                let is_loop: bool = graph.targets()[transition] == state;
                self.probabilities[transition] *= if is_loop { 0.0 } else { exit_rate };
                leaving[state] += self.probabilities[transition];
            }
            self.rewards[state] *= exit_rate;
        }

        // The rate is at least `1 / time`, so it is positive even if no state can leave.
        // `SHORTEST_TIME` keeps it finite.
        let rate: f64 = leaving
            .iter()
            .copied()
            .fold(1.0 / time.max(SHORTEST_TIME), f64::max);
        for amount in self.probabilities.iter_mut().chain(&mut self.rewards) {
            *amount /= rate;
        }
        self.staying = leaving
            .into_iter()
            .map(|leaving| 1.0 - leaving / rate)
            .collect();
        self.rate = Some(rate);
    }

    /// Appends the columns and entries of a state's row in the matrix, and returns its constant.
    fn write_row(&self, state: StateId, entries: &mut Vec<(u32, f64)>) -> f64 {
        let graph: &Graph = &self.query.graph;
        let is_moving: bool = self.phase.moving[state];
        if is_moving {
            for transition in graph.transitions_of(state.only_choice()) {
                entries.push((
                    graph.targets()[transition].0,
                    self.probabilities[transition],
                ));
            }
        }

        // In a CTMC, a resting state has `staying = 1`, and so keeps its value. In discrete time,
        // its row has no entries, and its value of 0 or 1 is the constant. Its reward is 0, since
        // no state rests in a phase with rewards.
        if self.is_continuous() {
            entries.push((state.0, self.staying[state]));
        } else if !is_moving && self.phase.fixed_at_one[state] {
            return self.rewards[state] + 1.0;
        }
        self.rewards[state]
    }

    /// The matrix that carries a distribution over the states of a CTMC one step forwards.
    pub fn transposed(&self) -> SlicedMatrix {
        let state_count: usize = self.staying.len();
        let mut columns: Vec<Vec<(u32, f64)>> = vec![Vec::new(); state_count];
        let mut row = Vec::<(u32, f64)>::new();
        for state in StateId::all(state_count) {
            self.write_row(state, &mut row);
            for (successor, probability) in row.drain(..) {
                columns[successor as usize].push((state.0, probability));
            }
        }
        SlicedMatrix::new(state_count, |column, entries| {
            entries.extend_from_slice(&columns[column]);
            0.0
        })
    }

    /// The jumps of a CTMC's step as a dense matrix. It has one more row and column than there are
    /// states, and the rewards are in the last column.
    pub fn to_dense(&self) -> DenseMatrix {
        let graph: &Graph = &self.query.graph;
        let state_count: usize = graph.state_count();
        let mut matrix: DenseMatrix = vec![vec![0.0; state_count + 1]; state_count + 1];
        for state in self.phase.moving.members() {
            for transition in graph.transitions_of(state.only_choice()) {
                matrix[state][graph.targets()[transition]] += self.probabilities[transition];
            }
            matrix[state][state_count] = self.rewards[state];
        }
        matrix
    }

    /// For a CTMC, the mean number of steps in the phase.
    pub fn mean_count(&self) -> Option<f64> {
        match &self.phase.length {
            Length::Time(time) => Some(self.rate? * to_f64(time)),
            Length::Steps(_) => None,
        }
    }

    /// True for a step of a uniformised CTMC.
    pub fn is_continuous(&self) -> bool {
        self.rate.is_some()
    }

    /// The values before the first step, from the `later` ones at the end of the phase. In
    /// continuous time the resting states get their 0 or 1 at once. In discrete time they keep
    /// their `later` values, which the first step must read, and that step then sets them.
    pub fn first_values(&self, later: &[f64]) -> Vec<f64> {
        let mut values: Vec<f64> = later.to_vec();
        if self.is_continuous() {
            self.fix_resting_states(&mut values);
        }
        values
    }

    /// Gives each state that does not move its value of 0 or 1.
    fn fix_resting_states(&self, values: &mut [f64]) {
        for state in self.phase.moving.non_members() {
            values[state] = if self.phase.fixed_at_one[state] {
                1.0
            } else {
                0.0
            };
        }
    }

    /// Takes a step from `values` to `next`. `index` counts the steps of the phase from 0.
    ///
    /// If some state has several choices, the resting states are written only at the indices 0
    /// and 1. From then on, `next` must hold their values already. It does if two vectors take
    /// turns as `next`, or if `next` is a copy of the result of an earlier step.
    pub fn apply(&self, index: u64, values: &[f64], next: &mut [f64]) {
        if let Some(matrix) = &self.matrix {
            let first_row: usize = 0;
            matrix.multiply(first_row, values, next);
            return;
        }

        for &state in &self.moving {
            let (value, _) = self.best_choice(state, values);
            // Tiny values become 0, since arithmetic on subnormal numbers is very slow.
            next[state] = if value < TINY { 0.0 } else { value };
        }
        // After two steps, both vectors have the values of the states that do not move.
        if index < 2 {
            self.fix_resting_states(next);
        }
    }

    /// The value of a state's best choice, and that choice. The pairs are compared as a whole, so
    /// among choices of equal value a minimum takes the first and a maximum the last.
    #[inline(always)]
    pub fn best_choice(&self, state: StateId, values: &[f64]) -> (f64, ChoiceId) {
        let choices: IdRange<ChoiceId> = self.query.graph.choices(state);
        let mut best: (f64, ChoiceId) = (self.value_of(choices.start, values), choices.start);
        for choice in choices.skip(1) {
            best = self
                .query
                .direction
                .side()
                .extreme(best, (self.value_of(choice, values), choice));
        }
        best
    }

    /// `r + Σ P(t) v(t)` for one choice.
    #[inline(always)]
    fn value_of(&self, choice: ChoiceId, values: &[f64]) -> f64 {
        let transitions: Range<usize> = self.query.graph.transitions_of(choice);
        let successors: &[StateId] = &self.query.graph.targets()[transitions.clone()];
        let mut sum: f64 = self.rewards[choice];
        for (probability, &successor) in self.probabilities[transitions].iter().zip(successors) {
            sum += probability * values[successor];
        }
        sum
    }
}

/// The derivatives of a query's value by the numbers of a step.
pub struct StepAdjoints {
    /// By the probability of each transition. In a CTMC, that of staying falls as it rises.
    pub probabilities: Vec<f64>,
    /// By the reward of each choice.
    pub rewards: Vec<f64>,
}

impl StepAdjoints {
    /// All 0.
    pub fn new(step: &Step<'_>) -> StepAdjoints {
        StepAdjoints {
            probabilities: vec![0.0; step.probabilities.len()],
            rewards: vec![0.0; step.rewards.len()],
        }
    }

    /// For a CTMC, adds the adjoints of the jumps in a product `Q · values`, whose own adjoints are
    /// `factor · of_product`.
    pub fn add_product(
        &mut self,
        step: &Step<'_>,
        factor: f64,
        of_product: &[f64],
        values: &[f64],
    ) {
        let graph: &Graph = &step.query.graph;
        for &state in &step.moving {
            let adjoint: f64 = factor * of_product[state];
            // Such an adjoint adds next to nothing, and arithmetic on subnormal numbers is slow.
            if adjoint.abs() < TINY {
                continue;
            }
            for transition in graph.transitions_of(state.only_choice()) {
                let gain: f64 = values[graph.targets()[transition]] - values[state];
                self.probabilities[transition] += adjoint * gain;
            }
        }
    }

    /// Passes the adjoints of the step's probabilities and rewards on to the functions behind them.
    pub fn add_to_functions(
        &self,
        step: &Step<'_>,
        function_values: &[f64],
        by_function: &mut [f64],
    ) {
        let graph: &Graph = &step.query.graph;
        for state in step.phase.moving.members() {
            for transition in graph.transitions(graph.choices(state)) {
                let function: FunctionId = graph.functions()[transition];
                step.add_to_function(
                    state,
                    function,
                    self.probabilities[transition],
                    function_values,
                    by_function,
                );
            }
            if step.accumulates_reward {
                for choice in graph.choices(state) {
                    step.add_to_function(
                        state,
                        step.query.reward(choice),
                        self.rewards[choice],
                        function_values,
                        by_function,
                    );
                }
            }
        }
    }
}

impl Step<'_> {
    /// The chain rule for one probability or reward of a state, which has this `adjoint`.
    #[inline]
    fn add_to_function(
        &self,
        state: StateId,
        function: FunctionId,
        adjoint: f64,
        function_values: &[f64],
        by_function: &mut [f64],
    ) {
        if let Some(rate) = self.rate
            && let Some(exit_rates) = self.query.exit_rates()
        {
            // In the uniformised step, the probability or reward is `function · exit rate / Λ`,
            // which gives one term for each of the two factors. `Λ` counts as a constant, since the
            // query's value is the same for every sufficiently large `Λ`.
            let exit_rate: usize = exit_rates[state].index();
            by_function[function.index()] += adjoint * (function_values[exit_rate] / rate);
            by_function[exit_rate] += adjoint * function_values[function.index()] / rate;
        } else {
            by_function[function.index()] += adjoint;
        }
    }
}
