//! Proven values of a query at one valuation. The kind of query decides the method.
//!
//! | Query | Method |
//! |---|---|
//! | Unbounded | A search proposes a proof, and the checker tests it |
//! | Bounded in steps or time | The checker itself takes the steps, backwards from the terminal values |
//! | On an interval model | Steps as above, under an upper step bound. Otherwise a search proposes a strategy for each side, and a proof for the MDP that it gives |
//! | Long-run average | A search proposes gains and biases, and the checker tests them |
//!
//! The *terminal values* of a bounded query are the values of the states at the end of its steps or
//! time. For `F>=k`, they are the values of the unbounded `F`. The *roots* of a request are the
//! states whose values are wanted.
//!
//! The constants here only steer how hard to try. The bounds are valid whatever their values.

use std::sync::Arc;

use parasyn_checker::{Enclosures, Exactness, Instance, Passes, Transient, long_run_values};
use parasyn_model::{Direction, FunctionTable, Model, Rational, StateId};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::{Measure, Query};
use parasyn_verifier::{Result, Stage};

use super::intervals::IntervalValues;
use super::state_values::StateValues;
use crate::oracle::{PrecisionRequest, ProofSearch, prove};

/// The fraction of the allowed relative width that the terminal values of a bounded query may use.
/// The steps only form averages of those values, and so widen the bounds by little more than
/// rounding.
const SHARE_OF_TERMINAL_VALUES: f64 = 0.25;
/// The fraction of the allowed relative width at which the first attempt truncates uniformisation.
const SHARE_OF_TRUNCATION: f64 = 0.05;
/// The relative width that asks uniformisation to go on until rounding keeps the bounds from
/// getting any tighter.
const TIGHTEST_WIDTH: f64 = 0.0;
/// Limits the transitions times the square of the steps, for steps in rationals that were not asked
/// for. The numbers grow with each step, and this much takes some seconds.
const MAX_WORK_OF_EXACT_STEPS: u64 = 30_000_000;

/// A model at one valuation, and what is asked of it.
#[derive(Clone, Copy)]
pub struct AtValuation<'a> {
    /// The parametric model.
    pub model: &'a Model,
    /// The value of each parameter.
    pub valuation: &'a [Rational],
    /// The values of the model's functions there.
    pub instance: &'a Instance,
    /// Whether schedulers minimise or maximise.
    pub direction: Direction,
    /// The same for nature, in an interval model.
    pub nature: Option<Direction>,
    /// The relative width that the final bounds of the whole property may have.
    pub precision: f64,
    /// Which values are wanted.
    pub request: PrecisionRequest<'a>,
    /// The source of proofs.
    pub search: &'a dyn ProofSearch,
    /// Recent uniformisations, from which a later time bound can resume; `None` to keep none.
    pub passes: Option<&'a Passes>,
}

impl AtValuation<'_> {
    /// The unbounded query for `measure` on this model.
    pub fn query(&self, measure: Measure) -> Query {
        Query::new(&self.model.graph, measure, self.direction)
    }

    /// The values of `query` in the roots of the request. It must not be a conditional probability.
    pub fn values_of(&self, query: &Query) -> Result<Enclosures> {
        if query.average().is_some() {
            self.long_run_values(query)
        } else if query.is_bounded() {
            self.bounded_values(query)
        } else {
            Ok(prove(query, self.instance, self.request, self.search)?.values)
        }
    }

    /// The same on an interval model, whose `nature` has this direction.
    pub fn values_of_intervals(&self, query: Query, nature: Direction) -> Result<StateValues> {
        if query.is_bounded() {
            let phases = TransientPhases::new(&query, &self.instance.possible());
            if phases.terminal_query().is_none() {
                let values: Enclosures = self.values_by_steps(&query, &phases, nature)?;
                return Ok(StateValues::Proven(values));
            }
        }
        self.values_by_resolving(query)
    }

    /// The values of an interval model under an upper step bound. If doubles are not precise enough
    /// and the steps are few, they are taken again in rationals.
    fn values_by_steps(
        &self,
        query: &Query,
        phases: &TransientPhases,
        nature: Direction,
    ) -> Result<Enclosures> {
        let table: &FunctionTable = &self.model.functions;
        let transient: Transient<'_> = self.transient(query, phases, TIGHTEST_WIDTH);
        let values: Enclosures = self.request.timed(Stage::Verify, || {
            transient.values_of_intervals(table, nature)
        })?;

        let step_count: u64 = phases.step_count();
        let work: u64 = step_count
            .saturating_pow(2)
            .saturating_mul(query.graph.transition_count() as u64);
        if self.request.exact || self.request.is_met_by(&values) || work > MAX_WORK_OF_EXACT_STEPS {
            return Ok(values);
        }
        let exact = Transient {
            exactness: Exactness::Exact,
            ..transient
        };
        let outcome = self
            .request
            .timed(Stage::Verify, || exact.values_of_intervals(table, nature));
        Ok(outcome.unwrap_or(values))
    }

    /// The values of an interval model by its strategies. A step bound is unfolded from the roots.
    fn values_by_resolving(&self, query: Query) -> Result<StateValues> {
        let roots: &[StateId] = self.request.roots;
        let from_roots = Query {
            graph: Arc::new(query.graph.with_initial(roots.to_vec())),
            nature: self.nature,
            ..query
        };
        let direct: Query = from_roots.unfolded(self.request.budget)?;
        let copies: &[StateId] = direct.graph.initial();
        let request = PrecisionRequest {
            roots: copies,
            ..self.request
        };
        let table: &FunctionTable = &self.model.functions;
        let values = IntervalValues::prove(&direct, table, self.valuation, request, self.search)?;

        let mut copy_of: Vec<StateId> = vec![StateId::default(); self.model.graph.state_count()];
        for (&root, &copy) in roots.iter().zip(copies) {
            copy_of[root] = copy;
        }
        Ok(StateValues::Enclosed(Box::new(move |root| {
            values.at(copy_of[root])
        })))
    }

    /// The values of a query that is only one ingredient of the result: in the states `roots`, and
    /// to the relative width `share * self.precision`.
    pub fn intermediate_values(
        &self,
        query: &Query,
        roots: &[StateId],
        share: f64,
    ) -> Result<Enclosures> {
        let precision: f64 = share * self.precision;
        let request = PrecisionRequest {
            roots,
            suffices: &|value| value.relative_width() <= precision,
            ..self.request
        };
        AtValuation { request, ..*self }.values_of(query)
    }

    /// The values of a query with a bound on the steps or on the time.
    fn bounded_values(&self, query: &Query) -> Result<Enclosures> {
        let phases = TransientPhases::new(query, &self.instance.positive());
        let values: Enclosures =
            self.take_steps(query, &phases, SHARE_OF_TRUNCATION * self.precision)?;

        // Only uniformisation truncates, so a second attempt can tighten the bounds only for a time
        // bound. If that attempt fails, the first result is still valid.
        if query.time_bound().is_none() || self.request.is_met_by(&values) {
            return Ok(values);
        }
        Ok(self
            .take_steps(query, &phases, TIGHTEST_WIDTH)
            .unwrap_or(values))
    }

    /// Has the checker go backwards through `phases`, the intervals of steps or time that make up
    /// the query. Uniformisation is truncated once the bounds have the relative width
    /// `truncation_width`.
    fn take_steps(
        &self,
        query: &Query,
        phases: &TransientPhases,
        truncation_width: f64,
    ) -> Result<Enclosures> {
        // A query such as `F>=k` ends in an unbounded one, whose values come first.
        let terminal_values: Option<Enclosures> = match phases.terminal_query() {
            Some(unbounded) => {
                // The steps can end in any state, so this query has every state as an initial one.
                let roots: &[StateId] = unbounded.graph.initial();
                Some(self.intermediate_values(unbounded, roots, SHARE_OF_TERMINAL_VALUES)?)
            }
            None => None,
        };

        let transient: Transient<'_> = self.transient(query, phases, truncation_width);
        Ok(self
            .request
            .timed(Stage::Verify, || transient.values(terminal_values))?)
    }

    /// The checker's view of a bounded query.
    fn transient<'b>(
        &'b self,
        query: &'b Query,
        phases: &'b TransientPhases,
        truncation_width: f64,
    ) -> Transient<'b> {
        Transient {
            query,
            transient_phases: phases,
            instance: self.instance,
            roots: self.request.roots,
            exactness: self.request.exactness(),
            precision: truncation_width,
            passes: self.passes,
            budget: self.request.budget,
        }
    }

    /// The values of a long-run average. The checker tests one proof for each side. This method has
    /// no exact form and no adjustable precision, so `request.exact` and `request.suffices` are
    /// ignored.
    fn long_run_values(&self, query: &Query) -> Result<Enclosures> {
        let PrecisionRequest { roots, budget, .. } = self.request;
        let table: &FunctionTable = &self.model.functions;

        let proofs = self.request.timed(Stage::Search, || {
            self.search
                .long_run_proofs(query, table, self.valuation, roots, budget)
        })?;
        Ok(self.request.timed(Stage::Verify, || {
            long_run_values(query, table, self.valuation, &proofs, roots, budget)
        })?)
    }
}
