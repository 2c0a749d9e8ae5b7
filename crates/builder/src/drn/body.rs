//! Reads the body of a DRN file, which follows `@model`, line by line.
//!
//! ```text
//! state NUMBER [!EXIT_RATE] [REWARDS] [LABEL ...]
//! action NAME [REWARDS]
//! SUCCESSOR : VALUE
//! ```
//!
//! Each transition belongs to the last action, and each action to the last state. The first
//! `action` line of a state may be missing. A state or a choice is known to be complete only when
//! the next one begins, or the file ends.

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use parasyn_model::graph::MAX_COUNT;
use parasyn_model::{ChoiceId, FunctionId, Model, ModelKind, StateId, StateSet};
use parasyn_syntax::program::ModelType;
use parasyn_syntax::{Error, Result, Scope, Source};

use super::exit_rate::{self, ExitRate, ExitRateChecker};
use super::header::Header;
use super::rewards::RewardOwner;
use super::rows::Rows;
use super::text::{NO_ACTION, SPARE_STATE, error_at, parse_natural, split_first_word, words};
use super::values::Values;
use crate::distribution::{WeightKind, WeightTable};
use crate::space::actions::Actions;
use crate::space::reward_values::NamedRewards;
use crate::space::{DEADLOCK_LABEL, INIT_LABEL, Origin, StateSpace, StateSpaceParts};
use crate::states::layout::Layout;

/// The model that has been read so far.
pub struct BodyReader<'a> {
    source: &'a Arc<Source>,
    /// The header. Its reward models receive their values as they are read.
    header: Header<'a>,
    values: Values<'a>,
    rows: Rows,
    /// Compares the exit rates that a CTMC's file states with the sums of the rates of the
    /// transitions.
    exit_rate_checker: ExitRateChecker<'a>,
    /// The states of each label. Until `finish`, a set may be shorter than the number of states.
    labels: IndexMap<String, StateSet>,
    /// The distinct names of the actions.
    action_names: IndexSet<&'a str>,
    /// The action of each choice, including the current one.
    actions: Actions,
    /// The highest successor that a transition line has named, or 0 before the first such line.
    highest_successor: StateId,
    /// How many absorbing states of a CTMC had no `action` line. Each still gets a choice.
    unlisted_choices: usize,
    /// The state that is being read.
    state: Option<CurrentState<'a>>,
    /// The line on which the current choice begins, if one is being read.
    choice_line: Option<&'a str>,
}

/// A state whose `state` line has been read.
#[derive(Clone, Copy)]
struct CurrentState<'a> {
    /// That line, for errors.
    line: &'a str,
    /// The exit rate that the line states. Always `None` unless the model is a CTMC.
    exit_rate: Option<&'a str>,
}

impl<'a> BodyReader<'a> {
    /// Starts after the header. `values` parses probabilities, rates and rewards, and must already
    /// know the names that the header declares.
    pub fn new(source: &'a Arc<Source>, header: Header<'a>, values: Values<'a>) -> BodyReader<'a> {
        let weight_kind: WeightKind = match header.kind {
            ModelKind::Ctmc => WeightKind::Rate,
            ModelKind::Dtmc | ModelKind::Mdp => WeightKind::Probability,
        };
        BodyReader {
            source,
            header,
            values,
            rows: Rows::new(weight_kind),
            exit_rate_checker: ExitRateChecker::new(source),
            labels: IndexMap::new(),
            action_names: IndexSet::new(),
            actions: Actions::default(),
            highest_successor: StateId(0),
            unlisted_choices: 0,
            state: None,
            choice_line: None,
        }
    }

    /// Reads a state, an action or a transition.
    pub fn read_line(&mut self, line: &'a str) -> Result<()> {
        let (keyword, rest) = split_first_word(line);
        if keyword == "state" {
            return self.begin_state(line, rest);
        }
        if self.state.is_some() {
            if keyword == "action" {
                return self.begin_choice(line, rest);
            }
            if let Some((successor, value)) = line.split_once(':') {
                if self.choice_line.is_none() {
                    self.begin_choice(line, "")?;
                }
                return self.read_transition(successor, value);
            }
        }
        Err(self.error(line, "expected `state`, `action` or `target : value`"))
    }

    /// Reads the `state` line of the *spare state*, which has the label [`SPARE_STATE`].
    ///
    /// DRN declares a label only by using it, so parasyn's export puts the labels that hold nowhere
    /// on one extra, last state. Those labels are declared here, and the state is dropped. The
    /// caller must pass no further line, not even those of this state's own choice.
    pub fn read_spare_state(&mut self, line: &'a str) -> Result<()> {
        self.end_state()?;
        // `current_state` is now the number of the spare state.
        if self.highest_successor >= self.rows.graph.current_state() {
            let message =
                "a transition leads to this state or beyond, but it must be unreachable and last";
            return Err(self.error(line, message));
        }

        // The labels follow the rewards or, without those, the number of the state.
        let (_, after_keyword) = split_first_word(line);
        let (_, after_number) = split_first_word(after_keyword);
        let labels: &str = line
            .rsplit_once(']')
            .map_or(after_number, |(_, after_rewards)| after_rewards);
        for word in words(labels) {
            let is_exit_rate: bool = word.starts_with('!');
            if word != SPARE_STATE && !is_exit_rate {
                self.labels.entry(word.into()).or_default();
            }
        }

        // The header has counted this state and its one choice.
        self.header.state_count.count = self.header.state_count.count.saturating_sub(1);
        if let Some(choices) = &mut self.header.choice_count {
            choices.count = choices.count.saturating_sub(1);
        }
        Ok(())
    }

    /// Ends the previous state, and reads a `state` line. `rest` is what follows the keyword.
    fn begin_state(&mut self, line: &'a str, rest: &'a str) -> Result<()> {
        self.end_state()?;
        let state: StateId = self.rows.graph.current_state();
        let (number, rest) = split_first_word(rest);
        if parse_natural(self.source, number)? != state.index() {
            return Err(self.error(
                number,
                format!("expected state {state}: states must come in order"),
            ));
        }

        // The exit rate may stand before or after the rewards.
        let (rate_before_rewards, rest) = exit_rate::split_off(rest);
        let owner = RewardOwner::State(state);
        let rest: &str =
            self.header
                .rewards
                .read_list(rest.trim_start(), owner, &mut self.values)?;
        let (rate_after_rewards, labels) = exit_rate::split_off(rest);

        for label in words(labels) {
            self.add_label(state, label);
        }
        // Only a CTMC has exit rates. In another model, one is skipped without being parsed.
        let exit_rate: Option<&str> = match self.header.kind {
            ModelKind::Ctmc => rate_before_rewards.or(rate_after_rewards),
            ModelKind::Dtmc | ModelKind::Mdp => None,
        };
        self.state = Some(CurrentState { line, exit_rate });
        Ok(())
    }

    fn add_label(&mut self, state: StateId, label: &str) {
        // Looking up the slice first saves an allocation for a known label.
        let states: &mut StateSet = match self.labels.get_mut(label) {
            Some(states) => states,
            None => self.labels.entry(label.into()).or_default(),
        };
        states.grow_and_insert(state);
    }

    /// Ends the previous choice, and begins one on `line`. `rest` is what follows the keyword
    /// `action`, and is empty if the file has no such line.
    fn begin_choice(&mut self, line: &'a str, rest: &'a str) -> Result<()> {
        self.end_choice()?;

        // In a Markov chain, a choice has the number of its state. A greater number therefore means
        // a second choice of this state.
        let choice = ChoiceId::new(self.actions.choice_count());
        if self.header.kind != ModelKind::Mdp
            && choice > self.rows.graph.current_state().only_choice()
        {
            return Err(self.error(line, "a state of a Markov chain has only one action"));
        }

        // `rest` has the form `NAME [REWARDS]`. Any text after the rewards is ignored.
        let (name, rewards) = rest.split_at(rest.find('[').unwrap_or(rest.len()));
        self.header
            .rewards
            .read_list(rewards, RewardOwner::Choice(choice), &mut self.values)?;

        // `Actions` stores a distribution over actions, a mixture, for each choice. In a DRN file a
        // choice has just one action.
        let (action, _) = self.action_names.insert_full(action_name(name));
        let mixture: u32 = self.actions.intern_single(action as u32);
        self.actions.push_choice(mixture);
        self.choice_line = Some(line);
        Ok(())
    }

    /// Reads the two sides of `successor : value`.
    fn read_transition(&mut self, successor_text: &'a str, value_text: &'a str) -> Result<()> {
        let number: usize = parse_natural(self.source, successor_text)?;
        // The header may announce more than `MAX_COUNT` states, the most that a graph can number.
        if number >= self.header.state_count.count.min(MAX_COUNT) {
            return Err(self.error(successor_text, "there is no such state"));
        }
        let successor = StateId::new(number);
        self.highest_successor = self.highest_successor.max(successor);

        let weight: FunctionId = self.values.read(value_text)?;
        self.rows.push_transition(successor, weight);
        Ok(())
    }

    /// Writes the row of the current choice, if there is one. Transitions with the weight 0 do not
    /// count. A choice without transitions is allowed only in a CTMC, with the stated exit rate 0.
    fn end_choice(&mut self) -> Result<()> {
        let Some(line) = self.choice_line.take() else {
            return Ok(());
        };
        let stated_exit_rate: Option<&str> = self.state.and_then(|state| state.exit_rate);
        if !self.rows.has_transition() {
            return match stated_exit_rate {
                Some(stated) => self.end_as_deadlock(stated),
                None => Err(self.error(line, "this action has no transition")),
            };
        }

        // `exit_rate_matters` looks at the transitions of the current choice, so it must be called
        // before `Rows::end_choice`. That returns a sum of rates only in a CTMC.
        let rate_to_check: Option<&str> = stated_exit_rate.filter(|_| self.exit_rate_matters());
        let sum_of_rates: Option<FunctionId> = self
            .rows
            .end_choice(&mut self.values.weight_table)
            .map_err(|error| self.error(line, error.to_string()))?;
        if let Some(stated) = rate_to_check
            && let Some(sum) = sum_of_rates
        {
            self.exit_rate_checker
                .check(ExitRate { stated, sum }, &self.values)?;
        }
        Ok(())
    }

    /// Whether any result can depend on the exit rate of the current state of a CTMC. None does if
    /// the state only loops, and the loop earns no reward.
    fn exit_rate_matters(&self) -> bool {
        let choice: ChoiceId = self.actions.last_choice();
        self.rows.leaves_state() || self.header.rewards.choice_has_reward(choice)
    }

    /// Ends the choice of a state of a CTMC that has no transition. As in a PRISM model, the state
    /// becomes a deadlock, with a self-loop that earns no action reward.
    fn end_as_deadlock(&mut self, stated_exit_rate: &'a str) -> Result<()> {
        if self.values.read(stated_exit_rate)? != FunctionId::ZERO {
            let message = "this exit rate is not 0, but the state has no transition";
            return Err(self.error(stated_exit_rate, message));
        }
        self.header
            .rewards
            .clear_last_choice(self.actions.last_choice());
        self.add_label(self.rows.graph.current_state(), DEADLOCK_LABEL);
        self.rows.end_as_self_loop();
        Ok(())
    }

    /// Ends the current state with its last choice, if there is a current state.
    fn end_state(&mut self) -> Result<()> {
        let Some(state) = self.state else {
            return Ok(());
        };

        // The state has had no `action` line and no transition. That is allowed only in a CTMC,
        // with a stated exit rate of 0. `end_as_deadlock` checks the rate.
        if self.choice_line.is_none() {
            if state.exit_rate.is_none() {
                return Err(self.error(state.line, "this state has no transition"));
            }
            self.begin_choice(state.line, "")?;
            self.unlisted_choices += 1;
        }

        self.end_choice()?;
        self.rows.graph.end_state();
        self.state = None;
        Ok(())
    }

    /// Makes the last checks at the end of the file. Returns the model, and the names that a
    /// property of it can use.
    pub fn finish(mut self) -> Result<(StateSpace, Scope)> {
        self.end_state()?;
        self.check_counts()?;
        // Exit rates that are expressions and not plain numbers are compared only now, all
        // together.
        self.exit_rate_checker
            .check_deferred(&self.values, self.header.parameters.len())?;
        let initial: Vec<StateId> = self.initial_states()?;

        let state_count: usize = self.rows.graph.state_count();
        for states in self.labels.values_mut() {
            states.grow(state_count);
        }
        let rewards: Vec<NamedRewards> = self
            .header
            .rewards
            .finish(state_count, self.actions.choice_count());
        self.actions.names = self.action_names.iter().map(|&name| name.into()).collect();

        let WeightTable {
            functions,
            conditions,
            has_normalised,
            ..
        } = self.values.weight_table;
        let model = Model {
            kind: self.header.kind,
            parameters: self.header.parameters,
            functions,
            graph: Arc::new(self.rows.graph.finish(initial)),
            exit_rates: self.rows.exit_rates,
            conditions: conditions.into_iter().collect(),
        };
        let scope: Scope = property_scope(self.source, &model, &self.labels, &rewards)?;
        let space = StateSpace::new(StateSpaceParts {
            model,
            origin: Origin::Explicit(rewards),
            layout: Layout::default(),
            packed_states: Vec::new(),
            labels: self.labels,
            actions: self.actions,
            has_normalised,
        });
        Ok((space, scope))
    }

    /// Fails unless the file has as many states and choices as its header announces.
    fn check_counts(&self) -> Result<()> {
        self.header
            .state_count
            .require(self.rows.graph.state_count(), "states", self.source)?;

        // The header may or may not count the self-loops that had no `action` line.
        let choice_count: usize = self.actions.choice_count();
        if let Some(announced) = self.header.choice_count
            && announced.count != choice_count
        {
            announced.require(choice_count - self.unlisted_choices, "choices", self.source)?;
        }
        Ok(())
    }

    /// The states with the label `init`. Fails if there is none.
    fn initial_states(&self) -> Result<Vec<StateId>> {
        match self.labels.get(INIT_LABEL) {
            Some(states) if !states.is_empty() => Ok(states.members().collect()),
            _ => Err(Error::new(format!(
                "no state of {} has the label init",
                self.source.name()
            ))),
        }
    }

    /// An error that points to `place`, a slice of the file.
    fn error(&self, place: &str, message: impl Into<String>) -> Error {
        error_at(self.source, place, message)
    }
}

/// The name of an action. It is empty for a choice without one, which Storm writes as [`NO_ACTION`]
/// or as a number.
fn action_name(text: &str) -> &str {
    let name: &str = text.trim();
    if name == NO_ACTION || name.parse::<u64>().is_ok() {
        return "";
    }
    name
}

/// The names that a property can use: the parameters, labels and reward models of the file.
fn property_scope(
    source: &Arc<Source>,
    model: &Model,
    labels: &IndexMap<String, StateSet>,
    rewards: &[NamedRewards],
) -> Result<Scope> {
    let kind: ModelType = match model.kind {
        ModelKind::Dtmc => ModelType::Dtmc,
        ModelKind::Mdp => ModelType::Mdp,
        ModelKind::Ctmc => ModelType::Ctmc,
    };
    // Every scope has the built-in labels already.
    let label_names: Vec<String> = labels
        .keys()
        .filter(|&name| name != INIT_LABEL && name != DEADLOCK_LABEL)
        .cloned()
        .collect();
    let reward_names: Vec<String> = rewards.iter().map(|rewards| rewards.name.clone()).collect();
    // The scope wants a place to which errors about these names point. It gets the start of the
    // file.
    Scope::explicit(
        kind,
        &model.parameters,
        &label_names,
        reward_names,
        &source.span(0..0),
    )
}
