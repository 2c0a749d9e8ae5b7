//! A valuation, perhaps with a scheduler, checked against a whole problem.
//!
//! A problem has *specifications*, which compare a quantity with a threshold, and *objectives*,
//! which optimise one. A *quantity* is a function of the parameters, or a *query*: a probability or
//! an expected reward, with a value in each state. The *domain* is the set of valuations in the
//! stated region at which the model is well defined.

use parasyn_model::{Budget, Rational, StateId};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::proof::{PointProof, ValueProof};
use parasyn_problem::{
    Enclosure, Problem, PropertyClass, Quantity, Query, Scheduler, SchedulerClass,
};
use rayon::prelude::*;

use super::long_run::long_run_values;
use super::transient::{CERTIFIED_PRECISION, Transient};
use super::value::ValueChecker;
use crate::arithmetic::Arithmetic;
use crate::enclosure::Enclosures;
use crate::instance::{Exactness, Instance};
use crate::rejection::Rejection;

/// A valuation in the domain with proven bounds on every quantity.
#[derive(Clone, Debug)]
pub struct CheckedPoint {
    valuation: Vec<Rational>,
    scheduler: Option<Scheduler>,
    values: Vec<Enclosure>,
    holds: Vec<Option<bool>>,
}

impl CheckedPoint {
    /// The value of each parameter.
    pub fn valuation(&self) -> &[Rational] {
        &self.valuation
    }

    /// The scheduler under which the values hold, if the problem asks for one.
    pub fn scheduler(&self) -> Option<&Scheduler> {
        self.scheduler.as_ref()
    }

    /// For each quantity of the problem, bounds on its value in the worst initial state: the
    /// greatest value for `P<=b` or an objective to minimise, and the least for `P>=b` or an
    /// objective to maximise.
    pub fn values(&self) -> &[Enclosure] {
        &self.values
    }

    /// For each specification, whether it holds in every initial state; `None` where the bounds
    /// allow both answers.
    pub fn holds(&self) -> &[Option<bool>] {
        &self.holds
    }

    /// Whether every specification is proven to hold.
    pub fn meets_all(&self) -> bool {
        self.holds.iter().all(|&holds| holds == Some(true))
    }
}

/// Bounds every quantity at the proof's valuation. Fails if the proof is faulty or the budget runs
/// out. A violated specification is no failure: [`CheckedPoint::holds`] reports it.
pub fn check_point(
    problem: &Problem,
    proof: &PointProof,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<CheckedPoint, Rejection> {
    require_in_domain(problem, &proof.valuation)?;
    if proof.values.len() != problem.quantities().count() {
        return Err(Rejection::Malformed(
            "there is not one proof for each property",
        ));
    }
    let induced: Option<Problem> = under_scheduler(problem, proof.scheduler.as_ref())?;
    let problem: &Problem = induced.as_ref().unwrap_or(problem);

    let checker = QuantityChecker {
        problem,
        valuation: &proof.valuation,
        instance: Instance::new(&problem.model.functions, &proof.valuation),
        arithmetic,
        budget,
    };
    let by_quantity: Vec<Vec<Enclosure>> = checker.check_all(&proof.values)?;

    // The quantities of the specifications come first, and then those of the objectives.
    let mut holds = Vec::<Option<bool>>::new();
    for (specification, values) in problem.specifications.iter().zip(&by_quantity) {
        holds.push(Enclosure::decide_all(
            values,
            specification.relation,
            &specification.threshold,
        ));
    }
    let mut worst_values = Vec::<Enclosure>::new();
    for (values, bad_side) in by_quantity.iter().zip(problem.bad_sides()) {
        let worst: Option<Enclosure> = Enclosure::outermost(values, bad_side);
        worst_values.push(worst.ok_or(Rejection::Malformed("no initial state"))?);
    }

    Ok(CheckedPoint {
        valuation: proof.valuation.clone(),
        scheduler: proof.scheduler.clone(),
        values: worst_values,
        holds,
    })
}

/// Fails unless the valuation is in the region, and the model is well defined there.
pub(crate) fn require_in_domain(
    problem: &Problem,
    valuation: &[Rational],
) -> Result<(), Rejection> {
    match problem.domain.objection(&problem.model, valuation) {
        Some(objection) => Err(Rejection::OutsideDomain(objection)),
        None => Ok(()),
    }
}

/// The problem on the chain that the scheduler induces. A query with its own `min` or `max`, as in
/// `Pmax<=b`, still ranges over all schedulers of the original model.
///
/// It is `None` if the problem asks for no scheduler ([`SchedulerClass::All`]) and none is given.
pub(crate) fn under_scheduler(
    problem: &Problem,
    scheduler: Option<&Scheduler>,
) -> Result<Option<Problem>, Rejection> {
    match (problem.schedulers, scheduler) {
        (SchedulerClass::All, None) => Ok(None),
        (SchedulerClass::MemorylessRandomised, Some(scheduler))
            if scheduler.fits(&problem.model.graph) =>
        {
            let (induced, _chain) = problem.on_chain(|graph, table| scheduler.induce(graph, table));
            Ok(Some(induced))
        }
        (SchedulerClass::All | SchedulerClass::MemorylessRandomised, _) => {
            Err(Rejection::Malformed(
                "the scheduler is missing, not asked for, or no distribution over the model's choices",
            ))
        }
    }
}

/// Bounds the quantities of a problem at one valuation in its domain.
struct QuantityChecker<'a> {
    problem: &'a Problem,
    valuation: &'a [Rational],
    /// The values of the model's functions at `valuation`.
    instance: Instance,
    arithmetic: Arithmetic,
    budget: &'a Budget,
}

impl QuantityChecker<'_> {
    /// For each quantity, its value in each initial state. There is one proof for each quantity.
    fn check_all(&self, proofs: &[ValueProof]) -> Result<Vec<Vec<Enclosure>>, Rejection> {
        let quantities: Vec<&Quantity> = self.problem.quantities().collect();
        let results: Vec<Result<Vec<Enclosure>, Rejection>> = quantities
            .par_iter()
            .zip(proofs)
            .map(|(quantity, proof)| self.initial_values(quantity, proof))
            .collect();

        // The first rejection in order is reported, whichever thread finished first.
        results.into_iter().collect()
    }

    /// The value of a query in each initial state, or the one value of a function.
    fn initial_values(
        &self,
        quantity: &Quantity,
        proof: &ValueProof,
    ) -> Result<Vec<Enclosure>, Rejection> {
        // `for_solving` turns a conditional probability, or a query with a small step bound, into
        // an unbounded query on a new graph, with the same values in the initial states. So the
        // query is then unbounded (`Plain`), a long-run average, or `Transient`, which means that
        // it has a time bound or a large step bound.
        let query: Query = match quantity {
            Quantity::Function(function) => return Ok(vec![self.instance.value(*function)?]),
            Quantity::Query(query) => query.for_solving(self.budget)?,
        };

        let roots: &[StateId] = query.graph.initial();
        let values: Enclosures = match (query.property_class(), proof) {
            (PropertyClass::Transient, _) => self.transient_values(&query, proof)?,
            (PropertyClass::LongRun, ValueProof::Gains(proofs)) => {
                let table = &self.problem.model.functions;
                long_run_values(&query, table, self.valuation, proofs, roots, self.budget)?
            }
            // A long-run query gets here only with the wrong kind of proof, and `ValueChecker`
            // then rejects it.
            (PropertyClass::Plain | PropertyClass::LongRun, _) => {
                self.unbounded_values(&query, proof)?
            }
        };
        Ok(roots.iter().map(|&state| values.at(state)).collect())
    }

    /// Checks `proof` against the Bellman equations of `query`. The result bounds the values of its
    /// initial states.
    fn unbounded_values(&self, query: &Query, proof: &ValueProof) -> Result<Enclosures, Rejection> {
        let checker = ValueChecker::new(query, &self.instance, query.graph.initial())?;
        checker.check(proof, self.arithmetic, self.budget)
    }

    /// Bounds the values of a transient query, which the checker computes itself, backwards from
    /// the *terminal values* at the end of the bound. `proof` is used only if the interval has no
    /// end, as in `U>=t`: the terminal values are then those of an unbounded query, and `proof`
    /// bounds them.
    fn transient_values(&self, query: &Query, proof: &ValueProof) -> Result<Enclosures, Rejection> {
        // The graph analysis ignores transitions whose probability is not positive here.
        let is_function_positive: Vec<bool> = self.instance.positive();
        let transient_phases = TransientPhases::new(query, &is_function_positive);
        let terminal_values: Option<Enclosures> = match transient_phases.terminal_query() {
            Some(unbounded) => Some(self.unbounded_values(unbounded, proof)?),
            None => None,
        };

        let transient = Transient {
            query,
            transient_phases: &transient_phases,
            instance: &self.instance,
            roots: query.graph.initial(),
            // Bounds suffice, so the values need not be rational.
            exactness: Exactness::Enclosed,
            precision: CERTIFIED_PRECISION,
            // No other time bound will follow, so the uniformisation steps need not be kept.
            passes: None,
            budget: self.budget,
        };
        transient.values(terminal_values)
    }
}
