//! Derivatives through one phase of a transient query, by reverse-mode differentiation.
//!
//! The phase computes `Σ cₖ vₖ`, where `vₖ₊₁ = r + P vₖ` and `cₖ` is the weight of `k` steps. The
//! *adjoint* of a number is the derivative of the query's value by it. Given the adjoints `seed` of
//! that sum, those of the `vₖ` are
//!
//! ```text
//! aₖ = cₖ seed + aₖ₊₁ P,
//! ```
//!
//! and each step adds `aₖ₊₁(s) vₖ(t)` to the adjoint of `P(s,t)`, and `aₖ₊₁(s)` to that of `r(s)`.
//!
//! This needs the `vₖ` in reverse order. A few are kept as checkpoints, and the others are computed
//! again, so that memory grows only with the logarithm of the steps (Griewank, 1992).

use std::ops::Range;

use parasyn_model::sliced::TINY;
use parasyn_model::{ChoiceId, FunctionId, Graph, StateId, Stop};

use super::pass::Pass;
use super::squaring::{Squaring, SquaringDerivatives};
use super::step::Step;
use crate::settings::checkpoints::{CHECKPOINT_NUMBERS, MAX_CHECKPOINTS, MIN_CHECKPOINTS};

/// From the adjoints `seed` of the values at the start of a phase, those of the `later` values at
/// its end. The adjoints of the functions, whose values are `weights`, are added to `by_function`.
pub fn differentiate(
    pass: &Pass<'_>,
    later: &[f64],
    seed: &[f64],
    weights: &[f64],
    by_function: &mut [f64],
) -> Result<Vec<f64>, Stop> {
    let step: &Step<'_> = &pass.step;
    let last_weight: f64 = pass.step_weights.weight(pass.step_count);
    let mut adjoints = Adjoints {
        pass,
        seed,
        probabilities: vec![0.0; step.probabilities.len()],
        rewards: vec![0.0; step.rewards.len()],
        values: seed.iter().map(|adjoint| adjoint * last_weight).collect(),
        scratch: vec![0.0; later.len()],
    };

    let first_values: Vec<f64> = pass.first_values(later);
    match &pass.squaring {
        Some(squaring) => adjoints.reverse_squaring(squaring, &first_values)?,
        None => adjoints.reverse_steps(0..pass.step_count, first_values)?,
    }
    adjoints.add_to_functions(weights, by_function);

    // In a CTMC, the later value of a state that does not move is never read.
    if step.is_continuous() {
        for state in step.phase.moving.non_members() {
            adjoints.values[state] = 0.0;
        }
    }
    Ok(adjoints.values)
}

/// The state of the reverse pass.
struct Adjoints<'a> {
    pass: &'a Pass<'a>,
    seed: &'a [f64],
    /// The adjoint of each transition's probability in one step, so far.
    probabilities: Vec<f64>,
    /// The same for each choice's reward.
    rewards: Vec<f64>,
    /// `aₖ`, for the step that the reverse pass has come to.
    values: Vec<f64>,
    scratch: Vec<f64>,
}

/// The values before one step.
struct Checkpoint {
    index: u64,
    values: Vec<f64>,
}

impl Adjoints<'_> {
    /// Goes through these steps from the last to the first. `values` are those before the first.
    fn reverse_steps(&mut self, steps: Range<u64>, mut values: Vec<f64>) -> Result<(), Stop> {
        let max_checkpoints: usize =
            (CHECKPOINT_NUMBERS / values.len()).clamp(MIN_CHECKPOINTS, MAX_CHECKPOINTS);
        let distance: u64 = (steps.end - steps.start)
            .div_ceil(max_checkpoints as u64)
            .max(1);

        // Go forwards as far as the last checkpoint.
        let mut checkpoints = Vec::<Checkpoint>::new();
        let mut scratch: Vec<f64> = values.clone();
        for index in steps.clone() {
            if (index - steps.start).is_multiple_of(distance) {
                checkpoints.push(Checkpoint {
                    index,
                    values: values.clone(),
                });
                if index + distance >= steps.end {
                    break;
                }
            }
            self.pass.advance(index, &mut values, &mut scratch)?;
        }

        for Checkpoint { index, values } in checkpoints.into_iter().rev() {
            if distance == 1 {
                self.reverse_step(index, &values);
            } else {
                self.reverse_steps(index..steps.end.min(index + distance), values)?;
            }
        }
        Ok(())
    }

    /// Goes from `aₖ₊₁` to `aₖ`, where `k` is `index`, and `values` is `vₖ`.
    fn reverse_step(&mut self, index: u64, values: &[f64]) {
        let step: &Step<'_> = &self.pass.step;
        let graph: &Graph = &step.query.graph;
        let earlier: &mut [f64] = &mut self.scratch;
        let weight: f64 = self.pass.step_weights.weight(index);
        for (adjoint, seed) in earlier.iter_mut().zip(self.seed) {
            *adjoint = weight * seed;
        }

        for &state in &step.moving {
            let adjoint: f64 = self.values[state];
            if adjoint.abs() < TINY {
                continue;
            }
            let choice: ChoiceId = if graph.is_deterministic() {
                state.only_choice()
            } else {
                step.best_choice(state, values).1
            };

            // In a CTMC, the probability of a jump is taken from that of staying.
            let value_of_staying: f64 = if step.is_continuous() {
                values[state]
            } else {
                0.0
            };
            for transition in graph.transitions_of(choice) {
                let successor: StateId = graph.targets()[transition];
                self.probabilities[transition] += adjoint * (values[successor] - value_of_staying);
                earlier[successor] += adjoint * step.probabilities[transition];
            }
            self.rewards[choice] += adjoint;
            earlier[state] += adjoint * step.staying[state];
        }
        std::mem::swap(&mut self.values, &mut self.scratch);
    }

    /// The whole reverse pass, for a phase that was solved by scaling and squaring.
    fn reverse_squaring(&mut self, squaring: &Squaring, first_values: &[f64]) -> Result<(), Stop> {
        let step: &Step<'_> = &self.pass.step;
        let graph: &Graph = &step.query.graph;
        let derivatives: SquaringDerivatives =
            squaring.derivatives(first_values, self.seed, self.pass.budget)?;
        for state in step.phase.moving.members() {
            for transition in graph.transitions_of(state.only_choice()) {
                let successor: StateId = graph.targets()[transition];
                self.probabilities[transition] = derivatives.by_probability(state, successor);
            }
            self.rewards[state] = derivatives.by_reward(state);
        }
        self.values = derivatives.by_later_value;
        Ok(())
    }

    /// Passes the adjoints of the step's probabilities and rewards on to the functions behind them.
    fn add_to_functions(&self, weights: &[f64], by_function: &mut [f64]) {
        let step: &Step<'_> = &self.pass.step;
        let graph: &Graph = &step.query.graph;
        for state in step.phase.moving.members() {
            for transition in graph.transitions(graph.choices(state)) {
                let function: FunctionId = graph.functions()[transition];
                self.add_to_function(
                    state,
                    function,
                    self.probabilities[transition],
                    weights,
                    by_function,
                );
            }
            if step.accumulates_reward {
                for choice in graph.choices(state) {
                    self.add_to_function(
                        state,
                        step.query.reward(choice),
                        self.rewards[choice],
                        weights,
                        by_function,
                    );
                }
            }
        }
    }

    /// The chain rule for one probability or reward of a state, which has this `adjoint`.
    #[inline]
    fn add_to_function(
        &self,
        state: StateId,
        function: FunctionId,
        adjoint: f64,
        weights: &[f64],
        by_function: &mut [f64],
    ) {
        let step: &Step<'_> = &self.pass.step;
        if let Some(rate) = step.rate
            && let Some(exit_rates) = step.query.exit_rates()
        {
            // The number is `function · exit rate / Λ`. The value does not depend on the choice of
            // `Λ`.
            let exit_rate: usize = exit_rates[state].index();
            by_function[function.index()] += adjoint * (weights[exit_rate] / rate);
            by_function[exit_rate] += adjoint * weights[function.index()] / rate;
        } else {
            by_function[function.index()] += adjoint;
        }
    }
}
