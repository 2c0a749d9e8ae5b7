//! A proof about a whole family: a binary tree whose leaves are *blocks*, each a subfamily with a
//! box of the real parameters.

use parasyn_kernel::family::{BlockSplit, Subfamily};
use parasyn_model::{Interval, Rational};

use crate::input::assignment::HoleValues;
use crate::question::outline::Volume;

/// A tree as a search or a certificate states it.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct FamilyTree {
    /// For each hole, whether it is open in the quotients to which the leaves refer.
    pub is_open: Vec<bool>,
    /// The number to which [`Leaf::NoBetter`] refers.
    pub objective_bound: Option<Rational>,
    /// Each split comes before its first and then its second part.
    pub nodes: Vec<TreeNode>,
}

/// A node of a [`FamilyTree`].
#[derive(Clone, Debug, PartialEq)]
pub enum TreeNode {
    /// An inner node.
    Split(BlockSplit),
    /// A leaf.
    Leaf(Leaf),
}

/// What is claimed of a block.
#[derive(Clone, Debug, PartialEq)]
pub enum Leaf {
    /// Nothing.
    Undecided,
    /// It lies outside the region.
    Outside,
    /// All its members are ill defined.
    IllDefined,
    /// Every specification holds all over it.
    Safe,
    /// The specification at this position fails all over it.
    Unsafe(usize),
    /// The objective is nowhere better than the tree's bound.
    NoBetter,
    /// All its members pose the same problem as the one with these options. That member has a proof
    /// of its own, for its whole region.
    Like(Vec<usize>),
}

/// A leaf whose claim is proven.
#[derive(Clone, Debug)]
pub struct CheckedBlock {
    pub(crate) subfamily: Subfamily,
    /// `None` if the claim needs no box, and the block has the whole one.
    pub(crate) ranges: Option<Vec<Interval>>,
    /// That of the whole region of each of its members, if the quotient tells it.
    pub(crate) volume: Option<Volume>,
    /// Whether the box is only a part of the whole one.
    pub(crate) is_halved: bool,
    /// Its share of the members, times its share of their region.
    pub(crate) share: f64,
    pub(crate) leaf: Leaf,
}

/// The region of a quotient, for the text of an answer.
#[derive(Clone, Debug)]
pub(crate) struct QuotientRegion {
    /// One of its members.
    pub member: HoleValues,
    pub text: String,
    pub warnings: Vec<String>,
}

/// What is proven by a [`FamilyTree`]. Only [`check_tree`](super::check_tree) can make this.
#[derive(Clone, Debug)]
pub struct TreeFindings {
    pub(crate) tree: FamilyTree,
    /// They cover the family.
    pub(crate) blocks: Vec<CheckedBlock>,
    /// One for each quotient with real parameters.
    pub(crate) regions: Vec<QuotientRegion>,
    /// Why some variant of a quotient is ill defined, if one is.
    pub(crate) fault: Option<String>,
}

impl FamilyTree {
    /// The leaves, in order.
    pub fn leaves(&self) -> impl Iterator<Item = &Leaf> {
        self.nodes.iter().filter_map(|node| match node {
            TreeNode::Split(_) => None,
            TreeNode::Leaf(leaf) => Some(leaf),
        })
    }
}

impl CheckedBlock {
    /// Whether the block has no valuation that a claim could be about.
    pub(crate) fn is_empty(&self) -> bool {
        matches!(self.leaf, Leaf::Outside | Leaf::IllDefined)
    }
}
