//! Searches for valuations and schedulers by geometric and sequential convex programming, after Cubuktepe et al.,
//! "Sequential Convex Programming for the Efficient Verification of Parametric MDPs" (TACAS 2017).
//!
//! | In the paper | Here |
//! |---|---|
//! | Section 3, the nonlinear program | `nlp`, with the state variables solved for, and `space` |
//! | Section 3, the scheduler's variables | `scheduler` |
//! | Section 4, the geometric program | [`gp`] |
//! | Section 5, the sequence of local geometric programs | [`scp`] |
//!
//! The default search is `valuation`: many `starts`, from each a descent by `sqp`, which is Section 5 with curvature,
//! and then `rounding`.
//!
//! Internal to parasyn: no stable API. All that leaves this crate is candidates; the caller has
//! the checker judge them.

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

use parasyn_model::Stop;
use parasyn_problem::Problem;

pub use context::{Acceptor, Candidate, Iteration, SearchContext, SearchOutcome};
pub use faces::jumping_faces;
pub use scheduler::SchedulerAdvisor;

/// Offers candidates to `judge` until it accepts one, or the starts run out.
pub fn search(
    problem: &Problem,
    context: &SearchContext<'_>,
    judge: &mut Acceptor<'_>,
) -> Result<SearchOutcome, Stop> {
    if problem.find_scheduler {
        return scheduler::search(problem, context, judge);
    }
    valuation::search(
        problem,
        context,
        &valuation::Extras::default(),
        &mut |valuation| {
            judge(&Candidate {
                valuation: valuation.to_vec(),
                scheduler: None,
            })
        },
    )
}
