//! A query as the kernel's plain data.

use std::borrow::Cow;
use std::sync::Arc;

use parasyn_kernel as kernel;
use parasyn_kernel::functions::Table;
use parasyn_kernel::{Earning, Edge, Horizon, Label, System};
use parasyn_model::{ChoiceId, FunctionId, FunctionTable, Interval, Rational, Sign, StateId};
use parasyn_problem::{Average, Domain, Measure, Query, QueryKind};
use rustc_hash::FxHashMap;

use crate::rejection::Rejection;

/// The reciprocal of each exit rate that a long-run average or a time bound reads.
pub(crate) type Times = FxHashMap<FunctionId, FunctionId>;

/// Translates the queries on one model.
pub(crate) struct Translator {
    /// The kernel's copy of the model's table, with the functions in `times`.
    pub table: Arc<Table>,
    /// The box around the domain.
    region: Arc<Vec<Interval>>,
    /// The functions that the domain keeps above 0.
    positive: Vec<FunctionId>,
    models_branches: bool,
    times: Times,
}

/// The kernel's copy of a table.
pub fn kernel_table(table: &FunctionTable) -> Result<Arc<Table>, Rejection> {
    let nodes = table.ids().map(|function| table.node(function).clone());
    Ok(Arc::new(Table::new(nodes.collect())?))
}

/// A query without a condition as a system of the kernel, for a search. No verdict is about it.
pub fn pose_alone(
    query: &Query,
    table: &FunctionTable,
    domain: &Domain,
) -> Result<Arc<System>, Rejection> {
    let mut table: Cow<'_, FunctionTable> = Cow::Borrowed(table);
    let times: Times = times([query].into_iter(), |rate| {
        table.to_mut().divide(FunctionId::ONE, rate)
    });
    Ok(System::new(
        Translator::new(&table, domain, times)?.translate(query)?,
    )?)
}

/// The times that some queries read. `reciprocal` adds one to the table.
pub(crate) fn times<'q>(
    queries: impl Iterator<Item = &'q Query>,
    mut reciprocal: impl FnMut(FunctionId) -> FunctionId,
) -> Times {
    let mut times = Times::default();
    for &exit_rate in queries.flat_map(Query::exit_rates).flatten() {
        times
            .entry(exit_rate)
            .or_insert_with(|| reciprocal(exit_rate));
    }
    times
}

impl Translator {
    /// The table must have the `times`.
    pub fn new(
        table: &FunctionTable,
        domain: &Domain,
        times: Times,
    ) -> Result<Translator, Rejection> {
        let constraints = domain.constraints.iter();
        let strict = constraints.filter(|constraint| constraint.sign == Sign::Positive);
        Ok(Translator {
            table: kernel_table(table)?,
            region: Arc::new(domain.ranges.clone()),
            positive: strict.map(|constraint| constraint.function).collect(),
            models_branches: domain.format_version.models_branches(),
            times,
        })
    }

    /// A query on the model as the kernel's data. Fails for a condition.
    pub fn translate(&self, query: &Query) -> Result<kernel::Query, Rejection> {
        let horizon: Horizon = match &query.kind {
            QueryKind::Direct => Horizon::Unbounded,
            QueryKind::Steps(bound) => Horizon::Steps {
                delay: bound.delay,
                window: bound.horizon,
            },
            QueryKind::LongRun { .. } => Horizon::LongRun,
            QueryKind::Time(bound) => match &bound.from {
                Some(time) if !query.is_probability() => Horizon::Instant(time.clone()),
                from => Horizon::Time {
                    delay: from.clone(),
                    window: bound
                        .to
                        .as_ref()
                        .map(|to| to - from.as_ref().unwrap_or(&Rational::ZERO)),
                },
            },
            QueryKind::Conditional { .. } => {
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

        let labels: Vec<Label> = labels(query);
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
            positive: self.positive.clone(),
            models_branches: self.models_branches,
        })
    }

    /// The graph of a query on the model, without the choices of the stops in `labels`.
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

/// For each state, whether a run of the query ends there.
pub(crate) fn labels(query: &Query) -> Vec<Label> {
    query
        .graph
        .states()
        .map(|state| label(query, state))
        .collect()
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
