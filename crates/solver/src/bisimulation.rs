//! Finds states that behave alike, by refining hashed signatures. The problem crate checks the result.

use parasyn_model::function::Node;
use parasyn_model::{FunctionTable, Graph, Rational};
use parasyn_problem::Problem;
use rustc_hash::{FxHashMap, FxHashSet};

/// A quotient must be smaller by this factor to be worth its check.
const LEAST_SAVING: usize = 2;
/// Counting the classes costs more than a round, so it is done only this often.
const ROUNDS_PER_COUNT: usize = 4;
/// A deeper model gains a few classes in each round, and rarely has a small quotient.
const MAX_ROUNDS: usize = 400;
const PRIME: u64 = (1 << 61) - 1;

/// Each state's class, numbered by first occurrence. `None` if that saves little, or takes more
/// than `max_work` visits to transitions: a deep model needs a round for each level.
pub fn bisimulation_classes(problem: &Problem, max_work: usize) -> Option<Vec<u32>> {
    let graph: &Graph = &problem.model.graph;
    let counts: usize = (max_work / graph.transition_count()).min(MAX_ROUNDS) / ROUNDS_PER_COUNT;
    if problem.find_scheduler || counts < 2 {
        return None;
    }
    let rewards: Vec<u64> = (0..graph.choice_count())
        .map(|choice| problem.rewards_of(choice).fold(0, |hash, reward| mix(hash, reward.0.into())))
        .collect();
    let labels: Vec<u64> = (0..graph.state_count())
        .map(|state| problem.labels_of(state).fold(0, |hash, label| mix(hash, label.into())))
        .collect();
    let weights: Vec<u64> = weights(&problem.model.functions);
    let (mut signatures, mut next): (Vec<u64>, Vec<u64>) = (labels.clone(), labels);
    let (mut seen, mut count): (FxHashSet<u64>, usize) = (FxHashSet::default(), 0);
    for _ in 0..counts {
        for _ in 0..ROUNDS_PER_COUNT {
            // Sums do not depend on the order of transitions or of choices, nor on how a class's probability is spread.
            let row = |choice: usize| {
                let terms = graph.row(choice).map(|(successor, function)| {
                    u128::from(signatures[successor] >> 16) * u128::from(weights[function.index()])
                });
                reduced(terms.sum())
            };
            for state in 0..graph.state_count() {
                let choices = graph.choices(state).map(|choice| mix(rewards[choice], row(choice)));
                next[state] = mix(signatures[state], choices.fold(0, u64::wrapping_add));
            }
            std::mem::swap(&mut signatures, &mut next);
        }
        seen.clear();
        seen.extend(&signatures);
        if seen.len() * LEAST_SAVING > signatures.len() {
            return None;
        }
        if std::mem::replace(&mut count, seen.len()) == seen.len() {
            return Some(numbered(&signatures));
        }
    }
    None
}

fn numbered(signatures: &[u64]) -> Vec<u32> {
    let mut numbers: FxHashMap<u64, u32> = FxHashMap::default();
    let number = |&signature: &u64| {
        let next: u32 = numbers.len() as u32;
        *numbers.entry(signature).or_insert(next)
    };
    signatures.iter().map(number).collect()
}

/// A number modulo [`PRIME`] for each function, such that that of a sum is the sum of its terms' numbers.
fn weights(table: &FunctionTable) -> Vec<u64> {
    let times = |left: u64, right: u64| reduced(u128::from(left) * u128::from(right));
    let mut inverses: FxHashMap<u64, u64> = FxHashMap::default();
    let mut residue = |value: &Rational| {
        let numerator: i64 = (value.numerator() % PRIME as i64 + PRIME as i64) % PRIME as i64;
        // By Fermat's little theorem.
        let invert = |&base: &u64| (0..61).rev().fold(1, |power, bit| times(times(power, power), if (PRIME - 2) >> bit & 1 == 1 { base } else { 1 }));
        times(numerator as u64, *inverses.entry(value.denominator() % PRIME).or_insert_with_key(invert))
    };
    let mut weights: Vec<u64> = Vec::with_capacity(table.count());
    for function in table.ids() {
        weights.push(match table.node(function) {
            Node::Constant(value) => residue(value),
            Node::Sum { constant, terms } => {
                let start: u64 = residue(constant);
                terms.iter().fold(start, |sum, (term, factor)| (sum + times(weights[term.index()], residue(factor))) % PRIME)
            }
            _ => mix(0, function.0.into()) % PRIME,
        });
    }
    weights
}

#[inline]
fn reduced(wide: u128) -> u64 {
    let folded: u128 = (wide & u128::from(PRIME)) + (wide >> 61);
    ((folded as u64 & PRIME) + (folded >> 61) as u64) % PRIME
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    let product: u128 = u128::from(hash.rotate_left(23) ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded: u64 = product as u64 ^ (product >> 64) as u64;
    (folded ^ folded >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
