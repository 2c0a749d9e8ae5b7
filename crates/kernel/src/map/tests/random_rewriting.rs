//! Random edits. They are computed without regard to whether they are allowed.

use fastrand::Rng;

use super::edited;
use crate::map::{Edit, rewritten};
use crate::query::{Edge, Horizon};
use crate::testing::case::{Case, Sample};
use crate::testing::model::*;
use crate::testing::outcome::for_seeds;
use crate::testing::random::{self, one_in, pick, pick_mut};
use crate::testing::{ONE, ZERO};

/// `sum` plus the first row of each edge's successor, times the edge's probability.
fn add_rows(model: &mut Model, mut sum: Choice, edges: &[Edge]) -> Choice {
    for outer in edges {
        let first = model.states[outer.successor].choices.first().cloned();
        let inner = first.unwrap_or(to(outer.successor));
        if inner.earning.reward != ZERO {
            let reward = model.times(outer.weight, inner.earning.reward);
            sum.earning.reward = model.plus(sum.earning.reward, reward);
        }
        for Edge { successor, weight } in inner.edges {
            sum.edges
                .push(edge(successor, model.times(outer.weight, weight)));
        }
    }
    sum.edges = model.merged(sum.edges);
    sum
}

fn sometimes_damaged(rng: &mut Rng, model: &mut Model, mut choice: Choice) -> Choice {
    let edge = pick_mut(rng, &mut choice.edges);
    match rng.usize(..30) {
        0 => edge.successor = rng.usize(..model.states.len()),
        1 => edge.weight = random::function(rng),
        // This is the same function, except that it is undefined at p = 0.
        2 => {
            edge.weight = model
                .functions
                .product(&[(edge.weight, 1), (P, 1), (P, -1)])
        }
        3 => choice.earning.reward = random::function(rng),
        4 => choice.edges.truncate(1),
        _ => {}
    }
    choice
}

fn bypass(rng: &mut Rng, model: &mut Model, state: usize, choice: usize) -> Vec<Edit> {
    let mut kept = model.states[state].choices[choice].clone();
    let successor = pick(rng, &kept.edges).successor;
    let bypassed: Vec<Edge> = kept
        .edges
        .extract_if(.., |edge| edge.successor == successor)
        .collect();
    let sum = add_rows(model, kept, &bypassed);
    let sum = sometimes_damaged(rng, model, sum);
    model.states[state].choices[choice] = sum.clone();
    vec![Edit::Bypass {
        state,
        choice,
        successor,
        row: edited(sum),
    }]
}

/// Makes a mixture of the first successors of a row, and redirects the row to it.
fn mix(rng: &mut Rng, model: &mut Model, state: usize, choice: usize) -> Vec<Edit> {
    let mut kept = model.merged(model.states[state].choices[choice].edges.clone());
    let taken: Vec<Edge> = kept.drain(..kept.len().min(2)).collect();
    let mut shares = match taken[..] {
        [_] => [ONE, ZERO],
        [first, second] if first.weight == second.weight => [HALF, HALF],
        _ => [taken[0].weight, taken[1].weight],
    };
    if one_in(rng, 8) {
        shares = pick(
            rng,
            &[[HALF, HALF], [THREE_QUARTERS, QUARTER], [HALF, QUARTER]],
        );
    }
    let members: Vec<Edge> = taken
        .iter()
        .zip(shares)
        .map(|(old, share)| edge(old.successor, share))
        .collect();
    let average = add_rows(model, row(&[]), &members);
    let average = sometimes_damaged(rng, model, average);

    let mut total = taken
        .iter()
        .fold(ZERO, |sum, edge| model.plus(sum, edge.weight));
    if one_in(rng, 12) {
        total = random::function(rng);
    }
    let edge = edge(model.states.len(), total);
    kept.push(edge);
    model.states[state].choices[choice].edges = kept;
    model.states.push(moving([average.clone()]));
    vec![
        Edit::Mixture {
            members,
            row: edited(average),
        },
        Edit::Redirect {
            state,
            choice,
            edge,
        },
    ]
}

/// One or two edits of a random row, which are also applied to the model.
fn edit(rng: &mut Rng, model: &mut Model) -> Vec<Edit> {
    let states = (0..model.states.len()).filter(|&state| !model.states[state].choices.is_empty());
    let state = pick(rng, &states.collect::<Vec<_>>());
    let choice = rng.usize(..model.states[state].choices.len());
    if rng.bool() {
        bypass(rng, model, state, choice)
    } else {
        mix(rng, model, state, choice)
    }
}

#[test]
fn accepted_edits_keep_the_values() {
    for_seeds(150, |rng, tally| {
        let mut model = random::model(rng, Horizon::Unbounded);
        let case = Case::new(&model.system(), &random::ranges(rng));

        // Each round adds to the edits that have been accepted.
        let mut accepted = Vec::new();
        for _ in 0..6 {
            let mut next = model.clone();
            let edits = [accepted.clone(), edit(rng, &mut next)].concat();
            let result = rewritten(
                case.support.system(),
                &next.functions.table(),
                &edits,
                &|| false,
            );
            let Some(new) = tally.count(result) else {
                continue;
            };
            for old in &case.samples {
                let sample = Sample::new(new.query(), old.valuation.clone())
                    .expect("the valuation stays admissible");
                assert_eq!(sample.values[..old.values.len()], old.values);
            }
            (model, accepted) = (next, edits);
        }
    });
}
