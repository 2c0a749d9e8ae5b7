//! The parts of a `multi(...)`, and their instantiation at a valuation.

use std::sync::Arc;

use parasyn_model::{FunctionId, FunctionTable, Graph, Rational, Relation, Side, StateId};
use parasyn_problem::{Enclosure, Measure, Query};
use parasyn_verifier::{Error, Result};

use crate::setup::Setup;

/// One part of a `multi(...)`: a probability or a reward that is either compared with a threshold,
/// or to be optimised.
#[derive(Clone)]
pub struct Objective {
    /// What is measured.
    pub query: Query,
    /// The side on which its bad values lie: `Upper` for `<=` and for `min=?`.
    pub bad_side: Side,
    /// Its relation and threshold; `None` for the one objective that is optimised.
    pub bound: Option<(Relation, Rational)>,
}

impl Objective {
    /// Whether it is the objective to optimise.
    pub fn is_optimised(&self) -> bool {
        self.bound.is_none()
    }

    /// Whether its bound is `>= 0`, which holds under every scheduler since no probability or
    /// reward is negative.
    pub fn is_trivial(&self) -> bool {
        self.bound == Some((Relation::AtLeast, Rational::ZERO))
    }

    /// Whether its bound is `<` or `>`.
    pub fn is_strict(&self) -> bool {
        matches!(self.bound, Some((Relation::Less | Relation::Greater, _)))
    }

    /// Whether its value should be large, as for `>=`, `>` and `max=?`.
    pub fn wants_large_value(&self) -> bool {
        self.bad_side == Side::Lower
    }

    /// Whether it is a reward that should be large.
    pub fn wants_large_reward(&self) -> bool {
        self.wants_large_value() && !self.query.is_probability()
    }

    /// Whether it is a reward that should be small.
    pub fn wants_small_reward(&self) -> bool {
        !self.wants_large_value() && !self.query.is_probability()
    }
}

/// Rewrites the queries of `objectives` to start in `state`, and replaces each probability and
/// reward in them by its value at the valuation of `setup`. Returns a new table of these constants,
/// to which the queries then refer. Fails if a value is irrational.
///
/// The exit rates in a query with a time bound or a long-run average are not rewritten. `Cost::new`
/// refuses such a query before they could be used.
pub fn instantiate(
    objectives: &mut [Objective],
    state: StateId,
    setup: Setup<'_>,
) -> Result<FunctionTable> {
    let functions: &FunctionTable = &setup.model.functions;
    let used = objectives
        .iter()
        .flat_map(|objective| objective.query.functions());

    // For each function of the model that is used, its constant in the new table. The others
    // stay 0.
    let mut table = FunctionTable::default();
    let mut constants: Vec<FunctionId> = vec![FunctionId::ZERO; functions.count()];
    for function in functions.distinct(used) {
        let value: Enclosure = setup.instance.value(function)?;
        match value.end(Side::Lower).finite() {
            Some(exact) if value.is_exact() => {
                constants[function.index()] = table.constant(exact.clone())
            }
            _ => return Err(Error::unsupported("multi(...) with irrational weights")),
        }
    }

    let graph: Graph = setup
        .model
        .graph
        .with_functions(|_, function| constants[function.index()]);
    let graph = Arc::new(graph.with_initial(vec![state]));
    for Objective { query, .. } in objectives {
        query.graph = Arc::clone(&graph);
        if let Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } =
            &mut query.measure
        {
            *rewards = Arc::new(
                rewards
                    .iter()
                    .map(|reward| constants[reward.index()])
                    .collect(),
            );
        }
    }
    Ok(table)
}
