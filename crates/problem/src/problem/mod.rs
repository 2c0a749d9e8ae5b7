//! A whole question: a model, a domain, specifications and perhaps objectives.
//!
//! A *valuation* gives each parameter a value, and the *domain* is the set of the valuations in
//! question. A parameter is *free* unless an equation of the domain defines it by others. The
//! *checker* is the crate that tests the proof of each answer.
//!
//! The compiler of a question fills in a [`Draft`], and [`Draft::finish`] makes the [`Problem`].

mod draft;
mod transform;

use parasyn_model::{Direction, Extended, FunctionId, Model, Rational, Relation, Side, StateSet};

use crate::qualitative::{can_reach_generically, keeps_reaching};
use crate::{Average, Domain, Query, SchedulerScope};

pub use draft::Draft;

/// Something that has a value at each valuation of the parameters.
#[derive(Clone, Debug)]
pub enum Quantity {
    /// A probability or an expected reward, with a value for each initial state.
    Query(Query),
    /// An expression over the parameters.
    Function(FunctionId),
}

/// The bound `quantity relation threshold`, which must hold in every initial state.
#[derive(Clone, Debug)]
pub struct Specification {
    /// What is bounded.
    pub quantity: Quantity,
    /// How the quantity must compare with the threshold.
    pub relation: Relation,
    /// The value of the bound.
    pub threshold: Rational,
}

/// A quantity to minimise or maximise over the valuations. Its worst initial state counts.
#[derive(Clone, Debug)]
pub struct Objective {
    /// What is optimised.
    pub quantity: Quantity,
    /// Whether lower or higher values are better.
    pub direction: Direction,
}

/// A compiled question. Its graphs and quantities depend on the domain's free parameters alone.
#[derive(Clone, Debug)]
pub struct Problem {
    /// The model, whose table has all functions of the problem.
    pub model: Model,
    /// The valuations that the question ranges over.
    pub domain: Domain,
    /// A valuation is a solution if it meets all of these.
    pub specifications: Vec<Specification>,
    /// The objectives of a Pareto front; empty unless one is sought. The checker encloses their
    /// values at a point, and decides nothing about them.
    pub front: Vec<Objective>,
    /// If given, the best solution is sought.
    pub objective: Option<Objective>,
    /// How nondeterminism is resolved.
    pub schedulers: SchedulerClass,
}

/// How a problem resolves nondeterminism.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SchedulerClass {
    /// Each query ranges over all schedulers, in its own direction. Always so in a Markov chain.
    All,
    /// One memoryless randomised scheduler is sought for all queries that are marked
    /// [`SchedulerScope::Shared`]. The others, such as `Pmax<=b`, still range over all schedulers.
    /// A shared query has the direction that favours its specification: it is minimised for `P<=b`,
    /// and maximised for `P>=b`.
    MemorylessRandomised,
}

impl SchedulerClass {
    /// The class that the user's option `find_scheduler` stands for.
    pub fn from_option(find_scheduler: bool) -> SchedulerClass {
        if find_scheduler {
            SchedulerClass::MemorylessRandomised
        } else {
            SchedulerClass::All
        }
    }
}

impl Quantity {
    /// The function itself, or the rewards of a query.
    pub fn functions(&self) -> &[FunctionId] {
        match self {
            Quantity::Query(query) => query.rewards().unwrap_or(&[]),
            Quantity::Function(function) => std::slice::from_ref(function),
        }
    }

    /// The query, unless the quantity is a function.
    pub fn query(&self) -> Option<&Query> {
        match self {
            Quantity::Query(query) => Some(query),
            Quantity::Function(_) => None,
        }
    }
}

impl Objective {
    /// The best value that an objective of this kind can have in any model and at any valuation: no
    /// probability or share of the time lies outside [0, 1], and no expected reward below 0. `None`
    /// for a function.
    pub fn best_possible(&self) -> Option<Extended> {
        let query: &Query = self.quantity.query()?;
        let is_at_most_one: bool =
            query.is_probability() || query.average() == Some(Average::Share);
        Some(match self.direction {
            Direction::Minimize => Extended::Finite(Rational::ZERO),
            Direction::Maximize if is_at_most_one => Extended::Finite(Rational::ONE),
            Direction::Maximize => Extended::Infinite,
        })
    }

    /// The specification that the objective be strictly better than `bound`.
    pub fn better_than(&self, bound: Rational) -> Specification {
        let relation = match self.direction {
            Direction::Minimize => Relation::Less,
            Direction::Maximize => Relation::Greater,
        };
        Specification {
            quantity: self.quantity.clone(),
            relation,
            threshold: bound,
        }
    }
}

impl Problem {
    /// Whether a solution consists of a scheduler as well as a valuation.
    pub fn seeks_scheduler(&self) -> bool {
        match self.schedulers {
            SchedulerClass::All => false,
            SchedulerClass::MemorylessRandomised => true,
        }
    }

    /// Whether some quantity has a bound on the time of a CTMC.
    pub fn has_time_bound(&self) -> bool {
        self.queries().any(|query| query.time_bound().is_some())
    }

    /// Whether some quantity is a query on an interval model.
    pub fn has_intervals(&self) -> bool {
        self.queries().any(|query| query.nature.is_some())
    }

    /// Whether the query is evaluated under the scheduler that the problem seeks.
    pub fn is_scheduled(&self, query: &Query) -> bool {
        self.seeks_scheduler() && query.scheduler == SchedulerScope::Shared
    }

    /// The quantities of the specifications in order, then those of the front, then that of the
    /// objective. A certificate lists its proofs in this order.
    pub fn quantities(&self) -> impl Iterator<Item = &Quantity> {
        let bounded = self.specifications.iter().map(|each| &each.quantity);
        let optimised = self.objectives().map(|each| &each.quantity);
        bounded.chain(optimised)
    }

    /// Like [`Problem::quantities`], for changing them.
    pub fn quantities_mut(&mut self) -> impl Iterator<Item = &mut Quantity> {
        let bounded = self
            .specifications
            .iter_mut()
            .map(|each| &mut each.quantity);
        let optimised = self
            .front
            .iter_mut()
            .chain(&mut self.objective)
            .map(|each| &mut each.quantity);
        bounded.chain(optimised)
    }

    /// The objectives of the front, then the single objective.
    fn objectives(&self) -> impl Iterator<Item = &Objective> {
        self.front.iter().chain(&self.objective)
    }

    /// The quantities that are queries, in order.
    pub fn queries(&self) -> impl Iterator<Item = &Query> {
        self.quantities().filter_map(Quantity::query)
    }

    /// Like [`Problem::queries`], for changing them.
    pub fn queries_mut(&mut self) -> impl Iterator<Item = &mut Query> {
        self.quantities_mut().filter_map(|quantity| match quantity {
            Quantity::Query(query) => Some(query),
            Quantity::Function(_) => None,
        })
    }

    /// For each quantity, the side on which its values get worse: the upper side for `P<=b` and for
    /// an objective to minimise.
    pub fn bad_sides(&self) -> impl Iterator<Item = Side> {
        let bounded = self.specifications.iter().map(|each| each.relation.side());
        let optimised = self
            .objectives()
            .map(|each| each.direction.side().opposite());
        bounded.chain(optimised)
    }

    /// Whether the condition `b` of each conditional probability `P(F a | F b)` is proven to stay
    /// reachable all over the domain. The probability is then defined, and equals a reachability
    /// probability in the chain that restarts each run that can no longer reach `b`: see
    /// [`with_restarts`](crate::reduction::conditioning::Conditional::with_restarts).
    pub fn keeps_its_conditions(&self) -> bool {
        self.queries()
            .filter_map(|query| query.condition())
            .all(|condition| self.stays_reachable(condition))
    }

    /// Whether all initial states have a path to `set`, and every reachable state that has such a
    /// path is proven to keep one at each valuation of the domain. The initial states alone would
    /// not do: a run that got stuck in another state would neither reach `set` nor restart.
    fn stays_reachable(&self, set: &StateSet) -> bool {
        let Model {
            graph,
            functions: table,
            ..
        } = &self.model;
        // The states with a path to `set` along transitions that are not identically 0.
        let can_reach: StateSet = can_reach_generically(graph, set);
        if graph.initial().iter().any(|&state| !can_reach[state]) {
            return false;
        }
        // At some valuations, further transitions may vanish. These must not cut all such paths.
        keeps_reaching(graph, set, table, &self.domain, &self.domain.ranges)
    }
}
