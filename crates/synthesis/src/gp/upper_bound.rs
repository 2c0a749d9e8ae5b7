//! A specification in the form that a geometric program can express: `value <= limit`, as in
//! equations (27) and (28) of Cubuktepe et al. (TACAS 2017).
//!
//! A lower bound `λ` on a probability becomes the upper bound `1 - λ` on the probability of
//! reaching a state whose value is 0. The two probabilities sum to 1, since a run almost surely
//! reaches a state of value 0 or 1. In an MDP this needs the minimum over schedulers, for which a
//! state that can avoid the target for ever has the value 0.

use parasyn_model::number::to_f64;
use parasyn_model::{Budget, FunctionId, FunctionTable, Rational, Side, Stop};
use parasyn_numerics::{Qualitative, StateClass};
use parasyn_problem::{PropertyClass, Query, Specification};

use super::encoding::Encoding;

/// An upper bound on a probability or an expected reward, which must hold under every scheduler.
pub struct UpperBound {
    /// The query, with any step bound unfolded into its graph.
    pub query: Query,
    /// What graph analysis says about the query's value in each state.
    pub classes: Vec<StateClass>,
    /// For a probability, the class of the states that should rarely be reached: the paper's `T`.
    /// It is `One` for an upper bound and `Zero` for a lower bound. For a reward it is `One`, a
    /// class that no state then has.
    pub target_class: StateClass,
    /// The most that the value may be: the paper's `λ` for a probability, or `κ` for a reward. A
    /// strict bound is treated as a weak one.
    pub limit: f64,
}

impl UpperBound {
    /// The bound of a specification, or `None` if a geometric program cannot express it. That is so
    /// for a function of the parameters, a property that is not [`PropertyClass::Plain`] (such as a
    /// time bound or a long-run average), a lower bound on a reward, a bound that only some
    /// scheduler must meet, and a model whose functions could not be *lifted*, that is, made
    /// posynomials by new variables for differences such as `1 - p`.
    pub fn new(
        specification: &Specification,
        encoding: &Encoding,
        budget: &Budget,
    ) -> Result<Option<UpperBound>, Stop> {
        let Some(query) = specification.quantity.query() else {
            return Ok(None);
        };
        let side: Side = specification.relation.side();
        // An upper bound on a maximum, or a lower bound on a minimum, speaks of all schedulers.
        let is_for_all_schedulers: bool =
            query.graph.is_deterministic() || query.direction.side() == side;
        let has_upper_form: bool = side == Side::Upper || query.is_probability();
        if query.property_class() != PropertyClass::Plain
            || !is_for_all_schedulers
            || !has_upper_form
        {
            return Ok(None);
        }

        let table: &FunctionTable = &encoding.problem.model.functions;
        let query: Query = query.unfolded(budget)?;
        // The variables of a geometric program are positive, so no parametric transition vanishes.
        let classes: Vec<StateClass> =
            Qualitative::new(&query, table.generically_positive()).classes;
        let (target_class, limit) = match side {
            Side::Upper => (StateClass::One, to_f64(&specification.threshold)),
            Side::Lower => (
                StateClass::Zero,
                to_f64(&(Rational::ONE - &specification.threshold)),
            ),
        };
        let bound = UpperBound {
            query,
            classes,
            target_class,
            limit,
        };

        let is_lifted: bool = bound
            .functions(table)
            .iter()
            .all(|&function| encoding.lifter.lifted(function).is_some());
        Ok(is_lifted.then_some(bound))
    }

    /// The distinct transition probabilities and rewards of the query.
    pub fn functions(&self, table: &FunctionTable) -> Vec<FunctionId> {
        let rewards: &[FunctionId] = self.query.rewards().unwrap_or(&[]);
        table.distinct(self.query.graph.functions().iter().chain(rewards))
    }
}
