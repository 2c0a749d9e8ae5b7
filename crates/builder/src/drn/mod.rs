//! Storm's explicit format, in its old and new layouts.

mod exit_rate;
#[cfg(test)]
mod tests;
mod value;

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::number::parse;
use parasyn_model::{
    Budget, FunctionId, FunctionTable, GraphBuilder, Model, ModelKind, Rational, StateSet,
};
use parasyn_syntax::program::Kind;
use parasyn_syntax::{Bindings, Error, Result, Scope, Source};
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::BuildError;
use crate::distribution::{Algebra, shown};
use crate::space::reward_values::RewardValues;
use crate::space::{Actions, Origin, StateSpace};
use crate::states::layout::Layout;
use exit_rate::ExitRate;
use value::ValueReader;

/// Storm's name for a choice without an action.
pub const NO_ACTION: &str = "__NOLABEL__";

/// DRN cannot declare a label that holds nowhere. A last, unreachable state with this label carries those.
pub const SPARE_STATE: &str = "parasyn_unused_labels";

pub fn is_drn(source: &Source) -> bool {
    lines(source.text())
        .next()
        .is_some_and(|line| line.starts_with('@'))
}

fn lines(text: &str) -> impl Iterator<Item = &str> {
    text.lines()
        .map(str::trim)
        .filter(|line| !line.is_empty() && !line.starts_with("//"))
}

/// Every name under `@parameters`.
pub fn declared_parameters(source: &Source) -> Vec<&str> {
    let after = lines(source.text())
        .take_while(|&line| line != "@model")
        .skip_while(|&line| line != "@parameters")
        .skip(1);
    after
        .take_while(|line| !line.starts_with('@'))
        .flat_map(str::split_whitespace)
        .collect()
}

/// Parameters that `bindings` gives a value become constants.
pub fn read(
    source: &Arc<Source>,
    bindings: &Bindings,
    budget: &Budget,
) -> std::result::Result<(StateSpace, Scope), BuildError> {
    let mut reader: DrnReader<'_> = DrnReader::new(source);
    let mut lines = lines(source.text());
    reader.header(&mut lines, bindings)?;
    for (count, line) in lines.enumerate() {
        if count % 16_384 == 0 {
            budget.check()?;
        }
        if line.starts_with("state") && line.ends_with(SPARE_STATE) {
            reader.declare_labels(line)?;
            break;
        }
        reader.line(line)?;
    }
    Ok(reader.finish()?)
}

struct DrnReader<'a> {
    source: &'a Arc<Source>,
    kind: Option<ModelKind>,
    parameters: Vec<String>,
    highest_target: usize,
    /// What the header announces, with the line that says so.
    state_count: Option<(usize, &'a str)>,
    choice_count: Option<(usize, &'a str)>,
    names: FxHashMap<&'a str, FunctionId>,
    values: FxHashMap<&'a str, FunctionId>,
    distributions: FxHashMap<Vec<FunctionId>, Vec<FunctionId>>,
    algebra: Algebra,
    graph: GraphBuilder,
    exit_rates: Vec<FunctionId>,
    /// The exit rate that the line of the state being read gives, in a ctmc.
    stated_exit_rate: Option<&'a str>,
    /// Stated exit rates that are more than a number, each with the sum of its row. They are compared at the end.
    unchecked_exit_rates: IndexSet<(&'a str, FunctionId), FxBuildHasher>,
    /// How many absorbing states had no `action` line. `@nr_choices` may or may not count their self-loops.
    unlisted_choices: usize,
    marks: IndexMap<String, StateSet>,
    rewards: Vec<(String, RewardValues)>,
    /// The line under `@reward_models`.
    reward_line: Option<&'a str>,
    action_names: IndexSet<&'a str>,
    actions: Actions,
    /// The line of the state being read, and how many choices came before it.
    state: Option<(&'a str, usize)>,
    /// The line of the choice being read.
    choice: Option<&'a str>,
    row: Vec<(u32, FunctionId)>,
}

impl<'a> DrnReader<'a> {
    fn new(source: &'a Arc<Source>) -> DrnReader<'a> {
        DrnReader {
            source,
            kind: None,
            parameters: Vec::new(),
            highest_target: 0,
            state_count: None,
            choice_count: None,
            names: FxHashMap::default(),
            values: FxHashMap::default(),
            distributions: FxHashMap::default(),
            algebra: Algebra::default(),
            graph: GraphBuilder::default(),
            exit_rates: Vec::new(),
            stated_exit_rate: None,
            unchecked_exit_rates: IndexSet::default(),
            unlisted_choices: 0,
            marks: IndexMap::new(),
            rewards: Vec::new(),
            reward_line: None,
            action_names: IndexSet::new(),
            actions: Actions::default(),
            state: None,
            choice: None,
            row: Vec::new(),
        }
    }

    fn error(&self, place: &str, message: impl Into<String>) -> Error {
        Error::at(&self.source.span_of(place), message)
    }

    fn header(
        &mut self,
        lines: &mut impl Iterator<Item = &'a str>,
        bindings: &Bindings,
    ) -> Result<()> {
        let given: FxHashMap<&str, Option<Rational>> = bindings
            .values
            .iter()
            .map(|(name, value)| (name.text.as_str(), value.to_rational()))
            .collect();
        let mut section: &str = "";
        for mut line in lines {
            if line.starts_with('@') {
                (section, line) = line
                    .split_once(':')
                    .map_or((line, &line[line.len()..]), |(name, rest)| {
                        (name.trim(), rest.trim())
                    });
            }
            match section {
                "@model" if self.kind.is_some() && self.state_count.is_some() => return Ok(()),
                "@model" => {
                    return Err(self.error(section, "@type and @nr_states must come before this"));
                }
                "@type" | "@value_type" | "@parameters" | "@placeholders" | "@reward_models"
                | "@nr_states" | "@nr_choices"
                    if line.is_empty() => {}
                "@type" => self.kind = Some(self.model_kind(line)?),
                "@value_type" => {}
                "@parameters" => line
                    .split_whitespace()
                    .try_for_each(|name| self.parameter(name, given.get(name)))?,
                "@placeholders" => {
                    let (name, value) = line
                        .split_once(':')
                        .ok_or_else(|| self.error(line, "expected `$name : value`"))?;
                    let value: FunctionId = self.value(value)?;
                    self.names.insert(name.trim(), value);
                }
                "@reward_models" => {
                    self.reward_line = Some(line);
                    self.rewards
                        .extend(words(line).map(|name| (name.into(), RewardValues::default())));
                }
                "@nr_states" => self.state_count = Some((self.count(line)?, line)),
                "@nr_choices" => self.choice_count = Some((self.count(line)?, line)),
                _ => return Err(self.error(section, "unknown section of a DRN file")),
            }
        }
        Err(Error::new(format!(
            "{} ends before its @model section",
            self.source.name()
        )))
    }

    fn model_kind(&self, word: &str) -> Result<ModelKind> {
        let known = [ModelKind::Dtmc, ModelKind::Mdp, ModelKind::Ctmc]
            .into_iter()
            .find(|kind| kind.name().eq_ignore_ascii_case(word));
        known.ok_or_else(|| {
            Error::unsupported(&self.source.span_of(word), "models of this type")
                .with_help("parasyn reads DTMC, MDP and CTMC")
        })
    }

    fn parameter(&mut self, name: &'a str, given: Option<&Option<Rational>>) -> Result<()> {
        let function: FunctionId = match given {
            Some(Some(value)) => self.algebra.table.constant(value.clone()),
            Some(None) => {
                return Err(Error::new(format!(
                    "parameter `{name}` must be given a finite number"
                )));
            }
            None => {
                self.parameters.push(name.into());
                self.algebra.table.parameter(self.parameters.len() - 1)
            }
        };
        self.names.insert(name, function).map_or(Ok(()), |_| {
            Err(self.error(name, "this parameter is listed twice"))
        })
    }

    fn count(&self, text: &str) -> Result<usize> {
        text.trim()
            .parse::<u32>()
            .map(|count| count as usize)
            .map_err(|_| self.error(text, "expected a whole number"))
    }

    fn value(&mut self, text: &'a str) -> Result<FunctionId> {
        if let Some(&known) = self.values.get(text) {
            return Ok(known);
        }
        let needs = &mut |need| self.algebra.conditions.extend([need]);
        let reader: ValueReader<'a, '_> = ValueReader {
            rest: text,
            table: &mut self.algebra.table,
            needs,
            names: &self.names,
        };
        let value: FunctionId = reader
            .read()
            .map_err(|(place, message)| self.error(place, message))?;
        self.values.insert(text, value);
        Ok(value)
    }

    fn line(&mut self, line: &'a str) -> Result<()> {
        match first_word(line) {
            ("state", rest) => self.begin_state(line, rest),
            ("action", rest) if self.state.is_some() => self.begin_choice(line, rest),
            _ => {
                let (target, value) = line
                    .split_once(':')
                    .filter(|_| self.state.is_some())
                    .ok_or_else(|| {
                        self.error(line, "expected `state`, `action` or `target : value`")
                    })?;
                if self.choice.is_none() {
                    self.begin_choice(line, "")?;
                }
                let number: usize = self.count(target)?;
                if self.state_count.is_some_and(|(count, _)| number >= count) {
                    return Err(self.error(target, "there is no such state"));
                }
                self.highest_target = self.highest_target.max(number);
                let weight: FunctionId = self.value(value)?;
                self.row
                    .extend((weight != FunctionId::ZERO).then_some((number as u32, weight)));
                Ok(())
            }
        }
    }

    /// Takes the labels of the spare state, which is no part of the model.
    fn declare_labels(&mut self, line: &'a str) -> Result<()> {
        self.end_state()?;
        if self.highest_target >= self.graph.state_count() {
            return Err(self.error(
                line,
                "a transition leads to this state or beyond, but it must be unreachable and last",
            ));
        }
        let labels: &str = line
            .rsplit_once(']')
            .map_or(first_word(first_word(line).1).1, |parts| parts.1);
        for label in words(labels).filter(|&word| word != SPARE_STATE && !word.starts_with('!')) {
            self.marks.entry(label.into()).or_default();
        }
        self.state_count
            .iter_mut()
            .chain(&mut self.choice_count)
            .for_each(|count| count.0 = count.0.saturating_sub(1));
        Ok(())
    }

    fn begin_state(&mut self, line: &'a str, rest: &'a str) -> Result<()> {
        self.end_state()?;
        let ((number, rest), state) = (first_word(rest), self.graph.state_count());
        if self.count(number)? != state {
            return Err(self.error(
                number,
                format!("expected state {state}: states must come in order"),
            ));
        }

        let (rate_before_rewards, rest) = exit_rate::split_off(rest);
        let rest: &str =
            self.read_rewards(rest.trim_start(), state, |values| &mut values.of_state)?;
        let (rate_after_rewards, labels) = exit_rate::split_off(rest);
        if self.kind == Some(ModelKind::Ctmc) {
            self.stated_exit_rate = rate_before_rewards.or(rate_after_rewards);
        }

        for label in words(labels) {
            self.mark(state, label);
        }
        self.state = Some((line, self.actions.of_choice.len()));
        Ok(())
    }

    fn mark(&mut self, state: usize, label: &str) {
        let index: usize = self
            .marks
            .get_index_of(label)
            .unwrap_or_else(|| self.marks.insert_full(label.into(), StateSet::new()).0);
        self.marks[index].grow_and_insert(state);
    }

    fn begin_choice(&mut self, line: &'a str, rest: &'a str) -> Result<()> {
        self.end_choice()?;
        let choice: usize = self.actions.of_choice.len();
        if self.kind != Some(ModelKind::Mdp) && choice > self.graph.state_count() {
            return Err(self.error(line, "a state of a Markov chain has only one action"));
        }
        let (name, rewards) = rest.split_at(rest.find('[').unwrap_or(rest.len()));
        self.read_rewards(rewards, choice, |values| &mut values.of_choice)?;
        let name: &str = Some(name.trim())
            .filter(|&name| name != NO_ACTION && name.parse::<u64>().is_err())
            .unwrap_or("");
        let blend: u32 = self.actions.blend(&[(
            self.action_names.insert_full(name).0 as u32,
            FunctionId::ONE,
        )]);
        self.actions.of_choice.push(blend);
        self.choice = Some(line);
        Ok(())
    }

    /// Reads `[a, b]` if the text starts with it, and returns what follows.
    fn read_rewards(
        &mut self,
        text: &'a str,
        index: usize,
        column: fn(&mut RewardValues) -> &mut Vec<FunctionId>,
    ) -> Result<&'a str> {
        let Some(inside) = text.strip_prefix('[') else {
            return Ok(text);
        };
        let (list, rest) = inside
            .split_once(']')
            .ok_or_else(|| self.error(text, "expected `]`"))?;
        let count: usize = if list.trim().is_empty() {
            0
        } else {
            list.split(',').count()
        };
        if count == self.rewards.len() + 1
            && self.rewards.iter().all(|(name, values)| {
                !name.is_empty() && values.of_state.is_empty() && values.of_choice.is_empty()
            })
        {
            self.rewards
                .insert(self.place_of_unnamed_rewards(), Default::default());
        }
        if count != self.rewards.len() {
            return Err(self.error(
                list,
                format!(
                    "expected {} rewards, one for each name under @reward_models",
                    self.rewards.len()
                ),
            ));
        }
        for (structure, text) in list.split(',').take(count).enumerate() {
            let value: FunctionId = self.value(text)?;
            let column: &mut Vec<FunctionId> = column(&mut self.rewards[structure].1);
            column.resize(index, FunctionId::ZERO);
            column.push(value);
        }
        Ok(rest)
    }

    /// Storm ends each name with a space, so an unnamed reward model shows as one space too many.
    fn place_of_unnamed_rewards(&self) -> usize {
        let Some(line) = self.reward_line else {
            return 0;
        };
        let before: &str = &self.source.text()[..self.source.span_of(line).range().start];
        if before.ends_with("\n ") {
            0
        } else {
            words(line.split("  ").next().unwrap_or(line)).count()
        }
    }

    fn end_choice(&mut self) -> Result<()> {
        let Some(line) = self.choice.take() else {
            return Ok(());
        };
        if let Some(stated) = self.stated_exit_rate
            && self.row.is_empty()
        {
            return self.make_absorbing(stated);
        }

        let written: Vec<FunctionId> = self.row.iter().map(|entry| entry.1).collect();
        if self.kind == Some(ModelKind::Ctmc) {
            self.exit_rates
                .push(self.algebra.table.sum(written.iter().copied()));
        }
        if !self.distributions.contains_key(&written) {
            let probabilities: Vec<FunctionId> = self
                .probabilities(written.clone())
                .map_err(|fault| self.error(line, fault))?;
            self.distributions.insert(written.clone(), probabilities);
        }
        self.check_exit_rate()?;
        self.row
            .iter_mut()
            .zip(&self.distributions[&written])
            .for_each(|(entry, &probability)| entry.1 = probability);
        self.graph
            .push_choice(&mut self.row, &mut self.algebra.table);
        Ok(())
    }

    /// A state without transitions becomes a deadlock as in a PRISM model: its self-loop earns no action reward.
    fn make_absorbing(&mut self, stated_exit_rate: &'a str) -> Result<()> {
        if self.value(stated_exit_rate)? != FunctionId::ZERO {
            return Err(self.error(
                stated_exit_rate,
                "this exit rate is not 0, but the state has no transition",
            ));
        }

        // In a ctmc, a state and its only choice have the same number.
        let state: usize = self.graph.state_count();
        for (_, values) in &mut self.rewards {
            values.of_choice.truncate(state);
        }
        self.mark(state, "deadlock");
        self.exit_rates.push(FunctionId::ONE);
        self.graph.push_distinct([(state as u32, FunctionId::ONE)]);
        Ok(())
    }

    /// Compares the stated exit rate with the row just read, or notes that for later.
    fn check_exit_rate(&mut self) -> Result<()> {
        let (Some(text), Some(&sum_of_row)) = (self.stated_exit_rate, self.exit_rates.last())
        else {
            return Ok(());
        };
        if self.values.get(text) == Some(&sum_of_row) || !self.exit_rate_matters() {
            return Ok(());
        }

        if let Some(sum) = self.algebra.table.as_constant(sum_of_row)
            && let Some(stated) = parse(text)
        {
            return if exit_rate::agree(&stated, sum) {
                Ok(())
            } else {
                Err(self.contradiction(text, sum_of_row))
            };
        }
        self.unchecked_exit_rates.insert((text, sum_of_row));
        Ok(())
    }

    /// No value depends on the rate of a state that only loops, unless the loop earns a reward.
    fn exit_rate_matters(&self) -> bool {
        let state: usize = self.graph.state_count();
        let can_leave: bool = self.row.iter().any(|&(target, _)| target as usize != state);
        let mut action_rewards = self
            .rewards
            .iter()
            .filter_map(|(_, values)| values.of_choice.get(state));
        can_leave || action_rewards.any(|&reward| reward != FunctionId::ZERO)
    }

    fn check_remaining_exit_rates(&self) -> Result<()> {
        if self.unchecked_exit_rates.is_empty() {
            return Ok(());
        }

        // The stated rates go into a copy, so that they add no function and no condition to the model.
        let mut table: FunctionTable = self.algebra.table.clone();
        let mut rates: Vec<ExitRate> = Vec::new();
        for &(text, sum_of_row) in &self.unchecked_exit_rates {
            let reader = ValueReader {
                rest: text,
                table: &mut table,
                needs: &mut drop,
                names: &self.names,
            };
            let stated: FunctionId = reader
                .read()
                .map_err(|(place, message)| self.error(place, message))?;
            rates.push(ExitRate { stated, sum_of_row });
        }

        let Some(position) = exit_rate::first_contradiction(&rates, &table, self.parameters.len())
        else {
            return Ok(());
        };
        let (text, sum_of_row) = self.unchecked_exit_rates[position];
        Err(self.contradiction(text, sum_of_row))
    }

    fn contradiction(&self, stated_exit_rate: &str, sum_of_row: FunctionId) -> Error {
        let mut message = String::from("this exit rate is not the sum of the state's rates");
        if let Some(sum) = self.algebra.table.as_constant(sum_of_row) {
            message += &format!(", which is {}", shown(sum));
        }
        self.error(stated_exit_rate, message).with_help(
            "a ctmc's transitions carry rates; if these are probabilities, multiply them by the exit rate, and otherwise correct or remove it",
        )
    }

    fn probabilities(
        &mut self,
        mut weights: Vec<FunctionId>,
    ) -> std::result::Result<Vec<FunctionId>, String> {
        if weights.is_empty() {
            return Err("this action has no transition".into());
        }
        let noun: &str = if self.exit_rates.is_empty() {
            "probability"
        } else {
            "rate"
        };
        weights
            .iter()
            .try_for_each(|&weight| self.algebra.require_non_negative(weight, noun))?;
        if let Some(&total) = self.exit_rates.last() {
            let share: FunctionId = self.algebra.reciprocal(total);
            weights
                .iter_mut()
                .for_each(|weight| *weight = self.algebra.table.multiply(*weight, share));
        } else {
            self.algebra.require_sum_of_one(&mut weights)?;
        }
        Ok(weights)
    }

    fn end_state(&mut self) -> Result<()> {
        if let Some((line, _)) = self.state
            && self.choice.is_none()
            && self.stated_exit_rate.is_some()
        {
            self.begin_choice(line, "")?;
            self.unlisted_choices += 1;
        }
        self.end_choice()?;
        match self.state.take() {
            Some((line, before)) if before == self.actions.of_choice.len() => {
                return Err(self.error(line, "this state has no transition"));
            }
            Some(_) => self.graph.end_state(),
            None => {}
        }
        Ok(())
    }

    fn finish(mut self) -> Result<(StateSpace, Scope)> {
        self.end_state()?;
        let (states, choices) = (self.graph.state_count(), self.actions.of_choice.len());
        let counts_all_choices: bool = self.choice_count.is_some_and(|(count, _)| count == choices);
        let listed: usize = if counts_all_choices {
            choices
        } else {
            choices - self.unlisted_choices
        };
        for (announced, found, noun) in [
            (self.state_count, states, "states"),
            (self.choice_count, listed, "choices"),
        ] {
            if let Some((_, line)) = announced.filter(|announced| announced.0 != found) {
                return Err(self
                    .error(
                        line,
                        format!("the file lists {found} {noun}, not this many"),
                    )
                    .with_help("it may have been cut off"));
            }
        }
        self.check_remaining_exit_rates()?;
        let initial: Vec<u32> = self
            .marks
            .get("init")
            .into_iter()
            .flat_map(StateSet::ones)
            .map(|state| state as u32)
            .collect();
        if initial.is_empty() {
            return Err(Error::new(format!(
                "no state of {} has the label init",
                self.source.name()
            )));
        }
        self.marks.values_mut().for_each(|set| set.grow(states));
        for (_, values) in &mut self.rewards {
            values.of_state.resize(states, FunctionId::ZERO);
            values.of_choice.resize(choices, FunctionId::ZERO);
        }
        let (kind, language_kind) = match self.kind {
            Some(ModelKind::Dtmc) => (ModelKind::Dtmc, Kind::Dtmc),
            Some(ModelKind::Ctmc) => (ModelKind::Ctmc, Kind::Ctmc),
            _ => (ModelKind::Mdp, Kind::Mdp),
        };
        let labels: Vec<String> = self
            .marks
            .keys()
            .filter(|&name| name != "init" && name != "deadlock")
            .cloned()
            .collect();
        let reward_names: Vec<String> = self
            .rewards
            .iter()
            .map(|rewards| rewards.0.clone())
            .collect();
        let scope: Scope = Scope::explicit(
            language_kind,
            &self.parameters,
            &labels,
            reward_names,
            &self.source.span(0..0),
        )?;
        self.actions.names = self.action_names.iter().map(|&name| name.into()).collect();
        let model: Model = Model {
            kind,
            parameters: self.parameters,
            functions: self.algebra.table,
            graph: Arc::new(self.graph.finish(initial)),
            exit_rates: self.exit_rates,
            conditions: self.algebra.conditions.into_iter().collect(),
        };
        let no_variables: (Layout, Vec<u64>) = Default::default();
        Ok((
            StateSpace::new(
                model,
                Origin::Explicit(self.rewards),
                no_variables,
                self.marks,
                self.actions,
                self.algebra.has_normalised,
            ),
            scope,
        ))
    }
}

fn first_word(text: &str) -> (&str, &str) {
    let (word, rest) = text.split_at(text.find(char::is_whitespace).unwrap_or(text.len()));
    (word, rest.trim_start())
}

/// Words, or phrases in double quotes.
fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split('"')
        .enumerate()
        .flat_map(|(index, part)| {
            part.split(move |next: char| index % 2 == 0 && next.is_whitespace())
        })
        .filter(|word| !word.is_empty())
}
