//! The part of the certificate format that holds a tree over a family. Its serialised form is
//! frozen.
//!
//! The tree has no numbers but the bound on the objective. `verify` solves each leaf again, to get
//! the witness for the kernel.

use parasyn_kernel::family::BlockSplit;
use parasyn_model::number::format;
use serde::{Deserialize, Serialize};

use super::decode::number;
use crate::error::{Error, Result};
use crate::family::Family;
use crate::subfamilies::{FamilyTree, Leaf, TreeNode};

/// The stored form of a [`FamilyTree`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) struct StoredTree {
    /// The names of the holes that are open in the quotients.
    open: Vec<String>,
    objective_bound: Option<String>,
    /// In pre-order.
    nodes: Vec<StoredNode>,
}

/// Holes, options, parameters and specifications are given by their positions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum StoredNode {
    /// A hole, and the first and the last option of the first part.
    Hole(usize, usize, usize),
    /// Halves the range of a real parameter.
    Halve(usize),
    Undecided,
    Outside,
    IllDefined,
    Safe,
    Unsafe(usize),
    NoBetter,
    Like(Vec<usize>),
}

impl StoredTree {
    pub fn encode(tree: &FamilyTree, family: &Family) -> StoredTree {
        let open = family
            .names()
            .zip(&tree.is_open)
            .filter(|&(_, &is_open)| is_open);
        StoredTree {
            open: open.map(|(name, _)| name.into()).collect(),
            objective_bound: tree.objective_bound.as_ref().map(format),
            nodes: tree.nodes.iter().map(StoredNode::encode).collect(),
        }
    }

    pub fn decode(&self, family: &Family) -> Result<FamilyTree> {
        let is_open: Vec<bool> = family
            .names()
            .map(|name| self.open.iter().any(|open| open == name))
            .collect();
        if is_open.iter().filter(|&&is_open| is_open).count() != self.open.len() {
            return Err(Error::rejected(
                "its tree names a hole that the question lacks",
            ));
        }
        Ok(FamilyTree {
            is_open,
            objective_bound: self.objective_bound.as_deref().map(number).transpose()?,
            nodes: self.nodes.iter().map(StoredNode::decode).collect(),
        })
    }
}

impl StoredNode {
    fn encode(node: &TreeNode) -> StoredNode {
        match node.clone() {
            TreeNode::Split(BlockSplit::Hole { hole, options }) => {
                StoredNode::Hole(hole, options.start, options.end - 1)
            }
            TreeNode::Split(BlockSplit::Parameter(parameter)) => StoredNode::Halve(parameter),
            TreeNode::Leaf(Leaf::Undecided) => StoredNode::Undecided,
            TreeNode::Leaf(Leaf::Outside) => StoredNode::Outside,
            TreeNode::Leaf(Leaf::IllDefined) => StoredNode::IllDefined,
            TreeNode::Leaf(Leaf::Safe) => StoredNode::Safe,
            TreeNode::Leaf(Leaf::Unsafe(specification)) => StoredNode::Unsafe(specification),
            TreeNode::Leaf(Leaf::NoBetter) => StoredNode::NoBetter,
            TreeNode::Leaf(Leaf::Like(member)) => StoredNode::Like(member),
        }
    }

    fn decode(&self) -> TreeNode {
        match self.clone() {
            StoredNode::Hole(hole, first, last) => TreeNode::Split(BlockSplit::Hole {
                hole,
                options: first..last.saturating_add(1),
            }),
            StoredNode::Halve(parameter) => TreeNode::Split(BlockSplit::Parameter(parameter)),
            StoredNode::Undecided => TreeNode::Leaf(Leaf::Undecided),
            StoredNode::Outside => TreeNode::Leaf(Leaf::Outside),
            StoredNode::IllDefined => TreeNode::Leaf(Leaf::IllDefined),
            StoredNode::Safe => TreeNode::Leaf(Leaf::Safe),
            StoredNode::Unsafe(specification) => TreeNode::Leaf(Leaf::Unsafe(specification)),
            StoredNode::NoBetter => TreeNode::Leaf(Leaf::NoBetter),
            StoredNode::Like(member) => TreeNode::Leaf(Leaf::Like(member)),
        }
    }
}
