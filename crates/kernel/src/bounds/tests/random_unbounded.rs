//! Random witnesses for unbounded values.

use std::sync::Arc;

use fastrand::Rng;

use super::random_extreme::try_extreme;
use crate::bounds::{Bound, Layer};
use crate::error::Result;
use crate::numbers::Side;
use crate::query::{Horizon, Measure, Query};
use crate::rank::{Goal, PlanWitness};
use crate::testing::case::{Case, Sample};
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in, pick};
use crate::testing::witness::{Form, Line, damage, prove};

/// For each sample, the values of the states.
pub fn true_values(case: &Case) -> Vec<Vec<Value>> {
    case.samples
        .iter()
        .map(|sample| sample.values.clone())
        .collect()
}

/// The values at the first sample if staying had another value. They solve the same equations, so
/// only the ranks can tell them from the true ones.
fn other_solution(case: &Case) -> Vec<Vec<Value>> {
    let measure = match case.query().measure {
        Measure::Reach => Measure::Avoid,
        Measure::Avoid => Measure::Reach,
        Measure::RewardUntil => Measure::TotalReward,
        Measure::TotalReward => Measure::RewardUntil,
    };
    let query = Query {
        measure,
        ..case.query().clone()
    };
    vec![
        Sample::new(&query, case.samples[0].valuation.clone())
            .unwrap()
            .values,
    ]
}

/// Tests these bounds with random ranks. Usually the stops are first given their own values.
pub fn try_lines(
    rng: &mut Rng,
    case: &Case,
    form: &Form,
    mut lines: Vec<Option<Line>>,
) -> Result<Arc<Bound>> {
    for (line, label) in lines.iter_mut().zip(&case.query().labels) {
        if let Some(value) = label.stop().filter(|_| !one_in(rng, 30)) {
            *line = Some(Line::constant(u8::from(value).into()));
        }
    }
    let mut infinite = None;
    if !case.query().measure.is_probability() && (form.side == Side::Lower || one_in(rng, 30)) {
        infinite = try_extreme(rng, case, Goal::Infinite).ok();
    }

    let Layer { nodes, values } = form.layer(&lines);
    let ranks = random::ranks(rng, case.state_count());
    let witness = PlanWitness {
        side: form.side,
        nodes,
        ranks,
        infinite,
    };
    prove(&case.rows, form, witness, &values)
}

#[test]
fn accepted_bounds_near_a_solution_are_true() {
    for_seeds(300, |rng, tally| {
        let case = Case::random(rng, Horizon::Unbounded);
        let solutions = [true_values(&case), other_solution(&case)];
        for (side, solution) in [
            (Side::Lower, 0),
            (Side::Upper, 0),
            (Side::Lower, 1),
            (Side::Upper, 1),
        ] {
            let form = Form::random(rng, side, case.ranges());
            let fitted = form.fit_states(&case.samples, &solutions[solution]);
            for damage_count in [0, 0, 1, 1, 1, 2] {
                let mut lines = fitted.clone();
                for _ in 0..damage_count {
                    damage(rng, &mut lines);
                }
                if let Some(bound) = tally.count(try_lines(rng, &case, &form, lines)) {
                    case.assert_true(&bound);
                }
            }
        }
    });
}

#[test]
fn accepted_bounds_that_are_wholly_random_are_true() {
    for_seeds(150, |rng, tally| {
        let case = Case::random(rng, Horizon::Unbounded);
        for side in Side::BOTH.repeat(12) {
            // With few distinct bounds, many inequalities hold with equality.
            let [first, second] = [Line::random(rng), Line::random(rng)].map(Some);
            let options = [first.clone(), first, second, None];
            let lines = (0..case.state_count())
                .map(|_| pick(rng, &options))
                .collect();
            let form = Form::random(rng, side, case.ranges());
            if let Some(bound) = tally.count(try_lines(rng, &case, &form, lines)) {
                case.assert_true(&bound);
            }
        }
    });
}
