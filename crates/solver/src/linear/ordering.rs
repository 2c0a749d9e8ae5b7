//! The order in which a block's nodes are eliminated, and the fill-in that this causes (Markowitz, 1957).

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use parasyn_model::{Budget, Stop};
use parasyn_problem::Equations;
use rustc_hash::FxHashSet;

/// Covers the edges of all rows, so that one plan serves every policy and valuation.
/// Nodes are named by their position in the order.
#[derive(Debug)]
pub struct EliminationOrder {
    /// The node at each position, and the position of each node, counted from the block's start.
    pub order: Vec<u32>,
    pub positions: Vec<u32>,
    /// The earlier positions that each one refers to, in increasing order.
    pub earlier: Pattern,
    pub later: Pattern,
}

#[derive(Debug)]
pub struct Pattern {
    starts: Vec<u32>,
    pub columns: Vec<u32>,
}

impl Pattern {
    #[inline]
    pub fn of(&self, position: usize) -> Range<usize> {
        self.starts[position] as usize..self.starts[position + 1] as usize
    }

    /// Keeps the order of the entries within each row.
    pub fn from_entries(size: usize, entries: impl Iterator<Item = (u32, u32)> + Clone) -> Pattern {
        let mut starts: Vec<u32> = vec![0; size + 1];
        entries
            .clone()
            .for_each(|(row, _)| starts[row as usize + 1] += 1);
        (0..size).for_each(|row| starts[row + 1] += starts[row]);
        let (mut next, mut columns): (Vec<u32>, Vec<u32>) =
            (starts.clone(), vec![0; starts[size] as usize]);
        for (row, column) in entries {
            columns[next[row as usize] as usize] = column;
            next[row as usize] += 1;
        }
        Pattern { starts, columns }
    }
}

/// The graph that remains. Lists keep eliminated nodes, since removing them from a hub would be slow.
struct Remainder {
    edges: FxHashSet<(u32, u32)>,
    successors: Vec<Vec<u32>>,
    predecessors: Vec<Vec<u32>>,
    /// In and out.
    degrees: Vec<[u32; 2]>,
}

impl Remainder {
    fn connect(&mut self, from: u32, to: u32) {
        if from != to && self.edges.insert((from, to)) {
            self.successors[from as usize].push(to);
            self.predecessors[to as usize].push(from);
            self.degrees[to as usize][0] += 1;
            self.degrees[from as usize][1] += 1;
        }
    }

    fn cost(&self, node: u32) -> u64 {
        self.degrees[node as usize]
            .iter()
            .map(|&degree| u64::from(degree))
            .product()
    }
}

impl EliminationOrder {
    /// Markowitz's rule: the node with the fewest paths through it goes next. `None` beyond `max_work` paths.
    pub fn new(
        equations: &Equations,
        nodes: Range<usize>,
        max_work: usize,
        budget: &Budget,
    ) -> Result<Option<EliminationOrder>, Stop> {
        const WAITING: u32 = u32::MAX;
        let size: usize = nodes.len();
        let mut graph: Remainder = Remainder {
            edges: FxHashSet::default(),
            successors: vec![Vec::new(); size],
            predecessors: vec![Vec::new(); size],
            degrees: vec![[0; 2]; size],
        };
        for (node, local) in nodes.clone().zip(0..) {
            equations
                .successors(node)
                .iter()
                .filter_map(|target| target.checked_sub(nodes.start as u32))
                .for_each(|target| graph.connect(local, target));
        }
        let mut queue: BinaryHeap<Reverse<(u64, u32)>> = (0..size as u32)
            .map(|node| Reverse((graph.cost(node), node)))
            .collect();
        let (mut order, mut positions): (Vec<u32>, Vec<u32>) =
            (Vec::with_capacity(size), vec![WAITING; size]);
        let [mut into, mut out_of]: [Vec<(u32, u32)>; 2] = Default::default();
        let mut work: usize = 0;
        while let Some(Reverse((cost, node))) = queue.pop() {
            if positions[node as usize] != WAITING {
                continue;
            }
            if cost < graph.cost(node) {
                queue.push(Reverse((graph.cost(node), node)));
                continue;
            }
            work = work.saturating_add(cost as usize);
            // No later node is cheaper, so a hopeless plan shows itself early.
            if work.saturating_add((cost as usize).saturating_mul(size - order.len()) / 4)
                > max_work
            {
                return Ok(None);
            }
            budget.check_now_and_then(if cost < 1_000 { order.len() } else { 0 })?;
            positions[node as usize] = order.len() as u32;
            order.push(node);
            let [mut sources, mut targets] = [&mut graph.predecessors, &mut graph.successors]
                .map(|lists| std::mem::take(&mut lists[node as usize]));
            sources.retain(|&other| positions[other as usize] == WAITING);
            targets.retain(|&other| positions[other as usize] == WAITING);
            let before: Vec<u64> = sources
                .iter()
                .chain(&targets)
                .map(|&other| graph.cost(other))
                .collect();
            for &source in &sources {
                graph.degrees[source as usize][1] -= 1;
                graph.edges.remove(&(source, node));
                targets
                    .iter()
                    .for_each(|&target| graph.connect(source, target));
                into.push((source, node));
            }
            for &target in &targets {
                graph.degrees[target as usize][0] -= 1;
                graph.edges.remove(&(node, target));
                out_of.push((node, target));
            }
            let cheaper = sources
                .iter()
                .chain(&targets)
                .zip(before)
                .filter(|&(&other, before)| graph.cost(other) < before);
            queue.extend(cheaper.map(|(&other, _)| Reverse((graph.cost(other), other))));
        }
        drop((graph, queue));
        let pattern = |entries: &[(u32, u32)]| {
            Pattern::from_entries(
                size,
                entries
                    .iter()
                    .map(|&(from, to)| (positions[from as usize], positions[to as usize])),
            )
        };
        Ok(Some(EliminationOrder {
            earlier: pattern(&into),
            later: pattern(&out_of),
            order,
            positions,
        }))
    }
}
