//! The partition as it grows: the largest open boxes are tried first, a wave at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use parasyn_model::{Interval, Stop};
use parasyn_problem::Volumes;
use parasyn_problem::proof::{Cell, MAX_DEPTH, Split};
use parasyn_solver::ParentBounds;
use rayon::prelude::*;

use crate::decider::{BoxOutcome, Decider, Witness};

/// A wave is tried in parallel. It is a small share of the work so far, so that little is done after the query is met.
const WAVES_PER_DOUBLING: usize = 16;
const MIN_WAVE: usize = 4;
const MAX_WAVE: usize = 512;
/// A prepaid box goes before others that are up to this many times as large, since it may make them needless.
const PREPAID_LEAD: f64 = 256.0;
/// Each shard gets eight boxes or more, so that the hard ones are spread.
const EXTRA_SHARD_LEVELS: usize = 3;

/// One of `count` slices of a partition, counted from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shard {
    pub index: usize,
    pub count: usize,
}

struct Part {
    ranges: Vec<Interval>,
    volume: f64,
    /// Whether it should take no solve, where a solve is dear.
    is_prepaid: bool,
}

struct TreeNode {
    cell: Cell,
    /// The halves are this node and the next.
    first_half: usize,
    /// Kept while the box is open.
    ranges: Vec<Interval>,
    parent_bounds: Vec<ParentBounds>,
    volume: f64,
    depth: usize,
    is_prepaid: bool,
}

pub struct Tree<'a> {
    volumes: &'a Volumes<'a>,
    nodes: Vec<TreeNode>,
    /// Volumes are not negative, so their bits order them.
    open: BinaryHeap<(u64, Reverse<usize>)>,
    attempts: usize,
    /// Those of the attempts that were on prepaid boxes.
    prepaid: usize,
    work: usize,
    /// The share of the volume that may stay undecided.
    tolerated: f64,
    decided: f64,
    undecided: f64,
}

impl<'a> Tree<'a> {
    pub fn new(root: &[Interval], volumes: &'a Volumes<'a>) -> Tree<'a> {
        let mut tree: Tree<'a> = Tree {
            volumes,
            nodes: Vec::new(),
            open: BinaryHeap::new(),
            attempts: 0,
            prepaid: 0,
            work: 0,
            tolerated: 0.0,
            decided: 0.0,
            undecided: 0.0,
        };
        tree.add(
            Part {
                ranges: root.to_vec(),
                volume: volumes.inside(root),
                is_prepaid: false,
            },
            Vec::new(),
            0,
        );
        tree
    }

    /// Tells a new tree that it will be grown only until this share of the volume is decided.
    pub fn aim_for(&mut self, coverage: f64) {
        self.tolerated = 1.0 - coverage;
    }

    /// Splits a new tree evenly and keeps only one slice's boxes open. The slices are interleaved, so that they take similar times.
    pub fn restrict_to(&mut self, shard: Shard, decider: &Decider<'_>) {
        let levels: usize =
            shard.count.next_power_of_two().trailing_zeros() as usize + EXTRA_SHARD_LEVELS;
        for &axis in decider
            .axes
            .iter()
            .cycle()
            .take(if shard.count > 1 { levels } else { 0 })
        {
            for node in self.take_open() {
                let parts: [Part; 2] = self.parts(node, &Split::halving(axis), |_| false);
                self.split(node, Cell::Split(Split::halving(axis)), parts, Vec::new());
            }
        }
        self.undecided = 0.0;
        for (position, node) in self.take_open().into_iter().enumerate() {
            if (position + position / shard.count) % shard.count == shard.index {
                self.open_box(node);
            }
        }
    }

    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    /// Whether all boxes are decided, and alike.
    pub fn is_uniform(&self) -> bool {
        let has = |kind: fn(&Cell) -> bool| self.nodes.iter().any(|node| kind(&node.cell));
        self.is_finished()
            && !has(|cell| *cell == Cell::Undecided)
            && !(has(|cell| matches!(cell, Cell::Safe { .. }))
                && has(|cell| matches!(cell, Cell::Unsafe(_))))
    }

    pub fn attempts(&self) -> usize {
        self.attempts
    }

    /// What the attempts have cost, in boxes that take lifting alone.
    pub fn work(&self) -> usize {
        self.work
    }

    /// The decided share of the volume.
    pub fn coverage(&self) -> f64 {
        if self.is_finished() && self.decided == 0.0 {
            0.0
        } else {
            self.decided / (self.decided + self.undecided.max(0.0))
        }
    }

    /// Tries a wave of boxes. Its size depends on the work done so far, never on the threads.
    pub fn advance(&mut self, decider: &Decider<'_>) -> Result<Vec<Witness>, Stop> {
        decider.budget.check()?;
        let wave: Vec<usize> = self.next_wave();
        let refinement: f64 = (1.0 - self.coverage()) / self.tolerated;
        let try_box = |&node: &usize| {
            let outcome: BoxOutcome = decider.attempt(
                &self.nodes[node].ranges,
                &self.nodes[node].parent_bounds,
                refinement,
            );
            let is_prepaid = |ranges: &[Interval]| {
                decider.is_prepaid(ranges, &outcome.parent_bounds, refinement)
            };
            let parts: Option<[Part; 2]> = match &outcome.cell {
                Cell::Split(split) if self.nodes[node].depth < MAX_DEPTH => {
                    Some(self.parts(node, split, is_prepaid))
                }
                _ => None,
            };
            (outcome, parts)
        };
        let attempts: Vec<(BoxOutcome, Option<[Part; 2]>)> = wave.par_iter().map(try_box).collect();
        self.attempts += wave.len();
        let mut seen: Vec<Witness> = Vec::new();
        for (
            node,
            (
                BoxOutcome {
                    cell,
                    witnesses,
                    parent_bounds,
                    work,
                },
                parts,
            ),
        ) in wave.into_iter().zip(attempts)
        {
            seen.extend(witnesses);
            self.work += work;
            match (&cell, parts) {
                (_, Some(parts)) => self.split(node, cell, parts, parent_bounds),
                (Cell::Split(_) | Cell::Undecided, None) => {}
                _ => {
                    let node: &mut TreeNode = &mut self.nodes[node];
                    self.undecided -= node.volume;
                    self.decided += if cell == Cell::Outside {
                        0.0
                    } else {
                        node.volume
                    };
                    (node.cell, node.ranges, node.parent_bounds) = (cell, Vec::new(), Vec::new());
                }
            }
        }
        Ok(seen)
    }

    pub fn cells(&self) -> Vec<Cell> {
        let (mut cells, mut stack): (Vec<Cell>, Vec<usize>) =
            (Vec::with_capacity(self.nodes.len()), vec![0]);
        while let Some(TreeNode {
            cell, first_half, ..
        }) = stack.pop().map(|node| &self.nodes[node])
        {
            cells.push(cell.clone());
            stack.extend(
                [first_half + 1, *first_half]
                    .into_iter()
                    .filter(|_| matches!(cell, Cell::Split(_))),
            );
        }
        cells
    }

    /// Prepaid boxes have waves of their own, and do not make the others larger.
    fn next_wave(&mut self) -> Vec<usize> {
        let Some(is_prepaid) = self.is_next_prepaid() else {
            return Vec::new();
        };
        let so_far: usize = if is_prepaid {
            self.prepaid
        } else {
            self.attempts - self.prepaid
        };
        let size: usize = (so_far / WAVES_PER_DOUBLING).clamp(MIN_WAVE, MAX_WAVE);
        let mut wave: Vec<usize> = Vec::new();
        while wave.len() < size && self.is_next_prepaid() == Some(is_prepaid) {
            wave.extend(self.open.pop().map(|entry| entry.1.0));
        }
        if is_prepaid {
            self.prepaid += wave.len();
        }
        wave
    }

    fn is_next_prepaid(&self) -> Option<bool> {
        self.open
            .peek()
            .map(|entry| self.nodes[entry.1.0].is_prepaid)
    }

    fn take_open(&mut self) -> Vec<usize> {
        let mut nodes: Vec<usize> = self.open.drain().map(|entry| entry.1.0).collect();
        nodes.sort_unstable();
        nodes
    }

    fn parts(
        &self,
        node: usize,
        split: &Split,
        is_prepaid: impl Fn(&[Interval]) -> bool,
    ) -> [Part; 2] {
        let measured = |ranges: Vec<Interval>| Part {
            volume: self.volumes.inside(&ranges),
            is_prepaid: is_prepaid(&ranges),
            ranges,
        };
        split.parts(self.nodes[node].ranges.clone()).map(measured)
    }

    fn split(
        &mut self,
        node: usize,
        cell: Cell,
        parts: [Part; 2],
        parent_bounds: Vec<ParentBounds>,
    ) {
        let first_half: usize = self.nodes.len();
        let parent: &mut TreeNode = &mut self.nodes[node];
        (
            parent.cell,
            parent.first_half,
            parent.ranges,
            parent.parent_bounds,
        ) = (cell, first_half, Vec::new(), Vec::new());
        self.undecided -= parent.volume;
        let (depth, [lower, upper]) = (parent.depth + 1, parts);
        self.add(lower, parent_bounds.clone(), depth);
        self.add(upper, parent_bounds, depth);
    }

    fn add(
        &mut self,
        Part {
            ranges,
            volume,
            is_prepaid,
        }: Part,
        parent_bounds: Vec<ParentBounds>,
        depth: usize,
    ) {
        self.nodes.push(TreeNode {
            cell: Cell::Undecided,
            first_half: 0,
            ranges,
            parent_bounds,
            volume,
            depth,
            is_prepaid,
        });
        self.open_box(self.nodes.len() - 1);
    }

    fn open_box(&mut self, node: usize) {
        self.undecided += self.nodes[node].volume;
        let urgency: f64 = self.nodes[node].volume
            * if self.nodes[node].is_prepaid {
                PREPAID_LEAD
            } else {
                1.0
            };
        self.open.push((urgency.to_bits(), Reverse(node)));
    }
}

/// Fills the undecided boxes of one well-formed partition from another, wherever the two were split alike.
pub fn merge(first: &[Cell], second: &[Cell]) -> Vec<Cell> {
    let subtree = |cells: &[Cell]| -> usize {
        let mut missing: usize = 1;
        let last: Option<usize> = cells.iter().position(|cell| {
            missing = if matches!(cell, Cell::Split(_)) {
                missing + 1
            } else {
                missing - 1
            };
            missing == 0
        });
        last.map_or(cells.len(), |last| last + 1)
    };
    let (mut first, mut second, mut merged) = (first, second, Vec::new());
    while let (Some(own), Some(other)) = (first.first(), second.first()) {
        let (own_size, other_size) = if matches!(own, Cell::Split(_)) && own == other {
            (1, 1)
        } else {
            (subtree(first), subtree(second))
        };
        merged.extend_from_slice(if *own == Cell::Undecided {
            &second[..other_size]
        } else {
            &first[..own_size]
        });
        (first, second) = (&first[own_size..], &second[other_size..]);
    }
    merged
}
