//! Which actions make up each choice of a model.
//!
//! A choice of an MDP has one action. A Markov chain merges all enabled commands of a state into
//! one choice, which then takes each of their actions with some probability. Action rewards need
//! those probabilities. So each choice has a *mixture*: a list of actions with their probabilities.
//! The self-loop that exploration adds to a state without choices has the empty mixture. In a model
//! from a DRN file, every choice has exactly one action.

use indexmap::IndexSet;
use parasyn_model::{ChoiceId, FunctionId};
use rustc_hash::FxBuildHasher;

/// One entry of a mixture, for one of the merged commands. Several commands may have the same
/// action, whose probability is then the sum over its entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ActionShare {
    /// The position of the action in [`Actions::names`].
    pub action: u32,
    /// The probability with which the choice takes this command, as a function of the parameters.
    pub probability: FunctionId,
}

/// The names of the actions, and the mixture of each choice.
#[derive(Debug, Default)]
pub struct Actions {
    /// The distinct names. A command without an action has the empty name.
    pub names: Vec<String>,
    /// The distinct mixtures. A mixture is known by its position here.
    mixtures: IndexSet<Box<[ActionShare]>, FxBuildHasher>,
    /// For each choice, the position of its mixture in `mixtures`.
    choice_mixtures: Vec<u32>,
}

impl Actions {
    /// The number of the mixture with these entries. It is added if it is new.
    pub fn intern(&mut self, shares: &[ActionShare]) -> u32 {
        // Looking up the slice first saves an allocation for a known mixture.
        if let Some(known) = self.mixtures.get_index_of(shares) {
            return known as u32;
        }
        let (added, _) = self.mixtures.insert_full(shares.into());
        added as u32
    }

    /// The number of the mixture that takes `action` with probability 1.
    pub fn intern_single(&mut self, action: u32) -> u32 {
        self.intern(&[ActionShare {
            action,
            probability: FunctionId::ONE,
        }])
    }

    /// Records the mixture of the next choice. `mixture` is a number that [`Actions::intern`] gave.
    #[inline]
    pub fn push_choice(&mut self, mixture: u32) {
        self.choice_mixtures.push(mixture);
    }

    /// The number of choices that have been recorded.
    pub fn choice_count(&self) -> usize {
        self.choice_mixtures.len()
    }

    /// The choice that was pushed last. There must be one.
    pub fn last_choice(&self) -> ChoiceId {
        ChoiceId::new(self.choice_count() - 1)
    }

    /// The mixture of a choice.
    #[inline]
    pub fn of_choice(&self, choice: ChoiceId) -> &[ActionShare] {
        &self.mixtures[self.choice_mixtures[choice] as usize]
    }
}
