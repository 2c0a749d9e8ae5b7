//! The queries of a problem as the kernel's plain data.
//!
//! A conditional probability, and a step bound that is to be unfolded, are first turned into an
//! unbounded query on a product of the model. That product defines their value.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use parasyn_kernel as kernel;
use parasyn_kernel::functions::Table;
use parasyn_kernel::{Earning, Edge, Horizon, Label, Region, System};
use parasyn_model::{Budget, ChoiceId, FunctionId, FunctionTable, Interval, Sign, StateId};
use parasyn_problem::reduction::Unfolding;
use parasyn_problem::{Average, Domain, Measure, Problem, Quantity, Query, QueryKind};
use rustc_hash::FxHashMap;

use crate::rejection::Rejection;

/// A problem whose queries are posed to the kernel when they are first needed.
pub struct Posed<'a> {
    /// The problem. Its table also has the functions in `times`.
    problem: Cow<'a, Problem>,
    /// The kernel's copy of that table.
    table: Arc<Table>,
    /// The box around the domain.
    region: Arc<Vec<Interval>>,
    /// The reciprocal of each exit rate that a long-run average reads.
    times: FxHashMap<FunctionId, FunctionId>,
    /// One for each quantity.
    queries: Vec<OnceLock<Result<PosedQuery, Rejection>>>,
}

/// One query, in both forms.
pub struct PosedQuery {
    /// The query that the kernel is asked about.
    pub unfolding: Unfolding,
    /// The same for the kernel, with the same numbers for the states.
    pub system: Arc<System>,
}

/// The kernel's copy of a table.
pub fn kernel_table(table: &FunctionTable) -> Result<Arc<Table>, Rejection> {
    let nodes = table.ids().map(|function| table.node(function).clone());
    Ok(Arc::new(Table::new(nodes.collect())?))
}

impl<'a> Posed<'a> {
    /// Prepares the problem's table and domain.
    pub fn new(original: &'a Problem) -> Result<Posed<'a>, Rejection> {
        let mut problem: Cow<'a, Problem> = Cow::Borrowed(original);
        let mut times = FxHashMap::<FunctionId, FunctionId>::default();
        let averages = original.queries().filter(|query| query.average().is_some());
        for &exit_rate in averages.flat_map(Query::exit_rates).flatten() {
            times.entry(exit_rate).or_insert_with(|| {
                problem
                    .to_mut()
                    .model
                    .functions
                    .divide(FunctionId::ONE, exit_rate)
            });
        }
        Ok(Posed {
            table: kernel_table(&problem.model.functions)?,
            region: Arc::new(problem.domain.ranges.clone()),
            queries: problem.quantities().map(|_| OnceLock::new()).collect(),
            times,
            problem,
        })
    }

    /// The problem.
    pub fn problem(&self) -> &Problem {
        &self.problem
    }

    /// The kernel's copy of the problem's table.
    pub fn table(&self) -> &Arc<Table> {
        &self.table
    }

    /// The problem's domain.
    pub fn region(&self) -> Region<'_> {
        let domain: &Domain = &self.problem.domain;
        Region {
            table: &self.table,
            ranges: &domain.ranges,
            constraints: &domain.constraints,
            definitions: &domain.definitions,
        }
    }

    /// The quantity at this position, which must be a query without a time bound.
    pub fn query(&self, quantity: usize, budget: &Budget) -> Result<&PosedQuery, Rejection> {
        let query: Option<&Query> = self
            .problem
            .quantities()
            .nth(quantity)
            .and_then(Quantity::query);
        let query: &Query = query.ok_or(Rejection::Malformed("a quantity is no query"))?;
        let posed = self.queries[quantity].get_or_init(|| {
            let unfolding: Unfolding = query.unfolding_for_solving(budget)?;
            let system: Arc<System> = System::new(self.translate(&unfolding.query)?)?;
            Ok(PosedQuery { unfolding, system })
        });
        posed.as_ref().map_err(Rejection::clone)
    }

    /// A query on the problem's model as the kernel's data. Fails for a time bound or a condition.
    pub fn translate(&self, query: &Query) -> Result<kernel::Query, Rejection> {
        let horizon: Horizon = match &query.kind {
            QueryKind::Direct => Horizon::Unbounded,
            QueryKind::Steps(bound) => Horizon::Steps {
                delay: bound.delay,
                window: bound.horizon,
            },
            QueryKind::LongRun { .. } => Horizon::LongRun,
            QueryKind::Time(_) | QueryKind::Conditional { .. } => {
                return Err(Rejection::Malformed(
                    "the kernel has no rule for this kind of query",
                ));
            }
        };
        let measure: kernel::Measure = match query.measure {
            Measure::Probability { negated: false, .. } => kernel::Measure::Reach,
            Measure::Probability { negated: true, .. } => kernel::Measure::Avoid,
            Measure::RewardUntil { .. } => kernel::Measure::RewardUntil,
            Measure::TotalReward { .. } => kernel::Measure::TotalReward,
        };
        let strict = self
            .problem
            .domain
            .constraints
            .iter()
            .filter(|constraint| constraint.sign == Sign::Positive);

        let labels: Vec<Label> = Posed::labels(query);
        Ok(kernel::Query {
            table: Arc::clone(&self.table),
            graph: Arc::new(self.graph(query, &labels)),
            labels,
            initial: query
                .graph
                .initial()
                .iter()
                .map(|state| state.index())
                .collect(),
            measure,
            horizon,
            direction: query.direction,
            region: Arc::clone(&self.region),
            positive: strict.map(|constraint| constraint.function).collect(),
        })
    }

    /// For each state, whether a run of the query ends there.
    pub fn labels(query: &Query) -> Vec<Label> {
        query
            .graph
            .states()
            .map(|state| label(query, state))
            .collect()
    }

    /// The graph of a query on the problem's model, without the choices of the stops in `labels`.
    pub fn graph(&self, query: &Query, labels: &[Label]) -> kernel::Graph {
        let mut graph = kernel::Graph::default();
        for (state, label) in StateId::enumerate(labels) {
            if !matches!(label, Label::Stop(_)) {
                for choice in query.graph.choices(state) {
                    let edges = query.graph.row(choice).map(|(successor, weight)| Edge {
                        successor: successor.index(),
                        weight,
                    });
                    graph.push_choice(edges, self.earning(query, choice));
                }
            }
            graph.end_state();
        }
        graph
    }

    fn earning(&self, query: &Query, choice: ChoiceId) -> Earning {
        let reward: FunctionId = query.reward(choice);
        let Some(exit_rates) = query.exit_rates() else {
            return Earning::of_step(reward);
        };

        // A share of the time is given by the reward 1 in the states that count. In a CTMC, a visit
        // to such a state earns its expected time.
        let time: FunctionId = self.times[&exit_rates[choice]];
        let earns_time: bool = query.average() == Some(Average::Share) && reward == FunctionId::ONE;
        Earning {
            reward: if earns_time { time } else { reward },
            time,
        }
    }
}

fn label(query: &Query, state: StateId) -> Label {
    match &query.measure {
        Measure::Probability {
            allowed,
            target,
            negated,
        } => match (target[state], allowed[state]) {
            (true, true) if query.is_delayed() => Label::StopAfterDelay(!negated),
            (true, _) => Label::Stop(!negated),
            (false, true) => Label::Moving,
            (false, false) => Label::Stop(*negated),
        },
        Measure::RewardUntil { target, .. } if target[state] => Label::Stop(false),
        Measure::RewardUntil { .. } | Measure::TotalReward { .. } => Label::Moving,
    }
}
