//! Reads the rewards of a DRN file, Storm's explicit format for models.
//!
//! The header names the *reward models*, which PRISM calls reward structures. A state or an action
//! may then have a list such as `[1, 0]`, with one value for each reward model. Without a list, its
//! rewards are 0.

use std::sync::Arc;

use parasyn_model::{ChoiceId, FunctionId, StateId};
use parasyn_syntax::{Error, Result, Source};

use super::text::{error_at, words};
use super::values::Values;
use crate::space::reward_values::{NamedRewards, RewardValues};

/// The state or the choice to which a list of rewards belongs.
#[derive(Clone, Copy)]
pub enum RewardOwner {
    /// The state with this number.
    State(StateId),
    /// The choice with this number.
    Choice(ChoiceId),
}

/// The reward models of a file, with the values read so far. Until [`RewardModels::finish`], the
/// vectors `of_state` and `of_choice` of each model end at the last state or choice that had a list
/// of rewards.
pub struct RewardModels<'a> {
    source: &'a Arc<Source>,
    /// The line of the header that has the names, if there is one.
    names_line: Option<&'a str>,
    models: Vec<NamedRewards>,
}

impl<'a> RewardModels<'a> {
    /// Starts without reward models.
    pub fn new(source: &'a Arc<Source>) -> RewardModels<'a> {
        RewardModels {
            source,
            names_line: None,
            models: Vec::new(),
        }
    }

    /// Adds the reward models that a line under `@reward_models` names. `line` must be a slice of
    /// the source, since its position there is looked up later.
    pub fn declare(&mut self, line: &'a str) {
        self.names_line = Some(line);
        for name in words(line) {
            self.models.push(NamedRewards {
                name: name.into(),
                values: RewardValues::default(),
            });
        }
    }

    /// Reads the list of rewards at the start of `text`, if there is one, and returns the text
    /// after it. `values` turns the text of each reward into a function. States must come in
    /// increasing order, and so must choices.
    pub fn read_list(
        &mut self,
        text: &'a str,
        owner: RewardOwner,
        values: &mut Values<'a>,
    ) -> Result<&'a str> {
        let Some(after_bracket) = text.strip_prefix('[') else {
            return Ok(text);
        };
        let Some((list, rest)) = split_outside_brackets(after_bracket, ']') else {
            return Err(error_at(self.source, text, "expected `]`"));
        };

        // The header has no word for a reward model without a name. Such a model is recognised by
        // the first list of the file having one value more than there are names.
        let count: usize = items(list).count();
        if count == self.models.len() + 1 && self.may_add_unnamed_model() {
            self.models
                .insert(self.position_of_unnamed_model(), NamedRewards::default());
        }
        if count != self.models.len() {
            let message = format!(
                "expected {} rewards, one for each name under @reward_models",
                self.models.len()
            );
            return Err(error_at(self.source, list, message));
        }

        for (model, value_text) in self.models.iter_mut().zip(items(list)) {
            let reward: FunctionId = values.read(value_text)?;
            // Storm writes each reward of an interval model as an interval of one number.
            if values.weight_table.functions.is_interval(reward) {
                let span = self.source.span_of(value_text.trim());
                return Err(Error::unsupported(&span, "an interval as a reward"));
            }
            match owner {
                RewardOwner::State(state) => {
                    push_at(&mut model.values.of_state, state.index(), reward)
                }
                RewardOwner::Choice(choice) => {
                    push_at(&mut model.values.of_choice, choice.index(), reward)
                }
            }
        }
        Ok(rest)
    }

    /// Whether no reward has been read yet, and every reward model has a name.
    fn may_add_unnamed_model(&self) -> bool {
        self.models.iter().all(|NamedRewards { name, values }| {
            !name.is_empty() && values.of_state.is_empty() && values.of_choice.is_empty()
        })
    }

    /// Where the reward model without a name belongs. Storm writes a space after each name, so the
    /// empty name leaves a space at the start of the line, or two spaces in a row. If neither is
    /// found, the model comes last, since trimming has removed the spaces at the end of the line.
    fn position_of_unnamed_model(&self) -> usize {
        let Some(line) = self.names_line else {
            return 0;
        };

        // The line has been trimmed, so a leading space must be looked for in the file.
        let line_start: usize = self.source.span_of(line).range().start;
        if self.source.text()[..line_start].ends_with("\n ") {
            return 0;
        }
        let (before_gap, _) = line.split_once("  ").unwrap_or((line, ""));
        words(before_gap).count()
    }

    /// Whether `choice` has a reward other than 0 in some reward model.
    pub fn choice_has_reward(&self, choice: ChoiceId) -> bool {
        let mut rewards = self
            .models
            .iter()
            .filter_map(|model| model.values.of_choice.get(choice.index()));
        rewards.any(|&reward| reward != FunctionId::ZERO)
    }

    /// Sets the rewards of `choice`, which is the last one that was read, to 0. The entries are
    /// removed here, and the gap is filled with zeros later.
    pub fn clear_last_choice(&mut self, choice: ChoiceId) {
        for model in &mut self.models {
            model.values.of_choice.truncate(choice.index());
        }
    }

    /// The reward models, with a value for each state and each choice.
    pub fn finish(mut self, state_count: usize, choice_count: usize) -> Vec<NamedRewards> {
        for model in &mut self.models {
            model.values.of_state.resize(state_count, FunctionId::ZERO);
            model
                .values
                .of_choice
                .resize(choice_count, FunctionId::ZERO);
        }
        self.models
    }
}

/// Appends `reward` at the position `index`, after filling any gap with zeros. `rewards` must not
/// have an entry at `index` yet.
fn push_at(rewards: &mut Vec<FunctionId>, index: usize, reward: FunctionId) {
    rewards.resize(index, FunctionId::ZERO);
    rewards.push(reward);
}

/// The text before and after the first `mark` that is not within the brackets of an interval.
fn split_outside_brackets(text: &str, mark: char) -> Option<(&str, &str)> {
    let mut is_inside: bool = false;
    for (position, character) in text.char_indices() {
        if character == mark && !is_inside {
            return Some((&text[..position], &text[position + 1..]));
        }
        is_inside = character == '[' || (is_inside && character != ']');
    }
    None
}

/// The values of a list, of which a blank one has none.
fn items(list: &str) -> impl Iterator<Item = &str> {
    let mut rest: Option<&str> = Some(list).filter(|list| !list.trim().is_empty());
    std::iter::from_fn(move || {
        let text: &str = rest.take()?;
        let Some((item, after)) = split_outside_brackets(text, ',') else {
            return Some(text);
        };
        rest = Some(after);
        Some(item)
    })
}
