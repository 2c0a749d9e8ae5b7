//! Policy iteration on one SCC that is too wide for elimination. Each policy is evaluated by
//! BiCGStab.
//!
//! An accurate evaluation is wasted on a policy that is about to change. So each round only asks
//! for a relative residual that is small next to the last improvement. The iteration ends when a
//! policy is stable at the final residual.

use parasyn_model::Budget;

use super::driver::{self, PolicyIteration, Progress};
use super::induced_chain::InducedChain;
use super::rows::Rows;
use super::scc_task::SccTask;
use crate::failure::Failure;
use crate::settings::by_iteration::{
    BASE_ROUNDS, FIRST_RESIDUAL, GREATEST_RESIDUAL, LEAST_RESIDUAL, RESIDUAL_PER_IMPROVEMENT,
};

/// Solves the task's SCC, starting from its present values. `chain` may be left from any policy.
pub fn solve<R: Rows>(task: &mut SccTask<'_, R>, chain: &mut InducedChain) -> Result<(), Failure> {
    task.choose_all_numbers();
    let budget: &Budget = task.options.budget;
    budget.check()?;

    let is_rough: bool = task.options.is_rough();
    let max_rounds: usize = task
        .max_rounds()
        .min(BASE_ROUNDS + task.nodes.len().isqrt() / 2);
    let mut final_residual: f64 = task.least_improvement();
    if !task.options.is_inflated() {
        final_residual = final_residual.clamp(LEAST_RESIDUAL, GREATEST_RESIDUAL);
    }
    let may_change: bool =
        task.rows.nature().is_some() || task.system.has_choices(task.nodes.clone());

    let mut steps = Steps {
        task,
        chain,
        max_rounds,
        residual: if may_change {
            FIRST_RESIDUAL
        } else {
            final_residual
        },
        final_residual,
    };
    match driver::iterate(&mut steps, max_rounds, budget) {
        // A rough value may be that of a policy which could still be improved.
        Err(Failure::TooManyRounds) if is_rough => Ok(()),
        result => result,
    }
}

/// The state of this policy iteration.
struct Steps<'a, 'b, R> {
    task: &'a mut SccTask<'b, R>,
    chain: &'a mut InducedChain,
    max_rounds: usize,
    /// The relative residual that this round's evaluation may leave.
    residual: f64,
    /// The relative residual that the solution may have.
    final_residual: f64,
}

impl<R: Rows> PolicyIteration for Steps<'_, '_, R> {
    fn evaluate(&mut self, round: usize) -> Result<(), Failure> {
        self.residual = if round + 1 == self.max_rounds {
            self.final_residual
        } else {
            self.residual.max(self.final_residual)
        };

        let task: &mut SccTask<'_, R> = self.task;
        self.chain
            .follow(task.system, task.nodes.clone(), task.policy);
        self.chain
            .evaluate(task.rows, task.values, self.residual, task.options)?;
        task.measure_sizes();
        Ok(())
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        // An improvement below the residual may be an error of the evaluation.
        let improvement: Option<f64> = self.task.improve(self.residual);
        if improvement.is_none() && self.residual <= self.final_residual {
            return Ok(Progress::Stable);
        }

        let last_change: f64 = improvement.unwrap_or(self.residual);
        self.residual = self.residual.min(RESIDUAL_PER_IMPROVEMENT * last_change);
        Ok(Progress::Changed)
    }
}
