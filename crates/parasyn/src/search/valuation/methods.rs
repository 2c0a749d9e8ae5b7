//! The methods of `synth`: the default search, and those by geometric programming.
//!
//! "The paper" is Cubuktepe et al., *Sequential Convex Programming for the Efficient Verification
//! of Parametric MDPs* (TACAS 2017). It relaxes synthesis to one geometric program (GP), and
//! improves the solution by a sequence of local ones (SCP). The default search makes *descents*,
//! which are local optimisations by sequential quadratic programming, from many starts.

use std::time::Instant;

use parasyn_model::Budget;
use parasyn_problem::Problem;
use parasyn_synthesis::gp::{self, GpReport, GpStatus};
use parasyn_synthesis::scp::{ScpReport, ScpStatus};
use parasyn_synthesis::{SearchOutcome, StopReason};
use parasyn_verifier::{Result, Run, Stage};

use crate::answers::synthesis::{GpSummary, ScpSummary};
use crate::search::valuation::local::{LocalResult, LocalSearch, Start};
use crate::search::valuation::point::EvaluatedPoint;

/// How to search for a valuation. The checker judges the result of each alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Descents from many starts. If the model is small and the user gave no start, the first start
    /// is the point of the geometric program.
    #[default]
    Auto,
    /// Like `Auto`, but the geometric program is solved on a model of any size, its point replaces
    /// the user's start, and the answer reports on it.
    Gp,
    /// The paper's method: the geometric program, and from its point a sequence of local ones. If
    /// they reach no solution, the default search takes over, with a warning.
    Scp,
}

/// How a search went. None of it is proven.
#[derive(Default)]
pub struct SearchReport {
    /// How the last search ended.
    pub outcome: SearchOutcome,
    /// Present if the method reports the geometric program.
    pub gp: Option<GpSummary>,
    /// Present if the sequence of local programs was run.
    pub scp: Option<ScpSummary>,
}

impl SearchReport {
    /// The report for a solution that needs no further search.
    pub fn converged() -> SearchReport {
        SearchReport {
            outcome: SearchOutcome::accepted(StopReason::Feasible),
            ..SearchReport::default()
        }
    }
}

/// What a method has found, and how.
#[derive(Default)]
pub struct SearchResult {
    /// A valuation that is proven to meet all specifications, if one was found.
    pub solution: Option<EvaluatedPoint>,
    /// How the search went.
    pub report: SearchReport,
}

impl SearchResult {
    /// Replaces the solution and the outcome by those of a later search.
    fn update(&mut self, result: LocalResult) {
        self.solution = result.solution;
        self.report.outcome = result.outcome;
    }
}

/// Seeks a solution of `problem` by `method`.
///
/// The descents, and the rough geometric program that gives `Auto` a start, work on `reduced`,
/// which is the bisimulation quotient of `problem`. The programs of `Gp` and `Scp` work on
/// `problem` itself.
pub fn search(
    method: Method,
    problem: &Problem,
    reduced: &Problem,
    mut start: Start,
    local: &LocalSearch<'_>,
) -> Result<SearchResult> {
    let run: &Run = local.run;
    let mut result = SearchResult::default();

    // The point of the geometric program is the first start. For `Gp` and `Scp` it replaces the
    // user's start. `Auto` uses it only if the user gave none, and only as a hint: the search may
    // accept another point before it has descended from this one.
    if method != Method::Auto {
        let (summary, point): (GpSummary, Vec<f64>) = solve_gp(problem, run);
        result.report.gp = Some(summary);
        if !point.is_empty() {
            start = Start::at(point);
        }
    } else if start.values.iter().all(Option::is_none)
        && let Some(point) = run.timed(Stage::Search, || gp::quick_start(reduced, &run.budget))
    {
        start = Start {
            is_a_hint: true,
            ..Start::at(point)
        };
    }

    if method == Method::Scp {
        let began = Instant::now();
        if let Some((found, report)) = local.solve_by_scp(problem, start.clone())? {
            result.update(found);
            result.report.scp = Some(scp_summary(report, began));
            if result.solution.is_some() || run.budget.check().is_err() {
                return Ok(result);
            }
            run.warn(
                "the local geometric programs reached no solution, so the default search took over",
            );
        } else {
            run.warn(
                "a geometric program needs positive parameters, so the default search took over",
            );
        }
    }

    // If a scheduler is sought, the program's point has the scheduler's variables after the
    // parameters. The default search takes only the parameters.
    start.values.truncate(problem.model.parameters.len());
    result.update(local.solve(reduced, problem, start)?);
    Ok(result)
}

/// Solves the geometric program. Returns how that went, and the program's point, which is empty if
/// it has none.
fn solve_gp(problem: &Problem, run: &Run) -> (GpSummary, Vec<f64>) {
    // Half of the remaining time is kept for the search that follows.
    let began = Instant::now();
    let halfway: Option<Instant> = run
        .budget
        .deadline
        .map(|deadline| began + deadline.saturating_duration_since(began) / 2);
    let budget = Budget {
        deadline: halfway,
        ..run.budget.clone()
    };

    let report: GpReport = run.timed(Stage::Search, || gp::solve(problem, &budget));
    let status: &str = match report.status {
        GpStatus::Solved => "solved",
        GpStatus::Infeasible => "no solution found",
        GpStatus::Stalled => "stalled",
        GpStatus::Stopped => "stopped",
        GpStatus::NotGeometric => "not a geometric program",
    };
    tracing::debug!(
        status,
        rounds = report.rounds,
        "the geometric program ended"
    );

    let summary = GpSummary {
        status,
        leak: report.leak,
        left_out: report.left_out,
        seconds: began.elapsed().as_secs_f64(),
        rounds: report.rounds,
        objective: report.objective,
    };
    (summary, report.point)
}

/// The public form of the report on a sequence of local programs that started at `began`.
fn scp_summary(report: ScpReport, began: Instant) -> ScpSummary {
    let status: &str = match report.status {
        ScpStatus::Converged => "converged",
        ScpStatus::Stalled => "stalled",
        ScpStatus::Stopped => "stopped",
    };
    ScpSummary {
        status,
        iterations: report.iterations,
        restoring: report.restoring,
        seconds: began.elapsed().as_secs_f64(),
    }
}
