//! The nodes and ranks of a bound on an unbounded value.
//!
//! The rules in doubles have shown that runs do not stay for ever, in one of three ways. Graph
//! analysis has found no end component. Or the rows that pass form a proper scheduler. Or, where
//! transitions vanish, the inequality is strict at each feedback state. One backward search gives
//! the ranks for all three, with the feedback states as a last resort.

use parasyn_findings::Rejection;
use parasyn_kernel::{Goal, ONE_NODE, PlanWitness, Query, Support};
use parasyn_model::{NodeId, Side, StateId};
use std::sync::Arc;

use super::attractor::{Attractor, Need, Predecessors};
use super::target::Target;
use crate::evaluation_order::{EvaluationOrder, INFINITE, UNSEEN};

/// What the rules in doubles have found out about the states.
#[derive(Clone, Copy)]
pub struct Analysis<'a> {
    pub side: Side,
    /// For each state, its node, [`INFINITE`] or [`UNSEEN`].
    pub nodes: &'a [NodeId],
    /// The nodes without a finite bound, in increasing order.
    pub missing: &'a [usize],
    /// The equations of the nodes; `None` if there are only the constants 0 and 1.
    pub order: Option<&'a EvaluationOrder>,
    /// For each row of those, whether it passes; `None` unless they must form a proper scheduler.
    pub passing_rows: Option<&'a [bool]>,
}

impl<'a> Analysis<'a> {
    /// The analysis that some equations stand for.
    pub fn of_order(
        side: Side,
        order: &'a EvaluationOrder,
        missing: &'a [usize],
        passing_rows: Option<&'a [bool]>,
    ) -> Analysis<'a> {
        Analysis {
            side,
            nodes: &order.nodes,
            missing,
            order: Some(order),
            passing_rows,
        }
    }

    /// The witness, for the signs of `support`.
    pub fn witness(
        &self,
        target: &Target<'_>,
        support: &Arc<Support>,
    ) -> Result<PlanWitness, Rejection> {
        let query: &Query = support.query();
        let mut witness = PlanWitness {
            side: self.side,
            nodes: query
                .graph
                .states()
                .map(|state| self.node_of(query, state))
                .collect(),
            ranks: Vec::new(),
            infinite: None,
        };
        if self.side == Side::Lower && self.nodes.contains(&INFINITE) {
            witness.infinite = Some(target.extreme(support, Goal::Infinite)?);
        }

        // The kernel reads no rank if staying is worth infinity in a lower bound.
        witness.ranks = if self.side == Side::Lower && query.measure.staying().is_none() {
            vec![0; witness.nodes.len()]
        } else {
            self.ranks(support, target.predecessors(), &witness)
        };
        Ok(witness)
    }

    fn node_of(&self, query: &Query, state: usize) -> Option<usize> {
        match (query.labels[state].stop(), self.nodes[state]) {
            (Some(value), _) => Some(value.into()),
            (None, INFINITE | UNSEEN) => None,
            (None, node) => self
                .missing
                .binary_search(&node.index())
                .is_err()
                .then_some(node.index()),
        }
    }

    fn ranks(
        &self,
        support: &Support,
        predecessors: &Predecessors,
        witness: &PlanWitness,
    ) -> Vec<usize> {
        let query: &Query = support.query();
        let nodes: &[Option<usize>] = &witness.nodes;
        let helps: bool = query.scheduler_helps(self.side);
        let is_staying_least: bool = query.measure.staying() == Some(self.side == Side::Lower);

        // If the scheduler helps, the kernel takes any choice that passes. Unless those are known,
        // each choice must make progress.
        let mut search = Attractor::new(
            support,
            predecessors,
            |state| {
                let knows_passing: bool = self.passing_rows.is_some() || is_constant(nodes[state]);
                let is_one_enough: bool = if helps {
                    knows_passing
                } else {
                    is_staying_least
                };
                if is_one_enough {
                    Need::Any
                } else {
                    Need::Every
                }
            },
            |state, choice| {
                nodes[state].is_some() && (!helps || self.may_pass(support, nodes, state, choice))
            },
        );

        // These states need no progress: their bound is true, or is that of staying.
        let trivial: Option<usize> = query.measure.trivial(self.side).map(usize::from);
        let staying: Option<usize> = query.measure.staying().map(usize::from);
        search.add(query.graph.states().filter(|&state| {
            query.labels[state].stop().is_some()
                || (nodes[state].is_some() && (nodes[state] == trivial || nodes[state] == staying))
                || witness
                    .infinite
                    .as_ref()
                    .is_some_and(|infinite| infinite.contains(state))
        }));
        if self.side == Side::Lower {
            search.complete_earning_choices();
        }
        search.run();

        let feedback: &[StateId] = self.order.map_or(&[], |order| &order.feedback);
        search.add(feedback.iter().map(|state| state.index()));
        search.run();
        search.into_ranks()
    }

    /// False if the choice is known to fail its inequality.
    fn may_pass(
        &self,
        support: &Support,
        nodes: &[Option<usize>],
        state: usize,
        choice: usize,
    ) -> bool {
        if !support.may_earn(choice) && support.stays_in(choice, |next| nodes[next] == nodes[state])
        {
            return true;
        }
        if is_constant(nodes[state]) || !support.stays_in(choice, |next| nodes[next].is_some()) {
            return false;
        }
        let (Some(order), Some(passing_rows)) = (self.order, self.passing_rows) else {
            return true;
        };

        // A node has a row for each choice without an infinite successor.
        let earlier_choices = support.query().graph.choices(state).start..choice;
        let position: usize = earlier_choices
            .filter(|&earlier| support.stays_in(earlier, |next| self.nodes[next] != INFINITE))
            .count();
        let mut rows = order.equations.rows(order.defining(self.nodes[state]));
        rows.nth(position).is_some_and(|row| passing_rows[row])
    }
}

/// Whether graph analysis has fixed the value of a state with this node.
fn is_constant(node: Option<usize>) -> bool {
    node.is_some_and(|node| node <= ONE_NODE)
}
