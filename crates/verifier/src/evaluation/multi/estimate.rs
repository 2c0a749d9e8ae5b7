//! `multi(...)` as a part of a formula.

use parasyn_model::Direction;
use parasyn_syntax::Value;

use crate::error::{Error, Result};
use crate::evaluation::estimate::Estimate;
use crate::evaluation::multi::{Answer, Wish, answer};
use crate::evaluation::oracle::{PrecisionRequest, impatient};
use crate::evaluation::setup::Setup;
use crate::question::operators::AtValuation;

/// A query under bounds that no scheduler meets is not a number, as in PRISM.
pub fn estimate(wishes: &[Wish], state: usize, setup: Setup<'_>) -> Result<Estimate> {
    let first: Estimate = attempt(wishes, state, setup)?;
    if setup.accuracy.exact || first.is_within(setup.accuracy.precision / 2.0) {
        return Ok(first);
    }
    Ok(attempt(wishes, state, setup.exact(&impatient(setup.budget))).unwrap_or(first))
}

fn attempt(wishes: &[Wish], state: usize, setup: Setup<'_>) -> Result<Estimate> {
    let Setup {
        model,
        valuation,
        instance,
        accuracy,
        search,
        budget,
        run,
        ..
    } = setup;
    let request: PrecisionRequest<'_> = PrecisionRequest {
        roots: &[],
        exact: accuracy.exact,
        suffices: &|_| true,
        budget,
        run,
    };
    let (direction, precision) = (Direction::Minimize, accuracy.precision);
    let at: AtValuation<'_> = AtValuation {
        model,
        valuation,
        instance,
        direction,
        precision,
        request,
        search,
    };
    let has_query: bool = wishes.iter().any(|wish| wish.bound.is_none());
    match answer(wishes, state, &at)? {
        Answer::Value(ends) => Ok(Estimate::between(ends)),
        Answer::Achievable(verdict) if !has_query => Ok(Estimate::of_truth(verdict)),
        Answer::Achievable(Some(_)) => Ok(Estimate::exactly(Value::Special(f64::NAN))),
        Answer::Achievable(None) if accuracy.exact => Err(Error::undecided(
            "it stays open whether a scheduler meets the bounds",
        )),
        Answer::Achievable(None) => Ok(Estimate::anything()),
    }
}
