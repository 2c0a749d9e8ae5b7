//! A binary tree that splits a box. The boxes are computed from the splits, so they cover the root.

use crate::error::{Error, Result, require};
use crate::numbers::{Interval, Rational};

/// The most splits that may lead to one box. Each split can lengthen the numbers at the box's ends,
/// so this limits the work that a witness can cause.
pub const MAX_DEPTH: usize = 4096;

/// Divides the range of one parameter in two.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Split {
    /// The index of the parameter.
    pub parameter: usize,
    /// The value of the range at which the parts meet; `None` for its middle.
    pub at: Option<Rational>,
}

impl Split {
    /// The split in the middle of this parameter's range.
    pub fn halving(parameter: usize) -> Split {
        Split {
            parameter,
            at: None,
        }
    }

    /// The lower part of a box, and the upper part. Both contain the face between them. The split
    /// must fit the box, which [`leaves`] checks.
    pub fn parts(&self, ranges: Vec<Interval>) -> [Vec<Interval>; 2] {
        let at: Rational = match &self.at {
            Some(at) => at.clone(),
            None => ranges[self.parameter].middle(),
        };
        let mut lower_part: Vec<Interval> = ranges.clone();
        lower_part[self.parameter].upper = at.clone();
        let mut upper_part: Vec<Interval> = ranges;
        upper_part[self.parameter].lower = at;
        [lower_part, upper_part]
    }

    /// Whether the split names a parameter of the box, and a value within its range.
    fn fits(&self, ranges: &[Interval]) -> bool {
        let range: Option<&Interval> = ranges.get(self.parameter);
        range.is_some_and(|range| self.at.as_ref().is_none_or(|at| range.contains(at)))
    }
}

/// The boxes of the leaves, in order. The tree is listed with each split before its lower and then
/// its upper part, and with `None` for a leaf. Fails unless the list is exactly one tree.
pub fn leaves<'a>(
    root: &[Interval],
    tree: impl IntoIterator<Item = Option<&'a Split>>,
) -> Result<Vec<Vec<Interval>>> {
    walk_tree(root.to_vec(), tree, |split, ranges| {
        require(split.fits(&ranges), "a split does not fit its box")?;
        Ok(split.parts(ranges))
    })
}

/// The leaves of a tree that is listed as for [`leaves`]. `divide` applies a split to a part.
pub(crate) fn walk_tree<Part, AnySplit>(
    root: Part,
    tree: impl IntoIterator<Item = Option<AnySplit>>,
    divide: impl Fn(AnySplit, Part) -> Result<[Part; 2]>,
) -> Result<Vec<Part>> {
    let mut leaves = Vec::<Part>::new();
    // Each part whose tree is still to come, with its depth.
    let mut waiting: Vec<(Part, usize)> = vec![(root, 0)];
    for node in tree {
        let (part, depth) = waiting
            .pop()
            .ok_or(Error::Malformed("the tree has too many nodes"))?;
        let Some(split) = node else {
            leaves.push(part);
            continue;
        };
        require(depth < MAX_DEPTH, "a box is split too often")?;
        let [first, second] = divide(split, part)?;
        waiting.extend([(second, depth + 1), (first, depth + 1)]);
    }
    require(waiting.is_empty(), "the tree has too few nodes")?;
    Ok(leaves)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numbers::ratio;
    use crate::testing::range;

    fn split_at(parameter: usize, quarters: i64) -> Split {
        Split {
            parameter,
            at: Some(ratio(quarters, 4)),
        }
    }

    #[test]
    fn the_leaves_come_lower_part_first() {
        let root = [range(0, 4, 4), range(0, 4, 4)];
        let tree = [
            Some(&Split::halving(0)),
            None,
            Some(&split_at(1, 1)),
            None,
            None,
        ];
        let expected = [
            [range(0, 2, 4), range(0, 4, 4)],
            [range(2, 4, 4), range(0, 1, 4)],
            [range(2, 4, 4), range(1, 4, 4)],
        ];
        assert_eq!(leaves(&root, tree).unwrap(), expected);
    }

    #[test]
    fn a_list_that_is_not_one_fitting_tree_is_refused() {
        let root = [range(1, 3, 4)];
        let half = Split::halving(0);
        assert!(leaves(&root, [Some(&half), None]).is_err());
        assert!(leaves(&root, [None, None]).is_err());
        assert!(leaves(&root, []).is_err());
        for split in [split_at(0, 0), split_at(0, 4), split_at(1, 2)] {
            assert!(leaves(&root, [Some(&split), None, None]).is_err());
        }

        let lowest = split_at(0, 1);
        let of_depth = |depth| {
            leaves(
                &root,
                [vec![Some(&lowest); depth], vec![None; depth + 1]].concat(),
            )
        };
        assert!(of_depth(MAX_DEPTH).is_ok() && of_depth(MAX_DEPTH + 1).is_err());
    }

    #[test]
    fn splits_of_upper_parts_count_towards_the_depth() {
        let lowest = split_at(0, 0);
        for (depth, is_accepted) in [(MAX_DEPTH, true), (MAX_DEPTH + 1, false)] {
            let tree = [[Some(&lowest), None].repeat(depth), vec![None]].concat();
            assert_eq!(leaves(&[range(0, 1, 1)], tree).is_ok(), is_accepted);
        }
    }
}
