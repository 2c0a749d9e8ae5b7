//! What the unit tests of several modules share.

use parasyn_fixtures::Asked;
use parasyn_model::Budget;
use parasyn_problem::Problem;

use crate::context::SearchContext;

/// A context with no start, no anchors and a fixed seed.
pub fn context(budget: &Budget) -> SearchContext<'_> {
    SearchContext {
        start: Vec::new(),
        start_is_a_hint: false,
        warm_starts: Vec::new(),
        anchors: &[],
        seed: 0,
        budget,
        last_resort: budget,
        on_step: &|_| {},
        steps: 0.into(),
    }
}

/// Minimise `p` subject to `1/p <= 4`. The optimum is `p = 0.25`.
pub fn least_retry_probability() -> Problem {
    Asked {
        model: parasyn_fixtures::RETRY,
        bounds: "R<=4 [F s>0]",
        region: "p=0.1:0.9",
        minimize: "p",
        ..Asked::default()
    }
    .problem()
}

/// Asserts that two vectors have the same length, and that their entries agree to within `tolerance`.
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
