//! Finds states that behave alike, by hashed signatures. The problem crate checks the result.
//!
//! Components are taken successors first. A state on no cycle gets its signature at once, and those of a cyclic
//! component are refined until they split no further.

use std::hash::BuildHasher;

use parasyn_model::function::Node;
use parasyn_model::graph::components_of;
use parasyn_model::{FunctionId, FunctionTable, Graph, Rational};
use parasyn_problem::{Problem, Standing};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

/// A quotient must be smaller by this factor to be worth its check.
const LEAST_SAVING: usize = 2;
/// The same where few states lie on cycles, since the solvers merge most of the others by themselves.
const LEAST_ACYCLIC_SAVING: usize = 12;
/// Counting the classes costs more than a round, so it is done only this often.
const ROUNDS_PER_COUNT: usize = 4;
/// A deeper component gains a few classes in each round, and rarely has a small quotient.
const MAX_ROUNDS: usize = 120;
const PRIME: u64 = (1 << 61) - 1;

struct Refiner<'a> {
    graph: &'a Graph,
    /// For each choice, and for each function.
    rewards: Vec<u64>,
    weights: Vec<u64>,
    labels: Vec<u64>,
    signatures: Vec<u64>,
    /// The signatures of states on cycles, by what one more step makes of them.
    cyclic: FxHashMap<u64, u64>,
    /// The visits to transitions that are left.
    work: usize,
}

/// Each state's class, numbered by first occurrence. `None` if that saves little. After `max_work` visits to the
/// transitions of cycles, no more states on cycles are merged.
pub fn bisimulation_classes(problem: &Problem, max_work: usize) -> Option<Vec<u32>> {
    let graph: &Graph = &problem.model.graph;
    if problem.find_scheduler || max_work < ROUNDS_PER_COUNT * graph.transition_count() {
        return None;
    }
    let (standings, count): (Vec<Vec<Standing>>, usize) =
        (problem.standings(), graph.state_count());
    let label = |state: usize| {
        standings.iter().fold(0, |hash, query| {
            mix(hash, FxBuildHasher.hash_one(query[state]))
        })
    };
    let reward = |choice: usize| {
        problem
            .rewards_of(choice)
            .fold(0, |hash, reward| mix(hash, reward.0.into()))
    };
    let labels: Vec<u64> = (0..count).map(label).collect();
    let mut refiner: Refiner<'_> = Refiner {
        graph,
        rewards: (0..graph.choice_count()).map(reward).collect(),
        weights: weights(&problem.model.functions),
        signatures: labels.clone(),
        labels,
        cyclic: FxHashMap::default(),
        work: max_work,
    };
    let is_open: Vec<bool> = (0..count)
        .map(|state| {
            standings
                .iter()
                .any(|query| matches!(query[state], Standing::Open(_)))
        })
        .collect();
    let edges = |state: usize| graph.transitions(graph.choices(state));
    let target = |edge: usize| Some(graph.targets()[edge] as usize).filter(|&next| is_open[next]);
    let mut on_cycles: usize = 0;
    components_of(
        count,
        (0..count).filter(|&state| is_open[state]),
        edges,
        target,
        |component| match *component {
            [state] if !graph.targets()[edges(state as usize)].contains(&state) => {
                refiner.settle(state as usize)
            }
            _ => {
                on_cycles += component.len();
                refiner.refine(component);
            }
        },
    );
    let classes: Vec<u32> = numbered(&refiner.signatures);
    let saving: usize = if on_cycles * LEAST_ACYCLIC_SAVING < count {
        LEAST_ACYCLIC_SAVING
    } else {
        LEAST_SAVING
    };
    (classes.iter().max().map_or(0, |&last| last as usize + 1) * saving <= count).then_some(classes)
}

impl Refiner<'_> {
    /// Sums depend neither on the order of transitions or choices, nor on how a class's probability is spread.
    #[inline]
    fn step(&self, state: usize) -> u64 {
        let term = |(successor, function): (usize, FunctionId)| {
            u128::from(self.signatures[successor] >> 16)
                * u128::from(self.weights[function.index()])
        };
        let choices = self.graph.choices(state).map(|choice| {
            mix(
                self.rewards[choice],
                reduced(self.graph.row(choice).map(term).sum()),
            )
        });
        choices.fold(0, u64::wrapping_add)
    }

    fn settle(&mut self, state: usize) {
        let signature: u64 = mix(self.labels[state], self.step(state));
        self.signatures[state] = self.cyclic.get(&signature).copied().unwrap_or(signature);
    }

    fn refine(&mut self, component: &[u32]) {
        let states = || component.iter().map(|&state| state as usize);
        let cost: usize = ROUNDS_PER_COUNT
            * states()
                .map(|state| self.graph.transitions(self.graph.choices(state)).len())
                .sum::<usize>();
        let (mut next, mut seen): (Vec<u64>, FxHashSet<u64>) = (Vec::new(), FxHashSet::default());
        for _ in 0..(self.work / cost).min(MAX_ROUNDS / ROUNDS_PER_COUNT) {
            self.work -= cost;
            let mut before: usize = 0;
            for round in 1..=ROUNDS_PER_COUNT {
                next.clear();
                next.extend(states().map(|state| mix(self.signatures[state], self.step(state))));
                states()
                    .zip(&next)
                    .for_each(|(state, &signature)| self.signatures[state] = signature);
                if round + 1 >= ROUNDS_PER_COUNT {
                    before = seen.len();
                    seen.clear();
                    seen.extend(&next);
                }
            }
            if before == seen.len() {
                // A state may not yet have seen all of its component, and must differ from those of unlike ones.
                let whole: u64 = seen
                    .iter()
                    .fold(0, |sum, &signature| sum.wrapping_add(signature));
                states()
                    .for_each(|state| self.signatures[state] = mix(self.signatures[state], whole));
                let stepped = states().map(|state| {
                    (
                        mix(self.labels[state], self.step(state)),
                        self.signatures[state],
                    )
                });
                return self.cyclic.extend(stepped.collect::<Vec<(u64, u64)>>());
            }
        }
        states()
            .for_each(|state| self.signatures[state] = mix(self.signatures[state], state as u64));
    }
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
        let invert = |&base: &u64| {
            (0..61).rev().fold(1, |power, bit| {
                times(
                    times(power, power),
                    if (PRIME - 2) >> bit & 1 == 1 { base } else { 1 },
                )
            })
        };
        times(
            numerator as u64,
            *inverses
                .entry(value.denominator() % PRIME)
                .or_insert_with_key(invert),
        )
    };
    let mut weights: Vec<u64> = Vec::with_capacity(table.count());
    for function in table.ids() {
        weights.push(match table.node(function) {
            Node::Constant(value) => residue(value),
            Node::Sum { constant, terms } => {
                let start: u64 = residue(constant);
                terms.iter().fold(start, |sum, (term, factor)| {
                    (sum + times(weights[term.index()], residue(factor))) % PRIME
                })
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
    let product: u128 =
        u128::from(hash.rotate_left(23) ^ word ^ 0x243f_6a88_85a3_08d3) * 0x9e37_79b9_7f4a_7c15;
    let folded: u64 = product as u64 ^ (product >> 64) as u64;
    (folded ^ folded >> 29).wrapping_mul(0xd6e8_feb8_6659_fd93)
}
