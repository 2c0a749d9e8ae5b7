//! The graph of one query in a form that can be edited, and the two steps that edit it.
//!
//! A *row* is a choice: a reward, and edges with probabilities. Parameter lifting picks the
//! parameters' values for each row separately, so it gets tighter if steps that depend on one
//! parameter are joined into one row. A *bypass* joins a state's row into those of its
//! predecessors. A *mixture* is a new state whose row is a weighted average, with constant weights,
//! of the rows of some states, its *members*; it joins these rows with each other.
//!
//! The `n` states of the query keep their numbers. State `n` stands for all target states, and
//! state `n + 1` for all states that cannot reach a probability's target; a reward query does not
//! use the latter. These two *ends* have no rows. The mixtures get the following numbers, in the
//! order in which they are made.
//!
//! A state that is not initial and loses its last predecessor is *dropped*: it keeps its number,
//! and loses its rows. States on an unreachable cycle are not dropped, but the finished graph
//! leaves them out.

use std::sync::Arc;

use parasyn_kernel as kernel;
use parasyn_kernel::Edit;
use parasyn_model::{
    ChoiceId, FunctionId, FunctionTable, Graph, Rational, Rewards, StateId, StateSet,
};
use parasyn_problem::proof::Rewrite;
use parasyn_problem::reduction::explorer::{DenseNumbering, Explorer, Memory, ProductState};
use parasyn_problem::{Domain, Measure, Query};
use rustc_hash::{FxHashMap, FxHashSet};

use super::arithmetic::{Edge, Row, RowArithmetic, shape_of};
use super::log::RewriteLog;
use crate::qualitative::SupportTest;

/// Why a [`Rewrite`] cannot be applied.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum RewriteError {
    /// A state that is to be bypassed or mixed has several rows, or none.
    #[error("state {0} does not have exactly one row")]
    NotOneRow(StateId),
    /// A state that is to be bypassed is its own successor.
    #[error("state {0} has a loop")]
    Loop(StateId),
    /// The row that is to lead to a mixture does not exist.
    #[error("the state has no such row")]
    NoSuchRow,
    /// The members of a mixture are not a non-empty, sorted list of successors of the row.
    #[error("the members are not a sorted list of successors")]
    NotSuccessors,
    /// The probabilities of the members are not constant multiples of one function.
    #[error("the members are not reached in constant proportions")]
    NotProportional,
    /// The exact values of a new probability or reward would have too many bits.
    #[error("a rewritten function is too large")]
    TooLarge,
}

/// States with their probabilities, sorted by state.
type Distribution = Vec<(StateId, Rational)>;

/// Applies [`Rewrite`]s to a *direct* query: an unbounded probability or reward that has no
/// condition and is no long-run average.
pub struct Rewriter<'a> {
    /// Receives the functions of the new rows.
    pub table: &'a mut FunctionTable,
    /// The query before any step.
    query: Query,
    /// The rows of each state. The ends have none, and neither has a state that was dropped or was
    /// unreachable from the start.
    rows: Vec<Vec<Row>>,
    /// For each state but the ends, the states with an edge to it, sorted.
    predecessors: Vec<Vec<StateId>>,
    /// The initial states, sorted.
    initial: Vec<StateId>,
    /// The state that was made for each distribution.
    mixtures: FxHashMap<Distribution, StateId>,
    /// The functions that are known to be above zero all over the domain, thanks to its strict
    /// inequalities. New functions are added as they are made. `None` if no record is kept: the
    /// domain has no strict inequality, or a function may be undefined in it.
    positive: Option<FxHashSet<FunctionId>>,
    /// For each state of the query, the end that stands for it, or else its own number.
    numbers: Vec<StateId>,
    /// The record for the kernel, if one is kept.
    log: Option<RewriteLog>,
}

impl<'a> Rewriter<'a> {
    /// Copies the rows of the states that the initial ones can reach. The initial states are
    /// sorted, and those that belong to the same end become one, so their positions need not match
    /// those in `query`.
    pub(super) fn new(query: Query, table: &'a mut FunctionTable, domain: &Domain) -> Rewriter<'a> {
        let graph: Arc<Graph> = Arc::clone(&query.graph);
        let numbers: Vec<StateId> = numbers_with_merged_ends(&query, table);
        let mut initial: Vec<StateId> = graph
            .initial()
            .iter()
            .map(|&state| numbers[state])
            .collect();
        initial.sort_unstable();
        initial.dedup();

        let count_with_ends: usize = graph.state_count() + 2;
        let mut rewriter = Rewriter {
            positive: SupportTest::known_positive(&query, table, domain),
            table,
            query,
            rows: vec![Vec::new(); count_with_ends],
            predecessors: vec![Vec::new(); count_with_ends],
            initial: initial.clone(),
            mixtures: FxHashMap::default(),
            numbers,
            log: None,
        };

        let mut waiting: Vec<StateId> = initial;
        while let Some(state) = waiting.pop() {
            if rewriter.is_end(state) || !rewriter.rows(state).is_empty() {
                continue;
            }
            let rows: Vec<Row> = graph
                .choices(state)
                .map(|choice| rewriter.original_row(choice))
                .collect();
            waiting.extend(successors(&rows));
            rewriter.replace_rows(state, rows);
        }
        rewriter
    }

    /// Starts to record the rows and their changes.
    pub(super) fn start_log(&mut self) {
        let rows = self
            .rows
            .iter()
            .map(|rows| rows.iter().map(Row::for_kernel).collect());
        self.log = Some(RewriteLog {
            numbers: self.numbers.clone(),
            rows: rows.collect(),
            edits: Vec::new(),
            origins: Vec::new(),
        });
    }

    /// The record, which is complete after [`Rewriter::finish`].
    pub(super) fn take_log(&mut self) -> Option<RewriteLog> {
        self.log.take()
    }

    /// Adds an edit to the record, if one is kept.
    fn record(&mut self, edit: impl FnOnce() -> Edit) {
        if let Some(log) = &mut self.log {
            log.edits.push(edit());
        }
    }

    /// The number of states, including the ends and the mixtures.
    pub fn state_count(&self) -> usize {
        self.rows.len()
    }

    /// The initial states, sorted.
    pub fn initial(&self) -> &[StateId] {
        &self.initial
    }

    /// The rows of a state; none for an end, or for a state that was dropped or does not exist.
    pub fn rows(&self, state: StateId) -> &[Row] {
        self.rows.get(state.index()).map_or(&[], Vec::as_slice)
    }

    /// The states with an edge to this one, sorted; none for an end.
    pub fn predecessors(&self, state: StateId) -> &[StateId] {
        &self.predecessors[state]
    }

    /// Applies one step. After an error the step may have been applied in part, so the rewriter
    /// must not be used further.
    pub fn apply(&mut self, step: &Rewrite) -> Result<(), RewriteError> {
        match step {
            Rewrite::Bypass(state) => self.bypass(*state),
            Rewrite::Mix {
                state,
                choice,
                members,
            } => self.mix(*state, *choice, members),
        }
    }

    /// The query on the rewritten graph. Its states are numbered breadth first, from the initial
    /// ones in order, and the ends are absorbing.
    pub(super) fn finish(&mut self) -> Query {
        let mut copier = RowCopier {
            rows: &self.rows,
            table: self.table,
            rewards: Vec::new(),
        };
        let mut explorer = Explorer::new(DenseNumbering::new(&self.initial, self.rows.len()));
        explorer.explore(&mut copier);
        let (graph, numbering) = explorer.finish(self.initial.len());

        let rewards: Rewards = Arc::new(copier.rewards);
        let origins: Vec<StateId> = numbering.origins;
        if let Some(log) = &mut self.log {
            log.origins = origins.clone();
        }
        let target = StateSet::from_fn(origins.len(), |state| {
            origins[state] == target_end(&self.query)
        });
        // The states that were not allowed have become the failure end, which is absorbing, so all
        // states can now be allowed.
        let measure = match self.query.measure {
            Measure::Probability { negated, .. } => Measure::Probability {
                allowed: StateSet::full(origins.len()),
                target,
                negated,
            },
            Measure::RewardUntil { .. } => Measure::RewardUntil { rewards, target },
            Measure::TotalReward { .. } => Measure::TotalReward { rewards },
        };
        Query {
            graph: Arc::new(graph),
            measure,
            ..self.query.clone()
        }
    }

    /// The functions that the domain's strict inequalities keep above zero, including new ones.
    pub(super) fn into_known_positive(self) -> FxHashSet<FunctionId> {
        self.positive.unwrap_or_default()
    }

    fn arithmetic(&mut self) -> RowArithmetic<'_> {
        RowArithmetic {
            table: self.table,
            positive: self.positive.as_mut(),
        }
    }

    fn is_end(&self, state: StateId) -> bool {
        state == target_end(&self.query) || state == failure_end(&self.query)
    }

    /// A choice of the query's graph, with its successors renamed by `numbers`.
    fn original_row(&mut self, choice: ChoiceId) -> Row {
        let reward: FunctionId = self.query.reward(choice);
        let transitions = self.query.graph.row(choice);
        let edges: Vec<Edge> = transitions
            .map(|(successor, probability)| Edge {
                successor: self.numbers[successor],
                probability,
            })
            .collect();
        self.arithmetic().row(reward, edges)
    }

    /// The row of a state that has exactly one.
    fn only_row(&self, state: StateId) -> Result<&Row, RewriteError> {
        match self.rows(state) {
            [row] => Ok(row),
            _ => Err(RewriteError::NotOneRow(state)),
        }
    }

    /// Substitutes the row of `state` for every edge that leads to it.
    fn bypass(&mut self, state: StateId) -> Result<(), RewriteError> {
        let onward: Row = self.only_row(state)?.clone();
        if onward.position_of(state).is_some() {
            return Err(RewriteError::Loop(state));
        }

        for predecessor in self.predecessors(state).to_vec() {
            let mut rows: Vec<Row> = self.rows(predecessor).to_vec();
            for (choice, row) in rows.iter_mut().enumerate() {
                if let Some(position) = row.position_of(state) {
                    let weight: FunctionId = row.edges.remove(position).probability;
                    *row = self
                        .arithmetic()
                        .combine(row.clone(), [(weight, &onward)])
                        .ok_or(RewriteError::TooLarge)?;
                    self.record(|| Edit::Bypass {
                        state: predecessor.index(),
                        choice,
                        successor: state.index(),
                        row: row.for_kernel(),
                    });
                }
            }
            self.replace_rows(predecessor, rows);
        }
        Ok(())
    }

    /// Redirects the edges to `members` in one row of `state` to their mixture.
    fn mix(
        &mut self,
        state: StateId,
        position: u32,
        members: &[StateId],
    ) -> Result<(), RewriteError> {
        let mut rows: Vec<Row> = self.rows(state).to_vec();
        let row: &mut Row = rows
            .get_mut(position as usize)
            .ok_or(RewriteError::NoSuchRow)?;
        let (to_members, mut edges): (Vec<Edge>, Vec<Edge>) = row
            .edges
            .iter()
            .partition(|edge| members.binary_search(&edge.successor).is_ok());

        // The edges of a row are sorted by successor, so equality also shows that `members` is
        // sorted and has no repetition.
        if members.is_empty() || !to_members.iter().map(|edge| &edge.successor).eq(members) {
            return Err(RewriteError::NotSuccessors);
        }
        let distribution: Distribution = self.proportions(&to_members)?;
        let mixture: StateId = self.mixture(distribution)?;

        // `RowArithmetic::row` adds these edges up to one.
        for Edge { probability, .. } in to_members {
            edges.push(Edge {
                successor: mixture,
                probability,
            });
        }
        *row = self.arithmetic().row(row.reward, edges);
        if let Some(to_mixture) = row.position_of(mixture) {
            self.record(|| Edit::Redirect {
                state: state.index(),
                choice: position as usize,
                edge: row.for_kernel().edges[to_mixture],
            });
        }
        self.replace_rows(state, rows);
        Ok(())
    }

    /// The distribution over the successors, given that one of these edges is taken. There must be
    /// at least one. Fails unless the probabilities are constant multiples of one function.
    fn proportions(&mut self, edges: &[Edge]) -> Result<Distribution, RewriteError> {
        let mut common_shape: Option<FunctionId> = None;
        let mut distribution: Distribution = Vec::with_capacity(edges.len());
        let mut total = Rational::ZERO;
        for &Edge {
            successor,
            probability,
        } in edges
        {
            // probability = factor · shape, where all positive multiples of a function have the
            // same shape. The factor is a positive constant, so `total` is not 0.
            let (factor, shape) = shape_of(self.table, probability);
            if *common_shape.get_or_insert(shape) != shape {
                return Err(RewriteError::NotProportional);
            }
            total += &factor;
            distribution.push((successor, factor));
        }

        for (_, factor) in &mut distribution {
            *factor /= &total;
        }
        Ok(distribution)
    }

    /// The state whose row is the average of the members' rows. An earlier state for the same
    /// distribution is reused unless it was dropped. Fails unless each member has one row.
    fn mixture(&mut self, distribution: Distribution) -> Result<StateId, RewriteError> {
        // Steps keep the value of every state, so an earlier mixture is still right if its row or
        // those of its members have changed since.
        if let Some(&known) = self.mixtures.get(&distribution)
            && !self.rows(known).is_empty()
        {
            return Ok(known);
        }

        let mut rows = Vec::<Row>::new();
        let mut weights = Vec::<FunctionId>::new();
        for (member, share) in &distribution {
            rows.push(self.only_row(*member)?.clone());
            weights.push(self.arithmetic().positive_constant(share.clone()));
        }
        let empty = Row {
            reward: FunctionId::ZERO,
            edges: Vec::new(),
        };
        let row: Row = self
            .arithmetic()
            .combine(empty, weights.iter().copied().zip(&rows))
            .ok_or(RewriteError::TooLarge)?;

        self.record(|| {
            let members = distribution
                .iter()
                .zip(weights)
                .map(|((member, _), weight)| kernel::Edge {
                    successor: member.index(),
                    weight,
                });
            Edit::Mixture {
                members: members.collect(),
                row: row.for_kernel(),
            }
        });
        let state = StateId::new(self.rows.len());
        self.rows.push(Vec::new());
        self.predecessors.push(Vec::new());
        self.replace_rows(state, vec![row]);
        self.mixtures.insert(distribution, state);
        Ok(state)
    }

    /// Gives a state new rows, and drops each state that is thereby left without a predecessor and
    /// is not initial.
    fn replace_rows(&mut self, state: StateId, rows: Vec<Row>) {
        let mut waiting: Vec<(StateId, Vec<Row>)> = vec![(state, rows)];
        while let Some((state, rows)) = waiting.pop() {
            let new_successors: Vec<StateId> = successors(&rows);
            let old_successors: Vec<StateId> = successors(self.rows(state));
            self.rows[state] = rows;

            for &successor in &new_successors {
                self.add_predecessor(successor, state);
            }
            for successor in old_successors {
                if new_successors.binary_search(&successor).is_ok() {
                    continue;
                }
                let predecessors: &mut Vec<StateId> = &mut self.predecessors[successor];
                predecessors.retain(|&other| other != state);
                if predecessors.is_empty() && self.initial.binary_search(&successor).is_err() {
                    waiting.push((successor, Vec::new()));
                }
            }
        }
    }

    /// Records that `predecessor` has an edge to `state`, unless `state` is an end.
    fn add_predecessor(&mut self, state: StateId, predecessor: StateId) {
        // The lists of the ends would be long, and no step needs them.
        if self.is_end(state) {
            return;
        }
        let predecessors: &mut Vec<StateId> = &mut self.predecessors[state];
        if let Err(position) = predecessors.binary_search(&predecessor) {
            predecessors.insert(position, predecessor);
        }
    }
}

/// The state that stands for all target states.
fn target_end(query: &Query) -> StateId {
    StateId::new(query.graph.state_count())
}

/// The state that stands for all states that cannot reach the target.
fn failure_end(query: &Query) -> StateId {
    target_end(query).next()
}

/// For each state of the query, the end that stands for it, or else its own number.
fn numbers_with_merged_ends(query: &Query, table: &FunctionTable) -> Vec<StateId> {
    // For a reward this set has all states, so none goes to the failure end.
    let can_reach_target: StateSet = query.can_reach_target(table);
    let mut numbers: Vec<StateId> = query.graph.states().collect();
    for state in can_reach_target.non_members() {
        numbers[state] = failure_end(query);
    }
    if let Some(target) = query.target() {
        for state in target.members() {
            numbers[state] = target_end(query);
        }
    }
    numbers
}

/// The successors of all the rows, sorted and each once.
fn successors(rows: &[Row]) -> Vec<StateId> {
    let mut successors: Vec<StateId> = rows
        .iter()
        .flat_map(|row| &row.edges)
        .map(|edge| edge.successor)
        .collect();
    successors.sort_unstable();
    successors.dedup();
    successors
}

/// Tells an [`Explorer`] how to make a graph of the reachable rows. An explorer builds the product
/// of a graph with a [`Memory`], and this memory stores nothing, so the product is a plain copy.
struct RowCopier<'a> {
    rows: &'a [Vec<Row>],
    table: &'a mut FunctionTable,
    /// The reward of each choice so far.
    rewards: Vec<FunctionId>,
}

impl Memory for RowCopier<'_> {
    type Value = ();
    type Numbering = DenseNumbering;

    fn enter(&self, _: ProductState<()>, successor: StateId) -> ProductState<()> {
        ProductState {
            state: successor,
            memory: (),
        }
    }

    fn add_choices(&mut self, from: ProductState<()>, explorer: &mut Explorer<Self>) {
        let rows: &[Row] = &self.rows[from.state];
        // Of the states that can be reached, only the ends have no rows. They get a loop.
        if rows.is_empty() {
            explorer.add_jump(explorer.current());
            self.rewards.push(FunctionId::ZERO);
        }
        for row in rows {
            for &Edge {
                successor,
                probability,
            } in &row.edges
            {
                explorer.add_transition(self, from, successor, probability);
            }
            explorer.end_choice(self.table);
            self.rewards.push(row.reward);
        }
    }
}
