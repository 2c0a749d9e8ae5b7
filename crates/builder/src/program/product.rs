//! The outcomes of commands that synchronise.
//!
//! An *outcome* is a successor with its *weight*: a probability or a rate. A joint outcome takes
//! one outcome from each command, applies all their updates, and multiplies their weights. States
//! are *packed* into the bits of a few words. The caller ensures that the commands assign different
//! variables, so they change different bits of the state `s`. If they lead to `s_1, ..., s_n` on
//! their own, then together they lead to
//!
//! ```text
//! s_1 xor (s_2 xor s) xor ... xor (s_n xor s).
//! ```
//!
//! The outcomes of the first command vary fastest. The numbering of states depends on that.

use parasyn_model::{FunctionId, FunctionTable};
use parasyn_syntax::{Error, Result};

use super::commands::{CompiledCommand, Outcomes};
use crate::distribution::WeightTable;
use crate::settings::MAX_OUTCOMES;

/// Computes joint outcomes. It keeps its lists from one choice to the next, to save allocations.
#[derive(Default)]
pub struct SynchronousProduct {
    /// The joint outcomes of the commands that have been fired so far.
    joint: Outcomes,
    /// The outcomes of the next command. In place of a successor, each has the bits that it
    /// changes.
    changes: Outcomes,
    /// Where the product of those two lists is written.
    next_joint: Outcomes,
}

impl SynchronousProduct {
    /// Computes the joint outcomes in `state` of the commands at the positions `picked`, of which
    /// there must be at least one.
    ///
    /// Fails if a product has more than `room` outcomes. `room` is what the earlier choices of the
    /// state have left of [`MAX_OUTCOMES`].
    pub fn fire(
        &mut self,
        commands: &mut [CompiledCommand<'_>],
        picked: &[usize],
        state: &[u64],
        weight_table: &mut WeightTable,
        room: usize,
    ) -> Result<()> {
        self.joint.clear();
        commands[picked[0]].fire(state, weight_table, &mut self.joint)?;

        for &command in &picked[1..] {
            self.changes.clear();
            commands[command].fire(state, weight_table, &mut self.changes)?;
            if self.joint.count() * self.changes.count() > room {
                let message = format!(
                    "synchronising this gives a state more than {MAX_OUTCOMES} transitions"
                );
                return Err(Error::at(&commands[command].command.span, message));
            }
            xor_each(&mut self.changes.words, state);

            // Most commands have one outcome with the weight 1, which can be applied in place.
            if self.changes.weights == [FunctionId::ONE] {
                xor_each(&mut self.joint.words, &self.changes.words);
            } else {
                self.multiply_by_changes(state.len(), &mut weight_table.functions);
            }
        }
        Ok(())
    }

    /// Appends the joint outcomes that [`SynchronousProduct::fire`] has computed.
    #[inline]
    pub fn append_to(&self, outcomes: &mut Outcomes) {
        outcomes.words.extend_from_slice(&self.joint.words);
        outcomes.weights.extend_from_slice(&self.joint.weights);
    }

    /// Replaces the joint outcomes by their combinations with each change. A state has `width`
    /// words.
    #[inline]
    fn multiply_by_changes(&mut self, width: usize, functions: &mut FunctionTable) {
        self.next_joint.clear();
        for (change, &factor) in self
            .changes
            .words
            .chunks_exact(width)
            .zip(&self.changes.weights)
        {
            // `cycle` repeats the words of the change for each joint successor.
            let words = self.joint.words.iter().zip(change.iter().cycle());
            self.next_joint
                .words
                .extend(words.map(|(word, changed_bits)| word ^ changed_bits));

            let weights = self.joint.weights.iter();
            self.next_joint
                .weights
                .extend(weights.map(|&weight| functions.multiply(weight, factor)));
        }
        std::mem::swap(&mut self.joint, &mut self.next_joint);
    }
}

/// Replaces each of the packed `states` by its exclusive or with `bits`, which is as long as one
/// state.
#[inline]
fn xor_each(states: &mut [u64], bits: &[u64]) {
    for state in states.chunks_exact_mut(bits.len()) {
        for (word, flipped) in state.iter_mut().zip(bits) {
            *word ^= flipped;
        }
    }
}
