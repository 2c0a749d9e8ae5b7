//! A query: one probability or expected reward, which has a value in each state of a graph.
//!
//! Probabilities, rewards and rates are functions of the parameters, given by their ids in a
//! [`FunctionTable`]. A CTMC is stored as its embedded chain with an exit rate for each state. In a
//! Markov chain, each state has one choice with the same number, so the exit rates are a list for
//! the choices too, and share the type [`Rewards`].

use std::sync::Arc;

use parasyn_model::graph::{PositiveGraph, Quantifier};
use parasyn_model::{
    ChoiceId, Direction, FunctionId, FunctionTable, Graph, Rational, Rewards, Side, StateId,
    StateSet,
};

/// A [`Measure`] on a graph, perhaps with a bound, a condition or a long-run average.
///
/// A query with none of the three is *direct*. Graph analysis and the Bellman equations need a
/// direct query; [`Query::unfolded`] makes one from a step bound or a condition.
#[derive(Clone, Debug)]
pub struct Query {
    /// The model's graph, or the result of a reduction.
    pub graph: Arc<Graph>,
    /// What is measured on the runs.
    pub measure: Measure,
    /// Whether the scheduler minimises or maximises the value; of no effect in a Markov chain.
    pub direction: Direction,
    /// The same for nature, which picks the probabilities of an interval model; `None` in any other
    /// model.
    pub nature: Option<Direction>,
    /// The bound, the condition or the average that applies to the measure, if any.
    pub kind: QueryKind,
    /// Whose scheduler resolves the choices, if the problem seeks one.
    pub scheduler: SchedulerScope,
}

/// Which scheduler a query speaks of, in a problem that asks for one scheduler under which several
/// specifications hold together. In any other problem, this has no effect.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchedulerScope {
    /// The scheduler that is sought, which all such queries share.
    Shared,
    /// The query still ranges over all schedulers, as in `Pmax<=b`.
    Own,
}

/// What is measured on the runs of a graph.
#[derive(Clone, Debug)]
pub enum Measure {
    /// `P(allowed U target)`, or one minus that probability if `negated`.
    Probability {
        /// The states that a run may pass through before the target.
        allowed: StateSet,
        /// The states to reach.
        target: StateSet,
        /// Whether the complement is measured, as for `G`.
        negated: bool,
    },
    /// The expected reward until `target`, which is infinite if the target may be missed.
    RewardUntil {
        /// The reward of each choice.
        rewards: Rewards,
        /// The states in which rewards stop counting.
        target: StateSet,
    },
    /// The expected reward of the whole run, or of its steps up to the horizon.
    TotalReward {
        /// The reward of each choice.
        rewards: Rewards,
    },
}

/// How the value of a query is obtained from its measure.
#[derive(Clone, Debug)]
pub enum QueryKind {
    /// The graph and the measure alone define the value.
    Direct,
    /// A bound on the number of steps. Make it with [`QueryKind::steps`].
    Steps(StepBound),
    /// A bound on the time, in a CTMC.
    Time(Box<TimeBound>),
    /// `P(F target | F condition)` in a Markov chain. The measure is a probability that allows all
    /// states.
    Conditional {
        /// The states that a run is assumed to reach.
        condition: StateSet,
    },
    /// The long-run average of the measure, which is a total reward.
    LongRun {
        /// What the rewards stand for.
        average: Average,
        /// Each state's total rate in a CTMC; `None` in discrete time.
        exit_rates: Option<Rewards>,
    },
}

/// The steps `[a, b]` of a query. It has a delay, a horizon or both.
#[derive(Clone, Copy, Debug)]
pub struct StepBound {
    /// The number of steps before targets and rewards count: the `a` of `U[a,b]`. During these
    /// steps a run must stay in the allowed states.
    pub delay: u32,
    /// The number of steps that count after the delay: the `b - a` of `U[a,b]`. `None` if there is
    /// no upper bound, as in `U>=a`.
    pub horizon: Option<u32>,
    /// How the steps are counted.
    pub evaluation: StepEvaluation,
}

/// How a query with a step bound is evaluated.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum StepEvaluation {
    /// As a direct query on the product of the graph with a step counter.
    Unfolded,
    /// Step by step on the graph itself, because that product would be large.
    Stepped,
}

/// The time interval `[from, to]` of a query on a CTMC.
///
/// If the measure is a reward and `from` is given, the query is `R [I=from]`: the reward of the
/// state that is occupied at that time.
#[derive(Clone, Debug)]
pub struct TimeBound {
    /// Until this time a run must stay in the allowed states; `None` for time 0.
    pub from: Option<Rational>,
    /// The end of the interval; `None` if it has none.
    pub to: Option<Rational>,
    /// Each state's total rate.
    pub exit_rates: Rewards,
}

/// What the rewards of a long-run average stand for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Average {
    /// The reward of each step.
    Reward,
    /// 1 in the states whose share of the time is wanted, and 0 elsewhere.
    Share,
}

/// The kinds of query that need different solvers and proof rules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PropertyClass {
    /// The value solves Bellman equations, once the query is unfolded.
    Plain,
    /// A time bound, or a step bound that is evaluated step by step.
    Transient,
    /// A long-run average.
    LongRun,
}

impl QueryKind {
    /// A step bound that is to be unfolded, or `Direct` if there is neither a delay nor a horizon.
    pub fn steps(delay: u32, horizon: Option<u32>) -> QueryKind {
        if delay == 0 && horizon.is_none() {
            return QueryKind::Direct;
        }
        QueryKind::Steps(StepBound {
            delay,
            horizon,
            evaluation: StepEvaluation::Unfolded,
        })
    }

    /// The exit rates, for changing them. See [`Query::exit_rates`].
    pub(crate) fn exit_rates_mut(&mut self) -> Option<&mut Rewards> {
        match self {
            QueryKind::Time(bound) => Some(&mut bound.exit_rates),
            QueryKind::LongRun { exit_rates, .. } => exit_rates.as_mut(),
            QueryKind::Direct | QueryKind::Steps(_) | QueryKind::Conditional { .. } => None,
        }
    }

    /// The same kind on another graph. See [`Query::carried_to`] for the arguments.
    fn carried_to(
        &self,
        origins: &[StateId],
        mut carry_list: impl FnMut(&[FunctionId]) -> Vec<FunctionId>,
    ) -> QueryKind {
        let mut kind: QueryKind = self.clone();
        if let QueryKind::Conditional { condition } = &mut kind {
            *condition = preimage(condition, origins);
        }
        if let Some(rates) = kind.exit_rates_mut() {
            *rates = Arc::new(carry_list(rates));
        }
        kind
    }
}

impl Query {
    /// A direct query.
    pub fn new(graph: &Arc<Graph>, measure: Measure, direction: Direction) -> Query {
        Query {
            graph: Arc::clone(graph),
            measure,
            direction,
            nature: None,
            kind: QueryKind::Direct,
            scheduler: SchedulerScope::Shared,
        }
    }

    /// The same measure with another kind.
    pub fn with_kind(self, kind: QueryKind) -> Query {
        Query { kind, ..self }
    }

    /// The class whose solvers and proof rules apply to this query.
    pub fn property_class(&self) -> PropertyClass {
        match &self.kind {
            QueryKind::Direct | QueryKind::Conditional { .. } => PropertyClass::Plain,
            QueryKind::Steps(bound) => match bound.evaluation {
                StepEvaluation::Unfolded => PropertyClass::Plain,
                StepEvaluation::Stepped => PropertyClass::Transient,
            },
            QueryKind::Time(_) => PropertyClass::Transient,
            QueryKind::LongRun { .. } => PropertyClass::LongRun,
        }
    }

    /// Whether the graph and the measure alone define the value, so that the Bellman equations can
    /// be read off them.
    pub fn is_direct(&self) -> bool {
        matches!(self.kind, QueryKind::Direct)
    }

    /// Whether the query has a bound on the steps or on the time.
    pub fn is_bounded(&self) -> bool {
        match self.kind {
            QueryKind::Steps(_) | QueryKind::Time(_) => true,
            QueryKind::Direct | QueryKind::Conditional { .. } | QueryKind::LongRun { .. } => false,
        }
    }

    /// Whether some steps or some time must pass before the target counts. With a time bound, this
    /// is also true of an instantaneous reward; see [`TimeBound`].
    pub fn is_delayed(&self) -> bool {
        match &self.kind {
            QueryKind::Steps(bound) => bound.delay > 0,
            QueryKind::Time(bound) => bound.from.is_some(),
            QueryKind::Direct | QueryKind::Conditional { .. } | QueryKind::LongRun { .. } => false,
        }
    }

    /// The [delay](StepBound::delay) of a step bound, and 0 for any other kind.
    #[inline]
    pub fn delay(&self) -> u32 {
        match &self.kind {
            QueryKind::Steps(bound) => bound.delay,
            _ => 0,
        }
    }

    /// The [horizon](StepBound::horizon) of a step bound, and `None` for any other kind.
    #[inline]
    pub fn horizon(&self) -> Option<u32> {
        match &self.kind {
            QueryKind::Steps(bound) => bound.horizon,
            _ => None,
        }
    }

    /// The time bound, if the query has one.
    pub fn time_bound(&self) -> Option<&TimeBound> {
        match &self.kind {
            QueryKind::Time(bound) => Some(bound),
            _ => None,
        }
    }

    /// What is averaged, if the query is a long-run average.
    #[inline]
    pub fn average(&self) -> Option<Average> {
        match self.kind {
            QueryKind::LongRun { average, .. } => Some(average),
            _ => None,
        }
    }

    /// The condition, if the query is a conditional probability.
    pub fn condition(&self) -> Option<&StateSet> {
        match &self.kind {
            QueryKind::Conditional { condition } => Some(condition),
            _ => None,
        }
    }

    /// Each state's total rate, if the value depends on the time that passes in a CTMC.
    #[inline]
    pub fn exit_rates(&self) -> Option<&[FunctionId]> {
        match &self.kind {
            QueryKind::Time(bound) => Some(&bound.exit_rates),
            QueryKind::LongRun { exit_rates, .. } => exit_rates.as_deref().map(Vec::as_slice),
            QueryKind::Direct | QueryKind::Steps(_) | QueryKind::Conditional { .. } => None,
        }
    }

    /// The query's rewards and then its exit rates, as far as it has them. Each list has a function
    /// for each choice.
    pub fn lists(&self) -> impl Iterator<Item = &[FunctionId]> {
        self.rewards().into_iter().chain(self.exit_rates())
    }

    /// All probabilities, rewards and exit rates, with repetitions.
    pub fn functions(&self) -> impl Iterator<Item = &FunctionId> {
        self.graph.functions().iter().chain(self.lists().flatten())
    }

    /// The reward of each choice; `None` for a probability.
    #[inline]
    pub fn rewards(&self) -> Option<&[FunctionId]> {
        match &self.measure {
            Measure::Probability { .. } => None,
            Measure::RewardUntil { rewards, .. } | Measure::TotalReward { rewards } => {
                Some(rewards)
            }
        }
    }

    /// The reward of one choice, which is zero for a probability.
    #[inline]
    pub fn reward(&self, choice: ChoiceId) -> FunctionId {
        match self.rewards() {
            Some(rewards) => rewards[choice],
            None => FunctionId::ZERO,
        }
    }

    /// Whether the measure is a probability rather than a reward.
    pub fn is_probability(&self) -> bool {
        self.rewards().is_none()
    }

    /// The target states; `None` for a total reward.
    pub fn target(&self) -> Option<&StateSet> {
        match &self.measure {
            Measure::Probability { target, .. } | Measure::RewardUntil { target, .. } => {
                Some(target)
            }
            Measure::TotalReward { .. } => None,
        }
    }

    /// Whether a run may pass through this state on its way to the target. A reward allows all.
    pub fn allows(&self, state: StateId) -> bool {
        match &self.measure {
            Measure::Probability { allowed, .. } => allowed[state],
            Measure::RewardUntil { .. } | Measure::TotalReward { .. } => true,
        }
    }

    /// For a probability, the states with a path through allowed states to the target, if only the
    /// transitions that are identically zero are missing. For a reward, all states.
    pub fn can_reach_target(&self, table: &FunctionTable) -> StateSet {
        let Measure::Probability {
            allowed, target, ..
        } = &self.measure
        else {
            return StateSet::full(self.graph.state_count());
        };
        let positive_graph = PositiveGraph {
            graph: &self.graph,
            positive: &table.generically_positive(),
        };
        // The last argument lets a path use every choice.
        positive_graph.attract(target, allowed, Quantifier::SomeChoice, |_choice| true)
    }

    /// The trivial bound on this side: 0 below, and above 1 for a probability or infinity for a
    /// reward. A long-run share counts as a reward here.
    pub fn extreme(&self, side: Side) -> f64 {
        match side {
            Side::Lower => 0.0,
            Side::Upper if self.is_probability() => 1.0,
            Side::Upper => f64::INFINITY,
        }
    }

    /// The value of a run that stays among the maybe states for ever and collects no reward there.
    /// The *maybe states* are those whose value graph analysis leaves open. Such a run never
    /// reaches the target.
    pub fn value_of_staying(&self) -> f64 {
        match self.measure {
            Measure::Probability { negated: false, .. } => 0.0,
            Measure::Probability { negated: true, .. } => 1.0,
            Measure::RewardUntil { .. } => f64::INFINITY,
            Measure::TotalReward { .. } => 0.0,
        }
    }

    /// The same query on another graph, whose state `i` stands for the old state `origins[i]`.
    ///
    /// `carry_list` turns a list with a function for each old choice into one for the new choices.
    pub fn carried_to(
        &self,
        graph: &Arc<Graph>,
        origins: &[StateId],
        mut carry_list: impl FnMut(&[FunctionId]) -> Vec<FunctionId>,
    ) -> Query {
        // `carry_list` may add functions to a table, so the order of its calls decides their ids.
        // The rewards come before the exit rates.
        let measure = match &self.measure {
            Measure::Probability {
                allowed,
                target,
                negated,
            } => Measure::Probability {
                allowed: preimage(allowed, origins),
                target: preimage(target, origins),
                negated: *negated,
            },
            Measure::RewardUntil { rewards, target } => Measure::RewardUntil {
                rewards: Arc::new(carry_list(rewards)),
                target: preimage(target, origins),
            },
            Measure::TotalReward { rewards } => Measure::TotalReward {
                rewards: Arc::new(carry_list(rewards)),
            },
        };
        Query {
            graph: Arc::clone(graph),
            measure,
            kind: self.kind.carried_to(origins, carry_list),
            ..*self
        }
    }
}

/// The new states whose origin is in `set`.
fn preimage(set: &StateSet, origins: &[StateId]) -> StateSet {
    StateSet::from_fn(origins.len(), |state| set[origins[state]])
}
