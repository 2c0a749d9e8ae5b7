//! Rounds a scheduler at a fixed valuation, and offers it to the checker.
//!
//! As with valuations, short decimals come first, and each rounding is evaluated in floating point
//! before a proof is attempted.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, Rational};
use parasyn_problem::{Problem, Scheduler};
use parasyn_solver::Unsolved;

use super::choice_weights::ChoiceWeights;
use crate::context::{Acceptor, Candidate, SearchContext};
use crate::nlp::{Gradients, Iterate, Nlp, Oracle, Scaling};
use crate::rounding::{TIE, keeps_objective};

/// The decimal places that are tried. They are few, since each needs a new induced chain.
const PLACES: [u32; 4] = [2, 5, 9, 15];

/// Offers ever longer roundings of a scheduler, and returns true as soon as one is accepted.
/// `weights` is the scheduler in floating point, and `unrounded` has its values. A rounding is
/// offered to `judge` only if it seems to meet the bounds, and its objective is hardly worse than
/// that of `unrounded`.
pub fn offer_scheduler(
    problem: &Problem,
    weights: &ChoiceWeights,
    valuation: &[Rational],
    unrounded: &Iterate,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> bool {
    let mut schedulers: Vec<Scheduler> = PLACES
        .map(|places| weights.rounded(&problem.model.graph, places))
        .into();
    schedulers.dedup();

    let scalings: Vec<Scaling> = Scaling::all_of(problem);
    for scheduler in schedulers {
        // `rounding_budget` ends later than the budget of the search, so that a search that was
        // stopped can still offer its result.
        let Ok(iterate) =
            evaluate_scheduler(problem, &scheduler, valuation, context.rounding_budget)
        else {
            continue;
        };
        // A violation up to `TIE` may be a value that equals its threshold, which only the checker
        // can tell.
        let is_as_good: bool = iterate.violation() <= TIE
            && keeps_objective(&iterate, unrounded, iterate.objective_magnitude(&scalings));
        if is_as_good
            && judge(&Candidate {
                valuation: valuation.to_vec(),
                scheduler: Some(scheduler),
            })
        {
            return true;
        }
    }
    false
}

/// Computes the bounded values and the objective, in floating point, on the chain that a scheduler
/// induces at a valuation.
pub fn evaluate_scheduler(
    problem: &Problem,
    scheduler: &Scheduler,
    valuation: &[Rational],
    budget: &Budget,
) -> Result<Iterate, Unsolved> {
    let (chain_problem, _) = problem.on_chain(|graph, table| scheduler.induce(graph, table));
    let nlp = Nlp::new(&chain_problem, budget)?;
    let point: Vec<f64> = valuation.iter().map(to_f64).collect();
    nlp.evaluator(budget).evaluate(&point, Gradients::Skip)
}
