//! Random witnesses for values with a step bound.

use std::sync::Arc;

use fastrand::Rng;

use super::random_unbounded::{true_values, try_lines};
use crate::bounds::{Bound, Steps};
use crate::error::Result;
use crate::numbers::{Rational, Side};
use crate::query::Horizon;
use crate::testing::case::Case;
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in};
use crate::testing::witness::{Form, Line, damage};

type Lines = Vec<Option<Line>>;

/// The bounds that follow from the later ones at the samples.
fn earlier_lines(case: &Case, form: &Form, later: &Lines, is_in_window: bool) -> Lines {
    let values = case.samples.iter().map(|sample| {
        let later = later.iter().map(|line| match line {
            Some(line) => Value::Finite(form.value_at(line, sample)),
            None => Value::Infinite,
        });
        sample.mdp.steps_earlier(later.collect(), 1, is_in_window)
    });
    form.fit_states(&case.samples, &values.collect::<Vec<_>>())
}

fn sometimes_damaged(rng: &mut Rng, mut lines: Lines) -> Lines {
    match rng.usize(..24) {
        0 => lines.fill_with(|| Some(Line::random(rng))),
        1..4 => damage(rng, &mut lines),
        _ => {}
    }
    lines
}

/// For each step from the last to the first, whether it is in the window. Some lists are wrong.
fn phases(rng: &mut Rng, horizon: Horizon) -> Vec<bool> {
    let horizon = if one_in(rng, 5) {
        random::step_bound(rng)
    } else {
        horizon
    };
    let Horizon::Steps { delay, window } = horizon else {
        unreachable!()
    };
    [
        vec![true; window.unwrap_or(0) as usize],
        vec![false; delay as usize],
    ]
    .concat()
}

/// Computes each layer from the later one, with occasional damage. Now and then it repeats a layer
/// for the rest of a phase.
fn try_steps(
    rng: &mut Rng,
    case: &Case,
    form: &Form,
    last: Lines,
    after_delay: Option<&Bound>,
) -> Result<Arc<Bound>> {
    let mut lines = sometimes_damaged(rng, last);
    let mut steps = Steps::new(form.hull(&case.rows), form.layer(&lines), after_delay)?;
    for phase in phases(rng, case.query().horizon.clone()).chunk_by(bool::eq) {
        for &is_in_window in phase {
            if one_in(rng, 3) && steps.repeat().is_ok() {
                break;
            }
            lines = sometimes_damaged(rng, earlier_lines(case, form, &lines, is_in_window));
            steps.step(form.layer(&lines))?;
        }
    }
    steps.finish()
}

#[test]
fn accepted_layers_with_a_window_are_true() {
    for_seeds(200, |rng, tally| {
        let horizon = Horizon::Steps {
            delay: rng.u32(..3),
            window: Some(rng.u32(..4)),
        };
        let case = Case::random(rng, horizon);
        let values = [case.samples[0].mdp.after_last_step()];
        for side in Side::BOTH.repeat(4) {
            let form = Form::random(rng, side, case.ranges());
            let last = form.fit_states(&case.samples, &values);
            if let Some(bound) = tally.count(try_steps(rng, &case, &form, last, None)) {
                case.assert_true(&bound);
            }
        }
    });
}

#[test]
fn accepted_layers_without_a_window_are_true() {
    for_seeds(150, |rng, tally| {
        let horizon = Horizon::Steps {
            delay: rng.u32(..4),
            window: None,
        };
        let case = Case::random(rng, horizon);
        let unbounded = Case::new(case.support.system().after_delay().unwrap(), case.ranges());
        for side in Side::BOTH.repeat(4) {
            let form = Form::random(rng, side, case.ranges());
            let lines = form.fit_states(&unbounded.samples, &true_values(&unbounded));
            let Ok(after_delay) = try_lines(rng, &unbounded, &form, lines) else {
                continue;
            };

            let constants = after_delay.facts.iter().map(|fact| fact.constant_bound());
            let to_line = |constant: Rational| Line::constant(side.signed(constant));
            let last = constants.map(|constant| constant.map(to_line)).collect();
            if let Some(bound) = tally.count(try_steps(rng, &case, &form, last, Some(&after_delay)))
            {
                case.assert_true(&bound);
            }
        }
    });
}
