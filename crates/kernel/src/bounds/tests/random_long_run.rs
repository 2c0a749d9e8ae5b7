//! Random witnesses for long-run averages: classes, gains, and the stopping system.

use std::sync::Arc;

use fastrand::Rng;

use super::random_unbounded::{true_values, try_lines};
use crate::bounds::{Bound, Gain, Layer, Limit, Stopping};
use crate::error::Result;
use crate::numbers::{Rational, Side, ratio};
use crate::query::Horizon;
use crate::rank::{ClassWitness, Classes};
use crate::testing::case::{Case, Sample};
use crate::testing::chain::Action;
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in, pick, pick_mut};
use crate::testing::witness::{Form, Line, damage};

/// The BSCCs of some scheduler at one valuation, and then some changes.
fn try_classes(rng: &mut Rng, case: &Case, side: Side) -> Result<Arc<Classes>> {
    let sample = rng.choice(&case.samples).unwrap();
    let chain = rng.choice(sample.mdp.chains()).unwrap();
    let mut classes = vec![None; case.state_count()];
    let mut ranks: Vec<usize> = classes.iter().map(|_| rng.usize(1..4)).collect();
    for (class, first) in chain.first_states().into_iter().enumerate() {
        // A class that runs leave at other valuations needs a rank above 0.
        let rank = pick(rng, &[0, 0, 1, 2]);
        for state in chain.reached(first) {
            (classes[state], ranks[state]) = (Some(class), rank);
        }
    }

    for _ in 0..pick(rng, &[0, 1, 1, 2, 8]) {
        let state = rng.usize(..case.state_count());
        if rng.bool() {
            classes[state] = pick(rng, &[None, Some(0), Some(0), Some(1)]);
        }
        if rng.bool() {
            ranks[state] = rng.usize(..3);
        }
    }
    Classes::new(
        &case.support,
        ClassWitness {
            side,
            classes,
            ranks,
        },
    )
}

/// For each scheduler, whether each of its BSCCs lies in one class.
fn ends_in_classes(sample: &Sample, classes: &[Option<usize>]) -> Vec<bool> {
    let mut results = Vec::new();
    for chain in sample.mdp.chains() {
        results.push(chain.first_states().into_iter().all(|first| {
            classes[first].is_some()
                && chain
                    .reached(first)
                    .all(|state| classes[state] == classes[first])
        }));
    }
    results
}

/// The optimum of `of_action` over the choices of a state that stay in its class.
fn optimum(
    classes: &Classes,
    sample: &Sample,
    state: usize,
    of_action: impl Fn(&Action) -> Rational,
) -> Option<Rational> {
    let class_of = &classes.witness.classes;
    let staying = sample.mdp.actions[state].iter().filter(|action| {
        action
            .edges
            .iter()
            .all(|&(next, _)| class_of[next] == class_of[state])
    });
    let side = classes.support.query().direction.side();
    staying
        .map(of_action)
        .reduce(|first, second| side.extreme(first, second))
}

/// Approximates the bias of a class by rounds of damped value iteration.
fn bias(classes: &Classes, class: usize, sample: &Sample, rounds: usize) -> Vec<Rational> {
    let mut bias = vec![Rational::ZERO; sample.values.len()];
    for state in classes.members[class].repeat(rounds) {
        let gain = sample.values[state].finite().unwrap();
        let next = optimum(classes, sample, state, |action| {
            &action.reward - gain * &action.time + action.expectation(&bias)
        });
        bias[state] = (&bias[state] + next.unwrap_or_default()) * ratio(1, 2);
    }
    bias
}

/// The best gain that satisfies the inequalities of a class at the samples.
fn gain_for(case: &Case, classes: &Classes, class: usize, bias: &[Rational]) -> Option<Line> {
    let mut gains = Vec::new();
    for sample in &case.samples {
        for &state in classes.members[class]
            .iter()
            .filter(|&&state| classes.may_recur(state))
        {
            let gain = optimum(classes, sample, state, |action| {
                (&action.reward + action.expectation(bias) - &bias[state]) / &action.time
            });
            gains.extend(gain.map(|gain| (sample, Value::Finite(gain))));
        }
    }
    let form = Form::constant(classes.witness.side, case.ranges());
    form.fit(gains.iter().map(|(sample, gain)| (*sample, gain)))
}

/// A bound on the gain of a class, perhaps after damage, with the constant that it states.
fn try_gain(
    rng: &mut Rng,
    case: &Case,
    classes: &Arc<Classes>,
    class: usize,
) -> Result<(Gain, Limit)> {
    let bias = bias(classes, class, &case.samples[0], rng.usize(..4));
    let mut gain = [gain_for(case, classes, class, &bias)];
    let mut lines: Vec<_> = bias.into_iter().map(Line::constant).map(Some).collect();
    match rng.usize(..6) {
        0 => damage(rng, &mut lines),
        1 | 2 => damage(rng, &mut gain),
        _ => {}
    }
    let gain = gain[0].clone().unwrap_or_default();
    lines.push(Some(gain.clone()));

    let form = Form::random(rng, classes.witness.side, case.ranges());
    let Layer { mut nodes, values } = form.layer(&lines);
    let node = nodes.pop().flatten().unwrap();
    let proven = Gain::new(
        classes,
        class,
        &mut form.hull(&case.rows),
        &nodes,
        &values,
        node,
    )?;
    if form.frame.axes.is_empty() || gain.slope.is_zero() {
        return Ok((proven, Limit::Constant(gain.constant)));
    }
    let margin = form.side.signed(ratio(pick(rng, &[-1, 1, 1]), 64));
    Ok((
        proven,
        Limit::Polynomial(vec![gain.constant + margin, gain.slope]),
    ))
}

/// The gains of all classes, and their constants. Sometimes one of the classes is wrong.
fn try_gains(
    rng: &mut Rng,
    case: &Case,
    classes: &Arc<Classes>,
) -> Result<(Vec<Gain>, Vec<Limit>)> {
    let mut numbers: Vec<usize> = (0..classes.members.len()).collect();
    match rng.usize(..16) {
        0 => numbers.truncate(1),
        1 => *pick_mut(rng, &mut numbers) = 0,
        _ => {}
    }
    numbers
        .into_iter()
        .map(|class| try_gain(rng, case, classes, class))
        .collect()
}

/// Some accepted classes for each side, if a short search finds them.
fn accepted_classes(rng: &mut Rng, case: &Case) -> Vec<Arc<Classes>> {
    let found = Side::BOTH.map(|side| (0..12).find_map(|_| try_classes(rng, case, side).ok()));
    found.into_iter().flatten().collect()
}

#[test]
fn runs_end_up_in_accepted_classes() {
    for_seeds(150, |rng, tally| {
        let case = Case::random(rng, Horizon::LongRun);
        for side in Side::BOTH.repeat(12) {
            let Some(classes) = tally.count(try_classes(rng, &case, side)) else {
                continue;
            };
            for sample in &case.samples {
                let results = ends_in_classes(sample, &classes.witness.classes);
                assert!(results.contains(&true));
                assert!(case.query().scheduler_helps(side) || !results.contains(&false));
            }
        }
    });
}

#[test]
fn accepted_gains_bound_the_average() {
    for_seeds(150, |rng, tally| {
        let case = Case::random(rng, Horizon::LongRun);
        for classes in accepted_classes(rng, &case) {
            for _ in 0..6 {
                let result = try_gains(rng, &case, &classes)
                    .and_then(|(gains, _)| Bound::of_gains(&gains, case.ranges()));
                if let Some(bound) = tally.count(result) {
                    case.assert_true(&bound);
                }
            }
        }
    });
}

fn try_stopping(rng: &mut Rng, case: &Case, classes: &Arc<Classes>) -> Result<Arc<Bound>> {
    let (gains, mut limits) = try_gains(rng, case, classes)?;
    if one_in(rng, 3) {
        *pick_mut(rng, &mut limits) = Limit::Constant(Line::random(rng).constant);
    }
    let stopping = Stopping::new(&gains, &limits, case.ranges())?;

    let stopped = Case::new(stopping.system(), case.ranges());
    let side = if one_in(rng, 10) {
        random::side(rng)
    } else {
        classes.witness.side
    };
    let form = Form::random(rng, side, case.ranges());
    let lines = form.fit_states(&stopped.samples, &true_values(&stopped));
    let bound = try_lines(rng, &stopped, &form, lines)?;
    stopping.conclude(&bound)
}

#[test]
fn accepted_bounds_on_the_stopping_system_bound_the_average() {
    for_seeds(150, |rng, tally| {
        let case = Case::random(rng, Horizon::LongRun);
        for classes in accepted_classes(rng, &case) {
            for _ in 0..2 {
                if let Some(bound) = tally.count(try_stopping(rng, &case, &classes)) {
                    case.assert_true(&bound);
                }
            }
        }
    });
}
