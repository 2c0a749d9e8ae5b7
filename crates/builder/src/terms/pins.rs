//! Finds the few conditions among very many that a state may satisfy.
//!
//! A model that another tool wrote out has a guard such as `x=3 & y=7` for each state. Such a condition *pins* its
//! variables, and is filed under their values.

use std::hash::{BuildHasher, Hasher};

use indexmap::IndexMap;
use parasyn_syntax::{Op, Term, TermKind};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::states::layout::{BitField, Layout};

/// Fewer conditions are faster tried one by one.
const LEAST_CONDITIONS: usize = 32;
/// Each set of variables costs a look-up in every state. With more, conditions are filed under one variable only.
const MAX_SHELVES: usize = 32;

/// A variable and its value.
type Pin = (usize, i32);

/// The conditions that pin one set of variables, by a hash of the values.
struct Shelf {
    fields: Vec<BitField>,
    conditions: FxHashMap<u64, Vec<u32>>,
}

pub struct PinIndex {
    shelves: Vec<Shelf>,
}

impl PinIndex {
    /// `None` unless there are many conditions, and the index rules out most of them.
    pub fn new<'a>(
        conditions: impl ExactSizeIterator<Item = &'a Term>,
        layout: &Layout,
    ) -> Option<PinIndex> {
        if conditions.len() < LEAST_CONDITIONS {
            return None;
        }
        let mut pins: Vec<Vec<Pin>> = conditions
            .map(|condition| conjuncts(condition).into_iter().filter_map(pin).collect())
            .collect();
        pins.iter_mut().for_each(|pins| pins.sort_unstable());
        let mut index: PinIndex = PinIndex::of(&pins, layout);
        if index.shelves.len() > MAX_SHELVES {
            let mut uses: Vec<usize> = vec![0; layout.fields.len()];
            pins.iter().flatten().for_each(|pin| uses[pin.0] += 1);
            for pins in &mut pins {
                *pins = pins
                    .iter()
                    .copied()
                    .max_by_key(|pin| (layout.fields[pin.0].bits, uses[pin.0]))
                    .into_iter()
                    .collect();
            }
            index = PinIndex::of(&pins, layout);
        }
        let tried = |shelf: &Shelf| shelf.conditions.values().map(Vec::len).max().unwrap_or(0);
        (LEAST_CONDITIONS * index.shelves.iter().map(tried).sum::<usize>() <= pins.len())
            .then_some(index)
    }

    fn of(pins: &[Vec<Pin>], layout: &Layout) -> PinIndex {
        let mut shelves: IndexMap<Vec<usize>, FxHashMap<u64, Vec<u32>>, FxBuildHasher> =
            IndexMap::default();
        for (pins, condition) in pins.iter().zip(0..) {
            let shelf = shelves
                .entry(pins.iter().map(|pin| pin.0).collect())
                .or_default();
            shelf
                .entry(key(pins.iter().map(|pin| pin.1)))
                .or_default()
                .push(condition);
        }
        let shelf = |(variables, conditions): (Vec<usize>, _)| Shelf {
            fields: variables
                .into_iter()
                .map(|variable| layout.fields[variable])
                .collect(),
            conditions,
        };
        PinIndex {
            shelves: shelves.into_iter().map(shelf).collect(),
        }
    }

    /// In increasing order. All other conditions are false in this state.
    pub fn candidates(&self, state: &[u64]) -> Vec<u32> {
        let on = |shelf: &'_ Shelf| key(shelf.fields.iter().map(|field| field.get(state)));
        let mut found: Vec<u32> = self
            .shelves
            .iter()
            .filter_map(|shelf| shelf.conditions.get(&on(shelf)))
            .flatten()
            .copied()
            .collect();
        found.sort_unstable();
        found
    }
}

pub fn conjuncts(term: &Term) -> Vec<&Term> {
    match term.kind() {
        TermKind::Apply(Op::And, operands) => operands.iter().flat_map(conjuncts).collect(),
        _ => vec![term],
    }
}

fn pin(condition: &Term) -> Option<Pin> {
    let variable = |term: &Term| {
        if let TermKind::Variable(variable) = *term.kind() {
            Some(variable)
        } else {
            None
        }
    };
    match condition.kind() {
        TermKind::Variable(variable) => Some((*variable, 1)),
        TermKind::Apply(Op::Not, operands) => Some((variable(&operands[0])?, 0)),
        TermKind::Apply(Op::Equal, operands) if operands.len() == 2 => (0..2).find_map(|first| {
            variable(&operands[first]).zip(operands[1 - first].as_constant()?.to_int())
        }),
        _ => None,
    }
}

/// Two lists with one key only make for a candidate too many.
fn key(values: impl Iterator<Item = i32>) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    values.for_each(|value| hasher.write_i32(value));
    hasher.finish()
}
