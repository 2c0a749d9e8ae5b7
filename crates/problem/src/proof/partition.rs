//! A partition of the box around a domain, with a claim and its proof for each part.
//!
//! The *domain* is the set of parameter valuations that a problem asks about. An *axis* of it is a
//! parameter that no equation defines by the others, and whose range is more than a point.
//!
//! The partition is a binary tree, whose inner nodes each split one parameter's range. It is stored
//! as the list of its nodes in pre-order, with the lower part first. The boxes are not stored:
//! [`leaves`] computes them from the splits, so they always cover the domain.

use std::sync::Arc;

use parasyn_kernel::{Error, Split};
use parasyn_model::{Interval, Rational};

use super::bounds::{BoxProof, FeedbackValues};
use crate::{Domain, Scheduler};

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

/// A box of a partition, with the cell that claims something about it.
#[derive(Clone, Debug)]
pub struct Leaf<'a> {
    /// The range of each parameter.
    pub ranges: Vec<Interval>,
    /// The claim and its proof; never a split.
    pub cell: &'a Cell,
}

/// The leaves of a partition in order. Fails unless the cells form exactly one tree, whose splits
/// fit the domain.
pub fn leaves<'a>(cells: &'a [Cell], domain: &Domain) -> Result<Vec<Leaf<'a>>, Error> {
    let tree = cells.iter().map(Cell::as_split);
    if !tree
        .clone()
        .flatten()
        .all(|split| domain.is_axis(split.parameter))
    {
        return Err(Error::Malformed("a split is along no axis of the domain"));
    }
    let boxes: Vec<Vec<Interval>> = parasyn_kernel::leaves(&domain.ranges, tree)?;
    let leaf_cells = cells.iter().filter(|cell| cell.as_split().is_none());
    Ok(boxes
        .into_iter()
        .zip(leaf_cells)
        .map(|(ranges, cell)| Leaf { ranges, cell })
        .collect())
}

impl Cell {
    /// The split, unless the cell is a leaf.
    pub fn as_split(&self) -> Option<&Split> {
        match self {
            Cell::Split(split) => Some(split),
            Cell::Undecided | Cell::Outside | Cell::Safe { .. } | Cell::Unsafe(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Cell::{Outside, Undecided};
    use super::*;
    use crate::testing::{domain, model, range};

    #[test]
    fn each_leaf_gets_its_box_and_a_split_needs_an_axis() {
        // The second parameter is fixed.
        let domain = domain(&mut model("0:1"), "q-1/2=0");
        let halving = |parameter| [Cell::Split(Split::halving(parameter)), Outside, Undecided];

        let cells = halving(0);
        let found = leaves(&cells, &domain).unwrap();
        let found: Vec<_> = found
            .iter()
            .map(|leaf| (leaf.ranges[0].clone(), leaf.cell))
            .collect();
        assert_eq!(
            found,
            [
                (range("0", "0.5"), &Outside),
                (range("0.5", "1"), &Undecided)
            ]
        );
        assert!(leaves(&halving(1), &domain).is_err());
    }
}
