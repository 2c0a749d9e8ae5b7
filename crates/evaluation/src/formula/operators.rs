//! Evaluates the operators within a formula: `P`, `R`, `S` and the like, and `multi(...)`.
//!
//! The *bound* of an operator is its comparison with a threshold, such as the `<=0.5` of `P<=0.5`.
//! An *enclosure* is a proven interval around the operator's value.
//!
//! An operator is first computed in doubles. If the enclosure does not decide its bound, or is too
//! wide for `=?`, the operator is computed again in exact arithmetic, under a time limit.

use std::rc::Rc;

use parasyn_model::{Direction, Model, Rational, Relation, Side, StateId, StateSet};
use parasyn_problem::{Enclosure, Query, QueryKind};
use parasyn_syntax::term::Operator;
use parasyn_syntax::{Error as SyntaxError, Span, Term, TermKind, Type};
use parasyn_verifier::question::nature::{nature, require_no_intervals};
use parasyn_verifier::question::operators::{PropertyOperator, translate};
use parasyn_verifier::question::queries::{direction, relation};
use parasyn_verifier::{Error, Result};

use super::{Evaluation, OperatorValues, Place};
use crate::multi::{self, Objective};
use crate::operators::{AtValuation, StateValues, operator_values};
use crate::oracle::{PrecisionRequest, budget_for_exact_retry};
use crate::setup::Setup;
use crate::value_bounds::ValueBounds;

/// A value is computed again exactly only if its enclosure is this many times wider than was asked.
/// A near miss is not worth the time of exact arithmetic.
const RETRY_FACTOR: f64 = 2.0;

/// When the enclosure of an operator's value is good enough.
struct Tolerance<'a> {
    /// The operator's relation and threshold, which must be decided; `None` for `=?`.
    bound: Option<(Relation, &'a Rational)>,
    /// Whether the value itself is used or shown, and so must be precise.
    is_shown: bool,
    /// The greatest relative width of an enclosure that counts as precise.
    width: f64,
}

impl Tolerance<'_> {
    /// Whether a search may stop at the enclosure `value`.
    fn is_met_by(&self, value: &Enclosure) -> bool {
        if let Some((relation, threshold)) = self.bound
            && value.decide(relation, threshold).is_none()
        {
            return false;
        }
        !self.is_shown || value.relative_width() <= self.width
    }

    /// Whether the result in `state` is so poor that exact arithmetic should be tried. For an
    /// operator with a bound, only an undecided bound counts: a wide value is not retried, even if
    /// it is shown.
    fn needs_retry(&self, values: &StateValues, state: StateId) -> bool {
        match self.bound {
            Some((relation, threshold)) => values.decide(state, relation, threshold).is_none(),
            None => !ValueBounds::between(values.ends(state)).is_within(RETRY_FACTOR * self.width),
        }
    }
}

impl Evaluation<'_> {
    /// The value of `operator` in `place.state`, or the truth of its bound there. `term` is the
    /// operator as a term, and identifies it in the cache.
    ///
    /// The first call computes the values for all states in `place.wanted`, which are those in
    /// which the term will be evaluated.
    pub(super) fn enclose_operator(
        &mut self,
        operator: &Operator,
        term: &Term,
        place: Place<'_>,
    ) -> Result<ValueBounds> {
        // The same term may be evaluated for different sets of wanted states. The cached values are
        // valid only for the set for which they were computed.
        let identity: usize = term.identity();
        let is_known: bool = self
            .operator_values
            .get(&identity)
            .is_some_and(|known| Rc::ptr_eq(&known.valid_for, place.wanted));
        if !is_known {
            let values: StateValues = self.compute_operator(operator, term.span(), place.wanted)?;
            let valid_for = Rc::clone(place.wanted);
            self.operator_values
                .insert(identity, OperatorValues { valid_for, values });
        }

        Ok(
            match (&self.operator_values[&identity].values, &operator.bound) {
                (StateValues::Truth(satisfying), _) => {
                    ValueBounds::of_truth(Some(satisfying[place.state]))
                }
                (values, Some(bound)) => ValueBounds::of_truth(values.decide(
                    place.state,
                    relation(bound.comparison),
                    &bound.threshold,
                )),
                (values, None) => ValueBounds::between(values.ends(place.state)),
            },
        )
    }

    /// The values of `operator`, valid for the states in `wanted`.
    fn compute_operator(
        &mut self,
        operator: &Operator,
        span: &Span,
        wanted: &StateSet,
    ) -> Result<StateValues> {
        let setup: Setup<'_> = self.setup;
        let nature: Option<Direction> = nature(operator, setup.model, span)?;
        let direction: Direction = direction(operator, setup.model.kind, span)?;
        let translated: PropertyOperator = translate(&operator.body, self)?;

        let tolerance = Tolerance {
            bound: operator
                .bound
                .as_ref()
                .map(|bound| (relation(bound.comparison), &bound.threshold)),
            // The answer to a whole property `P<=0.5 [...]` also prints the probability. Such a
            // property is evaluated for the initial states. Elsewhere, only the truth counts.
            is_shown: operator.bound.is_none() || wanted == setup.space.initial(),
            // An operator gets only a fraction of the precision, which leaves room for arithmetic
            // over several operators.
            width: self.share * setup.accuracy.precision,
        };
        let roots: Vec<StateId> = wanted.members().collect();
        let at = AtValuation {
            model: setup.model,
            valuation: setup.valuation,
            instance: setup.instance,
            direction,
            nature,
            precision: setup.accuracy.precision,
            request: PrecisionRequest {
                roots: &roots,
                exact: setup.accuracy.exact,
                suffices: &|value| tolerance.is_met_by(value),
                budget: setup.budget,
                run: setup.run,
            },
            search: setup.search,
            passes: setup.passes,
        };
        let values: StateValues = operator_values(&translated, &at)?;

        let should_retry: bool = !setup.accuracy.exact
            && can_gain_from_retry(&translated, setup.model, direction)
            && wanted
                .members()
                .any(|state| tolerance.needs_retry(&values, state));
        if !should_retry {
            return Ok(values);
        }

        tracing::debug!(operator = span.compact(), "retrying in exact arithmetic");
        let request = PrecisionRequest {
            exact: true,
            budget: &budget_for_exact_retry(setup.budget),
            ..at.request
        };
        // If the retry fails or runs out of time, the first result is still valid.
        Ok(operator_values(&translated, &AtValuation { request, ..at }).unwrap_or(values))
    }

    /// The value of `multi(parts)` in `state`.
    pub(super) fn enclose_multi(
        &mut self,
        parts: &[Term],
        span: &Span,
        state: StateId,
    ) -> Result<ValueBounds> {
        require_no_intervals(self.setup.model, "multi(...)")?;
        // A part with `=?` is a number, and a part with a bound is a bool.
        let query_count: usize = parts
            .iter()
            .filter(|part| part.type_of() == Type::Double)
            .count();
        if query_count > 1 {
            let error = SyntaxError::unsupported(
                span,
                "multi(...) with several queries, whose answer is a front",
            );
            return Err(error
                .with_help("`pareto` takes this very property, and finds the front")
                .into());
        }

        let mut objectives = Vec::<Objective>::new();
        // The resolver has made sure that every part is an operator.
        for part in parts {
            if let TermKind::Operator(operator) = part.kind() {
                objectives.push(self.objective(operator, part.span())?);
            }
        }
        multi::enclose(&objectives, state, self.setup)
    }

    /// Translates one part of a `multi(...)`.
    fn objective(&mut self, operator: &Operator, span: &Span) -> Result<Objective> {
        let bound: Option<(Relation, Rational)> = operator
            .bound
            .clone()
            .map(|bound| (relation(bound.comparison), bound.threshold));
        // High values are bad for `<`, `<=` and `min=?`, and low values for the others.
        let bad_side: Side = match &bound {
            Some((relation, _)) => relation.side(),
            None => direction(operator, self.setup.model.kind, span)?
                .side()
                .opposite(),
        };

        // Outside `multi`, `P<=b` must hold under all schedulers, and so is about the maximum. But
        // `multi` asks whether some scheduler meets the bound, which is about the minimum. So the
        // query optimises away from the bad side.
        let favourable: Direction = bad_side.opposite().direction();
        let query: Query = translate(&operator.body, self)?
            .query(self.setup.model, favourable)
            .map_err(Error::unsupported)?;
        Ok(Objective {
            query,
            bad_side,
            bound,
        })
    }
}

/// Whether a second attempt in exact arithmetic could give a tighter enclosure of `operator`.
fn can_gain_from_retry(operator: &PropertyOperator, model: &Model, direction: Direction) -> bool {
    // An operator that is not a single query has a method of its own. Nothing rules out a gain
    // there.
    let Ok(query) = operator.query(model, direction) else {
        return true;
    };

    match query.kind {
        // A direct query is a plain unbounded probability or reward. The search for its proof has
        // already turned to exact numbers if doubles did not suffice.
        QueryKind::Direct => false,
        QueryKind::Steps(_) | QueryKind::Conditional { .. } => true,
        // There is no exact method for a time bound, nor for the long run of an MDP.
        QueryKind::Time(_) => false,
        QueryKind::LongRun { .. } => model.graph.is_deterministic(),
    }
}
