//! What the kernel proves things about: a plain parametric MDP, and the value that is asked of it.
//!
//! Fix a valuation of the parameters. A run starts in a state, and a scheduler picks one of its
//! choices. The run earns the choice's reward, and moves along one of its edges with that edge's
//! probability. A run that enters a *stop* ends there, and earns the stop's value, 0 or 1. A run
//! that never enters one earns the *value of staying*, which the [`Measure`] gives. The *value* of
//! a state is the least or the greatest expectation of all that a run earns, over all schedulers.
//!
//! The [`Horizon`] may bound the number of steps or the time, or ask for a long-run average
//! instead.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, require};
use crate::functions::{FunctionId, Table};
use crate::numbers::{Direction, Interval, Rational, Side};

/// The data of a query. A [`System`](crate::System) is made from it.
#[derive(Clone, Debug)]
pub struct Query {
    /// The functions to which the graph refers.
    pub table: Arc<Table>,
    /// The choices of the states.
    pub graph: Arc<Graph>,
    /// For each state, whether a run ends there.
    pub labels: Vec<Label>,
    /// The states whose values are asked for. There is at least one.
    pub initial: Vec<usize>,
    /// What kind of value it is.
    pub measure: Measure,
    /// Which steps count.
    pub horizon: Horizon,
    /// Whether the scheduler minimises or maximises the value.
    pub direction: Direction,
    /// A box that contains the valuations in question. Parameters beyond its length may have any
    /// value.
    pub region: Arc<Vec<Interval>>,
    /// Functions that are above 0 at all valuations in question.
    pub positive: Vec<FunctionId>,
    /// Whether Taylor models use the branches of absolute values. They are sound either way, but a
    /// witness may fit only one kind.
    pub models_branches: bool,
}

/// States, choices and edges in compressed rows. A choice is also called a *row*.
#[derive(Clone, Debug)]
pub struct Graph {
    /// The first choice of each state, and then the number of choices.
    choice_starts: Vec<usize>,
    /// The first edge of each choice, and then the number of edges.
    edge_starts: Vec<usize>,
    edges: Vec<Edge>,
    earnings: Vec<Earning>,
}

/// A transition.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Edge {
    /// The state to which it leads.
    pub successor: usize,
    /// Its probability.
    pub weight: FunctionId,
}

/// What a choice earns, and how long it takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Earning {
    /// The reward.
    pub reward: FunctionId,
    /// The expected time, which only a long-run average and a time bound read. It is 1 in discrete
    /// time, and the reciprocal of the exit rate in a CTMC.
    pub time: FunctionId,
}

/// Whether a run ends in a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Label {
    /// The run goes on.
    Moving,
    /// The run ends with the value 1 (`true`) or 0. During the delay of a bound, it ends with the
    /// value of staying instead. The state has no choices.
    Stop(bool),
    /// Like `Stop`, but during the delay of a bound the run goes on.
    StopAfterDelay(bool),
}

/// The kind of a value, which fixes the value of staying.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The probability of reaching a stop with the value 1. Staying is worth 0, and all rewards are
    /// 0.
    Reach,
    /// The probability of avoiding the stops with the value 0. Staying is worth 1, and all rewards
    /// are 0.
    Avoid,
    /// The reward until a stop. Staying is worth infinity.
    RewardUntil,
    /// The reward of the whole run. Staying is worth 0.
    TotalReward,
}

/// The steps or the times that count.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Horizon {
    /// All steps.
    Unbounded,
    /// The first `delay` steps earn no reward. A run that has not ended after `window` further
    /// steps counts as staying. Without a window, all further steps count. The measure must not be
    /// [`Measure::RewardUntil`].
    Steps {
        /// The steps before rewards and stops count.
        delay: u32,
        /// The steps after those.
        window: Option<u32>,
    },
    /// The same in continuous time. No state has several choices, and a run waits in each for an
    /// exponentially distributed time, whose mean is that of the choice. A reward is earned evenly,
    /// at the rate `reward / time`. A query for a reward has a window, no delay and no stops.
    Time {
        /// The time before stops count. Even during a delay of 0, a run ends in a [`Label::Stop`].
        delay: Option<Rational>,
        /// The time after that.
        window: Option<Rational>,
    },
    /// In continuous time, the expected reward of the choice at which the run waits at this time.
    /// The measure is [`Measure::TotalReward`], and there are no stops.
    Instant(Rational),
    /// The value is the long-run average of the reward for each unit of time. The measure is
    /// [`Measure::TotalReward`], and there are no stops.
    LongRun,
}

impl Earning {
    /// This reward, in a step of time 1.
    pub fn of_step(reward: FunctionId) -> Earning {
        Earning {
            reward,
            time: FunctionId::ONE,
        }
    }
}

impl Measure {
    /// Whether the values lie between 0 and 1.
    pub fn is_probability(self) -> bool {
        matches!(self, Measure::Reach | Measure::Avoid)
    }

    /// The value of staying, which is 1 (`true`) or 0. `None` stands for infinity.
    pub fn staying(self) -> Option<bool> {
        match self {
            Measure::Reach | Measure::TotalReward => Some(false),
            Measure::Avoid => Some(true),
            Measure::RewardUntil => None,
        }
    }

    /// The *trivial* bound, which holds of every value: 0 below, and 1 (`true`) above a
    /// probability. A reward has none above.
    pub fn trivial(self, side: Side) -> Option<bool> {
        match side {
            Side::Lower => Some(false),
            Side::Upper => self.is_probability().then_some(true),
        }
    }
}

impl Label {
    /// The value with which a run ends in the state, once any delay is over.
    pub fn stop(self) -> Option<bool> {
        match self {
            Label::Moving => None,
            Label::Stop(value) | Label::StopAfterDelay(value) => Some(value),
        }
    }
}

impl Default for Graph {
    /// The graph without states.
    fn default() -> Graph {
        Graph {
            choice_starts: vec![0],
            edge_starts: vec![0],
            edges: Vec::new(),
            earnings: Vec::new(),
        }
    }
}

impl Graph {
    /// Adds a choice to the state under construction.
    pub fn push_choice(&mut self, edges: impl IntoIterator<Item = Edge>, earning: Earning) {
        self.edges.extend(edges);
        self.edge_starts.push(self.edges.len());
        self.earnings.push(earning);
    }

    /// Completes the state under construction.
    pub fn end_state(&mut self) {
        self.choice_starts.push(self.earnings.len());
    }

    /// The same graph, with the time 1 for every choice.
    pub(crate) fn without_times(&self) -> Graph {
        let mut graph: Graph = self.clone();
        for earning in &mut graph.earnings {
            earning.time = FunctionId::ONE;
        }
        graph
    }

    /// All states.
    #[inline]
    pub fn states(&self) -> Range<usize> {
        0..self.choice_starts.len() - 1
    }

    /// The choices of all states.
    pub fn all_choices(&self) -> Range<usize> {
        0..self.earnings.len()
    }

    /// Whether no state has several choices.
    pub fn is_chain(&self) -> bool {
        self.states().all(|state| self.choices(state).len() <= 1)
    }

    /// The choices of a state.
    #[inline]
    pub fn choices(&self, state: usize) -> Range<usize> {
        self.choice_starts[state]..self.choice_starts[state + 1]
    }

    /// The edges of a choice.
    #[inline]
    pub fn edges(&self, choice: usize) -> &[Edge] {
        &self.edges[self.edge_starts[choice]..self.edge_starts[choice + 1]]
    }

    /// The reward and the time of a choice.
    #[inline]
    pub fn earning(&self, choice: usize) -> Earning {
        self.earnings[choice]
    }

    /// All probabilities, rewards and times, with repetitions.
    pub fn functions(&self) -> impl Iterator<Item = FunctionId> {
        let weights = self.edges.iter().map(|edge| edge.weight);
        weights.chain(
            self.earnings
                .iter()
                .flat_map(|earning| [earning.reward, earning.time]),
        )
    }
}

impl Query {
    /// Fails unless the data has the form that its types describe.
    pub(crate) fn validate(&self) -> Result<()> {
        let graph: &Graph = &self.graph;
        let states: Range<usize> = graph.states();
        let is_finished: bool = graph.choice_starts.last() == Some(&graph.earnings.len());
        require(is_finished, "the last state is not complete")?;
        require(
            self.labels.len() == states.len(),
            "each state needs a label",
        )?;
        require(!self.initial.is_empty(), "there is no initial state")?;

        let successors = graph.edges.iter().map(|edge| &edge.successor);
        let states_exist: bool = successors
            .chain(&self.initial)
            .all(|state| states.contains(state));
        require(states_exist, "a state does not exist")?;
        let mut functions = graph.functions().chain(self.positive.iter().copied());
        require(
            functions.all(|id| self.table.contains(id)),
            "a function does not exist",
        )?;

        for (state, label) in self.labels.iter().enumerate() {
            let is_final: bool = matches!(label, Label::Stop(_));
            require(
                graph.choices(state).is_empty() == is_final,
                "exactly the stops have no choices",
            )?;
        }
        let has_rewards: bool = graph
            .earnings
            .iter()
            .any(|earning| earning.reward != FunctionId::ZERO);
        require(
            !(self.measure.is_probability() && has_rewards),
            "a probability has rewards",
        )?;

        require(self.fits_horizon(), "the measure does not fit the horizon")
    }

    fn fits_horizon(&self) -> bool {
        let is_endless_reward: bool = self.measure == Measure::TotalReward
            && self.labels.iter().all(|&label| label == Label::Moving);
        match &self.horizon {
            Horizon::Unbounded => true,
            Horizon::Steps { .. } => self.measure != Measure::RewardUntil,
            Horizon::Time { delay, window } => {
                let fits_measure: bool = match (delay, window) {
                    (None, None) => false,
                    (None, Some(_)) => self.measure.is_probability() || is_endless_reward,
                    (Some(_), _) => self.measure.is_probability(),
                };
                let mut times = delay.iter().chain(window);
                fits_measure && self.graph.is_chain() && times.all(|time| *time >= Rational::ZERO)
            }
            Horizon::Instant(time) => {
                is_endless_reward && self.graph.is_chain() && *time >= Rational::ZERO
            }
            Horizon::LongRun => is_endless_reward,
        }
    }

    /// Whether the scheduler *helps* a bound on this side: a lower bound on a maximum, or an upper
    /// bound on a minimum. One choice of each state then has to pass a test. Otherwise all have to.
    pub fn scheduler_helps(&self, side: Side) -> bool {
        self.direction.side() != side
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::ONE;
    use crate::testing::model::*;
    use crate::testing::outcome::assert_malformed;

    fn model(measure: Measure, states: impl Into<Vec<State>>) -> Model {
        Model::new(measure, Direction::Maximize, states)
    }

    fn validate(measure: Measure, state: State) -> Result<()> {
        model(measure, [state]).query().validate()
    }

    /// Validates a valid query after a change.
    fn validate_after(change: impl Fn(&mut Query)) -> Result<()> {
        let mut query = model(Measure::Reach, [moving([to(0)])]).query();
        assert!(query.validate().is_ok());
        change(&mut query);
        query.validate()
    }

    #[test]
    fn a_query_must_be_complete() {
        let unfinished = validate_after(|query| {
            Arc::make_mut(&mut query.graph).push_choice([], Earning::of_step(ONE))
        });
        assert_malformed(unfinished, "the last state is not complete");
        assert_malformed(
            validate_after(|query| query.labels.clear()),
            "each state needs a label",
        );
        assert_malformed(
            validate_after(|query| query.initial.clear()),
            "there is no initial state",
        );
    }

    #[test]
    fn all_states_and_functions_must_exist() {
        assert_malformed(
            validate_after(|query| query.initial.push(1)),
            "a state does not exist",
        );
        assert_malformed(
            validate(Measure::Reach, moving([to(1)])),
            "a state does not exist",
        );

        let missing = FunctionId(99);
        assert_malformed(
            validate_after(|query| query.positive.push(missing)),
            "a function does not exist",
        );
        for choice in [
            row(&[(0, missing)]),
            to(0).earning(missing),
            to(0).taking(missing),
        ] {
            assert_malformed(
                validate(Measure::TotalReward, moving([choice])),
                "a function does not exist",
            );
        }
    }

    #[test]
    fn exactly_the_stops_have_no_choices() {
        assert!(validate(Measure::Reach, stop(true)).is_ok());
        assert!(validate(Measure::Reach, stop_after_delay(true, to(0))).is_ok());
        for (label, choices) in [
            (Label::Moving, vec![]),
            (Label::StopAfterDelay(true), vec![]),
            (Label::Stop(true), vec![to(0)]),
        ] {
            assert_malformed(
                validate(Measure::Reach, State { label, choices }),
                "exactly the stops have no choices",
            );
        }
    }

    #[test]
    fn a_probability_has_no_rewards() {
        let state = moving([to(0).earning(ONE)]);
        assert!(validate(Measure::RewardUntil, state.clone()).is_ok());
        for measure in [Measure::Reach, Measure::Avoid] {
            assert_malformed(
                validate(measure, state.clone()),
                "a probability has rewards",
            );
        }
    }

    #[test]
    fn the_measure_and_the_labels_must_fit_the_horizon() {
        for model in [
            model(Measure::RewardUntil, [stop(true)]).with_steps(0, Some(1)),
            model(Measure::Reach, [moving([to(0)])]).with_horizon(Horizon::LongRun),
            model(Measure::TotalReward, [stop(true)]).with_horizon(Horizon::LongRun),
        ] {
            assert_malformed(
                model.query().validate(),
                "the measure does not fit the horizon",
            );
        }
    }
}
