//! Searches for valuations and schedulers, after Cubuktepe et al., "Sequential Convex Programming
//! for the Efficient Verification of Parametric MDPs" (TACAS 2017). Throughout this crate, "the
//! paper" is that one, and numbers in parentheses are its equations.
//!
//! | In the paper | Here |
//! |---|---|
//! | Section 3, the nonlinear program (5) to (15) | `nlp`, with the state variables solved for |
//! | Section 3, the scheduler's variables | `scheduler` |
//! | Section 4.2, lifting | `gp::lifting` |
//! | Section 4.3, the geometric program (26) to (35) | [`mod@gp::reference`] as printed, and [`gp::solve`] for speed |
//! | Section 5, the sequence of local geometric programs | [`scp`] |
//! | Section 5, the trust region (36) | `trust_region` |
//!
//! The default, [`search`], is in `valuation`. It chooses many `starts`, descends from each by
//! `sqp`, which is Section 5 with curvature, and ends with `rounding`. [`jumping_faces`] finds the
//! parts of a region's boundary that need searches of their own, and [`front`] plans the searches
//! for a Pareto front.
//!
//! This crate computes in floating point and proves nothing. It proposes candidates, and the caller
//! has the checker judge them. It is internal to parasyn, and has no stable API.

mod conic;
mod context;
mod faces;
pub mod front;
pub mod gp;
mod nlp;
mod rounding;
mod scheduler;
pub mod scp;
mod sqp;
mod starts;
#[cfg(test)]
mod testing;
mod trust_region;
mod valuation;
mod vector;

use std::sync::atomic::Ordering;

use parasyn_model::Stop;
use parasyn_problem::Problem;

pub use context::{Acceptor, Candidate, Iteration, SearchContext, SearchOutcome};
pub use faces::jumping_faces;
pub use scheduler::SchedulerAdvisor;
pub use trust_region::StopReason;
use valuation::SchedulerAxes;

/// The default search. It offers candidates (valuations, each with a scheduler if one is sought) to
/// `judge`, until `judge` accepts one by returning true, or the starts run out.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    let outcome: SearchOutcome = if problem.seeks_scheduler() && problem.has_intervals() {
        scheduler::robust::search(problem, context, judge)?
    } else if problem.seeks_scheduler() {
        scheduler::search(problem, context, judge)?
    } else {
        // No parameter stands for a probability of a scheduler, so there are no scheduler axes.
        valuation::search(
            problem,
            context,
            &SchedulerAxes::default(),
            &mut |valuation| judge(&Candidate::without_scheduler(valuation)),
        )?
    };
    tracing::info!(
        states = problem.model.graph.state_count(),
        parameters = problem.domain.free.len(),
        find_scheduler = problem.seeks_scheduler(),
        steps = context.steps.load(Ordering::Relaxed),
        is_accepted = outcome.is_accepted,
        stop_reason = ?outcome.stop_reason,
        is_stopped = context.is_stopped(),
        "the search by sequential quadratic programming ended"
    );
    Ok(outcome)
}
