//! A buffer for the exploration of a state space. It holds states whose choices and successors have
//! been computed, but not yet written to the transition matrix.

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
    /// The successors of all those choices, with their probabilities or rates. Each is given by the
    /// values of its variables, packed into 64-bit words.
    pub outcomes: Outcomes,
    /// For each entry of `outcomes`, the id of its successor state. This list is filled only after
    /// all states have been added to the batch.
    pub successors: Vec<StateId>,
}

/// A state in a [`Batch`].
pub struct BatchState {
    /// The number by which transitions lead to it.
    pub state: StateId,
    /// The exclusive end of the state's choices in [`Batch::choices`]. They start at the
    /// `choices_end` of the previous state, or at 0.
    pub choices_end: usize,
    /// Whether the exploration was asked to stop at this state. The state then has no choices, but
    /// does not count as a deadlock.
    pub is_cut_off: bool,
}

/// An enabled command, or several that synchronise.
pub struct BatchChoice {
    /// An index into the program's list of synchronisations: the groups of commands that fire
    /// together. The entry there gives the action of this choice.
    pub synchronisation: usize,
    /// Where its outcomes are in [`Batch::outcomes`].
    pub outcomes: Range<usize>,
}

impl Batch {
    /// The successors of a choice, each with its probability or rate. [`Batch::successors`] must
    /// have been filled.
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
