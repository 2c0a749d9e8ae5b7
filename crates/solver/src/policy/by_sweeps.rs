//! Gauss-Seidel value iteration on one SCC. It is the last resort, for when elimination would cause
//! too much fill-in and BiCGStab has failed. It stops by an estimate of the error, not a bound.
//!
//! A *sweep* applies the Bellman operator to each node in turn. If the total change shrinks by a
//! factor `λ` in each sweep, then the remaining error is about `change / (1 - λ)`.
//!
//! Values for a proof are *inflated*: each Bellman step is moved a little towards the side of the
//! bound, so that the Bellman inequalities hold with a margin for rounding.

use super::options::{ABSOLUTE_TOLERANCE, SolveOptions};
use super::rows::{Rows, best_step};
use super::scc_task::SccTask;
use crate::failure::Failure;
use crate::settings::by_sweeps::MAX_SWEEPS;

/// What one sweep did.
struct Sweep {
    /// The sum of the absolute changes.
    change: f64,
    /// The sum of the absolute values.
    size: f64,
    /// Whether each single change was within the tolerance.
    is_still: bool,
}

/// Solves the task's SCC, starting from its present values.
pub fn solve<R: Rows>(task: &mut SccTask<'_, R>) -> Result<(), Failure> {
    let options: SolveOptions<'_> = task.options;
    let mut previous_change = f64::INFINITY;
    for _ in 0..MAX_SWEEPS {
        options.budget.check()?;
        let sweep: Sweep = sweep(task);
        if !sweep.size.is_finite() {
            return Err(Failure::NotFinite);
        }

        // Inflated values only have to satisfy the Bellman inequalities, for which it is enough
        // that no node changes much. Other values must be close to the fixed point, which small
        // changes alone do not show.
        let is_done: bool = if options.is_inflated() {
            sweep.is_still
        } else {
            sweep.is_accurate(previous_change, options.tolerance)
        };
        if is_done {
            return Ok(());
        }
        previous_change = sweep.change;
    }
    Err(Failure::TooManyRounds)
}

/// Updates the value of each node of the SCC once, and writes its best row to the policy.
fn sweep<R: Rows>(task: &mut SccTask<'_, R>) -> Sweep {
    let options: SolveOptions<'_> = task.options;
    let mut sweep = Sweep {
        change: 0.0,
        size: 0.0,
        is_still: true,
    };
    for node in task.nodes.clone() {
        let step: f64 = best_step(task.rows, node, options.direction, task.values, task.policy);
        let value: f64 = options.inflate(step);
        let change: f64 = (value - task.values[node]).abs();
        task.values[node] = value;

        sweep.change += change;
        sweep.size += value.abs();
        sweep.is_still &= change <= options.tolerance * value.abs() + ABSOLUTE_TOLERANCE;
    }
    sweep
}

impl Sweep {
    /// True if the estimated relative error is within `tolerance`, or cannot fall any further.
    fn is_accurate(&self, previous_change: f64, tolerance: f64) -> bool {
        // With `change ≤ 4 ε size`, the values move by a few roundings only.
        if self.change <= self.size * 4.0 * f64::EPSILON {
            return true;
        }
        // `rate` estimates `λ`. It is 0 after the first sweep, where `previous_change` is infinite,
        // and then says nothing. A rate of 1 or more fails the second test.
        let rate: f64 = self.change / previous_change;
        rate > 0.0 && self.change <= self.size * tolerance * (1.0 - rate)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_small_change_is_not_enough_if_it_shrinks_slowly() {
        let sweep = Sweep {
            change: 1e-7,
            size: 1.0,
            is_still: true,
        };
        assert!(sweep.is_accurate(2e-7, 1e-6));
        assert!(!sweep.is_accurate(1.001e-7, 1e-6));
        assert!(!sweep.is_accurate(f64::INFINITY, 1e-6));
    }
}
