//! The product of a model with a memory that follows several queries along one run. The memory
//! holds which queries are pending, and the number of steps taken.
//!
//! Each query becomes an expected total *cost*. A reward is a cost as it is. For a probability, a
//! run costs 1 if it decides the path formula the unwanted way. [`Charges`] has these rules for one
//! query.
//!
//! A query is *pending* until the run has reached its target or has used up its step bound. A
//! probability also ends once its target is out of reach. A reward does not.
//!
//! State 0 of the product is the start, and state 1 the sink, which a run enters once nothing is
//! pending. Neither is a copy of a state of the model. Each has one choice, which enters the
//! model's initial states with equal probabilities and counts as no step. For the sink, this choice
//! is a self-loop, because nothing is pending after it either.
//!
//! A run may also stay in an end component for ever, with queries pending. A *stop choice* stands
//! for this: it goes to the sink at once, at the cost of staying.

use parasyn_model::graph::PositiveGraph;
use parasyn_model::{ChoiceId, FunctionId, FunctionTable, Graph, Rational, StateId, StateSet};

use super::cost::Charges;
use crate::reduction::explorer::{Explorer, HashNumbering, Memory, ProductState};

/// Takes the place of the model's state in the start and in the sink.
const NO_STATE: StateId = StateId::NONE;

/// The number of the sink among the states of the product.
pub const SINK_NUMBER: StateId = StateId(1);

const SINK: ProductState<Progress> = outside_model(QuerySet::EMPTY);

/// A set of queries, with bit `i` for query `i`.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct QuerySet(pub u32);

impl QuerySet {
    const EMPTY: QuerySet = QuerySet(0);

    /// The queries in the set, in increasing order.
    pub fn members(self) -> impl Iterator<Item = usize> {
        let end = (u32::BITS - self.0.leading_zeros()) as usize;
        (0..end).filter(move |&query| self.contains(query))
    }

    /// The set of the queries `0..count`, where `count` is less than 32.
    fn first(count: usize) -> QuerySet {
        debug_assert!(count < u32::BITS as usize);
        QuerySet((1 << count) - 1)
    }

    fn contains(self, query: usize) -> bool {
        (self.0 >> query) & 1 == 1
    }

    fn insert(&mut self, query: usize) {
        self.0 |= 1 << query;
    }
}

/// How far a run has got with the queries.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Progress {
    /// The queries that the run has not yet decided.
    pending: QuerySet,
    /// The steps taken; 0 once no pending query has a step bound, which keeps the product finite.
    steps: u32,
}

/// The start or the sink.
const fn outside_model(pending: QuerySet) -> ProductState<Progress> {
    ProductState {
        state: NO_STATE,
        memory: Progress { pending, steps: 0 },
    }
}

/// The number of steps that a run has taken once it has left `from`. It is meaningful only while a
/// query with a step bound is pending.
fn steps_after(from: ProductState<Progress>) -> u32 {
    if from.state == NO_STATE {
        0
    } else {
        from.memory.steps + 1
    }
}

/// What a state of the product stands for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    /// The state of the model. It is [`StateId::NONE`] in the start and in the sink.
    pub state: StateId,
    /// The pending queries, with bit `i` for query `i`.
    pub pending: u32,
}

/// The result of an exploration.
pub struct Explored {
    /// The graph of the product.
    pub graph: Graph,
    /// What each state of the product stands for. The start and the sink have `StateId::NONE` as
    /// the model's state.
    pub origins: Vec<Origin>,
    /// For each query, the cost of each choice of the product.
    pub costs: Vec<Vec<FunctionId>>,
}

/// The memory that tracks [`Progress`], and records the costs of each choice.
pub struct PendingTracker<'a> {
    /// The model, with the transitions that are possible.
    positive_graph: PositiveGraph<'a>,
    /// One for each query.
    charges: &'a [Charges<'a>],
    /// The numbers of the product states that get a stop choice.
    may_stop: StateSet,
    table: &'a mut FunctionTable,
    /// For each query, the cost of each choice so far.
    costs: Vec<Vec<FunctionId>>,
    /// The model's successors and probabilities for the choice under construction.
    transitions: Vec<(StateId, FunctionId)>,
}

impl<'a> PendingTracker<'a> {
    /// The product states whose numbers are in `end_components` will get a stop choice. The numbers
    /// come from an earlier exploration without stop choices, which numbers the states in the same
    /// way. Staying in each of these components must have a finite cost.
    pub fn new(
        positive_graph: PositiveGraph<'a>,
        charges: &'a [Charges<'a>],
        end_components: &[Vec<StateId>],
        table: &'a mut FunctionTable,
    ) -> PendingTracker<'a> {
        let mut may_stop = StateSet::default();
        for &state in end_components.iter().flatten() {
            may_stop.grow_and_insert(state);
        }
        PendingTracker {
            positive_graph,
            charges,
            may_stop,
            table,
            costs: vec![Vec::new(); charges.len()],
            transitions: Vec::new(),
        }
    }

    /// Builds the part of the product that the start can reach, and the sink.
    pub fn explore(mut self) -> Explored {
        let start: ProductState<Progress> = outside_model(QuerySet::first(self.charges.len()));
        let mut explorer = Explorer::new(HashNumbering::from_iter([start, SINK]));
        explorer.explore(&mut self);

        // Only the first state, the start, is initial.
        let (graph, states) = explorer.finish(1);
        let origins = states.into_iter().map(|each| Origin {
            state: each.state,
            pending: each.memory.pending.0,
        });
        Explored {
            graph,
            origins: origins.collect(),
            costs: self.costs,
        }
    }

    /// Adds the only choice of the start or of the sink.
    fn add_initial_choice(&mut self, from: ProductState<Progress>, explorer: &mut Explorer<Self>) {
        let initial: &[StateId] = self.positive_graph.graph.initial();
        let share: FunctionId = self
            .table
            .constant(Rational::ONE / Rational::from(initial.len()));
        self.transitions.clear();
        for &state in initial {
            self.transitions.push((state, share));
        }
        self.add_choice(from, None, explorer);
    }

    /// Adds a choice of the model, without the transitions that are impossible.
    fn add_model_choice(
        &mut self,
        from: ProductState<Progress>,
        choice: ChoiceId,
        explorer: &mut Explorer<Self>,
    ) {
        self.transitions.clear();
        for (successor, probability) in self.positive_graph.graph.row(choice) {
            if self.positive_graph.positive[probability.index()] {
                self.transitions.push((successor, probability));
            }
        }
        self.add_choice(from, Some(choice), explorer);
    }

    /// Adds a choice with `self.transitions`, and records its costs. It has the rewards of
    /// `model_choice`, if that is given.
    fn add_choice(
        &mut self,
        from: ProductState<Progress>,
        model_choice: Option<ChoiceId>,
        explorer: &mut Explorer<Self>,
    ) {
        for query in 0..self.charges.len() {
            let cost: FunctionId = if from.memory.pending.contains(query) {
                self.expected_cost(query, model_choice, steps_after(from))
            } else {
                FunctionId::ZERO
            };
            self.costs[query].push(cost);
        }

        for &(successor, probability) in &self.transitions {
            explorer.add_transition(self, from, successor, probability);
        }
        explorer.end_choice(self.table);
    }

    /// The expected cost of a pending query in step number `steps`: the reward of the choice, plus
    /// the probability of those `self.transitions` that decide the query the unwanted way.
    fn expected_cost(
        &mut self,
        query: usize,
        model_choice: Option<ChoiceId>,
        steps: u32,
    ) -> FunctionId {
        let charges: &Charges<'_> = &self.charges[query];
        let mut cost: FunctionId = match model_choice {
            Some(choice) => charges.query.reward(choice),
            None => FunctionId::ZERO,
        };
        for &(successor, probability) in &self.transitions {
            if charges.costs_one(successor, steps) {
                cost = self.table.add(cost, probability);
            }
        }
        cost
    }

    /// Adds the choice that goes to the sink, at the cost of leaving these queries pending for
    /// ever.
    fn add_stop_choice(&mut self, pending: QuerySet, explorer: &mut Explorer<Self>) {
        explorer.add_jump(SINK_NUMBER);
        for (query, costs) in self.costs.iter_mut().enumerate() {
            // `None` is an infinite cost. Such a query is not pending where a run may stop.
            costs.push(match self.charges[query].cost_of_staying {
                Some(cost) if pending.contains(query) => cost,
                Some(_) | None => FunctionId::ZERO,
            });
        }
    }
}

impl Memory for PendingTracker<'_> {
    type Value = Progress;
    type Numbering = HashNumbering<Progress>;

    fn enter(&self, from: ProductState<Progress>, successor: StateId) -> ProductState<Progress> {
        let steps: u32 = steps_after(from);
        let mut memory = Progress {
            pending: QuerySet::EMPTY,
            steps: 0,
        };
        for query in from.memory.pending.members() {
            let charges: &Charges<'_> = &self.charges[query];
            if charges.stays_pending(successor, steps) {
                memory.pending.insert(query);
                if charges.query.horizon().is_some() {
                    memory.steps = steps;
                }
            }
        }

        if memory.pending == QuerySet::EMPTY {
            return SINK;
        }
        ProductState {
            state: successor,
            memory,
        }
    }

    fn add_choices(&mut self, from: ProductState<Progress>, explorer: &mut Explorer<Self>) {
        if from.state == NO_STATE {
            self.add_initial_choice(from, explorer);
        } else {
            for choice in self.positive_graph.graph.choices(from.state) {
                self.add_model_choice(from, choice, explorer);
            }
        }

        if self.may_stop.contains(explorer.current()) {
            self.add_stop_choice(from.memory.pending, explorer);
        }
    }
}
