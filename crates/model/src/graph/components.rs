//! Strongly connected components (SCCs), by Pearce's variant of Tarjan's algorithm.
//!
//! A depth-first search numbers the nodes in the order in which it enters them. The *low link* of a
//! node starts as its own number, and falls to the least low link among its successors that are not
//! yet in a component. A node whose low link never falls is the *root* of an SCC. When the search
//! leaves a root, the SCC consists of the root and of those nodes that were entered after the root
//! and are in no component yet.
//!
//! petgraph has two such algorithms, but neither fits. Its `tarjan_scc` recurses, and overflows the
//! stack on a long chain of states. Its `kosaraju_scc` needs the reversed graph, and allocates a
//! list for each component, where most components of a model are single states.

use std::ops::Range;

use super::{Graph, PositiveGraph};
use crate::ids::Id;
use crate::{FunctionId, StateId};

/// The low link of a node that the search has not entered.
const UNVISITED: u32 = 0;

/// The low link of a node whose component has been emitted. It is too large to lower any other.
const EMITTED: u32 = u32::MAX;

/// Calls `emit` with each SCC that is reachable from `sources`, in the subgraph of the states for
/// which `inside` holds. The order is that of [`components_of`].
///
/// A transition counts as an edge only if `positive_graph` marks its probability as positive.
pub fn strongly_connected_components(
    positive_graph: PositiveGraph<'_>,
    sources: impl IntoIterator<Item = StateId>,
    inside: impl Fn(StateId) -> bool,
    emit: impl FnMut(&[StateId]),
) {
    let graph: &Graph = positive_graph.graph;
    let targets: &[StateId] = graph.targets();
    let functions: &[FunctionId] = graph.functions();
    components_of(
        graph.state_count(),
        sources.into_iter().filter(|&source| inside(source)),
        |state| graph.transitions(graph.choices(state)),
        |transition| {
            let successor: StateId = targets[transition];
            let is_edge: bool =
                positive_graph.positive[functions[transition].index()] && inside(successor);
            is_edge.then_some(successor)
        },
        emit,
    )
}

/// Calls `emit` with each SCC that is reachable from `sources`, in any graph with numbered edges.
///
/// `edges_of` gives the edges that leave a node. `target_of` gives the node at which an edge ends,
/// or `None` for an edge that is to be ignored. The numbers of edges must fit in 32 bits, and
/// `node_count` must be below `u32::MAX`.
///
/// The SCCs come in reverse topological order: each comes after all those that it reaches. The
/// nodes of one SCC come in depth-first post-order.
pub fn components_of<Node: Id>(
    node_count: usize,
    sources: impl Iterator<Item = Node>,
    edges_of: impl Fn(Node) -> Range<usize>,
    target_of: impl Fn(usize) -> Option<Node>,
    mut emit: impl FnMut(&[Node]),
) {
    let mut search = DepthFirstSearch::<Node>::new(node_count);
    for source in sources {
        if search.low_links[source.index()] == UNVISITED {
            search.enter(source, edges_of(source));
        }
        while !search.path.is_empty() {
            match search.next_unvisited_successor(&target_of) {
                Some(successor) => search.enter(successor, edges_of(successor)),
                None => search.leave(&mut emit),
            }
        }
    }
    debug_assert!(search.waiting.is_empty());
}

/// A node on the path of the search: what a recursive search would keep in a stack frame.
struct Frame<Node> {
    node: Node,
    /// The edges of the node that have not been dealt with.
    edges: Range<u32>,
    /// Whether the low link of the node is still its own number.
    is_root: bool,
}

/// The state of the search.
struct DepthFirstSearch<Node> {
    /// For each node, its low link, [`UNVISITED`] or [`EMITTED`].
    low_links: Vec<u32>,
    /// The nodes that were entered and not yet left. The last is the *current* node.
    path: Vec<Frame<Node>>,
    /// The nodes that were left and are in no component yet, in post-order.
    waiting: Vec<Node>,
    /// The number of nodes that were entered.
    entered_count: u32,
}

impl<Node: Id> DepthFirstSearch<Node> {
    fn new(node_count: usize) -> DepthFirstSearch<Node> {
        DepthFirstSearch {
            low_links: vec![UNVISITED; node_count],
            path: Vec::new(),
            waiting: Vec::new(),
            entered_count: 0,
        }
    }

    /// Numbers an unvisited node, and makes it the current one.
    #[inline]
    fn enter(&mut self, node: Node, edges: Range<usize>) {
        self.entered_count += 1;
        self.low_links[node.index()] = self.entered_count;
        self.path.push(Frame {
            node,
            edges: edges.start as u32..edges.end as u32,
            is_root: true,
        });
    }

    /// Goes through the edges of the current node, lowering its low link, until one leads to an
    /// unvisited node. It is `None` if no edge is left.
    #[inline]
    fn next_unvisited_successor(
        &mut self,
        target_of: impl Fn(usize) -> Option<Node>,
    ) -> Option<Node> {
        let frame: &mut Frame<Node> = self.path.last_mut()?;
        let low_links: &mut [u32] = &mut self.low_links;
        let node: Node = frame.node;
        while frame.edges.start < frame.edges.end {
            if let Some(successor) = target_of(frame.edges.start as usize) {
                // The edge is not consumed yet. When the search returns from the successor, it
                // examines this edge again, and then reads the successor's low link.
                if low_links[successor.index()] == UNVISITED {
                    return Some(successor);
                }
                if low_links[successor.index()] < low_links[node.index()] {
                    low_links[node.index()] = low_links[successor.index()];
                    frame.is_root = false;
                }
            }
            frame.edges.start += 1;
        }
        None
    }

    /// Leaves the current node, and emits its component if it is a root.
    #[inline]
    fn leave(&mut self, mut emit: impl FnMut(&[Node])) {
        let Some(frame) = self.path.pop() else {
            return;
        };
        self.waiting.push(frame.node);
        if !frame.is_root {
            return;
        }

        // The component is a suffix of `waiting`: the nodes whose low links are at least the root's
        // number. Any waiting node of another component was left before the root was entered, so it
        // has a lower number and a lower low link.
        let root_number: u32 = self.low_links[frame.node.index()];
        let last_outsider: Option<usize> = self
            .waiting
            .iter()
            .rposition(|&node| self.low_links[node.index()] < root_number);
        let start: usize = last_outsider.map_or(0, |position| position + 1);

        emit(&self.waiting[start..]);
        for node in self.waiting.drain(start..) {
            self.low_links[node.index()] = EMITTED;
        }
    }
}
