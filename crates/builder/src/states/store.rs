//! The set of states seen so far, numbered in the order of their discovery.

use parasyn_model::Stop;
use parasyn_model::graph::MAX_COUNT;

const EMPTY: u64 = u64::MAX;

pub struct StateStore {
    width: usize,
    words: Vec<u64>,
    count: usize,
    /// Open addressing. A slot holds 32 bits of hash above a state's number.
    slots: Vec<u64>,
    hashes: Vec<u64>,
}

impl StateStore {
    pub fn new(width: usize) -> StateStore {
        StateStore {
            width,
            words: Vec::new(),
            count: 0,
            slots: vec![EMPTY; 1 << 10],
            hashes: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    #[inline]
    pub fn state(&self, number: usize) -> &[u64] {
        &self.words[number * self.width..][..self.width]
    }

    pub fn into_words(self) -> Vec<u64> {
        self.words
    }

    /// Replaces `numbers` by the numbers of `states`, which are added if new.
    pub fn insert_all(&mut self, states: &[u64], numbers: &mut Vec<u32>) -> Result<(), Stop> {
        let mut hashes: Vec<u64> = std::mem::take(&mut self.hashes);
        hashes.clear();
        hashes.extend(states.chunks_exact(self.width).map(hash));
        if self.count + hashes.len() > MAX_COUNT / 2 {
            return Err(Stop::TooLarge(format!(
                "the model has more than {} states",
                MAX_COUNT / 2
            )));
        }
        while (self.count + hashes.len()) * 8 > self.slots.len() * 5 {
            self.grow();
        }
        // Reading every slot first lets the cache misses overlap.
        std::hint::black_box(
            hashes
                .iter()
                .fold(0, |all, &hash| all ^ self.slots[self.home(hash)]),
        );
        numbers.clear();
        numbers.extend(
            states
                .chunks_exact(self.width)
                .zip(&hashes)
                .map(|(state, &hash)| self.insert(state, hash)),
        );
        self.hashes = hashes;
        Ok(())
    }

    #[inline]
    fn insert(&mut self, state: &[u64], hash: u64) -> u32 {
        let mut place: usize = self.home(hash);
        loop {
            let slot: u64 = self.slots[place];
            if slot == EMPTY {
                self.slots[place] = hash | self.count as u64;
                state.iter().for_each(|&word| self.words.push(word));
                self.count += 1;
                return self.count as u32 - 1;
            }
            if (slot ^ hash) >> 32 == 0
                && self
                    .state(slot as u32 as usize)
                    .iter()
                    .zip(state)
                    .all(|(known, new)| known == new)
            {
                return slot as u32;
            }
            place = (place + 1) & (self.slots.len() - 1);
        }
    }

    /// By the top bits, so that growing moves the slots in order.
    #[inline]
    fn home(&self, hash: u64) -> usize {
        ((hash >> 32 << 32) >> (u64::BITS - self.slots.len().trailing_zeros())) as usize
    }

    fn grow(&mut self) {
        let larger: Vec<u64> = vec![EMPTY; self.slots.len() * 2];
        for slot in std::mem::replace(&mut self.slots, larger)
            .into_iter()
            .filter(|&slot| slot != EMPTY)
        {
            let mut place: usize = self.home(slot);
            while self.slots[place] != EMPTY {
                place = (place + 1) & (self.slots.len() - 1);
            }
            self.slots[place] = slot;
        }
    }
}

/// Only the upper half is used.
#[inline]
fn hash(state: &[u64]) -> u64 {
    let mix = |hash: u64, word: u64| {
        let product: u128 = u128::from(hash ^ word) * 0x9e37_79b9_7f4a_7c15;
        (product as u64 ^ (product >> 64) as u64).wrapping_mul(0xd6e8_feb8_6659_fd93)
    };
    state.iter().copied().fold(0x243f_6a88_85a3_08d3, mix) >> 32 << 32
}
