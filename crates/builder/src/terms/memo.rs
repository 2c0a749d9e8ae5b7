//! A cache for a value that depends on only a few variables of a state.
//!
//! A probability such as `p/(x+1)` is slow to compute exactly, but is the same in all states that
//! agree on `x`. The key of the cache consists of the bits of those variables, side by side. A
//! state is given as 64-bit words, in which each variable has a [`BitField`].

use parasyn_syntax::Term;
use rustc_hash::FxHashMap;

use crate::settings::{MAX_MEMO_ENTRIES, MEMO_ARRAY_BITS};
use crate::states::layout::{BitField, Layout, variables_of};

/// Maps the values of some variables to a `T`.
pub struct Memo<T> {
    /// The variables that make up the key.
    fields: Vec<BitField>,
    /// The number of bits in the key. With more than 128, nothing is cached.
    key_bits: u32,
    /// The values for a short key, indexed by it. It is allocated with the first value.
    array: Vec<Option<T>>,
    /// The values for a longer key.
    map: FxHashMap<u128, T>,
}

impl<T: Copy> Memo<T> {
    /// An empty cache for a value that depends only on the variables in `terms`.
    pub fn new<'a>(layout: &Layout, terms: impl IntoIterator<Item = &'a Term>) -> Memo<T> {
        let variables: Vec<usize> = variables_of(terms);
        let fields: Vec<BitField> = variables
            .iter()
            .map(|&variable| layout.fields[variable])
            .collect();
        Memo {
            key_bits: fields.iter().map(|field| field.bits).sum(),
            fields,
            array: Vec::new(),
            map: FxHashMap::default(),
        }
    }

    /// The value for `state`: from the cache, or else from `compute`. An error is not cached.
    #[inline]
    pub fn get_or_compute<E>(
        &mut self,
        state: &[u64],
        compute: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        // With more than 128 key bits, the first fields are shifted out, and different states may
        // get the same key. `insert` stores nothing in that case, so the look-up always misses.
        let mut key: u128 = 0;
        for field in &self.fields {
            key = (key << field.bits) | u128::from(field.raw(state));
        }

        let cached: Option<T> = if self.key_bits <= MEMO_ARRAY_BITS {
            self.array.get(key as usize).copied().flatten()
        } else {
            self.map.get(&key).copied()
        };
        if let Some(value) = cached {
            return Ok(value);
        }

        let value: T = compute()?;
        self.insert(key, value);
        Ok(value)
    }

    /// Caches a value, unless the map is full or the key needs more than 128 bits.
    #[cold]
    fn insert(&mut self, key: u128, value: T) {
        if self.key_bits <= MEMO_ARRAY_BITS {
            self.array.resize(1 << self.key_bits, None);
            self.array[key as usize] = Some(value);
        } else if self.key_bits <= u128::BITS && self.map.len() < MAX_MEMO_ENTRIES {
            self.map.insert(key, value);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::testing::condition;

    #[test]
    fn a_value_is_reused_exactly_if_its_variables_agree() {
        // The first range fits the array, and the second needs the map.
        for variables in ["x : [0..9]; y : [0..9];", "x : [0..99999]; y : [0..9];"] {
            let (program, term) = condition(variables, "x > 0");
            let layout = Layout::new(&program.variables, &program.rounding);
            let mut memo = Memo::new(&layout, [&term]);
            let mut state = [0];
            assert_eq!(memo.get_or_compute(&state, || Ok::<_, ()>(1)), Ok(1));

            layout.fields[1].set(&mut state, 5);
            assert_eq!(memo.get_or_compute(&state, || Err(())), Ok(1));
            layout.fields[0].set(&mut state, 5);
            assert_eq!(memo.get_or_compute(&state, || Err(())), Err(()));
        }
    }
}
