//! Random systems and boxes.
//!
//! The systems are so small that end components, cycles without rewards and infinite values are
//! common. Many boxes have a face on which a probability or a reward is 0.

use fastrand::Rng;

use super::model::*;
use super::{ONE, ZERO, range};
use crate::functions::FunctionId;
use crate::numbers::{Direction, Interval, Side};
use crate::query::{Horizon, Label, Measure};

pub fn pick<T: Clone>(rng: &mut Rng, options: &[T]) -> T {
    options[rng.usize(..options.len())].clone()
}

/// Some element of a list, to be changed.
pub fn pick_mut<'a, T>(rng: &mut Rng, list: &'a mut [T]) -> &'a mut T {
    &mut list[rng.usize(..list.len())]
}

pub fn one_in(rng: &mut Rng, count: usize) -> bool {
    rng.usize(..count) == 0
}

pub fn side(rng: &mut Rng) -> Side {
    pick(rng, &Side::BOTH)
}

pub fn ranks(rng: &mut Rng, state_count: usize) -> Vec<usize> {
    let limit = rng.usize(1..=state_count);
    (0..state_count).map(|_| rng.usize(..=limit)).collect()
}

/// A function that every model has.
pub fn function(rng: &mut Rng) -> FunctionId {
    FunctionId(rng.u32(..=TWO.0))
}

pub fn label(rng: &mut Rng) -> Label {
    let value = rng.bool();
    pick(
        rng,
        &[
            Label::Moving,
            Label::Stop(value),
            Label::StopAfterDelay(value),
        ],
    )
}

/// One or two of the states.
pub fn initial(rng: &mut Rng, state_count: usize) -> Vec<usize> {
    (0..rng.usize(1..=2))
        .map(|_| rng.usize(..state_count))
        .collect()
}

/// A box within the unit box.
pub fn ranges(rng: &mut Rng) -> Vec<Interval> {
    let for_p = [
        (0, 8),
        (0, 2),
        (6, 8),
        (2, 4),
        (3, 4),
        (0, 0),
        (8, 8),
        (4, 4),
    ];
    let for_q = [(0, 8), (0, 2), (2, 2), (4, 4)];
    let ends = [pick(rng, &for_p), pick(rng, &for_q)];
    ends.map(|(lower, upper)| range(lower, upper, 8)).to_vec()
}

pub fn step_bound(rng: &mut Rng) -> Horizon {
    Horizon::Steps {
        delay: rng.u32(..3),
        window: (!one_in(rng, 3)).then(|| rng.u32(..4)),
    }
}

/// A measure that fits the horizon.
pub fn measure(rng: &mut Rng, horizon: &Horizon) -> Measure {
    let all = [
        Measure::TotalReward,
        Measure::Reach,
        Measure::Avoid,
        Measure::RewardUntil,
    ];
    match horizon {
        Horizon::Unbounded => pick(rng, &all),
        Horizon::Steps { .. } => pick(rng, &all[..3]),
        Horizon::LongRun | Horizon::Instant(_) => Measure::TotalReward,
        Horizon::Time { .. } => pick(rng, &all[1..3]),
    }
}

/// A system of up to four states with choices. Unless it asks for a long-run average, it also has a
/// stop for each value. A quarter of the systems are Markov chains.
pub fn model(rng: &mut Rng, horizon: Horizon) -> Model {
    let direction = pick(rng, &[Direction::Minimize, Direction::Maximize]);
    let mut model = Model::new(measure(rng, &horizon), direction, []).with_horizon(horizon);
    let stops = match model.horizon {
        Horizon::LongRun => vec![],
        _ => vec![stop(false), stop(true)],
    };
    let moving_count = rng.usize(2..=4);
    let state_count = moving_count + stops.len();
    let most_choices = pick(rng, &[1, 2, 2, 2]);

    for state in 0..moving_count {
        // The state is listed several times, so that loops are common.
        let successors: Vec<usize> = (0..state_count).chain([state; 2]).collect();
        let choices =
            (0..rng.usize(1..=most_choices)).map(|_| choice(rng, &mut model, &successors));
        let mut state = moving(choices.collect::<Vec<_>>());
        if !stops.is_empty() && one_in(rng, 8) {
            state.label = Label::StopAfterDelay(rng.bool());
        }
        model.states.push(state);
    }
    model.states.extend(stops);
    model.initial = (0..state_count).collect();
    if one_in(rng, 4) {
        model.positive = pick(rng, &[vec![P], vec![NOT_P], vec![P, Q]]);
    }
    model
}

fn choice(rng: &mut Rng, model: &mut Model, successors: &[usize]) -> Choice {
    let weights = distribution(rng, model).into_iter();
    let edges: Vec<_> = weights
        .map(|weight| (pick(rng, successors), weight))
        .collect();
    let mut choice = row(&edges);
    if !model.measure.is_probability() && rng.bool() {
        choice = choice.earning(pick(rng, &[ONE, TWO, P, NOT_P]));
    }
    if model.horizon == Horizon::LongRun && one_in(rng, 3) {
        choice = choice.taking(pick(rng, &[HALF, TWO, model.plus(ONE, P)]));
    }
    choice
}

fn distribution(rng: &mut Rng, model: &mut Model) -> Vec<FunctionId> {
    match rng.usize(..14) {
        0 => vec![ONE, ZERO],
        1 => vec![QUARTER, THREE_QUARTERS],
        2 => vec![HALF, HALF],
        3 => vec![model.times(P, Q), model.times(P, NOT_Q), NOT_P],
        4 => vec![model.times(P, HALF), model.times(P, HALF), NOT_P],
        // Only valuations with p + q <= 1 are admissible.
        5 => vec![P, Q, model.functions.sum(1, &[(P, -1), (Q, -1)])],
        6 => {
            let total = model.plus(ONE, P);
            [ONE, P]
                .map(|rate| model.functions.product(&[(rate, 1), (total, -1)]))
                .to_vec()
        }
        7..10 => vec![P, NOT_P],
        _ => vec![ONE],
    }
}
