//! The order in which the nodes of an SCC are eliminated, and the fill-in that this causes.
//!
//! A *node* is an unknown of the Bellman [`Equations`]. It has a *row* for each choice, and an edge
//! for each transition. *Fill-in* is the edges that Gaussian elimination adds.
//!
//! Eliminating a node connects each of its predecessors to each of its successors. By the rule of
//! Markowitz (1957), the next node is always one of least *cost*: in-degree times out-degree, in
//! the graph that remains. The cost is also the number of multiplications that the node will take.
//! The *work* of an order is the sum of its costs, and it is by this that the fill-in is limited.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parasyn_model::{Budget, IdRange, NodeId, Stop};
use parasyn_numerics::Equations;
use rustc_hash::FxHashSet;

use crate::pattern::Pattern;
use crate::settings::SMALL_SCC;
use crate::settings::ordering::{
    COST_OF_A_CHECK, GREAT_WORK, MODEST_BASE_WORK, MODEST_WORK_PER_EDGE, REMAINING_COST_DIVISOR,
};

/// The position of a node that has not been eliminated yet.
const REMAINING: u32 = u32::MAX;

/// How much fill-in an elimination may cause.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FillIn {
    /// So little that elimination is faster than the iterative solver BiCGStab.
    Modest,
    /// Up to a fixed total cost that still fits in memory. This is for small SCCs, and for those on
    /// which BiCGStab is too inaccurate.
    Great,
    /// For exact arithmetic, which has no other method.
    Unlimited,
}

impl FillIn {
    /// The fill-in up to which elimination is preferred to BiCGStab, on an SCC of this many nodes.
    pub fn preferred_for(node_count: usize) -> FillIn {
        if node_count <= SMALL_SCC {
            FillIn::Great
        } else {
            FillIn::Modest
        }
    }

    /// The greatest total cost that is allowed for an SCC with this many edges.
    pub fn max_work(self, edge_count: usize) -> usize {
        match self {
            FillIn::Modest => MODEST_WORK_PER_EDGE * edge_count + MODEST_BASE_WORK,
            FillIn::Great => GREAT_WORK,
            FillIn::Unlimited => usize::MAX,
        }
    }
}

/// An order of the nodes of an SCC, with the places of all entries of the triangular factors.
///
/// The order is computed from the edges of all rows, so it serves for every policy and valuation.
/// Nodes are numbered from 0 within the SCC. The *position* of a node is its place in the order.
/// Both patterns are indexed by positions, in their rows and in their columns.
#[derive(Debug)]
pub struct EliminationOrder {
    /// The node at each position.
    pub node_at: Vec<u32>,
    /// The position of each node.
    pub position_of: Vec<u32>,
    /// The lower factor. Row `i` lists the positions before `i` to which `i` has an edge, original
    /// or filled in, in increasing order.
    pub earlier: Pattern,
    /// The upper factor. Row `i` lists the positions after `i` to which `i` has such an edge.
    pub later: Pattern,
    /// The multiplications of one factorisation.
    pub work: usize,
}

impl EliminationOrder {
    /// Orders the SCC `nodes`. `None` if the costs add up to more than `max_work`, or are estimated
    /// to do so.
    pub fn new(
        equations: &Equations,
        nodes: IdRange<NodeId>,
        max_work: usize,
        budget: &Budget,
    ) -> Result<Option<EliminationOrder>, Stop> {
        // SCCs are numbered in reverse topological order, so no target comes after this SCC. A
        // target before its first node lies outside, and has no offset.
        let edges = nodes.clone().zip(0..).flat_map(|(node, from)| {
            let targets = equations.successors(node).iter();
            targets.filter_map(move |target| Some((from, target.offset_from(nodes.start)? as u32)))
        });
        EliminationOrder::of_edges(nodes.len(), edges, max_work, budget)
    }

    /// The same for any graph on the nodes below `size`. An edge `(from, to)` may repeat.
    pub fn of_edges(
        size: usize,
        edges: impl Iterator<Item = (u32, u32)>,
        max_work: usize,
        budget: &Budget,
    ) -> Result<Option<EliminationOrder>, Stop> {
        let mut graph = RemainingGraph::new(size, edges);
        let mut queue: Queue = (0..size as u32)
            .map(|node| Reverse((graph.cost(node), node)))
            .collect();
        let mut node_at = Vec::<u32>::with_capacity(size);
        let mut work: usize = 0;

        while let Some(Reverse((cost, node))) = queue.pop() {
            // Skip outdated entries: the node has been eliminated, or its cost has risen since the
            // entry was made. In the second case, the node is queued with its present cost.
            if graph.position_of[node as usize] != REMAINING {
                continue;
            }
            if cost < graph.cost(node) {
                queue.push(Reverse((graph.cost(node), node)));
                continue;
            }

            // Give up early if the total cost is likely to be too high. No remaining node costs
            // less than this one now, but costs fall near the end. So only a fraction of the
            // remaining nodes, this one included, is counted at this cost on top of `work`. The
            // estimate may refuse an order that would have fitted.
            work = work.saturating_add(cost as usize);
            let remaining_work: usize =
                (cost as usize).saturating_mul(size - node_at.len()) / REMAINING_COST_DIVISOR;
            if work.saturating_add(remaining_work) > max_work {
                return Ok(None);
            }

            // Reading the clock would take longer than eliminating a cheap node, so for those it is
            // done only now and then.
            if cost < COST_OF_A_CHECK {
                budget.check_now_and_then(node_at.len())?;
            } else {
                budget.check()?;
            }

            graph.position_of[node as usize] = node_at.len() as u32;
            node_at.push(node);
            graph.eliminate(node, &mut queue);
        }

        // Free the queue before the patterns are allocated.
        drop(queue);
        Ok(Some(graph.into_order(node_at, work)))
    }
}

/// Pairs `(cost, node)`, least cost first. A node is added again when its cost falls. That its cost
/// has risen is only noticed when the node is taken out.
type Queue = BinaryHeap<Reverse<(u64, u32)>>;

/// The numbers of a node's remaining neighbours.
#[derive(Clone, Copy, Default)]
struct Degree {
    incoming: u32,
    outgoing: u32,
}

/// The graph on the nodes that are not yet eliminated, without self-loops. Edges are `(from, to)`.
struct RemainingGraph {
    edges: FxHashSet<(u32, u32)>,
    /// The successors of each node. These lists and those in `predecessors` still contain
    /// eliminated nodes, since removing one from a long list would be slow.
    successors: Vec<Vec<u32>>,
    predecessors: Vec<Vec<u32>>,
    degrees: Vec<Degree>,
    /// The position of each node, or [`REMAINING`].
    position_of: Vec<u32>,
    /// The edges that were removed because their target was eliminated.
    edges_to_earlier: Vec<(u32, u32)>,
    /// The edges that were removed because their source was eliminated.
    edges_to_later: Vec<(u32, u32)>,
}

impl RemainingGraph {
    fn new(size: usize, edges: impl Iterator<Item = (u32, u32)>) -> RemainingGraph {
        let mut graph = RemainingGraph {
            edges: FxHashSet::default(),
            successors: vec![Vec::new(); size],
            predecessors: vec![Vec::new(); size],
            degrees: vec![Degree::default(); size],
            position_of: vec![REMAINING; size],
            edges_to_earlier: Vec::new(),
            edges_to_later: Vec::new(),
        };
        for (from, to) in edges {
            graph.connect(from, to);
        }
        graph
    }

    fn connect(&mut self, from: u32, to: u32) {
        if from != to && self.edges.insert((from, to)) {
            self.successors[from as usize].push(to);
            self.predecessors[to as usize].push(from);
            self.degrees[to as usize].incoming += 1;
            self.degrees[from as usize].outgoing += 1;
        }
    }

    fn cost(&self, node: u32) -> u64 {
        let degree: Degree = self.degrees[node as usize];
        u64::from(degree.incoming) * u64::from(degree.outgoing)
    }

    /// Replaces the paths through `node` by edges, and queues the neighbours whose cost falls.
    fn eliminate(&mut self, node: u32, queue: &mut Queue) {
        let mut sources: Vec<u32> = std::mem::take(&mut self.predecessors[node as usize]);
        let mut targets: Vec<u32> = std::mem::take(&mut self.successors[node as usize]);
        sources.retain(|&source| self.position_of[source as usize] == REMAINING);
        targets.retain(|&target| self.position_of[target as usize] == REMAINING);
        let neighbours = sources.iter().chain(&targets).copied();
        let old_costs: Vec<u64> = neighbours.clone().map(|other| self.cost(other)).collect();

        for &source in &sources {
            self.degrees[source as usize].outgoing -= 1;
            self.edges.remove(&(source, node));
            for &target in &targets {
                self.connect(source, target);
            }
            self.edges_to_earlier.push((source, node));
        }
        for &target in &targets {
            self.degrees[target as usize].incoming -= 1;
            self.edges.remove(&(node, target));
            self.edges_to_later.push((node, target));
        }

        for (neighbour, old_cost) in neighbours.zip(old_costs) {
            let cost: u64 = self.cost(neighbour);
            if cost < old_cost {
                queue.push(Reverse((cost, neighbour)));
            }
        }
    }

    /// The result, once all nodes are eliminated.
    fn into_order(self, node_at: Vec<u32>, work: usize) -> EliminationOrder {
        debug_assert!(self.edges.is_empty());
        // Free the graph before the patterns are allocated.
        drop((self.edges, self.successors, self.predecessors, self.degrees));
        EliminationOrder {
            work,
            earlier: pattern_of(&self.edges_to_earlier, &self.position_of),
            later: pattern_of(&self.edges_to_later, &self.position_of),
            node_at,
            position_of: self.position_of,
        }
    }
}

/// The pattern of these edges, with each node replaced by its position.
fn pattern_of(edges: &[(u32, u32)], position_of: &[u32]) -> Pattern {
    let entries = edges
        .iter()
        .map(|&(from, to)| (position_of[from as usize], position_of[to as usize]));
    Pattern::from_entries(position_of.len(), entries)
}

#[cfg(test)]
mod tests {
    use parasyn_model::FunctionId;

    use super::*;

    fn order(
        size: u32,
        max_work: usize,
        has_edge: fn(u32, u32) -> bool,
    ) -> Option<EliminationOrder> {
        let mut equations = Equations::default();
        for from in 0..size {
            for to in (0..size).filter(|&to| has_edge(from, to)) {
                equations.push_edge(NodeId(2 + to), FunctionId::ONE);
            }
            equations.end_row(FunctionId::ZERO);
            equations.end_node();
        }
        EliminationOrder::new(
            &equations,
            equations.unknowns(),
            max_work,
            &Budget::default(),
        )
        .unwrap()
    }

    #[test]
    fn the_centre_of_a_star_waits_and_nothing_fills_in() {
        let order = order(50, 100, |from, to| from == 0 || to == 0).unwrap();
        assert!(order.position_of[0] >= 48);
        assert_eq!(order.later.entries(49).end, 49);
    }

    #[test]
    fn a_complete_graph_exceeds_a_small_limit() {
        assert!(order(20, 1_000, |_, _| true).is_none());
        assert!(order(20, 10_000, |_, _| true).is_some());
    }
}
