//! Joins two partitions of one region, such as the results of two processes that each decided a
//! part of it.
//!
//! A partition is a binary tree, given as the list of its cells in pre-order: each [`Cell::Split`]
//! is followed by the subtree of its lower part, and then by that of its upper part.

use parasyn_problem::proof::Cell;

/// Replaces each undecided leaf of `first` by the subtree that `second` has for the same box.
///
/// Both must be complete trees. Below a box that they split differently, `first` is kept as it is,
/// with its undecided leaves. So verdicts of `second` may be lost, but none is put on the wrong
/// box.
pub fn merge(mut first: &[Cell], mut second: &[Cell]) -> Vec<Cell> {
    let mut merged = Vec::<Cell>::new();

    // The heads of the two lists always stand for the same box.
    while let (Some(own), Some(other)) = (first.first(), second.first()) {
        if matches!(own, Cell::Split(_)) && own == other {
            merged.push(own.clone());
            first = &first[1..];
            second = &second[1..];
            continue;
        }

        let own_subtree: &[Cell] = take_subtree(&mut first);
        let other_subtree: &[Cell] = take_subtree(&mut second);
        if *own == Cell::Undecided {
            merged.extend_from_slice(other_subtree);
        } else {
            merged.extend_from_slice(own_subtree);
        }
    }
    merged
}

/// Removes the first cell and all its descendants from `cells`, and returns them.
fn take_subtree<'a>(cells: &mut &'a [Cell]) -> &'a [Cell] {
    let mut length: usize = 0;
    let mut unfilled_places: usize = 1;
    while unfilled_places > 0 && length < cells.len() {
        // Each cell fills one place in the tree, and a split opens two more.
        unfilled_places -= 1;
        if matches!(cells[length], Cell::Split(_)) {
            unfilled_places += 2;
        }
        length += 1;
    }

    let (subtree, rest) = cells.split_at(length);
    *cells = rest;
    subtree
}

#[cfg(test)]
mod tests {
    use parasyn_problem::proof::Cell::{Outside, Undecided};
    use parasyn_problem::proof::Split;

    use super::*;

    fn split(parameter: usize) -> Cell {
        Cell::Split(Split::halving(parameter))
    }

    #[test]
    fn an_undecided_leaf_takes_the_other_subtree() {
        let first = [split(0), Undecided, Outside];
        let second = [split(0), split(1), Outside, Undecided, Undecided];
        let merged = [split(0), split(1), Outside, Undecided, Outside];
        assert_eq!(merge(&first, &second), merged);
        assert_eq!(merge(&second, &first), merged);
    }

    #[test]
    fn nothing_is_taken_across_different_splits() {
        let first = [split(0), Undecided, Undecided];
        assert_eq!(merge(&first, &[split(1), Outside, Outside]), first);
    }
}
