//! What every property operator must do, and what it has to work with.

use std::sync::Arc;

use parasyn_builder::StateSpace;
use parasyn_checker::{Enclosures, Instance, Transient, long_run_values};
use parasyn_model::{
    Direction, Extended, FunctionId, Model, Rational, Relation, Rewards, Side, StateSet,
};
use parasyn_problem::transient::TransientPhases;
use parasyn_problem::{Measure, Query};
use parasyn_syntax::Term;
use parasyn_syntax::term::Structure;

use crate::error::{Error, Result};
use crate::evaluation::oracle::{PrecisionRequest, ProofSearch, prove};
use crate::run::Stage;

/// What comes before a tail only averages, so it widens the bounds by little more than rounding.
const SHARE_OF_A_TAIL: f64 = 0.25;
/// A pass through time ends at this share of the precision, and goes to the limit of rounding only if that is not enough.
const SHARE_OF_A_PASS: f64 = 0.05;

pub trait PropertyOperator {
    /// The query that searches and boxes work on; or, if there is none, what to call the operator in the refusal.
    fn query(
        &self,
        model: &Model,
        direction: Direction,
    ) -> std::result::Result<Query, &'static str>;

    /// Proven values at one valuation, valid for the roots of the demand.
    fn values(&self, at: &AtValuation<'_>) -> Result<StateValues> {
        at.values_of(
            &self
                .query(at.model, at.direction)
                .map_err(Error::unsupported)?,
        )
        .map(StateValues::Proven)
    }
}

/// Supplies the meaning of an operator's parts.
pub trait Operands {
    fn states(&mut self, formula: &Term) -> Result<StateSet>;
    fn rewards(&mut self, structure: Structure) -> Result<StepRewards>;
}

#[derive(Clone, Debug)]
pub struct StepRewards {
    pub of_state: Arc<Vec<FunctionId>>,
    /// What taking each choice earns, the stay in its state included.
    pub per_step: Rewards,
}

impl StepRewards {
    /// `model` is a copy of the space's; it gains the rewards' functions and conditions.
    pub fn new(space: &StateSpace, structure: Structure, model: &mut Model) -> Result<StepRewards> {
        let values = space.rewards(structure, model)?;
        Ok(StepRewards {
            of_state: Arc::new(values.of_state.clone()),
            per_step: values.per_step(model),
        })
    }
}

pub enum StateValues {
    Proven(Enclosures),
    /// The states that satisfy an operator without a value.
    Truth(StateSet),
    /// Bounds that follow from proven ones by exact arithmetic in this crate.
    Derived(Box<dyn Fn(usize, Side) -> Extended>),
}

impl StateValues {
    pub fn ends(&self, state: usize) -> [Extended; 2] {
        match self {
            StateValues::Proven(values) => {
                let value = values.at(state);
                Side::BOTH.map(|side| value.end(side).clone())
            }
            StateValues::Truth(set) => {
                Side::BOTH.map(|_| Extended::Finite(u8::from(set[state]).into()))
            }
            StateValues::Derived(end) => Side::BOTH.map(|side| end(state, side)),
        }
    }

    /// `None` if the bounds leave it open.
    pub fn decide(&self, state: usize, relation: Relation, threshold: &Rational) -> Option<bool> {
        if let StateValues::Proven(values) = self {
            return values.at(state).decide(relation, threshold);
        }
        let (ends, threshold) = (self.ends(state), Extended::Finite(threshold.clone()));
        let proves =
            |relation: Relation| relation.holds(&ends[relation.side() as usize], &threshold);
        if proves(relation) {
            Some(true)
        } else {
            proves(relation.negated()).then_some(false)
        }
    }
}

/// A model at one valuation, and what is asked of it.
#[derive(Clone, Copy)]
pub struct AtValuation<'a> {
    pub model: &'a Model,
    pub valuation: &'a [Rational],
    pub instance: &'a Instance,
    pub direction: Direction,
    /// The relative width that the property's final bounds may have.
    pub precision: f64,
    pub request: PrecisionRequest<'a>,
    pub search: &'a dyn ProofSearch,
}

impl AtValuation<'_> {
    pub fn query(&self, measure: Measure) -> Query {
        Query::new(&self.model.graph, measure, self.direction)
    }

    /// The values of a query without a condition: by steps if it is bounded, and else by a proof.
    pub fn values_of(&self, query: &Query) -> Result<Enclosures> {
        if query.average.is_some() {
            self.by_gains(query)
        } else if query.is_bounded() {
            self.by_steps(query)
        } else {
            Ok(prove(query, self.instance, self.request, self.search)?.values)
        }
    }

    fn by_steps(&self, query: &Query) -> Result<Enclosures> {
        let (
            PrecisionRequest {
                roots,
                exact,
                suffices,
                budget,
                run,
            },
            instance,
        ) = (self.request, self.instance);
        let transient_phases: &TransientPhases = &TransientPhases::new(query, &instance.positive());
        let attempt = |precision: f64| -> Result<Enclosures> {
            let tail = transient_phases
                .tail()
                .map(|tail| self.part(tail, tail.graph.initial(), SHARE_OF_A_TAIL))
                .transpose()?;
            let passes = run.map(|run| &run.passes);
            let transient: Transient<'_> = Transient {
                query,
                transient_phases,
                instance,
                roots,
                exact,
                precision,
                passes,
                budget,
            };
            Ok(self
                .request
                .timed(Stage::Verify, || transient.values(tail))?)
        };
        let values: Enclosures = attempt(SHARE_OF_A_PASS * self.precision)?;
        let is_enough: bool = query.clock.is_none()
            || roots
                .iter()
                .all(|&root| suffices(&values.at(root as usize)));
        Ok(if is_enough {
            values
        } else {
            attempt(0.0).unwrap_or(values)
        })
    }

    fn by_gains(&self, query: &Query) -> Result<Enclosures> {
        let (PrecisionRequest { roots, budget, .. }, point) =
            (self.request, (&self.model.functions, self.valuation));
        let proofs = self.request.timed(Stage::Search, || {
            self.search.gains(query, point, roots, budget)
        })?;
        Ok(self.request.timed(Stage::Verify, || {
            long_run_values(query, point, &proofs, roots, budget)
        })?)
    }

    /// Like [`AtValuation::values_of`], for a query that is one part of a result: at other states, and with this share
    /// of the precision.
    pub fn part(&self, query: &Query, roots: &[u32], share: f64) -> Result<Enclosures> {
        let precision: f64 = share * self.precision;
        let request: PrecisionRequest<'_> = PrecisionRequest {
            roots,
            suffices: &|value| value.relative_width() <= precision,
            ..self.request
        };
        AtValuation { request, ..*self }.values_of(query)
    }
}
