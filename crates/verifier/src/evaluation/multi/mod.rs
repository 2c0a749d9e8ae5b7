//! `multi(...)` at one valuation: what a scheduler, with memory and chance, can do for several operators at once.

mod costs;
pub(super) mod estimate;
mod mixtures;

use std::sync::Arc;

use parasyn_checker::Enclosure;
use parasyn_model::{Extended, FunctionId, FunctionTable, Graph, Rational, Relation, Side};
use parasyn_problem::product::MAX_QUERIES;
use parasyn_problem::{Measure, Query};

use crate::error::{Error, Result};
use crate::evaluation::oracle::{PrecisionRequest, ProofSearch};
use crate::question::operators::AtValuation;
use costs::Costs;
use mixtures::{Limit, Mixtures};

pub use costs::Wish;

/// Each policy's values get this share of the precision, since a bound's price magnifies their error.
const SHARE_OF_A_POLICY: f64 = 1e-3;
/// The search for better policies ends at this share.
const SHARE_OF_THE_SEARCH: f64 = 0.05;

pub enum Answer {
    Achievable(Option<bool>),
    /// Bounds on the best value of the query, under bounds that are achievable.
    Value([Extended; 2]),
}

/// There is at most one query.
pub fn answer(wishes: &[Wish], state: usize, at: &AtValuation<'_>) -> Result<Answer> {
    if wishes.len() > MAX_QUERIES {
        return Err(Error::unsupported(&format!(
            "multi(...) with more than {MAX_QUERIES} parts"
        )));
    }
    let is_trivial = |wish: &Wish| wish.bound == Some((Relation::AtLeast, Rational::ZERO));
    let (wishes, table) =
        without_parameters(wishes.iter().filter(|wish| !is_trivial(wish)), state, at)?;
    let suffices = |value: &Enclosure| value.relative_width() <= SHARE_OF_A_POLICY * at.precision;
    let request: PrecisionRequest<'_> = PrecisionRequest {
        suffices: &suffices,
        ..at.request
    };
    let precision: f64 = if request.exact {
        0.0
    } else {
        SHARE_OF_THE_SEARCH * at.precision
    };
    let with_objective: Answer = solve(&wishes, &table, precision, request, at.search)?;
    let is_spent = |wish: &Wish| {
        wish.bound.is_none() && wish.bad_side == Side::Upper && !wish.query.is_probability()
    };
    if !(matches!(with_objective, Answer::Achievable(Some(false))) && wishes.iter().any(is_spent)) {
        return Ok(with_objective);
    }
    // The bounds may still be met by schedulers under which the query's reward is infinite.
    let bounds: Vec<Wish> = wishes
        .into_iter()
        .filter(|wish| wish.bound.is_some())
        .collect();
    Ok(
        match solve(&bounds, &table, precision, request, at.search)? {
            Answer::Achievable(Some(true)) => {
                Answer::Value([Extended::Infinite, Extended::Infinite])
            }
            other => other,
        },
    )
}

/// Only schedulers under which all costs are finite count.
fn solve(
    wishes: &[Wish],
    table: &FunctionTable,
    precision: f64,
    request: PrecisionRequest<'_>,
    search: &dyn ProofSearch,
) -> Result<Answer> {
    if wishes.is_empty() {
        return Ok(Answer::Achievable(Some(true)));
    }
    let Some(costs) = Costs::new(wishes, table, request, search)? else {
        return Ok(Answer::Achievable(Some(false)));
    };
    let limit = |(index, wish): (usize, &Wish)| {
        let is_strict: bool = matches!(wish.bound, Some((Relation::Less | Relation::Greater, _)));
        costs
            .bound(index, wish)
            .map(|most| Limit { most, is_strict })
    };
    let mut mixtures: Mixtures<'_> = Mixtures::new(
        &costs,
        wishes.iter().enumerate().map(limit).collect(),
        request,
        search,
    );
    let verdict: Option<bool> = mixtures.are_achievable()?;
    let Some(objective) = wishes
        .iter()
        .position(|wish| wish.bound.is_none())
        .filter(|_| verdict == Some(true))
    else {
        return Ok(Answer::Achievable(verdict));
    };
    let (least, Some(most)) = mixtures.least_cost(objective, precision)? else {
        return Ok(Answer::Achievable(None));
    };
    let mut ends: [Extended; 2] = [least, most]
        .map(|cost| Extended::Finite(costs.value(objective, &cost).max(Rational::ZERO)));
    if wishes[objective].bad_side == Side::Lower {
        ends.reverse();
    }
    Ok(Answer::Value(ends))
}

/// The wishes from `state`, with each function replaced by its value.
fn without_parameters<'a>(
    wishes: impl Iterator<Item = &'a Wish>,
    state: usize,
    at: &AtValuation<'_>,
) -> Result<(Vec<Wish>, FunctionTable)> {
    let mut wishes: Vec<Wish> = wishes.cloned().collect();
    let mut table: FunctionTable = FunctionTable::default();
    let mut images: Vec<FunctionId> = vec![FunctionId::ZERO; at.model.functions.count()];
    for function in at
        .model
        .functions
        .distinct(wishes.iter().flat_map(|wish| wish.query.functions()))
    {
        let value: Enclosure = at.instance.value(function)?;
        let exact: Option<&Rational> = value.end(Side::Lower).finite().filter(|_| value.is_exact());
        images[function.index()] = table.constant(
            exact
                .ok_or_else(|| Error::unsupported("multi(...) with irrational weights"))?
                .clone(),
        );
    }
    let constant: Graph = at
        .model
        .graph
        .with_functions(|_, function| images[function.index()]);
    let graph: Arc<Graph> = Arc::new(constant.with_initial(vec![state as u32]));
    for Wish {
        query: Query {
            graph: own,
            measure,
            ..
        },
        ..
    } in &mut wishes
    {
        *own = Arc::clone(&graph);
        if let Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } = measure {
            *rewards = Arc::new(
                rewards
                    .iter()
                    .map(|reward| images[reward.index()])
                    .collect(),
            );
        }
    }
    Ok((wishes, table))
}
