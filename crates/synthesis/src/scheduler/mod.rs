//! One memoryless randomised scheduler for all bounds together.
//!
//! Mixing a few deterministic policies finds the best that any scheduler can do at a valuation, and
//! expected visits turn the mixture into a memoryless scheduler. Where that needs memory after all,
//! the scheduler's probabilities become parameters, as in the paper.
//!
//! The mixtures are column generation (Dantzig and Wolfe, 1960) on the linear program of Etessami et al. (2008).

mod advisor;
mod conversion;
mod mixture;
mod parametric;
mod policies;
mod search;

pub use advisor::SchedulerAdvisor;
pub(crate) use conversion::Odds;
pub(crate) use parametric::forbidden_choices;
pub(crate) use search::{ROUGH_PLACES, offer_odds, search};
