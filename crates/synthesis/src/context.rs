//! What every search is given, and what it returns.
//!
//! A search runs *descents*, local optimisations in floating point, from several starts. It
//! *rounds* their results to exact numbers, and *offers* these candidates to an [`Acceptor`].

use std::sync::atomic::{AtomicUsize, Ordering};

use parasyn_model::{Budget, Rational};
use parasyn_problem::Scheduler;

use crate::trust_region::StopReason;

/// A solution that a search proposes. Nothing about it is proven.
#[derive(Clone, Debug, PartialEq)]
pub struct Candidate {
    /// An exact value for each parameter of the model.
    pub valuation: Vec<Rational>,
    /// Present if the problem asks for a scheduler.
    pub scheduler: Option<Scheduler>,
}

impl Candidate {
    /// The candidate for a problem that asks for no scheduler.
    pub(crate) fn without_scheduler(valuation: &[Rational]) -> Candidate {
        Candidate {
            valuation: valuation.to_vec(),
            scheduler: None,
        }
    }
}

/// The progress of a search after one step.
#[derive(Clone, Copy, Debug)]
pub struct Iteration {
    /// The number of steps so far, in all descents together.
    pub count: usize,
    /// The value of the objective, if there is one.
    pub objective: Option<f64>,
    /// The most by which a value violates the threshold of its specification: in log-odds for a
    /// probability, in logarithms for a reward, and linearly for a function of the parameters. It
    /// is at most 0 when all specifications hold.
    pub violation: f64,
}

/// The starts, limits and progress callback of a search.
pub struct SearchContext<'a> {
    /// The first start. The search chooses the value of a parameter that has `None` or no entry.
    pub start: Vec<Option<f64>>,
    /// True if `start` is a guess of parasyn's and was not given by the user. The search may then
    /// offer other points before it has descended from `start`.
    pub start_is_a_hint: bool,
    /// Points that are known to be near the answer. If there are any, they replace the starts that
    /// the search would scatter over the region.
    pub warm_starts: Vec<Vec<f64>>,
    /// For each parameter, a value that rounding prefers to any other nearby, such as its value
    /// before a repair. Empty if there are none.
    pub anchors: &'a [Rational],
    /// The seed of all random draws.
    pub seed: u64,
    /// Ends the search. The best point so far is then still rounded and offered.
    pub budget: &'a Budget,
    /// A later limit, which also ends that rounding and offering.
    pub rounding_budget: &'a Budget,
    /// Called after each step, possibly from several threads.
    pub on_step: &'a (dyn Fn(Iteration) + Sync),
    /// The number of steps so far.
    pub steps: AtomicUsize,
}

/// Says whether a candidate is accepted. A search offers candidates until one is.
pub type Acceptor<'a> = dyn FnMut(&Candidate) -> bool + 'a;

/// Like an [`Acceptor`], for a search that finds only valuations.
pub(crate) type ValuationAcceptor<'a> = dyn FnMut(&[Rational]) -> bool + 'a;

/// How a search ended.
#[derive(Clone, Debug, Default)]
pub struct SearchOutcome {
    /// True if the [`Acceptor`] accepted a candidate.
    pub is_accepted: bool,
    /// If no candidate was accepted, the point that came closest to meeting the specifications.
    pub closest: Option<Candidate>,
    /// Why the search for a better candidate ended. `None` if there is no such reason, as when no
    /// descent ended at the accepted candidate.
    pub stop_reason: Option<StopReason>,
}

impl SearchOutcome {
    /// The outcome of a search that ended for this reason, and whose result was accepted.
    pub fn accepted(stop_reason: StopReason) -> SearchOutcome {
        SearchOutcome {
            is_accepted: true,
            closest: None,
            stop_reason: Some(stop_reason),
        }
    }

    /// The outcome of a search whose accepted candidate is a *substitute* for the result of a
    /// descent, such as a worse point whose values are easier to prove. It need not be a local
    /// optimum.
    pub(crate) fn substitute_accepted() -> SearchOutcome {
        SearchOutcome {
            is_accepted: true,
            closest: None,
            stop_reason: None,
        }
    }

    /// True if the search ended by its own test of convergence, and not by a limit or a failure.
    /// That does not show the candidate to be a global optimum.
    pub fn has_converged(&self) -> bool {
        self.stop_reason.is_some_and(StopReason::is_convergence)
    }

    /// The outcome of a search in which no candidate was accepted.
    pub(crate) fn not_accepted(closest: Option<Candidate>) -> SearchOutcome {
        SearchOutcome {
            is_accepted: false,
            closest,
            stop_reason: None,
        }
    }
}

impl SearchContext<'_> {
    /// True if `start` gives a value to at least one parameter.
    pub(crate) fn has_start(&self) -> bool {
        self.start.iter().any(Option::is_some)
    }

    /// True if `budget` is exhausted.
    pub(crate) fn is_stopped(&self) -> bool {
        self.budget.check().is_err()
    }

    /// Counts one step, and reports it to `on_step`.
    pub(crate) fn count_step(&self, objective: Option<f64>, violation: f64) {
        let count: usize = self.steps.fetch_add(1, Ordering::Relaxed) + 1;
        (self.on_step)(Iteration {
            count,
            objective,
            violation,
        });
    }
}
