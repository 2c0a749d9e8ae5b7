//! Finds states that behave alike, by refining hashed signatures. The problem crate checks the result.

use parasyn_model::Graph;
use parasyn_problem::Problem;
use rustc_hash::FxHashMap;

/// A quotient must be smaller by this factor to be worth its check.
const LEAST_SAVING: usize = 3;

/// Each state's class, numbered by first occurrence. `None` if that saves little, or takes more
/// than `max_work` visits to transitions: a deep model needs a round for each level.
pub fn bisimulation_classes(problem: &Problem, max_work: usize) -> Option<Vec<u32>> {
    let graph: &Graph = &problem.model.graph;
    let rounds: usize = (max_work / graph.transition_count()).min(100);
    if problem.find_scheduler || rounds < 4 {
        return None;
    }
    let rewards: Vec<u64> = (0..graph.choice_count())
        .map(|choice| problem.rewards_of(choice).fold(0, |hash, reward| mix(hash, reward.0.into())))
        .collect();
    let mut signatures: Vec<u64> = (0..graph.state_count())
        .map(|state| problem.labels_of(state).fold(0, |hash, label| mix(hash, label.into())))
        .collect();
    let mut count: usize = 0;
    for _ in 0..rounds {
        let mut numbers: FxHashMap<u64, u32> = FxHashMap::default();
        let number = |&signature: &u64| {
            let next: u32 = numbers.len() as u32;
            *numbers.entry(signature).or_insert(next)
        };
        let classes: Vec<u32> = signatures.iter().map(number).collect();
        if numbers.len() * LEAST_SAVING > classes.len() {
            return None;
        }
        if std::mem::replace(&mut count, numbers.len()) == numbers.len() {
            return Some(classes);
        }
        // Sums do not depend on the order of transitions or of choices.
        let row = |choice: usize| {
            graph.row(choice).fold(0, |sum: u64, (successor, function)| {
                sum.wrapping_add(mix(0, u64::from(classes[successor]) << 32 | u64::from(function.0)))
            })
        };
        for (state, signature) in signatures.iter_mut().enumerate() {
            *signature = mix(
                *signature,
                graph.choices(state).fold(0, |sum: u64, choice| sum.wrapping_add(mix(rewards[choice], row(choice)))),
            );
        }
    }
    None
}

#[inline]
fn mix(hash: u64, word: u64) -> u64 {
    let product: u128 = u128::from(hash.rotate_left(23) ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded: u64 = product as u64 ^ (product >> 64) as u64;
    (folded ^ folded >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
