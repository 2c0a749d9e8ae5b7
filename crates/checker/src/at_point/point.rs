//! A valuation, perhaps with a scheduler, checked against a whole problem.

use parasyn_model::{Budget, Rational, Side};
use parasyn_problem::proof::{PointProof, ValueProof};
use parasyn_problem::transient::TransientPhases;
use parasyn_problem::{Problem, PropertyClass, Quantity, Query, Scheduler};
use rayon::prelude::*;

use crate::at_point::transient::{CERTIFIED_PRECISION, Transient};
use crate::over_boxes::timed::long_run_values;
use crate::{Arithmetic, Enclosure, Enclosures, Instance, Rejection, ValueChecker};

/// A valuation in the domain with proven bounds on every quantity.
#[derive(Clone, Debug)]
pub struct CheckedPoint {
    valuation: Vec<Rational>,
    scheduler: Option<Scheduler>,
    values: Vec<Enclosure>,
    holds: Vec<Option<bool>>,
}

impl CheckedPoint {
    pub fn valuation(&self) -> &[Rational] {
        &self.valuation
    }

    pub fn scheduler(&self) -> Option<&Scheduler> {
        self.scheduler.as_ref()
    }

    /// For each quantity of the problem, its value in the worst initial state.
    pub fn values(&self) -> &[Enclosure] {
        &self.values
    }

    /// For each specification; `None` where the bounds leave it open.
    pub fn holds(&self) -> &[Option<bool>] {
        &self.holds
    }

    pub fn meets_all(&self) -> bool {
        self.holds.iter().all(|&holds| holds == Some(true))
    }
}

pub fn check_point(
    problem: &Problem,
    proof: &PointProof,
    arithmetic: Arithmetic,
    budget: &Budget,
) -> Result<CheckedPoint, Rejection> {
    if let Some(objection) = problem.domain.objection(&problem.model, &proof.valuation) {
        return Err(Rejection::OutsideDomain(objection));
    }
    if proof.values.len() != problem.quantities().count() {
        return Err(Rejection::Malformed(
            "there is not one proof for each property",
        ));
    }
    let induced: Option<Problem> = under_scheduler(problem, proof.scheduler.as_ref())?;
    let problem: &Problem = induced.as_ref().unwrap_or(problem);
    let instance: Instance = Instance::new(&problem.model.functions, &proof.valuation);
    let at: At<'_> = At {
        problem,
        valuation: &proof.valuation,
        instance: &instance,
        arithmetic,
        budget,
    };
    let tasks: Vec<(&Quantity, &ValueProof)> = problem.quantities().zip(&proof.values).collect();
    let results: Vec<Result<Vec<Enclosure>, Rejection>> = tasks
        .par_iter()
        .map(|(quantity, proof)| initial_values(quantity, &at, proof))
        .collect();
    let initial: Vec<Vec<Enclosure>> = results.into_iter().collect::<Result<_, _>>()?;
    let holds = problem
        .specifications
        .iter()
        .zip(&initial)
        .map(|(bound, values)| Enclosure::decide_all(values, bound.relation, &bound.threshold));
    let worst = |(values, side): (&Vec<Enclosure>, Side)| {
        Enclosure::outermost(values, side).ok_or(Rejection::Malformed("no initial state"))
    };
    Ok(CheckedPoint {
        valuation: proof.valuation.clone(),
        scheduler: proof.scheduler.clone(),
        values: initial
            .iter()
            .zip(problem.bad_sides())
            .map(worst)
            .collect::<Result<_, _>>()?,
        holds: holds.collect(),
    })
}

/// The problem on the chain that the scheduler induces, if the problem asks for a scheduler.
pub(crate) fn under_scheduler(
    problem: &Problem,
    scheduler: Option<&Scheduler>,
) -> Result<Option<Problem>, Rejection> {
    match scheduler {
        None if !problem.find_scheduler => Ok(None),
        Some(scheduler) if problem.find_scheduler && scheduler.fits(&problem.model.graph) => {
            Ok(Some(
                problem
                    .on_chain(|graph, table| scheduler.induce(graph, table))
                    .0,
            ))
        }
        _ => Err(Rejection::Malformed(
            "the scheduler is missing, not asked for, or no distribution over the model's choices",
        )),
    }
}

struct At<'a> {
    problem: &'a Problem,
    valuation: &'a [Rational],
    instance: &'a Instance,
    arithmetic: Arithmetic,
    budget: &'a Budget,
}

fn initial_values(
    quantity: &Quantity,
    at: &At<'_>,
    proof: &ValueProof,
) -> Result<Vec<Enclosure>, Rejection> {
    let &At {
        problem,
        valuation,
        instance,
        arithmetic,
        budget,
    } = at;
    let query: Query = match quantity {
        Quantity::Function(function) => return Ok(vec![instance.value(*function)?]),
        Quantity::Query(query) => query.for_solving(budget)?,
    };
    let direct = |query: &Query| {
        ValueChecker::new(query, instance, query.graph.initial())?.check(proof, arithmetic, budget)
    };
    let roots: &[u32] = query.graph.initial();
    let values: Enclosures = match (query.property_class(), proof) {
        (PropertyClass::Transient, _) => {
            let (transient_phases, precision) = (
                &TransientPhases::new(&query, &instance.positive()),
                CERTIFIED_PRECISION,
            );
            let tail: Option<Enclosures> = transient_phases.tail().map(direct).transpose()?;
            Transient {
                query: &query,
                transient_phases,
                instance,
                roots,
                exact: false,
                precision,
                passes: None,
                budget,
            }
            .values(tail)?
        }
        (PropertyClass::LongRun, ValueProof::Gains(proofs)) => long_run_values(
            &query,
            (&problem.model.functions, valuation),
            proofs,
            roots,
            budget,
        )?,
        _ => direct(&query)?,
    };
    Ok(roots
        .iter()
        .map(|&state| values.at(state as usize))
        .collect())
}
