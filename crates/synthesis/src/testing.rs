//! What the unit tests of several modules share.

use parasyn_fixtures::Question;
use parasyn_model::Budget;
use parasyn_problem::Problem;
use parasyn_solver::Unsolved;

use crate::context::SearchContext;
use crate::nlp::{Gradients, Iterate, Oracle, Scaling};

/// From state 0, a run goes to 1, 2 or 3 with the probabilities `p`, `q` and `1-p-q`.
pub const THREE_WAYS: &str = "dtmc const double p; const double q; module m s:[0..3];
    [] s=0 -> p:(s'=1) + q:(s'=2) + 1-p-q:(s'=3); [] s>0 -> true; endmodule";

/// In state 0, a scheduler chooses between going to 1 and going to 2.
pub const FORK: &str = "mdp module m s:[0..2];
    [] s=0 -> (s'=1); [] s=0 -> (s'=2); [] s>0 -> true; endmodule rewards s=0 : 1; endrewards";

/// The problem of finding a scheduler for [`FORK`] that meets the bounds.
pub fn fork_problem(bounds: &str) -> Problem {
    Question {
        model: FORK,
        bounds,
        find_scheduler: true,
        ..Question::default()
    }
    .problem()
}

/// A context with no start, no anchors and a fixed seed.
pub fn context(budget: &Budget) -> SearchContext<'_> {
    SearchContext {
        start: Vec::new(),
        start_is_a_hint: false,
        warm_starts: Vec::new(),
        anchors: &[],
        seed: 0,
        budget,
        rounding_budget: budget,
        on_step: &|_| {},
        steps: 0.into(),
    }
}

/// Minimise `p` subject to `1/p <= 4`. The optimum is `p = 0.25`.
pub fn least_retry_probability() -> Problem {
    Question {
        model: parasyn_fixtures::RETRY,
        bounds: "R<=4 [F s>0]",
        region: "p=0.1:0.9",
        minimize: "p",
        ..Question::default()
    }
    .problem()
}

/// An oracle that answers a given number of times, and then always fails.
pub struct FailingOracle<O> {
    /// Gives the answers.
    pub inner: O,
    /// The number of evaluations that will still succeed.
    pub evaluations: usize,
}

impl<O: Oracle> Oracle for FailingOracle<O> {
    fn scalings(&self) -> &[Scaling] {
        self.inner.scalings()
    }

    fn evaluate(&mut self, point: &[f64], gradients: Gradients) -> Result<Iterate, Unsolved> {
        self.evaluations = self
            .evaluations
            .checked_sub(1)
            .ok_or(Unsolved::NotConverged)?;
        self.inner.evaluate(point, gradients)
    }
}

/// Asserts that two vectors have the same length, and that their entries agree to within
/// `tolerance`.
#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert_eq!(found.len(), expected.len(), "{found:?}, not {expected:?}");
    for (one, other) in found.iter().zip(expected) {
        assert!(
            (one - other).abs() <= tolerance,
            "{found:?}, not {expected:?}"
        );
    }
}
