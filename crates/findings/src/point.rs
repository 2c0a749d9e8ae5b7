//! A valuation, perhaps with a scheduler, checked against a whole problem.
//!
//! A problem has *specifications*, which compare a quantity with a threshold, and *objectives*,
//! which optimise one. A *quantity* is a function of the parameters, or a *query*: a probability or
//! an expected reward, with a value in each state. The *domain* is the set of valuations in the
//! stated region at which the model is well defined.

use std::sync::Arc;

use parasyn_kernel::{Bound, End, Query, System, end_at};
use parasyn_model::{Budget, Extended, FunctionId, Interval, Rational, Side};
use parasyn_problem::proof::{PointProof, Resolved, ValueProof};
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Average, Enclosure, Problem, Quantity, Scheduler, SchedulerClass};
use rayon::prelude::*;
use rustc_hash::FxHashSet;

use crate::elaborator::{Elaborator, PointTask};
use crate::posed::Posed;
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
    elaborator: &dyn Elaborator,
    budget: &Budget,
) -> Result<CheckedPoint, Rejection> {
    if proof.values.len() != problem.quantities().count() {
        return Err(Rejection::Malformed(
            "there is not one proof for each property",
        ));
    }
    let induced: Option<Problem> = under_scheduler(problem, proof.scheduler.as_ref())?;
    let posed = Posed::new(induced.as_ref().unwrap_or(problem))?;
    require_in_domain(&posed, &proof.valuation)?;

    let tasks = proof
        .values
        .par_iter()
        .enumerate()
        .map(|(quantity, value_proof)| PointTask {
            posed: &posed,
            quantity,
            valuation: &proof.valuation,
            proof: value_proof,
            budget,
        });
    let results: Vec<Result<Vec<Enclosure>, Rejection>> =
        tasks.map(|task| initial_values(task, elaborator)).collect();
    // The first rejection in order is reported, whichever thread finished first.
    let by_quantity: Vec<Vec<Enclosure>> = results.into_iter().collect::<Result<_, _>>()?;
    elaborator.note_valuation(posed.problem(), &proof.valuation);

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
    posed: &Posed<'_>,
    valuation: &[Rational],
) -> Result<(), Rejection> {
    if posed.region().contains(valuation) {
        return Ok(());
    }
    let Problem { domain, model, .. } = posed.problem();
    Err(Rejection::OutsideDomain(
        domain.objection(model, valuation).unwrap_or_default(),
    ))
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
        // A mixture of interval rows is no interval row.
        (_, Some(scheduler)) if !scheduler.is_deterministic() && problem.has_intervals() => Err(
            Rejection::Malformed("the scheduler of an interval model may not randomise"),
        ),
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

/// The value of a query in each initial state, or the one value of a function.
fn initial_values(
    task: PointTask<'_>,
    elaborator: &dyn Elaborator,
) -> Result<Vec<Enclosure>, Rejection> {
    let problem: &Problem = task.posed.problem();
    let point: Vec<Interval> = point_box(task.valuation);
    let query = match problem.quantities().nth(task.quantity) {
        Some(Quantity::Query(query))
            if query.time_bound().is_some() && elaborator.checks_time_in_doubles() =>
        {
            return elaborator.time_bound_at_point(task);
        }
        Some(Quantity::Query(query)) if query.nature.is_some() => {
            return values_of_intervals(query, task, elaborator);
        }
        Some(Quantity::Query(query)) => query,
        Some(&Quantity::Function(function)) => {
            let range: Option<Interval> = problem.model.functions.enclose(function, &point);
            return Ok(vec![Enclosure::of_interval(
                range.ok_or(Rejection::Undefined)?,
            )]);
        }
        None => return Err(Rejection::Malformed("a proof is for no property")),
    };

    let system: &Arc<System> = &task.posed.query(task.quantity, task.budget)?.system;
    let (bounds, has_distributions) = rayon::join(
        || elaborator.at_point(task),
        || may_have_distributions(system, &point),
    );
    let bounds: Vec<[Arc<Bound>; 2]> = bounds?;
    if !has_distributions {
        return Err(Rejection::OutsideDomain("a row is no distribution".into()));
    }
    if bounds.len() != system.query().initial.len() {
        return Err(Rejection::Malformed("an initial state lacks its bounds"));
    }

    let mut values = Vec::<Enclosure>::new();
    for (position, [lower, upper]) in bounds.iter().enumerate() {
        let lower: End = end_at(system, position, &point, Side::Lower, lower)?;
        let mut upper: End = end_at(system, position, &point, Side::Upper, upper)?;
        // The kernel knows a share of the time only as a reward.
        if query.average() == Some(Average::Share) {
            upper.value = Some(
                upper
                    .value
                    .map_or(Rational::ONE, |value| value.min(Rational::ONE)),
            );
        }
        values.push(enclosure(lower, upper));
    }
    Ok(values)
}

/// The same for a query on an interval model. Each side comes from its own resolved MDP.
fn values_of_intervals(
    query: &parasyn_problem::Query,
    task: PointTask<'_>,
    elaborator: &dyn Elaborator,
) -> Result<Vec<Enclosure>, Rejection> {
    let ValueProof::Resolved(sides) = task.proof else {
        return Err(Rejection::UNFIT_STRATEGY);
    };
    let direct: parasyn_problem::Query = query.unfolded(task.budget)?;
    let point: Vec<Interval> = point_box(task.valuation);

    let mut by_side = Vec::<Vec<Enclosure>>::new();
    for (side, Resolved { strategy, proof }) in Side::BOTH.into_iter().zip(&**sides) {
        let problem: Option<Problem> = task
            .posed
            .problem()
            .resolved(&direct, strategy, side, &point);
        let on_resolved = PointTask {
            posed: &Posed::new(problem.as_ref().ok_or(Rejection::UNFIT_STRATEGY)?)?,
            quantity: 0,
            proof,
            ..task
        };
        by_side.push(initial_values(on_resolved, elaborator)?);
    }
    let pairs = by_side[0].iter().zip(&by_side[1]);
    Ok(pairs
        .map(|(below, above)| Enclosure::of_sides(below, above))
        .collect())
}

/// False if a row is proven to be no distribution at this point. The domain rules that out already,
/// so this only guards against a condition that the builder has missed.
fn may_have_distributions(system: &System, point: &[Interval]) -> bool {
    let Query { graph, table, .. } = system.query();
    let mut distinct = FxHashSet::<Vec<FunctionId>>::default();
    let mut weights = Vec::<FunctionId>::new();
    for choice in graph.all_choices() {
        weights.clear();
        weights.extend(graph.edges(choice).iter().map(|edge| edge.weight));
        if !distinct.contains(&weights) {
            distinct.insert(weights.clone());
        }
    }

    let values: Vec<Option<Interval>> = system.selection().enclose(&**table, point);
    distinct.iter().all(|weights| {
        let mut sum = Interval::point(Rational::ZERO);
        for &weight in weights {
            match &values[system.selection().position(weight)] {
                Some(value) if value.upper >= Rational::ZERO => sum = sum.plus(value),
                Some(_) | None => return false,
            }
        }
        sum.contains(&Rational::ONE)
    })
}

fn enclosure(lower: End, upper: End) -> Enclosure {
    let excluded: [bool; 2] = [lower.is_excluded, upper.is_excluded];
    let [lower, upper] =
        [lower, upper].map(|end| end.value.map_or(Extended::Infinite, Extended::Finite));
    let mut enclosure = Enclosure::new(lower, upper);
    for side in Side::BOTH
        .into_iter()
        .filter(|&side| excluded[side as usize])
    {
        enclosure = enclosure.excluding(side);
    }
    enclosure
}
