//! Joins consecutive transitions into one row: the big-step transformation of Heck, Quatmann, Spel,
//! Katoen and Junges (*Generalized Parameter Lifting*).
//!
//! A witness lists [`Edit`]s, each with the row that results. The kernel tests each entry of that
//! row as an identity of functions. A state is *simple* if it moves, and has exactly one choice.
//!
//! **Theorem.** The edits keep the unbounded value of every state.
//!
//! **Proof.** Each state stands for a distribution over the original states: itself, or for a
//! mixture a constant distribution over simple states. Each row stands for one or more consecutive
//! original steps from there. It has their expected reward, and its successors stand for the
//! distribution of the states that those steps end in. Only its first step can involve a choice,
//! and it passes through no stop. Each edit keeps all this. So under schedulers without memory,
//! which are optimal, a run of the new system is an original run with some steps joined. It stops
//! exactly if that one does, and earns the same in expectation. ∎

use std::collections::BTreeMap;
use std::sync::Arc;

use super::carried::Entries;
use crate::error::{Error, Interrupt, Result, require};
use crate::functions::{FunctionId, Node, Product, Table};
use crate::numbers::Rational;
use crate::query::{Earning, Edge, Graph, Horizon, Label, Query};
use crate::system::System;

/// A row of a state.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct EditedRow {
    /// The reward.
    pub reward: FunctionId,
    /// The edges, in increasing order of their successors.
    pub edges: Vec<Edge>,
}

/// One change to the rows. `choice` is the position of a row among those of its `state`.
#[derive(Clone, Debug)]
pub enum Edit {
    /// Replaces the edge to a simple state by that state's row, times the edge's probability.
    Bypass {
        /// The state whose row changes.
        state: usize,
        /// That row.
        choice: usize,
        /// The simple state.
        successor: usize,
        /// The new row.
        row: EditedRow,
    },
    /// Adds a state with the next number, whose row is an average of the rows of simple states.
    Mixture {
        /// The simple states, each with its share, which is a positive constant. The shares sum
        /// to 1.
        members: Vec<Edge>,
        /// The average.
        row: EditedRow,
    },
    /// Replaces the edges to the members of a mixture, which must be in the proportions of their
    /// shares, by an edge to the mixture.
    Redirect {
        /// The state whose row changes.
        state: usize,
        /// That row.
        choice: usize,
        /// The mixture, with the new probability of going there.
        edge: Edge,
    },
}

/// The system after the edits, whose functions are in `table`. States keep their numbers.
pub fn rewritten(
    old: &Arc<System>,
    table: &Arc<Table>,
    edits: &[Edit],
    interrupt: Interrupt<'_>,
) -> Result<Arc<System>> {
    let query: &Query = old.query();
    require(
        query.horizon == Horizon::Unbounded,
        "the query is not unbounded",
    )?;
    let mut editor = Editor {
        table,
        entries: Entries::new(old, table)?,
        rows: query
            .graph
            .states()
            .map(|state| rows_of(&query.graph, state))
            .collect(),
        labels: query.labels.clone(),
        mixtures: BTreeMap::new(),
    };
    for edit in edits {
        if interrupt() {
            return Err(Error::Interrupted);
        }
        editor
            .apply(edit)
            .ok_or(Error::Malformed("an edit does not apply"))?;
    }

    let mut graph = Graph::default();
    for rows in &editor.rows {
        for row in rows {
            graph.push_choice(row.edges.iter().copied(), Earning::of_step(row.reward));
        }
        graph.end_state();
    }
    old.equivalent(Query {
        table: Arc::clone(table),
        graph: Arc::new(graph),
        positive: editor.entries.positive(),
        labels: editor.labels,
        ..query.clone()
    })
}

fn rows_of(graph: &Graph, state: usize) -> Vec<EditedRow> {
    let rows = graph.choices(state).map(|choice| EditedRow {
        reward: graph.earning(choice).reward,
        edges: graph.edges(choice).to_vec(),
    });
    rows.collect()
}

/// The rows after some edits. Its methods return `None` if an edit does not apply.
struct Editor<'a> {
    table: &'a Table,
    entries: Entries<'a>,
    /// For each state, its rows.
    rows: Vec<Vec<EditedRow>>,
    labels: Vec<Label>,
    /// For each mixture, its members.
    mixtures: BTreeMap<usize, Vec<Edge>>,
}

/// A row whose entries are sums of products.
#[derive(Default)]
struct RowSum {
    reward: Vec<Product>,
    /// By successor.
    weights: BTreeMap<usize, Vec<Product>>,
}

impl RowSum {
    /// Adds `factor` times a reward and some edges.
    fn add<'a>(
        &mut self,
        factor: FunctionId,
        reward: FunctionId,
        edges: impl IntoIterator<Item = &'a Edge>,
    ) {
        self.reward.push([reward, factor]);
        for edge in edges {
            self.weights
                .entry(edge.successor)
                .or_default()
                .push([edge.weight, factor]);
        }
    }
}

impl Editor<'_> {
    fn apply(&mut self, edit: &Edit) -> Option<()> {
        match edit {
            Edit::Bypass {
                state,
                choice,
                successor,
                row,
            } => {
                let old: &EditedRow = self.rows.get(*state)?.get(*choice)?;
                let (bypassed, kept): (Vec<Edge>, Vec<Edge>) = old
                    .edges
                    .iter()
                    .partition(|edge| edge.successor == *successor);
                let mut sum: RowSum = self.sum_of_rows(&bypassed)?;
                sum.add(FunctionId::ONE, old.reward, &kept);
                self.require_equal(row, &sum)?;
                self.rows[*state][*choice] = row.clone();
            }
            Edit::Mixture { members, row } => {
                self.require_distribution(members)?;
                let sum: RowSum = self.sum_of_rows(members)?;
                self.require_equal(row, &sum)?;
                self.mixtures.insert(self.rows.len(), members.clone());
                self.rows.push(vec![row.clone()]);
                self.labels.push(Label::Moving);
            }
            Edit::Redirect {
                state,
                choice,
                edge,
            } => self.redirect(*state, *choice, *edge)?,
        }
        Some(())
    }

    /// The sum of the rows of the edges' successors, which must be simple, each times its edge's
    /// probability.
    fn sum_of_rows(&self, edges: &[Edge]) -> Option<RowSum> {
        let mut sum = RowSum::default();
        for &Edge { successor, weight } in edges {
            let ([row], Label::Moving) =
                (self.rows.get(successor)?.as_slice(), self.labels[successor])
            else {
                return None;
            };
            sum.add(weight, row.reward, &row.edges);
        }
        Some(sum)
    }

    fn require_equal(&mut self, row: &EditedRow, sum: &RowSum) -> Option<()> {
        let successors = row.edges.iter().map(|edge| &edge.successor);
        let mut weights = row.edges.iter().zip(sum.weights.values());
        let is_equal: bool = successors.eq(sum.weights.keys())
            && self.entries.is_sum(row.reward, &sum.reward)
            && weights.all(|(edge, products)| self.entries.is_sum(edge.weight, products));
        is_equal.then_some(())
    }

    /// Requires distinct members, whose shares are positive constants that sum to 1.
    fn require_distribution(&mut self, members: &[Edge]) -> Option<()> {
        let mut total = Rational::ZERO;
        for member in members {
            match self.table.nodes().get(member.weight.index())? {
                Node::Constant(share) if *share > Rational::ZERO => total += share,
                _ => return None,
            }
            self.entries.add_positive_constant(member.weight);
        }
        let are_distinct: bool =
            members.is_sorted_by(|first, second| first.successor < second.successor);
        (are_distinct && total.is_one()).then_some(())
    }

    fn redirect(&mut self, state: usize, choice: usize, new: Edge) -> Option<()> {
        let edges: &mut Vec<Edge> = &mut self.rows.get_mut(state)?.get_mut(choice)?.edges;
        let earlier: Vec<FunctionId> = take_weights(edges, new.successor);

        // The new probability, times a member's share, is the old probability of that member plus
        // its share of any earlier edge to the mixture.
        for member in self.mixtures.get(&new.successor)? {
            let own = take_weights(edges, member.successor)
                .into_iter()
                .map(|weight| [weight, FunctionId::ONE]);
            let products: Vec<Product> = own
                .chain(earlier.iter().map(|&weight| [weight, member.weight]))
                .collect();
            if !self
                .entries
                .is_multiple_of_sum(new.weight, member.weight, &products)
            {
                return None;
            }
        }
        edges.push(new);
        edges.sort_unstable();
        Some(())
    }
}

/// Removes the edges to a successor, and returns their probabilities.
fn take_weights(edges: &mut Vec<Edge>, successor: usize) -> Vec<FunctionId> {
    let taken = edges.extract_if(.., |edge| edge.successor == successor);
    taken.map(|edge| edge.weight).collect()
}
