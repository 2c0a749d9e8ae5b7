//! Branch and bound over the members of a family and the box of its real parameters together.
//!
//! A *block* is a subfamily with a part of the box. It is closed if a bound on its relaxation
//! decides it, or if its members are all the same model. Otherwise it is split. Blocks are examined
//! in *waves*. After each, the caller proves what needs a model of its own: a member that stands
//! for a block, and a *candidate*, which seems to contradict the aim.
//!
//! | Module | Job |
//! |---|---|
//! | `examine` | Decides one block, or says how to split it |
//! | `attempt` | One claim about a block |
//! | `losses`, `split` | Which hole to split, and where |
//! | `merge` | Joins the trees of several shards |

mod attempt;
mod block;
mod examine;
mod losses;
mod merge;
mod split;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BinaryHeap};
use std::sync::Arc;

use parasyn_kernel::MAX_DEPTH;
use parasyn_kernel::family::{Block, BlockSplit, SubfamilyBound};
use parasyn_model::{Budget, Rational};
use parasyn_solver::{MaskedSolver, MaskedStart};
use parasyn_verifier::family::Family;
use parasyn_verifier::subfamilies::{
    FamilyTree, Leaf, Quotient, SubfamilyElaborator, SubfamilyTask, TreeFindings, TreeNode,
    admitted_share, check_tree, first_member, member_count,
};
use parasyn_verifier::{Result, Run};
use rayon::prelude::*;

use crate::Member;
use crate::estimate::Score;
use crate::quotients::Quotients;
use crate::settings::tree::{
    BLOCKS_PER_SHARD, EXAMINED_PER_WAVE_BLOCK, LARGEST_WAVE, SMALLEST_WAVE, WORK_OF_A_MEMBER,
};
pub use block::Aim;
use block::{Bounds, OpenBlock};
use examine::{Action, BlockSolver, Examination};
pub use merge::merge;
use split::Branching;

enum Node {
    /// The split, and the nodes of its parts.
    Split(BlockSplit, [usize; 2]),
    Leaf(Leaf, Bounds),
}

/// What the caller has to do after a wave.
#[derive(Debug, Default)]
pub struct Wave {
    /// The best of the members that seem to contradict the aim.
    pub candidate: Option<Member>,
    /// The members that stand for blocks, and need proofs of their own.
    pub representatives: Vec<Member>,
}

/// A tree that is being built.
pub struct TreeSearch<'q, 'a> {
    quotients: &'q mut Quotients<'a>,
    aim: Aim,
    nodes: Vec<Node>,
    open: BinaryHeap<OpenBlock>,
    /// The blocks for which the last wave's representatives stand.
    represented: Vec<(Member, OpenBlock)>,
    /// The quotients to which the bounds refer. The verifier must find these very ones again.
    held: BTreeMap<Vec<usize>, Arc<Quotient>>,
    turn: usize,
    /// The share of the volume that is decided.
    decided_share: f64,
    /// The number of blocks that were examined.
    pub examined: usize,
    /// The work so far.
    pub work: usize,
}

impl<'q, 'a> TreeSearch<'q, 'a> {
    /// Begins with the whole family as one open block.
    pub fn new(quotients: &'q mut Quotients<'a>, aim: Aim) -> TreeSearch<'q, 'a> {
        let root = OpenBlock {
            node: 0,
            block: Block::of(quotients.subfamilies.whole().clone()),
            depth: 0,
            share: 1.0,
            priority: 0.0,
            turn: 0,
            starts: Arc::default(),
            bounds: Bounds::new(),
            is_repeated: false,
            uses_quotient: true,
        };
        let mut search = TreeSearch {
            quotients,
            aim,
            nodes: vec![Node::Leaf(Leaf::Undecided, Bounds::new())],
            open: BinaryHeap::new(),
            represented: Vec::new(),
            held: BTreeMap::new(),
            turn: 0,
            decided_share: 0.0,
            examined: 0,
            work: 0,
        };
        search.push(root);
        search
    }

    /// The holes.
    pub fn family(&self) -> &'a Family {
        self.quotients.subfamilies.family
    }

    /// The quotients, for a local search between two waves.
    pub fn quotients(&mut self) -> &mut Quotients<'a> {
        self.quotients
    }

    /// Whether no block is open.
    pub fn is_finished(&self) -> bool {
        self.open.is_empty()
    }

    /// The decided share of the volume that is decided or open.
    pub fn coverage(&self) -> f64 {
        let open_share: f64 = self.open.iter().map(|open| open.share).sum();
        self.decided_share / (self.decided_share + open_share).max(f64::MIN_POSITIVE)
    }

    /// Whether enough blocks are open to be shared among this many shards.
    pub fn can_be_shared(&self, shard_count: usize) -> bool {
        self.open.len() >= BLOCKS_PER_SHARD * shard_count
    }

    /// Keeps only one shard's part of the open blocks, and leaves the others undecided.
    pub fn keep_shard(&mut self, index: usize, shard_count: usize) {
        let sorted: Vec<OpenBlock> = std::mem::take(&mut self.open).into_sorted_vec();
        self.open = sorted
            .into_iter()
            .skip(index)
            .step_by(shard_count)
            .collect();
        self.decided_share /= shard_count as f64;
    }

    fn push(&mut self, mut open: OpenBlock) {
        self.turn += 1;
        open.turn = self.turn;
        let of_box: f64 = 0.5f64.powi(open.block.halvings.len() as i32);
        open.share =
            admitted_share(&self.quotients.subfamilies, &open.block.subfamily).share * of_box;
        if self.aim == Aim::Partition {
            open.priority = open.share;
        }
        self.open.push(open);
    }

    /// Examines the next blocks. `objective_bound` may only get better from wave to wave.
    pub fn next_wave(&mut self, objective_bound: Option<&Rational>, run: &Run) -> Wave {
        let size: usize =
            (self.examined / EXAMINED_PER_WAVE_BLOCK).clamp(SMALLEST_WAVE, LARGEST_WAVE);
        let blocks: Vec<OpenBlock> = std::iter::from_fn(|| self.open.pop()).take(size).collect();
        self.examined += blocks.len();
        self.build_quotients(&blocks, run);

        let block_solver = BlockSolver {
            quotients: self.quotients,
            aim: self.aim,
            objective_bound,
            budget: &run.budget,
        };
        let examinations: Vec<Examination> = blocks
            .par_iter()
            .map_init(MaskedSolver::default, |solver, open| {
                block_solver.examine(open, solver)
            })
            .collect();

        // The first block is taken last, so that its parts are the first of the next wave.
        self.represented.clear();
        let mut best: Option<(Member, Score)> = None;
        for (mut open, mut examination) in blocks.into_iter().zip(examinations).rev() {
            self.work += examination.work;
            let Some((member, score)) = examination.candidate.take() else {
                self.apply(open, examination);
                continue;
            };
            if best
                .as_ref()
                .is_none_or(|(_, known)| score.costs <= known.costs)
            {
                best = Some((member, score));
            }

            // Once the candidate has improved the bound, the block may be closed as it is.
            if open.is_repeated {
                self.apply(open, examination);
            } else {
                open.is_repeated = true;
                self.push(open);
            }
        }

        Wave {
            candidate: best.map(|(member, _)| member),
            representatives: self
                .represented
                .iter()
                .map(|(member, _)| member.clone())
                .collect(),
        }
    }

    fn build_quotients(&mut self, blocks: &[OpenBlock], run: &Run) {
        if !self.quotients.has_open_holes() {
            return;
        }
        let subfamilies = blocks.iter().map(|open| &open.block.subfamily);
        let members: Vec<Member> = subfamilies
            .filter(|subfamily| {
                self.quotients
                    .subfamilies
                    .undecided_fixed_hole(subfamily)
                    .is_none()
            })
            .map(first_member)
            .collect();
        self.work += self.quotients.build(&members, run);

        for member in &members {
            if let Some(prepared) = self.quotients.of(member) {
                self.held.insert(
                    self.quotients.subfamilies.fixed_options(member),
                    Arc::clone(&prepared.quotient),
                );
            }
        }
    }

    fn apply(&mut self, open: OpenBlock, examination: Examination) {
        match examination.action {
            Action::Branch(branching) => {
                self.branch(&open, branching, examination.bounds, examination.solutions)
            }
            Action::Close(leaf) => {
                if !matches!(leaf, Leaf::Outside | Leaf::IllDefined | Leaf::Undecided) {
                    self.decided_share += open.share;
                }
                self.nodes[open.node] = Node::Leaf(leaf.clone(), examination.bounds);
                if let Leaf::Like(member) = leaf {
                    self.work += WORK_OF_A_MEMBER;
                    self.represented.push((member, open));
                }
            }
        }
    }

    /// Opens the parts of a block. It stays undecided if it is too deep.
    fn branch(
        &mut self,
        open: &OpenBlock,
        branching: Branching,
        bounds: Bounds,
        solutions: Vec<Option<MaskedStart>>,
    ) {
        let Some(parts) = branching
            .split
            .parts(&open.block)
            .ok()
            .filter(|_| open.depth < MAX_DEPTH)
        else {
            return;
        };
        let nodes: [usize; 2] = [self.nodes.len(), self.nodes.len() + 1];
        self.nodes[open.node] = Node::Split(branching.split, nodes);
        self.nodes
            .resize_with(nodes[1] + 1, || Node::Leaf(Leaf::Undecided, Bounds::new()));

        let starts = Arc::new(solutions);
        let mut parts: Vec<(usize, Block)> = nodes.into_iter().zip(parts).collect();
        if !branching.prefers_second {
            parts.reverse();
        }
        for (node, block) in parts {
            self.push(OpenBlock {
                node,
                block,
                depth: open.depth + 1,
                starts: Arc::clone(&starts),
                bounds: bounds.clone(),
                is_repeated: false,
                ..*open
            });
        }
    }

    /// Is told that a representative of the last wave is left out. It then stands for no other
    /// member, so those are taken one by one.
    pub fn note_left_out(&mut self, member: &[usize]) {
        let own = self
            .represented
            .extract_if(.., |(representative, _)| representative == member);
        for (_, mut open) in own.collect::<Vec<_>>() {
            self.decided_share -= open.share;
            if member_count(&open.block.subfamily) > 1.0 {
                self.nodes[open.node] = Node::Leaf(Leaf::Undecided, Bounds::new());
                open.uses_quotient = false;
                self.push(open);
            }
        }
    }

    /// Has the verifier check the tree, in which the open blocks are undecided.
    pub fn check(self, objective_bound: Option<Rational>, run: &Run) -> Result<TreeFindings> {
        let mut tree = FamilyTree {
            is_open: self.quotients.subfamilies.is_open().to_vec(),
            objective_bound,
            nodes: Vec::new(),
        };
        let mut known = KnownBounds(Vec::new());
        let mut waiting: Vec<usize> = vec![0];
        while let Some(node) = waiting.pop() {
            match &self.nodes[node] {
                Node::Split(split, [first, second]) => {
                    tree.nodes.push(TreeNode::Split(split.clone()));
                    waiting.extend([second, first]);
                }
                Node::Leaf(leaf, bounds) => {
                    tree.nodes.push(TreeNode::Leaf(leaf.clone()));
                    known.0.push(bounds);
                }
            }
        }
        tracing::info!(
            blocks = self.examined,
            leaves = known.0.len(),
            work = self.work,
            "checking a tree of subfamilies"
        );
        check_tree(&self.quotients.subfamilies, tree, &known, run)
    }
}

/// For each leaf, the bounds that the kernel has proven during the search.
struct KnownBounds<'a>(Vec<&'a Bounds>);

impl SubfamilyElaborator for KnownBounds<'_> {
    fn bounds(
        &self,
        _: &Quotient,
        tasks: &[SubfamilyTask<'_>],
        _: &Budget,
    ) -> Vec<Option<Arc<SubfamilyBound>>> {
        let mut found = Vec::<Option<Arc<SubfamilyBound>>>::new();
        for task in tasks {
            let own = self.0[task.leaf]
                .iter()
                .find(|(quantity, _)| *quantity == task.quantity);
            found.push(own.map(|(_, bound)| Arc::clone(bound)));
        }
        found
    }
}
