//! Joins the trees of the shards of one partition.
//!
//! The shards make the same first splits, and each leaves the blocks of the others undecided.

use parasyn_verifier::subfamilies::{FamilyTree, Leaf, TreeNode};

/// The first tree, with each undecided leaf replaced by what the second has for that block.
pub fn merge(first: &FamilyTree, second: &FamilyTree) -> FamilyTree {
    let mut nodes = Vec::<TreeNode>::new();
    let mut own: &[TreeNode] = &first.nodes;
    let mut others: &[TreeNode] = &second.nodes;

    // Both lists always go on with the same block.
    while let (Some(own_node), Some(other_node)) = (own.first(), others.first()) {
        if own_node == other_node {
            nodes.push(own_node.clone());
            (own, others) = (&own[1..], &others[1..]);
            continue;
        }

        let (own_subtree, own_rest) = own.split_at(subtree_length(own));
        let (other_subtree, other_rest) = others.split_at(subtree_length(others));
        nodes.extend_from_slice(match own_node {
            TreeNode::Leaf(Leaf::Undecided) => other_subtree,
            _ => own_subtree,
        });
        (own, others) = (own_rest, other_rest);
    }

    FamilyTree {
        nodes,
        ..first.clone()
    }
}

/// The number of nodes in the tree with which a list begins, or all if it is cut off.
fn subtree_length(nodes: &[TreeNode]) -> usize {
    let mut missing_leaves: usize = 1;
    for (position, node) in nodes.iter().enumerate() {
        match node {
            TreeNode::Split(_) => missing_leaves += 1,
            TreeNode::Leaf(_) if missing_leaves == 1 => return position + 1,
            TreeNode::Leaf(_) => missing_leaves -= 1,
        }
    }
    nodes.len()
}

#[cfg(test)]
mod tests {
    use parasyn_kernel::family::BlockSplit;

    use super::*;

    /// A digit halves that parameter. `s` is safe, `u` unsafe and `?` undecided.
    fn tree(text: &str) -> FamilyTree {
        let nodes = text.chars().map(|letter| match letter {
            's' => TreeNode::Leaf(Leaf::Safe),
            'u' => TreeNode::Leaf(Leaf::Unsafe(0)),
            '?' => TreeNode::Leaf(Leaf::Undecided),
            digit => TreeNode::Split(BlockSplit::Parameter(digit as usize)),
        });
        FamilyTree {
            nodes: nodes.collect(),
            ..FamilyTree::default()
        }
    }

    #[test]
    fn each_shard_fills_the_gaps_of_the_other() {
        assert_eq!(merge(&tree("0?1s?"), &tree("02su?")), tree("02su1s?"));
        assert_eq!(merge(&tree("0?1s?"), &tree("0u1?u")), tree("0u1su"));
        // Trees that split differently cannot be joined below that point.
        assert_eq!(merge(&tree("0s?"), &tree("1?u")), tree("0s?"));
    }
}
