//! The values of a stiff CTMC over a long time, by implicit steps. Their number does not grow with
//! the fastest rate.
//!
//! Time is measured in uniformisation steps, so the generator is `Q = P - I`. A step of length `h`
//! replaces `exp(h Q)` by a polynomial in the *resolvent* `R = (I - γ h Q)⁻¹` (Nørsett, 1974):
//!
//! ```text
//! exp(h Q) ≈ Σ over k < 8:  Lₖ(1/γ) · (I - R)ᵏ R,
//! ```
//!
//! where `Lₖ` are the Laguerre polynomials. This has order 7, and damps the fast parts of a
//! solution completely. All steps share one factorisation. Their number is doubled until the values
//! agree.

use parasyn_linear::{EliminationOrder, Factors};
use parasyn_model::doubles::add_multiple;
use parasyn_model::{Budget, Graph, StateId, Stop};
use parasyn_residual::laguerre_values;

use super::step::{Step, StepAdjoints};
use crate::settings::implicit::{
    AGREEMENT, FEWEST_STEPS, LEAST_RESOLVED_SHARE, MOST_STEPS, WORK_OF_AN_ENTRY,
};

/// The solves of one step.
pub const STAGES: usize = 8;
/// With eight stages, the method is L-stable for `γ` from 0.1567 to 0.2029 (Hairer and Wanner,
/// *Solving Ordinary Differential Equations II*, table 6.4). A small one has a small error.
const GAMMA: f64 = 0.16;

/// One phase of a time bound, at one valuation.
pub struct ImplicitPhase<'a> {
    /// The uniformised chain.
    pub step: &'a Step<'a>,
    /// The length of the phase, in its steps.
    pub mean_steps: f64,
    /// An order of all states.
    pub order: &'a EliminationOrder,
    /// The limits on time and memory.
    pub budget: &'a Budget,
}

/// The values at the start of a phase.
pub struct ImplicitValues {
    /// Indexed by state.
    pub values: Vec<f64>,
    /// The number of implicit steps that gave them.
    pub step_count: usize,
}

/// The resolvent for one length of step.
pub struct Resolvent<'a> {
    pub phase: &'a ImplicitPhase<'a>,
    /// Those of `I - γ h Q`.
    pub factors: Factors<f64>,
    /// `γ h`
    pub shift: f64,
}

impl ImplicitPhase<'_> {
    /// The multiplications for so many steps, weighted to be comparable with those of
    /// uniformisation.
    pub fn work(order: &EliminationOrder, step_count: usize) -> f64 {
        let entries: usize =
            order.earlier.entry_count() + order.later.entry_count() + 2 * order.node_at.len();
        WORK_OF_AN_ENTRY * (order.work + step_count * STAGES * entries) as f64
    }

    /// The values at the start of the phase, from the `later` ones at its end. `None` if they do
    /// not converge within `max_work`, as when the chain oscillates all the time.
    pub fn values(&self, later: &[f64], max_work: f64) -> Result<Option<ImplicitValues>, Stop> {
        let mut coarser: Option<Vec<f64>> = None;
        let mut work: f64 = 0.0;
        let mut step_count: usize = FEWEST_STEPS;
        loop {
            work += ImplicitPhase::work(self.order, step_count);
            if work > max_work || step_count > MOST_STEPS {
                return Ok(None);
            }

            let mut resolvent = Resolvent::new(self, step_count)?;
            let mut values: Vec<f64> = self.step.first_values(later);
            for _ in 0..step_count {
                resolvent.take_step(&mut values, &mut |_| ())?;
            }
            if coarser.is_some_and(|coarser| self.agree(&coarser, &values)) {
                // A value of 0 may come out slightly negative.
                values.iter_mut().for_each(|value| *value = value.max(0.0));
                return Ok(Some(ImplicitValues { values, step_count }));
            }
            coarser = Some(values);
            step_count *= 2;
        }
    }

    /// Whether each value has converged. Tiny ones count as converged once they are accurate beside
    /// the others, unless an initial state has such a value.
    fn agree(&self, coarser: &[f64], finer: &[f64]) -> bool {
        let greatest: f64 = finer.iter().copied().fold(0.0, f64::max);
        let initial = self.step.query.graph.initial().iter();
        let of_initial = initial
            .map(|&state| finer[state].abs())
            .filter(|&value| value > 0.0);
        let least_resolved: f64 = of_initial.fold(LEAST_RESOLVED_SHARE * greatest, f64::min);

        let mut pairs = coarser.iter().zip(finer);
        pairs.all(|(coarse, fine)| (coarse - fine).abs() <= AGREEMENT * fine.max(least_resolved))
    }

    /// Reverse-mode differentiation of `step_count` steps. Returns the adjoints of the `later`
    /// values, given the adjoints `seed` of those at the start, and adds to those of the chain's
    /// numbers.
    pub fn differentiate(
        &self,
        later: &[f64],
        step_count: usize,
        seed: &[f64],
        adjoints: &mut StepAdjoints,
    ) -> Result<Vec<f64>, Stop> {
        let mut resolvent = Resolvent::new(self, step_count)?;
        let mut before_steps: Vec<Vec<f64>> = vec![self.step.first_values(later)];
        for last in 0..step_count - 1 {
            let mut values: Vec<f64> = before_steps[last].clone();
            resolvent.take_step(&mut values, &mut |_| ())?;
            before_steps.push(values);
        }

        let shift: f64 = resolvent.shift;
        let mut of_rewards: Vec<f64> = vec![0.0; seed.len()];
        let mut of_values: Vec<f64> = seed.to_vec();
        for mut values in before_steps.into_iter().rev() {
            let mut solutions = Vec::<Vec<f64>>::new();
            resolvent.take_step(&mut values, &mut |solution| {
                solutions.push(solution.to_vec())
            })?;
            of_values = resolvent.reverse_step(&of_values, &mut of_rewards, &mut |of_right_side| {
                if let Some(solution) = solutions.pop() {
                    adjoints.add_product(self.step, shift, of_right_side, &solution);
                }
            });
        }
        add_multiple(&mut adjoints.rewards, 1.0, &of_rewards);
        for state in self.step.phase.moving.non_members() {
            of_values[state] = 0.0;
        }
        Ok(of_values)
    }
}

impl<'a> Resolvent<'a> {
    /// Factorises the matrix for `step_count` equal steps.
    pub fn new(phase: &'a ImplicitPhase<'a>, step_count: usize) -> Result<Resolvent<'a>, Stop> {
        let step: &Step<'_> = phase.step;
        let graph: &Graph = &step.query.graph;
        let shift: f64 = GAMMA * phase.mean_steps / step_count as f64;

        // The row of `I - γ h Q` has the jumps off its diagonal, and exceeds their sum by 1 on it.
        let mut factors = Factors::<f64>::default();
        factors.compute_from_rows(
            phase.order,
            |state, row| {
                let state = StateId::new(state);
                if step.phase.moving[state] {
                    for transition in graph.transitions_of(state.only_choice()) {
                        let position: u32 = phase.order.position_of[graph.targets()[transition]];
                        row[position as usize] += shift * step.probabilities[transition];
                    }
                }
                1.0
            },
            phase.budget,
        )?;
        Ok(Resolvent {
            phase,
            factors,
            shift,
        })
    }

    /// Takes one step. `observe` gets the solution of each stage.
    pub fn take_step(
        &mut self,
        values: &mut [f64],
        observe: &mut dyn FnMut(&[f64]),
    ) -> Result<(), Stop> {
        let ImplicitPhase {
            step,
            order,
            budget,
            ..
        } = self.phase;
        budget.check()?;

        // Rewards are the rates into one more state, whose value is always 1. The first factor
        // `I - R` makes that value 0, so only the first stages have them.
        let mut term: Vec<f64> = values.to_vec();
        add_multiple(&mut term, self.shift, &step.rewards);
        self.factors.solve(order, &mut term, budget)?;
        observe(&term);
        values.copy_from_slice(&term);

        let mut solution: Vec<f64> = term.clone();
        for (stage, coefficient) in stage_weights().into_iter().enumerate().skip(1) {
            solution.copy_from_slice(&term);
            if stage == 1 {
                add_multiple(&mut solution, self.shift, &step.rewards);
            }
            self.factors.solve(order, &mut solution, budget)?;
            observe(&solution);
            add_multiple(&mut term, -1.0, &solution);
            add_multiple(values, coefficient, &term);
        }
        Ok(())
    }

    /// From the adjoints of the values after a step to those before it. Adds to those of the
    /// rewards.
    ///
    /// For the solve `y = R x` of each stage, the last first, `observe` gets the adjoints of `x`.
    /// Since `dy = γ h R dQ y`, those also weigh the change of each jump's probability.
    pub fn reverse_step(
        &mut self,
        of_result: &[f64],
        of_rewards: &mut [f64],
        observe: &mut dyn FnMut(&[f64]),
    ) -> Vec<f64> {
        let order: &EliminationOrder = self.phase.order;
        let mut of_term: Vec<f64> = vec![0.0; of_result.len()];
        for (stage, coefficient) in stage_weights().into_iter().enumerate().skip(1).rev() {
            add_multiple(&mut of_term, coefficient, of_result);
            let mut of_right_side: Vec<f64> = of_term.iter().map(|adjoint| -adjoint).collect();
            self.factors.solve_transposed(order, &mut of_right_side);
            observe(&of_right_side);
            if stage == 1 {
                add_multiple(of_rewards, self.shift, &of_right_side);
            }
            add_multiple(&mut of_term, 1.0, &of_right_side);
        }

        add_multiple(&mut of_term, 1.0, of_result);
        self.factors.solve_transposed(order, &mut of_term);
        observe(&of_term);
        add_multiple(of_rewards, self.shift, &of_term);
        of_term
    }
}

/// `Lₖ(1/γ)` for each stage. The first is 1.
fn stage_weights() -> [f64; STAGES] {
    laguerre_values(1.0 / GAMMA)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_value_and_slope;

    /// A part fails at the rate `p`, beside a ring of 200 states that turns 10⁷ times as fast.
    const RING: &str = "ctmc const double p;
        module part up : bool init true; [] up -> p : (up'=false); endmodule
        module ring x : [0..199]; [] true -> 1e7 : (x'=mod(x+1,200)) + 1e7 : (x'=mod(x+199,200)); endmodule
        rewards up : 2*p; endrewards";

    #[test]
    fn values_and_slopes_of_a_stiff_model_are_those_of_its_slow_part() {
        let survival = |time: f64| (-0.25 * time).exp();
        assert_value_and_slope(
            RING,
            "P>=0 [F<=2 !up]",
            0.25,
            1.0 - survival(2.0),
            2.0 * survival(2.0),
        );
        assert_value_and_slope(
            RING,
            "R>=0 [C<=2]",
            0.25,
            2.0 - 2.0 * survival(2.0),
            4.0 * survival(2.0),
        );
        assert_value_and_slope(RING, "R>=0 [I=2]", 0.25, 0.5 * survival(2.0), survival(2.0));
        let (value, slope) = (
            survival(1.0) - survival(3.0),
            3.0 * survival(3.0) - survival(1.0),
        );
        assert_value_and_slope(RING, "P>=0 [up U[1,3] !up]", 0.25, value, slope);
    }

    #[test]
    fn a_step_has_order_seven_and_amplifies_no_oscillation() {
        // For a number `z = a + ib` in place of `hQ`.
        let step = |a: f64, b: f64| {
            let norm = (1.0 - GAMMA * a).powi(2) + (GAMMA * b).powi(2);
            let resolvent = ((1.0 - GAMMA * a) / norm, GAMMA * b / norm);
            let (mut term, mut sum) = (resolvent, (0.0, 0.0));
            for coefficient in stage_weights() {
                sum = (sum.0 + coefficient * term.0, sum.1 + coefficient * term.1);
                let factor = (1.0 - resolvent.0, -resolvent.1);
                term = (
                    term.0 * factor.0 - term.1 * factor.1,
                    term.0 * factor.1 + term.1 * factor.0,
                );
            }
            sum
        };
        let error = |z: f64| (step(z, 0.0).0 - z.exp()).abs();
        assert!((150.0..300.0).contains(&(error(-0.4) / error(-0.2))));
        for exponent in -40..80 {
            let (real, imaginary) = step(0.0, 1.1f64.powi(exponent));
            assert!(real.hypot(imaginary) <= 1.0 + 1e-12, "{exponent}");
        }
    }
}
