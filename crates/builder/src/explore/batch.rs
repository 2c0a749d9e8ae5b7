//! States that have been expanded, and whose rows are not written yet.

use std::ops::Range;

use parasyn_model::{FunctionId, StateId};

use crate::program::commands::Outcomes;

/// The choices and successors of states with consecutive numbers.
#[derive(Default)]
pub struct Batch {
    /// The states, in order.
    pub states: Vec<BatchState>,
    /// The choices of all those states.
    pub choices: Vec<BatchChoice>,
    /// The packed successors of all those choices, with their probabilities or rates.
    pub outcomes: Outcomes,
    /// The number of the successor of each outcome. It is filled once the batch is complete.
    pub successors: Vec<StateId>,
}

/// A state in a [`Batch`].
pub struct BatchState {
    /// Where its choices end in [`Batch::choices`]. They start where those of the previous state
    /// end.
    pub choices_end: usize,
    /// Whether the caller asked not to explore it. Then it has no choices, but is no deadlock.
    pub is_cut_off: bool,
}

/// An enabled command, or several that synchronise.
pub struct BatchChoice {
    /// Its index among the synchronisations of the program, which tells its action.
    pub synchronisation: usize,
    /// Where its outcomes are in [`Batch::outcomes`].
    pub outcomes: Range<usize>,
}

impl Batch {
    /// The successors of a choice, each with its probability or rate.
    #[inline]
    pub fn transitions(&self, choice: &BatchChoice) -> impl Iterator<Item = (StateId, FunctionId)> {
        let outcomes: Range<usize> = choice.outcomes.clone();
        outcomes.map(|outcome| (self.successors[outcome], self.outcomes.weights[outcome]))
    }

    /// Empties the batch, and keeps its memory.
    pub fn clear(&mut self) {
        self.states.clear();
        self.choices.clear();
        self.outcomes.clear();
        self.successors.clear();
    }
}
