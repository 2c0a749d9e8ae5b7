//! Searches for valuations and schedulers by sequential convex programming.
//!
//! Internal to parasyn: no stable API. All that leaves this crate is candidates; the caller has
//! the checker judge them.

mod conic;
mod curvature;
mod faces;
pub mod gp;
mod local_program;
mod nlp;
mod rounding;
mod scheduler;
mod smoothing;
mod space;
mod sqp;
mod starts;
mod valuation;

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_model::{Budget, Rational, Stop};
use parasyn_problem::{Problem, Scheduler};

pub use faces::jumping_faces;
pub use scheduler::SchedulerAdvisor;

#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    pub valuation: Vec<Rational>,
    pub scheduler: Option<Scheduler>,
}

#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    pub count: usize,
    pub objective: Option<f64>,
    /// In log-odds for probabilities and in logarithms for rewards; at most 0 when all bounds hold.
    pub violation: f64,
}

pub struct SearchContext<'a> {
    /// Where to start first; `None` for a parameter leaves it to the search.
    pub start: Vec<Option<f64>>,
    /// Values that rounding keeps unless the search has moved away from them; empty if there are none.
    pub anchors: &'a [Rational],
    pub seed: u64,
    /// Ends the search. What it has found is then still rounded and offered.
    pub budget: &'a Budget,
    /// Ends that too.
    pub last_resort: &'a Budget,
    pub on_step: &'a (dyn Fn(Iteration) + Sync),
    pub steps: AtomicUsize,
}

/// Says whether a candidate is good; the search offers others until one is.
pub type Acceptor<'a> = dyn FnMut(&Candidate) -> bool + 'a;

#[derive(Clone, Debug, Default)]
pub struct SearchOutcome {
    pub is_accepted: bool,
    /// If nothing was accepted: the point that came closest.
    pub closest: Option<Candidate>,
    /// Whether the best descent came to rest, as opposed to running out of steps or time.
    pub has_converged: bool,
}

impl SearchContext<'_> {
    pub fn run(&self, problem: &Problem, judge: &mut Acceptor<'_>) -> Result<SearchOutcome, Stop> {
        if problem.find_scheduler {
            return scheduler::search(problem, self, judge);
        }
        valuation::search(problem, self, &valuation::Extras::default(), &mut |valuation| {
            judge(&Candidate { valuation: valuation.to_vec(), scheduler: None })
        })
    }

    fn count_step(&self, objective: Option<f64>, violation: f64) {
        (self.on_step)(Iteration { count: self.steps.fetch_add(1, Ordering::Relaxed) + 1, objective, violation });
    }
}
