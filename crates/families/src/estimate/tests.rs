//! Estimates and effects, compared with closed forms.

use parasyn_verifier::ObjectiveText;

use super::*;
use crate::testing::{PASSING, PRICE, question, with_quotients};

/// The options for a=5, b=4 and c=2.
const MEMBER: [usize; 4] = [4, 3, 1, 0];

fn estimate(query: &str, wants_effects: bool) -> Estimate {
    let input = question("", vec![ObjectiveText::Minimize(query.into())]);
    with_quotients(&input, |quotients, run| {
        let mut solver = MaskedSolver::default();
        let mut estimator = Estimator::new(quotients, &mut solver, &run.budget);
        estimator.wants_effects = wants_effects;
        estimator.estimate(&MEMBER, &[]).unwrap()
    })
}

#[track_caller]
fn assert_near(found: f64, wanted: f64) {
    assert!((found - wanted).abs() < 1e-9, "{found} is not {wanted}");
}

#[test]
fn each_kind_of_query_has_the_value_of_the_member() {
    for (query, value) in [
        (PASSING, 0.08),
        (PRICE, 6.8),
        ("P=? [G s!=3]", 0.92),
        ("P=? [F<=4 s=3]", 0.75 * 0.08),
        ("P=? [F[2,2] s=1]", 0.25),
        ("R=? [C<=2]", 1.0 + 0.5 + 0.5 * 4.0),
        ("R=? [C]", 6.8),
        ("S=? [s=3]", 0.08),
        ("a+2*c", 9.0),
    ] {
        for wants_effects in [false, true] {
            assert_near(estimate(query, wants_effects).values[0], value);
        }
    }
}

#[test]
fn the_effect_of_a_hole_that_is_read_once_is_exact() {
    for (query, factor) in [(PASSING, 1.0), ("P=? [F<=4 s=3]", 0.75)] {
        let effects = estimate(query, true).effects.unwrap().remove(0);
        for (option, &effect) in effects[1].iter().enumerate() {
            assert_near(effect, factor * 0.02 * (option as f64 - 3.0));
        }
        assert_eq!(effects[3], [0.0; 30]);
    }
}

#[test]
fn the_effect_of_a_hole_on_a_self_loop_is_exact_too() {
    assert_near(
        estimate(PRICE, true).effects.unwrap()[0][0][5],
        10.0 / 6.0 - 2.0,
    );
}
