//! The Bellman equations of a query, in an order in which one pass can evaluate them.
//!
//! *Maybe states* are those whose value graph analysis does not fix at 0, 1 or infinity. A proof
//! gives the values of some of them, its *feedback states*. If every cycle passes through a
//! feedback state, the other maybe states form an acyclic graph, and a depth-first search numbers
//! each after its successors. A cycle that the search meets rejects the proof.
//!
//! A *node* is a variable of the equations, and has a *row* for each choice of its state. A *root*
//! is a state whose value is wanted.
//!
//! Graph analysis is done for one valuation or for a box of them, and marks as *positive* each
//! function that may be above 0 there. The equations hold only at those valuations. All other
//! functions are 0 at them, so the transitions and rewards with such functions are left out.

use hashbrown::HashTable;
use parasyn_model::{ChoiceId, FunctionId, IdRange, NodeId, StateId};
use parasyn_numerics::{Equations, Qualitative, StateClass};
use parasyn_problem::Query;

use parasyn_findings::Rejection;

/// In place of a node: the state's value is infinite.
pub const INFINITE: NodeId = NodeId(u32::MAX);
/// In place of a node: the state's value is not computed, because no root or feedback state leads
/// to it.
pub const UNSEEN: NodeId = NodeId(u32::MAX - 1);
/// In place of a node, during the search: the state is on the present path.
const ON_PATH: NodeId = NodeId(u32::MAX - 2);

/// Equations whose nodes come in four groups:
///
/// 1. the constants 0 and 1;
/// 2. a node without rows for each feedback state, which holds the value that the proof gives;
/// 3. the *computed* nodes, whose rows lead only to earlier nodes;
/// 4. a second node for each feedback state, which holds its rows. No edge leads to these.
#[derive(Debug)]
pub struct EvaluationOrder {
    /// The nodes of all four groups.
    pub equations: Equations,
    /// For each state: a node of the first three groups, [`INFINITE`] or [`UNSEEN`]. Several states
    /// may share a node, even with [`Duplicates::Keep`]: a computed state without a reward whose
    /// edges all lead to one node gets that node.
    pub nodes: Vec<NodeId>,
    /// The feedback states, in the order of their nodes.
    pub feedback: Vec<StateId>,
}

/// What to do about computed states whose equations are identical.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Duplicates {
    /// They share a node. This costs a hash for each state, and is worthwhile if the equations are
    /// slow or often evaluated.
    Merge,
    /// Each gets a node.
    Keep,
}

/// An entry on the stack of the depth-first search.
#[derive(Clone, Copy)]
enum Visit {
    /// Search this state's successors, unless it has been seen.
    Enter(StateId),
    /// All successors of this state have their nodes.
    Leave(StateId),
}

/// The depth-first search that writes the equations.
struct OrderBuilder<'a> {
    query: &'a Query,
    qualitative: &'a Qualitative,
    equations: Equations,
    nodes: Vec<NodeId>,
    /// The computed nodes so far, hashed by their rows; `None` if duplicates are kept.
    distinct: Option<HashTable<NodeId>>,
}

impl EvaluationOrder {
    /// The equations of the states that are reachable from the roots or the feedback states. Fails
    /// unless the feedback states are distinct maybe states, and every reachable cycle of maybe
    /// states passes through one of them.
    pub fn new(
        query: &Query,
        qualitative: &Qualitative,
        roots: &[StateId],
        feedback: &[StateId],
        duplicates: Duplicates,
    ) -> Result<EvaluationOrder, Rejection> {
        let mut builder = OrderBuilder::new(query, qualitative, duplicates);
        for &state in feedback {
            builder.add_given_value(state)?;
        }

        // The search stops at feedback states, since they have nodes. So it also starts from their
        // successors.
        let mut stack = Vec::<Visit>::new();
        for &root in roots {
            stack.push(Visit::Enter(root));
            builder.search(&mut stack)?;
        }
        for &state in feedback {
            builder.push_successors(state, &mut stack)?;
            builder.search(&mut stack)?;
        }

        // The fourth group comes last, since the rows of a feedback state may lead to any computed
        // node.
        for &state in feedback {
            builder.write_node(state)?;
        }
        Ok(EvaluationOrder {
            equations: builder.equations,
            nodes: builder.nodes,
            feedback: feedback.to_vec(),
        })
    }

    /// The computed nodes.
    pub fn computed(&self) -> IdRange<NodeId> {
        let start: NodeId = Equations::FIRST_NODE.plus(self.feedback.len());
        let end = NodeId::new(self.equations.node_count() - self.feedback.len());
        IdRange::new(start, end)
    }

    /// The number of nodes that hold a value, which are those of the first three groups.
    pub fn value_count(&self) -> usize {
        self.computed().end.index()
    }

    /// The nodes that hold a value and are not constants.
    pub fn unknowns(&self) -> IdRange<NodeId> {
        IdRange::new(Equations::FIRST_NODE, self.computed().end)
    }

    /// The pair `(node that holds its value, state)` for each feedback state.
    pub fn feedback_nodes(&self) -> impl Iterator<Item = (NodeId, StateId)> {
        self.unknowns().zip(self.feedback.iter().copied())
    }

    /// The node that holds the rows of `node`: the second node of a feedback state, and otherwise
    /// `node` itself.
    pub fn defining(&self, node: NodeId) -> NodeId {
        debug_assert!(node >= Equations::FIRST_NODE, "a constant has no rows");
        let computed: IdRange<NodeId> = self.computed();
        if node < computed.start {
            computed.end.plus(self.unknowns().offset_of(node))
        } else {
            node
        }
    }
}

impl<'a> OrderBuilder<'a> {
    fn new(
        query: &'a Query,
        qualitative: &'a Qualitative,
        duplicates: Duplicates,
    ) -> OrderBuilder<'a> {
        let nodes = qualitative.classes.iter().map(|class| match class {
            StateClass::Zero => Equations::ZERO_NODE,
            StateClass::One => Equations::ONE_NODE,
            StateClass::Infinite => INFINITE,
            StateClass::Maybe => UNSEEN,
        });
        OrderBuilder {
            query,
            qualitative,
            equations: Equations::default(),
            nodes: nodes.collect(),
            distinct: (duplicates == Duplicates::Merge).then(HashTable::new),
        }
    }

    /// Gives a feedback state the node for its value. Fails if it is no maybe state, or already has
    /// a node.
    fn add_given_value(&mut self, state: StateId) -> Result<(), Rejection> {
        match self.nodes.get_mut(state.index()) {
            Some(node) if *node == UNSEEN => {
                *node = self.equations.end_node();
                Ok(())
            }
            Some(_) if !self.qualitative.is_maybe(state) => Err(Rejection::FixedState(state)),
            _ => Err(Rejection::Malformed("a state is unknown or listed twice")),
        }
    }

    /// Gives a node to every unseen state that the stack leads to, in post-order.
    fn search(&mut self, stack: &mut Vec<Visit>) -> Result<(), Rejection> {
        while let Some(visit) = stack.pop() {
            match visit {
                Visit::Enter(state) if self.nodes[state] == UNSEEN => {
                    self.nodes[state] = ON_PATH;
                    stack.push(Visit::Leave(state));
                    self.push_successors(state, stack)?;
                }
                // The state was unseen when it was pushed, and has since got its node by way of
                // another predecessor.
                Visit::Enter(_) => {}
                Visit::Leave(state) => {
                    let mut node: NodeId = self.write_node(state)?;
                    if let Some(earlier) = self.earlier_equal_node(node) {
                        self.equations.pop_node();
                        node = earlier;
                    }
                    self.nodes[state] = node;
                }
            }
        }
        Ok(())
    }

    /// Pushes the unseen successors of a state under the choices that `write_node` keeps. Fails if
    /// a successor closes a cycle.
    #[inline]
    fn push_successors(&self, state: StateId, stack: &mut Vec<Visit>) -> Result<(), Rejection> {
        for choice in self.query.graph.choices(state) {
            if !self.qualitative.is_usable(self.query, choice) {
                continue;
            }
            for successor in self
                .qualitative
                .positive_graph(self.query)
                .successors(choice)
            {
                match self.nodes[successor] {
                    UNSEEN => stack.push(Visit::Enter(successor)),
                    ON_PATH => return Err(Rejection::UnbrokenCycle(successor)),
                    _ => {}
                }
            }
        }
        Ok(())
    }

    /// Appends a node with a row for each *usable* choice of the state. Fails if there is none.
    ///
    /// A choice is usable if no successor has an infinite value, so no edge leads to [`INFINITE`].
    /// A maybe state can have an unusable choice only if a reward is minimised. Such a choice is
    /// never optimal, so leaving it out keeps the value.
    #[inline]
    fn write_node(&mut self, state: StateId) -> Result<NodeId, Rejection> {
        for choice in self.query.graph.choices(state) {
            if self.qualitative.is_usable(self.query, choice) {
                self.write_row(choice)?;
            }
        }

        let node: NodeId = self.equations.end_node();
        if self.equations.rows(node).is_empty() {
            return Err(Rejection::Undefined);
        }
        Ok(node)
    }

    /// Appends a row with the transitions of a choice whose functions are positive. Fails if there
    /// is none.
    #[inline]
    fn write_row(&mut self, choice: ChoiceId) -> Result<(), Rejection> {
        let first_edge: usize = self.equations.targets.len();
        for (successor, function) in self.query.graph.row(choice) {
            if self.qualitative.positive[function.index()] {
                self.equations.push_edge(self.nodes[successor], function);
            }
        }
        if self.equations.targets.len() == first_edge {
            return Err(Rejection::Undefined);
        }

        // A choice is *free* if the function of its reward is not positive. It is then 0 wherever
        // the equations hold, though it may not be the constant 0.
        let reward: FunctionId = if self.qualitative.is_free(self.query, choice) {
            FunctionId::ZERO
        } else {
            self.query.reward(choice)
        };
        self.equations.end_row(reward);
        Ok(())
    }

    /// An earlier node that must have the same value as `node`, the newest one. If `node` has no
    /// reward and all its edges lead to one node, it is that successor. Otherwise, if duplicates
    /// are merged, it is a node with identical rows; if there is none, `node` is remembered for
    /// later comparisons.
    #[inline]
    fn earlier_equal_node(&mut self, node: NodeId) -> Option<NodeId> {
        let equations: &Equations = &self.equations;
        if let Some(successor) = equations.sole_successor(node) {
            return Some(successor);
        }

        let distinct: &mut HashTable<NodeId> = self.distinct.as_mut()?;
        let entry = distinct.entry(
            equations.fingerprint(node),
            |&other| equations.have_equal_rows(node, other),
            |&other| equations.fingerprint(other),
        );
        let first: NodeId = *entry.or_insert(node).get();
        (first != node).then_some(first)
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, problem, query};

    use super::*;

    fn order(
        model: &str,
        feedback: &[u32],
        duplicates: Duplicates,
    ) -> Result<EvaluationOrder, Rejection> {
        let problem = problem(model, "P<=1 [F s=1]", "");
        let qualitative = Qualitative::new(
            query(&problem),
            problem.model.functions.generically_positive(),
        );
        let feedback: Vec<StateId> = feedback.iter().copied().map(StateId).collect();
        EvaluationOrder::new(
            query(&problem),
            &qualitative,
            &[StateId(0)],
            &feedback,
            duplicates,
        )
    }

    #[test]
    fn feedback_states_are_distinct_maybe_states_that_break_all_cycles() {
        let rejection = |feedback| order(RETRY, feedback, Duplicates::Keep).err();
        assert_eq!(rejection(&[0]), None);
        assert_eq!(rejection(&[]), Some(Rejection::UnbrokenCycle(StateId(0))));
        assert_eq!(rejection(&[0, 1]), Some(Rejection::FixedState(StateId(1))));
        assert!(matches!(rejection(&[0, 0]), Some(Rejection::Malformed(_))));
        assert!(matches!(rejection(&[9]), Some(Rejection::Malformed(_))));
    }

    #[test]
    fn identical_states_share_a_node_and_so_does_a_state_that_leads_only_to_them() {
        let model = "dtmc const double p; module m s:[0..4]; [] s=0 -> 0.5:(s'=3) + 0.5:(s'=4);
            [] s>2 -> p:(s'=1) + 1-p:(s'=2); [] s=1|s=2 -> true; endmodule";
        let computed = |duplicates| order(model, &[], duplicates).unwrap().computed().len();
        assert_eq!(computed(Duplicates::Keep), 3);
        assert_eq!(computed(Duplicates::Merge), 1);
    }

    #[test]
    fn the_greatest_number_is_no_feedback_state() {
        let found = order(RETRY, &[u32::MAX], Duplicates::Keep);
        assert!(matches!(found, Err(Rejection::Malformed(_))));
    }
}
