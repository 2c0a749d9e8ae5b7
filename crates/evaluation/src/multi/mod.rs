//! `multi(...)` at one valuation: what one scheduler, with memory and randomisation, can achieve
//! for several objectives at once.
//!
//! If all objectives have bounds, the question is whether some scheduler meets them all. If one
//! objective has no bound, it is *optimised*: the question is its best value among the schedulers
//! that meet the other bounds.
//!
//! `costs.rs` turns each objective into a *cost* to keep small, on a product of the model that
//! remembers which objectives are still undecided. `mixtures.rs` answers both questions for such
//! costs, by random mixtures of *policies*: schedulers of the product without memory or
//! randomisation. These suffice, since the product's states hold all the memory that is needed.

mod costs;
mod mixtures;
mod objective;
mod policies;

use parasyn_model::{Budget, Extended, FunctionTable, Rational, StateId};
use parasyn_problem::reduction::product::MAX_QUERIES;
use parasyn_syntax::Value;
use parasyn_verifier::{Error, Result};

use super::setup::Setup;
use super::value_bounds::ValueBounds;
use crate::oracle::{PrecisionRequest, budget_for_exact_retry};
use costs::Costs;
use mixtures::{Limit, Mixtures};
pub use objective::Objective;
use objective::instantiate;
use policies::Policies;

/// The costs of each policy are computed to this fraction of the requested relative precision. It
/// is small, since a tight bound on one cost can magnify the errors of the costs in the optimum.
const SHARE_OF_A_POLICY: f64 = 1e-3;
/// The search for better policies ends once they gain less than this fraction of the precision.
const SHARE_OF_THE_SEARCH: f64 = 0.05;

/// What is proven about a `multi(...)`.
enum Answer {
    /// Some scheduler meets all bounds, and there is nothing to optimise.
    Achievable,
    /// Some scheduler meets all bounds, and the optimum among those lies between these ends.
    Optimum([Extended; 2]),
    /// No scheduler meets all bounds.
    Unachievable,
    /// Nothing is proven.
    Undecided,
}

/// The value of a `multi(...)` in `state`: a truth value, or a number if an objective is optimised.
/// At most one may be. If no scheduler meets the bounds, that number is NaN, as in PRISM.
///
/// A result in doubles that is too wide, or is an undecided truth value, is retried in exact
/// arithmetic under a time limit.
pub fn enclose(objectives: &[Objective], state: StateId, setup: Setup<'_>) -> Result<ValueBounds> {
    let first: ValueBounds = attempt(objectives, state, setup)?;
    // The bounds may use only half of the precision. The other half is left for rounding them to
    // decimals. A truth value is within any precision if it is decided, and else within none.
    if setup.accuracy.exact || first.is_within(setup.accuracy.precision / 2.0) {
        return Ok(first);
    }

    tracing::debug!("retrying multi(...) in exact arithmetic");
    let budget: Budget = budget_for_exact_retry(setup.budget);
    // If the retry fails, as when its budget runs out, the wider first bounds still hold.
    Ok(attempt(objectives, state, setup.exact(&budget)).unwrap_or(first))
}

/// One attempt, in the arithmetic of `setup`.
fn attempt(objectives: &[Objective], state: StateId, setup: Setup<'_>) -> Result<ValueBounds> {
    let is_numeric: bool = objectives.iter().any(Objective::is_optimised);
    Ok(match answer(objectives, state, setup)? {
        Answer::Optimum(ends) => ValueBounds::between(ends),
        Answer::Achievable => ValueBounds::of_truth(Some(true)),
        Answer::Unachievable if is_numeric => ValueBounds::exactly(Value::Special(f64::NAN)),
        Answer::Unachievable => ValueBounds::of_truth(Some(false)),
        Answer::Undecided if !is_numeric => ValueBounds::of_truth(None),
        // Infinite bounds make `enclose` retry in exact arithmetic. It drops any error of that
        // retry, so the error below is seen only if the user asked for exact values.
        Answer::Undecided if !setup.accuracy.exact => ValueBounds::anything(),
        Answer::Undecided => {
            return Err(Error::undecided(
                "it stays open whether a scheduler meets the bounds",
            ));
        }
    })
}

/// The answer over all schedulers.
fn answer(objectives: &[Objective], state: StateId, setup: Setup<'_>) -> Result<Answer> {
    if objectives.len() > MAX_QUERIES {
        return Err(Error::unsupported(&format!(
            "multi(...) with more than {MAX_QUERIES} parts"
        )));
    }
    let mut objectives: Vec<Objective> = objectives.to_vec();
    // A bound `>= 0` holds under every scheduler. If it were kept, `R>=0` would be refused wherever
    // the reward can be infinite.
    objectives.retain(|objective| !objective.is_trivial());
    // This rewrites the objectives to start in `state`, with the values at the valuation in place
    // of functions.
    let table: FunctionTable = instantiate(&mut objectives, state, setup)?;

    let answer: Answer = answer_with_finite_costs(&objectives, &table, setup)?;
    let minimises_reward: bool = objectives
        .iter()
        .any(|objective| objective.is_optimised() && objective.wants_small_reward());
    if !minimises_reward || !matches!(answer, Answer::Unachievable) {
        return Ok(answer);
    }

    // The bounds may still be met by schedulers under which the minimised reward is infinite. No
    // other cost needs this care: each is finite by nature, or has a bound that infinity violates.
    objectives.retain(|objective| !objective.is_optimised());
    match answer_with_finite_costs(&objectives, &table, setup)? {
        Answer::Achievable => Ok(Answer::Optimum([Extended::Infinite, Extended::Infinite])),
        other => Ok(other),
    }
}

/// The answer over those schedulers under which all costs are finite. The objectives are
/// instantiated, with their constants in `table`.
fn answer_with_finite_costs(
    objectives: &[Objective],
    table: &FunctionTable,
    setup: Setup<'_>,
) -> Result<Answer> {
    if objectives.is_empty() {
        return Ok(Answer::Achievable);
    }

    // `roots`, the states whose values are wanted, is empty here since each query sets its own.
    let policy_precision: f64 = SHARE_OF_A_POLICY * setup.accuracy.precision;
    let request = PrecisionRequest {
        roots: &[],
        exact: setup.accuracy.exact,
        suffices: &|value| value.relative_width() <= policy_precision,
        budget: setup.budget,
        run: setup.run,
    };
    // `None` means that every scheduler has an infinite cost, or violates a bound that allows no
    // cost at all, such as `P<=0` or `P>=1`.
    let Some(costs) = Costs::new(objectives, table, request, setup.search)? else {
        return Ok(Answer::Unachievable);
    };

    let policies = Policies::new(&costs, request, setup.search);
    let mut mixtures = Mixtures::new(policies, limits(objectives, &costs));
    match mixtures.are_achievable()? {
        Some(true) => {}
        Some(false) => return Ok(Answer::Unachievable),
        None => return Ok(Answer::Undecided),
    }

    let Some(optimised) = objectives.iter().position(Objective::is_optimised) else {
        return Ok(Answer::Achievable);
    };
    let precision: f64 = if request.exact {
        0.0
    } else {
        SHARE_OF_THE_SEARCH * setup.accuracy.precision
    };
    let Some(least_cost) = mixtures.least_cost(optimised, precision)? else {
        return Ok(Answer::Undecided);
    };

    // Convert the bounds on the cost back to bounds on the objective, which is never negative. An
    // objective that should be large falls as its cost rises, so its ends change places.
    let mut ends: [Extended; 2] = least_cost
        .map(|cost| Extended::Finite(costs.convert(optimised, &cost).max(Rational::ZERO)));
    if objectives[optimised].wants_large_value() {
        ends.reverse();
    }
    Ok(Answer::Optimum(ends))
}

/// The bound of each objective as a limit on its cost; `None` for the optimised one.
fn limits(objectives: &[Objective], costs: &Costs) -> Vec<Option<Limit>> {
    let mut limits = Vec::<Option<Limit>>::new();
    for (index, objective) in objectives.iter().enumerate() {
        let most: Option<Rational> = costs.most_allowed(index, objective);
        limits.push(most.map(|most| Limit {
            most,
            is_strict: objective.is_strict(),
        }));
    }
    limits
}
