//! `synth`: search, have the checker judge, and try to prove what the search cannot tell.

mod driver;
mod exhaustion;

use std::sync::atomic::Ordering;
use std::time::Instant;

use parasyn_checker::{Arithmetic, CheckedPoint, Findings, Verdict, sift};
use parasyn_model::number::{from_f64_shortest, round_significant, to_f64};
use parasyn_model::{Budget, Rational, Side};
use parasyn_problem::Problem;
use parasyn_problem::proof::Evidence;
use parasyn_synthesis::{SearchOutcome, gp};

use crate::answer::{
    Closest, GpSummary, ObjectiveValue, PropertyResult, Status, Synthesis, SynthesisDetails, Valuation,
};
use crate::certificate::{Certificate, Claim};
use crate::describe::{self, DIGITS};
use crate::error::{Error, Result};
use crate::pose::{CompiledQuestion, pose};
use crate::prove::Attempt;
use crate::question::{Settings, Statement};
use crate::regions::{Effort, Reduced, require_nonempty};
use crate::run::Run;
use exhaustion::exhaust;

pub use driver::SynthesisDriver;

/// An answer with what stands behind it.
pub struct Found<T> {
    pub answer: T,
    pub(crate) compiled: CompiledQuestion,
    pub(crate) evidence: Evidence,
    /// `None` if nothing is proven.
    pub(crate) claim: Option<Claim>,
}

impl<T> Found<T> {
    pub fn certificate(&self, model: &crate::Model, statement: &Statement) -> Option<Certificate> {
        Some(Certificate::new(model, statement, &self.compiled, &self.evidence, self.claim.clone()?))
    }
}

impl Found<Synthesis> {
    /// The model at the valuation, if there is one.
    pub fn output(&self, model: &crate::Model, run: &Run) -> Result<Option<Vec<u8>>> {
        self.evidence
            .solution
            .as_ref()
            .map(|solution| crate::export::solved_model(model, &self.compiled, &solution.valuation, run))
            .transpose()
    }
}

pub fn synthesize(
    model: &crate::Model,
    statement: &Statement,
    settings: &Settings,
    run: &Run,
) -> Result<Found<Synthesis>> {
    let compiled: CompiledQuestion = pose(model, statement, run)?;
    let start: Vec<Option<f64>> =
        compiled.loaded.point(&statement.start)?.iter().map(|value| value.as_ref().map(to_f64)).collect();
    conclude(compiled, statement, &SynthesisDriver::new(settings, run), start, None)
}

/// With `known`, that solution is taken and nothing is searched.
pub fn conclude(
    compiled: CompiledQuestion,
    statement: &Statement,
    driver: &SynthesisDriver<'_>,
    mut start: Vec<Option<f64>>,
    known: Option<Attempt>,
) -> Result<Found<Synthesis>> {
    let (problem, settings, run) = (&compiled.problem, driver.settings, driver.run);
    if problem.quantities().next().is_none() {
        return Err(Error::input("there is nothing to find")
            .with_help("add a bound with --prop, or an objective with --minimize or --maximize"));
    }
    if settings.guarantee.is_some() && problem.objective.is_none() {
        return Err(Error::input("--guarantee needs an objective").with_help("add --minimize or --maximize"));
    }
    let mut details: SynthesisDetails = SynthesisDetails::default();
    if settings.start_with_gp {
        details.gp = Some(solve_gp(problem, &mut start, run)?);
    }
    let reduced: Reduced<'_> =
        Reduced::new(problem, if settings.guarantee.is_some() { Effort::Thorough } else { Effort::Brief }, run);
    let (mut solution, outcome) = match known {
        Some(known) => (Some(known), SearchOutcome { is_accepted: true, closest: None, has_converged: true }),
        None => driver.solve(&reduced.problem, problem, start)?,
    };
    let mut evidence: Evidence = Evidence { classes: reduced.classes, ..Evidence::default() };
    let mut reason: Option<String> = run
        .budget
        .check()
        .err()
        .filter(|_| solution.is_none() || problem.objective.is_some())
        .map(|stop| stop.to_string());
    if reason.is_none() && (solution.is_none() || settings.guarantee.is_some()) {
        reason = exhaust(problem, &reduced.problem, driver, &mut solution, &mut evidence)?;
    }
    let arithmetic: Arithmetic = solution.as_ref().map_or(Arithmetic::Doubles, |solution| solution.arithmetic);
    evidence.solution = solution.map(|solution| solution.proof);
    let findings: Findings = run.timed("verify", || sift(problem, &mut evidence, arithmetic, &run.closing_budget()))?;
    require_nonempty(&findings)?;
    details.steps = driver.steps.load(Ordering::Relaxed);
    let guarantee: Option<Rational> = settings.guarantee.map(from_f64_shortest);
    let mut answer: Synthesis =
        answer(&compiled, &findings, guarantee.as_ref(), outcome.has_converged && run.budget.check().is_ok(), details);
    if answer.status == Status::Unknown || (answer.status == Status::Feasible && guarantee.is_some()) {
        reason.get_or_insert_with(|| "the search found no better valuation, but the bounds over some boxes are too loose to prove that there is none".into());
    }
    if let Some(candidate) = outcome.closest.filter(|_| answer.status == Status::Unknown) {
        let checked = driver.prove(problem, &candidate).and_then(|attempt| {
            parasyn_checker::check_point(problem, &attempt.proof, attempt.arithmetic, &run.last_resort).ok()
        });
        answer.details.closest = checked.map(|point| Closest {
            valuation: shown_valuation(&compiled, &point),
            results: results(&compiled, &point),
        });
    }
    answer.reason = reason;
    qualify(&mut answer, &compiled, statement, run);
    let claim: Option<Claim> = Claim::of_synthesis(&answer, &findings, guarantee);
    Ok(Found { answer, compiled, evidence, claim })
}

/// Adds the warnings and, to a claim about every valuation, the region that it covers.
pub fn qualify(answer: &mut Synthesis, compiled: &CompiledQuestion, statement: &Statement, run: &Run) {
    let is_regional: bool =
        answer.status == Status::Infeasible || answer.objective.as_ref().is_some_and(|value| value.bound.is_some());
    answer.details.region = is_regional.then(|| compiled.covered_region(statement));
    answer.warnings =
        if is_regional { compiled.regional_warnings(statement, run) } else { compiled.loaded.warnings(run) };
}

/// The GP may use half of the time that is left. Its point becomes the first start.
fn solve_gp(problem: &Problem, start: &mut Vec<Option<f64>>, run: &Run) -> Result<GpSummary> {
    let began: Instant = Instant::now();
    let budget: Budget = Budget {
        deadline: run.budget.deadline.map(|deadline| began + deadline.saturating_duration_since(began) / 2),
        ..run.budget.clone()
    };
    let gp::GpReport { status, leak, point, left_out } = run.timed("search", || gp::solve(problem, &budget))?;
    if leak.is_some() {
        *start = point;
    }
    Ok(GpSummary { status, leak, left_out, seconds: began.elapsed().as_secs_f64() })
}

/// The one place where findings become a status.
pub fn status(problem: &Problem, findings: &Findings, guarantee: Option<&Rational>) -> Status {
    let Some(solution) = findings.solution() else {
        return if findings.is_everywhere(Verdict::Unsafe) { Status::Infeasible } else { Status::Unknown };
    };
    let is_within_gap = || {
        let side: Side = problem.objective.as_ref()?.direction.side();
        let value: &Rational = solution.values().last()?.end(side.opposite()).finite()?;
        let distance: Rational = if side == Side::Upper {
            findings.objective_bound()? - value
        } else {
            value - findings.objective_bound()?
        };
        Some(distance <= guarantee? * value.clone().max(-value))
    };
    if is_within_gap() == Some(true) { Status::Optimal } else { Status::Feasible }
}

pub fn answer(
    compiled: &CompiledQuestion,
    findings: &Findings,
    guarantee: Option<&Rational>,
    has_converged: bool,
    mut details: SynthesisDetails,
) -> Synthesis {
    let (status, solution) = (status(&compiled.problem, findings, guarantee), findings.solution());
    let good_side: Option<Side> = compiled.problem.objective.as_ref().map(|objective| objective.direction.side());
    let objective = solution
        .filter(|_| compiled.problem.objective.is_some())
        .and_then(|point| point.values().last())
        .map(|value| {
            let result: PropertyResult = describe::numeric_result("", &describe::ends_of(value), DIGITS);
            ObjectiveValue {
                value: result.value.unwrap_or(f64::NAN),
                lower: result.lower.unwrap_or_default(),
                upper: result.upper.unwrap_or_default(),
                // Fifteen digits survive the way through a double.
                bound: findings.objective_bound().map(|bound| to_f64(&round_significant(bound, 15, good_side))),
                optimum: if status == Status::Optimal {
                    "global"
                } else if has_converged {
                    "local"
                } else {
                    "unfinished"
                },
            }
        });
    details.changes =
        compiled.repair.as_ref().zip(solution).map(|(plan, point)| plan.changes(compiled, point.valuation()));
    Synthesis {
        model: describe::size_of(&compiled.loaded.space.model),
        status,
        reason: None,
        valuation: solution.map(|point| shown_valuation(compiled, point)).unwrap_or_default(),
        objective,
        results: solution.map(|point| results(compiled, point)).unwrap_or_default(),
        scheduler: solution
            .and_then(CheckedPoint::scheduler)
            .map(|scheduler| describe::scheduler(&compiled.loaded.space, scheduler)),
        warnings: Vec::new(),
        details,
    }
}

/// The parameters that a repair of transitions adds are left out; its changes show them.
fn shown_valuation(compiled: &CompiledQuestion, point: &CheckedPoint) -> Valuation {
    describe::valuation(&compiled.loaded.space.model.parameters, point.valuation())
}

pub fn results(compiled: &CompiledQuestion, point: &CheckedPoint) -> Vec<PropertyResult> {
    let result = |(((text, name), value), holds): ((&(String, Option<String>), _), &Option<bool>)| {
        let mut result: PropertyResult =
            PropertyResult { holds: *holds, ..describe::numeric_result(text, &describe::ends_of(value), DIGITS) };
        result.details.name.clone_from(name);
        result
    };
    compiled.titles.iter().zip(point.values()).zip(point.holds()).map(result).collect()
}
