//! The solution of the backward equation `du/dτ = r + Q u` on one piece, at some nodes.
//!
//! It starts from the values `u₀`, whose derivative is `g = r + Q u₀`, and is one of two series.
//!
//! The *implicit* one has the resolvent `R = (I - h Q)⁻¹` for a step `h`, and the Laguerre
//! polynomials `Lⱼ` (Nørsett, 1974). With `S₁ = -h R g` and `Sⱼ₊₁ = Sⱼ - R Sⱼ`,
//!
//! ```text
//! u(τ) = u₀ - S₁ + Σ over j >= 1:  Lⱼ(τ / h) · R Sⱼ.
//! ```
//!
//! If it ends before the term `m`, it starts at `u₀ - Sₘ`, and its residual is a multiple of `Sₘ`.
//!
//! The *explicit* one is uniformisation at the rate `Λ`, with `P = I + Q / Λ`. The derivative of
//! `u` is the sum of the `Pʲ g` with Poisson weights. It is cheaper on a short piece.

use multiversion::multiversion;
use parasyn_kernel::time::{Ctmc, Jump, Phase};
use parasyn_linear::EliminationOrder;
use parasyn_model::{Budget, Stop};
use parasyn_numerics::Field;
use parasyn_problem::proof::Tolerance;

use crate::lanes::{Lanes, add_multiple};
use crate::nodes::{chebyshev_points, chebyshev_value};
use crate::settings::{RESIDUAL_OF_A_TERM, STEPS_IN_A_PIECE};
use crate::shifted::{Generator, Shifted};
use crate::weights::{END, SLOPES, START, Weights};

/// An iterative solve leaves this share of the error that is allowed, since the weights amplify it.
const SHARE_OF_A_SOLVE: f64 = 0.02;

/// The present values at `N` nodes, during one phase.
pub struct Group<'a, const N: usize> {
    pub ctmc: &'a Ctmc,
    pub phase: &'a Phase,
    /// The value of each of the system's functions.
    pub functions: Vec<Lanes<N>>,
    /// The value of each state.
    pub values: Vec<Lanes<N>>,
}

/// How a piece is solved.
pub struct Plan<'a> {
    pub length: f64,
    pub series: Series<'a>,
    pub weights: &'a Weights,
    /// For this piece alone.
    pub tolerance: Tolerance,
    pub budget: &'a Budget,
}

/// The two series of the module's header.
#[derive(Clone, Copy)]
pub enum Series<'a> {
    /// With this order of elimination, or else by BiCGStab.
    Implicit(Option<&'a EliminationOrder>),
    /// With this rate of uniformisation.
    Explicit(f64),
}

/// The solution on a piece.
pub struct Solution<const N: usize> {
    /// The value of each state at the start, and then at the end. The further lists have the
    /// Chebyshev coefficients of the derivative by the scaled time, by rising degree.
    pub outputs: Vec<Vec<Lanes<N>>>,
    /// How many terms an implicit series took, and 0 for an explicit one. `None` if all its terms
    /// were too few.
    pub term_count: Option<usize>,
    /// How many of the coefficients are needed for the tolerance.
    pub slope_count: usize,
}

impl<const N: usize> Generator<N> for Group<'_, N> {
    #[inline(always)]
    fn ctmc(&self) -> &Ctmc {
        self.ctmc
    }

    #[inline(always)]
    fn moves(&self, state: usize) -> bool {
        self.phase.fixed[state].is_none()
    }

    #[inline(always)]
    fn rate(&self, _state: usize, jump: Jump) -> Lanes<N> {
        self.functions[jump.rate as usize]
    }
}

impl<const N: usize> Group<'_, N> {
    /// The greatest total rate of a state, at any node.
    pub fn greatest_exit_rate(&self) -> f64 {
        let mut greatest: f64 = 0.0;
        for state in self.phase.moving() {
            let mut sum = Lanes::<N>::ZERO;
            for &jump in self.jumps(state) {
                sum = sum.plus(&Lanes(self.rate(state, jump).0.map(f64::abs)));
            }
            greatest = greatest.max(sum.magnitude());
        }
        greatest
    }

    /// The greatest absolute value of a state that is not fixed, at any node.
    pub fn greatest_moving_value(&self) -> f64 {
        self.phase
            .moving()
            .map(|state| self.values[state].magnitude())
            .fold(0.0, f64::max)
    }

    /// One entry of `Q · vector`. The differences come first, so that fast jumps between nearly
    /// equal values cause little rounding.
    #[inline(always)]
    fn drift(&self, state: usize, vector: &[Lanes<N>]) -> Lanes<N> {
        let mut sum = Lanes::<N>::ZERO;
        for &jump in self.jumps(state) {
            let difference: Lanes<N> = vector[jump.successor as usize].minus(&vector[state]);
            sum.add_product(&self.rate(state, jump), &difference);
        }
        sum
    }

    /// Solves the next piece. The present values stay as they are.
    pub fn solve(&self, plan: &Plan<'_>) -> Result<Solution<N>, Stop> {
        let state_count: usize = self.values.len();
        let mut derivative = Vec::<Lanes<N>>::with_capacity(state_count);
        for state in 0..state_count {
            let reward: &Lanes<N> = &self.functions[self.ctmc.reward_position(state)];
            derivative.push(self.drift(state, &self.values).plus(reward));
        }

        // The first two outputs are changes until the end, which keeps their small terms.
        let mut outputs: Vec<Vec<Lanes<N>>> =
            vec![vec![Lanes::ZERO; state_count]; plan.weights[0].len()];
        let term_count: Option<usize> = match plan.series {
            Series::Implicit(order) => self.add_implicit(plan, order, derivative, &mut outputs)?,
            Series::Explicit(rate) => {
                self.add_explicit(plan, rate, derivative, &mut outputs)?;
                Some(0)
            }
        };
        let allowed: Vec<f64> = self.allowed_errors(plan.tolerance, &outputs[END]);
        for output in &mut outputs[..SLOPES] {
            add_multiple(output, 1.0, &self.values);
        }

        to_coefficients(&mut outputs[SLOPES..]);
        let mut coefficients = outputs[SLOPES..].iter();
        let last_needed = coefficients.rposition(|of_degree| excess(of_degree, &allowed) > 1.0);
        Ok(Solution {
            outputs,
            term_count,
            slope_count: last_needed.map_or(0, |degree| degree + 1),
        })
    }

    /// The error that each state may have, if its value has this change during the piece.
    fn allowed_errors(&self, tolerance: Tolerance, changes: &[Lanes<N>]) -> Vec<f64> {
        let pairs = self.values.iter().zip(changes);
        let sizes = pairs.map(|(value, change)| value.magnitude() + change.magnitude());
        sizes
            .map(|size| tolerance.relative * (size + tolerance.scale))
            .collect()
    }

    /// Adds terms until the rest is small enough, and returns their number.
    fn add_implicit(
        &self,
        plan: &Plan<'_>,
        order: Option<&EliminationOrder>,
        derivative: Vec<Lanes<N>>,
        outputs: &mut [Vec<Lanes<N>>],
    ) -> Result<Option<usize>, Stop> {
        let shift: f64 = STEPS_IN_A_PIECE / plan.length;
        let mut shifted = Shifted::new(self, shift, order, plan.budget)?;
        let mut allowed: Vec<f64> = self.allowed_errors(plan.tolerance, &outputs[END]);

        // `term` is `R Sⱼ`, and `rest` is `Sⱼ`.
        let mut term: Vec<Lanes<N>> = derivative;
        let reduction: f64 = SHARE_OF_A_SOLVE * plan.tolerance.relative;
        shifted.solve(&mut term, &allowed, reduction, plan.budget)?;
        add_term(outputs, &plan.weights[0], &term);
        let mut rest: Vec<Lanes<N>> = term.iter().map(|entry| entry.scaled(-1.0)).collect();
        allowed = self.allowed_errors(plan.tolerance, &outputs[END]);
        let mut rest_excess: f64 = excess(&rest, &allowed);

        for (count, weights) in plan.weights.iter().enumerate().skip(1) {
            for (entry, of_rest) in term.iter_mut().zip(&rest) {
                *entry = of_rest.scaled(shift);
            }
            let reduction: f64 = SHARE_OF_A_SOLVE / rest_excess.max(1.0);
            shifted.solve(&mut term, &allowed, reduction, plan.budget)?;
            add_term(outputs, weights, &term);
            add_multiple(&mut rest, -1.0, &term);

            rest_excess = excess(&rest, &allowed);
            if rest_excess <= 1.0 && RESIDUAL_OF_A_TERM * excess(&term, &allowed) <= 1.0 {
                return Ok(Some(count + 1));
            }
        }
        Ok(None)
    }

    fn add_explicit(
        &self,
        plan: &Plan<'_>,
        rate: f64,
        derivative: Vec<Lanes<N>>,
        outputs: &mut [Vec<Lanes<N>>],
    ) -> Result<(), Stop> {
        let step_time: f64 = 1.0 / rate;
        let mut term: Vec<Lanes<N>> = derivative;
        term.iter_mut()
            .for_each(|entry| *entry = entry.scaled(step_time));
        let mut next: Vec<Lanes<N>> = term.clone();
        for weights in plan.weights {
            plan.budget.check()?;
            add_term(outputs, weights, &term);
            uniformised_step(self, step_time, &term, &mut next);
            std::mem::swap(&mut term, &mut next);
        }
        Ok(())
    }
}

// The loops below are also compiled for wider registers, which change no rounding.

#[multiversion(targets("x86_64+avx2"))]
fn uniformised_step<const N: usize>(
    group: &Group<'_, N>,
    step_time: f64,
    vector: &[Lanes<N>],
    next: &mut [Lanes<N>],
) {
    for (state, entry) in next.iter_mut().enumerate() {
        *entry = vector[state].plus(&group.drift(state, vector).scaled(step_time));
    }
}

#[multiversion(targets("x86_64+avx2"))]
fn add_term<const N: usize>(outputs: &mut [Vec<Lanes<N>>], weights: &[f64], term: &[Lanes<N>]) {
    for (output, &weight) in outputs.iter_mut().zip(weights) {
        if weight != 0.0 {
            add_multiple(output, weight, term);
        }
    }
}

/// The greatest quotient of an entry and the error that is allowed there.
#[multiversion(targets("x86_64+avx2"))]
fn excess<const N: usize>(vector: &[Lanes<N>], allowed: &[f64]) -> f64 {
    let mut greatest: f64 = 0.0;
    for (entry, allowed) in vector.iter().zip(allowed) {
        if entry.magnitude() > greatest * allowed {
            greatest = entry.magnitude() / allowed;
        }
    }
    greatest
}

/// Replaces the values of polynomials at the Chebyshev points by their Chebyshev coefficients.
#[multiversion(targets("x86_64+avx2"))]
fn to_coefficients<const N: usize>(lists: &mut [Vec<Lanes<N>>]) {
    let points: Vec<f64> = chebyshev_points(lists.len());
    let mut transform = Vec::<Vec<f64>>::new();
    for degree in 0..points.len() {
        let factor: f64 = if degree == 0 { 1.0 } else { 2.0 } / points.len() as f64;
        let values = points.iter().map(|&point| chebyshev_value(degree, point));
        transform.push(values.map(|value| factor * value).collect());
    }

    let mut values: Vec<Lanes<N>> = vec![Lanes::ZERO; points.len()];
    for state in 0..lists[0].len() {
        for (value, list) in values.iter_mut().zip(lists.iter()) {
            *value = list[state];
        }
        for (list, factors) in lists.iter_mut().zip(&transform) {
            let mut sum = Lanes::<N>::ZERO;
            for (value, &factor) in values.iter().zip(factors) {
                sum = sum.plus(&value.scaled(factor));
            }
            list[state] = sum;
        }
    }
}

impl<const N: usize> Solution<N> {
    /// Writes the Chebyshev coefficients of one state's solution in the scaled time. All but the
    /// first come from as many coefficients of the derivative. Cutting off the derivative instead
    /// of the solution keeps the residual small.
    #[inline(always)]
    pub fn integrate(&self, state: usize, coefficients: &mut [Lanes<N>]) {
        let slopes: &[Vec<Lanes<N>>] = &self.outputs[SLOPES..][..coefficients.len() - 1];
        let mut at_start = Lanes::<N>::ZERO;
        for degree in (1..coefficients.len()).rev() {
            // Tₖ is in the integral of Tₖ₋₁ and of Tₖ₊₁.
            let factor: f64 = if degree == 1 { 2.0 } else { 1.0 };
            let below: Lanes<N> = slopes[degree - 1][state].scaled(factor);
            let above: Lanes<N> = slopes
                .get(degree + 1)
                .map_or(Lanes::ZERO, |list| list[state]);
            coefficients[degree] = below.minus(&above).scaled(0.5 / degree as f64);

            let sign: f64 = if degree % 2 == 0 { 1.0 } else { -1.0 };
            at_start = at_start.plus(&coefficients[degree].scaled(sign));
        }
        coefficients[0] = self.outputs[START][state].minus(&at_start);
    }
}
