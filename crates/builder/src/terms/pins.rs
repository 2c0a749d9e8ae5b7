//! An index that finds, among very many conditions, the few that a state may satisfy.
//!
//! A model that another tool has written out often has a guard such as `x=3 & y=7` for each state.
//! A conjunct like `x=3`, `b` or `!b` is a *pin*: it allows one value of one variable. Conditions
//! that pin the same set of variables share a *bucket*, in which they are filed under the pinned
//! values. In a state, one look-up in each bucket gives all conditions whose pins hold. These are
//! the *candidates*. The index may ignore some pins, so there can be more candidates, but never
//! fewer.

use std::hash::{BuildHasher, Hasher};

use indexmap::IndexMap;
use parasyn_syntax::{Op, Term, TermKind};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::settings::{MAX_PIN_BUCKETS, PIN_INDEX_MIN_REDUCTION};
use crate::states::layout::{BitField, Layout};

/// The conjunct `variable = value`. A bool has the values 0 and 1.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Pin {
    variable: usize,
    value: i32,
}

/// The conditions that pin one set of variables. Those without pins form a bucket too.
struct Bucket {
    /// The pinned variables, in increasing order.
    fields: Vec<BitField>,
    /// The positions of the conditions, by a hash of their pinned values.
    conditions: FxHashMap<u64, Vec<u32>>,
}

/// An index over a list of conditions, which are known by their positions in that list.
pub struct PinIndex {
    buckets: Vec<Bucket>,
}

impl PinIndex {
    /// Builds an index. Gives `None` unless, in every state, at most one in
    /// [`PIN_INDEX_MIN_REDUCTION`] conditions is a candidate.
    pub fn new<'a>(
        conditions: impl ExactSizeIterator<Item = &'a Term>,
        layout: &Layout,
    ) -> Option<PinIndex> {
        let condition_count: usize = conditions.len();
        // With so few conditions, even a single candidate would fail the test at the end.
        if condition_count < PIN_INDEX_MIN_REDUCTION {
            return None;
        }

        let mut pin_lists: Vec<Vec<Pin>> = conditions.map(pins_of).collect();
        let mut index = PinIndex::from_pins(&pin_lists, layout);
        // Each bucket costs a look-up in every state. Ignoring pins gives fewer buckets, and is
        // safe because it only adds candidates.
        if index.buckets.len() > MAX_PIN_BUCKETS {
            keep_best_pins(&mut pin_lists, layout);
            index = PinIndex::from_pins(&pin_lists, layout);
        }

        if index.most_candidates() * PIN_INDEX_MIN_REDUCTION > condition_count {
            return None;
        }
        Some(index)
    }

    /// Files each condition under its sorted list of pins.
    fn from_pins(pin_lists: &[Vec<Pin>], layout: &Layout) -> PinIndex {
        let mut buckets = IndexMap::<Vec<usize>, Bucket, FxBuildHasher>::default();
        for (pins, condition) in pin_lists.iter().zip(0..) {
            let variables: Vec<usize> = pins.iter().map(|pin| pin.variable).collect();
            let bucket: &mut Bucket = buckets.entry(variables).or_insert_with(|| Bucket {
                fields: pins.iter().map(|pin| layout.fields[pin.variable]).collect(),
                conditions: FxHashMap::default(),
            });
            let key: u64 = hash_values(pins.iter().map(|pin| pin.value));
            bucket.conditions.entry(key).or_default().push(condition);
        }
        PinIndex {
            buckets: buckets.into_values().collect(),
        }
    }

    /// An upper bound on the number of candidates in any state.
    fn most_candidates(&self) -> usize {
        let mut total: usize = 0;
        for bucket in &self.buckets {
            total += bucket.conditions.values().map(Vec::len).max().unwrap_or(0);
        }
        total
    }

    /// The conditions that may hold in `state`, in increasing order. The caller must still evaluate
    /// them. All others have a pin that is false.
    pub fn candidates(&self, state: &[u64]) -> Vec<u32> {
        let mut candidates = Vec::<u32>::new();
        for bucket in &self.buckets {
            let key: u64 = hash_values(bucket.fields.iter().map(|field| field.get(state)));
            if let Some(conditions) = bucket.conditions.get(&key) {
                candidates.extend_from_slice(conditions);
            }
        }
        candidates.sort_unstable();
        candidates
    }
}

/// The operands of a conjunction, with nested conjunctions flattened. Any other term is its own
/// only conjunct.
pub fn conjuncts(term: &Term) -> Vec<&Term> {
    match term.kind() {
        TermKind::Apply(Op::And, operands) => operands.iter().flat_map(conjuncts).collect(),
        _ => vec![term],
    }
}

/// The pins among the conjuncts of `condition`, sorted by their variables.
fn pins_of(condition: &Term) -> Vec<Pin> {
    let mut pins: Vec<Pin> = conjuncts(condition)
        .into_iter()
        .filter_map(as_pin)
        .collect();
    pins.sort_unstable();
    pins
}

/// Recognises `b`, `!b`, `x = constant` and `constant = x`.
fn as_pin(conjunct: &Term) -> Option<Pin> {
    match conjunct.kind() {
        // A conjunct has the type bool, so a bare variable is a bool.
        TermKind::Variable(variable) => Some(Pin {
            variable: *variable,
            value: 1,
        }),
        TermKind::Apply(Op::Not, operands) => Some(Pin {
            variable: as_variable(&operands[0])?,
            value: 0,
        }),
        TermKind::Apply(Op::Equal, operands) => match &operands[..] {
            [left, right] => pin_to_constant(left, right).or_else(|| pin_to_constant(right, left)),
            _ => None,
        },
        _ => None,
    }
}

/// The pin `variable = constant`, if the terms are a variable and an int constant.
fn pin_to_constant(variable: &Term, constant: &Term) -> Option<Pin> {
    Some(Pin {
        variable: as_variable(variable)?,
        value: constant.as_constant()?.to_int()?,
    })
}

fn as_variable(term: &Term) -> Option<usize> {
    match term.kind() {
        TermKind::Variable(variable) => Some(*variable),
        _ => None,
    }
}

/// Keeps one pin of each condition, so that there is at most one bucket for each variable.
///
/// The pin on the variable with the most bits is kept, since it tends to rule out the most states.
/// Among variables with equally many bits, the one that most conditions pin is preferred, which
/// tends to give fewer buckets.
fn keep_best_pins(pin_lists: &mut [Vec<Pin>], layout: &Layout) {
    let mut pin_counts = vec![0usize; layout.fields.len()];
    for pin in pin_lists.iter().flatten() {
        pin_counts[pin.variable] += 1;
    }
    for pins in pin_lists {
        let best: Option<Pin> = pins
            .iter()
            .copied()
            .max_by_key(|pin| (layout.fields[pin.variable].bits, pin_counts[pin.variable]));
        pins.clear();
        pins.extend(best);
    }
}

/// The key for a list of values. A collision is harmless: it only adds a candidate.
fn hash_values(values: impl Iterator<Item = i32>) -> u64 {
    let mut hasher = FxBuildHasher.build_hasher();
    for value in values {
        hasher.write_i32(value);
    }
    hasher.finish()
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::testing::condition;

    /// The candidates at x=7 among 99 conditions that are made from `pattern`, if they get an
    /// index.
    fn candidates(pattern: &str) -> Option<Vec<u32>> {
        let texts: Vec<String> = (0..99)
            .map(|value| pattern.replace('#', &value.to_string()))
            .collect();
        let (program, term) = condition("x : [0..99]; b : bool;", &texts.join(" | "));
        let layout = Layout::new(&program.variables, &program.rounding);
        let TermKind::Apply(Op::Or, operands) = term.kind() else {
            panic!("the condition is a disjunction");
        };
        let mut state = [0];
        layout.fields[0].set(&mut state, 7);
        Some(PinIndex::new(operands.iter(), &layout)?.candidates(&state))
    }

    #[test]
    fn only_conditions_with_selective_pins_get_an_index() {
        assert_eq!(candidates("!b & # = x"), Some(vec![7]));
        assert_eq!(candidates("b & x = #"), Some(vec![]));
        assert_eq!(candidates("b & x > #"), None);
    }
}
