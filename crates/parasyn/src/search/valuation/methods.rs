//! The methods of `synth`: the default search, and the paper's own.

use std::time::Instant;

use parasyn_model::Budget;
use parasyn_problem::Problem;
use parasyn_synthesis::SearchOutcome;
use parasyn_synthesis::gp::{self, GpReport, GpStatus};
use parasyn_synthesis::scp::{ScpReport, ScpStatus};
use parasyn_verifier::{Result, Run, Stage};

use crate::answers::synthesis::{GpSummary, ScpSummary};
use crate::search::valuation::local::{Start, SynthesisDriver};
use crate::search::valuation::point::Attempt;

/// How to search for a valuation. The checker judges the result of each alike.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// Descents from many starts. On a small model, the first is the point of the geometric program.
    #[default]
    Auto,
    /// The same, but the geometric program is solved whatever its size, and reported.
    Gp,
    /// The paper's method: the geometric program, and from its point a sequence of local ones. If they reach no
    /// solution, the default search takes over, with a warning.
    Scp,
}

/// How a search went.
#[derive(Default)]
pub struct Searched {
    pub outcome: SearchOutcome,
    pub gp: Option<GpSummary>,
    pub scp: Option<ScpSummary>,
}

/// The descents work on `reduced`, and the paper's programs on `problem` itself.
pub fn search(
    method: Method,
    problem: &Problem,
    reduced: &Problem,
    mut start: Start,
    driver: &SynthesisDriver<'_>,
) -> Result<(Option<Attempt>, Searched)> {
    let (run, mut searched) = (driver.run, Searched::default());
    if method != Method::Auto {
        let (summary, point) = solve_gp(problem, run);
        searched.gp = Some(summary);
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
        let began: Instant = Instant::now();
        match driver.solve_by_scp(problem, start.clone())? {
            Some((solution, outcome, report)) => {
                searched = Searched {
                    outcome,
                    scp: Some(scp_summary(report, began)),
                    ..searched
                };
                if solution.is_some() || run.budget.check().is_err() {
                    return Ok((solution, searched));
                }
                run.warn("the local geometric programs reached no solution, so the default search took over");
            }
            None => run.warn(
                "a geometric program needs positive parameters, so the default search took over",
            ),
        }
    }
    start.values.truncate(problem.model.parameters.len());
    let (solution, outcome) = driver.solve(reduced, problem, start)?;
    Ok((
        solution,
        Searched {
            outcome,
            ..searched
        },
    ))
}

/// The GP may use half of the time that is left. Also returns its point, or an empty one.
fn solve_gp(problem: &Problem, run: &Run) -> (GpSummary, Vec<f64>) {
    let began: Instant = Instant::now();
    let halfway = |deadline: Instant| began + deadline.saturating_duration_since(began) / 2;
    let budget: Budget = Budget {
        deadline: run.budget.deadline.map(halfway),
        ..run.budget.clone()
    };
    let GpReport {
        status,
        rounds,
        objective,
        leak,
        point,
        left_out,
    } = run.timed(Stage::Search, || gp::solve(problem, &budget));
    let status: &str = match status {
        GpStatus::Solved => "solved",
        GpStatus::Infeasible => "no solution found",
        GpStatus::Stalled => "stalled",
        GpStatus::Stopped => "stopped",
        GpStatus::NotGeometric => "not a geometric program",
    };
    (
        GpSummary {
            status,
            leak,
            left_out,
            seconds: began.elapsed().as_secs_f64(),
            rounds,
            objective,
        },
        point,
    )
}

fn scp_summary(
    ScpReport {
        status,
        iterations,
        restoring,
    }: ScpReport,
    began: Instant,
) -> ScpSummary {
    let status: &str = match status {
        ScpStatus::Converged => "converged",
        ScpStatus::Stalled => "stalled",
        ScpStatus::Stopped => "stopped",
    };
    ScpSummary {
        status,
        iterations,
        restoring,
        seconds: began.elapsed().as_secs_f64(),
    }
}
