//! Sets of commands, stored as bits.
//!
//! Command `c` is bit `c % 64` of word `c / 64`. A *mask* is a plain list of such words.

use std::ops::Range;

/// How many commands one word holds.
pub const COMMANDS_PER_WORD: usize = u64::BITS as usize;

/// Adds `command` to a mask.
pub fn insert_command(mask: &mut [u64], command: usize) {
    mask[command / COMMANDS_PER_WORD] |= 1 << (command % COMMANDS_PER_WORD);
}

/// Removes `command` from a mask.
pub fn remove_command(mask: &mut [u64], command: usize) {
    mask[command / COMMANDS_PER_WORD] &= !(1 << (command % COMMANDS_PER_WORD));
}

/// The positions of the bits that are set, in increasing order.
#[inline]
pub fn ones(mut bits: u64) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        if bits == 0 {
            return None;
        }
        let lowest = bits.trailing_zeros() as usize;
        // This clears the lowest bit that is set.
        bits &= bits - 1;
        Some(lowest)
    })
}

/// The commands that are enabled in one state. The set also lists its non-zero words, so that it is
/// fast to clear and to read when few of very many commands are enabled.
#[derive(Default)]
pub struct EnabledCommands {
    /// The set as a mask.
    mask: Vec<u64>,
    /// The indices of the non-zero words of the mask, in increasing order.
    used_words: Vec<usize>,
}

impl EnabledCommands {
    /// Empties the set, and gives it room for `word_count` words.
    #[inline]
    pub fn reset(&mut self, word_count: usize) {
        for word in self.used_words.drain(..) {
            self.mask[word] = 0;
        }
        self.mask.resize(word_count, 0);
    }

    /// Adds the commands of one word. Words must be added in increasing order.
    #[inline]
    pub fn push_word(&mut self, word: usize, bits: u64) {
        debug_assert!(self.used_words.last().is_none_or(|&last| last < word));
        if bits != 0 {
            self.mask[word] = bits;
            self.used_words.push(word);
        }
    }

    /// The enabled commands that are in the mask `wanted`, in increasing order. `wanted` must have
    /// at least as many words as this set.
    #[inline]
    pub fn among<'a>(&'a self, wanted: &'a [u64]) -> impl Iterator<Item = usize> + 'a {
        self.used_words.iter().flat_map(|&word| {
            let bits: u64 = self.mask[word] & wanted[word];
            ones(bits).map(move |bit| word * COMMANDS_PER_WORD + bit)
        })
    }

    /// The first of `commands` that is enabled.
    #[inline]
    pub fn first_in(&self, commands: Range<usize>) -> Option<usize> {
        let word: usize = commands.start / COMMANDS_PER_WORD;
        let bits_from_start: u64 = self.mask.get(word)? >> (commands.start % COMMANDS_PER_WORD);

        let first: usize = if bits_from_start != 0 {
            commands.start + bits_from_start.trailing_zeros() as usize
        } else if commands.end <= (word + 1) * COMMANDS_PER_WORD {
            // The range ends within this word, so no later word need be searched.
            return None;
        } else {
            self.first_after_word(word)?
        };
        (first < commands.end).then_some(first)
    }

    /// The first enabled command in any word after `word`.
    #[inline]
    fn first_after_word(&self, word: usize) -> Option<usize> {
        let position: usize = self.used_words.partition_point(|&used| used <= word);
        let next_word: usize = *self.used_words.get(position)?;
        Some(next_word * COMMANDS_PER_WORD + self.mask[next_word].trailing_zeros() as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_enabled_command_of_a_range_is_found_across_words() {
        let mut enabled = EnabledCommands::default();
        enabled.reset(4);
        enabled.push_word(0, 1 << 5);
        enabled.push_word(2, 1 << 3);
        assert_eq!(enabled.first_in(0..256), Some(5));
        assert_eq!(enabled.first_in(6..256), Some(131));
        for empty in [6..64, 6..131, 132..256, 256..256] {
            assert_eq!(enabled.first_in(empty), None);
        }

        enabled.reset(4);
        assert_eq!(enabled.first_in(0..256), None);
    }
}
