//! Random quotients. The old system is made from the new one, by copying states.

use std::collections::BTreeSet;

use fastrand::Rng;

use super::witness;
use crate::map::quotient;
use crate::query::Horizon;
use crate::system::System;
use crate::testing::case::{Case, Sample};
use crate::testing::model::*;
use crate::testing::oracle::Value;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, pick, pick_mut};

/// A random system whose successors are in order.
fn new_model(rng: &mut Rng) -> Model {
    let step_bound = random::step_bound(rng);
    let horizon = pick(
        rng,
        &[
            Horizon::Unbounded,
            Horizon::Unbounded,
            step_bound,
            Horizon::LongRun,
        ],
    );
    let mut model = random::model(rng, horizon);
    let mut states = model.states.clone();
    for choice in states.iter_mut().flat_map(|state| &mut state.choices) {
        choice.edges = model.merged(choice.edges.clone());
    }
    model.states = states;
    model.initial = random::initial(rng, model.states.len());
    model
}

/// The system with a copy of one state. The copy of a stop may be a state that moves to itself or
/// to that stop, which keeps the values only if the stop has the value of staying.
fn with_copy(rng: &mut Rng, new: &Model, original: usize) -> Model {
    let mut old = new.clone();
    let copy = new.states.len();
    let mut states = new.states.clone();
    states.push(new.states[original].clone());
    if states[copy].choices.is_empty() && rng.bool() {
        states[copy] = moving([coin(copy, original)]);
    }

    for state in &mut states {
        rng.shuffle(&mut state.choices);
        for choice in &mut state.choices {
            let Some(split) = choice
                .edges
                .iter_mut()
                .find(|edge| edge.successor == original)
            else {
                continue;
            };
            let [kept, moved] =
                pick(rng, &[[HALF, HALF], [Q, NOT_Q]]).map(|share| old.times(split.weight, share));
            split.weight = kept;
            choice.edges.push(edge(copy, moved));
        }
    }
    old.states = states;
    old
}

fn damage(rng: &mut Rng, new: &mut Model, images: &mut [Option<usize>]) {
    let other = rng.usize(..new.states.len());
    let state = pick_mut(rng, &mut new.states);
    match rng.usize(..12) {
        0 => *pick_mut(rng, images) = None,
        1 | 2 => *pick_mut(rng, images) = Some(other),
        3 => *pick_mut(rng, &mut new.initial) = other,
        4 => state.label = random::label(rng),
        5 => *state = stop(rng.bool()),
        _ if state.choices.is_empty() => {}
        6 => state.choices.truncate(1),
        7 => state.choices.push(to(other)),
        _ => {
            let choice = pick_mut(rng, &mut state.choices);
            match rng.usize(..5) {
                0 => choice.earning.reward = random::function(rng),
                1 => choice.earning.time = random::function(rng),
                2 => choice.edges.truncate(1),
                3 => pick_mut(rng, &mut choice.edges).weight = random::function(rng),
                _ => pick_mut(rng, &mut choice.edges).successor = other,
            }
        }
    }
}

fn initial_values<'a>(system: &System, sample: &'a Sample) -> BTreeSet<&'a Value> {
    system
        .query()
        .initial
        .iter()
        .map(|&state| &sample.values[state])
        .collect()
}

fn assert_same_values(case: &Case, new: &System, images: &[Option<usize>]) {
    assert!(new.stands_for(case.support.system()));
    for old_sample in &case.samples {
        let new_sample = Sample::new(new.query(), old_sample.valuation.clone())
            .expect("the valuation stays admissible");
        for (value, image) in old_sample.values.iter().zip(images) {
            assert!(image.is_none_or(|image| new_sample.values[image] == *value));
        }
        assert_eq!(
            initial_values(case.support.system(), old_sample),
            initial_values(new, &new_sample)
        );
    }
}

#[test]
fn an_accepted_quotient_has_the_same_values() {
    for_seeds(150, |rng, tally| {
        let mut new = new_model(rng);
        let original = rng.usize(..new.states.len());
        let old = with_copy(rng, &new, original);
        new.functions = old.functions.clone();
        let images: Vec<_> = (0..new.states.len()).chain([original]).map(Some).collect();
        let case = Case::new(&old.system(), &random::ranges(rng));

        for damage_count in [0, 1, 1, 1, 1, 2, 2, 2, 3, 8] {
            let (mut new, mut images) = (new.clone(), images.clone());
            for _ in 0..damage_count {
                damage(rng, &mut new, &mut images);
            }
            if let Some(system) =
                tally.count(quotient(case.support.system(), &witness(&new, &images)))
            {
                assert_same_values(&case, &system, &images);
            }
        }
    });
}
