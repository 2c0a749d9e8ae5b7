//! The partition of a region as it grows: a binary tree whose leaves are boxes.
//!
//! A leaf is *pending* until an attempt has been made at it. The attempt decides it, splits it into
//! two pending leaves, or leaves it undecided for good. So the leaves always cover the region.
//!
//! The largest pending boxes are tried first, in parallel batches called *waves*. The size of a
//! wave depends only on the attempts so far, so the result does not depend on the number of
//! threads.
//!
//! The *domain* is the set of admissible valuations; constraints may make it smaller than the root
//! box. A box is *safe* if all its valuations in the domain meet the specifications, and *unsafe*
//! if none does. Its *parent bounds* are the bounds on the values that were computed for boxes that
//! contain it. It is *solve-free* if an attempt at it uses only its parent bounds, and solves
//! nothing. A box is treated so only if solving would cost as much as very many splits, and
//! splitting under the parent bounds should decide enough of it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parasyn_model::{Interval, Stop};
use parasyn_problem::Volumes;
use parasyn_problem::proof::{Cell, MAX_DEPTH, Split};
use parasyn_solver::ParentBounds;
use rayon::prelude::*;
use tracing::{debug, info};

use crate::decider::{BoxOutcome, Decider, Witness};
use crate::settings::waves::{
    EXTRA_SHARD_LEVELS, MAX_WAVE, MIN_WAVE, SOLVE_FREE_PRIORITY, WAVE_SIZE_DIVISOR,
};

/// One of several slices of a partition, which separate processes can compute.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    /// Which slice this is, counted from 0.
    pub index: usize,
    /// How many slices there are.
    pub count: usize,
}

/// A box with what decides its place in the queue.
struct MeasuredBox {
    /// The interval of each parameter. A node drops these once it is decided or split.
    ranges: Vec<Interval>,
    /// An estimate of the volume of the part that lies in the domain, where the root box has the
    /// volume 1.
    volume: f64,
    /// True if the box is solve-free. An attempt at such a box is far quicker than at the others.
    is_solve_free: bool,
}

/// A box of the tree.
struct TreeNode {
    /// The verdict or the split; [`Cell::Undecided`] while there is neither.
    cell: Cell,
    /// For a split, the node of the lower part. The upper part is the node after that. For a leaf
    /// it is 0, and unused.
    lower_node: usize,
    /// The box itself.
    extent: MeasuredBox,
    /// For each specification, the bounds from larger boxes. Empty if no attempt was made at a
    /// larger box, and once this one is decided or split.
    parent_bounds: Vec<ParentBounds>,
    /// The number of splits above this node.
    depth: usize,
}

/// An entry of the queue. The greatest is tried first.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct PendingBox {
    /// The bits of a double that is not negative, which are ordered like the double itself.
    priority: u64,
    /// Of boxes with equal priority, the oldest is the greatest.
    node: Reverse<usize>,
}

/// What a thread hands back for one box of a wave.
struct TriedBox {
    /// The box's node.
    node: usize,
    /// The result of the attempt.
    outcome: BoxOutcome,
    /// The lower and the upper part, if the box is to be split.
    parts: Option<[MeasuredBox; 2]>,
}

/// A partition that is refined one wave at a time.
pub struct Tree<'a> {
    /// Measures how much of a box lies in the domain.
    volumes: &'a Volumes<'a>,
    /// All boxes so far. The root is node 0.
    nodes: Vec<TreeNode>,
    /// The leaves that are still to be tried.
    pending: BinaryHeap<PendingBox>,
    /// The number of boxes tried.
    attempts: usize,
    /// How many of those were solve-free.
    solve_free_attempts: usize,
    /// The cost of all attempts, where a box that takes only parameter lifting costs 1.
    work: usize,
    /// The share of the volume that may stay undecided. It is 0 unless [`Tree::aim_for`] was
    /// called.
    tolerated_share: f64,
    /// The volume of the safe and the unsafe leaves.
    decided_volume: f64,
    /// The volume of the leaves without a verdict, apart from those of other shards.
    undecided_volume: f64,
}

impl<'a> Tree<'a> {
    /// A tree whose only leaf is the pending box `root`.
    pub fn new(root: &[Interval], volumes: &'a Volumes<'a>) -> Tree<'a> {
        let mut tree = Tree {
            volumes,
            nodes: Vec::new(),
            pending: BinaryHeap::new(),
            attempts: 0,
            solve_free_attempts: 0,
            work: 0,
            tolerated_share: 0.0,
            decided_volume: 0.0,
            undecided_volume: 0.0,
        };
        tree.add_leaf(tree.measure(root.to_vec()), Vec::new(), 0);
        tree
    }

    /// Tells a new tree that it will be grown only until this share of the volume is decided.
    /// Attempts then avoid computing bounds that are sharper than this coverage needs.
    pub fn aim_for(&mut self, coverage: f64) {
        self.tolerated_share = 1.0 - coverage;
    }

    /// Splits a new tree into an even grid, and leaves only the boxes of one shard pending. The
    /// coverage then refers to this shard alone. If no parameter can be split, shard 0 gets the
    /// root.
    pub fn restrict_to(&mut self, shard: Shard, decider: &Decider<'_>) {
        debug_assert_eq!(self.attempts, 0, "all shards must start from the same grid");
        if shard.count > 1 {
            // Each level doubles the number of boxes: first up to one for each shard, and then
            // further, so that the hard boxes are spread among the shards.
            let levels: usize =
                shard.count.next_power_of_two().ilog2() as usize + EXTRA_SHARD_LEVELS;
            for &axis in decider.axes.iter().cycle().take(levels) {
                self.halve_all_pending(axis);
            }
        }

        // `enqueue` counts the volume of this shard's boxes again. The other boxes stay undecided.
        self.undecided_volume = 0.0;

        // The boxes are dealt out in turn, and each round starts one shard further on. So no shard
        // gets a stripe of the grid, and all take similar times.
        for (position, node) in self.take_pending().into_iter().enumerate() {
            let round: usize = position / shard.count;
            if (position + round) % shard.count == shard.index {
                self.enqueue(node);
            }
        }
    }

    /// True if no box is left to try. Some may have stayed undecided.
    pub fn is_finished(&self) -> bool {
        self.pending.is_empty()
    }

    /// True if every box is decided, and all those in the domain have the same verdict.
    pub fn is_uniform(&self) -> bool {
        if !self.is_finished() || self.count_cells(|cell| *cell == Cell::Undecided) > 0 {
            return false;
        }
        self.safe_count() == 0 || self.unsafe_count() == 0
    }

    /// The number of boxes tried so far.
    pub fn attempts(&self) -> usize {
        self.attempts
    }

    /// The cost of all attempts, where a box that takes only parameter lifting costs 1.
    pub fn work(&self) -> usize {
        self.work
    }

    /// The decided share of the domain's volume, by the estimates for the boxes. It is 0 if nothing
    /// is decided, even if all boxes were outside the domain.
    pub fn coverage(&self) -> f64 {
        // This avoids 0/0.
        if self.decided_volume == 0.0 {
            return 0.0;
        }
        // The undecided volume is a running sum, which rounding can take below 0.
        self.decided_volume / (self.decided_volume + self.undecided_volume.max(0.0))
    }

    /// Tries one wave of boxes, and returns the valuations that the attempts offer as solutions or
    /// counterexamples. Fails, before it tries any box, if the budget is exhausted.
    pub fn advance(&mut self, decider: &Decider<'_>) -> Result<Vec<Witness>, Stop> {
        if let Err(reason) = decider.budget.check() {
            info!(%reason, attempts = self.attempts, "splitting stopped");
            return Err(reason);
        }

        let wave: Vec<usize> = self.next_wave();
        let shrink_factor: f64 = self.shrink_factor();
        let tried: Vec<TriedBox> = wave
            .par_iter()
            .map(|&node| self.try_box(node, decider, shrink_factor))
            .collect();
        self.attempts += wave.len();

        let mut witnesses = Vec::<Witness>::new();
        for mut result in tried {
            witnesses.append(&mut result.outcome.witnesses);
            self.record(result);
        }
        Ok(witnesses)
    }

    /// The partition as the checker takes it: all cells in pre-order, lower parts first. This ends
    /// a search, so it also logs how far the search came.
    pub fn cells(&self) -> Vec<Cell> {
        self.log_summary();

        let mut cells = Vec::<Cell>::with_capacity(self.nodes.len());
        let mut stack: Vec<usize> = vec![0];
        while let Some(node) = stack.pop() {
            let TreeNode {
                cell, lower_node, ..
            } = &self.nodes[node];
            cells.push(cell.clone());
            if matches!(cell, Cell::Split(_)) {
                stack.extend([lower_node + 1, *lower_node]);
            }
        }
        debug_assert_eq!(cells.len(), self.nodes.len());
        cells
    }

    /// The factor by which the undecided volume has yet to shrink. It is infinite if nothing may
    /// stay undecided; the solvers cap it.
    fn shrink_factor(&self) -> f64 {
        if self.tolerated_share == 0.0 {
            return f64::INFINITY;
        }
        (1.0 - self.coverage()) / self.tolerated_share
    }

    /// Logs the size of the partition, and why it is no finer.
    fn log_summary(&self) {
        let reason: &str = if self.is_finished() {
            "no box is left to try"
        } else {
            "the search reached its goal or a limit"
        };
        info!(
            attempts = self.attempts,
            safe_boxes = self.safe_count(),
            unsafe_boxes = self.unsafe_count(),
            pending_boxes = self.pending.len(),
            coverage = self.coverage(),
            reason,
            "splitting ended"
        );
    }

    /// The number of safe leaves.
    fn safe_count(&self) -> usize {
        self.count_cells(|cell| matches!(cell, Cell::Safe { .. }))
    }

    /// The number of unsafe leaves.
    fn unsafe_count(&self) -> usize {
        self.count_cells(|cell| matches!(cell, Cell::Unsafe(_)))
    }

    /// The number of nodes whose cell passes a test.
    fn count_cells(&self, is_counted: impl Fn(&Cell) -> bool) -> usize {
        self.nodes
            .iter()
            .filter(|node| is_counted(&node.cell))
            .count()
    }

    /// Takes the nodes of the next wave from the queue.
    ///
    /// Solve-free boxes have waves of their own and are counted apart, so a wave ends early where
    /// the queue passes from one kind to the other. Without that, their large number would enlarge
    /// the waves of the expensive boxes.
    fn next_wave(&mut self) -> Vec<usize> {
        let Some(first_node) = self.next_pending() else {
            return Vec::new();
        };
        let is_solve_free: bool = self.nodes[first_node].extent.is_solve_free;
        let attempts_of_this_kind: usize = if is_solve_free {
            self.solve_free_attempts
        } else {
            self.attempts - self.solve_free_attempts
        };
        let size: usize = (attempts_of_this_kind / WAVE_SIZE_DIVISOR).clamp(MIN_WAVE, MAX_WAVE);

        let mut wave = Vec::<usize>::new();
        while wave.len() < size
            && let Some(node) = self.next_pending()
            && self.nodes[node].extent.is_solve_free == is_solve_free
        {
            self.pending.pop();
            wave.push(node);
        }

        if is_solve_free {
            self.solve_free_attempts += wave.len();
        }
        wave
    }

    /// Makes an attempt at one node. The parts are measured here too, so that it happens in
    /// parallel. [`Tree::shrink_factor`] tells the solvers how sharp their bounds must be.
    fn try_box(&self, node: usize, decider: &Decider<'_>, shrink_factor: f64) -> TriedBox {
        let TreeNode {
            extent,
            parent_bounds,
            depth,
            ..
        } = &self.nodes[node];
        let outcome: BoxOutcome = decider.attempt(&extent.ranges, parent_bounds, shrink_factor);

        let mut parts: Option<[MeasuredBox; 2]> = None;
        if let Cell::Split(split) = &outcome.cell
            && *depth < MAX_DEPTH
        {
            for part in parts.insert(self.parts(node, split)) {
                part.is_solve_free =
                    decider.is_solve_free(&part.ranges, &outcome.parent_bounds, shrink_factor);
            }
        }

        let result = TriedBox {
            node,
            outcome,
            parts,
        };
        debug!(
            node,
            depth,
            volume = extent.volume,
            outcome = result.describe(),
            "tried a box"
        );
        result
    }

    /// Enters the result of an attempt into the tree.
    fn record(&mut self, result: TriedBox) {
        let TriedBox {
            node,
            outcome,
            parts,
        } = result;
        self.work += outcome.work;

        if let Some(parts) = parts {
            self.split(node, outcome.cell, parts, outcome.parent_bounds);
            return;
        }

        match outcome.cell {
            // The box is at the greatest depth or too small to split. So it stays undecided, and is
            // not queued again.
            Cell::Split(_) | Cell::Undecided => {}
            Cell::Outside => self.close(node, Cell::Outside),
            verdict @ (Cell::Safe { .. } | Cell::Unsafe(_)) => {
                self.decided_volume += self.nodes[node].extent.volume;
                self.close(node, verdict);
            }
        }
    }

    /// Halves every pending box along one parameter, without an attempt at it.
    fn halve_all_pending(&mut self, axis: usize) {
        for node in self.take_pending() {
            let split = Split::halving(axis);
            let parts: [MeasuredBox; 2] = self.parts(node, &split);
            self.split(node, Cell::Split(split), parts, Vec::new());
        }
    }

    /// The lower and the upper part of a node's box.
    fn parts(&self, node: usize, split: &Split) -> [MeasuredBox; 2] {
        let ranges: Vec<Interval> = self.nodes[node].extent.ranges.clone();
        split.parts(ranges).map(|part| self.measure(part))
    }

    /// Measures the volume of a box, which is not yet known to be solve-free.
    fn measure(&self, ranges: Vec<Interval>) -> MeasuredBox {
        MeasuredBox {
            volume: self.volumes.inside(&ranges),
            is_solve_free: false,
            ranges,
        }
    }

    /// Turns a leaf into the split `cell`, and queues its two parts with the given parent bounds.
    fn split(
        &mut self,
        node: usize,
        cell: Cell,
        parts: [MeasuredBox; 2],
        parent_bounds: Vec<ParentBounds>,
    ) {
        self.close(node, cell);
        self.nodes[node].lower_node = self.nodes.len();

        let depth: usize = self.nodes[node].depth + 1;
        let [lower, upper] = parts;
        self.add_leaf(lower, parent_bounds.clone(), depth);
        self.add_leaf(upper, parent_bounds, depth);
    }

    /// Gives an undecided leaf its final cell, and frees what only an attempt needs.
    fn close(&mut self, node: usize, cell: Cell) {
        let leaf: &mut TreeNode = &mut self.nodes[node];
        debug_assert!(leaf.cell == Cell::Undecided);
        leaf.cell = cell;
        leaf.extent.ranges = Vec::new();
        leaf.parent_bounds = Vec::new();
        self.undecided_volume -= leaf.extent.volume;
    }

    /// Adds a pending leaf.
    fn add_leaf(&mut self, extent: MeasuredBox, parent_bounds: Vec<ParentBounds>, depth: usize) {
        self.nodes.push(TreeNode {
            cell: Cell::Undecided,
            lower_node: 0,
            extent,
            parent_bounds,
            depth,
        });
        self.enqueue(self.nodes.len() - 1);
    }

    /// Makes a leaf pending, and counts its volume as undecided.
    fn enqueue(&mut self, node: usize) {
        let extent: &MeasuredBox = &self.nodes[node].extent;
        self.undecided_volume += extent.volume;

        let mut priority: f64 = extent.volume;
        if extent.is_solve_free {
            // A solve-free box goes before larger ones. It is quick to try, and may bring the
            // coverage to its goal before they are needed.
            priority *= SOLVE_FREE_PRIORITY;
        }
        self.pending.push(PendingBox {
            priority: priority.to_bits(),
            node: Reverse(node),
        });
    }

    /// The pending node with the highest priority.
    fn next_pending(&self) -> Option<usize> {
        self.pending.peek().map(|pending| pending.node.0)
    }

    /// Empties the queue, and returns its nodes from the oldest to the newest.
    fn take_pending(&mut self) -> Vec<usize> {
        let mut nodes: Vec<usize> = self.pending.drain().map(|pending| pending.node.0).collect();
        nodes.sort_unstable();
        nodes
    }
}

impl TriedBox {
    /// What became of the box, for the log.
    fn describe(&self) -> &'static str {
        match self.outcome.cell {
            Cell::Safe { .. } => "safe",
            Cell::Unsafe(_) => "unsafe",
            Cell::Outside => "outside the domain",
            Cell::Split(_) if self.parts.is_some() => "split",
            Cell::Split(_) => "undecided, at the greatest depth",
            Cell::Undecided => "undecided, and too small to split",
        }
    }
}

#[cfg(test)]
mod tests {
    use parasyn_fixtures::{RETRY, exact, problem};
    use parasyn_model::Budget;
    use parasyn_problem::Problem;
    use parasyn_problem::proof::{Leaf, leaves};
    use parasyn_solver::Wanted;

    use super::*;
    use crate::merge::merge;

    /// Grows one shard to a coverage of 99%, and returns its cells and whether it is uniform.
    fn partition(problem: &Problem, shard: Shard) -> (Vec<Cell>, bool) {
        let budget = Budget::default();
        let decider = Decider::new(problem, Wanted::Partition, None, &|_| None, &budget).unwrap();
        let volumes = Volumes::new(problem);
        let mut tree = Tree::new(&problem.domain.ranges, &volumes);
        tree.restrict_to(shard, &decider);
        while !tree.is_finished() && tree.coverage() < 0.99 {
            tree.advance(&decider).unwrap();
        }
        (tree.cells(), tree.is_uniform())
    }

    const WHOLE: Shard = Shard { index: 0, count: 1 };

    #[test]
    fn the_leaves_lie_on_the_right_side_of_the_border() {
        // The expected reward is 1/p.
        let problem = problem(RETRY, "R<=2.5 [F s>0]", "0.1<=p<=0.8");
        let (cells, is_uniform) = partition(&problem, WHOLE);
        assert!(!is_uniform);
        for Leaf { ranges, cell } in leaves(&cells, &problem.domain).unwrap() {
            match cell {
                Cell::Safe { .. } => assert!(ranges[0].lower >= exact("0.4")),
                Cell::Unsafe(_) => assert!(ranges[0].upper < exact("0.4")),
                _ => assert!(&ranges[0].upper - &ranges[0].lower < exact("0.01")),
            }
        }
    }

    #[test]
    fn only_all_shards_together_cover_the_region() {
        let problem = problem(RETRY, "R<=20 [F s>0]", "0.1<=p<=0.8");
        assert!(partition(&problem, WHOLE).1);

        let [first, second] = [0, 1].map(|index| partition(&problem, Shard { index, count: 2 }).0);
        assert!(first.contains(&Cell::Undecided) && second.contains(&Cell::Undecided));
        assert!(!merge(&first, &second).contains(&Cell::Undecided));
    }
}
