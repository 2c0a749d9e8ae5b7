//! The values of the property operators `P`, `R`, `S`, `T`, `E` and `A` at one valuation.
//!
//! The verifier translates each into a [`PropertyOperator`]. Most have the values of their query,
//! which `at_valuation` proves. `conditional`, `paths` and `long_run` have methods of their own.

mod at_valuation;
mod conditional;
mod intervals;
mod long_run;
mod paths;
mod state_values;

use std::sync::Arc;

use parasyn_checker::Instance;
use parasyn_model::{Extended, FunctionId, Model, Rational, StateId, StateSet};
use parasyn_problem::{Average, Query};
use parasyn_verifier::Result;
use parasyn_verifier::question::operators::{LongRun, PropertyOperator};

use crate::oracle::{PrecisionRequest, ProofSearch};
pub use at_valuation::AtValuation;
pub use intervals::IntervalValues;
pub use state_values::StateValues;

/// Proven values of `operator`. They are valid only in `at.request.roots`, the states whose values
/// were asked for.
pub fn operator_values(operator: &PropertyOperator, at: &AtValuation<'_>) -> Result<StateValues> {
    let query: Query = match operator {
        PropertyOperator::Until(until) => until.query(at.model, at.direction),
        PropertyOperator::Reward(reward) => reward.query(at.model, at.direction),
        PropertyOperator::Conditional(operator) => return conditional::values(operator, at),
        PropertyOperator::Quantified(operator) => return paths::values(operator, at),
        PropertyOperator::LongRun(operator) => return long_run::values(operator, at),
    };
    if let Some(nature) = at.nature {
        return at.values_of_intervals(query, nature);
    }
    Ok(StateValues::Proven(at.values_of(&query)?))
}

/// A proven lower bound on the value of `query` at `valuation`, in the state `request.roots[0]`. If
/// `request.exact` is set, this is the value itself; there is no exact method for a query with a
/// time bound. This serves to test a closed form, for which one number close to the value is
/// enough.
///
/// `model` must be a Markov chain. The query must not be a conditional probability. If it is a
/// long-run average, its graph must be `model.graph`.
///
/// `request.suffices` tells when the bounds on the value are tight enough. Some queries need
/// intermediate results, such as the gains of a long-run average or the values that follow the
/// first `k` steps of `F>=k`. Those are computed to a share of the relative width `precision`. So
/// `precision` should be the width that `request.suffices` accepts.
pub fn lower_bound_at(
    query: &Query,
    model: &Model,
    valuation: &[Rational],
    request: PrecisionRequest<'_>,
    precision: f64,
    search: &dyn ProofSearch,
) -> Result<Extended> {
    let at = AtValuation {
        model,
        valuation,
        instance: &Instance::new(&model.functions, valuation),
        direction: query.direction,
        nature: None,
        precision,
        request,
        search,
        passes: None,
    };

    // A long-run average is turned back into the operator `LongRun`, which can give exact values.
    // For a share of the time, the query's reward is 1 in the states that count, and else 0.
    let state_count: usize = model.graph.state_count();
    let values: StateValues = match query.average() {
        None => StateValues::Proven(at.values_of(query)?),
        Some(Average::Reward) => {
            let rewards = StateId::all(state_count).map(|state| query.reward(state.only_choice()));
            long_run::values(&LongRun::Reward(Arc::new(rewards.collect())), &at)?
        }
        Some(Average::Share) => {
            let inside = StateSet::from_fn(state_count, |state| {
                query.reward(state.only_choice()) == FunctionId::ONE
            });
            long_run::values(&LongRun::TimeIn(inside), &at)?
        }
    };
    let [lower, _] = values.ends(request.roots[0]);
    Ok(lower)
}
