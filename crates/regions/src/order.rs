//! Finds pairs of nodes that are ordered all over a box, as a greatest fixed point.
//!
//! Each pair is assumed, and reduced in the first way whose premises are not known to fail. When one fails after all,
//! the pairs that rest on it take their next way.

use parasyn_checker::{Comparison, NodeBounds, OrderChecker};
use parasyn_problem::proof::Pair;
use rustc_hash::FxHashMap;

struct Assumption {
    pair: Pair,
    /// How many ways have failed.
    failures: u8,
    dependants: Vec<u32>,
    /// Those of its current way that are not evident.
    premises: Vec<u32>,
}

const WAYS: u8 = 3;

pub struct OrderSearch<'a> {
    checker: &'a OrderChecker<'a>,
    bounds: NodeBounds,
    /// The bounds at single valuations. A pair that fails at one is of no use, even in another box.
    samples: &'a [NodeBounds],
    assumptions: Vec<Assumption>,
    positions: FxHashMap<Pair, u32>,
    /// No more pairs are assumed.
    limit: usize,
}

impl<'a> OrderSearch<'a> {
    pub fn new(
        checker: &'a OrderChecker<'a>,
        bounds: NodeBounds,
        samples: &'a [NodeBounds],
        limit: usize,
    ) -> OrderSearch<'a> {
        OrderSearch {
            checker,
            bounds,
            samples,
            assumptions: Vec::new(),
            positions: FxHashMap::default(),
            limit,
        }
    }

    /// Whether all these pairs hold.
    pub fn proves(&mut self, pairs: &[Pair]) -> bool {
        let mut waiting: Vec<u32> = Vec::new();
        let Some(roots) = self.assume(pairs, &mut waiting) else {
            return false;
        };
        while let Some(position) = waiting.pop() {
            self.reduce(position as usize, &mut waiting);
        }
        roots.iter().all(|&root| self.stands(root))
    }

    /// The pairs that hold and are not evident.
    pub fn proven(&self) -> Vec<Pair> {
        self.assumptions
            .iter()
            .filter(|each| each.failures < WAYS)
            .map(|each| each.pair)
            .collect()
    }

    pub fn size(&self) -> usize {
        self.assumptions.len()
    }

    /// Whether no sample speaks against a pair.
    pub fn is_plausible(&self, (greater, lesser): Pair) -> bool {
        self.samples
            .iter()
            .all(|sample| sample[greater as usize][1] >= sample[lesser as usize][0])
    }

    fn stands(&self, position: u32) -> bool {
        self.assumptions[position as usize].failures < WAYS
    }

    /// The positions of the pairs that are not evident; `None` if one is known to fail. New ones go to `waiting`.
    fn assume(&mut self, pairs: &[Pair], waiting: &mut Vec<u32>) -> Option<Vec<u32>> {
        let open: Vec<Pair> = pairs
            .iter()
            .copied()
            .filter(|&pair| !self.checker.is_evident(pair, &self.bounds))
            .collect();
        let may_hold = |pair: &Pair| match self.positions.get(pair) {
            Some(&position) => self.stands(position),
            None => self.assumptions.len() < self.limit && self.is_plausible(*pair),
        };
        if !open.iter().all(may_hold) {
            return None;
        }
        let position = |pair: Pair| {
            *self.positions.entry(pair).or_insert_with(|| {
                self.assumptions.push(Assumption {
                    pair,
                    failures: 0,
                    dependants: Vec::new(),
                    premises: Vec::new(),
                });
                waiting.push(self.assumptions.len() as u32 - 1);
                self.assumptions.len() as u32 - 1
            })
        };
        Some(open.into_iter().map(position).collect())
    }

    /// Gives a pair that is new, or whose premise has failed, its next way.
    fn reduce(&mut self, position: usize, waiting: &mut Vec<u32>) {
        let Assumption {
            pair,
            failures,
            premises,
            ..
        } = &self.assumptions[position];
        if *failures == WAYS
            || (!premises.is_empty() && premises.iter().all(|&premise| self.stands(premise)))
        {
            return;
        }
        // Without cycles, only the later node can lead to the other.
        let ways: [Comparison; WAYS as usize] = match pair.0 > pair.1 {
            true => [
                Comparison::StepGreater,
                Comparison::StepBoth,
                Comparison::StepLesser,
            ],
            false => [
                Comparison::StepLesser,
                Comparison::StepBoth,
                Comparison::StepGreater,
            ],
        };
        let pair: Pair = *pair;
        for failures in *failures..WAYS {
            let Some(premises) = self
                .checker
                .premises(pair, ways[failures as usize])
                .and_then(|pairs| self.assume(&pairs, waiting))
            else {
                continue;
            };
            premises.iter().for_each(|&premise| {
                self.assumptions[premise as usize]
                    .dependants
                    .push(position as u32)
            });
            (
                self.assumptions[position].failures,
                self.assumptions[position].premises,
            ) = (failures, premises);
            return;
        }
        self.assumptions[position].failures = WAYS;
        waiting.append(&mut self.assumptions[position].dependants);
    }
}
