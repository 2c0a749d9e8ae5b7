//! Derivatives through one phase of a transient query, by reverse-mode differentiation.
//!
//! A *phase* is a stretch of steps or of time in which the *moving* states follow their
//! transitions, and the others have fixed values. It computes `Σ cₖ vₖ`, where `v₀` holds the
//! values at its end, `vₖ₊₁ = r + P vₖ`, and `cₖ` is the weight of `k` steps. In discrete time only
//! the last `cₖ` is not 0. In a CTMC they are Poisson weights, and `P` is uniformised with the rate
//! `Λ`. The *adjoint* of a number is the derivative of the query's value by it. Given the adjoints
//! `seed` of the sum, those of the `vₖ` are
//!
//! ```text
//! aₖ = cₖ seed + aₖ₊₁ P,
//! ```
//!
//! and each step adds `aₖ₊₁(s) vₖ(t)` to the adjoint of `P(s,t)`, and `aₖ₊₁(s)` to that of `r(s)`.
//!
//! In an MDP, `P` and `r` are those of the best choice in each step. Where choices tie, the value
//! may have no derivative, and the result is that for one of them.
//!
//! The reverse pass needs the `vₖ` in reverse order. A few are kept as checkpoints, and the others
//! are computed again, so that memory grows only with the logarithm of the steps (Griewank, 1992).

use std::ops::Range;

use parasyn_model::{ChoiceId, Graph, StateId, Stop};
use parasyn_numerics::sliced::TINY;

use super::pass::Pass;
use super::squaring::{Squaring, SquaringDerivatives};
use super::step::{Step, StepAdjoints};
use crate::settings::checkpoints::{CHECKPOINT_NUMBERS, MAX_CHECKPOINTS, MIN_CHECKPOINTS};
use crate::settings::transient_pass::TRIAL_WORK;

/// Returns the adjoints of the `later` values at the end of a phase, given the adjoints `seed` of
/// the values at its start. Also adds the adjoint of each function (a probability, reward or exit
/// rate) to `by_function`. `function_values` has the value of each function at the valuation.
pub fn differentiate(
    pass: &Pass<'_>,
    later: &[f64],
    seed: &[f64],
    function_values: &[f64],
    by_function: &mut [f64],
) -> Result<Vec<f64>, Stop> {
    let step: &Step<'_> = &pass.step;
    let last_weight: f64 = pass.step_weights.weight(pass.step_count);
    let mut adjoints = Adjoints {
        pass,
        seed,
        of_step: StepAdjoints::new(step),
        of_values: seed.iter().map(|adjoint| adjoint * last_weight).collect(),
        scratch: vec![0.0; later.len()],
    };

    let first_values: Vec<f64> = step.first_values(later);
    if pass.omitted_steps > 0 {
        adjoints.reverse_omitted_steps(&pass.values(later)?)?;
    }
    match &pass.squaring {
        Some(squaring) => adjoints.reverse_squaring(squaring, &first_values)?,
        None => adjoints.reverse_steps(0..pass.step_count, first_values)?,
    }
    adjoints
        .of_step
        .add_to_functions(step, function_values, by_function);

    // In a CTMC, `first_values` has replaced the later value of each state that does not move by a
    // constant. So nothing depends on that later value. In discrete time, the first step does read
    // it, so its adjoint stays.
    if step.is_continuous() {
        for state in step.phase.moving.non_members() {
            adjoints.of_values[state] = 0.0;
        }
    }
    Ok(adjoints.of_values)
}

/// The state of the reverse pass.
struct Adjoints<'a> {
    pass: &'a Pass<'a>,
    seed: &'a [f64],
    /// Those of the step's probabilities and rewards, so far.
    of_step: StepAdjoints,
    /// `aₖ`, for the step that the reverse pass has come to.
    of_values: Vec<f64>,
    /// Space for the next `aₖ`.
    scratch: Vec<f64>,
}

/// The values before one step.
struct Checkpoint {
    index: u64,
    values: Vec<f64>,
}

impl Adjoints<'_> {
    /// Goes through the steps after the values have reached `fixed_point`. They change no value,
    /// but may add to the derivatives: `1 - (1 - p)ⁿ` is 0 for all `n` at `p = 0`, with slope `n`.
    fn reverse_omitted_steps(&mut self, fixed_point: &[f64]) -> Result<(), Stop> {
        let work_of_a_step = self.of_step.probabilities.len() as f64;
        let max_steps = (TRIAL_WORK / work_of_a_step) as u64;
        // Any index after the kept steps will do, since all those have the weight 0.
        let index: u64 = self.pass.step_count + 1;

        let mut remaining: u64 = self.pass.omitted_steps;
        for taken in 0..remaining.min(max_steps) {
            self.pass.budget.check_now_and_then(taken as usize)?;
            self.reverse_step(index, fixed_point);
            remaining -= 1;
            if self.has_converged() {
                break;
            }
        }

        // With converged adjoints, each remaining step adds the same, so one scaled step stands for
        // them all. If `max_steps` came first, as in a periodic chain, this is an estimate.
        let converged: Vec<f64> = self.of_values.clone();
        for adjoint in &mut self.of_values {
            *adjoint *= remaining as f64;
        }
        self.reverse_step(index, fixed_point);
        self.of_values = converged;
        Ok(())
    }

    /// Whether the last reverse step changed the adjoints of the values by no more than rounding.
    fn has_converged(&self) -> bool {
        let mut pairs = self.of_values.iter().zip(&self.scratch);
        pairs.all(|(new, old)| (new - old).abs() <= 4.0 * f64::EPSILON * old.abs())
    }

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

        // Each stretch between two checkpoints is reversed in the same way, with closer
        // checkpoints.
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
            let adjoint: f64 = self.of_values[state];
            // Such an adjoint adds next to nothing, and arithmetic on subnormal numbers is slow.
            if adjoint.abs() < TINY {
                continue;
            }
            let choice: ChoiceId = if graph.is_deterministic() {
                state.only_choice()
            } else {
                step.best_choice(state, values).1
            };

            // In a CTMC, the probability of staying is 1 minus those of the jumps. So raising a
            // jump's probability gains the successor's value, but loses the state's own.
            let value_of_staying: f64 = if step.is_continuous() {
                values[state]
            } else {
                0.0
            };
            for transition in graph.transitions_of(choice) {
                let successor: StateId = graph.targets()[transition];
                self.of_step.probabilities[transition] +=
                    adjoint * (values[successor] - value_of_staying);
                earlier[successor] += adjoint * step.probabilities[transition];
            }
            self.of_step.rewards[choice] += adjoint;
            // `staying` is the probability of no jump in a CTMC, and 0 in discrete time.
            earlier[state] += adjoint * step.staying[state];
        }
        std::mem::swap(&mut self.of_values, &mut self.scratch);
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
                self.of_step.probabilities[transition] =
                    derivatives.by_probability(state, successor);
            }
            // Squaring is only used for a CTMC, where a state has the number of its only choice.
            self.of_step.rewards[state] = derivatives.by_reward(state);
        }
        self.of_values = derivatives.by_later_value;
        Ok(())
    }
}
