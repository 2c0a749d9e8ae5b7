//! What every search is given, and what it returns.

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_model::{Budget, Rational};
use parasyn_problem::Scheduler;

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
    /// Whether that start is parasyn's own idea. Any other point may then be offered before it is followed.
    pub start_is_a_hint: bool,
    /// If there are any, these points are near the answer, and no others are tried.
    pub warm_starts: Vec<Vec<f64>>,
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

impl SearchOutcome {
    pub fn accepted(has_converged: bool) -> SearchOutcome {
        SearchOutcome {
            is_accepted: true,
            closest: None,
            has_converged,
        }
    }
}

impl SearchContext<'_> {
    pub(crate) fn has_start(&self) -> bool {
        self.start.iter().any(Option::is_some)
    }

    pub(crate) fn count_step(&self, objective: Option<f64>, violation: f64) {
        (self.on_step)(Iteration {
            count: self.steps.fetch_add(1, Ordering::Relaxed) + 1,
            objective,
            violation,
        });
    }
}
