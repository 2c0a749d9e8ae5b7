//! The set of the states found so far, numbered in the order of their discovery.
//!
//! The packed states lie one after another in a single list. A hash table with open addressing and
//! linear probing maps a state to its number. A *slot* of the table is one word: its upper half is
//! the hash of a state, and its lower half is the number. So a look-up seldom reads a state other
//! than the one that it looks for, and growing the table reads no state at all.

use parasyn_model::graph::MAX_COUNT;
use parasyn_model::{StateId, Stop};

/// A slot without a state. No state has the number `u32::MAX`.
const EMPTY: u64 = u64::MAX;

/// The bits of a slot that hold the hash.
const HASH_BITS: u64 = 0xffff_ffff_0000_0000;

/// The most states. The 32 bits of a hash address at most 2^32 slots, and this is just under half
/// as many, which stays within [`MAX_LOAD_EIGHTHS`].
const MAX_STATES: usize = MAX_COUNT / 2;

/// The number of slots at the start. The table only ever doubles, so its length is a power of two.
const INITIAL_SLOTS: usize = 1 << 10;

/// The table doubles before more than this many eighths of its slots are full. Linear probing slows
/// down quickly as a table fills.
const MAX_LOAD_EIGHTHS: usize = 5;

/// A set of packed states that numbers them from 0.
pub struct StateStore {
    /// The number of words in a state.
    width: usize,
    /// The words of all states, in the order of their numbers.
    words: Vec<u64>,
    /// The number of states.
    count: usize,
    /// The hash table.
    slots: Vec<u64>,
    /// Space for the hashes of one batch, kept to save allocations.
    hashes: Vec<u64>,
}

impl StateStore {
    /// An empty set for states of `width` words. The width must be at least 1.
    pub fn new(width: usize) -> StateStore {
        StateStore {
            width,
            words: Vec::new(),
            count: 0,
            slots: vec![EMPTY; INITIAL_SLOTS],
            hashes: Vec::new(),
        }
    }

    /// The number of states.
    pub fn count(&self) -> usize {
        self.count
    }

    /// The packed state with this number.
    #[inline]
    pub fn state(&self, number: StateId) -> &[u64] {
        &self.words[number.index() * self.width..][..self.width]
    }

    /// The words of all states, in the order of their numbers.
    pub fn into_words(self) -> Vec<u64> {
        self.words
    }

    /// Replaces `numbers` by the numbers of the packed `states`, which lie one after another. A
    /// state that is not yet in the set is added, and gets the next free number.
    ///
    /// Fails, and adds nothing, if the set would exceed [`MAX_STATES`] were all of `states` new.
    pub fn insert_all(&mut self, states: &[u64], numbers: &mut Vec<StateId>) -> Result<(), Stop> {
        let mut hashes: Vec<u64> = std::mem::take(&mut self.hashes);
        hashes.clear();
        hashes.extend(states.chunks_exact(self.width).map(hash));
        // Every state of the batch may be new. Growing now keeps the slots in place from here on.
        self.reserve(hashes.len())?;

        // These reads do not depend on each other, so their cache misses overlap. The insertions
        // below then find their slots in the cache.
        let mut prefetched: u64 = 0;
        for &hash in &hashes {
            prefetched ^= self.slots[self.first_position(hash)];
        }
        std::hint::black_box(prefetched);

        let batch = states.chunks_exact(self.width).zip(&hashes);
        numbers.clear();
        numbers.extend(batch.map(|(state, &hash)| self.insert(state, hash)));
        self.hashes = hashes;
        Ok(())
    }

    /// Makes room in the table for `additional` new states.
    fn reserve(&mut self, additional: usize) -> Result<(), Stop> {
        let needed: usize = self.count + additional;
        if needed > MAX_STATES {
            return Err(Stop::TooLarge(format!(
                "the model has more than {MAX_STATES} states"
            )));
        }
        while needed * 8 > self.slots.len() * MAX_LOAD_EIGHTHS {
            self.double_table();
        }
        Ok(())
    }

    /// The number of `state`, which is added if it is new. The table has room for it.
    #[inline]
    fn insert(&mut self, state: &[u64], hash: u64) -> StateId {
        let mut position: usize = self.first_position(hash);
        loop {
            let slot: u64 = self.slots[position];
            if slot == EMPTY {
                let number = StateId::new(self.count);
                self.slots[position] = hash | u64::from(number.0);
                for &word in state {
                    self.words.push(word);
                }
                self.count += 1;
                return number;
            }

            // The cast keeps the lower half of the slot, which is the number.
            let number = StateId(slot as u32);
            if slot & HASH_BITS == hash && have_equal_words(self.state(number), state) {
                return number;
            }
            position = self.next_position(position);
        }
    }

    /// The position at which the search for `hash` begins. The lower half of `hash` is ignored, so
    /// a whole slot may be passed.
    ///
    /// The position consists of the top bits of the hash. The slots are therefore nearly sorted by
    /// hash, and doubling the table reads and writes them nearly in order.
    #[inline]
    fn first_position(&self, hash: u64) -> usize {
        let position_bits: u32 = self.slots.len().trailing_zeros();
        ((hash & HASH_BITS) >> (u64::BITS - position_bits)) as usize
    }

    /// Where a search goes on. After the last slot comes the first.
    #[inline]
    fn next_position(&self, position: usize) -> usize {
        (position + 1) & (self.slots.len() - 1)
    }

    fn double_table(&mut self) {
        let larger = vec![EMPTY; self.slots.len() * 2];
        for slot in std::mem::replace(&mut self.slots, larger) {
            if slot == EMPTY {
                continue;
            }
            let mut position: usize = self.first_position(slot);
            while self.slots[position] != EMPTY {
                position = self.next_position(position);
            }
            self.slots[position] = slot;
        }
    }
}

/// Whether two states of the same width are equal. `==` on slices would call `memcmp`, which is
/// not worthwhile for the one or two words that most states have.
#[inline]
fn have_equal_words(left: &[u64], right: &[u64]) -> bool {
    left.iter().zip(right).all(|(left, right)| left == right)
}

/// A hash of `state` in the upper half of a word. The lower half is 0.
#[inline]
fn hash(state: &[u64]) -> u64 {
    // The constants are arbitrary, apart from having well-mixed bits.
    let mut hash: u64 = 0x243f_6a88_85a3_08d3;
    for &word in state {
        // Folding the two halves of the product lets high bits of the word affect low bits too.
        let product: u128 = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        let folded: u64 = product as u64 ^ (product >> 64) as u64;
        hash = folded.wrapping_mul(0xd6e8_feb8_6659_fd93);
    }
    hash & HASH_BITS
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn states_keep_their_numbers_while_the_table_grows() {
        let mut store = StateStore::new(2);
        let mut numbers = Vec::new();
        for count in [100, 5000] {
            let states: Vec<u64> = (0..count)
                .flat_map(|index| [index % 7, index / 7])
                .collect();
            store.insert_all(&states, &mut numbers).unwrap();
            assert!(numbers.iter().copied().eq(StateId::all(count as usize)));
        }
        assert_eq!(store.count(), 5000);
        assert_eq!(store.state(StateId(15)), [1, 2]);
    }
}
