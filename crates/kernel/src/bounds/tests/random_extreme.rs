//! Random witnesses for infinite values, and for values that differ from the trivial bound.

use std::sync::Arc;

use fastrand::Rng;

use crate::bounds::Bound;
use crate::error::Result;
use crate::numbers::{Rational, Side};
use crate::query::Horizon;
use crate::rank::{Extreme, ExtremeWitness, Goal};
use crate::testing::case::Case;
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, pick, pick_mut};

fn meets(goal: Goal, value: &Value) -> bool {
    match goal {
        Goal::Infinite => *value == Value::Infinite,
        Goal::Interior(Side::Lower) => *value > Value::Finite(Rational::ZERO),
        Goal::Interior(Side::Upper) => *value < Value::Finite(Rational::ONE),
    }
}

/// Gives random levels to the states that meet the goal at one sample, and changes some of them.
pub fn try_extreme(rng: &mut Rng, case: &Case, goal: Goal) -> Result<Arc<Extreme>> {
    let sample = rng.choice(&case.samples).unwrap();
    let pairs = sample
        .values
        .iter()
        .zip(random::ranks(rng, case.state_count()));
    let mut levels: Vec<_> = pairs
        .map(|(value, level)| meets(goal, value).then_some(level))
        .collect();
    for _ in 0..pick(rng, &[0, 0, 1, 1, 2, 6]) {
        *pick_mut(rng, &mut levels) = pick(rng, &[None, Some(0), Some(1), Some(9)]);
    }

    let ranks = random::ranks(rng, case.state_count());
    Extreme::new(
        &case.support,
        ExtremeWitness {
            goal,
            levels,
            ranks,
        },
    )
}

#[test]
fn accepted_levels_are_true() {
    for_seeds(300, |rng, tally| {
        let case = Case::random(rng, Horizon::Unbounded);
        let goals = match case.query().measure.is_probability() {
            true => Side::BOTH.map(Goal::Interior),
            false => [Goal::Infinite, Goal::Interior(Side::Lower)],
        };
        for goal in goals.repeat(20) {
            if let Some(extreme) = tally.count(try_extreme(rng, &case, goal)) {
                case.assert_true(&Bound::of_extreme(&extreme));
            }
        }
    });
}
