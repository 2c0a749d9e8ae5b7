//! The witnesses for the value of one query at one valuation.

use std::sync::Arc;

use parasyn_findings::{PointTask, PosedQuery, Rejection};
use parasyn_kernel::time::CtmcWitness;
use parasyn_kernel::{Bound, End, Goal, Horizon, Plan, Rows, end_at};
use parasyn_model::{FunctionTable, Interval, Rational, Side, StateId};
use parasyn_numerics::transient::TransientPhases;
use parasyn_problem::proof::ValueProof;
use parasyn_problem::region::domain::point_box;
use parasyn_problem::{Enclosure, Problem, PropertyClass, Quantity, Query, Specification};
use parasyn_residual::Prover;

use super::long_run;
use super::ranks::Analysis;
use super::steps::PointSteps;
use super::target::{Target, on_both_sides};
use super::time_point::{self, CERTIFIED_PRECISION, PRECISION_OF_DOUBLES, Purpose};
use crate::arithmetic::Arithmetic;
use crate::at_point::transient::Transient;
use crate::at_point::value::{CheckedValues, ValueChecker};
use crate::enclosure::Enclosures;
use crate::instance::{Exactness, Instance};
use crate::node_values::NodeValues;
use crate::timed_box::TimedBox;
use crate::transcript::Transcript;

/// The kernel's own steps are taken if their bounds are within one part in this many of the value.
/// A certificate states the bounds that result, so a later release must not make them wider.
const PARTS_OF_ITERATION: u64 = 10_000_000_000;

/// The relative width at which uniformisation in doubles has ended for the certificates before
/// version 6.
const PRECISION_OF_OLD_CERTIFICATES: f64 = 1e-11;

/// What all witnesses at one valuation are made from.
struct Point<'a> {
    task: PointTask<'a>,
    arithmetic: Arithmetic,
    /// The valuation as a box.
    ranges: Vec<Interval>,
    instance: Instance,
}

/// For each initial state of the posed query, a bound from below and one from above.
pub fn bounds(
    task: PointTask<'_>,
    arithmetic: Arithmetic,
    transcript: &Transcript,
) -> Result<Vec<[Arc<Bound>; 2]>, Rejection> {
    let PosedQuery { unfolding, system } = task.posed.query(task.quantity, task.budget)?;
    let query: &Query = &unfolding.query;
    transcript.posed(system, task.quantity);
    let target = Target::new(system, task.budget, transcript);
    let point = Point::new(task, arithmetic);

    let bounds: [Arc<Bound>; 2] = match (query.property_class(), task.proof) {
        (PropertyClass::Transient, _) if query.time_bound().is_some() => {
            return point.timed(&target, query);
        }
        (PropertyClass::Transient, _) => point.stepped(&target, query)?,
        (PropertyClass::LongRun, ValueProof::Gains(proofs)) => long_run::at_point(
            &target,
            query,
            &task.posed.problem().model.functions,
            point.ranges,
            proofs,
        )?,
        // A long-run query gets here only with the wrong kind of proof, which is then rejected.
        (PropertyClass::Plain | PropertyClass::LongRun, _) => return point.plain(&target, query),
    };
    Ok(vec![bounds; query.graph.initial().len()])
}

/// The values of a query with a time bound in its initial states, checked in doubles.
pub fn time_bounded_values(
    task: PointTask<'_>,
    arithmetic: Arithmetic,
) -> Result<Vec<Enclosure>, Rejection> {
    let query: Option<&Query> = task
        .posed
        .problem()
        .quantities()
        .nth(task.quantity)
        .and_then(Quantity::query);
    let query: &Query = query.ok_or(Rejection::Malformed("a quantity is no query"))?;
    let point = Point::new(task, arithmetic);

    // The proof is used only if the interval has no end, as in `U>=t`.
    let transient_phases = TransientPhases::new(query, &point.instance.positive());
    let mut terminal_values: Option<Enclosures> = None;
    if let Some(unbounded) = transient_phases.terminal_query() {
        terminal_values = Some(point.value_checker(unbounded)?.check(
            task.proof,
            arithmetic,
            task.budget,
        )?);
    }

    let roots: &[StateId] = query.graph.initial();
    let transient = Transient {
        query,
        transient_phases: &transient_phases,
        instance: &point.instance,
        roots,
        exactness: Exactness::Enclosed,
        precision: PRECISION_OF_OLD_CERTIFICATES,
        // No other time bound will follow, so the uniformisation steps need not be kept.
        passes: None,
        budget: task.budget,
    };
    let values: Enclosures = transient.values(terminal_values)?;
    Ok(roots.iter().map(|&state| values.at(state)).collect())
}

impl<'a> Point<'a> {
    fn new(task: PointTask<'a>, arithmetic: Arithmetic) -> Point<'a> {
        let table: &FunctionTable = &task.posed.problem().model.functions;
        Point {
            task,
            arithmetic,
            ranges: point_box(task.valuation),
            instance: Instance::new(table, task.valuation),
        }
    }

    fn value_checker<'q>(&'q self, query: &'q Query) -> Result<ValueChecker<'q>, Rejection> {
        ValueChecker::new(query, &self.instance, query.graph.initial())
    }

    /// Has the kernel prove the values that the checker has worked out for an unbounded query.
    fn unbounded(
        &self,
        target: &Target<'_>,
        rows: &Rows,
        checked: &CheckedValues,
    ) -> Result<[Arc<Bound>; 2], Rejection> {
        on_both_sides(|side| {
            let nodes: NodeValues = checked.column(side).to_nodes(side)?;
            let analysis = Analysis::of_order(
                side,
                &checked.order,
                &nodes.missing,
                checked.passing_rows[side as usize].as_deref(),
            );
            let plan: Arc<Plan> =
                Plan::new(rows.support(), analysis.witness(target, rows.support())?)?;
            target.unbounded(
                rows,
                &plan,
                target.constant_frame(&self.ranges)?,
                &nodes.values,
            )
        })
    }

    fn plain(&self, target: &Target<'_>, query: &Query) -> Result<Vec<[Arc<Bound>; 2]>, Rejection> {
        let checker: ValueChecker<'_> = self.value_checker(query)?;
        let checked: CheckedValues =
            checker.check_nodes(self.task.proof, self.arithmetic, self.task.budget)?;
        let rows: Arc<Rows> = target.rows(&self.ranges)?;
        let mut bounds: Vec<[Arc<Bound>; 2]> =
            vec![self.unbounded(target, &rows, &checked)?; query.graph.initial().len()];

        // After an underflow, the numbers may show only the trivial bound. The graph still shows
        // that the value of a maybe state differs from it.
        for side in Side::BOTH {
            let trivial = End::trivial(&target.system, side);
            let mut interior: Option<Arc<Bound>> = None;
            for (position, &state) in query.graph.initial().iter().enumerate() {
                let bound: &mut Arc<Bound> = &mut bounds[position][side as usize];
                let is_trivial: bool =
                    end_at(&target.system, position, &self.ranges, side, bound)? == trivial;
                if is_trivial && trivial.value.is_some() && checker.qualitative().is_maybe(state) {
                    if interior.is_none() {
                        interior =
                            Some(target.extreme_bound(rows.support(), Goal::Interior(side))?);
                    }
                    *bound = interior.clone().unwrap_or(Arc::clone(bound));
                }
            }
        }
        Ok(bounds)
    }

    /// A time bound. The proof is used only if it has no end, as in `U>=t`.
    fn timed(&self, target: &Target<'_>, query: &Query) -> Result<Vec<[Arc<Bound>; 2]>, Rejection> {
        // The graph of the kernel must be the true one, so that it shows the values 0 and 1.
        self.instance
            .validate(query.functions(), Exactness::Enclosed)?;
        let mut after_delay = Vec::<Arc<Bound>>::new();
        let phases = TransientPhases::new(query, &self.instance.positive());
        if let Some(unbounded) = phases.terminal_query() {
            let checker: ValueChecker<'_> = self.value_checker(unbounded)?;
            let checked: CheckedValues =
                checker.check_nodes(self.task.proof, self.arithmetic, self.task.budget)?;
            let later: Target<'_> = target.after_delay()?;
            let rows: Arc<Rows> = later.rows(&self.ranges)?;
            after_delay.extend(self.unbounded(&later, &rows, &checked)?);
            for side in Side::BOTH {
                after_delay.push(later.extreme_bound(rows.support(), Goal::Interior(side))?);
            }
        }

        let witness = CtmcWitness {
            after_delay,
            ..CtmcWitness::default()
        };
        let prover = Prover::new(&target.system);
        let timed = TimedBox::new(
            &prover,
            &self.ranges,
            &witness,
            target.transcript,
            target.budget,
        )?;
        let problem: &Problem = self.task.posed.problem();
        let is_old: bool = problem.domain.format_version.has_time_bounds_from_doubles();
        let specification: Option<&Specification> = problem.specifications.get(self.task.quantity);
        let purpose = Purpose {
            precision: if is_old {
                PRECISION_OF_DOUBLES
            } else {
                CERTIFIED_PRECISION
            },
            threshold: specification.map(|bound| &bound.threshold),
        };
        time_point::bounds(&timed, purpose)
    }

    /// A step bound that is not unfolded. The proof is used only if it has no end, as in `U>=k`.
    fn stepped(&self, target: &Target<'_>, query: &Query) -> Result<[Arc<Bound>; 2], Rejection> {
        let rows: Arc<Rows> = target.rows(&self.ranges)?;
        if let Some(bounds) = self.iterated(target, &rows)? {
            return Ok(bounds);
        }

        let phases = TransientPhases::new(query, &self.instance.positive());
        let mut after_delay: Option<([Arc<Bound>; 2], Enclosures)> = None;
        if let Some(unbounded) = phases.terminal_query() {
            let checker: ValueChecker<'_> = self.value_checker(unbounded)?;
            let checked: CheckedValues =
                checker.check_nodes(self.task.proof, self.arithmetic, self.task.budget)?;
            let later: Target<'_> = target.after_delay()?;
            let bounds: [Arc<Bound>; 2] =
                self.unbounded(&later, &*later.rows(&self.ranges)?, &checked)?;
            after_delay = Some((bounds, checker.enclosures(checked)));
        }

        let steps = PointSteps {
            target,
            rows: &rows,
            query,
            phases: &phases,
            instance: &self.instance,
        };
        on_both_sides(|side| {
            steps.prove(
                side,
                after_delay
                    .as_ref()
                    .map(|(bounds, values)| (&bounds[side as usize], values)),
            )
        })
    }

    /// The bounds from the kernel's own steps, unless the layers may do better.
    fn iterated(
        &self,
        target: &Target<'_>,
        rows: &Rows,
    ) -> Result<Option<[Arc<Bound>; 2]>, Rejection> {
        let problem: &Problem = self.task.posed.problem();
        let has_last_step: bool = matches!(
            target.system.query().horizon,
            Horizon::Steps {
                window: Some(_),
                ..
            }
        );
        if !has_last_step || !problem.domain.format_version.iterates_step_bounds() {
            return Ok(None);
        }
        let bounds: [Arc<Bound>; 2] = target.iterated(rows.support())?;

        let specification: Option<&Specification> = problem.specifications.get(self.task.quantity);
        for position in 0..target.system.query().initial.len() {
            let lower: End = end_at(
                &target.system,
                position,
                &self.ranges,
                Side::Lower,
                &bounds[0],
            )?;
            let upper: End = end_at(
                &target.system,
                position,
                &self.ranges,
                Side::Upper,
                &bounds[1],
            )?;
            let (Some(lower), Some(upper)) = (lower.value, upper.value) else {
                return Ok(None);
            };

            let is_tight: bool = (&upper - &lower) * Rational::from(PARTS_OF_ITERATION) <= lower;
            let is_undecided: bool =
                specification.is_some_and(|bound| (&lower..=&upper).contains(&&bound.threshold));
            if !is_tight || is_undecided {
                return Ok(None);
            }
        }
        Ok(Some(bounds))
    }
}
