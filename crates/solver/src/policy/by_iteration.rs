//! Policy iteration on one SCC for which Gaussian elimination would cause too much fill-in. Each
//! policy is evaluated by BiCGStab. A *policy* fixes a choice for each state and, if a second
//! player (*nature*) picks the probabilities within a box of valuations, those probabilities too.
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

/// Solves the task's SCC, starting from its present values, and leaves the values and the policy in
/// `task`. `chain` is working space, and may still hold the Markov chain of any earlier policy.
pub fn solve<R: Rows>(task: &mut SccTask<'_, R>, chain: &mut InducedChain) -> Result<(), Failure> {
    // Nature, if it plays, picks its first probabilities under the present values.
    task.choose_all_numbers();
    let budget: &Budget = task.options.budget;
    budget.check()?;

    let is_rough: bool = task.options.is_rough();
    // An SCC with much fill-in is crossed in few steps, so improvements spread quickly, and the
    // limit need only grow with the square root of its size.
    let max_rounds: usize = task
        .max_rounds()
        .min(BASE_ROUNDS + task.nodes.len().isqrt() / 2);
    // *Inflated* values are pushed outwards by a margin, so that they can serve as a proof. Their
    // residual must fit into this margin, and is taken as it is. For other values it is kept above
    // the rounding noise, and small enough not to add up along a long run.
    let mut final_residual: f64 = task.least_improvement();
    if !task.options.is_inflated() {
        final_residual = final_residual.clamp(LEAST_RESIDUAL, GREATEST_RESIDUAL);
    }

    // If nobody has a choice, the first policy is final, and is evaluated accurately at once.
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
        // A *rough* solve only has to rank valuations, so the value of a policy that could still be
        // improved will do.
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
        // The last round is evaluated accurately, since its values may be returned.
        self.residual = if round + 1 == self.max_rounds {
            self.final_residual
        } else {
            self.residual.max(self.final_residual)
        };

        let task: &mut SccTask<'_, R> = self.task;
        // This builds the policy's Markov chain. Nodes from which the policy would never leave the
        // SCC are first switched to rows that do leave it.
        self.chain
            .follow(task.system, task.nodes.clone(), task.policy);
        self.chain
            .evaluate(task.rows, task.values, self.residual, task.options)?;
        // Record the magnitudes of the new values, to which `improve` relates each improvement.
        task.measure_sizes();
        Ok(())
    }

    fn improve(&mut self) -> Result<Progress, Failure> {
        // A relative improvement below the residual may be an error of the evaluation, and is
        // ignored. The result is the largest improvement made, or `None` if the policy is
        // unchanged.
        let improvement: Option<f64> = self.task.improve(self.residual);
        if improvement.is_none() && self.residual <= self.final_residual {
            return Ok(Progress::Stable);
        }

        // The next residual is a small share of this improvement. Without an improvement it is that
        // share of the present residual, so the same policy is evaluated more accurately.
        let last_change: f64 = improvement.unwrap_or(self.residual);
        self.residual = self.residual.min(RESIDUAL_PER_IMPROVEMENT * last_change);
        Ok(Progress::Changed)
    }
}
