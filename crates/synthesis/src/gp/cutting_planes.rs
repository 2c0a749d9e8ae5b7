//! Solves the geometric program by Kelley's cutting-plane method.
//!
//! ```text
//! minimise    Σ 1/x                 over the variables x
//! subject to  Σ probabilities <= 1  for each distribution
//!             value(x) <= limit     for each specification (a *bound*)
//! ```
//!
//! The variables are the parameters, the scheduler's probabilities, and one for each difference
//! such as `1 - p`. Every bound is an upper bound on a value that grows with the variables. Its
//! *tangent* at a point is a monomial that touches `value / limit` there and is nowhere above it.
//!
//! Each round solves the [`Master`], in which each bound is replaced by the tangents found so far.
//! The master is a relaxation, so if its optimum meets the bounds, it is the optimum of the
//! program. Otherwise each violated bound adds its tangent at that point, which cuts the point off.
//!
//! If there are very many scheduler variables, the master replaces them by a convex combination of
//! a few [`Column`]s, each of which gives a value to all of them. A round then also adds a better
//! column if there is one, and the optimum is reached only when there is none.
//!
//! The program lets a distribution sum to less than 1. The missing probability *leaks* out of the
//! model, which lowers the values. The objective pushes the variables up, and so keeps the leaks
//! small.

use parasyn_model::{Budget, Graph};
use parasyn_problem::Problem;
use parasyn_solver::Unsolved;

use super::columns::Column;
use super::encoding::Encoding;
use super::leaky::LeakyModel;
use super::master::{Master, MasterOptimum};
use super::posynomial::{LogMonomial, sum_value};
use super::settings::{Effort, FULL, MAX_QUICK_PARAMETERS, MAX_QUICK_TRANSITIONS, ROUGH};
use crate::conic::SolveError;

/// How the solving of the geometric program ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum GpStatus {
    /// The optimum was found, up to the tolerance.
    Solved,
    /// The program has no solution, as far as floating point can tell.
    Infeasible,
    /// The rounds ran out, or a master or the model could not be solved.
    Stalled,
    /// The budget was exhausted.
    Stopped,
    /// A parameter may be negative, or a transition is no posynomial even after lifting, which
    /// replaces each difference such as `1 - p` by a new variable.
    NotGeometric,
}

/// The result of solving the geometric program.
#[derive(Clone, Debug)]
pub struct GpReport {
    /// How the solving ended.
    pub status: GpStatus,
    /// The number of master programs that were solved.
    pub rounds: usize,
    /// The program's objective, the regulariser `Σ 1/x` over its variables, at the last point, if
    /// there is one.
    pub objective: Option<f64>,
    /// The largest leak, `1 - Σ probabilities`, of any distribution at the last point, if there is
    /// one.
    pub leak: Option<f64>,
    /// The parameters and then the scheduler's variables, scaled so that each distribution sums
    /// to 1. Empty if there is no point.
    pub point: Vec<f64>,
    /// The number of specifications that the program cannot express, and ignores.
    pub left_out: usize,
}

/// What the rounds have produced so far. It is reported even if a later round fails.
#[derive(Default)]
struct Progress {
    rounds: usize,
    left_out: usize,
    /// The logarithms of all variables at the last optimum of the master.
    last_logarithms: Option<Vec<f64>>,
}

/// Solves the geometric program of a problem. The problem's own objective plays no part.
pub fn solve(problem: &Problem, budget: &Budget) -> GpReport {
    let report: GpReport = solve_with(problem, FULL, budget);
    tracing::info!(
        states = problem.model.graph.state_count(),
        parameters = problem.model.parameters.len(),
        rounds = report.rounds,
        leak = report.leak,
        status = ?report.status,
        "the geometric program ended"
    );
    report
}

/// A rough solution for the parameters, as a start for the default search. A start need not be
/// optimal, so the last point is returned even if the solving stalled or was stopped.
///
/// Returns `None` if the problem has no bounds or is not small, if the program is infeasible or
/// leaves out a bound, or if no round gave a point.
pub fn quick_start(problem: &Problem, budget: &Budget) -> Option<Vec<f64>> {
    if problem.specifications.is_empty() || !is_small(problem) {
        return None;
    }
    let report: GpReport = solve_with(problem, ROUGH, budget);
    tracing::debug!(rounds = report.rounds, status = ?report.status, "sought a start by the geometric program");
    if report.left_out > 0 {
        return None;
    }
    let valuation: &[f64] = report.point.get(..problem.model.parameters.len())?;
    Some(valuation.to_vec())
}

/// True if the problem has parameters, and a rough solution takes less time than the default
/// search.
fn is_small(problem: &Problem) -> bool {
    let graph: &Graph = &problem.model.graph;
    // The choices beyond one for each state estimate the number of scheduler variables. With more
    // than `max_without_columns` of those, the master would need columns.
    if problem.seeks_scheduler()
        && graph.choice_count() - graph.state_count() > ROUGH.max_without_columns
    {
        return false;
    }

    // A step bound is unfolded into one copy of the graph for each step. A query without one has 0
    // steps, and needs one copy.
    let step_bounds = problem
        .quantities()
        .filter_map(|quantity| Some(quantity.query()?.steps()));
    let copies = step_bounds.fold(1, u32::max) as usize;
    graph.transition_count().saturating_mul(copies) <= MAX_QUICK_TRANSITIONS
        && (1..=MAX_QUICK_PARAMETERS).contains(&problem.model.parameters.len())
}

/// Like [`solve`], with a chosen accuracy.
pub(super) fn solve_with(problem: &Problem, effort: Effort, budget: &Budget) -> GpReport {
    let mut progress = Progress::default();
    let Some(encoding) = Encoding::new(problem).filter(|encoding| encoding.is_geometric) else {
        return progress.report_without_point(GpStatus::NotGeometric);
    };
    let status: GpStatus = match run_rounds(&encoding, effort, budget, &mut progress) {
        Ok(status) => status,
        Err(Unsolved::NotConverged) => GpStatus::Stalled,
        Err(Unsolved::Stopped(_)) => GpStatus::Stopped,
    };

    let mut report: GpReport = progress.report_without_point(status);
    // If the program is infeasible, the optimum of an earlier master approximates nothing.
    if status != GpStatus::Infeasible
        && let Some(logarithms) = &progress.last_logarithms
    {
        let leaks = encoding
            .distributions()
            .map(|sum| 1.0 - sum_value(&sum, logarithms));
        report.leak = Some(leaks.fold(0.0, f64::max));
        report.objective = Some(encoding.regulariser(logarithms));
        report.point = encoding.normalised(logarithms);
    }
    report
}

/// Adds tangents and columns to the master until neither is needed.
fn run_rounds(
    encoding: &Encoding,
    effort: Effort,
    budget: &Budget,
    progress: &mut Progress,
) -> Result<GpStatus, Unsolved> {
    let mut model = LeakyModel::new(encoding, budget)?;
    let mut master = Master::new(encoding, effort);
    progress.left_out = model.left_out;

    while progress.rounds < effort.max_rounds {
        progress.rounds += 1;
        let solved: Result<MasterOptimum, SolveError> = master.solve(budget);
        // A solver that was interrupted may still claim a solution.
        budget.check()?;
        let optimum: MasterOptimum = match solved {
            Ok(optimum) => optimum,
            Err(SolveError::Infeasible) => {
                // Too few columns restrict the master. Smaller scheduler variables lower every
                // bounded value, so a column that leaks more may make it feasible. If the master
                // uses no columns, or leaks as much as it can, the program itself is infeasible.
                if master.add_leakier_column() {
                    continue;
                }
                return Ok(GpStatus::Infeasible);
            }
            Err(SolveError::Malformed | SolveError::Failed) => return Err(Unsolved::NotConverged),
        };

        // A tangent stands for the constraint `tangent <= 1`, which a positive logarithm violates.
        let mut violated: Vec<LogMonomial> = model.tangents(&optimum.logarithms)?;
        violated.retain(|tangent| tangent.logarithm(&optimum.logarithms) > effort.tolerance);
        if violated.iter().any(is_violated_everywhere) {
            return Ok(GpStatus::Infeasible);
        }
        let column: Option<Column> = master.better_column(&optimum, effort.tolerance);
        tracing::debug!(
            round = progress.rounds,
            violated_bounds = violated.len(),
            has_new_column = column.is_some(),
            "solved a master program"
        );

        let is_solved: bool = violated.is_empty() && column.is_none();
        master.update(&optimum, violated, column);
        progress.last_logarithms = Some(optimum.logarithms);
        if is_solved {
            return Ok(GpStatus::Solved);
        }
    }
    Ok(GpStatus::Stalled)
}

/// True if `tangent`, which must exceed 1 at some point, does so at every point: it is infinite, or
/// depends on no variable.
fn is_violated_everywhere(tangent: &LogMonomial) -> bool {
    tangent.constant == f64::INFINITY || tangent.exponents.is_empty()
}

impl Progress {
    fn report_without_point(&self, status: GpStatus) -> GpReport {
        GpReport {
            status,
            rounds: self.rounds,
            objective: None,
            leak: None,
            point: Vec::new(),
            left_out: self.left_out,
        }
    }
}
