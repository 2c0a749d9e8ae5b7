//! A partition of the box around a domain, with a claim and its proof for each part.
//!
//! The *domain* is the set of parameter valuations that a problem asks about. An *axis* of it is a
//! parameter that no equation defines by the others, and whose range is more than a point.
//!
//! The partition is a binary tree, whose inner nodes each split one parameter's range. It is stored
//! as the list of its nodes in pre-order, with the lower part first. The boxes are not stored:
//! [`leaves`] computes them from the splits, so they always cover the domain.

use std::sync::Arc;

use parasyn_model::{Interval, Rational};

use super::bounds::{BoxProof, FeedbackValues};
use crate::{Domain, Scheduler};

/// The most splits that may lead to one box. Each split can lengthen the numbers at the box's ends,
/// so this limits the work that a certificate can cause.
pub const MAX_DEPTH: usize = 4096;

/// A node of the tree. All variants but the first are leaves.
#[derive(Clone, Debug, PartialEq)]
pub enum Cell {
    /// The box is divided, and the trees of its two parts follow.
    Split(Split),
    /// Nothing is claimed about the box.
    Undecided,
    /// No point of the box is in the domain.
    Outside,
    /// Every valuation of the domain in the box meets all specifications.
    Safe {
        /// The scheduler under which the specifications are met, if the problem asks for some
        /// scheduler that meets them. `None` if they must hold under all schedulers.
        scheduler: Option<Arc<Scheduler>>,
        /// For each specification, a bound over the box that implies it.
        proofs: Vec<BoxProof>,
    },
    /// No valuation of the domain in the box meets all specifications.
    Unsafe(Refutation),
}

/// Shows that no valuation of a box meets all specifications.
#[derive(Clone, Debug, PartialEq)]
pub enum Refutation {
    /// One specification fails all over the box.
    Single {
        /// The index of that specification.
        specification: usize,
        /// A bound over the box on the specification's probability, reward or function, which lies
        /// on the wrong side of its threshold.
        proof: BoxProof,
    },
    /// No scheduler meets the specifications together, as their
    /// [weighted sum](crate::reduction::product::WeightedSum) shows.
    Joint {
        /// A weight, not negative, for each specification in the sum.
        weights: Vec<Rational>,
        /// A lower bound on the least value of the sum over all schedulers, which must exceed the
        /// weighted sum of the thresholds. It is proven by parameter lifting, and given by its
        /// values at a set of states through which every cycle passes.
        feedback: FeedbackValues<f64>,
    },
}

/// Divides the range of one parameter in two.
#[derive(Clone, Debug, PartialEq)]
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

    /// Whether the split names an axis of the domain, and a value within the box's range.
    fn fits(&self, ranges: &[Interval], domain: &Domain) -> bool {
        if !domain.is_axis(self.parameter) {
            return false;
        }
        let range: &Interval = &ranges[self.parameter];
        self.at.as_ref().is_none_or(|at| range.contains(at))
    }
}

/// A box whose cell is yet to be read.
struct UnreadBox {
    ranges: Vec<Interval>,
    /// The number of splits that led to it.
    depth: usize,
}

/// A box of a partition, with the cell that claims something about it.
#[derive(Clone, Debug)]
pub struct Leaf<'a> {
    /// The range of each parameter.
    pub ranges: Vec<Interval>,
    /// The claim and its proof; never a split.
    pub cell: &'a Cell,
}

/// Why a list of cells is no partition of a domain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum PartitionError {
    /// The list ends before the tree does.
    #[error("some box has no cell")]
    TooFewCells,
    /// The list goes on after the end of the tree.
    #[error("some cell has no box")]
    TooManyCells,
    /// The tree is deeper than [`MAX_DEPTH`].
    #[error("a box is split too often")]
    TooDeep,
    /// A split names no axis of the domain, or a value outside the range of its box.
    #[error("a split does not fit its box")]
    BadSplit,
}

/// The leaves of a partition in order. Fails unless the cells form exactly one tree, whose splits
/// fit the domain.
pub fn leaves<'a>(cells: &'a [Cell], domain: &Domain) -> Result<Vec<Leaf<'a>>, PartitionError> {
    let mut leaves = Vec::<Leaf<'_>>::new();
    let mut waiting = vec![UnreadBox {
        ranges: domain.ranges.clone(),
        depth: 0,
    }];
    for cell in cells {
        let UnreadBox { ranges, depth } = waiting.pop().ok_or(PartitionError::TooManyCells)?;
        let Cell::Split(split) = cell else {
            leaves.push(Leaf { ranges, cell });
            continue;
        };
        if depth >= MAX_DEPTH {
            return Err(PartitionError::TooDeep);
        }
        if !split.fits(&ranges, domain) {
            return Err(PartitionError::BadSplit);
        }

        // The lower part is read first, so it goes on the stack last.
        for ranges in split.parts(ranges).into_iter().rev() {
            waiting.push(UnreadBox {
                ranges,
                depth: depth + 1,
            });
        }
    }
    if !waiting.is_empty() {
        return Err(PartitionError::TooFewCells);
    }
    Ok(leaves)
}

#[cfg(test)]
mod tests {
    use super::Cell::{Outside, Undecided};
    use super::*;
    use crate::testing::{domain, model, number, range};

    fn split(parameter: usize, at: &str) -> Cell {
        Cell::Split(Split {
            parameter,
            at: Some(number(at)),
        })
    }

    /// The ranges of `p` in the leaves, over a domain in which `q` is fixed.
    fn ranges_of_p(cells: &[Cell]) -> Result<Vec<Interval>, PartitionError> {
        let domain = domain(&mut model("0:1"), "q-1/2=0");
        let leaves = leaves(cells, &domain)?;
        Ok(leaves.iter().map(|leaf| leaf.ranges[0].clone()).collect())
    }

    #[test]
    fn the_leaves_come_in_order_with_the_lower_part_first() {
        let halving = Cell::Split(Split::halving(0));
        assert_eq!(
            ranges_of_p(&[halving, split(0, "0.1"), Outside, Undecided, Undecided]).unwrap(),
            [range("0", "0.1"), range("0.1", "0.5"), range("0.5", "1")]
        );
    }

    #[test]
    fn the_cells_must_form_exactly_one_tree() {
        assert_eq!(ranges_of_p(&[]), Err(PartitionError::TooFewCells));
        assert_eq!(
            ranges_of_p(&[split(0, "0.5"), Undecided]),
            Err(PartitionError::TooFewCells)
        );
        assert_eq!(
            ranges_of_p(&[Undecided, Undecided]),
            Err(PartitionError::TooManyCells)
        );
    }

    #[test]
    fn a_split_needs_an_axis_and_a_value_within_its_range() {
        for bad in [split(0, "2"), split(1, "0.5"), split(7, "0.5")] {
            assert_eq!(
                ranges_of_p(&[bad, Undecided, Undecided]),
                Err(PartitionError::BadSplit)
            );
        }
    }

    #[test]
    fn the_depth_is_limited() {
        for (depth, is_accepted) in [(MAX_DEPTH, true), (MAX_DEPTH + 1, false)] {
            let mut cells = vec![split(0, "0.5"); depth];
            cells.extend(vec![Undecided; depth + 1]);
            assert_eq!(ranges_of_p(&cells).is_ok(), is_accepted);
        }
    }
}
