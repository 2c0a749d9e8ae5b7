//! The errors on a piece, with which the kernel's test passes.
//!
//! On a segment of the length `l` with the residuals `δ`, the test asks for errors at its ends with
//!
//! ```text
//! last >= first + l · (δ + Q first)    and    last >= first + l · (δ + Q last),
//! ```
//!
//! where `Q` takes each rate at the worse end of its range. The first inequality is an explicit
//! Euler step. In a fast state it would amplify any difference from the successors, so the `first`
//! of a piece is made smooth. It is the sum of two vectors:
//!
//! - The errors so far, raised until `l · Q x <= growth · x`. The growths of all pieces sum to 1.
//! - A vector with `l · (δ + Q x) <= x`, which covers the residuals.
//!
//! These two and `last` each solve an optimal stopping problem, by policy iteration. So a state's
//! error follows its chance to meet large residuals, and a rare event keeps its relative precision.

use parasyn_kernel::time::{Ctmc, Jump, OpenPiece, Phase};
use parasyn_linear::EliminationOrder;
use parasyn_model::doubles::greatest;
use parasyn_model::{Budget, Side, Stop};

use crate::encoding::to_double;
use crate::lanes::Lanes;
use crate::settings::MAX_POLICY_ROUNDS;
use crate::shifted::{Generator, Shifted};
use crate::structure::Structure;

/// Each flow is taken this much worse than computed, which covers its rounding.
const ROUNDING: f64 = 1e-12;
/// The residuals are taken this many times. The excess covers the inexact solves, and lets a fast
/// state keep its error through the piece.
const RESIDUAL_MARGIN: f64 = 1.25;
/// A solution may miss its inequality by this share of the residual and of the growth.
const TOLERATED_SHARE: f64 = 0.1;
/// An iterative solve lowers its residual by this factor. Policy iteration repeats it if need be.
const REDUCTION: f64 = 1e-3;
/// An iterative solve takes as long as about this many pairs of sweeps.
const SWEEPS_OF_A_SOLVE: usize = 4;
/// How often one state is raised in a sweep. Each time, some rates may change their ends.
const RAISES_OF_A_STATE: usize = 3;

/// Finds the errors for the pieces of one phase.
pub struct ErrorSolver<'a> {
    ctmc: &'a Ctmc,
    phase: &'a Phase,
    /// The lower and the upper end of each function.
    ends: Vec<[f64; 2]>,
    /// Whether each function has about one value, so that a state's inequality is linear.
    is_point: bool,
    /// All states, each after its successors unless they share a cycle.
    successors_first: &'a [u32],
    order: Option<&'a EliminationOrder>,
    /// So many pairs of sweeps cost as much as a linear solve, and are tried before the first.
    sweep_count: usize,
    budget: &'a Budget,
}

/// Asks for the least `x >= floor` with `source + Q x <= discount · x`.
struct Stopping<'a> {
    floor: &'a [f64],
    source: &'a [f64],
    discount: f64,
    /// The left side may be greater by `TOLERATED_SHARE · (residual + growth_rate · x)`.
    residuals: &'a [f64],
    growth_rate: f64,
}

/// The generator of one policy.
struct Policy<'a> {
    solver: &'a ErrorSolver<'a>,
    /// The values by which each rate takes its end.
    values: &'a [f64],
    goes_on: &'a [bool],
}

impl Generator<1> for Policy<'_> {
    fn ctmc(&self) -> &Ctmc {
        self.solver.ctmc
    }

    fn moves(&self, state: usize) -> bool {
        self.goes_on[state] && self.solver.phase.fixed[state].is_none()
    }

    fn rate(&self, state: usize, jump: Jump) -> Lanes<1> {
        let rises: bool = self.values[jump.successor as usize] > self.values[state];
        Lanes([self.solver.ends[jump.rate as usize][usize::from(rises)]])
    }
}

/// One entry of `Q x`.
struct Drift {
    value: f64,
    /// The sum of the rates that were taken.
    exit_rate: f64,
}

impl<'a> ErrorSolver<'a> {
    pub fn new(
        ctmc: &'a Ctmc,
        phase: &'a Phase,
        structure: &'a Structure,
        order: Option<&'a EliminationOrder>,
        budget: &'a Budget,
    ) -> ErrorSolver<'a> {
        let functions = ctmc.functions().iter();
        let ends: Vec<[f64; 2]> = functions
            .map(|function| Side::BOTH.map(|side| to_double(function.end(side))))
            .collect();
        ErrorSolver {
            ctmc,
            phase,
            is_point: ends
                .iter()
                .all(|[lower, upper]| *upper <= lower * (1.0 + ROUNDING)),
            ends,
            successors_first: &structure.successors_first,
            order,
            sweep_count: order.map_or(SWEEPS_OF_A_SOLVE, |order| {
                (1 + order.work / (2 * structure.jump_count() + 1)).min(SWEEPS_OF_A_SOLVE)
            }),
            budget,
        }
    }

    /// The errors at the ends of `segment_count` equal segments of a piece. Those so far may rise
    /// by the share `growth`.
    pub fn errors(
        &self,
        piece: &OpenPiece<'_>,
        length: f64,
        growth: f64,
        segment_count: usize,
    ) -> Result<Vec<Vec<f64>>, Stop> {
        let length: f64 = length / segment_count as f64;
        let growth: f64 = growth / segment_count as f64;
        let rounded_up = |&number| to_double(number) * (1.0 + ROUNDING);
        let residuals: Vec<f64> = piece.residuals().iter().map(rounded_up).collect();
        let least: Vec<f64> = piece.least_errors().iter().map(rounded_up).collect();
        let with_margin: Vec<f64> = residuals
            .iter()
            .map(|each| RESIDUAL_MARGIN * each)
            .collect();
        let zeros: Vec<f64> = vec![0.0; least.len()];

        let carried = Stopping {
            floor: &least,
            source: &zeros,
            discount: growth / length,
            residuals: &residuals,
            growth_rate: growth / length,
        };
        let fresh = Stopping {
            floor: &zeros,
            source: &with_margin,
            discount: 1.0 / length,
            ..carried
        };
        let (of_carried, of_fresh) = rayon::join(|| self.solve(&carried), || self.solve(&fresh));
        let sums = of_carried?.into_iter().zip(of_fresh?);
        let first: Vec<f64> = sums.map(|(carried, fresh)| carried + fresh).collect();

        let mut errors: Vec<Vec<f64>> = vec![first];
        for segment in 0..segment_count {
            errors.push(self.last_errors(&errors[segment], &residuals, length, growth)?);
        }
        Ok(errors)
    }

    /// The errors at the end of a segment, from the `first` ones at its start.
    fn last_errors(
        &self,
        first: &[f64],
        residuals: &[f64],
        length: f64,
        growth: f64,
    ) -> Result<Vec<f64>, Stop> {
        let mut explicit = Vec::<f64>::with_capacity(first.len());
        let mut source = Vec::<f64>::with_capacity(first.len());
        for (state, (&error, residual)) in first.iter().zip(residuals).enumerate() {
            let slope: f64 = residual * (1.0 + ROUNDING) + self.drift(state, first).value;
            explicit.push((error * (1.0 + ROUNDING) + length * slope).max(0.0));
            source.push(error / length + RESIDUAL_MARGIN * residual);
        }
        // The lower discount and the margin of the residuals make up for twice what is tolerated.
        self.solve(&Stopping {
            floor: &explicit,
            source: &source,
            discount: (1.0 - 2.0 * TOLERATED_SHARE * growth) / length,
            residuals,
            growth_rate: growth / length,
        })
    }

    #[inline]
    fn drift(&self, state: usize, values: &[f64]) -> Drift {
        let mut gain: f64 = 0.0;
        let mut loss: f64 = 0.0;
        let mut exit_rate: f64 = 0.0;
        if self.phase.fixed[state].is_none() {
            for jump in self.ctmc.jumps(state) {
                let difference: f64 = values[jump.successor as usize] - values[state];
                let rate: f64 = self.ends[jump.rate as usize][usize::from(difference > 0.0)];
                gain += rate * difference.max(0.0);
                loss -= rate * difference.min(0.0);
                exit_rate += rate;
            }
        }
        Drift {
            value: gain * (1.0 + ROUNDING) - loss * (1.0 - ROUNDING),
            exit_rate,
        }
    }

    /// A solution, up to what is tolerated. The values rise towards it from the floor.
    fn solve(&self, problem: &Stopping<'_>) -> Result<Vec<f64>, Stop> {
        let mut values: Vec<f64> = problem.floor.to_vec();
        for round in 0..MAX_POLICY_ROUNDS {
            for _ in 0..if round == 0 { self.sweep_count } else { 1 } {
                self.budget.check()?;
                let states = self.successors_first.iter();
                if !self.sweep(problem, states.clone(), &mut values)
                    || !self.sweep(problem, states.rev(), &mut values)
                {
                    return Ok(values);
                }
            }
            self.evaluate_policy(problem, &mut values)?;
        }

        // A constant can be added without changing `Q x`.
        let raise: f64 = 2.0 * self.greatest_shortfall(problem, &values) / problem.discount;
        values.iter_mut().for_each(|value| *value += raise);
        let of_sources: f64 = greatest(problem.source.iter().copied()) / problem.discount;
        let constant: f64 = greatest(problem.floor.iter().copied()).max(of_sources);
        if raise >= constant || self.greatest_shortfall(problem, &values) > 0.0 {
            values.fill(constant);
        }
        tracing::debug!(raise, constant, "the errors of a piece did not converge");
        Ok(values)
    }

    /// The Gauss-Seidel method. Returns whether any value had to be raised.
    fn sweep<'s>(
        &self,
        problem: &Stopping<'_>,
        states: impl Iterator<Item = &'s u32>,
        values: &mut [f64],
    ) -> bool {
        let mut has_raised: bool = false;
        for state in states.map(|&state| state as usize) {
            for _ in 0..RAISES_OF_A_STATE {
                let drift: Drift = self.drift(state, values);
                let excess: f64 = problem.excess(state, values[state], &drift);
                if excess <= problem.tolerated(state, values[state]) {
                    break;
                }
                // The step may be less than the spacing of the doubles.
                let step: f64 = excess / (problem.discount + drift.exit_rate);
                values[state] = (values[state] + step).next_up();
                has_raised = true;
                if self.is_point {
                    break;
                }
            }
        }
        has_raised
    }

    /// Raises the values to those of the policy that is best for them.
    fn evaluate_policy(&self, problem: &Stopping<'_>, values: &mut [f64]) -> Result<(), Stop> {
        let mut goes_on = Vec::<bool>::with_capacity(values.len());
        let mut changes = Vec::<Lanes<1>>::with_capacity(values.len());
        let mut sizes = Vec::<f64>::with_capacity(values.len());
        for (state, &value) in values.iter().enumerate() {
            let excess: f64 = problem.excess(state, value, &self.drift(state, values));
            goes_on.push(excess > 0.0 || value > problem.floor[state]);
            changes.push(Lanes([if goes_on[state] { excess } else { 0.0 }]));
            sizes.push(value);
        }
        let least_size: f64 = ROUNDING * greatest(sizes.iter().copied());
        sizes.iter_mut().for_each(|size| *size += least_size);

        let policy = Policy {
            solver: self,
            values,
            goes_on: &goes_on,
        };
        let mut shifted = Shifted::new(&policy, problem.discount, self.order, self.budget)?;
        shifted.solve(&mut changes, &sizes, REDUCTION, self.budget)?;
        for ((value, change), floor) in values.iter_mut().zip(changes).zip(problem.floor) {
            *value = floor.max(*value + change.0[0]);
        }
        Ok(())
    }

    /// By how much more than is tolerated the inequality fails in any state.
    fn greatest_shortfall(&self, problem: &Stopping<'_>, values: &[f64]) -> f64 {
        greatest(values.iter().enumerate().map(|(state, &value)| {
            problem.excess(state, value, &self.drift(state, values))
                - problem.tolerated(state, value)
        }))
    }
}

impl Stopping<'_> {
    /// The left side of a state's inequality, less the right one.
    #[inline]
    fn excess(&self, state: usize, value: f64, drift: &Drift) -> f64 {
        self.source[state] + drift.value - self.discount * value
    }

    #[inline]
    fn tolerated(&self, state: usize, value: f64) -> f64 {
        TOLERATED_SHARE * (self.residuals[state] + self.growth_rate * value)
    }
}
