//! The equations of a query with their SCCs, and what is computed about an SCC on demand.
//!
//! A *node* is an unknown, which stands for one or more states. It has a *row* for each choice, and
//! a row has an *edge* for each transition. Nodes 0 and 1 are the constants 0 and 1. The others
//! stand for the *maybe states*, whose values graph analysis leaves open, as far as they are
//! reachable from the *roots*, the states whose values are wanted.
//!
//! The linear systems of an SCC are solved by Gaussian elimination, or by the iterative method
//! BiCGStab. The *fill-in* of an elimination order is the set of zero entries that become non-zero.

use std::collections::hash_map::Entry;
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use parasyn_linear::{EliminationOrder, FillIn, LinearMethod, Pattern};
use parasyn_model::{Budget, ChoiceId, Direction, IdRange, NodeId, RowId, StateId, Stop};
use parasyn_numerics::Equations;
use parasyn_problem::proof::FeedbackValues;
use rustc_hash::FxHashMap;

use crate::settings::shared_orders::MAX_NODES_TO_SHARE_ORDER;

/// In place of the node of a state whose value is infinite.
pub(super) const INFINITE: NodeId = NodeId(u32::MAX);
/// In place of the node of a maybe state that has not been reached.
pub(super) const UNSET: NodeId = NodeId(u32::MAX - 1);

/// An elimination order, or `None` if it would exceed the allowed fill-in.
type SharedOrder = Option<Arc<EliminationOrder>>;

/// The Bellman equations of a query, numbered successors first: an edge leads to an earlier node,
/// or stays within its SCC.
#[derive(Debug)]
pub struct EquationSystem {
    /// The nodes, their rows and the rows' edges.
    pub equations: Equations,
    /// Whether a node takes the least or the greatest of its rows.
    pub(crate) direction: Direction,
    /// The cyclic SCCs, in the order of their nodes.
    pub(crate) sccs: Vec<Scc>,
    /// A row for each node, such that a run leaves each SCC with probability 1, from every node at
    /// which some policy achieves that. Nodes 0 and 1 have no rows, and their entries are
    /// meaningless.
    pub(crate) proper_policy: Vec<RowId>,
    /// Each state's node, or [`INFINITE`] or [`UNSET`].
    pub(crate) node_of_state: Vec<NodeId>,
    /// The model's choice behind each row.
    pub(crate) choice_of_row: Vec<ChoiceId>,
    /// A feedback vertex set: every cycle of maybe states passes through one of these.
    pub(crate) feedback_states: Arc<Vec<StateId>>,
    /// The states in cyclic SCCs. A state with a single transition and no reward has the value of
    /// its successor, and is left out unless it is in a collapsed component. A proof by polynomial
    /// bounds stores a polynomial for each listed state, and `TaylorSystem` takes the list for
    /// that, leaving it empty.
    pub(crate) cyclic_states: Vec<StateId>,
    /// The elimination orders of small SCCs, keyed by [`EquationSystem::shape_key`].
    shared_orders: Mutex<FxHashMap<Vec<u32>, SharedOrder>>,
}

/// A strongly connected component that has a cycle.
#[derive(Debug)]
pub struct Scc {
    /// The SCC's nodes, which are consecutive.
    pub nodes: IdRange<NodeId>,
    /// Whether so much fill-in is expected that BiCGStab should be tried before elimination.
    pub is_wide: bool,
    /// The cached elimination order for each limit on the fill-in, indexed by [`FillIn`].
    orders: [OnceLock<SharedOrder>; 3],
    /// The cached result of [`EquationSystem::predecessors`].
    predecessors: OnceLock<Box<Pattern>>,
}

impl Scc {
    /// An SCC for which nothing is cached yet.
    pub(super) fn new(nodes: IdRange<NodeId>, is_wide: bool) -> Scc {
        Scc {
            nodes,
            is_wide,
            orders: Default::default(),
            predecessors: OnceLock::new(),
        }
    }
}

/// Consecutive nodes that lie on no cycle, and the SCC that follows them.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Segment {
    /// Each of these refers to earlier nodes only.
    pub acyclic: IdRange<NodeId>,
    /// The index of the SCC. The last segment has none.
    pub scc: Option<usize>,
}

impl EquationSystem {
    /// A system that has only the nodes 0 and 1.
    pub(super) fn empty(direction: Direction, node_of_state: Vec<NodeId>) -> EquationSystem {
        EquationSystem {
            equations: Equations::default(),
            direction,
            sccs: Vec::new(),
            proper_policy: vec![RowId(0); Equations::FIRST_NODE.index()],
            node_of_state,
            choice_of_row: Vec::new(),
            feedback_states: Arc::default(),
            cyclic_states: Vec::new(),
            shared_orders: Mutex::default(),
        }
    }

    /// The node that has the value of `state`. `None` if that value is infinite, or if the state
    /// cannot be reached from the roots.
    pub fn node_of(&self, state: StateId) -> Option<NodeId> {
        match self.node_of_state[state] {
            INFINITE | UNSET => None,
            node => Some(node),
        }
    }

    /// The node after the last SCC, or after the constants if there is no SCC. No node on a cycle
    /// depends on a node from here on. So a proof, which stores values only for nodes on cycles,
    /// needs only the earlier nodes to be solved.
    pub(crate) fn cyclic_end(&self) -> NodeId {
        match self.sccs.last() {
            Some(scc) => scc.nodes.end,
            None => Equations::FIRST_NODE,
        }
    }

    /// The nodes up to the end of the last SCC, including the constants.
    pub(crate) fn cyclic_prefix(&self) -> IdRange<NodeId> {
        IdRange::before(self.cyclic_end())
    }

    /// All nodes in SCCs.
    pub(crate) fn cyclic_nodes(&self) -> impl Iterator<Item = NodeId> {
        self.sccs.iter().flat_map(|scc| scc.nodes.clone())
    }

    /// True if one of these nodes has more than one row.
    pub(crate) fn has_choices(&self, nodes: IdRange<NodeId>) -> bool {
        self.equations.rows_of(nodes.clone()).len() > nodes.len()
    }

    /// The number of edges in all rows of these nodes.
    pub(crate) fn edge_count(&self, nodes: IdRange<NodeId>) -> usize {
        self.equations.edges_of(self.equations.rows_of(nodes)).len()
    }

    /// The values on the feedback vertex set, from the value of each node.
    pub(crate) fn feedback_values<T>(&self, value: impl Fn(NodeId) -> T) -> FeedbackValues<T> {
        self.values_at(&self.feedback_states, value)
    }

    /// The values of some states that have nodes, from the value of each node.
    pub(crate) fn values_at<T>(
        &self,
        states: &Arc<Vec<StateId>>,
        value: impl Fn(NodeId) -> T,
    ) -> FeedbackValues<T> {
        let values: Vec<T> = states
            .iter()
            .map(|&state| value(self.node_of_state[state]))
            .collect();
        FeedbackValues {
            states: Arc::clone(states),
            values,
        }
    }

    /// The nodes before `end`, apart from the constants, in the order in which they can be solved.
    /// `end` must not lie before the end of the last SCC.
    pub(crate) fn segments(&self, end: NodeId) -> impl DoubleEndedIterator<Item = Segment> {
        debug_assert!(end >= self.cyclic_end());
        (0..=self.sccs.len()).map(move |index| {
            let start: NodeId = match index {
                0 => Equations::FIRST_NODE,
                _ => self.sccs[index - 1].nodes.end,
            };
            match self.sccs.get(index) {
                Some(scc) => Segment {
                    acyclic: IdRange::new(start, scc.nodes.start),
                    scc: Some(index),
                },
                None => Segment {
                    acyclic: IdRange::new(start, end),
                    scc: None,
                },
            }
        })
    }

    /// The successors of `node` within its SCC, counted from that SCC's `first` node.
    pub(super) fn inner_successors(
        &self,
        node: NodeId,
        first: NodeId,
    ) -> impl Iterator<Item = usize> + Clone {
        let successors = self.equations.successors(node).iter();
        // A successor outside the SCC lies before `first`, where `offset_from` gives `None`.
        successors.filter_map(move |target| target.offset_from(first))
    }

    /// For each node of an SCC, its predecessors there. All are counted from the SCC's first node.
    pub(crate) fn predecessors(&self, scc: usize) -> &Pattern {
        let nodes: &IdRange<NodeId> = &self.sccs[scc].nodes;
        self.sccs[scc].predecessors.get_or_init(|| {
            let reversed_edges = nodes.clone().flat_map(|node| {
                let source = nodes.offset_of(node) as u32;
                self.inner_successors(node, nodes.start)
                    .map(move |target| (target as u32, source))
            });
            Box::new(Pattern::from_entries(nodes.len(), reversed_edges))
        })
    }

    /// The method for linear systems `(I - P) x = b` on an SCC. The caller must have removed each
    /// self-loop, by dividing its equation by the probability of leaving. So for a single node,
    /// `x = b`.
    pub(crate) fn linear_method(&self, scc: usize, budget: &Budget) -> LinearMethod<'_> {
        let size: usize = self.sccs[scc].nodes.len();
        if size == 1 {
            return LinearMethod::Identity;
        }
        if self.sccs[scc].is_wide {
            return LinearMethod::Iteration;
        }
        // Without an order, `by_order` chooses BiCGStab. That also serves if the budget is
        // exhausted, since BiCGStab then reports the stop at its first step.
        let order = self.elimination_order(scc, FillIn::preferred_for(size), budget);
        LinearMethod::by_order(order.unwrap_or(None))
    }

    /// The elimination order of an SCC, which is computed once. `None` if it exceeds `fill_in`.
    pub(crate) fn elimination_order(
        &self,
        scc: usize,
        fill_in: FillIn,
        budget: &Budget,
    ) -> Result<Option<&EliminationOrder>, Stop> {
        let cached: &OnceLock<SharedOrder> = &self.sccs[scc].orders[fill_in as usize];
        if let Some(order) = cached.get() {
            return Ok(order.as_deref());
        }
        // The limit decides only whether an order is found, not which. So if the strictest limit,
        // `Modest`, gives an order, that one is used, and no second copy is stored.
        if fill_in != FillIn::Modest
            && let Some(order) = self.elimination_order(scc, FillIn::Modest, budget)?
        {
            return Ok(Some(order));
        }

        let nodes: IdRange<NodeId> = self.sccs[scc].nodes.clone();
        let order: SharedOrder = if nodes.len() > MAX_NODES_TO_SHARE_ORDER {
            self.new_order(nodes, fill_in, budget)?
        } else {
            self.shared_order(nodes, fill_in, budget)?
        };
        Ok(cached.get_or_init(|| order).as_deref())
    }

    /// The order of an earlier SCC of the same shape, or else a new one.
    fn shared_order(
        &self,
        nodes: IdRange<NodeId>,
        fill_in: FillIn,
        budget: &Budget,
    ) -> Result<SharedOrder, Stop> {
        let key: Vec<u32> = self.shape_key(nodes.clone(), fill_in);
        let mut orders = self
            .shared_orders
            .lock()
            .unwrap_or_else(PoisonError::into_inner);
        Ok(match orders.entry(key) {
            Entry::Occupied(known) => known.get().clone(),
            Entry::Vacant(free) => free.insert(self.new_order(nodes, fill_in, budget)?).clone(),
        })
    }

    /// Computes an elimination order, without any cache. `None` if it exceeds `fill_in`.
    fn new_order(
        &self,
        nodes: IdRange<NodeId>,
        fill_in: FillIn,
        budget: &Budget,
    ) -> Result<SharedOrder, Stop> {
        let max_work: usize = fill_in.max_work(self.edge_count(nodes.clone()));
        let order = EliminationOrder::new(&self.equations, nodes, max_work, budget)?;
        Ok(order.map(Arc::new))
    }

    /// All that an elimination order depends on: the edges within the SCC, and the limit on work.
    fn shape_key(&self, nodes: IdRange<NodeId>, fill_in: FillIn) -> Vec<u32> {
        const END_OF_NODE: u32 = u32::MAX;
        let mut key = Vec::<u32>::new();
        for node in nodes.clone() {
            let successors = self.inner_successors(node, nodes.start);
            key.extend(successors.map(|successor| successor as u32));
            key.push(END_OF_NODE);
        }
        // These two determine the limit on work. The count includes the edges that leave the SCC.
        key.push(self.edge_count(nodes) as u32);
        key.push(fill_in as u32);
        key
    }
}
